import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.control.commands import CommandGate, SetpointError, plan_command

REST = dq.Twist.zero()


@pytest.mark.parametrize(
    ("name", "xyz", "rpy", "cause"),
    [
        ("stewart", [0, 0, 1.0], [0, 0, 0], r"length \(m\) of leg_\d would be 1.03"),
        ("stewart", [0, 0, 0.6], [0, 0, np.pi / 2], "singular"),
        ("cable8", [0, 0, 6], [0, 0, 0], "infeasible; at their limits: cable_"),
        ("kntu_planar", [0, 0, 0.01], [0, 0, 0], "planar motion"),
        ("hangprinter", [0, 0, 0.5], [0, 0, 0.1], "translation motion"),
    ],
)
def test_refusals_name_their_cause(name, xyz, rpy, cause):
    with pytest.raises(SetpointError, match=cause):
        plan_command(dq.load_robot(name), dq.DualQuaternion.from_xyz_rpy(xyz, rpy), REST, REST)


def test_a_robot_without_mass_gets_lengths_only():
    robot = dq.load_robot("rubin_hexapod")
    assert plan_command(robot, robot.home, REST, REST).motor_forces is None


def test_only_a_robot_that_is_being_moved_may_lag():
    robot = dq.load_robot("cogiro")
    command = plan_command(robot, robot.home, REST, REST)._replace(rates=np.ones(8))
    gate, behind = CommandGate(robot, 0.01), command.lengths - 0.05
    with pytest.raises(SetpointError, match=r"jump of 0\.05 m"):
        gate.admit(command, behind, 0.0)
    gate.admit(command, command.lengths, 0.0)
    assert gate.admit(command, behind, 0.01).tolist() == command.lengths.tolist()
    with pytest.raises(SetpointError, match="jump"):
        gate.admit(command, behind, 5.0)


def test_stretch_is_taken_up_gradually():
    robot = dq.load_robot("cable8")
    command, slack = (
        plan_command(robot, robot.home, REST, REST),
        dq.inverse_kinematics(robot, robot.home),
    )
    gate = CommandGate(robot, 0.001)
    sent = np.array([gate.admit(command, slack, step / 100) for step in range(101)])
    assert sent[0] == pytest.approx(slack, abs=1e-12)
    assert sent[-1] == pytest.approx(command.lengths, abs=1e-12)
    assert np.abs(np.diff(sent, axis=0)).max() < 0.02 * command.stretch.max()


def test_setpoints_that_went_on_without_the_robot_are_caught_up_with_gradually():
    robot = dq.load_robot("cogiro")
    command = plan_command(robot, robot.home, REST, REST)
    gate, behind = CommandGate(robot, 0.05), command.lengths - 0.009
    assert gate.admit(command, behind, 0.0) == pytest.approx(behind, abs=1e-12)
    assert gate.admit(command, behind, 0.01) == pytest.approx(behind, abs=1e-5)
    assert gate.admit(command, behind, 9.0, step=True) == pytest.approx(command.lengths, abs=1e-12)
