"""`dq-kinematics compile`."""

import argparse
import importlib
import logging
import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from pathlib import Path

from dq_kinematics.cli.progress import Progress
from dq_kinematics.errors import DQKinematicsError, InputError
from dq_kinematics.jit.batch import CORES
from dq_kinematics.jit.kernel import Kernel

_ROOT = Path(__file__).parents[2]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "processes, by default one a core; each takes some hundred MB"
    parser.add_argument("-j", "--jobs", type=int, default=CORES, help=about)


def kernels() -> Iterator[tuple[str, str]]:
    """The module and name of each. Other modules are not imported, as they may need ROS."""
    for file in sorted(_ROOT.glob("dq_kinematics/**/*.py")):
        if b"\n@kernel(" in file.read_bytes():
            module = ".".join(file.relative_to(_ROOT).with_suffix("").parts)
            for name, value in vars(importlib.import_module(module)).items():
                if isinstance(value, Kernel) and value.function.__module__ == module:
                    yield module, name


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the compiler would swallow an exception
    logging.getLogger("dq_kinematics").setLevel(logging.WARNING)  # the bar tells the news


def _compile(module: str, name: str) -> None:
    getattr(importlib.import_module(module), name).compile()


def run(arguments: argparse.Namespace) -> None:
    if arguments.jobs < 1:
        raise InputError(f"--jobs must be at least 1, got {arguments.jobs}")
    wanted = list(kernels())
    # Processes, since Numba compiles under one lock. A fork could crash on this one's threads.
    context, count = multiprocessing.get_context("spawn"), min(arguments.jobs, len(wanted))
    pool = ProcessPoolExecutor(count, context, _start_worker)
    try:
        jobs = [pool.submit(_compile, *each) for each in wanted]
        with Progress("compile") as progress:
            for done, job in enumerate(as_completed(jobs), 1):
                job.result()
                progress.update(done, len(jobs))
    except BrokenExecutor:
        raise DQKinematicsError("a process died; if memory ran out, try --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"{len(wanted)} kernels are ready.")
