"""Random moves of a noisy robot with late feedback, in simulated time. No error may come."""

import argparse
import sys

import dq_kinematics as dq
from benchmarks.machine import Machine
from dq_kinematics.control.execution import status


def wander(machine, reach):
    """Ask for a random goal around home that can be reached from there."""
    home = machine.robot.home
    while True:
        shift, turn = machine.random.uniform(-1, 1, (2, 3)) * [[reach], [0.1]]
        goal = home * dq.DualQuaternion.from_xyz_rpy(shift, turn)
        if machine.planner.move(home, goal).feasible:
            return machine.go(goal)


def endure(robot, seconds, seed=0):
    """How the requests ended, and the errors."""
    machine = Machine(robot, seed=seed, noise=(2e-4, 0.02))
    machine.inject("latency 0.05")
    machine.run(0.2)
    machine.news.clear()
    while machine.now < seconds:
        wander(machine, 0.08 * robot.span)
        machine.run(machine.random.uniform(0.5, 8))
    errors = list(machine.errors)
    for news in machine.news:
        is_refused = news.state == status.REFUSED and not news.violation
        if news.fault or news.state == status.WAITING or is_refused:
            errors.append(str(news))
    return machine.endings, errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robot", nargs="?", default="cable8")
    parser.add_argument("minutes", nargs="?", type=float, default=60)
    arguments = parser.parse_args()
    states, errors = endure(dq.load_robot(arguments.robot), 60 * arguments.minutes)
    print(dict(states), f"{len(errors)} errors", *errors[:5], sep="\n")
    sys.exit(bool(errors))


if __name__ == "__main__":
    main()
