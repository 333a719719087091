"""Forward kinematics for rows that may be a continuous recording, or unrelated poses."""

import math

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.errors import InputError, suggest
from dq_kinematics.estimation.forward import forward_kinematics
from dq_kinematics.estimation.tracker import PoseTracker
from dq_kinematics.kinematics.solution import AMBIGUOUS, CONVERGED, SOLUTION_WIDTH, Solution
from dq_kinematics.model.robot import Robot

ROWS = ("auto", "continuous", "independent")


class RowSolver:
    """Tracks from row to row while the lengths change little, and searches afresh after a jump.

    `rows` may instead say that all rows are "continuous", as `initial_pose` implies, or that all
    are "independent". A track is as ambiguous as the search that started it.
    """

    def __init__(
        self,
        robot: Robot,
        rows: str = "auto",
        tolerance: float | None = None,
        initial_pose: DualQuaternion | None = None,
    ) -> None:
        if rows not in ROWS:
            raise InputError(f"unknown kind of rows {rows!r}; {suggest(rows, ROWS)}")
        if initial_pose is not None and rows == "independent":
            raise InputError("an initial pose does not go with independent rows")
        self._robot, self._tolerance = robot, tolerance
        self._tracker = PoseTracker(robot, tolerance=tolerance, initial_pose=initial_pose)
        self._continuous = rows == "continuous" or initial_pose is not None
        small = min(0.1 * robot.characteristic_length, 0.02 * robot.span)
        self._small_step = -1.0 if rows == "independent" else small
        self._redundant = len(robot.names) > robot.degrees_of_freedom
        self._lengths: list[float] | None = None  # of the last row that had a pose
        self._found: Solution | None = None  # by a search, and not yet handed to the tracker
        self._doubt = False
        self._told = initial_pose is not None

    def _continues(self, lengths: list[float]) -> bool:
        if self._lengths is None:
            return self._told
        if self._doubt and self._redundant:  # moving on may rule out the rival
            return self._continuous
        return self._continuous or math.dist(lengths, self._lengths) <= self._small_step

    def solve(self, lengths: Array, times: list[float], forces: Array | None) -> Solution:
        """The next rows. Equal times mean that they are unknown."""
        lengths = np.ascontiguousarray(lengths)
        out = np.empty((len(lengths), SOLUTION_WIDTH))
        for i, (row, listed) in enumerate(zip(lengths, lengths.tolist(), strict=True)):
            loads = None if forces is None else forces[i]
            if self._continues(listed):
                if self._found is not None:
                    self._tracker.reset(self._found.pose)
                    self._found = None
                out[i] = self._tracker.update(row, times[i], None, loads).values[:SOLUTION_WIDTH]
                if self._doubt:
                    out[i, AMBIGUOUS] = True
            else:
                found = forward_kinematics(
                    self._robot, row, tolerance=self._tolerance, forces=loads
                )
                out[i] = found.values
                if found.converged:
                    self._found, self._doubt = found, found.ambiguous
            if out[i, CONVERGED]:
                self._lengths = listed
        return Solution.wrap(out)
