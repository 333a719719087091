import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.model import appearance

BLUE, GREEN, RED = (0.2, 0.35, 1, 1), (0.2, 0.85, 0.2, 1), (1, 0.1, 0.1, 1)


def test_a_box_has_twelve_edges_and_faces_outwards():
    robot = dq.load_robot("cable8")
    corners = itertools.product((0, 1), (0, 2), (0, 3))
    actuators = [
        replace(a, platform_anchor=c) for a, c in zip(robot.actuators, corners, strict=True)
    ]
    _, edges, triangles = appearance.platform_shape(replace(robot, actuators=actuators))
    assert sorted(np.linalg.norm(edges[:, 0] - edges[:, 1], axis=1)) == [1] * 4 + [2] * 4 + [3] * 4
    assert np.linalg.det(triangles).sum() / 6 == pytest.approx(6)  # the signed volume


@pytest.mark.parametrize(
    ("name", "edges"), [("hangprinter", 0), ("kntu_planar", 1), ("stewart", 6)]
)
def test_a_platform_may_be_a_point_a_bar_or_a_plate(name, edges):
    assert appearance.platform_shape(dq.load_robot(name)).edges.shape == (edges, 2, 3)


def test_only_a_suspended_robot_gets_posts():
    assert (appearance.frame_shape(dq.load_robot("cable8")).edges[:, 1, 2] == 0).sum() == 8
    assert len(appearance.frame_shape(dq.load_robot("hangprinter")).edges) == 6


def test_colors_run_from_slack_to_the_limit():
    tensions = np.array([0, 100, 100 + 4900 / 4, 5000, 1e9, -5, np.nan, np.inf])
    colors = appearance.load_colors(dq.load_robot("cable8"), tensions)
    grey = appearance.UNKNOWN_LOAD_COLOR
    np.testing.assert_allclose(colors, [BLUE, BLUE, GREEN, RED, RED, BLUE, grey, grey])


def test_struts_are_loaded_both_ways_and_limits_may_be_missing():
    loads = np.array([-1500.0, 1500, 0, 375, -375, 0])
    colors = appearance.load_colors(dq.load_robot("stewart"), loads)
    np.testing.assert_allclose(colors, [RED, RED, BLUE, GREEN, GREEN, BLUE])
    unlimited = dq.load_robot("dietmaier")
    np.testing.assert_allclose(appearance.load_colors(unlimited, loads)[:3], [GREEN, GREEN, BLUE])
    np.testing.assert_allclose(appearance.load_colors(unlimited, np.zeros(6)), [BLUE] * 6)


@pytest.mark.parametrize("direction", [(0, 0, 1), (0, 0, -2), (1, 0, 0), (1, -2, -3)])
def test_a_cylinder_lies_along_any_direction(direction):
    axis = Rotation.from_quat(appearance.turn_z_to(np.array(direction))).apply((0, 0, 1))
    np.testing.assert_allclose(np.cross(axis, direction), 0, atol=1e-14)
