"""Symmetric positive definite 6×6 systems on screws, by LDLᵀ in 3×3 blocks.

Everything is a tuple, so a solve needs no memory and no LAPACK call. A coordinate whose entry of
`free` is 0 is left out, and its unknown is 0. A matrix that is not positive definite gives NaN.
"""

import math
from typing import NamedTuple

from dq_kinematics.algebra.vectors import (
    AXES,
    Matrix,
    Screw,
    Vector,
    add_outer,
    apply,
    apply_transposed,
    dot,
    scale,
    subtract,
)
from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import Real, spread, sqrt, where

Factor3 = tuple[Vector, Vector]  # L below its diagonal, and D⁻¹


class Symmetric(NamedTuple):
    """[[angular, mixed], [mixedᵀ, linear]]. Only the diagonal blocks' lower triangles are read."""

    angular: Matrix
    mixed: Matrix
    linear: Matrix


class Factor(NamedTuple):
    linear: Factor3
    coupling: Matrix  # mixed·linear⁻¹
    schur: Factor3  # of angular − coupling·mixedᵀ


@formula
def zero_matrix(like: Real) -> Symmetric:
    zero = spread(0.0, like)
    row = (zero, zero, zero)
    return Symmetric((row, row, row), (row, row, row), (row, row, row))


@formula
def add_screw_outer(m: Symmetric, a: Screw, b: Screw) -> Symmetric:
    """m + a bᵀ. The sum of all the terms that are added must be symmetric."""
    return Symmetric(
        add_outer(m.angular, a[0], b[0]),
        add_outer(m.mixed, a[0], b[1]),
        add_outer(m.linear, a[1], b[1]),
    )


@formula
def _shift3(m: Matrix, amount: Real) -> Matrix:
    (a, b, c), (d, e, f), (g, h, i) = m
    return (a + amount, b, c), (d, e + amount, f), (g, h, i + amount)


@formula
def shift(m: Symmetric, amount: Real, length: float) -> Symmetric:
    """m + amount·I, in the units in which rotations are multiplied by `length`."""
    angular = _shift3(m.angular, amount * (length * length))
    return Symmetric(angular, m.mixed, _shift3(m.linear, amount))


@formula
def _inverse_pivot(pivot: Real, free: float) -> Real:
    return where(free > 0.0, where(pivot > 0.0, 1.0 / pivot, math.nan), 0.0)


@formula
def _factor3(m: Matrix, free: Vector) -> Factor3:
    d0 = _inverse_pivot(m[0][0], free[0])
    l10, l20 = m[1][0] * d0, m[2][0] * d0
    d1 = _inverse_pivot(m[1][1] - l10 * m[1][0], free[1])
    rest = m[2][1] - l20 * m[1][0]
    l21 = rest * d1
    d2 = _inverse_pivot(m[2][2] - l20 * m[2][0] - l21 * rest, free[2])
    return (l10, l20, l21), (d0, d1, d2)


@formula
def _solve3(factor: Factor3, b: Vector) -> Vector:
    (l10, l20, l21), (d0, d1, d2) = factor
    y1 = b[1] - l10 * b[0]
    x2 = (b[2] - l20 * b[0] - l21 * y1) * d2
    x1 = y1 * d1 - l21 * x2
    return b[0] * d0 - l20 * x2 - l10 * x1, x1, x2


@formula
def factorize(m: Symmetric, free: Screw) -> Factor:
    linear = _factor3(m.linear, free[1])
    x = _solve3(linear, m.mixed[0]), _solve3(linear, m.mixed[1]), _solve3(linear, m.mixed[2])
    schur = (
        subtract(m.angular[0], apply(m.mixed, x[0])),
        subtract(m.angular[1], apply(m.mixed, x[1])),
        subtract(m.angular[2], apply(m.mixed, x[2])),
    )
    return Factor(linear, x, _factor3(schur, free[0]))


@formula
def solve(factor: Factor, b: Screw) -> Screw:
    """m⁻¹ b."""
    angular = _solve3(factor.schur, subtract(b[0], apply(factor.coupling, b[1])))
    linear = subtract(_solve3(factor.linear, b[1]), apply_transposed(factor.coupling, angular))
    return angular, linear


@formula
def trace(m: Symmetric, free: Screw, length: float) -> Real:
    """The trace over the free coordinates, in the units of `shift`."""
    angular = dot((m.angular[0][0], m.angular[1][1], m.angular[2][2]), free[0])
    linear = dot((m.linear[0][0], m.linear[1][1], m.linear[2][2]), free[1])
    return angular * (1.0 / (length * length)) + linear


@formula
def _inverse_trace3(factor: Factor3) -> Real:
    (l10, l20, l21), (d0, d1, d2) = factor
    corner = l10 * l21 - l20
    return d0 + d1 * (1.0 + l10 * l10) + d2 * (1.0 + l21 * l21 + corner * corner)


@formula
def frobenius_condition(m: Symmetric, factor: Factor, free: Screw, length: float) -> Real:
    """‖Λ‖‖Λ⁺‖/(degrees of freedom) in the Frobenius norm, for m = ΛᵀΛ: 1 at best, inf at worst."""
    inverse_trace = length * length * _inverse_trace3(factor.schur) + _inverse_trace3(factor.linear)
    for axis in AXES:
        column = apply(factor.coupling, axis)
        inverse_trace = inverse_trace + dot(column, _solve3(factor.schur, column))
    freedoms = dot(free[0], free[0]) + dot(free[1], free[1])
    condition = sqrt(trace(m, free, length) * inverse_trace) * (1.0 / freedoms)
    return where(condition > 0.0, condition, math.inf)


@formula
def unit_free_square(motion: Screw, length: float) -> Real:
    """|rotation|² + |translation/length|²."""
    reduced = scale(1.0 / length, motion[1])
    return dot(motion[0], motion[0]) + dot(reduced, reduced)
