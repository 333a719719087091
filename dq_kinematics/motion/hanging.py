"""Motions of a platform on too few cables: tilted as they hold it, and shaped not to swing."""

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.errors import GeometryError
from dq_kinematics.model.checks import Triple
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import ROTATION, normalized
from dq_kinematics.motion.margins import Load
from dq_kinematics.motion.trajectory import Trajectory, subdivided
from dq_kinematics.statics.holding import TURN_COST, hold
from dq_kinematics.statics.swing import swing_frequencies

_RESERVE = 0.05  # of the load: how far inside their limits tensions stay, to allow for accelerating
_PIECES, _PATH_TURN_COST = 24, 200.0
_MOST_MODES = 3
_LONGEST_PERIOD = 30.0  # seconds; a slower swing is not worth waiting for


class Hanger:
    """For a robot that does not hang, it changes nothing."""

    def __init__(self, robot: Robot, load: Load | None) -> None:
        self._robot, self._load = robot, load

    def _nearest(
        self, poses: DualQuaternion, preloads: ArrayLike = 0.0, cost: float = TURN_COST
    ) -> DualQuaternion:
        """A pose that cannot be held stays as it is, for the checks to refuse."""
        outside = self._load and self._load.at(poses)
        held = hold(self._robot, poses, outside, preloads, _RESERVE, cost)
        if not np.all(held.feasible):
            held = held.unless(
                np.logical_not(held.feasible),
                hold(self._robot, poses, outside, preloads, 0.0, cost),
            )
        kept = np.asarray(held.feasible)[..., None]
        return DualQuaternion.wrap(np.where(kept, held.pose.array, poses.array))

    def goal(self, goal: DualQuaternion, pivot: Triple) -> DualQuaternion:
        """The nearest orientation that is held, with the platform's point `pivot` in its place."""
        if not self._robot.hangs:
            return goal
        target, found = goal.transform_point(pivot), self._nearest(goal)
        for _ in range(20 * any(pivot)):
            place = target - found.transform_direction(pivot)
            found = self._nearest(DualQuaternion.from_xyz_xyzw(place, goal.xyzw))
        return found

    def tilted(self, curve: Trajectory, is_timed: bool = False) -> Trajectory:
        """With the orientations that are held. It starts as `curve` does."""
        if not self._robot.hangs or curve.is_still:
            return curve
        from scipy.interpolate import CubicSpline

        even = subdivided(curve.knots[[0, -1]], _PIECES * (1 + len(curve.knots) // 100))
        knots = np.union1d(
            curve.knots, [t for t in even if np.abs(curve.knots - t).min() > 1e-3 * even[1]]
        )
        poses = curve.sample(even).pose
        # The tensions go evenly from the start's to the end's, unless that costs a notable turn.
        ends = poses[[0, 0 if is_timed else -1]]
        first, last = hold(self._robot, ends, self._load and self._load.at(ends)).tensions
        tensions = np.linspace(first, last, len(even)) * np.where(self._robot.is_cable, 1, -1)
        held = self._nearest(poses, tensions, _PATH_TURN_COST).primary
        change = held * np.sign(np.sum(held * poses.primary, axis=1, keepdims=True)) - poses.primary
        change[0] = 0.0
        spline = CubicSpline(even, change, bc_type="clamped" if is_timed else "not-a-knot")
        changes = np.stack([spline(knots, order) for order in range(3)], axis=1)
        changes[[0, -1], 2] *= not is_timed
        coordinates = curve.coordinates(knots)
        coordinates[..., ROTATION] += changes
        return Trajectory.through(knots, normalized(coordinates))

    def delays(self, curve: Trajectory) -> Array:
        """The times by which to delay equal shares of a motion, so that their swings cancel.

        Two halves that are half a period apart cancel a mode. That is done for each mode at the
        start, which setting off excites, and at the end, which stopping does.
        """
        delays = np.zeros(1)
        for pose in (curve.start, curve.end) if self._robot.hangs else ():
            try:
                frequencies = swing_frequencies(
                    self._robot, pose, self._load and self._load.at(pose)
                )
            except GeometryError:
                continue
            for frequency in frequencies[frequencies > 1 / _LONGEST_PERIOD][:_MOST_MODES]:
                delays = np.r_[delays, delays + 0.5 / frequency]
        return delays
