from dataclasses import replace

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.model.actuators.cable_path import cable_paths
from support.reference import ROBOTS, Cases


def length_of(path):
    return np.linalg.norm(np.diff(path.points, axis=0), axis=1).sum()


@pytest.mark.parametrize("name", ROBOTS)
def test_paths_have_the_reference_lengths(name):
    cases = Cases(name)
    lead_in = [a.pulley.radius * np.pi / 2 if a.pulley else 0 for a in cases.robot.actuators]
    offsets = [a.length_offset for a in cases.robot.actuators]
    for row in cases.rows:
        pose = dq.DualQuaternion.from_xyz_xyzw(row["xyz"], row["xyzw"])
        drawn = [length_of(path) for path in cable_paths(cases.robot, pose, arc_points=2000)]
        np.testing.assert_allclose(np.add(drawn, offsets) - lead_in, row["lengths"], atol=1e-7)


def with_first(**changes):
    robot = dq.load_robot("cable8")
    return replace(robot, actuators=(replace(robot.actuators[0], **changes), *robot.actuators[1:]))


@pytest.mark.parametrize("height", [2.0, 9.0])
def test_a_cable_hugs_a_tilted_pulley_and_leaves_it_on_a_tangent(height):
    robot = with_first(pulley=dq.Pulley((0.3, -0.2, 1.0), 0.2, 0.25))
    points, center, axle = cable_paths(robot, dq.DualQuaternion.from_xyz_xyzw((1, 0, height)))[0]
    np.testing.assert_allclose(np.linalg.norm(points[:-1] - center, axis=1), 0.2)
    np.testing.assert_allclose((points - center) @ axle, 0, atol=1e-12)
    assert (points[-2] - center) @ (points[-1] - points[-2]) == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(points[-1], np.add((1, 0, height), (0.5032, -0.4928, 0)))


def test_there_is_no_path_to_a_point_inside_the_pulley():
    robot = with_first(base_anchor=(0.45, -0.4928, 2.0))
    first, second, *_ = cable_paths(robot, robot.home)
    assert first.points.shape == (0, 3) and np.isfinite(first.center).all()
    assert len(second.points) > 2
