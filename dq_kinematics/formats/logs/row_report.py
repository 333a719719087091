"""Telling which rows of a long file went wrong."""

import logging
from dataclasses import dataclass, field
from typing import Protocol

from dq_kinematics.errors import FileError
from dq_kinematics.formats.logs.source import Source


class Listener(Protocol):
    def warn(self, message: str) -> None: ...

    def update(self, done: float | None, total: float = 1.0, detail: str = "") -> None: ...


@dataclass
class RowCounts:
    rows: int = 0
    bad: int = 0  # could not be read
    failed: int = 0  # were read, but have no solution
    ambiguous: int = 0  # have another plausible solution
    advice: str | None = field(default=None, compare=False)  # what to do, if most have failed


class RowReport:
    """Counts rows and reports those with a problem, to a listener or else to the log.

    Neighbours with the same problem share a message. The source's notes are told as they come.
    """

    def __init__(self, source: Source, listener: Listener | None) -> None:
        self.counts = RowCounts()
        self._path, self._place, self._listener = source.path, source.place, listener
        self._notes, self._told = source.notes, set[str]()
        self._cause: str | None = None
        self._first = self._last = self._next_row = 0

    def warn(self, message: str) -> None:
        warn = self._listener.warn if self._listener else logging.getLogger(__name__).warning
        warn(f"{self._path}: {message}")

    def add(
        self,
        places: list[int],
        bad: dict[int, str],
        failed: dict[int, str],
        remarks: dict[int, str],
        fraction_read: float | None,
    ) -> None:
        """Take a block of rows. The dicts hold causes, by a row's index in the block."""
        self._tell_notes()
        counts = self.counts
        for index, cause in sorted((remarks | failed | bad).items()):
            if cause != self._cause or counts.rows + index != self._next_row:
                self._flush()
                self._cause, self._first = cause, places[index]
            self._last, self._next_row = places[index], counts.rows + index + 1
        counts.rows += len(places)
        counts.bad += len(bad)
        counts.failed += len(failed.keys() - bad.keys())
        if self._next_row != counts.rows:
            self._flush()
        if self._listener:
            self._listener.update(fraction_read, detail=f"{counts.rows:,} rows")

    def _tell_notes(self) -> None:
        for note in self._notes:
            if note not in self._told:
                self._told.add(note)
                self.warn(note)

    def _flush(self) -> None:
        if self._cause:
            more = self._last != self._first
            span = f"s {self._first} to {self._last}" if more else f" {self._first}"
            self.warn(f"{self._place}{span}: {self._cause}")
        self._cause = None

    def __enter__(self) -> "RowReport":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._flush()
        if error_type is None:
            if not self.counts.rows:
                raise FileError(f"{self._path}: there are no rows below the header")
            self._tell_notes()
