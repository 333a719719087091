"""How a cable with weight differs from a straight one that has the same tension at the base."""

from dataclasses import replace
from typing import NamedTuple

from dq_kinematics.algebra.quaternions import Frame, read_frame
from dq_kinematics.algebra.vectors import (
    ZERO,
    Screw,
    Vector,
    apply,
    dot,
    force_at,
    screw_add_scaled,
    screw_scale,
)
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import MATRIX, OUT_MATRIX, formula, kernel, subroutine
from dq_kinematics.model.actuators.geometry import length_and_row
from dq_kinematics.model.actuators.straight import attachment
from dq_kinematics.model.actuators.stretch import elastic_length, unstretched
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.table import COMPLIANCE, DEAD_LENGTH, LENGTH_OFFSET, actuator_count
from dq_kinematics.statics import catenary
from dq_kinematics.statics.balance import RIGID, load_size
from dq_kinematics.statics.catenary import Shape, Span


class Sag(NamedTuple):
    length: float  # unstretched; NaN if the tension cannot bear the cable
    row: Screw
    wrench: Screw  # on the platform, beyond the straight cable's
    gain: float  # the tension at the platform less that at the base


def without_sag(robot: Robot) -> Robot:
    actuators = tuple(replace(each, linear_density=0.0) for each in robot.actuators)
    return replace(robot, actuators=actuators)


@formula
def _beyond_straight(span: Span, shape: Shape, lever: Vector, row: Screw, tension: float) -> Screw:
    pull = force_at(lever, catenary.end_forces(span, shape)[1])
    return screw_add_scaled(screw_scale(tension, row), -1.0, pull)


@subroutine
def sag_of(table: Array, k: int, frame: Frame, tension: float) -> Sag:
    length, row = length_and_row(table, k, frame)
    if not catenary.weight_per_metre(table, k) > 0.0:
        return Sag(unstretched(table, k, length, -tension), row, (ZERO, ZERO), 0.0)
    (lever, point), per_metre = attachment(table, k, frame), table[k, COMPLIANCE]
    span, wrapped = catenary.free_span(table, k, point, length)
    before = wrapped + table[k, DEAD_LENGTH]
    shape = catenary.shape_for_tension(span, per_metre, before, tension)
    extra = catenary.extra_stretch(span, shape, per_metre * before)
    wrench = _beyond_straight(span, shape, lever, row, tension)
    gain = span.weight * dot(shape.force, span.up) * shape.upward
    return Sag(shape.length + wrapped - extra + table[k, LENGTH_OFFSET], row, wrench, gain)


@subroutine
def sagging_spring(
    table: Array, k: int, frame: Frame, paid_out: float
) -> tuple[float, float, Screw]:
    """A straight spring with the cable's base tension and slope: its stretch and its compliance.

    The third result is the wrench beyond that spring's.
    """
    (lever, point), (length, row) = attachment(table, k, frame), length_and_row(table, k, frame)
    span, wrapped = catenary.free_span(table, k, point, length)
    free = paid_out - table[k, LENGTH_OFFSET] - wrapped
    real = table[k, COMPLIANCE] * elastic_length(table, k, paid_out)
    least = RIGID * free / load_size(table, (ZERO, ZERO))
    shape = catenary.shape_for_length(span, max(real, least), free)
    stiffness = catenary.span_stiffness(span, shape, max(real, least))
    compliance, tension = (
        1.0 / dot(row[1], apply(stiffness, row[1])),
        catenary.base_tension(span, shape),
    )
    return tension * compliance, compliance, _beyond_straight(span, shape, lever, row, tension)


@kernel(MATRIX, MATRIX, MATRIX, OUT_MATRIX)
def sag_depths_of(table: Array, poses: Array, forces: Array, out: Array) -> None:
    """Of the parabolas that hold the cables above them; 0 if a cable cannot bear itself."""
    for i in range(len(out)):
        frame = read_frame(poses[i])
        for k in range(actuator_count(table)):
            out[i, k] = 0.0
            if catenary.weight_per_metre(table, k) > 0.0:
                span = catenary.free_span(table, k, attachment(table, k, frame)[1], 0.0)[0]
                shape = catenary.shape_for_tension(span, table[k, COMPLIANCE], 0.0, -forces[i, k])
                # Its ends leave the chord as a parabola's would that is this deep, or less steeply.
                depth = 0.125 * span.weight * shape.length * shape.slackness
                depth *= 1.0 + span.weight * shape.slackness / 6.0
                out[i, k] = depth if depth > 0.0 else 0.0
