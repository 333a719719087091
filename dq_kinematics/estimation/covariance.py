"""How the actuators' noise spreads into the pose and the twist."""

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array, one_or_each
from dq_kinematics.errors import GeometryError, InputError
from dq_kinematics.kinematics.refine import fit_weights
from dq_kinematics.kinematics.singularity import base_jacobian
from dq_kinematics.model.robot import Robot

_ROS_ORDER = [3, 4, 5, 0, 1, 2]


def as_stddevs(value: ArrayLike, name: str, count: int) -> Array:
    stddevs = one_or_each(value, name, count)
    if (stddevs <= 0).any():
        raise InputError(f"{name} must be above 0, got {stddevs.min():g}")
    return stddevs


def pose_covariance(
    robot: Robot, pose: DualQuaternion, length_stddev: ArrayLike, weights: ArrayLike | None = None
) -> Array:
    """(..., 6, 6) in ROS order: x, y, z of the base frame, then rotations about its fixed axes.

    `length_stddev` is one number or one per actuator. `weights` are those of the fit; the default,
    1/variance, is what PoseTracker uses. Coordinates that cannot move have variance 0.
    """
    rows = base_jacobian(robot, pose)[..., _ROS_ORDER]
    stddevs = as_stddevs(length_stddev, "length_stddev", len(robot.actuators))
    free = robot.free[_ROS_ORDER]
    rows[..., ~free] = 0.0
    weighted = rows.swapaxes(-1, -2) * fit_weights(
        robot, stddevs**-2 if weights is None else weights
    )
    try:
        gain = np.linalg.solve(weighted @ rows + np.diag(~free), weighted * stddevs)
    except np.linalg.LinAlgError:
        raise GeometryError("the pose is singular, so its covariance is unbounded") from None
    return gain @ gain.swapaxes(-1, -2)


def twist_covariance(
    robot: Robot, pose: DualQuaternion, rate_stddev: ArrayLike, weights: ArrayLike | None = None
) -> Array:
    """The same for a twist from measured rates: linear then angular, in the platform's axes."""
    stddevs = as_stddevs(rate_stddev, "rate_stddev", len(robot.actuators))
    covariance = pose_covariance(robot, pose, stddevs, weights)
    turn = np.zeros_like(covariance)
    turn[..., :3, :3] = turn[..., 3:, 3:] = pose.rotation_matrix
    return turn.swapaxes(-1, -2) @ covariance @ turn
