"""Tracking with sagging cables, against straight ones and against SciPy over MoorPy's catenary."""

from dataclasses import replace

import numpy as np
from moorpy.Catenary import catenary
from scipy.optimize import root
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from benchmarks.timing import calls, compare, heading

SAMPLES = 2000


def balance(coordinates, robot, lengths):
    turn, platform = Rotation.from_rotvec(coordinates[3:]), robot.platform
    weight = np.multiply(platform.mass, robot.gravity)
    net = np.r_[weight, np.cross(turn.apply(platform.center_of_mass), weight)]
    for each, length in zip(robot.actuators, lengths, strict=True):
        lever = turn.apply(each.platform_anchor)
        way = each.base_anchor - coordinates[:3] - lever
        across = np.hypot(*way[:2])
        per_metre = 9.81 * each.linear_density
        # A negative CB puts the ground so far below.
        level, up, *_ = catenary(across, way[2], length, each.axial_stiffness, per_metre, CB=-1e3)
        pull = np.r_[level * way[:2] / across, up]
        net += np.r_[pull, np.cross(lever, pull)]
    return net


def against_peers() -> None:
    def cogiro(density):
        robot, rope = dq.load_robot("cogiro"), {"axial_stiffness": 8e5, "linear_density": density}
        return replace(robot, actuators=[replace(each, **rope) for each in robot.actuators])

    straight, sagging, times = cogiro(0.0), cogiro(0.064), np.arange(SAMPLES) * 1e-3
    waves = np.sin(np.outer(times, [0.7, 0.9, 1.1, 0.8, 1.2, 1.0]))
    poses = dq.DualQuaternion.from_xyz_rpy(
        straight.home.xyz + waves[:, :3] * (1, 0.7, 0.3), 0.1 * waves[:, 3:]
    )
    ours, plain = (
        calls(dq.PoseTracker(each).update, list(dq.inverse_kinematics(each, poses)), times.tolist())
        for each in (sagging, straight)
    )
    compare(
        "`PoseTracker.update`, eight sagging cables, 1 kHz", ours, "Straight cables", plain, 1 / 30
    )

    def solve(lengths, guess):
        return root(balance, guess, (sagging, lengths)).x

    picks = np.arange(100, SAMPLES, 400)
    lengths, before = dq.inverse_kinematics(sagging, poses[picks]), poses[picks - 1]
    guesses = np.hstack([before.xyz, Rotation.from_quat(before.xyzw).as_rotvec()])
    assert np.allclose(solve(lengths[0], guesses[0])[:3], poses[picks[0]].xyz, rtol=0, atol=1e-6)
    compare(
        "The same", ours, "SciPy's root over MoorPy's catenary", calls(solve, lengths, guesses), 500
    )


if __name__ == "__main__":
    heading()
    against_peers()
