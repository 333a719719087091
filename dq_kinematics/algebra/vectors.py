"""Formulas on 3-vectors, on 3×3 matrices (tuples of rows) and on screws (angular, linear)."""

from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import Real

Vector = tuple[Real, Real, Real]
Matrix = tuple[Vector, Vector, Vector]
Screw = tuple[Vector, Vector]

ZERO = (0.0, 0.0, 0.0)
AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@formula
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@formula
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@formula
def scale(factor: Real, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@formula
def add_scaled(a: Vector, factor: Real, b: Vector) -> Vector:
    """a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@formula
def dot(a: Vector, b: Vector) -> Real:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@formula
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@formula
def apply(m: Matrix, a: Vector) -> Vector:
    """m a."""
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@formula
def apply_transposed(m: Matrix, a: Vector) -> Vector:
    """mᵀ a."""
    return add_scaled(add_scaled(scale(a[0], m[0]), a[1], m[1]), a[2], m[2])


@formula
def add_outer(m: Matrix, a: Vector, b: Vector) -> Matrix:
    """m + a bᵀ."""
    return add_scaled(m[0], a[0], b), add_scaled(m[1], a[1], b), add_scaled(m[2], a[2], b)


@formula
def screw_dot(a: Screw, b: Screw) -> Real:
    return dot(a[0], b[0]) + dot(a[1], b[1])


@formula
def screw_scale(factor: Real, a: Screw) -> Screw:
    return scale(factor, a[0]), scale(factor, a[1])


@formula
def screw_add_scaled(a: Screw, factor: Real, b: Screw) -> Screw:
    return add_scaled(a[0], factor, b[0]), add_scaled(a[1], factor, b[1])


@formula
def screw_axis(i: int) -> Screw:
    """The unit screw i of six: rotations about x, y and z, then translations."""
    return (AXES[i], ZERO) if i < 3 else (ZERO, AXES[i - 3])


@formula
def point_velocity(twist: Screw, point: Vector) -> Vector:
    return add(twist[1], cross(twist[0], point))


@formula
def force_at(point: Vector, force: Vector) -> Screw:
    """The wrench of a force that acts at `point`."""
    return cross(point, force), force


@formula
def read_vector(values: Array, start: int) -> Vector:
    return values[start], values[start + 1], values[start + 2]


@formula
def read_screw(values: Array, start: int) -> Screw:
    return read_vector(values, start), read_vector(values, start + 3)


@formula
def write_vector(values: Array, start: int, a: Vector) -> None:
    values[start], values[start + 1], values[start + 2] = a


@formula
def write_screw(values: Array, start: int, a: Screw) -> None:
    write_vector(values, start, a[0])
    write_vector(values, start + 3, a[1])
