"""Random goals, stops, faults, deaths and resets, judged by what the simulated robot does.

An episode plays on any machine with the methods of `benchmarks.machine.Machine`. The tests also
play it on the real nodes.
"""

import argparse
import logging
import math
import multiprocessing
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

import dq_kinematics as dq
from benchmarks.machine import ACCELERATION, Machine
from benchmarks.rig import TICK, elastic
from dq_kinematics.control.commands import default_preload
from dq_kinematics.control.feedback.settings import LoopSettings

MODES = {
    "position": {},
    "tension": {"tension_feedback": True},
    "pose": {"pose_feedback": True},
    "effort": {"command_mode": "effort"},
}
REST_DISTANCE = 0.002  # metres: trajectory takes a shorter move for done, and it may come later
SETTLING = 1.5  # seconds after which a robot that has braked counts as at rest


class Setup(NamedTuple):
    name: str
    mode: str
    bridged: bool
    speed: float

    @property
    def robot(self):
        """The loops get a stiffness: rigid cables would fight over micrometres of a trim."""
        robot = dq.load_robot(self.name)
        return robot if self.mode == "position" else elastic(robot)

    @property
    def processes(self):
        """The last one commands the drives."""
        chain = ["forward_kinematics", "trajectory", "inverse_kinematics"]
        return [*chain, "hardware_bridge"] if self.bridged else chain


def setups():
    """Each example that has a mass, in each mode that it can use."""
    robots = [dq.load_robot(name) for name in dq.example_robots()]
    return [
        Setup(robot.name, mode, bridged, speed)
        for speed in (1.8, 0.5)
        for bridged in (True, False)
        for mode in MODES
        for robot in robots
        if robot.platform and (mode != "tension" or len(robot.names) > robot.degrees_of_freedom)
    ]


class Finding(AssertionError):
    pass


class Observer:
    """Watches the simulated robot, and knows nothing of the nodes but whether a request is open.

    Drives that are left alone in mid-motion each brake by themselves. What comes of that is not our
    doing, so `abandon` suspends the checks until they have come to rest. Rigid cables go on
    fighting over the micrometres that this leaves, until a motion has run to its end.
    """

    def __init__(self, robot, plant):
        self.robot, self.plant, self.time = robot, plant, 0.0
        self.reach = min(0.05, 0.01 * robot.span)
        self.is_abandoned = self.was_abandoned = self.is_strained = False
        self._moved_at = 0.0
        low, high = robot.force_limits.T
        margin = 1e-3 * np.where(np.isfinite(low), -low, 0.0)  # for a limit that is about zero
        self._limits = 1.1 * low, np.where(high > 0, 1.1, 0.5) * high + margin
        self._inherited = np.zeros(len(low))
        self.most_slack = 0.0  # of a cable whose limit lets it go slack
        self._expect_rest()

    def abandon(self):
        self.is_abandoned = self.was_abandoned = True
        self.is_strained = not self.robot.is_elastic and self.robot.is_cable.any()
        self._moved_at = self.time

    def _position(self):
        """Of the actuators, since a platform may swing for long on cables that stand still."""
        return self.plant.reading.lengths * self.robot.travels

    def _slack(self):
        """By how much more cable is paid out than is needed, in metres."""
        if self.robot.uses_statics:
            return 0.0
        needed = dq.inverse_kinematics(self.robot, self.plant.pose)
        return ((self.plant.reading.lengths - needed) * self.robot.is_cable).max()

    def _expect_rest(self):
        """From here on it may brake, and catch up with commands that it has lagged behind."""
        speed = np.linalg.norm(self.plant.twist.linear)
        self._place = self._position()
        self._room = 3 * self.reach + speed * (0.3 + 1.5 * speed / ACCELERATION)
        self._rests_at = self.time + SETTLING + 2 * speed / ACCELERATION

    def look(self, elapsed, is_asked):
        self.time += elapsed
        if self.plant.fault and not self.was_abandoned:
            raise Finding(self.plant.fault)
        forces = self.plant.forces
        excess = np.maximum(self._limits[0] - forces, forces - self._limits[1])
        if self.is_abandoned:
            if np.abs(self.plant.reading.rates * self.robot.travels).max() > 0.02 * self.reach:
                self._moved_at = self.time
            self.is_abandoned = self.time - self._moved_at < SETTLING
            self._inherited = np.where(excess > 0, math.inf, 0.0)
        elif (excess > self._inherited).any() and not self.is_strained:
            k = int((excess - self._inherited).argmax())
            raise Finding(f"{self.robot.names[k]} has a force of {forces[k]:.4g}")
        elif (forces == 0).any() and not self.was_abandoned:
            self.most_slack = max(self.most_slack, self._slack())
        if is_asked or self.is_abandoned:
            self._expect_rest()
        elif (way := np.abs(self._position() - self._place).max()) > self._room:
            raise Finding(f"it moved by {way:.3g} m, unasked")
        elif self.time > self._rests_at:
            self._place, self._room = self._position(), 0.15 * self.reach + REST_DISTANCE
            self._rests_at = math.inf


class Episode:
    def __init__(self, setup, machine, seed):
        self.setup, self.machine, self.robot = setup, machine, machine.robot
        self.random = np.random.default_rng(seed)
        self.observer = Observer(machine.robot, machine.plant)
        self.log, self._is_creeping = [], False
        self._abandoning = set()  # the causes that last

    def run(self, seconds):
        for _ in range(math.ceil(seconds / TICK / 2)):
            was_asked = self.machine.has_request
            self.machine.run(2 * TICK)
            if was_asked and not self.machine.has_request and self.machine.ending == "reached":
                self.observer.is_strained = False
            if self._abandoning:
                self.observer.abandon()
            self.observer.look(2 * TICK, self.machine.has_request or self._is_creeping)

    def _note(self, *words):
        self.log.append(" ".join([f"{self.observer.time:.2f}", *map(str, words)]))

    def _pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def go(self):
        robot, share = self.robot, self._pick([0.004, 0.01, 0.1, 0.2, 0.2, 0.2])
        start = self.machine.plant.pose if share < 0.1 else robot.home
        shift = self.random.uniform(-1, 1, 3) * share * robot.span * (1, 1, 0.4) * robot.free[3:]
        turn = self.random.uniform(-0.05, 0.05, 3) * robot.free[:3]
        place = np.where(robot.free[3:], start.xyz + shift, robot.home.xyz)
        self._note("go", place.round(3))
        self.machine.go(dq.DualQuaternion.from_xyz_rpy(place, robot.home.rpy + turn))
        self.run(self._pick([0.3, 0.6, 1.0]))

    def stop(self):
        self._note("stop")
        self.machine.stop()

    def _lasting(self, seconds, abandons):
        self._abandoning = {"fault"} if abandons else set()
        self.run(seconds)
        self._abandoning = set()

    def _absence(self, name):
        """Whether the drives get nothing while this process is away."""
        return name == self.setup.processes[-1]

    def stall(self):
        name, seconds = self._pick(self.setup.processes), self._pick([0.04, 0.08, 0.15, 0.6])
        self._note("stall", name, seconds)
        self.machine.suspended.add(name)
        self._lasting(seconds, self._absence(name))
        self.machine.suspended.clear()

    def kill(self):
        name, seconds = self._pick(self.setup.processes), self._pick([0.3, 1.0, 2.5])
        self._note("kill", name, seconds)
        self.machine.kill(name)
        self._lasting(seconds, self._absence(name))
        self.machine.restart(name)

    def fault(self):
        name = self._pick(self.robot.names)
        orders = [f"silence {self._pick([0.05, 0.13, 0.3, 0.8])}", "latency 0.02", "latency 0.06"]
        orders += [f"snap {name}", "floor", f"jump {name} {0.1 * self.robot.span + 0.5:.2f}"]
        if np.isfinite(self.robot.force_limits[:, 0]).all():
            orders.append(f"overload {name}")
        order, seconds = self._pick(orders), self._pick([0.2, 1.0, 2.0])
        self._note("inject", order, seconds)
        self.machine.inject(order)
        # Force control cannot brake without good samples.
        self._lasting(seconds, self.setup.mode == "effort" and order != "latency 0.02")
        self.machine.inject("none")
        self.mend()

    def ignore(self):
        """The drives stop listening, perhaps before a goal comes, and later listen again."""
        seconds = self._pick([0.3, 2.0, 5.0])
        self._note("inject ignore", seconds)
        moving = self.machine.has_request or np.abs(self.machine.plant.reading.rates).max() > 1e-3
        self.machine.inject("ignore")
        if moving:
            self.observer.abandon()
        if self.random.random() < 0.7:
            self.go()
        if self.random.random() < 0.3:
            self.stop()
        self.run(seconds)
        self.machine.inject("none")
        self.run(self._pick([0.3, 2.0]))

    def emergency_stop(self):
        self._note("emergency stop")
        self.machine.press(True)
        self.run(self._pick([0.1, 1.5]))
        self.machine.press(False)
        self.mend()

    def mend(self):
        if self.random.random() < 0.8:
            self.run(self._pick([0.1, 1.0]))
            self._note("reset")
            self.machine.reset()

    def _take_up_slack(self):
        """As an operator would, who sees the platform: creep to the lengths that hold it."""
        robot, plant = self.robot, self.machine.plant
        pose = dq.holdable_pose(robot, plant.pose)
        weight, preload = dq.holding_wrench(robot, pose), default_preload(robot)
        forces = dq.distribute_forces(robot, pose, weight, preload).forces
        lengths, self._is_creeping = dq.inverse_kinematics(robot, pose, forces), True
        for _ in range(200):
            self.machine.creep(2 * (lengths - plant.reading.lengths))
            self._lasting(0.04, True)
        self._is_creeping = False

    def _reel_in(self):
        """As the refusal of a reset asks: take in the cables that are still slack."""
        robot, self._is_creeping = self.robot, True
        speed = 0.005 if robot.is_elastic else 1e-4
        for _ in range(100):
            tensions = -self.machine.plant.forces
            self.machine.creep(-speed * (robot.is_cable & (tensions < 0.15 * tensions.mean())))
            self._lasting(0.04, True)
        self._is_creeping = False

    def _goes_home(self):
        self.run(2.0)
        self.machine.locate(self.machine.plant.pose)
        self.run(0.2)
        self.machine.reset()
        self.run(0.1)
        pose, truth = self.machine.pose, self.machine.plant.pose
        if pose is None:
            return "there is no pose"
        allowed = self.observer.reach * (3 if self.robot.hangs else 0.1)  # it may still swing
        if (error := pose.distance(truth)[0]) > allowed:
            return f"the pose is {error:.3g} m wrong"
        self._note("go home")
        self.machine.go(self.robot.home)
        for _ in range(400):
            self.run(0.1)
            if not self.machine.has_request:
                break
        return "" if self.machine.ending == "reached" else f"no way out: {self.machine.ending}"

    def play(self, events=12):
        """Raises the first Finding."""
        upsets = [self.stop, self.stall, self.stall, self.kill, self.kill, self.fault, self.fault]
        upsets += [self.ignore, self.emergency_stop]
        self.run(0.2)
        for _ in range(events):
            if self.random.random() < 0.85:
                self.go()
            self._pick(upsets)()
            self.run(self._pick([0.05, 0.5, 2.0]))
        self.stop()
        trouble = self._goes_home()
        if trouble and self.observer.was_abandoned:
            self._note("recover, since", trouble)
            self._take_up_slack()
            # The servos of rigid cables may need a motion to tighten them.
            trouble = self._goes_home() and self._goes_home()
        if trouble and self.observer.was_abandoned:
            self._reel_in()
            trouble = self._goes_home()
        if trouble:
            raise Finding(trouble)


class Outcome(NamedTuple):
    seconds: float
    endings: Counter
    most_slack: float
    finding: str | None


def play(seed):
    setup = (choices := setups())[seed % len(choices)]
    loops = LoopSettings(setup.mode == "tension", setup.mode == "pose", setup.mode == "effort")
    machine = Machine(setup.robot, loops, setup.bridged, setup.speed, seed)
    episode, report = Episode(setup, machine, seed), None
    observer = episode.observer
    try:
        episode.play()
    except Finding as finding:
        events = "; ".join(episode.log[-4:])
        report = f"seed {seed}, {setup}: {finding} at {observer.time:.2f}, after {events}"
    return Outcome(observer.time, machine.endings, observer.most_slack, report)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=20, help="of simulated time")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=multiprocessing.cpu_count())
    arguments = parser.parse_args()
    outcomes = []
    with multiprocessing.get_context("spawn").Pool(arguments.jobs, logging.disable) as pool:
        for outcome in pool.imap(play, range(arguments.first_seed, arguments.first_seed + 100_000)):
            outcomes.append(outcome)
            if outcome.finding:
                print(outcome.finding, flush=True)
            if (hours := sum(each.seconds for each in outcomes) / 3600) >= arguments.hours:
                break
    findings = sum(each.finding is not None for each in outcomes)
    print(f"{hours:.2f} h, {len(outcomes)} episodes, {findings} findings")
    print("requests:", dict(sum((each.endings for each in outcomes), Counter())))
    print(f"most slack: {1e3 * max(each.most_slack for each in outcomes):.1f} mm")
    sys.exit(bool(findings))


if __name__ == "__main__":
    main()
