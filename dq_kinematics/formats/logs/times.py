"""The column that holds the time: as seconds, as a date, or as nanoseconds."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.formats.text.tables import Block, Table

TIME_ALIASES = dict.fromkeys(["t", "stamp", "timestamp"], "time")


def timed_blocks(
    table: Table, names: Sequence[str], optional: Sequence[str] = ()
) -> Iterator[tuple[Block, list[Any] | None]]:
    """Blocks of the columns `names`, with their times if any: seconds, or else text as it is."""
    if "time" in names or not table.has("time"):
        return ((block, None) for block in table.blocks(names, optional=optional))
    if not table.holds_numbers("time"):
        blocks = table.blocks(names, ["time"], optional)
        return ((block, [text for (text,) in block.texts]) for block in blocks)
    return (
        (block._replace(values=block.values[:, :-1]), block.values[:, -1].tolist())
        for block in table.blocks([*names, "time"], optional=optional)
    )


def seconds_of(times: list[Any] | None, count: int) -> Array:
    """(count,), NaN if unknown. Text is a date, or nanoseconds too long for a float to keep."""
    with contextlib.suppress(ValueError, OverflowError, OSError):
        if times and not isinstance(times[0], str):
            return np.array(times, dtype=float)
        if times and all(map(str.isdecimal, times)):
            return 1e-9 * np.array(times, dtype=float)
        if times:  # Python 3.10 does not know the Z
            dates = (datetime.fromisoformat(each.replace("Z", "+00:00")) for each in times)
            return np.array([each.timestamp() for each in dates])
    return np.full(count, math.nan)
