"""The inverse_kinematics node's decisions: which setpoints become commands, and when to brake."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.screws import Twist, Wrench
from dq_kinematics.arrays import Array, one_or_each
from dq_kinematics.control import supervisor
from dq_kinematics.control.commanding.monitor import JointMonitor
from dq_kinematics.control.commands import (
    Command,
    SetpointError,
    plan_command,
    refuse_jump,
    warm_up,
)
from dq_kinematics.control.feedback.loop_guards import MOST_ERROR
from dq_kinematics.control.feedback.loops import Loops, LoopSettings
from dq_kinematics.control.stream import PAUSE, CommandStream, RivalError
from dq_kinematics.control.supervisor import Supervisor
from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.kinematics.inverse import length_accelerations
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import State

_SILENCE = "joint_states is stale or silent"
_RECOVERY = "recovery"  # as a commander
_VETOES = supervisor.HALTED, *supervisor.DANGEROUS
_WELL = supervisor.READY, supervisor.MOVING
_REPEAT = 0.015  # seconds without a setpoint, after which a loop at rest sends the commands
_NOISE = 6.0  # standard deviations within which a reading agrees with its command


@dataclass(frozen=True)
class Settings:
    """The node's parameters, in SI units."""

    max_jump: ArrayLike
    preload: ArrayLike = 0.0
    max_acceleration: float = 2.0
    setpoint_timeout: float = 0.1
    max_setpoint_age: float = 0.5
    joint_timeout: float = 0.5
    force_tolerance: float | None = None
    recovery_speed: float = 0.02
    require_joint_states: bool = True
    compensate_stretch: bool = True
    loops: LoopSettings | None = None


class Commander:
    """Call `sense` with each sample, `follow` with each setpoint, and `tick` at a steady rate.

    Those and `recover` return the command to send, if any. Times are seconds.
    """

    def __init__(self, robot: Robot, settings: Settings) -> None:
        self._robot, self._settings = robot, settings
        self._max_jump = one_or_each(settings.max_jump, "max_jump", len(robot.actuators))
        self.supervisor = Supervisor()
        self.stream = CommandStream(
            settings.max_acceleration, settings.setpoint_timeout, robot.travels
        )
        self.monitor = JointMonitor(
            robot, settings.joint_timeout, self._max_jump, settings.force_tolerance
        )
        self.plan: Command | None = None  # of the latest setpoint that had one
        self._refusal = "", -math.inf  # the latest, and its time
        limits = self._max_jump, settings.max_acceleration, settings.joint_timeout
        # The stream knows nothing of their offsets, so that it brakes and blends as ever.
        self.loops = Loops(robot, settings.loops or LoopSettings(), *limits)
        if self.loops.tension:
            self.monitor.allow_for_trims()
        self._followed_at = -math.inf
        self._vetoes: dict[str, bool] = {}
        warm_up(robot, settings.preload)
        self._bends(State(robot.home, Twist.zero(), Twist.zero()))

    def _bends(self, state: State) -> Array:
        pose, twist, _ = state
        straight_on = Twist((0, 0, 0), np.cross(twist.linear, twist.angular))
        return length_accelerations(self._robot, pose, twist, straight_on)

    def _own_causes(self, now: float) -> dict[str, str]:
        causes = self.monitor.causes() | self.loops.causes(now)
        if self._settings.require_joint_states and self.monitor.is_silent(
            now, self.stream.is_moving
        ):
            causes[supervisor.SILENT] = _SILENCE
        return causes

    def halted(self, now: float) -> str:
        """Why a stream was broken off just now, if one was. A recovery always ends so."""
        return self.stream.broken * (self.stream.is_halting(now) and self.stream.owner != _RECOVERY)

    def causes(self, now: float) -> dict[str, str]:
        """What the planner must know, the gravest first."""
        causes, (refusal, refused_at) = self._own_causes(now), self._refusal
        if cause := self.halted(now) or refusal * (abs(now - refused_at) <= PAUSE):
            causes[supervisor.HALTED] = cause
        if self.supervisor.latch:
            causes[supervisor.UNRESET] = self.supervisor.refusal
        return causes

    def supervise(self, now: float) -> None:
        """Let the supervisor and the stream each learn what the other has decided."""
        boss, stream, loops = self.supervisor, self.stream, self.loops
        stream.check_stall(now)
        loops.watch(now)
        boss.observe("joints", self._own_causes(now))
        if boss.state == supervisor.BRAKING:
            stream.halt(boss.reason)
        if stream.is_braking:
            boss.halt(stream.broken)
        if not stream.is_active:
            boss.rest()
        if loops.running:
            vetoed = any(self._vetoes.values()) and not stream.is_active
            if stream.broken or vetoed or boss.state not in _WELL:
                loops.stop()
        if boss.state != supervisor.MOVING and not loops.running:
            self.monitor.expect_nothing()

    @property
    def is_active(self) -> bool:
        """Whether it needs `tick`."""
        return self.stream.is_active or self.loops.running

    @property
    def is_braking(self) -> bool:
        return self.stream.is_braking or self.loops.braking

    def _trimmed(self, command: JointSample | None) -> JointSample | None:
        """What the drives get of the stream's command."""
        if command and self.loops.torque:  # only a recovery moves by lengths
            command = command._replace(forces=None) if self.stream.owner == _RECOVERY else None
        return command and self.loops.trim(command)

    def sense(self, sample: JointSample, now: float, age: float = 0.0) -> JointSample | None:
        sent, loops = self.stream.sent, self.loops
        self.monitor.sense(sample, sent and sent.lengths + loops.offsets, now)
        self.supervise(now)
        if (efforts := loops.sense(sample, now, age)) is None:
            return None
        if law := loops.torque:
            self.monitor.expect(-law.cable_forces, law.no_load_forces, True, now)
        return JointSample(sample.stamp + round(age * 1e9), np.empty(0), None, efforts)

    def tick(self, now: float, stamp: int | None = None) -> JointSample | None:
        """`stamp` is for a command of a loop at rest. By default it is `now`."""
        self.supervise(now)
        command, loops = self.stream.tick(now), self.loops
        resting = not self.stream.is_moving and abs(now - self._followed_at) > _REPEAT
        if loops.running and not loops.torque and resting and (sent := self.stream.sent):
            loops.correct(now, now)
            command = command or sent._replace(stamp=round(now * 1e9) if stamp is None else stamp)
        command = self._trimmed(command)
        self.supervise(now)
        return command

    def halt(self, reason: str, now: float) -> None:
        self.supervisor.halt(reason)
        self.loops.stop()
        self.supervise(now)

    def hear(self, source: str, causes: supervisor.Causes) -> None:
        """What another node reports. The loops must pause for it, once nothing moves."""
        self._vetoes[source] = not causes.keys().isdisjoint(_VETOES)

    def refuse(self, source: Hashable, reason: str, now: float) -> None:
        """A bad setpoint ends its own stream, and no other."""
        if self.stream.is_streaming(source) and self.stream.is_moving:
            self.halt(reason, now)
        if not self.stream.is_active:
            self._refusal = reason, now

    def _measured(self, now: float) -> Array | None:
        """The readings, less the loops' offsets."""
        sample = self.monitor.sample
        if sample is None or self.monitor.is_silent(now, False):
            return None
        if not (finite := np.isfinite(sample.lengths)).all():
            name = self._robot.names[int(finite.argmin())]
            raise SetpointError(f"the measured length of {name} is not finite")
        return sample.lengths - self.loops.offsets

    def _start(self, measured: Array) -> Array:
        """The last command if the drives are there, as their readings are noisy."""
        sent, noise = self.stream.sent, _NOISE * self._robot.length_stddevs
        return (
            sent.lengths if sent and (np.abs(measured - sent.lengths) < noise).all() else measured
        )

    def follow(
        self,
        source: Hashable,
        state: State,
        stamp: int,
        now: float,
        age: float = 0.0,
        applied: Wrench | None = None,
        steps: bool = False,
    ) -> JointSample | None:
        """Raises for a setpoint that is refused. `steps` says that it has a pose only."""
        self.supervise(now)
        try:
            self.stream.admit(source, now)
            self.supervise(now)
            return self._follow(source, state, stamp, now, age, applied, steps)
        except RivalError:
            raise
        except DQKinematicsError as error:
            self.refuse(source, f"a setpoint was refused: {error}", now)
            raise

    def _follow(
        self,
        source: Hashable,
        state: State,
        stamp: int,
        now: float,
        age: float,
        applied: Wrench | None,
        steps: bool,
    ) -> JointSample | None:
        settings, stream, boss = self._settings, self.stream, self.supervisor
        if age > settings.max_setpoint_age:
            raise SetpointError(f"it is {age:.3g} s old; check its sender's clock and use_sim_time")
        earlier = self.plan if stream.is_streaming(source) else None
        plan = self.plan = plan_command(
            self._robot, *state, applied, settings.preload, settings.compensate_stretch
        )
        if boss.latch:
            stream.bar(source, boss.latch)
        if self.loops.braking:
            raise SetpointError("force control is still braking")
        if boss.refusal:
            raise SetpointError(
                boss.refusal + ", so it could be a jump" * (boss.refusal == _SILENCE)
            )
        start = None
        if (measured := self._measured(now)) is not None:
            jump = self._max_jump
            if earlier and self.loops.torque:  # a push may hold it back, but no setpoint may jump
                refuse_jump(self._robot, plan, earlier, earlier.lengths, jump)
                jump = MOST_ERROR * jump
            refuse_jump(self._robot, plan, earlier, measured, jump)
            start = self._start(measured)
            if steps:  # no command may follow this one, so only its stretch can be put off
                bound = np.abs(plan.stretch).max()
                start = plan.lengths + np.clip(measured - plan.lengths, -bound, bound)
            if not earlier and (sample := self.monitor.sample):
                start = start - self.loops.take_up(plan, start, sample)
        target = JointSample(stamp, plan.lengths, plan.rates, plan.motor_forces)
        command = stream.follow(source, target, now, age, start, steps, lambda: self._bends(state))
        boss.start()
        self._refusal, self._followed_at = ("", -math.inf), now
        self.loops.follow(state, plan, applied, now - age, now)
        if plan.distribution and plan.motor_forces is not None and not self.loops.torque:
            own = plan.motor_forces - plan.distribution.forces
            self.monitor.expect(plan.distribution.tensions, own, not stream.is_blending, now)
        return self._trimmed(command)

    def recover(self, rates: Array, stamp: int, now: float) -> JointSample | None:
        """Creep at about these rates for as long as they keep coming, whatever is latched."""
        robot, stream, speed = self._robot, self.stream, self._settings.recovery_speed
        self.supervise(now)
        stream.admit(_RECOVERY, now)
        self.supervise(now)
        try:
            if (measured := self._measured(now)) is None or not np.isfinite(rates).all():
                raise SetpointError(_SILENCE if measured is None else "its rates must be finite")
            readings = measured + self.loops.offsets
            beyond = (readings - np.clip(readings, *robot.length_limits.T)) * rates > 0
            if names := ", ".join(np.array(robot.names)[beyond]) or self.monitor.overloading(rates):
                raise SetpointError(f"it would take {names} further beyond a limit")
            if not self.supervisor.recover():
                raise SetpointError(self.supervisor.why_recovery_is_refused)
        except SetpointError as error:
            self.halt(str(error), now)
            raise
        self.monitor.trust_counts()
        self.loops.release()
        lengths, before = stream.coasting(now) if stream.is_active else (self._start(measured), 0)
        change = rates / max(1.0, stream.size(rates) / speed) - before
        rates = before + change / max(1.0, stream.size(change) / speed)
        forces = stream.sent and stream.sent.forces
        command = stream.follow(_RECOVERY, JointSample(stamp, lengths, rates, forces), now)
        return self._trimmed(command)
