"""How the time and the memory of `fk` and `ik` grow with their input."""

import contextlib
import multiprocessing
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import dq_kinematics as dq
from benchmarks.timing import duration
from dq_kinematics.arrays import Array
from dq_kinematics.cli.main import execute
from dq_kinematics.formats.text.tables import TableWriter

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support import logs

ROBOT = "cogiro"
PERIOD = 1e-3  # seconds between rows
NAMES = dq.load_robot(ROBOT).names
SERIES = [f"/joint_states/{name}/position" for name in NAMES]

Writer = Callable[[Path, int], object]


def _poses(steps: Array) -> dq.DualQuaternion:
    home = dq.load_robot(ROBOT).home
    return dq.DualQuaternion.from_xyz_rpy(home.xyz + steps[:, :3], 0.2 * steps[:, 3:])


def _motion(count: int) -> tuple[Array, dq.DualQuaternion, Array]:
    """Times, poses and lengths."""
    times = PERIOD * np.arange(count)
    poses = _poses(np.sin(np.outer(times, [0.5, 0.7, 0.3, 0.4, 0.6, 0.2])))
    return times, poses, dq.inverse_kinematics(dq.load_robot(ROBOT), poses)


def _write_table(path: Path, lengths: Array) -> None:
    with open(path, "w") as file:
        writer = TableWriter(file, ["time", *dq.load_robot(ROBOT).names])
        writer.write(np.column_stack([PERIOD * np.arange(len(lengths)), lengths]))


def continuous_table(path: Path, count: int) -> None:
    _write_table(path, _motion(count)[2])


def unrelated_table(path: Path, count: int) -> None:
    poses = _poses(np.random.default_rng(0).uniform(-1, 1, (count, 6)))
    _write_table(path, dq.inverse_kinematics(dq.load_robot(ROBOT), poses))


def _recorder(storage: str, packing: str | None = None, cut: bool = False) -> Writer:
    def record(path: Path, count: int) -> None:
        times, _, lengths = _motion(count)
        topics = {"/joint_states": logs.joint_messages(times, NAMES, lengths)}
        part = next(logs.record(path, topics, storage, packing).glob(f"{path.name}*"))
        if cut:
            os.truncate(part, part.stat().st_size * 19 // 20)

    return record


def pose_topic(path: Path, count: int) -> None:
    logs.record(path, {"/pose": logs.pose_messages(*_motion(count)[:2])})


def workbook(path: Path, count: int) -> None:
    times, _, lengths = _motion(count)
    logs.workbook(path, log=[["time", *NAMES], *np.column_stack([times, lengths]).tolist()])


def _exporter(text: Callable[[Array, dq.DualQuaternion, Array], str]) -> Writer:
    return lambda path, count: path.write_text(text(*_motion(count)))


def _measure(command: str, warm_up: Path, source: Path) -> tuple[float, float]:
    """Processor seconds for `source`, and this process's peak memory in MB."""
    for path in warm_up, source:
        began = time.process_time()
        with open(path.with_suffix(".log"), "w") as log, contextlib.redirect_stderr(log):
            if execute([command, ROBOT, str(path), "-o", str(path.with_suffix(".out"))]):
                raise RuntimeError(f"{command} failed on {path.name}")
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return time.process_time() - began, int(peak) / 1024


CASES = {
    "fk, CSV, continuous": (continuous_table, 50_000),
    "fk, CSV, unrelated poses": (unrelated_table, 5_000),
    "fk, MCAP": (_recorder("MCAP"), 20_000),
    "fk, MCAP, cut short": (_recorder("MCAP", cut=True), 20_000),
    "fk, SQLite": (_recorder("SQLITE3"), 20_000),
    "fk, SQLite, compressed": (_recorder("SQLITE3", "FILE"), 20_000),
    "fk, PlotJuggler": (_exporter(lambda t, _, q: logs.plotjuggler((t, SERIES, q))), 20_000),
    "fk, ros2 topic echo": (
        _exporter(lambda t, _, q: logs.echo(t, [["", *NAMES, *row, "", ""] for row in q])),
        20_000,
    ),
    "fk, .xlsx": (workbook, 10_000),
    "ik, Motive": (_exporter(lambda t, poses, _: logs.motive(t, {"box": poses})), 20_000),
    "ik, Vicon": (_exporter(lambda _, poses, __: logs.vicon(1000, {"box": poses})), 20_000),
    "ik, a pose topic": (pose_topic, 20_000),
}


def main() -> None:
    print("| Command and input | Rows | Per row | Time for 10 times the rows | Peak memory |")
    print("|---|---|---|---|---|")
    for title, (make, count) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"rows_{rows}") for rows in (100, count, 10 * count)]
            for path, rows in zip(paths, (100, count, 10 * count), strict=True):
                make(path, rows)
            # A fresh process for each size, so that each has its own peak.
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                (short, small), (long, large) = (
                    pool.apply(_measure, (title[:2], paths[0], path)) for path in paths[1:]
                )
        cells = [title, f"{count:,} and {10 * count:,}", duration(long / (10 * count))]
        cells += [f"{long / short:.1f} times", f"{small:.0f} and {large:.0f} MB"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
