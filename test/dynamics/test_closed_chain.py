"""Cranks against MuJoCo, which closes each chain with an arm, a rod and two ball joints."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dq_kinematics as dq
from support.robots import changed, pivots

mujoco = pytest.importorskip("mujoco")


def closed_chain(robot):
    """Its joints are at zero at home."""

    def text(values):
        return " ".join(map(str, np.ravel(values)))

    light, home = robot.platform.mass * 1e-4, robot.home
    mass = f'mass="{light}" diaginertia="{text([light * robot.span**2 / 100] * 3)}"'
    bodies = joints = ""
    for k, pivot in pivots(robot, dq.inverse_kinematics(robot, home)).items():
        each = robot.actuators[k]
        rod = home.transform_point(each.platform_anchor) - pivot
        bodies += f"""<body pos="{text(each.base_anchor)}"><inertial pos="0 0 0" {mass}/>
          <joint axis="{text(each.mechanism.axis)}" armature="{each.reflected_mass}"/>
          <body name="rod{k}" pos="{text(pivot - each.base_anchor)}">
            <joint type="ball"/><inertial pos="{text(rod / 2)}" {mass}/></body></body>"""
        joints += f"""<connect body1="rod{k}" body2="platform" anchor="{text(rod)}"
          solref="0.0001 1" solimp="0.9999 0.9999 0.001"/>"""
    guides = "".join(f'<joint type="slide" axis="{text(axis)}"/>' for axis in np.eye(3))
    guides = "<freejoint/>" if robot.free.all() else guides
    inertia = text(np.diag(robot.platform.inertia).clip(1e-6))
    return mujoco.MjModel.from_xml_string(
        f"""<mujoco><option timestep="1e-5"/><worldbody>{bodies}
        <body name="platform" pos="{text(home.xyz)}">{guides}
          <inertial pos="0 0 0" mass="{robot.platform.mass}" diaginertia="{inertia}"/></body>
        </worldbody><equality>{joints}</equality></mujoco>"""
    )


@pytest.mark.parametrize(("name", "seconds"), [("rotary_stewart", 0.08), ("rotary_delta", 0.25)])
def test_the_motion_under_constant_torques(name, seconds):
    robot = dq.load_robot(name)
    robot = changed(robot, reflected_mass=0.1 * robot.platform.mass * robot.travels[0] ** 2)
    holding = dq.distribute_forces(robot, robot.home, dq.holding_wrench(robot, robot.home)).forces
    torques = holding * np.random.default_rng(0).uniform(0.5, 1.2, len(holding))

    def change(_, state):
        pose, twist = dq.DualQuaternion(state[:8]), dq.Twist.from_array(state[8:])
        acceleration = dq.forward_dynamics(robot, pose, twist, torques)
        return np.r_[(pose * twist.to_dual_quaternion()).array, acceleration.array]

    end = solve_ivp(change, (0, seconds), np.r_[robot.home.array, np.zeros(6)], rtol=1e-8).y[:, -1]
    ours = dq.DualQuaternion(end[:8]).normalized()
    data = mujoco.MjData(model := closed_chain(robot))
    data.qfrc_applied[: 4 * len(torques) : 4] = torques
    mujoco.mj_step(model, data, round(seconds / model.opt.timestep))
    body = data.body("platform")
    theirs = dq.DualQuaternion.from_xyz_xyzw(body.xpos, np.roll(body.xquat, -1))
    travel = np.array(ours.distance(robot.home))
    turned = dq.inverse_kinematics(robot, ours) - dq.inverse_kinematics(robot, robot.home)
    assert np.abs(turned).max() > 0.2
    assert (np.array(ours.distance(theirs)) <= 0.01 * travel + 1e-12).all()
    assert np.abs(data.qpos[: 5 * len(torques) : 5] - turned).max() < 0.01 * np.abs(turned).max()
