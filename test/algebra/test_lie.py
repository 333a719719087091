import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dq_kinematics as dq
from dq_kinematics.algebra.arctangent import atan2
from dq_kinematics.algebra.jet import _ELEMENTARY
from support.reference import ROBOTS, Cases, assert_close
from support.robots import paper_length

POSE = dq.DualQuaternion.from_xyz_rpy([0.3, -0.2, 0.5], [0.4, -0.3, 0.8])
BASIS = dq.Twist.from_array(2 * np.eye(6)).to_dual_quaternion()


def numeric(function, step=1e-3):
    """The Lie derivative by its definition, with a fourth-order difference."""

    def derivative(pose):
        def at(i, r):
            return np.asarray(function(pose * (r * step * BASIS[i]).exp()), dtype=float)

        columns = [8 * (at(i, 1) - at(i, -1)) - at(i, 2) + at(i, -2) for i in range(6)]
        return np.stack(columns, axis=-1) / (12 * step)

    return derivative


def check(function):
    result = dq.lie_derivatives(function, POSE)
    assert_close(result.value, function(POSE), 1e-13)
    assert_close(result.first, numeric(function)(POSE), 1e-8)
    assert_close(result.second, numeric(numeric(function))(POSE).swapaxes(-1, -2), 1e-7)


@pytest.mark.parametrize("name", ROBOTS)
def test_the_papers_lengths_give_the_reference_derivatives(name):
    cases = Cases(name)
    lengths = [paper_length(each) for each in cases.robot.actuators]
    result = dq.lie_derivatives(lambda pose: [length(pose) for length in lengths], cases.pose[:3])
    assert_close(result.value, cases["lengths"][:3])
    assert_close(result.first, cases["lambda"][:3])
    assert_close(result.second, cases["second_lie_derivative"][:3])


def test_elementary_functions():
    def function(pose):
        x = pose.xyz[0]
        return [getattr(np, name)(x + 1 if name == "arccosh" else x) for name in _ELEMENTARY]

    check(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda p: np.cross(p.xyz, p.transform_direction([1, 2, 3])) / np.linalg.norm(p.xyz),
        lambda p: np.sin(p.xyz) * np.arctan2(1.0, p.xyz[1]) + np.hypot(2, p.xyz[0]) - 1 / p.xyz[2],
        lambda p: p.xyz[0] ** p.xyz[2] + 2 ** p.xyz[1] + abs(p.xyz[1]) ** 3 + max(p.xyz[0], 0.1),
        lambda p: np.ones(3) * p.xyz[0] - p.xyz[1] / np.arange(1, 4) + p.xyz[2] * np.ones(3),
        lambda p: (p * POSE * p.inverse() * p).normalized().array,
        lambda p: (0.3 * p.log()).exp().matrix,
        lambda p: np.concatenate([p.rpy, POSE.interpolate(p, 0.3).xyz, [p.size(2.0)]]),
        lambda p: dq.Wrench([1, 2, 3], p.xyz).transformed(p).array,
    ],
)
def test_ordinary_python_functions(function):
    check(function)


def test_lie_derivatives_do_not_commute():
    result = dq.lie_derivatives(lambda pose: np.linalg.norm(pose.transform_point([1, 2, 3])), POSE)
    brackets = dq.Twist.from_dual_quaternion(BASIS[:, None].cross(BASIS[None])).array
    assert_allclose(result.second - result.second.T, brackets @ result.first, atol=1e-12)


def test_constants_and_misuse():
    assert not dq.lie_derivatives(lambda pose: 3, POSE).first.any()
    with pytest.raises(dq.InputError, match="use NumPy's functions"):
        dq.lie_derivatives(lambda pose: math.sin(pose.xyz[0]), POSE)
    with pytest.raises(dq.InputError, match="must return numbers"):
        dq.lie_derivatives(lambda pose: None, POSE)


def test_the_kernels_atan2_is_exact_to_rounding():
    angles = np.linspace(-math.pi, math.pi, 100_001)[1:]
    y, x = 7 * np.sin(angles), 7 * np.cos(angles)
    assert_allclose(atan2(y, x), np.arctan2(y, x), rtol=0, atol=1e-15)
