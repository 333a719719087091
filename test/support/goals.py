"""Sending a goal to a robot that a launch file has started, with its own clock and timeouts."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from dq_kinematics.ros.messages import read_pose


def fly_to(graph, xyz, within=""):
    """Wait until the robot in the namespace `within` is ready, move it, and return its error."""
    prefix = within and f"{within}/"
    kept = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    statuses = graph.record(DiagnosticStatus, f"{prefix}motion_status", kept)
    truths = graph.record(PoseStamped, f"{prefix}ground_truth", 1)
    goals, goal = graph.publisher(PoseStamped, f"{prefix}target_pose"), PoseStamped()
    goal.pose.position.x, goal.pose.position.y, goal.pose.position.z = map(float, xyz)
    graph.until(lambda: graph.node.count_publishers(f"{prefix}joint_commands"), "IK is there")

    def state():
        return statuses[-1].values[0].value if statuses else "waiting"

    def reached():
        # Nodes that are still starting, or short of processor time, stop an attempt.
        if state() in ("ready", "refused", "stopped"):
            statuses.clear()
            goals.publish(goal)
            graph.spin(0.3)
        return any(status.values[0].value == "reached" for status in statuses)

    graph.until(reached, "the goal is reached")
    truths.clear()
    graph.until(lambda: truths, "ground_truth is heard")
    return np.linalg.norm(read_pose(truths[-1].pose).xyz - xyz)
