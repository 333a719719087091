"""Plans among bounds and obstacles, and for a tool."""

import dataclasses

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.model.actuators.cable_path import cable_paths
from support.motion import assert_smooth, at, gap
from support.robots import TOOL, furnished

PLAIN, HOME = dq.load_robot("cable8"), at(0, 0, 2)


def planner(*obstacles, **limits):
    return dq.Planner(dataclasses.replace(PLAIN, obstacles=obstacles), dq.MotionLimits(**limits))


@pytest.mark.parametrize("clearance", [0.005, 0])
@pytest.mark.parametrize("width", [0.04, 1e-4])
def test_a_cable_may_not_sweep_through_a_pole_between_clear_ends(width, clearance):
    start, goal = at(0, -1.5, 2), at(0, 1.5, 2)
    x, y, z = np.array([0.3, 0.7]) @ cable_paths(PLAIN, at(0, 0.123, 2))[0].points[-2:]
    plans = planner(dq.Obstacle("pole", (x, y, z), box=(width, width, 0.3)), clearance=clearance)
    assert not plans.objection(start) and not plans.objection(goal)
    violation = plans.move(start, goal).violation
    assert violation.kind == "collision" and "'pole'" in violation.cause
    assert violation.actuators[0] in PLAIN.names and violation.pose.xyz[1] < 0.123


def test_verdicts_match_dense_sampling():
    rng, refused = np.random.default_rng(3), 0
    for _ in range(40):
        it = dq.Obstacle("it", rng.uniform((-2, -2, 1.8), (2, 2, 3.4)), sphere=0.01)
        plans, goal = planner(it), at(*rng.uniform(-1.5, 1.5, 2), 2.3, yaw=0.1)
        if plans.objection(HOME):
            continue
        plan = plans.move(HOME, goal)
        poses = plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, 5000)).pose
        least = dq.obstacle_clearance(plans.robot, poses).distances.min()
        assert least > 0.0025 if plan.feasible else least < 0.0051
        refused += not plan.feasible
    assert 3 < refused < 37


def test_a_path_on_the_floor_is_refused_and_one_along_a_bound_is_not():
    plans = dq.Planner(furnished())
    floor = dq.DualQuaternion.from_xyz_xyzw([[0, 0, 0], [0.5, 0, 0]])
    violation = plans.follow(HOME, floor).violation
    assert violation.kind == "bounds" and "z < 1 m" in violation.cause
    assert plans.move(at(1, 0, 1), at(1, 1, 1)).feasible
    assert plans.move(HOME, at(1.0001, 0, 2)).violation.kind == "bounds"


def test_there_is_a_way_out_but_none_further_in():
    outside = dq.Planner(furnished())
    assert outside.move(at(1.2, 0, 2), HOME).feasible
    assert outside.move(at(1.2, 0, 2), at(1.3, 0, 2)).violation.kind == "bounds"
    lowest = min(each.platform_anchor[2] for each in PLAIN.actuators)
    sunk = planner(dq.Obstacle("table", (0, 0, 1.51 + lowest), box=(2, 2, 1)))
    assert sunk.move(HOME, at(0, 0, 2.3)).feasible
    assert sunk.move(HOME, at(0, 0, 1.99)).violation.kind == "collision"


@pytest.mark.parametrize("step", [at(0, 0, 0, 0.1, 0.05, 0.2), at(0.3, 0, 0.1, 0, 0, 0.2)])
def test_a_tool_goes_straight_while_the_platform_turns_about_it(step):
    plans, goal = dq.Planner(furnished()), HOME * TOOL * step
    plan = plans.move(HOME, goal, tool="tool")
    assert plan.feasible and gap(plan.trajectory.end * TOOL, goal) < 1e-9
    assert_smooth(plan.trajectory, plans.limits)
    tips = (plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, 99)).pose * TOOL).xyz
    detours = np.linalg.norm([tips - tips[0], tips - tips[-1]], axis=2).sum(axis=0)
    assert np.abs(detours - np.linalg.norm(step.xyz)).max() < 5e-6
    with pytest.raises(dq.InputError, match="did you mean 'tool'"):
        plans.move(HOME, goal, tool="tol")
