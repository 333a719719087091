"""A live target through the real nodes, each in its own process: lag, command rate and CPU."""

import math
import time
from collections.abc import Callable

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from benchmarks.feeder import private_ros
from benchmarks.footprint import ROOT, Checkout, cpu_seconds, launched
from dq_kinematics.ros.messages import time_message
from dq_kinematics.ros.runner import make_executor, spin_for
from dq_kinematics.ros.wire import read_stamped_pose

STREAM_RATE, FREQUENCY, RADIUS, HEIGHT = 50, 1.0, 0.03, 0.6
SETTLING, SECONDS = 3.0, 15.0
LIMITS = {"max_speed": 0.4, "max_acceleration": 3.0, "ramp_time": 0.1}


def _way(times: np.ndarray) -> np.ndarray:
    angles = math.tau * FREQUENCY * times
    return RADIUS * np.stack([np.sin(angles), 1 - np.cos(angles)], axis=-1)


def _shares_of_a_core(nodes: list, work: Callable[[], object]) -> np.ndarray:
    before, began = [cpu_seconds(each) for each in nodes], time.monotonic()
    work()
    return np.subtract([cpu_seconds(each) for each in nodes], before) / (time.monotonic() - began)


def follow(rate: int, sample_rate: int, model: str = "ideal") -> None:
    own = {
        "trajectory": {"rate": rate, **LIMITS},
        "mock_hardware": {"rate": sample_rate, "model": model},
    }
    with launched(Checkout("live", ROOT), "stewart", **own) as nodes:
        time.sleep(SETTLING)
        at_rest = _shares_of_a_core(nodes, lambda: time.sleep(SECONDS))
        node, poses, commands = rclpy.create_node("seat", namespace="live"), [], []
        node.create_subscription(PoseStamped, "pose", poses.append, 1000, raw=True)
        node.create_subscription(JointState, "joint_commands", commands.append, 1000, raw=True)
        targets = node.create_publisher(PoseStamped, "follow_pose", 1)
        while not targets.get_subscription_count():
            time.sleep(0.1)
        start = time.time_ns()

        def send() -> None:
            target, stamp = PoseStamped(), time.time_ns()
            target.header.stamp, place = time_message(stamp), target.pose.position
            (place.x, place.y), place.z = _way(np.array(1e-9 * (stamp - start))).tolist(), HEIGHT
            targets.publish(target)

        def spin(seconds: float) -> None:
            poses.clear()
            commands.clear()
            spin_for(executor, seconds)

        node.create_timer(1 / STREAM_RATE, send)
        (executor := make_executor()).add_node(node)
        spin(SETTLING)
        moving = _shares_of_a_core(nodes, lambda: spin(SECONDS))
        node.destroy_node()
    stamps, _, found = zip(*map(read_stamped_pose, poses), strict=True)
    times, places = 1e-9 * (np.array(stamps) - start), np.array([each.xyz[:2] for each in found])
    lags = np.arange(0, 0.2, 0.0005)
    errors = np.linalg.norm([places - _way(times - lag) for lag in lags], axis=2)
    best = np.argmin(np.mean(errors**2, axis=1))
    median, rare, most = 1e3 * np.percentile(errors[best], [50, 99, 100])
    cells = [
        f"{model}, {rate} and {sample_rate} Hz",
        f"{len(commands) / SECONDS:.0f} Hz",
        f"{1e3 * lags[best]:.0f} ms",
    ]
    cells += [
        f"{median:.2f}, {rare:.2f} and {most:.2f} mm",
        f"{moving.sum():.2f}",
        f"{at_rest.sum():.2f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    print("| Model, setpoints and samples | Commands | Lag | Errors | Cores | Cores at rest |")
    print("|---|---|---|---|---|---|")
    with private_ros():
        follow(100, 200, "physics")
        follow(500, 200)
        follow(500, 500)


if __name__ == "__main__":
    main()
