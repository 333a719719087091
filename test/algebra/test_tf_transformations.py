import numpy as np
import pytest

import dq_kinematics as dq

tf = pytest.importorskip("tf_transformations")


def test_quaternions_matrices_and_angles_mean_the_same():
    for xyz, rpy, more in np.random.default_rng(0).uniform(-1.5, 1.5, (50, 3, 3)):
        xyzw, other = tf.quaternion_from_euler(*rpy), tf.quaternion_from_euler(*more)
        matrix = tf.concatenate_matrices(tf.translation_matrix(xyz), tf.quaternion_matrix(xyzw))
        pose = dq.DualQuaternion.from_xyz_xyzw(xyz, xyzw)
        for each in pose, dq.DualQuaternion.from_matrix(matrix), pose.from_xyz_rpy(xyz, rpy):
            np.testing.assert_allclose(each.matrix, matrix, atol=1e-12)
            np.testing.assert_allclose(tf.euler_from_quaternion(each.xyzw), each.rpy, atol=1e-12)
        product = pose * dq.DualQuaternion.from_xyz_xyzw([0, 0, 0], other)
        np.testing.assert_allclose(product.xyzw, tf.quaternion_multiply(xyzw, other), atol=1e-12)
        np.testing.assert_allclose(pose.inverse().matrix, tf.inverse_matrix(matrix), atol=1e-12)
