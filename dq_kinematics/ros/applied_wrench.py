"""A node's subscription to `applied_wrench`: a load that the user knows to act on the platform."""

import math

from geometry_msgs.msg import WrenchStamped

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Wrench
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.health import InputMeter
from dq_kinematics.ros.messages import read_wrench


def read_load(node: RobotNode, message: WrenchStamped) -> tuple[Wrench, str]:
    """The wrench about the platform's origin, and its axes: "base" or "platform".

    A frame on the platform gives the axes and the point of action; any other only the axes.
    """
    place, on_platform = node.frames.attachment(message.header.frame_id or node.platform_frame)
    wrench = read_wrench(message.wrench)
    return (
        (wrench.transformed(place), "platform") if on_platform else (wrench.rotated(place), "base")
    )


class AppliedWrench:
    def __init__(self, node: RobotNode) -> None:
        about = "Seconds until an applied wrench is dropped; 0 keeps it"
        timeout = node.number("applied_wrench_timeout", 0.0, about, 0, 3600) or math.inf
        self._node, self._meter = node, InputMeter(node.time, timeout)
        self._load: tuple[Wrench, str] | None = None
        node.listen(WrenchStamped, "applied_wrench", self._on_wrench, sensor=True, patient=True)

    def _on_wrench(self, message: WrenchStamped) -> None:
        self._node.robot.require_platform("an applied wrench")
        self._load = read_load(self._node, message)
        self._meter.tick()

    @property
    def load(self) -> tuple[Wrench, str] | None:
        return None if self._meter.is_stale() else self._load

    def at(self, pose: DualQuaternion) -> Wrench | None:
        """In the platform's axes."""
        if (load := self.load) is None:
            return None
        return load[0].rotated(pose.conjugate()) if load[1] == "base" else load[0]
