"""Checks of one cycle's arguments, cheap enough for a control loop."""

import math
from typing import Any

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion, pose_array
from dq_kinematics.arrays import Array, as_floats
from dq_kinematics.errors import InputError
from dq_kinematics.model.robot import Robot

_FARTHEST = 100.0  # spans from home: no robot reaches so far


def per_actuator(robot: Robot, values: Any, name: str, finite: bool = True) -> Array:
    count = len(robot.actuators)
    usual = type(values) is np.ndarray and values.shape == (count,) and values.dtype == np.float64
    if usual and values.flags.c_contiguous and (not finite or math.isfinite(values.dot(values))):
        return values
    if (array := as_floats(values, name, count, finite=finite)).ndim > 1:
        raise InputError(f"{name} must be one sample, got shape {array.shape}")
    return np.ascontiguousarray(array)


def one_pose(pose: DualQuaternion, name: str = "pose") -> Array:
    if (array := pose_array(pose, name)).ndim > 1:
        raise InputError(f"{name} must be one pose, got a batch of shape {pose.shape}")
    return array


def require_within_reach(robot: Robot, pose: DualQuaternion, name: str) -> None:
    """For a pose that a track starts from. One that overflows would spoil every later sample."""
    one_pose(pose, name)
    limit = _FARTHEST * robot.span
    with np.errstate(all="ignore"):  # an overflow fails the comparison
        offset = np.abs(pose.normalized().xyz - robot.home.xyz).max()
    if not offset <= limit:
        raise InputError(
            f"{name} is too far away: its position must be within {limit:.3g} m of the robot's "
            f"home, got {np.nan_to_num(offset, nan=math.inf):.3g} m"
        )


def seconds(time: Any, name: str = "time") -> float:
    try:
        if math.isfinite(time):
            return float(time)
    except TypeError:
        pass
    raise InputError(f"{name} must be a finite number of seconds, got {time!r}")
