"""JointState messages in a rosbag2 recording, MCAP or SQLite. Needs the [bags] extra, not ROS."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from dq_kinematics.errors import DQKinematicsError, FileError, InputError, suggest
from dq_kinematics.estimation.joints import JointMerger, JointSample
from dq_kinematics.formats.logs.samples import Samples
from dq_kinematics.formats.text.files import PathLike
from dq_kinematics.formats.text.tables import BLOCK_ROWS
from dq_kinematics.model.robot import Robot

_TYPE = "sensor_msgs/msg/JointState"
_STORAGE = (".mcap", ".db3")
_METADATA = "metadata.yaml"


def is_bag(path: PathLike) -> bool:
    path = Path(path)
    return path.is_dir() or path.suffix in _STORAGE or path.name == _METADATA


def bag_files(path: PathLike) -> list[Path]:
    """The files of the recording, in the order in which they were recorded."""
    path = Path(path)
    folder = path.parent if path.name == _METADATA else path
    files = list(folder.iterdir()) if folder.is_dir() else [path]
    return sorted(files, key=lambda each: [int(n) for n in re.findall("[0-9]+", each.name)])


def _parts(path: Path) -> list[Path]:
    """What to open. A recorder that was killed leaves its files without the metadata."""
    if not path.exists():
        raise FileError(f"{path}: no such file or directory")
    if path.name == _METADATA or (path / _METADATA).is_file():
        return [path if path.is_dir() else path.parent]
    if parts := [each for each in bag_files(path) if each.suffix in _STORAGE]:
        return parts
    raise FileError(f"{path}: is a folder that holds no rosbag2 recording")


def _choose_topic(path: Path, topics: list[str], wanted: str | None) -> str:
    if not topics:
        raise FileError(f"{path}: has no topic of type {_TYPE}")
    if wanted:
        if (topic := "/" + wanted.lstrip("/")) not in topics:
            raise FileError(f"{path}: has no JointState topic {topic}; {suggest(topic, topics)}")
        return topic
    # Commands are JointState too.
    likely = [each for each in topics if each.endswith("/joint_states")] or topics
    if len(likely) > 1:
        raise FileError(f"{path}: choose with --topic among {', '.join(likely)}")
    return likely[0]


def _messages(path: Path, wanted: str | None) -> Iterator[tuple[int, Any, float]]:
    """When each message was recorded, the message (None if damaged), and the fraction read."""
    try:
        from rosbags.rosbag2 import Reader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise DQKinematicsError(
            "reading a recording needs rosbags: install dq_kinematics[bags]"
        ) from None
    store = get_typestore(Stores.ROS2_HUMBLE)  # JointState is the same in every release
    with contextlib.ExitStack() as stack, _readable(path):
        readers = [stack.enter_context(Reader(part)) for part in _parts(path)]
        ours = [[each for each in r.connections if each.msgtype == _TYPE] for r in readers]
        topics = {"/" + each.topic.lstrip("/") for part in ours for each in part if each.msgcount}
        topic = _choose_topic(path, sorted(topics), wanted).lstrip("/")
        ours = [[each for each in part if each.topic.lstrip("/") == topic] for part in ours]
        total = sum(each.msgcount for part in ours for each in part)
        streams = (r.messages(part) for r, part in zip(readers, ours, strict=True) if part)
        for number, (_, recorded, data) in enumerate(itertools.chain.from_iterable(streams), 1):
            try:
                message = store.deserialize_cdr(data, _TYPE)
            except Exception:  # see _readable
                message = None
            yield recorded, message, number / total


@contextlib.contextmanager
def _readable(path: Path) -> Iterator[None]:
    """On a damaged file, rosbags passes on whatever struct, SQLite or a decompressor raises."""
    try:
        yield
    except DQKinematicsError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise FileError(f"{path}: cannot be read as a rosbag2 recording: {cause}") from None


def _samples(
    robot: Robot, path: Path, topic: str | None
) -> Iterator[tuple[int, JointSample, str | None, float]]:
    """Each whole sample or bad message: its number, the sample, its problem, the fraction read."""
    merger, unknown = JointMerger(robot.names), np.full(len(robot.names), math.nan)
    started, names = False, set()
    for number, (stamp, message, fraction) in enumerate(_messages(path, topic), 1):
        try:
            if message is None:
                raise InputError("is damaged")
            stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec or stamp
            sample = merger.add(
                stamp, message.name, message.position, message.velocity, message.effort
            )
            if sample:
                started = True
                yield number, sample, None, fraction
            elif not started:
                names.update(message.name)
            elif (missing := merger.missing) and not set(message.name).isdisjoint(robot.names):
                raise InputError(f"no recent position for {', '.join(missing)}")
        except InputError as error:
            yield number, JointSample(stamp, unknown, None, None), str(error), fraction
    if not started:
        missing = [name for name in robot.names if name not in names] or merger.missing
        raise FileError(
            f"{path}: has no positions for {', '.join(missing)}; "
            f"its joints are {', '.join(sorted(names)[:40]) or 'none'}"
        )


def bag_samples(robot: Robot, path: PathLike, topic: str | None) -> Iterator[Samples]:
    """Samples merged by joint name, as the forward_kinematics node would receive them."""
    stream, unmeasured = _samples(robot, Path(path), topic), np.full(len(robot.names), math.nan)
    while chunk := list(itertools.islice(stream, BLOCK_ROWS)):
        numbers, samples, problems, fractions = zip(*chunk, strict=True)
        forces = np.array([unmeasured if each.forces is None else each.forces for each in samples])
        yield Samples(
            list(numbers),
            [Decimal(each.stamp).scaleb(-9) for each in samples],  # a float would lose nanoseconds
            np.array([each.lengths for each in samples]),
            forces if robot.uses_forces and not np.isnan(forces).all() else None,
            {i: problem for i, problem in enumerate(problems) if problem},
            fractions[-1],
        )
