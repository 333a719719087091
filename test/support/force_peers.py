"""Force distribution by DAQP and by SciPy, and problems to compare on."""

import ctypes

import numpy as np
import pytest
from scipy.optimize import linprog

import dq_kinematics as dq
from dq_kinematics.kinematics.sampling import random_poses

daqp = pytest.importorskip("daqp")


def equations(robot, pose, wrench):
    """A and b of A f = b, for the robot's freedoms, with torques scaled to forces."""
    turn = np.kron(np.diag([1 / robot.characteristic_length, 1]), pose.rotation_matrix)[robot.free]
    return turn @ dq.lie_jacobian(robot, pose).T / 2, turn @ wrench.array


def daqp_arguments(robot, matrix, wrench, target=0.0):
    (low, high), count = robot.force_limits.T, matrix.shape[1]
    sense = np.r_[np.zeros(count), np.full(len(wrench), 5)].astype(ctypes.c_int)
    gradient = -np.full(count, target, dtype=float)
    return np.eye(count), gradient, matrix.copy(), np.r_[high, wrench], np.r_[low, wrench], sense


def daqp_forces(*problem):
    forces, _, status, _ = daqp.solve(*daqp_arguments(*problem), primal_tol=1e-10)
    return forces if status > 0 else None


def is_feasible(robot, matrix, wrench):
    return linprog(
        np.zeros(matrix.shape[1]), A_eq=matrix, b_eq=wrench, bounds=robot.force_limits
    ).success


def half_feasible_problems(robot, count, seed=0):
    """Poses, and the wrenches of forces drawn from a box somewhat larger than the limits."""
    rng = np.random.default_rng(seed)
    poses, (low, high) = random_poses(robot, count, rng), robot.force_limits.T
    growth = 1.1 + 0.2 * (len(low) - robot.degrees_of_freedom) ** 0.7
    forces = (low + high) / 2 + growth * (high - low) * rng.uniform(-0.5, 0.5, (count, len(low)))
    return poses, dq.actuator_wrench(robot, poses, forces)
