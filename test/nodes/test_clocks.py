"""Clocks that differ, step or go back, on the real nodes."""

import types

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from dq_kinematics.ros import base, clock
from dq_kinematics.ros.messages import nanoseconds, time_message
from support import lockstep
from support.motion import at, gap

NODES = "mock_hardware", "forward_kinematics", "inverse_kinematics", "trajectory"


@pytest.mark.parametrize("step", [2.0, -2.0, 3600.0])
@pytest.mark.parametrize("is_bridged", [False, True])
def test_setting_the_date_does_not_disturb_a_move(make, monkeypatch, step, is_bridged):
    steady, offset = lockstep.steady_time, [1_700_000_000 * 10**9]
    computer = types.SimpleNamespace(
        monotonic=steady.monotonic,
        monotonic_ns=lambda: steady.clock.now().nanoseconds,
        time_ns=lambda: steady.clock.now().nanoseconds + offset[0],
    )
    for module in base, clock:
        monkeypatch.setattr(module, "time", computer)
    real_time = {"use_sim_time": False}
    bridge = {"require_homing": False, **real_time} if is_bridged else None
    cell = make(bridge=bridge, **dict.fromkeys(NODES, real_time))
    request = cell.go(goal := at(0.8, 0, 2))
    cell.run(0.7)
    offset[0] += round(step * 1e9)
    assert cell.ending(request).message == "reached"
    assert gap(cell.truth, goal) < 1e-3
    assert not cell.complaints() or (step < 0 and "the stamp went back" in cell.complaints())


def test_simulated_time_that_goes_back_at_rest_costs_no_homing(make):
    cell = make(bridge={})
    cell.run(0.6)
    assert cell.call("home").success
    cell.run(0.1)
    assert cell.nudge() == "reached"
    cell.run(0.5)
    place, count = cell.truth, len(cell.commands)
    cell.now -= 50 * 10**9
    cell.run(1.0)
    assert len(cell.commands) == count and gap(cell.truth, place) < 1e-4
    assert cell.nudge() == "reached"


def test_pose_feedback_with_a_driver_whose_clock_is_behind(make):
    cell = make(inverse_kinematics={"pose_feedback": True})
    cell.kill("mock_hardware")
    cell._driver = "late/"
    cell.start("mock_hardware", model="physics", rate=100.0)
    truths = cell.record(PoseStamped, "late/ground_truth")

    def relay(kind, source, target, shift=0):
        publisher = cell.probe.create_publisher(kind, target, 10)

        def pass_on(message):
            message.header.stamp = time_message(nanoseconds(message.header.stamp) + shift)
            publisher.publish(message)

        cell.probe.create_subscription(kind, source, pass_on, 10)

    relay(JointState, "late/joint_states", "joint_states", -300_000_000)
    relay(JointState, "joint_commands", "late/joint_commands")
    relay(PoseStamped, "late/ground_truth", "measured_pose")
    cell.truths = truths
    cell.run(1.0)
    assert cell.ending(cell.go(goal := at(1, 0, 2))).message == "reached"
    assert gap(cell.truth, goal) < 1e-3
    assert "the driver's clock is 0.3 s behind" in cell.complaints(DiagnosticStatus.WARN)
