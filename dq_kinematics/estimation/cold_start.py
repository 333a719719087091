"""Finding the pose with no guess: search, then choose the most plausible solution."""

import math

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.quaternions import frame_of, read_dual, to_platform_axes
from dq_kinematics.algebra.screws import Wrench
from dq_kinematics.algebra.vectors import ZERO, write_screw
from dq_kinematics.arrays import Array
from dq_kinematics.dynamics.distribution import distribute_forces
from dq_kinematics.dynamics.rigid_body import platform_wrench
from dq_kinematics.jit.kernel import MATRIX, OUT_MATRIX, VECTOR, kernel
from dq_kinematics.kinematics.assembly import Solver, keep_distinct, search, separation
from dq_kinematics.kinematics.refine import refine
from dq_kinematics.kinematics.solution import AMBIGUOUS, CONVERGED, RESIDUAL, SOLUTION_WIDTH
from dq_kinematics.kinematics.starts import BLOCK
from dq_kinematics.model.robot import Robot

RETRY_BLOCKS = 8  # tried if the first block of starts finds nothing
_INTERPRETED_STARTS = 4  # custom actuators run in Python, where a full block takes seconds


@kernel(MATRIX, MATRIX, VECTOR, OUT_MATRIX)
def appraise(table: Array, solutions: Array, near: Array, out: Array) -> None:
    """Each solution's holding wrench, then its unit-free distance from `near`."""
    for i in range(len(out)):
        frame = frame_of(read_dual(solutions[i]))
        wrench = platform_wrench(table, frame, (ZERO, ZERO), (ZERO, ZERO))
        write_screw(out[i], 0, to_platform_axes(frame, wrench))
        out[i, 6] = math.sqrt(separation(table, frame.pose, read_dual(near)))


def _is_rival(best: float, distance: float) -> bool:
    """A far solution does not compete with one close to where the robot should be.

    Otherwise every Stewart platform would be ambiguous with its mirror image under the floor.
    """
    return distance < (math.inf if best > 1.0 else 2.0 * best + 0.5)


def choose(robot: Robot, solutions: Array, near: Array) -> Array:
    """The most plausible of distinct solutions: an exact one, that can be held, nearest `near`."""
    appraisals = np.empty((len(solutions), 7))
    appraise(robot.table, solutions, near, appraisals)
    distances = appraisals[:, 6].tolist()
    residuals = solutions[:, RESIDUAL].tolist()
    # With spare actuators, a local minimum can come within the tolerance.
    inexact = 10 * min(residuals) + 1e-9

    def can_hold(i: int) -> bool:
        pose, wrench = DualQuaternion.wrap(solutions[i, :8]), Wrench.wrap(appraisals[i, :6])
        return robot.platform is None or distribute_forces(robot, pose, wrench).feasible

    held = [can_hold(i) for i in range(len(solutions))]
    best, *others = sorted(
        range(len(held)), key=lambda i: (residuals[i] > inexact, not held[i], distances[i])
    )
    rivals = (distances[i] for i in others if held[i] >= held[best])
    solutions[best, AMBIGUOUS] = _is_rival(distances[best], min(rivals, default=math.inf))
    return solutions[best]


def search_blocks(
    robot: Robot,
    lengths: Array,
    weights: Array,
    tolerance: float,
    blocks: range,
    near: Array,
    solver: Solver = refine,
) -> Array:
    """The row of a Solution for one set of lengths, from the given blocks of starts."""
    size = _INTERPRETED_STARTS if robot.has_custom_actuators else BLOCK
    rows = search(
        robot, lengths, weights, tolerance, size * len(blocks), size * blocks.start, solver
    )
    found = keep_distinct(robot.table, rows)
    if found > 1:
        row = choose(robot, rows[:found], near)
    else:
        row = rows[0 if found else rows[:, RESIDUAL].argmin()]
    if row[:4] @ near[:4] < 0:
        row[:8] *= -1
    return row


def cold_start(robot: Robot, lengths: Array, weights: Array, tolerance: float) -> Array:
    """Rows of a Solution, for checked lengths of any batch shape."""
    out = np.empty((*lengths.shape[:-1], SOLUTION_WIDTH))
    sets, rows = lengths.reshape(-1, len(weights)), out.reshape(-1, SOLUTION_WIDTH)
    for each, row in zip(sets, rows, strict=True):
        for blocks in range(1), range(1 + RETRY_BLOCKS):
            row[:] = search_blocks(robot, each, weights, tolerance, blocks, robot.home.array)
            if row[CONVERGED] or row[RESIDUAL] == math.inf:
                break
    return out
