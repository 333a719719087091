"""Measurements for calibration: lengths and forces, with poses in the same table or a second."""

from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.errors import FileError
from dq_kinematics.formats.logs.pose_table import (
    ANGLES,
    POSE_ALIASES,
    POSE_UNITS,
    POSITION,
    QUATERNION,
    TIME_ALIASES,
    pose_columns,
    poses_of,
)
from dq_kinematics.formats.logs.samples import ForceColumns, actuator_units, drums_of
from dq_kinematics.formats.text.files import PathLike
from dq_kinematics.formats.text.tables import Block, Table, open_table
from dq_kinematics.model.robot import Robot

MAX_ROWS = 100_000

_UNITS, _ALIASES = {**POSE_UNITS, "time": "s"}, POSE_ALIASES | TIME_ALIASES


class CalibrationTable(NamedTuple):
    lines: list[int]  # each row's line in the table of lengths
    lengths: Array
    poses: DualQuaternion | Array | None  # poses, positions or neither
    forces: Array | None
    ignored: list[str]  # the titles of columns that were not used
    times: Array | None
    uncounted: Array  # (n,): the columns that hold radians, since they have no drum_radius


def _pose_columns(robot: Robot, table: Table) -> list[str]:
    if any(map(table.has, (*QUATERNION, *ANGLES))):
        return pose_columns(robot, table)
    slides = zip(POSITION, robot.free[3:], strict=True)
    return [name for name, free in slides if free or table.has(name)]


def _poses(robot: Robot, table: Table, names: list[str], block: Block) -> DualQuaternion | Array:
    columns = block._replace(values=block.values[:, : len(names)])
    poses = poses_of(robot, names, columns, measured=True)
    if block.problems:
        first = min(block.problems)
        raise table.error(block.problems[first], block.lines[first])
    return poses.xyz if set(names) <= set(POSITION) else poses


def read_calibration_table(
    robot: Robot,
    path: PathLike,
    poses_path: PathLike | None = None,
    encoding: str | None = None,
    length_unit: str = "m",
) -> CalibrationTable:
    """Readings are in columns named after the actuators, as lengths or as the motors' angles."""
    count, units, drums = len(robot.names), _UNITS | actuator_units(robot), drums_of(robot)
    radii = {name: radius or 1.0 for name, radius in drums.items()}
    with open_table(path, units, encoding, _ALIASES, length_unit, radii) as table:
        posed = any(table.has(name) for name in POSE_UNITS if name not in robot.names)
        if posed and poses_path is not None:
            raise table.error(f"has pose columns, and so has {poses_path}; give only one of them")
        names = _pose_columns(robot, table) if posed else []
        if shared := set(names) & set(robot.names):
            raise table.error(f"'{min(shared)}' names an actuator; give the poses in a second file")
        loads = ForceColumns(robot, table)
        timed = "time" not in robot.names and table.has("time") and table.holds_numbers("time")
        optional = loads.names + ["time"] * timed
        block = table.read([*names, *robot.names, *optional], optional=optional, limit=MAX_ROWS)
        uncounted = np.array([not drums[name] and table.holds_angles(name) for name in robot.names])
        poses, ignored = _poses(robot, table, names, block) if posed else None, table.ignored
    if poses_path is not None:
        with open_table(poses_path, _UNITS, encoding, _ALIASES, length_unit) as table:
            columns = _pose_columns(robot, table)
            poses = _poses(robot, table, columns, table.read(columns, limit=MAX_ROWS))
        if len(poses) != len(block.lines):
            raise FileError(
                f"{path} has {len(block.lines)} rows, but {poses_path} has {len(poses)}"
            )
        ignored = ignored + table.ignored
    lengths, loaded, clock = np.hsplit(
        block.values[:, len(names) :], [count, count + len(loads.names)]
    )
    times = clock[:, 0] if timed else None
    if np.isnan(clock).any():
        line = block.lines[int(np.isnan(clock).argmax())]
        times, ignored = None, [*ignored, f"time (blank in line {line})"]
    forces = loads.forces(loaded)
    return CalibrationTable(block.lines, lengths, poses, forces, ignored, times, uncounted)
