"""A robot as a Gazebo world (SDF), for Harmonic and later.

Closed linkages fall apart in Gazebo, so the platform is a body of its own, and the Python system
of nodes/gazebo.py applies the actuators' wrench. That module says what launch must start.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.errors import InputError
from dq_kinematics.formats.exporters import engines
from dq_kinematics.formats.exporters.sdf_elements import fill
from dq_kinematics.formats.exporters.sdf_pieces import (
    actuator_pieces,
    outline,
    place_pieces,
    rails_shape,
    thinnest_radius,
)
from dq_kinematics.formats.exporters.sdf_window import add_window
from dq_kinematics.formats.exporters.urdf import add, xml_text
from dq_kinematics.formats.robot_text import robot_text
from dq_kinematics.model import appearance
from dq_kinematics.model.platform import Platform
from dq_kinematics.model.robot import Robot

PLATFORM_LINK, ORIGIN_VISUAL = "platform", "origin"
_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
}
_JOINTS = {"slide": "prismatic", "hinge": "revolute", "ball": "ball"}
_BACKGROUND = (0.09, 0.1, 0.12, 1)
_CARRIAGE_SHARE = 1e-4  # of the platform's mass and inertia; a link must have some


def sdf_world(
    robot: Robot,
    namespace: str = "",
    parameters: Mapping[str, Any] | None = None,
    params_files: Sequence[str] = (),
) -> str:
    """The text of a world named `dq_kinematics`. It holds the robot's file, and needs its mass.

    The other arguments are for the node `gazebo_hardware` inside it: its namespace, parameters
    such as `base_frame` and `platform_frame`, and absolute paths of parameter files, which win.
    """
    platform, start = engines.solid_platform(robot), engines.starting_pose(robot)
    root = Element("sdf", version="1.9")
    world = add(root, "world", name="dq_kinematics")
    physics = add(world, "physics", name="default", type="ignored")
    fill(physics, max_step_size=engines.TIME_STEP, real_time_factor=1.0)
    fill(world, gravity=robot.gravity)
    for file, name in _SYSTEMS.items():
        _add_system(world, file, name)
    sun = add(world, "light", name="sun", type="directional")
    fill(sun, diffuse=(0.9, 0.9, 0.9, 1), direction=(-0.3, 0.6, -0.7), visualize="false")
    fill(add(world, "scene"), ambient=(0.6, 0.6, 0.6, 1), background=_BACKGROUND, grid="false")
    add_window(world, outline(robot))

    radius = thinnest_radius(robot)
    frame = add(world, "model", name="frame")
    fill(frame, static="true")
    base = add(frame, "link", name="base")
    _add_shape(base, appearance.frame_shape(robot), radius, appearance.FRAME_COLOR)
    _add_shape(base, rails_shape(robot), 2 * radius, appearance.FRAME_COLOR)
    _add_shape(base, appearance.bounds_shape(robot), radius / 3, appearance.BOUNDS_COLOR)
    for each in robot.obstacles:
        _add_visual(base, each.shape, each.pose, appearance.OBSTACLE_COLOR, **each.dimensions)

    model = add(world, "model", name=_model_name(robot))
    fill(model, pose=_pose(start))
    link = _add_link(model, PLATFORM_LINK, platform)
    color, same = appearance.PLATFORM_COLOR, DualQuaternion.identity()
    shape = appearance.platform_shape(robot)
    _add_shape(link, shape, (2 if len(shape.edges) else 4) * radius, color)
    for each in robot.platform_shapes:
        _add_visual(link, each.shape, each.pose, color, **each.dimensions)
    _add_visual(link, "sphere", same, color, radius=radius / 2).set("name", ORIGIN_VISUAL)
    for name, pose in robot.frames.items():
        frame = add(model, "frame", name=f"frame_{name}", attached_to=PLATFORM_LINK)
        fill(frame, pose=_pose(pose))
    system = _add_system(model, "python-system-loader", "PythonSystemLoader")
    fill(
        system,
        module_name="dq_kinematics.nodes.gazebo",
        ros_arguments=_json(_ros_arguments(namespace, parameters or {}, params_files)),
        robot_file=_json(robot_text(robot)),
    )
    center, size = appearance.platform_box(robot)
    collision = add(link, "collision", name="box")
    fill(collision, pose=(*center, 0, 0, 0))
    fill(add(add(collision, "geometry"), "box"), size=size)
    _add_guides(model, robot, platform)
    _add_pieces(world, robot, start)
    return '<?xml version="1.0"?>\n' + xml_text(root)


def _add_pieces(world: Element, robot: Robot, start: DualQuaternion) -> None:
    """Each is a model, since Gazebo moves nothing less."""
    for piece, center, xyzw in place_pieces(robot, actuator_pieces(robot), start):
        model = add(world, "model", name=piece.name)
        fill(model, static="true", pose=_pose(DualQuaternion.from_xyz_xyzw(center, xyzw)))
        link, cylinder = add(model, "link", name="piece"), piece.cylinder
        size = {"radius": cylinder.radius, "length": cylinder.length}
        _add_visual(link, "cylinder", DualQuaternion.identity(), cylinder.color, **size)


def _model_name(robot: Robot) -> str:
    """The robot's name, unless SDF or this world gives it a meaning."""
    name = robot.name.strip().replace("::", "_")
    taken = name in ("world", "frame", "sun", "default") or name.startswith("__")
    return f"robot_{name}" if taken else name


def _json(value: Any) -> str:
    """Text that survives SDF's parser, which collapses white space."""
    return json.dumps(value).replace("  ", " \\u0020")


def _ros_arguments(
    namespace: str, parameters: Mapping[str, Any], files: Sequence[str]
) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:=/{namespace.strip('/')}"]
    for name, value in parameters.items():
        try:
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        except TypeError:
            raise InputError(f"parameter {name} must be text, a number or a list") from None
    for file in files:
        arguments += ["--params-file", str(file)]
    return arguments


def _pose(pose: DualQuaternion) -> tuple[float, ...]:
    return *pose.xyz, *pose.rpy


def _add_system(parent: Element, file: str, name: str) -> Element:
    return add(parent, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}")


def _add_link(model: Element, name: str, body: Platform) -> Element:
    link = add(model, "link", name=name)
    inertial = add(link, "inertial")
    fill(inertial, pose=(*body.center_of_mass, 0, 0, 0), mass=body.mass)
    upper = zip(*np.triu_indices(3), strict=True)
    moments = {f"i{'xyz'[i]}{'xyz'[j]}": body.inertia[i][j] for i, j in upper}
    fill(add(inertial, "inertia"), **moments)
    return link


def _add_visual(link: Element, kind: str, pose: DualQuaternion, color: Any, **size: Any) -> Element:
    visual = add(link, "visual", name=f"{kind}_{len(link)}")
    fill(visual, pose=_pose(pose))
    fill(add(add(visual, "geometry"), kind), **size)
    fill(add(visual, "material"), ambient=color, diffuse=color)
    return visual


def _add_shape(link: Element, shape: appearance.Shape, radius: float, color: Any) -> None:
    for anchor in shape.anchors:
        _add_visual(
            link, "sphere", DualQuaternion.from_xyz_xyzw(anchor), color, radius=1.5 * radius
        )
    for start, end in shape.edges:
        middle = DualQuaternion.from_xyz_xyzw((start + end) / 2, appearance.turn_z_to(end - start))
        _add_visual(link, "cylinder", middle, color, radius=radius, length=math.dist(start, end))


def _add_guides(model: Element, robot: Robot, platform: Platform) -> None:
    """An open chain from the world, through nearly massless carriages."""
    guides, parent = engines.guides(robot), "world"
    inertia = (_CARRIAGE_SHARE * np.array(platform.inertia)).tolist()
    carriage = replace(platform, mass=_CARRIAGE_SHARE * platform.mass, inertia=inertia)
    for guide in guides:
        child = PLATFORM_LINK if guide is guides[-1] else f"carriage_{guide.name}"
        if child != PLATFORM_LINK:
            fill(_add_link(model, child, carriage), gravity="false")
        joint = add(model, "joint", name=guide.name, type=_JOINTS[guide.kind])
        fill(joint, parent=parent, child=child)
        if guide.kind != "ball":
            fill(add(joint, "axis"), xyz=guide.axis)
        parent = child
