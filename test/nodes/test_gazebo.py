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


class World:
    """Stands for the entity-component manager, with the habits of gz-sim 8.9 and dartsim."""

    def __init__(self):
        self.body, self.wrench, self.stopped = MujocoBody(ROBOT), np.zeros(6), False
        self.states = {}

    def advance(self, seconds):
        if self.stopped:
            self.body.data.qvel = 0.0
            self.body._look()
        self.body.push(self.wrench, seconds)
        self.wrench, self.stopped = np.zeros(6), False
        for entity, known in self.states.items():
            if entity == "origin" or np.abs(self.body.state - known)[:7].max() > 1e-6:
                self.states[entity] = self.body.state


class Link:
    def __init__(self, entity):
        self.entity = entity

    def visual_by_name(self, world, name):
        return name if name in world.visuals else 0

    def enable_velocity_checks(self, world, enable):
        world.states[self.entity] = np.eye(13)[3]  # the identity, until the next step

    def world_pose(self, world):
        state = world.states[self.entity]
        return accessors(
            ("pos", "rot"), (accessors("xyz", state[:3]), accessors("wxyz", state[3:7]))
        )

    def world_angular_velocity(self, world):
        return accessors("xyz", world.states[self.entity][7:10])

    def world_linear_velocity(self, world):
        return accessors("xyz", world.states[self.entity][10:])

    def add_world_wrench(self, world, force, torque):
        assert self.entity == "platform"
        world.wrench = world.wrench + np.r_[torque, force]

    def set_linear_velocity(self, world, velocity):
        world.stopped = not any(velocity)

    set_angular_velocity = set_linear_velocity


class Server:
    def __init__(self, text, step=STEP):
        model = ElementTree.fromstring(text).find("world/model[plugin]")
        assert model.findtext("plugin/module_name") == get_system.__module__
        self.visuals = [each.get("name") for each in model.iter("visual")]
        self.system, self.step, self.disabled = get_system(), step, False
        self._start()
        sdf = SimpleNamespace(get_string=model.find("plugin").findtext)
        self.system.configure(1, sdf, self.world, None)

    def _start(self):
        self.world, self.time = World(), timedelta()
        self.world.visuals, self.body = self.visuals, self.world.body

    def run(self, steps=50, paused=False):
        for _ in range(steps):
            self.time += self.step * (not paused)
            info = SimpleNamespace(sim_time=self.time, dt=self.step * (not paused), paused=paused)
            try:
                self.disabled or self.system.pre_update(info, self.world)
            except Exception:
                self.disabled = True
            if not paused:
                self.world.advance(self.step.total_seconds())

    def reset(self):
        self._start()
        self.system.reset(None, self.world)

    @property
    def off_home(self):
        return np.linalg.norm(self.body.state[:3] - ROBOT.home.xyz)


@pytest.fixture
def serve(monkeypatch):
    model, servers = SimpleNamespace(link_by_name=lambda _, name: name), []
    monkeypatch.setitem(sys.modules, "gz.sim9", SimpleNamespace(Link=Link, Model=lambda _: model))
    monkeypatch.setitem(sys.modules, "gz.math8", SimpleNamespace(Vector3d=lambda *xyz: xyz))
    yield lambda *arguments: servers.append(Server(*arguments)) or servers[-1]
    for server in servers:
        server.system.shutdown()
        assert not server.disabled


@pytest.fixture
def server(graph, serve, tmp_path):
    (file := tmp_path / "params.yaml").write_text("/**: {ros__parameters: {rate: 100}}")
    parameters = {"base_frame": "left/base", "rate": 50, "use_sim_time": True}
    return serve(sdf_world(ROBOT, graph.namespace, parameters, [file]))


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
    graph.diagnostic(
        "gazebo_hardware",
        "empty",
        repeat=lambda: commands.publish(JointState()) or server.run(paused=True),
    )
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


@pytest.mark.parametrize("stored", [False, True])
def test_the_platform_is_not_thrown_at_the_start_or_at_a_reset(graph, serve, stored):
    text = sdf_world(ROBOT, graph.namespace)
    server = serve(text.replace('name="origin"', 'name="other"') if stored else text)
    for _ in range(2):
        server.run(3, paused=True)
        assert max(server.run(1) or server.off_home for _ in range(300)) < 1e-6
        server.reset()


def test_efforts_are_steady_at_rest_after_a_move(graph, server):
    lengths = dq.inverse_kinematics(ROBOT, dq.DualQuaternion.from_xyz_xyzw([0.02, 0, 0.61]))
    plant = server.system._node.plant
    plant.command(lengths)
    server.run(3000)
    assert np.ptp([server.run(1) or plant.reading.forces for _ in range(500)], axis=0).max() < 0.01


def test_a_long_step_serves_all_that_came_meanwhile(graph, serve):
    server = serve(sdf_world(ROBOT, graph.namespace), 10 * STEP)
    commands = graph.publisher(JointState, "joint_commands")
    heard, plant = [], server.system._node.plant
    plant.command = lambda *arguments: heard.append(arguments)
    graph.until(lambda: heard, repeat=lambda: commands.publish(JointState()) or server.run(1))
    server.run(5)
    heard.clear()
    for _ in range(20):
        commands.publish(JointState())
    server.run(1)  # within a process, DDS delivers as it publishes
    assert len(heard) == 20


def test_after_an_error_the_platform_stays_and_diagnostics_say_why(graph, server):
    server.run()
    server.system._node.plant.step_drives = lambda _: 1 / 0
    status = graph.diagnostic("gazebo_hardware", "ZeroDivisionError", repeat=server.run)
    server.run(2000)
    assert status.level == status.ERROR and server.off_home < 1e-4
    server.reset()
    graph.diagnostic("gazebo_hardware", "OK", repeat=server.run)
