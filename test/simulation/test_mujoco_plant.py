import sys
from dataclasses import replace

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.simulation.mujoco_plant import MujocoPlant
from dq_kinematics.simulation.physics import PhysicsPlant
from support.moves import MASSIVE, fly, screw_move
from support.reference import pose_error

pytest.importorskip("mujoco")

CABLE8 = dq.load_robot("cable8")
TURNED = dq.DualQuaternion.from_xyz_rpy([0.1, 0, 0], [0.2, 0, 0.1])
ROBOTS = {name: dq.load_robot(name) for name in MASSIVE}
ROBOTS["turned planar"] = replace(ROBOTS["kntu_planar"], home=TURNED)


@pytest.mark.parametrize("name", ROBOTS)
def test_mujoco_agrees_with_the_physics_model(name):
    robot = ROBOTS[name]
    ours, theirs = plants = PhysicsPlant(robot), MujocoPlant(robot)
    for i, _ in enumerate(fly(screw_move(robot), *plants)):
        if i == 100:
            for plant in plants:
                plant.disturb(dq.Wrench.from_array(robot.platform.mass * np.linspace(0.01, 0.5, 6)))
        assert pose_error(ours.pose, theirs.pose) < 1e-8
        np.testing.assert_allclose(ours.reading.forces, theirs.reading.forces, rtol=0, atol=1e-3)
    assert theirs.body.data.time == pytest.approx(2.01)


def test_it_is_mujoco_that_moves_the_platform():
    plant = MujocoPlant(CABLE8)
    plant.body.data.xfrc_applied[1, 2] = -500.0
    plant.advance(5.0)
    lift = dq.actuator_wrench(CABLE8, plant.pose, plant.reading.forces).rotated(plant.pose).force
    np.testing.assert_allclose(lift, [0, 0, 91.058 * 9.81 + 500], atol=0.1)
    assert plant.pose.xyz[2] < CABLE8.home.xyz[2] - 5e-3


def test_it_halts_when_mujoco_gives_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for MuJoCo's log
    plant = MujocoPlant(CABLE8)
    plant.body.data.xfrc_applied[1, 2] = 1e30
    plant.advance(0.01)
    assert "MuJoCo" in plant.fault
    assert pose_error(plant.pose, CABLE8.home) < 1e-9


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(dq.DQKinematicsError, match=r"\[mujoco\]"):
        MujocoPlant(CABLE8)
