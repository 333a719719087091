"""Platforms on sagging and on too few cables, through the nodes and the physics model."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, WrenchStamped
from nav_msgs.msg import Odometry

import dq_kinematics as dq
from dq_kinematics.ros.messages import nanoseconds, read_pose
from dq_kinematics.statics.mechanics import Hanging
from support.catenary import FOUR, ROBOTS, STEEL
from support.motion import at, gap
from support.robots import saved_robot


def remaining_swing(cell, goal):
    assert cell.ending(cell.go(goal)).message == "reached" and not cell.complaints()
    cell.truths.clear()
    cell.run(3)
    poses = dq.DualQuaternion.stack(read_pose(each.pose) for each in cell.truths)
    ends = poses[:, None].transform_point([each.platform_anchor for each in cell.robot.actuators])
    assert np.abs(poses.xyz.mean(axis=0) - goal.xyz).max() < 1e-3
    return np.linalg.norm(ends - ends.mean(axis=0), axis=2).max()


@pytest.mark.parametrize("name", ["camera4", "three", "square"])
def test_a_shaped_move_leaves_a_fifth_of_the_swing_at_most(make, tmp_path, monkeypatch, name):
    robot = name if name == "camera4" else saved_robot(tmp_path, ROBOTS[name])
    limits = {"max_acceleration": 0.5}
    cell = make(robot, trajectory=limits)
    goal = at(1.0, 0.5, 0.3) * cell.robot.home
    shaped = remaining_swing(cell, goal)
    assert any("cannot hold that orientation" in each.message for each in cell.statuses)
    monkeypatch.setattr(Hanging, "swing_frequencies", lambda *_: np.empty(0))
    unshaped = remaining_swing(make(robot, trajectory=limits), goal)
    assert shaped < unshaped / 5


@pytest.mark.parametrize("model", ["ideal", "physics", "mujoco"])
@pytest.mark.parametrize("name", ["steel", "rigid", "heavy", "two", "rigid square"])
def test_the_plant_feels_the_weight_that_the_commands_allow_for(make, tmp_path, name, model):
    cell = make(saved_robot(tmp_path, ROBOTS[name]), model)
    goal = dq.holdable_pose(cell.robot, at(0.3, 0, 0.1) * cell.robot.home)
    assert cell.ending(cell.go(goal)).message == "reached" and not cell.complaints()
    cell.run(0.5)
    assert cell.truth.distance(goal)[0] < 3e-4


def test_a_hanging_platform_is_homed_jogged_redirected_and_refused(make):
    cell, ahead = make("camera4", bridge={}, trajectory={"jog": "unstamped"}), Twist()
    cell.run(1)
    assert cell.call("home").success
    cell.run(0.3)
    ahead.linear.x = 0.3
    cell.run(3, lambda: cell.publish("cmd_vel", ahead))
    assert cell.truth.xyz[0] > 0.6
    cell.go(at(2, 1, 2))
    cell.run(1.5)
    assert cell.ending(cell.go(at(1, -0.5, 2.5))).message == "reached" and not cell.complaints()
    assert cell.ending(cell.go(at(8, 0, 2))).message.startswith("refused")


def test_a_slack_cable_stops_the_robot_even_with_no_measured_forces(make, tmp_path):
    options = {
        "forward_kinematics": {"compensate_stretch": False},
        "inverse_kinematics": {"monitor_forces": False},
    }
    cell = make(saved_robot(tmp_path, STEEL), **options)
    request = cell.go(at(2, 0, 2))
    cell.run(1)
    cell.inject("jump cable_4 0.04")
    assert "cable_4 seems slack" in cell.ending(request).message
    assert "reset" in cell.ending(cell.go(at(0, 0, 2))).message


def assert_honest_pose_for_each_sample(cell, odometry):
    """Against the physics model's own pose, in the standard deviations that the node states."""
    truths = {nanoseconds(each.header.stamp): read_pose(each.pose) for each in cell.truths}
    stated = {nanoseconds(each.header.stamp): each.pose for each in odometry}
    assert truths.keys() <= stated.keys()
    for stamp, truth in truths.items():
        pose = read_pose(stated[stamp].pose)
        errors = np.r_[pose.xyz - truth.xyz, (pose.rotation * truth.rotation.inv()).as_rotvec()]
        assert (np.abs(errors) < 4 * np.sqrt(stated[stamp].covariance[::7])).all()


@pytest.mark.parametrize(
    ("name", "speed", "acceleration", "friction", "ending"),
    [
        ("camera4", 1.0, 0.5, 0.3, "stop"),
        ("camera4", 1.0, 2.0, 0.3, "stop"),
        ("camera4", 1.8, 2.0, 0.0, "fault"),
        ("camera4", 1.8, 2.0, 0.3, "fault"),
        ("steel", 1.0, 2.0, 0.3, "stop"),
    ],
)
def test_friction_and_braking_leave_a_pose(
    make, tmp_path, name, speed, acceleration, friction, ending
):
    cell = make(
        name if name == "camera4" else saved_robot(tmp_path, ROBOTS[name]),
        speed=speed,
        trajectory={"max_acceleration": acceleration},
        mock_hardware={"friction": friction},
    )
    odometry = cell.record(Odometry, "odometry")
    cell.run(0.1)
    cell.truths.clear()
    cell.go(at(4.0, 1.0, 0.3) * cell.robot.home)
    cell.run(0.1)
    cell.until(lambda: read_pose(cell.truths[-2].pose).distance(cell.truth)[0] > 0.0095 * speed)
    if ending == "stop":
        assert cell.call("stop").success
    else:
        cell.kill("trajectory")
    cell.run(3)
    assert "no pose" not in cell.complaints()
    assert_honest_pose_for_each_sample(cell, odometry)
    if friction:
        warnings = cell.complaints(DiagnosticStatus.WARN)
        assert "efforts ignored" in warnings and "friction" in warnings and "homing" not in warnings


def test_a_declared_payload_is_no_fault(make, tmp_path):
    cell, load = make(saved_robot(tmp_path, FOUR)), WrenchStamped()
    load.header.frame_id, load.wrench.force.z = "base_link", -500.0
    for topic in "applied_wrench", "disturbance":
        cell.publish(topic, load)
    cell.run(3)
    cell.diagnostics.clear()
    assert cell.ending(cell.go(at(0.3, 0, 2))).message == "reached"
    assert not cell.complaints() and gap(at(*cell.truth.xyz), at(0.3, 0, 2)) < 0.02
