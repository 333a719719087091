"""Feeding a node in another process with joint states at 1 kHz, and timing its poses."""

import contextlib
import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

import dq_kinematics as dq
from dq_kinematics.arrays import Array
from dq_kinematics.bringup.processes import isolate, node_process
from dq_kinematics.ros.messages import doubles, nanoseconds
from dq_kinematics.ros.runner import make_executor, spin_for

RATE, CYCLE = 1000, 10_000  # Hz; samples after which the motion repeats
OURS, BARE = "dq_kinematics.nodes.forward_kinematics", "benchmarks.echo_node"


def resident_megabytes(process: subprocess.Popen[bytes]) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1000


class Feeder:
    """Plays `cable8` moving, with 0.1 mm of noise, in one namespace."""

    def __init__(self, namespace: str) -> None:
        robot = dq.load_robot("cable8")
        waves = np.sin(np.outer(2 * np.pi * np.arange(CYCLE) / CYCLE, [1, 2, 1, 1, 2, 1]))
        poses = dq.DualQuaternion.from_xyz_rpy(
            robot.home.xyz + 0.5 * waves[:, :3], 0.1 * waves[:, 3:]
        )
        noise = np.random.default_rng(0).normal(0, 1e-4, (CYCLE, 8))
        self._samples = [doubles(each) for each in dq.inverse_kinematics(robot, poses) + noise]
        self._message = JointState(name=robot.names)
        self._node, self._executor = (
            rclpy.create_node("feeder", namespace=namespace),
            make_executor(),
        )
        self._executor.add_node(self._node)
        self._publisher = self._node.create_publisher(JointState, "joint_states", 200)
        self._node.create_subscription(PoseStamped, "pose", self._on_pose, 200)
        # Nothing reads it, but a node skips /tf when nobody listens.
        self._listener = rclpy.create_node("tf_listener", namespace=namespace)
        self._listener.create_subscription(TFMessage, "/tf", lambda _: None, 1, raw=True)
        self._count = 0
        self._latencies: list[float] = []

    def _send(self) -> None:
        self._message.position = self._samples[self._count % CYCLE]
        self._count += 1
        stamp = self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(time.monotonic_ns(), 10**9)
        self._publisher.publish(self._message)

    def _on_pose(self, message: PoseStamped) -> None:
        self._latencies.append((time.monotonic_ns() - nanoseconds(message.header.stamp)) * 1e-9)

    def feed(self, seconds: float, drain: float = 0.2) -> tuple[Array, int]:
        """The round trips in seconds, and how many samples got no answer."""
        self._latencies, before = [], self._count
        timer = self._node.create_timer(1 / RATE, self._send)
        spin_for(self._executor, seconds)
        self._node.destroy_timer(timer)
        spin_for(self._executor, drain)
        return np.array(self._latencies), self._count - before - len(self._latencies)

    def wait_for_answer(self) -> None:
        deadline = time.monotonic() + 120
        while not len(self.feed(0.01, drain=0.01)[0]):
            if time.monotonic() > deadline:
                raise TimeoutError("the node published no pose")

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._listener.destroy_node()


@contextlib.contextmanager
def private_ros() -> Iterator[None]:
    isolate()
    rclpy.init()
    try:
        yield
    finally:
        rclpy.try_shutdown()


@contextlib.contextmanager
def fed(module: str, namespace: str) -> Iterator[tuple[Feeder, subprocess.Popen[bytes], float]]:
    """A node that is answering, and the seconds from its start to its first pose."""
    with contextlib.closing(Feeder(namespace)) as feeder:
        began = time.monotonic()
        with node_process(module, namespace, robot="cable8", joint_timeout=3600) as process:
            feeder.wait_for_answer()
            yield feeder, process, time.monotonic() - began
