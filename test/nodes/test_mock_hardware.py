import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

import dq_kinematics as dq
from dq_kinematics.ros.messages import read_pose, time_message
from support.messages import joint_state
from support.reference import pose_error

ROBOT = dq.load_robot("cable8")
GOAL = dq.DualQuaternion.from_xyz_rpy([0.02, -0.01, 2.02], [0.01, 0, 0.02])
FORCES = dq.distribute_forces(ROBOT, GOAL, dq.holding_wrench(ROBOT, GOAL)).forces
LENGTHS = dq.inverse_kinematics(ROBOT, GOAL, FORCES)


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


def stamps_of(messages):
    return [nanoseconds(each.header.stamp) for each in messages]


class Mock:
    def __init__(self, graph, **parameters):
        self.graph = graph
        self.states = graph.record(JointState, "joint_states")
        self.truths = graph.record(PoseStamped, "ground_truth")
        graph.start("mock_hardware", **parameters)
        self.commands = graph.publisher(JointState, "joint_commands")
        graph.until(lambda: self.states and self.truths, "it reports")

    def error(self, pose):
        return pose_error(read_pose(self.truths[-1].pose), pose)

    def reach_goal(self, tolerance):
        command = joint_state(ROBOT, LENGTHS, FORCES)
        self.graph.until(
            lambda: self.error(GOAL) < tolerance, repeat=lambda: self.commands.publish(command)
        )

    def expect(self, text, command):
        return self.graph.diagnostic("mock_hardware", text, lambda: self.commands.publish(command))


def test_the_ideal_model_reports_its_commands_and_survives_bad_ones(stepped):
    graph, mock = stepped, Mock(stepped)
    assert mock.error(ROBOT.home) < 1e-9
    assert mock.states[-1].name == list(ROBOT.names)
    assert max(mock.states[-1].effort) < -100
    for text, command in {
        "not finite: nan": joint_state(ROBOT, [math.nan] * 8),
        "not finite: inf": joint_state(ROBOT, LENGTHS, [math.inf] * 8),
        "empty": JointState(),
        "mismatched": joint_state(ROBOT, LENGTHS[1:]),
        "duplicate": JointState(name=["cable_1"] * 2, position=[9.0, 9.0]),
    }.items():
        assert mock.expect(text, command).level == b"\x02"
    assert all(state.position == mock.states[0].position for state in mock.states)

    mock.reach_goal(1e-9)
    moving = joint_state(ROBOT, LENGTHS)
    moving.velocity = [0.1] * 8
    graph.until(lambda: not mock.states[-1].effort, repeat=lambda: mock.commands.publish(moving))
    graph.diagnostic("mock_hardware", "watchdog is holding")
    graph.until(lambda: list(mock.states[-1].velocity) == [0] * 8)
    assert list(mock.states[-1].position) == LENGTHS.tolist()


def test_noise_is_in_the_joint_states_and_not_in_the_ground_truth(graph):
    mock = Mock(graph, encoder_noise=1e-3, encoder_resolution=1e-4, seed=7, rate=1000)
    graph.until(lambda: len(mock.states) > 300)
    lengths = np.array([state.position for state in mock.states])
    assert lengths.std(axis=0).mean() == pytest.approx(1e-3, rel=0.1)
    np.testing.assert_allclose(lengths, lengths.round(4), rtol=0, atol=1e-12)
    assert mock.error(ROBOT.home) < 1e-9
    # Any one message may be dropped while the probe is held up.
    graph.until(lambda: {*stamps_of(mock.truths)} & {*stamps_of(mock.states)})


@pytest.mark.parametrize("model", ["physics", "mujoco"])
def test_a_physical_model_keeps_time_moves_and_feels_a_disturbance(graph, model):
    clocks = graph.record(Clock, "/clock")
    mock = Mock(
        graph, model=model, publish_clock=True, use_sim_time=True, rate=50, real_time_factor=5
    )
    assert mock.error(ROBOT.home) < 1e-9
    mock.expect("not finite", joint_state(ROBOT, [math.nan] * 8))
    mock.reach_goal(1e-5)
    assert min(np.diff(stamps_of(mock.states))) == 20_000_000
    clocks.clear()
    graph.until(lambda: {nanoseconds(each.clock) for each in clocks} & {*stamps_of(mock.states)})

    push = WrenchStamped()
    push.header.frame_id, push.wrench.force.z = "base_link", -200.0
    pushes = graph.publisher(WrenchStamped, "disturbance")

    def carries_it():
        pose = read_pose(mock.truths[-1].pose)
        lift = dq.actuator_wrench(ROBOT, pose, mock.states[-1].effort).rotated(pose).force
        return np.allclose(lift, [0, 0, 91.058 * 9.81 + 200], rtol=0, atol=1)

    graph.until(carries_it, repeat=lambda: pushes.publish(push))


def test_it_follows_another_clock_forwards_and_back(graph):
    states = graph.record(JointState, "joint_states")
    graph.start("mock_hardware", model="physics", use_sim_time=True)
    clock, now = graph.publisher(Clock, "/clock"), [0]

    def tick():
        now[0] += 100_000_000
        clock.publish(Clock(clock=time_message(now[0])))

    for start in 10**6, 5:
        now[0] = start * 10**9
        graph.until(
            lambda s=start: states and 0 <= states[-1].header.stamp.sec - s < 1e4, repeat=tick
        )
    np.testing.assert_allclose(states[-1].position, states[0].position)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"model": "physics", "robot": "dietmaier"}, "simulation needs its mass"),
        ({"model": "phisics"}, "did you mean 'physics'"),
    ],
)
def test_a_bad_configuration_ends_it_with_one_message(graph, parameters, message):
    process = graph.start("mock_hardware", **parameters)
    assert process.wait_for_exit() == 2
    assert message in process.log
