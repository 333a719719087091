"""`gz_sim ARGUMENTS` runs `gz sim ARGUMENTS` on this Python's packages, and ends with it.

Gazebo goes on without a system that fails to load, and the platform would fall for ever. This
ends it then, with status 2.
"""

import contextlib
import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from typing import IO

_LOADER_ERROR = re.compile(rb"\[err.*python-?system-?loader", re.IGNORECASE)
_ONE_PROCESS = re.compile(r"-r?[sgh]|--help|--version")
_PATIENCE = 4.0  # seconds; launch sends SIGTERM after five
_SET_PARENT_DEATH_SIGNAL = 1


def _environment() -> dict[str, str]:
    """Gazebo embeds a Python, which knows nothing of a virtual environment."""
    package = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    sites = [each for each in sys.path if each.endswith("-packages")]
    added = {
        "PYTHONPATH": [*sites, package],
        "GZ_SIM_SYSTEM_PLUGIN_PATH": [os.environ.get("LD_LIBRARY_PATH", "")],
    }
    return os.environ | {
        name: os.pathsep.join(filter(None, [os.environ.get(name), *folders]))
        for name, folders in added.items()
    }


def _pass_on(output: IO[bytes], failed: threading.Event) -> None:
    for line in output:
        with contextlib.suppress(OSError):
            os.write(sys.stdout.fileno(), line)
        if _LOADER_ERROR.search(line):
            failed.set()


def _commands(gz: str, words: list[str]) -> list[list[str]]:
    """The server and the window start apart.

    Together, Jetty deadlocks on Python's lock in its first step, and Harmonic puts them in process
    groups that we could not end.
    """
    if any(map(_ONE_PROCESS.match, words)):
        return [[gz, "sim", *words]]
    return [[gz, "sim", part, *words] for part in ("-s", "-g")]


def _start(command: list[str]) -> subprocess.Popen[bytes]:
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        command,
        env=_environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        preexec_fn=lambda: prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGINT),
    )


def _stop(processes: list[subprocess.Popen[bytes]], number: int, patience: float) -> None:
    """Signals go to each one's group, since Jetty's window is a grandchild."""
    deadline = time.monotonic() + patience
    for process in processes:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, number)
    for process in processes:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(deadline - time.monotonic())


def main() -> None:
    words = sys.argv[1:]
    words = words[: words.index("--ros-args")] if "--ros-args" in words else words
    if (gz := shutil.which("gz")) is None:
        print(
            "gz is not on the PATH; try: sudo apt install ros-$ROS_DISTRO-ros-gz", file=sys.stderr
        )
        sys.exit(2)
    # No Event for the signals: a handler that sets one deadlocks if it interrupts a wait for it.
    failed, signals = threading.Event(), []
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda received, _: signals.append(received))
    processes = [_start(command) for command in _commands(gz, words)]
    readers = [
        threading.Thread(target=_pass_on, args=(each.stdout, failed), daemon=True)
        for each in processes
    ]
    for reader in readers:
        reader.start()
    while not (signals or failed.wait(0.1)) and all(each.poll() is None for each in processes):
        pass
    if crashed := next(filter(None, (each.poll() for each in processes)), 0):
        print(f"gz sim ended with status {crashed}", file=sys.stderr)
    _stop(processes, signal.SIGINT, _PATIENCE)
    _stop(processes, signal.SIGKILL, 0.0)
    for reader in readers:
        reader.join(_PATIENCE)
    sys.exit(2 if failed.is_set() or crashed else 0)


if __name__ == "__main__":
    main()
