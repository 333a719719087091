"""A rosbag2 recording, MCAP or SQLite, as a recorder left it. Needs the [bags] extra, not ROS.

The storage files say what there is. metadata.yaml only says what there should be.
"""

import contextlib
import heapq
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dq_kinematics.errors import DQKinematicsError, FileError
from dq_kinematics.formats.logs.compression import ZSTD_MAGIC, unpack_file, unpacked
from dq_kinematics.formats.logs.mcap_storage import McapStorage
from dq_kinematics.formats.logs.sqlite_storage import SqliteStorage
from dq_kinematics.formats.text.files import PathLike, decode, naming, read_bytes
from dq_kinematics.formats.text.yaml_file import parse_yaml

_PART = re.compile(r"(.*?)(?:_(\d+))?\.(mcap|db3)(\.zstd)?", re.DOTALL)
_METADATA = "metadata.yaml"
_WINDOW = 2048  # messages, within which those that were stored late are put in order


class Message(NamedTuple):
    number: int
    recorded: int  # nanoseconds
    content: Any  # None if it is damaged
    fraction_read: float


def is_bag(path: PathLike) -> bool:
    path = Path(path)
    return path.is_dir() or bool(_PART.fullmatch(path.name)) or path.name == _METADATA


def bag_files(path: PathLike) -> list[Path]:
    """The files of the recording, in the order in which they were recorded."""
    path = Path(path)
    folder = path.parent if path.name == _METADATA else path
    if not folder.is_dir():
        return [path, Path(f"{path}-wal")]
    return sorted(folder.iterdir(), key=lambda each: [*map(int, re.findall("[0-9]+", each.name))])


def _topic(name: str) -> str:
    return "/" + name.lstrip("/")


def _in_order(messages: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, int, bytes]]:
    waiting: list[tuple[int, int, bytes]] = []
    for place, (time, data) in enumerate(messages):
        heapq.heappush(waiting, (time, place, data))
        if len(waiting) > _WINDOW:
            yield heapq.heappop(waiting)
    yield from sorted(waiting)


class Recording:
    """An open recording, as `open_recording` gives it. What is missing is added to `notes`."""

    def __init__(self, path: Path, scratch: Path, notes: list[str]) -> None:
        try:
            import rosbags.rosbag2  # noqa: F401  (it needs zstd and lz4, as we do)
            from rosbags.typesys import Stores, get_typestore
        except ImportError:
            raise DQKinematicsError(
                "reading a recording needs rosbags: install dq_kinematics[bags]"
            ) from None
        self._store = get_typestore(Stores.ROS2_HUMBLE)  # our types are the same in every release
        self.path, self._notes = path, notes
        self._promised: Counter[str] = Counter()
        self._parts = {
            each.name: self._open(each, scratch / str(k)) for k, each in enumerate(self._files())
        }

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _files(self) -> list[Path]:
        if not self.path.exists():
            raise FileError(f"{self.path}: no such file or directory")
        if _PART.fullmatch(self.path.name) and not self.path.is_dir():
            return [self.path]
        # A recorder that is killed while it compresses a part leaves the whole one too.
        files = {
            each: name
            for each in bag_files(self.path)
            if (name := _PART.fullmatch(each.name))
            and not (name[4] and each.with_suffix("").exists())
        }
        if not files:
            raise FileError(f"{self.path}: is a folder that holds no rosbag2 recording")
        listed = self._read_metadata(next(iter(files)).parent / _METADATA)
        if stems := {name[1] for name in listed} & {name[1] for name in files.values()}:
            for stray in [each for each, name in files.items() if name[1] not in stems]:
                self._note(f"{stray.name} is not listed in {_METADATA}, and is not read")
                del files[stray]
        numbers = {int(name[2]) for name in files.values() if name[2]}
        expected = {int(name[2]) for name in listed if name[2] and name[1] in stems}
        if not listed and 0 < max(numbers, default=0) < 10_000:
            expected = set(range(max(numbers)))
        if absent := sorted(expected - numbers):
            self._note(f"the files of these parts are missing: {', '.join(map(str, absent[:20]))}")
        return list(files)

    def _read_metadata(self, path: Path) -> list[re.Match[str]]:
        """The names of the files that it lists."""
        if not path.is_file():
            self._note(f"has no {_METADATA}; if the recorder was killed, the end may be missing")
            return []
        try:
            facts = parse_yaml(path, decode(path, read_bytes(path))[0])
            facts = facts["rosbag2_bagfile_information"]
            for each in facts["topics_with_message_count"]:
                self._promised[_topic(each["topic_metadata"]["name"])] += int(each["message_count"])
            names = (_PART.fullmatch(Path(each).name) for each in facts["relative_file_paths"])
            return list(filter(None, names))
        except (FileError, LookupError, TypeError, ValueError, AttributeError, OverflowError):
            self._note(f"{_METADATA} is damaged, so it cannot show whether anything is missing")
            return []

    def _open(self, path: Path, scratch: Path) -> McapStorage | SqliteStorage:
        is_mcap = path.name.removesuffix(".zstd").endswith(".mcap")
        if path.suffix == ".zstd":
            if not unpack_file(path, scratch):
                self._note(f"{path.name} is cut short or damaged, so its end is missing")
            path = scratch
        return McapStorage(path) if is_mcap else SqliteStorage(path, scratch.with_suffix(".db3"))

    def _note_damage(self) -> None:
        for name, part in self._parts.items():
            for damage in part.damage:
                self._note(damage if name == self.path.name else f"{name} {damage}")

    def topics(self, types: Collection[str]) -> dict[str, str]:
        """The type of each topic of these `types` that has messages. Raises if damage left none."""
        counts = sum((part.counts for part in self._parts.values()), Counter())
        self._note_damage()
        if not counts and any(part.damage for part in self._parts.values()):
            raise self.error("cannot be read as a rosbag2 recording")
        return {_topic(name): kind for name, kind in sorted(counts) if kind in types}

    def error(self, cause: str) -> FileError:
        """An error that also tells of what is missing, which may be its cause."""
        notes, self._notes[:] = list(self._notes), []
        return FileError("; ".join([f"{self.path}: {cause}", *notes]))

    def messages(self, topic: str, kind: str) -> Iterator[Message]:
        ours = [
            (part, key)
            for part in self._parts.values()
            for key in part.counts
            if (_topic(key[0]), key[1]) == (topic, kind)
        ]
        total = max(sum(part.counts[key] for part, key in ours), self._promised[topic], 1)
        number = 0
        for part, key in ours:
            for recorded, _, data in _in_order(part.messages(key)):
                number += 1
                plain = unpacked(data, "zstd") if data.startswith(ZSTD_MAGIC) else data
                try:
                    content = self._store.deserialize_cdr(plain, kind)
                except Exception:  # rosbags passes on whatever struct or NumPy raises
                    content = None
                yield Message(number, recorded, content, number / total)
        self._note_damage()
        if number < total:
            self._note(f"{total - number:,} of the {total:,} messages on {topic} are missing")


@contextlib.contextmanager
def open_recording(path: PathLike, notes: list[str]) -> Iterator[Recording]:
    with tempfile.TemporaryDirectory(prefix="dq_kinematics_") as scratch:
        with naming(path):
            recording = Recording(Path(path), Path(scratch), notes)
        yield recording
