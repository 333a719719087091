"""Formulas on quaternions (w, x, y, z) and on dual quaternions (primary, dual)."""

from typing import NamedTuple

from dq_kinematics.algebra.vectors import Matrix, Screw, Vector, apply, apply_transposed
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import Real, load, spread, sqrt, store

Quaternion = tuple[Real, Real, Real, Real]
Dual = tuple[Quaternion, Quaternion]


class Frame(NamedTuple):
    """A unit dual quaternion with its rotation matrix and position, to act on many points."""

    pose: Dual
    rotation: Matrix
    position: Vector


@formula
def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


@formula
def conjugate(a: Quaternion) -> Quaternion:
    return a[0], -a[1], -a[2], -a[3]


@formula
def inner(a: Quaternion, b: Quaternion) -> Real:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@formula
def times(factor: Real, a: Quaternion) -> Quaternion:
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3]


@formula
def plus(a: Quaternion, b: Quaternion) -> Quaternion:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@formula
def rotation_matrix(q: Quaternion) -> Matrix:
    """The matrix of r ↦ q r q*, for a unit q."""
    w, x, y, z = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)),
        (2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)),
        (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


@formula
def product(a: Dual, b: Dual) -> Dual:
    return multiply(a[0], b[0]), plus(multiply(a[0], b[1]), multiply(a[1], b[0]))


@formula
def dual_conjugate(a: Dual) -> Dual:
    """A* + εB*, the inverse of a unit dual quaternion."""
    return conjugate(a[0]), conjugate(a[1])


@formula
def times_dual_number(real: Real, dual: Real, a: Dual) -> Dual:
    """(real + ε dual) a."""
    return times(real, a[0]), plus(times(real, a[1]), times(dual, a[0]))


@formula
def normalize(a: Dual) -> Dual:
    """a/|a| = Q/|Q| + ε(B/|Q| − (B·Q)Q/|Q|³)."""
    inverse = 1.0 / sqrt(inner(a[0], a[0]))
    return times_dual_number(inverse, -inner(a[0], a[1]) * inverse * inverse * inverse, a)


@formula
def rigid_motion(position: Vector, q: Quaternion) -> Dual:
    """Q + ½ε t Q."""
    x, y, z = position
    return q, multiply((spread(0.0, x), 0.5 * x, 0.5 * y, 0.5 * z), q)


@formula
def translation(pose: Dual) -> Vector:
    """t = 2 B Q*."""
    _, x, y, z = multiply(pose[1], conjugate(pose[0]))
    return 2.0 * x, 2.0 * y, 2.0 * z


@formula
def advance(pose: Dual, motion: Screw) -> Dual:
    """η·normalize(1 + θ), with θ = ½ motion in the moving frame.

    Normalization preserves products, so normalizing last also clears η's rounding error.
    """
    (ax, ay, az), (bx, by, bz) = motion
    primary = (spread(1.0, ax), 0.5 * ax, 0.5 * ay, 0.5 * az)
    dual = (spread(0.0, ax), 0.5 * bx, 0.5 * by, 0.5 * bz)
    return normalize(product(pose, (primary, dual)))


@formula
def motion_between(start: Dual, end: Dual) -> Screw:
    """The motion for which `advance(start, motion)` is ±end."""
    (w, x, y, z), (dw, dx, dy, dz) = product(dual_conjugate(start), end)
    factor, shear = 2.0 / w, dw / w
    angular = factor * x, factor * y, factor * z
    linear = factor * (dx - shear * x), factor * (dy - shear * y), factor * (dz - shear * z)
    return angular, linear


@formula
def frame_of(pose: Dual) -> Frame:
    return Frame(pose, rotation_matrix(pose[0]), translation(pose))


@formula
def to_base_axes(frame: Frame, screw: Screw) -> Screw:
    """A screw about the platform's origin, from the platform's axes into the base's."""
    return apply(frame.rotation, screw[0]), apply(frame.rotation, screw[1])


@formula
def to_platform_axes(frame: Frame, screw: Screw) -> Screw:
    return apply_transposed(frame.rotation, screw[0]), apply_transposed(frame.rotation, screw[1])


@formula
def read_dual(values: Array) -> Dual:
    """The first eight entries of `values` (see `load`)."""
    return (
        (load(values, 0), load(values, 1), load(values, 2), load(values, 3)),
        (load(values, 4), load(values, 5), load(values, 6), load(values, 7)),
    )


@formula
def write_dual(values: Array, a: Dual) -> None:
    for i in range(4):
        store(values, i, a[0][i])
        store(values, i + 4, a[1][i])


@formula
def read_frame(values: Array) -> Frame:
    return frame_of(normalize(read_dual(values)))
