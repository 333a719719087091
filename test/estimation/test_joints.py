import contextlib

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.estimation.external_wrench import ExternalWrenchEstimator
from dq_kinematics.estimation.joints import JointMerger

MS = 1_000_000


def test_joints_are_matched_by_name():
    merger = JointMerger(["a", "b"])
    assert merger.add(1, ["other"], [5.0]) is None
    sample = merger.add(2, ["b", "other", "a"], [2.0, 9.0, 1.0], effort=[-2.0, 0.0, -1.0])
    assert (sample.lengths.tolist(), sample.rates, sample.forces.tolist()) == (
        [1, 2],
        None,
        [-1, -2],
    )


@pytest.mark.parametrize("lag", [0, 3 * MS])
def test_parts_are_brought_to_one_time(lag):
    merger, samples = JointMerger(["a", "b"]), []
    for stamp in range(10 * MS, 100 * MS, 10 * MS):
        samples.append(merger.add(stamp, ["a"], [stamp * 1e-9]))
        samples.append(merger.add(stamp + lag, ["b"], [-(stamp + lag) * 1e-9]))
    samples = [each for each in samples if each][1:]
    assert len(samples) >= 8
    for sample in samples:
        assert sample.lengths == pytest.approx(np.array([1, -1]) * sample.stamp * 1e-9)


def test_a_part_that_stops_is_missed():
    merger = JointMerger(["a", "b"])
    merger.add(MS, ["a", "b"], [1.0, 2.0])
    assert merger.add(500 * MS, ["a"], [1.5]) is None
    assert merger.missing == ["b"]
    assert merger.add(500 * MS, ["b"], [2.5]).lengths.tolist() == [1.5, 2.5]


def test_a_late_message_is_dropped_but_a_restarted_clock_is_followed():
    merger = JointMerger(["a"])
    merger.add(100, ["a"], [1.0])
    for stamp, cause in (100, "repeats"), (50, "went back"):
        with pytest.raises(dq.InputError, match=cause):
            merger.add(stamp, ["a"], [1.0])
    assert merger.add(101, ["a"], [1.0]).stamp == 101
    with pytest.raises(dq.InputError, match="went back"):
        merger.add(60, ["a"], [1.0])
    assert merger.add(61, ["a"], [1.0]).stamp == 61


def test_one_part_with_a_wild_stamp_does_not_block_the_rest_for_ever():
    merger, samples = JointMerger(["a", "b"]), []
    merger.add(10**18, ["a"], [1.0])
    for stamp in range(MS, 5 * MS, MS):
        for name in "ab":
            with contextlib.suppress(dq.InputError):
                samples.append(merger.add(stamp, [name], [1.0]))
    assert samples[-1].stamp == 4 * MS


def test_an_outside_push_is_told_from_the_platforms_own_acceleration():
    robot, push = dq.load_robot("stewart"), dq.Wrench([1, 0, -2], [10, 20, -30])
    estimator, acceleration = ExternalWrenchEstimator(robot, 0.01), dq.Twist([0, 0, 0], [0, 0, 2])
    for step in range(200):
        time = step * 1e-3
        pose, twist = (
            robot.home * dq.DualQuaternion.from_xyz_xyzw([0, 0, time**2]),
            acceleration * time,
        )
        needed = dq.inverse_dynamics(robot, pose, twist, acceleration) - push
        forces = np.linalg.solve(dq.lie_jacobian(robot, pose).T / 2, needed.array)
        assert estimator.add_state(step * MS, pose, twist) is None
        stamp, estimate = estimator.add_forces(step * MS, forces)
    assert stamp == 199 * MS
    assert estimate.array == pytest.approx(push.array, abs=1e-5)
