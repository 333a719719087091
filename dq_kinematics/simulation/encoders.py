"""The errors of length sensors."""

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.arrays import Array, one_or_each
from dq_kinematics.errors import InputError


class Encoders:
    """Adds Gaussian `noise` (standard deviation), then rounds to whole counts of `resolution`.

    Each is in metres, one number or one per actuator, and 0 turns it off.
    """

    def __init__(
        self, count: int, noise: ArrayLike = 0.0, resolution: ArrayLike = 0.0, seed: int = 0
    ) -> None:
        self._noise = one_or_each(noise, "noise", count)
        resolutions = one_or_each(resolution, "resolution", count)
        if min(self._noise.min(), resolutions.min()) < 0:
            raise InputError("noise and resolution must not be negative")
        self._counted = np.flatnonzero(resolutions)
        self._counts = resolutions[self._counted]
        self._exact = not (self._noise.any() or resolutions.any())
        self._random = np.random.default_rng(seed)

    def read(self, lengths: Array) -> Array:
        if self._exact:
            return lengths.copy()
        values = lengths + self._noise * self._random.standard_normal(len(lengths))
        values[self._counted] = np.round(values[self._counted] / self._counts) * self._counts
        return values
