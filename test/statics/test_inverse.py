import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.statics.curve import sagged
from support.catenary import FOUR, ROBOTS, STEEL, cases, held_poses
from support.motion import at, gap
from support.robots import changed, geared


@pytest.mark.parametrize("name", [*ROBOTS, "geared"])
def test_inverse_then_forward_kinematics_returns_the_pose(name):
    robot = geared(FOUR) if name == "geared" else ROBOTS[name]
    poses = held_poses(robot, 30)
    found = dq.forward_kinematics(robot, dq.inverse_kinematics(robot, poses))
    assert found.converged.all() and not found.ambiguous.any()
    assert np.max(found.pose.distance(poses)) < 1e-7


@pytest.mark.parametrize("robot", [STEEL, FOUR], ids=lambda robot: robot.name)
def test_the_reference_tensions_give_the_reference_lengths(robot):
    for case in cases(robot):
        pose = dq.DualQuaternion.from_xyz_xyzw(case["xyz"], case["xyzw"])
        forces = np.negative(case["tension_at_base"])
        np.testing.assert_allclose(
            dq.inverse_kinematics(robot, pose, forces), case["lengths"], 1e-9
        )
        if robot.hangs:
            np.testing.assert_allclose(dq.inverse_kinematics(robot, pose), case["lengths"], 1e-9)
    with pytest.raises(dq.GeometryError, match="too low to bear its own weight"):
        dq.inverse_kinematics(robot, pose, 0 * forces)
    with pytest.raises(dq.GeometryError, match="no taut cables hold"):
        dq.inverse_kinematics(robot, at(0, 0, 9) if robot is STEEL else at(12, 0, 2))


def test_limits_apply_at_the_worse_end():
    robot, pose = changed(ROBOTS["heavy"], tension_limits=(470, 590)), at(0.5, 0.2, 2)
    held = dq.distribute_forces(robot, pose, dq.holding_wrench(robot, pose))
    rest = dq.equilibrium(robot, dq.inverse_kinematics(robot, pose, held.forces))
    lower = np.linalg.norm(rest.pulls, axis=1)
    assert held.feasible and gap(rest.pose, pose) < 1e-8
    assert lower.min() == pytest.approx(470) and rest.tensions.max() < 590 + 1e-4
    np.testing.assert_allclose(
        held.margins, np.minimum(lower - 470, 590 - rest.tensions), atol=1e-4
    )


@pytest.mark.parametrize(
    "goal", [at(1, 0.5, 2), at(-2, 1, 2.5, 0.2, 0, 0), at(0, 0, 2, 0, 0, 0.6), at(1, 1, 2, 1.2)]
)
def test_the_holdable_orientation_is_the_nearest(goal, caplog):
    robot = ROBOTS["four straight"]
    levers, bases = (
        np.array([getattr(a, key) for a in robot.actuators])
        for key in ("platform_anchor", "base_anchor")
    )
    weight = np.array([0, 0, -1.0])

    def net(x):
        turn = Rotation.from_rotvec(x[:3])
        ways = bases - goal.xyz - turn.apply(levers)
        pulls = ways * (x[3:] / np.linalg.norm(ways, axis=1))[:, None]
        torque = np.cross(turn.apply(robot.platform.center_of_mass), weight)
        return np.r_[
            np.cross(turn.apply(levers), pulls).sum(axis=0) + torque, pulls.sum(axis=0) + weight
        ]

    limits = np.divide((100, 5000), 9.81 * robot.platform.mass)
    best = minimize(
        lambda x: (
            (Rotation.from_rotvec(x[:3]) * Rotation.from_quat(goal.xyzw).inv()).magnitude() ** 2
        ),
        [0, 0, 0, 1, 1, 1, 1],
        bounds=[(-1, 1)] * 3 + [limits] * 4,
        constraints={"type": "eq", "fun": net},
        tol=1e-14,
    )
    expected = dq.DualQuaternion.from_xyz_xyzw(goal.xyz, Rotation.from_rotvec(best.x[:3]).as_quat())
    assert gap(dq.holdable_pose(robot, goal), expected) < 1e-5
    assert gap(dq.equilibrium(robot, dq.inverse_kinematics(robot, goal)).pose, expected) < 1e-5
    assert "cannot hold that orientation" in caplog.text


def test_a_load_on_one_rope_swings_as_a_pendulum():
    rope = dq.Actuator("rope", "cable", (0, 0, 5), (0, 0, 0))
    robot = dq.Robot("crane", [rope], at(0, 0, 1), "translation", platform=dq.Platform(3.0))
    np.testing.assert_allclose(
        dq.swing_frequencies(robot, robot.home), [(9.81 / 4) ** 0.5 / (2 * np.pi)] * 2, 1e-5
    )


def test_a_drawn_cable_droops_as_a_catenary():
    robot, across = ROBOTS["heavy"], 10.0  # the horizontal tension over the weight of a metre
    points = sagged(robot, 0, np.array([[-4, 0, 3], [4, 0, 3.0]]), 9.81 * across * np.cosh(0.4))
    heights = 3 + across * (np.cosh(points[:, 0] / across) - np.cosh(0.4))
    assert len(points) > 10 and np.abs(points[:, 2] - heights).max() < 1e-3


def test_check_reports_the_swing_and_what_sag_costs():
    report = dq.check_robot(FOUR)
    assert report.ok and "Swing frequencies" in str(report) and "cannot hold" in str(report)
    assert report.swing_frequencies[0] == pytest.approx(report.stiffness.lowest_frequency, rel=0.01)
    report = dq.check_robot(ROBOTS["huge"])
    assert report.ok and 1 < report.droop < 10 and 0.05 < report.sag_error < 5


def test_the_workspace_of_a_hanging_platform_is_where_some_tilt_is_held():
    poses = dq.DualQuaternion.from_xyz_xyzw([(1, 1, 2), (9, 0, 2), (0, 0, 4.55)])
    assert dq.is_wrench_feasible(FOUR, poses).tolist() == [True, False, False]
    assert not dq.is_wrench_feasible(FOUR, poses[0], dq.WrenchBox(payload=1500))
