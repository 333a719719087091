"""The hardware_bridge node's decisions: what reaches the drives, and when to brake by itself."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.control import supervisor as kinds
from dq_kinematics.control.command_follower import DEAF, CommandFollower
from dq_kinematics.control.detour import Target
from dq_kinematics.control.drives.frozen import FrozenReadings
from dq_kinematics.control.drives.guard import CommandGuard
from dq_kinematics.control.drives.homing import SETTLING_TIME, UNHOMED, Homing
from dq_kinematics.control.drives.locator import Locator
from dq_kinematics.control.drives.units import DriverUnits
from dq_kinematics.control.stream import Stream
from dq_kinematics.control.supervisor import Causes, Refusal, Report, State
from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.errors import DQKinematicsError, InputError
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.robot import Robot

_NO_DRIVER = "the driver is stale or silent; check it, and states_topic"


class Inputs(NamedTuple):
    """What has come since the last step. Each may be missing."""

    state: JointSample | None = None  # in the driver's units
    command: JointSample | None = None  # with no lengths, it is one of efforts
    command_age: float = 0.0
    malformed: str | None = None  # why a command could not be read
    tick: bool = False  # of a steady timer
    report: Report | None = None  # of what stands between the bridge and the drives
    home: DualQuaternion | None = None
    shutdown: bool = False


class Outputs(NamedTuple):
    readings: JointSample | None  # once homed
    command: JointSample | None  # in the driver's units
    refusal: str | None  # why an input was not taken


class Bridge:
    """Call `step` with each input, and with a tick at a steady rate while it `is_active`.

    With no `offsets`, nothing passes until homing has found them. A driver that `restamps` goes on
    sending the last reading of a drive that it has lost.
    """

    def __init__(
        self,
        robot: Robot,
        offsets: ArrayLike | None = None,
        effort_scale: ArrayLike = 1.0,
        max_jump: ArrayLike | None = None,
        state_timeout: float = 0.5,
        command_timeout: float = 0.1,
        max_acceleration: float = 2.0,
        restamps: bool = False,
    ) -> None:
        self._frozen = FrozenReadings(robot) if restamps else None
        self._downstream: Causes = {}
        self._robot, self._units = robot, DriverUnits(robot, effort_scale)
        self.homing = Homing(robot, offsets, state_timeout)
        self._guard = CommandGuard(robot, max_jump)
        self._stream = Stream(command_timeout, max_acceleration)
        self.supervisor = self._stream.supervisor
        self._follower, self._locator = CommandFollower(robot, max_acceleration), Locator(robot)
        self._last: JointSample | None = None  # the last command that was taken
        self._taken, self._command_timeout = Watchdog(state_timeout), command_timeout
        self._rates = np.zeros(len(robot.actuators))  # as reported, or from the last two samples

    @property
    def is_active(self) -> bool:
        return self.supervisor.state in (State.MOVING, State.BRAKING)

    @property
    def interruption(self) -> str | None:
        """Why the last stream of commands ended early, until the next one starts."""
        return self._stream.interruption

    @property
    def period(self) -> float:
        """Of the commands."""
        return self._stream.period

    @property
    def _is_exerting(self) -> bool:
        """The stream under way is one of efforts."""
        return self.is_active and self._last is not None and not len(self._last.lengths)

    def causes(self, now: float) -> Causes:
        """What the other processes must know."""
        silence = {kinds.NO_DRIVER: _NO_DRIVER} if self.homing.heard.is_stale(now) else {}
        return {**self._downstream, **silence, **self.homing.causes, **self._stream.causes(now)}

    def step(self, inputs: Inputs, now: float) -> Outputs:
        """`now` is in seconds, on the node's own clock."""
        readings = command = refusal = None
        self._watch(now)
        if inputs.report:
            self._hear(inputs.report, now)
        if inputs.state:
            readings = self._read(self._units.travels(inputs.state), now)
        try:
            if inputs.home is not None:
                self._home(inputs.home, now)
            if inputs.shutdown:
                self.supervisor.observe(
                    "shutdown", {kinds.SHUTDOWN: "hardware_bridge is shutting down"}
                )
            if inputs.command or inputs.malformed:
                command = self._take(inputs, now)
        except DQKinematicsError as error:
            refusal = str(error)
        if inputs.tick:
            command = self._tick(now) or command
        return Outputs(readings, command, refusal)

    def _watch(self, now: float) -> None:
        """This comes first, since after a stall an old command can come before the timer."""
        if self._is_exerting and self.supervisor.state is State.MOVING:
            if self._taken.is_stale(now, self._command_timeout):
                self.supervisor.halt("the efforts stopped")
                self._stream.bar(None, "the efforts stopped", now)
        elif reason := self._stream.check_stall(self._follower, now):
            self._abandon(reason, now)
        if self._is_exerting and self._follower.output.is_stale(now, self._command_timeout):
            self._abandon("the samples stopped", now)  # the drives have moved on since

    def _hear(self, report: Report, now: float) -> None:
        self._downstream = report.causes
        if report.causes and self.is_active:  # the drives have stopped, and a brake would be a step
            self._abandon(next(iter(report.causes.values())), now)
        self.supervisor.observe(*report)

    def _abandon(self, reason: str, now: float) -> None:
        self.supervisor.halt(reason)
        self._follower.release()
        self._stream.rest(now)

    def _read(self, travels: JointSample, now: float) -> JointSample | None:
        homing, before = self.homing, self.homing.sample
        goes_on = homing.update(travels, now)
        # In a count that is lost, even a ramp would go anywhere.
        if self.is_active and not goes_on and (homing.offsets is None or self._is_exerting):
            self._abandon(next(iter(homing.causes.values()), "a count jumped"), now)
        self._observe_homing()
        if homing.offsets is None:
            return None
        readings = self._units.readings(travels, homing.offsets)
        if self._is_exerting and self.supervisor.state is State.MOVING and before:
            self._measure_rates(travels, before)
            self._brake_from(readings, now)
        self._judge_drives(readings, now)
        return (
            readings._replace(forces=homing.resting_forces) if readings.forces is None else readings
        )

    def _judge_drives(self, readings: JointSample, now: float) -> None:
        if (sent := self._follower.sent) is None or self._is_exerting:
            return
        if self._follower.is_ignored(readings, self._guard.max_jump):
            self._abandon(DEAF, now)
        elif self._frozen and (lost := self._frozen.check(readings, sent.lengths, now)):
            self.supervisor.halt(lost)

    def _observe_homing(self) -> None:
        """A lost count needs no reset here, since homing is its cure."""
        causes = {kinds.UNHOMED: UNHOMED} if self.homing.offsets is None else {}
        self.supervisor.observe("homing", causes)

    def _measure_rates(self, travels: JointSample, before: JointSample) -> None:
        if travels.stamp > before.stamp:
            slopes = (travels.lengths - before.lengths) / ((travels.stamp - before.stamp) * 1e-9)
            rates = slopes if travels.rates is None else travels.rates
            known = np.where(np.isfinite(rates), rates, slopes)
            self._rates = np.nan_to_num(known, posinf=0, neginf=0)

    def _brake_from(self, readings: JointSample, now: float) -> None:
        """Under efforts, keep a brake by positions ready, which starts from the measured motion."""
        if np.isfinite(readings.lengths).all():
            motion = JointSample(readings.stamp, readings.lengths, self._rates, None)
            self._follower.release()
            self._follower.follow(self._target(motion, None, now), now)

    def _target(self, command: JointSample, earlier: JointSample | None, time: float) -> Target:
        return Target(command, time, functools.partial(self._locator.locate, command, earlier))

    def _home(self, pose: DualQuaternion, now: float) -> None:
        if not self._taken.is_stale(now, SETTLING_TIME):
            raise Refusal("commands are arriving, and would become a jump; stop the commander")
        self.homing.home(pose, now)
        self._observe_homing()

    def _take(self, inputs: Inputs, now: float) -> JointSample | None:
        stream, time = self._stream, now - inputs.command_age
        if self.supervisor.state is State.MOVING and stream.has_paused(now) and not self._is_moving:
            self._rest(now)
        try:
            if inputs.command is None:
                raise InputError(inputs.malformed)
            stream.admit(None, now)
            command, measured = self._checked(inputs.command, now)
        except DQKinematicsError as error:
            if self._is_moving:
                self.supervisor.halt(f"joint_commands refused: {error}")
            raise
        is_first, was_exerting = self.supervisor.state is not State.MOVING, self._is_exerting
        if is_first and command.rates is not None:
            stream.require_run_up(float(np.abs(command.rates * self._robot.travels).max()))
        self.supervisor.start()
        if is_first:
            stream.begin(None, time, now)
            if self._frozen:
                self._frozen.restart()
        else:
            stream.accept(time, now)
        earlier = None if is_first else self._last
        self._last, self.homing.resting_forces = command, None
        self._taken.feed(now)
        if self._is_exerting:
            if not was_exerting:
                self._brake_from(measured, now)
            self.homing.goal = np.full_like(measured.lengths, np.nan)
            return command._replace(forces=self._units.efforts(command.forces, measured.lengths))
        return self._for_driver(self._follower.follow(self._target(command, earlier, time), now))

    @property
    def _is_moving(self) -> bool:
        return self._is_exerting or self._follower.is_moving

    def _checked(self, command: JointSample, now: float) -> tuple[JointSample, JointSample]:
        """The command, and the readings against which it was checked."""
        travels = self.homing.fresh_sample(now)
        if self.homing.offsets is None:
            raise Refusal(UNHOMED)
        measured = self._units.readings(travels, self.homing.offsets)
        if len(command.lengths):
            may_lag = not self._taken.is_stale(now)
            return self._guard.checked_positions(command, measured.lengths, may_lag), measured
        if not self._is_exerting:
            self._rates = np.zeros_like(self._rates)
        assert command.forces is not None
        self._guard.check_efforts(command.forces, self._rates)
        return command, measured

    def _rest(self, now: float) -> None:
        self._follower.release()
        self._stream.rest(now)

    def _tick(self, now: float) -> JointSample | None:
        stream, follower, command = self._stream, self._follower, None
        if self.supervisor.state is State.MOVING and not self._is_exerting:
            if follower.has_moving_target and stream.has_timed_out(now):
                stream.time_out("the commands stopped in mid-motion")
            elif not follower.has_moving_target and follower.is_settled and stream.has_paused(now):
                self._rest(now)
            elif (overdue := stream.overdue(now)) > 0:
                command = follower.coast(overdue, now)
        if self.supervisor.state is State.BRAKING:
            # After efforts, even drives that are at rest need a position to hold.
            command = (
                follower.sent if self._is_exerting and follower.is_settled else follower.brake(now)
            )
            if follower.is_settled:
                self._rest(now)
        return self._for_driver(command)

    def _for_driver(self, command: JointSample | None) -> JointSample | None:
        if command is None or self.homing.offsets is None:
            return None
        self.homing.goal = command.lengths - self.homing.offsets
        return self._units.for_driver(command, self.homing.offsets)
