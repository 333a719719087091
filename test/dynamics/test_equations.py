import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dq_kinematics as dq
from support.reference import ROBOTS, Cases, assert_close
from support.robots import changed


def coupled(robot):
    """With a full M₀ and slanted gravity."""
    root = np.random.default_rng(0).normal(size=(len(robot.names),) * 2)
    bare = changed(robot, reflected_mass=0.0)
    return dataclasses.replace(bare, actuator_mass_matrix=root @ root.T, gravity=(1.0, -2.0, -9.0))


@pytest.mark.parametrize("name", ROBOTS)
def test_reference_wrenches(name):
    cases = Cases(name)
    robot, state = cases.robot, (cases.pose, cases.twist, cases.acceleration)
    assert_close(dq.inverse_dynamics(robot, *state).array, cases["wrench"])
    assert_close(dq.inverse_dynamics(robot, *state, False).array, cases["platform_wrench"])
    inertial = np.einsum("nij,nj->ni", dq.mass_matrix(robot, cases.pose), cases["acceleration"]) / 4
    assert_close(dq.bias_wrench(robot, *state[:2]).array + inertial, cases["wrench"])
    forces = np.einsum(
        "nki,ni->nk", np.linalg.pinv(cases["lambda"].swapaxes(1, 2) / 2), cases["wrench"]
    )
    assert_close(dq.actuator_wrench(robot, cases.pose, forces).array, cases["wrench"])
    assert_close(dq.forward_dynamics(robot, *state[:2], forces).array, cases["acceleration"])


def test_a_full_no_load_mass_matrix():
    cases = Cases("cable8")
    robot, state = coupled(cases.robot), (cases.pose, cases.twist, cases.acceleration)
    expected = cases["length_accelerations"] @ np.array(robot.actuator_mass_matrix)
    assert_close(dq.no_load_forces(robot, *state), expected)
    extra = dq.inverse_dynamics(robot, *state) - dq.inverse_dynamics(robot, *state, False)
    assert_close(extra.array, np.einsum("nk,nki->ni", expected, cases["lambda"]) / 2)


@pytest.mark.parametrize("name", ["stewart", "cable8", "kntu_planar", "hangprinter"])
def test_work_on_the_platform_and_in_the_actuators_is_the_change_in_energy(name):
    robot = coupled(dq.load_robot(name))
    count = len(robot.names)
    rows = dq.lie_jacobian(robot, robot.home) / 2
    holding = np.linalg.pinv(rows.T) @ dq.holding_wrench(robot, robot.home).array

    def unpack(y):
        return dq.DualQuaternion(y[:8]).normalized(), dq.Twist.from_array(y[8:14])

    def rates(time, y):
        pose, twist = unpack(y)
        forces = holding + 0.2 * robot.platform.mass * np.sin(5 * time + np.arange(count))
        acceleration = dq.forward_dynamics(robot, pose, twist, forces)
        power = dq.inverse_dynamics(robot, pose, twist, acceleration).power(twist)
        motion = (pose * twist.to_dual_quaternion()).array
        return [*motion, *acceleration.array, power, forces @ dq.length_rates(robot, pose, twist)]

    def energy(y):
        return dq.kinetic_energy(robot, *unpack(y)) + dq.potential_energy(robot, unpack(y)[0])

    start = [*robot.home.array, *(robot.free * [0.2, -0.3, 0.4, 0.1, 0.1, 0.2]), 0, 0]
    end = solve_ivp(rates, (0, 0.4), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    change = energy(end) - energy(np.array(start))
    assert abs(change) > 0.1
    assert end[14:] == pytest.approx([change, change], rel=1e-9)


def test_theorem_two_gives_the_reference_wrench():
    cases = Cases("stewart")
    robot, body = cases.robot, cases.robot.platform
    star = np.cross(np.eye(3), body.center_of_mass)
    rigid = 4 * np.block(
        [
            [body.inertia - body.mass * star @ star, body.mass * star],
            [-body.mass * star, body.mass * np.eye(3)],
        ]
    )

    def mass_matrix(pose):
        total = rigid
        for leg in robot.actuators:
            along = leg.platform_anchor - pose.inverse_transform_point(leg.base_anchor)
            row = (
                2
                * np.concatenate([np.cross(leg.platform_anchor, along), along])
                / np.linalg.norm(along)
            )
            total = total + leg.reflected_mass * np.outer(row, row)
        return total

    state = cases.pose[:3], cases.twist[:3], cases.acceleration[:3]
    wrench = dq.lagrangian_wrench(
        mass_matrix, *state, lambda pose: dq.potential_energy(robot, pose)
    )
    assert_close(wrench.array, cases["wrench"][:3])
    assert_close(dq.mass_matrix(robot, cases.pose[0]), mass_matrix(cases.pose[0]))


def test_missing_mass_or_inertia_is_named():
    robot, rest = dq.load_robot("rubin_hexapod"), dq.Twist.zero()
    with pytest.raises(dq.RobotError, match="needs its mass"):
        dq.inverse_dynamics(robot, robot.home, rest, rest)
    robot = dataclasses.replace(robot, platform=dq.Platform(1.0))
    with pytest.raises(dq.RobotError, match="inertia"):
        dq.forward_dynamics(robot, robot.home, rest, np.zeros(6))
