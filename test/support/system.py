"""A whole robot in real processes, on a SteppedGraph."""

import math

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from dq_kinematics.ros.messages import read_pose
from support.motion import Client, at, pose_message, values
from support.ros import TICK

CHAIN = ("mock_hardware", "forward_kinematics", "inverse_kinematics", "trajectory")


class System(Client):
    """Every node is given all the parameters, and takes those that it knows."""

    def __init__(self, graph, within="", nodes=CHAIN, **parameters):
        super().__init__(graph, within)
        self._within, self._parameters = within, {"rate": 1 / TICK, **parameters}
        self._truths = graph.record(PoseStamped, f"{self._prefix}ground_truth")
        self.commands = graph.record(JointState, f"{self._prefix}joint_commands")
        self.processes = {}
        for node in nodes:
            self.start(node)

    def start(self, node):
        self.processes[node] = self.graph.start(node, self._within, **self._parameters)

    def reports(self, node):
        return self.graph.statuses[self._prefix + node]

    def truth(self):
        self._truths.clear()
        return read_pose(self.until(lambda: self._truths, "the mock reports")[-1].pose)

    def connect(self, *outputs):
        """Ask it to stay where it is, until that reaches the drives and each recorded output.

        Nothing else tells that the nodes have found each other. Until then they may miss a move.
        """
        stay = pose_message(at(0, 0, 0), self._parameters.get("platform_frame", "platform"))
        counts = [(each, len(each)) for each in (self.commands, *outputs)]

        def is_commanded(mock):
            age = float(values(mock)["joint_commands age (s)"])
            return age < math.inf and "watchdog" not in mock.message

        def connected():
            stamp = self.send("target_pose", stay)
            self.graph.run(0.1)
            return (
                self.news(stamp)
                and self.ending(stamp).message == "reached"
                and all(len(each) > count for each, count in counts)
                and any(map(is_commanded, self.reports("mock_hardware")[-1:]))
            )

        self.until(connected, "the nodes are connected")

    def until_all_is_well(self):
        """Except with the mock, whose watchdog warns until it is commanded again."""

        def is_well(node):
            return [each.level for each in self.reports(node)[-1:]] == [DiagnosticStatus.OK]

        self.until(lambda: all(map(is_well, CHAIN[1:])), "all is well")
