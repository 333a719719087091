"""Each single fault on the real nodes, in lock step."""

import dataclasses

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Path
from rclpy import serialization
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

import dq_kinematics as dq
from dq_kinematics.ros.messages import read_pose, time_message
from dq_kinematics.ros.publishers import Publishers
from support.lockstep import TICK
from support.messages import joint_state, setpoint
from support.motion import at, gap, pose_message
from support.robots import changed

REST = dq.Twist.zero()
HOMED = {"require_homing": False}


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ("overload cable_3", "cable_3 is overloaded"),
        ("snap cable_6", "cable_6 is slack"),
        (
            "floor",
            "cable_1, cable_2, cable_3, cable_4, cable_5, cable_6, cable_7, cable_8 is slack",
        ),
        ("jump cable_2 1.0", "cable_2 jumped by"),
    ],
)
def test_a_dangerous_fault_brakes_is_named_and_latches(make, order, cause):
    cell = make()
    request, since = cell.cruise(), cell.now
    cell.inject(order)
    ending = cell.ending(request)
    assert ending.message.startswith("stopped") and cause in ending.message
    assert ending.level == DiagnosticStatus.ERROR and cause in cell.complaints()
    cell.run(0.2)
    cell.assert_braked(since, 0.4)
    assert not (answer := cell.call("reset")).success and cause in answer.message
    cell.inject("none")
    cell.run(0.2)
    count = len(cell.commands)
    assert cell.nudge().startswith("refused") and "call reset" in cell.statuses[-1].message
    cell.run(0.1, lambda: cell.publish("setpoint_pose", pose_message(cell.truth)))
    assert cell.call("reset").success and len(cell.commands) == count
    assert cell.nudge() == "reached"


def test_a_refused_reset_names_the_cables_that_are_still_slack(make):
    cell = make()
    request = cell.cruise()
    cell.inject("floor")
    cell.ending(request)
    cell.inject("none")
    cell.inject("snap cable_6")
    cell.run(0.2)
    assert cell.call("reset").message.startswith("the cause lasts: cable_6 is slack")


def test_the_emergency_stop(make):
    cell = make()
    request, since = cell.cruise(), cell.now
    cell.publish("emergency_stop", Bool(data=True))
    assert "emergency stop" in cell.ending(request).message and not cell.call("reset").success
    cell.publish("emergency_stop", Bool(data=False))
    assert cell.nudge().startswith("refused")
    cell.run(0.2)
    cell.assert_braked(since, 0.4)
    assert cell.call("reset").success and cell.nudge() == "reached"


def test_silence_brakes_soon_refuses_goals_and_passes(make):
    cell = make()
    request, since = cell.cruise(), cell.now
    cell.inject("silence 0.4")
    cell.run(0.2)
    assert (
        np.abs(cell.commands[-1].velocity).max() < 0.9 * np.abs(cell.commands[-20].velocity).max()
    )
    assert cell.ending(cell.go(at(0, 0, 2))).message.startswith("refused: joint_states is stale")
    assert cell.ending(request).message == "stopped: joint_states is stale or silent"
    cell.run(0.6)
    cell.assert_braked(since, 0.5)
    assert cell.nudge() == "reached"


def test_a_slow_driver_is_not_silent(make):
    assert make(mock_hardware={"rate": 5, "command_timeout": 0.5}).nudge(0.2) == "reached"


@pytest.mark.parametrize("bridge", [None, HOMED], ids=["direct", "bridge"])
def test_inverse_kinematics_wakes_from_a_stall_and_holds(make, bridge):
    cell = make(bridge=bridge)
    request, since = cell.cruise(), cell.now
    cell.suspended.add("inverse_kinematics")
    cell.run(0.15)
    cell.suspended.clear()
    count = len(cell.commands)
    assert "stopped" in cell.ending(request).message
    cell.run(0.6)
    if bridge:
        cell.assert_braked(since, 0.5)
    else:
        assert len(cell.commands) == count and "stalled" in cell.complaints()
    assert cell.nudge() == "reached"


def test_a_stalled_planner_does_not_set_off_again(make):
    cell = make()
    request, since = cell.cruise(), cell.now
    cell.suspended.add("trajectory")
    cell.run(0.15)
    cell.suspended.clear()
    assert cell.ending(request).message.startswith("stopped")
    cell.run(0.7)
    cell.assert_braked(since, 0.5)
    assert cell.nudge() == "reached"


def test_a_short_hitch_is_bridged_smoothly(make):
    cell = make()
    request, since = cell.go(at(0.8, 0, 2)), cell.now
    cell.run(0.7)
    cell.suspended.add("trajectory")
    cell.run(0.07)
    cell.suspended.clear()
    assert cell.ending(request).message == "reached" and gap(cell.truth, at(0.8, 0, 2)) < 1e-3
    cell.run(0.3)
    cell.assert_braked(since, 3)


def test_a_repeated_goal_does_not_undo_a_stop(make):
    cell, goal = make(), at(3, 0, 2)
    cell.cruise(stamp=77)
    since = cell.now
    assert cell.call("stop").success
    for _ in range(12):
        request = cell.go(goal, 77)
        cell.run(0.1)
    cell.assert_braked(since)
    assert "repeats a request that was stopped" in cell.ending(request).message
    # The same identifier on another goal is a new request, and so is any stamp of zero.
    assert cell.ending(cell.go(at(0.02, 0, 0) * cell.truth, 77)).message == "reached"
    cell.go(goal, 0)
    cell.run(0.2)
    cell.call("stop")
    cell.go(goal, 0)
    cell.run(1.2)
    assert cell.statuses[-1].message == "moving"


@pytest.mark.parametrize(
    ("victim", "gently"),
    [("trajectory", False), ("trajectory", True), ("inverse_kinematics", True)],
)
def test_a_node_that_ends_leaves_a_ramp(make, victim, gently):
    cell = make()
    cell.cruise()
    since = cell.now
    if gently:
        cell.until(cell.nodes[victim].wind_down)
    cell.kill(victim)
    cell.run(0.9)
    cell.assert_braked(since, 0.6)


def stream(cell, seconds, age=0.0, who=0, x=0.0, spoil=None):
    """Setpoints that speed up at 1 m/s² along x, from home."""
    start = cell.now

    def send():
        t = (cell.now - start) * 1e-9
        state = at(x + t * t / 2, 0, 2), dq.Twist([0] * 3, [t, 0, 0]), dq.Twist([0] * 3, [1, 0, 0])
        message = setpoint(*(spoil(t, *state) if spoil else state))
        message.header.stamp = time_message(cell.now - round(age * 1e9))
        cell.publish("setpoint", message, who)

    cell.run(seconds, send)


def test_a_stream_that_turns_infeasible_for_a_moment_is_over(make):
    cell = make()

    def spoil(t, pose, twist, acceleration):
        return pose, twist, acceleration * (1000 if 0.5 < t < 0.52 else 1)

    since = cell.now + 500_000_000
    stream(cell, 1.2, spoil=spoil)
    cell.assert_braked(since, 0.3)
    assert "infeasible" in cell.complaints()


def test_old_setpoints_are_refused(make):
    cell = make()
    stream(cell, 0.2, age=10)
    assert not cell.commands and "10 s old" in cell.complaints()
    assert cell.nudge() == "reached"


def test_a_second_publisher_neither_disturbs_a_move_nor_takes_over_after_it(make):
    cell = make()
    request, since = cell.go(at(0.04, 0, 2)), cell.now
    cell.run(0.05)
    cell.run(1.8, lambda: cell.publish("setpoint", setpoint(at(0, 0.01, 2), REST, REST)))
    assert cell.ending(request).message == "reached" and gap(cell.truth, at(0.04, 0, 2)) < 1e-3
    cell.assert_braked(since)
    assert "another publisher" in cell.complaints()
    cell.run(0.3)
    cell.run(1.2, lambda: cell.publish("setpoint", setpoint(at(0.04, 0.01, 2), REST, REST)))
    assert gap(cell.truth, at(0.04, 0.01, 2)) < 1e-3


def test_a_small_move_that_the_drives_ignore_is_not_reached(make):
    cell = make(trajectory={"settle_time": 0.3})
    cell.inject("ignore")
    assert "has not moved" in cell.nudge(0.009)
    cell.inject("none")
    assert cell.nudge(0.009) == "reached"


@pytest.mark.parametrize("bridge", [None, HOMED], ids=["direct", "bridge"])
def test_drives_that_ignore_a_fast_move_are_named_and_get_no_brake_to_catch_up_with(make, bridge):
    cell = make(speed=1.8, bridge=bridge)
    cell.inject("ignore")
    request = cell.go(at(3, 0, 2))
    cell.until(lambda: cell.statuses[-1].message.startswith("stopping"))
    cell.run(0.25)
    cell.inject("none")
    assert "stopped" in cell.ending(request).message and "are enabled" in cell.complaints()
    cell.run(0.5)
    assert gap(cell.truth, cell.robot.home) < 1e-3


def test_an_ambiguous_start_needs_an_initial_pose(make, tmp_path):
    twisted = dq.DualQuaternion.from_xyz_rpy([0.04, -0.2, 0.51], np.radians([-68, -4, -10]))
    dq.save_robot(dataclasses.replace(dq.load_robot("stewart"), home=twisted), tmp_path / "r.yaml")
    cell = make("stewart", "ideal")
    for name in "mock_hardware", "forward_kinematics":
        cell.kill(name)
    cell.run(0.6)
    cell.start("mock_hardware", robot=str(tmp_path / "r.yaml"), rate=1 / TICK)
    cell.start("forward_kinematics", robot="stewart")
    cell.run(0.2)
    assert "ambiguous" in cell.nudge(0.01) and not cell.commands
    cell.publish("initial_pose", pose_message(twisted))
    cell.run(0.1)
    assert cell.nudge(0.01) == "reached" and gap(cell.truth, at(0.01, 0, 0) * twisted) < 1e-6


@pytest.mark.parametrize("name", ["stewart", "rubin_hexapod", "ipanema2"])
def test_ordinary_starts_need_nothing(make, name):
    cell = make(name, "ideal" if name == "rubin_hexapod" else "physics", speed=0.1)
    assert cell.nudge(0.03) == cell.nudge(-0.03) == "reached" and not cell.complaints()
    if name == "ipanema2":
        assert max(cell.commands[-1].effort) < -5


def test_a_count_that_resets_with_no_gap_needs_homing(make):
    cell = make(bridge={})
    cell.run(0.6)
    assert cell.call("home").success
    cell.run(0.1)
    request = cell.cruise()
    cell.inject("zero")
    count = len(cell.commands)
    assert "home the robot again" in cell.ending(request).message
    assert len(cell.commands) <= count + 1 and not cell.call("reset").success
    cell.run(0.8)
    assert "not homed" in cell.complaints(DiagnosticStatus.WARN) and cell.call("home").success
    assert cell.call("reset").success


def test_homing_with_no_efforts_allows_for_the_weights_stretch(make):
    cell = make(bridge={"effort_scale": 0})
    poses = cell.record(PoseStamped, "pose")
    cell.run(0.6)
    assert cell.call("home").success
    cell.run(0.1)
    assert gap(read_pose(poses[-1].pose), cell.truth) < 1e-5
    assert cell.ending(cell.go(at(0.05, 0, 2))).message == "reached"
    cell.run(0.5)
    assert gap(cell.truth, at(0.05, 0, 2)) < 2e-4


def test_latency_at_speed_is_no_fault(make):
    cell = make(speed=1.0)
    cell.inject("latency 0.05")
    cell.run(0.1)
    assert cell.ending(cell.go(at(1.5, 0, 2))).message == "reached" and not cell.complaints()


def test_a_paused_simulation_and_a_finished_move_through_the_bridge_are_quiet(make):
    cell = make(bridge=HOMED)
    request = cell.go(at(0.4, 0.1, 2))
    cell.run(0.5)
    cell.complaints()
    cell.diagnostics.clear()
    cell.pause(0.8)
    assert cell.ending(request).message == "reached"
    cell.run(0.5)
    assert not cell.complaints(DiagnosticStatus.WARN)


def test_an_uncalibrated_robot_can_creep_to_safety(make, tmp_path):
    dq.save_robot(changed(dq.load_robot("cable8"), length_offset=0.3), tmp_path / "wrong.yaml")
    cell = make()
    cell.kill("forward_kinematics")
    cell.start("forward_kinematics", robot=str(tmp_path / "wrong.yaml"))
    cell.run(0.3)
    assert "there is no pose" in cell.nudge() and cell.complaints()
    since, down = cell.now, Twist()
    down.linear.z = -1.0
    cell.run(0.5, lambda: cell.publish("recovery_velocity", down))
    cell.run(0.5)
    cell.assert_braked(since, 0.7)
    assert np.abs([each.velocity for each in cell.commands]).max() == pytest.approx(0.02)
    assert -0.04 < cell.truth.xyz[2] - 2 < -0.015 and np.abs(cell.truth.xyz[:2]).max() < 0.003


def test_an_overloaded_cable_can_be_let_out_but_not_pulled(make):
    cell = make()
    cell.inject("overload cable_3")
    cell.run(0.1)
    cell.run(
        0.1, lambda: cell.publish("recovery_rates", JointState(name=["cable_3"], velocity=[-1.0]))
    )
    assert not cell.commands and "further beyond a limit" in cell.complaints()
    cell.run(
        0.2, lambda: cell.publish("recovery_rates", JointState(name=["cable_3"], velocity=[0.01]))
    )
    assert np.ptp(cell.motion()[1], axis=0) == pytest.approx(np.eye(8)[2] * 0.0019, abs=1e-6)


def test_a_goal_for_an_unhomed_robot_is_told_the_first_cause_and_its_cure(make):
    cell = make(bridge={})
    cell.run(0.6)
    answer = cell.ending(cell.go(at(0.1, 0, 2))).message
    assert answer.startswith("refused: the robot is not homed") and answer.count(";") == 1
    assert "call the service `home`" in answer
    assert "check" not in cell.complaints(DiagnosticStatus.WARN)


def test_a_refused_setpoint_is_reported_once(make):
    cell = make()

    def spoil(t, pose, twist, acceleration):
        return pose, twist * (10 if t > 0.5 else 1), acceleration

    stream(cell, 0.8, spoil=spoil)
    cell.complaints()
    reports = [each.message for report in cell.diagnostics for each in report.status]
    assert max(each.count("would be") for each in reports) == 1
    assert max(each.count("refused") for each in reports) == 1


@pytest.mark.parametrize("effort", [1e300, -1e300, 1e5])
def test_an_absurd_feed_forward_does_not_reach_the_drives(make, effort):
    cell = make(bridge=HOMED)
    lengths = cell.nodes["mock_hardware"].plant.reading.lengths
    cell.publish("joint_commands", joint_state(cell.robot, lengths, [effort] + [-400] * 7))
    cell.run(0.1)
    assert not cell.commands and "the effort of cable_1" in cell.complaints()


@pytest.fixture
def anonymous(monkeypatch):
    """As Cyclone DDS on Jazzy, where a message has no sequence number and no sender."""
    identify = Publishers.__call__
    monkeypatch.setattr(Publishers, "__call__", lambda self, _, *more: identify(self, {}, *more))


def test_a_rival_of_trajectory_is_refused_where_messages_have_no_sender(make, anonymous):
    cell = make()
    request = cell.go(goal := at(0.04, 0, 2))
    cell.run(0.05)
    cell.run(1.5, lambda: cell.publish("setpoint", setpoint(at(0, 0.01, 2), REST, REST)))
    assert cell.ending(request).message == "reached" and gap(cell.truth, goal) < 1e-3
    assert "another publisher" in cell.complaints()


def test_two_other_publishers_are_both_refused_where_messages_have_no_sender(make, anonymous):
    cell = make()

    def send(*senders):
        for who in senders:
            cell.publish("setpoint", setpoint(at(0.01 * who, 0, 2), REST, REST), who)

    cell.run(0.1, lambda: send(0))
    cell.run(0.5)
    assert (count := len(cell.commands)) and not cell.complaints()
    cell.run(0.5, lambda: send(1, 0))
    assert len(cell.commands) == count and "2 publishers" in cell.complaints()


def test_a_long_path_is_not_unpacked_in_one_call_that_holds_up_the_setpoints(make, monkeypatch):
    cell, path = make(speed=1.0), Path()
    path.poses = [pose_message(at(x, 0, 2)) for x in np.linspace(1, 1.5, 5000)]
    path.header.stamp = time_message(77)
    cell.cruise()
    sizes, unpack = [0], serialization._rclpy.rclpy_deserialize
    monkeypatch.setattr(
        serialization._rclpy,
        "rclpy_deserialize",
        lambda data, kind: sizes.append(len(data)) or unpack(data, kind),
    )
    request = len(cell.statuses), 77
    cell.publish("path", path)
    assert cell.ending(request).message == "reached" and gap(cell.truth, at(1.5, 0, 2)) < 1e-3
    assert max(sizes) < 10_000
