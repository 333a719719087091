"""`hardware:=ros2_control` with the real controller manager. These skip where it is missing."""

import dataclasses
import os
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

import dq_kinematics as dq
from support.launched import Launch, require_packages
from support.motion import Client, at
from support.robots import changed, saved_robot


@pytest.fixture
def launch(graph, tmp_path):
    require_packages("controller_manager", "joint_trajectory_controller", "robot_state_publisher")
    launches = []

    def start(parameters=None, **arguments):
        launches.append(Launch(graph, tmp_path, parameters, hardware="ros2_control", **arguments))
        return launches[-1]

    yield start
    for each in launches:
        each.close()


def ready_client(graph):
    client = Client(graph)
    graph.until(lambda: client.statuses and client.statuses[-1].message == "ready", "it is ready")
    return client


def arrive(client, goal):
    """Nothing tells when the nodes have found each other, and until then they may miss a move."""
    client.until(lambda: client.ending(client.go(goal)).message == "reached", "it has arrived")


def call(graph, kind, service, **fields):
    client = graph.node.create_client(kind, service)
    graph.until(client.service_is_ready, f"{service} is there")
    answer = client.call_async(kind.Request(**fields))
    graph.until(answer.done, f"{service} answers")
    return answer.result()


@pytest.mark.parametrize("use_sim_time", [False, True])
def test_a_robot_with_any_name_and_thin_drums_gets_to_its_goal(
    graph, launch, tmp_path, use_sim_time
):
    robot = dataclasses.replace(dq.load_robot("cable8"), name="8 Cable Crane")
    robot = changed(robot, drum_radius=0.001)  # each command is several turns ahead
    launch(robot=saved_robot(tmp_path, robot), use_sim_time=use_sim_time)
    states = graph.record(JointState, "joint_state_broadcaster/joint_states")
    arrive(ready_client(graph), goal := at(0.3, 0, 2))
    order = [states[-1].name.index(name) for name in robot.names]
    there = pytest.approx(dq.inverse_kinematics(robot, goal), abs=1e-6)
    graph.until(lambda: 0.001 * np.array(states[-1].position)[order] == there, "they are there")


def test_the_manager_outlives_the_bridge_on_ctrl_c(graph, launch):
    started = launch()
    commands = graph.record(JointTrajectory, "trajectory_controller/joint_trajectory")
    client = ready_client(graph)
    arrive(client, at(0.01, 0, 2))
    commands.clear()
    client.go(at(4, 0, 2))
    graph.until(lambda: len(commands) > 50, "it is under way")
    started.interrupt()
    assert started.status() == 0
    endings = [each for each in started.log.splitlines() if "process has" in each]
    assert "ros2_control_node" in "".join(endings).partition("hardware_bridge")[2]


def test_an_inactive_controller_is_named_and_a_reset_activates_it(graph, launch):
    from controller_manager_msgs.srv import SwitchController

    launch()
    client = ready_client(graph)
    arrive(client, at(0.01, 0, 2))
    stamp = client.go(at(4, 0, 2))
    graph.until(lambda: "moving" in client.states(stamp), "it is under way")
    names = ["trajectory_controller"]
    service = "controller_manager/switch_controller"
    assert call(graph, SwitchController, service, deactivate_controllers=names, strictness=2).ok
    cause = "trajectory_controller is not active"
    assert client.ending(stamp).message.startswith("stopped")  # or for the frozen readings
    graph.diagnostic("hardware_bridge", cause)
    graph.until(lambda: cause in client.statuses[-1].message, "trajectory knows")
    assert client.ending(client.go(at(0, 0, 2))).message.startswith(f"refused: {cause}")
    assert call(graph, Trigger, "reset").success
    arrive(client, at(0, 0, 2))


def test_no_controller_commands_before_homing(graph, launch):
    from controller_manager_msgs.srv import ListControllers

    def states():
        answer = call(graph, ListControllers, "controller_manager/list_controllers")
        return {each.name: each.state for each in answer.controller}

    launch({"require_homing": True})
    waiting = {"joint_state_broadcaster": "active", "trajectory_controller": "inactive"}
    graph.until(lambda: states() == waiting, "the controllers are loaded")
    graph.spin(1.0)
    assert states() == waiting
    graph.until(lambda: call(graph, Trigger, "home").success, "it is homed")
    arrive(ready_client(graph), at(0.01, 0, 2))


def test_observing_alone_warns_of_nothing(graph, launch):
    launch(control=False)
    reports = graph.statuses["hardware_bridge"]
    graph.until(lambda: reports and reports[-1].level == DiagnosticStatus.OK, "all is well")
    assert not graph.node.count_subscribers("trajectory_controller/joint_trajectory")


def test_an_unknown_plugin_ends_the_launch(launch):
    started = launch(plugin="acme/Winches")
    assert started.status() == 1
    assert "acme/Winches" in started.log and "could not start" in started.log


def test_the_launch_ends_with_its_manager(graph, launch):
    started = launch()
    ready_client(graph)
    os.kill(started.pid_of("ros2_control_node"), signal.SIGKILL)
    assert started.status() == 1 and "has ended" in started.log
