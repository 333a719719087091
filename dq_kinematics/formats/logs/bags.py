"""The lengths and the poses in a rosbag2 recording."""

import itertools
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from dq_kinematics.formats.logs.merging import JointMessage, Samples, merged_samples
from dq_kinematics.formats.logs.recording import Message, Recording, open_recording
from dq_kinematics.formats.logs.source import COMMANDED, Source
from dq_kinematics.formats.text.tables import BLOCK_ROWS, Block
from dq_kinematics.model.robot import Robot

_JOINTS, _TF = "sensor_msgs/msg/JointState", "tf2_msgs/msg/TFMessage"
_POSES = {
    "geometry_msgs/msg/PoseStamped": "pose",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose",
    "geometry_msgs/msg/TransformStamped": "transform",
    "geometry_msgs/msg/Pose": "",
    "nav_msgs/msg/Odometry": "pose.pose",
}
_FIRST = 2000  # messages, which show what a topic holds


def _stamp(message: Message, content: Any = None) -> int:
    """The header's, or the recorder's if that is zero."""
    header = getattr(content or message.content, "header", None)
    return (header.stamp.sec * 10**9 + header.stamp.nanosec if header else 0) or message.recorded


def _joint_message(message: Message) -> JointMessage:
    m = message.content
    joints = (m.name, m.position, m.velocity, m.effort) if m else "is damaged"
    return JointMessage(message.number, _stamp(message), joints, message.fraction_read)


def bag_samples(robot: Robot, source: Source) -> Iterator[Samples]:
    with open_recording(source.path, source.notes) as recording:
        if not (topics := recording.topics([_JOINTS])):
            raise recording.error(f"has no topic of type {_JOINTS}")
        messages = map(_joint_message, recording.messages(source.choose_topic(topics), _JOINTS))
        yield from merged_samples(robot, messages, recording.error)


def _first(recording: Recording, topic: str, kind: str) -> list[Message]:
    messages = itertools.islice(recording.messages(topic, kind), _FIRST)
    return [each for each in messages if each.content]


def _is_computed(recording: Recording, topic: str, kind: str) -> bool:
    """Whether it is the forward_kinematics node's, which has the stamps of the lengths."""
    space, _, name = topic.rpartition("/")
    lengths = f"{space}/joint_states"
    if name not in ("pose", "odometry") or lengths not in recording.topics([_JOINTS]):
        return False
    theirs = set(map(_stamp, _first(recording, lengths, _JOINTS)))
    stamps = list(map(_stamp, _first(recording, topic, kind)[:20]))
    return 2 * sum(each in theirs for each in stamps) > len(stamps)


def _bodies(recording: Recording, source: Source, measured: bool) -> dict[str, tuple[str, str]]:
    """The topic and the type of each topic of poses, and of each child frame in TF."""
    bodies = {topic: (topic, kind) for topic, kind in recording.topics(_POSES).items()}
    trees = [topic for topic in recording.topics([_TF]) if topic != "/tf_static"]
    if measured and not source.part:
        unused = [t for t in bodies if COMMANDED.search(t) or _is_computed(recording, *bodies[t])]
        if len(unused) == len(bodies) and unused + trees:
            source.note(
                f"the poses on {', '.join(unused + trees)} may be commanded or computed, so they "
                "are not used; if they were measured, name the topic or the frame with --body"
            )
        return {topic: each for topic, each in bodies.items() if topic not in unused}
    for topic in trees if source.part or not bodies else ():
        for message in _first(recording, topic, _TF):
            bodies |= {each.child_frame_id: (topic, _TF) for each in message.content.transforms}
    return bodies


def _pose_rows(messages: Iterator[Message], kind: str, body: str) -> Iterator[tuple[Any, ...]]:
    for message in messages:
        contents, fields = [message.content], _POSES.get(kind, "transform").split(".")
        if kind == _TF and message.content:
            contents = [each for each in message.content.transforms if each.child_frame_id == body]
        for content in contents:
            pose, values = content, [np.nan] * 7
            if content:
                for name in filter(None, fields):
                    pose = getattr(pose, name)
                p = getattr(pose, "position", None) or pose.translation
                q = getattr(pose, "orientation", None) or pose.rotation
                values = [p.x, p.y, p.z, q.x, q.y, q.z, q.w]
            time = Decimal(_stamp(message, content)).scaleb(-9)
            yield message.number, time, values, content is None, message.fraction_read


def bag_poses(
    source: Source, measured: bool, required: bool
) -> Iterator[tuple[Block, list[Any], float]]:
    """Blocks of x y z qx qy qz qw, with their times and the fraction read."""
    with open_recording(source.path, source.notes) as recording:
        if not (bodies := _bodies(recording, source, measured)):
            if required or source.part:
                raise recording.error("has no topic of poses")
            return
        topic, kind = bodies[body := source.choose_body(bodies)]
        rows = _pose_rows(recording.messages(topic, kind), kind, body)
        while chunk := list(itertools.islice(rows, BLOCK_ROWS)):
            numbers, times, values, damaged, fractions = zip(*chunk, strict=True)
            problems = dict.fromkeys(np.flatnonzero(damaged).tolist(), "is damaged")
            yield Block(list(numbers), np.array(values), problems, []), list(times), fractions[-1]
