"""The forces on `joint_commands`, to stand in for efforts that the driver does not measure."""

import math

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from dq_kinematics.arrays import Array
from dq_kinematics.ros.base import RobotNode


class PlannedForces:
    """Commands are unpacked only when needed, so a driver with efforts hardly pays for this."""

    def __init__(self, node: RobotNode) -> None:
        self._names = node.robot.names
        self._unread: bytes | None = None
        self._forces: Array | None = None
        node.listen(JointState, "joint_commands", self._keep, sensor=True, depth=1, raw=True)

    def _keep(self, data: bytes) -> None:
        self._unread = data

    def fill_in(self, measured: Array | None) -> Array | None:
        """`measured`, with the latest planned force wherever it is unmeasured."""
        if measured is not None and math.isfinite(measured.dot(measured)):
            return measured
        if self._unread:
            command, self._unread = deserialize_message(self._unread, JointState), None
            efforts = dict(zip(command.name, command.effort, strict=False))
            if efforts:  # a hold has none, and the last ones go on
                self._forces = np.array([efforts.get(name, math.nan) for name in self._names])
        if measured is None or self._forces is None:
            return self._forces if measured is None else measured
        return np.where(np.isfinite(measured), measured, self._forces)
