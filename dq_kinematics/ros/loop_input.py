"""The parameters of the feedback loops, and the topics of an outside sensor."""

from geometry_msgs.msg import PoseStamped

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.control.feedback.loops import Loops, LoopSettings
from dq_kinematics.control.feedback.pose_feedback import MEMORY
from dq_kinematics.errors import InputError
from dq_kinematics.ros import messages
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.command_mode import declare_effort_mode

_EARLIEST = 0.1  # seconds by which a stamp may be ahead of this node's clock


def declare_loops(node: RobotNode) -> LoopSettings | None:
    """None if all are off."""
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
    return (
        LoopSettings(tension, pose, effort, gain, **numbers) if tension or pose or effort else None
    )


class OutsideSensor:
    """Feeds `measured_pose` to the loops, and tells `trajectory` how far off `pose` is."""

    def __init__(self, node: RobotNode, loops: Loops) -> None:
        self._node, self._loops = node, loops
        self._offsets = node.create_publisher(PoseStamped, "pose_offset", 1)
        node.listen(PoseStamped, "measured_pose", self._on_measurement, sensor=True)
        node.listen(PoseStamped, "pose", self._on_pose, sensor=True)

    def _on_pose(self, message: PoseStamped) -> None:
        now, age = self._node.timing(self._node.stamp_of(message.header.stamp))
        self._loops.see(messages.read_pose(message.pose), now - age)

    def _on_measurement(self, message: PoseStamped) -> None:
        node, stamp = self._node, self._node.stamp_of(message.header.stamp)
        now, age = node.time(), (node.now() - stamp) * 1e-9
        if not -_EARLIEST <= age <= MEMORY:
            raise InputError(f"it is {age:.3g} s old; check its sender's clock and use_sim_time")
        frame = node.frames.in_base(message.header.frame_id, stamp)
        error = self._loops.measure(frame * messages.read_pose(message.pose), now - age, now)
        if error is not None:
            offset = PoseStamped(header=messages.header(stamp, node.platform_frame))
            messages.write_pose(offset.pose, DualQuaternion.from_xyz_rpy(error[3:], error[:3]))
            self._offsets.publish(offset)
