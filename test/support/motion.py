"""A client of the trajectory node, and checks on motions that do not rely on the planner."""

import itertools

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

import dq_kinematics as dq
from dq_kinematics.motion.coordinates import State
from dq_kinematics.ros.messages import read_setpoint, time_message, write_pose

ENDINGS = ("reached", "refused", "stopped", "replaced")
# For nodes on the real clock, so that no delay looks like a fault. Each takes those that it knows.
PATIENT = {
    "command_timeout": 60,
    "joint_timeout": 3600,
    "max_jump": 1000,
    "max_setpoint_age": 3600,
    "pose_timeout": 3600,
    "setpoint_timeout": 3600,
    "settle_time": 3600,
    "tracking_angle": 4,
    "tracking_distance": 100,
}


def at(x, y, z, roll=0, pitch=0, yaw=0):
    return dq.DualQuaternion.from_xyz_rpy([x, y, z], [roll, pitch, yaw])


def gap(a, b):
    return np.max(a.distance(b))


def assert_smooth(trajectory, limits, at_rest=True):
    """By differences of the poses alone: rates as stated, with no steps, and within limits."""
    step = 1e-3
    times = np.arange(0, trajectory.duration + 3 * step, step)
    pose, twist, acceleration = trajectory.sample(times)
    turn = pose.rotation
    angular, linear = (turn[1:] * turn[:-1].inv()).as_rotvec(), np.diff(pose.xyz, axis=0)
    rates = np.stack([angular, linear], axis=1) / step
    stated = np.stack([turn.apply(twist.angular), turn.apply(twist.linear)], axis=1)
    assert np.abs(rates - (stated[1:] + stated[:-1]) / 2).max() < 1e-5
    mean = (acceleration.array[1:] + acceleration.array[:-1]) / 2
    assert np.abs(np.diff(twist.array, axis=0) / step - mean).max() < 0.01
    assert np.abs(np.diff(acceleration.array, axis=0)).max() < 0.1 * limits.accelerations.max()
    assert (np.linalg.norm(rates, axis=-1) <= limits.speeds * 1.0001).all()
    changes = np.linalg.norm(np.diff(rates, axis=0), axis=-1) / step
    assert (changes <= limits.accelerations * 1.0001).all()
    assert (np.sum(pose.primary[1:] * pose.primary[:-1], axis=1) > 0.99).all()
    for i in (0, -1) if at_rest else (-1,):
        assert np.abs([twist.array[i], acceleration.array[i]]).max() < 1e-7


def assert_continuous(states, limits, step):
    """No setpoint is further from the one before than `step` seconds at the limits allow."""
    pose, twist = (
        dq.DualQuaternion.stack(s[0] for s in states),
        dq.Twist.stack(s[1] for s in states),
    )
    distance, angle = pose[:-1].distance(pose[1:])
    assert distance.max() <= limits.speed * step
    assert angle.max() <= limits.angular_speed * step
    changes = np.linalg.norm(np.diff(twist.rotated(pose).array, axis=0).reshape(-1, 2, 3), axis=-1)
    assert (changes <= limits.accelerations * step * 1.0001).all()


def pose_message(pose, frame=""):
    message = PoseStamped()
    message.header.frame_id = frame
    write_pose(message.pose, pose)
    return message


def path_message(poses):
    return Path(poses=[pose_message(pose) for pose in poses])


def values(status):
    return {each.key: each.value for each in status.values}


class Client:
    """Sends requests, and knows each by its stamp."""

    _stamps = itertools.count(1)

    def __init__(self, graph, within=""):
        self.graph, self._prefix = graph, f"{within}/" if within else ""
        kept = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.statuses = graph.record(DiagnosticStatus, self._prefix + "motion_status", kept)
        self.setpoints = graph.record(MultiDOFJointTrajectory, self._prefix + "setpoint")
        self._stop = graph.node.create_client(Trigger, self._prefix + "stop")
        self._publishers = {}
        self.repeat = None

    def until(self, condition, what):
        return self.graph.until(condition, what, self.repeat)

    def until_ready(self, since=0):
        def ready():
            states = [values(each)["state"] for each in self.statuses[since:]]
            return [each for each in states if each in ("ready", "waiting")][-1:] == ["ready"]

        self.until(ready, "the trajectory node is ready")

    def send(self, topic, message, stamp=None):
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.publisher(type(message), self._prefix + topic)
        stamp = stamp or next(self._stamps)
        message.header.stamp = time_message(stamp)
        self._publishers[topic].publish(message)
        return stamp

    def go(self, pose):
        return self.send("target_pose", pose_message(pose))

    def news(self, stamp):
        return [each for each in self.statuses if values(each).get("stamp") == str(stamp)]

    def states(self, stamp):
        return [values(each)["state"] for each in self.news(stamp)]

    def ending(self, stamp):
        self.until(lambda: set(self.states(stamp)) & set(ENDINGS), "the request has ended")
        return self.news(stamp)[-1]

    def reach(self, stamp):
        assert self.ending(stamp).message == "reached"

    def setpoint(self, index=-1):
        return State(*read_setpoint(self.setpoints[index], "platform"))

    def stream(self, since=0):
        return [self.setpoint(i) for i in range(since, len(self.setpoints))]

    def until_speed(self, speed):
        seen = len(self.setpoints)
        self.until(
            lambda: self.setpoints[seen:] and np.linalg.norm(self.setpoint().twist.linear) > speed,
            "the platform is under way",
        )

    def stop(self):
        self.until(self._stop.service_is_ready, "stop is offered")
        future = self._stop.call_async(Trigger.Request())
        self.until(future.done, "stop has answered")
        return future.result()
