"""The estimate for inspected data that assumes no family."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.isotonic import IsotonicRegression

from oneshot_learn._core.inspected.nonparametric import fraction_failed


def estimate(rows, reliability=None):
    return fraction_failed(*np.array(rows, dtype=float).T, reliability)


def test_one_shot_rows_give_the_isotonic_regression():
    rng = np.random.default_rng(0)
    tau, K = rng.integers(0, 12, 30), rng.integers(1, 20, 30)
    n = rng.binomial(K, 0.1 + tau / 20)
    times, failed = estimate(np.c_[0 * tau, tau, K, n])
    assert_allclose(failed, IsotonicRegression().fit(tau, n / K, sample_weight=K).predict(times))


def test_readouts_give_the_product_limit():
    rows = [(0, 168, 77, 0), (168, 500, 77, 5), (500, 1000, 70, 9), (1000, 2000, 4, 4)]
    rows += [(0, 168, 20, 0), (168, 500, 20, 3)]
    failures, withdrawn = np.repeat([500, 1000, 2000], [8, 9, 4]), np.repeat([500, 1000], [19, 57])
    expected = stats.ecdf(stats.CensoredData(failures, right=withdrawn)).cdf
    times, failed = estimate(rows)
    assert_allclose(failed, expected.evaluate(times), atol=1e-12)
    assert failed[0] == 0 and failed[-1] == 1


@pytest.mark.parametrize("seed", range(5))
def test_spells_that_overlap_reach_the_greatest_likelihood(seed):
    rng = np.random.default_rng(seed)
    since = np.r_[np.zeros(6), rng.integers(1, 5, 8)]
    tau = np.r_[np.arange(1, 7), rng.integers(since[6:] + 1, 7)]
    n = rng.binomial(30, 1 - np.exp(-0.2 * (tau - since)))
    covers = (since[:, None] <= np.arange(6)) & (np.arange(6) < tau[:, None])

    def loss(hazards):
        return -stats.binom.logpmf(n, 30, -np.expm1(-covers.astype(float) @ hazards)).sum()

    best = optimize.minimize(loss, np.full(6, 0.2), bounds=[(1e-9, 5)] * 6, tol=1e-13).x
    failed = estimate(np.c_[since, tau, np.full(14, 30), n])[1]
    assert_allclose(failed, -np.expm1(-np.cumsum(best)), atol=1e-5)


def test_the_model_fills_only_what_no_row_covers():
    failed = estimate([(48, 100, 50, 5), (100, 200, 45, 9)], lambda t: np.exp(-t / 480))[1]
    assert_allclose(failed, 1 - np.exp(-0.1) * np.array([0.9, 0.72]))


def test_duds_found_at_age_zero_count_once():
    times, failed = estimate([(0, 0, 100, 10), (1e-9, 5, 90, 18)], lambda t: 0.8 * np.exp(-t))
    assert times.tolist() == [0, 5]
    assert_allclose(failed, [0.1, 0.28])
