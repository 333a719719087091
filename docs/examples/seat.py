"""Turn a motion seat to and fro while lifting it higher than its legs allow, and plot both."""

import math

import matplotlib.pyplot as plt
import rclpy
from geometry_msgs.msg import PoseStamped

RATE, SECONDS = 50, 12

rclpy.init()
node = rclpy.create_node("seat")
publisher = node.create_publisher(PoseStamped, "follow_pose", 1)
targets, poses = [], []
node.create_subscription(PoseStamped, "pose", poses.append, 100)
while not (poses and publisher.get_subscription_count()):
    rclpy.spin_once(node, timeout_sec=0.1)
start = node.get_clock().now().nanoseconds


def seconds(message):
    return (message.header.stamp.sec * 10**9 + message.header.stamp.nanosec - start) / 1e9


def send():
    target = PoseStamped()
    target.header.stamp = node.get_clock().now().to_msg()
    t = seconds(target)
    target.pose.position.z = 0.6 + 0.2 * (1 - math.cos(1.05 * t))
    yaw = 0.15 * math.sin(math.pi * t)
    target.pose.orientation.z, target.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    publisher.publish(target)
    targets.append(target)


node.create_timer(1 / RATE, send)
while len(targets) < RATE * SECONDS:
    rclpy.spin_once(node)

_, (heights, turns) = plt.subplots(2, sharex=True, figsize=(7, 4), layout="constrained")
for messages, label, style in (targets, "target", "--"), (poses, "platform", "-"):
    times = [seconds(each) for each in messages]
    heights.plot(times, [each.pose.position.z for each in messages], style, label=label)
    turns.plot(times, [2 * math.asin(each.pose.orientation.z) for each in messages], style)
heights.set(ylabel="height (m)")
turns.set(ylabel="yaw (rad)", xlabel="time (s)")
heights.legend()
plt.savefig("seat.png", dpi=100)
