"""exp, log and the functional calculus of dual quaternions, for NumPy and for jets."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dq_kinematics.algebra.quaternions import Dual, inner, normalize, times, times_dual_number
from dq_kinematics.algebra.vectors import add_scaled, dot, scale
from dq_kinematics.arrays import Array
from dq_kinematics.jit.lanes import Real, where

# Below this squared half-angle the closed forms cancel, and their series are exact to rounding.
_SMALL = 0.01
_SINC = [(-1) ** k / math.factorial(2 * k + 1) for k in range(7)]
_SINC_SLOPE = [2 * k * term for k, term in enumerate(_SINC)][1:]
_ARCSINC = [math.comb(2 * k, k) / (4**k * (2 * k + 1)) for k in range(9)]


def _series(terms: list[float], x: Real) -> Real:
    total: Real = 0.0
    for term in reversed(terms):
        total = total * x + term
    return total


def _sinc_and_slope(square: Real) -> tuple[Real, Real]:
    """sin(a)/a and (cos a − sin(a)/a)/a², from a²."""
    small = square < _SMALL
    angle = np.sqrt(where(small, 1.0, square))
    sinc = np.sin(angle) / angle
    slope = (np.cos(angle) - sinc) / (angle * angle)
    return (
        where(small, _series(_SINC, square), sinc),
        where(small, _series(_SINC_SLOPE, square), slope),
    )


def exp(value: Dual) -> Dual:
    """Σ ηᵏ/k!."""
    a, b = value[0][1:], value[1][1:]
    square, pitch = dot(a, a), dot(a, b)
    sinc, slope = _sinc_and_slope(square)
    primary = (sinc + square * slope, *scale(sinc, a))
    dual = (-pitch * sinc, *add_scaled(scale(sinc, b), pitch * slope, a))
    growth = np.exp(value[0][0])
    return times_dual_number(growth, growth * value[1][0], (primary, dual))


def log(value: Dual) -> Dual:
    """The logarithm of whichever of ±value turns by at most half a turn."""
    primary, dual = normalize(value)
    sign = where(primary[0] < 0, -1.0, 1.0)
    primary, dual = times(sign, primary), times(sign, dual)
    square = dot(primary[1:], primary[1:])
    small = square < _SMALL
    sine = np.sqrt(where(small, 1.0, square))
    ratio = where(small, _series(_ARCSINC, square), np.arctan2(sine, primary[0]) / sine)
    a = scale(ratio, primary[1:])
    sinc, slope = _sinc_and_slope(dot(a, a))
    pitch = primary[0] * dot(a, dual[1:]) - dual[0] * sinc * dot(a, a)
    b = scale(ratio, add_scaled(dual[1:], -pitch * slope, a))
    norm_square = inner(value[0], value[0])
    return (0.5 * np.log(norm_square), *a), (inner(value[0], value[1]) / norm_square, *b)


ComplexFunction = Callable[[Any], Any]


def functional_calculus(
    value: Array, f: ComplexFunction, f_x: ComplexFunction, f_iy: ComplexFunction
) -> Array:
    """f(A + εB), where A's axis plays the imaginary unit (the paper's appendix)."""
    height = np.linalg.norm(value[..., 1:4], axis=-1, keepdims=True)
    real = height == 0
    safe_height = np.where(real, 1.0, height)
    axis = value[..., 1:4] / safe_height
    z = value[..., :1] + 1j * height
    along = np.sum(value[..., 5:] * axis, axis=-1, keepdims=True)
    across = value[..., 5:] - along * axis
    primary = f(z)
    commuting = f_x(z) * value[..., 4:5] + f_iy(z) * 1j * along
    h = np.where(real, np.real(f_iy(z)), primary.imag / safe_height)
    parts = [primary.real, primary.imag * axis, commuting.real, commuting.imag * axis + h * across]
    return np.concatenate(parts, axis=-1)
