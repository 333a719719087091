"""atan2 without branches or a library call, so that it runs on all lanes at once."""

import math

from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import Real, spread, where

_TAN_PI_8 = math.sqrt(2) - 1
# A Chebyshev fit of atan(t)/t in t² for |t| ≤ tan(π/8), highest power first. It errs by 1e-18.
_FIT = (
    -0.017803896394812564,
    0.03796390316111083,
    -0.05035049795312439,
    0.05846866752275139,
    -0.06662950246036792,
    0.07692045194561481,
    -0.09090896801472813,
    0.11111110744657099,
    -0.14285714279244968,
    0.19999999999940837,
    -0.3333333333333312,
    1.0,
)


@formula
def atan2(y: Real, x: Real) -> Real:
    steep = abs(y) > abs(x)
    low, high = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    far = low > _TAN_PI_8 * high  # then measure from 45°
    t = where(far, low - high, low) / where(far, low + high, high)
    square = t * t
    fourth = square * square
    # Two independent chains halve the latency.
    odd, even = spread(_FIT[0], t), spread(_FIT[1], t)
    for i in range(2, 12, 2):
        odd, even = odd * fourth + _FIT[i], even * fourth + _FIT[i + 1]
    angle = t * (odd * square + even) + where(far, math.pi / 4, 0.0)
    angle = where(steep, math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, -angle, angle)
