import math

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import MultiDOFJointTrajectory

import dq_kinematics as dq
from dq_kinematics.ros.messages import read_wrench, time_message, write_pose
from support.messages import joint_state, setpoint
from support.reference import Cases, assert_close


def test_needed_and_external_wrench(graph):
    cases = Cases("cable8")
    robot, pose = cases.robot, cases.pose[1]
    graph.start("dynamics", robot="cable8")
    needed, external = (graph.record(WrenchStamped, name) for name in ("wrench", "external_wrench"))
    setpoints = graph.publisher(MultiDOFJointTrajectory, "setpoint")
    message = setpoint(pose, cases.twist[1], cases.acceleration[1])
    message.header.stamp = time_message(7)
    broken = setpoint(pose, cases.twist[1], cases.acceleration[1])
    broken.points[0].velocities[0].linear.x = math.inf
    graph.diagnostic("dynamics", "must be finite", lambda: setpoints.publish(broken))
    graph.until(lambda: needed, repeat=lambda: setpoints.publish(message))
    assert (needed[0].header.frame_id, needed[0].header.stamp) == ("platform", time_message(7))
    assert_close(read_wrench(needed[0].wrench).array, cases["wrench"][1])

    push = np.array([5.0, 0, -3, 40, 10, -200])
    balance = dq.holding_wrench(robot, pose).array - push
    efforts = np.linalg.lstsq(cases["lambda"][1].T / 2, balance, rcond=None)[0]
    joints, states = (
        graph.publisher(JointState, "joint_states"),
        graph.publisher(Odometry, "odometry"),
    )

    def measure(efforts=efforts):
        sample, state = joint_state(robot, cases["lengths"][1], efforts), Odometry()
        sample.header.stamp = state.header.stamp = graph.stamp()
        write_pose(state.pose.pose, pose)
        joints.publish(sample)
        states.publish(state)

    graph.diagnostic("dynamics", "no efforts", lambda: measure([math.nan] * 8))
    graph.until(lambda: external, repeat=measure)
    assert_close(read_wrench(external[-1].wrench).array, push, 1e-9)


def test_the_streams_are_heard_only_while_external_wrench_is(graph):
    def heard():
        topics = "setpoint", "odometry", "joint_states"
        return {
            each for each in topics if graph.node.count_subscribers(f"{graph.namespace}/{each}")
        }

    graph.start("dynamics", joint_timeout=0.1)
    graph.diagnostic("dynamics", "OK")
    graph.until(lambda: heard() == {"setpoint"})
    listener = graph.node.create_subscription(WrenchStamped, "external_wrench", print, 1)
    graph.diagnostic("dynamics", "joint_states is silent")
    graph.until(lambda: len(heard()) == 3)
    graph.node.destroy_subscription(listener)
    graph.diagnostic("dynamics", "OK")
    graph.until(lambda: heard() == {"setpoint"})


def test_a_robot_without_mass_is_refused(graph):
    process = graph.start("dynamics", robot="rubin_hexapod")
    assert process.wait_for_exit() == 2
    assert "needs its mass" in process.log
