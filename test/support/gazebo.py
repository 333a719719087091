"""The real Gazebo, with no window, as a process of a Graph."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from xml.etree import ElementTree

import pytest

import dq_kinematics as dq
from support.ros import PATIENCE, Process

needs_gazebo = pytest.mark.skipif(
    not shutil.which("gz"), reason="needs Gazebo's gz on the PATH; see docs/simulation.md"
)
WORLD = "/world/dq_kinematics"


class Gazebo(Process):
    def __init__(self, graph, world, folder, options=("-r",)):
        (file := folder / "world.sdf").write_text(world, encoding="utf-8")
        tests = os.path.dirname(os.path.dirname(__file__))
        # The partition keeps it from hearing any other Gazebo.
        self._env = os.environ | {
            "GZ_IP": "127.0.0.1",
            "GZ_PARTITION": uuid.uuid4().hex,
            "GZ_SIM_SYSTEM_PLUGIN_PATH": tests,
        }
        self.name = f"{graph.namespace}/gazebo_hardware"
        self.log_file = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.popen = subprocess.Popen(
            [sys.executable, "-m", "dq_kinematics.nodes.gz_sim", "-s", *options, file],
            env=self._env,
            stdout=self.log_file,
            stderr=subprocess.STDOUT,
        )
        self.killed, self.client = False, None
        graph.processes.append(self)

    def _gz(self, *words):
        return subprocess.check_output(["gz", *words], env=self._env, text=True, timeout=PATIENCE)

    def control(self, request):
        """Asks once, and does not wait: the caller repeats it until the effect shows."""
        types = "--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"
        self._gz("service", "-s", f"{WORLD}/control", *types, "--timeout", "5000", "--req", request)

    def _next(self, topic):
        text = self._gz("topic", "-e", "-n", "1", "--json-output", "-t", f"{WORLD}/{topic}")
        return json.loads(text.splitlines()[0])

    def seconds(self):
        """Whole simulated ones."""
        return int(self._next("stats")["simTime"].get("sec", 0))

    def poses(self):
        """What a window would be sent, by the entities' names."""
        return {
            each["name"]: dq.DualQuaternion.from_xyz_xyzw(
                [each["position"].get(axis, 0.0) for axis in "xyz"],
                [each["orientation"].get(axis, 0.0) for axis in "xyzw"],
            )
            for each in self._next("pose/info")["pose"]
        }


def without_later_additions(world):
    """As early releases wrote it: no visual `origin`, no cables or legs, and no window."""
    root = ElementTree.fromstring(world.replace('name="origin"', 'name="other"'))
    for each in [*root[0].findall("model")[2:], root[0].find("gui"), root[0].find("scene")]:
        root[0].remove(each)
    return ElementTree.tostring(root, encoding="unicode")
