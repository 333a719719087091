"""Random goals, faults and resets, against the executor and the commander."""

import numpy as np
import pytest

import dq_kinematics as dq
from benchmarks.endurance import TICK, Loop, endure
from dq_kinematics.control import supervisor
from dq_kinematics.control.supervisor import TRANSITIONS
from dq_kinematics.simulation.ideal import IdealPlant

ROBOT = dq.load_robot("cogiro")  # rigid: a stretch under the planned forces has kinks of its own
DANGERS = ["overload cable_2", "snap cable_5", "floor", "jump cable_7 0.8"]


def test_every_state_has_a_way_out_and_only_a_request_leads_to_motion():
    for state in TRANSITIONS:
        reached = {state}
        for _ in TRANSITIONS:
            reached |= {after for each in reached for after in TRANSITIONS[each].values()}
        assert reached == set(TRANSITIONS)
    moving = supervisor.MOVING, supervisor.RECOVERING
    events = {key for each in TRANSITIONS.values() for key, to in each.items() if to in moving}
    assert events == {"start", "recover"}


def press(loop, pressed):
    causes = {supervisor.EMERGENCY_STOP: "pressed"} if pressed else {}
    loop.commander.supervisor.observe("button", causes)
    loop.executor.observe("button", causes)


def reset(loop):
    if not loop.executor.reset():
        loop.commander.supervisor.reset()
        loop.executor.observe("commander", loop.commander.causes(loop.now))


def stall(loop, who):
    loop.stalled.add(who)
    loop.run(loop.random.choice([0.03, 0.15, 0.6]))
    loop.stalled.clear()


@pytest.mark.parametrize("seed", range(12))
def test_no_jump_no_motion_unasked_and_always_a_way_out(seed):
    loop = Loop(ROBOT, seed, plant=IdealPlant)
    random, asked, stalls = loop.random, [], []
    events = [
        *[lambda: (asked.append(loop.now), loop.wander(1.5))] * 5,
        *[lambda: (loop.mishaps.inject("none", 0), press(loop, False), loop.run(0.1), reset(loop))]
        * 3,
        lambda: reset(loop),
        loop.executor.stop,
        lambda: press(loop, True),
        lambda: loop.mishaps.inject(random.choice(DANGERS), loop.stamp),
        lambda: loop.mishaps.inject(f"silence {random.uniform(0.05, 0.8)}", loop.stamp),
        lambda: stall(loop, "executor"),
        lambda: (stalls.append(loop.now), stall(loop, "commander")),
    ]
    loop.run(0.1)
    for _ in range(40):
        events[random.integers(len(events))]()
        loop.run(random.uniform(0.02, 1))
    loop.mishaps.inject("none", 0)
    press(loop, False)
    loop.executor.stop()
    loop.run(2)
    loop.commander.monitor.trust_counts()  # as initial_pose does
    loop.run(0.1)
    reset(loop)
    asked.append(loop.now)
    number = loop.go(loop.robot.home)
    loop.run(7)
    assert (loop.news[-1].state, loop.news[-1].request.number) == ("reached", number)

    times = np.array([time for time, _ in loop.commands])
    lengths = np.array([command.lengths for _, command in loop.commands])
    rates = np.diff(lengths, axis=0) / np.diff(times)[:, None]
    accelerations = np.abs(np.diff(rates, axis=0)).max(axis=1) / (times[2:] - times[:-2]) * 2
    # While the commander itself is stalled, nothing of ours can brake.
    alive = ~np.isin(times.round(2), np.round(stalls, 2))
    assert accelerations[alive[1:-1] & alive[:-2]].max() < 1.25 * 2.0
    speeds = np.abs(rates).max(axis=1)
    assert speeds.max() > 0.1
    resting = np.convolve(speeds < 1e-7, np.ones(10))[: len(speeds)] == 10
    resting |= np.diff(times) > 30 * TICK
    for time in times[2:][resting[:-1] & (speeds[1:] >= 1e-7)]:
        assert any(0 <= time - each < 1.5 for each in asked)


@pytest.mark.parametrize("name", ["cable8", "stewart", "ipanema2"])
def test_noise_and_latency_are_no_fault(name):
    states, errors = endure(dq.load_robot(name), 30)
    assert not errors and states["reached"] > 1


def test_a_cable_that_snaps_is_seen_even_where_its_tension_cannot_be_foretold():
    loop = Loop(dq.load_robot("ipanema2"), 0)
    loop.run(0.1)
    loop.go(dq.DualQuaternion.from_xyz_xyzw([0.5, 0, 0]) * loop.robot.home)
    loop.run(0.5)
    loop.mishaps.inject("snap cable_2", loop.stamp)
    loop.run(0.07)
    assert "cable_2 is slack" in loop.executor.refusal
