"""From a setpoint of the platform to commands for the actuators, or to the reason for none."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist, Wrench
from dq_kinematics.arrays import Array
from dq_kinematics.control import command_step as step
from dq_kinematics.control.command_step import LOOK_AHEAD, command_step, soon_after
from dq_kinematics.dynamics.active_set import work_shape
from dq_kinematics.dynamics.distribution import Distribution, checked_preloads
from dq_kinematics.dynamics.equations import holding_wrench, inverse_dynamics
from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.kinematics.inverse import inverse_kinematics, lie_jacobian
from dq_kinematics.model.actuators.transmission import ratios
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coasting import AT_REST
from dq_kinematics.motion.coordinates import (
    ACCELERATION,
    TWIST,
    State,
    held_still,
    packed,
    unpacked,
)
from dq_kinematics.statics.holding import Holding, hold
from dq_kinematics.statics.inverse import distribute_forces, outside_wrench

_NO_LOAD = np.zeros(6)


class SetpointError(DQKinematicsError):
    """The robot must not be sent to this setpoint."""


class Command:
    """What one setpoint asks of the actuators. Arrays are (n,), and forces are f."""

    __slots__ = ("_rows", "applied", "held", "lengths", "planner", "rates", "setpoint", "verdict")

    def __init__(
        self,
        planner: "CommandPlanner",
        setpoint: Array,
        applied: Wrench | None,
        rows: Array,
        verdict: int,
    ) -> None:
        self.planner, self.setpoint, self.applied = planner, setpoint, applied
        self._rows, self.verdict = rows, verdict
        self.lengths = rows[step.READINGS]  # as the encoders should read, under the planned forces
        self.rates = rows[step.RATES]  # with the change of sag and stretch
        self.held: Holding | None = None  # if it takes statics

    def add_statics(self, held: Holding) -> None:
        self.held, self._rows[step.CABLE_FORCES] = held, held.forces
        self._rows[step.MOTOR_FORCES] += held.forces
        if not held.feasible:
            self.verdict = self.verdict or step.NO_FORCES
            return
        self._rows[step.STRETCH], self.lengths[:] = self.lengths - held.lengths, held.lengths
        if (self.lengths > held.robot.length_limits[:, 1]).any():
            self.verdict = self.verdict or step.TOO_FAR

    def keep_forces_of(self, other: "Command") -> None:
        for row in step.MOTOR_FORCES, step.CABLE_FORCES:
            self._rows[row] = other._rows[row]

    @property
    def pose(self) -> DualQuaternion:
        """On too few cables it is the setpoint's, turned to an orientation that they hold."""
        return self.held.pose if self.held and self.held.feasible else unpacked(self.setpoint).pose

    @property
    def turn(self) -> float:
        return float(self.pose.distance(unpacked(self.setpoint).pose)[1])

    @property
    def motor_forces(self) -> Array | None:
        """None, as is `distribution`, if the platform's mass is unknown."""
        return self._rows[step.MOTOR_FORCES] if self.planner.robot.platform else None

    @property
    def cable_forces(self) -> Array:
        return self._rows[step.CABLE_FORCES]

    @property
    def distribution(self) -> Distribution | None:
        if self.held or not self.planner.robot.platform:
            return self.held
        result = Distribution()
        result.robot = self.planner.robot
        result.values = np.append(self.cable_forces, self.verdict != step.NO_FORCES)
        return result

    @property
    def stretch(self) -> Array:
        """The straight, unloaded readings less `lengths`."""
        return self._rows[step.STRETCH]

    @property
    def jacobian(self) -> Array:
        return self._rows[step.JACOBIAN :].T

    @property
    def reading_jacobian(self) -> Array:
        """(n, 6): the readings' change for a small motion in the platform's axes."""
        return ratios(self.planner.robot, self.lengths)[:, None] * self.jacobian / 2

    def require_feasible(self) -> None:
        if self.verdict == step.FEASIBLE:
            return
        robot = self.planner.robot
        if self.verdict == step.OFF_GUIDES:
            cause = f"it is outside the limits of this robot's {robot.motion_text} motion"
            raise SetpointError(cause)
        geometric = inverse_kinematics(robot, self.pose)
        lie_jacobian(robot, self.pose)  # names an actuator that has no direction
        shortest, longest = robot.length_limits.T
        refuse_outside(robot, geometric, shortest, longest, "length ({})")
        speeds = step.SPEED_SLACK * np.minimum(robot.speed_limits, step.ABSURD_SPEED)
        refuse_outside(robot, self._rows[step.GEOMETRIC_RATES], -speeds, speeds, "speed ({}/s)")
        if self.verdict == step.NO_FORCES and (distribution := self.distribution):
            limiting = ", ".join(distribution.saturated) or "none"
            raise SetpointError(f"the forces are infeasible; at their limits: {limiting}")
        if self.verdict == step.TOO_FAR:  # by its sag
            refuse_outside(robot, self.lengths, self.lengths, longest, "length ({})")
        raise SetpointError("the pose is singular")


class CommandPlanner:
    """Inverse kinematics and inverse dynamics for a stream of setpoints."""

    def __init__(
        self, robot: Robot, preload: ArrayLike = 0.0, compensate_stretch: bool = True
    ) -> None:
        self.robot, self.preloads = robot, np.array(checked_preloads(robot, preload))
        self._shape = step.ROWS, len(robot.actuators)
        self._work = np.zeros(work_shape(len(robot.actuators)))
        self._extent = step.KINEMATICS
        if robot.platform and not robot.uses_statics:
            stretches = compensate_stretch and robot.is_elastic
            self._extent = step.STRETCH_TOO if stretches else step.FORCES_TOO

    def warm_up(self) -> None:
        """Compile all that it needs, even if it would refuse the home pose."""
        robot = self.robot
        self.plan(packed(State(robot.home, Twist.zero(), Twist.zero())))
        inverse_kinematics(robot, robot.home)
        lie_jacobian(robot, robot.home)

    def plan(
        self,
        setpoint: Array,
        applied: Wrench | None = None,
        earlier: Array | None = None,
        elapsed: float = 0.0,
    ) -> Command:
        """For a `packed` setpoint, which may be infeasible. The `earlier` one gives the jerk."""
        earlier = setpoint if earlier is None else earlier
        if self.robot.uses_statics:
            return self._plan_by_statics(setpoint, applied, earlier, elapsed)
        return self._plan(setpoint, applied, earlier, elapsed)

    def _plan(
        self, setpoint: Array, applied: Wrench | None, earlier: Array, elapsed: float
    ) -> Command:
        rows, load = np.empty(self._shape), _NO_LOAD if applied is None else applied.array
        table, preloads = self.robot.table, self.preloads
        verdict = command_step(
            table, self._extent, setpoint, earlier, elapsed, load, preloads, rows, self._work
        )
        return Command(self, setpoint, applied, rows, verdict)

    def _plan_by_statics(
        self, setpoint: Array, applied: Wrench | None, earlier: Array, elapsed: float
    ) -> Command:
        robot, command = self.robot, self._plan(setpoint, applied, earlier, elapsed)
        if command.verdict in (step.OFF_GUIDES, step.OUT_OF_REACH):
            return command
        parts = soon_after(robot.table, setpoint, earlier, elapsed)
        soon = np.concatenate([np.ravel(each) for each in parts])
        state = unpacked(np.array([setpoint, soon]))
        # A platform that hangs is commanded as if at rest: it follows by swinging a little.
        wrench = inverse_dynamics(
            robot, *(held_still(state) if robot.hangs else state), actuator_inertia=False
        )
        outside = outside_wrench(robot, state.pose, wrench - applied if applied else wrench)
        both = hold(robot, state.pose, outside, self.preloads, no_loads=command.motor_forces)
        held, rates = both.item(0), command.rates
        if np.abs(setpoint[TWIST:ACCELERATION]).max() > AT_REST and both.feasible.all():
            sags = both.lengths - inverse_kinematics(robot, state.pose)
            sagging = (sags[1] - sags[0]) / LOOK_AHEAD
            if np.abs(sagging).max() < np.abs(rates).max():  # or else the tensions jump there
                rates = np.clip(rates + sagging, -robot.speed_limits, robot.speed_limits)
        if robot.hangs and held.feasible:
            command = self._plan(
                np.r_[held.pose.array, setpoint[TWIST:]], applied, earlier, elapsed
            )
        command.setpoint, command.rates = setpoint, rates
        command.add_statics(held)
        return command


def plan_command(
    robot: Robot,
    pose: DualQuaternion,
    twist: Twist,
    acceleration: Twist,
    applied: Wrench | None = None,
    preload: ArrayLike = 0.0,
    compensate_stretch: bool = True,
) -> Command:
    """The command for one state, under an `applied` outside wrench. Raises SetpointError."""
    planner = CommandPlanner(robot, preload, compensate_stretch)
    command = planner.plan(packed(State(pose, twist, acceleration)), applied)
    command.require_feasible()
    return command


def refuse_outside(robot: Robot, values: Array, low: Array, high: Array, what: str) -> None:
    """`what` may have a place for the unit."""
    excess = np.maximum(low - values, values - high)
    if excess[k := int(excess.argmax())] > 0:
        what = what.format(robot.actuators[k].unit)
        raise SetpointError(
            f"the {what} of {robot.names[k]} would be {values[k]:.5g}, outside its limits "
            f"[{low[k]:.5g}, {high[k]:.5g}]"
        )


def default_preload(robot: Robot) -> float:
    """The least preload, in tenths of the lowest limit, that keeps every cable taut at home."""
    if robot.platform is None or robot.hangs or not robot.is_cable.all():
        return 0.0
    weight, limit = robot.platform.mass * 9.81, -robot.force_limits[:, 0].max()
    tenth = 0.1 * limit if math.isfinite(limit) else weight
    wrench = holding_wrench(robot, robot.home)
    for preload in (float(f"{count * tenth:.2g}") for count in range(6)):
        least = distribute_forces(robot, robot.home, wrench, preload).tensions.min()
        if least > (0.25 * tenth if preload else 0.02 * min(tenth, weight)):
            return preload
    return 0.0


def describe_jump(robot: Robot, k: int, gaps: Array, max_jump: Array) -> str:
    name, unit = robot.names[k], robot.actuators[k].unit
    return (
        f"it is a jump of {gaps[k]:.3g} {unit} for {name}, and max_jump is {max_jump[k]:.3g} {unit}"
    )
