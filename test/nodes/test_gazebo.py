"""The Gazebo system, without Gazebo: MuJoCo stands behind the few calls that it makes."""

import sys
from datetime import timedelta
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

import dq_kinematics as dq
from dq_kinematics.formats.exporters.sdf import sdf_world
from dq_kinematics.nodes.gazebo import get_system
from dq_kinematics.ros.messages import read_pose
from dq_kinematics.simulation.mujoco_plant import MujocoBody
from support.messages import joint_state
from support.reference import pose_error

ROBOT, STEP = dq.load_robot("stewart"), timedelta(milliseconds=1)


def accessors(names, values):
    return SimpleNamespace(**{n: (lambda v=v: v) for n, v in zip(names, values, strict=True)})


class Link:
    """gz.sim's Link, where the entity-component manager is a MujocoBody."""

    def __init__(self, name):
        assert name == "platform"

    def enable_velocity_checks(self, body, enable):
        body.reports_velocity = enable

    def world_pose(self, body):
        parts = accessors("xyz", body.state[:3]), accessors("wxyz", body.state[3:7])
        return accessors(("pos", "rot"), parts)

    def world_angular_velocity(self, body):
        return accessors("xyz", body.state[7:10]) if body.reports_velocity else None

    def world_linear_velocity(self, body):
        return accessors("xyz", body.state[10:]) if body.reports_velocity else None

    def add_world_wrench(self, body, force, torque):
        body.push(np.r_[torque, force], STEP.total_seconds())


class Server:
    def __init__(self, world):
        plugin = ElementTree.fromstring(world).find("world/model/plugin")
        assert plugin.findtext("module_name") == get_system.__module__
        self.system, self.body, self.time = get_system(), MujocoBody(ROBOT), timedelta()
        self.system.configure(1, SimpleNamespace(get_string=plugin.findtext), self.body, None)

    def run(self, steps=50, paused=False):
        for _ in range(steps):
            self.time += STEP * (not paused)
            info = SimpleNamespace(sim_time=self.time, dt=STEP * (not paused), paused=paused)
            self.system.pre_update(info, self.body)

    def reset(self):
        self.body, self.time = MujocoBody(ROBOT), timedelta()
        self.system.reset(None, self.body)


@pytest.fixture
def server(graph, monkeypatch, tmp_path):
    model = SimpleNamespace(link_by_name=lambda _, name: name)
    monkeypatch.setitem(sys.modules, "gz.sim9", SimpleNamespace(Link=Link, Model=lambda _: model))
    monkeypatch.setitem(sys.modules, "gz.math8", SimpleNamespace(Vector3d=lambda *xyz: xyz))
    (file := tmp_path / "params.yaml").write_text("/**: {ros__parameters: {rate: 100}}")
    parameters = {"base_frame": "left/base", "rate": 50, "use_sim_time": True}
    server = Server(sdf_world(ROBOT, graph.namespace, parameters, [file]))
    yield server
    server.system.shutdown()


def test_it_speaks_the_mock_s_topics_through_a_move_a_pause_and_a_reset(graph, server):
    states = graph.record(JointState, "joint_states")
    truths = graph.record(PoseStamped, "ground_truth")
    commands = graph.publisher(JointState, "joint_commands")
    graph.until(lambda: len(states) > 1 and truths, repeat=server.run)
    assert truths[-1].header.frame_id == "left/base"
    assert pose_error(read_pose(truths[-1].pose), ROBOT.home) < 1e-9
    assert (states[-1].header.stamp.nanosec - states[-2].header.stamp.nanosec) % 10**9 == 10**7

    goal = dq.DualQuaternion.from_xyz_rpy([0.02, -0.01, 0.63], [0.05, -0.03, 0.1])

    def command_and_run():
        commands.publish(joint_state(ROBOT, dq.inverse_kinematics(ROBOT, goal)))
        server.run()

    graph.until(lambda: pose_error(read_pose(truths[-1].pose), goal) < 1e-5, repeat=command_and_run)

    elapsed = server.body.data.time
    commands.publish(JointState())
    graph.diagnostic("gazebo_hardware", "empty", repeat=lambda: server.run(paused=True))
    assert server.body.data.time == elapsed

    server.reset()
    graph.until(
        lambda: pose_error(read_pose(truths[-1].pose), ROBOT.home) < 1e-9, repeat=server.run
    )


def test_outside_gazebo_it_says_so():
    system = get_system()
    with pytest.raises(dq.DQKinematicsError, match="only inside Gazebo"):
        system.configure(1, None, None, None)
    system.shutdown()
