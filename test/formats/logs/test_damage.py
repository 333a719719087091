"""Every row that comes out of a damaged log is right, and a loss that the file shows is told."""

import io
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dq_kinematics as dq
from support.foreign import columns_of, command, numbers, saved

logs, mcap = pytest.importorskip("support.logs"), pytest.importorskip("mcap.writer")

ROBOT, COUNT = dq.load_robot("cogiro"), 120
TIMES = np.arange(COUNT) / 100
WAVES = np.sin(np.outer(TIMES + 1, [0.5, 0.7, 0.3, 0.4, 0.6, 0.2]))
POSES = dq.DualQuaternion.from_xyz_rpy(ROBOT.home.xyz + WAVES[:, :3], 0.1 * WAVES[:, 3:])
LENGTHS = dq.inverse_kinematics(ROBOT, POSES)
JOINTS = logs.joint_messages(TIMES, ROBOT.names, LENGTHS)
CUTS = settings(max_examples=int(os.environ.get("CUTS", 25)))


def mcap_bytes(**options):
    """By MCAP's own writer, in small chunks."""
    writer = mcap.Writer(file := io.BytesIO(), chunk_size=3000, **options)
    writer.start("ros2")
    schema = writer.register_schema(logs.JOINTS, "ros2msg", b"")
    channel = writer.register_channel("/joint_states", "cdr", schema)
    for k, message in enumerate(JOINTS[2]):
        writer.add_message(channel, k, bytes(logs.STORE.serialize_cdr(message, logs.JOINTS)), k)
    writer.finish()
    return file.getvalue()


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder, topics = tmp_path_factory.mktemp("sound"), {"/joint_states": JOINTS}
    contents = {
        "zstd.mcap": mcap_bytes(compression=mcap.CompressionType.ZSTD),
        "lz4.mcap": mcap_bytes(compression=mcap.CompressionType.LZ4),
        "plain.mcap": mcap_bytes(compression=mcap.CompressionType.NONE),
        "loose.mcap": mcap_bytes(use_chunking=False),
        "a.db3": next(logs.record(folder / "a", topics, "SQLITE3").glob("*.db3")).read_bytes(),
        "b.db3.zstd": next(
            logs.record(folder / "b", topics, "SQLITE3", "FILE").glob("*.zstd")
        ).read_bytes(),
    }
    return lambda name: contents[name]  # Hypothesis would print a dict for each example


def convert(function, path):
    """The rows that hold a result, their indices by the times, and what the user was told."""
    told = []
    listener = SimpleNamespace(warn=told.append, update=lambda *_, **__: None)
    try:
        function(ROBOT, path, output := io.StringIO(), listener=listener)
    except dq.FileError as error:
        return np.empty((0, 1)), np.empty(0, dtype=int), [str(error)]
    columns = columns_of(output.getvalue())
    values = numbers(columns, "xyz" if "x" in columns else ROBOT.names)
    good = np.isfinite(values).all(axis=1)
    times = numbers(columns, ["time"])[good, 0] % logs.EPOCH
    return values[good], np.round(100 * times).astype(int), told


def assert_right_or_told(path):
    found, rows, told = convert(dq.forward_kinematics_table, path)
    assert not len(rows) or np.abs(found - POSES.xyz[rows]).max() < 1e-9
    assert (np.diff(rows) > 0).all() and (len(rows) == COUNT or told)
    return rows


@pytest.mark.parametrize(
    "name", ["zstd.mcap", "lz4.mcap", "plain.mcap", "loose.mcap", "a.db3", "b.db3.zstd"]
)
@CUTS
@given(share=st.integers(0, 10**4))
def test_a_recording_that_is_cut_anywhere(recordings, tmp_path_factory, name, share):
    whole = recordings(name)
    cut = whole[: len(whole) * share // 10**4]
    rows = assert_right_or_told(saved(tmp_path_factory.getbasetemp(), name, cut))
    assert rows.tolist() == list(range(len(rows)))
    if name.endswith(".mcap"):
        assert len(rows) >= COUNT * share / 10**4 - 20


@pytest.mark.parametrize("name", ["zstd.mcap", "lz4.mcap", "plain.mcap"])
@CUTS
@given(share=st.integers(0, 10**4), fill=st.binary(min_size=1, max_size=2), size=st.integers(1, 99))
def test_damage_within_an_mcap_costs_only_its_chunks(
    recordings, tmp_path_factory, name, share, fill, size
):
    content = bytearray(recordings(name))
    start = (len(content) - 200) * share // 10**4
    content[start : start + size * len(fill)] = fill * size
    rows = assert_right_or_told(saved(tmp_path_factory.getbasetemp(), name, bytes(content)))
    assert len(rows) >= COUNT - 30


def test_a_lost_page_of_sqlite_costs_only_its_rows(recordings, tmp_path):
    content = recordings("a.db3")
    start = content.index(LENGTHS[60].tobytes()) // 4096 * 4096
    on_page = sum(row.tobytes() in content[start : start + 4096] for row in LENGTHS)
    damaged = content[:start] + bytes(4096) + content[start + 4096 :]
    assert len(assert_right_or_told(saved(tmp_path, "a.db3", damaged))) == COUNT - on_page


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_compressed_messages_need_no_metadata(tmp_path, storage):
    bag = logs.record(tmp_path / "bag", {"/joint_states": JOINTS}, storage, "MESSAGE")
    bag = bag.rename(tmp_path / "50% ?#a")
    (bag / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
    found, _, told = convert(dq.forward_kinematics_table, bag)
    np.testing.assert_allclose(found, POSES.xyz, atol=1e-9)
    assert len(told) == 1 and "metadata.yaml is damaged" in told[0]


def test_a_wal_file_that_is_cut_short(tmp_path):
    bag = shutil.copytree(Path(__file__).parents[2] / "reference/files/bags/wal", tmp_path / "wal")
    os.truncate(bag / "wal_0.db3-wal", 9000)
    found, _, told = convert(dq.forward_kinematics_table, bag / "wal_0.db3")
    assert 47 <= len(found) < 60 and "-wal file that is cut short" in told[0]


def test_what_the_metadata_promises_is_missed(tmp_path, capsys):
    bag = logs.record(tmp_path / "bag", {"/joint_states": JOINTS}, "SQLITE3")
    part = next(bag.glob("*.db3"))
    with closing(sqlite3.connect(part)) as database, database:
        database.execute("DELETE FROM messages WHERE id > 100")
    assert "20 of the 120 messages on /joint_states" in command(capsys, "fk", "cogiro", bag)[2]
    (bag / "metadata.yaml").unlink()
    part.rename(bag / "bag_2.db3")
    assert "these parts are missing: 0, 1" in command(capsys, "fk", "cogiro", bag)[2]


VALUES = logs.pose_values(POSES)
TITLES = ["time", "x", "y", "z", "qx", "qy", "qz", "qw"]
TABLES = {
    "fixed": logs.lines([TITLES, *map(logs.cells, np.column_stack([TIMES, VALUES]))]),
    "full": logs.lines([TITLES, *np.column_stack([TIMES, VALUES]).tolist()]),
    "motive": logs.motive(TIMES, {"platform": POSES}),
    "vicon": logs.vicon(100, {"platform": POSES}, unit=""),
    "echo": logs.echo(TIMES, [["map", *row] for row in VALUES.tolist()]),
    "plotjuggler": logs.plotjuggler((TIMES, logs.pose_series("/pose/pose"), VALUES)),
}


@pytest.mark.parametrize("name", TABLES)
@CUTS
@given(share=st.integers(0, 10**4), back=st.integers(0, 12))
def test_a_table_that_is_cut_anywhere(tmp_path_factory, name, share, back):
    whole = TABLES[name]
    end = len(whole) * share // 10**4
    # The last cell is where a cut leaves a number that looks whole.
    cut = whole[: max(whole.find("\n", end) - back, 0) if back else end]
    path = saved(tmp_path_factory.getbasetemp(), "cut.csv", cut)
    found, rows, told = convert(dq.inverse_kinematics_table, path)
    assert not len(rows) or np.abs(found - LENGTHS[rows]).max() < 5e-6
    assert rows.tolist() == list(range(len(rows))) and len(rows) >= cut.count("\n") - 8
    begun = len(cut.splitlines()) - (len(whole.strip().splitlines()) - COUNT)
    if 1 < len(rows) < min(begun, COUNT):
        assert any("cut short" in each for each in told)
    if name == "motive" and 0 < len(rows) < COUNT - 1:
        assert any("frames that its header counts" in each for each in told)


@pytest.mark.parametrize(
    "text",
    [
        TABLES["fixed"],
        TABLES["full"],
        TABLES["full"] + "2.0,0.0,0.0,2.0,0.0,0.0,0.0,1.0",
        "x,y,z,roll,pitch,yaw\n0.25,0,2,0,0,0.15\n0.5,1,2,0,0,0.125\n1,0.75,2,0,0,0.1\n0,0,2,0,0,0",
    ],
    ids=lambda text: text[-12:],
)
def test_a_whole_table_needs_no_last_line_break(tmp_path, capsys, text):
    assert command(capsys, "ik", "cogiro", saved(tmp_path, "a.csv", text.rstrip()))[::2] == (0, "")
