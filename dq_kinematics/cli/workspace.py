"""dq-kinematics workspace: a summary, a table and a picture of where a robot can work."""

import argparse
import contextlib
import os
import sys
from typing import IO, Any

import numpy as np

from dq_kinematics.analysis.bounds import workspace_bounds
from dq_kinematics.analysis.grid import DEFAULT_POINTS, Grid, orientation_range
from dq_kinematics.analysis.plot import plot_workspace, require_matplotlib
from dq_kinematics.analysis.ranges import Range, as_not_negative, as_range
from dq_kinematics.analysis.stiffness import has_stiffness
from dq_kinematics.analysis.survey import Survey, survey_workspace
from dq_kinematics.analysis.workspace import MAPS, MIN_CLEARANCE, Workspace
from dq_kinematics.analysis.wrench_box import AXES, WrenchBox
from dq_kinematics.arrays import as_positive
from dq_kinematics.cli.check import add_robot_arguments, robot_of
from dq_kinematics.cli.progress import Progress
from dq_kinematics.cli.streaming import file_stem, picture_kind
from dq_kinematics.errors import DQKinematicsError, InputError
from dq_kinematics.formats.robot_file import robot_path
from dq_kinematics.formats.text.files import open_atomically
from dq_kinematics.model.robot import Robot

_ANGLES = ("roll", "pitch", "yaw")
_FORCES, _TORQUES = ("fx", "fy", "fz"), ("tx", "ty", "tz")


def _add_ranges(group: Any, names: Any, unit: str) -> None:
    for name in names:
        group.add_argument(f"--{name}", type=float, nargs="+", metavar=unit)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_robot_arguments(parser)
    parser.epilog = (
        "An option for one axis takes one value, or two for a range: --z 2, --yaw -30 30."
    )
    where = parser.add_argument_group("positions (default: a box that suits the robot)")
    _add_ranges(where, "xyz", "M")
    spacing = where.add_mutually_exclusive_group()
    spacing.add_argument(
        "--points",
        type=int,
        default=DEFAULT_POINTS,
        metavar="N",
        help="about how many (default: %(default)s)",
    )
    spacing.add_argument("--step", type=float, metavar="M", help="their spacing")

    turns = parser.add_argument_group("orientations, from home; a position must allow them all")
    _add_ranges(turns, _ANGLES, "DEG")
    turns.add_argument("--tilt", type=float, default=0.0, metavar="DEG", help="+/- roll and pitch")
    turns.add_argument(
        "--angle-step",
        type=float,
        default=15.0,
        metavar="DEG",
        help="the widest gap within a range (default: 15)",
    )

    loads = parser.add_argument_group("loads on the platform, besides its weight")
    loads.add_argument("--payload", type=float, default=0.0, metavar="KG", help="up to this mass")
    loads.add_argument("--force", type=float, default=0.0, metavar="N", help="+/- along each axis")
    loads.add_argument(
        "--torque", type=float, default=0.0, metavar="NM", help="+/- about each axis"
    )
    _add_ranges(loads, _FORCES, "N")
    _add_ranges(loads, _TORQUES, "NM")
    loads.add_argument("--axes", choices=AXES, default="base", help="of the loads (default: base)")

    results = parser.add_argument_group("results")
    results.add_argument(
        "--min-clearance",
        type=float,
        default=MIN_CLEARANCE,
        metavar="M",
        help="between actuators, for a usable position (default: %(default)s)",
    )
    results.add_argument("--maps", nargs="*", metavar="MAP", help=f"any of {', '.join(MAPS)}")
    table = results.add_mutually_exclusive_group()
    table.add_argument(
        "-o", "--output", metavar="CSV", help="default: NAME_workspace.csv; - for standard output"
    )
    table.add_argument("--no-table", action="store_true")
    picture = results.add_mutually_exclusive_group()
    picture.add_argument(
        "--plot", metavar="FILE", help=".png, .svg or .pdf (default: the table's name, as .png)"
    )
    picture.add_argument("--no-plot", action="store_true")


def _ranges(arguments: argparse.Namespace, names: Any, defaults: Any) -> list[Range]:
    return [
        as_range(default if (given := getattr(arguments, name)) is None else given, f"--{name}")
        for name, default in zip(names, defaults, strict=True)
    ]


def _both_ways(arguments: argparse.Namespace, name: str) -> Range:
    size = as_not_negative(getattr(arguments, name), f"--{name}")
    return -size, size


def _workspace(robot: Robot, arguments: argparse.Namespace) -> Workspace:
    tilt = _both_ways(arguments, "tilt")
    roll, pitch, yaw = np.radians(_ranges(arguments, _ANGLES, [tilt, tilt, 0.0]))
    step = np.radians(as_positive(arguments.angle_step, "--angle-step"))
    box = WrenchBox(
        _ranges(arguments, _TORQUES, [_both_ways(arguments, "torque")] * 3),
        _ranges(arguments, _FORCES, [_both_ways(arguments, "force")] * 3),
        arguments.payload,
        arguments.axes,
    )
    return Workspace(
        robot,
        orientation_range(robot, roll, pitch, yaw, step),
        box if box.corners.any() else None,
        arguments.maps,
        arguments.min_clearance,
        arguments.preload,
    )


def _grid(robot: Robot, arguments: argparse.Namespace) -> Grid:
    usual = workspace_bounds(robot)
    bounds = _ranges(arguments, "xyz", usual)
    for axis, free, asked, fixed in zip("xyz", robot.free[3:], bounds, usual, strict=True):
        if not free and not np.allclose(asked, fixed, rtol=0, atol=1e-9):
            raise InputError(
                f"--{axis}: the motion of robot '{robot.name}' is {robot.motion_text}, so it stays "
                f"at {axis} = {fixed[0]:g}"
            )
    if arguments.step is None:
        return Grid.with_points(bounds, arguments.points)
    return Grid.with_step(bounds, arguments.step)


def _table_path(robot: Robot, arguments: argparse.Namespace) -> str:
    return arguments.output or f"{file_stem(robot)}_workspace.csv"


def _picture_path(table: str, grid: Grid, arguments: argparse.Namespace) -> str | None:
    """A picture that was asked for must be possible; the default one is left out if it is not."""
    if arguments.plot is None:
        if arguments.no_plot or table == "-" or len(grid.varying) < 2:
            return None
        if os.path.exists(table) and not os.path.isfile(table):  # a pipe or a device
            return None
        try:
            require_matplotlib()
        except DQKinematicsError as error:
            print(f"No picture: {error}", file=sys.stderr)
            return None
    elif len(grid.varying) < 2:
        raise InputError("--plot needs a range along at least two of x, y and z")
    path: str = arguments.plot or f"{os.path.splitext(table)[0]}.png"
    picture_kind(path)
    if not arguments.no_table and os.path.realpath(path) == os.path.realpath(table):
        raise InputError(f"the table and the picture would both be '{path}'")
    return path


def _draw(survey: Survey, file: IO[bytes], kind: str) -> None:
    """Cut through home, or through the nearest usable position if home is not one."""
    workspace, (low, high) = survey.workspace, np.array(survey.grid.bounds).T
    through = np.clip(workspace.robot.home.xyz, low, high)
    if survey.nearest is not None and not workspace.at(through)["usable"]:
        through = survey.nearest
    points = int(np.clip(survey.grid.size // len(survey.grid.varying), 1000, 60_000))
    with Progress("picture") as progress:
        figure = plot_workspace(workspace, survey.grid.bounds, through, points, progress.update)
    figure.savefig(file, format=kind)


def run(arguments: argparse.Namespace) -> None:
    robot, inputs = robot_of(arguments), [robot_path(arguments.robot)]
    workspace, grid = _workspace(robot, arguments), _grid(robot, arguments)
    table = _table_path(robot, arguments)
    picture = _picture_path(table, grid, arguments)
    written = []
    # Both files are opened first, so that a wrong path is refused before the work.
    with (
        open_atomically(picture, inputs, binary=True)
        if picture
        else contextlib.nullcontext() as image
    ):
        with contextlib.ExitStack() as stack:
            csv: IO[str] | None = sys.stdout if table == "-" else None
            if table != "-" and not arguments.no_table:
                csv = stack.enter_context(open_atomically(table, inputs))
                written.append(table)
            progress = stack.enter_context(Progress("workspace"))
            survey = survey_workspace(workspace, grid, csv, progress.update)
        print(survey, file=sys.stderr if table == "-" else sys.stdout, flush=True)
        if picture and image:
            _draw(survey, image, picture_kind(picture))
            written.append(picture)
    if arguments.maps is None and not has_stiffness(robot):
        print("A map of stiffness needs axial_stiffness, or --axial-stiffness.", file=sys.stderr)
    if written:
        print(f"Wrote {' and '.join(written)}", file=sys.stderr)
