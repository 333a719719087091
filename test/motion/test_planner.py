from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm, logm
from scipy.spatial.transform import Slerp

import dq_kinematics as dq
from dq_kinematics.control.commands import plan_command
from dq_kinematics.kinematics.sampling import random_poses
from dq_kinematics.motion.goals import level_goal, warm_up
from dq_kinematics.motion.limits import MotionLimits
from dq_kinematics.motion.planner import Planner
from support.motion import assert_smooth, at, gap
from support.robots import changed

CABLE8, LIMITS = dq.load_robot("cable8"), MotionLimits()
HOME, PLANNER, stack = CABLE8.home, Planner(CABLE8), dq.DualQuaternion.stack


def feasible(plan, end=None, limits=LIMITS, at_rest=True):
    assert plan.feasible, str(plan.violation)
    assert_smooth(plan.trajectory, limits, at_rest)
    assert end is None or gap(plan.trajectory.end, end) < 1e-9
    return plan.trajectory


def dense(trajectory, count=4001):
    return trajectory.sample(np.linspace(0, trajectory.duration, count))


def continuing(plan, old, end=None):
    new = feasible(plan, end, at_rest=False)
    for ours, theirs in zip(new.sample(0), old.sample(0), strict=True):
        np.testing.assert_allclose(ours.array, theirs.array, atol=1e-9)
    return new


def circle(angles, radius=0.5):
    xyz = np.c_[radius * np.sin(angles), radius * (1 - np.cos(angles)), 2 + 0 * angles]
    return dq.DualQuaternion.from_xyz_xyzw(xyz)


def test_a_line_is_straight_turns_evenly_and_takes_the_time_of_a_trapezoid():
    goal = at(1, 0.5, 2.3, 0.1, 0, 0.3)
    trajectory = feasible(PLANNER.move(HOME, goal), goal)
    pose, step = dense(trajectory).pose, goal.xyz - HOME.xyz
    along = ((pose.xyz - HOME.xyz) @ step / (step @ step)).clip(0, 1)
    np.testing.assert_allclose(pose.xyz, HOME.xyz + np.outer(along, step), atol=1e-9)
    expected = Slerp([0, 1], stack([HOME, goal]).rotation)(along)
    assert (pose.rotation * expected.inv()).magnitude().max() < 1e-6
    least = np.linalg.norm(step) / 0.25 + 0.25 / 0.5 + 0.3
    assert least <= trajectory.duration < 1.01 * least


def test_a_screw_is_the_matrix_exponential():
    start, goal = at(0.5, 0, 2, pitch=0.1), at(-0.5, 0.5, 2.3, 0.1, 0, 0.4)
    screw = logm(np.linalg.inv(start.matrix) @ goal.matrix).real
    for pose in dense(feasible(PLANNER.move(start, goal, "screw"), goal), 9).pose:
        fraction = start.distance(pose)[1] / start.distance(goal)[1]
        np.testing.assert_allclose(pose.matrix, start.matrix @ expm(fraction * screw), atol=3e-6)


@pytest.mark.parametrize("name", ["stewart", "kntu_planar", "hangprinter", "rubin_hexapod"])
def test_every_kind_of_robot_gets_only_setpoints_that_it_can_take(name):
    robot = dq.load_robot(name)
    poses = robot.home.interpolate(random_poses(robot, 3, np.random.default_rng(1), 10), 0.3)
    planner = Planner(robot)
    first = feasible(planner.follow(robot.home, poses), poses[-1]).between(0.7)
    second = continuing(planner.move(first, robot.home, "screw"), first, robot.home)
    for trajectory in first, second:
        for state in zip(*dense(trajectory, 20), strict=True):
            assert np.isfinite(plan_command(robot, *state).lengths).all()


def test_a_goal_outside_the_robots_kind_of_motion_is_refused():
    planar, printer = dq.load_robot("kntu_planar"), dq.load_robot("hangprinter")
    with pytest.raises(dq.InputError, match=r"0\.100 m .* planar"):
        Planner(planar).move(planar.home, at(0, 0, 0.1))
    with pytest.raises(dq.InputError, match=r"0\.200 rad .* translation"):
        Planner(printer).move(printer.home, at(0, 0, 0.5, yaw=0.2))
    assert gap(level_goal(printer, printer.home, at(0.1, 0, 0, yaw=1)), at(0.1, 0, 0.5)) < 1e-12
    tilted = at(0, 0, 2, 0.1, 0.2, 0.3)
    assert gap(level_goal(CABLE8, tilted, at(1, 2, 0, yaw=-1)), at(1, 2, 2, 0.1, 0.2, -1)) < 1e-12


def test_either_sign_of_a_quaternion_gives_the_same_motion():
    poses = [at(0.2, 0, 2, yaw=0.1), at(0.2, 0.2, 2, yaw=0.2), at(0, 0.2, 2, yaw=0.1)]
    flipped = stack([-poses[0], poses[1], -poses[2]])
    for plan in (
        lambda p: PLANNER.move(HOME, p[0]),
        lambda p: PLANNER.follow(HOME, p),
        lambda p: PLANNER.follow(HOME, p, [3, 6, 9]),
    ):
        a, b = (dense(feasible(plan(each))).pose for each in (stack(poses), flipped))
        np.testing.assert_allclose(a.array, b.array, atol=1e-9)


def test_goals_at_or_very_near_the_present_pose():
    for plan in PLANNER.move(HOME, -HOME), PLANNER.follow(HOME, stack([HOME] * 3)):
        assert feasible(plan, HOME).is_still
    x = dense(feasible(PLANNER.move(HOME, at(1e-6, 0, 2)), at(1e-6, 0, 2))).pose.xyz[:, 0]
    assert np.diff(x).min() > -1e-12


def test_a_path_meets_its_waypoints_though_they_repeat_crowd_and_turn_back():
    a, b = at(0.5, 0, 2, yaw=0.2), at(0.5, 0.5, 2.2)
    poses = stack([at(0, 1e-3, 2), a, a, b, a, HOME])
    flown = dense(feasible(PLANNER.follow(HOME, poses), HOME), 40_001).pose
    for pose in poses:
        assert np.hypot(*flown.distance(pose)).min() < 1e-4
    assert feasible(PLANNER.follow(HOME, stack([a, a]))).duration == pytest.approx(
        PLANNER.move(HOME, a).trajectory.duration
    )


def test_a_long_dense_path_is_flown_at_full_speed_and_a_corner_slows_only_itself():
    angles = np.linspace(0, 6 * np.pi, 3000)
    poses = stack([*circle(angles), at(0, 0, 2.01), at(0, 0.01, 2.01)])
    trajectory = feasible(PLANNER.follow(HOME, poses), poses[-1])
    assert trajectory.duration < 1.1 * 3 * np.pi / 0.25
    xyz = trajectory.sample(np.linspace(0, 30, 999)).pose.xyz
    np.testing.assert_allclose(np.hypot(xyz[:, 0], xyz[:, 1] - 0.5), 0.5, atol=1e-5)


def test_actuator_speed_limits_set_the_pace():
    robot = changed(dq.load_robot("stewart"), speed_limit=0.05)
    goal = at(0.1, 0, 0.7, 0.2)
    trajectory = feasible(Planner(robot).move(robot.home, goal), goal)
    lengths = dq.inverse_kinematics(robot, dense(trajectory).pose)
    fastest = np.abs(np.diff(lengths, axis=0)).max() / (trajectory.duration / 4000)
    assert 0.99 * 0.045 < fastest <= 0.045


def test_acceleration_is_lowered_until_the_cables_stay_taut():
    limits = MotionLimits(speed=5, acceleration=20)
    down = feasible(Planner(CABLE8, limits).move(HOME, at(0, 0, 1)), at(0, 0, 1), limits)
    assert 1 < -dense(down).acceleration.linear[:, 2].min() < 9.81


@pytest.mark.parametrize("frame", ["platform", "base"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_timed_motion_within_the_limits_keeps_its_times(frame, order):
    def truth(t):
        return dq.DualQuaternion.from_xyz_rpy(
            np.outer(np.sin(t * np.pi / 12) ** 4, [0.4, 0.2, 0.1]) + HOME.xyz,
            np.outer(np.sin(t * np.pi / 12) ** 4, [0.1, 0, 0.3]),
        )

    def twist(t, h=1e-4):
        before, now, after = truth(t - h), truth(t), truth(t + h)
        rates = (after.rotation * before.rotation.inv()).as_rotvec(), after.xyz - before.xyz
        axes = now.rotation.inv().apply if frame == "platform" else np.asarray
        return dq.Twist(*(axes(each / (2 * h)) for each in rates))

    times, between = np.linspace(0, 6, 13), np.linspace(0, 6, 601)
    given = [twist(times), (twist(times + 1e-3) - twist(times - 1e-3)) * 500][:order]
    trajectory = feasible(PLANNER.follow(HOME, truth(times), times, *given, frame=frame))
    assert trajectory.duration == pytest.approx(6)
    assert gap(trajectory.sample(times).pose, truth(times)) < 1e-6
    assert gap(trajectory.sample(between).pose, truth(between)) < 1e-3


@pytest.mark.parametrize("quick", [0.05, 3.0])
@pytest.mark.parametrize("twists", [None, dq.Twist.from_array(np.zeros((3, 6)))])
def test_a_quick_stretch_between_slow_ones_does_not_throw_them_wide(quick, twists):
    poses = stack([at(x, 0, 2) for x in (0.05, 0.35, 0.4)])
    plan = PLANNER.follow(HOME, poses, [10, 10 + quick, 20 + quick], twists)
    x = dense(feasible(plan, poses[-1])).pose.xyz[:, 0]
    assert x.min() > -0.03 and x.max() < 0.43


def test_a_repeated_timed_waypoint_is_a_pause():
    a = at(0.2, 0, 2)
    trajectory = feasible(PLANNER.follow(HOME, stack([a, a, HOME]), [2, 3, 5]), HOME)
    assert gap(trajectory.sample(np.linspace(2, 3, 11)).pose, a) < 1e-12


def test_a_timed_motion_that_starts_and_ends_at_speed_is_eased_in_and_out_on_its_path():
    times = np.linspace(0, 8, 201)
    trajectory = feasible(PLANNER.follow(HOME, circle(0.3 * times), times), circle(0.3 * times)[-1])
    assert 8 < trajectory.duration < 9
    pose, twist, _ = dense(trajectory)
    np.testing.assert_allclose(np.hypot(pose.xyz[:, 0], pose.xyz[:, 1] - 0.5), 0.5, atol=1e-4)
    assert np.linalg.norm(twist.linear, axis=1).max() < 0.15 * 1.01


def test_times_that_are_too_short_are_stretched_and_a_distant_start_is_approached():
    poses = at(0, -1, 0) * circle(np.linspace(0, 1, 50))
    for times in np.linspace(0, 0.5, 50), np.linspace(0.01, 0.5, 50):
        xyz = dense(feasible(PLANNER.follow(HOME, poses, times), poses[-1])).pose.xyz
        assert xyz[:, 1].min() == pytest.approx(-1, abs=1e-4)
    assert feasible(PLANNER.follow(HOME, at(0.5, 0, 2), 0.1), at(0.5, 0, 2)).duration > 2
    assert feasible(PLANNER.follow(HOME, at(0.5, 0, 2), 9), at(0.5, 0, 2)).duration == 9


def test_a_timed_motion_that_starts_a_little_off_is_caught_up_with_on_time():
    poses = stack([at(0, 0.003, 2), at(0.2, 0.003, 2), at(0.3, 0, 2)])
    trajectory = feasible(PLANNER.follow(HOME, poses, [0, 2, 4]), poses[-1])
    assert gap(trajectory.start, HOME) < 1e-12 and gap(trajectory.sample(2).pose, poses[1]) < 1e-9


@pytest.mark.parametrize("time", [1e-6, 0.2, 0.6, 2.0, -0.5, -0.01, -1e-7])
def test_braking_and_taking_over_at_any_moment(time):
    whole = PLANNER.follow(HOME, circle(np.linspace(0, 2, 20))).trajectory
    old = whole.between(time % whole.duration)
    brake = continuing(PLANNER.stop(old), old)
    assert brake.duration < 1.2
    xyz = dense(brake).pose.xyz
    np.testing.assert_allclose(np.hypot(xyz[:, 0], xyz[:, 1] - 0.5), 0.5, atol=5e-4)
    goal = at(-0.2, 0.2, 2.1, yaw=0.1)
    continuing(PLANNER.move(old, goal), old, goal)
    continuing(PLANNER.move(old, old.start), old, old.start)
    continuing(PLANNER.follow(old, stack([goal, HOME])), old, HOME)
    continuing(PLANNER.follow(old, stack([goal, HOME]), [8, 12]), old, HOME)


def test_a_take_over_does_not_stop_first_or_turn_back_for_passed_waypoints():
    old = PLANNER.move(HOME, at(2, 0, 2)).trajectory.between(2.0)
    x = old.start.xyz[0]
    path = stack([at(x + step, 0, 2) for step in np.arange(-0.05, 0.6, 0.02)])
    for plan in (
        PLANNER.move(old, at(x + 1, 0.1, 2)),
        PLANNER.move(old, at(x + 1, 1, 2)),
        PLANNER.follow(old, path),
        PLANNER.follow(old, path, 0.05 * np.arange(len(path))),
    ):
        twist = continuing(plan, old).sample(np.linspace(0, 1.5, 99)).twist
        assert np.linalg.norm(twist.linear, axis=1).min() > 0.05


def test_a_pause_just_after_passed_waypoints_keeps_its_length():
    old = PLANNER.move(HOME, at(2, 0, 2)).trajectory.between(2.0)
    poses = stack([at(step, 0, 0) * old.start for step in (0, 0.5, 0.5, 0.6)])
    assert continuing(PLANNER.follow(old, poses, [0, 0.5, 1.5, 2]), old, poses[-1]).duration < 7


def test_a_stream_of_goals_is_tracked():
    motion = HOME
    for step in range(10):
        motion = PLANNER.move(motion, at(1 + 0.02 * step, 0.01 * step, 2)).trajectory.between(0.1)
    assert motion.start.xyz[0] > 0.75 * 0.25 * (1 - 0.4)


def test_braking_is_checked_and_lengthened_until_the_forces_allow_it():
    limits = MotionLimits(speed=1.5, acceleration=40, ramp_time=0.02)
    planner = Planner(CABLE8, limits)
    rising = planner.move(at(0, 0, 0.5), at(0, 0, 3)).trajectory.between(0.9)
    brake = planner.stop(rising)
    assert brake.feasible and 1 < -dense(brake.trajectory).acceleration.linear[:, 2].min() < 9.81
    overloaded = Planner(CABLE8, limits, dq.Wrench([0, 0, 0], [0, 0, -1e5])).stop(rising)
    assert overloaded.violation.kind == "force"
    assert np.abs(dense(overloaded.trajectory).twist.array[-1]).max() < 1e-9


THREE, TWISTS = stack([HOME] * 3), dq.Twist.from_array(np.zeros((3, 6)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: PLANNER.move(HOME, [0, 0, 2]), "goal must be a DualQuaternion"),
        (lambda: PLANNER.move(THREE, HOME), "start must be one pose"),
        (lambda: PLANNER.move(HOME, HOME, "scew"), "did you mean 'screw'"),
        (lambda: PLANNER.move(HOME, dq.DualQuaternion.wrap(np.full(8, np.nan))), "finite"),
        (lambda: PLANNER.follow(HOME, THREE[:0]), "1 to 100000 poses"),
        (lambda: PLANNER.follow(HOME, THREE, [1, 2]), "each of 3 poses"),
        (lambda: PLANNER.follow(HOME, THREE, [1, 3, 2]), "point 2 is at 2 s after 3 s"),
        (lambda: PLANNER.follow(HOME, THREE, [-1, 1, 2]), "from 0"),
        (lambda: PLANNER.follow(HOME, THREE, None, TWISTS), "need times"),
        (lambda: PLANNER.follow(HOME, THREE, [1, 2, 3], None, TWISTS), "need twists"),
        (lambda: PLANNER.follow(HOME, THREE, [1, 2, 3], TWISTS[:2]), "each of 3 poses"),
        (lambda: PLANNER.follow(HOME, THREE, [1, 2, 3], frame="world"), "unknown frame"),
        (lambda: MotionLimits(speed=0), "speed must be one positive number"),
        (lambda: MotionLimits(clearance=-1), "clearance"),
        (lambda: MotionLimits(actuator_speed_share=2), "at most 1"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(dq.InputError, match=cause):
        call()


@pytest.mark.parametrize("motion", [["x", "z"], ["z"], ["yaw"], "planar"])
def test_the_rehearsal_at_a_node_s_start_keeps_to_any_guides(motion):
    robot = replace(CABLE8, motion=motion, home=at(0.1, 0.1, 2.1))
    warm_up(planner := Planner(robot))
    assert planner.move(robot.home, robot.home).feasible


def test_a_stop_near_the_goal_does_not_linger():
    whole = PLANNER.move(HOME, at(1, 0, 2)).trajectory
    for left in np.linspace(0.05, 0.45, 17):
        assert PLANNER.brake(whole.between(whole.duration - left)).duration < left + 0.05
