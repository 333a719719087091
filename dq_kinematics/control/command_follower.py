"""Position commands that are the lengths of a pose, even while their targets are late or missing.

Actuators that each coast or brake by themselves end at lengths that no pose has, and then pull
against each other. So between targets it is the pose that moves on, by motion/coasting.py.
"""

import math

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.control.commands import Command
from dq_kinematics.control.detour import Detour, Target, is_fast, is_stiff_enough
from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coasting import coast_step

DEAF = "the drives do not follow their commands; check that they are enabled"
LAG = 0.1  # seconds by which moving actuators and their readings may trail a command
_SHORTEST_STEP = 0.0025  # seconds
_STILL = 0.05  # of the commanded speed


class CommandFollower:
    """Passes targets on as they are, unless one has been missed. Times are seconds.

    Each method returns the command to send, if any.
    """

    def __init__(self, robot: Robot, max_acceleration: float) -> None:
        self._robot, self._max_acceleration = robot, max_acceleration
        self.sent: JointSample | None = None  # of the stream under way
        self.output = Watchdog(math.inf)  # fed with each command
        self._sent_time = 0.0
        self._target: Target | None = None
        self._detour: Detour | None = None
        self._is_stiff = is_stiff_enough(robot, max_acceleration)
        coast_step.compile()

    @property
    def is_moving(self) -> bool:
        return self.sent is not None and is_fast(self.sent.rates)

    @property
    def is_settled(self) -> bool:
        """It has no command left to send, unless another target comes."""
        # Drives extrapolate a command, so the last one must state that they are to stand still.
        is_still = self.sent is None or self.sent.rates is None or not self.sent.rates.any()
        return is_still and (self._detour is None or self._detour.is_done)

    @property
    def has_moving_target(self) -> bool:
        return self._target is not None and is_fast(self._target.command.rates)

    @property
    def detour_plan(self) -> Command | None:
        """Of the last command, if that was not a target."""
        return self._detour.plan if self._detour else None

    def is_ignored(self, measured: JointSample, max_jump: Array) -> bool:
        """The drives stand still, far behind. A brake would only add to what they may catch up."""
        if self.sent is None or self.sent.rates is None or measured.rates is None:
            return False
        speeds = np.abs(self.sent.rates)
        if not np.abs(measured.rates).max() < _STILL * speeds.max():
            return False
        return bool((np.abs(self.sent.lengths - measured.lengths) > max_jump + LAG * speeds).any())

    def release(self) -> None:
        """Forget the stream. The next target is passed on as it is."""
        self.sent = self._target = self._detour = None

    def follow(self, target: Target, now: float) -> JointSample | None:
        self._target = target
        if (detour := self._detour) is None:
            return self._send(target.command, target.time, now)
        detour.aim(target)
        if target.time < self._sent_time + _SHORTEST_STEP:  # a command for its time has gone
            return self._step(self.output.age(now), -math.inf, now)
        return self._step(target.time - self._sent_time, -math.inf, now)

    def coast(self, overdue: float, now: float) -> JointSample | None:
        """While the next target is so many seconds `overdue`. One at rest stays good."""
        if self.is_settled:
            return None
        return self._step(
            self.output.age(now), overdue if self.has_moving_target else -math.inf, now
        )

    def brake(self, now: float) -> JointSample | None:
        return None if self.is_settled else self._step(self.output.age(now), math.inf, now)

    def _step(self, elapsed: float, overdue: float, now: float) -> JointSample | None:
        if (target := self._target) is None or elapsed < _SHORTEST_STEP:
            return None
        self._detour = self._detour or Detour(
            self._robot, self._max_acceleration, self._is_stiff, target
        )
        age = self._sent_time + elapsed - target.time
        stamp = target.command.stamp + round(age * 1e9)
        command = JointSample(stamp, *self._detour.step(elapsed, age, overdue))
        if self._detour.is_done and overdue <= 0:
            if abs(age) < 1e-6:
                command, self._detour = target.command, None
            elif not self.has_moving_target:
                at_rest = np.zeros_like(command.lengths)
                command, self._detour = target.command._replace(stamp=stamp, rates=at_rest), None
        return self._send(command, self._sent_time + elapsed, now)

    def _send(self, command: JointSample, time: float, now: float) -> JointSample:
        self.sent, self._sent_time = command, time
        self.output.feed(now)
        return command
