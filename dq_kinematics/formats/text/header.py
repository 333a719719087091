"""Finding a table's header, and its delimiter, below whatever stands above it."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from dq_kinematics.formats.text.cells import Titles
from dq_kinematics.formats.text.records import DELIMITERS, Records, Row, split

MAX_TITLE_LINES = 200
_MAX_SEARCHED = 300_000  # characters


class Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


class Sheet(NamedTuple):
    """A table in plain form, whatever its file's layout."""

    header: Header
    rows: Iterator[Row]
    exported: bool = False  # a tracker's or a topic's samples, of which some may have been dropped


# Reads a file of its own kind, and leaves any other untouched.
Layout = Callable[[Records, Titles], Sheet | None]


def title_cells(line: str, delimiter: str) -> list[str]:
    row = split(line, delimiter)
    while row and not row[-1].strip():
        row.pop()
    return row


def _candidates(lines: list[str], titles: Titles) -> Iterator[tuple[tuple[int, ...], Header]]:
    """Each way to read each line as the header, with its rank."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    searched = 0
    for (number, line), (_, below) in itertools.pairwise([*filled, (0, "")]):
        # NumPy and MATLAB write the header as a comment.
        for delimiter, text in itertools.product(DELIMITERS, {line.lstrip("#% "): 0, line: 0}):
            row = title_cells(text, delimiter)
            known = len({title.name for title in map(titles.read, set(row)) if title})
            # A sentence above the table may hold the words x, y and z, but no row fits below it.
            is_sentence = delimiter == " " and len(split(below, " ")) != len(row)
            rank = min(known, 1) if is_sentence and known < len(row) else known
            yield (rank, known, known and not line.startswith("#")), Header(number, delimiter, row)
        if (searched := searched + len(line)) > _MAX_SEARCHED:
            return


def find_header(lines: list[str], titles: Titles) -> Header | None:
    """The first line that names the most columns; None if all are empty."""
    best = max(_candidates(lines, titles), key=lambda each: each[0], default=None)
    return best[1] if best else None


def find_line(records: Records, pattern: re.Pattern[str]) -> Header | None:
    """The first line that matches `pattern`, whose group is the delimiter."""
    for number, line in enumerate(records.peek(MAX_TITLE_LINES), 1):
        if found := pattern.match(line):
            return Header(number, found[1], [cell.strip() for cell in split(line, found[1])])
    return None


def is_remark(row: list[str], header: list[str]) -> bool:
    """A comment, or the header again. A row may also start with #N/A, or the name #1."""
    first = row[0].lstrip()
    if first.startswith("#"):
        return not first[1:2].strip() or len(row) < len(header) or row == header
    return row[: len(header)] == header or first == "```"


def is_filled(row: list[str], place: int) -> bool:
    return place < len(row) and bool(row[place].strip())


def rows_with(rows: Iterator[Row], places: Collection[int]) -> Iterator[Row]:
    """Where topics share a table, the rows of the one whose columns are at `places`."""
    return (row for row in rows if any(is_filled(row[1], place) for place in places))


def rows_below(records: Records, header: Header) -> Iterator[Row]:
    records.skip(header.line)
    return (row for row in records.rows(header.delimiter) if not is_remark(row[1], header.cells))
