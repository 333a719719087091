"""dq-kinematics ik: lengths for a table of poses."""

import argparse

from dq_kinematics.cli.progress import Progress
from dq_kinematics.cli.streaming import (
    add_file_arguments,
    add_frame_argument,
    add_tracker_arguments,
    open_output,
    summarize,
)
from dq_kinematics.formats.logs.conversions import inverse_kinematics_table
from dq_kinematics.formats.logs.recording import bag_files
from dq_kinematics.formats.robot_file import load_robot, robot_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", help="an example's name, or a robot file")
    parser.add_argument(
        "poses",
        help="a table of x y z and qx qy qz qw or roll pitch yaw, - for standard input, "
        "a motion-capture export, or a rosbag2 recording",
    )
    add_file_arguments(parser)
    add_frame_argument(parser)
    add_tracker_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    robot = load_robot(arguments.robot)
    inputs = [robot_path(arguments.robot), *bag_files(arguments.poses)]
    with open_output(arguments.output, inputs) as output, Progress("ik") as progress:
        counts = inverse_kinematics_table(
            robot,
            arguments.poses,
            output,
            length_unit=arguments.unit or "m",
            encoding=arguments.encoding,
            listener=progress,
            frame=arguments.frame,
            columns=arguments.columns,
            body=arguments.body,
            y_up=arguments.y_up,
        )
    return summarize(counts)
