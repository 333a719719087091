"""All the nodes together over DDS, on simulated robots."""

import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, WrenchStamped
from sensor_msgs.msg import JointState

import dq_kinematics as dq
from dq_kinematics.ros.messages import nanoseconds, read_pose
from support.motion import ENDINGS, Client, at, gap
from support.reference import Cases
from support.robots import geared
from support.ros import Graph

CHAIN = ("mock_hardware", "forward_kinematics", "inverse_kinematics", "trajectory")
SPEED = 0.08


class System(Client):
    def __init__(self, graph, robot, nodes, model, file=None):
        super().__init__(graph, robot)
        self.robot, self._model, self._file = robot, model, str(file or robot)
        self._truths = graph.record(PoseStamped, f"{robot}/ground_truth", 1)
        self.commands = graph.record(JointState, f"{robot}/joint_commands")
        self.readings = graph.record(JointState, f"{robot}/joint_states")
        self.processes = {node: self.start(node) for node in nodes}

    def start(self, node):
        options = {"mock_hardware": {"model": self._model, "rate": 50}}
        options["trajectory"] = {"max_speed": SPEED, "rate": 50}
        frames = {"base_frame": f"{self.robot}/base", "platform_frame": f"{self.robot}/platform"}
        return self.graph.start(
            node, self.robot, robot=self._file, **frames, **options.get(node, {})
        )

    def truth(self):
        self._truths.clear()
        return read_pose(self.until(lambda: self._truths, "the mock reports")[-1].pose)

    def go(self, pose):
        # A node that has just restarted may not be connected yet.
        stamps = []

        def answered():
            stamps.append(Client.go(self, pose))
            deadline = time.monotonic() + 5
            self.until(lambda: self.news(stamps[-1]) or time.monotonic() > deadline, "an answer")
            return self.news(stamps[-1])

        self.until(answered, "the goal is answered")
        return stamps[-1]

    # A busy machine may starve a node, which rightly ends a motion. These two then ask again.
    def arrive(self, goal):
        self.until(lambda: self.ending(self.go(goal)).message == "reached", "it has arrived")
        assert gap(self.truth(), goal) < 0.01

    def set_off(self, goal):
        stamp, seen = self.go(goal), len(self.commands)

        def under_way():
            nonlocal stamp, seen
            if set(self.states(stamp)) & set(ENDINGS):
                stamp, seen = self.go(goal), len(self.commands)
            fast = any(max(each.velocity) > SPEED / 2 for each in self.commands[seen:])
            return fast and self.states(stamp)[-1:] == ["moving"]

        self.until(under_way, "it is under way")
        return stamp

    def until_all_is_well(self):
        """Except with the mock, whose watchdog warns until it is commanded again."""

        def level(node):
            statuses = self.graph.statuses[f"{self.robot}/{node}"]
            return statuses[-1].level if statuses else None

        self.until(lambda: {*map(level, CHAIN[1:])} == {DiagnosticStatus.OK}, "all is well")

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
def test_a_robot_in_an_upright_plane_on_geared_winches(graph, tmp_path, name, goal):
    dq.save_robot(geared(Cases(name).robot), tmp_path / "robot.yaml")
    system = System(graph, name, CHAIN, "physics", tmp_path / "robot.yaml")
    system.until_all_is_well()
    system.arrive(goal)
    assert system.ending(system.go(at(0, 0.1, 0) * goal)).message.startswith("refused")


# Its nodes run until the module ends, so tests that do without it come first.
@pytest.fixture(scope="module")
def crane():
    graph = Graph()
    try:
        yield System(graph, "cable8", (*CHAIN, "dynamics"), "physics")
    finally:
        graph.close()


def test_two_robots_in_two_namespaces(crane):
    table = System(crane.graph, "stewart", CHAIN, "ideal")
    for system in crane, table:
        system.until_all_is_well()
    stamp = crane.set_off(at(3, 0, 2))
    table.arrive(at(0, 0.02, 0.63, roll=0.1))
    assert not table.news(stamp)
    assert crane.stop().success and crane.ending(stamp).message.startswith("stopped")
    np.testing.assert_allclose(crane.truth().xyz[1:], [0, 2], atol=0.01)
    assert gap(table.truth(), at(0, 0.02, 0.63, roll=0.1)) < 1e-4
    for system in crane, table:
        assert {each.header.frame_id for each in system.setpoints} == {f"{system.robot}/base"}
    for process in table.processes.values():
        process.kill()


@pytest.mark.parametrize(
    ("victim", "witness", "report"),
    [
        ("trajectory", "inverse_kinematics", "stopped in mid-motion"),
        ("inverse_kinematics", "trajectory", "tracking error"),
        ("forward_kinematics", "trajectory", "pose is stale"),
        ("dynamics", "dynamics", ""),  # nothing depends on it; its own reports pause and resume
        ("mock_hardware", "forward_kinematics", "joint_states is stale"),  # it restarts at home
    ],
)
def test_a_node_is_killed_and_restarted_in_mid_motion(crane, victim, witness, report):
    graph = crane.graph
    wrenches = graph.record(WrenchStamped, "cable8/wrench", 1)
    crane.until_all_is_well()
    first = len(crane.commands)
    stamp = crane.set_off(at(4, 0, 2))
    reports = graph.statuses[f"cable8/{witness}"]
    reports.clear()
    crane.processes[victim].kill()
    crane.processes[victim] = crane.start(victim)
    graph.spin(0.1)
    graph.statuses[f"cable8/{victim}"].clear()
    crane.until(lambda: any(report in each.message for each in reports), "it is reported")
    if victim == "dynamics":
        crane.stop()
    if victim != "trajectory":
        assert crane.ending(stamp).message.startswith("stopped")
    crane.until(lambda: graph.statuses[f"cable8/{victim}"], "the node is back")
    crane.until_all_is_well()

    second, place = len(crane.commands), crane.truth()
    wrenches.clear()
    # A node that has just restarted may miss a short move.
    crane.until(lambda: crane.arrive(at(0.02, 0, 0) * place) or wrenches, "dynamics has heard it")
    assert crane.jumps(second)[0] < 0.002
    # Half a second passes before silence is noticed, and the motion goes on that long.
    assert max(crane.jumps(first)) < 0.6 * SPEED
