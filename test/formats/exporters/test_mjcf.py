from dataclasses import replace

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.formats.exporters.mjcf import mujoco_model
from dq_kinematics.simulation.physics import PhysicsPlant
from dq_kinematics.simulation.tuning import Tuning
from support.moves import MASSIVE, fly, screw_move
from support.reference import Cases, assert_close, pose_error
from support.robots import changed

mujoco = pytest.importorskip("mujoco")

STEWART = dq.load_robot("stewart")


def load(robot, *options):
    model = mujoco.MjModel.from_xml_string(mujoco_model(robot, *options))
    return model, mujoco.MjData(model)


def pose_of(model, data):
    mujoco.mj_kinematics(model, data)
    return dq.DualQuaternion.from_xyz_xyzw(data.xpos[1], np.roll(data.xquat[1], -1))


@pytest.mark.parametrize("name", ["stewart", "cogiro", "ipanema2"])
def test_forward_dynamics_agrees_with_mujoco_s_tendon_armature(name):
    cases, random = Cases(name), np.random.default_rng(0)
    robot = changed(cases.robot, reflected_mass=8.0)
    model, data = load(robot, "force")
    assert (model.tendon_armature == 8.0).all()
    for pose, twist in zip(cases.pose, cases.twist, strict=True):
        # A free joint has its linear velocity in the base's axes, and its angular one in its own.
        data.qpos = *pose.xyz, *pose.primary
        data.qvel = *pose.transform_direction(twist.linear), *twist.angular
        data.ctrl = random.uniform(-300, 0, len(robot.names))
        mujoco.mj_forward(model, data)
        linear = pose.inverse_transform_direction(data.qacc[:3])
        expected = np.r_[data.qacc[3:], linear - np.cross(twist.angular, twist.linear)]
        assert_close(dq.forward_dynamics(robot, pose, twist, data.ctrl).array, expected)


@pytest.mark.parametrize("name", [n for n in MASSIVE if dq.load_robot(n).is_straight])
def test_the_model_holds_home_and_follows_lengths(name):
    model, data = load(robot := dq.load_robot(name))
    mujoco.mj_step(model, data, 500)
    assert pose_error(pose_of(model, data), robot.home) < 1e-9
    for goal, command in fly(screw_move(robot), PhysicsPlant(robot)):
        data.ctrl = command.lengths - model.numeric("home_lengths").data
        mujoco.mj_step(model, data, 10)
        assert pose_error(pose_of(model, data), goal) < 5e-3
    mujoco.mj_step(model, data, 2000)
    assert pose_error(pose_of(model, data), goal) < 3e-4


@pytest.mark.parametrize("name", [n for n in MASSIVE if dq.load_robot(n).is_straight] + ["camera4"])
def test_the_keyframe_of_the_force_model_is_an_equilibrium(name):
    model, data = load(dq.load_robot(name), "force")
    mujoco.mj_resetDataKeyframe(model, data, model.key("home").id)
    mujoco.mj_forward(model, data)
    assert np.abs(data.qacc).max() < 1e-8


def test_our_elastic_cables_ring_like_mujoco_s_own_tendons():
    robot = changed(dq.load_robot("cogiro"), axial_stiffness=8e5)
    model, data = load(robot)
    plant = PhysicsPlant(robot, tuning=Tuning(servo_bandwidth=200, max_step=2e-5))
    model.opt.timestep, push = 2e-5, np.array([100.0, -50.0, -300.0])
    data.xfrc_applied[1, :3] = push
    plant.disturb(dq.Wrench(np.cross(robot.platform.center_of_mass, push), push), True)
    largest = 0.0
    for _ in range(50):
        plant.advance(0.01)
        mujoco.mj_step(model, data, 500)
        largest = max(largest, pose_error(plant.pose, robot.home))
        assert pose_error(plant.pose, pose_of(model, data)) < 0.01 * largest
    assert largest > 5e-3


def test_a_tendon_of_a_cable_goes_slack():
    model, data = load(dq.load_robot("cable8"))
    data.ctrl = 1.0
    mujoco.mj_forward(model, data)
    np.testing.assert_allclose(data.qacc, [0, 0, -9.81, 0, 0, 0], atol=1e-9)


def test_names_stay_text():
    names = ['a"/><body name="b', "<x>", "it's & é", "]]>", "<!--", "&amp;"]
    actuators = [
        replace(each, name=name) for each, name in zip(STEWART.actuators, names, strict=True)
    ]
    model, _ = load(replace(STEWART, name=names[0], actuators=actuators))
    assert model.nbody == 2
    assert model.names.decode().split("\0")[0] == names[0]
    assert [model.tendon(k).name for k in range(6)] == names
    assert [model.actuator(k).name for k in range(6)] == names


def test_what_mujoco_cannot_hold_is_refused():
    coupled = replace(changed(STEWART, reflected_mass=0.0), actuator_mass_matrix=1 + np.eye(6))
    with pytest.raises(dq.RobotError, match="cannot couple"):
        mujoco_model(coupled, "force")
    with pytest.raises(dq.RobotError, match="needs its mass"):
        mujoco_model(dq.load_robot("dietmaier"))
    with pytest.raises(dq.RobotError, match="Python function"):
        mujoco_model(changed(STEWART, length_function=lambda pose: pose.xyz[2]))
    with pytest.raises(dq.InputError, match="did you mean 'force'"):
        mujoco_model(STEWART, "forces")
