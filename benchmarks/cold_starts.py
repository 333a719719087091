"""How often a cold start is wrong with confidence, on robots that differ from their files."""

import argparse
import dataclasses

import numpy as np

import dq_kinematics as dq
from dq_kinematics.analysis.feasibility import is_on_home_side
from dq_kinematics.kinematics.sampling import random_poses

ANCHOR_ERROR, NOISE = 0.003, 2e-4  # the most in each coordinate; a standard deviation
MODEL_ERROR = ANCHOR_ERROR * (2 / 3) ** 0.5  # of a length, from both its anchors
PER_BUILD = 500
SHORT_STROKE = 0.07  # of the usual box: about ±20 mm and 1° for a hexapod that aligns a mirror
# A pose is wrong if it is off by this many radians or spans, and by this many of its own σ.
FAR, SIGMAS = (0.05, 0.01), 6.0


def built(robot, rng):
    def off(anchor):
        return anchor + rng.uniform(-ANCHOR_ERROR, ANCHOR_ERROR, 3)

    actuators = [
        dataclasses.replace(
            each, base_anchor=off(each.base_anchor), platform_anchor=off(each.platform_anchor)
        )
        for each in robot.actuators
    ]
    return dataclasses.replace(robot, actuators=actuators)


def workspace_poses(robot, count, share, rng):
    """From a `share` of the robot's box, those within reach, on home's side and holdable."""
    kept = np.empty((0, 8))
    while len(kept) < count:
        poses = robot.home.interpolate(random_poses(robot, count, rng), share)
        usable = dq.is_reachable(robot, poses) & is_on_home_side(robot, poses)
        if robot.platform:
            usable &= dq.is_wrench_feasible(robot, poses)
        kept = np.vstack([kept, poses.array[usable]])
    return dq.DualQuaternion.wrap(kept[:count])


def count_wrong(robot, found, truth):
    distance, angle = found.distance(truth)
    far = (angle > FAR[0]) | (distance > FAR[1] * robot.span)
    variances = np.diagonal(
        dq.pose_covariance(robot, found[far], MODEL_ERROR / robot.travels), axis1=1, axis2=2
    )
    shift, turn = SIGMAS * np.sqrt(variances.reshape(-1, 2, 3).sum(axis=2)).T
    return np.count_nonzero((distance[far] > shift) | (angle[far] > turn))


def trial(robot, starts, share, rng):
    """The counts of starts that converged, were ambiguous and were wrong with confidence."""
    counts = np.zeros(3, dtype=int)
    for _ in range(starts // PER_BUILD):
        poses, true = workspace_poses(robot, PER_BUILD, share, rng), built(robot, rng)
        while not (robot.is_straight or (reached := dq.is_reachable(true, poses)).all()):
            others = workspace_poses(robot, PER_BUILD, share, rng)
            poses = dq.DualQuaternion.wrap(np.where(reached[:, None], poses.array, others.array))
        poses = dq.holdable_pose(true, poses)
        lengths = dq.inverse_kinematics(true, poses)
        noise = rng.normal(0, NOISE, lengths.shape) / robot.travels
        result = dq.forward_kinematics(robot, lengths + noise)
        sure = result.converged & ~result.ambiguous
        wrong = count_wrong(robot, result.pose[sure], poses[sure])
        counts += result.converged.sum(), result.ambiguous.sum(), wrong
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("starts", type=int, nargs="?", default=1_000_000)
    cases = sorted(
        [*((name, 1.0) for name in dq.example_robots()), ("rubin_hexapod", SHORT_STROKE)]
    )
    starts = PER_BUILD * -(-parser.parse_args().starts // (2 * len(cases) * PER_BUILD))
    print(f"{starts:,} starts in each cell: converged, ambiguous, wrong with confidence\n")
    print("| Robot | `length_stddev` left at 0.2 mm | Set to the true error |\n|---|---|---|")
    for name, share in cases:
        robot, rng, cells = dq.load_robot(name), np.random.default_rng(0), []
        told = [
            dataclasses.replace(each, length_stddev=MODEL_ERROR / each.travel)
            for each in robot.actuators
        ]
        for each in robot, dataclasses.replace(robot, actuators=told):
            converged, ambiguous, wrong = trial(each, starts, share, rng)
            cells.append(f"{converged / starts:.1%}, {ambiguous / starts:.2%}, {wrong}")
        print(f"| `{name}`{', short stroke' * (share < 1)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
