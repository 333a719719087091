"""What ten obstacles add to the time of a plan."""

import dataclasses

import numpy as np

import dq_kinematics as dq
from benchmarks.timing import calls, compare, heading


def _cluttered(robot: dq.Robot, goals: list[dq.DualQuaternion]) -> dq.Robot:
    """Of each shape, at random: any that leaves the moves feasible, however narrowly."""
    rng, size = np.random.default_rng(0), robot.span / 20
    solids = [{"box": (size, size, 2 * size)}, {"sphere": size}]
    solids.append({"cylinder": dq.Cylinder(size / 5, 3 * size)})
    while (count := len(robot.obstacles)) < 10:
        place = robot.home.xyz + rng.uniform(-5, 5, 3) * size
        new = dq.Obstacle(f"o{count}", place, rpy=rng.uniform(-1, 1, 3), **solids[count % 3])
        trial = dq.Planner(dataclasses.replace(robot, obstacles=(*robot.obstacles, new)))
        if not trial.objection(robot.home) and all(
            trial.move(robot.home, g).feasible for g in goals
        ):
            robot = trial.robot
    return robot


def against_none() -> None:
    for name in "cable8", "stewart":
        robot = dq.load_robot(name)
        steps = np.random.default_rng(1).uniform(-1, 1, (2, 5, 3))
        goals = [*dq.DualQuaternion.from_xyz_rpy(0.06 * robot.span * steps[0], 0.05 * steps[1])]
        goals = [each * robot.home for each in goals]
        ours, bare = (
            calls(dq.Planner(each).move, [robot.home] * len(goals), goals)
            for each in (_cluttered(robot, goals), robot)
        )
        compare(f"A plan for {name} among ten obstacles", ours, "none", bare, 0.5)


if __name__ == "__main__":
    heading()
    against_none()
