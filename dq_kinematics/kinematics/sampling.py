"""Random poses and guesses, as the paper's experiments, the tests and the benchmarks draw them."""

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.arrays import Array
from dq_kinematics.model.motion_kind import constrain_pose
from dq_kinematics.model.robot import Robot

# Half-widths of a box round home in metres, and the largest tilt in degrees.
EXAMPLE_BOXES = {
    "cable8": ((4.0, 3.0, 1.5), 30.0),
    "cogiro": ((4.0, 3.0, 1.5), 30.0),
    "ipanema2": ((1.5, 1.0, 0.8), 15.0),
    "stewart": ((0.12, 0.12, 0.12), 30.0),
}
_SMALL_BOXES = {"rotary_stewart": ((0.015, 0.015, 0.008), 6.0)}


def _directions(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    vectors = rng.normal(size=shape)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _box(robot: Robot) -> tuple[tuple[float, ...], float]:
    return (EXAMPLE_BOXES | _SMALL_BOXES).get(robot.name, ((robot.span / 12,) * 3, 15.0))


def random_poses(
    robot: Robot, count: int, rng: np.random.Generator, tilt: float | None = None
) -> DualQuaternion:
    """Uniform in the robot's box, turned about a random axis by up to `tilt` degrees."""
    half_widths, usual_tilt = _box(robot)
    half_angles = rng.uniform(0, np.radians(usual_tilt if tilt is None else tilt) / 2, (count, 1))
    xyzw = np.hstack([np.sin(half_angles) * _directions(rng, (count, 3)), np.cos(half_angles)])
    turned = DualQuaternion.from_xyz_xyzw((0, 0, 0), xyzw) * robot.home
    xyz = robot.home.xyz + rng.uniform(-1, 1, (count, 3)) * half_widths
    return constrain_pose(robot, DualQuaternion.from_xyz_xyzw(xyz, turned.xyzw))


def perturbed(
    robot: Robot, poses: DualQuaternion, size: float, rng: np.random.Generator
) -> DualQuaternion:
    """η·normalize(1 + θ), for a random θ of this size, with the box's width as the length scale."""
    theta = size * _directions(rng, (*poses.shape, 6))
    theta[..., 3:] *= 2 * max(_box(robot)[0])
    step = DualQuaternion.identity() + Twist.wrap(2 * theta).to_dual_quaternion()
    return poses * step.normalized()
