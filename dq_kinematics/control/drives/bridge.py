"""Between lengths and a driver's own count: units, homing, and guards on the commands."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.analysis.stiffness import resting_forces
from dq_kinematics.arrays import Array, one_or_each
from dq_kinematics.control import supervisor
from dq_kinematics.control.commanding.monitor import overload_limits, top_speeds
from dq_kinematics.control.commands import default_preload, describe_jump, refuse_outside
from dq_kinematics.control.reach import default_reach
from dq_kinematics.control.stream import CommandStream
from dq_kinematics.dynamics.equations import no_load_mass_matrix
from dq_kinematics.errors import DQKinematicsError, InputError
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.kinematics import inverse
from dq_kinematics.model.actuators.transmission import metres_per_unit, ratios
from dq_kinematics.model.robot import Robot
from dq_kinematics.statics.inverse import holdable_pose, inverse_kinematics

_LAG = 0.2  # seconds by which a moving actuator's reading may trail its command
_TOP_ACCELERATION = 10.0  # m/s², for which an effort may exceed the force limits
_RUNAWAY = 1.25  # times a speed limit
_SETTLING_TIME = 0.5  # seconds at rest, and without a command, before homing


class BridgeError(DQKinematicsError):
    """The hardware is in no state for this."""


def default_max_jump(robot: Robot) -> Array:
    """Twice what the inverse kinematics allows, so that it stops only other commanders."""
    return 2 * default_reach(robot) / robot.travels


class Bridge:
    """reading = offset + drum_radius·position, and force = ratio·effort_scale·effort/drum_radius.

    The ratio is the transmission's, so the force is the cable's.

    With no `offsets` nothing passes until `home` has found them. An `effort_scale` of 0 drops the
    efforts. Every `time` is in seconds, on any one clock.
    """

    def __init__(
        self,
        robot: Robot,
        offsets: ArrayLike | None = None,
        effort_scale: ArrayLike = 1.0,
        max_jump: ArrayLike | None = None,
        state_timeout: float = 0.5,
        command_timeout: float = 0.1,
        max_acceleration: float = 2.0,
    ) -> None:
        count = len(robot.actuators)
        self.offsets = None if offsets is None else one_or_each(offsets, "offsets", count)
        self.stream = CommandStream(max_acceleration, command_timeout, robot.travels)
        self._lost = ""  # whose count jumped, until it is homed again
        self._homing_forces: Array | None = None  # for efforts that are unmeasured, until a command
        self._robot, self._absolute = robot, offsets is not None
        self._scale = metres_per_unit(robot)
        newtons = one_or_each(effort_scale, "effort_scale", count) / self._scale
        self._newtons = np.where(newtons == 0, math.nan, newtons)
        jump = default_max_jump(robot) if max_jump is None else max_jump
        self._max_jump = one_or_each(jump, "max_jump", count)
        self._state_timeout, self._speeds = state_timeout, top_speeds(robot)
        self._noise = 10 * robot.default_length_stddev / robot.travels
        # Travels are metres from the driver's zero. `_travels` has each actuator's last finite one.
        self._travels = self._resting_at = self._goal = np.full(count, math.nan)
        self._state: JointSample | None = None
        self._read_at = self._sent_at = self._moved_at = -math.inf
        self._command_timeout, self._exerting = command_timeout, False
        self._hold: JointSample | None = None  # the position at which efforts ended, until sent
        self._rates = np.zeros(count)  # under efforts: as reported, or from the last two travels
        own = np.abs(no_load_mass_matrix(robot)) @ (_TOP_ACCELERATION / robot.travels)
        self._effort_limits = np.add(overload_limits(robot), [-own, own])
        if robot.platform and robot.uses_forces:
            # So that homing need not compile.
            forces = resting_forces(robot, robot.home, default_preload(robot)).forces
            inverse_kinematics(robot, robot.home, forces)

    def is_fresh(self, time: float) -> bool:
        return time - self._read_at <= self._state_timeout

    def read(self, state: JointSample, time: float) -> JointSample | None:
        """A driver's state as lengths, or None until homed."""
        travels = state.lengths * self._scale
        if not self.is_fresh(time):
            self._moved_at = time
            if not self._absolute and not self._explained(travels, 0.0).all():
                self.offsets = None
        elif self._state and not self._absolute and self.offsets is not None:
            elapsed = max(time - self._read_at, (state.stamp - self._state.stamp) * 1e-9)
            if (jumped := np.isfinite(travels) & ~self._explained(travels, elapsed)).any():
                names = ", ".join(np.array(self._robot.names)[jumped])
                self._lost, self.offsets = (
                    f"the count of {names} jumped; home the robot again",
                    None,
                )
        if self.offsets is None:
            self.stream.hold()  # in a count that is lost, even a ramp would go anywhere
        if not (np.abs(travels - self._resting_at) <= self._noise).all():
            self._resting_at, self._moved_at = travels, time
        rates, forces = _scaled(state.rates, self._scale), _scaled(state.forces, self._newtons)
        if self._exerting and self._state and state.stamp > self._state.stamp:
            slopes = (travels - self._travels) / ((state.stamp - self._state.stamp) * 1e-9)
            known = slopes if rates is None else np.where(np.isfinite(rates), rates, slopes)
            self._rates = np.nan_to_num(known, posinf=0, neginf=0)
        self._travels = np.where(np.isfinite(travels), travels, self._travels)
        self._state, self._read_at = JointSample(state.stamp, travels, rates, forces), time
        if self.offsets is None:
            return None
        readings = travels + self.offsets
        forces = _scaled(forces, ratios(self._robot, readings))
        return JointSample(
            state.stamp, readings, rates, self._homing_forces if forces is None else forces
        )

    def _explained(self, travels: Array, elapsed: float) -> Array:
        """Which actuators are between their last reading and last command, or could get there."""
        low, high = np.fmin(self._travels, self._goal), np.fmax(self._travels, self._goal)
        room = self._noise + self._speeds * elapsed
        return (low - room <= travels) & (travels <= high + room)

    def causes(self, time: float) -> dict[str, str]:
        causes = {supervisor.JUMP: self._lost} if self._lost else {}
        if self.stream.is_halting(time):
            causes[supervisor.HALTED] = self.stream.broken
        return causes

    def write(self, command: JointSample, time: float, lag: float = 0.0) -> JointSample | None:
        """A command in the driver's units, unless one for its time has gone. Raises if unsafe."""
        self.stream.admit("", time)
        try:
            checked = self._checked(command, time)
        except DQKinematicsError as error:
            self.refuse(str(error))
            raise
        self._sent_at, self._homing_forces, self._exerting = time, None, False
        return self._for_driver(self.stream.follow("", checked, time, lag))

    def write_efforts(self, stamp: int, forces: Array, time: float) -> JointSample:
        """The same for a command of forces alone. After a refusal, `tick` holds the position."""
        self._watch_efforts(time)  # after a stall, an old command can come before `tick`
        self.stream.admit("", time)
        if not self._exerting:
            self._rates = np.zeros_like(self._rates)
        try:
            readings = self._homed(time)
            self._require_finite(forces, "effort")
            low, high = self._effort_limits
            refuse_outside(self._robot, forces, low, high, "effort")
            speeds = _RUNAWAY * self._robot.speed_limits
            refuse_outside(self._robot, self._rates, -speeds, speeds, "speed ({}/s)")
        except DQKinematicsError as error:
            self.refuse(str(error))
            raise
        self.stream.give_way()
        self._sent_at, self._homing_forces, self._exerting = time, None, True
        self._goal, self._hold = self._travels, None
        return JointSample(stamp, np.empty(0), None, self._efforts(forces, readings))

    def refuse(self, reason: str) -> None:
        if self._exerting or self.stream.is_moving:
            self.halt(f"a command was refused: {reason}")

    def halt(self, reason: str) -> None:
        """Have `tick` brake. After efforts it does so by positions, from the measured motion."""
        if self._exerting and self._state and self.offsets is not None:
            start = JointSample(self._state.stamp, self._travels + self.offsets, self._rates, None)
            self._hold = self.stream.follow("", start, self._read_at)
        self._exerting = False
        self.stream.halt(reason)

    @property
    def is_active(self) -> bool:
        """Whether it needs `tick`."""
        return self.stream.is_active or self._exerting or self._hold is not None

    def tick(self, time: float) -> JointSample | None:
        """What to send while the commands are late, or have stopped in mid-motion."""
        self._watch_efforts(time)
        hold, self._hold = self._hold, None
        if abs(time - self._read_at) > self._command_timeout:
            hold = None  # the drives have moved on, and have stopped by their own timeout
        return self._for_driver(self.stream.tick(time) or hold)

    def _watch_efforts(self, time: float) -> None:
        if self._exerting and abs(time - self._sent_at) > self._command_timeout:
            self.halt("the efforts stopped")

    def _efforts(self, forces: Array | None, readings: Array) -> Array | None:
        efforts = _scaled(forces, 1 / (self._newtons * ratios(self._robot, readings)))
        # A drive might take NaN at its word.
        return None if efforts is None or np.isnan(efforts).any() else efforts

    def _for_driver(self, command: JointSample | None) -> JointSample | None:
        if command is None or command.rates is None or self.offsets is None:
            return None
        efforts = self._efforts(command.forces, command.lengths)
        self._goal = command.lengths - self.offsets
        return JointSample(
            command.stamp, self._goal / self._scale, command.rates / self._scale, efforts
        )

    def _homed(self, time: float) -> Array:
        """The measured readings."""
        travels = self._fresh_state(time).lengths
        if self.offsets is None:
            raise BridgeError("the robot is not homed")
        return travels + self.offsets

    def _checked(self, command: JointSample, time: float) -> JointSample:
        measured = self._homed(time)
        self._require_finite(command.lengths, "position")
        for values, what in (command.rates, "velocity"), (command.forces, "effort"):
            if values is not None:
                self._require_finite(np.where(np.isnan(values), 0.0, values), what)
        rates = np.zeros_like(measured) if command.rates is None else np.nan_to_num(command.rates)
        speeds, limits = np.abs(rates), self._robot.speed_limits
        if (too_fast := speeds > 1.001 * limits).any():
            unit = self._robot.actuators[k := int(too_fast.argmax())].unit
            raise BridgeError(
                f"the velocity of {self._robot.names[k]} is {rates[k]:.3g} {unit}/s, and its "
                f"speed_limit {limits[k]:.3g} {unit}/s"
            )
        gaps = np.abs(command.lengths - measured)
        streaming = time - self._sent_at <= self._state_timeout  # only then may the drives lag
        excess = gaps - self._max_jump - _LAG * speeds * streaming
        if excess[k := int(excess.argmax())] > 0:
            raise BridgeError(describe_jump(self._robot, k, gaps, self._max_jump))
        return command._replace(rates=rates)

    def home(self, pose: DualQuaternion, time: float) -> Array:
        """Take the platform to be at `pose` now, stretch included, and return the offsets.

        Where no effort is measured, the forces that hold the weight there stand in.
        """
        state = self._fresh_state(time)
        if time - self._sent_at < _SETTLING_TIME:
            raise BridgeError("commands are arriving, and would become a jump; stop the commander")
        if time - self._moved_at < _SETTLING_TIME:
            raise BridgeError(f"the actuators must first be at rest for {_SETTLING_TIME:g} s")
        robot, forces = self._robot, np.zeros(len(state.lengths))
        if robot.hangs:
            pose = holdable_pose(robot, pose)
        if robot.platform and robot.uses_forces:
            forces = resting_forces(robot, pose, default_preload(robot)).forces
            self._homing_forces = forces
        if state.forces is not None:
            measured = state.forces * ratios(robot, inverse.inverse_kinematics(robot, pose))
            forces = np.where(np.isfinite(measured), measured, forces)
        self.offsets, self._lost = inverse_kinematics(robot, pose, forces) - state.lengths, ""
        self._goal = self._travels = state.lengths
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
