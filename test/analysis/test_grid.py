import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.analysis.bounds import workspace_bounds
from dq_kinematics.analysis.feasibility import is_reachable
from dq_kinematics.analysis.grid import Grid, orientation_range
from support.robots import changed

BOX = [(-1, 1), (0.1, 0.7), (2, 2)]


def test_positions_run_from_face_to_face_and_their_measures_fill_the_box():
    grid = Grid.with_step(BOX, 0.2)
    assert grid.shape == (11, 4, 1)
    expected = [(x, y, 2) for x in np.linspace(-1, 1, 11) for y in (0.1, 0.3, 0.5, 0.7)]
    np.testing.assert_allclose(grid.positions(), expected, atol=1e-15)
    np.testing.assert_array_equal(grid.positions(40, 99), grid.positions()[40:])
    assert grid.measures(grid.positions()).sum() == pytest.approx(1.2)


@pytest.mark.parametrize("sides", [(8, 6, 3), (1, 1, 0), (0, 0, 5), (1000, 1000, 1e-3)])
def test_a_grid_has_about_the_points_asked_for(sides):
    assert Grid.with_points([(0, side) for side in sides], 50_000).size == pytest.approx(5e4, 0.06)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid.with_step(BOX, 1e-300), "limit"),
        (lambda: Grid.with_points(BOX, 10**400), "limit"),
        (lambda: Grid.with_step(BOX, 0), "step"),
        (lambda: Grid.with_points(BOX[:2]), "three pairs"),
        (lambda: Grid.with_points([(1, 0), (0, 1), (0, 1)]), "x must run from low to high"),
        (lambda: Grid(BOX, (3, 3, 3)), "shape must be 1"),
        (lambda: orientation_range(dq.load_robot("kntu_planar"), roll=0.1), "cannot roll"),
        (lambda: orientation_range(dq.load_robot("cogiro"), (0, 1), step=1e-300), "wider step"),
    ],
)
def test_wrong_input_is_refused(make, message):
    with pytest.raises(dq.InputError, match=message):
        make()


def test_orientations_turn_home_about_the_axes_of_the_base():
    robot = dq.load_robot("cogiro")
    home = dq.DualQuaternion.from_xyz_rpy((0, 0, 2), (0, 0, 1))
    robot = dq.Robot("turned", robot.actuators, home)
    poses = orientation_range(robot, roll=np.radians([-30, 30]), pitch=0.1, yaw=np.radians([0, 2]))
    angles = (poses.rotation * Rotation.from_euler("z", -1)).as_euler("xyz", degrees=True)
    expected = {(r, round(np.degrees(0.1), 6), y) for r in range(-30, 31, 15) for y in (0, 1, 2)}
    assert set(map(tuple, angles.round(6))) == expected


@pytest.mark.parametrize("name", dq.example_robots())
def test_the_default_bounds_hold_home(name):
    robot = dq.load_robot(name)
    low, high = workspace_bounds(robot).T
    assert ((low < robot.home.xyz) & (robot.home.xyz < high)).tolist() == robot.free[3:].tolist()


def test_the_default_bounds_fit_a_hexapod_with_a_short_stroke():
    robot = changed(dq.load_robot("rubin_hexapod"), length_limits=(0.511, 0.539))
    points = Grid.with_points([(-0.08, 0.08)] * 3, 50_000).positions()
    found = points[is_reachable(robot, dq.DualQuaternion.from_xyz_xyzw(points))]
    low, high = workspace_bounds(robot).T
    assert (low <= found).all() and (found <= high).all()
    assert (high - low < 1.6 * np.ptp(found, axis=0)).all()


def test_the_default_bounds_end_where_length_functions_do():
    def crank(axis):
        return lambda pose: np.arcsin(pose.xyz[..., axis] / 0.02)

    actuators = [dq.Actuator(f"crank_{axis}", length_function=crank(axis)) for axis in range(3)]
    robot = dq.Robot("cranks", actuators, dq.DualQuaternion.identity(), "translation")
    reach = np.abs(workspace_bounds(robot))
    assert (reach >= 0.02).all() and (reach <= 0.035).all()
