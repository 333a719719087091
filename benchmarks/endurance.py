"""Random moves of a noisy robot with late feedback, in simulated time. No error may come."""

import argparse
import sys
from collections import Counter
from concurrent.futures import Future

import numpy as np

import dq_kinematics as dq
from dq_kinematics.control import supervisor
from dq_kinematics.control.commanding.commander import Commander, Settings
from dq_kinematics.control.commands import default_preload
from dq_kinematics.control.execution import status
from dq_kinematics.control.execution.executor import TrajectoryExecutor
from dq_kinematics.control.reach import default_reach
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.estimation.tracker import PoseTracker
from dq_kinematics.simulation.mishaps import Mishaps
from dq_kinematics.simulation.physics import PhysicsPlant

TICK = 0.01


def at_once(work):
    future = Future()
    try:
        future.set_result(work())
    except dq.DQKinematicsError as error:
        future.set_exception(error)
    return future


class Loop:
    """What the nodes decide, wired as they are, on the physics model and without ROS."""

    def __init__(self, robot, seed, length_noise=0.0, force_noise=0.0, plant=PhysicsPlant):
        self.robot, self.random = robot, np.random.default_rng(seed)
        self.noise, self.ticks = (length_noise, force_noise), 100
        self.news, self.errors, self.commands, self.stalled = [], [], [], set()
        self.plant, self.mishaps, self.tracker = plant(robot), Mishaps(robot), PoseTracker(robot)
        planner = dq.Planner(robot, dq.MotionLimits(speed=0.5, acceleration=2.0))
        self.executor = TrajectoryExecutor(planner, self.news.append, run=at_once)
        jump = default_reach(robot) / robot.travels
        self.commander = Commander(robot, Settings(jump, default_preload(robot)))

    @property
    def now(self):
        return self.ticks * TICK

    @property
    def stamp(self):
        return self.ticks * round(TICK * 1e9)

    def _sense(self):
        lengths, rates, forces = self.plant.reading
        errors = self.random.normal(size=(2, len(lengths))) * np.reshape(self.noise, (2, 1))
        sample = JointSample(self.stamp, lengths + errors[0], rates, forces * (1 + errors[1]))
        for each in self.mishaps.reports(sample):
            if "commander" not in self.stalled:
                self.commander.sense(each, self.now)
            found = self.tracker.update(each.lengths, each.stamp * 1e-9, each.rates, each.forces)
            if found.converged:
                self.executor.see(found.pose, self.now)
                self.executor.observe(
                    "tracker", {supervisor.AMBIGUOUS: "?"} if found.ambiguous else {}
                )
            else:
                self.errors.append(str(found.fault))

    def step(self):
        self.ticks += 1
        self.plant.advance(TICK)
        self._sense()
        state = None if "executor" in self.stalled else self.executor.tick(self.now)
        if "commander" in self.stalled:
            return
        command = None
        try:
            command = state and self.commander.follow("executor", state, self.stamp, self.now)
        except dq.DQKinematicsError as error:
            self.errors.append(str(error))
        if command := command or self.commander.tick(self.now):
            self.commands.append((self.now, command))
            if not self.mishaps.ignores_commands:
                self.plant.command(*command[1:])
        self.executor.observe("commander", self.commander.causes(self.now))

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.step()

    def go(self, goal):
        return self.executor.submit(lambda planner, start: planner.move(start, goal))

    def wander(self, reach):
        """Ask for a random goal around home that can be reached from there."""
        while True:
            shift, turn = self.random.uniform(-1, 1, (2, 3)) * [[reach], [0.1]]
            goal = self.robot.home * dq.DualQuaternion.from_xyz_rpy(shift, turn)
            if self.executor.planner.move(self.robot.home, goal).feasible:
                return self.go(goal)


def endure(robot, seconds, seed=0):
    """How the requests ended, and the errors."""
    loop = Loop(robot, seed, length_noise=2e-4, force_noise=0.02)
    loop.mishaps.inject("latency 0.05", 0)
    loop.run(0.2)
    while loop.now < seconds:
        loop.wander(0.08 * robot.span)
        loop.run(loop.random.uniform(0.5, 8))
        loop.commands.clear()
    errors = loop.errors + [str(each) for each in loop.news if each.fault]
    errors += [str(each) for each in loop.news[3:] if each.state == status.WAITING]
    errors += [
        str(each) for each in loop.news if each.state == status.REFUSED and not each.violation
    ]
    return Counter(each.state for each in loop.news if each.request), errors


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
