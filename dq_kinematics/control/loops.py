"""When the feedback laws run, what they are fed, and what ends them."""

import math
from dataclasses import dataclass

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Wrench
from dq_kinematics.arrays import Array
from dq_kinematics.control import supervisor, torque_gains
from dq_kinematics.control.commands import Command, SetpointError
from dq_kinematics.control.computed_torque import LONGEST_PERIOD, ComputedTorque
from dq_kinematics.control.monitor import is_slack
from dq_kinematics.control.oscillation import Oscillation
from dq_kinematics.control.pose_feedback import GAIN, PoseFeedback
from dq_kinematics.control.springs import home_spring_rates
from dq_kinematics.control.stream import PAUSE
from dq_kinematics.control.tension_feedback import TensionFeedback
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.actuators.transmission import ratios
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import State

# Multiples of `max_jump`: a pose's error and a reading's misfit under force control, a length
# beyond its limit, and a swing of a correction.
MOST_ERROR, _MOST_MISFIT, _OVERTRAVEL, _SWING = 4.0, 0.5, 0.2, 0.1
_FORCE_SWING = 0.25  # of the largest planned force
_ACCELERATION_SWING = 2.0  # m/s²
_LATENESS = 1.6  # times `loop_delay`: the gains are not safe with samples that stay older
_LASTING = 0.3  # seconds for which a trim may be at its bound, or the samples late
_PROGRESS, _PATIENCE = 0.1, 4.0  # of a slack cable's due stretch, within so many time constants
_EFFORTS, _POSES = "the efforts on joint_states are missing", "measured_pose is stale or silent"


@dataclass(frozen=True)
class LoopSettings:
    """The node's parameters of the same names."""

    tension_feedback: bool = False
    pose_feedback: bool = False
    effort_mode: bool = False
    tension_gain: float | None = None
    pose_gain: float = GAIN
    loop_delay: float = torque_gains.DELAY
    measured_pose_timeout: float = 2.0


class Loops:
    """They run from the first setpoint on, at rest too, until `stop`. Then their trims stay.

    `offsets` are to be added to the commanded readings. Times are seconds.
    """

    def __init__(
        self,
        robot: Robot,
        settings: LoopSettings,
        max_jump: Array,
        max_acceleration: float,
        joint_timeout: float,
    ) -> None:
        self._robot, self._max_jump, count = robot, max_jump, len(robot.actuators)
        reach = self._reach = float((max_jump * robot.travels).max())
        self.torque = self.tension = self.pose = self.encoders = None
        self._timeouts: dict[str, float] = {}
        self._oldest = _LATENESS * settings.loop_delay
        if settings.effort_mode:
            self.torque = ComputedTorque(robot, settings.loop_delay, max_acceleration)
        elif settings.tension_feedback and count > robot.degrees_of_freedom:
            self.tension = TensionFeedback(robot, settings.tension_gain, reach / 2)
            self._timeouts[_EFFORTS], self._springs = joint_timeout, home_spring_rates(robot)
        if settings.pose_feedback:
            self.pose = PoseFeedback(robot, settings.pose_gain, reach)
            self.encoders = PoseFeedback(robot, settings.pose_gain, reach)  # for their error alone
            self._timeouts[_POSES] = settings.measured_pose_timeout
        self.offsets, self._shifts, self._mark, self._followed = np.zeros((4, count))
        self.running = self.braking = False
        self._plan: Command | None = None
        self._heard = dict.fromkeys(self._timeouts, -math.inf)
        self._lost: set[str] = set()
        self._failure = supervisor.FEEDBACK, "", -math.inf  # its kind, its text and its time
        self._began = self._sensed_at = -math.inf
        self._since: dict[str, float] = {}
        self._oscillations: dict[str, Oscillation] = {}
        # The setpoints' acceleration and their step, when each last turned round.
        self._trends, self._seen = (np.zeros(6), np.zeros(count)), np.zeros(8)
        self._scale = np.repeat([robot.characteristic_length, 1.0], 3)

    def causes(self, now: float) -> dict[str, str]:
        if self.running:
            for sensor, timeout in self._timeouts.items():
                if now - max(self._heard[sensor], self._began) > timeout:
                    self._lost.add(sensor)
            if self.torque and abs(now - self._sensed_at) > LONGEST_PERIOD:
                late = f"no usable sample came for {LONGEST_PERIOD:g} s"
                advice = "check the driver's rate and stamps, and the computer's load"
                self._fail(f"force control ended: {late}; {advice}", now, supervisor.HALTED)
        kind, text, failed_at = self._failure
        causes = {kind: text} if abs(now - failed_at) <= PAUSE else {}
        if self._lost:
            causes[supervisor.NO_SENSOR] = "; ".join(sorted(self._lost))
        if self.braking:
            causes.setdefault(supervisor.HALTED, "force control is braking")
        return causes

    def silence(self, now: float) -> str:
        """A sensor that a motion would find missing, if one is not yet reported as lost."""
        quiet = {each for each, most in self._timeouts.items() if now - self._heard[each] > most}
        return "; ".join(sorted(quiet - self._lost))

    def values(self) -> dict[str, object]:
        """For diagnostics."""
        values: dict[str, object] = {"loops running": self.running}
        if self.tension:
            values["largest trim (m)"] = float(np.abs(self.tension.trims).max())
            values["largest tension error (N)"] = float(np.abs(self.tension.errors).max())
        if self.pose:
            values["pose correction (m)"] = math.hypot(*self.pose.correction * self._scale)
        if self.torque:
            values["force control error (m)"] = self.torque.error
            values["damping gain (1/s)"] = self.torque.gains.damping
        return values

    def _fail(self, text: str, now: float, kind: str = supervisor.FEEDBACK) -> None:
        if self.running:
            self._failure = kind, text, now
        self.release()

    def stop(self) -> None:
        """Freeze the trims. Force control brakes first."""
        if self.torque and self.running and self.torque.is_moving:
            self.torque.brake()
            self.braking = True
        else:
            self.release()

    def release(self) -> None:
        self.running = self.braking = False
        if self.torque:
            self.torque.release()

    def take_up(self, plan: Command, start: Array, sample: JointSample) -> Array:
        """Before a stream sets out from `start`: how much of the gap the trims take over."""
        before = self.offsets
        if (self.torque or self.tension) and sample.forces is not None:
            planned = np.asarray(plan.motor_forces)
            if sample.forces @ planned < -0.5 * planned @ planned < 0:
                raise SetpointError("the efforts have the wrong sign; a cable's is negative")
        if self.pose and self.encoders and not self.pose.correction.any():
            self.pose.correction[:] = -self.encoders.error * (not self.encoders.saturated)
        self._plan = plan
        self._shift()
        if self.tension:
            self.tension.take_up(plan.pose, start - plan.lengths - (self.offsets - before))
            self._shift()
        return self.offsets - before

    def follow(
        self, state: State, plan: Command, applied: Wrench | None, time: float, now: float
    ) -> None:
        """Take a setpoint that was accepted, and is for `time`."""
        if not self.running:
            self._began = self._sensed_at = now
            self._since.clear()
            self._oscillations.clear()
            if self.pose:
                self.pose.restart()
        self.running, self._plan = True, plan
        trends = state.acceleration.array * self._scale, plan.lengths - self._followed
        for trend, last in zip(trends, self._trends, strict=True):
            if trend.any() and trend @ last <= 0:
                last[:] = trend
                for each in self._oscillations.values():
                    each.excuse()
        self._followed = plan.lengths
        if self.torque:
            self.torque.aim(*state, time, applied, plan)
        else:
            self.correct(time, now)

    def correct(self, time: float, now: float) -> None:
        """Bring the correction of the pose up to `time`."""
        if not (self.pose and self._plan):
            return
        if self.torque:
            self.torque.move_aim(self.pose.step(self._plan.pose, time))
        else:
            self.pose.correct(self._plan.pose, time)
        self._shift()
        if self._swings("pose", self.pose.correction * self._scale, _SWING * self._reach, now):
            self._fail("the pose loop oscillates; lower pose_gain, and check the stamps", now)

    def _shift(self) -> None:
        plan = self._plan
        assert plan
        if self.pose:
            slopes = ratios(self._robot, plan.lengths)
            self._shifts = slopes * (plan.jacobian @ self.pose.correction) / 2
        self.offsets = self._shifts + self.tension.trims if self.tension else self._shifts

    def see(self, pose: DualQuaternion, time: float) -> None:
        """Take a pose by the encoders."""
        if self.encoders:
            self.encoders.expect(pose, time)

    def measure(self, pose: DualQuaternion, time: float, now: float) -> Array | None:
        """Take a pose by the outside sensor. Returns the encoders' error, if that is renewed."""
        assert self.pose and self.encoders
        frozen, self._seen = np.array_equal(pose.array, self._seen), pose.array
        if frozen and self.running and self._plan and self._plan.rates.any():
            return None  # a tracker that has lost sight repeats its last pose
        self._hear(_POSES, now)
        if self.running:
            self.pose.measure(pose, time)
            if self._lasts("pose", self.pose.saturated, now, self._timeouts[_POSES]):
                distance, angle = map(np.linalg.norm, (self.pose.error[3:], self.pose.error[:3]))
                self._fail(
                    f"the trim of the pose is at its bound: measured_pose is {distance:.3g} m and "
                    f"{angle:.3g} rad off; check its frame and stamps, and the homing",
                    now,
                )
        return self.encoders.error if self.encoders.measure(pose, time) else None

    def _hear(self, sensor: str, now: float) -> None:
        self._heard[sensor] = now
        self._lost.discard(sensor)

    def sense(self, sample: JointSample, now: float, age: float) -> Array | None:
        """Returns the efforts to send, under force control."""
        if self.torque and self.running:
            return self._exert(self.torque, sample, now, age)
        if self.tension and sample.forces is not None and np.isfinite(sample.forces).all():
            self._hear(_EFFORTS, now)
            if self.running:
                self._trim(self.tension, sample.forces, now - age, now)
        return None

    def _trim(self, law: TensionFeedback, forces: Array, time: float, now: float) -> None:
        plan = self._plan
        assert plan and plan.distribution and plan.motor_forces is not None
        planned, elapsed = plan.distribution.forces, min(time - self._sensed_at, LONGEST_PERIOD / 2)
        forces = forces - (plan.motor_forces - planned)
        law.step(plan.pose, forces, planned, max(elapsed, 0.0))
        self._sensed_at = time
        self._shift()
        largest = np.abs(planned).max()
        if self._swings("tension", law.trims * self._springs, _FORCE_SWING * largest, now):
            self._fail("the tension loop oscillates; lower tension_gain", now)
        # A low tension is no fault while its cable is being taken in.
        aims = -forces - law.errors
        low = self._robot.is_cable & is_slack(-forces, aims, largest)
        taken = (self._mark - law.trims) * self._springs > _PROGRESS * aims
        stuck = bool(low.any() and not taken[low].any())
        self._mark = self._mark if stuck else law.trims.copy()
        if self._lasts("slack", stuck, now, _PATIENCE / law.gain):
            name = self._robot.names[int(low.argmax())]
            text = f"{name} is slack, and trimming does not help; check it and its force sensor"
            self._fail(text, now, supervisor.SLACK)
        if self._lasts("tension", law.saturated, now):
            name = self._robot.names[int(np.abs(law.trims).argmax())]
            self._fail(
                f"the trim of {name} is at its bound of {law.max_trim:.3g} m; check the cables, "
                "their force sensors and the homing",
                now,
            )

    def _exert(
        self, law: ComputedTorque, sample: JointSample, now: float, age: float
    ) -> Array | None:
        if self._lasts("delay", age > self._oldest, now):
            late = f"force control ended: the samples are {age:.3g} s old; raise loop_delay"
            self._fail(late, now, supervisor.HALTED)
        if age > LONGEST_PERIOD or not np.isfinite(sample.lengths).all():
            return None
        if not self.braking:
            self.correct(now, now)
        if not self.running:
            return None
        efforts, self._sensed_at = law.step(sample.lengths, now, sample.forces, age), now
        if self.pose:
            self.pose.expect(law.pose, now - age)
        astray = not law.error + law.overshoot <= MOST_ERROR * self._reach
        if self._swings("force", law.feedback * self._scale, _ACCELERATION_SWING, now, astray):
            self._fail("the force loop oscillates; raise loop_delay", now)
        if law.misfits.max() > _MOST_MISFIT * self._reach:
            name = self._robot.names[int(law.misfits.argmax())]
            self._fail(f"the lengths fit no pose; {name} or another may have snapped", now)
        if astray or not np.isfinite(efforts).all():
            self._fail(f"under force control the platform strayed by {law.error:.3g} m", now)
        self.guard(sample.lengths, now)
        if self.braking and not law.is_moving:
            self.release()
        return efforts if self.running else None

    def guard(self, readings: Array, now: float) -> None:
        """Feedback must not take an actuator beyond its travel."""
        if not (self.running and self._plan):
            return
        low, high = self._robot.length_limits.T
        room = _OVERTRAVEL * self._max_jump + np.abs(self._plan.stretch)
        if (beyond := (readings < low - room) | (readings > high + room)).any():
            name = self._robot.names[int(beyond.argmax())]
            self._fail(f"feedback has taken {name} beyond its length_limits", now)

    def _lasts(self, subject: str, wrong: bool, now: float, seconds: float = _LASTING) -> bool:
        if not wrong:
            self._since.pop(subject, None)
        return wrong and now - self._since.setdefault(subject, now) > seconds

    def _swings(
        self, loop: str, value: Array, least: float, now: float, hasty: bool = False
    ) -> bool:
        """Whether the loop oscillates. If `hasty`, one swing is enough."""
        if (watch := self._oscillations.get(loop)) is None:
            watch = self._oscillations[loop] = Oscillation(least)
        return watch.see(value, now) or (hasty and watch.has_swung)
