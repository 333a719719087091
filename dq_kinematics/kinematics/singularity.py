"""How near a pose is to one where the actuators lose their hold on the platform."""

from typing import Any

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array, as_positive
from dq_kinematics.kinematics.inverse import lie_jacobian
from dq_kinematics.model.robot import Robot


def base_jacobian(robot: Robot, pose: DualQuaternion) -> Array:
    """Λ/2 turned into the base's axes, (..., n, 6): ℓ̇ per unit of physical twist."""
    rows = lie_jacobian(robot, pose)
    halves = rows.reshape(*pose.shape, 2 * len(robot.actuators), 3)
    return (halves @ pose.rotation_matrix.swapaxes(-1, -2)).reshape(rows.shape) / 2


def jacobian_determinant(robot: Robot, pose: DualQuaternion) -> Any:
    """det Λ over the robot's freedoms; its sign changes only across a singularity.

    A redundant robot's Λ is not square, and gives √det(ΛᵀΛ).
    """
    matrix = 2 * base_jacobian(robot, pose)[..., robot.free]
    if len(robot.actuators) == robot.degrees_of_freedom:
        return np.linalg.det(matrix)
    return np.linalg.svd(matrix, compute_uv=False).prod(axis=-1)


def condition_number(robot: Robot, pose: DualQuaternion, length: float | None = None) -> Any:
    """Λ's largest singular value over its smallest: 1 at best, inf at a singularity.

    The rotation columns are divided by `length`, by default the robot's characteristic length.
    """
    rows = base_jacobian(robot, pose)
    rows[..., :3] /= (
        robot.characteristic_length if length is None else as_positive(length, "length")
    )
    values = np.linalg.svd(rows[..., robot.free], compute_uv=False)
    with np.errstate(divide="ignore"):
        return values[..., 0] / values[..., -1]
