"""How dq.Follower follows, slides and stops. test_hostile_streams.py tests its limits."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import dq_kinematics as dq
from support.following import ROBOTS, broken_limits, followed, run_of
from support.motion import at, gap
from support.robots import paper_length
from support.statics import Statics

STEWART, CABLE8 = dq.load_robot("stewart"), dq.load_robot("cable8")
QUICK = dq.MotionLimits(0.5, 3.0, 1.0, 5.0, ramp_time=0.1)
DT = 0.01


def times(seconds, dt=DT):
    return dt * np.arange(1, round(seconds / dt) + 1)


def around(robot, x=0.0, y=0.0, z=0.0, yaw=0.0):
    x, y, z, yaw = np.broadcast_arrays(x, y, z, yaw)
    turns = np.stack([0 * yaw, 0 * yaw, yaw], axis=-1)
    return dq.DualQuaternion.from_xyz_rpy(robot.home.xyz + np.stack([x, y, z], axis=-1), turns)


def held(follower, target, seconds, dt=DT):
    return followed(follower, np.tile(target.array, (round(seconds / dt), 1)), dt)


def least_time(way, speed, acceleration, jerk):
    """From rest to rest, by the peak speed that covers the way."""

    def speeding_up(top):
        peak = min(acceleration, math.sqrt(top * jerk))
        return top / peak + peak / jerk

    if way >= speed * speeding_up(speed):
        return way / speed + speeding_up(speed)
    return 2 * speeding_up(brentq(lambda top: top * speeding_up(top) - way, 1e-12, speed))


@pytest.mark.parametrize("limits", [dq.MotionLimits(), QUICK])
@pytest.mark.parametrize(("axis", "way"), [("x", 0.005), ("y", 0.06), ("z", 0.7), ("yaw", 0.2)])
def test_a_jump_is_nearly_time_optimal_and_is_not_overshot(limits, axis, way):
    half = int(axis != "yaw")
    speed, acceleration = limits.speeds[half], limits.accelerations[half]
    best = least_time(way, speed, acceleration, acceleration / limits.ramp_time)
    follower, goal = dq.Follower(CABLE8, limits), around(CABLE8, **{axis: way})
    held(follower, CABLE8.home, 0.1, 0.002)
    run = held(follower, goal, 2 * best, 0.002)
    covered = np.add(*run.pose.distance(CABLE8.home))
    assert covered.max() < way + 1e-7 and np.diff(covered).min() > -1e-7
    assert gap(run.pose[run.times > 1.1 * best], goal) < 1e-7
    assert follower.limited_by == "" and broken_limits(CABLE8, limits, run) == {}


@pytest.mark.parametrize(("rate", "dt"), [(50, 0.01), (50, 0.002), (60, 0.01), (500, 0.002)])
def test_a_smooth_stream_is_followed_closely(rate, dt):
    def stream(t):
        return around(
            STEWART, 0.03 * np.sin(math.tau * t), 0.02 * np.sin(4 * t), yaw=0.1 * np.sin(3 * t)
        )

    t, follower = times(5, dt), dq.Follower(STEWART, QUICK)
    taken = np.floor(t * rate + 1e-9) / rate
    ages = np.maximum(t - taken, 0) * (rate == 60)  # the others' samples come just at a step
    run = run_of(
        [follower.step(each, dt, age) for each, age in zip(stream(taken), ages, strict=True)], t
    )
    errors = [gap(run.pose[t > 2], stream(t[t > 2] - lag)) for lag in np.arange(0, 0.045, 0.001)]
    assert min(errors) < 1e-3


@pytest.mark.parametrize("limits", [dq.MotionLimits(), QUICK])
@pytest.mark.parametrize("noise", [1e-5, 1e-3, 1e-2])
@pytest.mark.parametrize("repeats", [1, 5])
def test_noise_is_not_amplified(limits, noise, repeats):
    errors = np.random.default_rng(0).normal(0, noise, (4, 1000 // repeats)).repeat(repeats, axis=1)
    run = followed(dq.Follower(STEWART, limits), around(STEWART, *errors), DT)
    assert (run.pose.xyz - STEWART.home.xyz).std() < noise and run.pose.rpy[:, 2].std() < noise


@pytest.mark.parametrize(("size", "frequency"), [(0.06, 0.5), (0.03, 1), (0.002, 5)])
def test_a_wave_that_is_too_quick_is_not_amplified(size, frequency):
    t = times(8)
    run = followed(
        dq.Follower(STEWART), around(STEWART, size * np.sin(math.tau * frequency * t)), DT
    )
    assert np.abs(run.pose.xyz[t > 3, 0]).max() < 1.05 * size


@pytest.mark.parametrize(("size", "frequency"), [(0.01, 8), (0.002, 12), (0.2, 8)])
def test_a_vibration_does_not_become_a_slow_sway(size, frequency):
    t = times(6)
    targets = around(STEWART, z=size * np.sin(math.tau * frequency * t))
    run = followed(dq.Follower(STEWART, QUICK), targets, DT)
    assert np.abs(run.pose.xyz[t > 3, 2] - 0.6).max() < size / 4


@pytest.mark.parametrize("seed", range(4))
def test_the_first_samples_of_a_noisy_stream_do_not_kick_it(seed):
    errors = np.random.default_rng(seed).normal(0, 1e-3, (3, 120)).repeat(4, axis=1)
    run = followed(dq.Follower(STEWART, QUICK), around(STEWART, *errors), 0.002)
    assert np.abs(run.pose.xyz - STEWART.home.xyz).max() < np.abs(errors).max()


def test_a_slow_stream_that_stops_is_overshot_by_no_more_than_the_braking_distance():
    limits, t = dq.MotionLimits(0.4, 8.0, ramp_time=0.02), times(1.5, 0.002)
    targets = around(STEWART, 0.3 * np.minimum(np.floor(t * 20 + 1e-9) / 20, 0.5))
    run = followed(dq.Follower(STEWART, limits), targets, 0.002)
    assert run.pose.xyz[:, 0].max() < 0.15 + 0.3**2 / 16 + 0.3 * 0.02


@pytest.mark.parametrize("beyond", [0.2, 50.0])
def test_at_a_bound_it_goes_on_following_in_the_other_directions(beyond):
    robot = dataclasses.replace(CABLE8, bounds=dq.Bounds((-9, -9, 0), (0.3, 9, 9)))
    follower, t = dq.Follower(robot, QUICK), times(6)
    y, yaw = 0.1 * np.sin(2 * t), 0.1 * np.sin(t)
    run = followed(follower, around(robot, 0.3 + beyond + 0.1 * np.sin(3 * t), y, yaw=yaw), DT)
    assert follower.limited_by == "bounds" and "x > 0.3 m" in follower.violation.cause
    assert run.pose.xyz[300:, 0].min() > 0.285 and run.pose.xyz[:, 0].max() < 0.3
    assert np.abs(run.pose.xyz[301:, 1] - y[300:-1]).max() < 1e-3
    assert np.abs(run.pose.rpy[301:, 2] - yaw[300:-1]).max() < 1e-3
    assert gap(held(follower, robot.home, 2).pose[-1], robot.home) < 1e-7
    assert (follower.limited_by, follower.violation) == ("", None)


@pytest.mark.parametrize("offset", [(0, 0, 0.5), (0.7, 0.1, 0.1), (0.1, -0.2, -0.5)])
def test_it_rests_at_the_nearest_pose_that_the_legs_allow(offset):
    target, follower = around(STEWART, *offset), dq.Follower(STEWART, QUICK)
    run = held(follower, target, 6)

    def room(xyz):
        lengths = np.array([paper_length(each)(at(*xyz)) for each in STEWART.actuators])
        return np.r_[lengths - 0.42, 0.95 - lengths]

    within = {"type": "ineq", "fun": room}
    best = minimize(
        lambda xyz: np.sum((xyz - target.xyz) ** 2), STEWART.home.xyz, constraints=within
    )
    distance, angle = run.pose[-1].distance(target)
    assert distance < math.sqrt(best.fun) + 0.002 and angle < 0.03
    assert follower.limited_by == "length" and gap(run.pose[-100:], run.pose[-1]) < 1e-6


def test_at_the_edge_of_the_tensions_it_does_not_turn_to_reach_further():
    follower = dq.Follower(CABLE8, dq.MotionLimits(2, 2))
    end = held(follower, at(0, 9, 2), 10).pose[-1]
    assert follower.limited_by == "force" and "slack" in follower.violation.cause
    assert Statics(CABLE8, end).is_feasible() and end.distance(CABLE8.home)[1] < 0.02
    assert not Statics(CABLE8, at(0, 0.15, 0) * end).is_feasible()


def test_it_waits_at_a_wall_while_the_target_is_within_it():
    wall = dq.Obstacle("wall", (0, 0, 0.5), box=(0.4, 0.02, 0.2))
    robot = dataclasses.replace(dq.load_robot("polargraph"), obstacles=[wall])
    follower = dq.Follower(robot, QUICK)
    np.testing.assert_allclose(
        held(follower, at(-0.05, 0, 0.58), 3).pose[-1].xyz, (-0.05, 0, 0.606), atol=1e-3
    )
    assert follower.limited_by == "collision" and "'wall'" in follower.violation.cause


def test_it_goes_back_round_an_obstacle_when_the_target_returns():
    robot = dataclasses.replace(
        CABLE8, obstacles=[dq.Obstacle("wall", (1.5, 0, 0.6), box=(0.05, 4, 1.2))]
    )
    limits, start = dq.MotionLimits(2, 2), at(0, 0, 1)
    follower = dq.Follower(robot, limits, start)
    for corner in at(0, 0, 2.2), at(3, 0, 2.2), at(3, 0, 1):
        assert gap(held(follower, corner, 3).pose[-1], corner) < 1e-6
    run = held(follower, start, 12)
    assert gap(run.pose[-1], start) < 1e-6 and broken_limits(robot, limits, run) == {}


@pytest.mark.parametrize("name", ["cell", "rotary_delta", "weak motors"])
def test_wherever_it_is_the_planner_accepts_its_stop(name):
    robot, rng = ROBOTS[name](), np.random.default_rng(0)
    limits = dq.MotionLimits(robot.span / 8, robot.span / 4, 1, 2, ramp_time=0.1)
    follower, planner = dq.Follower(robot, limits), dq.Planner(robot, limits)
    for _ in range(25):
        target = around(robot, *rng.normal(0, robot.span / 3, 3), rng.normal(0, 0.3))
        last = held(follower, target, rng.uniform(0.1, 3))
        stop = follower.stop()
        assert planner.check(stop) is None and gap(stop.start, last.pose[-1]) < 1e-9
        np.testing.assert_allclose(stop.sample(0.0).twist.array, last.twist.array[-1], atol=1e-9)


def test_it_takes_over_a_planned_motion_unless_it_could_not_stop():
    move = dq.Planner(CABLE8, QUICK).move(CABLE8.home, at(1, 0, 2)).trajectory
    state, follower = move.sample(1.0), dq.Follower(CABLE8, QUICK)
    assert follower.take_over(state)
    states = [state, *(follower.step(CABLE8.home, DT) for _ in range(300))]
    assert broken_limits(CABLE8, QUICK, run_of(states, np.full(301, DT))) == {}
    fenced = dataclasses.replace(
        CABLE8, bounds=dq.Bounds((-9, -9, 0), (state.pose.xyz[0] + 0.01, 9, 9))
    )
    assert not dq.Follower(fenced, QUICK).take_over(state)


def test_a_load_counts_towards_the_forces():
    down, top = dq.Wrench([0, 0, 0], [0, 0, -4000]), at(0, 0, 9)
    follower = dq.Follower(CABLE8, dq.MotionLimits(2, 2))
    follower.set_load(down, "base")
    end = held(follower, top, 5).pose[-1]
    assert not dq.Planner(CABLE8, applied=down).objection(end)
    assert "overloaded" in dq.Planner(CABLE8, applied=down).objection(at(0, 0, 0.15) * end)


def test_a_platform_beyond_a_limit_goes_no_further_but_comes_back():
    start = at(0, 0, 0.92)
    follower = dq.Follower(STEWART, QUICK, start)
    assert held(follower, at(0, 0, 1), 1).pose.xyz[:, 2].max() < 0.92 + 1e-6
    assert gap(held(follower, STEWART.home, 2).pose[-1], STEWART.home) < 1e-7


def test_a_jog_along_a_limit_moves_only_the_axes_that_it_commands():
    follower = dq.Follower(STEWART, QUICK)
    states = [follower.jog(dq.Twist([0, 0, 0], [0.3, 0, 0]), DT, "base") for _ in range(400)]
    assert follower.limited_by == "length" and np.abs(states[-1].twist.array).max() < 1e-6
    assert gap(states[-1].pose, around(STEWART, states[-1].pose.xyz[0])) < 1e-6
    robot = dataclasses.replace(STEWART, bounds=dq.Bounds((-1, -1, 0), (0.02, 1, 1)))
    follower = dq.Follower(robot, QUICK)
    states = [follower.jog(dq.Twist([0, 0, 0], [0.1, 0.1, 0]), DT) for _ in range(150)]
    np.testing.assert_allclose(states[-1].twist.linear, (0, 0.1, 0), atol=1e-3)


def test_at_a_limit_a_jog_moves_no_axis_faster_than_it_commands():
    follower, twist = dq.Follower(STEWART, QUICK), dq.Twist([0, 0, 0], [0.3, 0, -0.005])
    speeds = [follower.jog(twist, DT, "base").twist.linear for _ in range(400)]
    assert follower.limited_by == "length" and np.abs(speeds)[:, 2].max() < 0.0055
    assert not follower.jog(None, 1.0).twist.array.any()


@pytest.mark.parametrize("bad", [None, math.nan, math.inf, 0.0])
def test_with_no_usable_target_it_brakes(bad):
    follower = dq.Follower(CABLE8)
    place = held(follower, at(3, 0, 2), 2).pose.xyz[-1, 0]
    target = None if bad is None else dq.DualQuaternion.wrap(np.full(8, bad))
    pose, twist, _ = follower.step(target, 0.9)
    assert not twist.array.any() and 0.08 < pose.xyz[0] - place < 0.12


def test_bad_arguments_are_named_and_change_nothing():
    follower = dq.Follower(STEWART)
    for arguments, cause in [
        ((STEWART.home, -1), "dt"),
        ((STEWART.home, math.nan), "dt"),
        ((STEWART.home, "1"), "dt"),
        ((STEWART.home, DT, -1), "age"),
        (([0, 0, 1], DT), "DualQuaternion"),
        ((STEWART.home[None], DT), "batch"),
    ]:
        with pytest.raises(dq.InputError, match=cause):
            follower.step(*arguments)
    with pytest.raises(dq.InputError, match="unknown frame"):
        follower.jog(dq.Twist.zero(), DT, "world")
    assert gap(follower.step(None, DT).pose, STEWART.home) == 0


def test_a_length_function_that_cannot_be_compiled_is_followed_too():
    def opaque(actuator):
        calls = []
        return lambda pose: calls.append(0) or paper_length(actuator)(pose) + 0 * len(calls)

    legs = [
        dq.Actuator(each.name, "strut", length_function=opaque(each)) for each in STEWART.actuators
    ]
    robot, goal = dq.Robot("opaque", legs, STEWART.home), around(STEWART, 0.001)
    assert gap(held(dq.Follower(robot, QUICK), goal, 0.3, 0.02).pose[-1], goal) < 1e-6
