"""Files as users have them, each with its right result. All come from the example robots."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.cli.main import execute
from support.foreign import columns_of, command, numbers

COGIRO = dq.load_robot("cogiro")
POSE, CABLES = ["x", "y", "z", "qx", "qy", "qz", "qw"], COGIRO.names
FILES = Path(__file__).parents[1] / "reference" / "files"


@pytest.fixture(autouse=True)
def on_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def assert_right(columns, folder, rows=None):
    expected = columns_of(Path(f"expected/{folder}.csv").read_text())
    titles = POSE if "x" in columns else CABLES
    np.testing.assert_allclose(
        numbers(columns, titles), numbers(expected, titles)[:rows], atol=5e-6
    )
    if "time" in columns:
        times = numbers(columns, ["time"])
        np.testing.assert_allclose(times - times[0], numbers(expected, ["time"])[:rows], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "rows", "warning"),
    [
        ("wal", 60, "no metadata.yaml"),
        ("split", 60, "no metadata.yaml"),
        ("split/split_0.db3.zstd", 20, ""),
        ("qos_parts", 60, ""),
        ("qos", 60, ""),
        ("killed", 49, "cut short"),
        ("run#2", 60, ""),
    ],
)
def test_recordings_give_all_they_hold_and_stay_as_they_are(capsys, name, rows, warning):
    def contents():
        return {each: each.read_bytes() for each in Path("bags").glob("*/*")}

    before = contents()
    status, columns, err = command(capsys, "fk", "cogiro", f"bags/{name}")
    assert (status, bool(err)) == (0, bool(warning)) and warning in err
    assert_right(columns, "bags", rows)
    assert contents() == before


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("ik motive.csv", "--y-up"),
        ("ik vicon_quaternion.csv", ""),
        ("ik vicon_tracker.csv", "helical"),
        ("ik vicon_nexus.csv", "helical"),
        ("ik tum.txt", ""),
        ("ik tum_bare.txt", "TUM"),
        ("ik plotjuggler.csv", ""),
        ("fk plotjuggler.csv", ""),
        ("fk echo_joint_states.csv", ""),
        ("ik echo_pose.csv", ""),
        ("ik unit_words.csv", ""),
        ("ik time_seconds.csv", ""),
        ("ik poses.xlsx", ""),
        (f"fk no_header.csv --columns time {' '.join(CABLES)}", ""),
        (f"fk other_titles.csv --columns {','.join(f'{n}=L{n[-1]}' for n in CABLES)}", ""),
        (f"ik tum_bare.txt --columns time,{','.join(POSE)}", ""),
    ],
    ids=lambda words: words[:28],
)
def test_exports(capsys, words, warning):
    name, file, *options = words.split()
    status, columns, err = command(capsys, name, "cogiro", f"logs/{file}", *options)
    assert (status, bool(err)) == (0, bool(warning)) and warning in err and "time" in columns
    assert_right(columns, "logs")


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("fk cogiro logs/no_header.csv", 2, "--columns"),
        ("fk cogiro logs/other_titles.csv", 2, "--columns"),
        ("ik cogiro units/poses_degrees.csv", 0, "in degrees?"),
        ("ik cogiro units/poses_mm.csv", 0, "in millimetres?"),
        ("fk cogiro units/lengths_mm.csv", 1, "in millimetres?"),
        ("check units/home_degrees.yaml", 0, "[0, 0, 12] radians; is that in degrees?"),
        ("check units/hexapod_mm.yaml", 0, "in millimetres?"),
        ("check import/planar_level.yaml", 1, "the cables cannot all be taut at this pose"),
        ("check import/leading_zero.yaml", 0, "platform.mass is 020, which is 20 here, but 16"),
    ],
)
def test_the_cause_is_named(capsys, words, status, cause):
    assert execute(words.split()) == status
    text = re.sub(r"\s+", " ", "".join(capsys.readouterr()))
    assert text.count(cause) == 1 and "too light" not in text and "name is" not in text


def test_casprs_wall_robot():
    robot = dq.import_robot("import/wall_bodies.xml").robot
    assert robot.motion == ("x", "z", "pitch") and robot.gravity[2] < 0
    lengths = dq.inverse_kinematics(robot, robot.home)
    np.testing.assert_allclose(lengths, [1.651242, 1.362025, 1.516918, 1.221690], atol=1e-6)


def test_cdprs_namespace():
    robot = dq.import_robot("import/cdpr_model.yaml").robot
    for ours, true in zip(robot.actuators, COGIRO.actuators, strict=True):
        assert (ours.base_anchor, ours.platform_anchor) == (true.base_anchor, true.platform_anchor)


def test_wirexs_defaults_and_loads():
    robot, warnings, _ = dq.import_robot("import/defaults.wcrfx")
    assert not np.any(robot.platform.inertia) and robot.actuators[0].tension_limits == (15, 150)
    for words in "2.618 m/s is WireX's default", "(2, 3, 4) is WireX's default", "load_mass":
        assert words in " ".join(warnings)
    path = Path("import/defaults.wcrfx")
    path.write_text(path.read_text().replace('"15.0', '"40.0').replace('"150.0', '"1000.0'))
    robot, warnings, _ = dq.import_robot(path)
    assert robot.actuators[0].tension_limits == (0, 200) and "WireX's defaults" in " ".join(
        warnings
    )
