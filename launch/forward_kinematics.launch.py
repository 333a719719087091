"""Lengths in, pose and TF out: forward_kinematics on mock_hardware, and nothing that moves it.

It takes the arguments of robot.launch.py. With hardware:=none it listens to your own joint_states.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription


def generate_launch_description():
    robot = str(Path(__file__).with_name("robot.launch.py"))
    return LaunchDescription(
        [
            # For --show-args, which lists the first declaration of a name.
            DeclareLaunchArgument(
                "control", default_value="false", description="Always false here"
            ),
            IncludeLaunchDescription(robot, launch_arguments=[("control", "false")]),
        ]
    )
