"""The forward_kinematics node: latency against a bare node, start-up time and memory."""

import os
import tempfile
from unittest import mock

import numpy as np

from benchmarks.feeder import BARE, OURS, fed, private_ros, resident_megabytes
from benchmarks.timing import duration

ROUNDS, SECONDS = 150, 0.2  # many short turns, so that both sides meet the same disturbances


def latency() -> None:
    with fed(OURS, "/ours") as (ours, *_), fed(BARE, "/bare") as (bare, *_):
        rounds = [
            [feeder.feed(SECONDS, drain=0.02) for feeder in (ours, bare)] for _ in range(ROUNDS + 1)
        ][1:]
    trips = [np.concatenate([each[side][0] for each in rounds]) for side in (0, 1)]
    for label, percent in ("median", 50), ("99th percentile", 99):
        mine, other = (np.percentile(each, percent) for each in trips)
        figures = f"{duration(mine)} against a bare node's {duration(other)}"
        print(f"Round trip at 1 kHz, {label}: {figures}, {mine / other:.2f} times (target 1.2)")
    print(f"Samples lost: {sum(each[0][1] for each in rounds)} of {len(trips[0])}")


def start_up() -> None:
    with tempfile.TemporaryDirectory() as cache:
        for state in "an empty", "a warm":
            with (
                mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache),
                fed(OURS, "/start") as (_, node, seconds),
            ):
                megabytes = resident_megabytes(node)
                print(f"First pose with {state} cache: {seconds:.1f} s, {megabytes:.0f} MB")


def main() -> None:
    with private_ros():
        latency()
        start_up()


if __name__ == "__main__":
    main()
