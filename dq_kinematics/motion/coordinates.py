"""A motion as seven numbers in which curves can be fitted and added: x y z, then w x y z.

An array of coordinates has the shape (..., 3, 7): their values, rates and second derivatives.
"""

from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.components import join, split
from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.quaternions import conjugate, multiply, rigid_motion, rotation_matrix
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.algebra.vectors import apply_transposed, cross, scale, subtract
from dq_kinematics.arrays import Array

POSITION, ROTATION = slice(0, 3), slice(3, 7)


class State(NamedTuple):
    """A pose, its twist in the platform frame, and that twist's derivative; or batches of them."""

    pose: DualQuaternion
    twist: Twist
    acceleration: Twist


def held_still(state: State) -> State:
    rest = Twist.wrap(np.zeros_like(state.twist.array))
    return State(state.pose, rest, rest)


def points_of(poses: DualQuaternion) -> Array:
    """(..., 7)."""
    return np.concatenate([poses.xyz, poses.primary], axis=-1)


def at_rest(points: Array) -> Array:
    return np.stack([points, np.zeros_like(points), np.zeros_like(points)], axis=-2)


def in_base_axes(state: State) -> tuple[Twist, Twist]:
    """The angular velocity and the origin's velocity in the base's axes, and their derivatives."""
    pose, twist, acceleration = state
    linear = acceleration.linear + np.cross(twist.angular, twist.linear)
    return twist.rotated(pose), Twist(acceleration.angular, linear).rotated(pose)


def from_base_axes(poses: DualQuaternion, twists: Twist, accelerations: Twist) -> Array:
    """The coordinates of what `in_base_axes` gives."""
    q = split(poses.primary)
    w, w_rate = (
        split(np.insert(each.angular, 0, 0.0, axis=-1)) for each in (twists, accelerations)
    )
    rate = join(multiply(w, q)) / 2
    second = (join(multiply(w_rate, q)) + join(multiply(w, split(rate)))) / 2
    rows = [(twists.linear, rate), (accelerations.linear, second)]
    return np.stack([points_of(poses), *(np.concatenate(row, axis=-1) for row in rows)], axis=-2)


def coordinates_of(state: State) -> Array:
    return from_base_axes(state.pose, *in_base_axes(state))


def state_of(coordinates: Array) -> State:
    """The reverse of `coordinates_of`. The quaternion must be a unit one."""
    point, rate, second = (split(coordinates[..., order, :]) for order in range(3))
    q = point[ROTATION]
    rotation = rotation_matrix(q)
    w, w_rate = (scale(2.0, multiply(conjugate(q), each[ROTATION])[1:]) for each in (rate, second))
    v = apply_transposed(rotation, rate[POSITION])
    v_rate = subtract(apply_transposed(rotation, second[POSITION]), cross(w, v))
    pose = DualQuaternion.wrap(join(*rigid_motion(point[POSITION], q)))
    return State(pose, Twist.wrap(join(w, v)), Twist.wrap(join(w_rate, v_rate)))


def _inner(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1, keepdims=True)


def normalized(coordinates: Array) -> Array:
    """The same motion with a unit quaternion."""
    p, p_rate, p_second = (coordinates[..., order, ROTATION] for order in range(3))
    norm = np.sqrt(_inner(p, p))
    q = p / norm
    growth = _inner(q, p_rate)
    rate = (p_rate - growth * q) / norm
    second = (
        p_second - 2 * growth * rate - (_inner(rate, p_rate) + _inner(q, p_second)) * q
    ) / norm
    return np.concatenate([coordinates[..., POSITION], np.stack([q, rate, second], -2)], axis=-1)


def aligned(coordinates: Array) -> Array:
    """A sequence (n, 3, 7), with the signs that take each turn the short way from the first."""
    q = coordinates[:, 0, ROTATION]
    result = coordinates.copy()
    result[1:, :, ROTATION] *= np.cumprod(np.where(_inner(q[:-1], q[1:]) < 0, -1.0, 1.0))[
        :, None, None
    ]
    return result


def chained(coordinates: Array, rate: Array, second: Array) -> Array:
    """From derivatives by a parameter to those by time, given the parameter's own (n,)."""
    point, slope, bend = coordinates.swapaxes(0, 1)
    rate, second = rate[:, None], second[:, None]
    return np.stack([point, slope * rate, bend * rate**2 + slope * second], axis=1)
