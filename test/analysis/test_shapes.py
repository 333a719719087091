"""The platform's shapes, payloads, and cables as curves."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import dq_kinematics as dq
from dq_kinematics.analysis.drawing import Drawing
from dq_kinematics.formats.exporters.urdf import urdf_model
from support.catenary import STEEL
from support.motion import at
from support.robots import saved_robot

CABLE8 = dq.load_robot("cable8")
SOLIDS = [{"box": (0.3, 0.2, 0.5)}, {"sphere": 0.2}, {"cylinder": dq.Cylinder(0.15, 0.6)}]


def nearest_in(solid, pose, point):
    local, half = pose.inverse_transform_point(point), np.array(solid.size) / 2
    for axes in {"box": [[0], [1], [2]], "cylinder": [[0, 1], [2]], "sphere": [[0, 1, 2]]}[
        solid.shape
    ]:
        local[axes] /= max(1, np.linalg.norm(local[axes]) / half[axes[0]])
    return pose.transform_point(local)


@pytest.mark.parametrize("carried", SOLIDS)
@pytest.mark.parametrize("fixed", SOLIDS)
def test_the_gap_between_a_shape_and_an_obstacle(carried, fixed):
    random = np.random.default_rng(0)
    for _ in range(4):
        shape = dq.Obstacle("hook", (0.1, 0, -3), rpy=random.uniform(-2, 2, 3), **carried)
        pose, place = at(0, 0, 2, *random.uniform(-0.05, 0.05, 3)), random.normal(size=3)
        place = (0, 0, -1) + place / np.linalg.norm(place)
        obstacle = dq.Obstacle("it", place, rpy=random.uniform(-2, 2, 3), **fixed)
        robot = replace(CABLE8.with_payload(dq.Platform(1, shapes=[shape])), obstacles=[obstacle])

        def squares(point, solids=((shape, pose * shape.pose), (obstacle, obstacle.pose))):
            gaps = [point - nearest_in(*each, point) for each in solids]
            return np.sum(np.square(gaps)), 2 * sum(gaps)

        expected = (2 * minimize(squares, place, jac=True, tol=1e-12).fun) ** 0.5
        assert dq.obstacle_clearance(robot, pose).distances[-1] == pytest.approx(expected, abs=1e-6)


def test_a_hook_may_not_go_through_a_wall():
    walled = replace(CABLE8, obstacles=[dq.Obstacle("wall", (0, 0, 0.6), box=(0.002, 4, 1.2))])
    hook = dq.Platform(20, (0, 0, -0.5), shapes=[{"sphere": 0.01, "position": (0, 0, -0.9)}])
    assert dq.Planner(walled).move(at(-1, 0, 2), at(1, 0, 2)).feasible
    planner = dq.Planner(walled.with_payload(hook))
    violation = planner.move(at(-1, 0, 2), at(1, 0, 2)).violation
    assert violation.kind == "collision" and "the platform would" in violation.cause
    assert violation.pose.xyz[0] == pytest.approx(-0.016, abs=1e-3)
    assert planner.move(at(-1, 0, 2.12), at(1, 0, 2.12)).feasible
    assert not dq.Workspace(planner.robot).at([0, 0, 2])["unobstructed"]


def test_a_payload_adds_its_own_wrench():
    payload = dq.Platform(40, (0.2, -0.1, -0.7), [[3, 0.1, 0], [0.1, 2, 0], [0, 0, 4]])
    state = (
        at(0, 0, 2, 0.1, 0.2, 0.3),
        dq.Twist([1, 2, 3], [3, 1, 2]),
        dq.Twist([2, 0, 1], [1, 1, 0]),
    )
    both, *parts = (
        dq.inverse_dynamics(each, *state, actuator_inertia=False).array
        for each in (CABLE8.with_payload(payload), CABLE8, replace(CABLE8, platform=payload))
    )
    np.testing.assert_allclose(both, sum(parts), atol=1e-9)
    with pytest.raises(dq.RobotError, match="a payload needs its mass"):
        replace(CABLE8, platform=None).with_payload(payload)


def test_shapes_and_motor_limits_are_read_saved_exported_and_drawn(tmp_path):
    text = dq.formats.robot_file.robot_path("cable8").read_text()
    shapes = "[{box: [1, 1, 0.1], position: [0, 0, -1]}, {cylinder: {radius: 0.1, length: 1}}]"
    text = text.replace("platform:\n", f"platform:\n  shapes: {shapes}\n")
    text = text.replace("  type: cable\n", "  type: cable\n  motor_limits: [-6000, 100]\n")
    (file := tmp_path / "robot.yaml").write_text(text)
    robot = dq.load_robot(file)
    assert robot.platform.shapes[1].cylinder == dq.Cylinder(0.1, 1)
    assert (robot.motor_limits == (-6000, 100)).all()
    assert dq.load_robot(saved_robot(tmp_path, robot)) == robot
    link = ElementTree.fromstring(urdf_model(robot)).find("link[@name='platform']")
    assert [each[0].tag for each in link.findall("collision/geometry")] == [
        "box",
        "box",
        "cylinder",
    ]
    parts = Drawing(robot, False).moving(at(1, 0, 2), np.ones(8))
    assert next(each for each in parts if each.kind == "box").pose.xyz.tolist() == [1, 0, 1]
    for old, new, cause in [
        ("box:", "bocks:", r"platform.shapes\[0\].bocks: unknown key"),
        ("box: [1, 1, 0.1], ", "", r"platform.shapes\[0\]: needs exactly one of"),
        ("[-6000, 100]", "[100, 6000]", "a motor that pulls a cable has a negative force"),
    ]:
        file.write_text(text.replace(old, new))
        with pytest.raises(dq.FileError, match=cause):
            dq.load_robot(file)


@pytest.mark.parametrize("share", [0.15, 0.5, 0.85])
def test_a_sagging_cable_is_a_curve(share):
    robot = replace(STEEL, actuators=[replace(a, linear_density=0.5) for a in STEEL.actuators])
    cable, home = robot.actuators[0], robot.home
    tension = dq.distribute_forces(robot, home, dq.holding_wrench(robot, home)).tensions[0]
    base, end = np.array(cable.base_anchor), home.transform_point(cable.platform_anchor)
    across, drop = np.linalg.norm((end - base)[:2]), base[2] - end[2]

    def heights(scale, x):
        """Of the catenary through both anchors, above the base's; and its vertex."""
        vertex = across / 2 + scale * np.arcsinh(drop / (2 * scale * np.sinh(across / scale / 2)))
        return scale * (np.cosh((x - vertex) / scale) - np.cosh(vertex / scale)), vertex

    scale = brentq(lambda c: 0.5 * 9.81 * c * np.cosh(heights(c, 0)[1] / c) - tension, 10, 1e4)
    shares = np.linspace(0, 1, 5001)
    curve = base + shares[:, None] * (end - base)
    curve[:, 2] = base[2] + heights(scale, shares * across)[0]
    sag = (base[2] + end[2]) / 2 - curve[2500, 2]
    assert sag > 0.08
    place = curve[int(5000 * share)] - (0, 0, 0.02)
    robot = replace(robot, obstacles=[dq.Obstacle("lamp", place, sphere=0.016)])
    expected = np.linalg.norm(curve - place, axis=1).min() - 0.016
    assert expected - 0.05 * sag < dq.obstacle_clearance(robot, home).distances[0] <= expected
    assert "cable_1 would come within" in dq.Planner(robot).objection(home)
