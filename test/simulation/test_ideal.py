import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.simulation.ideal import IdealPlant
from support.moves import STEERED, fly, screw_move
from support.reference import pose_error
from support.robots import changed

CABLE8 = dq.load_robot("cable8")


@pytest.mark.parametrize("name", STEERED)
def test_it_starts_at_home_and_follows_exactly(name):
    # A winch's inertia adds to the effort, but does not stretch the cable.
    plant = IdealPlant(robot := changed(dq.load_robot(name), reflected_mass=0.0))
    assert pose_error(plant.pose, robot.home) < 1e-9
    for pose, command in fly(screw_move(robot, 2.0, 0.2)[::20], plant):
        np.testing.assert_array_equal(plant.reading[:2], (command.lengths, command.rates))
        assert pose_error(plant.pose, pose) < 1e-9


def test_it_starts_loaded():
    lengths, _, forces = IdealPlant(CABLE8).reading
    weight = dq.actuator_wrench(CABLE8, CABLE8.home, forces).force
    np.testing.assert_allclose(weight, [0, 0, 91.058 * 9.81], atol=1e-8)
    np.testing.assert_allclose(
        lengths * (1 - forces / 8e5), dq.inverse_kinematics(CABLE8, CABLE8.home)
    )


def test_what_a_command_leaves_out_is_unmeasured():
    plant = IdealPlant(CABLE8)
    plant.command(dq.inverse_kinematics(CABLE8, CABLE8.home))
    assert np.isnan(plant.reading[1:]).all()
    assert pose_error(plant.pose, CABLE8.home) < 1e-9


def test_impossible_lengths_have_no_pose_until_the_next_command():
    plant = IdealPlant(CABLE8)
    start = plant.reading
    plant.command([1.0] * 8)
    assert plant.pose is None
    assert "no pose" in plant.warnings()[0]
    plant.command(*start)
    assert pose_error(plant.pose, CABLE8.home) < 1e-9
    assert not plant.warnings()


def test_it_takes_no_disturbance():
    with pytest.raises(dq.InputError, match="model:=physics"):
        IdealPlant(CABLE8).disturb(dq.Wrench.zero())
