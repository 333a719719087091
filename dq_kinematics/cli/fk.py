"""dq-kinematics fk: poses for a table or a recording of lengths."""

import argparse

from dq_kinematics.cli.progress import Progress
from dq_kinematics.cli.streaming import (
    add_file_arguments,
    add_frame_argument,
    add_pose_argument,
    open_output,
    pose_argument,
    summarize,
)
from dq_kinematics.formats.logs.conversions import forward_kinematics_table
from dq_kinematics.formats.logs.recording import bag_files
from dq_kinematics.formats.logs.row_solver import ROWS
from dq_kinematics.formats.robot_file import load_robot, robot_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", help="an example's name, or a robot file")
    parser.add_argument(
        "lengths",
        help="a table with a column per actuator, - for standard input, or a rosbag2 recording",
    )
    add_file_arguments(parser, readings=True)
    add_frame_argument(parser)
    parser.add_argument(
        "--rows",
        choices=ROWS,
        default="auto",
        help="whether each row follows from the last; auto: where the lengths change little",
    )
    add_pose_argument(parser, "--initial-pose", "about where a continuous recording starts")
    parser.add_argument(
        "--tolerance", type=float, metavar="METRES", help="the largest RMS length error to accept"
    )


def run(arguments: argparse.Namespace) -> int:
    robot = load_robot(arguments.robot)
    inputs = [robot_path(arguments.robot), *bag_files(arguments.lengths)]
    with open_output(arguments.output, inputs) as output, Progress("fk") as progress:
        counts = forward_kinematics_table(
            robot,
            arguments.lengths,
            output,
            rows=arguments.rows,
            initial_pose=pose_argument(arguments.initial_pose, "--initial-pose"),
            tolerance=arguments.tolerance,
            topic=arguments.topic,
            length_unit=arguments.unit or "m",
            encoding=arguments.encoding,
            listener=progress,
            frame=arguments.frame,
            columns=arguments.columns,
        )
    return summarize(counts)
