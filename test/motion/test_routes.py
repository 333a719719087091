from dataclasses import replace

import numpy as np
import pytest

import dq_kinematics as dq
from benchmarks import paths
from support.motion import assert_smooth, at, gap
from support.paths import assert_within_limits

DETOURS, CABLE8 = paths.detours(), dq.load_robot("cable8")
WALLED = DETOURS["Over a wall"][0]


def routed(robot, start, goal, kind):
    planner = dq.Planner(robot)
    assert planner.move(start, goal).violation.kind == kind
    motion, violation = planner.route(start, goal)
    assert violation is None and motion.end.distance(goal)[0] < 1e-9
    assert_within_limits(robot, planner.limits, motion)
    poses = motion.sample(np.linspace(0, motion.duration, 3000)).pose
    assert dq.obstacle_clearance(robot, poses).distances.min() >= 0.005
    assert dq.cable_clearance(robot, poses).distance.min() >= 0.005
    return motion


@pytest.mark.parametrize("name", DETOURS)
def test_a_route_is_short_smooth_and_always_the_same(name):
    robot, corners = DETOURS[name]
    by_hand = dq.Planner(robot).follow(corners[0], corners, tolerance=1e-3)
    motion = routed(robot, corners[0], corners[-1], "collision")
    assert by_hand.feasible and paths.length_of(motion) < 1.1 * paths.length_of(by_hand.trajectory)
    assert motion.duration < 1.1 * paths.length_of(motion) / 0.25 + 0.8
    np.testing.assert_array_equal(
        dq.Planner(robot).route(corners[0], corners[-1])[0].knots, motion.knots
    )


@pytest.mark.parametrize(
    ("name", "start", "goal", "obstacle"),
    [
        ("camera4", (-2.5, 0, 1), (2.5, 0, 1), WALLED.obstacles[0]),
        (
            "rotary_delta",
            (0.2, 0, -0.85),
            (-0.2, 0, -0.85),
            dq.Obstacle("box", (0, 0, -0.9), (0.04, 0.3, 0.16)),
        ),
        ("cable8", (0, -2.5, 1), (0, 1, 1), dq.Obstacle("pole", (2, -2.2, 1.2), (0.05, 0.05, 2.4))),
    ],
)
def test_other_robots_and_their_cables_go_round_too(name, start, goal, obstacle):
    routed(replace(dq.load_robot(name), obstacles=[obstacle]), at(*start), at(*goal), "collision")


def test_a_route_goes_round_a_length_limit():
    robot = dq.load_robot("stewart")
    actuators = [replace(robot.actuators[0], length_limits=(0.5, 0.95)), *robot.actuators[1:]]
    routed(replace(robot, actuators=actuators), at(0.2, -0.15, 0.48), at(0.2, 0.28, 0.48), "length")


def test_a_clear_way_is_straight_and_one_under_way_is_taken_over():
    planner = dq.Planner(WALLED)
    straight = planner.move(at(-2.5, 0, 1), at(-2.5, 1, 1)).trajectory
    assert planner.route(at(-2.5, 0, 1), at(-2.5, 1, 1)).trajectory.duration == straight.duration
    plan = planner.route(old := straight.between(1.0), at(2.5, 0, 1))
    assert plan.feasible and gap(plan.trajectory.start, old.start) < 1e-9
    assert_smooth(plan.trajectory, planner.limits, at_rest=False)


def test_it_says_what_blocks_the_goal_or_every_way():
    planner = dq.Planner(WALLED)
    violation = planner.route(at(-2.5, 0, 1), at(9, 0, 1)).violation
    assert violation.fraction == 1 and gap(violation.pose, at(9, 0, 1)) < 1e-9
    low = replace(WALLED, bounds=dq.Bounds((-5, -1, 0.5), (5, 1, 1.3)))
    violation = dq.Planner(low).route(at(-2.5, 0, 1), at(2.5, 0, 1)).violation
    assert violation.kind == "collision"
    assert "no way round was found" in violation.cause and "'wall'" in violation.cause


@pytest.mark.parametrize("free", [0.02, 0.05])
def test_a_pallet_is_lowered_into_a_bin(free):
    pallet = dq.Platform(50, shapes=[{"box": (0.8, 0.6, 0.2), "position": (0, 0, -1)}])
    x, y = 0.41 + free, 0.31 + free
    walls = [((1.5 + side * x, 0, 0.3), (0.02, 2 * y, 0.6)) for side in (-1, 1)]
    walls += [((1.5, side * y, 0.3), (2 * x, 0.02, 0.6)) for side in (-1, 1)]
    bin_ = [dq.Obstacle(f"wall_{i}", *each) for i, each in enumerate(walls)]
    robot = replace(CABLE8.with_payload(pallet), obstacles=bin_)
    routed(robot, at(-1.5, 0.5, 1.2), at(1.5, 0, 1.2), "collision")
