"""The launch files under the real launch. These run in `colcon test`, and skip elsewhere."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent


@pytest.fixture(autouse=True)
def installed():
    # Not `launch`: the folder of that name in this repository imports as an empty package.
    pytest.importorskip("launch_testing", reason="needs ROS 2's launch_testing")
    from ament_index_python import get_packages_with_prefixes

    if "dq_kinematics" not in get_packages_with_prefixes():
        pytest.skip("needs the package to be built by colcon, and sourced")


def test_three_robots():
    # Not by launch_testing's pytest plugin, which cannot collect two test files of one name.
    path = os.pathsep.join([str(FOLDER), os.environ.get("PYTHONPATH", "")])
    runner = [sys.executable, "-m", "launch_testing.launch_test"]
    command = [*runner, FOLDER / "three_robots_launch.py"]
    subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, check=True)


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("robot:=cabel8", "did you mean 'cable8'"),
        ("params_file:=slip.yaml", "did you mean 'tolerance'"),
        ("rviz:=maybe", "expected true or false"),
        ("params_file:=wrong.yaml", "parameter tolerance must be"),
    ],
)
def test_a_mistake_ends_the_launch_with_its_cause(tmp_path, argument, cause):
    (tmp_path / "wrong.yaml").write_text("/**: {ros__parameters: {tolerance: -1}}")
    (tmp_path / "slip.yaml").write_text("/**: {ros__parameters: {tolerence: 1}}")
    command = ["ros2", "launch", "dq_kinematics", "forward_kinematics.launch.py", argument]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    output = result.stdout + result.stderr
    assert result.returncode == 1 and output.count(cause) == 1 and "Traceback" not in output, output


def test_forward_kinematics_shows_that_it_does_not_control():
    command = ["ros2", "launch", "dq_kinematics", "forward_kinematics.launch.py", "--show-args"]
    output = subprocess.check_output(command, text=True, timeout=300)
    assert output.split("'control':")[1].split("(default: ")[1].startswith("'false'")
