"""`calibrate` from lengths and poses that were recorded apart."""

import re

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.cli.main import execute
from dq_kinematics.formats.logs.calibration_table import read_calibration_table
from dq_kinematics.formats.logs.pairing import Rows, pair_up
from dq_kinematics.formats.logs.source import Source
from support.foreign import saved
from support.machines import Machine

logs = pytest.importorskip("support.logs")

ROOM = dq.DualQuaternion.from_xyz_rpy((3, 1, 0.5), (-np.pi / 2, 0, 1))
Y_UP = dq.DualQuaternion.from_xyz_rpy((0, 0, 0), (-np.pi / 2, 0, 0))


def lengths_at(machine, times):
    return logs.joint_messages(
        times, machine.robot.names, machine.readings(machine.path(times), 0.0)
    )


def read(machine, lengths, poses=None, offset=None, **options):
    tracker = Source(poses or lengths, **options)
    return read_calibration_table(machine.robot, Source(lengths), tracker, offset), tracker.notes


def assert_paired(machine, table):
    """By the times of the lengths, which are the path's."""
    true = machine.path(table.times - logs.EPOCH)
    assert len(table.times) > 100 and np.abs(table.poses.xyz - true.xyz).max() < 1e-3


def test_a_bag_and_a_motive_export_give_the_true_robot(tmp_path, capsys):
    machine = Machine("cogiro", "scale")
    bag = logs.record(tmp_path / "bag", {"/joint_states": lengths_at(machine, np.arange(300) / 10)})
    times = np.arange(1800) / 60
    seen = Y_UP * machine.path(times + 3.21) * Y_UP.conjugate()
    export = logs.motive(times, {"box": seen}, "Millimeters", lost=[7, *range(500, 560)])
    words = [
        "cogiro",
        bag,
        saved(tmp_path, "take.csv", export),
        "--y-up",
        "-o",
        tmp_path / "new.yaml",
    ]
    assert execute(["calibrate", *map(str, words)]) == 0
    out, err = capsys.readouterr()
    offset = float(re.search(r"clock is ([\d.]+) s ahead", out)[1])
    assert offset == pytest.approx(logs.EPOCH + 3.21, abs=1e-4)
    assert "delay" not in out and "The lengths l" not in out and "in doubt" not in err
    assert "skipped 61 of 1,800 rows, first line 15: has no pose" in err
    assert machine.trial(dq.load_robot(tmp_path / "new.yaml")).position < 1.5


def test_a_pose_topic_whose_clock_drifts_and_whose_tracker_freezes(tmp_path):
    machine, times = Machine("hangprinter", "far anchors"), np.arange(400) / 10
    values = machine.path(times * (1 + 5e-4) - 8).array
    values[200:215] = values[199]
    topics = {
        "/joint_states": lengths_at(machine, np.arange(1000) / 25),
        "/setpoint_pose": logs.pose_messages(times[:5], machine.path(times[:5])),
        "/mocap/box/pose": logs.pose_messages(times, dq.DualQuaternion(values)),
    }
    table, _ = read(machine, logs.record(tmp_path / "bag", topics))
    assert_paired(machine, table)
    assert float(re.search(r"gains (\d+)", table.pairing.describe())[1]) == pytest.approx(
        500, abs=20
    )


def test_as_many_rows_on_another_clock_and_in_another_frame(tmp_path):
    machine, times = Machine("stewart"), np.arange(500) / 20
    bag = logs.record(tmp_path / "bag", {"/joint_states": lengths_at(machine, times)})
    export = saved(tmp_path, "a.csv", logs.vicon(20, {"box": ROOM * machine.path(times + 2.02)}))
    for offset in None, logs.EPOCH + 2.02:
        table, _ = read(machine, bag, export, offset)
        assert_paired(machine, table._replace(poses=ROOM.conjugate() * table.poses))


def test_tables_that_go_row_for_row_do_so_whatever_their_times(tmp_path):
    machine, times = Machine("hangprinter"), np.arange(100) / 10
    poses = machine.path(times)
    rows = np.column_stack([times, machine.readings(poses, 0.0)])
    lengths = saved(tmp_path, "a.csv", logs.lines([["time", *machine.robot.names], *rows]))
    rows = np.column_stack([50 + 1.1 * times, poses.xyz])
    table, _ = read(machine, lengths, saved(tmp_path, "b.csv", logs.lines(["txyz", *rows])))
    assert table.pairing is None
    np.testing.assert_allclose(table.poses, poses.xyz, atol=1e-12)


def test_poses_that_the_nodes_computed_are_not_taken_for_measurements(tmp_path):
    machine, times = Machine("cogiro"), np.arange(20) / 10
    poses = logs.pose_messages(times, machine.path(times))
    bag = logs.record(
        tmp_path / "bag", {"/joint_states": lengths_at(machine, times), "/pose": poses}
    )
    table, notes = read(machine, bag)
    assert table.poses is None and "--body" in notes[0] and table.places[0] == "message 1"
    np.testing.assert_allclose(
        read(machine, bag, part="pose")[0].poses.xyz, machine.path(times).xyz
    )


def test_both_topics_in_one_plotjuggler_export(tmp_path):
    machine, fast, slow = Machine("hangprinter"), np.arange(600) / 30, np.arange(200) / 10 + 0.013
    titles = [f"/joint_states/{name}/position" for name in machine.robot.names]
    text = logs.plotjuggler(
        (fast, titles, machine.readings(machine.path(fast), 0.0)),
        (slow + 0.05, logs.pose_series("/mocap/pose"), logs.pose_values(machine.path(slow))),
    )
    assert_paired(machine, read(machine, saved(tmp_path, "a.csv", text))[0])


def test_a_robot_at_rest_shows_no_offset(tmp_path):
    machine, times = Machine("cogiro"), np.arange(200) / 20
    still = machine.path(0 * times)
    messages = logs.joint_messages(times, machine.robot.names, machine.readings(still, 0.0))
    bag = logs.record(tmp_path / "bag", {"/joint_states": messages})
    with pytest.raises(dq.FileError, match=r"at no offset.*--clock-offset"):
        read(machine, bag, saved(tmp_path, "a.csv", logs.vicon(30, {"box": still[:150]})))


def pairing_of(machine, path, seconds, offset):
    """For a noisy tracker in another frame, whose clock starts at `offset` on the lengths'."""
    ours, theirs = np.arange(0, seconds, 0.1), np.arange(0, seconds, 1 / 30)
    lengths, seen = machine.readings(path(ours), 0.0), ROOM * path(theirs + offset)
    values = np.hstack([seen.xyz + machine.rng.normal(0, 2e-4, seen.xyz.shape), seen.xyzw])
    readings = Rows(np.arange(len(ours)), ours, np.hstack([lengths, np.nan * lengths]))
    return pair_up(machine.robot, readings, Rows(np.arange(len(theirs)), theirs, values), None)[2]


def test_the_offset_of_a_slow_motion_is_not_misled_by_a_wrong_file():
    machine = Machine("hangprinter", "far anchors", "scale")
    pairing = pairing_of(machine, lambda times: machine.path(times / 4), 60, 12.7)
    assert pairing.clock.offset == pytest.approx(12.7, abs=3e-3) and not pairing.doubt


@pytest.mark.parametrize(
    ("rates", "seconds"),
    [([1, 1, 0], 30), ([1, 2, 3], 30), ([0.05, 0.07, 0.08], 15)],
    ids=["circle", "repeating", "short and slow"],
)
def test_an_offset_that_the_motion_leaves_open_is_warned_of(rates, seconds):
    machine = Machine("hangprinter", "scale")

    def path(times):
        waves = np.sin(np.outer(times, rates) + np.array([0, np.pi / 2, 1]))
        return dq.DualQuaternion.from_xyz_xyzw(machine.robot.home.xyz + 0.3 * waves)

    assert "--clock-offset" in pairing_of(machine, path, seconds, 3.3).doubt


def test_a_unit_that_a_recording_cannot_have_is_refused(tmp_path, capsys):
    machine = Machine("cogiro")
    bag = logs.record(tmp_path / "bag", {"/joint_states": lengths_at(machine, np.arange(5))})
    assert execute(["calibrate", "cogiro", str(bag), "--unit", "rad"]) == 2
    assert "whose lengths are in metres" in capsys.readouterr().err
