"""Which actuator is to blame when a redundant robot's lengths fit no pose."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.kinematics.solution import CONVERGED, RESIDUAL

# An actuator is cleared only if another explains the data a hundred times better.
_CLEARING_MARGIN = 2 * math.log(100)

Fitter = Callable[[Array], Array]  # from weights to the row of a Solution


@dataclass(frozen=True)
class Fault:
    """Why a sample gave no pose, or only a degraded one.

    kind: "unmeasured" (not finite), "slack", "slipped" or "stuck" for one actuator; "ambiguous"
    if any of `suspects` could be at fault; "inconsistent" if no single actuator explains the
    residual; "singular"; or "overspeed".
    """

    kind: str
    suspects: tuple[str, ...] = ()
    error: float = math.nan  # a single suspect's reading less the length that the others give it

    def __str__(self) -> str:
        names = ", ".join(self.suspects)
        if self.kind in ("slack", "slipped", "stuck"):
            side = "long" if self.error > 0 else "short"
            return f"{names} seems {self.kind}: it reads {abs(self.error) * 1e3:.1f} mm too {side}"
        return {
            "unmeasured": f"the length of {names} is not finite",
            "ambiguous": f"ambiguous fault: one of {names} reads wrong",
            "inconsistent": "no pose explains the lengths",
            "singular": "the pose is singular, so the lengths do not determine it",
            "overspeed": f"{names} jumped faster than the speed limit allows",
        }[self.kind]


def without(weights: Array, k: int) -> Array:
    """The weights with actuator k left out, and the others again averaging 1."""
    rest = weights.copy()
    rest[k] = 0.0
    return rest / rest[rest > 0].mean()


def find_suspects(fit: Fitter, weights: Array, stddevs: Array) -> dict[int, Array]:
    """The actuators without which the rest agree, likeliest first, with the rest's solutions."""
    used = weights > 0
    scores = {}
    for k in np.flatnonzero(used).tolist():
        row = fit(without(weights, k))
        if row[CONVERGED]:
            precision = np.sum(stddevs[used] ** -2) - stddevs[k] ** -2
            scores[k] = row[RESIDUAL] ** 2 * precision, row  # χ²
    order = sorted(scores, key=lambda k: scores[k][0])
    return {k: scores[k][1] for k in order if scores[k][0] < scores[order[0]][0] + _CLEARING_MARGIN}


def fault_kind(is_cable: bool, error: float, force: float, frozen: bool) -> str:
    """`force` is NaN if unmeasured; `frozen` says that the reading stood while the others moved."""
    if not math.isfinite(error):
        return "unmeasured"
    if frozen:
        return "stuck"
    return "slack" if is_cable and error > 0 and not force < -1.0 else "slipped"
