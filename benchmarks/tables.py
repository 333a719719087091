"""How the time and the memory of `fk` grow with its input."""

import contextlib
import multiprocessing
import re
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

ROBOT = "cogiro"
PERIOD = 1e-3  # seconds between rows


def _lengths(steps: Array) -> Array:
    robot = dq.load_robot(ROBOT)
    poses = dq.DualQuaternion.from_xyz_rpy(robot.home.xyz + steps[:, :3], 0.2 * steps[:, 3:])
    return dq.inverse_kinematics(robot, poses)


def _motion(count: int) -> Array:
    return _lengths(np.sin(PERIOD * np.arange(count)[:, None] * [0.5, 0.7, 0.3, 0.4, 0.6, 0.2]))


def _write_table(path: Path, lengths: Array) -> None:
    with open(path, "w") as file:
        writer = TableWriter(file, ["time", *dq.load_robot(ROBOT).names])
        writer.write(np.column_stack([PERIOD * np.arange(len(lengths)), lengths]))


def continuous_table(path: Path, count: int) -> None:
    _write_table(path, _motion(count))


def unrelated_table(path: Path, count: int) -> None:
    _write_table(path, _lengths(np.random.default_rng(0).uniform(-1, 1, (count, 6))))


def _recorder(storage: str) -> Callable[[Path, int], None]:
    def record(path: Path, count: int) -> None:
        from rosbags.rosbag2 import StoragePlugin, Writer
        from rosbags.typesys import Stores, get_typestore

        store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"
        stamp, header = (
            store.types["builtin_interfaces/msg/Time"],
            store.types["std_msgs/msg/Header"],
        )
        names, empty = list(dq.load_robot(ROBOT).names), np.empty(0)
        with Writer(path, version=9, storage_plugin=StoragePlugin[storage]) as writer:
            topic = writer.add_connection("/joint_states", kind, typestore=store)
            for i, lengths in enumerate(_motion(count), 1):
                now = round(i * PERIOD * 1e9)
                head = header(stamp(*divmod(now, 10**9)), "")
                message = store.types[kind](head, names, lengths, empty, empty)
                writer.write(topic, now, store.serialize_cdr(message, kind))

    return record


def _measure(warm_up: Path, source: Path) -> tuple[float, float]:
    """Processor seconds for `source`, and this process's peak memory in MB."""
    for path in warm_up, source:
        began = time.process_time()
        with open(path.with_suffix(".log"), "w") as log, contextlib.redirect_stderr(log):
            if execute(["fk", ROBOT, str(path), "-o", str(path.with_suffix(".out"))]):
                raise RuntimeError(f"fk failed on {path.name}")
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return time.process_time() - began, int(peak) / 1024


CASES = {
    "CSV, continuous": (continuous_table, 50_000),
    "CSV, unrelated poses": (unrelated_table, 5_000),
    "MCAP": (_recorder("MCAP"), 20_000),
    "SQLite": (_recorder("SQLITE3"), 20_000),
}


def main() -> None:
    print("| fk on | Rows | Per row | Time for 10 times the rows | Peak memory |")
    print("|---|---|---|---|---|")
    for title, (make, count) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"rows_{rows}") for rows in (100, count, 10 * count)]
            for path, rows in zip(paths, (100, count, 10 * count), strict=True):
                make(path, rows)
            # A fresh process for each size, so that each has its own peak.
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                (short, small), (long, large) = (
                    pool.apply(_measure, (paths[0], path)) for path in paths[1:]
                )
        cells = [title, f"{count:,} and {10 * count:,}", duration(long / (10 * count))]
        cells += [f"{long / short:.1f} times", f"{small:.0f} and {large:.0f} MB"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
