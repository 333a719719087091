"""A box in which to look for a robot's workspace, when the user gives none."""

import math

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.analysis.feasibility import is_on_home_side, is_reachable
from dq_kinematics.arrays import Array, require_type
from dq_kinematics.kinematics.starts import start_points
from dq_kinematics.model.robot import Robot

_DIRECTIONS, _DISTANCES = 400, np.geomspace(1e-4, 4.0, 120)  # of the probes, in units of size


def workspace_bounds(robot: Robot) -> Array:
    """A box (3, 2) round the workspace: (low, high) along the base's x, y and z, in round metres.

    For a cable robot it is the frame, down to the floor if that is the base's origin. For others
    it holds what is within reach on home's side of the singularities; if nothing limits the reach,
    it is half a leg's length round home.
    """
    home = require_type(robot, Robot, "robot").home
    straight = [each for each in robot.actuators if each.has_shape]
    anchors = np.reshape([each.base_anchor for each in straight], (-1, 3))
    levers = np.reshape([each.platform_anchor for each in straight], (-1, 3))
    # Where the platform's origin is when each actuator has no length.
    centers = anchors - home.transform_direction(levers)
    size = np.linalg.norm(centers - home.xyz, axis=1).max(initial=0.0) or robot.span
    if robot.is_cable.all() and robot.is_straight:
        points = _frame(home.xyz, np.vstack([anchors, centers]), size)
    else:
        points = _reach(robot, size)
    bounds = np.column_stack([points.min(axis=0), points.max(axis=0)])
    digits = 1 - math.floor(math.log10(np.ptp(bounds, axis=1).max()))
    scaled = np.round(bounds * 10.0**digits, 6)
    bounds = np.column_stack([np.floor(scaled[:, 0]), np.ceil(scaled[:, 1])]) / 10.0**digits
    return np.where(robot.free[3:, None], bounds + 0.0, home.xyz[:, None])


def _frame(home: Array, corners: Array, size: float) -> Array:
    points = [*corners, home - 0.1 * size, home + 0.1 * size]
    if 0 < home[2] < size:
        points.append(home * (1, 1, 0))
    return np.array(points)


def _reach(robot: Robot, size: float) -> Array:
    home = robot.home
    if not robot.is_straight or np.isfinite(robot.length_limits[:, 1]).any():
        directions = np.vstack([np.eye(3), -np.eye(3), start_points(_DIRECTIONS)[1:, 4:7]])
        distances, spare = _DISTANCES, 0.08
        if robot.not_compiled:  # they run in Python, so probe less and leave more room
            directions, distances, spare = directions[:6], distances[::3], 0.25
        offsets = size * distances[:, None, None] * directions * robot.free[3:]
        poses = DualQuaternion.from_xyz_xyzw(home.xyz + offsets.reshape(-1, 3), home.xyzw)
        poses = poses[is_reachable(robot, poses)]
        found = poses[is_on_home_side(robot, poses)].xyz
        if len(found) > 1 and np.ptp(found, axis=0).any():
            room = spare * np.ptp(found, axis=0)
            return np.array([found.min(axis=0) - room, found.max(axis=0) + room])
    return np.array([home.xyz - size / 2, home.xyz + size / 2])
