"""The parameters of the feedback loops."""

from dataclasses import dataclass

from dq_kinematics.control.feedback import torque_gains
from dq_kinematics.control.feedback.pose_feedback import GAIN


@dataclass(frozen=True)
class LoopSettings:
    """The node's parameters of the same names."""

    tension_feedback: bool = False
    pose_feedback: bool = False
    effort_mode: bool = False
    tension_gain: float | None = None
    pose_gain: float = GAIN
    loop_delay: float = torque_gains.DELAY
    measured_pose_timeout: float = 2.0
