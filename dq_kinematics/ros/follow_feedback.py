"""The feedback of `follow_joint_trajectory`, in the joints that the goal names."""

from typing import Any

from builtin_interfaces.msg import Duration
from control_msgs.action import FollowJointTrajectory
from geometry_msgs.msg import Transform
from trajectory_msgs.msg import JointTrajectoryPoint, MultiDOFJointTrajectoryPoint

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.model import chain
from dq_kinematics.ros import messages
from dq_kinematics.ros.base import RobotNode


def feedback(
    node: RobotNode, goal: Any, elapsed: float, desired: DualQuaternion, actual: DualQuaternion
) -> Any:
    seconds, nanoseconds = divmod(round(elapsed * 1e9), 10**9)
    time = Duration(sec=seconds, nanosec=nanoseconds)
    result = FollowJointTrajectory.Feedback(
        header=messages.header(node.now(), node.base_frame),
        joint_names=goal.trajectory.joint_names,
        multi_dof_joint_names=goal.multi_dof_trajectory.joint_names,
    )
    if result.joint_names:
        columns = [chain.JOINTS.index(name) for name in result.joint_names]
        wanted, found = (
            chain.joint_positions(pose, node.robot.home)[columns] for pose in (desired, actual)
        )
        result.desired, result.actual, result.error = (
            JointTrajectoryPoint(positions=each.tolist(), time_from_start=time)
            for each in (wanted, found, wanted - found)
        )
    else:
        turn = (desired * actual.conjugate()).xyzw
        error = DualQuaternion.from_xyz_xyzw(desired.xyz - actual.xyz, turn)
        result.multi_dof_desired, result.multi_dof_actual, result.multi_dof_error = (
            MultiDOFJointTrajectoryPoint(
                transforms=[messages.write_pose(Transform(), pose)], time_from_start=time
            )
            for pose in (desired, actual, error)
        )
    return result
