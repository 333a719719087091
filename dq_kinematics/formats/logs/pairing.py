"""Putting a log of poses beside a log of readings: row for row, or by their times."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.calibration.clocks import FEWEST_ROWS, ClockSearch, row_misfit
from dq_kinematics.calibration.tracks import Clock, Track, as_poses, continuous, paired
from dq_kinematics.errors import InputError
from dq_kinematics.model.robot import Robot

MOST_PAIRS = 10_000  # neighbours in a fast log say the same, and only slow the fit
_CLEARLY = 1.0  # in a misfit, which is a logarithm


class Rows(NamedTuple):
    """A whole log. A row that was dropped or cannot be read holds NaN."""

    places: Array
    times: Array | None
    values: Array  # readings and then forces, or x y z qx qy qz qw

    def take(self, rows: Array | slice) -> "Rows":
        times = None if self.times is None else self.times[rows]
        return Rows(self.places[rows], times, self.values[rows])

    def known(self, width: int) -> Array:
        return np.isfinite(self.values[:, :width].sum(axis=1))


def _frozen(poses: Array) -> Array:
    """Rows that repeat the last pose until it jumps, as some trackers do while they see nothing."""
    steps = np.linalg.norm(np.diff(poses[:, :3], axis=0, prepend=np.inf), axis=1)
    fresh = np.flatnonzero(steps > 0)
    jumps = np.r_[steps[fresh[1:-1]] > 1.5 * steps[fresh[2:]], False, False]
    return (steps == 0) & jumps[np.cumsum(steps > 0) - 1]


def _by_time(
    robot: Robot, readings: Rows, poses: Rows, offset: float | None
) -> tuple[Rows, Array, Clock, Clock | None]:
    count = len(robot.names)
    readings, poses = readings.take(readings.known(count)), poses.take(poses.known(7))
    poses = poses.take(~_frozen(poses.values))
    if readings.times is None or poses.times is None:
        raise InputError("they can be paired by time only if both have a column of seconds")
    ours = Track.of(readings.times, readings.values)
    theirs = Track.of(poses.times, continuous(as_poses(poses.values)))
    if min(len(ours.times), len(theirs.times)) < 4:
        raise InputError("too few rows have times of their own to pair them by those")
    found: tuple[Clock, Clock | None] | None = None if offset is None else (Clock(offset), None)
    if not found and min(len(ours.times), len(theirs.times)) >= FEWEST_ROWS:
        found = ClockSearch(robot, ours, theirs).find()
    if not found:
        raise InputError(
            "at no offset between their clocks do they show the same motion. Are they of one run, "
            "in which the robot moves? --clock-offset gives an offset that is known"
        )
    clock, rival = found
    pairs = paired(ours, theirs, clock, MOST_PAIRS)
    if not len(pairs.times):
        raise InputError(f"they share no time at an offset of {clock.offset:g} s")
    return Rows(readings.places[pairs.rows], pairs.times, pairs.readings), pairs.poses, clock, rival


def pair_up(
    robot: Robot, readings: Rows, poses: Rows, offset: float | None, note: Callable[[str], None]
) -> tuple[Rows, Array, str | None]:
    """Rows that have both, and how they were paired if by time. `offset` is as in `Clock`.

    Logs of equal length go row for row, unless they fit clearly better by time.
    """
    beside = None
    if len(readings.places) == len(poses.places) and offset is None:
        both = readings.known(len(robot.names)) & poses.known(7)
        beside = readings.take(both), poses.values[both]
    try:
        rows, seen, clock, rival = _by_time(robot, readings, poses, offset)
    except InputError:
        if beside is None:
            raise
        return *beside, None
    if beside and len(beside[1]) >= FEWEST_ROWS:
        misfit = row_misfit(robot, beside[0].values, beside[1])
        if misfit < row_misfit(robot, rows.values, seen) + _CLEARLY:
            return *beside, None
    if rival:
        note(
            f"the motion is symmetric, and fits a clock offset of {rival.offset:.4f} s as well, "
            "in a frame that is turned; check the new anchors, or give --clock-offset"
        )
    return rows, seen, _describe(rows, clock)


def _describe(rows: Rows, clock: Clock) -> str:
    assert rows.times is not None
    start = rows.times[:1]
    offset = float((start - clock.back(start))[0])
    gain = f", and gains {1e6 * clock.gain:.0f} µs a second" * bool(clock.gain)
    return (
        f"Paired {len(rows.places):,} rows over {np.ptp(rows.times):.1f} s by time: "
        f"the lengths' clock is {offset:.4f} s ahead of the poses'{gain}."
    )
