"""How a robot is drawn. The robot file has no shapes, so they are sketched from its anchors."""

import itertools
from typing import NamedTuple

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.model.actuators.cable_path import cable_paths
from dq_kinematics.model.robot import Robot

Color = tuple[float, float, float, float]

FRAME_COLOR: Color = (0.62, 0.64, 0.68, 1.0)
PLATFORM_COLOR: Color = (0.92, 0.92, 0.95, 1.0)
OBSTACLE_COLOR: Color = (0.75, 0.4, 0.3, 0.7)
BOUNDS_COLOR: Color = (0.95, 0.8, 0.2, 0.6)
UNKNOWN_LOAD_COLOR: Color = (0.6, 0.6, 0.6, 1.0)
# Blue, cyan, green, yellow, red.
_LOAD_COLORS = np.array(
    [(0.2, 0.35, 1, 1), (0, 0.8, 0.9, 1), (0.2, 0.85, 0.2, 1), (1, 0.85, 0, 1), (1, 0.1, 0.1, 1)]
)
_THIN = 0.02  # of a shape's extent: surveyed anchors are never quite in one plane
_CREASE = np.cos(np.radians(12))


class Shape(NamedTuple):
    anchors: Array  # (n, 3)
    edges: Array  # (m, 2, 3)
    triangles: Array  # (t, 3, 3), anticlockwise from outside


def rod_radius(robot: Robot) -> float:
    """A thickness that can be seen when the whole robot is in view."""
    return robot.span / 500


def _clear_of_platform(robot: Robot) -> float:
    levers = np.linalg.norm([each.platform_anchor or (0, 0, 0) for each in robot.actuators], axis=1)
    return 1.6 * float(levers.max())


def view_points(robot: Robot) -> Array:
    """What a view of the robot at home must hold: its anchors, knees and posts, and the handles."""
    bases = np.reshape([each.base_anchor for each in robot.actuators if each.base_anchor], (-1, 3))
    ends = robot.home.transform_point(
        [each.platform_anchor or (0, 0, 0) for each in robot.actuators]
    )
    knees = [] if robot.is_straight else [path.points for path in cable_paths(robot, robot.home)]
    feet = [bases * (1, 1, 0)] if _stands_on_posts(robot, bases) else []
    handles = robot.home.xyz + 0.9 * _clear_of_platform(robot) * np.array([(0, 0, 1), (0, 0, -1)])
    return np.concatenate([bases, ends, handles, *knees, *feet])


def extent(robot: Robot) -> float:
    """The diameter of the view. Text is sized by it."""
    points = view_points(robot)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return 2 * float(np.linalg.norm(points - middle, axis=1).max()) or robot.span


def handle_size(robot: Robot) -> float:
    """Of the goal marker. It must clear the platform, which takes the clicks on what it hides."""
    return max(extent(robot) / 8, _clear_of_platform(robot))


def _stands_on_posts(robot: Robot, tops: Array) -> bool:
    height = robot.home.xyz[2]
    return bool(robot.is_cable.all() and (tops[:, 2] > height).all() and height >= 0)


def platform_shape(robot: Robot) -> Shape:
    """The convex hull of the platform anchors, in the platform's frame."""
    return _hull([each.platform_anchor for each in robot.actuators if each.platform_anchor])


def frame_shape(robot: Robot) -> Shape:
    """The hull of the base anchors; if the platform hangs below them all, on posts."""
    shape = _hull([each.base_anchor for each in robot.actuators if each.base_anchor])
    if _stands_on_posts(robot, tops := shape.anchors):
        posts = np.stack([tops, tops * (1, 1, 0)], axis=1)
        return shape._replace(edges=np.concatenate([shape.edges, posts]))
    return shape


def platform_box(robot: Robot) -> tuple[Array, Array]:
    """The centre and the edges of a box round the platform as it is drawn."""
    anchors = np.array([each.platform_anchor or (0, 0, 0) for each in robot.actuators])
    low, high = anchors.min(axis=0), anchors.max(axis=0)
    return (low + high) / 2, high - low + 3 * rod_radius(robot)


def bounds_shape(robot: Robot) -> Shape:
    """The edges of the bounds, if there are any. An open side is cut off beyond the robot."""
    edges = np.empty((0, 2, 3))
    if robot.bounds:
        near = robot.home.xyz - robot.span, robot.home.xyz + robot.span
        ends = np.clip([robot.bounds.min, robot.bounds.max], *near)
        corners = np.array([*itertools.product(*ends.T)])
        edges = corners[[(i, i + step) for i in range(8) for step in (1, 2, 4) if not i & step]]
    edges = edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]
    return Shape(np.empty((0, 3)), edges, np.empty((0, 3, 3)))


def _hull(points: list[tuple[float, float, float]]) -> Shape:
    from scipy.spatial import ConvexHull

    anchors = np.unique(np.reshape(points, (-1, 3)), axis=0)
    no_triangles = np.empty((0, 3, 3))
    if len(anchors) < 2:
        return Shape(anchors, np.empty((0, 2, 3)), no_triangles)
    centered = anchors - anchors.mean(axis=0)
    principal = centered @ np.linalg.svd(centered)[2].T
    extents = np.ptp(principal, axis=0)
    principal = principal[:, extents > _THIN * extents.max()]
    if principal.shape[1] == 1:
        return Shape(anchors, anchors[[[principal.argmin(), principal.argmax()]]], no_triangles)
    if principal.shape[1] == 2:
        ring = anchors[ConvexHull(principal).vertices]
        fan = np.array([(ring[0], ring[i], ring[i + 1]) for i in range(1, len(ring) - 1)])
        edges = np.stack([ring, np.roll(ring, 1, axis=0)], axis=1)
        return Shape(anchors, edges, np.concatenate([fan, fan[:, ::-1]]))
    hull = ConvexHull(anchors)
    normals, triangles = hull.equations[:, :3], anchors[hull.simplices]
    sides = triangles[:, 1:] - triangles[:, :1]
    inward = (np.cross(sides[:, 0], sides[:, 1]) * normals).sum(axis=1) < 0
    triangles[inward] = triangles[inward, ::-1]
    creases = [
        np.delete(hull.simplices[face], corner)
        for (face, corner), neighbor in np.ndenumerate(hull.neighbors)
        if face < neighbor and normals[face] @ normals[neighbor] < _CREASE
    ]
    return Shape(anchors, anchors[np.array(creases, dtype=int).reshape(-1, 2)], triangles)


def load_colors(robot: Robot, tensions: Array) -> Array:
    """RGBA (n, 4): blue at a cable's least tension or a strut's none, red at the limit.

    The scale is a square root, because most robots work far below their limits. Where there is no
    limit, the largest load is green. An unknown load (NaN) is grey.
    """
    known = np.isfinite(tensions)
    tensions = np.where(known, tensions, 0.0)
    greatest, least = -robot.force_limits.T
    unloaded = np.where(robot.is_cable, least, 0.0)
    loads = np.where(robot.is_cable, np.maximum(tensions - unloaded, 0.0), np.abs(tensions))
    ranges = np.where(tensions >= 0, greatest - unloaded, np.abs(least))
    ranges = np.where(np.isfinite(ranges), ranges, 4 * loads.max())
    shares = np.sqrt(np.minimum(loads, ranges) / np.maximum(ranges, 1e-12))
    stops = np.linspace(0, 1, len(_LOAD_COLORS))
    colors = np.column_stack([np.interp(shares, stops, channel) for channel in _LOAD_COLORS.T])
    return np.where(known[:, None], colors, UNKNOWN_LOAD_COLOR)


def turn_z_to(direction: Array) -> Array:
    """A quaternion (xyzw) that lays a cylinder's axis along `direction`, one way or the other."""
    x, y, z = direction / np.linalg.norm(direction) * (-1 if direction[2] < 0 else 1)
    return np.array([-y, x, 0.0, 1 + z]) / np.sqrt(2 + 2 * z)
