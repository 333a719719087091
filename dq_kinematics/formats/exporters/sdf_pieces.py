"""Cables and legs as rigid pieces, which the world holds and the robot's system moves.

A Gazebo system written in Python can move a model but cannot resize one. So whatever changes its
length is a telescope of overlapping cylinders.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.model.actuators.actuator import Actuator
from dq_kinematics.model.actuators.cable_path import CablePath, cable_paths
from dq_kinematics.model.actuators.kind import Rodded
from dq_kinematics.model.actuators.slider import Slider
from dq_kinematics.model.appearance import Color, Shape, frame_shape, turn_z_to
from dq_kinematics.model.robot import Robot

_LINK_COLOR: Color = (0.1, 0.75, 0.95, 1.0)
_DRIVE_COLOR: Color = (0.95, 0.55, 0.15, 1.0)
_TELESCOPE_PIECES = 6
_BARREL_SHARE = 0.7  # of a strut's length at home
_RAIL_SHARE = 0.6  # of a slider's rod, to each side of its carriage at home


class Cylinder(NamedTuple):
    """`part` is "span", from the last joint to the platform; "arm", before it; "knee"; "pulley"."""

    part: str
    length: float
    radius: float
    color: Color
    extension: float = 0.0  # 0 at the end nearer the platform, 1 at the other


class Piece(NamedTuple):
    name: str  # of its model
    actuator: int
    cylinder: Cylinder


def actuator_pieces(robot: Robot) -> list[Piece]:
    prefix, rod = re.sub(r"\W", "_", robot.name), thinnest_radius(robot)
    return [
        Piece(f"{prefix}_actuator_{k + 1}_{i + 1}", k, cylinder)
        for k, path in enumerate(cable_paths(robot, robot.home))
        if len(path.points)
        for i, cylinder in enumerate(_cylinders(robot, robot.actuators[k], path, rod))
    ]


def _cylinders(robot: Robot, actuator: Actuator, path: CablePath, rod: float) -> Iterator[Cylinder]:
    length = math.dist(*path.points[-2:])
    reach = max(robot.span, 2 * length)
    if isinstance(actuator.mechanism, Rodded):
        yield Cylinder("span", length, 2 * rod, _LINK_COLOR)
    elif actuator.is_straight and not actuator.is_cable:
        yield Cylinder("span", _BARREL_SHARE * length, 3 * rod, _LINK_COLOR)
        yield Cylinder("span", _BARREL_SHARE * length, 5 * rod, _DRIVE_COLOR, extension=1.0)
    else:
        radius = rod if actuator.is_cable else 2 * rod
        for extension in np.linspace(0, 1, _TELESCOPE_PIECES):
            yield Cylinder("span", reach / _TELESCOPE_PIECES, radius, _LINK_COLOR, extension)
    if not actuator.is_straight:
        yield Cylinder("knee", 10 * rod, 5 * rod, _DRIVE_COLOR)
    if actuator.has_arm:
        yield Cylinder("arm", math.dist(*path.points[:2]), 3.5 * rod, _DRIVE_COLOR)
    if actuator.pulley and actuator.pulley.radius:
        yield Cylinder("pulley", actuator.pulley.radius / 2, actuator.pulley.radius, _DRIVE_COLOR)


def place_pieces(
    robot: Robot, pieces: list[Piece], pose: DualQuaternion
) -> Iterator[tuple[Piece, Array, Array]]:
    """Each piece, with its centre and quaternion (xyzw). Those with no path are left out."""
    paths = cable_paths(robot, pose, arc_points=2)
    for piece in pieces:
        if len((path := paths[piece.actuator]).points):
            center, axis = _center_and_axis(piece.cylinder, path)
            yield piece, center, turn_z_to(axis)


def _center_and_axis(cylinder: Cylinder, path: CablePath) -> tuple[Array, Array]:
    if cylinder.part == "pulley":
        assert path.center is not None and path.axle is not None
        return path.center, path.axle
    start, end = path.points[-2:] if cylinder.part == "span" else path.points[:2]
    distance = math.dist(start, end)
    axis = (end - start) / distance if distance else np.array([0.0, 0.0, 1.0])
    if cylinder.part == "knee":
        return end, axis
    # A piece that is too long sticks out at the base, where a winch would be.
    spare = max(distance - cylinder.length, 0.0)
    return end - (cylinder.length / 2 + cylinder.extension * spare) * axis, axis


def rails_shape(robot: Robot) -> Shape:
    """What the sliders run on: from the base anchor to beyond the carriage."""
    rails = []
    for actuator, path in zip(robot.actuators, cable_paths(robot, robot.home), strict=True):
        if isinstance(slider := actuator.mechanism, Slider) and len(path.points):
            travel = (path.points[1] - path.points[0]) @ slider.axis
            spare = _RAIL_SHARE * slider.rod
            ends = min(travel - spare, 0.0), max(travel + spare, 0.0)
            rails.append(path.points[0] + np.outer(ends, slider.axis))
    return Shape(np.empty((0, 3)), np.reshape(rails, (-1, 2, 3)), np.empty((0, 3, 3)))


def outline(robot: Robot) -> Array:
    """Points (n, 3) that surround the robot at home, with its posts, rails and knees."""
    edges = np.concatenate([frame_shape(robot).edges, rails_shape(robot).edges])
    paths = [path.points for path in cable_paths(robot, robot.home)]
    return np.vstack([robot.home.xyz, edges.reshape(-1, 3), *paths])


def thinnest_radius(robot: Robot) -> float:
    """About two pixels, with the whole robot in the window."""
    return (float(np.linalg.norm(np.ptp(outline(robot), axis=0))) or robot.span) / 400
