import math
from xml.etree import ElementTree

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.formats.exporters.sdf import sdf_world
from dq_kinematics.formats.exporters.sdf_pieces import (
    actuator_pieces,
    outline,
    place_pieces,
    rails_shape,
)
from dq_kinematics.model.actuators.cable_path import cable_paths
from support.robots import mixed_robot

ROBOTS = [*map(dq.load_robot, dq.example_robots()), mixed_robot()]


def moved(robot):
    shortest = min(math.dist(*path.points[-2:]) for path in cable_paths(robot, robot.home))
    shift = shortest * np.array([0.08, -0.05, 0.1]) * robot.free[3:]
    return dq.DualQuaternion.from_xyz_xyzw(shift) * robot.home


def ends_of(robot, pose, actuator, part):
    """(pieces, 2, 3)"""
    return np.array(
        [
            dq.DualQuaternion.from_xyz_xyzw(center, xyzw).transform_point(
                np.outer([-0.5, 0.5], [0, 0, piece.cylinder.length])
            )
            for piece, center, xyzw in place_pieces(robot, actuator_pieces(robot), pose)
            if (piece.actuator, piece.cylinder.part) == (actuator, part)
        ]
    )


def assert_covers(ends, start, end):
    shares = (ends - start) @ (end - start) / np.sum((end - start) ** 2)
    np.testing.assert_allclose(start + shares[..., None] * (end - start), ends, atol=1e-9)
    lows, highs = np.sort(shares.min(axis=1)), np.sort(shares.max(axis=1))
    np.testing.assert_allclose([lows[0], highs[-1]], [0, 1], atol=1e-9)
    assert (lows[1:] <= highs[:-1]).all()


@pytest.mark.parametrize("robot", ROBOTS, ids=lambda robot: robot.name)
def test_the_pieces_run_from_end_to_end_without_a_gap(robot):
    for pose in robot.home, moved(robot):
        for k, path in enumerate(cable_paths(robot, pose)):
            assert_covers(ends_of(robot, pose, k, "span"), *path.points[-2:])
            if robot.actuators[k].has_arm:
                assert_covers(ends_of(robot, pose, k, "arm"), *path.points[:2])


def test_a_carriage_is_on_its_rail():
    robot = dq.load_robot("linear_delta")
    paths = cable_paths(robot, moved(robot))
    for (low, high), path in zip(rails_shape(robot).edges, paths, strict=True):
        assert (low - 1e-12 <= path.points[1]).all() and (path.points[1] <= high + 1e-12).all()


def test_a_leg_that_cannot_reach_is_not_placed():
    robot, far = dq.load_robot("rotary_delta"), dq.DualQuaternion.from_xyz_xyzw([0, 0, -5])
    assert not list(place_pieces(robot, actuator_pieces(robot), far))


@pytest.mark.parametrize("robot", [r for r in ROBOTS if r.platform], ids=lambda robot: robot.name)
def test_the_camera_sees_the_whole_robot(robot):
    view = ElementTree.fromstring(sdf_world(robot)).find("world/gui/plugin[camera_pose]")
    place = np.array(view.findtext("camera_pose").split(), dtype=float)
    camera = dq.DualQuaternion.from_xyz_rpy(place[:3], place[3:])
    ahead, *aside = camera.conjugate().transform_point(outline(robot)).T
    assert ahead.min() > float(view.findtext("camera_clip/near"))
    half_angle = np.radians(float(view.findtext("horizontal_fov")) / 2)
    assert (np.abs(aside) / ahead).max() < np.tan(half_angle)
