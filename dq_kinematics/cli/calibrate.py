"""dq-kinematics calibrate: a new robot file, fitted to measurements, and a report on the fit."""

import argparse
import sys

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.calibration.calibrate import calibrate
from dq_kinematics.calibration.model import KEYS, parameters_of, with_parameters
from dq_kinematics.calibration.result import Calibration
from dq_kinematics.cli.streaming import add_file_arguments, open_output
from dq_kinematics.errors import InputError
from dq_kinematics.formats.logs.calibration_table import CalibrationTable, read_calibration_table
from dq_kinematics.formats.robot_file import load_robot, robot_path
from dq_kinematics.formats.robot_text import robot_text

DECIMALS = 8  # of a fitted value in the file: 10 nm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", help="an example's name, or a robot file")
    parser.add_argument(
        "measurements",
        help="a table with a column per actuator; optionally x y z, then qx qy qz qw or roll pitch "
        "yaw, and forces in NAME_effort; - for standard input",
    )
    parser.add_argument(
        "poses", nargs="?", help="the poses, row for row, if in a table of their own"
    )
    add_file_arguments(parser)
    parser.add_argument(
        "--fit", nargs="+", choices=list(KEYS), default=list(KEYS), help="default: all three"
    )
    parser.add_argument(
        "--marker",
        type=float,
        nargs=3,
        default=(0.0, 0.0, 0.0),
        metavar=("X", "Y", "Z"),
        help="the measured point, in metres in the platform's frame; default: its origin",
    )
    parser.add_argument(
        "--length-stddev", type=float, metavar="METRES", help="the least noise to assume"
    )
    parser.add_argument(
        "--max-stddev",
        type=float,
        metavar="METRES",
        help="leave unchanged what the data fix less well; default: 0.2%% of the robot's size",
    )


def _source(table: CalibrationTable) -> str:
    """What the fit goes by, so that a misspelt column does not pass unnoticed."""
    known = "lengths alone" if table.poses is None else "positions and lengths"
    if isinstance(table.poses, DualQuaternion):
        known = "poses and lengths"
    return known if table.forces is None else f"{known}, with forces"


def _file_text(result: Calibration, comment: str) -> str:
    values = parameters_of(result.robot)
    rounded = np.where(result.changes == 0, values, values.round(DECIMALS))
    return robot_text(with_parameters(result.robot, rounded), comment)


def run(arguments: argparse.Namespace) -> None:
    robot, paths = load_robot(arguments.robot), [arguments.measurements, arguments.poses]
    inputs = [robot_path(arguments.robot), *("/dev/stdin" if p == "-" else p for p in paths if p)]
    table = read_calibration_table(
        robot, arguments.measurements, arguments.poses, arguments.encoding, arguments.unit or "m"
    )
    if table.ignored:
        print(
            f"warning: ignored the columns {', '.join(map(repr, table.ignored))}", file=sys.stderr
        )
    with open_output(arguments.output, inputs) as output:
        result = calibrate(
            robot,
            table.lengths,
            table.poses,
            forces=table.forces,
            marker=arguments.marker,
            fit=arguments.fit,
            length_stddev=arguments.length_stddev,
            max_stddev=arguments.max_stddev,
        )
        if not result.converged:
            raise InputError(f"{arguments.measurements}: {result.warnings[0]}")
        summary = f"Calibrated from {_source(table)}."
        notes = [f"warning: {each}" for each in result.warnings]
        output.write(_file_text(result, "\n".join([summary, result.headline, *notes])))
    report = result.report([f"line {line}" for line in table.lines])
    print(summary, report, sep="\n", file=sys.stderr if output is sys.stdout else sys.stdout)
    for note in notes:
        print(note, file=sys.stderr)
