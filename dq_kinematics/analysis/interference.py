"""How near the actuators' free spans come to each other."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion, pose_array
from dq_kinematics.algebra.quaternions import read_frame
from dq_kinematics.algebra.vectors import (
    Vector,
    add,
    add_scaled,
    dot,
    read_vector,
    scale,
    subtract,
    write_screw,
)
from dq_kinematics.analysis.convex import share
from dq_kinematics.arrays import Array, as_positive
from dq_kinematics.jit.batch import run_batch
from dq_kinematics.jit.kernel import MATRIX, OUT_MATRIX, formula, kernel
from dq_kinematics.kinematics.inverse import table_of
from dq_kinematics.kinematics.solution import Fields
from dq_kinematics.model.actuators.geometry import segment
from dq_kinematics.model.motion_kind import turning_locks
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.table import actuator_count

# Which ends a pair of actuators has in common.
_APART, _SAME_PLATFORM_ANCHOR, _SAME_BASE_ANCHOR = 0, 1, 2


class Clearance(Fields):
    """The two actuators that are nearest to each other. For a batch, each field is an array."""

    __slots__ = ("robot",)
    robot: Robot

    @property
    def distance(self) -> Any:
        """Between their centre lines, in metres; inf if the robot has no pair that can collide."""
        return self._field(0, float)

    @property
    def pair(self) -> Array:
        """Their indices, (..., 2), the lower first; −1 if there is no pair."""
        return self.values[..., 1:].astype(int)

    @property
    def names(self) -> tuple[str, ...]:
        """Their names (in a batch, for the item with the least distance)."""
        rows = self.values.reshape(-1, 3)
        pair = rows[rows[:, 0].argmin(), 1:] if len(rows) else ()
        return tuple(self.robot.names[int(k)] for k in pair if k >= 0)

    def __repr__(self) -> str:
        return f"Clearance(distance={self.distance}, names={self.names})"


@formula
def _square_to_span(point: Vector, span: Vector) -> float:
    """The squared distance from `point` to the segment from 0 to `span`."""
    gap = add_scaled(point, -share(dot(point, span), dot(span, span)), span)
    return dot(gap, gap)


@formula
def _square_between(offset: Vector, a: Vector, b: Vector) -> float:
    """The squared distance between the segments offset + s·a and t·b, for s and t in [0, 1]."""
    aa, ab, bb, ao, bo = dot(a, a), dot(a, b), dot(b, b), dot(a, offset), dot(b, offset)
    s = share(ab * bo - ao * bb, aa * bb - ab * ab)
    t = share(bo + s * ab, bb)
    s = share(t * ab - ao, aa)
    gap = add_scaled(add_scaled(offset, s, a), -t, b)
    return dot(gap, gap)


@kernel(MATRIX, MATRIX, MATRIX, OUT_MATRIX)
def clearances_of(table: Array, pairs: Array, poses: Array, out: Array) -> None:
    count = actuator_count(table)
    spans = np.empty((2 * count, 6))  # the end nearer the platform, and the way from it; then arms
    arms = len(pairs) > 0 and pairs[-1, 1] >= count
    for i in range(len(out)):
        frame = read_frame(poses[i])
        for k in range(2 * count if arms else count):
            write_screw(spans[k], 0, segment(table, k % count if arms else k, k >= count, frame))
        least, first, second = math.inf, -1, -1
        for p in range(len(pairs)):
            j, k = int(pairs[p, 0]), int(pairs[p, 1])
            offset = subtract(read_vector(spans[j], 0), read_vector(spans[k], 0))
            a, b = read_vector(spans[j], 3), read_vector(spans[k], 3)
            if pairs[p, 2] == _APART:
                square = _square_between(offset, a, b)
            else:
                end_a, end_b = offset, scale(-1.0, offset)
                if pairs[p, 2] == _SAME_PLATFORM_ANCHOR:
                    end_a, end_b = add(end_a, a), add(end_b, b)
                square = min(_square_to_span(end_a, b), _square_to_span(end_b, a))
            if not square >= least:
                least, first, second = square if square > 0.0 else 0.0, j, k
        out[i, 0], out[i, 1], out[i, 2] = math.sqrt(least), first, second
        if arms:
            out[i, 1], out[i, 2] = (
                min(first % count, second % count),
                max(first % count, second % count),
            )


def segments_of(robot: Robot) -> dict[int, tuple[Any, Any]]:
    """The platform and base anchors at which each ends, if it does. Actuator k's arm is n + k."""
    shaped = [(k, each) for k, each in enumerate(robot.actuators) if each.has_shape]
    spans = {k: (a.platform_anchor, a.base_anchor if a.is_straight else None) for k, a in shaped}
    return spans | {len(robot.names) + k: (None, a.base_anchor) for k, a in shaped if a.has_arm}


@functools.lru_cache(maxsize=16)
def _pairs(robot: Robot, tolerance: float) -> Array:
    """A row (j, k, their common end) for each pair of segments that can collide, arms last."""
    rows, count = [], len(robot.names)
    for (j, a), (k, b) in itertools.combinations(segments_of(robot).items(), 2):
        on_platform, on_base = (
            bool(p and q) and math.dist(p, q) <= tolerance for p, q in zip(a, b, strict=True)
        )
        if not (on_platform and on_base) and k != j + count:
            rows.append((j, k, on_platform * _SAME_PLATFORM_ANCHOR + on_base * _SAME_BASE_ANCHOR))
    rows.sort(key=lambda row: row[1] >= count)
    pairs = np.array(rows, dtype=float).reshape(-1, 3)
    while robot.free[3:].sum() < 3 and not any(turning_locks(robot.table)):
        nearest = run_batch(clearances_of, (robot.table, pairs), 3, pose=robot.home.array)
        if nearest[0] > tolerance:
            break
        pairs = pairs[(np.sort(pairs[:, :2] % count) != nearest[1:]).any(axis=1)]
    return pairs


def cable_clearance(
    robot: Robot, pose: DualQuaternion, anchor_tolerance: float | None = None
) -> Clearance:
    """The least distance between the free spans, rods or arms of any two actuators, and which.

    - Two that share an anchor or a pulley meet there by design. Their distance is from the other
      end of one to the span of the other, which is 0 only if they fold together. Anchors count as
      shared within `anchor_tolerance`, by default a thousandth of the robot's span, so that
      calibration does not part them.
    - In a planar robot, two that cross at home must be built in separate layers, and are left out.
      Any others that cross have a distance of 0.
    - Left out too are twins, which share both anchors, and actuators with a `length_function`.

    The distance is 0 where a platform anchor is inside its pulley, or out of reach.
    """
    table = table_of(robot)
    tolerance = 1e-3 * robot.span if anchor_tolerance is None else anchor_tolerance
    fixed = (table, _pairs(robot, as_positive(tolerance, "anchor_tolerance")))
    result: Clearance = Clearance.wrap(run_batch(clearances_of, fixed, 3, pose=pose_array(pose)))
    result.robot = robot
    return result
