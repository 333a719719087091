import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.control.commanding.commander import Commander, Inputs
from dq_kinematics.control.commanding.mode import Setpoint
from dq_kinematics.control.commanding.settings import Settings
from dq_kinematics.control.commands import plan_command
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.motion.coordinates import State

REST = dq.Twist.zero()


def commands(robot, measured, max_jump, count, steps=False):
    commander, sent = Commander(robot, Settings(max_jump)), []
    for tick in range(count):
        sample = JointSample(tick * 10**7, measured, None, None)
        setpoint = Setpoint("", State(robot.home, REST, REST), tick * 10**7, is_step=steps)
        sent.append(commander.step(Inputs(setpoint, sample), tick / 100).command.lengths)
    return np.array(sent)


def test_stretch_is_taken_up_gradually():
    robot = dq.load_robot("cable8")
    plan = plan_command(robot, robot.home, REST, REST)
    slack = dq.inverse_kinematics(robot, robot.home)
    sent = commands(robot, slack, 0.001, 101)
    assert sent[0] == pytest.approx(slack, abs=1e-12)
    assert sent[-1] == pytest.approx(plan.lengths, abs=1e-12)
    assert np.abs(np.diff(sent, axis=0)).max() < 0.02 * plan.stretch.max()


def test_setpoints_that_went_on_without_the_robot_are_caught_up_with_gradually():
    robot = dq.load_robot("cogiro")
    lengths = plan_command(robot, robot.home, REST, REST).lengths
    behind = lengths - 0.009
    assert commands(robot, behind, 0.05, 2) == pytest.approx(np.array([behind] * 2), abs=1e-5)
    assert commands(robot, behind, 0.05, 1, steps=True)[0] == pytest.approx(lengths, abs=1e-12)
