"""Telling a table that was cut off within its last row from one that only lacks a line break."""

import re
import statistics
from collections.abc import Iterable, Sequence

from dq_kinematics.formats.text.cells import Unreadable

RECENT_ROWS = 50
_NUMBER = re.compile(r"\"?[-+]?\d*(?:[.,]([\deE+-]*))?")
_PADDED = re.compile(r"[.,]\d+0$|\d[eE][-+]00$")  # as only a fixed number of decimals gives
_ENOUGH = 3  # numbers that show how a logger writes them
_TYPED, _AMPLE = 3, 10  # decimals: the most that people type, and beyond which no loss matters
_CUT = Unreadable("the file is cut short within this row; if it is not, end it with a line break")
_DOUBT = "has no line break, and looks like part of a row: the file may be cut short"


def _decimals(cells: Iterable[str]) -> list[int]:
    """How many characters follow the decimal mark, in each cell that is a number."""
    found = (_NUMBER.fullmatch(cell.strip()) for cell in cells if cell.strip())
    return [len(each[1] or "") for each in found if each]


def mark_if_cut(row: list[str], above: Sequence[list[str]]) -> str | None:
    """Make unreadable what a last line with no line break has lost. Returns any doubt."""
    usual = _decimals(cell for each in above for cell in each[len(row) - 1 : len(row)])
    beside, own = _decimals(row[:-1]), _decimals(row[-1:])
    if len(row) < (width := min(map(len, above), default=0)):
        if not (own and usual and own[0] >= max(*usual, 1)):
            row[-1] = _CUT
        row += [_CUT] * (width - len(row))
        return _DOUBT
    if not row[-1].strip():
        return _DOUBT if len(usual) >= max(len(above) - 1, 1) else None
    if len(usual) < _ENOUGH:
        usual += filter(None, beside[-_ENOUGH:])
    if not (own and usual):
        return None
    padded = any(_PADDED.search(cell) for each in (*above, row[:-1]) for cell in each)
    if padded and len(usual) >= _ENOUGH and own[0] < min(usual) == max(usual):
        row[-1] = _CUT
        return _DOUBT
    typical = statistics.median(usual)
    is_round = 2 * sum(each < typical / 2 for each in beside) > len(beside)  # as at a home pose
    if is_round or typical <= _TYPED or own[0] >= min(typical, _AMPLE):
        return None
    if own[0] < min(usual) - 2:
        row[-1] = _CUT
    return _DOUBT
