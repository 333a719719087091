import dataclasses
import os

import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

import dq_kinematics as dq
from support.force_peers import daqp_forces, equations, half_feasible_problems, is_feasible
from support.reference import ROBOTS, Cases, assert_close
from support.robots import changed, random_cable_robot

PROBLEMS = int(os.environ.get("FORCE_PROBLEMS", 200))
COGIRO = dq.load_robot("cogiro")


def doubled(robot):
    twins = [dataclasses.replace(each, name=f"{each.name}_twin") for each in robot.actuators[:3]]
    return dataclasses.replace(robot, actuators=[*robot.actuators, *twins])


VARIED = {
    **{name: dq.load_robot(name) for name in [*ROBOTS, "kntu_planar", "hangprinter"]},
    "twenty cables": random_cable_robot(0, 20),
    "forty cables": random_cable_robot(2, 40),
    "600 m": random_cable_robot(1, 10, 600),
    "coincident cables": doubled(COGIRO),
}


@pytest.mark.parametrize("name", ROBOTS)
def test_reference_forces(name):
    cases = Cases(name)
    batch = dq.distribute_forces(
        cases.robot, cases.pose, dq.Wrench.from_array(cases["platform_wrench"])
    )
    for i, row in enumerate(cases.rows):
        single = dq.distribute_forces(
            cases.robot, cases.pose[i], dq.Wrench.from_array(row["platform_wrench"])
        )
        assert single.feasible == batch.feasible[i] == (row["forces"] is not None)
        if single.feasible:
            assert_close(single.forces, row["forces"], 1e-7)
            assert_close(-batch.tensions[i], row["forces"], 1e-7)


@pytest.mark.parametrize("name", VARIED)
def test_feasibility_is_linprogs_and_forces_are_daqps_or_the_nearest(name):
    robot = VARIED[name]
    poses, wrenches = half_feasible_problems(robot, PROBLEMS)
    result, (low, high) = (
        dq.distribute_forces(robot, poses, wrenches, preload=30),
        robot.force_limits.T,
    )
    assert 0.2 < result.feasible.mean() < 0.8
    assert (result.margins >= 0).all()
    for pose, wrench, forces, feasible in zip(
        poses, wrenches, result.forces, result.feasible, strict=True
    ):
        matrix, wanted = equations(robot, pose, wrench)
        assert feasible == is_feasible(robot, matrix, wanted)
        if feasible:
            assert_close(
                forces, daqp_forces(robot, matrix, wanted, np.where(robot.is_cable, -30, 30)), 1e-7
            )
        else:
            nearest = lsq_linear(matrix, wanted, (low, high), "bvls", tol=1e-14, max_iter=1000).x
            assert_close(matrix @ forces, matrix @ nearest, 1e-5)


def test_forces_are_continuous_into_the_infeasible_region():
    def largest_step(samples):
        poses = dq.DualQuaternion.from_xyz_xyzw(
            np.linspace([6.3, 4.36, 2.97], [6.4, 4.43, 2.985], samples)
        )
        result = dq.distribute_forces(COGIRO, poses, dq.holding_wrench(COGIRO, poses))
        assert result.feasible[[0, -1]].tolist() == [True, False]
        return np.abs(np.diff(result.forces, axis=0)).max()

    # A jump would keep its size however fine the sampling.
    assert largest_step(50_000) < 0.11 * largest_step(5_000)


def test_an_overload_names_the_actuators_at_their_limits():
    robot = dq.load_robot("hangprinter")
    result = dq.distribute_forces(robot, robot.home, dq.Wrench([0, 0, 0], [0, 0, 100]))
    assert not result.feasible
    assert result.tensions == pytest.approx([0, 0, 0, 70])
    assert result.saturated == robot.names
    assert (
        dq.distribute_forces(robot, robot.home, dq.Wrench([9, 9, 9], [0, 0, 5]), 5.0).saturated
        == ()
    )


def test_a_singular_jacobian_gives_only_the_wrenches_that_it_can():
    point = changed(COGIRO, platform_anchor=(0, 0, 0))
    lift, twist = dq.Wrench([0, 0, 0], [0, 0, 900]), dq.Wrench([0, 0, 1], [0, 0, 900])
    expected = daqp_forces(point, dq.lie_jacobian(point, point.home).T[3:] / 2, lift.force)
    for wrench, feasible in (lift, True), (twist, False):
        result = dq.distribute_forces(point, point.home, wrench)
        assert result.feasible == feasible
        assert_close(result.forces, expected, 1e-7)
    stewart, flat = dq.load_robot("stewart"), dq.DualQuaternion.identity()
    assert dq.distribute_forces(stewart, flat, dq.Wrench([0, 0, 5], [10, 0, 0])).feasible
    assert not dq.distribute_forces(stewart, flat, lift).feasible
    on_anchor = dq.DualQuaternion.from_xyz_xyzw(point.actuators[0].base_anchor)
    result = dq.distribute_forces(point, on_anchor, lift)
    assert not result.feasible
    assert np.isfinite(result.forces).all()


def test_no_wrench_needs_no_force():
    robot = dq.load_robot("ipanema2")
    for preload in 0.0, -50.0:
        result = dq.distribute_forces(robot, robot.home, dq.Wrench.zero(), preload)
        assert result.feasible
        assert np.abs(result.forces).max() < 1e-9


@pytest.mark.parametrize("name", ["cogiro", "ipanema2", "kntu_planar"])
def test_closed_form_and_minimum_peak(name):
    robot = VARIED[name]
    (low, high), count = robot.force_limits.T, len(robot.names)
    for pose, wrench in zip(*half_feasible_problems(robot, 40), strict=True):
        matrix, wanted = equations(robot, pose, wrench)
        middle = (low + high) / 2
        expected = middle + np.linalg.pinv(matrix) @ (wanted - matrix @ middle)
        closed = dq.distribute_forces(robot, pose, wrench, method="closed_form")
        assert closed.feasible == ((expected >= low) & (expected <= high)).all()
        assert_close(closed.forces, expected.clip(low, high))
        lowest = linprog(
            np.eye(count + 1)[-1],
            np.c_[-np.eye(count), -np.ones(count)],
            np.zeros(count),
            np.c_[matrix, 0 * wanted],
            wanted,
            [*robot.force_limits, (0, None)],
        )
        peak = dq.distribute_forces(robot, pose, wrench, method="minimum_peak")
        assert peak.feasible == lowest.success
        if peak.feasible:
            assert peak.tensions.max() == pytest.approx(lowest.fun, rel=1e-7)


def test_wrong_arguments_are_named():
    wrench = dq.Wrench.zero()
    for arguments, cause in [
        ((dq.Twist.zero(),), "wrench must be a Wrench"),
        ((wrench, np.nan), "preload must be finite"),
        ((wrench, [1, 2]), "preload must have shape"),
        ((wrench, 0.0, "closed form"), "did you mean 'closed_form'"),
    ]:
        with pytest.raises(dq.InputError, match=cause):
            dq.distribute_forces(COGIRO, COGIRO.home, *arguments)
