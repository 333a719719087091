"""The signs that a feedback loop has gone wrong. docs/feedback.md lists them."""

from typing import NamedTuple

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.control import supervisor
from dq_kinematics.control.command_follower import DEAF
from dq_kinematics.control.commanding.monitor import is_slack
from dq_kinematics.control.commands import Command
from dq_kinematics.control.feedback.computed_torque import ComputedTorque
from dq_kinematics.control.feedback.oscillation import Oscillation
from dq_kinematics.control.feedback.pose_feedback import PoseFeedback
from dq_kinematics.control.feedback.tension_feedback import TensionFeedback
from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import ACCELERATION

# Multiples of `max_jump`: a pose's error and a reading's misfit under force control, a length
# beyond its limit, and a swing of a correction.
MOST_ERROR, _MOST_MISFIT, _OVERTRAVEL, _SWING = 4.0, 0.5, 0.2, 0.1
_FORCE_SWING = 0.25  # of the largest planned force
_ACCELERATION_SWING = 2.0  # m/s²
_LATENESS = 1.6  # times `loop_delay`: the gains are not safe with samples that stay older
_LASTING = 0.3  # seconds for which a trim may be at its bound, or the samples late
_BEHIND = 0.1  # of `max_jump`, by which a drive at rest may miss its command
# Shares of the largest effort: a change that must show in a measured effort, or else in the motion.
_LEAST_CHANGE, _MOST_STICTION = 0.02, 0.15
_NOISE = 6.0  # standard deviations within which a reading has not moved
_PROGRESS, _PATIENCE = 0.1, 4.0  # of a slack cable's due stretch, within so many time constants


class LoopFailure(Exception):
    """The loops must end. Unless its `kind` is HALTED, it latches."""

    def __init__(self, text: str, kind: str = supervisor.FEEDBACK) -> None:
        super().__init__(text)
        self.kind = kind


class _Standstill(NamedTuple):
    """The sample since which the drives have not moved, and what was sent then."""

    sample: JointSample
    efforts: Array
    is_holding: bool


class LoopGuards:
    """Each `judge_` method follows a step of a law, and raises LoopFailure."""

    def __init__(self, robot: Robot, max_jump: Array) -> None:
        self._robot, self.max_jump = robot, max_jump
        self.reach = float((max_jump * robot.travels).max())  # `max_jump` in metres
        self.scale = np.repeat([robot.characteristic_length, 1.0], 3)  # from a screw to metres
        # The trims when a low tension last gained, and the last setpoint's lengths.
        self._mark, self._followed = np.zeros((2, len(max_jump)))
        self._wrongs: dict[str, Watchdog] = {}
        self._stood: _Standstill | None = None
        self._oscillations: dict[str, Oscillation] = {}
        # The setpoints' acceleration and their step, when each last turned round.
        self._trends = np.zeros(6), np.zeros(len(max_jump))

    def restart(self) -> None:
        self._wrongs.clear()
        self._stood = None
        self._oscillations.clear()

    def follow(self, plan: Command) -> None:
        """Setpoints that turn round excuse the swings so far."""
        trends = plan.setpoint[ACCELERATION:] * self.scale, plan.lengths - self._followed
        for trend, last in zip(trends, self._trends, strict=True):
            if trend.any() and trend @ last <= 0:
                last[:] = trend
                for each in self._oscillations.values():
                    each.excuse()
        self._followed = plan.lengths

    def judge_correction(self, law: PoseFeedback, now: float) -> None:
        if self._swings("pose", law.correction * self.scale, _SWING * self.reach, now):
            raise LoopFailure("the pose loop oscillates; lower pose_gain, and check the stamps")

    def judge_measurement(self, law: PoseFeedback, patience: float, now: float) -> None:
        if self._lasts("pose", law.saturated, now, patience):
            distance, angle = map(np.linalg.norm, (law.error[3:], law.error[:3]))
            raise LoopFailure(
                f"the trim of the pose is at its bound: measured_pose is {distance:.3g} m and "
                f"{angle:.3g} rad off; check its frame and stamps, and the homing"
            )

    def judge_trims(
        self, law: TensionFeedback, springs: Array, forces: Array, planned: Array, now: float
    ) -> None:
        names, largest = self._robot.names, np.abs(planned).max()
        if self._swings("tension", law.trims * springs, _FORCE_SWING * largest, now):
            raise LoopFailure("the tension loop oscillates; lower tension_gain")
        # A low tension is no fault while its cable is being taken in.
        aims = -forces - law.errors
        low = self._robot.is_cable & is_slack(-forces, aims, largest)
        taken = (self._mark - law.trims) * springs > _PROGRESS * aims
        stuck = bool(low.any() and not taken[low].any())
        self._mark = self._mark if stuck else law.trims.copy()
        if self._lasts("slack", stuck, now, _PATIENCE / law.gain):
            name = names[int(low.argmax())]
            text = f"{name} is slack, and trimming does not help; check it and its force sensor"
            raise LoopFailure(text, supervisor.SLACK)
        if self._lasts("tension", law.saturated, now):
            raise LoopFailure(
                f"the trim of {names[int(np.abs(law.trims).argmax())]} is at its bound of "
                f"{law.max_trim:.3g} m; check the cables, their force sensors and the homing"
            )

    def judge_age(self, age: float, loop_delay: float, now: float) -> None:
        if self._lasts("delay", age > _LATENESS * loop_delay, now):
            late = f"force control ended: the samples are {age:.3g} s old"
            cure = "raise loop_delay, or set the driver's clock by this computer's"
            raise LoopFailure(f"{late}; {cure}", supervisor.HALTED)

    def judge_efforts(self, law: ComputedTorque, efforts: Array, now: float) -> None:
        astray = not law.error + law.overshoot <= MOST_ERROR * self.reach
        if self._swings("force", law.feedback * self.scale, _ACCELERATION_SWING, now, astray):
            raise LoopFailure("the force loop oscillates; raise loop_delay")
        if law.misfits.max() > _MOST_MISFIT * self.reach:
            name = self._robot.names[int(law.misfits.argmax())]
            raise LoopFailure(f"the lengths fit no pose; {name} or another may have snapped")
        if np.isnan(law.error):
            raise LoopFailure("under force control the lengths fit no pose; it may be singular")
        if astray or not np.isfinite(efforts).all():
            raise LoopFailure(f"under force control the platform strayed by {law.error:.3g} m")

    def judge_drives_by_efforts(
        self, sample: JointSample, efforts: Array, is_holding: bool, now: float
    ) -> None:
        """Against drives that do not listen, the integral would wind up until they did again."""
        noise, stood = _NOISE * self._robot.length_stddevs, self._stood
        # The efforts of a motion that was just ending say little about those at rest.
        if (
            stood is None
            or stood.is_holding != is_holding
            or (np.abs(sample.lengths - stood.sample.lengths) > noise).any()
        ):
            stood = self._stood = _Standstill(sample, efforts, is_holding)
        then, sent = stood.sample, stood.efforts
        k, largest = int(np.abs(efforts - sent).argmax()), np.abs(sent).max()
        asked = efforts[k] - sent[k]
        is_large = is_ignored = abs(asked) > _MOST_STICTION * largest
        if sample.forces is not None and then.forces is not None:
            # A motor that obeys is as near to its command as it was when it stopped.
            shortfall = (efforts[k] - sample.forces[k]) - (sent[k] - then.forces[k])
            is_ignored = abs(asked) > _LEAST_CHANGE * largest and shortfall * asked > 0.5 * asked**2
        if is_large and not is_ignored:
            self._stood = _Standstill(sample, efforts, is_holding)
        if self._lasts("drives", bool(is_ignored), now):
            raise LoopFailure(DEAF, supervisor.HALTED)

    def judge_drives_by_lengths(self, sample: JointSample, sent: Array, now: float) -> None:
        """At rest. Drives that do not listen would make the move whenever they did again."""
        behind = np.abs(sample.lengths - sent) > _BEHIND * self.max_jump
        if self._lasts("drives", bool(behind.any()), now):
            raise LoopFailure(DEAF, supervisor.HALTED)

    def judge_travel(self, readings: Array, plan: Command) -> None:
        low, high = self._robot.length_limits.T
        room = _OVERTRAVEL * self.max_jump + np.abs(plan.stretch)
        if (beyond := (readings < low - room) | (readings > high + room)).any():
            name = self._robot.names[int(beyond.argmax())]
            raise LoopFailure(f"feedback has taken {name} beyond its length_limits")

    def _lasts(self, subject: str, wrong: bool, now: float, seconds: float = _LASTING) -> bool:
        return self._wrongs.setdefault(subject, Watchdog(seconds)).has_lasted(wrong, now)

    def _swings(
        self, loop: str, value: Array, least: float, now: float, hasty: bool = False
    ) -> bool:
        """Whether the loop oscillates. If `hasty`, one swing is enough."""
        if (watch := self._oscillations.get(loop)) is None:
            watch = self._oscillations[loop] = Oscillation(least)
        return watch.see(value, now) or (hasty and watch.has_swung)
