"""The program that starts Gazebo, with a script in the place of `gz`, and with the real one."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import dq_kinematics as dq
from dq_kinematics.formats.exporters.sdf import sdf_world
from support.gazebo import Gazebo, needs_gazebo

LOADER_ERRORS = [
    "\x1b[1;31m[Err] [PythonSystemLoader.cc:145] \x1b[0mInputError: parameter rate must be",
    "(2026-01-01) [error] [PythonSystemLoader.cc:145] No module named gz",
    "[Err] [SystemLoader.cc:92] Failed to load system plugin [gz-sim-python-system-loader-system]",
]


@pytest.fixture
def start(tmp_path):
    def run(script, window=False):
        (gz := tmp_path / "gz").write_text(f"#!/bin/bash\n{script}\n")
        gz.chmod(0o755)
        words = ["-r", "a b"] if window else ["-s", "-r", "a b"]
        command = [sys.executable, "-m", "dq_kinematics.nodes.gz_sim", *words, "--ros-args", "-r"]
        env = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
        return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)

    return run


def has_ended(pid):
    for _ in range(600):
        with contextlib.suppress(OSError):
            if ") Z" not in Path(f"/proc/{pid}/stat").read_text():
                time.sleep(0.05)
                continue
        return True
    return False


def test_gazebo_gets_the_arguments_and_this_python_s_packages(start):
    python = f"env -u _ROS_WHEELS_BOOTSTRAP_COMPLETE {os.path.realpath(sys.executable)} -S -I"
    finds = "import os, sys; sys.path += os.environ['PYTHONPATH'].split(':'); import dq_kinematics"
    process = start(f'printf "%s|" "$@"; {python} -c "{finds}, rclpy.node"')
    assert process.communicate()[0] == "sim|-s|-r|a b|" and process.returncode == 0


@pytest.mark.parametrize("line", LOADER_ERRORS)
def test_a_system_that_does_not_load_ends_gazebo(start, line):
    process = start(f"echo '{line}' >&2; exec sleep 600")
    assert line in process.communicate(timeout=120)[0] and process.returncode == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_gazebo_does_not_outlive_it(start, number):
    process = start("sleep 600 & trap 'kill $!; exit' INT; echo $$ $!; wait")
    pids = process.stdout.readline().split()
    process.send_signal(number)
    assert process.wait(120) == (-number if number == signal.SIGKILL else 0)
    assert len(pids) == 2 and all(map(has_ended, pids))
    process.stdout.close()


def test_a_server_and_a_window_that_ignore_ctrl_c_are_ended(start):
    process = start("trap '' INT; sleep 600 & echo $2 $!; wait", window=True)
    pids = dict(process.stdout.readline().split() for _ in range(2))
    process.send_signal(signal.SIGINT)
    assert process.wait(120) == 0
    assert pids.keys() == {"-s", "-g"} and all(map(has_ended, pids.values()))
    process.stdout.close()


@pytest.mark.parametrize(("part", "status", "ours"), [("-g", 0, 0), ("-s", 1, 2)])
def test_the_server_and_the_window_end_together(start, part, status, ours):
    process = start(f"[ $2 = {part} ] && exit {status}; exec sleep 600", window=True)
    process.communicate(timeout=120)
    assert process.returncode == ours


@needs_gazebo
@pytest.mark.parametrize(
    ("parameters", "module", "cause"),
    [({"servo_bandwidth": 500.0}, "gazebo", "servo_bandwidth"), ({}, "absent", "No module named")],
)
def test_the_real_gazebo_ends_with_the_cause_if_the_system_does_not_load(
    graph, tmp_path, parameters, module, cause
):
    world = sdf_world(dq.load_robot("stewart"), graph.namespace, parameters)
    gazebo = Gazebo(graph, world.replace("nodes.gazebo", f"nodes.{module}"), tmp_path)
    assert gazebo.wait_for_exit() == 2 and cause in gazebo.log
