import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy.stats import chi2

import dq_kinematics as dq
from dq_kinematics.model.noise import residual_bound
from support.robots import changed


def test_a_robot_is_an_immutable_value():
    robot = dq.load_robot("cable8")
    assert robot == dq.load_robot("cable8") == pickle.loads(pickle.dumps(robot))
    assert hash(robot) == hash(dq.load_robot("cable8"))
    with pytest.raises(dataclasses.FrozenInstanceError):
        robot.name = "other"
    for array in robot.home.array, robot.table:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    robot.force_limits[:] = 0
    assert robot.force_limits[0].tolist() == [-5000, -100]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"type": "cabel"}, "type: unknown value 'cabel'; did you mean 'cable'"),
        ({"base_anchor": [1, 2]}, "base_anchor: expected a list of 3 numbers"),
        ({"length_offset": math.nan}, "length_offset: expected a finite number"),
        ({"tension_limits": (-1, 5)}, "a cable cannot push"),
        ({"tension_limits": (5, 1)}, "lower limit 5 must be below the upper limit 1"),
        ({"force_limits": (0, 1)}, "a cable has tension_limits instead"),
        ({"axial_stiffness": 0}, "axial_stiffness: must be above 0"),
        ({"name": "same"}, "the name 'same' is used 8 times"),
    ],
)
def test_a_wrong_actuator_is_named(fields, message):
    with pytest.raises(dq.RobotError, match=message):
        changed(dq.load_robot("cable8"), **fields)


def test_a_wrong_robot_is_named():
    robot = dq.load_robot("cable8")
    with pytest.raises(dq.RobotError, match="5 are too few"):
        dataclasses.replace(robot, actuators=robot.actuators[:5], platform=None)
    with pytest.raises(dq.RobotError, match="not both"):
        dataclasses.replace(robot, actuator_mass_matrix=np.eye(8))
    with pytest.raises(dq.RobotError, match="negative eigenvalue"):
        dq.Platform(1.0, inertia=np.diag([1, 1, -1]))


@pytest.mark.parametrize("count", [7, 8, 12, 80])
def test_noise_exceeds_the_residual_bound_once_in_a_billion(count):
    assert 1e-14 < chi2.sf(count * residual_bound(np.ones(count), 6) ** 2, count - 6) < 1e-9
