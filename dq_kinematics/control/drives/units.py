"""Between metres and newtons, and a driver's own units."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.arrays import Array, one_or_each
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.actuators.transmission import metres_per_unit, ratios
from dq_kinematics.model.robot import Robot


class DriverUnits:
    """reading = offset + drum_radius·position, and force = ratio·effort_scale·effort/drum_radius.

    The ratio is the transmission's, so the force is the cable's. An `effort_scale` of 0 drops the
    efforts.
    """

    def __init__(self, robot: Robot, effort_scale: ArrayLike) -> None:
        self._robot, self._metres = robot, metres_per_unit(robot)
        newtons = one_or_each(effort_scale, "effort_scale", len(robot.actuators)) / self._metres
        self._newtons = np.where(newtons == 0, math.nan, newtons)

    def travels(self, state: JointSample) -> JointSample:
        """In metres from the driver's zero, with the forces at the drives."""
        rates, forces = _scaled(state.rates, self._metres), _scaled(state.forces, self._newtons)
        return JointSample(state.stamp, state.lengths * self._metres, rates, forces)

    def readings(self, travels: JointSample, offsets: Array) -> JointSample:
        lengths = travels.lengths + offsets
        forces = _scaled(travels.forces, ratios(self._robot, lengths))
        return JointSample(travels.stamp, lengths, travels.rates, forces)

    def efforts(self, forces: Array | None, readings: Array) -> Array | None:
        efforts = _scaled(forces, 1 / (self._newtons * ratios(self._robot, readings)))
        # A drive might take NaN at its word.
        return None if efforts is None or np.isnan(efforts).any() else efforts

    def for_driver(self, command: JointSample, offsets: Array) -> JointSample:
        positions, rates = (command.lengths - offsets) / self._metres, command.rates
        velocities = None if rates is None else rates / self._metres
        efforts = self.efforts(command.forces, command.lengths)
        return JointSample(command.stamp, positions, velocities, efforts)


def _scaled(values: Array | None, factors: Array) -> Array | None:
    """None stays None, as does what is wholly unknown."""
    if values is None or np.isnan(values := values * factors).all():
        return None
    return values
