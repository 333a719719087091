"""What holds for every model: how commands are read, and refused."""

import math

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.simulation.ideal import IdealPlant
from dq_kinematics.simulation.physics import PhysicsPlant

ROBOT = dq.load_robot("stewart")
NAMES, GOAL = list(ROBOT.names), [0.7] * 6


@pytest.fixture(params=[IdealPlant, PhysicsPlant])
def plant(request):
    return request.param(ROBOT)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ({"lengths": [*GOAL[1:], math.nan]}, "position of leg_6 is not finite"),
        ({"lengths": [math.inf, *GOAL[1:]]}, "position of leg_1 is not finite"),
        ({"lengths": [1e300] * 6}, "position of leg_1 is out of range"),
        ({"lengths": GOAL, "rates": [-math.inf] * 6}, "velocity of leg_1 is not finite"),
        ({"lengths": GOAL, "forces": [math.inf] * 6}, "effort of leg_1 is not finite"),
        ({"lengths": []}, "position array is empty"),
        ({"lengths": [], "names": []}, "empty of names"),
        ({"lengths": GOAL[1:]}, "5 position values for 6 names"),
        ({"lengths": GOAL, "forces": [1.0]}, "1 effort values for 6 names"),
        ({"lengths": GOAL, "names": [*NAMES[:5], "leg_2"]}, "'leg_2' is a duplicate"),
        ({"lengths": [0.7], "names": ["elbow"]}, "names none of the robot's actuators"),
        ({"lengths": "long"}, "real numbers"),
        ({"lengths": GOAL, "age": math.nan}, "age must be finite"),
    ],
)
def test_a_bad_command_is_refused_whole(plant, command, message):
    before = plant.reading
    with pytest.raises(dq.InputError, match=message):
        plant.command(**command)
    plant.advance(0.5)
    np.testing.assert_allclose(plant.reading, before, rtol=0, atol=1e-6)


def test_joints_are_matched_by_name_and_may_be_left_out(plant):
    expected = plant.reading.lengths
    expected[[4, 1]] = 0.66, 0.67
    plant.command([0.66, math.nan, 0.67], names=["leg_5", "elbow", "leg_2"])
    plant.advance(2.0)
    np.testing.assert_allclose(plant.reading.lengths, expected, rtol=0, atol=1e-5)


def test_the_watchdog_holds_the_last_position_and_drops_the_rate(plant):
    lengths, _, forces = plant.reading
    plant.command(lengths, [0.05] * 6, forces)
    plant.advance(0.08)
    assert not plant.interrupted
    assert plant.reading.rates.min() > 0.04
    plant.advance(2.0)
    assert plant.interrupted
    np.testing.assert_allclose(plant.reading, [lengths, [0] * 6, forces], rtol=0, atol=1e-6)
    plant.command(lengths, [0] * 6)
    plant.advance(1.0)
    assert not plant.interrupted


@pytest.mark.parametrize("duration", [0, -1, math.nan, math.inf])
def test_time_only_goes_forward(plant, duration):
    with pytest.raises(dq.InputError, match="duration"):
        plant.advance(duration)
