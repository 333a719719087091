"""The platform's pose as six joints in series, for planners that know only serial arms.

From the base they are three slides, and then ROS's yaw, pitch and roll.
"""

import math

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.arrays import Array

AXES = ("x", "y", "z", "yaw", "pitch", "roll")
JOINTS = tuple(f"platform_{axis}" for axis in AXES)
STATES_TOPIC = "platform_joint_states"


def joint_positions(pose: DualQuaternion, near: DualQuaternion) -> Array:
    """(..., 6). Each angle is within half a turn of that of `near`, so it does not jump there."""
    turns = (pose.rpy - near.rpy + math.pi) % math.tau - math.pi
    return np.concatenate([pose.xyz, (near.rpy + turns)[..., ::-1]], axis=-1)


def pose_at(positions: Array) -> DualQuaternion:
    return DualQuaternion.from_xyz_rpy(positions[..., :3], positions[..., :2:-1])


def twist_at(positions: Array, velocities: Array) -> Twist:
    """The angular velocity and that of the origin, in the base's axes. Both arrays are (n, 6)."""
    yaw = positions[:, 3]
    pitch_axis = np.column_stack([-np.sin(yaw), np.cos(yaw), np.zeros_like(yaw)])
    roll_axis = pose_at(positions).transform_direction((1, 0, 0))
    yaw_rate, pitch_rate, roll_rate = np.hsplit(velocities[:, 3:], 3)
    angular = yaw_rate * (0, 0, 1) + pitch_rate * pitch_axis + roll_rate * roll_axis
    return Twist(angular, velocities[:, :3])
