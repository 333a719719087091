import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.control.commanding.jumps import JumpGuard
from dq_kinematics.control.commands import SetpointError, default_preload, plan_command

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
    command, guard = plan_command(robot, robot.home, REST, REST), JumpGuard(np.full(8, 0.01))
    command.rates, behind = np.ones(8), command.lengths - 0.05
    with pytest.raises(SetpointError, match=r"jump of 0\.05 m"):
        guard.check(command, None, behind)
    guard.check(command, command, behind)


@pytest.mark.parametrize("name", ["ipanema2", "hangprinter", "kntu_planar", "cable8", "stewart"])
def test_the_default_preload_is_there_only_to_keep_cables_taut(name):
    robot = dq.load_robot(name)
    preload = default_preload(robot)
    assert (preload == 0) == (name in ("cable8", "stewart"))
    forces = plan_command(robot, robot.home, REST, REST, preload=preload).distribution.forces
    assert (forces[robot.is_cable] < -1).all()
