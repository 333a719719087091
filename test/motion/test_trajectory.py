import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.motion.coordinates import State, at_rest, coordinates_of, points_of, state_of
from dq_kinematics.motion.trajectory import Trajectory
from support.motion import at, gap

A, B = at(0, 0, 2), at(1, 2, 3, 0.3, -0.2, 1.0)


def rest_to_rest(start, end, duration):
    points = points_of(dq.DualQuaternion.stack([start, end]))
    return Trajectory.through(np.array([0.0, duration]), at_rest(points))


def test_one_piece_from_rest_to_rest_is_the_minimum_jerk_polynomial():
    s = np.linspace(0, 1, 11)
    pose = rest_to_rest(A, B, 2.0).sample(2 * s).pose
    expected = A.xyz + np.outer(10 * s**3 - 15 * s**4 + 6 * s**5, B.xyz - A.xyz)
    np.testing.assert_allclose(pose.xyz, expected, atol=1e-13)


def test_the_twist_is_in_the_platform_frame_and_the_acceleration_is_its_derivative():
    trajectory, step = rest_to_rest(A, B, 2.0), 1e-5
    pose, twist, acceleration = trajectory.sample([0.7 - step, 0.7, 0.7 + step])
    rate = np.linalg.inv(pose[1].matrix) @ (pose[2].matrix - pose[0].matrix) / (2 * step)
    np.testing.assert_allclose(twist[1].angular, rate[[2, 0, 1], [1, 2, 0]], atol=1e-8)
    np.testing.assert_allclose(twist[1].linear, rate[:3, 3], atol=1e-8)
    change = (twist[2] - twist[0]).array / (2 * step)
    np.testing.assert_allclose(acceleration[1].array, change, atol=1e-8)


def test_coordinates_keep_a_state():
    rates = np.random.default_rng(0).normal(size=(2, 6))
    state = State(B, *map(dq.Twist.from_array, rates))
    for found, given in zip(state_of(coordinates_of(state)), state, strict=True):
        np.testing.assert_allclose(found.array, given.array, atol=1e-14)


def test_cutting_joining_and_slowing():
    whole = rest_to_rest(A, B, 2.0)
    times = np.linspace(-1, 4, 51)
    pieced = whole.between(0, 0.3).then(whole.between(0.3, 1.1)).then(whole.between(1.1, 3.0))
    assert pieced.duration == pytest.approx(3.0)
    np.testing.assert_allclose(pieced.coordinates(times), whole.coordinates(times), atol=1e-12)
    slow = whole.slowed(3).sample(3 * times)
    assert gap(slow.pose, whole.sample(times).pose) < 1e-12
    np.testing.assert_allclose(3 * slow.twist.array, whole.sample(times).twist.array, atol=1e-12)
    assert whole.between(5.0).is_still and gap(whole.between(5.0).start, B) < 1e-12


def test_the_sign_of_the_quaternion_stays_continuous_over_a_joint():
    both = rest_to_rest(A, B, 1.0).then(rest_to_rest(-B, -A, 1.0))
    assert both.sample(0.999).pose.dot(both.sample(1.001).pose) > 0


def test_wrong_use_is_refused():
    whole = rest_to_rest(A, B, 2.0)
    for call, cause in [
        (lambda: whole.then(whole), "does not continue"),
        (lambda: whole.between(0, 1).then(Trajectory.standing(whole.sample(1).pose)), "continue"),
        (lambda: whole.between(1, 0.5), "start < stop"),
        (lambda: whole.sample(np.nan), "finite"),
        (lambda: whole.slowed(0), "positive"),
    ]:
        with pytest.raises(dq.InputError, match=cause):
            call()
