"""Deterministic, well-spread guesses for a search over all poses."""

import functools

import numpy as np

from dq_kinematics.algebra.quaternions import (
    Dual,
    multiply,
    rigid_motion,
    rotation_matrix,
    translation,
)
from dq_kinematics.algebra.vectors import add_scaled, apply, read_vector, subtract
from dq_kinematics.arrays import Array, read_only
from dq_kinematics.jit.kernel import formula
from dq_kinematics.model.table import (
    LENGTH_OFFSET,
    actuator_count,
    base_anchor,
    characteristic_length,
    home,
    platform_anchor,
)

# Each block of this many starts begins with some that stay near home, where robots mostly are.
BLOCK, NEAR_HOME = 64, 16
_HOME_TILT = 0.6  # the tangent of half the largest turn from home, about


@functools.lru_cache(maxsize=8)
def start_points(count: int) -> Array:
    """(count, 8): a unit quaternion, a unit vector, and whether the start is near home."""
    # An additive recurrence on the powers of the root of x⁶ = x + 1 fills five dimensions evenly.
    index = np.arange(count)
    u = (0.5 + index[:, None] * 1.1347241384015194 ** -np.arange(1.0, 6.0)) % 1.0
    a, b, c = 2 * np.pi * u[:, 1:4].T
    inner, outer, height = np.sqrt(u[:, 0]), np.sqrt(1 - u[:, 0]), 2 * u[:, 4] - 1
    turns = np.column_stack(
        [inner * np.cos(a), inner * np.sin(a), outer * np.cos(b), outer * np.sin(b)]
    )
    ring = np.sqrt(1 - height**2)
    directions = np.column_stack([ring * np.cos(c), ring * np.sin(c), height])
    near = index % BLOCK < NEAR_HOME
    turns[near, 0], turns[near, 1:] = 1.0, _HOME_TILT * turns[near, 1:]
    turns[0, 1:] = directions[0] = 0.0  # home itself
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    return read_only(np.column_stack([turns, directions, near]))


@formula
def start_pose(table: Array, lengths: Array, points: Array, i: int) -> Dual:
    """Start i: near home, or at any orientation with one actuator at about its length."""
    point, rest = points[i], home(table)
    turn = multiply((point[0], point[1], point[2], point[3]), rest[0])
    direction, k = read_vector(point, 4), i % actuator_count(table)
    reach = lengths[k] - table[k, LENGTH_OFFSET]
    if point[7] or not reach > 0.0:
        away = 0.25 * characteristic_length(table)
        return rigid_motion(add_scaled(translation(rest), away, direction), turn)
    anchor = add_scaled(base_anchor(table, k), reach, direction)
    lever = apply(rotation_matrix(turn), platform_anchor(table, k))
    return rigid_motion(subtract(anchor, lever), turn)
