"""The parameters of the feedback loops, and the topics of an outside sensor."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.control.commanding.commander import Inputs
from dq_kinematics.control.execution.tracking import LATENCY, OFFSET_LIFETIME
from dq_kinematics.control.feedback.pose_feedback import MEMORY
from dq_kinematics.control.feedback.pose_loop import PoseLoop, Sighting
from dq_kinematics.control.feedback.settings import LoopSettings
from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.errors import InputError
from dq_kinematics.ros import messages
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.command_mode import declare_effort_mode
from dq_kinematics.ros.health import WARN

_EARLIEST = 0.1  # seconds by which a stamp may be ahead of this node's clock


def declare_loops(node: RobotNode) -> LoopSettings:
    tension = node.flag("tension_feedback", False, "Trim the lengths by the measured tensions")
    pose = node.flag("pose_feedback", False, "Correct the pose by measured_pose")
    effort = declare_effort_mode(node)
    about = "Of tension_feedback (1/s); 0 takes it from the robot file"
    gain = node.number("tension_gain", 0.0, about, 0, 1000) or None
    numbers = {
        name: node.number(name, getattr(LoopSettings, name), about, 1e-3, most)
        for name, about, most in (
            ("pose_gain", "Of pose_feedback (1/s)", 100),
            ("loop_delay", "Seconds from a reading to its effort that the gains allow for", 0.1),
            ("measured_pose_timeout", "Seconds without measured_pose until it brakes", 3600),
        )
    }
    return LoopSettings(tension, pose, effort, gain, **numbers)


class OutsideSensor:
    """Delivers `measured_pose` and `pose`, and tells `trajectory` how far off the second is."""

    def __init__(
        self, node: RobotNode, loop: PoseLoop, deliver: Callable[[Inputs], object]
    ) -> None:
        self._node, self._loop, self._deliver = node, loop, deliver
        self._offsets = node.create_publisher(PoseStamped, "pose_offset", 1)
        self._published = Watchdog(OFFSET_LIFETIME / 4)
        node.listen(PoseStamped, "measured_pose", self._on_measurement, sensor=True)
        node.listen(PoseStamped, "pose", self._on_pose, sensor=True)

    def _on_pose(self, message: PoseStamped) -> None:
        node, stamp = self._node, self._node.stamp_of(message.header.stamp)
        now, age = node.timing(stamp)
        if age > LATENCY:  # no motion could be followed with poses that were truly so late
            clocks = f"the driver's clock is {age:.2g} s behind this computer's"
            node.health.event("clocks", WARN, f"{clocks}; set one by the other")
            age = 0.0
        self._deliver(Inputs(encoders_pose=Sighting(messages.read_pose(message.pose), now - age)))
        if self._published.is_stale(now):  # or it would expire, while the correction stays
            self._publish_offset(stamp)

    def _on_measurement(self, message: PoseStamped) -> None:
        node, stamp = self._node, self._node.stamp_of(message.header.stamp)
        now, age = node.time(), node.age_of(stamp)
        if not -_EARLIEST <= age <= MEMORY:
            raise InputError(f"it is {age:.3g} s old; check its sender's clock and use_sim_time")
        pose = node.frames.in_base(message.header.frame_id, stamp) * messages.read_pose(
            message.pose
        )
        before = self._loop.offset
        self._deliver(Inputs(measured_pose=Sighting(pose, now - age)))
        if self._loop.offset is not before:
            self._publish_offset(stamp)

    def _publish_offset(self, stamp: int) -> None:
        if (error := self._loop.offset) is not None:
            offset = PoseStamped(header=messages.header(stamp, self._node.platform_frame))
            messages.write_pose(offset.pose, DualQuaternion.from_xyz_rpy(error[3:], error[:3]))
            self._offsets.publish(offset)
            self._published.feed(self._node.time())
