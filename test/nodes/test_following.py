"""Live targets through the real nodes."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Bool
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

import dq_kinematics as dq
from dq_kinematics.ros.messages import TFMessage, nanoseconds, read_pose, time_message, write_pose
from dq_kinematics.statics.mechanics import Hanging
from support.motion import at, gap, pose_message, values
from support.robots import TOOL, furnished, saved_robot

HOME = at(0, 0, 2)


def stream(cell, seconds, target, frame=""):
    """At 50 Hz. `target` is a pose, or gives one for the time in seconds."""
    for _ in range(round(seconds / 0.02)):
        message = pose_message(target(cell.now * 1e-9) if callable(target) else target, frame)
        message.header.stamp = time_message(cell.now)
        cell.publish("follow_pose", message)
        cell.settle()
        cell.run(0.02)


def truths(cell):
    times = 1e-9 * np.array([nanoseconds(each.header.stamp) for each in cell.truths])
    return times, dq.DualQuaternion.stack(read_pose(each.pose) for each in cell.truths)


def states(cell):
    return [values(each)["state"] for each in cell.statuses if "request" in values(each)]


def test_a_stream_is_followed_within_a_millimetre_and_50_ms(make):
    def target(t):
        angle = math.tau * (t - 100)
        xyz = np.stack([0.03 * np.sin(angle), 0.02 * np.sin(angle / 2), 0.6 + 0 * t], axis=-1)
        return dq.DualQuaternion.from_xyz_xyzw(xyz)

    cell = make("stewart", trajectory={"ramp_time": 0.1})
    stream(cell, 2, target)
    cell.truths.clear()
    stream(cell, 2, target)
    times, poses = truths(cell)
    assert min(poses.distance(target(times - lag))[0].max() for lag in np.arange(51) / 1000) < 1e-3
    assert states(cell) == ["accepted", "moving"] and not cell.complaints(DiagnosticStatus.WARN)


def test_it_says_what_holds_it_back_and_brakes_when_the_stream_ends(make):
    cell = make("stewart")
    stream(cell, 1.5, at(0, 0, 1.2))
    assert cell.statuses[-1].message.startswith("moving: held back: leg_")
    assert values(cell.statuses[-1])["limit"] == "length"
    assert "follow_pose is held back" in cell.complaints(DiagnosticStatus.WARN)
    assert 0.945 < dq.inverse_kinematics(cell.robot, cell.truth).max() < 0.95
    stream(cell, 0.4, at(0, 0, 0.3))
    since = cell.now
    cell.run(1.5)
    cell.assert_braked(since, 0.8)
    assert cell.statuses[-1].message == "stopped: the stream ended" and cell.truth.xyz[2] > 0.4
    assert not cell.complaints()


@pytest.mark.parametrize("cause", ["stop", "emergency stop", "goal", "stall"])
def test_after_an_interruption_only_a_fresh_stream_moves_it(make, cause):
    cell, far = make(model="ideal"), at(3, 0, 2)
    stream(cell, 0.5, far)
    if cause == "stop":
        cell.call("stop")
    elif cause == "emergency stop":
        cell.publish("emergency_stop", Bool(data=True))
        stream(cell, 0.6, far)
        cell.publish("emergency_stop", Bool(data=False))
        stream(cell, 0.1, far)
        assert cell.call("reset").success
    elif cause == "goal":
        request = cell.go(at(0.3, 0.1, 2))
    else:
        cell.suspended.add("trajectory")
        stream(cell, 0.7, far)
        cell.suspended.clear()
    stream(cell, 1.6, far)
    assert cause != "goal" or cell.ending(request).message == "reached"
    count, spoilt = len(cell.commands), dq.DualQuaternion.wrap(np.full(8, math.nan))
    stream(cell, 0.6, spoilt)  # which is no pause
    stream(cell, 0.2, far)
    assert len(cell.commands) == count
    assert "follow_pose is ignored" in cell.complaints(DiagnosticStatus.WARN)
    cell.run(0.6)
    stream(cell, 0.3, far)
    assert np.abs(cell.commands[-1].velocity).max() > 0.05


def test_it_takes_over_a_goal_smoothly_and_outlasts_one_that_is_refused(make):
    cell, target = make(), at(0.5, 0.2, 2)
    request = cell.cruise()
    stream(cell, 0.3, target)
    assert cell.ending(request).message.startswith("replaced")
    request = cell.go(at(0, 9, 2))
    stream(cell, 1.5, target)
    assert cell.ending(request).message.startswith("refused") and gap(cell.truth, target) < 2e-3
    since = cell.now
    cell.run(1)
    cell.assert_braked(since)


@pytest.mark.skipif(TFMessage is None, reason="needs tf2_msgs")
def test_the_tool_follows_a_pose_in_a_moving_frame(make, tmp_path):
    cell = make(saved_robot(tmp_path, furnished()), "ideal", trajectory={"tool": "tool"})
    link = TransformStamped(child_frame_id="cart")
    link.header.frame_id = "base_link"
    transforms = cell.probe.create_publisher(TFMessage, "/tf", 10)

    def cart(t):
        return at(0.05 * (t - 100), 0, 2, yaw=0.1)

    def target(t):
        link.header.stamp = time_message(cell.now)
        write_pose(link.transform, cart(t))
        transforms.publish(TFMessage(transforms=[link]))
        return TOOL

    stream(cell, 2.5, target, "cart")
    assert gap(cell.truth, cart(cell.now * 1e-9 - 0.03)) < 1.5e-3


def test_an_old_target_is_refused(make):
    cell, message = make(model="ideal"), pose_message(at(1, 0, 2))
    message.header.stamp = time_message(cell.now - 10**9)
    cell.run(0.2, lambda: cell.publish("follow_pose", message))
    assert not cell.commands and "s old" in cell.complaints()


def test_it_follows_the_window_of_commands_that_moveit_servo_sends(make):
    cell, began = make(model="ideal"), 100.1

    def send():
        message = JointTrajectory(joint_names=["platform_yaw", "platform_x"])
        message.header.stamp = time_message(cell.now - 10**8)
        for i in range(20):
            elapsed = max(cell.now * 1e-9 - began - 0.19 + 0.01 * i, 0.0)
            message.points.append(JointTrajectoryPoint(positions=[0.05 * elapsed, 0.1 * elapsed]))
            message.points[-1].time_from_start.nanosec = i * 10**7
        cell.publish("follow_joints", message)

    cell.run(2, send)
    assert gap(cell.truth, at(0.2, 0, 2, yaw=0.1)) < 4e-3
    cell.publish(
        "follow_joints", JointTrajectory(joint_names=["cable_1"], points=[JointTrajectoryPoint()])
    )
    assert "its joints must be among platform_x" in cell.complaints()


def test_goals_in_a_stream_get_a_hint(make):
    cell = make(model="ideal")
    for i in range(8):
        assert i > 4 or "follow_pose" not in cell.complaints(DiagnosticStatus.WARN)
        cell.go(at(0.01 * i, 0, 2))
        cell.run(0.05)
    assert "send a live target on follow_pose" in cell.complaints(DiagnosticStatus.WARN)


def test_a_hanging_platform_is_not_set_swinging(make, monkeypatch):
    def swing():
        cell = make("camera4")
        stream(cell, 5, at(0.6, 0.3, 2.1))
        cell.truths.clear()
        stream(cell, 1.6, at(0.6, 0.3, 2.1))
        ends = truths(cell)[1][:, None].transform_point(
            [a.platform_anchor for a in cell.robot.actuators]
        )
        assert np.abs(truths(cell)[1].xyz.mean(axis=0) - (0.6, 0.3, 2.1)).max() < 2e-3
        assert not cell.complaints()
        return np.linalg.norm(ends - ends.mean(axis=0), axis=2).max()

    shaped = swing()
    monkeypatch.setattr(Hanging, "swing_frequencies", lambda *_: np.empty(0))
    assert shaped < swing() / 5
