"""The result of a calibration, and its report."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.calibration.model import WIDTH
from dq_kinematics.model.robot import Robot

HEADINGS = ("base x", "base y", "base z", "platform x", "platform y", "platform z", "offset")
LISTED_OUTLIERS = 20


def millimetres(metres: float) -> str:
    return f"{1e3 * metres:.3f} mm"


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in rows
    ]


def _bullets(title: str, sentences: Sequence[str]) -> list[str]:
    items = [
        textwrap.fill(each, 100, initial_indent="  - ", subsequent_indent="    ")
        for each in sentences
    ]
    return ["", title, *items] if items else []


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A calibrated robot, and how far to trust it. `print` gives the report. Units are metres.

    Arrays (n, 7) have a row per actuator: base anchor x, y, z, platform anchor x, y, z, offset.
    """

    robot: Robot
    converged: bool  # if not, `robot` is the old one, and `warnings` says why
    poses: DualQuaternion  # (rows,): the platform's, with what was not measured fitted
    residuals_before: Array  # (rows, n): reading less model
    residuals_after: Array
    rejected: Array  # (rows, n): the readings that were left out as outliers
    length_stddev: Array  # (n,): the readings' noise
    changes: Array  # (n, 7): new less old
    covariance: Array  # (7n, 7n), of the flattened parameters, given that `held` is right
    determined: Array  # (n, 7): fitted, and next to independent of `held`
    held: Array  # (count, n, 7): orthonormal changes that the measurements cannot determine
    undetermined: tuple[str, ...]  # `held`, in words
    warnings: tuple[str, ...]

    @property
    def stddev(self) -> Array:
        """(n, 7): each parameter's standard deviation; inf if it was not fitted."""
        variances = np.diag(self.covariance).reshape(-1, WIDTH)
        return np.sqrt(np.where(variances > 0, variances, math.inf))

    @property
    def outliers(self) -> Array:
        """The indices of the rows with a rejected reading."""
        return np.flatnonzero(self.rejected.any(axis=1))

    @property
    def rms_before(self) -> float:
        """The RMS residual with the old robot, outliers aside."""
        return self._rms(self.residuals_before)

    @property
    def rms_after(self) -> float:
        return self._rms(self.residuals_after)

    def _rms(self, residuals: Array, column: int | slice = slice(None)) -> float:
        kept = residuals[:, column][~self.rejected[:, column]]
        return float(np.sqrt(np.mean(kept**2))) if kept.size else math.nan

    def _residual_table(self) -> list[str]:
        rows = [["", "before", "after", "noise"]]
        for k, name in enumerate(self.robot.names):
            before, after = self._rms(self.residuals_before, k), self._rms(self.residuals_after, k)
            rows.append([name, *(f"{1e3 * x:.3f}" for x in (before, after, self.length_stddev[k]))])
        return ["", "RMS length error in mm, outliers aside", *_aligned(rows)]

    def _parameter_table(self) -> list[str]:
        fitted = np.isfinite(self.stddev)
        typical = np.median(self.stddev[fitted]) if fitted.any() else 1.0
        digits = int(np.clip(-np.floor(np.log10(1e3 * typical)), 1, 4))

        def cell(change: float, stddev: float, determined: bool) -> str:
            if stddev == math.inf:
                return "unchanged "
            return (
                f"{1e3 * change:+.{digits}f} ±{1e3 * stddev:.{digits}f}{' ' if determined else '*'}"
            )

        columns = zip(self.robot.names, self.changes, self.stddev, self.determined, strict=True)
        rows = [[name, *map(cell, *values)] for name, *values in columns]
        lines = ["", "Change ± standard deviation in mm"]
        lines += _aligned([["", *(f"{each} " for each in HEADINGS)], *rows])
        if (fitted & ~self.determined).any():
            lines.append("  * also carries the old values' error in what is not determined")
        return lines

    def _outlier(self, row: int, label: str) -> str:
        errors = self.residuals_after[row]
        if self.rejected[row].all():
            return f"{label}: the whole row, {millimetres(np.sqrt(np.mean(errors**2)))} RMS"
        wrong = np.flatnonzero(self.rejected[row])
        return f"{label}: " + ", ".join(
            f"{self.robot.names[k]} by {millimetres(errors[k])}" for k in wrong
        )

    @property
    def headline(self) -> str:
        count = len(self.rejected)
        return (
            f"{self.robot.name}: {count} row{'s' * (count > 1)}, RMS length error "
            f"{millimetres(self.rms_before)} before and {millimetres(self.rms_after)} after"
        )

    def report(self, labels: Sequence[str] | None = None) -> str:
        """All but the warnings, as text. `labels` name the rows, in place of their indices."""
        names = labels or [f"row {row}" for row in range(len(self.rejected))]
        outliers = [self._outlier(row, names[row]) for row in self.outliers[:LISTED_OUTLIERS]]
        if rest := [names[row] for row in self.outliers[LISTED_OUTLIERS:]]:
            outliers.append(f"also {', '.join(rest)}")
        lines = [self.headline, *self._residual_table()]
        if self.converged:
            lines += self._parameter_table()
            lines += _bullets("Outliers, left out", outliers)
            lines += _bullets("Not determined, and left unchanged", self.undetermined)
        return "\n".join(lines)

    def __str__(self) -> str:
        return "\n".join([self.report(), *_bullets("Warnings", self.warnings)])

    def __repr__(self) -> str:
        fields = f"converged={self.converged}, rms_before={self.rms_before:.3g}"
        return f"Calibration({self.robot!r}, {fields}, rms_after={self.rms_after:.3g})"
