import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest

import dq_kinematics as dq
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
