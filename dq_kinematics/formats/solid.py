"""The platform as physics engines need it: a solid body."""

from dataclasses import replace

import numpy as np

from dq_kinematics.dynamics.equations import mass_matrix
from dq_kinematics.kinematics.inverse import lie_jacobian
from dq_kinematics.model.parts import Platform
from dq_kinematics.model.robot import Robot

_LEAST_GYRATION = 0.01  # of the characteristic length


def solid_platform(robot: Robot) -> Platform:
    """The robot's platform, with its moments of inertia raised if no solid could have them.

    A point mass has none, and a planar robot's file may give only the one that matters.
    """
    platform = robot.require_platform("simulation")
    given, axes = np.linalg.eigh(platform.inertia)
    least = platform.mass * (_LEAST_GYRATION * robot.characteristic_length) ** 2
    moments = np.where(given > 1e-6 * least, given, least)
    # The triangle inequality, with room for an engine's rounding.
    largest = moments.argmax()
    deficit = (2 + 1e-9) * moments[largest] - moments.sum()
    moments[np.arange(3) != largest] += max(deficit, 0.0) / 2
    if np.array_equal(moments, given):
        return platform
    inertia = axes * moments @ axes.T
    return replace(platform, inertia=((inertia + inertia.T) / 2).tolist())


def apparent_mass(robot: Robot) -> float:
    """The most mass (kg) that the platform presents to the actuators at home. It sizes servos."""
    base_axes = np.kron(np.eye(2), robot.home.rotation_matrix.T)[:, robot.free]
    inverse = base_axes @ np.linalg.pinv(lie_jacobian(robot, robot.home) @ base_axes, 1e-6)
    mass = mass_matrix(robot, robot.home, actuator_inertia=False)
    return float(np.linalg.eigvalsh(inverse.T @ mass @ inverse)[-1])
