"""How large a residual the length sensors' noise can explain."""

import math

import numpy as np

from dq_kinematics.arrays import Array

_LOG_ODDS = math.log(1e9)


def residual_bound(stddevs: Array, freedoms: int) -> float:
    """The weighted RMS residual that noise exceeds less than once in 1e9 fits.

    The sum of squares is χ² with k = n − freedoms degrees, and Laurent and Massart's bound
    P(χ² > k + 2√(kx) + 2x) ≤ e⁻ˣ needs no special function.
    """
    count, stddev = len(stddevs), float(np.mean(stddevs**-2) ** -0.5)
    k = max(count - freedoms, 1)
    return stddev * math.sqrt((k + 2 * math.sqrt(k * _LOG_ODDS) + 2 * _LOG_ODDS) / count)
