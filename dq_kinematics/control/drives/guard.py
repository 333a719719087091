"""The last checks on a command before the drives get it."""

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.arrays import Array, one_or_each
from dq_kinematics.control.command_step import ABSURD_SPEED
from dq_kinematics.control.commanding.monitor import with_overload
from dq_kinematics.control.commands import describe_jump, refuse_outside
from dq_kinematics.control.reach import default_reach
from dq_kinematics.dynamics.equations import no_load_mass_matrix
from dq_kinematics.errors import InputError
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.robot import Robot

_LAG = 0.2  # seconds by which a moving actuator's reading may trail its command
_TOP_ACCELERATION = 10.0  # m/s², for which an effort may exceed the force limits
_RUNAWAY = 1.25  # times a speed limit
_ABSURD_FORCE = 1e9  # for an actuator with no limit


def default_max_jump(robot: Robot) -> Array:
    """Twice what the inverse kinematics allows, so that it stops only other commanders."""
    return 2 * default_reach(robot) / robot.travels


def require_finite(robot: Robot, values: Array, what: str) -> None:
    if not (finite := np.isfinite(values)).all():
        raise InputError(f"the {what} of {robot.names[int(finite.argmin())]} is not finite")


class CommandGuard:
    """Its methods raise for a command that is unsafe."""

    def __init__(self, robot: Robot, max_jump: ArrayLike | None) -> None:
        jump = default_max_jump(robot) if max_jump is None else max_jump
        self._robot, self.max_jump = robot, one_or_each(jump, "max_jump", len(robot.actuators))
        own = np.abs(no_load_mass_matrix(robot)) @ (_TOP_ACCELERATION / robot.travels)
        limits = np.add(with_overload(robot.force_limits), [-own, own])
        motors = np.array(with_overload(robot.motor_limits))
        limits = np.where(np.isfinite(motors), motors, limits)
        self._effort_limits = limits.clip(-_ABSURD_FORCE, _ABSURD_FORCE)
        self._speed_limits = np.minimum(robot.speed_limits, ABSURD_SPEED)

    def _check_forces(self, forces: Array, low: Array, high: Array) -> None:
        require_finite(self._robot, forces, "effort")
        refuse_outside(self._robot, forces, low, high, "effort")

    def check_efforts(self, forces: Array, measured_rates: Array) -> None:
        self._check_forces(forces, *self._effort_limits)
        speeds = _RUNAWAY * self._speed_limits
        refuse_outside(self._robot, measured_rates, -speeds, speeds, "speed ({}/s)")

    def checked_positions(
        self, command: JointSample, measured: Array, may_lag: bool
    ) -> JointSample:
        """With rates. A rate or a feed-forward force that is NaN is not given."""
        robot, rates = self._robot, np.zeros_like(measured)
        require_finite(robot, command.lengths, "position")
        if command.rates is not None:
            rates = np.where(np.isnan(command.rates), 0.0, command.rates)
            require_finite(robot, rates, "velocity")
        if command.forces is not None:  # a feed-forward may work against friction, either way
            most = np.abs(self._effort_limits).max(axis=0)
            self._check_forces(np.where(np.isnan(command.forces), 0.0, command.forces), -most, most)
        speeds = np.abs(rates)
        if (too_fast := speeds > 1.001 * self._speed_limits).any():
            unit = robot.actuators[k := int(too_fast.argmax())].unit
            raise InputError(
                f"the velocity of {robot.names[k]} is {rates[k]:.3g} {unit}/s, and its "
                f"speed_limit {self._speed_limits[k]:.3g} {unit}/s"
            )
        gaps = np.abs(command.lengths - measured)
        excess = gaps - self.max_jump - (_LAG * speeds if may_lag else 0.0)
        if excess[k := int(excess.argmax())] > 0:
            raise InputError(describe_jump(robot, k, gaps, self.max_jump))
        return command._replace(rates=rates)
