import dataclasses

import numpy as np
import pytest

import dq_kinematics as dq
from benchmarks import paths
from support.motion import assert_smooth, at, gap
from support.paths import assert_within_limits, strays
from support.robots import TOOL, furnished

CABLE8, stack = dq.load_robot("cable8"), dq.DualQuaternion.stack
PLANNER, HOME, PLOTTER = dq.Planner(CABLE8), CABLE8.home, dq.MotionLimits(0.1, 1, ramp_time=0.02)


def flown(plan, count=4000):
    assert plan.feasible, str(plan.violation)
    return plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, count))


@pytest.mark.parametrize("tolerance", [5e-5, 2e-4, 1e-3])
@pytest.mark.parametrize("shape", [paths.square, paths.layer, paths.strokes, paths.circle])
def test_a_drawing_keeps_to_its_segments_and_is_about_as_quick_as_circular_blends(shape, tolerance):
    points = shape()
    plan = paths.follow(dq.Planner(CABLE8, PLOTTER), points, tolerance)
    corners, poses = dq.DualQuaternion.from_xyz_xyzw(HOME.xyz + points), flown(plan, 1000).pose
    assert strays(poses, corners, 1).max() <= tolerance
    assert plan.trajectory.duration < 1.25 * paths.circular_blend_time(points, tolerance, 0.1, 1)
    assert_within_limits(CABLE8, PLOTTER, plan.trajectory)


def test_no_corner_is_left_out_and_none_overshot():
    xyz = flown(paths.follow(PLANNER, paths.square(), 2e-4), 40_000).pose.xyz - HOME.xyz
    assert np.linalg.norm(xyz[:, None] - paths.square(), axis=2).min(axis=0).max() <= 2e-4
    assert xyz.min() > -1e-8 and xyz.max() < 0.1 + 1e-8


def test_rounding_costs_no_time():
    line = (np.linspace(0, 0.75, 251)[:, None] * np.array([8, 5, 3]) / 98**0.5).round(4)
    assert paths.follow(PLANNER, line, 2e-4).trajectory.duration == pytest.approx(3.8, abs=0.02)
    limits = dq.MotionLimits(0.25, 0.5, ramp_time=0.02)
    exact = paths.circular_blend_time(paths.circle(digits=12), 2e-4, 0.25, 0.5)
    assert (
        paths.follow(dq.Planner(CABLE8, limits), paths.circle(), 2e-4).trajectory.duration
        < 1.1 * exact
    )


def test_a_turn_on_the_spot_neither_overshoots_nor_leaves_the_spot():
    corners = stack([HOME, at(0.8, 0, 2), at(0.8, 0, 2, yaw=0.15), at(1.6, 0, 2, yaw=0.15)])
    poses = flown(PLANNER.follow(HOME, corners, tolerance=2e-4)).pose
    assert poses.rpy[:, 2].min() > -1e-8 and poses.rpy[:, 2].max() < 0.15 + 1e-8
    assert strays(poses, corners, CABLE8.platform_radius).max() <= 2e-4


def test_a_delta_s_cycle():
    robot, limits = dq.load_robot("rotary_delta"), dq.MotionLimits(10, 100, ramp_time=0.01)
    plan = paths.follow(dq.Planner(robot, limits), paths.pick_and_place(), 0.01)
    assert plan.feasible and plan.trajectory.duration < 0.3
    assert_within_limits(robot, limits, plan.trajectory)


def test_each_segment_has_its_own_speed():
    poses, speeds = stack(at(x, 0, 2) for x in (0.3, 0.4, 0.4, 0.9)), [0.2, 0.02, 1e-6, 5]
    plan = dq.Planner(CABLE8, PLOTTER).follow(HOME, poses, tolerance=1e-4, speeds=speeds)
    pose, twist, _ = flown(plan)
    x, speed = pose.xyz[:, 0], twist.linear[:, 0]
    assert speed[(x >= 0.3) & (x <= 0.4)].max() <= 0.02 * (1 + 1e-6)
    least = 0.8 / 0.1 + 0.1 / 0.02
    assert least < plan.trajectory.duration < least + 0.35


@pytest.mark.parametrize(("rise", "axis", "turns"), [(0, 1, 1), (0.1, -1, 0.75), (0, 1, 0.25)])
def test_an_arc_is_exact(rise, axis, turns):
    angle, center = 2 * np.pi * turns * axis, np.array([-0.2, 0, 2])
    end = at(0.2 * np.cos(angle) - 0.2, 0.2 * np.sin(angle), 2 + rise)
    plan = PLANNER.follow(HOME, end, tolerance=1e-3, arcs={0: dq.Arc(center, (0, 0, axis))})
    x, y, z = (flown(plan).pose.xyz - center).T
    angles = np.unwrap(np.arctan2(y, x))
    assert np.abs(np.hypot(x, y) - 0.2).max() < 1e-6 and angles[-1] == pytest.approx(angle)
    np.testing.assert_allclose(z, rise * angles / angle, atol=1e-6)


def test_lines_and_arcs_that_are_tangent_need_no_slowing():
    poses = stack([at(0.1, 0, 2), at(0.1, 0.1, 2), at(0, 0.1, 2)])
    arcs = {1: dq.Arc((0.1, 0.05, 2))}
    plan = dq.Planner(CABLE8, PLOTTER).follow(HOME, poses, tolerance=1e-4, arcs=arcs)
    x, y, _ = flown(plan).pose.xyz.T
    assert np.abs(np.hypot((x - 0.1).clip(0), y - 0.05) - 0.05).max() <= 1e-4
    assert plan.trajectory.duration < 1.01 * ((0.2 + 0.05 * np.pi) / 0.1 + 0.12)


def test_a_tool_keeps_to_the_segments_while_the_platform_turns():
    start = HOME * TOOL
    corners = stack([start, start * at(0.2, 0, 0, 0.1, 0, 0.3), start * at(0.2, 0.2, 0, 0, 0.1, 0)])
    plan = dq.Planner(furnished()).follow(HOME, corners[1:], tolerance=1e-4, tool="tool")
    assert strays(flown(plan).pose * TOOL, corners, 1).max() <= 1e-4


def test_a_platform_under_way_brakes_and_then_draws_all_of_it():
    old = PLANNER.move(HOME, at(2, 0, 2)).trajectory.between(2.0)
    corners = dq.DualQuaternion.from_xyz_xyzw(old.start.xyz + paths.square())
    plan = PLANNER.follow(old, corners, tolerance=2e-4)
    assert_smooth(plan.trajectory, PLANNER.limits, at_rest=False)
    poses = flown(plan, 40_000).pose
    assert np.linalg.norm(poses.xyz[:, None] - corners.xyz[1:], axis=2).min(axis=0).max() <= 2e-4
    assert gap(plan.trajectory.start, old.start) < 1e-12


def test_a_long_drawing_is_drawn_at_its_speed():
    planner = dq.Planner(CABLE8, dq.MotionLimits(0.05, 1, ramp_time=0.02))
    plan = paths.follow(planner, paths.drawing(120_000), 2e-4)
    assert plan.feasible and plan.trajectory.duration == pytest.approx(1200, rel=0.01)


TWO = stack([at(0.1, 0, 2), at(0.2, 0, 2)])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": -1}, "tolerance must be one number from 1e-06 m"),
        ({"tolerance": [1, 2]}, "tolerance must be one number"),
        ({"times": [1, 2]}, "times do not go with a tolerance"),
        ({"tolerance": None, "speeds": 0.1}, "need a tolerance"),
        ({"speeds": [0.1] * 3}, "each of 2 poses"),
        ({"speeds": [0.1, 0]}, "speeds must be positive"),
        ({"arcs": {2: dq.Arc((0, 0, 0))}}, "not the index of a pose"),
        ({"arcs": {1: (0, 0, 0)}}, "must be a.* Arc"),
        ({"arcs": {1: dq.Arc((0.13, 0, 2))}}, "starts 0.03 m from its axis, and ends 0.07 m"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(dq.InputError, match=cause):
        PLANNER.follow(HOME, TWO, **{"tolerance": 1e-3} | options)


@pytest.mark.parametrize("tool", [None, "tool"])
def test_an_arc_must_keep_to_the_robot_s_plane(tool):
    robot = dataclasses.replace(dq.load_robot("kntu_planar"), frames={"tool": TOOL})
    start = robot.home * TOOL if tool else robot.home

    def circle_about(axis):
        arcs = {0: dq.Arc(start.xyz + np.array([0.05, 0, 0]), axis)}
        return dq.Planner(robot).follow(robot.home, start, tolerance=1e-3, arcs=arcs, tool=tool)

    with pytest.raises(dq.InputError, match="leaves this robot's planar motion"):
        circle_about((0, 1, 0))
    extent = np.ptp(flown(circle_about((0, 0, 1))).pose.xyz, axis=0)
    assert extent == pytest.approx([0.1, 0.1, 0], abs=1e-3)


@pytest.mark.parametrize("turns", [1, 3])
@pytest.mark.parametrize("ahead", [-1e-6, 1e-6])
def test_an_arc_s_angle_settles_how_often_it_goes_round(turns, ahead):
    arcs = {0: dq.Arc((-0.05, 0, 2), angle=6.3 * turns)}
    plan = PLANNER.follow(HOME, at(0, ahead, 2), tolerance=1e-4, speeds=np.inf, arcs=arcs)
    assert paths.length_of(plan.trajectory) == pytest.approx(0.1 * np.pi * turns, rel=1e-3)


def test_a_hanging_platform_takes_corners_about_as_soon_as_it_could_stop_at_them():
    robot = dq.load_robot("camera4")
    planner = dq.Planner(robot, dq.MotionLimits(1, 1))
    corners = dq.holdable_pose(robot, stack([HOME, at(1, 0, 2), at(0.5, 0.9, 2), HOME]))
    stops = sum(planner.move(*corners[i : i + 2]).trajectory.duration for i in range(3))
    plan = planner.follow(corners[0], corners, tolerance=1e-3)
    assert plan.feasible and plan.trajectory.duration < 1.1 * stops
