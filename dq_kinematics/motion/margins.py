"""How far states are from each limit, and whether a limit could be passed between two of them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist, Wrench
from dq_kinematics.analysis import collisions
from dq_kinematics.analysis.interference import cable_clearance
from dq_kinematics.arrays import Array
from dq_kinematics.dynamics.distribution import Distribution, distribute_forces
from dq_kinematics.dynamics.equations import inverse_dynamics
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.kinematics.singularity import (
    base_jacobian,
    condition_number,
    conditioning,
    singular_actuator,
)
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import State
from dq_kinematics.motion.limits import (
    MOST_CONDITION,
    MotionLimits,
    acceleration_shares,
    speed_shares,
)
from dq_kinematics.statics.holding import Holding, hold
from dq_kinematics.statics.inverse import outside_wrench

# The dips below a limit that are too shallow to look for.
_LENGTH_TOLERANCE = 1e-7  # metres
_SHARE_TOLERANCE = 1e-7
_FORCE_TOLERANCE = 1e-5  # of the largest force
_FAR = 1e6  # stands for the margin to no limit


class Load(NamedTuple):
    """An outside wrench on the platform, about its origin; in the base's axes or its own."""

    wrench: Wrench
    in_base_axes: bool = False

    def at(self, pose: DualQuaternion) -> Array:
        """In base axes."""
        return (self.wrench if self.in_base_axes else self.wrench.rotated(pose)).array


class Samples(NamedTuple):
    """Rows of measurements along a motion. A margin below 0 is a violation."""

    times: Array
    poses: Array
    jacobians: Array  # flattened, with rotation scaled as for the condition number
    weakest: Array  # their least singular values
    gains: Array  # the most by which a knee outruns its platform anchor
    margins: Array
    tolerances: Array

    def take(self, rows: Array | slice) -> "Samples":
        return Samples(*(each[rows] for each in self))

    def merged(self, other: "Samples") -> "Samples":
        both = Samples(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))
        return both.take(np.argsort(both.times))


class Criteria:
    """All that is asked of each state of a motion. `kinds` names the columns of the margins."""

    def __init__(self, robot: Robot, limits: MotionLimits, load: Load | None) -> None:
        self.robot, self.limits, self._load = robot, limits, load
        at_home = 10 * float(condition_number(robot, robot.home))
        self.condition = limits.condition or min(at_home, MOST_CONDITION)
        self._lever = max(math.hypot(*each.platform_anchor or (0,)) for each in robot.actuators)
        count = len(robot.actuators)
        self._gap = collisions.kept_clear(robot, limits.clearance)
        widths = {
            "bounds": 6 * bool(robot.bounds),
            "collision": (count + 1) * bool(robot.obstacles),
        }
        widths |= {"length": count, "singularity": 1, "clearance": 1, "force": 2 * count}
        widths |= {"speed": 2 + count, "acceleration": 2}
        self.kinds = np.repeat(list(widths), list(widths.values()))

    def _distribution(self, state: State) -> Distribution:
        wrench = inverse_dynamics(self.robot, *state, actuator_inertia=False)
        if load := self._load:
            wrench -= (
                load.wrench.rotated(state.pose.conjugate()) if load.in_base_axes else load.wrench
            )
        if self.robot.uses_statics:
            return hold(self.robot, state.pose, outside_wrench(self.robot, state.pose, wrench))
        return distribute_forces(self.robot, state.pose, wrench)

    def _force_margins(self, result: Distribution | None, count: int) -> tuple[Array, Array]:
        if result is None:
            return np.full((count, len(self.robot.names)), _FAR), np.zeros(1)
        margins = np.where(result.feasible[:, None], result.margins.clip(0), -_FAR)
        return margins, _FORCE_TOLERANCE * np.abs(result.forces).max(1, keepdims=True) + 1e-9

    def _surroundings(self, pose: DualQuaternion) -> Iterator[Array]:
        if self.robot.bounds:
            yield collisions.bound_margins(self.robot, pose.xyz)
        if self.robot.obstacles:
            yield collisions.obstacle_clearance(self.robot, pose, self._gap).distances - self._gap

    def measure(self, times: Array, state: State) -> Samples:
        """Raises GeometryError if an actuator cannot take one of the poses."""
        robot, limits, pose = self.robot, self.limits, state.pose
        lengths, (shortest, longest) = inverse_kinematics(robot, pose), robot.length_limits.T
        found = conditioning(robot, base_jacobian(robot, pose))
        gaps = cable_clearance(robot, pose).distance if limits.clearance else _FAR + 0 * times
        still = moving = None
        if robot.platform:
            still, moving = self._distribution(held_still(state)), self._distribution(state)
        if robot.sags and isinstance(still, Holding):  # its cables need more than the distance
            lengths = np.where(still.feasible[:, None], np.fmax(still.lengths, lengths), lengths)
        columns: list[tuple[Array, Array | float]] = [
            *((margins, _LENGTH_TOLERANCE) for margins in self._surroundings(pose)),
            (np.minimum(lengths - shortest, longest - lengths), _LENGTH_TOLERANCE),
            (self.condition / found.number[:, None] - 1, _SHARE_TOLERANCE),
            (gaps[:, None] - limits.clearance, _LENGTH_TOLERANCE),
            # Any pose must be one that can be held, since a fault may stop the platform there.
            self._force_margins(still, len(times)),
            self._force_margins(moving, len(times)),
            (1 + 1e-9 - speed_shares(robot, limits, state), _SHARE_TOLERANCE),
            (1 + 1e-9 - acceleration_shares(limits, state), _SHARE_TOLERANCE),
        ]
        margins = np.hstack([margin for margin, _ in columns]).clip(max=_FAR)
        tolerances = np.hstack([np.broadcast_to(size, margin.shape) for margin, size in columns])
        flat, gains = found.matrix.reshape(len(times), -1), found.gains.max(axis=1)
        return Samples(times, pose.array, flat, found.weakest, gains, margins, tolerances)

    def doubtful(self, samples: Samples, slack: Array) -> Array:
        """Which intervals could hide a violation, given the `slack` that each sample has."""
        spans = np.diff(samples.times)[:, None]
        slopes = np.diff(samples.margins, axis=0) / spans
        bends = np.pad(np.diff(slopes, axis=0) / (spans[:-1] + spans[1:]), ((1, 1), (0, 0)))
        # Four times the sag of a parabola: enough for a corner, too.
        dips = np.maximum(bends[:-1], bends[1:]) * spans**2
        doubt = (dips > np.minimum(slack[:-1], slack[1:]) + samples.tolerances[1:]).any(axis=1)
        # A least of several values can hide a quick one behind a slow one, so these are bounded by
        # how much can change. No singular value changes by more than the matrix does, so this
        # also catches every change in the sign of det Λ.
        change = np.linalg.norm(np.diff(samples.jacobians, axis=0), axis=1)
        doubt |= 2 * change > samples.weakest[:-1] + samples.weakest[1:]
        poses = DualQuaternion.wrap(samples.poses)
        distance, angle = poses[:-1].distance(poses[1:])
        # The most that any point of an actuator moves.
        sweep = (distance + self._lever * angle) * np.maximum(samples.gains[:-1], samples.gains[1:])
        room = slack[:, self.kinds == "clearance"][:, 0] + self.limits.clearance / 2
        doubt |= 2 * sweep > room[:-1] + room[1:]
        room = slack[:, self.kinds == "collision"] + self._gap / 2
        return doubt | (sweep[:, None] > room[:-1] + room[1:]).any(axis=1)

    def explain(self, column: int, state: State) -> tuple[tuple[str, ...], str]:
        """The actuators that break the limit of `column` in one state, and a sentence on it."""
        robot, kind = self.robot, self.kinds[column]
        index = column - int(np.argmax(self.kinds == kind))
        if kind == "bounds":
            return (
                (),
                f"the platform would leave its bounds: {collisions.describe_bound(robot, index)}",
            )
        if kind == "collision":
            found = collisions.obstacle_clearance(robot, state.pose, self._gap)
            part, obstacle = collisions.describe_collision(robot, found, index)
            cause = f"{part} would come within {self._gap:.3g} m of obstacle '{obstacle}'"
            return robot.names[index : index + 1], cause
        if kind == "length":
            name, (low, high) = robot.names[index], robot.length_limits[index]
            actuator, above = (
                robot.actuators[index],
                inverse_kinematics(robot, state.pose)[index] >= low,
            )
            words = ("shorter than", "longer than") if actuator.is_straight else ("below", "above")
            limit = f"{high if above else low:g} {actuator.unit}"
            return (name,), f"{name} would be {words[int(above)]} its limit of {limit}"
        if kind == "singularity":
            if straight := singular_actuator(robot, state.pose):
                return (straight,), f"a singularity is near: {straight} is at the end of its reach"
            return (), f"a singularity is near: the condition number passes {self.condition:.3g}"
        if kind == "clearance":
            pair = cable_clearance(robot, state.pose).names
            return pair, f"{' and '.join(pair)} would come within {self.limits.clearance:g} m"
        if kind == "force":
            if index < len(robot.names):
                return self._explain_forces(held_still(state), "hold")
            return self._explain_forces(state, "accelerate")
        if index >= 2:
            return (robot.names[index - 2],), f"{robot.names[index - 2]} would be too fast"
        return (), f"the platform's {'' if index else 'angular '}{kind} would pass its limit"

    def _explain_forces(self, state: State, task: str) -> tuple[tuple[str, ...], str]:
        # As a batch, which spares compiling the kernel for single poses.
        result, robot = self._distribution(state._replace(pose=state.pose[None])), self.robot
        parts = []
        for name in result.saturated:
            k = robot.names.index(name)
            low, high = robot.force_limits[k]
            slack = robot.is_cable[k] and high - result.forces[0, k] < result.forces[0, k] - low
            parts.append(f"{name} would {'go slack' if slack else 'be overloaded'}")
        return result.saturated, f"no forces within limits {task} the platform: {', '.join(parts)}"


def held_still(state: State) -> State:
    rest = Twist.wrap(np.zeros_like(state.twist.array))
    return State(state.pose, rest, rest)
