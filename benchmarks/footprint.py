"""What a newcomer waits for, and what the default launch takes, against the first release."""

import compileall
import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped

from benchmarks.feeder import private_ros
from dq_kinematics.bringup.bringup import PACKAGE, Arguments, Bringup
from dq_kinematics.bringup.processes import node_command

RELEASE = "4662c785a4c37150eda2c54289e98173a331c363"
ROOT = Path(__file__).parents[1]
ROUNDS, SETTLING, REST = 3, 3.0, 20.0  # the last two in seconds
FIGURES = (
    ("README's example, empty cache: CPU (s)", 0.6),
    ("Default launch, cached: CPU to the first pose (s)", 0.6),
    ("Default launch: PSS (MB)", 0.6),
    ("Default launch at rest: CPU (% of a core)", 0.5),
)


class Checkout(NamedTuple):
    namespace: str
    folder: Path
    cache: Path | None = None  # by default the usual one

    def start(self, command: list[str]) -> subprocess.Popen[bytes]:
        env = {**os.environ, "PYTHONPATH": str(self.folder)}
        env |= {"NUMBA_CACHE_DIR": str(self.cache)} if self.cache else {}
        return subprocess.Popen(command, cwd=self.folder, env=env, stdout=subprocess.DEVNULL)


def example_seconds(*sides: Checkout) -> list[float]:
    """Both sides run the release's example, and at once, so that they meet the same load."""
    readme = subprocess.check_output(["git", "show", f"{RELEASE}:README.md"], cwd=ROOT, text=True)
    code = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
    runs = [side.start([sys.executable, "-c", code]) for side in sides]
    endings = [os.wait4(run.pid, 0) for run in runs]
    if any(status for _, status, _ in endings):
        raise RuntimeError("the example failed")
    return [usage.ru_utime + usage.ru_stime for *_, usage in endings]


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def pss_megabytes(process: subprocess.Popen[bytes]) -> float:
    memory = Path(f"/proc/{process.pid}/smaps_rollup").read_text()
    return int(re.findall(r"Pss:\s*(\d+)", memory)[0]) / 1000


def _wait_until_up(namespace: str, nodes: dict[str, subprocess.Popen[bytes]]) -> None:
    """For a pose, and a report from each node: one that is still loading has not paid in full."""
    heard, listener = set(), rclpy.create_node("listener", namespace=namespace)
    listener.create_subscription(PoseStamped, "pose", lambda _: heard.add("pose"), 1)
    listener.create_subscription(
        DiagnosticArray, "/diagnostics", lambda report: heard.add(report.status[0].name), 10
    )
    deadline = time.monotonic() + 900
    while missing := {"pose", *(f"{namespace}/{name}" for name in nodes)} - heard:
        if time.monotonic() > deadline or any(each.poll() is not None for each in nodes.values()):
            raise RuntimeError(f"the launch failed; nothing came from {', '.join(missing)}")
        rclpy.spin_once(listener, timeout_sec=0.1)
    listener.destroy_node()


@contextlib.contextmanager
def launched(
    checkout: Checkout, robot: str = Arguments.robot, **own: dict
) -> Iterator[list[subprocess.Popen[bytes]]]:
    """This package's programs of the default launch, each side with its own robot file.

    `own` has further parameters, by node.
    """
    nodes = {}
    try:
        for program in Bringup(Arguments(), checkout.cache or checkout.folder).programs():
            if program.package == PACKAGE:
                parameters = {
                    **program.parameters[0],
                    "robot": robot,
                    **own.get(program.executable, {}),
                }
                module = f"{PACKAGE}.nodes.{program.executable}"
                command = node_command(module, f"/{checkout.namespace}", parameters)
                nodes[program.executable] = checkout.start([*command, "--log-level", "error"])
        _wait_until_up(checkout.namespace, nodes)
        yield list(nodes.values())
    finally:
        for node in nodes.values():
            node.terminate()
        for node in nodes.values():
            node.wait()


def start_and_memory(checkout: Checkout) -> np.ndarray:
    """With a column for each node. One side at a time, as the two would share their libraries."""
    with launched(checkout) as nodes:
        seconds = [cpu_seconds(each) for each in nodes]
        time.sleep(SETTLING)
        return np.array([seconds, [pss_megabytes(each) for each in nodes]])


def percent_at_rest(*sides: Checkout) -> np.ndarray:
    """With a row for each side. They run together, since the machine's load changes the figure."""
    with contextlib.ExitStack() as stack:
        launches = [stack.enter_context(launched(side)) for side in sides]
        readings = []
        for wait in SETTLING, REST:
            time.sleep(wait)
            readings.append([[cpu_seconds(each) for each in nodes] for nodes in launches])
    return np.diff(readings, axis=0)[0] * 100 / REST


def compare(*sides: Checkout) -> None:
    for side in sides:
        compileall.compile_dir(side.folder / PACKAGE, quiet=1)  # as an install does
    cold = (
        example_seconds(*(s._replace(cache=s.cache / str(n)) for s in sides)) for n in range(ROUNDS)
    )
    examples = np.median(list(cold), axis=0)
    for side in sides:
        with launched(side):  # fills the cache
            pass
    rounds = [[start_and_memory(side).sum(axis=1) for side in sides] for _ in range(ROUNDS)]
    rows = [examples, *np.median(rounds, axis=0).T, percent_at_rest(*sides).sum(axis=1)]
    print(f"| Figure | Now | At {RELEASE[:7]} | Share | Target |\n|---|---|---|---|---|")
    for (title, target), (now, then) in zip(FIGURES, rows, strict=True):
        verdict = "" if now / then <= target else ", **missed**"
        print(f"| {title} | {now:.3g} | {then:.3g} | {now / then:.2f} | {target}{verdict} |")


def main() -> None:
    try:
        archive = subprocess.check_output(
            ["git", "archive", RELEASE], cwd=ROOT, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        print(f"The footprint is not measured: it needs git, and {RELEASE[:7]} in the history.")
        return
    with tempfile.TemporaryDirectory() as name, private_ros():
        folder = Path(name)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        compare(Checkout("now", ROOT, folder / "now"), Checkout("then", folder, folder / "then"))


if __name__ == "__main__":
    main()
