import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.formats.logs.row_solver import RowSolver
from support.reference import pose_error

STEWART = dq.load_robot("stewart")


def poses_near(robot, steps, reach, sign=1):
    xyz = (robot.home.xyz + reach * steps[:, :3]) * [1, 1, sign]
    return dq.DualQuaternion.from_xyz_rpy(xyz, 0.2 * steps[:, 3:])


def smooth(count=300):
    return np.sin(np.linspace(0, 2, count)[:, None] * [1, 2, 3, 1.5, 2.5, 0.5])


def solve(robot, poses, **options):
    lengths = dq.inverse_kinematics(robot, poses)
    return RowSolver(robot, **options).solve(
        lengths, (np.arange(len(lengths)) / 100).tolist(), None
    )


@pytest.mark.parametrize("rows", ["auto", "independent"])
@pytest.mark.parametrize(("name", "reach"), [("cogiro", 1.0), ("stewart", 0.06)])
def test_stretches_of_motion_among_unrelated_poses(name, reach, rows):
    robot, unrelated = dq.load_robot(name), np.random.default_rng(0).uniform(-1, 1, (50, 6))
    poses = poses_near(robot, np.vstack([unrelated, smooth(), unrelated, -smooth()]), reach)
    found = solve(robot, poses, rows=rows)
    assert found.converged.all()
    assert pose_error(found.pose, poses).max() < 1e-9


def test_a_track_is_as_ambiguous_as_its_start():
    robot = dq.load_robot("dietmaier")  # has 40 poses for its lengths at home
    found = solve(robot, robot.home * dq.DualQuaternion.from_xyz_xyzw(1e-3 * smooth()[:, :3]))
    assert found.converged.all() and found.ambiguous.all()


def test_an_initial_pose_chooses_the_assembly_mode():
    poses = poses_near(STEWART, smooth(20), 0.06, sign=-1)
    found = solve(STEWART, poses, initial_pose=dq.DualQuaternion.from_xyz_xyzw([0, 0.02, -0.55]))
    assert found.converged.all() and not found.ambiguous.any()
    assert pose_error(found.pose, poses).max() < 1e-9


@pytest.mark.parametrize("rows", ["auto", "continuous"])
@pytest.mark.parametrize("name", ["cogiro", "stewart"])
def test_a_glitch_spoils_only_its_own_row(name, rows):
    robot = dq.load_robot(name)
    poses = poses_near(robot, smooth(), 0.06)
    lengths = dq.inverse_kinematics(robot, poses)
    lengths[0], lengths[50, 2], lengths[51, 0], lengths[90] = np.nan, 100.0, np.nan, 1.7e308
    found = RowSolver(robot, rows).solve(lengths, [0.0] * len(lengths), None)
    assert np.flatnonzero(~found.converged).tolist() == [0, 50, 51, 90]
    assert pose_error(found.pose, poses)[found.converged].max() < 1e-9


def test_wrong_options():
    with pytest.raises(dq.InputError, match="did you mean 'continuous'"):
        RowSolver(STEWART, "continous")
    with pytest.raises(dq.InputError, match="initial pose"):
        RowSolver(STEWART, "independent", initial_pose=STEWART.home)
