"""Keeping poses and twists to what a planar or translating robot can do."""

from dq_kinematics.algebra.components import halves, join
from dq_kinematics.algebra.dual_quaternion import DualQuaternion, pose_array
from dq_kinematics.algebra.quaternions import (
    Dual,
    conjugate,
    multiply,
    normalize,
    rigid_motion,
    translation,
)
from dq_kinematics.algebra.vectors import Screw, Vector, add, dot, subtract
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import where
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.table import freedoms, home


@formula
def _keep(free: Vector, a: Vector) -> Vector:
    return free[0] * a[0], free[1] * a[1], free[2] * a[2]


@formula
def free_part(table: Array, screw: Screw) -> Screw:
    """A screw in base axes, without the components in which the robot cannot move."""
    free = freedoms(table)
    return _keep(free[0], screw[0]), _keep(free[1], screw[1])


@formula
def constrained(table: Array, pose: Dual) -> Dual:
    """The unit `pose` with the coordinates that cannot move put back as at home."""
    turns, slides = freedoms(table)
    if dot(turns, turns) == 3.0:
        return pose
    rest = home(table)
    w, x, y, z = multiply(pose[0], conjugate(rest[0]))
    x, y, z = _keep(turns, (x, y, z))
    turn = (where(abs(w) + abs(z) > 1e-9, w, 1.0), x, y, z)
    origin = translation(rest)
    position = add(origin, _keep(slides, subtract(translation(pose), origin)))
    return normalize(rigid_motion(position, multiply(turn, rest[0])))


def constrain_pose(robot: Robot, pose: DualQuaternion) -> DualQuaternion:
    """The nearest pose that the robot's `motion` allows."""
    return DualQuaternion.wrap(join(*constrained(robot.table, halves(pose_array(pose)))))
