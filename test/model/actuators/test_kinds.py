"""Cranks and sliders, in the file and in the library."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

import dq_kinematics as dq
from dq_kinematics.kinematics.sampling import random_poses
from dq_kinematics.model.actuators.cable_path import cable_paths
from support.foreign import command, numbers, saved_table
from support.motion import assert_smooth, at
from support.reference import KNEED_ROBOTS, Cases, assert_close, pose_error
from support.robots import changed, mixed_robot, pivots, saved_robot

DELTA = dq.load_robot("rotary_delta")
FILE = """format: 1
name: one
motion: [z]
home: {position: [0, 0, 1]}
actuators:
  - {name: a, base_anchor: [0, 0, 0], platform_anchor: [0.1, 0, 0], %s}
"""


@pytest.mark.parametrize("name", KNEED_ROBOTS)
def test_the_reference_cases(name):
    cases = Cases(name)
    np.testing.assert_allclose(
        dq.inverse_kinematics(cases.robot, cases.pose), cases["lengths"], 0, 1e-9
    )
    np.testing.assert_allclose(dq.lie_jacobian(cases.robot, cases.pose), cases["lambda"], 0, 1e-7)
    out_of_reach = at(0, 9, 0) * cases.robot.home
    for guess in None, cases.robot.home, out_of_reach:
        for lengths, poses in (cases["lengths"], cases.pose), (cases["lengths"][0], cases.pose[0]):
            result = dq.forward_kinematics(cases.robot, lengths, guess)
            assert np.all(result.converged) and not np.any(result.ambiguous)
            assert pose_error(result.pose, poses).max() < 1e-9


def test_skew_cranks_and_sliders_keep_their_rods_and_have_the_derivatives_of_jets():
    robot = mixed_robot()
    poses = random_poses(robot, 20, np.random.default_rng(0), tilt=5)
    poses = poses[dq.is_reachable(robot, poses)]
    assert len(poses) > 10
    for pose in poses:
        readings, paths = dq.inverse_kinematics(robot, pose), cable_paths(robot, pose)
        for k, pivot in pivots(robot, readings).items():
            each = robot.actuators[k]
            rod = np.linalg.norm(pose.transform_point(each.platform_anchor) - pivot)
            assert rod == pytest.approx(each.mechanism.rod, abs=1e-12)
            np.testing.assert_allclose(paths[k].points[1], pivot, atol=1e-12)
            jet = dq.lie_derivatives(
                lambda p, a=each: a.mechanism.reading(
                    p.transform_point(a.platform_anchor) - a.base_anchor, None
                ),
                pose,
            )
            assert_close(dq.lie_jacobian(robot, pose)[k], jet.first)
            assert_close(dq.second_lie_derivative(robot, pose)[k], jet.second)


def test_mixed_units_each_have_their_noise_and_their_words():
    robot, rng = mixed_robot(), np.random.default_rng(1)
    assert robot.length_stddevs[0] == pytest.approx(2e-4 / robot.actuators[0].mechanism.lever)
    exact = dq.inverse_kinematics(robot, robot.home)
    noisy = exact + rng.normal(size=(3000, len(exact))) * robot.length_stddevs
    result = dq.forward_kinematics(robot, noisy, robot.home)
    assert result.converged.all()
    variances = np.diag(dq.pose_covariance(robot, robot.home))[:3]
    np.testing.assert_allclose(result.pose.xyz.var(axis=0), variances, rtol=0.1)
    tracker = dq.PoseTracker(robot)
    assert tracker.update(exact, 0.0).converged
    fault = tracker.update(exact + np.radians(10) * np.eye(len(exact))[0], 0.01).fault
    assert "reads 10.00° too high" in str(fault)


def test_an_angle_is_continuous_about_home_and_may_count_a_whole_turn_more():
    flipped = [
        dataclasses.replace(a, mechanism=a.mechanism.changed(arm=-np.array(a.mechanism.arm)))
        for a in DELTA.actuators
    ]
    robot = dataclasses.replace(DELTA, actuators=flipped)
    poses = dq.DualQuaternion.from_xyz_xyzw(np.linspace((0, 0, -0.5), (0.1, 0, -0.9), 99))
    angles = dq.inverse_kinematics(robot, poses)
    assert np.abs(np.diff(angles, axis=0)).max() < 0.05 and np.abs(angles).max() > np.pi
    wrapped, tracker = dq.inverse_kinematics(DELTA, poses) % (2 * np.pi), dq.PoseTracker(DELTA)
    for i, row in enumerate(wrapped):
        result = tracker.update(row, 0.01 * i)
        assert result.fault is None and pose_error(result.pose, poses[i]) < 1e-9


@pytest.mark.parametrize("name", KNEED_ROBOTS)
def test_the_end_of_the_reach_is_singular_and_beyond_it_is_an_ordinary_refusal(name):
    robot = dq.load_robot(name)
    way = robot.span * np.array({"linear_delta": (0, -1, 0)}.get(name, (0, 0, robot.home.xyz[2])))
    way *= 10

    def pose(share):
        return at(*share * way) * robot.home

    edge = brentq(lambda share: dq.is_reachable(robot, pose(share)) - 0.5, 0, 1, xtol=1e-15)
    near = pose(edge * (1 - 1e-6))
    assert dq.condition_number(robot, pose(edge * (1 - 1e-12))) > 1e5
    assert "end of its reach" in " ".join(dq.check_robot(robot, near).warnings)
    assert "out of reach" in dq.check_robot(robot, pose(1)).errors[0]
    found = dq.forward_kinematics(robot, dq.inverse_kinematics(robot, near), robot.home)
    assert found.converged and pose_error(found.pose, near) < 1e-9

    planner = dq.Planner(robot)
    violation = planner.move(robot.home, near).violation
    assert violation.kind == "singularity" and "end of its reach" in violation.cause
    under_way = planner.move(robot.home, pose(edge / 2)).trajectory
    assert_smooth(under_way, planner.limits)
    far = dq.DualQuaternion.stack([pose(edge / 2), pose(2 * edge)])
    for start in robot.home, under_way.between(under_way.duration / 2):
        for plan in (
            planner.move(start, far[1]),
            planner.follow(start, far),
            planner.follow(start, far, [1, 2]),
        ):
            assert plan.violation.kind in ("geometry", "singularity")
    verdicts = dq.Workspace(robot).at([robot.home.xyz, pose(1).xyz])
    assert verdicts["usable"].tolist() == verdicts["reachable"].tolist() == [True, False]


def test_arms_and_rods_are_checked_for_collisions():
    pivot = pivots(DELTA, dq.inverse_kinematics(DELTA, DELTA.home))[2]
    base, end = DELTA.actuators[2].base_anchor, DELTA.home.xyz + DELTA.actuators[2].platform_anchor
    for middle in (pivot + base) / 2, (pivot + end) / 2:
        ball = dq.Obstacle("ball", middle + np.array([0.05, 0, 0]), sphere=0.01)
        robot = dataclasses.replace(DELTA, obstacles=[ball])
        assert dq.obstacle_clearance(robot, robot.home).distances[2] == pytest.approx(0.04)
    post = dq.Actuator("post", "strut", (pivot + base) / 2 + (0.02, 0, 0), (1, -0.2, 0))
    nearest = dq.cable_clearance(
        dataclasses.replace(DELTA, actuators=[*DELTA.actuators, post]), DELTA.home
    )
    assert nearest.names == ("crank_3", "post") and nearest.distance == pytest.approx(0.02)


def test_tables_take_degrees(tmp_path, capsys):
    cases = Cases("rotary_delta")
    degrees, names = np.degrees(cases["lengths"]), DELTA.names
    for header, options in ([f"{n} [deg]" for n in names], []), (names, ["--unit", "deg"]):
        table = saved_table(tmp_path, header, degrees)
        status, columns, _ = command(capsys, "fk", "rotary_delta", table, *options)
        assert status == 0
        assert_close(numbers(columns, "xyz"), cases["xyz"], 1e-9)
    table = saved_table(tmp_path, [f"{n} [mm]" for n in names], degrees)
    assert "expected one of rad" in command(capsys, "fk", "rotary_delta", table)[2]
    report = str(dq.check_robot(changed(DELTA, length_limits=(-60, 90))))
    assert "Angle (rad)" in report and "Torque (N m)" in report and "in degrees?" in report


def test_a_robot_is_saved_and_goes_to_another_process(tmp_path):
    robot = mixed_robot()
    assert dq.load_robot(saved_robot(tmp_path, robot)) == robot
    code = "import pickle, sys, dq_kinematics as dq; r = pickle.load(sys.stdin.buffer); "
    code += "print(dq.inverse_kinematics(r, r.home)[0])"
    output = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(robot))
    assert float(output) == dq.inverse_kinematics(robot, robot.home)[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("type: crank", r"actuators\[0\].crank.axis: is missing"),
        ("type: crank, crank: {axis: [0, 1, 0], arm: [0, 2, 0], rod: 1}", "arm: must not be zero"),
        ("type: crank, crank: {axis: [0, 1, 0], arm: [1, 0, 0], rod: 9}", "rod: does not reach"),
        ("type: crank, crank: {axis: [0, 1, 0], arm: [0.1, 0, 1], rod: 1}", "side: give 1 or -1"),
        ("type: slider, slider: {axis: [0, 0, 0], rod: 1}", "axis: must not be zero"),
        ("type: slider, slider: {axis: [0, 0, 1], rod: 1, side: 0}", "side: must be 1 or -1"),
        ("type: slider, slider: {axis: [0, 0, 1], rod: 1, arm: 1}", "arm: unknown key"),
        ("type: slider, slider: {axis: [0, 0, 1], rod: 1}, axial_stiffness: 9", "to be rigid"),
        ("type: strut, slider: {axis: [0, 0, 1], rod: 1}", "does not go with type: strut"),
        ("type: crnk, crnk: {}", "did you mean 'crank'"),
        ("type: 'os:system'", "unknown value 'os:system'"),
        ("type: [crank]", "unknown value"),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, cause):
    (file := tmp_path / "robot.yaml").write_text(FILE % keys)
    with pytest.raises(dq.FileError, match=cause):
        dq.load_robot(file)


def test_exports_have_their_joints_or_say_that_they_cannot():
    from xml.etree import ElementTree

    from dq_kinematics.formats.exporters.ros2_control import ros2_control_block

    robot = mixed_robot()
    urdf = ElementTree.fromstring(dq.urdf_model(robot, ros2_control=ros2_control_block(robot)))
    for each in filter(lambda each: each.mechanism, robot.actuators):
        joint = urdf.find(f"joint[@name='{each.name}']")
        assert joint.get("type") == {"crank": "continuous", "slider": "prismatic"}[each.type]
        axis = np.array(joint.find("axis").get("xyz").split(), float)
        assert_close(axis, each.mechanism.axis)
    with pytest.raises(dq.RobotError, match="a MuJoCo tendon cannot be a crank"):
        dq.mujoco_model(robot)
