"""Limits are set a hair from what a motion needs, as a far denser search finds it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, linprog

import dq_kinematics as dq
from dq_kinematics.analysis.interference import cable_clearance
from dq_kinematics.motion.coordinates import at_rest, points_of
from dq_kinematics.motion.limits import MotionLimits
from dq_kinematics.motion.planner import Planner
from dq_kinematics.motion.trajectory import Trajectory
from support.motion import at
from support.robots import changed

STEWART, CABLE8 = dq.load_robot("stewart"), dq.load_robot("cable8")
FAST = MotionLimits(50, 50, 50, 50, clearance=0)


def motion(start, end, duration):
    points = points_of(dq.DualQuaternion.stack([start, end]))
    return Trajectory.through(np.array([0.0, duration]), at_rest(points))


def dense(trajectory):
    times = np.linspace(0, trajectory.duration, 20_001)
    return times, trajectory.sample(times)


def test_a_length_that_dips_by_a_micrometre_is_found_and_named():
    robot = replace(STEWART, platform=None)
    trajectory = motion(at(0.2, -0.1, 0.45), at(0.25, 0.25, 0.45), 5)
    times, state = dense(trajectory)
    lengths = dq.inverse_kinematics(robot, state.pose)
    row, leg = np.unravel_index(lengths.argmin(), lengths.shape)
    assert 0 < row < len(times) - 1

    def check(excess):
        limits = (lengths.min() + excess, 9)
        return Planner(changed(robot, length_limits=limits), FAST).check(trajectory)

    assert check(-1e-6) is None
    violation = check(1e-6)
    assert (violation.kind, violation.actuators) == ("length", (robot.names[leg],))
    assert violation.time == pytest.approx(times[row], abs=0.02)
    along = (state.pose.xyz[row, 1] + 0.1) / 0.35
    assert violation.fraction == pytest.approx(along, abs=0.01)
    assert f"{robot.names[leg]} would be shorter" in str(violation)


def least_peak_tension(robot, state):
    wrench = dq.inverse_dynamics(robot, *state, actuator_inertia=False).array
    matrix = -dq.lie_jacobian(robot, state[0]).T / 2
    cap, cost = np.c_[np.eye(8), -np.ones(8)], np.eye(9)[8]
    return linprog(cost, cap, np.zeros(8), np.c_[matrix, np.zeros(6)], wrench, (100, None)).fun


@pytest.mark.parametrize("seed", range(3))
def test_a_brief_overload_of_a_redundant_robot_is_found(seed):
    ends = np.random.default_rng(seed).uniform(-1, 1, (2, 6)) * [1, 1, 0.1, 0.1, 0.1, 0.1]
    trajectory = motion(*(at(*each + np.array([0, 0, 2, 0, 0, 0])) for each in ends), 1.8)
    robot = changed(CABLE8, speed_limit=None)
    times = np.linspace(0, 1.8, 1001)
    pose, twist, acceleration = trajectory.sample(times)
    moving = np.array([[0], [1]])  # the platform must also be held at rest
    state = pose[None], moving * twist, moving * acceleration
    wrench = dq.inverse_dynamics(robot, *state, actuator_inertia=False)
    peaks = dq.distribute_forces(robot, pose, wrench, method="minimum_peak").tensions.max(-1)
    case, row = np.unravel_index(peaks.argmax(), peaks.shape)
    needed = least_peak_tension(robot, (pose[row], case * twist[row], case * acceleration[row]))

    def check(share):
        return Planner(changed(robot, tension_limits=(100, share * needed)), FAST).check(trajectory)

    assert check(1.001) is None
    violation = check(0.9999)
    assert violation.kind == "force" and "would be overloaded" in violation.cause
    assert violation.time == pytest.approx(
        times[(peaks.max(0) > 0.9999 * needed).argmax()], abs=3e-3
    )


def test_a_pose_that_only_inertia_makes_feasible_is_refused():
    robot = changed(CABLE8, speed_limit=None)
    # Out past the edge of the workspace and back, pulled inwards all the while.
    swing = at_rest(points_of(dq.DualQuaternion.stack([at(5.6, 0, 2)] * 2)))
    swing[:, 1, 0], swing[:, 2, 0] = (1.0, -1.0), -2.0
    trajectory = Trajectory.through(np.array([0.0, 1.0]), swing)
    _, state = dense(trajectory)
    wrench = dq.inverse_dynamics(robot, *state, actuator_inertia=False)
    assert dq.distribute_forces(robot, state.pose, wrench).feasible.all()
    assert "hold the platform" in Planner(robot, FAST).check(trajectory).cause


def test_a_change_in_the_sign_of_the_determinant_is_found_however_lax_the_limit():
    robot = changed(replace(STEWART, platform=None), length_limits=None, speed_limit=None)
    trajectory = motion(STEWART.home, at(0, 0, 0.6, yaw=2.1), 3)
    crossing = brentq(lambda t: dq.jacobian_determinant(robot, trajectory.sample(t).pose), 0, 3)
    violation = Planner(robot, replace(FAST, condition=1e5)).check(trajectory)
    assert violation.kind == "singularity"
    assert violation.time == pytest.approx(crossing, abs=1e-3)
    assert violation.pose.rpy[2] == pytest.approx(np.pi / 2, abs=1e-3)  # Fichter's singularity
    early = Planner(robot, FAST).check(trajectory)
    at_home = dq.condition_number(robot, robot.home)
    assert dq.condition_number(robot, early.pose) == pytest.approx(10 * at_home, rel=0.02)


def test_cables_that_pass_through_each_other_are_found_however_thin():
    robot = replace(dq.load_robot("ipanema2"), platform=None)
    trajectory = motion(robot.home, at(0, 0, 3, yaw=1.1), 3)
    times, state = dense(trajectory)
    gaps = cable_clearance(robot, state.pose).distance
    violation = Planner(robot, replace(FAST, clearance=1e-4, condition=1e5)).check(trajectory)
    assert violation.kind == "clearance" and len(violation.actuators) == 2
    assert violation.time == pytest.approx(times[(gaps < 1e-4).argmax()], abs=2e-3)
    assert Planner(robot, replace(FAST, condition=1e5)).check(trajectory) is None


def test_speeds_and_accelerations_are_checked():
    trajectory = motion(CABLE8.home, at(1, 0, 2), 2)
    speed, acceleration = 1.875 / 2, 10 / 3**0.5 / 4  # the peaks of the minimum-jerk polynomial
    for name, peak in ("speed", speed), ("acceleration", acceleration):
        assert not Planner(CABLE8, replace(FAST, **{name: peak * 1.00001})).check(trajectory)
        violation = Planner(CABLE8, replace(FAST, **{name: peak * 0.99999})).check(trajectory)
        assert violation.kind == name
    violation = Planner(changed(CABLE8, speed_limit=0.5), FAST).check(trajectory)
    assert violation.kind == "speed" and "too fast" in violation.cause and violation.actuators


def test_a_platform_beyond_a_length_limit_may_come_back_but_go_no_further():
    planner, low = Planner(STEWART), at(0, 0, 0.3)
    assert dq.inverse_kinematics(STEWART, low).max() < 0.42
    assert planner.move(low, STEWART.home).feasible
    assert planner.move(low, at(0, 0, 0.29)).violation.kind == "length"
    there_and_back = dq.DualQuaternion.stack([STEWART.home, at(0, 0, 0.305)])
    assert planner.follow(low, there_and_back).violation.kind == "length"


def test_a_violation_late_in_a_long_path_is_placed():
    x = np.r_[np.tile([0.02, -0.02], 200), 0]
    xyz = np.r_[np.c_[x, 0 * x, 0.6 + 0 * x], [[0, 0, 1.0]]]
    violation = (
        Planner(STEWART).follow(STEWART.home, dq.DualQuaternion.from_xyz_xyzw(xyz)).violation
    )
    assert violation.kind == "length" and violation.fraction > 0.98
    assert dq.inverse_kinematics(STEWART, violation.pose).max() == pytest.approx(0.95, abs=1e-3)


def test_the_applied_wrench_is_in_the_axes_that_are_named():
    robot, weight = changed(STEWART, force_limits=(-1e-3, 1500)), dq.Wrench([0] * 3, [0, 0, -2e3])
    tilted = Trajectory.standing(at(0, 0, 0.6, pitch=0.45))
    assert Planner(robot, applied=weight, applied_frame="base").check(tilted) is None
    assert Planner(robot, applied=weight).check(tilted).kind == "force"


def test_a_pose_that_an_actuator_cannot_take_is_named():
    cable = CABLE8.actuators[2]
    inside = np.subtract(cable.base_anchor, cable.platform_anchor) + np.array([0.06, 0, 0])
    violation = Planner(CABLE8).check(Trajectory.standing(at(*inside)))
    assert (violation.kind, violation.actuators) == ("geometry", ("cable_3",))


def doubled(gap):
    """With a second cable that passes each of the first two at home, `gap` from it."""
    robot, extra = replace(dq.load_robot("ipanema2"), platform=None), []
    for cable in robot.actuators:
        way = robot.home.transform_point(cable.platform_anchor) - cable.base_anchor
        side = np.cross(way, (0, 0, 1)) / np.linalg.norm(way[:2])
        above = np.cross(side, way) / np.linalg.norm(way) * (gap if not extra else 0.05)
        base, end = cable.base_anchor + 0.02 * side, cable.platform_anchor - 0.02 * side
        anchors = {"base_anchor": base + above, "platform_anchor": end + above}
        extra.append(replace(cable, name=f"{cable.name}b", **anchors))
    return replace(robot, actuators=(*robot.actuators, *extra))


@pytest.mark.parametrize("gap", [0.0, 3e-5])
def test_two_cables_that_touch_neither_swamp_the_check_nor_hide_others(gap, monkeypatch):
    robot, limits = doubled(gap), replace(FAST, clearance=1e-5, condition=1e5)
    assert cable_clearance(robot, robot.home).distance == pytest.approx(gap, abs=1e-6)
    sample, counts = Trajectory.sample, []
    monkeypatch.setattr(
        Trajectory, "sample", lambda s, t: counts.append(np.size(t)) or sample(s, t)
    )
    violation = Planner(robot, limits).check(motion(robot.home, at(1, 0, 3), 3))
    assert violation is None or violation.actuators == (robot.names[0], robot.names[8])
    assert sum(counts) < 5000
    assert (
        Planner(robot, limits).check(motion(robot.home, at(0, 0, 3, yaw=1.1), 3)).kind
        == "clearance"
    )


def test_a_platform_just_beyond_the_limit_near_a_singularity_may_come_back():
    robot = changed(replace(STEWART, platform=None), length_limits=None)
    beyond = at(0, 0, 0.6, yaw=1.3)
    number = dq.condition_number(robot, beyond)
    planner = Planner(robot, replace(FAST, condition=number / 1.1))
    assert planner.objection(beyond) and planner.move(beyond, robot.home).feasible
    assert planner.move(beyond, at(0, 0, 0.6, yaw=1.31)).violation.kind == "singularity"
    assert (
        not Planner(robot, replace(FAST, condition=number / 2.1)).move(beyond, robot.home).feasible
    )
