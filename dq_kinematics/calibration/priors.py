"""How far a file's values are expected to be off, term by term.

A basis is a matrix whose orthonormal columns are changes of the flattened parameters.
"""

from dataclasses import dataclass, replace

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.calibration.measurements import Measurements
from dq_kinematics.calibration.parameters import DELAY, GEOMETRY, KEYS

USUAL_ERROR = 0.002  # of the span, for anchors and offsets
# Of a typical length: 1% of scale, a radius that changes by 1% over it, and 0.1% of strain.
_USUAL_SHARES = {"length_scale": 0.01, "spool_buildup": 0.005, "axial_stiffness": 0.001}
_USUAL_DELAY = 0.03  # seconds


@dataclass(frozen=True)
class Prior:
    """Independent normal errors along the columns of `basis`. Those of a part share a width."""

    basis: Array
    parts: Array  # each column's part, in order: twice its term's place in KEYS, or one more
    usual: Array  # each column's width, before the measurements are seen
    widths: Array

    @classmethod
    def of(cls, data: Measurements, chosen: Array, turned: Array) -> "Prior":
        """For the `chosen` parameters (n, width), with platform anchors along `turned` only.

        Winches are built alike, so what their errors have in common is a part of its own.
        """
        (count, width), coordinates, slides = chosen.shape, data.coordinates, data.robot.free[3:]
        bases: list[Array] = [np.empty((chosen.size, 0))]
        parts, usual = [0], [0.0]
        for term, (key, place) in enumerate(KEYS.items()):
            if not (owners := chosen[:, place].any(axis=1)).any():
                continue
            each, own = np.eye(count)[:, owners], np.eye(width)[:, place]
            alike, unlike = np.hsplit(each @ np.linalg.svd(np.ones((owners.sum(), 1)))[0], [1])
            error = _USUAL_SHARES.get(key, 0.0) * coordinates.size or USUAL_ERROR * data.robot.span
            if key == "base_anchor":  # a height above the plane of motion is measured apart
                factors = [(each, own[:, slides]), (each, own[:, ~slides])]
            elif key in (*GEOMETRY, "axis"):
                factors = [(each, own @ turned if key == "platform_anchor" else own)]
            elif key == "delay":
                factors, error = (
                    [(alike, own)],
                    _USUAL_DELAY * coordinates.units[DELAY] * count**0.5,
                )
            elif key == "length_scale" and data.log.seen is None:
                factors = [(unlike, own)]  # a larger robot on slower winches reads the same
            else:
                factors = [(alike, own), (unlike, own)]
            bases += [np.kron(*pair) for pair in factors]
            parts += range(2 * term, 2 * term + len(factors))
            usual += [error] * len(factors)
        counts = [each.shape[1] for each in bases]
        widths = np.repeat(usual, counts)
        return cls(np.hstack(bases), np.repeat(parts, counts), widths, widths)

    @property
    def keys(self) -> Array:
        """Each column's term."""
        return np.array(list(KEYS))[self.parts // 2]

    @property
    def terms(self) -> list[str]:
        return [key for key in KEYS if key in self.keys]

    @property
    def precision(self) -> Array:
        """The inverse of its covariance, in the space of the parameters."""
        return self.basis / self.widths**2 @ self.basis.T

    def _only(self, kept: Array) -> "Prior":
        return Prior(self.basis[:, kept], self.parts[kept], self.usual[kept], self.widths[kept])

    def without(self, key: str) -> "Prior":
        return self._only(self.keys != key)

    def with_less_variety(self) -> list["Prior"]:
        """For each term that has two parts, the prior with only its first."""
        pairs = [np.unique(self.parts[self.keys == key]) for key in self.terms]
        return [self._only(self.parts != pair[1]) for pair in pairs if len(pair) == 2]

    def like(self, other: "Prior") -> "Prior":
        """`other`, which has the same parts over fewer parameters, with our parts and widths."""
        other = other._only(np.isin(other.parts, self.parts))
        return replace(other, widths=self.widths[np.searchsorted(self.parts, other.parts)])

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.parts, values)[self.parts]

    def widened(self, change: Array) -> "Prior":
        """As wide as `change` shows each part to be off, if that is more than usual.

        Anchors and offsets all take the anchors' figure, since an offset may be anything.
        """
        squares = (self.basis.T @ change) ** 2
        shown = self._sums(squares) / self._sums(np.ones_like(squares))
        anchors = np.isin(self.keys, GEOMETRY[:2])
        places = np.count_nonzero(self.basis[:, self.keys == GEOMETRY[0]]) or anchors.sum() / 2
        shown[np.isin(self.keys, GEOMETRY)] = squares[anchors].sum() / max(2 * places, 1)
        return replace(self, widths=np.maximum(self.usual, np.sqrt(shown)))

    def learned(self, information: Array, descent: Array, change: Array) -> "Prior":
        """With the widths that make the measurements likeliest (MacKay's iteration).

        The problem is linearized at `change`. The usual width counts as one more sample.
        """
        normal = self.basis.T @ information @ self.basis
        target, widths = self.basis.T @ (descent + information @ change), self.widths
        for _ in range(4):
            inverse = np.linalg.inv(widths[:, None] * normal * widths + np.eye(len(widths)))
            errors = widths * (inverse @ (widths * target))
            determined = self._sums(1 - np.diag(inverse).clip(0, 1))
            widths = np.sqrt((self._sums(errors**2) + self.usual**2) / (determined + 1))
        return replace(self, widths=widths)

    def limited(self, max_stddev: float | None) -> "Prior":
        """With the user's figure for anchors and offsets, if there is one."""
        stated = np.isin(self.keys, GEOMETRY) & bool(max_stddev)
        return replace(self, widths=np.where(stated, max_stddev or 0.0, self.widths))
