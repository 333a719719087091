"""Against rclpy's own conversion, for names and frames of every alignment."""

import itertools
import math
import struct

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import MultiDOFJointTrajectory

import dq_kinematics as dq
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.motion.coordinates import State, packed
from dq_kinematics.ros.messages import header, joint_message, write_pose
from dq_kinematics.ros.wire import (
    JointReader,
    JointWriter,
    SetpointWriter,
    read_stamped_pose,
    read_stamped_setpoint,
)

STAMP = 1_700_000_000_123_456_789


def test_joint_states():
    reader, random = JointReader(), np.random.default_rng(0)
    for size, given in itertools.product(range(9), itertools.product([0, 1], repeat=3)):
        names = ["tür", "b" * size]
        arrays = [random.normal(size=2 * each) for each in given]
        sample = JointSample(STAMP, *(each if len(each) else None for each in arrays))
        message = joint_message(names, sample)
        assert deserialize_message(JointWriter(names).write(sample), JointState) == message
        message.header.frame_id = "f" * (size // 2)
        stamp, found, values = reader.read(serialize_message(message))
        assert (stamp, found) == (STAMP, names)
        assert list(map(list, values)) == list(map(list, arrays))
    with pytest.raises(dq.InputError, match="not a valid JointState"):
        reader.read(serialize_message(message)[:-12])


@pytest.mark.parametrize("size", range(9))
def test_poses(size):
    pose = dq.DualQuaternion.from_xyz_rpy([1, -2, 3], [0.1, 0.2, 0.3])
    message = PoseStamped(header=header(STAMP, "f" * size))
    write_pose(message.pose, pose)
    stamp, frame, found = read_stamped_pose(serialize_message(message))
    assert (stamp, frame) == (STAMP, "f" * size)
    np.testing.assert_allclose(found.array, pose.array, atol=1e-15)
    message.pose.position.y = math.nan
    with pytest.raises(dq.InputError, match="finite"):
        read_stamped_pose(serialize_message(message))


def test_a_big_endian_sender():
    data = bytes(4) + struct.pack(">iII4s7d", 1, 2, 4, b"map", 1, 2, 3, 0, 0, 0, 1)
    stamp, frame, pose = read_stamped_pose(data)
    assert (stamp, frame, pose.xyz.tolist()) == (1_000_000_002, "map", [1, 2, 3])


@pytest.mark.parametrize("size", range(9))
def test_setpoints(size):
    pose = dq.DualQuaternion.from_xyz_rpy([1, -2, 3], [0.1, 0.2, 0.3])
    state = State(pose, dq.Twist([1, 2, 3], [4, 5, 6]), dq.Twist([7, 8, 9], [-1, -2, -3]))
    data = SetpointWriter("f" * size, "joint"[: size // 2]).write(STAMP, state)
    message = deserialize_message(data, MultiDOFJointTrajectory)
    assert (message.header, message.joint_names) == (
        header(STAMP, "f" * size),
        ["joint"[: size // 2]],
    )
    assert (
        message.points[0].velocities[0].linear.x,
        message.points[0].accelerations[0].angular.z,
    ) == (4, 9)

    def assert_read(expected, is_planned):
        found = read_stamped_setpoint(serialize_message(message), "platform")
        assert (found.stamp, found.frame, found.is_planned) == (STAMP, "f" * size, is_planned)
        np.testing.assert_allclose(packed(found.state), packed(expected), atol=1e-15)

    assert_read(state, True)
    message.points[0].time_from_start.nanosec = 0
    assert_read(state, False)
    message.points[0].accelerations = []
    assert_read(state._replace(acceleration=dq.Twist.zero()), False)
    message.points[0].velocities[0].linear.y = math.inf
    with pytest.raises(dq.InputError, match="finite"):
        read_stamped_setpoint(serialize_message(message), "platform")
