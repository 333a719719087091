import signal
import subprocess
import sys

import pytest

from dq_kinematics.nodes.combined import NODES
from support.goals import fly_to

COMMAND = [sys.executable, "-m", "dq_kinematics.nodes.combined"]


def test_one_process_moves_the_robot(graph):
    nodes = [name for name in NODES if name != "hardware_bridge"]
    arguments = ["--ros-args", "-r", f"__ns:={graph.namespace}", "-p", "robot:=stewart"]
    with subprocess.Popen([*COMMAND, *nodes, *arguments]) as process:
        try:
            graph.until(lambda: process.poll() or all(graph.statuses[name] for name in nodes))
            assert process.poll() is None
            assert fly_to(graph, (0, 0, 0.61)) < 1e-6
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
