"""Friction and inertia in measured efforts, as against wrong lengths and loads."""

import numpy as np
import pytest

import dq_kinematics as dq
from support.catenary import STEEL

CAMERA = dq.load_robot("camera4")
TIMES = np.arange(300) * 0.01
each_robot = pytest.mark.parametrize("robot", [CAMERA, STEEL], ids=lambda robot: robot.name)


def travel(robot, speed=0.4):
    """Poses, lengths and static forces. The platform rests, and then speeds up gently."""
    moving = np.maximum(TIMES - 0.2, 0)
    way = speed * (moving - 0.5 * (1 - np.exp(-moving / 0.5)))
    level = dq.DualQuaternion.from_xyz_xyzw(robot.home.xyz + np.outer(way, [0.8, 0.5, 0.3]))
    poses = dq.holdable_pose(robot, level)
    lengths = dq.inverse_kinematics(robot, poses)
    return poses, lengths, -dq.equilibrium(robot, lengths, poses).tensions


def tracked(robot, lengths, forces):
    tracker = dq.PoseTracker(robot)
    for time, readings, efforts in zip(TIMES, lengths, forces, strict=True):
        yield tracker, tracker.update(readings, time, forces=efforts)


def first_refusal(robot, lengths, forces):
    results = (result for _, result in tracked(robot, lengths, forces))
    return next((i, each.fault) for i, each in enumerate(results) if not each.converged)


@each_robot
@pytest.mark.parametrize("speed", [0.02, 0.8])
def test_coulomb_friction_leaves_a_pose_within_its_covariance(robot, speed):
    poses, lengths, forces = travel(robot, speed)
    forces *= 1 - 0.3 * np.sign(np.gradient(lengths, axis=0).round(9))
    noisy, kinds = np.random.default_rng(0).normal(lengths, 1e-4), set()
    for pose, (tracker, result) in zip(poses, tracked(robot, noisy, forces), strict=True):
        assert result.converged and not result.degraded
        stddevs = np.sqrt(np.diag(tracker.covariances(result)[0])[:3])
        assert (np.abs(result.pose.xyz - pose.xyz) < 4 * stddevs).all()
        if result.fault:
            kinds.add(result.fault.kind)
            assert "measured effort" in str(result.fault) and "friction" in str(result.fault)
    assert kinds <= {"effort"}


@each_robot
@pytest.mark.parametrize("flaw", ["jump", "drift", "stuck"])
def test_a_wrong_length_is_refused_about_as_soon_as_a_single_call_refuses_it(robot, flaw):
    _, lengths, forces = travel(robot)
    wrong = lengths.copy()
    wrong[100:, 0] = {
        "jump": lengths[100:, 0] - 0.15,
        "drift": lengths[100:, 0] - 0.1 * (TIMES[100:] - 1),
        "stuck": lengths[100, 0],
    }[flaw]
    alone = dq.forward_kinematics(robot, wrong, robot.home, forces=forces).converged.argmin()
    assert 100 <= first_refusal(robot, wrong, forces)[0] <= alone + 0.25 * (alone - 100) + 1


@each_robot
@pytest.mark.parametrize(("factor", "within"), [(1.6, 120), (0.6, 60), (2.0, 0), (0.0, 0), (-1, 0)])
def test_a_wrong_load_or_scale_of_the_efforts_is_refused_and_they_are_named(robot, factor, within):
    _, lengths, forces = travel(robot, speed=0.0)
    forces[100:] *= factor
    index, fault = first_refusal(robot, lengths, forces)
    assert 100 <= index <= 100 + within
    assert fault.kind == "tension" and "measured effort" in str(fault)


def test_an_effort_beyond_the_limit_is_never_put_down_to_friction():
    high = dq.holdable_pose(CAMERA, dq.DualQuaternion.from_xyz_xyzw([0, 0, 5.6]))
    lengths = np.tile(dq.inverse_kinematics(CAMERA, high), (len(TIMES), 1))
    forces = -dq.equilibrium(CAMERA, lengths, high).tensions
    assert 1000 < -forces.min() < 1500
    forces[100:] *= 1.5
    assert first_refusal(CAMERA, lengths, forces)[0] == 100


@each_robot
def test_a_cable_that_snaps_in_motion_is_reported_at_once(robot):
    _, lengths, forces = travel(robot)
    forces[200:, 1] = 0.0
    for _, result in list(tracked(robot, lengths, forces))[200:]:
        assert result.fault.kind in ("slack", "tension")
