import dataclasses
import math

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.kinematics.sampling import random_poses
from support.reference import PUBLISHED, ROBOTS, Cases, assert_close, pose_error
from support.robots import changed, paper_length, random_cable_robot


@pytest.mark.parametrize("name", ROBOTS)
def test_reference_values(name):
    cases = Cases(name)
    robot, state = cases.robot, (cases.pose, cases.twist, cases.acceleration)
    assert_close(dq.inverse_kinematics(robot, cases.pose), cases["lengths"])
    assert_close(dq.inverse_kinematics(robot, -cases.pose[4]), cases["lengths"][4])
    assert_close(dq.lie_jacobian(robot, cases.pose), cases["lambda"])
    assert_close(dq.second_lie_derivative(robot, cases.pose), cases["second_lie_derivative"])
    assert_close(dq.length_rates(robot, *state[:2]), cases["length_rates"])
    assert_close(dq.length_accelerations(robot, *state), cases["length_accelerations"])


def test_the_rubin_observatorys_example():
    robot, example = dq.load_robot("rubin_hexapod"), PUBLISHED["rubin_hexapod"]
    pose = dq.DualQuaternion.from_xyz_xyzw(example["xyz"], example["xyzw"])
    changes = dq.inverse_kinematics(robot, pose) - dq.inverse_kinematics(robot, robot.home)
    assert np.abs(changes - example["length_changes"]).max() < example["tolerance"]


@pytest.mark.parametrize("size", [1.0, 600.0])
def test_tilted_pulleys_agree_with_automatic_derivatives(size):
    robot = random_cable_robot(1, size=size)
    poses = random_poses(robot, 3, np.random.default_rng(0))
    expected = dq.lie_derivatives(
        lambda p: [paper_length(each)(p) for each in robot.actuators], poses
    )
    assert_close(dq.inverse_kinematics(robot, poses), expected.value)
    assert_close(dq.lie_jacobian(robot, poses), expected.first)
    assert_close(dq.second_lie_derivative(robot, poses), expected.second)


def one_line_at_the_origin(pulley):
    robot = dq.load_robot("hangprinter")
    first = dataclasses.replace(robot.actuators[0], base_anchor=(0, 0, 0), pulley=pulley)
    return dataclasses.replace(robot, actuators=[first, *robot.actuators[1:]])


def test_hard_places():
    at = dq.DualQuaternion.from_xyz_xyzw
    robot = one_line_at_the_origin(dq.Pulley((0, 0, 1), 0.1, 0.2))
    # Straight down from the outer rim: the free span, and a quarter of the circumference.
    assert dq.inverse_kinematics(robot, at([0.3, 0, -2]))[0] == pytest.approx(2 + 0.05 * math.pi)
    on_axis, beside = dq.inverse_kinematics(robot, at([[0, 0, -2], [0, 1e-9, -2]]))[:, 0]
    assert on_axis == pytest.approx(beside)
    assert np.linalg.norm(dq.lie_jacobian(robot, at([0, 0, -2]))[0]) == pytest.approx(2)
    with pytest.raises(dq.GeometryError, match=r"'line_1' cannot take pose\[1\].*inside"):
        dq.inverse_kinematics(robot, at([[1, 0, 0], [0.2, 0, 0.05]]))
    robot = one_line_at_the_origin(None)
    assert dq.inverse_kinematics(robot, at([0, 0, 0]))[0] == 0
    with pytest.raises(dq.GeometryError, match=r"line_1.*length is zero"):
        dq.lie_jacobian(robot, at([0, 0, 0]))


def test_stretch_follows_hookes_law_both_ways():
    cases = Cases("cable8")
    robot = changed(cases.robot, dead_length=4.0, length_offset=-7.0)
    tensions = np.linspace(100, 4000, 8)
    readings = dq.inverse_kinematics(robot, cases.pose, forces=-tensions)
    rest, taut = readings + 7 + 4, cases["lengths"] + 4
    assert_close(800e3 * (taut - rest) / rest, np.tile(tensions, (12, 1)))
    assert_close(dq.inverse_kinematics(robot, cases.pose, tensions), cases["lengths"] - 7)  # slack
    result = dq.forward_kinematics(robot, readings, robot.home, forces=-tensions)
    assert pose_error(result.pose, cases.pose).max() < 1e-10


def test_singularity_measures():
    cases = Cases("stewart")
    robot = cases.robot
    assert_close(dq.jacobian_determinant(robot, cases.pose), np.linalg.det(cases["lambda"]))
    expected = np.linalg.cond(cases["lambda"] / [0.5, 0.5, 0.5, 1, 1, 1])
    assert_close(dq.condition_number(robot, cases.pose, length=0.5), expected)
    # Fichter's singularity: a quarter turn about the vertical.
    turned = dq.DualQuaternion.from_xyz_rpy(
        [0, 0, 0.6], [[0, 0, np.radians(d)] for d in (89, 90, 91)]
    )
    before, _, after = dq.jacobian_determinant(robot, turned)
    assert before * after < 0
    assert dq.condition_number(robot, turned[1]) > 1e6
    small, large = (random_cable_robot(1, size=size) for size in (1, 600))
    assert dq.condition_number(small, small.home) == pytest.approx(
        dq.condition_number(large, large.home)
    )
    planar = dq.load_robot("kntu_planar")
    assert dq.condition_number(planar, planar.home) < 2


def test_wrong_arguments_are_named():
    robot = dq.load_robot("cable8")
    with pytest.raises(dq.InputError, match="robot must be a Robot"):
        dq.inverse_kinematics("cable8", robot.home)
    with pytest.raises(dq.InputError, match="pose must be a DualQuaternion"):
        dq.lie_jacobian(robot, [0, 0, 2])
    with pytest.raises(dq.InputError, match=r"forces must have shape \(..., 8\)"):
        dq.inverse_kinematics(robot, robot.home, [1, 2])
