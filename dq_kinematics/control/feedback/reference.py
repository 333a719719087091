"""A motion of the platform that stays smooth, whatever its setpoints do.

Forces are planned for this motion and the pose is compared with it, so a setpoint that is late or
that steps puts no kick into the feedback. Its screws are in the platform's axes.
"""

import math

from dq_kinematics.algebra.quaternions import Dual, advance, motion_between, read_dual, write_dual
from dq_kinematics.algebra.symmetric import unit_free_square
from dq_kinematics.algebra.vectors import (
    ZERO,
    Screw,
    read_screw,
    screw_add_scaled,
    screw_scale,
    write_screw,
)
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula, subroutine
from dq_kinematics.model.motion_kind import constrained
from dq_kinematics.model.table import characteristic_length

# A state is a pose, and then these.
TWIST, ACCELERATION, STATE_WIDTH = 8, 14, 20
_BANDWIDTH = 20.0  # rad/s
# For how many seconds a setpoint's acceleration and its twist are taken to go on.
_ACCELERATING, _COASTING = 0.03, 0.5


@formula
def size_of(table: Array, motion: Screw) -> float:
    """About how far the platform's anchors move. It is never quite 0, so that it may divide."""
    lever = characteristic_length(table)
    return lever * math.sqrt(unit_free_square(motion, lever) + 1e-200)


@subroutine
def pose_after(state: Array, coasting: float, accelerating: float) -> Dual:
    way = screw_scale(coasting, read_screw(state, TWIST))
    bend = 0.5 * accelerating * accelerating
    return advance(read_dual(state), screw_add_scaled(way, bend, read_screw(state, ACCELERATION)))


@subroutine
def move_on(table: Array, reference: Array, elapsed: float) -> None:
    write_dual(reference, constrained(table, pose_after(reference, elapsed, elapsed)))
    for i in range(6):
        reference[TWIST + i] += elapsed * reference[ACCELERATION + i]


@subroutine
def steer(
    table: Array, reference: Array, setpoint: Array, age: float, limit: float, period: float
) -> None:
    """Choose the acceleration: the setpoint's, and at most `limit` more. An `age` of NaN brakes."""
    surplus, acceleration = screw_scale(-1.0, read_screw(reference, TWIST)), (ZERO, ZERO)
    bandwidth = min(_BANDWIDTH, 0.4 / period)
    if not math.isnan(age):
        if age <= _ACCELERATING:
            acceleration = read_screw(setpoint, ACCELERATION)
        if age <= _COASTING:
            surplus = screw_add_scaled(surplus, 1.0, read_screw(setpoint, TWIST))
        due = pose_after(setpoint, min(age, _COASTING), min(age, _ACCELERATING))
        gap = motion_between(read_dual(reference), due)
        closing = min(0.5 * bandwidth, math.sqrt(0.5 * limit / size_of(table, gap)))
        surplus = screw_add_scaled(screw_add_scaled(surplus, age, acceleration), closing, gap)
    haste = min(2.0 * bandwidth, limit / size_of(table, surplus))
    write_screw(reference, ACCELERATION, screw_add_scaled(acceleration, haste, surplus))
