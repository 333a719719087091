"""What a motion must keep to, besides the limits in the robot's description."""

from dataclasses import dataclass, fields

import numpy as np

from dq_kinematics.arrays import Array, as_floats, as_positive
from dq_kinematics.errors import InputError
from dq_kinematics.kinematics.inverse import length_rates
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import State

MOST_CONDITION = 1e5
# A field of MotionLimits, the trajectory node's parameter for it, a description and the range.
LIMIT_PARAMETERS = (
    ("speed", "max_speed", "Of the platform's origin (m/s)", 1e-6, 100),
    ("acceleration", "max_acceleration", "Of the platform's origin (m/s²)", 1e-6, 1000),
    ("angular_speed", "max_angular_speed", "Of the platform (rad/s)", 1e-6, 100),
    ("angular_acceleration", "max_angular_acceleration", "Of the platform (rad/s²)", 1e-6, 1000),
    ("ramp_time", "ramp_time", "Seconds over which acceleration builds up", 0.01, 60),
    ("actuator_speed_share", "actuator_speed_share", "Usable part of each speed_limit", 0.001, 1),
    ("clearance", "min_clearance", "Between cables or struts (m); 0 skips the test", 0, 10),
)


@dataclass(frozen=True)
class MotionLimits:
    """What a planned motion keeps to, besides the limits in the robot file.

    `speed` (m/s) and `acceleration` (m/s²) are those of the platform's origin, and the angular ones
    are in radians. The acceleration builds up over `ramp_time` seconds. Actuators use
    `actuator_speed_share` of their `speed_limit`, and keep `clearance` metres between their centre
    lines; 0 skips that test. `condition` is the largest condition number of Λ, by default ten times
    that at home.
    """

    speed: float = 0.25
    acceleration: float = 0.5
    angular_speed: float = 0.25
    angular_acceleration: float = 0.5
    ramp_time: float = 0.3  # over which the acceleration builds up
    actuator_speed_share: float = 0.9  # of each `speed_limit`; the rest is left to the servo
    clearance: float = 0.005  # between the centre lines of cables or struts; 0 skips the test
    condition: float | None = None  # Λ's largest; by default ten times that at home

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            value = getattr(self, name)
            if name == "clearance" and np.array_equal(as_floats(value, name), 0):
                continue
            if name != "condition" or value is not None:
                object.__setattr__(self, name, as_positive(value, name))
        if self.actuator_speed_share > 1:
            raise InputError(f"actuator_speed_share must be at most 1: {self.actuator_speed_share}")
        if self.condition and not 1 < self.condition <= MOST_CONDITION:
            raise InputError(f"condition must be from 1 to {MOST_CONDITION:g}: {self.condition}")

    @property
    def speeds(self) -> Array:
        return np.array([self.angular_speed, self.speed])

    @property
    def accelerations(self) -> Array:
        return np.array([self.angular_acceleration, self.acceleration])


def _sizes(angular: Array, linear: Array) -> Array:
    return np.linalg.norm(np.stack([angular, linear], axis=-2), axis=-1)


def speed_shares(robot: Robot, limits: MotionLimits, state: State) -> Array:
    """Speeds over their limits, (..., 2 + n): angular, linear, then each actuator's."""
    pose, twist, _ = state
    rates = np.abs(length_rates(robot, pose, twist)) / limits.actuator_speed_share
    platform = _sizes(twist.angular, twist.linear) / limits.speeds
    return np.concatenate([platform, rates / robot.speed_limits], axis=-1)


def acceleration_shares(limits: MotionLimits, state: State) -> Array:
    """The angular acceleration and that of the origin over their limits, (..., 2)."""
    _, twist, acceleration = state
    linear = acceleration.linear + np.cross(twist.angular, twist.linear)
    return _sizes(acceleration.angular, linear) / limits.accelerations


def stopping_time(limits: MotionLimits, state: State) -> float:
    """At the greatest acceleration, with no ramp."""
    return float((_sizes(state.twist.angular, state.twist.linear) / limits.accelerations).max())
