"""Finding a table's header, and its delimiter, below whatever stands above it."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from dq_kinematics.formats.text.cells import Titles
from dq_kinematics.formats.text.records import DELIMITERS, split

MAX_TITLE_LINES = 200
_MAX_SEARCHED = 300_000  # characters


class Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


def _cells(line: str, delimiter: str) -> list[str]:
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
            row = _cells(text, delimiter)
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
