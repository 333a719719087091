"""The executor on a made-up clock, with plans that take as long as each test says."""

from concurrent.futures import Future

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.control.execution.executor import Inputs, TrajectoryExecutor
from dq_kinematics.control.execution.requests import in_thread
from dq_kinematics.motion.planner import Planner
from support.motion import ENDINGS, assert_continuous, at, gap

PLANNER = Planner(dq.load_robot("cable8"))
HOME, NEAR, FAR, IMPOSSIBLE = at(0, 0, 2), at(0.05, 0, 2), at(3, 0, 2), at(9, 0, 2)
PERIOD = 0.02


class Flight:
    def __init__(self):
        self.news, self.stream, self.jobs = [], [], []
        self.executor = TrajectoryExecutor(PLANNER, self.news.append, run=self._plan_later)
        self.time, self.planning_time = 100.0, 0.0
        self.pose, self.sag = HOME, at(0, 0, 0)
        self.follows = self.is_seen = True
        self.run(PERIOD)

    def _plan_later(self, work):
        result = in_thread(work)
        result.exception()
        self.jobs.append((self.time + self.planning_time, result, future := Future()))
        return future

    def step(self, elapsed=PERIOD):
        self.time += elapsed
        for due, result, future in self.jobs:
            if due <= self.time and not future.done():
                error = result.exception()
                future.set_exception(error) if error else future.set_result(result.result())
        inputs = Inputs(self.pose if self.is_seen else None, tick=True)
        if state := self.executor.step(inputs, self.time).setpoint:
            self.stream.append(state)
            self.pose = self.sag * state.pose if self.follows else self.pose
        return state

    def run(self, seconds):
        return [self.step() for _ in range(round(seconds / PERIOD))]

    def go(self, goal, **options):
        return self.executor.submit(lambda planner, start: planner.move(start, goal), **options)

    def stop(self):
        self.executor.step(Inputs(stop=True), self.time)

    def states(self, number):
        return [each.state for each in self.news if each.request and each.request.number == number]

    def finish(self, number):
        for _ in range(2000):
            if set(self.states(number)) & set(ENDINGS):
                return next(n for n in self.news[::-1] if n.request and n.request.number == number)
            self.step()
        raise AssertionError("the request never ends")

    def cruise(self):
        number = self.go(FAR)
        self.run(1)
        return number

    def assert_continuous(self, step=PERIOD):
        assert_continuous(self.stream, PLANNER.limits, step)


@pytest.fixture
def flight():
    flight = Flight()
    yield flight
    flight.stop()
    flight.run(2)
    for number in {each.request.number for each in flight.news if each.request}:
        states = flight.states(number)
        assert [state for state in states if state in ENDINGS] == states[-1:]


def test_it_is_silent_before_and_after_a_move(flight):
    assert not any(flight.run(0.2))
    number = flight.go(NEAR)
    flight.finish(number)
    assert flight.states(number) == ["accepted", "moving", "reached"]
    assert gap(flight.stream[0].pose, HOME) < 1e-5 and gap(flight.pose, NEAR) < 1e-12
    assert not any(flight.run(0.2))
    flight.assert_continuous()


def test_a_goal_without_a_fresh_pose_is_refused_and_not_kept_for_later(flight):
    flight.is_seen = False
    flight.run(0.6)
    assert str(flight.finish(flight.go(NEAR))).startswith("refused: pose is stale")
    flight.is_seen = True
    assert not any(flight.run(0.5))
    assert [each.state for each in flight.news] == ["ready", "waiting", "refused", "ready"]


@pytest.mark.parametrize("planning_time", [0.0, 0.15, 0.9])
def test_the_stream_neither_stalls_nor_jumps_however_long_a_take_over_is_planned(
    flight, planning_time
):
    first, flight.planning_time = flight.cruise(), planning_time
    second = flight.go(at(0.6, 0.3, 2))
    assert all(flight.run(1.5))
    assert flight.finish(second).state == "reached"
    assert flight.states(first)[-1] == "replaced" and gap(flight.pose, at(0.6, 0.3, 2)) < 1e-12
    flight.assert_continuous()


def test_a_plan_that_outlasts_the_motion_starts_from_its_end(flight):
    first = flight.go(NEAR)
    flight.run(0.2)
    flight.planning_time = 2.0
    assert flight.finish(flight.go(HOME)).state == "reached" == flight.states(first)[-1]
    flight.assert_continuous()


def test_a_refusal_or_a_defect_in_planning_leaves_the_stream_as_it_was(flight):
    undisturbed = Flight()
    undisturbed.cruise()
    undisturbed.run(0.5)
    flight.cruise()
    numbers = flight.go(IMPOSSIBLE), flight.executor.submit(lambda *_: 1 / 0)
    flight.run(0.5)
    assert [flight.states(number) for number in numbers] == [["refused"]] * 2
    assert flight.stream == undisturbed.stream


def test_of_a_burst_of_requests_the_newest_feasible_one_wins(flight):
    numbers = [flight.go(goal) for goal in [FAR] * 10 + [NEAR, IMPOSSIBLE]]
    flight.finish(numbers[-2])
    endings = [flight.states(number)[-1] for number in numbers]
    assert endings == ["replaced"] * 10 + ["reached", "refused"]


def test_stop_brakes_and_drops_what_is_being_planned(flight):
    first, flight.planning_time = flight.cruise(), 0.1
    second = flight.go(HOME)
    flight.step()
    flight.stop()
    flight.stop()
    assert not flight.finish(first).fault
    assert flight.states(first)[-2:] == ["stopping", "stopped"]
    assert flight.states(second) == ["stopped"]
    assert not any(flight.run(0.5))
    flight.assert_continuous()


def test_a_goal_that_comes_while_braking_waits_for_rest(flight):
    first = flight.cruise()
    flight.stop()
    assert flight.finish(flight.go(NEAR)).state == "reached"
    assert flight.states(first)[-1] == "stopped"
    flight.assert_continuous()


@pytest.mark.parametrize(("fault", "cause"), [("is_seen", "stale"), ("follows", "tracking error")])
def test_it_brakes_on_a_fault_and_starts_again_from_where_the_platform_is(flight, fault, cause):
    number = flight.cruise()
    setattr(flight, fault, False)
    ending = flight.finish(number)
    assert ending.state == "stopped" and ending.fault and cause in ending.reason
    assert np.abs(flight.stream[-1].twist.array).max() < 1e-12
    flight.assert_continuous()
    setattr(flight, fault, True)
    flight.step()
    stuck, flight.stream = flight.pose, []
    assert flight.finish(flight.go(NEAR)).state == "reached"
    assert gap(flight.stream[0].pose, stuck) < 1e-5


def test_a_platform_that_does_not_arrive_is_not_called_reached(flight):
    flight.follows = False
    assert "stays 0.03 m" in flight.finish(flight.go(at(0.03, 0, 2))).reason


def test_a_late_tick_delays_the_motion_and_a_repeated_one_sends_nothing(flight):
    flight.cruise()
    assert flight.step(0.09) and flight.step(0.0) is None and flight.step()
    assert flight.executor.lost_time == pytest.approx(0.06)
    flight.assert_continuous(step=0.03)


@pytest.mark.parametrize(("jump", "cause"), [(-50, "went back"), (0.15, "no setpoint was")])
def test_a_jump_in_time_ends_the_motion_without_another_setpoint(flight, jump, cause):
    number = flight.cruise()
    assert flight.step(jump) is None and not any(flight.run(0.2))
    assert cause in flight.finish(number).reason
    assert flight.finish(flight.go(NEAR)).state == "reached"


def test_a_sagging_platform_is_not_dropped_at_each_start_but_a_moved_one_is_met(flight):
    flight.sag = at(0, 0, -0.005)
    flight.finish(flight.go(NEAR))
    flight.finish(flight.go(HOME))
    flight.assert_continuous()
    flight.pose, flight.stream = at(0, 0.02, 2), []
    flight.finish(flight.go(NEAR))
    assert gap(flight.stream[0].pose, at(0, 0.02, 2)) < 1e-5


def test_a_platform_that_something_else_moves_is_not_grabbed(flight):
    flight.planning_time = 0.1
    number = flight.go(NEAR)
    for _ in range(50):
        flight.pose = at(0, 0.002, 0) * flight.pose
        assert flight.step() is None
    assert "not at rest" in flight.finish(number).reason


def test_a_request_can_wait_for_its_time(flight):
    flight.planning_time = 0.3
    number = flight.go(NEAR, not_before=flight.time + 1)
    flight.run(0.96)
    assert flight.states(number) == ["accepted"] and gap(flight.pose, HOME) < 1e-12
    flight.run(0.1)
    assert flight.states(number) == ["accepted", "moving"]
