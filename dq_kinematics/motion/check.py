"""Finding the first place at which a motion breaks a limit.

Samples start closely spaced in distance, and are added wherever a margin could dip below zero
between two of them, until it cannot or the dip is found.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.errors import GeometryError, InputError
from dq_kinematics.kinematics.gaps import separation
from dq_kinematics.kinematics.inverse import lie_jacobian
from dq_kinematics.motion.coordinates import State
from dq_kinematics.motion.margins import Criteria, Samples, held_still
from dq_kinematics.motion.trajectory import Trajectory, subdivided

_STEP = 0.002  # of the robot's span, between the first samples
_PER_PIECE = 4  # a piece's acceleration is a cubic
_BATCH = 1024
_MOST_SAMPLES = 10_000_000
_INSTANT = 1e-7  # seconds
_LOCATE = 1e-3  # seconds, to which a violation is placed
_NO_WORSE = 1e-6  # metres
_MAY_IMPROVE = ("length", "clearance", "bounds", "collision")


@dataclass(frozen=True)
class Violation:
    """The first limit that a motion breaks. docs/motion.md lists the kinds.

    `actuators` are their names, and `cause` is a sentence. It happens at `time` seconds, after
    `fraction` of the path's length, at `pose`.
    """

    kind: str
    actuators: tuple[str, ...]
    cause: str
    time: float
    fraction: float  # of the path's length
    pose: DualQuaternion

    def __str__(self) -> str:
        place = ", ".join(f"{each:.3f}" for each in self.pose.xyz.round(3) + 0.0)
        return f"{self.cause}, {self.fraction:.0%} along the path at ({place})"


def _first_grid(criteria: Criteria, trajectory: Trajectory) -> tuple[Array, Array]:
    """Times, and the distance travelled by each."""
    knots = np.unique(trajectory.knots.round(7).clip(max=trajectory.duration))
    times = subdivided(knots if len(knots) > 1 else trajectory.knots[[0, -1]], _PER_PIECE)
    steps = []
    for start in range(0, len(times) - 1, _BATCH):
        poses = trajectory.sample(times[start : start + _BATCH + 1]).pose
        steps.append(separation(criteria.robot, poses[:-1], poses[1:]))
    travel = np.r_[0.0, np.cumsum(np.concatenate(steps))]
    counts = (np.diff(travel) / (_STEP * criteria.robot.span)).clip(1)
    if not counts.sum() <= _MOST_SAMPLES:
        raise InputError("the motion is too long to check; send it in parts")
    grid = subdivided(times, counts)
    return grid, np.interp(grid, times, travel)


def _slack(criteria: Criteria, samples: Samples, best: Array) -> Array:
    """The margins, except that a distance that is wrong at the start may improve."""
    so_far = np.maximum(best, np.maximum.accumulate(samples.margins, axis=0))
    lenient = np.isin(criteria.kinds, _MAY_IMPROVE) & (so_far < _NO_WORSE)
    return samples.margins - np.where(lenient, so_far - _NO_WORSE, 0.0)


def _scan(
    criteria: Criteria, measure: Callable[[Array], Samples], times: Array, best: Array
) -> tuple[Samples, int | None]:
    """Enough samples to be sure; they end at the first violation, whose column is given."""
    samples = measure(times)
    while True:
        slack = _slack(criteria, samples, best)
        wrong = ~(slack >= 0)
        count = int(wrong.any(axis=1).argmax()) if wrong.any() else len(slack)
        samples = samples.take(slice(count + 1))
        spans = np.diff(samples.times)
        doubt = spans > _LOCATE  # the last entry stays so if it leads to a violation
        if count > 1:
            doubt[: count - 1] = criteria.doubtful(samples.take(slice(count)), slack[:count])
        doubt &= spans > _INSTANT
        if not doubt.any():
            return samples, int(wrong[count].argmax()) if wrong.any() else None
        added = samples.times[:-1][doubt, None] + spans[doubt, None] * (0.25, 0.5, 0.75)
        samples = samples.merged(measure(added.ravel()))


def first_violation(
    criteria: Criteria, trajectory: Trajectory, moving: bool = True
) -> Violation | None:
    """With `moving` false the platform is taken to rest at each pose of the path."""
    grid, travel = _first_grid(criteria, trajectory)
    asked = grid

    def state_at(times: Array) -> State:
        return trajectory.sample(times) if moving else held_still(trajectory.sample(times))

    def measure(times: Array) -> Samples:
        nonlocal asked
        asked = times
        return criteria.measure(times, state_at(times))

    def violation(kind: str, time: float, actuators: tuple[str, ...], cause: str) -> Violation:
        fraction = float(np.interp(time, grid, travel) / (travel[-1] or 1.0))
        return Violation(
            kind, actuators, cause, float(time), fraction, trajectory.sample(time).pose
        )

    best = np.full(len(criteria.kinds), -np.inf)
    # Batches share two samples, so that each interval is judged along with its neighbours.
    for start in range(0, len(grid) - 2, _BATCH):
        try:
            samples, column = _scan(criteria, measure, grid[start : start + _BATCH + 2], best)
        except GeometryError:
            for time in asked:
                try:
                    lie_jacobian(criteria.robot, trajectory.sample(time).pose)
                except GeometryError as error:
                    names = tuple(n for n in criteria.robot.names if f"'{n}'" in str(error))
                    return violation("geometry", time, names, str(error))
            raise
        if column is not None:
            time = samples.times[-1]
            return violation(
                str(criteria.kinds[column]), time, *criteria.explain(column, state_at(time))
            )
        best = np.maximum(
            best, samples.margins[samples.times <= grid[start:][: _BATCH + 1][-1]].max(axis=0)
        )
    return None
