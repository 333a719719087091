"""Paths and trajectories, straight from their bytes. ros/wire.py describes the encoding.

rclpy unpacks a message in one call, during which no other thread runs. For a long path that takes
seconds, in which no setpoint would be sent.
"""

import struct
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.arrays import Array
from dq_kinematics.errors import InputError
from dq_kinematics.ros.messages import platform_joint

_ORIGIN = 4  # of the alignment, after the bytes that name the encoding
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_FIELDS = {"transforms": 7, "velocities": 6, "accelerations": 6}  # numbers in each entry
_CUT_SHORT = "it is not a whole message"


class _Cursor:
    def __init__(self, data: bytes) -> None:
        if (order := _BYTE_ORDERS.get(data[:2])) is None:
            raise InputError("it is not encoded as plain CDR")
        self._data, self._at = data, _ORIGIN
        self._integer, self.double = struct.Struct(f"{order}i"), np.dtype(f"{order}f8")

    def _take(self, size: int, alignment: int) -> bytes:
        start = self._at + (_ORIGIN - self._at) % alignment
        self._at = start + size
        if size < 0 or self._at > len(self._data):
            raise InputError(_CUT_SHORT)
        return self._data[start : self._at]

    def integer(self) -> int:
        return self._integer.unpack(self._take(4, 4))[0]

    def nanoseconds(self) -> int:
        return self.integer() * 1_000_000_000 + self.integer() % 2**32

    def text(self) -> str:
        return self._take(self.integer(), 1)[:-1].decode(errors="replace")

    def header(self) -> tuple[int, str]:
        return self.nanoseconds(), self.text()

    def doubles(self, count: int) -> bytes:
        return self._take(8 * count, 8) if count else b""


def read_header(data: bytes) -> tuple[int, str]:
    """The stamp and the frame of any message that starts with a header."""
    return _Cursor(data).header()


def _rows(entries: list[bytes], double: np.dtype) -> Array:
    return np.frombuffer(b"".join(entries), double).astype(float).reshape(len(entries), -1)


def _poses(entries: list[bytes], double: np.dtype) -> DualQuaternion:
    if not entries:
        raise InputError("it is empty; to stop, call the service `stop`")
    rows = _rows(entries, double)
    return DualQuaternion.from_xyz_xyzw(rows[:, :3], rows[:, 3:])


class PathContent(NamedTuple):
    """Of a nav_msgs/Path. Two are equal if their messages ask for the same."""

    frame: str
    frames: list[str]  # of each pose
    entries: list[bytes]
    double: np.dtype

    @classmethod
    def read(cls, data: bytes) -> "PathContent":
        cursor = _Cursor(data)
        path = cls(cursor.header()[1], [], [], cursor.double)
        for _ in range(cursor.integer()):
            path.frames.append(cursor.header()[1] or path.frame)
            path.entries.append(cursor.doubles(7))
        return path

    def poses(self) -> DualQuaternion:
        return _poses(self.entries, self.double)


class TrajectoryContent(NamedTuple):
    """Of a trajectory_msgs/MultiDOFJointTrajectory. Two are equal if their messages are."""

    frame: str
    joint_names: list[str]
    fields: dict[str, list[bytes]]  # for each point, the entries of all joints
    times: list[int]
    double: np.dtype

    @classmethod
    def read(cls, data: bytes) -> "TrajectoryContent":
        cursor = _Cursor(data)
        frame, names = cursor.header()[1], [cursor.text() for _ in range(cursor.integer())]
        content = cls(frame, names, {field: [] for field in _FIELDS}, [], cursor.double)
        for _ in range(cursor.integer()):
            for field, width in _FIELDS.items():
                content.fields[field].append(cursor.doubles(width * cursor.integer()))
            content.times.append(cursor.nanoseconds())
        return content

    def _column(self, field: str, joint: int) -> list[bytes]:
        """That joint's entry in each point."""
        size, needed = 8 * _FIELDS[field], max(1, len(self.joint_names))
        for i, each in enumerate(self.fields[field]):
            if len(each) != needed * size:
                raise InputError(f"point {i} has {len(each) // size} {field}, and needs {needed}")
        return [each[joint * size : (joint + 1) * size] for each in self.fields[field]]

    def _twists(self, field: str, joint: int) -> Twist | None:
        if not any(self.fields[field]):
            return None
        linear, angular = np.hsplit(_rows(self._column(field, joint), self.double), 2)
        return Twist.from_array(np.hstack([angular, linear]))

    def waypoints(
        self, platform_frame: str
    ) -> tuple[DualQuaternion, Array | None, Twist | None, Twist | None]:
        """Poses, times, twists and accelerations. If all the times are 0, it is only a path."""
        joint = platform_joint(self.joint_names, platform_frame)
        poses = _poses(self._column("transforms", joint), self.double)
        twists, accelerations = (self._twists(f, joint) for f in ("velocities", "accelerations"))
        if not any(self.times):
            return poses, None, None, None
        return poses, 1e-9 * np.array(self.times), twists, accelerations
