import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.algebra.jet import Jet
from support.reference import Cases, assert_close, pose_error
from support.robots import paper_length

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "rotary_stewart.py"


def test_length_functions_give_the_reference_kinematics_and_dynamics():
    cases = Cases("cable8")
    actuators = list(cases.robot.actuators)
    for k in 0, 5:  # among built-in ones
        actuators[k] = dataclasses.replace(
            actuators[k],
            length_function=paper_length(actuators[k]),
            pulley=None,
            axial_stiffness=None,
        )
    robot, row = dataclasses.replace(cases.robot, actuators=actuators), cases.rows[2]
    pose, twist, acceleration = cases.pose[2], cases.twist[2], cases.acceleration[2]
    assert_close(dq.lie_jacobian(robot, cases.pose), cases["lambda"])
    assert_close(dq.second_lie_derivative(robot, pose), row["second_lie_derivative"])
    assert_close(dq.inverse_dynamics(robot, pose, twist, acceleration).array, row["wrench"])
    forces = dq.distribute_forces(robot, pose, dq.Wrench.from_array(row["platform_wrench"])).forces
    assert_close(forces, row["forces"], 1e-7)
    motors = forces + dq.no_load_forces(robot, pose, twist, acceleration)
    assert_close(dq.forward_dynamics(robot, pose, twist, motors).array, row["acceleration"], 1e-9)
    for result in (
        dq.forward_kinematics(robot, row["lengths"]),
        dq.forward_kinematics(robot, row["lengths"], robot.home, method="newton"),
        dq.PoseTracker(robot).update(row["lengths"], 0.0),
    ):
        assert result.converged
        assert pose_error(result.pose, pose) < 1e-10


def test_the_rotary_example_keeps_its_rods_length():
    example = runpy.run_path(str(EXAMPLE), run_name="__main__")
    robot, pose, angles = example["robot"], example["pose"], example["angles"]
    assert not robot.not_compiled
    heading = np.radians(-90)
    arm = 0.03 * np.array([0, np.sin(heading) * np.cos(angles[0]), np.sin(angles[0])])
    rod = (
        pose.transform_point(robot.actuators[0].platform_anchor)
        - example["on_circle"](0.08, -12)
        - arm
    )
    assert np.linalg.norm(rod) == pytest.approx(0.14, abs=1e-14)
    assert pose_error(dq.forward_kinematics(robot, angles, robot.home).pose, pose) < 1e-12
    # Lifting by a micrometre takes as much work at the servos as the platform gains.
    lifted = dq.inverse_kinematics(robot, dq.DualQuaternion.from_xyz_xyzw([0, 0, 1e-6]) * pose)
    assert example["torques"] @ (lifted - angles) == pytest.approx(0.4 * 9.81e-6, rel=1e-4)
    with pytest.raises(dq.GeometryError, match=r"servo_1.*undefined"):
        dq.inverse_kinematics(robot, dq.DualQuaternion.from_xyz_xyzw([0, 0, 1]))
    assert not dq.forward_kinematics(robot, [np.nan] * 6, robot.home).converged


def one_axis(function):
    home = dq.DualQuaternion.from_xyz_rpy([0.3, 0.2, 0.5], [0.1, 0.2, 0.3])
    return dq.Robot("one", [dq.Actuator("a", length_function=function)], home, ("z",))


def by_branches(pose):
    x, y, z = pose.xyz
    return max(x, y) * (np.sqrt(z - 0.5) if z > 0.5 else z**3) + np.clip(x * y, -0.1, 0.1)


def by_a_loop(pose):
    root = 1.0
    while abs(root * root - (2 + pose.xyz[2])) > 1e-14:
        root = (root + (2 + pose.xyz[2]) / root) / 2
    return root


def by_a_raise(pose):
    if pose.xyz[2] > 5:
        raise ValueError("too high")
    return pose.xyz[2] ** 2


def elementary(name):
    return lambda p: getattr(np, name)(0.1 * p.xyz @ p.xyz + 0.1 + (name == "arccosh"))


COMPILED = [
    *map(elementary, Jet.rules),
    lambda p: np.float64(2) * p.rpy @ (1, 2, 3) + (p * p).xyz[0] + p.conjugate().matrix[0, 3],
    lambda p: (2 + p.xyz[0]) ** 1.7 + 2 ** p.xyz[1] + (2 + p.xyz[2]) ** -3 + p.xyz[0] % 0.31,
    lambda p: np.hypot(0.3, p.xyz[0]) + np.arctan2(-0.2, p.xyz[1]) + abs(p.xyz[2]) + p.dual[1],
    lambda p: p.distance(dq.DualQuaternion.identity())[1] + p.xyz[2],
    by_branches,
]
NOT_COMPILED = {
    "loops for as long": by_a_loop,
    "too high": by_a_raise,
    "only a Jet has": lambda p: (z := p.xyz[2]).chain(z.value**2, 2 * z.value, 2.0),
    "other values": lambda p: p.xyz[2] * (1 + (type(p.xyz[2]) is Jet)),
}


@pytest.mark.parametrize("function", [*COMPILED, *NOT_COMPILED.values()])
def test_compiled_or_not_a_function_has_the_derivatives_of_jets(function):
    robot = one_axis(function)
    causes = [cause for cause, each in NOT_COMPILED.items() if each is function]
    assert len(robot.not_compiled) == len(causes)
    assert all(cause in robot.not_compiled["a"] for cause in causes)
    assert all(cause in " ".join(dq.check_robot(robot).notes) for cause in causes)
    poses = dq.DualQuaternion.from_xyz_rpy(*np.random.default_rng(0).uniform(-1, 1, (2, 12, 3)))
    jets = dq.lie_derivatives(function, poses)
    assert_close(dq.inverse_kinematics(robot, poses)[:, 0], jets.value)
    assert_close(dq.lie_jacobian(robot, poses)[:, 0], jets.first)
    assert_close(dq.second_lie_derivative(robot, poses)[:, 0], jets.second)
    # A batch takes the code for lanes.
    near = dq.DualQuaternion.from_xyz_xyzw(np.outer(np.arange(1, 10), (0, 0, 1e-3))) * robot.home
    lengths = dq.lie_derivatives(function, near).value[:, None]
    assert pose_error(dq.forward_kinematics(robot, lengths, near[4]).pose, near).max() < 1e-9


def test_a_function_that_runs_in_python_goes_with_cranks():
    delta = dq.load_robot("rotary_delta")
    extra = dq.Actuator("a", length_function=by_a_loop)
    robot = dataclasses.replace(delta, actuators=(*delta.actuators, extra))
    pose = dq.DualQuaternion.from_xyz_xyzw([0.05, 0, -0.75])
    lengths = dq.inverse_kinematics(robot, pose)
    assert_close(lengths[:3], dq.inverse_kinematics(delta, pose))
    assert pose_error(dq.forward_kinematics(robot, lengths).pose, pose) < 1e-9
    assert (
        dq.Planner(robot).move(robot.home, dq.DualQuaternion.from_xyz_xyzw([0, 0, -0.701])).feasible
    )
