"""The parameter on which the sender and the taker of `joint_commands` must agree."""

from collections.abc import Sized

from dq_kinematics.errors import InputError
from dq_kinematics.ros.base import RobotNode


def declare_effort_mode(node: RobotNode) -> bool:
    about = "What joint_commands holds; effort is for drives that take forces"
    return node.text("command_mode", "position", about, ("position", "effort")) == "effort"


def is_effort_command(positions: Sized, efforts: Sized, effort_mode: bool) -> bool:
    """Drives in effort mode take positions too, since they must be able to hold one."""
    efforts_alone = bool(len(efforts)) and not len(positions)
    if efforts_alone and not effort_mode:
        raise InputError("the position array is empty; for efforts set command_mode on this node")
    return efforts_alone
