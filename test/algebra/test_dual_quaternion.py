import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics import DualQuaternion as DQ
from support.reference import pose_error

peer = pytest.importorskip("pytransform3d.transformations")
euler = pytest.importorskip("transforms3d.euler")

ONE = DQ.identity()
numbers = st.floats(-3, 3)
vectors = st.tuples(numbers, numbers, numbers)
anything = st.tuples(*[numbers] * 8).map(DQ)
invertible = anything.filter(lambda a: np.linalg.norm(a.primary) > 0.1)
HARD_TURNS = [
    (0, 0, 0),
    (1e-12, 0, 0),
    (0, 1e-6, 0),
    (0.2, 0, 0),
    (0, 0, math.pi),
    (math.pi - 1e-9, 0, 0),
]
poses = st.builds(
    lambda xyz, turn, sign: sign * DQ.from_xyz_rotation(xyz, Rotation.from_rotvec(turn)),
    vectors,
    vectors | st.sampled_from(HARD_TURNS),
    st.sampled_from([1, -1]),
)


def same(a, b, tolerance=1e-11):
    assert_allclose(a.array, b.array, rtol=tolerance, atol=tolerance)


def left_matrix(a):
    return (a * DQ(np.eye(8))).array.T


@given(anything, anything, anything)
def test_ring_laws_and_conjugates(a, b, c):
    same((a * b) * c, a * (b * c))
    same(a * (b + c), a * b + a * c)
    same(a * ONE, a)
    same((a * b).conjugate(), b.conjugate() * a.conjugate())
    same((a * b).dual_conjugate(), a.dual_conjugate() * b.dual_conjugate())


@given(invertible, invertible)
def test_inverse_norm_and_normalization(a, b):
    same(a * a.inverse(), ONE)
    (ar, ad), (br, bd) = a.norm(), b.norm()
    assert_allclose((a * b).norm(), (ar * br, ar * bd + ad * br), atol=1e-11)
    assert_allclose(a.normalized().norm(), (1, 0), atol=1e-12)
    same((a * b).normalized(), a.normalized() * b.normalized())


@given(anything)
def test_exp_is_the_power_series(a):
    assert_allclose(a.exp().array, expm(left_matrix(a))[:, 0], rtol=1e-10, atol=1e-10)
    same(a.apply_function(np.exp, np.exp), a.exp())


@given(invertible | poses)
def test_log_inverts_exp_the_short_way(a):
    same(a.log().exp(), -a if a.primary[0] < 0 else a)
    assert np.linalg.norm(a.log().primary[1:]) <= math.pi / 2 + 1e-12


@given(anything)
def test_functional_calculus_of_a_function_that_is_not_analytic(a):
    same(a.apply_function(np.conj, np.ones_like, lambda z: -np.ones_like(z)), a.conjugate())


@given(poses, poses, vectors)
def test_poses_agree_with_matrices_and_pytransform3d(a, b, point):
    assert_allclose((a * b).array, peer.concatenate_dual_quaternions(a.array, b.array), atol=1e-11)
    assert_allclose(a.matrix, peer.transform_from_dual_quaternion(a.array), atol=1e-11)
    assert_allclose(a.transform_point(point), (a.matrix @ [*point, 1])[:3], atol=1e-11)
    assert_allclose(a.transform_direction(point), a.rotation.apply(point), atol=1e-11)
    assert_allclose(a.inverse_transform_point(a.transform_point(point)), point, atol=1e-11)
    sandwich = a * DQ([1, 0, 0, 0, 0, *point]) * a.conjugate().dual_conjugate()
    assert_allclose(sandwich.dual[1:], a.transform_point(point), atol=1e-11)
    assert pose_error(DQ.from_matrix(a.matrix), a) < 1e-11
    assert pose_error(DQ.from_xyz_rpy(a.xyz, a.rpy), a) < 1e-11


@given(poses, vectors, vectors, st.floats(0, 1))
def test_interpolation_follows_the_screw(start, turn, slide, fraction):
    screw = np.zeros((4, 4))
    screw[:3, :3], screw[:3, 3] = np.cross(np.eye(3), np.array(turn) / 2), slide
    end = DQ.from_matrix(start.matrix @ expm(screw))
    for same_end in end, -end:
        expected = start.matrix @ expm(fraction * screw)
        assert_allclose(start.interpolate(same_end, fraction).matrix, expected, atol=1e-10)


@given(numbers, st.floats(-1.5, 1.5) | st.sampled_from([math.pi / 2, -math.pi / 2]), numbers)
def test_roll_pitch_yaw_is_that_of_ros(roll, pitch, yaw):
    pose, matrix = DQ.from_xyz_rpy([0, 0, 0], [roll, pitch, yaw]), euler.euler2mat(roll, pitch, yaw)
    assert_allclose(pose.rotation_matrix, matrix, atol=1e-12)
    assert_allclose(
        np.exp(1j * pose.rpy), np.exp(1j * np.array(euler.mat2euler(matrix))), atol=1e-9
    )


def test_size_and_distance():
    assert DQ([3, 0, 0, 0, 0, 8, 0, 0]).size(2.0) == pytest.approx(5)
    assert ONE.distance(-DQ.from_xyz_rpy([3, 4, 0], [0, 0.5, 0])) == pytest.approx((5, 0.5))


def test_batches_broadcast_and_take_any_numbers():
    rng = np.random.default_rng(0)
    a = DQ.from_xyz_xyzw(rng.normal(size=(4, 1, 3)).astype(np.float32), [0, 0, 1, 1])
    b = DQ.from_xyz_xyzw([1, 2, 3], rng.normal(size=(10, 4))[::2])
    assert (a * b).shape == (4, 5)
    same((a * b)[3, 2], a[3, 0] * b[2])
    same((a * b).log()[1, 4], (a[1, 0] * b[4]).log())
    assert a.interpolate(b, 0.5).matrix.shape == (4, 5, 4, 4)
    assert DQ.stack(list(b)) == b
    assert (b[:0] * ONE).shape == (0,)
    many = DQ(rng.normal(size=(70_001, 8)))  # enough to be split between threads
    assert_allclose((b[0] * many).array, many.array @ left_matrix(b[0]).T, atol=1e-12)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: DQ.from_xyz_xyzw([1, 2], [0, 0, 0, 1]),
            r"xyz must have shape \(..., 3\), got \(2,\)",
        ),
        (lambda: DQ.from_xyz_xyzw([1, 2, math.nan]), r"xyz must be finite, got nan at index \[2\]"),
        (lambda: DQ.from_xyz_xyzw("abc"), "real numbers"),
        (lambda: DQ.from_xyz_xyzw([[1, 2, 3], [1]]), "real numbers"),
        (lambda: DQ.from_xyz_xyzw([0, 0, 0], [0, 0, 0, 0]), "zero"),
        (lambda: DQ.from_xyz_xyzw(np.ones((2, 3)), np.ones((3, 4))), "do not broadcast"),
        (lambda: DQ.from_matrix(np.diag([1, 1, -1, 1])), "mirrors"),
        (lambda: DQ.from_matrix(DQ.from_xyz_xyzw([1, 2, 3]).matrix.T), "transposed"),
        (lambda: DQ(np.zeros(8)).inverse(), "must not be zero"),
        (lambda: ONE + 1, "must be a DualQuaternion"),
    ],
)
def test_wrong_input_is_named(make, cause):
    with pytest.raises(dq.InputError, match=cause):
        make()


@given(poses, vectors, vectors, vectors, vectors, vectors)
def test_twists_and_wrenches_change_frame_and_point(pose, w, v, torque, force, point):
    twist, wrench = dq.Twist(w, v), dq.Wrench(torque, force)
    power = np.dot(w, torque) + np.dot(v, force)
    phi, tau = twist.to_dual_quaternion(), wrench.to_dual_quaternion()
    assert_allclose(phi.array, np.array([0, *w, 0, *v]) / 2)
    assert_allclose(tau.dot(phi), power, atol=1e-11)
    assert_allclose(wrench.about(point).power(twist.about(point)), power, atol=1e-11)
    assert_allclose(wrench.transformed(pose).power(twist.transformed(pose)), power, atol=1e-10)
    assert_allclose(twist.about(point).linear, v + np.cross(w, point), atol=1e-12)
    adjoint = peer.adjoint_from_transform(pose.matrix)
    assert_allclose(twist.transformed(pose).array, adjoint @ twist.array, atol=1e-11)
    same(dq.Twist.from_dual_quaternion(pose * phi * pose.inverse()), twist.transformed(pose))
