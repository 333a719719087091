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


def from_home(robot, xyz, rpy, count):
    shares = np.linspace(0, 1, count)[:, None]
    return dq.DualQuaternion.from_xyz_rpy(robot.home.xyz + shares * xyz, shares * rpy)


def track(robot, lengths, period=0.01, **options):
    tracker = dq.PoseTracker(robot, initial_pose=robot.home, **options)
    return tracker, [tracker.update(each, period * i) for i, each in enumerate(lengths)]


TILT = (0.134, -0.047, -0.047), (0.544, -1.275, -0.966)


@pytest.mark.parametrize(
    ("name", "motion"),
    [
        ("stewart", TILT),
        ("stewart", ((0, 0, 0), (0, 0, 2.1))),  # Fichter's singularity is at a quarter turn
        ("polargraph", ((0.1, 0, 1.2), (0, 0, 0))),  # through the line between the anchors
    ],
)
@pytest.mark.parametrize(("count", "noise"), [(94, 1e-4), (300, 1e-3), (20, 0), (7, 1e-4)])
def test_passing_a_singularity_is_ambiguous_until_a_reset(name, motion, count, noise):
    robot = dq.load_robot(name)
    poses = from_home(robot, *motion, count)
    clean, rng = dq.inverse_kinematics(robot, poses), np.random.default_rng(0)
    sides = np.sign([np.linalg.det(each[:, robot.free]) for each in dq.lie_jacobian(robot, poses)])
    assert sides[0] != sides[-1]
    for _ in range(30):
        lengths = rng.normal(clean, noise)
        tracker, results = track(robot, lengths, length_stddev=max(noise, 2e-4))
        flags = [each.ambiguous for each in results]
        assert flags[-1] and flags == sorted(flags)
        for result, pose in zip(results, poses, strict=True):
            assert result.ambiguous or not result.converged or pose_error(result.pose, pose) < 0.1
    tracker.reset(poses[-1])
    settled = tracker.update(clean[-1], 10.0)
    assert not settled.ambiguous and pose_error(settled.pose, poses[-1]) < 1e-8


def test_a_singularity_that_is_passed_while_samples_are_missing_is_ambiguous():
    lengths = dq.inverse_kinematics(STEWART, from_home(STEWART, (0, 0, 0), (0, 0, 2.1), 100))
    lengths[62:88] = np.nan
    assert track(STEWART, lengths)[1][-1].ambiguous


def test_lengths_that_retrace_their_way_beyond_a_singularity_are_no_glitch():
    robot = dq.load_robot("polargraph")
    height = robot.actuators[0].base_anchor[2] - robot.home.xyz[2]
    poses = from_home(robot, (0, 0, 2 * height), (0, 0, 0), 12)  # to home's mirror image
    assert track(robot, dq.inverse_kinematics(robot, poses))[1][-1].ambiguous


@pytest.mark.parametrize("name", ["stewart", "rotary_stewart", "linear_delta", "polargraph"])
@pytest.mark.parametrize("count", [15, 200])
def test_ordinary_motion_and_glitches_leave_no_doubt(name, count):
    robot, rng = dq.load_robot(name), np.random.default_rng(0)
    for _ in range(20):
        xyz = rng.uniform(-0.04, 0.04, 3) * robot.span * robot.free[3:]
        poses = from_home(robot, xyz, rng.uniform(-0.1, 0.1, 3) * robot.free[:3], count)
        lengths = rng.normal(dq.inverse_kinematics(robot, poses), 1e-4 / robot.travels)
        assert not any(each.ambiguous for each in track(robot, lengths)[1])
        first, k = rng.integers(1, count - 5), rng.integers(len(robot.names))
        size = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 0) * robot.span / robot.travels[k]
        lengths[first : first + rng.integers(1, 4), k] += size
        last = track(robot, lengths)[1][-1]
        assert last.converged and not last.ambiguous and pose_error(last.pose, poses[-1]) < 0.02


@pytest.mark.parametrize("name", ["cable8", "stewart", "rotary_delta", "camera4"])
@pytest.mark.parametrize("x", [1e5, -1e20, 1e160, 1.7e308])
def test_an_absurd_pose_is_refused_and_the_track_goes_on(name, x):
    robot, far = dq.load_robot(name), dq.DualQuaternion([1, 0, 0, 0, 0, x / 2, 0, 0])
    tracker, good = dq.PoseTracker(robot), dq.inverse_kinematics(robot, robot.home)
    tracker.update(good, 0.0)
    with pytest.raises(dq.InputError, match="pose is too far away"):
        tracker.reset(far)
    assert pose_error(tracker.update(good, 0.01).pose, robot.home) < 1e-8
    with pytest.raises(dq.InputError, match="initial_pose is too far away"):
        dq.PoseTracker(robot, initial_pose=far)
    result = dq.forward_kinematics(robot, good, far)
    assert not result.converged or pose_error(result.pose, robot.home) < 1e-8


@pytest.mark.parametrize("name", ["cable8", "rotary_delta", "camera4"])
@pytest.mark.parametrize("value", [1e12, -1e160, 1.7e308])
def test_an_absurd_value_counts_as_unmeasured(name, value):
    robot = dq.load_robot(name)
    tracker, good = dq.PoseTracker(robot), dq.inverse_kinematics(robot, robot.home)
    for i, quantity in enumerate(["length", "rate", "force"]):
        assert pose_error(tracker.update(good, i).pose, robot.home) < 1e-8
        sample = np.array([good, 0 * good, np.nan * good])
        sample[i, 1] = value
        result = tracker.update(sample[0], i + 0.01, sample[1], sample[2])
        if quantity == "length":
            assert not result.converged and result.fault.suspects == (robot.names[1],)
        else:
            assert pose_error(result.pose, robot.home) < 1e-8 and abs(result.twist.array).max() < 1
    assert tracker.update(good, 3).converged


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
