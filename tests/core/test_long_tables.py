"""Long tables, whose fits start from that of a sample of their rows."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

import oneshot_learn as osl

ROWS = 70_000


def devices(intercept):
    rng = np.random.default_rng(0)
    x, log_t = rng.normal(size=(2, ROWS))
    return x, log_t, rng.random(ROWS) < 1 / (1 + np.exp(-intercept - x - 2 * log_t))


@pytest.mark.parametrize("case", ["plain", "few failures", "a rare stress"])
def test_the_fit_is_the_regression_whatever_the_sample_holds(case):
    x, log_t, failed = devices(-12 if case == "few failures" else 0)
    if case == "a rare stress":
        x, log_t[:2], failed[:2] = 1.0 * (np.arange(ROWS) < 2), 0, [True, False]
    b = sm.Logit(failed, np.column_stack([np.ones(ROWS), x, log_t])).fit(disp=0, tol=1e-12).params
    model = osl.LogLogisticOneShot(0, shape="constant").fit(x[:, None], np.exp(log_t), 1, failed)
    assert_allclose(model.params_, [-b[0] / b[2], -b[1] / b[2], np.log(b[2])], atol=1e-7)


def test_a_robust_fit_is_scipys_least_squares():
    x, log_t, failed = devices(0)
    failed[::20] = True

    def residuals(p):  # at beta 1 the loss is the squared error
        return failed - 1 / (1 + np.exp(np.exp(p[2]) * (p[0] + p[1] * x - log_t)))

    expected = optimize.least_squares(residuals, [0, -0.5, 0.7], ftol=1e-15, xtol=1e-15).x
    model = osl.LogLogisticOneShot(1, shape="constant").fit(x[:, None], np.exp(log_t), 1, failed)
    assert_allclose(model.params_, expected, atol=1e-6)
