"""What MoveIt 2 needs beside the URDF: an SRDF, joint limits and a controller."""

import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import yaml

from dq_kinematics.formats.exporters.urdf import add, xml_text
from dq_kinematics.kinematics.singularity import base_jacobian
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.scene import floating_joint
from dq_kinematics.motion.limits import MotionLimits

ACTION, GROUP = "follow_joint_trajectory", "platform"
_MANAGER = "moveit_simple_controller_manager"
# MoveIt's accelerations switch at once, and a smooth curve through its points overshoots them.
_SPEED_LEFT, _ACCELERATION_LEFT = 0.9, 0.5


def srdf_model(robot: Robot, platform_frame: str = "platform") -> str:
    """A planning group of the floating joint, with the state `home`."""
    root, joint = Element("robot", name=robot.name), floating_joint(platform_frame)
    add(add(root, "group", name=GROUP), "joint", name=joint)
    home = add(root, "group_state", name="home", group=GROUP)
    add(home, "joint", name=joint, value=(*robot.home.xyz, *robot.home.xyzw))
    return '<?xml version="1.0"?>\n' + xml_text(root)


def joint_limits(robot: Robot, limits: MotionLimits, platform_frame: str = "platform") -> str:
    """Low enough that the trajectory node keeps MoveIt's times.

    MoveIt limits each of the seven variables alone, and we their sum. A quaternion changes at half
    the angular speed.
    """
    lever = max(math.hypot(*each.platform_anchor or (0,)) for each in robot.actuators)
    turns, slides = robot.free[:3].any(), robot.free[3:].sum()
    fastest = limits.speed * bool(slides) + lever * limits.angular_speed * turns
    # Of the readings, for each metre that an anchor moves at home.
    scales = np.linalg.norm(base_jacobian(robot, robot.home)[:, 3:], axis=1)
    scales *= [each.length_scale for each in robot.actuators]
    allowed = limits.actuator_speed_share * (robot.speed_limits / scales).min()
    shares = np.array([1 / 4, 1 / math.sqrt(max(slides, 1))])
    speeds = _SPEED_LEFT * min(1.0, allowed / fastest) * shares * limits.speeds
    accelerations = _ACCELERATION_LEFT * shares * limits.accelerations
    entries = {}
    for i, name in enumerate([f"trans_{axis}" for axis in "xyz"] + [f"rot_{q}" for q in "xyzw"]):
        entry: dict[str, Any] = {
            "has_velocity_limits": True,
            "max_velocity": float(f"{speeds[int(i < 3)]:.3g}"),
            "has_acceleration_limits": True,
            "max_acceleration": float(f"{accelerations[int(i < 3)]:.3g}"),
        }
        if robot.bounds and i < 3:
            ends = {"min_position": robot.bounds.min[i], "max_position": robot.bounds.max[i]}
            entry |= {key: value for key, value in ends.items() if math.isfinite(value)}
        entries[f"{floating_joint(platform_frame)}/{name}"] = entry
    scaling = {f"default_{kind}_scaling_factor": 1.0 for kind in ("velocity", "acceleration")}
    return yaml.safe_dump({**scaling, "joint_limits": entries}, sort_keys=False, allow_unicode=True)


def controllers_config(platform_frame: str = "platform") -> str:
    """With no `action_ns`, the controller's name is that of the action."""
    controller = {"type": "FollowJointTrajectory", "action_ns": "", "default": True}
    document = {
        "moveit_controller_manager": f"{_MANAGER}/MoveItSimpleControllerManager",
        _MANAGER: {
            "controller_names": [ACTION],
            ACTION: {**controller, "joints": [floating_joint(platform_frame)]},
        },
        # Our check comes before the motion, and the platform settles after it.
        "trajectory_execution": {"allowed_goal_duration_margin": 4.0},
    }
    return yaml.safe_dump(document, sort_keys=False, allow_unicode=True)
