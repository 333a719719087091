"""Piecewise polynomials. SciPy has them, but importing its own would cost a node 45 MB."""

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


def b_spline(knots: Array, controls: Array) -> Array:
    """Value, rate and curvature at each knot, of the cubic that starts and ends on its controls."""
    padded = np.pad(knots, 2, mode="edge")[:, None]
    rates = 3 * np.diff(controls, axis=0) / (padded[3:] - padded[:-3])
    before, after = padded[2:-2] - padded[1:-3], padded[3:-1] - padded[2:-2]
    curvatures = 2 * np.diff(rates, axis=0) / (before + after)
    rates = rates[:-1] + curvatures * before / 2
    points = controls[1:-1] - rates * (after - before) / 3 + curvatures * before * after / 6
    return np.stack([points, rates, curvatures], axis=1)
