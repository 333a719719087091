"""The least that a node can do: answer each JointState with a constant pose and transform."""

from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from dq_kinematics.ros.runner import run


class EchoNode(Node):
    def __init__(self) -> None:
        super().__init__("echo")
        self._pose = PoseStamped()
        self._pose.header.frame_id = "base_link"
        transform = TransformStamped(header=self._pose.header, child_frame_id="platform")
        self._tf = TFMessage(transforms=[transform])
        self._poses = self.create_publisher(PoseStamped, "pose", 100)
        self._transforms = self.create_publisher(TFMessage, "/tf", 100)
        sensor = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(JointState, "joint_states", self._answer, sensor)

    def _answer(self, message: JointState) -> None:
        self._pose.header.stamp = message.header.stamp
        self._poses.publish(self._pose)
        self._transforms.publish(self._tf)


if __name__ == "__main__":
    run(EchoNode)
