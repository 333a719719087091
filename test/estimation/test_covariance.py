import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.model.motion_kind import constrain_pose


def assert_matches_scatter(covariance, samples, share=0.05):
    scatter = np.cov(samples.T)
    scale = np.sqrt(np.outer(scatter.diagonal(), scatter.diagonal()))
    assert (np.abs(covariance - scatter) <= share * scale + 1e-24).all()


@pytest.mark.parametrize("name", ["cable8", "stewart", "kntu_planar"])
@pytest.mark.parametrize("weighted", [True, False])
def test_pose_covariance_is_the_scatter_of_noisy_solves(name, weighted):
    robot, rng = dq.load_robot(name), np.random.default_rng(0)
    tilt = dq.DualQuaternion.from_xyz_rpy([0.05, -0.04, 0.03], [0.3, -0.25, 0.4])
    pose, count = constrain_pose(robot, robot.home * tilt), len(robot.names)
    stddev = np.linspace(0.5e-4, 2e-4, count)
    lengths = dq.inverse_kinematics(robot, pose) + rng.normal(0, stddev, (20_000, count))
    solved = dq.forward_kinematics(
        robot, lengths, pose, weights=stddev**-2 if weighted else None
    ).pose
    errors = np.hstack([solved.xyz - pose.xyz, (solved.rotation * pose.rotation.inv()).as_rotvec()])
    assert_matches_scatter(dq.pose_covariance(robot, pose, stddev, None if weighted else 1), errors)


@pytest.mark.parametrize("measured", [True, False])
def test_twist_covariance_is_the_scatter_of_tracked_twists(measured):
    robot, rng = dq.load_robot("cable8"), np.random.default_rng(0)
    pose = dq.DualQuaternion.from_xyz_rpy([1, -1, 2], [0.3, -0.25, 0.4])
    lengths = dq.inverse_kinematics(robot, pose) + rng.normal(0, 1e-4, (20_000, 8))
    rates = rng.normal(0, 3e-3, (20_000, 8)) if measured else [None] * 20_000
    tracker = dq.PoseTracker(robot, 1e-4, rate_stddev=3e-3)
    results = [tracker.update(lengths[i], i * 1e-3, rates[i]) for i in range(20_000)]
    twists = np.array([np.roll(each.twist.array, 3) for each in results[100:]])
    assert_matches_scatter(tracker.covariances(results[-1])[1], twists)
