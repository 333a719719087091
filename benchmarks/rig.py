"""A robot that differs from its file, under the feedback loops and without ROS."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import dq_kinematics as dq
from dq_kinematics.control.commanding.commander import Commander, Inputs
from dq_kinematics.control.commanding.mode import Setpoint
from dq_kinematics.control.commanding.settings import Settings
from dq_kinematics.control.commands import default_preload
from dq_kinematics.control.feedback.pose_loop import Sighting
from dq_kinematics.control.feedback.settings import LoopSettings
from dq_kinematics.control.reach import default_reach
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.simulation.tuning import Tuning

TICK = 0.01
LOOPS = {
    "tension": LoopSettings(tension_feedback=True),
    "pose": LoopSettings(tension_feedback=True, pose_feedback=True),
    "effort": LoopSettings(effort_mode=True),
}


def elastic(robot):
    """Cables with no stiffness get one: 0.5% of stretch at their limit, or ten times the load."""
    load = 10 * 9.81 * robot.platform.mass
    actuators = [
        replace(each, axial_stiffness=200 * (each.tension_limits or (0, load))[1])
        if each.is_cable and not each.axial_stiffness
        else each
        for each in robot.actuators
    ]
    return replace(robot, actuators=actuators)


def as_built(robot, mass=1.0, stiffness=1.0, anchors=0.0, seed=0):
    """The platform's mass and the stiffnesses times these, and anchors up to so far (m) off."""
    random, platform = np.random.default_rng(seed), robot.platform
    actuators = [
        replace(
            each,
            base_anchor=each.base_anchor + random.uniform(-anchors, anchors, 3) * robot.free[3:],
            axial_stiffness=each.axial_stiffness and stiffness * each.axial_stiffness,
        )
        for each in robot.actuators
    ]
    inertia = (mass * np.array(platform.inertia)).tolist()
    platform = replace(platform, mass=mass * platform.mass, inertia=inertia)
    return replace(robot, actuators=actuators, platform=platform)


class Record(NamedTuple):
    times: np.ndarray
    errors: np.ndarray  # of the position, (ticks, 3)
    tensions: np.ndarray
    fault: str


class Rig:
    """What inverse_kinematics decides, on the physics model. The `delay` shows in no stamp."""

    def __init__(self, robot, built, loops, delay=0.0, friction=0.0, sensor=(0.1, 0.1), reach=1):
        jump = reach * default_reach(robot) / robot.travels
        settings = Settings(jump, default_preload(robot), loops=loops or LoopSettings())
        self.commander = Commander(robot, settings)
        self.plant = dq.PhysicsPlant(built, tuning=Tuning(friction=friction))
        self.period, self.lag = (round(each / TICK) for each in sensor)
        self.delay, self.ticks, self.fault = round(delay / TICK), 100, ""
        self.commands, self.sightings, self.rows = deque(), deque(), []
        self.setpoint, self.slip = self.plant.pose, 0.0
        self.distort, self.misread = lambda pose, time: pose, lambda forces: forces

    def deliver(self, **inputs):
        command, refusal = self.commander.step(Inputs(**inputs), self.ticks * TICK)
        self.fault = self.fault or refusal or ""
        return command

    def step(self, state=None):
        self.ticks += 1
        now, stamp, commander = self.ticks * TICK, self.ticks * 10**7, self.commander
        self.plant.advance(TICK)
        truth, (lengths, rates, forces) = self.plant.pose, self.plant.reading
        sample = JointSample(stamp, lengths - self.slip, rates, self.misread(forces))
        sent = [self.deliver(sample=sample)]
        self.sightings.append(truth)
        if len(self.sightings) > self.lag:
            seen = self.distort(self.sightings.popleft(), then := now - self.lag * TICK)
            if commander.mode.pose_loop and seen and self.ticks % self.period == 0:
                self.deliver(measured_pose=Sighting(seen, then))
        if state:
            self.setpoint = state.pose
            sent.append(self.deliver(setpoint=Setpoint("rig", state, stamp)))
        sent.append(self.deliver(tick=True, stamp=stamp))
        self.fault = self.fault or next(iter(commander.causes(now).values()), self.plant.fault)
        self.commands.append([*filter(None, sent)])
        for command in self.commands.popleft() if len(self.commands) > self.delay else ():
            if len(command.lengths):
                self.plant.command(command.lengths + self.slip, *command[2:])
            else:
                self.plant.command_forces(command.forces)
        self.rows.append((now, truth.xyz - self.setpoint.xyz, -self.plant.forces))

    def rest(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.step()

    def follow(self, trajectory):
        for time in np.arange(0, trajectory.duration + 0.2, TICK):
            self.step(trajectory.sample(time))

    def push(self, force, seconds):
        self.plant.disturb(dq.Wrench((0, 0, 0), force), in_base_axes=True)
        self.rest(seconds)
        self.plant.disturb(dq.Wrench.zero())

    @property
    def record(self):
        return Record(*map(np.array, zip(*self.rows, strict=True)), self.fault)


def usual_move(robot):
    """Of a tenth of the span along a diagonal, or less if it must be, in about two seconds."""
    for share in 0.1, 0.05, 0.025:
        distance = share * robot.span
        limits = dq.MotionLimits(speed=distance / 1.5, acceleration=min(distance, 1.0))
        shift = dq.DualQuaternion.from_xyz_xyzw(
            distance * np.array([0.8, 0.5, 0.2]) * robot.free[3:]
        )
        plan = dq.Planner(robot, limits).move(robot.home, shift * robot.home)
        if plan.feasible:
            return plan.trajectory
    raise ValueError(f"{robot.name} cannot move")


class Outcome(NamedTuple):
    swing: float  # metres, in the last two seconds
    stable: bool  # there was no fault, and the swing is small or dying away
    fault: str


def trial(robot, move, loop, mass=1.0, stiffness=1.0, **conditions):
    """A move, a knock, and 6 to 16 seconds of rest."""
    built = as_built(robot, mass, stiffness, 1e-4 * robot.span)
    # Under twice the weight, half the stiffness sags beyond the default max_jump.
    rig = Rig(robot, built, LOOPS[loop], reach=1 + (loop == "pose"), **conditions)
    rig.follow(move)
    rig.push(robot.platform.mass * min(robot.span / 3, 1.0) * np.array([0.6, 0, -0.8]), 0.1)
    swings, small = [], 5e-4 * robot.span
    while len(swings) < 8 and not rig.fault and (len(swings) < 3 or swings[-1] > small):
        rig.rest(2)
        swings.append(float(np.ptp(rig.record.errors[-200:], axis=0).max()))
    if rig.fault:
        return Outcome(np.inf, False, rig.fault)
    return Outcome(swings[-1], swings[-1] < max(small, 0.7 * swings[-3]), "")
