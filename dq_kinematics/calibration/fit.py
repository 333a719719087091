"""The two phases of a calibration.

The search uses Cauchy's loss, which outliers hardly affect, and a weak pull towards the file's
values, which keeps what is undetermined from drifting. The final fit is plain least squares,
without the outliers and within what is determined, so its covariance is the usual one.
"""

from dataclasses import dataclass

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.calibration.freedom import (
    ROUNDING,
    candidates,
    covariance_within,
    determined,
    turned_axes,
)
from dq_kinematics.calibration.model import OFFSET, WIDTH, Model
from dq_kinematics.calibration.noise import (
    Noise,
    NoiseEstimator,
    cauchy_weights,
    plausible,
)
from dq_kinematics.estimation.forward import forward_kinematics
from dq_kinematics.model.checks import LARGEST

MAX_STEPS, MAX_ROUNDS = 100, 8
# A search whose noise is still excessive after this many steps gives up.
PATIENCE = 12
# Iterations end when a step promises less than this in χ²: 0.3 and 0.01 standard deviations.
SEARCH_GAIN, FINAL_GAIN = 0.1, 1e-4
# How well a file's anchors are taken to be known, in spans, until the search shows them worse.
USUAL_ERROR = 0.002
# The search trusts anchors to no less than this many times the noise, and offsets as much less.
SLACK = 30.0


@dataclass(frozen=True)
class Fit:
    model: Model
    noise: Noise
    kept: Array  # the groups that are no outliers
    turned: Array  # see turned_axes
    free: Array  # the basis of what was fitted
    settled: bool

    @property
    def unexplained(self) -> Array:
        """The columns of groups that the model fails to explain."""
        return self.noise.excessive | (self.kept.mean(axis=0) <= 0.5)

    @property
    def information(self) -> Array:
        return self.model.information(self.kept / self.noise.variance)


class Fitter:
    """Fits the `chosen` parameters (n, 7), starting from the file's model."""

    def __init__(
        self, start: Model, chosen: Array, length_stddev: float | None, max_stddev: float | None
    ) -> None:
        self._start, self._data, self._chosen = start, start.data, chosen
        self._estimator, self._max_stddev = NoiseEstimator(length_stddev), max_stddev

    def run(self) -> Fit:
        model, turned = self._with_rough_offsets(), np.zeros((3, 0))
        while True:  # each pass frees more of the platform anchors, as the noise found falls
            basis = candidates(self._chosen, turned)
            model = self._search(model, basis)
            noise = self._estimator.robust(model, basis.shape[1])
            kept = plausible(model, noise)
            usable = np.count_nonzero(kept, axis=1) > 0
            model = self._with_other_modes(model, noise, ~usable)
            axes = turned_axes(model, usable, float(np.median(noise.stddev)))
            if axes.shape[1] <= turned.shape[1]:
                break
            turned = axes
        found = Fit(model, noise, kept, axes, basis, settled=False)
        return found if found.unexplained.any() else self._finish(model, noise, axes)

    def _change(self, model: Model) -> Array:
        return (model.parameters - self._start.parameters).ravel()

    def _anchor_error(self, model: Model) -> float:
        """How far off the file's anchors seem to be."""
        moves = self._change(model).reshape(-1, WIDTH)[:, :OFFSET]
        return max(USUAL_ERROR * self._data.robot.span, float(np.sqrt(np.mean(moves**2))))

    def _with_rough_offsets(self) -> Model:
        """The file's model, or one with new offsets if the encoders' zeros are far from it."""
        data, start = self._data, self._start
        parameters = start.parameters.copy()
        typical = np.median(data.residuals(data.robot, data.poses.array), axis=0)
        parameters[:, OFFSET] += self._chosen[:, OFFSET] * typical
        shifted = Model(data, parameters, data.poses)
        return shifted if np.median(shifted.squares) < np.median(start.squares) / 10 else start

    def _with_other_modes(self, model: Model, noise: Noise, rejected: Array) -> Model:
        """Give rejected rows another start: their poses may be caught in a local minimum."""
        if not len(self._data.unknown) or not 0 < rejected.mean() < 0.5 or noise.excessive.any():
            return model
        data, tolerance = self._data[rejected], 5 * noise.stddev[0]
        found = forward_kinematics(
            model.robot, data.lengths, tolerance=tolerance, forces=data.forces
        ).pose
        retried = Model(data, model.parameters, data.nearest(found))
        better = retried.squares < model.squares[rejected] / 2
        poses = model.poses.array.copy()
        poses[rejected] = np.where(better, retried.poses.array, poses[rejected])
        return Model(self._data, model.parameters, DualQuaternion.wrap(poses))

    def _step(
        self, model: Model, basis: Array, weights: Array, pull: Array, enough: float
    ) -> Model | None:
        """One Gauss-Newton step, damped if need be; None if no step gains `enough`.

        The cost is Σ weights·residual² + Σ pull·(change from the file)².
        """

        def cost(model: Model) -> float:
            return np.sum(weights * model.squares) + pull @ self._change(model) ** 2

        normal = basis.T @ (model.information(weights) + np.diag(pull)) @ basis
        descent = basis.T @ (model.descent(weights) - pull * self._change(model))
        values, vectors = np.linalg.eigh(normal)
        values, along = np.maximum(values, ROUNDING * values.sum()), vectors.T @ descent
        damping = 0.0
        while (step := along / (values + damping)) @ along > enough:
            change = basis @ vectors @ step
            if np.abs(model.parameters.ravel() + change).max() < LARGEST:
                trial = model.moved(change)
                if cost(trial) < cost(model):
                    return trial
            # The curvature along the failed step: this much damping about halves it.
            damping = 2 * damping + step @ along / (step @ step)
        return None

    def _search(self, model: Model, basis: Array) -> Model:
        for count in range(MAX_STEPS):
            noise = self._estimator.robust(model, basis.shape[1])
            if count >= PATIENCE and noise.excessive.any():
                break
            widths = np.full(model.parameters.shape, self._anchor_error(model))
            widths = np.maximum(widths, SLACK * noise.stddev[:, None])
            widths[:, OFFSET] *= SLACK
            weights, pull = cauchy_weights(model, noise), widths.ravel() ** -2
            if (better := self._step(model, basis, weights, pull, SEARCH_GAIN)) is None:
                break
            model = better
        return model

    def _least_squares(self, model: Model, free: Array, weights: Array) -> tuple[Model, bool]:
        change = self._change(model)
        model = model.moved(free @ (free.T @ change) - change)
        for _ in range(MAX_STEPS):
            if (better := self._step(model, free, weights, 0 * change, FINAL_GAIN)) is None:
                return model, True
            model = better
        return model, False

    def _finish(self, model: Model, noise: Noise, turned: Array) -> Fit:
        basis, limit = (
            candidates(self._chosen, turned),
            self._max_stddev or self._anchor_error(model),
        )
        verdict = plausible(model, noise)
        # A few rows with fitted poses barely tell the offsets apart: those would have to go far
        # to take up the anchors' errors too.
        offsets_first = noise.is_estimated or not len(self._data.unknown)
        for round_ in range(MAX_ROUNDS):
            kept, weights = verdict, verdict / noise.variance
            free = determined(model.information(weights), basis, limit, offsets_first)
            model, settled = self._least_squares(model, free, weights)
            covariance = covariance_within(model.information(weights), free)
            leverage = model.variances(covariance) / noise.variance
            noise = self._estimator.unbiased(model, kept, leverage)
            if not noise.is_estimated:
                break
            # A fit draws near to what it was given, and is less sure of what it was not.
            drawn = np.maximum(1 - leverage / self._data.group_freedom, 0.01)
            verdict = plausible(model, noise, np.where(kept, drawn, 1 + leverage))
            if not settled or (round_ and np.array_equal(verdict, kept)):
                break
        return Fit(model, noise, kept, turned, free, settled)
