"""Forward kinematics of straight cables as one would write it with SciPy."""

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.arrays import Array


def coordinates(poses: dq.DualQuaternion) -> Array:
    """Position and rotation vector."""
    return np.concatenate([poses.xyz, poses.rotation.as_rotvec()], axis=-1)


class ScipySolver:
    """least_squares with method "lm", its default tolerances and the exact Jacobian."""

    def __init__(self, robot: dq.Robot) -> None:
        self._base = np.array([each.base_anchor for each in robot.actuators])
        self._platform = np.array([each.platform_anchor for each in robot.actuators])

    def _spans(self, x: Array) -> tuple[Array, Array]:
        levers = self._platform @ Rotation.from_rotvec(x[3:]).as_matrix().T
        return levers, x[:3] + levers - self._base

    def _errors(self, x: Array, lengths: Array) -> Array:
        return np.linalg.norm(self._spans(x)[1], axis=1) - lengths

    def _jacobian(self, x: Array, lengths: Array) -> Array:
        levers, spans = self._spans(x)
        units = spans / np.linalg.norm(spans, axis=1, keepdims=True)
        a, b, c = x[3:]
        angle = np.sqrt(a * a + b * b + c * c) or 1e-9
        star = np.array([[0, -c, b], [c, 0, -a], [-b, a, 0]]) / angle
        rates = (
            np.eye(3)
            + (1 - np.cos(angle)) / angle * star
            + (1 - np.sin(angle) / angle) * star @ star
        )
        return np.hstack([units, np.cross(levers, units) @ rates])

    def __call__(self, lengths: Array, guess: Array) -> Array:
        return least_squares(self._errors, guess, self._jacobian, method="lm", args=(lengths,)).x
