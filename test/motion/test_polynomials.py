import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicSpline

from dq_kinematics.motion.polynomials import b_spline, cubic_spline


@pytest.mark.parametrize("count", [2, 3, 200])
@pytest.mark.parametrize("given", [(False, False), (True, False), (False, True), (True, True)])
def test_a_cubic_spline_is_scipy_s(count, given):
    rng = np.random.default_rng(count)
    knots, points = np.cumsum(10 ** rng.uniform(-2, 1, count)), rng.normal(size=(count, 7))
    rates = [rng.normal(size=7) if each else None for each in given]
    ends = [(2, np.zeros(7)) if rate is None else (1, rate) for rate in rates]
    expected = np.stack([CubicSpline(knots, points, bc_type=ends)(knots, n) for n in range(3)], 1)
    np.testing.assert_allclose(cubic_spline(knots, points, *rates), expected, rtol=1e-9, atol=1e-9)


def test_a_b_spline_is_scipy_s_at_its_knots():
    rng = np.random.default_rng(0)
    knots, controls = np.cumsum(rng.uniform(0.1, 1, 10)), rng.normal(size=(12, 7))
    expected, found = BSpline(np.pad(knots, 3, "edge"), controls, 3), b_spline(knots, controls)
    np.testing.assert_allclose(found, np.stack([expected(knots, n) for n in range(3)], 1), 0, 1e-11)
