import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.analysis.chain_limits import chain_limits
from dq_kinematics.analysis.shadows import shadow_triangles
from dq_kinematics.cli.main import execute
from dq_kinematics.model import chain
from support.motion import at
from support.robots import furnished, saved_robot

JOINTS = [f"platform_{axis}" for axis in ("x", "y", "z", "yaw", "pitch", "roll")]


def export(robot, folder, *options):
    return execute(["export", robot, "--format", "moveit", "-o", str(folder), *options])


def numbers(text):
    return np.array(text.split(), dtype=float)


def test_the_package_has_a_chain_within_the_bounds_and_the_namespace_s_frames(tmp_path):
    folder = tmp_path / "My Crane"
    assert export(saved_robot(tmp_path, furnished()), folder, "--namespace", "crane") == 0
    urdf, srdf = (ElementTree.parse(folder / "config" / f"robot.{k}") for k in ("urdf", "srdf"))
    moving = [each for each in urdf.findall("joint") if each.get("type") != "fixed"]
    assert [each.get("name") for each in moving] == JOINTS
    ends = {"base_link": "crane/base_link", "tip_link": "crane/platform"}
    assert srdf.find("group/chain").attrib == ends
    limits = [[float(j.find("limit").get(end)) for end in ("lower", "upper")] for j in moving]
    assert limits[:3] == [[-3, 1], [-2, 6], [1, 3]]  # the frame ends at y = 6
    assert ElementTree.parse(folder / "package.xml").findtext("name") == "my_crane"
    for mesh in urdf.iter("mesh"):
        assert (folder / mesh.get("filename").removeprefix("package://my_crane/")).is_file()
    controllers = yaml.safe_load((folder / "config" / "moveit_controllers.yaml").read_text())
    assert (
        controllers["moveit_simple_controller_manager"]["follow_joint_trajectory"]["joints"]
        == JOINTS
    )
    displays = yaml.safe_load((folder / "config" / "moveit.rviz").read_text())
    shown = {
        each["Name"] for each in displays["Visualization Manager"]["Displays"] if each["Enabled"]
    }
    assert "MotionPlanning" in shown and "Goal" not in shown

    # Down the URDF's chain, the published positions lead to the pose.
    pose, place, turn = at(0.3, -0.2, 1.5, 0.4, -0.5, 2.0), np.zeros(3), Rotation.identity()
    for joint, value in zip(moving, chain.joint_positions(pose, at(0, 0, 2)), strict=True):
        step = value * numbers(joint.find("axis").get("xyz"))
        if joint.get("type") == "prismatic":
            place += turn.apply(step)
        else:
            turn *= Rotation.from_rotvec(step)
    assert np.allclose(place, pose.xyz) and turn.approx_equal(pose.rotation)


def test_edits_to_a_package_are_not_overwritten(tmp_path, capsys):
    assert export("rotary_delta", tmp_path) == export("rotary_delta", tmp_path) == 0
    (edited := tmp_path / "config" / "kinematics.yaml").write_text("mine")
    (tmp_path / "package.xml").unlink()
    assert export("rotary_delta", tmp_path) != 0 and "kinematics.yaml" in capsys.readouterr().err
    assert edited.read_text() == "mine" and not (tmp_path / "package.xml").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [([], "give its folder"), (["-o", "out", "--namespace", "8-crane"], "starts with no digit")],
)
def test_wrong_options_are_named(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert execute(["export", "cable8", "-f", "moveit", *words]) != 0
    assert cause in capsys.readouterr().err and not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("name", "free"),
    [("rotary_delta", "111000"), ("kntu_planar", "110100"), ("camera4", "111111")],
)
def test_limits_follow_the_freedoms_and_hold_home(name, free):
    robot = dq.load_robot(name)
    lower, upper = chain_limits(robot).T
    assert "".join(str(int(width > 0.0011)) for width in upper - lower) == free
    home = np.r_[robot.home.xyz, robot.home.rpy[::-1]]
    assert (lower < home).all() and (home < upper).all()


def test_limits_hold_the_poses_that_can_be_planned_for():
    robot, rng = dq.load_robot("rotary_stewart"), np.random.default_rng(0)
    lower, upper = chain_limits(robot).T
    offsets = rng.uniform(-1, 1, (300, 6)) * (0.06, 0.06, 0.03, 0.7, 0.4, 0.4)
    goals = np.r_[robot.home.xyz, 0, 0, 0] + offsets
    reached = [dq.Planner(robot).move(robot.home, at(*q[:3], *q[:2:-1])).feasible for q in goals]
    assert sum(reached) > 10 and ((lower < goals[reached]) & (goals[reached] < upper)).all()


def test_a_home_that_faces_backwards_has_no_jump_and_one_that_faces_up_is_refused():
    yaws = [chain.joint_positions(at(0, 0, 0, yaw=yaw), at(0, 0, 0, yaw=3.1))[3] for yaw in (3, -3)]
    assert yaws == pytest.approx([3, 2 * np.pi - 3])
    with pytest.raises(dq.RobotError, match="pitch"):
        chain_limits(dataclasses.replace(dq.load_robot("cable8"), home=at(0, 0, 2, pitch=1.55)))


def test_twists_are_the_poses_derivatives():
    positions, velocities = np.random.default_rng(0).uniform(-1, 1, (2, 20, 6))
    before, after = (chain.pose_at(positions + step * velocities) for step in (-1e-6, 1e-6))
    twist = chain.twist_at(positions, velocities)
    assert np.allclose(twist.angular, (after.rotation * before.rotation.inv()).as_rotvec() / 2e-6)
    assert np.allclose(twist.linear, (after.xyz - before.xyz) / 2e-6)


@pytest.mark.parametrize("obstacle", furnished().obstacles, ids=lambda each: each.name)
def test_an_anchor_is_in_a_shadow_just_when_its_cable_meets_the_obstacle(obstacle):
    robot = furnished(obstacles=[dataclasses.replace(obstacle, position=(1.5, 1, 2))])
    positions = np.random.default_rng(0).uniform((-2, -2, 0), (4, 3, 2.5), (4000, 3))
    poses = dq.DualQuaternion.from_xyz_rpy(positions, (0.1, 0.2, 0.3))
    distances, hits = dq.obstacle_clearance(robot, poses).distances, 0
    for k, cable in enumerate(robot.actuators):
        solid = Delaunay(shadow_triangles(robot, cable, 0.05).reshape(-1, 3), qhull_options="QJ")
        shaded = solid.find_simplex(poses.transform_point(cable.platform_anchor)) >= 0
        # A grown box's corner stands out furthest, and a pulley moves the cable off its anchor.
        furthest = 3**0.5 * (0.05 + cable.mount_radius)
        assert (
            shaded[distances[:, k] < 0.05].all() and distances[shaded, k].max(initial=0) < furthest
        )
        hits += shaded.sum()
    assert hits > 100


def test_the_shadow_of_a_floor_lies_under_it():
    robot = furnished(obstacles=[dq.Obstacle("floor", (0, 0, -0.5), box=(30, 30, 1))])
    assert shadow_triangles(robot, robot.actuators[0], 0.005)[..., 2].max() == pytest.approx(0.005)


def test_a_cable_has_no_shadow_of_the_post_that_carries_it():
    cable = (robot := dq.load_robot("cable8")).actuators[0]
    robot = dataclasses.replace(
        robot, obstacles=[dq.Obstacle("post", cable.base_anchor, sphere=0.1)]
    )
    assert not len(shadow_triangles(robot, cable, 0.005))
