"""Convex fits, which are solved on a line, against statsmodels and SciPy's laws."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import EXACT_TIMES, ONE_SHOT, SCIPY_LAWS, numerical_jacobian
from numpy.testing import assert_allclose
from scipy.integrate import fixed_quad
from sklearn.exceptions import ConvergenceWarning

from oneshot_learn._core.life.design import BLOCK
from oneshot_learn.simulation import fit_many

LINKS = {
    "weibull": sm.families.links.CLogLog,
    "lognormal": sm.families.links.Probit,
    "loglogistic": sm.families.links.Logit,
}
SIGNS = {"weibull": 1, "lognormal": -1, "loglogistic": 1}  # a large sigma is a gentle slope


def regression(family, columns, log_t, K, n):
    """Return a binomial regression's scale coefficients and log shape, and their covariance."""
    design, counts = np.column_stack([columns, log_t]), np.column_stack([n, K - n])
    fit = sm.GLM(counts, design, sm.families.Binomial(LINKS[family]())).fit(tol=1e-12)

    def ours(b):
        return np.append(-b[:-1] / b[-1], SIGNS[family] * np.log(b[-1]))

    jacobian = numerical_jacobian(ours, fit.params, step=1e-6)
    return ours(fit.params), jacobian @ fit.cov_params() @ jacobian.T


def inspected(family, rows, tests=1, slope=1.5):
    rng = np.random.default_rng(rows)
    X, z = rng.normal(size=(rows, 2)), rng.normal(-0.5, 1, rows)
    tau = np.exp(2 + X @ [-0.5, 0.3] + z / slope)
    return X, tau, rng.binomial(30, LINKS[family]().inverse(z), (tests, rows))


@pytest.mark.parametrize(("rows", "slope"), [(12, 0.1), (12, 1.5), (12, 30), (BLOCK + 9, 1.5)])
@pytest.mark.parametrize("family", LINKS)
def test_a_fit_is_the_binomial_regression(family, rows, slope):
    X, tau, (n,) = inspected(family, rows, slope=slope)
    model = ONE_SHOT[family](0, shape="constant").fit(X, tau, 30, n)
    params, covariance = regression(family, sm.add_constant(X), np.log(tau), 30, n)
    assert_allclose(model.params_, params, rtol=1e-6)
    assert_allclose(model.covariance_, covariance, rtol=1e-5)
    law = SCIPY_LAWS[family](np.exp(params[-1]), scale=np.exp(params[0] + X @ params[1:3]))
    assert model.log_likelihood_ == pytest.approx(n @ law.logcdf(tau) + (30 - n) @ law.logsf(tau))


@pytest.mark.parametrize("family", LINKS)
@pytest.mark.parametrize("assumed", [{"x1": 0.3}, {"scale:intercept": 2}, {"x0": -0.5, "x1": 0.3}])
def test_a_fixed_coefficient_moves_into_the_time(family, assumed):
    X, tau, (n,) = inspected(family, 12)
    known = np.array([assumed.get(key, np.nan) for key in ("scale:intercept", "x0", "x1")])
    free, columns = np.isnan(known), sm.add_constant(X)
    log_t = np.log(tau) - columns @ np.nan_to_num(known)
    params, covariance = regression(family, columns[:, free], log_t, 30, n)
    model, free = ONE_SHOT[family](0, shape="constant", assume=assumed), np.append(free, True)
    assert_allclose(model.fit(X, tau, 30, n).params_[free], params, rtol=1e-6)
    assert_allclose(model.covariance_.loc[free, free], covariance, rtol=1e-5)


@pytest.mark.parametrize("family", LINKS)
def test_samples_with_no_estimate_leave_the_rest_of_a_batch_alone(family):
    X, tau, counts = inspected(family, 12, tests=BLOCK // 6)
    age = np.log(tau) - X @ [-0.5, 0.3]
    counts[1], counts[-2] = 30 * (age > np.median(age)), 30 - counts[0]  # a step, and a fall
    fits = fit_many(ONE_SHOT[family](0, shape="constant"), X, tau, 30, counts)
    assert np.flatnonzero(~fits.converged).tolist() == [1, len(counts) - 2]
    for j in (0, 2, -1):
        params, _ = regression(family, sm.add_constant(X), np.log(tau), 30, counts[j])
        assert_allclose(fits.params[j], params, rtol=1e-6)
    with pytest.warns(ConvergenceWarning, match="separated"):
        ONE_SHOT[family](0, shape="constant").fit(X, tau, 30, counts[1])


@pytest.mark.parametrize("units", [15, BLOCK + 9])
@pytest.mark.parametrize("family", LINKS)
def test_exact_times_reach_the_top_of_scipys_likelihood(family, units):
    rng = np.random.default_rng(units)
    X = rng.normal(size=(units, 1))
    life, end = np.exp(1 - X[:, 0]) * rng.weibull(2, units), rng.uniform(1, 6, units)
    tau, failed = np.minimum(life, end), life < end

    def log_likelihood(params):
        law = SCIPY_LAWS[family](np.exp(params[2]), scale=np.exp(params[0] + params[1] * X[:, 0]))
        return np.where(failed, law.logpdf(tau), law.logsf(tau)).sum()

    model = EXACT_TIMES[family](0).fit(X, tau, 1, failed)
    params = model.params_.to_numpy()
    assert model.log_likelihood_ == pytest.approx(log_likelihood(params), rel=1e-10)
    assert_allclose(model.covariance_ @ numerical_jacobian(log_likelihood, params), 0, atol=1e-8)


@pytest.mark.parametrize("slope", [None, 0, -0.3])
@pytest.mark.parametrize("family", LINKS)
def test_exact_times_have_the_information_that_scipy_integrates(family, slope):
    rng, stresses, end = np.random.default_rng(0), np.array([0.0, 1.0, 2.0]), 2.5
    x = np.repeat(stresses, 20)
    life = np.exp(1 + (slope or 0) * x) * rng.weibull(2, len(x))
    model = EXACT_TIMES[family](0, assume=None if slope is None else {"x0": slope})
    model.fit(x[:, None], np.minimum(life, end), 1, life < end)
    params, free = model.params_.to_numpy(), np.array([True, slope is None, True])

    def weighted_squares(outcome, t):
        def log_chance(p):
            law = SCIPY_LAWS[family](np.exp(p[2]), scale=np.exp(p[0] + p[1] * stresses))
            return getattr(law, outcome)(t)

        score = numerical_jacobian(log_chance, params)[:, free]
        return 20 * score.T * np.exp(log_chance(params)) @ score

    failing, _ = fixed_quad(
        lambda u: np.stack([3 * v**2 * weighted_squares("logpdf", v**3) for v in u], axis=-1),
        0,
        end ** (1 / 3),
        n=40,
    )
    expected = np.linalg.inv(failing + weighted_squares("logsf", end))
    assert_allclose(model.covariance_.loc[free, free], expected, rtol=1e-5)
