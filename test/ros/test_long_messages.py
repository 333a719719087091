"""Against the messages that rclpy made the bytes from, for names of every alignment."""

import struct

import numpy as np
import pytest
from geometry_msgs.msg import Transform, Twist
from nav_msgs.msg import Path
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

import dq_kinematics as dq
from dq_kinematics.ros.long_messages import PathContent, TrajectoryContent, read_header
from dq_kinematics.ros.messages import header, write_pose, write_twist
from support.motion import pose_message

RANDOM = np.random.default_rng(0)
POSES = dq.DualQuaternion.from_xyz_rpy(*RANDOM.normal(size=(2, 9, 3)))
TWISTS = dq.Twist.from_array(RANDOM.normal(size=(9, 6)))


@pytest.mark.parametrize("size", range(1, 9))
def test_a_path(size):
    frames = ["f" * i for i in range(9)]
    path = Path(header=header(5 * 10**9 + 7, "m" * size))
    path.poses = [pose_message(*each) for each in zip(POSES, frames, strict=True)]
    content = PathContent.read(data := serialize_message(path))
    assert read_header(data) == (5 * 10**9 + 7, "m" * size)
    assert content.frames == ["m" * size, *frames[1:]]
    assert np.max(content.poses().distance(POSES)) < 1e-12
    with pytest.raises(dq.InputError, match="not a whole message"):
        PathContent.read(data[:-9])


@pytest.mark.parametrize("size", range(1, 9))
@pytest.mark.parametrize("has_twists", [False, True])
def test_a_trajectory_of_two_joints(size, has_twists):
    message = MultiDOFJointTrajectory(joint_names=["o" * size, "platform"])
    for i, (pose, twist) in enumerate(zip(POSES, TWISTS, strict=True)):
        point = MultiDOFJointTrajectoryPoint()
        point.transforms = [Transform(), write_pose(Transform(), pose)]
        point.velocities = [Twist(), write_twist(Twist(), twist)] if has_twists else []
        point.time_from_start.sec, point.time_from_start.nanosec = i, 500_000_000
        message.points.append(point)
    content = TrajectoryContent.read(serialize_message(message))
    poses, times, twists, accelerations = content.waypoints("platform")
    assert np.max(poses.distance(POSES)) < 1e-12 and accelerations is None
    assert times == pytest.approx(np.arange(9) + 0.5)
    assert (twists.array == TWISTS.array).all() if has_twists else twists is None


def test_a_big_endian_sender():
    pose = struct.pack(">iII4s4x7d", 0, 0, 1, b"", 1, 2, 3, 0, 0, 0, 1)
    content = PathContent.read(bytes(4) + struct.pack(">iII4sI", 1, 2, 4, b"map", 1) + pose)
    assert (content.frames, content.poses().xyz.tolist()) == (["map"], [[1, 2, 3]])
