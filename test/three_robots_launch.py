"""A launch_testing test of both launch files. test_launch.py runs it."""

import unittest
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, SetLaunchConfiguration
from launch_ros.actions import PushRosNamespace
from launch_testing import post_shutdown_test
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from tf2_msgs.msg import TFMessage

from support.goals import fly_to
from support.ros import Graph

ROOT = Path(__file__).parents[1]


def include(name, *before, **arguments):
    file = str(ROOT / "launch" / f"{name}.launch.py")
    return GroupAction(
        [*before, IncludeLaunchDescription(file, launch_arguments=arguments.items())]
    )


def generate_test_description():
    parameters = str(ROOT / "config" / "params.yaml")
    return LaunchDescription(
        [
            SetLaunchConfiguration("sigterm_timeout", "60"),  # a busy machine is slow to exit
            include("robot", robot="cable8", namespace="left", params_file=parameters),
            include(
                "robot",
                PushRosNamespace("right"),
                robot="rubin_hexapod",
                single_process="true",
                use_sim_time="true",
            ),
            include("forward_kinematics", robot="stewart"),
            ReadyToTest(),
        ]
    )


class TestThreeRobots(unittest.TestCase):
    def setUp(self):
        self.graph = Graph()
        self.addCleanup(self.graph.close)

    def test_each_has_frames_of_its_own(self):
        messages = self.graph.record(TFMessage, "/tf", 100)

        def links():
            transforms = (each for message in messages for each in message.transforms)
            return {(each.header.frame_id, each.child_frame_id) for each in transforms}

        self.graph.until(lambda: len(links()) >= 3, "three robots are on /tf")
        assert links() == {(f"{p}base_link", f"{p}platform") for p in ("", "left/", "right/")}

    def test_a_goal_moves_the_cable_robot(self):
        assert fly_to(self.graph, (0.1, 0, 2.05), "/left") < 1e-6

    def test_a_robot_without_mass_moves_in_one_process_on_simulated_time(self):
        assert fly_to(self.graph, (0, 0, 0.005), "/right") < 1e-6
        poses = self.graph.record(PoseStamped, "/right/pose")
        assert self.graph.until(lambda: poses)[-1].header.stamp.sec < 3600

    def test_forward_kinematics_alone_finds_home(self):
        poses = self.graph.record(PoseStamped, "/pose")
        assert self.graph.until(lambda: poses)[-1].pose.position.z == pytest.approx(0.6)
        assert not self.graph.node.count_publishers("/joint_commands")


@post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        assertExitCodes(proc_info)
