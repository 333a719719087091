import math

import numpy as np
import pytest
import yaml

import dq_kinematics as dq
from dq_kinematics.formats.exporters.rviz import rviz_config


@pytest.mark.parametrize("name", dq.example_robots())
def test_the_camera_sees_every_anchor_in_the_given_frames(name):
    robot = dq.load_robot(name)
    manager = yaml.safe_load(rviz_config(robot, "a/base", "a/top"))["Visualization Manager"]
    view = manager["Views"]["Current"]
    focus = [view["Focal Point"][axis] for axis in "XYZ"]
    farthest = max(math.dist(each.base_anchor, focus) for each in robot.actuators)
    assert 0.15 < farthest / view["Distance"] < np.tan(np.radians(45 / 2))  # RViz's field of view
    assert manager["Global Options"]["Fixed Frame"] == "a/base"
    assert "a/top" in [each.get("Reference Frame") for each in manager["Displays"]]
