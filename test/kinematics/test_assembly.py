import numpy as np
import pytest

import dq_kinematics as dq
from support.reference import PUBLISHED, pose_error


def test_exactly_dietmaiers_forty_poses():
    published = PUBLISHED["dietmaier"]
    rows = np.array(published["poses_xyz_xyzw"])
    expected = dq.DualQuaternion.from_xyz_xyzw(rows[:, :3], rows[:, 3:])
    found = dq.assembly_modes(dq.load_robot("dietmaier"), published["lengths"])
    assert len(found) == 40
    assert (np.sum(pose_error(found[:, None], expected[None]) < 1e-8, axis=0) == 1).all()


def test_a_stewart_platform_has_its_mirror_image_and_impossible_lengths_have_nothing():
    robot = dq.load_robot("stewart")
    lengths = dq.inverse_kinematics(robot, robot.home)
    found = dq.assembly_modes(robot, lengths, starts=2000)
    assert pose_error(found[0], robot.home) < 1e-9
    assert pose_error(found, dq.DualQuaternion.from_xyz_xyzw([0, 0, -0.6])).min() < 1e-9
    assert len(dq.assembly_modes(robot, [0.01] * 6, starts=200)) == 0
    with pytest.raises(dq.InputError, match="one set"):
        dq.assembly_modes(robot, [lengths] * 2)
