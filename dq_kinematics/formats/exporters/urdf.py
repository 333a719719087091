"""A robot as URDF, which cannot close a chain: the platform hangs on a floating joint."""

import copy
import math
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.errors import InputError, RobotError
from dq_kinematics.model import appearance
from dq_kinematics.model.actuators.transmission import metres_per_unit
from dq_kinematics.model.platform import Platform
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.scene import floating_joint

_NO_LIMIT = 1e9  # URDF insists on numbers


def add(parent: Element, tag: str, **attributes: Any) -> Element:
    """A child element, whose attributes are text, numbers or vectors."""
    return SubElement(parent, tag, {key: _text(value) for key, value in attributes.items()})


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return " ".join(repr(float(each) + 0.0) for each in np.ravel(value))


def xml_text(root: Element) -> str:
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def document_text(root: Element) -> str:
    return '<?xml version="1.0"?>\n' + xml_text(root)


def urdf_model(
    robot: Robot,
    base_frame: str = "base_link",
    platform_frame: str = "platform",
    ros2_control: Element | None = None,
) -> str:
    """The text of a URDF. A `ros2_control` block is included, with the joints that it needs."""
    if not base_frame or not platform_frame or base_frame == platform_frame:
        raise InputError(f"the frames need two names, got '{base_frame}' and '{platform_frame}'")
    root = Element("robot", name=robot.name)
    radius = appearance.rod_radius(robot)
    base, platform = (add(root, "link", name=frame) for frame in (base_frame, platform_frame))
    for link, material, shape, color in (
        (base, "dq_frame", appearance.frame_shape(robot), appearance.FRAME_COLOR),
        (platform, "dq_platform", appearance.platform_shape(robot), appearance.PLATFORM_COLOR),
    ):
        add(add(root, "material", name=material), "color", rgba=color)
        _add_shape(link, shape, radius, material)
    if robot.platform:
        _add_inertial(platform, robot.platform)
    center, size = appearance.platform_box(robot)
    add_collision(platform, "platform", center, (0, 0, 0), "box", size=size)
    for link, solids in (base, robot.obstacles), (platform, robot.platform_shapes):
        for each in solids:
            add_collision(link, each.name, each.position, each.rpy, each.shape, **each.dimensions)
    floating = floating_joint(platform_frame)
    add_joint(root, floating, "floating", base_frame, platform_frame)
    for link_name, pose in robot.frames.links(base_frame, platform_frame).items():
        add(root, "link", name=link_name)
        joint = add_joint(root, f"{link_name}_joint", "fixed", platform_frame, link_name)
        add(joint, "origin", xyz=pose.xyz, rpy=pose.rpy)
    if ros2_control is not None:
        if floating in robot.names:
            raise RobotError("actuators", f"the name '{floating}' is that of the platform's joint")
        _add_actuators(root, robot, base_frame)
        root.append(copy.deepcopy(ros2_control))
    return document_text(root)


def _add_shape(link: Element, shape: appearance.Shape, radius: float, material: str) -> None:
    def add_visual(kind: str, xyz: Any, rpy: Any, **size: float) -> None:
        visual = add(link, "visual")
        add(visual, "origin", xyz=xyz, rpy=rpy)
        add(add(visual, "geometry"), kind, **size)
        add(visual, "material", name=material)

    for anchor in shape.anchors:
        add_visual("sphere", anchor, (0, 0, 0), radius=1.5 * radius)
    for start, end in shape.edges:
        rpy = DualQuaternion.from_xyz_xyzw(start, appearance.turn_z_to(end - start)).rpy
        add_visual("cylinder", (start + end) / 2, rpy, radius=radius, length=math.dist(start, end))


def add_collision(link: Element, name: str, xyz: Any, rpy: Any, kind: str, **size: Any) -> None:
    collision = add(link, "collision", name=name)
    add(collision, "origin", xyz=xyz, rpy=rpy)
    add(add(collision, "geometry"), kind, **size)


def _add_inertial(link: Element, platform: Platform) -> None:
    inertial = add(link, "inertial")
    add(inertial, "origin", xyz=platform.center_of_mass)
    add(inertial, "mass", value=platform.mass)
    upper = ((i, j) for i in range(3) for j in range(i, 3))
    add(inertial, "inertia", **{f"i{'xyz'[i]}{'xyz'[j]}": platform.inertia[i][j] for i, j in upper})


def add_joint(root: Element, name: str, kind: str, parent: str, child: str) -> Element:
    joint = add(root, "joint", name=name, type=kind)
    add(joint, "parent", link=parent)
    add(joint, "child", link=child)
    return joint


def _add_actuators(root: Element, robot: Robot, base_frame: str) -> None:
    """ros2_control refuses a joint that the URDF lacks. Each gets an empty link to move."""
    scales = np.abs(metres_per_unit(robot))
    speeds = np.minimum(robot.speed_limits / scales, _NO_LIMIT)
    levers = scales / [each.length_scale for each in robot.actuators]
    efforts = np.minimum(np.abs(robot.holding_limits).max(axis=1) * levers, _NO_LIMIT)
    for actuator, speed, effort in zip(robot.actuators, speeds, efforts, strict=True):
        link = f"{base_frame}/{actuator.name}"
        add(root, "link", name=link)
        turns = actuator.is_rotary or actuator.drum_radius
        kind = "continuous" if turns else "prismatic"
        joint = add_joint(root, actuator.name, kind, base_frame, link)
        add(joint, "origin", xyz=actuator.base_anchor or (0, 0, 0))
        axis = np.array(getattr(actuator.mechanism, "axis", (0, 0, 1)))
        add(joint, "axis", xyz=axis / np.linalg.norm(axis))
        # Where the length limits lie in the driver's count depends on the homing.
        travel = {} if turns else {"lower": -_NO_LIMIT, "upper": _NO_LIMIT}
        add(joint, "limit", effort=effort, velocity=speed, **travel)


def without_wrapping(root: Element, robot: Robot) -> None:
    """Make the actuators' continuous joints revolute.

    A trajectory controller takes a continuous joint the short way round, so a drum that is
    commanded half a turn ahead would skip a whole one.
    """
    for joint in root.findall("joint[@type='continuous']"):
        if joint.get("name") in robot.names:
            joint.set("type", "revolute")
            if (limit := joint.find("limit")) is None:
                limit = add(joint, "limit", effort=_NO_LIMIT, velocity=_NO_LIMIT)
            limit.attrib |= {"lower": _text(-_NO_LIMIT), "upper": _text(_NO_LIMIT)}
