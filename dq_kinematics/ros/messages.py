"""Between ROS messages and the library's types. Readers raise InputError for bad values."""

import array
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, Transform
from geometry_msgs.msg import Twist as TwistMessage
from geometry_msgs.msg import Wrench as WrenchMessage
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header, MultiArrayDimension
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.quaternions import rigid_motion, times, translation
from dq_kinematics.algebra.screws import Twist, Wrench
from dq_kinematics.arrays import Array
from dq_kinematics.errors import InputError
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.scene import floating_joint

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # it has no wheel
    TFMessage = None


def time_message(stamp: int) -> Time:
    seconds, rest = divmod(stamp, 1_000_000_000)
    return Time(sec=seconds, nanosec=rest)


def nanoseconds(stamp: Time) -> int:
    return stamp.sec * 1_000_000_000 + stamp.nanosec


def header(stamp: int, frame: str = "") -> Header:
    return Header(stamp=time_message(stamp), frame_id=frame)


def doubles(values: Array) -> array.array:
    """For a float64[] field, which takes this type without checking each element."""
    return array.array("d", values.astype(float, copy=False).tobytes())


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _parts(message: Pose | Transform) -> tuple[Any, Any]:
    if isinstance(message, Pose):
        return message.position, message.orientation
    return message.translation, message.rotation


def read_pose(message: Pose | Transform) -> DualQuaternion:
    position, orientation = _parts(message)
    return pose_of(_xyz(position), (*_xyz(orientation), orientation.w))


def pose_of(xyz: tuple[Any, ...], xyzw: tuple[Any, ...]) -> DualQuaternion:
    """`from_xyz_xyzw`, whose checks of arrays are too slow for a stream."""
    x, y, z, w = xyzw
    square = x * x + y * y + z * z + w * w
    if 0.5 < square < 2 and math.isfinite(sum(xyz)):
        primary, dual = rigid_motion(xyz, times(square**-0.5, (w, x, y, z)))
        return DualQuaternion.wrap(np.array(primary + dual))
    return DualQuaternion.from_xyz_xyzw(xyz, xyzw)


def write_pose(message: Pose | Transform, pose: DualQuaternion) -> Any:
    """Fill `message`, and return it."""
    position, orientation = _parts(message)
    parts: Any = pose.array.tolist()
    position.x, position.y, position.z = translation((parts[:4], parts[4:]))
    orientation.w, orientation.x, orientation.y, orientation.z = parts[:4]
    return message


def read_twist(message: TwistMessage) -> Twist:
    return Twist(_xyz(message.angular), _xyz(message.linear))


def read_wrench(message: WrenchMessage) -> Wrench:
    return Wrench(_xyz(message.torque), _xyz(message.force))


def _write_screw(angular: Any, linear: Any, screw: Twist | Wrench) -> None:
    angular.x, angular.y, angular.z, linear.x, linear.y, linear.z = screw.array.tolist()


def write_twist(message: TwistMessage, twist: Twist) -> TwistMessage:
    _write_screw(message.angular, message.linear, twist)
    return message


def write_wrench(message: WrenchMessage, wrench: Wrench) -> WrenchMessage:
    _write_screw(message.torque, message.force, wrench)
    return message


def read_point(
    point: MultiDOFJointTrajectoryPoint, joint: int = 0
) -> tuple[DualQuaternion, Twist, Twist]:
    """One joint's pose, twist and acceleration. The last two are zero if the point has none."""
    for name in "transforms", "velocities", "accelerations":
        count = len(getattr(point, name))
        if count <= joint and (count or name == "transforms"):
            raise InputError(f"the point has {count} {name}, and needs at least {joint + 1}")
    twist, acceleration = (
        read_twist(each[joint]) if each else Twist.zero()
        for each in (point.velocities, point.accelerations)
    )
    return read_pose(point.transforms[joint]), twist, acceleration


def platform_joint(names: list[str], platform_frame: str) -> int:
    """The platform's place among a message's joints. A lone joint may have any name."""
    if len(names) <= 1:
        return 0
    ours = platform_frame, floating_joint(platform_frame)
    for i, name in enumerate(names):
        if name in ours:
            return i
    raise InputError(f"none of the joints {names} is '{ours[0]}' or '{ours[1]}'")


def read_setpoint(
    message: MultiDOFJointTrajectory, platform_frame: str
) -> tuple[DualQuaternion, Twist, Twist]:
    if len(message.points) != 1:
        raise InputError(
            f"a setpoint has one point, not {len(message.points)}; send motions to `trajectory`"
        )
    return read_point(message.points[0], platform_joint(message.joint_names, platform_frame))


def matrix_message(values: Array, *labels: str) -> Float64MultiArray:
    """`values` in row-major order, with a label per axis."""
    message = Float64MultiArray(data=doubles(values))
    stride = values.size
    for label, size in zip(labels, values.shape, strict=True):
        message.layout.dim.append(MultiArrayDimension(label=label, size=size, stride=stride))
        stride //= size
    return message


def joint_message(names: Sequence[str], sample: JointSample) -> JointState:
    message = JointState(header=header(sample.stamp), name=names)
    for field, values in zip(("position", "velocity", "effort"), sample[1:], strict=True):
        if values is not None:
            setattr(message, field, doubles(values))
    return message
