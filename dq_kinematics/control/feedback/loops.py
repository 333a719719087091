"""When the feedback laws run, and what they are fed."""

import math
from dataclasses import dataclass

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Wrench
from dq_kinematics.arrays import Array
from dq_kinematics.control import supervisor
from dq_kinematics.control.commands import Command, SetpointError
from dq_kinematics.control.feedback import torque_gains
from dq_kinematics.control.feedback.computed_torque import LONGEST_PERIOD, ComputedTorque
from dq_kinematics.control.feedback.loop_guards import NO_SAMPLES, Failure, LoopGuards
from dq_kinematics.control.feedback.pose_feedback import GAIN, PoseFeedback
from dq_kinematics.control.feedback.sensor_watch import EFFORTS, POSES, SensorWatch
from dq_kinematics.control.feedback.springs import home_spring_rates
from dq_kinematics.control.feedback.tension_feedback import TensionFeedback
from dq_kinematics.control.stream import PAUSE, is_fast
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.actuators.transmission import ratios
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import State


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

    With no law they never run. `offsets` are to be added to the commanded readings. Call `watch`
    before each `sense`. Times are seconds.
    """

    def __init__(
        self,
        robot: Robot,
        settings: LoopSettings,
        max_jump: Array,
        max_acceleration: float,
        joint_timeout: float,
    ) -> None:
        self._robot, self._settings, count = robot, settings, len(robot.actuators)
        self._guards = LoopGuards(robot, max_jump)
        self.torque = self.tension = self.pose = self._encoders = None
        reach, timeouts = self._guards.reach, {}
        if settings.effort_mode:
            self.torque = ComputedTorque(robot, settings.loop_delay, max_acceleration)
        elif settings.tension_feedback and count > robot.degrees_of_freedom:
            self.tension = TensionFeedback(robot, settings.tension_gain, reach / 2)
            self._springs, timeouts[EFFORTS] = home_spring_rates(robot), joint_timeout
        if settings.pose_feedback:
            self.pose = PoseFeedback(robot, settings.pose_gain, reach)
            self._encoders = PoseFeedback(robot, settings.pose_gain, reach)  # for their error alone
            timeouts[POSES] = settings.measured_pose_timeout
        self._has_law = bool(self.torque or self.tension or self.pose)
        self._sensors = SensorWatch(timeouts, max_jump)
        self.offsets, self._shifts = np.zeros((2, count))
        self.running = self.braking = False
        self._plan: Command | None = None
        self._failure: Failure | None = None
        self._reported_at = self._sensed_at = -math.inf

    def watch(self, now: float) -> None:
        """Find what silence has broken."""
        if self.running:
            self._sensors.check(now)
            if self.torque and abs(now - self._sensed_at) > LONGEST_PERIOD:
                self._fail(NO_SAMPLES)
        if math.isnan(self._reported_at):
            self._reported_at = now

    def causes(self, now: float) -> dict[str, str]:
        causes = {}
        if self._failure and not abs(now - self._reported_at) > PAUSE:
            causes[self._failure.kind] = self._failure.text
        if self._sensors.lost:
            causes[supervisor.NO_SENSOR] = "; ".join(sorted(self._sensors.lost))
        if self.braking:
            causes.setdefault(supervisor.HALTED, "force control is braking")
        return causes

    def silence(self, now: float) -> str:
        """A sensor that a motion would find missing, if one is not yet reported as lost."""
        return self._sensors.silence(now)

    def values(self) -> dict[str, object]:
        """For diagnostics."""
        values: dict[str, object] = {"loops running": self.running} if self._has_law else {}
        if self.tension:
            values["largest trim (m)"] = float(np.abs(self.tension.trims).max())
            values["largest tension error (N)"] = float(np.abs(self.tension.errors).max())
        if self.pose:
            values["pose correction (m)"] = math.hypot(*self.pose.correction * self._guards.scale)
        if self.torque:
            values["force control error (m)"] = self.torque.error
            values["damping gain (1/s)"] = self.torque.gains.damping
        return values

    def _fail(self, failure: Failure | None) -> None:
        """Its report is timed from the next `watch`, so that no stall can hide it."""
        if failure and self.running:
            self._failure, self._reported_at = failure, math.nan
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
        if self.pose and self._encoders and not self.pose.correction.any():
            self.pose.correction[:] = -self._encoders.error * (not self._encoders.saturated)
        self._plan = plan
        self._shift(plan)
        if self.tension:
            self.tension.take_up(plan.pose, start - plan.lengths - (self.offsets - before))
            self.offsets = self._shifts + self.tension.trims
        return self.offsets - before

    def follow(
        self, state: State, plan: Command, applied: Wrench | None, time: float, now: float
    ) -> None:
        """Take a setpoint that was accepted, and is for `time`."""
        if not self._has_law:
            return
        if not self.running:
            self._sensed_at = now
            self._sensors.restart(now)
            self._guards.restart()
            if self.pose:
                self.pose.restart()
        self.running, self._plan = True, plan
        self._guards.follow(state, plan)
        if self.torque:
            self.torque.aim(*state, time, applied, plan)
        else:
            self.correct(time, now)

    def correct(self, time: float, now: float) -> None:
        """Bring the correction of the pose up to `time`."""
        if not (self.pose and (plan := self._plan)):
            return
        if self.torque:
            self.torque.move_aim(self.pose.step(plan.pose, time))
        else:
            self.pose.correct(plan.pose, time)
        self._shift(plan)
        self._fail(self._guards.judge_correction(self.pose, now))

    def _shift(self, plan: Command) -> None:
        if self.pose:
            slopes = ratios(self._robot, plan.lengths)
            self._shifts = slopes * (plan.jacobian @ self.pose.correction) / 2
        self.offsets = self._shifts + self.tension.trims if self.tension else self._shifts

    def trim(self, command: JointSample) -> JointSample:
        """Add the offsets."""
        if not self._has_law:
            return command
        command = command._replace(lengths=command.lengths + self.offsets)
        if self.running and self._plan:
            self._fail(self._guards.judge_travel(command.lengths, self._plan))
        return command

    def see(self, pose: DualQuaternion, time: float) -> None:
        """Take a pose by the encoders."""
        if self._encoders:
            self._encoders.expect(pose, time)

    def measure(self, pose: DualQuaternion, time: float, now: float) -> Array | None:
        """Take a pose by the outside sensor. Returns the encoders' error, if that is renewed."""
        assert self.pose and self._encoders
        plan, sensors = self._plan if self.running else None, self._sensors
        commanded, was_frozen = plan and plan.lengths + plan.stretch + self._shifts, sensors.frozen
        if sensors.repeats(pose.array, commanded):
            if plan and is_fast(plan.rates):
                return None
            if sensors.frozen:
                if not was_frozen:  # the correction has been following it
                    self.pose.restart()
                return None
        sensors.hear(POSES, now)
        if self.running:
            self.pose.measure(pose, time)
            patience = self._settings.measured_pose_timeout
            self._fail(self._guards.judge_measurement(self.pose, patience, now))
        return self._encoders.error if self._encoders.measure(pose, time) else None

    def sense(self, sample: JointSample, now: float, age: float) -> Array | None:
        """Returns the efforts to send, under force control."""
        if self.torque and self.running:
            return self._exert(self.torque, sample, now, age)
        if self.tension and sample.forces is not None and np.isfinite(sample.forces).all():
            self._sensors.hear(EFFORTS, now)
            if self.running:
                self._step_trims(self.tension, sample.forces, now - age, now)
        return None

    def _step_trims(self, law: TensionFeedback, forces: Array, time: float, now: float) -> None:
        plan = self._plan
        assert plan and plan.distribution and plan.motor_forces is not None
        planned, elapsed = plan.distribution.forces, min(time - self._sensed_at, LONGEST_PERIOD / 2)
        forces = forces - (plan.motor_forces - planned)
        self.offsets = self._shifts + law.step(plan.pose, forces, planned, elapsed)
        self._sensed_at = time
        self._fail(self._guards.judge_trims(law, self._springs, forces, planned, now))

    def _exert(
        self, law: ComputedTorque, sample: JointSample, now: float, age: float
    ) -> Array | None:
        guards, plan = self._guards, self._plan
        assert plan
        self._fail(guards.judge_age(age, self._settings.loop_delay, now))
        if age > LONGEST_PERIOD or not np.isfinite(sample.lengths).all():
            return None
        if self.running and not self.braking:
            self.correct(now, now)
        if not self.running:
            return None
        efforts, self._sensed_at = law.step(sample.lengths, now, sample.forces, age), now
        if self.pose:
            self.pose.expect(law.pose, now - age)
        self._fail(
            guards.judge_efforts(law, efforts, now) or guards.judge_travel(sample.lengths, plan)
        )
        if self.braking and not law.is_moving:
            self.release()
        return efforts if self.running else None
