"""dq-kinematics import: a robot file from another tool's files."""

import argparse
import sys

from dq_kinematics.cli.streaming import (
    add_file_arguments,
    add_pose_argument,
    open_output,
    pose_argument,
)
from dq_kinematics.formats.importers.importing import import_robot
from dq_kinematics.formats.robot_text import robot_text
from dq_kinematics.model.freedoms import COORDINATES, MOTIONS, Motion


def _motion(text: str) -> Motion:
    names = tuple(text.strip("[]").replace(",", " ").split())
    return names if set(names) & set(COORDINATES) else text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CASPR's bodies and cables, a WireX .wcrfx, a cdpr YAML file, or a table of anchors",
    )
    add_file_arguments(parser)
    parser.add_argument("--name", help="the robot's name")
    parser.add_argument(
        "--motion",
        type=_motion,
        help=f"{', '.join(MOTIONS)}, or free coordinates such as x,z,pitch",
    )
    add_pose_argument(parser, "--home", "the home pose")
    parser.add_argument("--mass", type=float, metavar="KG", help="the platform's mass")
    parser.add_argument("--cable-set", metavar="ID", help="CASPR: the set to take")
    parser.add_argument(
        "--pulleys",
        action=argparse.BooleanOptionalAction,
        help="WireX: keep or drop all pulleys; default: keep all but its placeholders",
    )
    parser.add_argument("--type", choices=["cable", "strut"], help="table: the actuators' type")


def run(arguments: argparse.Namespace) -> None:
    robot, warnings, sources = import_robot(
        *arguments.files,
        name=arguments.name,
        motion=arguments.motion,
        home=pose_argument(arguments.home, "--home"),
        mass=arguments.mass,
        cable_set=arguments.cable_set,
        pulleys=arguments.pulleys,
        actuator_type=arguments.type,
        length_unit=arguments.unit,
        encoding=arguments.encoding,
        columns=arguments.columns,
    )
    notes = [f"warning: {each}" for each in warnings]
    origin = f"Imported from {' and '.join(each.name for each in sources)}."
    with open_output(arguments.output, sources) as output:
        output.write(robot_text(robot, "\n".join([origin, *notes])))
    for note in notes:
        print(note, file=sys.stderr)
