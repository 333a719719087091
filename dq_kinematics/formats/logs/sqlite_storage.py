"""The messages in rosbag2's SQLite file, damaged or not. The file itself is never changed."""

import bisect
import contextlib
import os
import shutil
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

_BATCH = 256
_JOURNALS = ("-wal", "-journal")
_LOG_HEAD, _FRAME_HEAD = 32, 24  # bytes, in a -wal file


class SqliteStorage:
    """As McapStorage. `scratch` is a path that may be written to."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.damage: dict[str, None] = {}
        self.counts: Counter[tuple[str, str]] = Counter()
        self._address = self._readable(path, scratch)
        try:
            with self._connect() as database:
                listed = database.execute("SELECT id, name, type FROM topics")
                self._topics = {key: (str(name), str(kind)) for key, name, kind in listed}
        except (sqlite3.Error, UnicodeError) as error:
            self._topics, self.damage = {}, {f"has no list of topics: {error}": None}
        if self._topics:
            self.counts.update(self._topics[key] for _, key in self._rows("topic_id", self._topics))

    def _readable(self, path: Path, scratch: Path) -> str:
        """SQLite writes to a file that has a journal, and fills up a last page with zeros."""
        with open(path, "rb") as file:
            head = file.read(32)
        page, size = int.from_bytes(head[16:18], "big"), path.stat().st_size
        page = page if page > 1 else 1 << 16
        beside = {end: Path(f"{path}{end}") for end in _JOURNALS}
        journals = {end: each.stat().st_size for end, each in beside.items() if each.is_file()}
        journaled, pages = any(journals.values()), int.from_bytes(head[28:], "big")
        if size % page or (size < page * pages and not journaled):
            self.damage["is cut short, so its end is missing"] = None
        if journals.get("-wal") and (journals["-wal"] - _LOG_HEAD) % (page + _FRAME_HEAD):
            self.damage["has a -wal file that is cut short, so its end is missing"] = None
        if not (size % page or journaled):
            return f"{path.resolve().as_uri()}?immutable=1"
        shutil.copyfile(path, scratch)
        os.truncate(scratch, size - size % page)
        for end in journals:
            shutil.copyfile(beside[end], f"{scratch}{end}")
        return scratch.as_uri()

    @contextlib.contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        with contextlib.closing(sqlite3.connect(self._address, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # else a short file is refused whole
            yield database

    def _rows(self, columns: str, topics: Iterable[int]) -> Iterator[Any]:
        """In the order of their ids, which come first. Pages that are damaged are stepped over."""
        query = (
            f"SELECT id, {columns} FROM messages NOT INDEXED "
            f"WHERE id >= ? AND topic_id IN ({', '.join(map(str, topics))}) ORDER BY id LIMIT ?"
        )

        def fetch(first: int, count: int = 1) -> list[Any] | None:
            try:
                rows = database.execute(query, (first, count)).fetchall()
            except (sqlite3.Error, OverflowError):
                return None
            return rows if all(row[0] >= first for row in rows) else None

        with self._connect() as database:
            first = 0
            while (rows := fetch(first, _BATCH) or fetch(first)) != []:
                if rows:
                    yield from rows
                    first = rows[-1][0] + 1
                    continue
                steps = (round(1.1**power) for power in range(250))
                step = next((each for each in steps if fetch(first + each)), None)
                if step is None:
                    self.damage["is damaged towards its end, which is missing"] = None
                    return
                self.damage["has damaged pages, whose messages are missing"] = None
                first += bisect.bisect(range(step), 0, key=lambda k: bool(fetch(first + k)))

    def messages(self, topic: tuple[str, str]) -> Iterator[tuple[int, bytes]]:
        ours = [key for key, each in self._topics.items() if each == topic]
        rows = self._rows("CAST(timestamp AS INTEGER), CAST(data AS BLOB)", ours) if ours else ()
        return ((time or 0, data or b"") for _, time, data in rows)
