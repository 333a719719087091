"""Against rclpy's own conversion, for names and frames of every alignment."""

import itertools
import math
import struct

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

import dq_kinematics as dq
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.ros.messages import header, joint_message, write_pose
from dq_kinematics.ros.wire import JointReader, JointWriter, read_stamped_pose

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
