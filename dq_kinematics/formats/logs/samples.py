"""Actuators' lengths from a table or a recording, block by block."""

import difflib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.formats.logs.pose_table import TIME_ALIASES, timed_blocks
from dq_kinematics.formats.text.files import PathLike
from dq_kinematics.formats.text.tables import Table, open_table
from dq_kinematics.model.robot import Robot

_FORCE_SIGNS = {"tension": -1.0, "effort": 1.0}


class Samples(NamedTuple):
    places: list[int]  # each row's line in a table, or its message's number in a recording
    times: list[Any] | None  # as they are to be written: seconds, or text
    lengths: Array
    forces: Array | None  # NaN means unmeasured
    problems: dict[int, str]  # why a row cannot be read, by its index
    fraction_read: float | None


def actuator_units(robot: Robot) -> dict[str, str]:
    forces = {f"{a.name}_{kind}": a.force_unit for a in robot.actuators for kind in _FORCE_SIGNS}
    return forces | {each.name: each.unit for each in robot.actuators}


def drums_of(robot: Robot) -> dict[str, float | None]:
    return {each.name: 1.0 if each.is_rotary else each.drum_radius for each in robot.actuators}


class ForceColumns:
    """For each actuator NAME_tension, or else NAME_effort, if the table has either."""

    def __init__(self, robot: Robot, table: Table) -> None:
        self._count, self._owners, self._signs = len(robot.names), [], []
        self.names: list[str] = []
        for k, name in enumerate(robot.names):
            for kind, sign in _FORCE_SIGNS.items():
                if table.has(title := f"{name}_{kind}") and title not in robot.names:
                    self.names.append(title)
                    self._owners.append(k)
                    self._signs.append(sign)
                    break
        for k, name in enumerate(robot.names if self.names else ()):
            if k not in self._owners:
                self._refuse_misspelt(table, name)

    @staticmethod
    def _refuse_misspelt(table: Table, name: str) -> None:
        """A force may be unmeasured, but must not seem so for the sake of a letter."""
        endings = [each[len(name) + 1 :] for each in table.ignored if each.startswith(f"{name}_")]
        for ending in endings:
            for kind in difflib.get_close_matches(ending, _FORCE_SIGNS, 1, 0.8):
                raise table.error(f"no column for {name}_{kind}; is it '{name}_{ending}'?")

    def forces(self, values: Array) -> Array | None:
        """(rows, n), from the values of `names`. NaN means unmeasured."""
        if not self.names:
            return None
        forces = np.full((len(values), self._count), math.nan)
        forces[:, self._owners] = values * self._signs
        return forces


def table_samples(
    robot: Robot, path: PathLike, encoding: str | None, length_unit: str
) -> Iterator[Samples]:
    """Readings are in columns named after the actuators. Forces are read if anything stretches."""
    count, units = len(robot.names), {"time": "s", **actuator_units(robot)}
    aliases = {} if "time" in robot.names else TIME_ALIASES
    with open_table(path, units, encoding, aliases, length_unit, drums_of(robot)) as table:
        loads = ForceColumns(robot, table)
        names = loads.names if robot.uses_forces else []
        for block, times in timed_blocks(table, [*robot.names, *names], names):
            lengths, values = np.hsplit(block.values, [count])
            forces = loads.forces(values) if names else None
            yield Samples(block.lines, times, lengths, forces, block.problems, table.fraction_read)
