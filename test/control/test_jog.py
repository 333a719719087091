"""Jogging through the executor, on a made-up clock."""

import dataclasses
from concurrent.futures import Future

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.control.execution.executor import Inputs, TrajectoryExecutor
from dq_kinematics.control.execution.live import LiveStream, Velocity
from dq_kinematics.control.supervisor import Report
from dq_kinematics.motion.limits import speed_shares
from support.motion import ENDINGS, assert_continuous, at
from support.robots import furnished

PERIOD, ZERO, AHEAD = 0.01, (0, 0, 0), (0.2, 0, 0)


def at_once(work):
    (future := Future()).set_result(work())
    return future


class Stick:
    def __init__(self, robot=None):
        self.robot = robot or dq.load_robot("cable8")
        self.planner, self.pose, self.time = dq.Planner(self.robot), self.robot.home, 0.0
        self.news, self.stream = [], []
        self.executor = TrajectoryExecutor(self.planner, self._hear, run=at_once)
        self.jog = LiveStream(
            self.executor, lambda order, no: self.executor.submit(order, refusal=no), "jog"
        )
        self.hold(0.05)

    def _hear(self, news):
        self.news.append(news)
        self.jog.hear(news)

    def deliver(self, **inputs):
        return self.executor.step(Inputs(**inputs), self.time).setpoint

    def hold(self, seconds, linear=None, angular=ZERO, in_base_axes=False):
        for i in range(round(seconds / PERIOD)):
            self.time += PERIOD
            self.deliver(pose=self.pose)
            if linear is not None and i % 5 == 0:
                self.jog.command(
                    Velocity(dq.Twist(angular, linear), "base" if in_base_axes else "platform"),
                    self.time,
                )
            if state := self.deliver(tick=True):
                self.stream.append(state)
                self.pose = state.pose
            self.jog.tick(self.time)

    @property
    def twist(self):
        return self.stream[-1].twist.array

    def assert_proper(self):
        self.hold(3)
        assert self.executor.state == "ready" and np.abs(self.twist).max() < 1e-9
        assert_continuous(self.stream, self.planner.limits, PERIOD)
        assert max(speed_shares(self.robot, self.planner.limits, s).max() for s in self.stream) <= 1
        numbers = [each.request.number for each in self.news if each.state in ENDINGS]
        assert sorted(numbers) == list(range(1, len(numbers) + 1))
        assert not any(each.fault for each in self.news)


def test_it_takes_the_velocity_as_one_request_and_brakes_when_commands_stop():
    stick = Stick()
    stick.hold(3, AHEAD, (0, 0, 0.05))
    np.testing.assert_allclose(stick.twist, (0, 0, 0.05, *AHEAD), atol=1e-3)
    stick.hold(1.0)
    assert np.abs(stick.twist).max() < 1e-9
    stick.assert_proper()
    assert [each.state for each in stick.news[1:]] == ["accepted", "moving", "stopping", "stopped"]


def test_a_velocity_in_the_base_s_axes_goes_straight():
    stick = Stick()
    stick.hold(4, AHEAD, (0, 0, 0.08), True)
    assert abs(stick.pose.xyz[1]) < 1e-9 and stick.pose.xyz[0] > 0.7 and stick.pose.rpy[2] > 0.28


def test_too_fast_a_command_keeps_its_direction():
    stick = Stick()
    stick.hold(2, (3, 4, 0))
    np.testing.assert_allclose(stick.twist[3:] / 0.25, (0.6, 0.8, 0), rtol=0.04, atol=1e-9)


@pytest.mark.parametrize("speed", [0.5, 0.05])
def test_it_halts_short_of_a_bound_and_can_leave_it(speed):
    stick = Stick(furnished(bounds=dq.Bounds((-9, -9, 0), (0.5, 9, 9))))
    stick.hold(13, (speed, 0, 0))
    assert 0.47 < max(each.pose.xyz[0] for each in stick.stream) < 0.495
    assert stick.news[-1].violation.kind == "bounds"
    stick.hold(2, (-0.2, 0, 0))
    assert stick.pose.xyz[0] < 0.3
    stick.assert_proper()


@pytest.mark.parametrize("name", ["cable8", "stewart", "kntu_planar", "hangprinter", "[x, z, yaw]"])
def test_a_wild_stick_never_passes_a_limit(name):
    guided = name.startswith("[")
    robot = dq.load_robot("stewart" if guided else name)
    stick = Stick(dataclasses.replace(robot, motion=("x", "z", "yaw")) if guided else robot)
    rng = np.random.default_rng(2)
    for seconds in rng.choice([0.05, 0.15, 0.5, 3.0], 25):
        stick.hold(seconds, *rng.normal(0, 0.3, (2, 3)) * (rng.random() < 0.9), rng.random() < 0.5)
    stick.assert_proper()
    assert [each for each in stick.stream[::20] if stick.planner.objection(each.pose)] == []
    assert max(each.pose.distance(robot.home)[0] for each in stick.stream) > 0.05


def test_a_trembling_hand_still_gets_its_speed():
    stick, rng = Stick(), np.random.default_rng(0)
    for _ in range(60):
        stick.hold(0.05, (0.5, *rng.normal(0, 0.01, 2)))
    assert min(each.twist.linear[0] for each in stick.stream[120:]) > 0.23


@pytest.mark.parametrize("release", [ZERO, None])
@pytest.mark.parametrize("cause", ["stop", "fault", "goal"])
def test_after_an_interruption_the_stick_must_be_let_go(cause, release):
    stick = Stick()
    stick.hold(1, AHEAD)
    if cause == "stop":
        stick.jog.interrupt()
        stick.deliver(stop=True)
    elif cause == "fault":
        stick.deliver(report=Report("driver", {"silent": "it is silent"}))
        stick.deliver(report=Report("driver", {}))
    else:
        stick.executor.submit(lambda planner, start: planner.move(start, at(0.3, 0, 2)))
    stick.hold(3, AHEAD)
    count = len(stick.stream)
    stick.hold(2, AHEAD)
    assert len(stick.stream) == count and stick.jog.is_ignoring
    stick.hold(0.05 if release else 0.6, release)
    stick.hold(1, AHEAD)
    assert stick.twist[3] == pytest.approx(0.2, abs=1e-3)


def test_an_idle_stick_does_not_disturb_a_goal():
    stick = Stick()
    stick.executor.submit(lambda planner, start: planner.move(start, at(0.3, 0, 2)))
    stick.hold(3, ZERO)
    assert stick.news[-1].state == "reached"
