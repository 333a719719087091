"""Feed the forward_kinematics node at 1 kHz, on loopback, for ten minutes or MINUTES."""

import argparse
import sys

import numpy as np

from benchmarks.feeder import OURS, fed, private_ros, resident_megabytes
from benchmarks.timing import duration

ALLOWED_GROWTH = 1.0  # megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "minutes", nargs="?", type=int, default=10, choices=range(1, 1441), metavar="MINUTES"
    )
    minutes, trips, lost = parser.parse_args().minutes, [], 0
    with private_ros(), fed(OURS, "/soak") as (feeder, node, _):
        feeder.feed(5)  # until the queues have their full size
        memory = [resident_megabytes(node)]
        for minute in range(1, minutes + 1):
            latencies, unanswered = feeder.feed(60)
            trips.append(latencies)
            lost += unanswered
            memory.append(resident_megabytes(node))
            print(f"minute {minute}: {lost} lost, {memory[-1]:.1f} MB", file=sys.stderr)
    every, growth = np.concatenate(trips), memory[-1] - memory[0]
    median, high, worst = map(duration, np.percentile(every, [50, 99, 100]))
    print(f"Samples lost: {lost} of {len(every) + lost}")
    print(f"Round trip: median {median}, 99th percentile {high}, worst {worst}")
    print(f"Memory: {memory[0]:.1f} MB, grown by {growth:.2f} MB")
    sys.exit(1 if lost or growth > ALLOWED_GROWTH else 0)


if __name__ == "__main__":
    main()
