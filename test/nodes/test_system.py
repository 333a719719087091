"""All the nodes together over DDS, on simulated robots."""

import numpy as np
import pytest
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import JointState

import dq_kinematics as dq
from dq_kinematics.ros.messages import nanoseconds
from support.motion import at, gap
from support.reference import Cases
from support.robots import geared
from support.ros import SteppedGraph
from support.system import CHAIN, System

SPEED = 0.08


class Robot(System):
    def __init__(self, graph, name, nodes, model, file=None):
        self.name = name
        self.readings = graph.record(JointState, f"{name}/joint_states")
        frames = {"base_frame": f"{name}/base", "platform_frame": f"{name}/platform"}
        super().__init__(
            graph, name, nodes, robot=str(file or name), model=model, max_speed=SPEED, **frames
        )
        self.connect()

    def arrive(self, goal):
        self.reach(self.go(goal))
        assert gap(self.truth(), goal) < 0.01

    def set_off(self, goal):
        stamp, seen = self.go(goal), len(self.commands)
        self.until(
            lambda: any(max(each.velocity) > SPEED / 2 for each in self.commands[seen:]),
            "it is under way",
        )
        assert self.states(stamp) == ["accepted", "moving"]
        return stamp

    def jumps(self, since):
        """How far each command is from the latest reading before it."""
        stamps = [nanoseconds(each.header.stamp) for each in self.readings]
        commands = self.commands[since:]
        rows = np.searchsorted(stamps, [nanoseconds(each.header.stamp) for each in commands]) - 1
        pairs = zip(commands, rows, strict=True)
        return [np.abs(np.subtract(c.position, self.readings[i].position)).max() for c, i in pairs]


@pytest.mark.parametrize(
    ("name", "goal"), [("polargraph", at(0.1, 0, 0.9)), ("facade", at(0.1, 0, 2.1, pitch=0.05))]
)
def test_a_robot_in_an_upright_plane_on_geared_winches(stepped, tmp_path, name, goal):
    dq.save_robot(geared(Cases(name).robot), tmp_path / "robot.yaml")
    system = Robot(stepped, name, CHAIN, "physics", tmp_path / "robot.yaml")
    system.until_all_is_well()
    system.arrive(goal)
    assert system.ending(system.go(at(0, 0.1, 0) * goal)).message.startswith("refused")


# Its nodes run until the module ends, so tests that do without it come first.
@pytest.fixture(scope="module")
def crane():
    graph = SteppedGraph()
    try:
        yield Robot(graph, "cable8", (*CHAIN, "dynamics"), "physics")
    finally:
        graph.close()


def test_two_robots_in_two_namespaces(crane):
    table = Robot(crane.graph, "stewart", CHAIN, "ideal")
    for system in crane, table:
        system.until_all_is_well()
    stamp = crane.set_off(at(3, 0, 2))
    table.arrive(at(0, 0.02, 0.63, roll=0.1))
    assert not table.news(stamp)
    assert crane.stop().success and crane.ending(stamp).message.startswith("stopped")
    np.testing.assert_allclose(crane.truth().xyz[1:], [0, 2], atol=0.01)
    assert gap(table.truth(), at(0, 0.02, 0.63, roll=0.1)) < 1e-4
    for system in crane, table:
        assert {each.header.frame_id for each in system.setpoints} == {f"{system.name}/base"}
    for process in table.processes.values():
        process.kill()


@pytest.mark.parametrize(
    ("victim", "witness", "report"),
    [
        ("trajectory", "inverse_kinematics", "stopped in mid-motion"),
        ("inverse_kinematics", "trajectory", "tracking error"),
        ("forward_kinematics", "trajectory", "pose is stale"),
        ("dynamics", None, None),  # nothing depends on it
        ("mock_hardware", "forward_kinematics", "joint_states is stale"),  # it restarts at home
    ],
)
def test_a_node_is_killed_and_restarted_in_mid_motion(crane, victim, witness, report):
    graph = crane.graph
    wrenches = graph.record(WrenchStamped, "cable8/wrench", 1)
    crane.until_all_is_well()
    first = len(crane.commands)
    stamp = crane.set_off(at(4, 0, 2))
    crane.processes[victim].kill()
    if witness:
        graph.diagnostic(f"cable8/{witness}", report)
    graph.run(0.1)
    crane.reports(victim).clear()
    crane.start(victim)
    crane.until(lambda: crane.reports(victim), "the node is back")
    if not witness:
        assert crane.states(stamp) == ["accepted", "moving"]
        crane.stop()
    if victim != "trajectory":
        assert crane.ending(stamp).message.startswith("stopped")
    crane.until_all_is_well()

    second = len(crane.commands)
    crane.connect(wrenches)
    wrenches.clear()
    crane.arrive(at(0.02, 0, 0) * crane.truth())
    assert wrenches and crane.jumps(second)[0] < 0.002
    # Half a second passes before silence is noticed, and the motion goes on that long.
    assert max(crane.jumps(first)) < 0.6 * SPEED
