"""What inverse_kinematics and dynamics do with a driver that misbehaves."""

import math

from geometry_msgs.msg import PoseStamped, WrenchStamped
from sensor_msgs.msg import JointState

import dq_kinematics as dq
from dq_kinematics.ros.messages import time_message, write_pose
from support.messages import joint_state


def test_bad_joint_states_are_reported_give_no_command_and_work_resumes(graph):
    robot, nodes = dq.load_robot("cogiro"), ("inverse_kinematics", "dynamics")
    good, names = dq.inverse_kinematics(robot, robot.home).tolist(), list(robot.names)
    for node in nodes:
        graph.start(node, robot="cogiro")
    graph.record(WrenchStamped, "external_wrench")
    commands = graph.record(JointState, "joint_commands")
    joints = graph.publisher(JointState, "joint_states", subscribers=2)
    poses, home = graph.publisher(PoseStamped, "setpoint_pose"), PoseStamped()
    write_pose(home.pose, robot.home)

    def send(message):
        if message:
            joints.publish(message)
        poses.publish(home)

    for text, message in {
        "silent": None,
        "position array is empty": JointState(name=names),
        "7 position values for 8 names": JointState(name=names, position=good[:7]),
        "duplicate": JointState(name=[*names, "cable_1"], position=[*good, 1.0]),
        "missing cable_8": JointState(name=names[:7], position=good[:7]),
    }.items():
        for node in nodes:
            graph.diagnostic(node, text, lambda message=message: send(message))
    infinite = joint_state(robot, [math.inf, *good[1:]])
    graph.diagnostic(nodes[0], "cable_1 is not finite", lambda: send(infinite))
    late = joint_state(robot, good)
    late.header.stamp = time_message(5)
    for node in nodes:
        graph.diagnostic(node, "went back", lambda: send(late))
    assert not commands

    graph.until(lambda: commands, "commands resume", lambda: send(joint_state(robot, good)))
    assert max(abs(a - b) for a, b in zip(commands[0].position, good, strict=True)) < 1e-12
