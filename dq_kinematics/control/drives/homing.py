"""What lengths a driver's counts stand for, and whether they still do."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.analysis.stiffness import resting_forces
from dq_kinematics.arrays import Array, one_or_each
from dq_kinematics.control import supervisor
from dq_kinematics.control.commanding.monitor import top_speeds
from dq_kinematics.control.commands import default_preload
from dq_kinematics.control.drives.guard import require_finite
from dq_kinematics.control.supervisor import Causes, Refusal
from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.kinematics import inverse
from dq_kinematics.model.actuators.transmission import ratios
from dq_kinematics.model.robot import Robot
from dq_kinematics.statics.inverse import holdable_pose, inverse_kinematics

SETTLING_TIME = 0.5  # seconds at rest, and without a command, before homing
UNHOMED = "the robot is not homed; put the platform at homing_pose, and call the service `home`"


class Homing:
    """Samples are travels: metres from the driver's zero. With `offsets`, counts are absolute."""

    def __init__(self, robot: Robot, offsets: ArrayLike | None, state_timeout: float) -> None:
        count = len(robot.actuators)
        self.offsets = None if offsets is None else one_or_each(offsets, "offsets", count)
        self.sample: JointSample | None = None
        self.heard, self._moved = Watchdog(state_timeout), Watchdog(SETTLING_TIME)
        self.resting_forces: Array | None = None  # for efforts that are unmeasured, until a command
        self._robot, self._is_absolute = robot, offsets is not None
        self._jump: str | None = None  # until it is homed again
        self._speeds = top_speeds(robot)
        self._noise = 10 * robot.default_length_stddev / robot.travels
        # Each actuator's last finite travel, where it came to rest, and where it was last sent.
        self._travels = self._resting_at = self.goal = np.full(count, math.nan)
        if robot.platform and robot.uses_forces:  # so that homing need not compile
            forces = resting_forces(robot, robot.home, default_preload(robot)).forces
            inverse_kinematics(robot, robot.home, forces)

    @property
    def causes(self) -> Causes:
        if self._jump:
            return {supervisor.JUMP: self._jump}
        return {supervisor.UNHOMED: UNHOMED} if self.offsets is None else {}

    def update(self, sample: JointSample, now: float) -> bool:
        """Take a sample. False if its count does not go on from the last one."""
        travels, before = sample.lengths, self.sample
        if before is None or self.heard.is_stale(now):
            self._moved.feed(now)
            jumped = ~self._is_explained(travels, 0.0)
        else:
            elapsed = max(self.heard.age(now), (sample.stamp - before.stamp) * 1e-9)
            jumped = np.isfinite(travels) & ~self._is_explained(travels, elapsed)
            if jumped.any() and not self._is_absolute and self.offsets is not None:
                names = ", ".join(np.array(self._robot.names)[jumped])
                self._jump = f"the count of {names} jumped; home the robot again"
        if jumped.any() and not self._is_absolute:
            self.offsets = None
        if not (np.abs(travels - self._resting_at) <= self._noise).all():
            self._resting_at = travels
            self._moved.feed(now)
        self._travels = np.where(np.isfinite(travels), travels, self._travels)
        self.sample = sample
        self.heard.feed(now)
        return not jumped.any()

    def _is_explained(self, travels: Array, elapsed: float) -> Array:
        """Which actuators are between their last reading and last command, or could get there."""
        low, high = np.fmin(self._travels, self.goal), np.fmax(self._travels, self.goal)
        room = self._noise + self._speeds * elapsed
        return (low - room <= travels) & (travels <= high + room)

    def fresh_sample(self, now: float) -> JointSample:
        if self.sample is None or self.heard.is_stale(now):
            raise Refusal("the driver is stale or silent")
        require_finite(self._robot, self.sample.lengths, "measured position")
        return self.sample

    def home(self, pose: DualQuaternion, now: float) -> None:
        """Take the platform to be at `pose` now, stretch included.

        Where no effort is measured, the forces that hold the weight there stand in.
        """
        sample = self.fresh_sample(now)
        if not self._moved.is_stale(now):
            raise Refusal(f"the actuators must first be at rest for {SETTLING_TIME:g} s")
        robot, forces = self._robot, np.zeros(len(sample.lengths))
        if robot.hangs:
            pose = holdable_pose(robot, pose)
        if robot.platform and robot.uses_forces:
            forces = self.resting_forces = resting_forces(
                robot, pose, default_preload(robot)
            ).forces
        if sample.forces is not None:
            measured = sample.forces * ratios(robot, inverse.inverse_kinematics(robot, pose))
            forces = np.where(np.isfinite(measured), measured, forces)
        self.offsets, self._jump = inverse_kinematics(robot, pose, forces) - sample.lengths, None
        self.goal = self._travels = sample.lengths
