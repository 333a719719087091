import dataclasses

import numpy as np
import pytest
from scipy.optimize import least_squares

import dq_kinematics as dq
from dq_kinematics.kinematics.sampling import perturbed, random_poses
from support.reference import PUBLISHED, ROBOTS, Cases, pose_error
from support.robots import changed, random_cable_robot


def found(result, poses, tolerance=1e-8):
    return result.converged & (pose_error(result.pose, poses) < tolerance)


def problem(robot, count, size, seed=0):
    rng = np.random.default_rng(seed)
    poses = random_poses(robot, count, rng)
    return poses, dq.inverse_kinematics(robot, poses), perturbed(robot, poses, size, rng)


@pytest.mark.parametrize("method", ["gauss_newton", "newton"])
@pytest.mark.parametrize("name", ROBOTS)
def test_ten_thousand_poses_from_five_percent_off(name, method):
    robot = dq.load_robot(name)
    poses, lengths, guesses = problem(robot, 10_000, 0.05)
    assert (
        found(dq.forward_kinematics(robot, lengths, guesses, method=method), poses).mean() >= 0.999
    )


@pytest.mark.parametrize("name", ROBOTS)
def test_cold_start_finds_a_thousand_poses(name):
    robot = dq.load_robot(name)
    poses, lengths, _ = problem(robot, 1000, 0)
    result = dq.forward_kinematics(robot, lengths)
    assert found(result, poses).mean() >= 0.999
    assert not dq.forward_kinematics(robot, dq.inverse_kinematics(robot, robot.home)).ambiguous


@pytest.mark.parametrize(("count", "size"), [(10, 1.0), (10, 600.0), (7, 10.0), (80, 10.0)])
def test_other_sizes_and_counts(count, size):
    robot = random_cable_robot(3, count, size)
    poses, lengths, guesses = problem(robot, 300, 0.02)
    assert found(dq.forward_kinematics(robot, lengths, guesses), poses).all()
    assert found(dq.forward_kinematics(robot, lengths[:20]), poses[:20]).all()


@pytest.mark.parametrize("name", ["kntu_planar", "hangprinter"])
def test_fixed_coordinates_stay_as_at_home(name):
    robot = dq.load_robot(name)
    robot = dataclasses.replace(
        robot, home=robot.home * dq.DualQuaternion.from_xyz_rpy([0, 0, 0.1], [0.2, -0.1, 0.3])
    )
    poses, lengths, guesses = problem(robot, 200, 0.05)  # the guesses leave the plane
    assert found(dq.forward_kinematics(robot, lengths, guesses), poses).all()
    assert found(dq.forward_kinematics(robot, lengths), poses).all()
    assert np.allclose(poses.rpy[:, :2], [0.2, -0.1])


def test_single_calls_and_batches_agree_for_any_kind_of_array():
    cases = Cases("cable8")
    robot, lengths = cases.robot, cases["lengths"]
    batch = dq.forward_kinematics(robot, lengths.reshape(3, 4, 8), robot.home)
    assert batch.converged.shape == (3, 4)
    for same in (
        lengths[5],
        lengths[5].tolist(),
        np.asfortranarray(lengths)[5],
        lengths[5].astype(">f8"),
    ):
        single = dq.forward_kinematics(robot, same, robot.home)
        assert single.converged is True
        assert single.iterations == batch.iterations[1, 1]
        assert pose_error(single.pose, cases.pose[5]) < 1e-12
    assert found(
        dq.forward_kinematics(robot, lengths[5].astype(np.float32), robot.home), cases.pose[5], 1e-4
    )
    assert dq.forward_kinematics(robot, lengths[:0], robot.home).pose.shape == (0,)
    assert dq.forward_kinematics(robot, lengths[0], -robot.home).pose.xyzw[3] < 0


@pytest.mark.parametrize("method", ["gauss_newton", "newton"])
def test_noisy_lengths_give_the_weighted_least_squares_pose(method):
    cases, rng = Cases("cable8"), np.random.default_rng(1)
    robot, weights = cases.robot, rng.uniform(0.2, 5, 8)
    lengths = cases["lengths"][0] + rng.normal(0, 0.02, 8)

    def errors(x):
        return dq.inverse_kinematics(robot, dq.DualQuaternion.from_xyz_rpy(x[:3], x[3:])) - lengths

    start = [*cases.pose[0].xyz, *cases.pose[0].rpy]
    best = least_squares(
        lambda x: errors(x) * weights**0.5, start, "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15
    ).x
    options = {"weights": weights, "method": method}
    result = dq.forward_kinematics(robot, lengths, robot.home, **options)
    assert not result.converged
    assert pose_error(result.pose, dq.DualQuaternion.from_xyz_rpy(best[:3], best[3:])) < 1e-7
    assert result.residual == pytest.approx(np.average(errors(best) ** 2, weights=weights) ** 0.5)
    assert dq.forward_kinematics(robot, lengths, robot.home, tolerance=0.1, **options).converged


@pytest.mark.parametrize("name", dq.example_robots())
def test_hopeless_lengths_give_no_convergence_and_a_finite_pose(name):
    robot = dq.load_robot(name)
    good = dq.inverse_kinematics(robot, robot.home)
    bad = [np.r_[value, good[1:]] for value in (np.nan, np.inf, -np.inf, 1e300, 1e3)]
    # An arm or a carriage may well read zero or less.
    bad += [np.r_[-1.0, good[1:]], 0 * good, -good] * robot.is_straight
    for guess in robot.home, None, dq.DualQuaternion(np.zeros(8)):
        for lengths in [np.array(bad), *bad]:
            result = dq.forward_kinematics(robot, lengths, guess)
            assert not np.any(result.converged)
            assert np.allclose(result.pose.norm()[0], 1)
            assert np.isfinite(result.pose.array).all()
            assert not np.isnan(result.residual).any()


def test_a_singular_pose_is_not_converged():
    robot = dq.load_robot("stewart")
    flat = dq.DualQuaternion.identity()
    turned = dq.DualQuaternion.from_xyz_rpy([0, 0, 0.6], [0, 0, np.pi / 2])
    for pose in flat, turned:
        for guess in pose, perturbed(robot, pose, 0.02, np.random.default_rng(0)):
            assert not dq.forward_kinematics(
                robot, dq.inverse_kinematics(robot, pose), guess
            ).converged
    point = changed(dq.load_robot("cogiro"), platform_anchor=(0, 0, 0))
    assert not dq.forward_kinematics(
        point, dq.inverse_kinematics(point, point.home), point.home
    ).converged


def test_converged_is_never_claimed_for_a_local_minimum():
    robot, rng = dq.load_robot("cogiro"), np.random.default_rng(2)
    poses, lengths, _ = problem(robot, 5000, 0)
    result = dq.forward_kinematics(robot, lengths, random_poses(robot, 5000, rng, tilt=180))
    assert 0.2 < result.converged.mean() < 0.95
    assert (found(result, poses) == result.converged).all()


@pytest.mark.parametrize("tolerance", [None, 0.02])
def test_a_small_platform_in_a_huge_frame_is_not_found_upside_down(tolerance):
    cogiro = dq.load_robot("cogiro")
    actuators = [
        dataclasses.replace(
            each,
            base_anchor=np.multiply(each.base_anchor, 40),
            platform_anchor=np.divide(each.platform_anchor, 5),
        )
        for each in cogiro.actuators
    ]
    robot = dataclasses.replace(
        cogiro, name="huge", actuators=actuators, home=dq.DualQuaternion.from_xyz_xyzw([0, 0, 80])
    )
    poses, lengths, _ = problem(robot, 300, 0)
    assert found(dq.forward_kinematics(robot, lengths, tolerance=tolerance), poses, 1e-6).all()
    result = dq.forward_kinematics(robot, lengths, robot.home)
    assert (found(result, poses, 1e-6) == result.converged).all()


def test_cold_start_prefers_what_can_be_held_and_owns_up_to_doubt():
    assert dq.forward_kinematics(
        dq.load_robot("dietmaier"), PUBLISHED["dietmaier"]["lengths"]
    ).ambiguous
    # The Stewart platform hung upside down on cables, with home nearer to the mirror poses.
    robot = changed(dq.load_robot("stewart"), type="cable", force_limits=None)
    robot = dataclasses.replace(robot, gravity=(0, 0, 9.81))
    poses, lengths, _ = problem(robot, 1000, 0)
    held = dq.distribute_forces(robot, poses, dq.holding_wrench(robot, poses)).feasible
    robot = dataclasses.replace(robot, home=dq.DualQuaternion.from_xyz_xyzw([0, 0, -0.1]))
    result = dq.forward_kinematics(robot, lengths[held])
    assert held.sum() > 50
    assert dq.distribute_forces(
        robot, result.pose, dq.holding_wrench(robot, result.pose)
    ).feasible.all()
    assert (found(result, poses[held]) | result.ambiguous).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lengths": np.ones(7)}, r"lengths must have shape \(..., 8\), got \(7,\)"),
        ({"lengths": None}, "real numbers"),
        ({"lengths": np.ones(8, complex)}, "real numbers"),
        ({"guess": [0, 0, 2]}, "guess must be a DualQuaternion"),
        ({"robot": "cable8"}, "robot must be a Robot"),
        ({"method": "newtn"}, "did you mean 'newton'"),
        ({"tolerance": 0}, "tolerance must be one positive number"),
        ({"weights": [1, 1, 1, 1, 1, 0, 0, 0]}, "at least 6"),
    ],
)
def test_wrong_arguments_are_named(options, cause):
    robot = dq.load_robot("cable8")
    with pytest.raises(dq.InputError, match=cause):
        dq.forward_kinematics(
            **{"robot": robot, "lengths": np.ones(8), "guess": robot.home, **options}
        )
