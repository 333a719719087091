"""Following a robot's pose from sample to sample."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion, pose_array
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.arrays import Array, as_floats, as_positive, require_type
from dq_kinematics.errors import GeometryError, InputError
from dq_kinematics.estimation import track_step as step
from dq_kinematics.estimation.cold_start import RETRY_BLOCKS, choose, search_blocks
from dq_kinematics.estimation.covariance import as_stddevs, pose_covariance, twist_covariance
from dq_kinematics.estimation.faults import Fault, fault_kind, find_suspects, without
from dq_kinematics.estimation.track_step import LENGTHS, ROUTINE, TIME, TWIST, track_step
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.kinematics.refine import fit_weights
from dq_kinematics.kinematics.singularity import jacobian_determinant
from dq_kinematics.kinematics.solution import (
    AMBIGUOUS,
    CONDITION,
    CONVERGED,
    RESIDUAL,
    Solution,
)
from dq_kinematics.model.noise import residual_bound
from dq_kinematics.model.robot import Robot

_WALK_STEPS = 12
_READMIT_AFTER = 100  # samples in a row in which a left-out actuator agrees again


class TrackedPose(Solution):
    """A Solution with the twist. `fault` is None, or says why it is degraded or not converged."""

    __slots__ = ("fault",)
    fault: Fault | None

    @property
    def twist(self) -> Twist:
        """In the platform frame. Zero until it can be estimated."""
        return Twist.wrap(self.values[TWIST : TWIST + 6])

    @property
    def near_singularity(self) -> bool:
        return self._field(step.NEAR_SINGULARITY, bool)

    @property
    def degraded(self) -> bool:
        """The pose is valid, but rests on one actuator fewer."""
        return self.converged and self.fault is not None and self.fault.kind != "overspeed"


class PoseTracker:
    """Forward kinematics over time. It keeps its assembly mode, and recovers by itself.

    length_stddev: the noise and model error of the lengths, as one number or one per actuator.
        It weights the fit and sets `tolerance`, unless that is given.
    rate_stddev: the same for measured rates; by default 10/s times `length_stddev`.
    initial_pose: about where the robot is. Without it the first sample starts a search.
    tolerate_faults: go on without an actuator that the data single out as faulty.
    reject_overspeed: refuse a sample that moves an actuator at over twice its speed limit.
    condition_limit: where `near_singularity` starts; by default 10 times the value at home.
    twist_smoothing: the time constant in seconds of a twist made from successive poses.
    max_gap: seconds between samples beyond which the last twist says nothing.
    """

    def __init__(
        self,
        robot: Robot,
        length_stddev: ArrayLike | None = None,
        *,
        tolerance: float | None = None,
        rate_stddev: ArrayLike | None = None,
        initial_pose: DualQuaternion | None = None,
        tolerate_faults: bool = False,
        reject_overspeed: bool = False,
        condition_limit: float | None = None,
        twist_smoothing: float = 0.005,
        max_gap: float = 0.5,
    ) -> None:
        self.robot = require_type(robot, Robot, "robot")
        count = self._count = len(robot.actuators)
        noise = robot.default_length_stddev if length_stddev is None else length_stddev
        self._stddevs = as_stddevs(noise, "length_stddev", count)
        rate_noise = 10 * self._stddevs if rate_stddev is None else rate_stddev
        self._rate_stddevs = as_stddevs(rate_noise, "rate_stddev", count)
        self._all_weights = fit_weights(robot, self._stddevs**-2)
        typical = float(np.mean(self._stddevs**-2) ** -0.5)
        bound = residual_bound(typical, count, robot.degrees_of_freedom)
        self.tolerance = bound if tolerance is None else as_positive(tolerance, "tolerance")
        self._tolerate_faults, self._reject_overspeed = tolerate_faults, reject_overspeed
        self._redundancy = count - robot.degrees_of_freedom
        self._table = np.array(robot.table) if not robot.has_custom_actuators else robot.table

        self._settings = settings = np.full(step.WEIGHTS + count, math.nan)
        settings[step.TOLERANCE] = self.tolerance
        settings[step.MAX_GAP] = as_positive(max_gap, "max_gap")
        settings[step.SMOOTHING] = twist_smoothing and as_positive(
            twist_smoothing, "twist_smoothing"
        )
        settings[step.EXACTLY_CONSTRAINED] = self._redundancy == 0
        self._weights = settings[step.WEIGHTS :]
        self.reset(initial_pose)
        if condition_limit is None:
            at_home = self._fit(inverse_kinematics(robot, robot.home), robot.home.array)[CONDITION]
            condition_limit = 10 * min(at_home, 100.0)
        settings[step.CONDITION_LIMIT] = as_positive(condition_limit, "condition_limit")

    def reset(self, pose: DualQuaternion | None = None) -> None:
        """Forget the track and any fault. The next sample takes the solution nearest to `pose`."""
        near = self.robot.home if pose is None else pose
        if pose_array(near).ndim > 1:
            raise InputError(f"pose must be a single pose, got a batch of shape {near.shape}")
        self._last = self._resting_at(near.normalized().array)
        self._weights[:] = self._all_weights
        self._tracking, self._told = False, pose is not None
        self._routine = False  # whether the compiled step may decide alone
        self._before_jump: Array | None = None
        self._excluded: int | None = None
        self._agreeing = self._searches = 0
        self._previous = np.full(self._count, math.nan)

    def warm_up(self) -> None:
        """Compile all that `update` and `covariances` can need, so that they never stall."""
        robot, home = self.robot, self.robot.home.array
        lengths = inverse_kinematics(robot, robot.home)
        row = search_blocks(robot, lengths, self._all_weights, self.tolerance, range(1), home)
        choose(robot, row[None].copy(), home)
        jacobian_determinant(robot, robot.home)

    def update(
        self,
        lengths: ArrayLike,
        time: float,
        rates: ArrayLike | None = None,
        forces: ArrayLike | None = None,
    ) -> TrackedPose:
        """The pose at `time` (seconds). Use it only if `.converged`.

        `rates` improve the twist, and `forces` allow for stretch. NaN in them means unmeasured.
        """
        result = TrackedPose()
        result.fault = None
        if self._routine and rates is forces is None:
            result.values = out = np.empty(LENGTHS + self._count)
            try:
                arguments = self._table, self._settings, self._last, lengths, time, out
                if track_step.compiled(*arguments) == ROUTINE and len(lengths) == self._count:  # type: ignore[arg-type]
                    self._last = out
                    return result
            except (TypeError, ValueError):
                pass  # another type, or wrong input: the general path sorts it out
        sample = self._sample(lengths=lengths, rates=rates, forces=forces)
        if not (isinstance(time, int | float | np.number) and math.isfinite(time)):
            raise InputError(f"time must be a finite number of seconds, got {time!r}")
        result.values, result.fault = self._update(sample, float(time))
        return result

    def covariances(self, result: TrackedPose) -> tuple[Array, Array]:
        """Those of the latest result's pose and twist, as in nav_msgs/Odometry. Unknown is 1e6."""
        of_pose = pose_covariance(self.robot, result.pose, self._stddevs, self._weights)
        factor = result.values[step.RATE_VARIANCE]
        if factor == math.inf:
            return of_pose, 1e6 * np.eye(6)
        noise = self._rate_stddevs if factor == step.MEASURED else self._stddevs * factor**0.5
        return of_pose, twist_covariance(self.robot, result.pose, noise, self._weights)

    def _sample(self, **parts: ArrayLike | None) -> Array:
        sample = np.full((3, self._count), math.nan)
        for row, (name, values) in enumerate(parts.items()):
            if values is not None or name == "lengths":
                array = as_floats(values, name, self._count, finite=False)  # type: ignore[arg-type]
                if array.ndim > 1:
                    raise InputError(f"{name} must be one sample, got shape {array.shape}")
                sample[row] = array
        return sample.reshape(-1)

    def _resting_at(self, pose: Array) -> Array:
        row = np.zeros(LENGTHS + self._count)
        row[:8], row[TIME] = pose, math.nan
        return row

    def _step(
        self, sample: Array, time: float, guess: Array | None = None, weights: Array | None = None
    ) -> tuple[int, Array]:
        settings = self._settings.copy()
        if guess is not None:
            settings[step.GUESS : step.WEIGHTS] = guess[:8]
        if weights is not None:
            settings[step.WEIGHTS :] = weights
        out = np.empty(LENGTHS + self._count)
        return track_step(self._table, settings, self._last, sample, time, out), out

    def _fit(self, lengths: Array, guess: Array, weights: Array | None = None) -> Array:
        return self._step(lengths, 0.0, guess, weights)[1]

    def _update(self, sample: Array, time: float) -> tuple[Array, Fault | None]:
        self._undo_jump(sample[: self._count], time)
        status, row = self._step(sample, time)
        if status == ROUTINE and self._routine:
            self._last = row
            return row, None
        fault = None
        if status == step.UNSURE or not self._tracking:
            row, fault = self._recover(sample, time, row)
        if row[CONVERGED] and self._excluded is not None:
            fault = self._watch_excluded(sample, row)
        if row[CONVERGED] and row[step.OVERSPEED] >= 0:
            row[CONVERGED] = not self._reject_overspeed
            if fault is None or self._reject_overspeed:
                fault = Fault("overspeed", (self.robot.names[int(row[step.OVERSPEED])],))
        if row[CONVERGED]:
            if status != ROUTINE and self._tracking and self._before_jump is None:
                self._before_jump = self._last
            self._last, self._tracking = row, True
        self._routine = self._tracking and self._excluded is None and self._before_jump is None
        self._previous = sample[: self._count]
        return row, fault

    def _undo_jump(self, lengths: Array, time: float) -> None:
        """If the lengths come back after a jump, it was a glitch: go on from before it."""
        if (before := self._before_jump) is None:
            return
        back, on = (np.abs(lengths - row[LENGTHS:]).max() for row in (before, self._last))
        if back < on:
            self._last, self._before_jump = before, None
        elif not 0 <= time - before[TIME] <= self._settings[step.MAX_GAP]:
            self._before_jump = None

    def _recover(self, sample: Array, time: float, row: Array) -> tuple[Array, Fault | None]:
        """The slow path, in a bounded number of solves: walk there, blame one actuator, search."""
        lengths = row[LENGTHS:]
        unmeasured = np.flatnonzero(~np.isfinite(lengths) & (self._weights > 0))
        if len(unmeasured):
            if self._tracking and len(unmeasured) == 1:
                k = int(unmeasured[0])
                if self._may_exclude() and (rest := self._exclude(k, sample, time)) is not None:
                    return rest, None
            return row, Fault("unmeasured", tuple(self.robot.names[k] for k in unmeasured))
        if self._tracking or self._told:
            row = self._step(sample, time, self._walk(lengths))[1]
            if row[CONVERGED]:
                return row, None
        suspects = self._suspects(row) if self._tracking else {}
        # Mid-track, another assembly mode that happens to fit is likelier to be a false one.
        recent = 0 <= time - self._last[TIME] <= self._settings[step.MAX_GAP]
        if not suspects and (self._redundancy or not recent):
            found = self._search(sample, time, lengths)
            if found[CONVERGED]:
                return found, None
            row = min(row, found, key=lambda each: each[RESIDUAL])
            suspects = self._suspects(row)
        elif len(suspects) == 1 and self._may_exclude():
            ((k, guess),) = suspects.items()
            if (rest := self._exclude(k, sample, time, guess)) is not None:
                return rest, None
        row[CONVERGED] = False
        return row, self._describe(suspects, sample, row)

    def _walk(self, lengths: Array) -> Array:
        """Follow the assembly mode from the last pose, as the lengths change bit by bit."""
        row = self._last
        start = self._lengths_at(row)
        for share in np.arange(1, _WALK_STEPS + 1) / _WALK_STEPS:
            row = self._fit(start + share * (lengths - start), row)
        return row

    def _search(self, sample: Array, time: float, lengths: Array) -> Array:
        """One block of starts, and another one each time, so that retries explore."""
        near, first = self._last[:8], self._searches % (1 + RETRY_BLOCKS)
        blocks = range(first, first + 1)
        found = search_blocks(self.robot, lengths, self._weights, self.tolerance, blocks, near)
        row = self._step(sample, time, found)[1]
        row[AMBIGUOUS] = found[AMBIGUOUS]
        if row[CONVERGED] and self._tracking and not self._redundancy:
            row[AMBIGUOUS] = True
            poses = DualQuaternion.wrap(np.array([near, row[:8]]))
            row[CONVERGED] = np.prod(jacobian_determinant(self.robot, poses)) > 0
        self._searches = 0 if row[CONVERGED] else self._searches + 1
        return row

    def _suspects(self, row: Array) -> dict[int, Array]:
        if np.count_nonzero(self._weights) <= self.robot.degrees_of_freedom:
            return {}
        return find_suspects(
            lambda weights: self._fit(row[LENGTHS:], row, weights), self._weights, self._stddevs
        )

    def _may_exclude(self) -> bool:
        """Only while the rest can still check each other."""
        return self._tolerate_faults and self._excluded is None and self._redundancy >= 2

    def _exclude(
        self, k: int, sample: Array, time: float, guess: Array | None = None
    ) -> Array | None:
        weights = without(self._weights, k)
        status, row = self._step(sample, time, guess, weights)
        if status == step.UNSURE:
            return None
        self._excluded, self._agreeing, self._weights[:] = k, 0, weights
        return row

    def _watch_excluded(self, sample: Array, row: Array) -> Fault | None:
        k = self._excluded
        assert k is not None
        fault = self._blame(k, sample, row)
        self._agreeing = self._agreeing + 1 if abs(fault.error) < 3 * self.tolerance else 0
        if self._agreeing >= _READMIT_AFTER:
            self._excluded, self._weights[:] = None, self._all_weights
        return fault

    def _lengths_at(self, row: Array) -> Array:
        try:
            return inverse_kinematics(self.robot, DualQuaternion.wrap(row[:8]))
        except GeometryError:
            return np.full(self._count, math.nan)

    def _blame(self, k: int, sample: Array, rest: Array) -> Fault:
        error = float(rest[LENGTHS + k] - self._lengths_at(rest)[k])
        change = sample[: self._count] - self._previous
        frozen = bool(change[k] == 0 and np.count_nonzero(change) > self._count // 2)
        kind = fault_kind(
            self.robot.actuators[k].is_cable, error, sample[2 * self._count + k], frozen
        )
        return Fault(kind, (self.robot.names[k],), error)

    def _describe(self, suspects: dict[int, Array], sample: Array, row: Array) -> Fault:
        if (
            row[RESIDUAL] <= self.tolerance
            and row[CONDITION] > self._settings[step.CONDITION_LIMIT]
        ):
            return Fault("singular")
        if len(suspects) == 1:
            ((k, rest),) = suspects.items()
            return self._blame(k, sample, rest)
        names = tuple(self.robot.names[k] for k in suspects)
        return Fault("ambiguous" if names else "inconsistent", names)
