import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, WrenchStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

import dq_kinematics as dq
from dq_kinematics.ros.messages import time_message, write_pose
from support.messages import joint_state, setpoint
from support.reference import Cases, assert_close

NODE = "inverse_kinematics"


def test_commands_tensions_and_jacobian_match_the_reference(stepped):
    graph, cases = stepped, Cases("stewart")
    robot, row = cases.robot, cases.rows[3]
    graph.start(NODE, robot="stewart")
    commands = graph.record(JointState, "joint_commands")
    tensions, jacobians = (
        graph.record(Float64MultiArray, name) for name in ("tensions", "jacobian")
    )
    joints = graph.publisher(JointState, "joint_states")
    setpoints = graph.publisher(MultiDOFJointTrajectory, "setpoint")
    message = setpoint(cases.pose[3], 0.1 * cases.twist[3], cases.acceleration[3])
    message.header.stamp = time_message(42)

    def send():
        joints.publish(joint_state(robot, row["lengths"]))
        setpoints.publish(message)

    graph.step(lambda: joints.publish(joint_state(robot, row["lengths"])))
    graph.until(lambda: commands and tensions and jacobians, repeat=send)
    assert commands[-1].header.stamp == message.header.stamp
    assert tuple(commands[-1].name) == robot.names
    assert_close(commands[-1].position, row["lengths"])
    assert_close(commands[-1].velocity, 0.1 * np.array(row["length_rates"]))
    assert [each.size for each in jacobians[-1].layout.dim] == [6, 6]
    assert_close(np.reshape(jacobians[-1].data, (6, 6)), row["lambda"])
    state = cases.pose[3], 0.1 * cases.twist[3], cases.acceleration[3]
    transposed = np.transpose(row["lambda"]) / 2
    assert_close(transposed @ commands[-1].effort, dq.inverse_dynamics(robot, *state).array)
    held = dq.inverse_dynamics(robot, *state, actuator_inertia=False).array
    assert_close(-transposed @ tensions[-1].data, held)

    # A load that hangs from the platform adds its weight, whatever the tilt.
    load = WrenchStamped()
    load.header.frame_id, load.wrench.force.z = "base_link", -100.0
    loads = graph.publisher(WrenchStamped, "applied_wrench")
    before = np.array(commands[-1].effort)
    graph.until(
        lambda: not np.allclose(commands[-1].effort, before),
        repeat=lambda: (loads.publish(load), send()),
    )
    extra = transposed @ (commands[-1].effort - before)
    assert_close(extra, [0, 0, 0, *(100 * cases.pose[3].rotation_matrix[2])], 1e-9)


def test_a_bad_setpoint_gives_no_command_and_names_the_cause(stepped):
    graph, robot = stepped, dq.load_robot("cable8")
    lengths = dq.inverse_kinematics(robot, robot.home)
    graph.start(NODE, robot="cable8")
    commands = graph.record(JointState, "joint_commands")
    joints = graph.publisher(JointState, "joint_states")
    poses = graph.publisher(PoseStamped, "setpoint_pose")
    setpoints = graph.publisher(MultiDOFJointTrajectory, "setpoint")

    def at(z, frame="base_link"):
        message = PoseStamped()
        message.header.frame_id, message.pose.position.z = frame, z
        return message

    no_rotation = at(2.0)
    no_rotation.pose.orientation.w = 0.0
    too_fast = setpoint(robot.home, dq.Twist([0, 0, 0], [5, 0, 0]), dq.Twist.zero())
    graph.diagnostic(NODE, "could be a jump", lambda: poses.publish(at(2.0)))
    for text, message, measured in [
        ("must be finite", at(math.nan), lengths),
        ("zero or huge norm", no_rotation, lengths),
        ("unknown frame 'map'", at(2.0, "map"), lengths),
        ("infeasible", at(6.0), lengths),
        ("a jump of", at(2.5), lengths),
        ("speed (m/s) of cable_", too_fast, lengths),
        ("one point, not 0", MultiDOFJointTrajectory(), lengths),
        ("measured length of cable_1", at(2.0), [math.nan, *lengths[1:]]),
    ]:
        publisher = poses if isinstance(message, PoseStamped) else setpoints
        joints.publish(joint_state(robot, measured))
        graph.step()

        def send(publisher=publisher, message=message, measured=measured):
            joints.publish(joint_state(robot, measured))
            publisher.publish(message)

        assert graph.diagnostic(NODE, text, send).level == DiagnosticStatus.ERROR
    assert not commands

    home = PoseStamped()
    write_pose(home.pose, robot.home)
    forces = dq.distribute_forces(robot, robot.home, dq.holding_wrench(robot, robot.home)).forces
    loaded = lengths / (1 - forces / 800e3)
    graph.step(lambda: joints.publish(joint_state(robot, lengths)))
    graph.until(
        lambda: commands and np.allclose(commands[-1].position, loaded, rtol=0, atol=1e-12),
        "the stretch is taken up",
        lambda: (joints.publish(joint_state(robot, lengths)), poses.publish(home)),
    )
    assert_close(commands[0].position, lengths, 1e-4)
    assert max(commands[-1].effort) < 0
