"""Estimating the readings' noise, and telling outliers from it. Values are per group."""

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.calibration.model import Measurements, Model

# The chance that clean measurements, however many, have an outlier named among them.
FALSE_ALARM = 0.01
# With fewer spare equations than this, residuals say too little about the noise.
ENOUGH_SPARE = 10
# An actuator with this many times the others' variance gets a noise figure of its own.
NOISIER = 4.0
# With more noise than this, in spans, the readings are not those of this robot.
MOST_NOISE = 0.002
# Cauchy's loss is 95% as efficient as least squares at this width, in standard deviations.
CAUCHY_WIDTH = 2.385


class Noise:
    """The variance of a reading: one per column of groups, and the spare equations behind it."""

    def __init__(self, data: Measurements, least: float, variances: Array, spare: Array) -> None:
        self._span, self._least, self.spare = data.robot.span, least, float(spare.sum())
        apart = (variances > NOISIER * np.median(variances)) & (spare >= ENOUGH_SPARE / 2)
        pooled = np.average(variances[~apart], weights=spare[~apart] + 1e-12)
        self.variance = np.maximum(np.where(apart, variances, pooled), least**2)

    @property
    def is_estimated(self) -> bool:
        return self.spare >= ENOUGH_SPARE

    @property
    def stddev(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def excessive(self) -> Array:
        return self.stddev > max(MOST_NOISE * self._span, 2 * self._least)


class NoiseEstimator:
    """Estimates noise from residuals. `stddev`, if known, is the least that it may be."""

    def __init__(self, stddev: float | None) -> None:
        self._stddev = stddev

    def _noise(self, data: Measurements, variances: Array, spare: Array) -> Noise:
        rounding, usual = 1e-9 * data.robot.span, data.robot.default_length_stddev
        least = self._stddev or (rounding if spare.sum() >= ENOUGH_SPARE else usual)
        return Noise(data, max(least, rounding), variances, spare)

    def robust(self, model: Model, unknowns: int) -> Noise:
        """From the median residual, leaving out as many of the smallest as a fit can zero."""
        from scipy.special import chdtri

        freedom, (rows, columns) = model.data.group_freedom, model.squares.shape
        spent = min(unknowns / (rows * columns * freedom), 1.0)
        middle = np.quantile(model.squares, (1 + spent) / 2, axis=0, method="lower")
        spare = np.full(columns, (1 - spent) * rows * freedom)
        return self._noise(model.data, middle / chdtri(freedom, 0.5), spare)

    def unbiased(self, model: Model, kept: Array, leverage: Array) -> Noise:
        """From the sum of squares of a least-squares fit to the `kept` groups."""
        spare = np.sum(kept * (model.data.group_freedom - leverage), axis=0).clip(min=0)
        variances = np.sum(kept * model.squares, axis=0) / np.maximum(spare, 1)
        return self._noise(model.data, variances, spare)


def cauchy_weights(model: Model, noise: Noise) -> Array:
    return 1 / (noise.variance + model.squares / (CAUCHY_WIDTH**2 * model.data.group_freedom))


def plausible(model: Model, noise: Noise, spread: Array | float = 1.0) -> Array:
    """The groups that noise explains. `spread` is their residuals' variance over the noise's."""
    from scipy.special import fdtri

    freedom, chance = model.data.group_freedom, FALSE_ALARM / model.squares.size
    bound = freedom * fdtri(freedom, max(noise.spare, ENOUGH_SPARE), 1 - chance)
    kept = model.squares <= bound * spread * noise.variance
    # Where half of a row is wrong its pose is, and the other readings agree only by chance.
    return kept & (kept.mean(axis=1, keepdims=True) > 0.5)
