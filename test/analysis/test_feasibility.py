import dataclasses

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.analysis.bounds import workspace_bounds
from dq_kinematics.analysis.feasibility import (
    has_wrench_closure,
    is_on_home_side,
    is_reachable,
    is_wrench_feasible,
    tension_margin,
)
from dq_kinematics.analysis.wrench_box import WrenchBox
from support.robots import changed, paper_length, random_cable_robot
from support.statics import Statics, cable_way, poses_in

at = dq.DualQuaternion.from_xyz_xyzw


def with_a_strut():
    robot = dq.load_robot("cogiro")
    strut = dq.Actuator("post", "strut", (0, 0, 9), (0, 0, 0.5), force_limits=(-300, 4000))
    return dataclasses.replace(robot, actuators=[*robot.actuators, strut])


ROBOTS = {
    name: dq.load_robot(name)
    for name in ["cable8", "cogiro", "hangprinter", "ipanema2", "kntu_planar", "stewart"]
} | {
    "twenty cables": random_cable_robot(1, count=20),
    "forty, no upper limits": changed(random_cable_robot(2, 40), tension_limits=(5, np.inf)),
    "cables and a strut": with_a_strut(),
    "no upper limits": changed(dq.load_robot("ipanema2"), tension_limits=(5, np.inf)),
}


def sample(robot, count):
    poses = poses_in(robot, workspace_bounds(robot), count, np.random.default_rng(5), tilt=15)
    return poses, [Statics(robot, pose) for pose in poses]


@pytest.mark.parametrize("name", ROBOTS)
def test_verdicts_agree_with_linprog(name):
    poses, problems = sample(ROBOTS[name], 60)
    expected = [each.is_feasible() for each in problems]
    assert 0 < sum(expected) < len(expected)
    assert is_wrench_feasible(ROBOTS[name], poses).tolist() == expected
    assert has_wrench_closure(ROBOTS[name], poses).tolist() == [p.has_closure() for p in problems]


@pytest.mark.parametrize("axes", ["base", "platform"])
@pytest.mark.parametrize("name", ROBOTS)
def test_margins_for_a_box_agree_with_linprog(name, axes):
    robot = ROBOTS[name]
    mass, (poses, problems) = robot.platform.mass, sample(robot, 25)
    torque = [(mass / 50, mass / 50), (0, 0), (-mass / 20, 0)]
    box = WrenchBox(torque, [(-mass / 4, mass / 2), (0, 0), (0, 0)], mass / 4, axes)
    expected = np.array([each.margin(box) for each in problems])
    assert (expected > 0).any()
    np.testing.assert_allclose(tension_margin(robot, poses, box), expected, rtol=2e-6)
    assert is_wrench_feasible(robot, poses, box).tolist() == (expected >= 0).tolist()


def test_a_hangprinter_has_closure_just_inside_its_tetrahedron():
    robot = ROBOTS["hangprinter"]
    corners = np.array([each.base_anchor for each in robot.actuators])
    for share, inside in (1e-5, True), (0.0, False), (-1e-5, False):
        weights = share * np.eye(4) + (1 - share) / 3 * (1 - np.eye(4))
        assert has_wrench_closure(robot, at(weights @ corners)).tolist() == [inside] * 4


def test_a_singular_robot_holds_only_what_lies_in_its_span():
    robot = changed(ROBOTS["ipanema2"], platform_anchor=(0, 0, 0))
    assert is_wrench_feasible(robot, robot.home, WrenchBox(force=5))
    assert not is_wrench_feasible(robot, robot.home, WrenchBox(torque=0.001))
    assert not has_wrench_closure(robot, robot.home)


def test_margins_at_their_extremes():
    planar = ROBOTS["kntu_planar"]  # equal tensions balance at home
    assert tension_margin(planar, planar.home) == pytest.approx((60 - 0.001) / 2, rel=2e-6)
    assert tension_margin(changed(planar, tension_limits=None), planar.home) == np.inf
    # Outside its anchors, only slack cables leave a weightless platform at rest.
    assert tension_margin(changed(planar, tension_limits=(0, 60)), at((5, 0, 0))) == pytest.approx(
        0, abs=1e-9
    )
    assert np.isnan(tension_margin(planar, at((5, 0, 0))))


def test_reach_follows_the_length_limits():
    robot = ROBOTS["stewart"]
    poses = sample(robot, 100)[0]
    lengths = np.array(
        [
            [cable_way(a, p.transform_point(a.platform_anchor))[1] for a in robot.actuators]
            for p in poses
        ]
    )
    expected = ((lengths >= 0.42) & (lengths <= 0.95)).all(axis=1)
    assert 0 < expected.sum() < 100
    assert is_reachable(robot, poses).tolist() == expected.tolist()


@pytest.mark.parametrize("name", ["hangprinter", "cable8"])
def test_a_pose_with_no_geometry_fails_every_test_without_an_error(name):
    robot = ROBOTS[name]
    first = robot.actuators[0]
    inside = (0.06, 0, 0) if first.pulley else (0, 0, 0)
    pose = at(np.add(first.base_anchor, inside) - first.platform_anchor)
    assert not any(
        test(robot, pose) for test in (is_reachable, has_wrench_closure, is_wrench_feasible)
    )


def test_a_stewart_platform_below_its_base_is_past_a_singularity():
    poses = at([(0.1, 0, 0.5), (0.1, 0, -0.5)])
    assert is_reachable(ROBOTS["stewart"], poses).all()
    assert is_on_home_side(ROBOTS["stewart"], poses).tolist() == [True, False]
    assert is_on_home_side(ROBOTS["cogiro"], poses).all()


def test_custom_actuators_give_the_same_answers():
    robot = ROBOTS["hangprinter"]
    actuators = [dataclasses.replace(a, length_function=paper_length(a)) for a in robot.actuators]
    custom, poses = dataclasses.replace(robot, actuators=actuators), at([(0, 0, 1), (2, 2, 1)])
    for test in is_reachable, has_wrench_closure, tension_margin:
        np.testing.assert_allclose(test(custom, poses), test(robot, poses), rtol=2e-6)


def test_a_robot_with_no_mass_needs_a_box_without_a_payload():
    robot = dq.load_robot("rubin_hexapod")
    assert is_wrench_feasible(robot, robot.home, WrenchBox(force=1e4))
    for box in None, WrenchBox(payload=1):
        with pytest.raises(dq.RobotError, match="platform"):
            is_wrench_feasible(robot, robot.home, box)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"force": -1}, "force must be one number from 0"),
        ({"force": (1, 2)}, "three pairs"),
        ({"torque": [(0, 0), (2, 1), (0, 0)]}, "torque y must run from low to high"),
        ({"torque": np.nan}, "finite"),
        ({"payload": -1}, "payload"),
        ({"axes": "platfrom"}, "did you mean 'platform'"),
    ],
)
def test_a_wrong_box_is_refused(options, message):
    with pytest.raises(dq.InputError, match=message):
        WrenchBox(**options)
