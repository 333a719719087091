"""The trajectory node's messages: orders for the executor in, setpoints and statuses out."""

from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Transform
from geometry_msgs.msg import Twist as TwistMessage
from nav_msgs.msg import Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.control.execution import status
from dq_kinematics.errors import InputError
from dq_kinematics.motion.coordinates import State
from dq_kinematics.motion.trajectory import Trajectory
from dq_kinematics.ros import messages
from dq_kinematics.ros.health import ERROR, OK, WARN, key_values

_PATH_STEP = 0.1  # seconds between the poses of a planned path, unless they would be too many
_MOST_PATH_POSES = 1000
# Nanoseconds of `time_from_start` that mark trajectory's setpoints, for middleware that gives a
# message no sender.
_MARK = 1


def _poses(pairs: list[tuple[Any, Any]]) -> DualQuaternion:
    if not pairs:
        raise InputError("it is empty; to stop, call the service `stop`")
    rows = np.array([(p.x, p.y, p.z, q.x, q.y, q.z, q.w) for p, q in pairs])
    return DualQuaternion.from_xyz_xyzw(rows[:, :3], rows[:, 3:])


def read_path(message: Path) -> DualQuaternion:
    return _poses([(each.pose.position, each.pose.orientation) for each in message.poses])


def _column(message: MultiDOFJointTrajectory, field: str, joint: int) -> list[Any]:
    """The platform's entry of `field` in each point; empty if no point has such entries."""
    entries = [getattr(point, field) for point in message.points]
    if field != "transforms" and not any(entries):
        return []
    needed = max(1, len(message.joint_names))
    for i, each in enumerate(entries):
        if len(each) != needed:
            raise InputError(f"point {i} has {len(each)} {field}, and needs {needed}")
    return [each[joint] for each in entries]


def _twists(entries: list[TwistMessage]) -> Twist | None:
    rows = [[(part.x, part.y, part.z) for part in (each.angular, each.linear)] for each in entries]
    return Twist.from_array(np.reshape(rows, (-1, 6))) if rows else None


def read_trajectory(message: MultiDOFJointTrajectory, platform_frame: str) -> tuple[Any, ...]:
    """Poses, times, twists and accelerations. If all the times are 0, it is only a path."""
    joint = messages.platform_joint(message, platform_frame)
    poses = _poses(
        [(each.translation, each.rotation) for each in _column(message, "transforms", joint)]
    )
    twists = [_twists(_column(message, field, joint)) for field in ("velocities", "accelerations")]
    times = 1e-9 * np.array(
        [messages.nanoseconds(point.time_from_start) for point in message.points]
    )
    return (poses, times, *twists) if times.any() else (poses, None, None, None)


def setpoint_message(header: Header, joint: str, state: State) -> MultiDOFJointTrajectory:
    point = MultiDOFJointTrajectoryPoint(
        transforms=[messages.write_pose(Transform(), state.pose)],
        velocities=[messages.write_twist(TwistMessage(), state.twist)],
        accelerations=[messages.write_twist(TwistMessage(), state.acceleration)],
    )
    point.time_from_start.nanosec = _MARK
    return MultiDOFJointTrajectory(header=header, joint_names=[joint], points=[point])


def is_planned(setpoint: MultiDOFJointTrajectory) -> bool:
    return any(messages.nanoseconds(each.time_from_start) == _MARK for each in setpoint.points)


def path_message(trajectory: Trajectory, stamp: int, frame: str) -> Path:
    """Each pose is stamped with the time at which it is due."""
    count = min(2 + int(trajectory.duration / _PATH_STEP), _MOST_PATH_POSES)
    times = np.linspace(0.0, trajectory.duration, count)
    path = Path(header=messages.header(stamp, frame))
    for time, pose in zip(times, trajectory.sample(times).pose, strict=True):
        entry = PoseStamped(header=messages.header(stamp + int(time * 1e9), frame))
        messages.write_pose(entry.pose, pose)
        path.poses.append(entry)
    return path


def status_message(news: status.Status, name: str, robot: str) -> DiagnosticStatus:
    values: dict[str, Any] = {"state": news.state}
    if request := news.request:
        values |= {"request": request.number, "topic": request.label.topic}
        values["stamp"] = request.label.stamp
    if news.trajectory:
        values["duration"] = news.trajectory.duration
    if violation := news.violation:
        values |= {"limit": violation.kind, "actuators": ",".join(violation.actuators)}
        values["fraction"] = violation.fraction
    level = WARN if news.state in (status.WAITING, status.STOPPING, status.STOPPED) else OK
    if news.fault or news.state == status.REFUSED:
        level = ERROR
    return DiagnosticStatus(
        level=level, name=name, message=str(news), hardware_id=robot, values=key_values(values)
    )
