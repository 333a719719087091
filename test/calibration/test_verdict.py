import numpy as np
import pytest

import dq_kinematics as dq
from support.machines import Machine


def second(lengths, values):
    return np.where(np.arange(lengths.shape[1]) == 1, values, lengths)


def shuffled(lengths):
    return np.random.default_rng(0).permutation(lengths)


MISTAKES = {
    "the robot. Check the units: they are": lambda a: 1000 * a,
    "the robot. Check the sign": lambda a: -a,
    "_2. Check the sign": lambda a: second(a, -a),
    "_2. Check the encoder": lambda a: second(a, a[0]),
    "_3 moved to each other's places": lambda a: a[:, [2, 1, 0, *range(3, a.shape[1])]],
    "the robot. Check the order of the columns, and that each row's": shuffled,
    "_2. Check the order": lambda a: second(a, shuffled(a)),
}


@pytest.mark.parametrize("message", MISTAKES)
@pytest.mark.parametrize("name", ["cogiro", "stewart", "kntu_planar"])
def test_what_no_model_explains_is_named(name, message):
    machine = Machine(name, "scale")
    log = machine.log(60)
    result = dq.calibrate(
        machine.robot, MISTAKES[message](log["lengths"]), log["poses"], fit="auto"
    )
    assert not result.converged and result.robot == machine.robot and not result.changes.any()
    assert message in result.warnings[0]
    assert ("units" in result.warnings[0]) == ("units" in message)


def test_an_encoder_that_slips_half_way_and_a_left_handed_frame():
    machine = Machine("cogiro", "scale")
    log = machine.log(100)
    lengths, poses = log["lengths"], log["poses"]
    slipped = second(lengths, lengths + 0.05 * (np.arange(100) > 50)[:, None])
    for arguments, message in [
        ((slipped, poses), "cable_2. Check for slip"),
        ((lengths, poses.xyz * (1, -1, 1)), "mirror image"),
    ]:
        result = dq.calibrate(machine.robot, *arguments, fit="auto")
        assert not result.converged and message in result.warnings[0]


def test_free_poses_do_not_excuse_a_column_of_nonsense():
    machine = Machine("kntu_planar")
    lengths = machine.log(60)["lengths"]
    assert not dq.calibrate(machine.robot, second(lengths, shuffled(lengths)), fit="auto").converged


def test_a_sloppy_machine_is_no_reason_to_refuse():
    machine = Machine("kntu_planar", "scale", "far anchors", noise=0.008)
    result = dq.calibrate(machine.robot, **machine.log(), fit="auto")
    assert result.converged and machine.trial(result.robot).found == 1
