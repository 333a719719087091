"""Telling a table that was cut off within its last row from one that only lacks a line break."""

import re
import statistics
from collections.abc import Sequence

from dq_kinematics.formats.text.cells import Unreadable

RECENT_ROWS = 50
_NUMBER = re.compile(r"\s*\"?[-+]?\d*([.,][\deE+-]*)?")
_ENOUGH = 3  # numbers that show how a logger writes them
_MANY_DECIMALS = 4  # more than people type
_CUT = Unreadable("the file is cut short within this row; if it is not, end it with a line break")


def _decimals(cells: Sequence[str]) -> list[int]:
    """How many characters each of the numbers has from its decimal mark on."""
    found = (_NUMBER.fullmatch(cell.rstrip()) for cell in cells if cell.strip())
    return [len(each[1] or "") for each in found if each]


def mark_if_cut(row: list[str], above: Sequence[list[str]]) -> str | None:
    """Make unreadable what a last line with no line break has lost. Returns any doubt."""
    last = len(row) - 1
    width = min(map(len, above), default=0)
    usual = _decimals([cell for each in above for cell in each[last : last + 1]])
    beside = _decimals(row[:-1])
    if len(usual) < _ENOUGH:
        usual += filter(None, beside[-_ENOUGH:])
    own = next(iter(_decimals(row[-1:])), None)
    if len(row) < width and len(above) > 1:
        if not usual or own is None or own < max(usual) or not own:
            row[-1] = _CUT
        row += [_CUT] * (width - len(row))
    elif own is None or not usual or own >= statistics.median(usual):
        return None
    elif own < min(usual) and _is_logged(usual) and not _is_round(beside, usual):
        row[-1] = _CUT
    elif statistics.median(usual) <= _MANY_DECIMALS or _is_round(beside, usual):
        return None
    return "ends without a line break, in what looks like part of a row: the file may be cut short"


def _is_logged(usual: list[int]) -> bool:
    return len(usual) >= _ENOUGH and (
        len(set(usual)) == 1 < usual[0] - 1 or min(usual) > _MANY_DECIMALS
    )


def _is_round(beside: list[int], usual: list[int]) -> bool:
    """Whether the row's other numbers are short too, as at a home pose."""
    return 2 * sum(each < min(usual) / 2 for each in beside) > len(beside)
