"""The real MoveIt plans, and the robot executes. These skip where move_group is missing."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped

import dq_kinematics as dq
from dq_kinematics.cli.main import execute
from dq_kinematics.ros.messages import read_pose
from support.launched import Launch, require_packages
from support.motion import Client, at, gap
from support.robots import saved_robot
from support.ros import PATIENCE

move_group = pytest.importorskip("support.move_group", reason="needs MoveIt's messages")
SCENES = {
    "cable8": (at(2.2, 0.3, 1, yaw=0.1), at(-2.2, 0, 1), (0, 0, 0.8), (0.6, 0.6, 1.6)),
    "rotary_delta": (at(0.2, 0, -0.85), at(-0.2, 0, -0.85), (0, 0, -0.9), (0.04, 0.3, 0.16)),
}
SUCCESS, ATTEMPTS = 1, 5  # MoveIt's search is random, and a plan may be refused


@pytest.fixture
def launches():
    require_packages("moveit_ros_move_group", "moveit_planners_ompl", "moveit_kinematics")
    started = []
    yield started
    for each in started:
        each.close()


@pytest.mark.parametrize(("name", "is_exported"), [("cable8", False), ("rotary_delta", True)])
def test_a_joint_goal_and_a_pose_goal_go_round_an_obstacle(
    graph, launches, tmp_path, name, is_exported
):
    right, left, place, size = SCENES[name]
    robot = dataclasses.replace(dq.load_robot(name), obstacles=[dq.Obstacle("it", place, box=size)])
    assert dq.Planner(robot).move(right, left).violation.kind == "collision"
    file, package = saved_robot(tmp_path, robot), tmp_path / "a package"
    fast = {"max_speed": 1.0, "max_acceleration": 1.0}
    launches.append(Launch(graph, tmp_path, fast, robot=file, moveit=not is_exported))
    if is_exported:
        words = ["export", file, "-f", "moveit", "-o", str(package), "--namespace", graph.namespace]
        assert execute(words) == 0
        launches.append(Launch(graph, package, file=package / "launch" / "move_group.launch.py"))
    poses, client = graph.record(PoseStamped, "pose"), Client(graph)
    graph.until(lambda: client.statuses and client.statuses[-1].message == "ready", "it is ready")
    planner = move_group.MoveGroupClient(graph)
    frames = [f"{graph.namespace[1:]}/{each}" for each in ("base_link", "platform")]
    for goal, constraints in [
        (right, move_group.joint_goal(right)),
        (left, move_group.pose_goal(left, *frames)),
        (right, move_group.joint_goal(right)),
    ]:
        request = move_group.request_for(constraints, PATIENCE / 2)
        codes = (planner.send(request).error_code.val for _ in range(ATTEMPTS))
        assert SUCCESS in codes, launches[-1].log
        graph.until(lambda goal=goal: gap(read_pose(poses[-1].pose), goal) < 3e-3, "it is there")
    passed = dq.DualQuaternion.stack(read_pose(each.pose) for each in poses)
    assert np.min(dq.obstacle_clearance(robot, passed).distances) > 0.005


def test_the_standard_builder_reads_the_package(tmp_path):
    require_packages("moveit_configs_utils")
    share = tmp_path / "share"
    assert execute(["export", "stewart", "-f", "moveit", "-o", str(share / "my_config")]) == 0
    (index := share / "ament_index" / "resource_index" / "packages").mkdir(parents=True)
    (index / "my_config").touch()
    script = f"""
import os; os.environ["AMENT_PREFIX_PATH"] += ":{tmp_path}"
from moveit_configs_utils import MoveItConfigsBuilder
print(MoveItConfigsBuilder("stewart", package_name="my_config").to_moveit_configs().to_dict())"""
    read = subprocess.check_output([sys.executable, "-c", script], text=True)
    for part in "platform_roll", "tip_link", "KDLKinematicsPlugin", "max_trans_vel", "action_ns":
        assert part in read
