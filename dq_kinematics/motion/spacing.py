"""Graded grids: fine where they must be, and growing steadily away from there."""

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.motion.trajectory import subdivided


class Spacing:
    """Cells are at most `sizes` long at `places`, and at most `caps` between two of those.

    Each is longer than its neighbour by at most the share `growth`.
    """

    def __init__(self, places: Array, sizes: Array, caps: Array, growth: float) -> None:
        self._places, self._growth = places, growth
        sizes = np.minimum(sizes, np.minimum(np.r_[caps, np.inf], np.r_[np.inf, caps]))
        slope, lengths = growth * places, np.diff(places)
        forwards = np.minimum.accumulate(sizes - slope) + slope
        backwards = np.minimum.accumulate((sizes + slope)[::-1])[::-1] - slope
        self.sizes = sizes = np.minimum(forwards, backwards)
        # Between two places, cells grow to the size `top`, keep it, and shrink again.
        self._top = top = np.minimum(caps, (sizes[:-1] + sizes[1:] + growth * lengths) / 2)
        self._growing = np.log(top / sizes[:-1]) / growth
        self._even = (lengths - (2 * top - sizes[:-1] - sizes[1:]) / growth) / top
        self._counts = self._growing + self._even + np.log(top / sizes[1:]) / growth

    def _at(self, indices: Array) -> Array:
        """An index is that of a place, plus a share of the cells that follow it."""
        i = indices.astype(int).clip(max=len(self._counts) - 1)
        count, growth = (indices - i) * self._counts[i], self._growth
        growing = np.minimum(count, self._growing[i])
        even = np.minimum(count - growing, self._even[i])
        way = self.sizes[i] * np.expm1(growth * growing) / growth + self._top[i] * even
        way -= self._top[i] * np.expm1(-growth * (count - growing - even)) / growth
        return np.r_[(self._places[i] + way)[:-1], self._places[-1]]

    def through_places(self) -> Array:
        """A grid that has each of the places."""
        counts = (self._counts - 0.3).clip(1)  # a little too long is better than two halves
        return self._at(subdivided(np.arange(len(self._places)), counts))

    def across_places(self) -> Array:
        """A grid that need have only the first place and the last."""
        totals = np.r_[0.0, np.cumsum(self._counts)]
        even = subdivided(totals[[0, -1]], totals[-1])
        return self._at(np.interp(even, totals, np.arange(len(totals))))
