"""From a setpoint of the platform to commands for the actuators, or to the reason for none."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist, Wrench
from dq_kinematics.arrays import Array
from dq_kinematics.dynamics.distribution import Distribution
from dq_kinematics.dynamics.equations import holding_wrench, inverse_dynamics, no_load_forces
from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.kinematics import singularity
from dq_kinematics.kinematics.inverse import inverse_kinematics, lie_jacobian
from dq_kinematics.kinematics.newton import SINGULAR
from dq_kinematics.kinematics.singularity import conditioning
from dq_kinematics.model.actuators.transmission import ratios
from dq_kinematics.model.motion_kind import constrain_pose
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import State, in_base_axes
from dq_kinematics.motion.margins import held_still
from dq_kinematics.statics.holding import Holding, hold
from dq_kinematics.statics.inverse import distribute_forces, outside_wrench

_OFF_PLANE = 1e-6  # metres or radians, and their rates
_LAG = 0.1  # seconds by which moving actuators and their readings may trail a command


class SetpointError(DQKinematicsError):
    """The robot must not be sent to this setpoint."""


class Command(NamedTuple):
    lengths: Array  # as the encoders should read, under the planned forces
    rates: Array
    motor_forces: Array | None  # None, as is `distribution`, if the platform's mass is unknown
    distribution: Distribution | None
    jacobian: Array
    stretch: Array
    condition: float
    pose: DualQuaternion  # that these are for
    turn: float = 0.0  # from the setpoint to the orientation that too few cables can hold


def refuse_outside(robot: Robot, values: Array, low: Array, high: Array, what: str) -> None:
    """`what` may have a place for the unit."""
    excess = np.maximum(low - values, values - high)
    if excess[k := int(excess.argmax())] > 0:
        what = what.format(robot.actuators[k].unit)
        raise SetpointError(
            f"the {what} of {robot.names[k]} would be {values[k]:.5g}, outside its limits "
            f"[{low[k]:.5g}, {high[k]:.5g}]"
        )


def _refuse_forbidden_motion(robot: Robot, state: State) -> None:
    if robot.motion == "spatial":
        return
    stray = [*state.pose.distance(constrain_pose(robot, state.pose))]
    stray += [np.abs(rate.array[~robot.free]).max() for rate in in_base_axes(state)]
    if max(stray) > _OFF_PLANE:
        raise SetpointError(f"it is outside the limits of this robot's {robot.motion_text} motion")


def _needed(robot: Robot, state: State, applied: Wrench | None) -> Wrench:
    return inverse_dynamics(robot, *state, actuator_inertia=False) - (applied or Wrench.zero())


def _held(robot: Robot, state: State, applied: Wrench | None, preload: ArrayLike) -> Holding:
    """A platform that hangs is commanded as if at rest: it follows by swinging a little."""
    wrench = _needed(robot, held_still(state) if robot.hangs else state, applied)
    return hold(robot, state.pose, outside_wrench(robot, state.pose, wrench), preload)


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
    state, held, turn = State(pose, twist, acceleration), None, 0.0
    _refuse_forbidden_motion(robot, state)
    if robot.uses_statics:
        held = _held(robot, state, applied, preload)
        if held.feasible:
            pose, turn = held.pose, held.pose.distance(pose)[1]
    lengths = geometric = inverse_kinematics(robot, pose)
    shortest, longest = robot.length_limits.T
    refuse_outside(robot, geometric, shortest, longest, "length ({})")
    jacobian = lie_jacobian(robot, pose)
    rates = ratios(robot, geometric) * (jacobian @ twist.array) / 2
    speeds = robot.speed_limits * (1 + 1e-6)
    refuse_outside(robot, rates, -speeds, speeds, "speed ({}/s)")
    condition = float(conditioning(robot, singularity.in_base_axes(pose, jacobian)).number)
    if not condition < SINGULAR:
        raise SetpointError("the pose is singular")
    distribution = motor_forces = None
    if robot.platform:
        distribution = held or distribute_forces(
            robot, pose, _needed(robot, state, applied), preload
        )
        if not distribution.feasible:
            limiting = ", ".join(distribution.saturated) or "none"
            raise SetpointError(f"the forces are infeasible; at their limits: {limiting}")
        if held:
            lengths = held.lengths
            refuse_outside(robot, lengths, np.minimum(shortest, lengths), longest, "length ({})")
        elif compensate_stretch:
            lengths = inverse_kinematics(robot, pose, distribution.forces)
        motor_forces = distribution.forces + no_load_forces(robot, pose, twist, acceleration)
    stretch = geometric - lengths
    return Command(
        lengths, rates, motor_forces, distribution, jacobian, stretch, condition, pose, turn
    )


def warm_up(robot: Robot, preload: ArrayLike) -> None:
    """Compile all that `plan_command` needs, even if it would refuse the home pose."""
    home, rest = robot.home, Twist.zero()
    inverse_kinematics(robot, home)
    lie_jacobian(robot, home)
    _refuse_forbidden_motion(robot, State(home, rest, rest))
    if robot.platform:
        distribute_forces(robot, home, inverse_dynamics(robot, home, rest, rest), preload)
        no_load_forces(robot, home, rest, rest)
    if robot.uses_statics:
        hold(robot, home)


def default_preload(robot: Robot) -> float:
    """The least preload, in tenths of the lowest limit, that keeps every cable taut at home."""
    if robot.platform is None or robot.hangs or not robot.is_cable.all():
        return 0.0
    weight, limit = robot.platform.mass * 9.81, -robot.force_limits[:, 0].max()
    step, wrench = (
        0.1 * limit if math.isfinite(limit) else weight,
        holding_wrench(robot, robot.home),
    )
    for preload in (float(f"{tenths * step:.2g}") for tenths in range(6)):
        least = distribute_forces(robot, robot.home, wrench, preload).tensions.min()
        if least > (0.25 * step if preload else 0.02 * min(step, weight)):
            return preload
    return 0.0


def refuse_jump(
    robot: Robot, command: Command, earlier: Command | None, measured: Array, max_jump: Array
) -> None:
    """Raises unless `command` goes on from where the actuators are. `earlier` came before it."""
    gap, allowed = np.abs(measured - command.lengths), max_jump + np.abs(command.stretch)
    if earlier:
        # Only a robot that is being moved may lag, and the command must then be continuous.
        travel = _LAG * np.minimum(np.abs(command.rates), robot.speed_limits)
        continuous = np.abs(command.lengths - earlier.lengths) <= allowed + travel
        allowed = allowed + travel * continuous
    if (gap - allowed)[k := int((gap - allowed).argmax())] > 0:
        raise SetpointError(
            f"{describe_jump(robot, k, gap, max_jump)}; send distant goals to target_pose"
        )


def describe_jump(robot: Robot, k: int, gaps: Array, max_jump: Array) -> str:
    name, unit = robot.names[k], robot.actuators[k].unit
    return (
        f"it is a jump of {gaps[k]:.3g} {unit} for {name}, and max_jump is {max_jump[k]:.3g} {unit}"
    )
