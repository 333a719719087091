"""Position commands that are the lengths of a pose, even while their targets are late or missing.

Actuators that each coast or brake by themselves end at lengths that no pose has, and then pull
against each other. So between targets it is the pose that moves on, by motion/follower.py.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.screws import Twist
from dq_kinematics.arrays import Array
from dq_kinematics.control.command_step import OUT_OF_REACH
from dq_kinematics.control.commands import Command, packed, unpacked
from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.dynamics.active_set import work_shape
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import State
from dq_kinematics.motion.deceleration import LOAD, MAX_ACCELERATION, braking_limits
from dq_kinematics.motion.follower import ACCELERATION, AT_REST, STATE_WIDTH, TWIST, follow_step

_SHORTEST_STEP = 0.0025  # seconds
_UNLOADING = 0.4  # seconds in which the planned forces give up the greatest acceleration


def is_fast(rates: Array | None) -> bool:
    return rates is not None and max(map(abs, rates.tolist())) > AT_REST


class Target(NamedTuple):
    command: JointSample  # with rates
    time: float  # for which it was meant
    locate: Callable[[], Command | None]  # the plan of a pose with about those lengths, if any


class _Detour:
    """The motion from the first target that was missed, until it is on one again or at rest.

    What the pose does not explain of a command is carried along as offsets.
    """

    def __init__(self, robot: Robot, max_acceleration: float, target: Target) -> None:
        self._robot, self._limits = robot, braking_limits(robot, max_acceleration)
        self._work = np.zeros(work_shape(len(robot.actuators)))
        self.plan = self._aimed_plan = target.locate()
        self._aim_at(target.command)
        self._state, self.is_done = self._target.copy(), False
        self._planned_for = self.plan.setpoint.copy() if self.plan else np.zeros(STATE_WIDTH)
        self._has_missed = True  # a target, since the last one that came

    def aim(self, target: Target) -> None:
        if (before := self._aimed_plan) and (aimed := target.locate()):
            self._aimed_plan = aimed
            if not self._has_missed:  # only the detour's own difference must fade slowly
                self._planned_for[ACCELERATION:] += (aimed.setpoint - before.setpoint)[
                    ACCELERATION:
                ]
        self._has_missed = False
        self._aim_at(target.command)

    def _aim_at(self, command: JointSample) -> None:
        _, lengths, rates, self._forces = command
        assert rates is not None
        if plan := self._aimed_plan:
            setpoint, lengths, rates = plan.setpoint, lengths - plan.lengths, rates - plan.rates
            self._limits[LOAD:] = plan.applied.rotated(plan.pose).array if plan.applied else 0.0
        else:
            setpoint = packed(State(self._robot.home, Twist.zero(), Twist.zero()))
        self._target = np.concatenate((setpoint, lengths, rates, np.zeros_like(rates)))
        if not is_fast(command.rates):  # or else it would be taken to go on for ever
            self._target[TWIST:STATE_WIDTH] = self._target[STATE_WIDTH + len(lengths) :] = 0.0

    def step(self, elapsed: float, age: float, overdue: float) -> tuple[Array, Array, Array | None]:
        """The lengths, rates and forces, `elapsed` seconds on."""
        before, state = self._state, np.empty_like(self._state)
        self.is_done = follow_step(
            self._robot.table,
            self._limits,
            before,
            self._target,
            elapsed,
            age,
            overdue,
            state,
            self._work,
        )
        self._state, forces = state, self._forces
        self._has_missed |= overdue > 0
        lengths, rates, _ = state[STATE_WIDTH:].reshape(3, -1)
        if self.plan and (aimed := self._aimed_plan):
            wanted = self._acceleration_to_plan_for(aimed, overdue)
            plan_lengths, plan_rates = self._replan(self.plan, aimed, wanted, elapsed)
            lengths, rates = lengths + plan_lengths, rates + plan_rates
            if forces is not None and aimed.motor_forces is not None:
                forces = forces + (self.plan.motor_forces - aimed.motor_forces)
        at_rest = self.is_done and overdue > 0
        return lengths, np.zeros_like(rates) if at_rest else rates, forces

    def _acceleration_to_plan_for(self, aimed: Command, overdue: float) -> Array:
        """A brake ends with a step in the acceleration, which only rigid actuators can follow."""
        if not (self._robot.uses_forces or self.is_done):
            return self._state[ACCELERATION:STATE_WIDTH]
        return aimed.setpoint[ACCELERATION:] if overdue <= 0 else np.zeros(6)

    def _replan(
        self, last: Command, aimed: Command, wanted: Array, elapsed: float
    ) -> tuple[Array, Array]:
        """Where forces change the lengths, they must change slowly, or the stretch would step."""
        change = wanted - self._planned_for[ACCELERATION:]
        size = math.hypot(*change[3:], *change[:3] * self._robot.characteristic_length)
        most = self._limits[MAX_ACCELERATION] * elapsed / _UNLOADING
        lags = self._robot.uses_forces and size > most
        acceleration = wanted - change * (1 - most / size) if lags else wanted
        setpoint = np.r_[self._state[:ACCELERATION], acceleration]
        plan = aimed.planner.plan(setpoint, aimed.applied, self._planned_for, elapsed)
        if plan.verdict == OUT_OF_REACH or not np.isfinite(plan.lengths).all():
            self._state[:TWIST], self._state[TWIST:STATE_WIDTH] = last.setpoint[:TWIST], 0.0
            return last.lengths, np.zeros_like(last.rates)
        if plan.held and not plan.held.feasible:  # the last sag is the best that is known
            before = inverse_kinematics(self._robot, unpacked(last.setpoint).pose)
            plan.lengths = plan.lengths + (last.lengths - before)
            plan.keep_forces_of(last)
        self._planned_for = setpoint.copy()
        self.plan, self.is_done = plan, self.is_done and not lags
        return plan.lengths, plan.rates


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
        self._detour: _Detour | None = None
        follow_step.compile()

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
        self._detour = self._detour or _Detour(self._robot, self._max_acceleration, target)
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
