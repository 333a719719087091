"""Refusing a command that does not go on from where the actuators are."""

import math

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.control.command_follower import LAG
from dq_kinematics.control.commands import Command, SetpointError, describe_jump


class JumpGuard:
    def __init__(self, max_jump: Array) -> None:
        self._max_jump, self._least = max_jump, float(max_jump.min())

    def check(self, command: Command, earlier: Command | None, measured: Array) -> None:
        """Raises SetpointError. `earlier` is the command before, in the same stream."""
        if math.dist(measured.tolist(), command.lengths.tolist()) <= self._least:
            return  # as nearly always
        robot = command.planner.robot
        require_finite_readings(robot.names, measured)
        gap, allowed = np.abs(measured - command.lengths), self._max_jump + np.abs(command.stretch)
        continuous = np.zeros(len(gap), bool)
        if earlier:
            # Only a robot that is being moved may lag, and the command must then be continuous.
            travel = LAG * np.abs(command.rates)
            continuous = np.abs(command.lengths - earlier.lengths) <= allowed + travel
            allowed = allowed + travel * continuous
        if (gap - allowed)[k := int((gap - allowed).argmax())] > 0:
            if continuous[k]:
                name, unit = robot.names[k], robot.actuators[k].unit
                raise SetpointError(
                    f"{name} does not follow: it is {gap[k]:.3g} {unit} from its command, which "
                    "would be a jump; check that the drives are enabled, and fast enough"
                )
            jump = describe_jump(robot, k, gap, self._max_jump)
            raise SetpointError(f"{jump}; send distant goals to target_pose")


def require_finite_readings(names: tuple[str, ...], lengths: Array) -> None:
    if not (finite := np.isfinite(lengths)).all():
        raise SetpointError(f"the measured length of {names[int(finite.argmin())]} is not finite")
