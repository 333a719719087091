"""How near a pose is to one where the actuators lose their hold on the platform."""

from typing import Any, NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array, as_positive
from dq_kinematics.kinematics.inverse import lie_jacobian
from dq_kinematics.model.robot import Robot


def base_jacobian(robot: Robot, pose: DualQuaternion) -> Array:
    """Λ/2 turned into the base's axes, (..., n, 6): ℓ̇ per unit of physical twist."""
    return in_base_axes(pose, lie_jacobian(robot, pose))


def in_base_axes(pose: DualQuaternion, rows: Array) -> Array:
    """`base_jacobian`, from Λ."""
    halves = rows.reshape(*pose.shape, 2 * rows.shape[-2], 3)
    return (halves @ pose.rotation_matrix.swapaxes(-1, -2)).reshape(rows.shape) / 2


def jacobian_determinant(robot: Robot, pose: DualQuaternion) -> Any:
    """det Λ over the robot's freedoms; its sign changes only across a singularity.

    A redundant robot's Λ is not square, and gives √det(ΛᵀΛ).

    `pose` may be a batch, and gives the result its shape.
    """
    matrix = 2 * base_jacobian(robot, pose)[..., robot.free]
    if len(robot.actuators) == robot.degrees_of_freedom:
        return np.linalg.det(matrix)
    return np.linalg.svd(matrix, compute_uv=False).prod(axis=-1)


class Conditioning(NamedTuple):
    matrix: Array  # Λ over the freedoms, with every entry free of units
    weakest: Array  # its least singular value
    gains: Array  # (..., n): how many times faster than its platform anchor each drive can move
    number: Any


def drive_gains(robot: Robot, rows: Array) -> Array:
    """From `base_jacobian`. An arm in line with its rod has an infinite gain."""
    gains = np.ones(rows.shape[:-1])
    if not robot.is_straight:
        known = [each.has_shape for each in robot.actuators]  # a function may have any unit
        gains[..., known] = np.linalg.norm(rows[..., known, 3:], axis=-1) * robot.travels[known]
    return gains


def conditioning(robot: Robot, rows: Array, length: float | None = None) -> Conditioning:
    """From `base_jacobian`."""
    scale = robot.characteristic_length if length is None else as_positive(length, "length")
    gains, rows = (
        drive_gains(robot, rows),
        rows * robot.travels[:, None] / np.repeat([scale, 1.0], 3),
    )
    # Too few cables place the origin, and gravity does the rest.
    steered = robot.free & (np.arange(6) >= 3 * (robot.hangs and robot.free[3:].any()))
    matrix = rows[..., steered]
    values = np.linalg.svd(matrix, compute_uv=False)
    with np.errstate(divide="ignore"):
        number = np.maximum(values[..., 0] / values[..., -1], gains.max(axis=-1))
    return Conditioning(matrix, values[..., -1], gains, number)


def condition_number(robot: Robot, pose: DualQuaternion, length: float | None = None) -> Any:
    """Λ's largest singular value over its smallest: 1 at best, inf at a singularity.

    The rotation columns are divided by `length`, by default the robot's characteristic length, and
    angles count by their arms' travel. It is never less than the gain of an arm or a carriage: one
    over the cosine between its rod and its own motion.

    It has no unit. `pose` may be a batch, and gives the result its shape.
    """
    return conditioning(robot, base_jacobian(robot, pose), length).number


def singular_actuator(robot: Robot, pose: DualQuaternion) -> str | None:
    """The name of the one whose gain accounts for the condition number at one pose, if any."""
    found = conditioning(robot, base_jacobian(robot, pose))
    k = int(found.gains.argmax())
    return robot.names[k] if found.gains[k] > max(3.0, found.number / 10) else None
