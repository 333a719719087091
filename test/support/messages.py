"""Messages for tests to send. Their stamps are zero, which means now."""

from geometry_msgs.msg import Transform, Twist
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from dq_kinematics.ros.messages import write_pose, write_twist


def joint_state(robot, lengths, efforts=()):
    return JointState(
        name=robot.names, position=list(map(float, lengths)), effort=list(map(float, efforts))
    )


def setpoint(pose, twist, acceleration):
    point = MultiDOFJointTrajectoryPoint(
        transforms=[write_pose(Transform(), pose)],
        velocities=[write_twist(Twist(), twist)],
        accelerations=[write_twist(Twist(), acceleration)],
    )
    return MultiDOFJointTrajectory(joint_names=["platform"], points=[point])
