from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

import dq_kinematics as dq
from dq_kinematics.cli.main import execute
from support.motion import at
from support.moveit import moveit_timed
from support.robots import furnished, saved_robot


def test_the_files_agree_with_the_urdf(tmp_path):
    robot, texts = saved_robot(tmp_path, furnished()), []
    for name in "a.urdf", "a.srdf", "joint_limits.yaml", "moveit_controllers.yaml":
        words = ["export", robot, "-o", str(tmp_path / name), "--platform-frame", "left/platform"]
        assert execute(words + ["--max-speed", "0.1"] * ("limits" in name)) == 0
        texts.append((tmp_path / name).read_text())
    urdf, srdf = map(ElementTree.fromstring, texts[:2])
    limits, controllers = map(yaml.safe_load, texts[2:])
    joint = urdf.find("joint[@type='floating']").get("name")
    assert srdf.get("name") == urdf.get("name") and srdf.find("group/joint").get("name") == joint
    assert srdf.find("group_state/joint").get("value") == "0.0 0.0 2.0 0.0 0.0 0.0 1.0"
    variables = "trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z", "rot_w"
    assert [*limits["joint_limits"]] == [f"{joint}/{each}" for each in variables]
    x, y, *_ = limits["joint_limits"].values()
    assert x["max_position"] == 1 and "max_position" not in y and x["max_velocity"] < 0.1 / 3**0.5
    manager = controllers["moveit_simple_controller_manager"]
    assert manager[manager["controller_names"][0]]["joints"] == [joint]


@pytest.mark.parametrize("limits", [dq.MotionLimits(), dq.MotionLimits(1.0, 2.0, 1.0, 2.0)])
@pytest.mark.parametrize("name", ["cable8", "stewart"])
def test_times_within_the_exported_limits_are_kept(name, limits):
    robot, rng = dq.load_robot(name), np.random.default_rng(0)
    planner = dq.Planner(robot, limits)
    for _ in range(25):
        step = rng.choice([-1, 1], 6) * rng.uniform(0.7, 1, 6) * rng.choice([0.01, 0.3, 1])
        goal = robot.home * at(*step[:3] * 0.02 * robot.span, *step[3:] * rng.choice([0, 0.08]))
        poses, times = moveit_timed(robot, limits, robot.home, goal)
        plan = planner.follow(robot.home, poses, times)
        assert plan.feasible and plan.trajectory.duration == pytest.approx(times[-1], abs=0.11)
