"""Unit quaternions to and from roll-pitch-yaw, and from rotation matrices."""

import numpy as np

from dq_kinematics.algebra.quaternions import Quaternion, multiply
from dq_kinematics.algebra.vectors import Vector
from dq_kinematics.arrays import Array
from dq_kinematics.errors import InputError
from dq_kinematics.jit.lanes import Real, where

# Admits a rotation matrix that was printed with four decimals.
_ORTHOGONALITY = 1e-3


def from_rpy(roll: Real, pitch: Real, yaw: Real) -> Quaternion:
    """Rz(yaw)·Ry(pitch)·Rx(roll)."""
    about_x = (np.cos(roll / 2), np.sin(roll / 2), 0.0, 0.0)
    about_y = (np.cos(pitch / 2), 0.0, np.sin(pitch / 2), 0.0)
    about_z = (np.cos(yaw / 2), 0.0, 0.0, np.sin(yaw / 2))
    return multiply(about_z, multiply(about_y, about_x))


def to_rpy(q: Quaternion) -> Vector:
    """Roll, pitch and yaw. At a pitch of ±90° yaw is 0, as in tf_transformations."""
    w, x, y, z = q
    # Half of yaw + roll and of yaw − roll stay accurate up to the pitch at which each is undefined.
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    below, above = np.hypot(z + x, w - y), np.hypot(z - x, w + y)
    half_sum = where(below < 1e-14, -half_difference, half_sum)
    half_difference = where(above < 1e-14, -half_sum, half_difference)
    pitch = 2 * np.arctan2(above, below) - np.pi / 2
    return _wrap(half_sum - half_difference), pitch, _wrap(half_sum + half_difference)


def _wrap(angle: Real) -> Real:
    return angle - 2 * np.pi * where(angle > np.pi, 1.0, where(angle < -np.pi, -1.0, 0.0))


def matrix_to_xyzw(matrix: Array) -> Array:
    from scipy.spatial.transform import Rotation

    error = np.abs(matrix @ matrix.swapaxes(-1, -2) - np.eye(3)).max(initial=0.0)
    if error > _ORTHOGONALITY or np.any(np.linalg.det(matrix) < 0):
        raise InputError("matrix must hold a rotation, but it scales, shears or mirrors")
    if not matrix.size:
        return np.empty((*matrix.shape[:-2], 4))
    xyzw = Rotation.from_matrix(matrix.reshape(-1, 3, 3).copy()).as_quat()
    return xyzw.reshape(*matrix.shape[:-2], 4)
