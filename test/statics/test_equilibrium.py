from dataclasses import replace

import numpy as np
import pytest

import dq_kinematics as dq
from support.catenary import (
    FOUR,
    ROBOTS,
    STEEL,
    along,
    cases,
    chords,
    energy,
    held_poses,
    imbalance,
)
from support.motion import at, gap
from support.robots import changed, mixed_robot, paper_length


@pytest.mark.parametrize("robot", [STEEL, FOUR], ids=lambda robot: robot.name)
def test_the_reference_rests_are_found_with_and_without_their_guesses(robot):
    for case in cases(robot):
        for guess in at(*case["guess_xyz"]), None:
            rest = dq.equilibrium(robot, case["lengths"], guess)
            assert rest.converged and rest.stable
            assert gap(rest.pose, dq.DualQuaternion.from_xyz_xyzw(case["xyz"], case["xyzw"])) < 1e-9
            np.testing.assert_allclose(rest.tensions, case["tension_at_base"], 1e-6)
            np.testing.assert_allclose(rest.pulls, case["pull_on_platform"], atol=1e-4)
            assert rest.slack.sum() == case["one_cable_loose"]


@pytest.mark.parametrize(
    "name", sorted(set(ROBOTS) - {"pulleys", "enclosed", "four straight", "rigid square"})
)
def test_any_lengths_give_a_rest_whose_cables_end_on_the_platform(name):
    robot, rng = ROBOTS[name], np.random.default_rng(1)
    poses = held_poses(robot, 10)
    for lengths in dq.inverse_kinematics(robot, poses) * rng.uniform(
        1, 1.01, (10, len(robot.names))
    ):
        rest = dq.equilibrium(robot, lengths)
        assert rest.stable and imbalance(robot, rest) < 1e-6
        rows = zip(robot.actuators, lengths, rest.pulls, strict=True)
        ends = [along(each, robot.gravity, length, pull)[0] for each, length, pull in rows]
        np.testing.assert_allclose(ends, chords(robot, rest.pose), atol=1e-8 * robot.span)


@pytest.mark.parametrize("name", ["steel", "heavy", "four", "three", "huge"])
def test_energy_is_least_at_a_stable_rest(name):
    robot, rng = ROBOTS[name], np.random.default_rng(2)
    lengths = dq.inverse_kinematics(robot, held_poses(robot, 1)[0])
    rest = dq.equilibrium(robot, lengths)
    least = energy(robot, rest.pose, lengths, rest.pulls)
    softest = np.linalg.eigh(rest.compliance)[1].T
    for step in 1e-4 * np.vstack([softest, rng.normal(size=(4, 6))]):
        rises = []
        for way in step, -step:
            turned = at(0, 0, 0, *way[:3]) * rest.pose
            moved = dq.DualQuaternion.from_xyz_xyzw(rest.pose.xyz + way[3:], turned.xyzw)
            rises.append(energy(robot, moved, lengths, rest.pulls) - least)
        assert min(rises) > 0
        assert sum(rises) == pytest.approx(step @ np.linalg.solve(rest.compliance, step), rel=0.02)


@pytest.mark.parametrize("density", [0.0, 1e-300, 1e-12, 1e-8])
@pytest.mark.parametrize("pulley", [None, dq.Pulley((0.2, 0, 1), 0.08)])
def test_no_weight_gives_the_straight_cable(density, pulley):
    straight = changed(STEEL, linear_density=0.0, pulley=pulley, dead_length=3.0, length_offset=0.4)
    poses = held_poses(STEEL, 20)
    held = dq.distribute_forces(straight, poses, dq.holding_wrench(straight, poses))
    lengths = dq.inverse_kinematics(straight, poses, held.forces)
    rest = dq.equilibrium(changed(straight, linear_density=density), lengths)
    assert rest.stable.all() and np.max(rest.pose.distance(poses)) < 1e-9
    np.testing.assert_allclose(rest.tensions, held.tensions, 1e-6)


@pytest.mark.parametrize("stiffness", [None, 1e4, 1e12])
@pytest.mark.parametrize("density", [0.0, 1e-9, 0.5])
def test_a_vertical_cable_stretches_under_the_load_and_half_its_own_weight(density, stiffness):
    rope = dq.Actuator(
        "rope", "cable", (0, 0, 30), (0, 0, 0), axial_stiffness=stiffness, linear_density=density
    )
    robot = dq.Robot("hoist", [rope], at(1, 2, 10), "translation", platform=dq.Platform(10.0))
    rest = dq.equilibrium(robot, [20.0])
    stretch = 20 * 9.81 * (10 + 10 * density) / (stiffness or np.inf)
    assert rest.stable and rest.tensions[0] == pytest.approx(9.81 * (10 + 20 * density), rel=1e-7)
    np.testing.assert_allclose(rest.pose.xyz, (0, 0, 10 - stretch), atol=1e-9)


def test_a_loose_vertical_cable_hangs_in_a_loop():
    ropes = [
        dq.Actuator(name, "cable", (0, 0, 5), (0, 0, 0), linear_density=rho)
        for name, rho in (("a", 0.0), ("b", 1.0))
    ]
    rest = dq.equilibrium(
        dq.Robot("hoist", ropes, at(0, 0, 1), ["z"], platform=dq.Platform(100.0)), [4.0, 6.0]
    )
    np.testing.assert_allclose(rest.tensions, np.multiply(9.81, (101, 5)), 1e-7)
    assert rest.slack.tolist() == [False, True]


def test_an_unstable_balance_is_left_for_a_stable_one_and_a_free_spin_is_not_stable():
    rope = dq.Actuator("rope", "cable", (0, 0, 3), (0, 0, 0))
    robot = dq.Robot(
        "top", [rope], at(0, 0, 1), ["x", "z", "pitch"], platform=dq.Platform(1.0, (0, 0, 0.2))
    )
    rest = dq.equilibrium(robot, [2.0], robot.home)
    assert rest.stable and gap(rest.pose, at(0, 0, 1, np.pi) * at(0, 0, 0, 0, 0, np.pi)) < 1e-7
    rest = dq.equilibrium(replace(robot, motion="spatial"), [2.0])
    assert rest.converged and not rest.stable


def test_a_rigid_cable_that_is_too_long_is_slack_and_too_short_ones_have_no_rest():
    robot = dq.load_robot("hangprinter")
    robot = changed(replace(robot, platform=dq.Platform(2.0)), axial_stiffness=None)
    lengths = dq.inverse_kinematics(robot, robot.home)
    assert not dq.equilibrium(robot, 0.99 * lengths).converged
    assert not dq.equilibrium(robot, np.r_[np.nan, lengths[1:]]).converged
    rest = dq.equilibrium(robot, 1.2 * lengths)
    assert rest.stable and rest.slack.any() and not rest.tensions[rest.slack].any()


@pytest.mark.parametrize("name", ["stewart", "rotary_stewart", "linear_delta", "mixed"])
def test_struts_cranks_and_sliders_hold_their_pose(name):
    robot = mixed_robot() if name == "mixed" else dq.load_robot(name)
    robot = replace(robot, platform=robot.platform or dq.Platform(1.0))
    pose = at(0.01, 0, 0.005) * robot.home
    forces = dq.distribute_forces(robot, pose, dq.holding_wrench(robot, pose)).forces
    rest = dq.equilibrium(robot, dq.inverse_kinematics(robot, pose, forces))
    assert rest.stable and gap(rest.pose, pose) < 1e-8
    wrench = dq.actuator_wrench(robot, pose, -rest.tensions) - dq.holding_wrench(robot, pose)
    assert np.abs(wrench.rotated(pose).array[robot.free]).max() < 1e-6 * robot.platform.mass


def test_length_functions_hang_as_their_cables_do():
    plain = changed(ROBOTS["four straight"], pulley=dq.Pulley((0, 0, 1), 0.05))
    own = [
        dq.Actuator(each.name, "cable", length_function=paper_length(each))
        for each in plain.actuators
    ]
    lengths = cases(FOUR)[0]["lengths"]
    rest = dq.equilibrium(replace(plain, actuators=own), lengths, plain.home)
    assert rest.converged and gap(rest.pose, dq.equilibrium(plain, lengths).pose) < 1e-8


def test_a_wrench_is_steady_in_base_axes():
    loads = np.random.default_rng(3).normal(0, 100, (20, 6))
    lengths = cases(FOUR)[0]["lengths"]
    rests = dq.equilibrium(FOUR, lengths, wrench=dq.Wrench.from_array(loads))
    assert rests.converged.all()
    for values, load in zip(rests.values, loads, strict=True):
        assert imbalance(FOUR, dq.Rest.wrap(values), load) < 1e-6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: replace(FOUR, platform=None), "4 are too few.*platform.mass"),
        (lambda: replace(FOUR, gravity=(0, 0, 0)), "4 are too few.*gravity"),
        (lambda: replace(STEEL, platform=None), "linear_density needs its mass"),
        (lambda: changed(STEEL, linear_density=-1), "linear_density"),
        (lambda: changed(dq.load_robot("stewart"), linear_density=1), "only a cable"),
        (lambda: dq.equilibrium(FOUR, [1, 2, 3]), "lengths"),
        (lambda: dq.equilibrium(FOUR, [9] * 4, wrench=[0] * 6), "Wrench"),
    ],
)
def test_what_statics_cannot_use_is_refused(change, cause):
    with pytest.raises(dq.DQKinematicsError, match=cause):
        change()
