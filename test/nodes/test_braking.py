"""What braking does to the simulated robot, whichever process has to do it."""

import dataclasses

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Bool

import dq_kinematics as dq
from dq_kinematics.ros.messages import read_pose
from support.motion import at
from support.robots import changed, saved_robot

HOMED = {"require_homing": False}


def misfit(cell):
    """The largest RMS distance of a command from the lengths of a pose, under its own efforts."""
    robot, commands = cell.robot, cell.commands
    lengths, efforts = [each.position for each in commands], [each.effort for each in commands]
    assert len(commands) > 100
    return dq.forward_kinematics(robot, lengths, robot.home, forces=efforts).residual.max()


def speed(cell):
    return np.linalg.norm(cell.nodes["mock_hardware"].plant.twist.linear)


@pytest.mark.parametrize("top_speed", [1.4, 1.8])
@pytest.mark.parametrize(
    ("upset", "bridge"),
    [("trajectory", None), ("inverse_kinematics", HOMED), ("silence", None), ("silence", HOMED)],
)
def test_a_brake_at_speed_keeps_the_cables_taut_and_the_pose(make, upset, bridge, top_speed):
    cell = make(speed=top_speed, bridge=bridge)
    tensions, poses = cell.watch_tensions(), cell.record(PoseStamped, "pose")
    cell.go(at(4, 2, 2.5))
    cell.until(lambda: speed(cell) > 0.99 * top_speed)
    cell.run(0.2)
    cell.inject("silence 2") if upset == "silence" else cell.kill(upset)
    cell.run(3.0)
    assert speed(cell) < 0.01 and misfit(cell) < 5e-5
    assert np.min(tensions) > 100 and np.max(tensions) < 700
    assert read_pose(poses[-1].pose).distance(cell.truth)[0] < 1e-4


@pytest.mark.parametrize("bridge", [None, HOMED], ids=["direct", "bridge"])
def test_late_setpoints_do_not_set_rigid_cables_against_each_other(make, bridge):
    cell = make("ipanema2", bridge=bridge)
    assert cell.nudge() == "reached"  # which takes up the preload
    tensions, request = cell.watch_tensions(), cell.go(at(1.1, 0, 3))
    for pause in 0.4, 1.0:  # while it speeds up, and at full speed
        cell.run(pause)
        cell.suspended.add("trajectory")
        cell.run(0.08)
        cell.suspended.clear()
    assert cell.ending(request).message == "reached"
    assert misfit(cell) < 5e-5 and np.min(tensions) > 0 and np.max(tensions) < 200


@pytest.mark.parametrize("to_go", [0.7, 0.4, 0.2, 0.05])
@pytest.mark.parametrize(
    ("victim", "bridge"), [("trajectory", None), ("inverse_kinematics", HOMED)]
)
def test_a_death_on_the_way_to_the_bounds_ends_inside_them(make, tmp_path, victim, bridge, to_go):
    robot = dataclasses.replace(dq.load_robot("cable8"), bounds=dq.Bounds((-3, -3, 0), (3, 3, 4)))
    cell = make(saved_robot(tmp_path, robot), bridge=bridge, speed=1.4)
    cell.go(at(2.99, 0, 2))
    cell.until(lambda: cell.truth.xyz[0] > 2.99 - to_go)
    cell.kill(victim)
    cell.run(2.0)
    assert speed(cell) < 0.01 and max(each.pose.position.x for each in cell.truths) < 3


@pytest.mark.parametrize("upset", ["emergency_stop", "trajectory"])
def test_stiff_cables_near_their_lower_limit_stay_taut_in_a_brake(make, tmp_path, upset):
    robot = changed(dq.load_robot("ipanema2"), axial_stiffness=2e6, tension_limits=(10, 600))
    cell = make(saved_robot(tmp_path, robot), speed=1.5, inverse_kinematics={"preload": 15})
    assert cell.nudge() == "reached"
    cell.run(1.0)
    tensions = cell.watch_tensions()
    cell.go(at(2, 0.5, 3))
    cell.run(0.6)
    cell.kill(upset) if upset == "trajectory" else cell.publish(upset, Bool(data=True))
    cell.run(2.0)
    assert speed(cell) < 0.01 and np.min(tensions) > 5


def test_a_stop_among_many_obstacles_has_nothing_to_check(make, tmp_path, monkeypatch):
    places = np.random.default_rng(0).uniform((-6, -3, -3), (6, 3, 0.5), (200, 3))
    obstacles = [dq.Obstacle(f"ball_{i}", each, sphere=0.1) for i, each in enumerate(places)]
    robot = dataclasses.replace(dq.load_robot("camera4"), obstacles=obstacles)
    cell = make(saved_robot(tmp_path, robot), speed=1.8)
    request = cell.go(at(5, 0, 2))
    cell.until(lambda: speed(cell) > 1.7)
    checks = []
    monkeypatch.setattr(dq.Planner, "check", lambda *both: checks.append(both))
    assert cell.call("stop").success and not checks
    assert cell.ending(request).message == "stopped: on request"
    assert 1 < cell.truth.xyz[0] < 4.5 and abs(cell.truth.xyz[1]) < 0.01
