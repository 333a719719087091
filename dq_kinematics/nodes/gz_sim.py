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
from typing import IO

_LOADER_ERROR = re.compile(rb"\[err.*python-?system-?loader", re.IGNORECASE)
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


def _pass_on(output: IO[bytes], failed: threading.Event, over: threading.Event) -> None:
    for line in output:
        with contextlib.suppress(OSError):
            os.write(sys.stdout.fileno(), line)
        if _LOADER_ERROR.search(line):
            failed.set()
            over.set()
    over.set()


def _kill_session(session: int) -> None:
    """Harmonic gives its server and its window a process group each."""
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if os.getsid(pid) == session:
                os.kill(pid, signal.SIGKILL)


def main() -> None:
    words = sys.argv[1:]
    words = words[: words.index("--ros-args")] if "--ros-args" in words else words
    if (gz := shutil.which("gz")) is None:
        print(
            "gz is not on the PATH; try: sudo apt install ros-$ROS_DISTRO-ros-gz", file=sys.stderr
        )
        sys.exit(2)
    failed, over = threading.Event(), threading.Event()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: over.set())
    prctl = ctypes.CDLL(None).prctl
    process = subprocess.Popen(
        [gz, "sim", *words],
        env=_environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        preexec_fn=lambda: prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGINT),
    )
    reader = threading.Thread(target=_pass_on, args=(process.stdout, failed, over), daemon=True)
    reader.start()
    while not over.wait(0.1) and process.poll() is None:
        pass
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(0.2)
    if crashed := process.poll():
        print(f"gz sim ended with status {crashed}", file=sys.stderr)
    # To the group, as from a terminal: Jetty's server ignores it while its window is open.
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGINT)
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(_PATIENCE)
    _kill_session(process.pid)
    reader.join(0.5)
    sys.exit(2 if failed.is_set() or crashed else 0)


if __name__ == "__main__":
    main()
