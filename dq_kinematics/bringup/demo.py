"""The demo: start the nodes on simulated hardware, send a path, and report how it was flown."""

import contextlib
import itertools
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, WrenchStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.bringup.processes import isolate, node_process
from dq_kinematics.control import status
from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.model.motion_kind import constrain_pose
from dq_kinematics.model.robot import Robot
from dq_kinematics.ros.messages import nanoseconds, read_pose, read_wrench, write_pose
from dq_kinematics.ros.runner import make_executor, spin_for

_PATIENCE = 300.0  # seconds; a first start on a slow machine compiles for a while
_NOISE = 2e-5
_LOOP = [[1, 0, 0.4, 1, 0, 0], [0, 1, 0.8, 0, 1, 1], [-1, 0, 0.4, -1, 0, 1], [0] * 6]
_HEADING = (
    "  x (m)   y (m)   z (m)  roll° pitch°   yaw°  error mm  tensions (N)   force N torque Nm"
)
_ENDS = (status.REACHED, status.REFUSED, status.STOPPED)


def loop_from_home(robot: Robot) -> Path:
    """A closed path that uses every freedom that the robot has."""
    steps, path = np.array(_LOOP), Path()
    offsets = DualQuaternion.from_xyz_rpy(0.035 * robot.span * steps[:, :3], 0.1 * steps[:, 3:])
    for pose in constrain_pose(robot, robot.home * offsets):
        path.poses.append(PoseStamped())
        write_pose(path.poses[-1].pose, pose)
    return path


class Observer(Node):
    """Keeps all that the nodes publish."""

    def __init__(self, namespace: str) -> None:
        super().__init__("demo", namespace=namespace)
        self.poses = self._keep(PoseStamped, "pose")
        self.truths = self._keep(PoseStamped, "ground_truth")
        self.setpoints = self._keep(MultiDOFJointTrajectory, "setpoint")
        self.tensions = self._keep(Float64MultiArray, "tensions")
        self.wrenches = self._keep(WrenchStamped, "wrench")
        kept = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.statuses = self._keep(DiagnosticStatus, "motion_status", kept)
        self.paths = self.create_publisher(Path, "path", 1)

    def _keep(self, kind: type, topic: str, qos: Any = 100) -> list[Any]:
        messages: list[Any] = []
        self.create_subscription(kind, topic, messages.append, qos)
        return messages

    @property
    def state(self) -> str:
        return self.statuses[-1].message.split(":")[0] if self.statuses else status.WAITING

    @property
    def ready(self) -> bool:
        heard = all(self.count_publishers(topic) for topic in ("joint_commands", "wrench"))
        return heard and self.state == status.READY and self.paths.get_subscription_count() > 0

    def estimates_and_truths(self, last: int = 0) -> tuple[DualQuaternion, DualQuaternion]:
        """Batches of the poses with equal stamps, among the `last` ones or all."""
        truths = {nanoseconds(each.header.stamp): each for each in self.truths[-last:]}
        pairs = [(each, truths.get(nanoseconds(each.header.stamp))) for each in self.poses[-last:]]
        estimates, matched = zip(*(pair for pair in pairs if pair[1]), strict=True)
        return _batch([each.pose for each in estimates]), _batch([each.pose for each in matched])

    def tracking_errors(self) -> tuple[Any, Any]:
        """How far the true platform was from each setpoint, at the setpoint's time."""
        known = np.array([nanoseconds(each.header.stamp) for each in self.truths])
        asked = np.array([nanoseconds(each.header.stamp) for each in self.setpoints])
        after = np.searchsorted(known, asked).clip(1, len(known) - 1)
        share = ((asked - known[after - 1]) / (known[after] - known[after - 1])).clip(0, 1)
        truths = _batch([each.pose for each in self.truths])
        wanted = _batch([each.points[0].transforms[0] for each in self.setpoints])
        return truths[after - 1].interpolate(truths[after], share).distance(wanted)


def _batch(poses: Sequence[Any]) -> DualQuaternion:
    return DualQuaternion.stack(map(read_pose, poses))


def _progress(observer: Observer) -> str:
    estimates, truths = observer.estimates_and_truths(last=50)
    pose, tensions = estimates[-1], observer.tensions[-1].data
    wrench = read_wrench(observer.wrenches[-1].wrench)
    columns = [
        *(f"{each:7.3f}" for each in pose.xyz),
        *(f"{each:6.1f}" for each in np.degrees(pose.rpy)),
        f"{1e3 * pose.distance(truths[-1])[0]:9.3f}",
        f"{min(tensions):5.0f} to{max(tensions):5.0f}",
        *(f"{np.linalg.norm(each):9.1f}" for each in (wrench.force, wrench.torque)),
    ]
    return " ".join(columns)


def _errors(title: str, distances: Any, angles: Any) -> str:
    rms, worst = 1e3 * np.sqrt(np.mean(distances**2)), 1e3 * distances.max()
    return f"{title}: {rms:.3f} mm RMS, at most {worst:.3f} mm and {np.degrees(angles.max()):.4f}°"


def _fly(robot: Robot, observer: Observer, wait: Callable[..., None]) -> bool:
    wait(lambda: observer.ready and len(observer.truths) > 100 and len(observer.poses) > 100)
    observer.paths.publish(loop_from_home(robot))
    wait(lambda: observer.state in _ENDS or (observer.tensions and observer.wrenches))
    if observer.state not in _ENDS:
        print(_HEADING)
    for second in itertools.count(time.monotonic() + 1):
        wait(lambda due=second: observer.state in _ENDS or time.monotonic() > due)
        if observer.state in _ENDS:
            break
        print(_progress(observer), flush=True)
    print(f"The path ended as: {observer.statuses[-1].message}")
    if observer.state != status.REACHED:
        return False
    estimates, truths = observer.estimates_and_truths()
    tensions = np.array([each.data for each in observer.tensions])
    print(_errors("Pose error against ground truth", *estimates.distance(truths)))
    print(_errors("Tracking error of the true platform", *observer.tracking_errors()))
    print(f"Tensions: {tensions.min():.0f} to {tensions.max():.0f} N")
    return True


def run_demo(robot: Robot, source: str, model: str) -> bool:
    """Whether the robot, loaded from `source`, flew the path. It cannot reach a real robot."""
    isolate()
    namespace = "/dq_kinematics_demo"
    nodes: dict[str, dict[str, Any]] = {
        "mock_hardware": {"model": model, "encoder_noise": _NOISE},
        "forward_kinematics": {},
        "inverse_kinematics": {},
        "dynamics": {},
        "trajectory": {"max_speed": 0.03 * robot.span, "max_acceleration": 0.03 * robot.span},
    }
    print(
        f"Flying '{robot.name}' on the {model} model, with {1e3 * _NOISE} mm of encoder noise",
        flush=True,
    )
    with contextlib.ExitStack() as stack:
        processes: dict[str, subprocess.Popen[bytes]] = {
            name: stack.enter_context(
                node_process(f"dq_kinematics.nodes.{name}", namespace, robot=source, **parameters)
            )
            for name, parameters in nodes.items()
        }
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        observer, executor = Observer(namespace), make_executor()
        stack.callback(observer.destroy_node)
        executor.add_node(observer)

        def wait(condition: Callable[[], Any]) -> None:
            deadline = time.monotonic() + _PATIENCE
            while not condition():
                for name, process in processes.items():
                    if process.poll() is not None:
                        raise DQKinematicsError(f"the {name} node ended; its log is above")
                if time.monotonic() > deadline:
                    raise DQKinematicsError("the nodes do not answer; is DDS blocked on loopback?")
                spin_for(executor, 0.05)

        return _fly(robot, observer, wait)
