"""A log as a series of poses."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.errors import FileError
from dq_kinematics.formats.logs.poses import PoseReader
from dq_kinematics.formats.logs.row_solver import RowSolver
from dq_kinematics.formats.logs.samples import read_samples
from dq_kinematics.formats.logs.source import Source
from dq_kinematics.formats.logs.times import seconds_of
from dq_kinematics.model.robot import Robot

_ROWS_A_SECOND = 20  # for a log with no usable times


class Replay(NamedTuple):
    times: Array  # seconds from the first row, never falling
    poses: Array  # (rows, 8), NaN where a row has none
    ambiguous: Array
    readings: Array  # (rows, n), as logged, or NaN
    forces: Array

    def row_at(self, time: float) -> int:
        return max(int(np.searchsorted(self.times, time + 1e-9)) - 1, 0)

    def pose(self, row: int) -> DualQuaternion | None:
        return None if math.isnan(self.poses[row, 0]) else DualQuaternion.wrap(self.poses[row])


def _of_lengths(robot: Robot, source: Source) -> Iterator[Replay]:
    solver = RowSolver(robot)
    for block in read_samples(robot, source):
        block.lengths[list(block.problems)] = math.nan
        times = seconds_of(block.times, len(block.places))
        found = solver.solve(block.lengths, np.nan_to_num(times).tolist(), block.forces)
        poses = np.where(found.converged[:, None], found.pose.array, math.nan)
        forces = math.nan * block.lengths if block.forces is None else block.forces
        yield Replay(times, poses, found.ambiguous, block.lengths, forces)


def _of_poses(robot: Robot, source: Source) -> Iterator[Replay]:
    for block in PoseReader(robot, source, measured=True).blocks():
        poses, count = block.poses.array.copy(), len(block.places)
        poses[list(block.problems)] = math.nan
        unknown = np.full((count, len(robot.names)), math.nan)
        yield Replay(seconds_of(block.times, count), poses, np.zeros(count, bool), unknown, unknown)


def read_replay(robot: Robot, source: Source) -> Replay:
    """From the log's lengths, or else from its poses."""
    try:
        blocks = list(_of_lengths(robot, source))
    except FileError as no_lengths:
        try:
            blocks = list(_of_poses(robot, source))
        except FileError as no_poses:
            causes = dict.fromkeys(map(str, (no_lengths, no_poses)))
            raise FileError("\n".join(causes)) from None
    if not blocks:
        raise FileError(f"{source.path}: has no rows")
    replay = Replay(*map(np.concatenate, zip(*blocks, strict=True)))
    # A row whose time is unknown, or goes back, takes no time.
    steps, timed = np.zeros(len(replay.times)), np.flatnonzero(np.isfinite(replay.times))
    steps[timed[1:]] = np.maximum(np.diff(replay.times[timed]), 0.0)
    if not steps.any():
        steps = np.minimum(np.arange(len(steps)), 1) / _ROWS_A_SECOND
    return replay._replace(times=np.cumsum(steps))
