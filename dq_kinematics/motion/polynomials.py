"""Piecewise polynomials. SciPy has them, but importing its own would cost a node 45 MB."""

from collections.abc import Callable

import numpy as np

from dq_kinematics.arrays import Array

_SWEEPS = 60  # each at least halves the error


def cubic_spline(knots: Array, points: Array, first: Array | None, last: Array | None) -> Array:
    """Value, rate and curvature at each knot. An end has the rate given, or no curvature."""
    spans = np.diff(knots)[:, None]
    chords = np.diff(points, axis=0) / spans
    before = spans[1:] / (spans[:-1] + spans[1:])  # the weight of the piece before a knot
    rates = np.zeros_like(points)
    for _ in range(_SWEEPS):
        # The rate at which a piece would have no curvature at its end, and at its start.
        ends, starts = (3 * chords - rates[:-1]) / 2, (3 * chords - rates[1:]) / 2
        rates[1:-1] = starts[1:] + before * (ends[:-1] - starts[1:])
        rates[0] = starts[0] if first is None else first
        rates[-1] = ends[-1] if last is None else last
    at_starts = (6 * chords - 4 * rates[:-1] - 2 * rates[1:]) / spans
    at_end = (2 * rates[-2] + 4 * rates[-1] - 6 * chords[-1]) / spans[-1]
    return np.stack([points, rates, np.vstack([at_starts, at_end])], axis=1)


def antiderivative(pieces: Array, knots: Array) -> Callable[[Array, int], Array]:
    """Its derivative of an order at given times. The outer pieces go on beyond the knots.

    A column of `pieces` is a polynomial in the time since its knot, the highest power first.
    """
    powers = np.arange(len(pieces), -1, -1)[:, None]
    integrals = np.vstack([pieces / powers[:-1], np.zeros(pieces.shape[1])])
    integrals[-1, 1:] = np.cumsum(np.polyval(integrals, np.diff(knots)))[:-1]
    orders = [integrals]
    for order in range(1, len(powers)):
        orders.append(orders[-1][:-1] * powers[order - 1 : -1])

    def derivative(at: Array, order: int) -> Array:
        piece = np.searchsorted(knots[1:-1], at, side="right")
        return np.polyval(orders[order][:, piece], at - knots[piece])

    return derivative
