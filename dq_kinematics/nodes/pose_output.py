"""The forward_kinematics node's outputs: `pose`, /tf and `odometry`."""

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from dq_kinematics.estimation.tracker import PoseTracker, TrackedPose
from dq_kinematics.nodes.base import RobotNode
from dq_kinematics.nodes.messages import write_pose, write_twist


class PoseOutput:
    """The messages are made once and share their header, as making them costs more than a solve."""

    def __init__(self, node: RobotNode, tracker: PoseTracker) -> None:
        self._tracker = tracker
        header = Header(frame_id=node.base_frame)
        self._stamp = header.stamp
        self._pose = PoseStamped(header=header)
        self._odometry = Odometry(header=header, child_frame_id=node.platform_frame)
        self._odometry.pose.pose = self._pose.pose
        self._transform = TransformStamped(header=header, child_frame_id=node.platform_frame)
        self._transform.transform.rotation = self._pose.pose.orientation
        self._poses = node.create_publisher(PoseStamped, "pose", 100)
        self._odometries = node.create_publisher(Odometry, "odometry", 100)
        self._transforms = None
        if node.flag("publish_tf", True, "Broadcast the platform's frame on /tf"):
            try:
                from tf2_msgs.msg import TFMessage
            except ImportError:
                node.get_logger().warning("TF is off, because tf2_msgs is not installed")
            else:
                self._tf = TFMessage(transforms=[self._transform])
                self._transforms = node.create_publisher(TFMessage, "/tf", 100)

    def publish(self, stamp: int, result: TrackedPose) -> None:
        self._stamp.sec, self._stamp.nanosec = divmod(stamp, 1_000_000_000)
        position = write_pose(self._pose.pose, result.pose).position
        self._poses.publish(self._pose)
        # To tf2, a stamp of zero means "the latest".
        if stamp and self._transforms and self._transforms.get_subscription_count():
            offset = self._transform.transform.translation
            offset.x, offset.y, offset.z = position.x, position.y, position.z
            self._transforms.publish(self._tf)
        if self._odometries.get_subscription_count():
            odometry = self._odometry
            write_twist(odometry.twist.twist, result.twist)
            of_pose, of_twist = self._tracker.covariances(result)
            odometry.pose.covariance[:], odometry.twist.covariance[:] = of_pose.flat, of_twist.flat
            self._odometries.publish(odometry)
