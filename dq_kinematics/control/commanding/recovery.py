"""Moving single actuators slowly by hand. It needs no pose, and goes by positions in any mode."""

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.control.command_follower import CommandFollower
from dq_kinematics.control.commanding.monitor import JointMonitor
from dq_kinematics.control.commanding.settings import Settings
from dq_kinematics.control.commands import SetpointError
from dq_kinematics.control.detour import Target
from dq_kinematics.control.stream import Stream
from dq_kinematics.control.supervisor import State
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.robot import Robot


class Recovery:
    """It has the methods of a Mode that keep a motion going, and end it."""

    has_loops = False

    def __init__(self, robot: Robot, settings: Settings, stream: Stream) -> None:
        self._robot, self._speed, self._stream = robot, settings.recovery_speed, stream
        self._follower = CommandFollower(robot, settings.max_acceleration)

    @property
    def is_moving(self) -> bool:
        return self._follower.is_moving

    @property
    def has_moving_target(self) -> bool:
        return self._follower.has_moving_target

    @property
    def is_settled(self) -> bool:
        return self._follower.is_settled

    def check(self, rates: Array, readings: Array, monitor: JointMonitor) -> None:
        if not np.isfinite(rates).all():
            raise SetpointError("its rates must be finite")
        beyond = (readings - np.clip(readings, *self._robot.length_limits.T)) * rates > 0
        if names := ", ".join(np.array(self._robot.names)[beyond]) or monitor.overloading(rates):
            raise SetpointError(f"it would take {names} further beyond a limit")

    def _slowed(self, rates: Array) -> Array:
        return rates / max(1.0, np.abs(rates * self._robot.travels).max() / self._speed)

    def creep(self, rates: Array, start: JointSample, now: float) -> JointSample | None:
        """At about these rates. `start` has the stamp, and for a new stream the lengths."""
        follower, lengths, before = self._follower, start.lengths, np.zeros_like(rates)
        if follower.sent and follower.sent.rates is not None:
            before = follower.sent.rates
            lengths = follower.sent.lengths + follower.output.age(now) * before
        rates = before + self._slowed(self._slowed(rates) - before)
        follower.release()
        command = start._replace(lengths=lengths, rates=rates)
        return follower.follow(Target(command, now, lambda: None), now)

    def tick(self, stamp: int, now: float) -> JointSample | None:
        if self._stream.supervisor.state is State.BRAKING:
            return self._follower.brake(now)
        overdue = self._stream.overdue(now)
        return self._follower.coast(overdue, now) if overdue > 0 else None

    def why_it_cannot_brake(self, now: float) -> str | None:
        return self._stream.check_stall(self._follower, now)

    def release(self) -> None:
        self._follower.release()
