"""dq.Follower against Ruckig, and under ten million hostile steps."""

import gc
import logging
import multiprocessing
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import ruckig

import dq_kinematics as dq
from benchmarks.timing import duration

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support import following
from support.robots import furnished

PERIOD, STEPS, ROUNDS = 0.002, 10_000, 5
LIMITS = dq.MotionLimits(1.0, 2.0, 0.5, 1.0, ramp_time=0.1)
HOSTILE_STEPS = 10_000_000


def _ruckig(limits: dq.MotionLimits) -> tuple[ruckig.Ruckig, ruckig.InputParameter]:
    """Its axes are x, y, z, roll, pitch and yaw, from home."""
    given = ruckig.InputParameter(6)
    given.max_velocity = limits.speeds[::-1].repeat(3).tolist()
    given.max_acceleration = limits.accelerations[::-1].repeat(3).tolist()
    given.max_jerk = (limits.accelerations[::-1].repeat(3) / limits.ramp_time).tolist()
    given.current_position = [0.0] * 6
    return ruckig.Ruckig(6, PERIOD), given


def _our_times(robot: dq.Robot, offsets: np.ndarray) -> tuple[list[float], float]:
    """Of each step, and the share of them that a limit on poses held back."""
    follower, clock, times, held = dq.Follower(robot, LIMITS), time.perf_counter, [], 0
    for target in list(
        dq.DualQuaternion.from_xyz_rpy(robot.home.xyz + offsets[:, :3], offsets[:, 3:])
    ):
        began = clock()
        follower.step(target, PERIOD)
        times.append(clock() - began)
        held += follower.limited_by not in ("", "speed", "acceleration")
    return times, held / len(times)


def _their_times(offsets: np.ndarray) -> list[float]:
    (generator, given), result = _ruckig(LIMITS), ruckig.OutputParameter(6)
    clock, times = time.perf_counter, []
    for target in offsets.tolist():
        began = clock()
        given.target_position = target
        generator.update(given, result)
        result.pass_to_input(given)
        _ = result.new_position, result.new_velocity, result.new_acceleration
        times.append(clock() - began)
    return times


def cost() -> None:
    """A step's time is its median over the rounds, which leaves out the machine's other work."""
    robot, times = furnished(), PERIOD * np.arange(1, STEPS + 1)
    waves = np.sin(np.outer(times, [0.5, 0.37, 0.61, 0.8, 0.7, 0.9]))
    print("| Target | At a limit | Median | Ruckig's | Ratio | 99.9th percentile over median |")
    print("|---|---|---|---|---|---|")
    sizes = {"Inside": (0.8, 0.8, 0.5, 0.1, 0.1, 0.1), "In and out": (1.8, 2.5, 1.5, 0.3, 0.3, 0.4)}
    for title, size in sizes.items():
        gc.disable()
        rounds = [
            (_our_times(robot, size * waves), _their_times(size * waves)) for _ in range(ROUNDS)
        ]
        gc.enable()
        ours = np.median([each[0][0] for each in rounds], axis=0)
        median, theirs = np.median(ours), np.median([each[1] for each in rounds])
        cells = title, f"{rounds[0][0][1]:.0%}", duration(median), duration(theirs)
        ratios = (
            f"{median / theirs:.1f} (target 4)",
            f"{np.percentile(ours, 99.9) / median:.1f} (10)",
        )
        print(f"| {' | '.join(cells + ratios)} |", flush=True)


def jumps() -> None:
    robot, ratios = dq.load_robot("cable8"), []
    for limits in dq.MotionLimits(), LIMITS:
        for axis, size in [(0, 0.001), (0, 0.06), (1, 0.5), (2, 1.5), (3, 0.01), (5, 0.3)]:
            (generator, given), way = _ruckig(limits), ruckig.Trajectory(6)
            given.target_position = offset = (size * np.eye(6)[axis]).tolist()
            generator.calculate(given, way)
            goal = dq.DualQuaternion.from_xyz_rpy(robot.home.xyz + offset[:3], offset[3:])
            targets = np.tile(goal.array, (round(2 * way.duration / PERIOD), 1))
            run = following.followed(dq.Follower(robot, limits), targets, PERIOD)
            is_away = np.add(*run.pose.distance(goal)) + np.abs(run.twist.array).max(axis=1) > 1e-6
            ratios.append(run.times[np.flatnonzero(is_away)[-1] + 1] / way.duration)
    print(f"A jump takes {min(ratios):.2f} to {max(ratios):.2f} times Ruckig's time (target 1.1)")


def _trial(job: tuple[str, int]) -> tuple[int, dict, bool]:
    logging.disable(logging.WARNING)
    return following.hostile_trial(*job)


def hostile(steps: int = HOSTILE_STEPS) -> None:
    seeds = range(100, 100 + -(-steps // following.steps_per_seed()))
    jobs = [(name, seed) for seed in seeds for name in following.ROBOTS]
    done, stuck, breaking = 0, Counter[str](), 0
    with multiprocessing.get_context("spawn").Pool() as pool:
        for job, (count, broken, is_home) in zip(jobs, pool.imap(_trial, jobs), strict=True):
            done, breaking = done + count, breaking + bool(broken)
            stuck[job[0]] += not is_home
            if broken or not is_home:
                print(*job, broken or "did not come home", flush=True)
    print(f"{done:,} hostile steps in {len(jobs)} runs: {breaking} broke a limit, and ", end="")
    print(f"{stuck.total()} did not come home afterwards {dict(+stuck)}")


def main() -> None:
    cost()
    jumps()
    hostile()


if __name__ == "__main__":
    main()
