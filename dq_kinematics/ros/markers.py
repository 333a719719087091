"""A robot as RViz markers, all in the base frame."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.model import appearance
from dq_kinematics.model.actuators.cable_path import CablePath, cable_paths
from dq_kinematics.model.robot import Robot
from dq_kinematics.ros.messages import write_pose
from dq_kinematics.statics.curve import sagged
from dq_kinematics.statics.holding import hold

_STALE_OPACITY = 0.25
_HULL_COLOR = (*appearance.PLATFORM_COLOR[:3], 0.45)
_PULLEY_COLOR = (0.95, 0.6, 0.2, 1.0)
_VERDICTS = (0.2, 0.85, 0.2, 1.0), (1.0, 0.1, 0.1, 1.0)
_SOLIDS = {"box": Marker.CUBE, "sphere": Marker.SPHERE, "cylinder": Marker.CYLINDER}


def _marker(
    group: str, number: int, kind: int, size: Any, color: Any, points: Any = None
) -> Marker:
    """A marker, or its removal if `points` is empty."""
    marker = Marker(ns=group, id=number, type=kind, frame_locked=True)
    marker.scale = Vector3(**dict(zip("xyz", map(float, size), strict=False)))
    marker.color = ColorRGBA(**dict(zip("rgba", map(float, color), strict=True)))
    if points is not None:
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).tolist()]
        marker.action = Marker.ADD if marker.points else Marker.DELETE
    return marker


def ghost(robot: Robot, header: Header, pose: DualQuaternion | None, cause: str) -> MarkerArray:
    """The platform at a pose: green, or red with the `cause` against it. No pose removes it."""
    if pose is None:
        return MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL)])
    rod, shape, color = (
        appearance.rod_radius(robot),
        appearance.platform_shape(robot),
        _VERDICTS[bool(cause)],
    )
    markers = [
        *_skeleton("ghost", shape, 2 * rod, color),
        _marker("ghost", 2, Marker.TEXT_VIEW_FACING, (0, 0, 10 * rod), color),
    ]
    for marker in markers:
        marker.header = header
        write_pose(marker.pose, pose)
    markers[-1].text = cause.replace(": ", ":\n").replace(", ", "\n") or "OK"
    markers[-1].pose.position.z += robot.span / 8
    return MarkerArray(markers=markers)


def _skeleton(group: str, shape: appearance.Shape, rod: float, color: Any) -> list[Marker]:
    return [
        _marker(group, 0, Marker.LINE_LIST, [rod], color, shape.edges),
        _marker(group, 1, Marker.SPHERE_LIST, [2.5 * rod] * 3, color, shape.anchors),
    ]


def _surroundings(robot: Robot) -> list[Marker]:
    markers = []
    for i, each in enumerate(robot.obstacles):
        color = appearance.OBSTACLE_COLOR
        markers.append(_marker("obstacles", i, _SOLIDS[each.shape], each.size, color))
        write_pose(markers[-1].pose, each.pose)
    if robot.bounds:
        shape, rod = appearance.bounds_shape(robot), appearance.rod_radius(robot) / 2
        markers += _skeleton("bounds", shape, rod, appearance.BOUNDS_COLOR)[:1]
    return markers


class RobotMarkers:
    """The namespaces are frame, obstacles, bounds, platform, pulleys, cables and labels."""

    def __init__(self, robot: Robot, labels: bool) -> None:
        self._robot, self._labels = robot, labels
        self._rod = appearance.rod_radius(robot)
        frame, platform = appearance.frame_shape(robot), appearance.platform_shape(robot)
        self._frame = _skeleton("frame", frame, self._rod, appearance.FRAME_COLOR)
        self._frame += _surroundings(robot)
        self._platform = _skeleton("platform", platform, self._rod, appearance.PLATFORM_COLOR)
        self._platform.append(
            _marker("platform", 2, Marker.TRIANGLE_LIST, (1, 1, 1), _HULL_COLOR, platform.triangles)
        )
        self._opacities = [each.color.a for each in self._platform]

    def draw(
        self, header: Header, pose: DualQuaternion | None, tensions: Array, stale: bool = False
    ) -> MarkerArray:
        """Without a pose there is only the frame. A stale pose is drawn faintly."""
        markers = list(self._frame)
        if pose is not None:
            opacity = _STALE_OPACITY if stale else 1.0
            for marker, usual in zip(self._platform, self._opacities, strict=True):
                write_pose(marker.pose, pose)
                marker.color.a = usual * opacity
            markers += self._platform
            colors = appearance.load_colors(self._robot, tensions) * (1, 1, 1, opacity)
            bearing = tensions
            if self._robot.sags and not np.isfinite(tensions).all():
                bearing = np.where(
                    np.isfinite(tensions), tensions, hold(self._robot, pose, turn_cost=0.0).tensions
                )
            for k, path in enumerate(cable_paths(self._robot, pose)):
                markers += self._actuator(k, path, colors[k], tensions[k], bearing[k])
        for marker in markers:
            marker.header = header
        return MarkerArray(markers=markers)

    def _actuator(
        self, k: int, path: CablePath, color: Array, tension: float, bearing: float
    ) -> list[Marker]:
        """`bearing` is the tension that gives its sag, even if none is known."""
        actuator = self._robot.actuators[k]
        width = self._rod * (1 if actuator.is_cable else 5 if actuator.is_straight else 3)
        points = sagged(self._robot, k, path.points, bearing)
        markers = [_marker("cables", k, Marker.LINE_STRIP, [width], color, points)]
        if diameter := 2 * getattr(actuator.pulley, "radius", 0.0):
            assert path.center is not None and path.axle is not None
            size = diameter, diameter, diameter / 4
            markers.append(_marker("pulleys", k, Marker.CYLINDER, size, _PULLEY_COLOR))
            turn = appearance.turn_z_to(path.axle)
            write_pose(markers[-1].pose, DualQuaternion.from_xyz_xyzw(path.center, turn))
        if self._labels:
            markers.append(self._label(k, path, color[3], tension))
        return markers

    def _label(self, k: int, path: CablePath, opacity: float, tension: float) -> Marker:
        color = *appearance.PLATFORM_COLOR[:3], opacity
        label = _marker("labels", k, Marker.TEXT_VIEW_FACING, (0, 0, 8 * self._rod), color)
        if not len(path.points):
            label.action = Marker.DELETE
            return label
        actuator = self._robot.actuators[k]
        label.text = actuator.name
        if math.isfinite(tension):
            digits = 0 if abs(tension) >= 100 else 3 if actuator.is_rotary else 1
            load = tension if actuator.is_straight else -tension  # along the reading
            label.text += f"\n{load:.{digits}f}{actuator.force_unit.replace(' ', '')}"
        # Neighbours often leave one corner together, so their labels are staggered.
        share = 0.25 if k % 2 else 0.5
        place = np.array([1 - share, share]) @ path.points[-2:]
        if actuator.is_cable:
            place[2] += 12 * self._rod
        elif reach := math.hypot(*place[:2]):  # a strut stands upright, and would hide it
            place[:2] *= 1 + 30 * self._rod / reach
        position = label.pose.position
        position.x, position.y, position.z = place.tolist()
        return label
