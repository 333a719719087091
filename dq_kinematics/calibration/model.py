"""What calibration fits: the measurements, the parameters, and the lengths' derivatives.

The parameters are a matrix with a row per actuator: base anchor, platform anchor, length offset.
Pose coordinates that were not measured are solved for row by row and then projected out, so the
work grows in proportion to the number of rows.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.arrays import Array
from dq_kinematics.jit.batch import run_batch
from dq_kinematics.kinematics.inverse import jacobians_of, lengths_of
from dq_kinematics.kinematics.refine import lengths_of_readings
from dq_kinematics.model.robot import Robot

BASE, PLATFORM, OFFSET, WIDTH = slice(0, 3), slice(3, 6), 6, 7
KEYS = {"base_anchor": BASE, "platform_anchor": PLATFORM, "length_offset": slice(OFFSET, WIDTH)}
LABELS = (*(f"{key}.{axis}" for key in list(KEYS)[:2] for axis in "xyz"), "length_offset")

# A length error of this many spans stands for any that is larger, or undefined.
HOPELESS = 1e6
POSE_STEPS = 20
ALL = slice(None)


def parameters_of(robot: Robot) -> Array:
    origin = (0.0, 0.0, 0.0)
    return np.array(
        [
            [*(each.base_anchor or origin), *(each.platform_anchor or origin), each.length_offset]
            for each in robot.actuators
        ]
    )


def with_parameters(robot: Robot, parameters: Array) -> Robot:
    actuators = [
        dataclasses.replace(
            each,
            base_anchor=each.base_anchor and row[BASE],
            platform_anchor=each.platform_anchor and row[PLATFORM],
            length_offset=row[OFFSET],
        )
        for each, row in zip(robot.actuators, parameters.tolist(), strict=True)
    ]
    return dataclasses.replace(robot, actuators=tuple(actuators))


@dataclass(frozen=True)
class Measurements:
    """Checked readings (rows, n), and what is known of the poses at which they were taken."""

    robot: Robot
    lengths: Array
    forces: Array  # NaN where unmeasured
    poses: DualQuaternion  # with home's values for the coordinates that were not measured
    unknown: Array  # (m, 6): the platform's twists that change only those coordinates
    marker: Array  # the measured point, in the platform's frame

    def __getitem__(self, rows: Array) -> "Measurements":
        lengths, forces, poses = self.lengths[rows], self.forces[rows], self.poses[rows]
        return dataclasses.replace(self, lengths=lengths, forces=forces, poses=poses)

    @property
    def group_freedom(self) -> int:
        """How many equations a group gives. A group of readings is kept or rejected as a whole.

        It is one reading if the pose is known. Otherwise it is a row, since a wrong reading moves
        the fitted pose and so spoils the others.
        """
        return self.lengths.shape[1] - len(self.unknown) if len(self.unknown) else 1

    def by_group(self, values: Array) -> Array:
        """Sums of (rows, n) over each group: (rows, n) or (rows, 1)."""
        return values.sum(axis=1, keepdims=True) if len(self.unknown) else values

    @cached_property
    def yielding(self) -> Array:
        """∂reading/∂(geometric length) = 1/(1 + strain), from Hooke's law being linear."""
        table, count = self.robot.table, self.lengths.shape[1]
        if not self.robot.is_elastic:
            return np.ones_like(self.lengths)
        readings = np.array([0.0, 1.0])[:, None, None] * np.ones(count)
        ends = run_batch(lengths_of_readings, (table,), count, lengths=readings, forces=self.forces)
        return 1 / (ends[1] - ends[0])

    def nearest(self, poses: DualQuaternion) -> DualQuaternion:
        """`poses`, moved to the measured positions if there are any."""
        if len(self.unknown) == self.robot.degrees_of_freedom:
            return poses
        miss = self.poses.transform_point(self.marker) - poses.transform_point(self.marker)
        return DualQuaternion.from_xyz_xyzw(miss) * poses

    def residuals(self, robot: Robot, poses: Array, rows: Array | slice = ALL) -> Array:
        """The readings less those that `robot` gives at `poses`."""
        count, most = len(robot.actuators), HOPELESS * self.robot.span
        model = run_batch(lengths_of, (robot.table,), count, pose=poses, forces=self.forces[rows])
        return np.nan_to_num(self.lengths[rows] - model, nan=most).clip(-most, most)

    def rates(self, robot: Robot, poses: Array, rows: Array | slice = ALL) -> Array:
        """∂reading/∂twist, (rows, n, 6): (r × u, u) in the platform's axes, scaled for stretch."""
        count = len(robot.actuators)
        lie = run_batch(jacobians_of, (robot.table,), 6 * count, pose=poses).reshape(-1, count, 6)
        return np.where(np.isfinite(lie), lie, 0.0) * (self.yielding[rows, :, None] / 2)


def _pose_normal(slopes: Array) -> Array:
    """SᵀS, kept invertible for a pose that the lengths do not fix, such as a point's rotation."""
    normal = slopes.swapaxes(1, 2) @ slopes
    ridge = 1e-14 * (1 + np.trace(normal, axis1=1, axis2=2))
    return normal + ridge[:, None, None] * np.eye(normal.shape[1])


def _settle(data: Measurements, robot: Robot, start: DualQuaternion) -> tuple[Array, Array]:
    """The poses that fit best, by Gauss-Newton in their unknown coordinates, and the residuals."""
    poses = start.array.copy()
    residuals = data.residuals(robot, poses)
    rows, reach = np.arange(len(poses)), np.ones(len(poses))
    for _ in range(POSE_STEPS if len(data.unknown) else 0):
        slopes = data.rates(robot, poses[rows], rows) @ data.unknown.T
        descent = slopes.swapaxes(1, 2) @ residuals[rows, :, None]
        step = np.linalg.solve(_pose_normal(slopes), descent)
        cost = np.sum(residuals[rows] ** 2, axis=1)
        gain = reach[rows] * np.sum(step * descent, axis=(1, 2))
        going = gain > 1e-9 * cost + (1e-13 * robot.span) ** 2
        if not going.any():
            break
        rows, cost, twists = rows[going], cost[going], step[going, :, 0] @ data.unknown
        # Half a radian at a time, so as not to leap to another assembly mode.
        share = reach[rows] / np.maximum(1, 2 * np.linalg.norm(twists[:, :3], axis=1))
        motion = Twist.wrap(share[:, None] * twists).to_dual_quaternion().exp()
        trial = (DualQuaternion.wrap(poses[rows]) * motion).array
        errors = data.residuals(robot, trial, rows)
        better = np.sum(errors**2, axis=1) < cost
        poses[rows[better]], residuals[rows[better]] = trial[better], errors[better]
        reach[rows] = np.where(better, np.minimum(1, 2 * reach[rows]), reach[rows] / 4)
    return poses, residuals


class Model:
    """One set of parameters, the poses that suit it best, and the problem linearized there."""

    def __init__(self, data: Measurements, parameters: Array, guesses: DualQuaternion) -> None:
        self.data, self.parameters = data, parameters
        self.robot = with_parameters(data.robot, parameters)
        poses, self.residuals = _settle(data, self.robot, guesses)  # reading less model
        self.poses = DualQuaternion.wrap(poses)
        self.squares = data.by_group(self.residuals**2)

    def moved(self, change: Array) -> "Model":
        return Model(self.data, self.parameters + change.reshape(-1, WIDTH), self.poses)

    @cached_property
    def _rates(self) -> Array:
        return self.data.rates(self.robot, self.poses.array)

    @cached_property
    def jacobian(self) -> Array:
        """(rows, n, 7): each reading's derivatives by its own actuator's parameters.

        They are −u in the base's axes, u in the platform's, and 1, where u is the direction of the
        free span. That holds over a pulley too, which moves with its base anchor.
        """
        along = self._rates[..., 3:]
        in_base = along @ self.poses.rotation_matrix.swapaxes(1, 2)
        return np.concatenate([-in_base, along, np.ones_like(along[..., :1])], axis=2)

    @cached_property
    def _absorbed(self) -> Array:
        """(rows, m, 7n): the part of each row's Jacobian that a change of its pose can mimic."""
        slopes = self._rates @ self.data.unknown.T
        lower = np.linalg.cholesky(_pose_normal(slopes))
        orthonormal = np.linalg.solve(lower, slopes.swapaxes(1, 2))
        parts = orthonormal[..., None] * self.jacobian[:, None]
        return parts.reshape(*orthonormal.shape[:2], -1)

    def descent(self, weights: Array) -> Array:
        """JᵀWr, (7n,), for a weight per group. The poses are at their best, so add nothing."""
        return np.einsum("ik,ika->ka", weights * self.residuals, self.jacobian).ravel()

    def information(self, weights: Array) -> Array:
        """JᵀWJ, (7n, 7n), with the unknown pose coordinates eliminated."""
        count = len(self.parameters)
        own = np.arange(count)
        weighted = (weights[..., None] * self.jacobian).transpose(1, 2, 0)
        blocks = np.zeros((count, WIDTH, count, WIDTH))
        blocks[own, :, own, :] = weighted @ self.jacobian.swapaxes(0, 1)
        matrix = blocks.reshape(count * WIDTH, -1)
        if len(self.data.unknown):
            absorbed = (np.sqrt(weights)[..., None] * self._absorbed).reshape(-1, len(matrix))
            matrix -= absorbed.T @ absorbed
        return matrix

    def variances(self, covariance: Array) -> Array:
        """What the parameters' `covariance` adds to each group's expected sum of squares."""
        count = len(self.parameters)
        own, jacobian = np.arange(count), self.jacobian.swapaxes(0, 1)
        blocks = covariance.reshape(count, WIDTH, count, WIDTH)[own, :, own, :]
        total = self.data.by_group(np.sum((jacobian @ blocks) * jacobian, axis=2).T)
        if len(self.data.unknown):
            total -= np.sum((self._absorbed @ covariance) * self._absorbed, axis=(1, 2))[:, None]
        return total.clip(min=0)
