"""`dq-kinematics demo`."""

import argparse
import importlib.util

from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.formats.robot_file import load_robot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", nargs="?", default="cable8", help="an example's name, or a file")
    parser.add_argument("--model", choices=["physics", "mujoco", "ideal"], default="physics")


def run(arguments: argparse.Namespace) -> int:
    robot = load_robot(arguments.robot)
    robot.require_platform("the demo")
    if importlib.util.find_spec("rclpy") is None:
        raise DQKinematicsError("the demo needs ROS 2: source it, or install the extra [ros]")
    from dq_kinematics.bringup.demo import run_demo

    return 0 if run_demo(robot, arguments.robot, arguments.model) else 1
