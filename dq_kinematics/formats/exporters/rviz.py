"""config/robot.rviz, fitted to a robot's size and frames."""

import math
from typing import Any

import numpy as np
import yaml

from dq_kinematics.formats.shared_files import share_folder
from dq_kinematics.model.appearance import extent, handle_size, rod_radius, view_points
from dq_kinematics.model.robot import Robot

_PANEL_WIDTH = 400  # pixels that MoveIt's panel needs beyond that of the displays


def rviz_config(
    robot: Robot,
    base_frame: str = "base_link",
    platform_frame: str = "platform",
    moveit_namespace: str | None = None,
) -> str:
    """The text of an RViz 2 configuration whose camera sees the whole robot."""
    config = yaml.safe_load((share_folder() / "config" / "robot.rviz").read_bytes())
    manager = config["Visualization Manager"]
    displays = {each["Name"]: each for each in manager["Displays"]}
    points, size = view_points(robot), extent(robot)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    cell = 10.0 ** math.floor(math.log10(size / 4))
    cells = 2 * math.ceil(max(np.abs(points[:, :2]).max(), size / 4) / cell)
    manager["Global Options"]["Fixed Frame"] = base_frame
    displays["Grid"].update({"Cell Size": cell, "Plane Cell Count": min(cells, 100)})
    displays["Platform"].update(
        {"Reference Frame": platform_frame, "Length": size / 20, "Radius": 0.7 * rod_radius(robot)}
    )
    manager["Views"]["Current"].update(
        {
            "Distance": 1.4 * size,
            "Near Clip Distance": max(size / 1000, 0.001),
            "Focal Point": dict(zip("XYZ", middle.tolist(), strict=True)),
        }
    )
    if moveit_namespace is not None:
        # Our marker moves the robot when it is let go, and would be mistaken for MoveIt's.
        displays["Goal"]["Enabled"] = displays["Goal verdict"]["Enabled"] = False
        manager["Displays"].append(_motion_planning(robot, moveit_namespace))
        config["Window Geometry"]["Width"] += _PANEL_WIDTH
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True)


def _motion_planning(robot: Robot, namespace: str) -> dict[str, Any]:
    return {
        "Class": "moveit_rviz_plugin/MotionPlanning",
        "Name": "MotionPlanning",
        "Enabled": True,
        "Move Group Namespace": namespace,
        "Velocity_Scaling_Factor": 1.0,
        "Acceleration_Scaling_Factor": 1.0,
        "Planning Scene Topic": "monitored_planning_scene",
        "Planned Path": {"Trajectory Topic": "display_planned_path"},
        "Planning Request": {"Interactive Marker Size": handle_size(robot)},
        "Scene Robot": {"Show Robot Visual": False},
    }
