"""Hooke's law for an actuator: tension = EA·(stretched − unstretched)/unstretched.

What stretches is the geometric length plus `dead_length`. `length_offset` only moves the encoder's
zero. A force that is NaN is unmeasured, and stretches nothing.
"""

import math

from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula
from dq_kinematics.model.table import COMPLIANCE, DEAD_LENGTH, IS_CABLE, LENGTH_OFFSET


@formula
def strain(table: Array, k: int, force: float) -> float:
    if not math.isfinite(force) or (table[k, IS_CABLE] > 0.0 and force > 0.0):
        return 0.0
    return -force * table[k, COMPLIANCE]


@formula
def elastic_length(table: Array, k: int, length: float) -> float:
    """How much material lies between the drum and the platform, at an encoder's reading."""
    return length - table[k, LENGTH_OFFSET] + table[k, DEAD_LENGTH]


@formula
def stretched(table: Array, k: int, reading: float, force: float) -> float:
    """The length that geometry sees, from the encoder's reading under `force`."""
    return reading + elastic_length(table, k, reading) * strain(table, k, force)


@formula
def unstretched(table: Array, k: int, length: float, force: float) -> float:
    """The reverse of `stretched`."""
    ratio = strain(table, k, force)
    return length - elastic_length(table, k, length) * ratio / (1.0 + ratio)
