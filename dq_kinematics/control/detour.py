"""The commands of a pose that moves on by itself, while its targets are late or missing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.screws import Twist
from dq_kinematics.arrays import Array
from dq_kinematics.control.command_step import OUT_OF_REACH
from dq_kinematics.control.commands import Command
from dq_kinematics.control.feedback.springs import home_spring_rates
from dq_kinematics.dynamics.active_set import work_shape
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coasting import AT_REST, coast_step
from dq_kinematics.motion.coordinates import (
    ACCELERATION,
    STATE_WIDTH,
    TWIST,
    State,
    packed,
    unpacked,
)
from dq_kinematics.motion.deceleration import (
    COMMANDED_FORCES,
    LOAD,
    MAX_ACCELERATION,
    braking_limits,
)

# Seconds in which the planned forces may change by the greatest acceleration. Their stretch is part
# of the command, so a robot that gives way by more than so many metres needs the longer time.
_QUICK_LOADING, _SLOW_LOADING, _MOST_GIVE = 0.04, 0.4, 1.5e-4


def is_fast(rates: Array | None) -> bool:
    return rates is not None and max(map(abs, rates.tolist())) > AT_REST


def is_stiff_enough(robot: Robot, acceleration: float) -> bool:
    if robot.uses_statics or robot.platform is None or not robot.is_elastic:
        return not robot.uses_statics
    stiffness = (home_spring_rates(robot) / robot.travels**2).sum() / 3  # along any one axis
    return bool(robot.platform.mass * acceleration / stiffness < _MOST_GIVE)


class Target(NamedTuple):
    command: JointSample  # with rates
    time: float  # for which it was meant
    locate: Callable[[], Command | None]  # the plan of a pose with about those lengths, if any


class Detour:
    """The motion from the first target that was missed, until it is on one again or at rest.

    What the pose does not explain of a command is carried along as offsets.
    """

    def __init__(
        self, robot: Robot, max_acceleration: float, is_stiff: bool, target: Target
    ) -> None:
        self._is_stiff = is_stiff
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
                change = aimed.setpoint - before.setpoint
                self._planned_for[ACCELERATION:] += change[ACCELERATION:]
        self._has_missed = False
        self._aim_at(target.command)

    def _aim_at(self, command: JointSample) -> None:
        _, lengths, rates, self._forces = command
        assert rates is not None
        if plan := self._aimed_plan:
            setpoint, lengths, rates = plan.setpoint, lengths - plan.lengths, rates - plan.rates
            load = plan.applied.rotated(plan.pose).array if plan.applied else 0.0
            self._limits[LOAD:COMMANDED_FORCES] = load
        else:
            setpoint = packed(State(self._robot.home, Twist.zero(), Twist.zero()))
        self._target = np.concatenate((setpoint, lengths, rates, np.zeros_like(rates)))
        if not is_fast(command.rates):  # or else it would be taken to go on for ever
            self._target[TWIST:STATE_WIDTH] = self._target[STATE_WIDTH + len(lengths) :] = 0.0

    def step(self, elapsed: float, age: float, overdue: float) -> tuple[Array, Array, Array | None]:
        """The lengths, rates and forces, `elapsed` seconds on."""
        before, state = self._state, np.empty_like(self._state)
        if self.plan and not self._is_stiff:
            self._limits[COMMANDED_FORCES:] = self.plan.cable_forces
        self.is_done = coast_step(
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
        """A brake comes and goes quickly, which only a stiff robot can follow."""
        if self._is_stiff and not self.is_done:
            return self._state[ACCELERATION:STATE_WIDTH]
        return aimed.setpoint[ACCELERATION:] if overdue <= 0 else np.zeros(6)

    def _replan(
        self, last: Command, aimed: Command, wanted: Array, elapsed: float
    ) -> tuple[Array, Array]:
        """Where forces change the lengths, they must change slowly, or the stretch would step."""
        change = wanted - self._planned_for[ACCELERATION:]
        size = math.hypot(*change[3:], *change[:3] * self._robot.characteristic_length)
        loading = _QUICK_LOADING if self._is_stiff else _SLOW_LOADING
        most = self._limits[MAX_ACCELERATION] * elapsed / loading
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
