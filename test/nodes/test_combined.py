import signal
import subprocess
import sys

import pytest
from geometry_msgs.msg import PoseStamped

from dq_kinematics.nodes.combined import NODES
from dq_kinematics.ros.messages import read_pose
from support.motion import PATIENT, Client, at

COMMAND = [sys.executable, "-m", "dq_kinematics.nodes.combined"]


def test_one_process_moves_the_robot(graph):
    nodes = [name for name in NODES if name != "hardware_bridge"]
    arguments = ["--ros-args", "-r", f"__ns:={graph.namespace}", "-p", "robot:=stewart"]
    for name, value in PATIENT.items():
        arguments += ["-p", f"{name}:={value}"]
    client, truths = Client(graph), graph.record(PoseStamped, "ground_truth", 1)
    goal = at(0, 0, 0.61)
    with subprocess.Popen([*COMMAND, *nodes, *arguments]) as process:
        try:
            graph.until(lambda: process.poll() or all(graph.statuses[name] for name in nodes))
            assert process.poll() is None
            client.until_ready()
            client.reach(client.go(goal))
            graph.until(
                lambda: truths and read_pose(truths[-1].pose).distance(goal)[0] < 1e-6,
                "the platform is there",
            )
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_an_unknown_node_is_named():
    result = subprocess.run([*COMMAND, "visualiser"], capture_output=True, text=True)
    assert result.returncode == 2 and "invalid choice: 'visualiser'" in result.stderr


@pytest.mark.parametrize("node", ["combined", "dynamics"])
def test_a_broken_parameter_file_ends_a_node_with_one_message(tmp_path, node):
    (file := tmp_path / "broken.yaml").write_text("/**: {ros__parameters: {robot: ]}}")
    command = [sys.executable, "-m", f"dq_kinematics.nodes.{node}", "dynamics"]
    result = subprocess.run(
        [*command, "--ros-args", "--params-file", file], capture_output=True, text=True
    )
    assert result.returncode == 2 and "broken.yaml" in result.stderr
    assert "Traceback" not in result.stderr
