"""One actuator's length and its Lie derivatives, in closed form.

Kernels use physical screws about the platform's origin, in the base's axes. An actuator's "row" is
then (r × u, u), half its row of Λ: its dot product with the twist is ℓ̇.
"""

from dq_kinematics.algebra.quaternions import Frame
from dq_kinematics.algebra.vectors import (
    Screw,
    Vector,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    force_at,
    point_velocity,
    scale,
    subtract,
)
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula, overridable
from dq_kinematics.jit.lanes import Real, sqrt
from dq_kinematics.model.actuators.pulley import wrap, wrap_direction_rate
from dq_kinematics.model.table import (
    HAS_PULLEY,
    LENGTH_OFFSET,
    RADIUS,
    base_anchor,
    platform_anchor,
)


@formula
def attachment(table: Array, k: int, frame: Frame) -> tuple[Vector, Vector]:
    """The platform anchor from the platform's origin (the lever r), and from the base anchor."""
    lever = apply(frame.rotation, platform_anchor(table, k))
    return lever, add(lever, subtract(frame.position, base_anchor(table, k)))


@overridable
def length_and_row(table: Array, k: int, frame: Frame) -> tuple[Real, Screw]:
    """The length that the encoder reports when nothing stretches, and the row."""
    lever, point = attachment(table, k, frame)
    if table[k, HAS_PULLEY]:
        way = wrap(table, k, point)
        length, direction = way.free_span + table[k, RADIUS] * way.angle, way.direction
    else:
        length = sqrt(dot(point, point))
        direction = scale(1.0 / length, point)
    return length + table[k, LENGTH_OFFSET], force_at(lever, direction)


@overridable
def row_rate(table: Array, k: int, frame: Frame, twist: Screw) -> Screw:
    """The row's Lie derivative along `twist`: its rate of change as seen from the platform."""
    lever, point = attachment(table, k, frame)
    velocity = point_velocity(twist, lever)
    if table[k, HAS_PULLEY]:
        way = wrap(table, k, point)
        direction, turning = way.direction, wrap_direction_rate(way, velocity)
    else:
        inverse = 1.0 / sqrt(dot(point, point))
        direction = scale(inverse, point)
        turning = scale(inverse, add_scaled(velocity, -dot(direction, velocity), direction))
    return force_at(lever, subtract(turning, cross(twist[0], direction)))
