"""Workspace verdicts and their speed, against SciPy's linprog."""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import dq_kinematics as dq
from benchmarks.timing import Work, by_actuators, calls, compare, heading
from dq_kinematics.analysis.bounds import workspace_bounds
from dq_kinematics.analysis.feasibility import (
    has_wrench_closure,
    is_wrench_feasible,
    tension_margin,
)
from dq_kinematics.analysis.grid import Grid
from dq_kinematics.analysis.survey import survey_workspace
from dq_kinematics.analysis.workspace import Workspace
from dq_kinematics.analysis.wrench_box import WrenchBox

# The linear programs are the tests' own.
sys.path.append(str(Path(__file__).parents[1] / "test"))
from support.robots import changed, random_cable_robot
from support.statics import Statics, poses_in

POSES, GRID_POINTS, LINPROG_POSES = 2000, 1_000_000, 200
# The examples that have a mass and force limits.
ROBOTS = ["cable8", "cogiro", "hangprinter", "ipanema2", "kntu_planar", "stewart"]


def agreement(name: str) -> None:
    robot = dq.load_robot(name)
    poses = poses_in(robot, workspace_bounds(robot), POSES, np.random.default_rng(0))
    mass = robot.require_platform("the comparison").mass
    box = WrenchBox(torque=(0, 0, mass / 20), force=(mass / 2, mass / 2, 0), payload=mass / 4)
    problems = [Statics(robot, pose) for pose in poses]
    margins = np.array([each.margin(box) for each in problems])
    verdicts = [
        (is_wrench_feasible(robot, poses), [each.is_feasible() for each in problems]),
        (is_wrench_feasible(robot, poses, box), margins >= 0),
        (has_wrench_closure(robot, poses), [each.has_closure() for each in problems]),
    ]
    cells = [f"{np.sum(ours == theirs)} ({np.sum(theirs)})" for ours, theirs in verdicts]
    error = np.nanmax(np.abs(tension_margin(robot, poses, box) / margins - 1))
    print(f"| `{name}` | {' | '.join(cells)} | {error:.1e} |", flush=True)


def speed() -> None:
    robot = dq.load_robot("cogiro")
    grid = Grid.with_points(workspace_bounds(robot), GRID_POINTS)
    sample = np.random.default_rng(0).choice(grid.positions(), LINPROG_POSES)
    problems = [Statics(robot, pose) for pose in dq.DualQuaternion.from_xyz_xyzw(sample)]
    peer = (
        "linprog alone, with its matrices ready",
        calls(lambda problem: linprog(**problem), [each.holding_problem() for each in problems]),
    )

    def static() -> None:
        is_wrench_feasible(robot, dq.DualQuaternion.from_xyz_xyzw(grid.positions()))

    def verdicts() -> None:
        survey_workspace(Workspace(robot, maps=()), grid)

    heading()
    compare(
        f"Static workspace of `cogiro`, {grid.size:,} poses", Work(static, grid.size), *peer, 500
    )
    compare(
        "The same, with reach, closure, clearance and totals", Work(verdicts, grid.size), *peer, 500
    )


def growth_with_actuators() -> None:
    """Random cable robots, on 20,000 positions."""
    for title, maps in ("Workspace, with its usual maps", None), ("Workspace, verdicts only", ()):

        def prepare(count, maps=maps):
            robot = changed(random_cable_robot(0, count), axial_stiffness=1e5)
            grid = Grid.with_points(workspace_bounds(robot), 20_000)
            return lambda: survey_workspace(Workspace(robot, maps=maps), grid)

        by_actuators(title, prepare)


def main() -> None:
    speed()
    print(f"\nVerdicts that agree with linprog on {POSES} random poses (and how many are yes):\n")
    print("| Robot | Static | Box of 16 corners | Closure | Worst relative error of the margin |")
    print("|---|---|---|---|---|")
    for name in ROBOTS:
        agreement(name)


if __name__ == "__main__":
    main()
