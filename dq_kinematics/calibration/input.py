"""Checking the arguments of `calibrate`."""

import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion, pose_array
from dq_kinematics.arrays import Array, as_floats, first_index, require_type
from dq_kinematics.calibration.model import KEYS, OFFSET, WIDTH, Measurements
from dq_kinematics.errors import InputError, suggest
from dq_kinematics.model.checks import LARGEST
from dq_kinematics.model.motion_kind import constrain_pose
from dq_kinematics.model.robot import Robot

# Further out of a planar or translating robot's reach than this, in radians and in spans, poses
# were not measured in the robot's frames.
OUT_OF_MOTION = 0.05


def _table(value: ArrayLike, name: str, width: int, finite: bool = True) -> Array:
    array = np.atleast_2d(as_floats(value, name, width, finite=finite))
    if array.ndim > 2 or not len(array):
        raise InputError(f"{name} must have shape (rows, {width}), rows > 0, got {array.shape}")
    if (huge := np.abs(array) > LARGEST).any():
        index = first_index(huge)
        raise InputError(f"{name} must be below 1e15, got {array[index]} at index {list(index)}")
    return array


def _one_per_row(array: Array, name: str, lengths: Array) -> Array:
    if len(array) != len(lengths):
        raise InputError(f"lengths has {len(lengths)} rows, but {name} has {len(array)}")
    return array


def _forces(robot: Robot, forces: ArrayLike | None, lengths: Array) -> Array:
    if forces is None:
        return np.full_like(lengths, np.nan)
    array = _one_per_row(_table(forces, "forces", len(robot.names), False), "forces", lengths)
    of_cables = array[:, robot.is_cable]
    if np.count_nonzero(of_cables > 0) > np.count_nonzero(of_cables < 0):
        raise InputError(
            "forces are mostly positive, but a taut cable's force is negative: minus its tension"
        )
    return array


def _marker_poses(robot: Robot, poses: Any, lengths: Array) -> tuple[DualQuaternion, bool]:
    """The measured poses, and whether their orientations are measured or merely home's."""
    if isinstance(poses, list | tuple) and poses and isinstance(poses[0], DualQuaternion):
        poses = DualQuaternion.stack(poses)
    if isinstance(poses, DualQuaternion):
        array = _one_per_row(_table(pose_array(poses, "poses"), "poses", 8), "poses", lengths)
        return DualQuaternion.wrap(array).normalized(), True
    name = "poses, unless a DualQuaternion, are positions and"
    positions = _one_per_row(_table(poses, name, 3), "poses", lengths)
    return DualQuaternion.from_xyz_xyzw(positions, robot.home.xyzw), False


def _within_motion(robot: Robot, poses: DualQuaternion) -> DualQuaternion:
    allowed = constrain_pose(robot, poses)
    distance, angle = map(np.median, allowed.distance(poses))
    if max(distance / robot.span, angle) > OUT_OF_MOTION:
        raise InputError(
            f"poses are typically {distance:.3g} m and {angle:.3g} rad from any that this "
            f"{robot.motion_text} robot can take; are they measured in its base frame?"
        )
    return allowed


def _twists(robot: Robot, marker: Array) -> Array:
    """Turns about the marker, then slides, along the base's axes: twists in the platform's frame.

    A robot that cannot move every way keeps those axes, or their plane, fixed in its platform.
    """
    axes = robot.home.rotation_matrix
    return np.block([[axes, np.cross(marker, axes)], [np.zeros((3, 3)), axes]])


def measurements(
    robot: Robot, lengths: ArrayLike, poses: Any, forces: ArrayLike | None, marker: ArrayLike
) -> Measurements:
    count = len(require_type(robot, Robot, "robot").actuators)
    readings, point = _table(lengths, "lengths", count), _table(marker, "marker", 3)
    if len(point) > 1:
        raise InputError(f"marker must be one point, got shape {point.shape}")
    unknown = robot.free
    if poses is None:
        if count == robot.degrees_of_freedom:
            raise InputError(
                f"robot '{robot.name}' has no more actuators than its {count} degrees of freedom, "
                "so any geometry explains its lengths; measure poses or positions too"
            )
        start = DualQuaternion.wrap(np.tile(robot.home.array, (len(readings), 1)))
    else:
        measured, oriented = _marker_poses(robot, poses, readings)
        start = _within_motion(robot, measured * DualQuaternion.from_xyz_xyzw(-point[0]))
        travel = np.ptp(start.xyz, axis=0).max()
        if travel > 0.01 * robot.span and not np.ptp(readings, axis=0).any():
            raise InputError(f"the positions differ by {travel:.3g} m, but no length ever changes")
        unknown &= np.repeat([not oriented, False], 3)
    loads, twists = _forces(robot, forces, readings), _twists(robot, point[0])[unknown]
    return Measurements(robot, readings, loads, start, twists, point[0])


def chosen_parameters(robot: Robot, fit: Iterable[str] | str) -> Array:
    """Which of the parameters (n, 7) the keys in `fit` name."""
    keys = list(fit) if isinstance(fit, Iterable) and not isinstance(fit, str) else [fit]
    chosen = np.zeros((len(robot.actuators), WIDTH), dtype=bool)
    for key in keys:
        if not isinstance(key, str) or key not in KEYS:
            raise InputError(f"cannot fit {reprlib.repr(key)}; {suggest(key, KEYS)}")
        chosen[:, KEYS[key]] = True
    chosen[[each.length_function is not None for each in robot.actuators], :OFFSET] = False
    if not chosen.any():
        raise InputError(f"fit names nothing that robot '{robot.name}' has, got {keys}")
    return chosen
