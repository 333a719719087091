"""The default from which the bounds on commands and on feedback follow."""

from dq_kinematics.arrays import require_type
from dq_kinematics.model.robot import Robot


def default_reach(robot: Robot) -> float:
    """How far (m) a command may be from its encoder. The laws' bounds are multiples of it."""
    return min(0.05, 0.01 * require_type(robot, Robot, "robot").span)
