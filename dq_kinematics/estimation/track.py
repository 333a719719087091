"""The last trusted pose of a tracker, and the ways to get from it to a new sample's pose."""

import math

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.errors import GeometryError
from dq_kinematics.estimation.cold_start import RETRY_BLOCKS, search_blocks
from dq_kinematics.estimation.plausibility import Physics
from dq_kinematics.estimation.track_step import (
    GUESS,
    LENGTHS,
    MAX_GAP,
    TIME,
    TOLERANCE,
    WEIGHTS,
    track_step,
)
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.kinematics.reach import in_reach
from dq_kinematics.kinematics.refine import refine_in_turn
from dq_kinematics.kinematics.singularity import jacobian_determinant
from dq_kinematics.kinematics.solution import AMBIGUOUS, CONVERGED
from dq_kinematics.model.actuators.geometry import difference
from dq_kinematics.model.actuators.transmission import lengths_from, readings_from
from dq_kinematics.model.robot import Robot

_WALK_STEPS = 12
_SEARCH_PAUSE = 0.02  # seconds; a search takes longer than a sample at 1 kHz


class Track:
    """Rows, samples and settings are laid out as in track_step.py."""

    def __init__(self, robot: Robot, settings: Array) -> None:
        self.robot, self.settings, self.weights = robot, settings, settings[WEIGHTS:]
        self.redundancy = len(robot.actuators) - robot.degrees_of_freedom
        self.width = LENGTHS + len(robot.actuators)
        self.restart(robot.home.array)

    def restart(self, pose: Array) -> None:
        self.last = np.zeros(self.width)
        self.last[:8], self.last[TIME] = pose, math.nan
        self.started = False
        self.before_jump: Array | None = None
        self._searches = 0
        self._in_vain: Array | None = None  # the row of the last search, if it failed

    def warm_up(self) -> None:
        robot, home = self.robot, self.robot.home.array
        lengths = lengths_from(robot, inverse_kinematics(robot, robot.home))
        row = search_blocks(robot, lengths, self.weights, 1.0, range(1), home, refine_in_turn)
        Physics(robot, home).price(self.fit(lengths, row))
        jacobian_determinant(robot, robot.home)

    def step(
        self, sample: Array, time: float, guess: Array | None = None, weights: Array | None = None
    ) -> tuple[int, Array]:
        """The status and row of a step from the last pose, which stays as it is."""
        settings, out = self.settings.copy(), np.empty(self.width)
        if guess is not None:
            settings[GUESS:WEIGHTS] = guess[:8]
        if weights is not None:
            settings[WEIGHTS:] = weights
        return track_step(self.robot.table, settings, self.last, sample, time, out), out

    def fit(self, lengths: Array, guess: Array, weights: Array | None = None) -> Array:
        return self.step(readings_from(self.robot, lengths), 0.0, guess, weights)[1]

    def accept(self, row: Array, jumped: bool) -> None:
        if jumped and self.started and self.before_jump is None:
            self.before_jump = self.last
        self.last, self.started = row, True

    def is_recent(self, row: Array, time: float) -> bool:
        return 0 <= time - row[TIME] <= self.settings[MAX_GAP]

    def undo_jump(self, readings: Array, time: float) -> None:
        """If the lengths come back after a jump, it was a glitch: go on from before it."""
        if (before := self.before_jump) is None:
            return
        lengths = lengths_from(self.robot, readings)
        back, on = (np.abs(lengths - row[LENGTHS:]).max() for row in (before, self.last))
        if back < on:
            self.last, self.before_jump = before, None
        elif not self.is_recent(before, time):
            self.before_jump = None

    def lengths_at(self, row: Array) -> Array:
        try:
            readings = inverse_kinematics(self.robot, DualQuaternion.wrap(row[:8]))
            return lengths_from(self.robot, readings)
        except GeometryError:
            return np.full(len(self.weights), math.nan)

    def walk(self, sample: Array, time: float, lengths: Array) -> Array:
        """Follow the assembly mode from the last pose, as the lengths change bit by bit."""
        row = np.r_[in_reach(self.robot, self.last[:8]), self.last[8:]]
        start = self.lengths_at(row)
        # A crank's reading may have counted a whole turn more.
        change = [difference(self.robot.table, k, lengths[k], at) for k, at in enumerate(start)]
        for share in np.arange(1, _WALK_STEPS + 1) / _WALK_STEPS:
            row = self.fit(start + share * np.array(change), row)
        return self.step(sample, time, row)[1]

    def may_search(self, row: Array) -> bool:
        """Not if a search has just failed for much the same lengths."""
        if (failed := self._in_vain) is None or not 0 <= row[TIME] - failed[TIME] < _SEARCH_PAUSE:
            return True
        change = np.nanmax(np.abs(row[LENGTHS:] - failed[LENGTHS:]) * self.robot.travels)
        return bool(change > 0.1 * self.robot.characteristic_length)

    def search(self, sample: Array, time: float, lengths: Array) -> Array:
        """One block of starts, and another one each time, so that retries explore."""
        near, first = self.last[:8], self._searches % (1 + RETRY_BLOCKS)
        tolerance, blocks = self.settings[TOLERANCE], range(first, first + 1)
        found = search_blocks(
            self.robot, lengths, self.weights, tolerance, blocks, near, refine_in_turn
        )
        row = self.step(sample, time, found)[1]
        row[AMBIGUOUS] = found[AMBIGUOUS]
        if row[CONVERGED] and self.started and not self.redundancy:
            # The robot cannot have got to the far side of a singularity.
            poses = DualQuaternion.wrap(np.array([near, row[:8]]))
            row[CONVERGED] = np.prod(jacobian_determinant(self.robot, poses)) > 0
            row[AMBIGUOUS] = True
        self._searches = 0 if row[CONVERGED] else self._searches + 1
        self._in_vain = None if row[CONVERGED] else row
        return row
