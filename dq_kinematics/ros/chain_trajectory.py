"""A JointTrajectory for the platform's chain (model/chain.py), as a motion of the platform."""

import math

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array, as_floats
from dq_kinematics.errors import InputError
from dq_kinematics.model import chain
from dq_kinematics.motion.plan import Plan
from dq_kinematics.motion.planner import Planner
from dq_kinematics.motion.trajectory import Trajectory
from dq_kinematics.ros.messages import nanoseconds


def _table(message: JointTrajectory, field: str, others: Array) -> Array:
    """A row for each point. Joints that the message does not name have the values `others`."""
    names, rows = message.joint_names, [getattr(point, field) for point in message.points]
    for i, row in enumerate(rows):
        if len(row) != len(names):
            raise InputError(f"point {i} has {len(row)} {field}, and needs {len(names)}")
    table = np.tile(others, (len(rows), 1))
    table[:, [chain.JOINTS.index(name) for name in names]] = as_floats(np.array(rows), field)
    return table


def _positions(message: JointTrajectory, present: DualQuaternion, home: DualQuaternion) -> Array:
    if not message.points:
        raise InputError("it is empty; to stop, call the service `stop`")
    if not message.joint_names or not set(message.joint_names) <= set(chain.JOINTS):
        raise InputError(f"its joints must be among {', '.join(chain.JOINTS)}")
    return _table(message, "positions", chain.joint_positions(present, home))


def last_pose(
    message: JointTrajectory, present: DualQuaternion, home: DualQuaternion
) -> DualQuaternion:
    """MoveIt Servo sends a window of its latest commands, of which the last is the news."""
    return chain.pose_at(_positions(message, present, home)[-1])


def follow_chain(message: JointTrajectory, planner: Planner, start: Trajectory) -> Plan:
    """Accelerations are not read: MoveIt's change in steps, which no smooth curve can have."""
    positions = _positions(message, start.end, planner.robot.home)
    if np.abs(np.diff(positions[:, 3:], axis=0)).max(initial=0.0) >= math.pi:
        raise InputError("two points are half a turn apart; put more between them")
    poses = chain.pose_at(positions)
    times = 1e-9 * np.array([nanoseconds(point.time_from_start) for point in message.points])
    if not times.any():
        return planner.follow(start, poses)
    twists = None
    if any(len(point.velocities) for point in message.points):
        twists = chain.twist_at(positions, _table(message, "velocities", np.zeros(6)))
    return planner.follow(start, poses, times, twists, frame="base")
