"""One distance between poses, for translation and rotation together."""

import numpy as np

from dq_kinematics.algebra.components import halves
from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.quaternions import Dual, conjugate, multiply, translation
from dq_kinematics.algebra.vectors import dot, subtract
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import Real
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.table import characteristic_length


@formula
def unit_free_gap(table: Array, a: Dual, b: Dual) -> Real:
    """The root of angle² + (offset/length)²."""
    _, x, y, z = multiply(conjugate(a[0]), b[0])
    angle = 2.0 * np.arcsin(np.minimum(np.sqrt(x * x + y * y + z * z), 1.0))
    offset = subtract(translation(a), translation(b))
    return np.sqrt(angle * angle + dot(offset, offset) / characteristic_length(table) ** 2)


def separation(robot: Robot, a: DualQuaternion, b: DualQuaternion) -> Array:
    """The same in metres: about how far the platform's anchors move."""
    return robot.characteristic_length * unit_free_gap(
        robot.table, halves(a.array), halves(b.array)
    )
