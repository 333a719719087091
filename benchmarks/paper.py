"""The paper's experiments on forward kinematics, repeated: `python -m benchmarks.paper`."""

import gc
import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import dq_kinematics as dq
from benchmarks.kinematics import smooth_path
from benchmarks.timing import duration, machine
from dq_kinematics.kinematics.sampling import perturbed, random_poses

MAX_RESTARTS = 1000


def from_guesses(
    robot: dq.Robot, lengths: Any, guesses: Any, method: str
) -> Iterator[list[dq.Solution]]:
    for each, guess in zip(lengths, guesses, strict=True):
        yield [dq.forward_kinematics(robot, each, guess, method=method)]


def with_restarts(
    robot: dq.Robot, lengths: Any, guesses: Any, method: str
) -> Iterator[list[dq.Solution]]:
    supply = itertools.cycle(guesses)
    for each in lengths:
        runs = [dq.forward_kinematics(robot, each, next(supply), method=method)]
        while not runs[-1].converged and len(runs) < MAX_RESTARTS:
            runs.append(dq.forward_kinematics(robot, each, next(supply), method=method))
        yield runs


def from_the_last_pose(
    robot: dq.Robot, lengths: Any, guesses: Any, method: str
) -> Iterator[list[dq.Solution]]:
    pose = guesses[0]
    for each in lengths:
        result = dq.forward_kinematics(robot, each, pose, method=method)
        pose = result.pose
        yield [result]


def experiments() -> Iterator[tuple[Any, ...]]:
    """The title, robot, poses, guesses, procedure and the paper's result."""
    rng, stewart, cable8 = (
        np.random.default_rng(0),
        dq.load_robot("stewart"),
        dq.load_robot("cable8"),
    )
    for tilt, paper in (30, "100%, 4.8, < 100 µs"), (45, "99.98%"):
        poses, guesses = (random_poses(stewart, 10_000, rng, tilt) for _ in range(2))
        yield f"Stewart, {tilt}°, random guess", stewart, poses, guesses, from_guesses, paper
    poses, title = random_poses(cable8, 1000, rng), "Eight cables"
    for tilt, kind in (30, "in the workspace"), (180, "of any orientation"):
        guesses, paper = random_poses(cable8, 5000, rng, tilt), "100%, 80 starts, 5 ms"
        yield f"{title}, random guesses {kind}", cable8, poses, guesses, with_restarts, paper
    for size, paper in (0.01, "100%, 4.2, < 100 µs"), (0.05, "88%"):
        yield (
            f"{title}, {size:.0%} off",
            cable8,
            poses,
            perturbed(cable8, poses, size, rng),
            from_guesses,
            paper,
        )
    path = smooth_path(cable8, 10_000)
    yield f"{title}, tracking at 0.3% a step", cable8, path, path[:1], from_the_last_pose, "100%"


def summary(robot: dq.Robot, poses: Any, guesses: Any, procedure: Any, method: str) -> str:
    lengths, starts = list(dq.inverse_kinematics(robot, poses)), list(guesses)
    dq.forward_kinematics(robot, lengths[0], starts[0], method=method)  # compile
    began = time.perf_counter()
    runs = list(procedure(robot, lengths, starts, method))
    seconds = (time.perf_counter() - began) / len(runs)
    error = np.maximum(*dq.DualQuaternion.stack(each[-1].pose for each in runs).distance(poses))
    found = np.mean([each[-1].converged for each in runs] & (error < 1e-8))
    iterations = np.mean([sum(run.iterations for run in each) for each in runs])
    restarts = f"{np.mean(list(map(len, runs))):.1f} starts, " if procedure is with_restarts else ""
    return f"{100 * found:.4g}%, {restarts}{iterations:.1f}, {duration(seconds)}"


def main() -> None:
    gc.disable()  # or keeping every result would be timed too
    print(f"{machine()}\n\nEach cell: poses found, mean iterations, mean time.\n")
    print("| Experiment | Paper | Gauss-Newton | Full Newton |\n|---|---|---|---|")
    for title, *experiment, paper in experiments():
        cells = [summary(*experiment, method=method) for method in ("gauss_newton", "newton")]
        print(f"| {' | '.join([title, paper, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
