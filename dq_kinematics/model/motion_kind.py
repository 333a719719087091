"""Keeping poses and twists to the coordinates that a robot's `motion` leaves free."""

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
from dq_kinematics.algebra.vectors import ZERO, Screw, Vector, add, cross, dot, subtract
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
def turning_locks(table: Array) -> Vector:
    """1 for each locked translation whose axis a free rotation can turn.

    With none, a twist that is free stays so as the platform moves, as in a plane. Otherwise a
    screw motion leaves the guides, as a turn about z does that starts along x in `[x, yaw]`.
    """
    (a, b, c), (x, y, z) = freedoms(table)
    return (1.0 - x) * max(b, c), (1.0 - y) * max(c, a), (1.0 - z) * max(a, b)


@formula
def guided_acceleration(table: Array, twist: Screw) -> Screw:
    """The acceleration in locked coordinates that keeps the origin on its guides, in base axes.

    Accelerations are rates of platform-frame components, so the origin's own is v̇ + w × v.
    """
    spin, velocity = free_part(table, twist)
    return ZERO, _keep(turning_locks(table), cross(velocity, spin))


@formula
def on_guides(table: Array, pose: Dual) -> Dual:
    """The unit `pose` with the translations that are locked put back as at home."""
    origin = translation(home(table))
    position = add(origin, _keep(freedoms(table)[1], subtract(translation(pose), origin)))
    return rigid_motion(position, pose[0])


@formula
def constrained(table: Array, pose: Dual) -> Dual:
    """The unit `pose` with the coordinates that cannot move put back as at home."""
    turns, slides = freedoms(table)
    if dot(turns, turns) + dot(slides, slides) == 6.0:
        return pose
    rest = home(table)
    w, x, y, z = multiply(pose[0], conjugate(rest[0]))
    x, y, z = _keep(turns, (x, y, z))
    turn = (where(abs(w) + abs(x) + abs(y) + abs(z) > 1e-9, w, 1.0), x, y, z)
    position = translation(on_guides(table, pose))
    return normalize(rigid_motion(position, multiply(turn, rest[0])))


def constrain_pose(robot: Robot, pose: DualQuaternion) -> DualQuaternion:
    """The nearest pose that the robot's `motion` allows."""
    return DualQuaternion.wrap(join(*constrained(robot.table, halves(pose_array(pose)))))
