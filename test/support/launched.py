"""robot.launch.py under the real `ros2 launch`."""

import os
import signal
import subprocess

import pytest
import yaml

from support.motion import PATIENT
from support.ros import PATIENCE


def require_packages(*names):
    # Not `launch`: the folder of that name in this repository imports as an empty package.
    pytest.importorskip("launch_ros", reason="needs ROS 2's launch")
    from ament_index_python import get_packages_with_prefixes

    if missing := {"dq_kinematics", *names} - set(get_packages_with_prefixes()):
        pytest.skip(f"needs the ROS packages {', '.join(sorted(missing))}")


class Launch:
    """In a process group of its own, as from a terminal. No delay looks like a fault."""

    def __init__(self, graph, folder, parameters=None, file=None, **arguments):
        values = {"/**": {"ros__parameters": PATIENT | (parameters or {})}}
        (folder / "params.yaml").write_text(yaml.safe_dump(values))
        arguments = {
            "namespace": graph.namespace,
            "params_file": folder / "params.yaml",
        } | arguments
        command = ["ros2", "launch", *([file] if file else ["dq_kinematics", "robot.launch.py"])]
        self._log = folder / "launch.log"
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(
                [*command, *(f"{name}:={value}" for name, value in arguments.items())],
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
            )

    @property
    def log(self):
        return self._log.read_text()

    def pid_of(self, executable):
        line = next(each for each in self.log.splitlines() if f"[{executable}-" in each)
        return int(line.rpartition("[")[2].rstrip("]"))

    def interrupt(self):
        os.killpg(self.popen.pid, signal.SIGINT)

    def status(self):
        return self.popen.wait(PATIENCE)

    def close(self):
        if self.popen.poll() is None:
            self.interrupt()
            self.status()
