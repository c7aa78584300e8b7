"""The gamma's tails at shapes where SciPy's series stops short."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from oneshot_learn import GammaOneShot


def tail(k, x):
    """The smaller tail and the density at scale 1, by quadrature in many digits."""
    with mpmath.workdps(30):
        k, x = mpmath.mpf(k), mpmath.mpf(x)
        density = mpmath.exp((k - 1) * mpmath.log(x) - x - mpmath.loggamma(k))
        step = k / (x - k)
        area = mpmath.quad(
            lambda u: mpmath.exp((k - 1) * mpmath.log1p(u * step / x) - u * step), [0, 5, 20, 60]
        )
        return float(density * area * abs(step)), float(density)


@pytest.mark.parametrize("shape", [2e4, 1e6, 1e7, 1e9, 1e11])
@pytest.mark.parametrize("deviations", [-30, -8, -4.6, -4.1, -3.9, 4.6, 8, 30])
def test_tails_quantiles_and_hazard(shape, deviations):
    model = GammaOneShot.from_params([0, np.log(shape)])
    k = np.exp(np.log(shape))
    t = k + deviations * np.sqrt(k)
    share, density = tail(k, t)
    # The last digit of log t is worth this much of the tail.
    rtol = 1e-14 * abs(deviations) * np.sqrt(k) + 1e-10
    if deviations > 0:
        assert_allclose(model.predict_reliability(None, t), share, rtol=rtol)
        assert_allclose(model.predict_hazard(None, t), density / share, rtol=rtol)
    else:
        assert_allclose(model.predict_failure_probability(None, t), share, rtol=rtol)
        assert_allclose(model.predict_hazard(None, t), density / (1 - share), rtol=rtol)
        assert_allclose(model.predict_quantile(None, share), t, rtol=1e-13)
