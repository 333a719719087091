"""The limits on where the platform may be, one class each, for the planner and the workspace."""

import math
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.analysis import collisions
from dq_kinematics.analysis.interference import cable_clearance
from dq_kinematics.arrays import Array
from dq_kinematics.dynamics.distribution import Distribution
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.kinematics.singularity import (
    base_jacobian,
    conditioning,
    drive_gains,
    singular_actuator,
)
from dq_kinematics.model.robot import Robot
from dq_kinematics.statics.load import Load
from dq_kinematics.statics.mechanics import Mechanics

FAR = 1e6  # stands for the margin to no limit


class Objection(NamedTuple):
    actuators: tuple[str, ...]
    cause: str


class Measured(NamedTuple):
    """`margins` has a row for each sample. One that is below 0, or NaN, breaks the limit.

    A least of several values can hide a quick one behind a slow one, so how it bends tells nothing.
    Then `falls` bounds it instead: between two samples whose margins add up to more, it holds.
    """

    margins: Array
    falls: Array | None = None


class Limit:
    kind: str  # as in a Violation
    tolerance = 1e-7  # a dip below 0 that is too shallow to look for
    may_improve = False  # a motion may start beyond it, if that gets no worse


class PoseLimit(Limit):
    def __init__(self, robot: Robot) -> None:
        self.robot = robot

    def measure(self, poses: DualQuaternion) -> Measured:
        """At poses (n,) along a path. Raises GeometryError if an actuator cannot take one."""
        return Measured(self.margins(poses))

    def margins(self, poses: DualQuaternion) -> Array:
        raise NotImplementedError

    def explain(self, column: int, pose: DualQuaternion) -> Objection:
        raise NotImplementedError

    def allows(self, poses: DualQuaternion) -> Array:
        return (self.margins(poses) >= 0).all(axis=1)


def sweeps(robot: Robot, poses: DualQuaternion) -> Array:
    """The most that any point of the platform or an actuator moves from one pose to the next."""
    distance, angle = poses[:-1].distance(poses[1:])
    way = distance + robot.platform_radius * angle
    if robot.is_straight:
        return way
    gains = drive_gains(robot, base_jacobian(robot, poses)).max(axis=1)
    return way * np.maximum(gains[:-1], gains[1:])


class Bounds(PoseLimit):
    kind, may_improve = "bounds", True

    def margins(self, poses: DualQuaternion) -> Array:
        return collisions.bound_margins(self.robot, poses.xyz).clip(max=FAR)

    def explain(self, column: int, pose: DualQuaternion) -> Objection:
        side = collisions.describe_bound(self.robot, column)
        return Objection((), f"the platform would leave its bounds: {side}")


class Obstacles(PoseLimit):
    kind, may_improve = "collision", True

    def __init__(self, robot: Robot, clearance: float) -> None:
        super().__init__(robot)
        self.gap = collisions.kept_clear(robot, clearance)

    def _nearest(self, poses: DualQuaternion) -> collisions.ObstacleClearance:
        return collisions.obstacle_clearance(self.robot, poses, self.gap)

    def margins(self, poses: DualQuaternion) -> Array:
        return (self._nearest(poses).distances - self.gap).clip(max=FAR)

    def measure(self, poses: DualQuaternion) -> Measured:
        return Measured(self.margins(poses), sweeps(self.robot, poses)[:, None] - self.gap)

    def explain(self, column: int, pose: DualQuaternion) -> Objection:
        part, obstacle = collisions.describe_collision(self.robot, self._nearest(pose), column)
        cause = f"{part} would come within {self.gap:.3g} m of obstacle '{obstacle}'"
        return Objection(self.robot.names[column : column + 1], cause)


class Lengths(PoseLimit):
    kind, may_improve = "length", True

    def __init__(self, mechanics: Mechanics, load: Load) -> None:
        super().__init__(mechanics.robot)
        self._mechanics, self._load = mechanics, load

    def margins(self, poses: DualQuaternion) -> Array:
        readings = self._mechanics.readings(poses, self._load.at(poses))
        shortest, longest = self.robot.length_limits.T
        return np.minimum(readings - shortest, longest - readings).clip(max=FAR)

    def explain(self, column: int, pose: DualQuaternion) -> Objection:
        actuator, (low, high) = self.robot.actuators[column], self.robot.length_limits[column]
        if inverse_kinematics(self.robot, pose)[column] < low:
            side, limit = "shorter than" if actuator.is_straight else "below", low
        else:
            side, limit = "longer than" if actuator.is_straight else "above", high
        cause = f"{actuator.name} would be {side} its limit of {limit:g} {actuator.unit}"
        return Objection((actuator.name,), cause)


class Singularity(PoseLimit):
    kind = "singularity"

    def __init__(self, robot: Robot, condition: float) -> None:
        super().__init__(robot)
        self._condition = condition

    def margins(self, poses: DualQuaternion) -> Array:
        return self.measure(poses).margins[:, :1]

    def measure(self, poses: DualQuaternion) -> Measured:
        """No singular value changes by more than Λ does, so det Λ cannot change sign unseen."""
        found = conditioning(self.robot, base_jacobian(self.robot, poses))
        change = np.linalg.norm(np.diff(found.matrix, axis=0), axis=(1, 2))
        margins = np.column_stack([self._condition / found.number - 1, found.weakest])
        return Measured(margins, np.outer(change, (0, 2)))

    def explain(self, column: int, pose: DualQuaternion) -> Objection:
        if name := singular_actuator(self.robot, pose):
            return Objection((name,), f"a singularity is near: {name} is at the end of its reach")
        cause = f"a singularity is near: the condition number passes {self._condition:.3g}"
        return Objection((), cause)


class Interference(PoseLimit):
    kind, may_improve = "clearance", True

    def __init__(self, robot: Robot, clearance: float) -> None:
        super().__init__(robot)
        self._clearance = clearance

    def margins(self, poses: DualQuaternion) -> Array:
        return (cable_clearance(self.robot, poses).distance[:, None] - self._clearance).clip(
            max=FAR
        )

    def measure(self, poses: DualQuaternion) -> Measured:
        falls = 2 * sweeps(self.robot, poses)[:, None] - self._clearance
        return Measured(self.margins(poses), falls)

    def explain(self, column: int, pose: DualQuaternion) -> Objection:
        pair = cable_clearance(self.robot, pose).names
        return Objection(pair, f"{' and '.join(pair)} would come within {self._clearance:g} m")


def force_margins(found: Distribution) -> Array:
    """In shares of the largest force."""
    largest = np.abs(found.forces).max(axis=1, keepdims=True) + 1e-4
    return np.where(found.feasible[:, None], (found.margins / largest).clip(0, FAR), -FAR)


def explain_forces(found: Distribution, task: str) -> Objection:
    """For a batch of one."""
    robot, parts = found.robot, []
    for name in found.saturated:
        k = robot.names.index(name)
        force, (low, high) = found.forces[0, k], robot.force_limits[k]
        is_slack = robot.is_cable[k] and high - force < force - low
        parts.append(f"{name} would {'go slack' if is_slack else 'be overloaded'}")
    cause = f"no forces within limits {task} the platform: {', '.join(parts)}"
    return Objection(found.saturated, cause)


class Holding(PoseLimit):
    """Any pose must be one that can be held, since a fault may stop the platform there."""

    kind, tolerance = "force", 1e-5

    def __init__(self, mechanics: Mechanics, load: Load) -> None:
        super().__init__(mechanics.robot)
        self._mechanics, self._load = mechanics, load

    def _forces(self, poses: DualQuaternion) -> Distribution:
        return self._mechanics.resting_forces(poses, self._load.at(poses))

    def margins(self, poses: DualQuaternion) -> Array:
        return force_margins(self._forces(poses))

    def explain(self, column: int, pose: DualQuaternion) -> Objection:
        # As a batch, which spares compiling the kernel for single poses.
        return explain_forces(self._forces(pose[None]), "hold")


def surroundings(robot: Robot, clearance: float) -> list[PoseLimit]:
    limits: list[PoseLimit] = [Bounds(robot)] if robot.bounds else []
    return [*limits, Obstacles(robot, clearance)] if robot.obstacles else limits


def pose_limits(
    mechanics: Mechanics, load: Load, clearance: float, condition: float
) -> list[PoseLimit]:
    """Those that apply to the robot."""
    robot = mechanics.robot
    limits = surroundings(robot, clearance)
    if robot.is_geared or (np.abs(robot.length_limits) < math.inf).any():
        limits.append(Lengths(mechanics, load))
    limits.append(Singularity(robot, condition))
    if clearance:
        limits.append(Interference(robot, clearance))
    if robot.platform:
        limits.append(Holding(mechanics, load))
    return limits
