"""What the measured pose says about a motion: whether it is followed, and where the next starts."""

import math
from collections import deque
from dataclasses import dataclass, fields

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import as_positive
from dq_kinematics.kinematics.gaps import separation
from dq_kinematics.model.motion_kind import constrain_pose
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.trajectory import Trajectory

_LATENCY = 0.2  # seconds by which a pose may trail its setpoint


@dataclass(frozen=True)
class Tolerances:
    """In seconds, metres and radians."""

    pose_timeout: float = 0.5
    tracking_distance: float = 0.05
    tracking_angle: float = 0.1
    goal_distance: float = 0.01
    goal_angle: float = 0.02
    settle_time: float = 3.0  # for coming within those two
    rest_distance: float = 0.002  # by which the pose of a platform at rest may wander
    max_step: float = 0.03  # by which one setpoint may be ahead of the one before

    def __post_init__(self) -> None:
        for each in fields(self):
            as_positive(getattr(self, each.name), each.name)


class TrackingMonitor:
    def __init__(self, robot: Robot, tolerances: Tolerances) -> None:
        self._robot, self._tolerances = robot, tolerances
        self.pose = robot.home  # means nothing unless `fresh`
        self.time = -math.inf
        self.error = 0.0, 0.0  # distance and angle from the setpoint, when the pose came
        self._parked: tuple[DualQuaternion, DualQuaternion] | None = None
        self._setpoints: deque[tuple[float, DualQuaternion]] = deque()
        self._set_off: tuple[DualQuaternion, float] | None = None  # from where, and how far it must

    def sent(self, setpoint: DualQuaternion, time: float) -> None:
        self._setpoints.append((time, setpoint))
        while self._setpoints[0][0] < time - _LATENCY:
            self._setpoints.popleft()

    @property
    def recent(self) -> list[DualQuaternion]:
        """The setpoints that the pose may still be trailing, the newest last."""
        return [setpoint for _, setpoint in self._setpoints]

    def expect(self, motion: Trajectory) -> None:
        """A move within the goal's tolerance would count as reached even if it were ignored."""
        poses = motion.sample(np.linspace(0, motion.duration, 17)).pose
        travel, allowed = separation(self._robot, poses[0], poses).max(), self._tolerances
        least = min(travel / 2, allowed.goal_distance)
        self._set_off = (self.pose, least) if travel > allowed.rest_distance else None

    @property
    def has_moved(self) -> bool:
        return self._set_off is None

    def see(self, pose: DualQuaternion, time: float) -> None:
        self.pose, self.time = pose, time
        self.error = pose.distance(self._setpoints[-1][1]) if self._setpoints else (0.0, 0.0)
        if not self.is_tracking:  # it may only be late
            distances, angles = pose.distance(DualQuaternion.stack(self.recent))
            allowed = self._tolerances
            shares = np.maximum(
                distances / allowed.tracking_distance, angles / allowed.tracking_angle
            )
            self.error = distances[shares.argmin()], angles[shares.argmin()]
        if self._set_off and separation(self._robot, pose, self._set_off[0]) >= self._set_off[1]:
            self._set_off = None

    def forget(self) -> None:
        self.time, self._parked = -math.inf, None

    def fresh(self, now: float) -> bool:
        return now - self.time <= self._tolerances.pose_timeout

    @property
    def error_text(self) -> str:
        return "{:.3g} m and {:.3g} rad".format(*self.error)

    @property
    def is_tracking(self) -> bool:
        (distance, angle), allowed = self.error, self._tolerances
        return distance <= allowed.tracking_distance and angle <= allowed.tracking_angle

    @property
    def is_on_target(self) -> bool:
        (distance, angle), allowed = self.error, self._tolerances
        return distance <= allowed.goal_distance and angle <= allowed.goal_angle

    def same_place(self, a: DualQuaternion, b: DualQuaternion) -> bool:
        return bool(separation(self._robot, a, b) <= self._tolerances.rest_distance)

    def park(self, setpoint: DualQuaternion | None) -> None:
        """Note the setpoint at which the hardware was left holding, if that is known."""
        self._parked = (setpoint, self.pose) if setpoint else None
        self._setpoints.clear()

    def resting_pose(self) -> DualQuaternion:
        """Where a motion from rest starts.

        The last setpoint, unless the platform was moved since: a platform that hangs a little
        below its setpoint would else be dropped by that much at each start.
        """
        if self._parked and self.same_place(self._parked[1], self.pose):
            return self._parked[0]
        return constrain_pose(self._robot, self.pose)
