import re
import zipfile
from decimal import Decimal

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.formats.logs.times import seconds_of
from support.foreign import anchor_table, assert_anchors, command, numbers, saved, saved_table
from support.robots import saved_robot, scaled

logs = pytest.importorskip("support.logs")

ROBOT, COUNT = dq.load_robot("cogiro"), 10
TIMES, NAMES = np.arange(COUNT) / 50, ROBOT.names
WAVES = np.sin(np.outer(TIMES + 1, [0.5, 0.7, 0.3, 0.4, 0.6, 0.2]))
POSES = dq.DualQuaternion.from_xyz_rpy(ROBOT.home.xyz + WAVES[:, :3], 0.3 * WAVES[:, 3:])
OTHER, VALUES = POSES.conjugate(), logs.pose_values(POSES)
LENGTHS = dq.inverse_kinematics(ROBOT, POSES)


@pytest.fixture
def check(tmp_path, capsys):
    """Runs a command, compares its rows and times with the true ones, and returns its warnings."""

    def check(name, content, *options, lost=()):
        path = saved(tmp_path, "log.csv", content) if isinstance(content, str) else content
        status, columns, err = command(capsys, name, "cogiro", path, *options)
        assert status == 2 * bool(lost), err
        titles, expected = (NAMES, LENGTHS.copy()) if name == "ik" else ("xyz", POSES.xyz)
        expected[list(lost)] = np.nan
        np.testing.assert_allclose(numbers(columns, titles), expected, atol=5e-6)
        np.testing.assert_allclose(numbers(columns, ["time"])[:, 0] % logs.EPOCH, TIMES, atol=1e-6)
        return err

    return check


@pytest.mark.parametrize(
    ("unit", "order"),
    [("Millimeters", "Quaternion"), ("Centimeters", "XYZ"), ("Meters", "ZXY")],
)
def test_motive_with_dropped_frames(check, unit, order):
    text = logs.motive(TIMES, {"box": POSES}, unit, order, lost=[0, 4, 5], parent=order == "XYZ")
    err = check("ik", text, lost=[0, 4, 5])
    assert err.count("has no pose") == 2 and ("own" in err) == (order != "Quaternion")


@pytest.mark.parametrize(
    "write", [lambda bodies: logs.motive(TIMES, bodies), lambda bodies: logs.vicon(50, bodies)]
)
def test_one_of_several_bodies(check, tmp_path, capsys, write):
    assert "took the poses of 'platform" in check("ik", write({"wand": OTHER, "platform": POSES}))
    text = write({"wand": OTHER, "box": POSES})
    check("ik", text.replace(",", ";").replace(".", ","), "--body", "box")
    status, _, err = command(capsys, "ik", "cogiro", saved(tmp_path, "a.csv", text))
    assert status == 2 and "choose with --body among wand" in err and err.count("\n") == 1


def test_motives_rounded_times(tmp_path, capsys):
    text = logs.motive((np.arange(COUNT) / 360).round(3), {"box": POSES})
    path = saved(tmp_path, "a.csv", text.replace("Take Name,run", "Export Frame Rate,360"))
    times = numbers(command(capsys, "ik", "cogiro", path)[1], ["time"])[:, 0]
    np.testing.assert_allclose(times, np.arange(COUNT) / 360, atol=1e-9)


def test_y_up(check):
    axes = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])  # the tracker's x, y and z in ours
    turns = Rotation.from_matrix(axes @ POSES.rotation_matrix @ axes.T)
    seen = dq.DualQuaternion.from_xyz_rotation(POSES.xyz @ axes.T, turns)
    assert check("ik", logs.motive(TIMES, {"box": seen}), "--y-up") == ""


def test_nexus_with_other_sections_and_short_rows(check):
    devices = "Devices\n1000\n,,Plate\nFrame,Sub Frame,Fx\n,,N\n" + "1,0,5\n" * 300 + "\n"
    markers = "Trajectories\n50\n,,a:b\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n1,0,1,2,3\n"
    segments = logs.vicon(50, {"box": POSES}, "deg", [3], "Segments").replace("4,0,,,,,,", "4,0")
    assert "helical" in check("ik", devices + segments + markers, lost=[3])


@pytest.mark.parametrize("kept", [6, 8])
def test_frames_that_have_no_row_are_counted(tmp_path, capsys, kept):
    rows = logs.vicon(50, {"box": POSES}).splitlines(True)
    path = saved(tmp_path, "a.csv", "".join(rows[:kept] + rows[kept + 2 :]))
    assert "2 frames have no row" in command(capsys, "ik", "cogiro", path)[2]


@pytest.mark.parametrize("place", range(6))
@pytest.mark.parametrize("note", ["Run 3,,,\n,,,\n", "# by Ann\n"])
def test_notes_within_vicons_header(check, place, note):
    rows = logs.vicon(50, {"wand": OTHER, "box": POSES}).splitlines(True)
    check("ik", "".join([*rows[:place], note, *rows[place:]]), "--body", "box")


def test_vicon_without_its_rate_says_so(tmp_path, capsys):
    path = saved(tmp_path, "a.csv", logs.vicon(50, {"box": POSES}).removeprefix("Objects\n50\n"))
    status, columns, err = command(capsys, "ik", "cogiro", path)
    assert status == 0 and "time" not in columns and "has no frame rate" in err


@pytest.mark.parametrize(("group", "mark"), [(",", "."), (".", ","), ("\xa0", ",")])
def test_counts_and_stamps_with_thousands_separators(check, tmp_path, capsys, group, mark):
    def respelt(text):
        def cell(old):
            if not re.fullmatch(r"-?\d+(\.\d+)?", old):
                return old
            return f"{Decimal(old):,f}".translate({ord(","): group, ord("."): mark})

        return "".join(";".join(map(cell, row.split(","))) + "\n" for row in text.splitlines())

    check("ik", respelt(logs.echo(TIMES, [["map", *row] for row in VALUES])))
    check("ik", respelt(stamped_series(logs.EPOCH + TIMES)))
    later = re.sub(r"(?m)^\d+(?=,)", lambda n: str(int(n[0]) + 995), logs.vicon(1000, {"a": POSES}))
    columns = command(capsys, "ik", "cogiro", saved(tmp_path, "a.csv", respelt(later)))[1]
    np.testing.assert_allclose(numbers(columns, ["time"])[:, 0], 0.995 + np.arange(COUNT) / 1000)


def stamped_series(stamps, delay=0.004):
    titles = [*logs.pose_series("/seen/pose"), "/seen/header/stamp"]
    return logs.plotjuggler((TIMES + delay, titles, np.column_stack([VALUES, stamps])))


def test_plotjugglers_stamps_are_used_unless_they_are_rounded(check):
    def shortened(found):  # as pandas and spreadsheets save them
        return f"{found[1]},{float(found[2])},"

    short = re.sub(r"(?m)^(\d[^,]*),([^,]*),", shortened, stamped_series(logs.EPOCH + TIMES))
    assert not check("ik", short)
    assert "look rounded" in check("ik", stamped_series(0 * TIMES + logs.EPOCH, 0))
    assert not check("ik", stamped_series(0 * TIMES, 0))


def series(topic, names=NAMES):
    return [f"{topic}/{name}/position" for name in names]


def test_plotjuggler_with_commands_tf_and_stamps_in_two_parts(check):
    stamp = ["/a/joint_states/header/stamp/sec", "/a/joint_states/header/stamp/nanosec"]
    text = logs.plotjuggler(
        (
            TIMES + 0.004,
            series("/a/joint_states") + stamp,
            np.hstack([LENGTHS, logs.stamps(TIMES)]),
        ),
        (TIMES + 0.002, series("/a/joint_commands"), LENGTHS + 1),
        (TIMES, logs.pose_series("/tf/map/box", ("translation", "rotation")), VALUES),
        (TIMES + 0.001, logs.pose_series("/odom/pose/pose"), logs.pose_values(OTHER)),
    ).replace("__time", "time")
    assert check("fk", text) == check("ik", text, "--body", "box") == ""


def test_plotjuggler_with_joints_by_their_index(check):
    titles = [f"/winches/position[{k}]" for k in range(8)]
    text = logs.plotjuggler((TIMES, titles, LENGTHS), (TIMES + 0.001, ["/x"], TIMES[:, None]))
    assert check("fk", text, "--columns", *map("=".join, zip(NAMES, titles, strict=True))) == ""


def test_echoed_joints_shuffled_among_others_and_in_parts(check):
    rows = [["", "wrist", *NAMES[::-1], 0.5, *row[::-1], "", *[0.0] * 9] for row in LENGTHS]
    rows[2] = rows[2][:12]
    text = "WARNING: topic [/joint_states] does not appear to be published yet\n"
    text += logs.echo(TIMES, rows) + "A message was lost!!!\n\ttotal count change:1\n"
    err = check("fk", text + logs.echo([1], [["", "gripper", 0.1, "", ""]]), lost=[2])
    assert "line 4: is no whole message" in err and "messages were lost" in err
    halves = slice(4), slice(4, 8)
    rows = [["base", *NAMES[half], *row[half], "", ""] for row in LENGTHS for half in halves]
    assert check("fk", logs.echo(TIMES.repeat(2), rows)) == ""


def test_echoed_odometry_and_tf(check):
    assert not check("ik", logs.echo(TIMES, [["map", "box", *row, *[0.0] * 78] for row in VALUES]))
    rows = [
        ["map", "wand", *[0.5] * 7, *stamp, "map", "box", *row]
        for stamp, row in zip(logs.stamps(TIMES), VALUES, strict=True)
    ]
    assert not check("ik", logs.echo(TIMES, rows), "--body", "box")


@pytest.mark.parametrize("kind", [logs.POSE, logs.ODOMETRY, logs.TF])
def test_poses_in_a_recording(check, tmp_path, kind):
    topics = {"/tf" if kind == logs.TF else "/seen": logs.pose_messages(TIMES, POSES, kind)}
    assert not check("ik", logs.record(tmp_path / "bag", topics))


ROWS = np.column_stack([TIMES, 0 * TIMES, 1e3 * LENGTHS]).tolist()
TITLES = ["t", "cable_1", *(f"L{k} (millimetres)" for k in range(8))]


@pytest.mark.parametrize(
    ("top", "columns"),
    [
        ([], ["time", "-", *(f"{name}[mm]" for name in NAMES)]),
        ([["Run 3"], TITLES], ["time,_", ",".join(NAMES)]),
        ([list("abcdefghij"), ["s", "", *["mm"] * 8]], ["time,," + ",".join(NAMES)]),
        ([TITLES], [f"L{k}={name}" for k, name in enumerate(NAMES)]),
        ([], ["time=1", *(f"{name}[mm]={k}" for k, name in enumerate(NAMES, 3))]),
    ],
)
def test_columns_by_place_title_or_number(check, top, columns):
    text = logs.lines([*top, *ROWS])
    assert not check("fk", text, "--columns", *columns)
    assert not check("fk", text.replace(",", ";").replace(".", ","), "--columns", *columns)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (NAMES, "has 10 columns, but --columns names 8"),
        (["cable_1=L9"], "has no column 'L9'"),
        (["time", "cable_1=L1"], "either a name for every column"),
    ],
)
def test_columns_that_do_not_fit(tmp_path, capsys, columns, cause):
    path = saved_table(tmp_path, TITLES, ROWS)
    status, _, err = command(capsys, "fk", "cogiro", path, "--columns", *columns)
    assert status == 2 and cause in err


def test_a_bad_first_row_is_not_taken_for_a_header(check):
    rows = np.column_stack([LENGTHS, TIMES]).tolist()
    rows[0][0] = "#N/A"
    assert "line 1: cable_1" in check("fk", logs.lines(rows), "--columns", *NAMES, "t", lost=[0])


def test_workbooks(check, tmp_path, capsys):
    pytest.importorskip("openpyxl")
    rows = [["Run 3"], [], ["time", *NAMES], *np.column_stack([TIMES, LENGTHS]).tolist()]
    rows[5][2] = None
    book = logs.workbook(tmp_path / "a.xlsx", notes=[["by Ann"]], empty=[], one=rows, two=rows[:4])
    err = check("fk", book, lost=[2])
    assert "line 6: cable_2: is empty" in err and "sheet 'one' is read, and not 'two'" in err
    rows = [line.split(",") for line in anchor_table().splitlines()]
    assert_anchors(dq.import_robot(logs.workbook(tmp_path / "b.xlsx", anchors=rows)).robot)

    cut = saved(tmp_path, "cut.xlsx", book.read_bytes()[:3000])
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", bytes(11_000_000))
    for path, cause in (cut, "is a damaged workbook"), (book, "more than the limit of 200 times"):
        status, _, err = command(capsys, "fk", "cogiro", path)
        assert (status, err.count("\n")) == (2, 1) and cause in err


@pytest.mark.parametrize("name", ["stewart", "kntu_planar", "rubin_hexapod"])
@pytest.mark.parametrize("size", [0.05, 30])
def test_units_are_doubted_at_any_size_and_only_if_wrong(tmp_path, capsys, name, size):
    robot = scaled(dq.load_robot(name), size)
    moves = np.random.default_rng(0).uniform(-1, 1, (20, 6)) * robot.free
    xyz, rpy = robot.home.xyz + 0.03 * robot.span * moves[:, 3:], 0.1 * moves[:, :3]
    lengths = dq.inverse_kinematics(robot, dq.DualQuaternion.from_xyz_rpy(xyz, rpy))
    file, titles = saved_robot(tmp_path, robot), ["x", "y", "z", "roll", "pitch", "yaw"]
    for action, header, rows, unit in (
        ("ik", titles, np.hstack([xyz, rpy]), None),
        ("ik", titles, np.hstack([1e3 * xyz, rpy]), "millimetres"),
        ("ik", titles, np.hstack([xyz, np.degrees(rpy)]), "degrees"),
        ("fk", robot.names, lengths[:2], None),
        ("fk", robot.names, 100 * lengths[:2], "centimetres"),
    ):
        err = command(capsys, action, file, saved_table(tmp_path, header, rows))[2]
        assert err.count("are they in") == bool(unit) and f"in {unit}?" * bool(unit) in err


def test_dates_and_nanoseconds_give_seconds():
    dates = ["2023-11-14T22:13:20.250Z", "2023-11-14 23:13:21.500+01:00"]
    for times in dates, ["1700000000250000000", "1700000001500000000"]:
        np.testing.assert_allclose(seconds_of(times, 2) - logs.EPOCH, [0.25, 1.5], atol=1e-6)
    assert np.isnan(seconds_of(["noon"], 1)).all()
