"""Cutting a table's text into rows of cells, each with its line number."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from typing import Protocol

from dq_kinematics.errors import FileError
from dq_kinematics.formats.text.cut import RECENT_ROWS, mark_if_cut
from dq_kinematics.formats.text.files import PathLike, naming

MAX_LINE_LENGTH = 100_000
MAX_LINES_IN_A_ROW = 20  # a quoted cell may hold line breaks
DELIMITERS = (",", ";", "\t", "|", " ")

Row = tuple[int, list[str]]  # its line, and its cells

# Between spaces, a unit in brackets stays with its title.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(][^\s\])]*[\])])?)')


def split(line: str, delimiter: str, strict: bool = False) -> list[str]:
    if delimiter == " ":
        return [quoted or word for quoted, word in _WORD.findall(line)]
    if '"' not in line:
        return line.split(delimiter)
    text = line.replace("\0", "\ufffd")  # Python 3.10's csv refuses it
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=strict))


class Lines(Protocol):
    def readline(self, limit: int, /) -> str: ...


class Records:
    """The lines of a stream, with a look ahead. Its reader should see what is added to `notes`."""

    def __init__(self, path: PathLike, stream: Lines, notes: list[str]) -> None:
        self.path, self._stream, self.notes = path, stream, notes
        self._ahead: deque[str] = deque()
        self._taken = 0
        self._open_ended = False  # the last line has no line break

    def _fill(self, count: int) -> None:
        with naming(self.path):
            while len(self._ahead) < count and (line := self._stream.readline(MAX_LINE_LENGTH)):
                if len(line) == MAX_LINE_LENGTH:
                    raise FileError(
                        f"{self.path}: line {self._taken + len(self._ahead) + 1}: "
                        f"is longer than the limit of {MAX_LINE_LENGTH:,} characters"
                    )
                self._open_ended = line[-1] not in "\n\x1a"
                self._ahead.append(line.rstrip("\n\x1a").lstrip("\ufeff"))

    def peek(self, count: int) -> list[str]:
        """The next lines, which stay to be read."""
        self._fill(count)
        return [self._ahead[i] for i in range(min(count, len(self._ahead)))]

    def skip(self, count: int) -> None:
        for _ in range(count):
            self._ahead.popleft()
        self._taken += count

    def _quoted_row(self, line: str, delimiter: str) -> list[str]:
        if line.count('"') % 2:
            following = self.peek(MAX_LINES_IN_A_ROW)
            for count, last in enumerate(following, 1):
                if last.count('"') % 2:
                    try:
                        cells = split("\n".join([line, *following[:count]]), delimiter, True)
                    except csv.Error:
                        break  # a stray quote, which must not swallow the rows below it
                    self.skip(count)
                    return cells
        return split(line, delimiter)

    def rows(self, delimiter: str) -> Iterator[Row]:
        """Each row that is not empty."""
        recent: deque[list[str]] = deque(maxlen=RECENT_ROWS)
        while self._ahead or self.peek(64):
            line = self._ahead.popleft()
            number = self._taken = self._taken + 1
            quoted = '"' in line and delimiter != " "
            cells = self._quoted_row(line, delimiter) if quoted else split(line, delimiter)
            if any(map(str.strip, cells)):
                is_last = self._open_ended and not self._ahead
                if is_last and (doubt := mark_if_cut(cells, recent)):
                    self.notes.append(f"line {number}: {doubt}")
                recent.append(cells)
                yield number, cells[:]
