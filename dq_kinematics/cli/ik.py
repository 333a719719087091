"""dq-kinematics ik: lengths for a table of poses."""

import argparse

from dq_kinematics.cli.progress import Progress
from dq_kinematics.cli.streaming import (
    add_file_arguments,
    add_frame_argument,
    open_output,
    summarize,
)
from dq_kinematics.formats.logs.conversions import inverse_kinematics_table
from dq_kinematics.formats.robot_file import load_robot, robot_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", help="an example's name, or a robot file")
    parser.add_argument(
        "poses", help="a table of x y z and qx qy qz qw or roll pitch yaw; - for standard input"
    )
    add_file_arguments(parser)
    add_frame_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    robot, inputs = load_robot(arguments.robot), [robot_path(arguments.robot), arguments.poses]
    with open_output(arguments.output, inputs) as output, Progress("ik") as progress:
        counts = inverse_kinematics_table(
            robot,
            arguments.poses,
            output,
            length_unit=arguments.unit or "m",
            encoding=arguments.encoding,
            listener=progress,
            frame=arguments.frame,
        )
    return summarize(counts)
