"""The paper's swivelling pulley, in the base frame."""

from typing import NamedTuple

from dq_kinematics.algebra.arctangent import atan2
from dq_kinematics.algebra.vectors import (
    Vector,
    add_scaled,
    apply,
    cross,
    dot,
    scale,
)
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import Real, sqrt
from dq_kinematics.model.table import ARM, RADIUS, SWIVEL, read_matrix

# On the swivel axis any swivel angle is valid. This picks one, and is lost in rounding elsewhere.
_OFF_AXIS = 1e-100


class Wrap(NamedTuple):
    free_span: Real  # NaN if the point is inside the pulley
    angle: Real  # from the pulley's top to where the cable leaves it
    direction: Vector  # u: along the free span, towards the platform
    outward: Vector  # from the axis towards the point, which is the paper's −m
    axis: Vector
    reach: Real  # the point's distance from the axis


@formula
def wrap(table: Array, k: int, point: Vector) -> Wrap:
    """The cable's way to `point`, which is measured from the base anchor."""
    swivel, radius = read_matrix(table[k], SWIVEL), table[k, RADIUS]
    x, y, height = apply(swivel, point)
    x = x + _OFF_AXIS
    reach = sqrt(x * x + y * y)
    outward = scale(1.0 / reach, add_scaled(scale(x, swivel[0]), y, swivel[1]))
    h1, h2 = reach - table[k, ARM], -height
    square = h1 * h1 + h2 * h2
    free_span = sqrt(square - radius * radius)
    cosine, sine = h1 * free_span - h2 * radius, h2 * free_span + h1 * radius  # times `square`
    direction = scale(1.0 / square, add_scaled(scale(cosine, outward), -sine, swivel[2]))
    return Wrap(free_span, atan2(sine, cosine), direction, outward, swivel[2], reach)


@formula
def wrap_direction_rate(way: Wrap, velocity: Vector) -> Vector:
    """du/dt as the point moves: the span rolls on the rim, and the pulley swivels to follow."""
    sideways = cross(way.axis, way.outward)
    normal = cross(sideways, way.direction)
    rolling = dot(normal, velocity) / way.free_span
    swivelling = dot(sideways, velocity) * dot(way.direction, way.outward) / way.reach
    return add_scaled(scale(rolling, normal), swivelling, sideways)
