"""How near the actuators' free spans come to each other."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion, pose_array
from dq_kinematics.algebra.quaternions import Frame, read_frame
from dq_kinematics.algebra.vectors import (
    Vector,
    add,
    add_scaled,
    dot,
    read_vector,
    scale,
    subtract,
    write_vector,
)
from dq_kinematics.analysis.convex import share
from dq_kinematics.arrays import Array, as_positive
from dq_kinematics.jit.batch import run_batch
from dq_kinematics.jit.kernel import MATRIX, OUT_MATRIX, formula, kernel
from dq_kinematics.kinematics.inverse import table_of
from dq_kinematics.kinematics.solution import Fields
from dq_kinematics.model.actuators.geometry import attachment
from dq_kinematics.model.actuators.pulley import wrap
from dq_kinematics.model.motion_kind import turning_locks
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.table import HAS_PULLEY, actuator_count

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
def free_span(table: Array, k: int, frame: Frame) -> tuple[Vector, Vector]:
    """The platform anchor from the platform's origin, and the way on to the base or the pulley."""
    lever, point = attachment(table, k, frame)
    if table[k, HAS_PULLEY]:
        way = wrap(table, k, point)
        point = scale(way.free_span, way.direction)
    return lever, scale(-1.0, point)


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
    spans = np.empty((actuator_count(table), 6))  # the platform anchor, and the way from it
    for i in range(len(out)):
        frame = read_frame(poses[i])
        for k in range(actuator_count(table)):
            lever, way = free_span(table, k, frame)
            write_vector(spans[k], 0, lever)
            write_vector(spans[k], 3, way)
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


@functools.lru_cache(maxsize=16)
def _pairs(robot: Robot, tolerance: float) -> Array:
    """A row (j, k, their common end) for each pair of actuators that can collide."""
    straight: list[Any] = [
        each for each in enumerate(robot.actuators) if not each[1].length_function
    ]
    rows = []
    for (j, a), (k, b) in itertools.combinations(straight, 2):
        on_platform = math.dist(a.platform_anchor, b.platform_anchor) <= tolerance
        on_base = math.dist(a.base_anchor, b.base_anchor) <= tolerance
        if not (on_platform and on_base):
            rows.append((j, k, on_platform * _SAME_PLATFORM_ANCHOR + on_base * _SAME_BASE_ANCHOR))
    pairs = np.array(rows, dtype=float).reshape(-1, 3)
    while robot.free[3:].sum() < 3 and not any(turning_locks(robot.table)):
        nearest = run_batch(clearances_of, (robot.table, pairs), 3, pose=robot.home.array)
        if nearest[0] > tolerance:
            break
        pairs = pairs[(pairs[:, :2] != nearest[1:]).any(axis=1)]
    return pairs


def cable_clearance(
    robot: Robot, pose: DualQuaternion, anchor_tolerance: float | None = None
) -> Clearance:
    """The least distance between the free spans of any two cables or struts, and which they are.

    - Two that share an anchor or a pulley meet there by design. Their distance is from the other
      end of one to the span of the other, which is 0 only if they fold together. Anchors count as
      shared within `anchor_tolerance`, by default a thousandth of the robot's span, so that
      calibration does not part them.
    - In a planar robot, two that cross at home must be built in separate layers, and are left out.
      Any others that cross have a distance of 0.
    - Left out too are twins, which share both anchors, and actuators with a `length_function`.

    The distance is 0 where a platform anchor is inside its pulley.
    """
    table = table_of(robot)
    tolerance = 1e-3 * robot.span if anchor_tolerance is None else anchor_tolerance
    fixed = (table, _pairs(robot, as_positive(tolerance, "anchor_tolerance")))
    result: Clearance = Clearance.wrap(run_batch(clearances_of, fixed, 3, pose=pose_array(pose)))
    result.robot = robot
    return result
