"""Between lengths and a driver's own count: units, homing, and guards on the commands."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array, one_or_each
from dq_kinematics.errors import DQKinematicsError, InputError
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.model.actuators.transmission import metres_per_unit, ratios
from dq_kinematics.model.robot import Robot

_LAG = 0.2  # seconds by which a moving actuator's reading may trail its command
_SETTLING_TIME = 0.5  # seconds at rest, and without a command, before homing


class BridgeError(DQKinematicsError):
    """The hardware is in no state for this."""


def default_max_jump(robot: Robot) -> float:
    """Twice what the inverse kinematics allows, so that it stops only other commanders."""
    return min(0.1, 0.02 * robot.span)


class Bridge:
    """reading = offset + drum_radius·position, and force = ratio·effort_scale·effort/drum_radius.

    The ratio is the transmission's, so the force is the cable's.

    With no `offsets` nothing passes until `home` has found them. An `effort_scale` of 0 drops the
    efforts. Every `time` is in seconds, on a steady clock.
    """

    def __init__(
        self,
        robot: Robot,
        offsets: ArrayLike | None = None,
        effort_scale: ArrayLike = 1.0,
        max_jump: ArrayLike | None = None,
        state_timeout: float = 0.5,
        command_timeout: float = 0.1,
    ) -> None:
        count = len(robot.actuators)
        self.offsets = None if offsets is None else one_or_each(offsets, "offsets", count)
        self.interrupted = False  # the commands stopped in mid-motion
        self._robot, self._absolute = robot, offsets is not None
        self._scale = metres_per_unit(robot)
        newtons = one_or_each(effort_scale, "effort_scale", count) / self._scale
        self._newtons = np.where(newtons == 0, math.nan, newtons)
        jump = default_max_jump(robot) if max_jump is None else max_jump
        self._max_jump = one_or_each(jump, "max_jump", count)
        self._state_timeout, self._command_timeout = state_timeout, command_timeout
        self._noise = 10 * robot.default_length_stddev
        # Travels are metres from the driver's zero. `_travels` has each actuator's last finite one.
        self._travels = self._resting_at = self._goal = np.full(count, math.nan)
        self._state: JointSample | None = None
        self._sent: JointSample | None = None
        self._read_at = self._sent_at = self._moved_at = -math.inf

    def is_fresh(self, time: float) -> bool:
        return time - self._read_at <= self._state_timeout

    def read(self, state: JointSample, time: float) -> JointSample | None:
        """A driver's state as lengths, or None until homed."""
        travels = state.lengths * self._scale
        if not self.is_fresh(time):
            self._moved_at = time
            if not self._absolute and self._count_was_lost(travels):
                self.offsets = None
        if not (np.abs(travels - self._resting_at) <= self._noise).all():
            self._resting_at, self._moved_at = travels, time
        self._travels = np.where(np.isfinite(travels), travels, self._travels)
        rates, forces = _scaled(state.rates, self._scale), _scaled(state.forces, self._newtons)
        self._state, self._read_at = JointSample(state.stamp, travels, rates, forces), time
        if self.offsets is None:
            return None
        readings = travels + self.offsets
        forces = _scaled(forces, ratios(self._robot, readings))
        return JointSample(state.stamp, readings, rates, forces)

    def _count_was_lost(self, travels: Array) -> bool:
        """After a silence, an actuator must be between its last reading and its last command."""
        low, high = np.fmin(self._travels, self._goal), np.fmax(self._travels, self._goal)
        return not ((low - self._noise <= travels) & (travels <= high + self._noise)).all()

    def write(self, command: JointSample, time: float) -> JointSample:
        """A command in the driver's units. Raises if it is not safe to send."""
        measured = self._fresh_state(time).lengths
        if self.offsets is None:
            raise BridgeError("the robot is not homed")
        self._require_finite(command.lengths, "position")
        for values, what in (command.rates, "velocity"), (command.forces, "effort"):
            if values is not None:
                self._require_finite(np.where(np.isnan(values), 0.0, values), what)
        rates = np.zeros_like(measured) if command.rates is None else np.nan_to_num(command.rates)
        speeds, limits = np.abs(rates), self._robot.speed_limits
        if (too_fast := speeds > 1.001 * limits).any():
            k = int(too_fast.argmax())
            raise BridgeError(
                f"the velocity of {self._robot.names[k]} is {rates[k]:.3g} m/s, and its "
                f"speed_limit {limits[k]:.3g} m/s"
            )
        goal = command.lengths - self.offsets
        gaps = np.abs(goal - measured)
        streaming = time - self._sent_at <= self._state_timeout  # only then may the drives lag
        excess = gaps - self._max_jump - _LAG * speeds * streaming
        if excess[k := int(excess.argmax())] > 0:
            raise BridgeError(
                f"it is a jump of {gaps[k]:.3g} m for {self._robot.names[k]}, and max_jump is "
                f"{self._max_jump[k]:.3g} m"
            )
        efforts = _scaled(
            command.forces, 1 / (self._newtons * ratios(self._robot, command.lengths))
        )
        if efforts is not None and np.isnan(efforts).any():  # a drive might take NaN at its word
            efforts = None
        self._sent = JointSample(command.stamp, goal / self._scale, rates / self._scale, efforts)
        self._goal, self._sent_at, self.interrupted = goal, time, False
        return self._sent

    def watchdog(self, time: float) -> JointSample | None:
        """Once, when the commands stop in mid-motion: the last one, at rest."""
        sent = self._sent
        if sent is None or time - self._sent_at <= self._command_timeout:
            return None
        self._sent, self.interrupted = None, bool(np.any(sent.rates))
        return sent._replace(rates=np.zeros_like(sent.lengths)) if self.interrupted else None

    def home(self, pose: DualQuaternion, time: float) -> Array:
        """Take the platform to be at `pose` now, stretch included, and return the offsets."""
        state = self._fresh_state(time)
        if time - self._sent_at < _SETTLING_TIME:
            raise BridgeError("commands are arriving, and would become a jump; stop the commander")
        if time - self._moved_at < _SETTLING_TIME:
            raise BridgeError(f"the actuators must first be at rest for {_SETTLING_TIME:g} s")
        forces = state.forces
        if forces is not None:
            forces = forces * ratios(self._robot, inverse_kinematics(self._robot, pose))
            forces = np.where(np.isfinite(forces), forces, 0.0)
        self.offsets = inverse_kinematics(self._robot, pose, forces) - state.lengths
        self._goal = state.lengths
        return self.offsets

    def _fresh_state(self, time: float) -> JointSample:
        if self._state is None or not self.is_fresh(time):
            raise BridgeError("the driver is stale or silent")
        self._require_finite(self._state.lengths, "measured position")
        return self._state

    def _require_finite(self, values: Array, what: str) -> None:
        if not (finite := np.isfinite(values)).all():
            name = self._robot.names[int(finite.argmin())]
            raise InputError(f"the {what} of {name} is not finite")


def _scaled(values: Array | None, factors: Array) -> Array | None:
    """None stays None, as does what is wholly unknown."""
    if values is None or np.isnan(values := values * factors).all():
        return None
    return values
