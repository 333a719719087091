import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PPoly

from dq_kinematics.motion.polynomials import antiderivative, cubic_spline


@pytest.mark.parametrize("count", [2, 3, 200])
@pytest.mark.parametrize("given", [(False, False), (True, False), (False, True), (True, True)])
def test_a_cubic_spline_is_scipy_s(count, given):
    rng = np.random.default_rng(count)
    knots, points = np.cumsum(10 ** rng.uniform(-2, 1, count)), rng.normal(size=(count, 7))
    rates = [rng.normal(size=7) if each else None for each in given]
    ends = [(2, np.zeros(7)) if rate is None else (1, rate) for rate in rates]
    expected = np.stack([CubicSpline(knots, points, bc_type=ends)(knots, n) for n in range(3)], 1)
    np.testing.assert_allclose(cubic_spline(knots, points, *rates), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("order", range(4))
def test_an_antiderivative_is_scipy_s_at_and_beyond_its_knots(order):
    rng = np.random.default_rng(0)
    knots, pieces = np.cumsum(rng.uniform(0.1, 1, 10)), rng.normal(size=(3, 9))
    at = np.stack([knots, rng.uniform(-1, knots[-1] + 1, 10)])
    expected = PPoly(pieces, knots).antiderivative()(at, order)
    np.testing.assert_allclose(antiderivative(pieces, knots)(at, order), expected, atol=1e-12)
