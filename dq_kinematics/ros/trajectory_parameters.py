"""The trajectory node's limits and tolerances, as parameters."""

from dq_kinematics.control.execution.tracking import Tolerances
from dq_kinematics.motion.limits import MOST_CONDITION, MotionLimits
from dq_kinematics.ros.base import RobotNode

# The field, its parameter, a description and the range.
_LIMITS = (
    ("speed", "max_speed", "Of the platform's origin (m/s)", 1e-6, 100),
    ("acceleration", "max_acceleration", "Of the platform's origin (m/s²)", 1e-6, 1000),
    ("angular_speed", "max_angular_speed", "Of the platform (rad/s)", 1e-6, 100),
    ("angular_acceleration", "max_angular_acceleration", "Of the platform (rad/s²)", 1e-6, 1000),
    ("ramp_time", "ramp_time", "Seconds over which acceleration builds up", 0.01, 60),
    ("actuator_speed_share", "actuator_speed_share", "Usable part of each speed_limit", 0.001, 1),
    ("clearance", "min_clearance", "Between cables or struts (m); 0 skips the test", 0, 10),
)
# Each parameter has its field's name.
_TOLERANCES = (
    ("pose_timeout", "Seconds without a pose, or between setpoints, that end a motion"),
    ("tracking_distance", "Brake if the pose is this far (m) from the setpoint"),
    ("tracking_angle", "Brake if the pose is turned this far (rad) from the setpoint"),
    ("goal_distance", "A goal is reached within this distance (m)"),
    ("goal_angle", "A goal is reached within this angle (rad)"),
    ("settle_time", "Seconds that the platform may take to come that near"),
    ("rest_distance", "How far (m) the pose of a platform at rest may wander"),
)


def declare_limits(node: RobotNode) -> MotionLimits:
    values = {
        field: node.number(name, getattr(MotionLimits, field), about, low, high)
        for field, name, about, low, high in _LIMITS
    }
    about = "Largest condition number on a path; 0 is 10 times that at home"
    condition = node.number("condition_limit", 0.0, about, 0, MOST_CONDITION)
    return MotionLimits(**values, condition=condition or None)


def declare_tolerances(node: RobotNode, period: float) -> Tolerances:
    values = {
        name: node.number(name, getattr(Tolerances, name), about, 1e-6, 3600)
        for name, about in _TOLERANCES
    }
    about = "Most seconds of motion between two setpoints, however late the second is"
    step = node.number("max_setpoint_step", max(Tolerances.max_step, 2 * period), about, period, 10)
    return Tolerances(**values, max_step=step)
