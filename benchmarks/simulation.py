"""The simulated robots on one move: their speed against real time, and how well they agree."""

import numpy as np

import dq_kinematics as dq
from benchmarks.timing import Work, seconds_per_item
from dq_kinematics.control.commands import Command, plan_command
from dq_kinematics.motion.planner import Planner
from dq_kinematics.simulation.mujoco_plant import MujocoPlant
from dq_kinematics.simulation.physics import PhysicsPlant
from dq_kinematics.simulation.tuning import Tuning

PERIOD = 0.01
GOALS = {  # from home: metres, and roll, pitch and yaw
    "cable8": ((1.0, 0.6, 0.4), (0.05, -0.05, 0.1)),
    "stewart": ((0.08, 0.05, 0.06), (0.15, -0.1, 0.2)),
}


def planned_move(name: str, compensate: bool = True) -> tuple[dq.Robot, list, list[Command]]:
    """The robot, and its pose and command at each period."""
    robot = dq.load_robot(name)
    goal = robot.home * dq.DualQuaternion.from_xyz_rpy(*GOALS[name])
    move = Planner(robot).move(robot.home, goal).trajectory
    states = [move.sample(time) for time in np.arange(0, move.duration + PERIOD, PERIOD)]
    commands = [plan_command(robot, *state, compensate_stretch=compensate) for state in states]
    return robot, [state.pose for state in states], commands


def fly(plant: PhysicsPlant, commands: list[Command]) -> np.ndarray:
    """The platform's position, and then the efforts, as each command falls due."""
    rows = []
    for command in commands:
        plant.command(command.lengths, command.rates, command.motor_forces)
        rows.append([*plant.pose.xyz, *plant.reading.forces])
        plant.advance(PERIOD)
    return np.array(rows)


def speed() -> None:
    print("| Robot | Model | Times faster than real time |\n|---|---|---|")
    for name in GOALS:
        robot, _, commands = planned_move(name)
        works = [
            Work(lambda k=kind, r=robot, c=commands: fly(k(r), c), len(commands))
            for kind in (PhysicsPlant, MujocoPlant)
        ]
        for model, seconds in zip(("physics", "mujoco"), seconds_per_item(*works), strict=True):
            print(f"| {name} | {model} | {PERIOD / seconds:.0f} |")


def agreement() -> None:
    print("| Robot | Physics against | Position (m) | Effort (N) |\n|---|---|---|---|")
    for name in GOALS:
        robot, poses, commands = planned_move(name)
        ours = fly(PhysicsPlant(robot), commands)
        plan = [[*p.xyz, *c.motor_forces] for p, c in zip(poses, commands, strict=True)]
        others = {
            "MuJoCo": fly(MujocoPlant(robot), commands),
            "MuJoCo at a 20th of the step": fly(
                MujocoPlant(robot, tuning=Tuning(max_step=5e-5)), commands
            ),
            f"the plan ({len(commands) * PERIOD:.1f} s)": np.array(plan),
        }
        for other, rows in others.items():
            gap = np.abs(rows - ours)
            distance = np.linalg.norm(gap[:, :3], axis=1).max()
            print(f"| {name} | {other} | {distance:.1e} | {gap[:, 3:].max():.1e} |")


def stretch() -> None:
    for compensate in False, True:
        robot, poses, commands = planned_move("cable8", compensate)
        fly(plant := PhysicsPlant(robot), commands)
        plant.advance(2.0)
        error = plant.pose.distance(poses[-1])[0]
        print(f"cable8 2 s after the move, compensate_stretch={compensate}: {error:.1e} m off")


def main() -> None:
    for part in speed, agreement, stretch:
        part()
        print()


if __name__ == "__main__":
    main()
