"""The limits on how the platform may move, one class each, and all that is asked of a motion."""

from typing import NamedTuple

from dq_kinematics.algebra.screws import Wrench
from dq_kinematics.analysis.pose_limits import (
    Limit,
    Measured,
    Objection,
    PoseLimit,
    explain_forces,
    force_margins,
    pose_limits,
)
from dq_kinematics.dynamics.distribution import Distribution
from dq_kinematics.dynamics.equations import inverse_dynamics
from dq_kinematics.kinematics.singularity import condition_number
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import State
from dq_kinematics.motion.limits import (
    MOST_CONDITION,
    MotionLimits,
    acceleration_shares,
    speed_shares,
)
from dq_kinematics.statics.load import Load
from dq_kinematics.statics.mechanics import Mechanics, mechanics_of

_WHOLE = 1 + 1e-9  # of a limit, with room for rounding


class RateLimit(Limit):
    """A motion that breaks one would keep to it if it were slow enough."""

    def measure(self, states: State) -> Measured:
        """At states (n,) along a motion."""
        raise NotImplementedError

    def explain(self, column: int, states: State) -> Objection:
        """For a batch of one."""
        raise NotImplementedError


def _too_much(column: int, kind: str) -> Objection:
    quantity = kind if column else f"angular {kind}"
    return Objection((), f"the platform's {quantity} would pass its limit")


class Speed(RateLimit):
    kind = "speed"

    def __init__(self, robot: Robot, limits: MotionLimits) -> None:
        self._robot, self._limits = robot, limits

    def measure(self, states: State) -> Measured:
        return Measured(_WHOLE - speed_shares(self._robot, self._limits, states))

    def explain(self, column: int, states: State) -> Objection:
        if column < 2:
            return _too_much(column, self.kind)
        name = self._robot.names[column - 2]
        return Objection((name,), f"{name} would be too fast")


class Acceleration(RateLimit):
    kind = "acceleration"

    def __init__(self, limits: MotionLimits) -> None:
        self._limits = limits

    def measure(self, states: State) -> Measured:
        return Measured(_WHOLE - acceleration_shares(self._limits, states))

    def explain(self, column: int, states: State) -> Objection:
        return _too_much(column, self.kind)


class Forces(RateLimit):
    kind, tolerance = "force", 1e-5

    def __init__(self, mechanics: Mechanics, load: Load) -> None:
        self._mechanics, self._load = mechanics, load

    def _forces(self, states: State) -> Distribution:
        wrench = inverse_dynamics(self._mechanics.robot, *states, actuator_inertia=False)
        if (outside := self._load.at(states.pose)) is not None:
            wrench -= Wrench.wrap(outside).rotated(states.pose.conjugate())
        return self._mechanics.forces(states.pose, wrench)

    def measure(self, states: State) -> Measured:
        return Measured(force_margins(self._forces(states)))

    def explain(self, column: int, states: State) -> Objection:
        return explain_forces(self._forces(states), "accelerate")


class Constraints(NamedTuple):
    robot: Robot
    limits: MotionLimits
    mechanics: Mechanics
    load: Load
    on_poses: list[PoseLimit]
    on_rates: list[RateLimit]


def constraints_for(robot: Robot, limits: MotionLimits, load: Load) -> Constraints:
    mechanics = mechanics_of(robot)
    condition = limits.condition or min(10 * condition_number(robot, robot.home), MOST_CONDITION)
    on_poses = pose_limits(mechanics, load, limits.clearance, float(condition))
    on_rates: list[RateLimit] = [Speed(robot, limits), Acceleration(limits)]
    if robot.platform:
        on_rates.append(Forces(mechanics, load))
    return Constraints(robot, limits, mechanics, load, on_poses, on_rates)
