"""How near the platform and the actuators come to the obstacles, and the origin to its bounds."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion, pose_array
from dq_kinematics.algebra.quaternions import read_frame
from dq_kinematics.algebra.vectors import (
    add,
    add_scaled,
    apply_transposed,
    read_vector,
    subtract,
    write_vector,
)
from dq_kinematics.analysis.convex import gap
from dq_kinematics.analysis.interference import segments_of
from dq_kinematics.analysis.ranges import as_not_negative
from dq_kinematics.arrays import Array, require_type
from dq_kinematics.jit.batch import run_batch
from dq_kinematics.jit.kernel import MATRIX, OUT_MATRIX, kernel
from dq_kinematics.model.actuators.geometry import segment
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.scene import Obstacle

MIN_CLEARANCE = 0.005
PLATFORM = "the platform"
# The columns of a solid. A sphere is a point with a skin. From _KEPT on there is one per segment:
# the part of it that is tested, from the platform on.
_AXES, _CENTER, _HALF, _IS_ROUND, _SKIN, _KEPT = 0, 9, 12, 15, 16, 17
_MOUNTED_SHARE = 0.9
_ROUNDING = 1e-9  # metres


class ObstacleClearance(NamedTuple):
    """Each is (..., n + 1): the actuators in order, and then the platform."""

    distances: Array  # to the nearest obstacle; negative inside one, and inf if there is none
    obstacles: Array  # its index


@kernel(MATRIX, MATRIX, MATRIX, MATRIX, OUT_MATRIX)
def gaps_of(table: Array, segments: Array, solids: Array, poses: Array, out: Array) -> None:
    count, parts = len(segments), out.shape[1] // 2
    spans, points = np.empty((count, 6)), np.empty((count + 1, 3))
    anchors = count - int(segments[:, 1].sum())  # the arms come last
    for i in range(len(out)):
        frame = read_frame(poses[i])
        for j in range(count):
            lever, way = segment(table, int(segments[j, 0]), segments[j, 1] > 0, frame)
            write_vector(spans[j], 0, add(frame.position, lever))
            write_vector(spans[j], 3, way)
        for j in range(parts):
            out[i, j], out[i, parts + j] = math.inf, -1.0
        for s in range(len(solids)):
            solid = solids[s]
            turn = read_vector(solid, 0), read_vector(solid, 3), read_vector(solid, 6)
            center, half = read_vector(solid, _CENTER), read_vector(solid, _HALF)
            for j in range(count + 1):
                part, used = (int(segments[j, 0]), 2) if j < count else (parts - 1, anchors)
                for p in range(used):
                    span = spans[j if j < count else p]
                    along = p * solid[_KEPT + j] if j < count else 0.0
                    point = add_scaled(read_vector(span, 0), along, read_vector(span, 3))
                    write_vector(points[p], 0, apply_transposed(turn, subtract(point, center)))
                enough = out[i, part] + solid[_SKIN]
                found = gap(points, used, half, solid[_IS_ROUND] > 0, enough) - solid[_SKIN]
                if found < out[i, part]:
                    out[i, part], out[i, parts + part] = found, s


def _outside(obstacle: Obstacle, points: Array) -> Array:
    """The distance of each point."""
    local, half = obstacle.pose.inverse_transform_point(points), np.array(obstacle.size) / 2
    axes = {"box": [[0], [1], [2]], "cylinder": [[0, 1], [2]], "sphere": [[0, 1, 2]]}
    beyond = [
        np.linalg.norm(local[:, each], axis=1) - half[each[0]] for each in axes[obstacle.shape]
    ]
    return np.linalg.norm(np.maximum(beyond, 0.0), axis=0)


@functools.lru_cache(maxsize=16)
def _scene(robot: Robot, clearance: float) -> tuple[Array, Array]:
    """A row (actuator, is it an arm) for each segment, and a row for each obstacle."""
    ends, count = segments_of(robot), len(robot.names)
    anchors = np.reshape([base or (0, 0, 0) for _, base in ends.values()], (-1, 3))
    based = np.array([base is not None for _, base in ends.values()])
    reach = np.array([robot.actuators[k % count].mount_radius for k in ends])
    solids = np.zeros((len(robot.obstacles) * bool(ends), _KEPT + len(ends)))
    for row, obstacle in zip(solids, robot.obstacles, strict=False):
        row[_AXES:_CENTER] = obstacle.pose.rotation_matrix.ravel()
        row[_CENTER:_HALF] = obstacle.position
        row[_HALF:_IS_ROUND] = 0.0 if obstacle.sphere else np.array(obstacle.size) / 2
        row[_IS_ROUND], row[_SKIN] = bool(obstacle.cylinder), obstacle.sphere or 0.0
        mounted = _outside(obstacle, anchors) <= clearance + reach + 1e-3 * robot.span
        row[_KEPT:] = np.where(mounted & based, _MOUNTED_SHARE, 1.0)
    return np.reshape([(k % count, k >= count) for k in ends], (-1, 2)).astype(float), solids


def obstacle_clearance(
    robot: Robot, pose: DualQuaternion, clearance: float = MIN_CLEARANCE
) -> ObstacleClearance:
    """Of each actuator's centre line, and of the convex hull of the platform's anchors.

    An actuator whose base anchor or pulley is within `clearance` and a thousandth of the robot's
    span of an obstacle is mounted on it, and the first tenth of it is not tested against that one.
    Actuators with a `length_function` have no known shape, and are left out.

    Distances are in metres, and the result has them for a batch of poses too.
    """
    scene = _scene(require_type(robot, Robot, "robot"), as_not_negative(clearance, "clearance"))
    table, parts = np.ascontiguousarray(robot.table[:]), len(robot.names) + 1
    values = run_batch(gaps_of, (table, *scene), 2 * parts, pose=pose_array(pose))
    return ObstacleClearance(values[..., :parts], values[..., parts:].astype(int))


def kept_clear(robot: Robot, clearance: float) -> float:
    """The gap to keep from obstacles. With none at all, a thin one could pass between samples."""
    return max(clearance, 1e-4 * robot.span)


def describe_collision(robot: Robot, found: ObstacleClearance, part: int) -> tuple[str, str]:
    """The names of a part and of its nearest obstacle, at one pose."""
    return (*robot.names, PLATFORM)[part], robot.obstacles[found.obstacles[part]].name


def bound_margins(robot: Robot, positions: Array) -> Array:
    """(..., 6): how far they are above the least x, y and z, and below the greatest."""
    if robot.bounds is None:
        return np.full((*positions.shape[:-1], 6), math.inf)
    margins = np.concatenate([positions - robot.bounds.min, robot.bounds.max - positions], axis=-1)
    return margins + _ROUNDING


def describe_bound(robot: Robot, index: int) -> str:
    """The side of the bounds for a column of `bound_margins`."""
    assert robot.bounds is not None
    limit = (*robot.bounds.min, *robot.bounds.max)[index]
    return f"{'xyz'[index % 3]} {'<>'[index // 3]} {limit:g} m"
