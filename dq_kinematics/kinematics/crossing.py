"""Whether cables must pass through each other on the direct way from one pose to another."""

import math

from dq_kinematics.algebra.quaternions import (
    Frame,
    frame_of,
    inner,
    normalize,
    plus,
    rigid_motion,
    times,
)
from dq_kinematics.algebra.vectors import add_scaled, cross, dot, subtract
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula, subroutine
from dq_kinematics.model.actuators.straight import attachment
from dq_kinematics.model.table import IS_CABLE, actuator_count, base_anchor, characteristic_length

_STEPS = 6
_TOUCH = 1e-3  # of a span's length: nearer than this, two spans lie in one plane
# Cables that share an anchor meet there by design, so the ends of a span do not count.
_BASE_END, _PLATFORM_END = 0.02, 0.2  # of its length, and of the characteristic length


@subroutine
def _gap(table: Array, j: int, k: int, frame: Frame) -> float:
    """The signed distance at which two spans pass, in lengths of the first; NaN if they do not."""
    a, b = attachment(table, j, frame)[1], attachment(table, k, frame)[1]
    offset, normal = subtract(base_anchor(table, k), base_anchor(table, j)), cross(a, b)
    square, end = dot(normal, normal), _PLATFORM_END * characteristic_length(table)
    s, t = dot(cross(offset, b), normal) / square, dot(cross(offset, a), normal) / square
    if min(s, t) > _BASE_END and (1.0 - s) * math.sqrt(dot(a, a)) > end:  # noqa: SIM102
        if (1.0 - t) * math.sqrt(dot(b, b)) > end:
            return dot(offset, normal) / math.sqrt(square * dot(a, a))
    return math.nan


@formula
def between(start: Frame, end: Frame, share: float) -> Frame:
    """With the origin on a straight line, and turned the short way."""
    a, b = start.pose[0], end.pose[0]
    turn = plus(times(1.0 - share, a), times(share if inner(a, b) > 0.0 else -share, b))
    position = add_scaled(start.position, share, subtract(end.position, start.position))
    return frame_of(normalize(rigid_motion(position, turn)))


@subroutine
def must_cross(table: Array, start: Frame, end: Frame) -> bool:
    """Two spans change sides on the way, or lie across each other in one plane only at the end."""
    before = start
    for step in range(1, _STEPS + 1):
        after = between(start, end, step / _STEPS)
        for j in range(actuator_count(table)):
            for k in range(j if table[j, IS_CABLE] else 0):
                if not table[k, IS_CABLE]:
                    continue
                gap = _gap(table, j, k, after)
                if abs(gap) < _TOUCH and step == _STEPS and math.isnan(_gap(table, j, k, start)):
                    return True
                if math.isfinite(gap):
                    earlier = _gap(table, j, k, before)
                    if gap * earlier < 0.0 and abs(gap - earlier) > 2.0 * _TOUCH:
                        return True
        before = after
    return False
