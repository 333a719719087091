"""Finding the pose with no guess: search, then choose the most plausible solution."""

import math

import numpy as np

from dq_kinematics.algebra.quaternions import Frame, frame_of, inner, read_dual
from dq_kinematics.algebra.vectors import ZERO
from dq_kinematics.arrays import Array
from dq_kinematics.dynamics.active_set import solve_bounded, work_shape
from dq_kinematics.dynamics.force_problem import set_pose, set_wrench
from dq_kinematics.dynamics.rigid_body import platform_wrench
from dq_kinematics.jit.kernel import MATRIX, OUT_MATRIX, OUT_VECTOR, formula, kernel
from dq_kinematics.kinematics.assembly import gather_distinct, search, separation
from dq_kinematics.kinematics.solution import (
    AMBIGUOUS,
    CONVERGED,
    RESIDUAL,
    SOLUTION_WIDTH,
)
from dq_kinematics.kinematics.starts import BLOCK
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.table import MASS, actuator_count, home

STARTS = BLOCK
RETRY_STARTS = 8 * BLOCK  # tried if the first starts find nothing


@formula
def _can_hold(table: Array, frame: Frame, work: Array) -> bool:
    """Whether forces within limits hold the platform there. True if its mass is unknown."""
    if table[-1, MASS] == 0.0:
        return True
    set_pose(table, frame, work)
    set_wrench(table, platform_wrench(table, frame, (ZERO, ZERO), (ZERO, ZERO)), work)
    return solve_bounded(work, actuator_count(table), False)


@kernel(MATRIX, OUT_MATRIX, OUT_VECTOR)
def choose_solution(table: Array, solutions: Array, out: Array) -> None:
    work, rest = np.empty(work_shape(actuator_count(table))), home(table)
    best, rivals = 0, 0
    found = gather_distinct(table, solutions)
    if found == 0:
        for i in range(len(solutions)):
            if solutions[i, RESIDUAL] < solutions[best, RESIDUAL]:
                best = i
    held, nearest = False, math.inf
    for i in range(found if found > 1 else 0):
        pose = read_dual(solutions[i])
        holds, distance = _can_hold(table, frame_of(pose), work), separation(table, pose, rest)
        if holds and not held:
            held, nearest, rivals = True, math.inf, 0
        if holds == held:
            rivals += 1
            if distance < nearest:
                best, nearest = i, distance
    sign = -1.0 if inner(read_dual(solutions[best])[0], rest[0]) < 0.0 else 1.0
    for column in range(SOLUTION_WIDTH):
        out[column] = solutions[best, column] * (sign if column < 8 else 1.0)
    out[AMBIGUOUS] = rivals > 1


def search_once(
    robot: Robot, lengths: Array, weights: Array, tolerance: float, count: int, first: int = 0
) -> Array:
    """The row of a Solution for one set of lengths, from `count` starts."""
    out = np.empty(SOLUTION_WIDTH)
    choose_solution(robot.table, search(robot, lengths, weights, tolerance, count, first), out)
    return out


def cold_start(robot: Robot, lengths: Array, weights: Array, tolerance: float) -> Array:
    """Rows of a Solution, for checked lengths of any batch shape."""
    # Custom actuators run in Python, where a full search would take seconds.
    first, second = (1, 15) if robot.has_custom_actuators else (STARTS, RETRY_STARTS)
    out = np.empty((*lengths.shape[:-1], SOLUTION_WIDTH))
    for each, row in zip(
        lengths.reshape(-1, len(weights)), out.reshape(-1, SOLUTION_WIDTH), strict=True
    ):
        row[:] = search_once(robot, each, weights, tolerance, first)
        if not row[CONVERGED] and row[RESIDUAL] < math.inf:
            row[:] = search_once(robot, each, weights, tolerance, first + second)
    return out
