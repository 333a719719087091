"""config/robot.rviz, fitted to a robot's size and frames."""

import math

import numpy as np
import yaml

from dq_kinematics.formats.shared_files import share_folder
from dq_kinematics.model.appearance import extent, rod_radius, view_points
from dq_kinematics.model.robot import Robot


def rviz_config(
    robot: Robot, base_frame: str = "base_link", platform_frame: str = "platform"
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
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
