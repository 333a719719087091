"""A driver's units: radians for an actuator with a `drum_radius`, else metres."""

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.model.robot import Robot


def metres_per_unit(robot: Robot) -> Array:
    """Length per unit of the driver's position, (n,). It is also the driver's effort per newton."""
    return np.array([each.drum_radius or 1.0 for each in robot.actuators])
