"""Actuators' lengths from a table or a recording, block by block."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from dq_kinematics.arrays import Array
from dq_kinematics.formats.logs.pose_table import TIME_ALIASES, timed_blocks
from dq_kinematics.formats.text.files import PathLike
from dq_kinematics.formats.text.tables import open_table
from dq_kinematics.model.robot import Robot


class Samples(NamedTuple):
    places: list[int]  # each row's line in a table, or its message's number in a recording
    times: list[Any] | None  # as they are to be written: seconds, or text
    lengths: Array
    forces: Array | None  # NaN means unmeasured
    problems: dict[int, str]  # why a row cannot be read, by its index
    fraction_read: float | None


def table_samples(
    robot: Robot, path: PathLike, encoding: str | None, length_unit: str
) -> Iterator[Samples]:
    """Lengths are in columns named after the actuators, and forces, if any, in NAME_effort."""
    count, efforts = len(robot.names), [f"{name}_effort" for name in robot.names]
    units = {"time": "s", **dict.fromkeys(efforts, "N"), **dict.fromkeys(robot.names, "m")}
    aliases = {} if "time" in robot.names else TIME_ALIASES
    with open_table(path, units, encoding, aliases, length_unit) as table:
        if not any(map(table.has, efforts)):
            efforts = []
        for block, times in timed_blocks(table, [*robot.names, *efforts], efforts):
            lengths, forces = block.values[:, :count], block.values[:, count:] if efforts else None
            yield Samples(block.lines, times, lengths, forces, block.problems, table.fraction_read)
