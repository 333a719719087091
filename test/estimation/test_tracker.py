import collections
from unittest import mock

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.estimation.track import Track
from dq_kinematics.kinematics.sampling import random_poses
from support.reference import PUBLISHED, Cases, assert_close, pose_error

CABLE8, STEWART = dq.load_robot("cable8"), dq.load_robot("stewart")


def wander(robot, times, reach=(3, 2, 1), tilt=0.25):
    waves = np.sin(np.outer(times, [0.3, 0.41, 0.53, 0.7, 0.9, 1.1]))
    return dq.DualQuaternion.from_xyz_rpy(
        robot.home.xyz + reach * waves[:, :3], tilt * waves[:, 3:]
    )


def test_the_twist_comes_from_rates_or_from_successive_samples():
    cases = Cases("cable8")
    result = dq.PoseTracker(CABLE8).update(cases["lengths"][0], 0, rates=cases["length_rates"][0])
    assert_close(result.twist.array, cases["twist"][0], 1e-6)
    twist, times = dq.Twist([0.1, -0.2, 0.1], [0.5, 0.2, -0.1]), np.arange(20) * 1e-3
    lengths = dq.inverse_kinematics(
        CABLE8, cases.pose[0] * (twist.to_dual_quaternion() * times).exp()
    )
    tracker = dq.PoseTracker(CABLE8)
    results = [tracker.update(lengths[i], times[i], rates=[np.nan] * 8) for i in range(20)]
    assert not results[0].twist.array.any()
    assert_close(results[-1].twist.array, twist.array, 1e-6)
    assert results[-1].iterations == 1  # thanks to the prediction


def test_a_million_clean_samples_give_no_fault_and_no_lost_track():
    rng, tracker = np.random.default_rng(0), dq.PoseTracker(CABLE8, 1e-4)
    for times in np.arange(1_000_000).reshape(10, -1) * 1e-3:
        poses = wander(CABLE8, times)
        lengths = dq.inverse_kinematics(CABLE8, poses) + rng.normal(0, 1e-4, (len(times), 8))
        results = list(map(tracker.update, lengths, times.tolist()))
        assert not any(each.fault for each in results)
        batch = dq.Solution.wrap(np.array([each.values for each in results]))
        assert batch.converged.all()
        assert pose_error(batch.pose, poses).max() < 3e-3


@pytest.mark.parametrize("stddev", [1e-4, None])
def test_twenty_millimetres_on_one_cable_is_detected_and_not_blamed_on_another(stddev):
    rng, trials = np.random.default_rng(0), 3000
    clean = dq.inverse_kinematics(CABLE8, random_poses(CABLE8, trials, rng))
    tracker, outcomes = dq.PoseTracker(CABLE8, stddev), collections.Counter()
    for trial, lengths in enumerate(clean):
        k, name = trial % 8, CABLE8.names[trial % 8]
        before, after = lengths + rng.normal(0, 1e-4, (2, 8))
        after[k] += rng.choice([-0.02, 0.02])
        assert tracker.update(before, trial).converged
        result = tracker.update(after, trial + 1e-3)
        if result.converged:
            outcomes["missed"] += 1
        elif name not in result.fault.suspects:
            outcomes["wrong"] += 1
        else:
            outcomes["ambiguous" if result.fault.kind == "ambiguous" else "named"] += 1
    assert outcomes["missed"] <= 0.001 * trials
    assert outcomes["wrong"] <= 0.01 * trials
    assert outcomes["ambiguous"] > 0
    assert outcomes["named"] > 0


@pytest.mark.parametrize("kind", ["slack", "slipped", "stuck", "unmeasured"])
def test_tracking_goes_on_without_a_faulty_cable_and_takes_it_back(kind):
    times = 2 + np.arange(600) * 5e-3
    poses = wander(CABLE8, times)
    lengths = dq.inverse_kinematics(CABLE8, poses)
    faulty = lengths[100:300, 2]
    faulty[:] = {
        "slack": faulty + 0.05,
        "slipped": faulty - 0.05,
        "stuck": faulty[0],
        "unmeasured": np.nan,
    }[kind]
    tracker = dq.PoseTracker(CABLE8, 1e-4, tolerate_faults=True)
    results = list(map(tracker.update, lengths, times))
    for result, pose in zip(results[250:300], poses[250:300], strict=True):
        assert result.converged
        assert result.degraded
        assert (result.fault.kind, result.fault.suspects) == (kind, ("cable_3",))
        assert pose_error(result.pose, pose) < 1e-9
    assert results[-1].converged
    assert results[-1].fault is None
    strict = dq.PoseTracker(CABLE8, 1e-4)
    results = list(map(strict.update, lengths, times))
    assert not any(each.converged for each in results[150:300])
    assert all(each.converged for each in results[300:])


@pytest.mark.parametrize("name", dq.example_robots())
def test_it_recovers_after_bad_samples_gaps_and_time_going_back(name):
    robot, rng = dq.load_robot(name), np.random.default_rng(0)
    good, tracker = dq.inverse_kinematics(robot, robot.home), dq.PoseTracker(robot)
    time = 0.0
    for lapse in [1e-3, 100.0, 0.0, -50.0]:
        spike, nothing = good + 1e6 * np.eye(len(good))[0], [0 * good] * robot.is_straight
        for bad in good * np.nan, good + np.inf, *nothing, spike:
            assert pose_error(tracker.update(good, time).pose, robot.home) < 1e-8
            result = tracker.update(bad, time := time + lapse)
            assert not result.converged
            assert str(result.fault)
            assert np.isfinite([*result.pose.array, *result.twist.array]).all()
    if name in ("cable8", "cogiro", "ipanema2", "stewart"):
        for pose in random_poses(robot, 200, rng):
            result = tracker.update(dq.inverse_kinematics(robot, pose), time := time + 1e-3)
            assert result.converged
            assert pose_error(result.pose, pose) < 1e-8


def test_lengths_that_fit_nothing_are_not_searched_for_at_every_sample():
    tracker, good = dq.PoseTracker(CABLE8), dq.inverse_kinematics(CABLE8, CABLE8.home)
    with mock.patch.object(Track, "search", autospec=True, side_effect=Track.search) as search:
        assert not any(tracker.update(good / 10, i / 1024).converged for i in range(100))
    assert search.call_count == 5
    assert tracker.update(good, 100 / 1024).converged


def test_wild_samples_do_not_change_the_assembly_mode():
    rng, good = np.random.default_rng(0), dq.inverse_kinematics(STEWART, STEWART.home)
    tracker = dq.PoseTracker(STEWART)
    for i in range(500):
        result = tracker.update(good, i * 2e-3)
        assert result.converged
        assert pose_error(result.pose, STEWART.home) < 1e-9
        tracker.update(rng.uniform(0.3, 1.1, 6), i * 2e-3 + 1e-3)


def test_it_keeps_each_of_dietmaiers_modes_that_it_is_told():
    robot, published = dq.load_robot("dietmaier"), PUBLISHED["dietmaier"]
    tracker = dq.PoseTracker(robot)
    for row in published["poses_xyz_xyzw"]:
        pose = dq.DualQuaternion.from_xyz_xyzw(row[:3], row[3:])
        tracker.reset(pose)
        for time in range(3):
            assert pose_error(tracker.update(published["lengths"], time).pose, pose) < 1e-8


def test_it_warns_near_a_singularity_and_doubts_the_mode_afterwards():
    degrees = [*range(89), *range(88, -1, -1)]
    poses = dq.DualQuaternion.from_xyz_rpy([0, 0, 0.6], np.outer(np.radians(degrees), [0, 0, 1]))
    tracker = dq.PoseTracker(STEWART)
    results = [
        tracker.update(each, 0.1 * i)
        for i, each in enumerate(dq.inverse_kinematics(STEWART, poses))
    ]
    assert [results[i].near_singularity for i in (45, 88, -1)] == [False, True, False]
    assert [results[i].ambiguous for i in (45, -1)] == [False, True]


@pytest.mark.parametrize("reject", [False, True])
def test_a_spike_on_a_robot_with_no_redundancy_is_noticed(reject):
    good = dq.inverse_kinematics(STEWART, STEWART.home)
    tracker = dq.PoseTracker(STEWART, reject_overspeed=reject)
    tracker.update(good, 0)
    result = tracker.update(good + 0.02 * np.eye(6)[3], 1e-3)
    assert (result.fault.kind, result.fault.suspects) == ("overspeed", ("leg_4",))
    assert result.converged != reject


def test_wrong_arguments_are_named():
    tracker, good = dq.PoseTracker(CABLE8), dq.inverse_kinematics(CABLE8, CABLE8.home)
    tracker.update(good, 0)
    for lengths, time, cause in [
        (good[:7], 1, "shape"),
        (np.tile(good, 3), 1, "shape"),
        (np.tile(good, (2, 1)), 1, "one sample"),
        (good, np.nan, "time"),
        (good, None, "time"),
    ]:
        with pytest.raises(dq.InputError, match=cause):
            tracker.update(lengths, time)
