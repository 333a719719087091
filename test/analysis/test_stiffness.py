import dataclasses
import itertools

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.analysis.stiffness import (
    platform_stiffness,
    resting_forces,
    with_axial_stiffness,
)
from support.reference import assert_close
from support.robots import changed
from support.statics import cable_way


def soft(name, axial_stiffness):
    """Soft enough for the geometric part to count."""
    options = {"axial_stiffness": axial_stiffness, "dead_length": 0.7, "length_offset": -0.2}
    return changed(dq.load_robot(name), **options)


def tilted_planar():
    """It moves in a vertical plane, with its centre of mass off its origin."""
    robot = soft("kntu_planar", 500)
    platform = dq.Platform(2.0, (0.01, -0.03, 0.02), robot.platform.inertia)
    return dataclasses.replace(robot, gravity=(0, -9.81, 0), platform=platform)


CASES = {
    "cable8": (soft("cable8", 2e4), (1, -0.5, 2.5), (0.1, -0.2, 0.15)),
    "ipanema2": (soft("ipanema2", 3e3), (0.3, 0.2, 2.2), (0.03, -0.02, 0.01)),
    "stewart": (soft("stewart", 5e3), (0.05, -0.03, 0.65), (0.2, 0.1, -0.3)),
    "planar": (tilted_planar(), (0.2, -0.1, 0), (0, 0, 0.2)),
    "hangprinter": (soft("hangprinter", 400), (0.2, -0.3, 0.8), (0, 0, 0)),
}


def hessian(function, step=1e-3):
    """Central differences, with Richardson's extrapolation."""

    def second(a, b):
        return function(a + b) - function(a - b) - function(b - a) + function(-a - b)

    matrix = np.empty((6, 6))
    for i, j in itertools.combinations_with_replacement(range(6), 2):
        a, b = step * np.eye(6)[[i, j]]
        matrix[i, j] = matrix[j, i] = (4 * second(a, b) - second(2 * a, 2 * b) / 4) / (12 * step**2)
    return matrix


def energy_hessians(robot, xyz, rpy, forces):
    """Of the springs' and the weight's energy, and of that of springs with no tension at rest."""
    rest = Rotation.from_euler("xyz", rpy)

    def state(move):
        turn, origin = rest * Rotation.from_rotvec(move[:3]), xyz + rest.apply(move[3:])
        ends = origin + turn.apply([each.platform_anchor for each in robot.actuators])
        ways = zip(robot.actuators, ends, strict=True)
        lengths = np.array([cable_way(each, end)[1] + each.dead_length for each, end in ways])
        return lengths, origin + turn.apply(robot.platform.center_of_mass)

    taut, axial = state(np.zeros(6))[0], robot.actuators[0].axial_stiffness
    natural = taut / (1 - forces / axial)

    def total(move):
        lengths, center = state(move)
        springs = axial / natural / 2 @ (lengths - natural) ** 2
        return springs - robot.platform.mass * center @ robot.gravity

    return hessian(total), hessian(lambda d: axial / natural / 2 @ (state(d)[0] - taut) ** 2)


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_finite_differences_of_the_energy(name):
    robot, xyz, rpy = CASES[name]
    pose = dq.DualQuaternion.from_xyz_rpy(xyz, rpy)
    held = resting_forces(robot, pose, 30.0)
    assert held.feasible
    result, free = platform_stiffness(robot, pose, held.forces), np.ix_(robot.free, robot.free)
    total, elastic = (each[free] for each in energy_hessians(robot, xyz, rpy, held.forces))
    assert_close(result.elastic[free], elastic, 1e-6)
    assert_close(result.geometric[free], total - elastic, 1e-5)

    compliance, turns = np.linalg.inv(total), robot.free[:3].sum()
    assert result.stable
    softest = np.linalg.norm(compliance[turns:, turns:], 2)
    assert result.least_translational == pytest.approx(1 / softest, rel=1e-5)
    expected = 1 / np.linalg.norm(compliance[:turns, :turns], 2) if turns else np.inf
    assert result.least_rotational == pytest.approx(expected, rel=1e-5)

    platform = robot.platform
    velocity = np.hstack([np.cross(np.eye(3), platform.center_of_mass).T, np.eye(3)])
    mass = platform.mass * velocity.T @ velocity + np.pad(platform.inertia, (0, 3))
    slowest = np.sqrt(eigh(total, mass[free], eigvals_only=True)[0]) / (2 * np.pi)
    assert result.lowest_frequency == pytest.approx(slowest, rel=1e-5)


def test_a_mass_on_one_taut_line_is_a_pendulum_on_a_spring():
    robot = with_axial_stiffness(dq.load_robot("hangprinter"), 1e4)
    result, weight = platform_stiffness(robot, robot.home), 1.5 * 9.81
    assert_close(result.elastic[3:, 3:], np.diag([0, 0, (1e4 + weight) / 2.5]))
    assert_close(result.geometric[3:, 3:], np.diag([weight / 2.5, weight / 2.5, 0]))
    assert result.lowest_frequency == pytest.approx(np.sqrt(9.81 / 2.5) / (2 * np.pi))


def test_a_top_heavy_platform_on_soft_legs_is_unstable():
    robot = changed(dq.load_robot("stewart"), axial_stiffness=2e3)
    assert platform_stiffness(robot, robot.home).stable
    robot = dataclasses.replace(robot, platform=dq.Platform(25, (0, 0, 3)))
    result = platform_stiffness(robot, robot.home)
    assert not result.stable
    assert result.least_translational == result.least_rotational == result.lowest_frequency == 0


def test_batches_broadcast():
    robot = dq.load_robot("cable8")
    poses = dq.DualQuaternion.from_xyz_xyzw([[(0, 0, 2), (1, 1, 3)]] * 3)
    batch, single = platform_stiffness(robot, poses), platform_stiffness(robot, poses[2, 1])
    assert batch.total.shape == (3, 2, 6, 6)
    assert batch.lowest_frequency[2, 1] == pytest.approx(single.lowest_frequency)
    forces = np.outer([1, 2], resting_forces(robot, robot.home).forces)
    assert platform_stiffness(robot, robot.home, forces).least_rotational.shape == (2,)


def test_refuses_a_rigid_robot_and_a_pose_that_cannot_be_held():
    with pytest.raises(dq.RobotError, match="'cable_1' has none"):
        platform_stiffness(dq.load_robot("cogiro"), dq.DualQuaternion.identity())
    poses = dq.DualQuaternion.from_xyz_xyzw([(0, 0, 2), (0, 0, 9)])
    with pytest.raises(dq.GeometryError, match=r"pose\[1\]"):
        platform_stiffness(dq.load_robot("cable8"), poses)
