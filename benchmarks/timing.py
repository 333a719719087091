"""Timing two pieces of work side by side, and printing the comparison."""

import gc
import platform
import re
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dq_kinematics.jit.batch import CORES

ROUNDS = 15


class Work(NamedTuple):
    run: Callable[[], Any]
    items: int  # how many poses, states or products one run handles


def seconds_per_item(*works: Work) -> list[float]:
    """Each work's median over rounds in which they take turns, after a round to warm up."""
    times = np.empty((ROUNDS + 1, len(works)))
    gc.disable()
    try:
        for row in times:
            for column, work in enumerate(works):
                began = time.perf_counter()
                work.run()
                row[column] = (time.perf_counter() - began) / work.items
    finally:
        gc.enable()
    return np.median(times[1:], axis=0).tolist()


def by_actuators(title: str, prepare: Callable[[int], Callable[[], Any]]) -> None:
    """Print how the CPU time of what `prepare` gives for a number of actuators grows with it."""
    seconds = []
    for run in map(prepare, (8, 8, 32, 128, 256)):  # the first warms up
        began = time.process_time()
        run()
        seconds.append(time.process_time() - began)
    ratios = " | ".join(f"{each / seconds[1]:.1f}" for each in seconds[2:])
    print(f"| {title} | {seconds[1]:.2g} s | {ratios} |", flush=True)


def calls(function: Callable[..., Any], *columns: Any) -> Work:
    """One call for each row of the columns, which are split up beforehand."""
    rows = list(zip(*columns, strict=True))

    def run() -> None:
        for row in rows:
            function(*row)

    return Work(run, len(rows))


def duration(seconds: float) -> str:
    return f"{seconds * 1e9:.3g} ns" if seconds < 1e-6 else f"{float(f'{seconds * 1e6:.3g}'):g} µs"


def heading() -> None:
    print("| Work | Ours | Against | Theirs | Times faster | Target |\n|---|---|---|---|---|---|")


def compare(work: str, ours: Work, peer: str, theirs: Work, target: float) -> None:
    mine, other = seconds_per_item(ours, theirs)
    verdict = "" if other / mine >= target else ", **missed**"
    ratio = f"{float(f'{other / mine:.3g}'):g}"
    cells = work, duration(mine), peer, duration(other), ratio, f"{target:.4g}{verdict}"
    print(f"| {' | '.join(cells)} |", flush=True)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    processor = model[1] if model else platform.machine()
    return f"{processor}, {CORES} cores; Python {platform.python_version()}, {packages}"
