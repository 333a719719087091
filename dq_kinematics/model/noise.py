"""How large a residual the length sensors' noise can explain."""

import math

_LOG_ODDS = math.log(1e9)


def residual_bound(stddev: float, count: int, freedoms: int) -> float:
    """The RMS residual over `count` actuators that noise exceeds less than once in 1e9 fits.

    The sum of squares is χ² with k = count − freedoms degrees, and Laurent and Massart's bound
    P(χ² > k + 2√(kx) + 2x) ≤ e⁻ˣ needs no special function.
    """
    k = max(count - freedoms, 1)
    return stddev * math.sqrt((k + 2 * math.sqrt(k * _LOG_ODDS) + 2 * _LOG_ODDS) / count)
