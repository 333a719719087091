"""The dual-quaternion product against other libraries."""

import operator

import dqrobotics
import numpy as np
from pytransform3d.trajectories import batch_concatenate_dual_quaternions
from scipy.spatial.transform import RigidTransform

import dq_kinematics as dq
from benchmarks.timing import Work, calls, compare, heading

BATCH, SINGLES = 50_000, 5000


def against_peers() -> None:
    rng = np.random.default_rng(0)
    a, b = (dq.DualQuaternion(rng.normal(size=(BATCH, 8))).normalized() for _ in range(2))
    first, second = (RigidTransform.from_matrix(each.matrix) for each in (a, b))
    assert np.allclose((a * b).array, batch_concatenate_dual_quaternions(a.array, b.array))
    assert np.allclose((a * b).matrix, (first * second).as_matrix())
    label, ours = "Dual-quaternion product, batch of 50,000", Work(lambda: a * b, BATCH)
    theirs = Work(lambda: batch_concatenate_dual_quaternions(a.array, b.array), BATCH)
    compare(label, ours, "pytransform3d", theirs, 20)
    compare("The same", ours, "SciPy's RigidTransform", Work(lambda: first * second, BATCH), 20)

    lefts, rights = ([dqrobotics.DQ(row) for row in each.array[:SINGLES]] for each in (a, b))
    assert np.allclose((a[0] * b[0]).array, dqrobotics.vec8(lefts[0] * rights[0]))
    one = calls(operator.mul, a[:SINGLES], b[:SINGLES])
    compare(
        "Dual-quaternion product, one call",
        one,
        "dqrobotics",
        calls(operator.mul, lefts, rights),
        1 / 3,
    )


def main() -> None:
    heading()
    against_peers()


if __name__ == "__main__":
    main()
