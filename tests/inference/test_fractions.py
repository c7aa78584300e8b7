"""Bounds with duds and immune units, above all where a fraction is estimated at 0."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from oneshot_learn import ExponentialOneShot, WeibullOneShot, inference
from oneshot_learn.exceptions import RobustnessWarning

TAU, K = np.array([0.0, 5, 10, 15, 20, 25]), np.array([400, 200, 200, 200, 150, 120])
NO_DUDS, LATE = np.array([0, 0, 1, 7, 12, 20]), np.array([10.0, 20, 40, 60, 90])
Z = stats.norm.isf(0.1)
PROFILE = {"method": "profile", "confidence": 0.8}


def failed(p, t):
    """The fraction failed, from the log scale, the log shape, the duds and the immune share."""
    return 1 - (1 - p[2]) * (p[3] + (1 - p[3]) * np.exp(-((t / np.exp(p[0])) ** np.exp(p[1]))))


def extreme(function, tau, K, n, immune=False, finite=False):
    """Maximise a function over the likelihood region, with the fractions on their own scale."""
    size = np.array([0.1, 0.1, 0.003, 0.03])

    def likelihood(x):
        F = failed(x * size, tau).clip(1e-300, 1 - 1e-16)
        return (special.xlogy(n, F) + special.xlog1py(K - n, -F)).sum()

    bounds = [(None, None)] * 2 + ([(0, 0), (0, 30)] if immune else [(0, 99), (0, 0)])
    options = {"method": "SLSQP", "options": {"ftol": 1e-12}}
    best = optimize.minimize(lambda x: -likelihood(x), [37, 11, 1, 1], bounds=bounds, **options)
    inside = {"type": "ineq", "fun": lambda x: likelihood(x) + best.fun + Z**2 / 2}
    bounds[3] = (0, 0) if finite else bounds[3]
    return -optimize.minimize(
        lambda x: -function(x * size), best.x, bounds=bounds, constraints=inside, **options
    ).fun


def log_mean(p):
    return np.log1p(-p[2]) + p[0] + special.gammaln(1 + np.exp(-p[1]))


def most(function, n=NO_DUDS):
    """The larger of the extremes without and with two thirds of a dud more."""
    more = np.r_[0, TAU], np.r_[2 / 3, K], np.r_[2 / 3, n]
    return max(extreme(function, TAU, K, n), extreme(function, *more))


@pytest.fixture(scope="module")
def edge():
    return WeibullOneShot(0, duds=True).fit(None, TAU, K, NO_DUDS)


def test_the_field_firings():
    path = Path(__file__).parents[1] / "data" / "field_cases" / "firings.csv"
    model = WeibullOneShot(0, duds=True).fit(None, *np.loadtxt(path, delimiter=",", skiprows=1).T)
    assert model.predict_failure_probability(None, 0)[0] == pytest.approx(0.022155, abs=1e-6)
    assert model.predict_reliability(None, 35)[0] == pytest.approx(0.59622, abs=1e-5)


def test_bounds_from_the_edge_match_brute_force(edge):
    assert edge.params_["duds:logit"] < -15
    table = edge.failure_probability_interval(None, [0, 3, 30], **PROFILE)
    expected = [most(lambda p, t=t: 100 * failed(p, t)) / 100 for t in (0, 3, 30)]
    assert_allclose(table["upper"], expected, rtol=1e-3)
    assert table["lower"][0] == 0
    mean = edge.mean_interval(None, side="lower", method="profile", confidence=0.9)["lower"][0]
    assert np.log(mean) == pytest.approx(-most(lambda p: -log_mean(p)), abs=1e-4)


@pytest.mark.parametrize("beta", [0, 0.5])
def test_a_quantile_bound_is_zero_if_the_duds_could_reach_it(beta):
    model = WeibullOneShot(beta, duds=True).fit(None, TAU, K, NO_DUDS)
    options = {"method": "profile", "confidence": 0.9}
    duds = model.failure_probability_interval(None, 0, side="upper", **options)["upper"][0]
    lower = model.quantile_interval(None, [0.9 * duds, 1.1 * duds], side="lower", **options)
    assert lower["lower"][0] == 0 < lower["lower"][1]
    back = model.failure_probability_interval(None, lower["lower"][1], side="upper", **options)
    assert back["upper"][0] == pytest.approx(1.1 * duds, rel=1e-3)


@pytest.mark.parametrize(("beta", "duds"), [(0, 0), (0, 1), (0, 4), (0.5, 0), (0.5, 2)])
def test_few_duds_get_nearly_the_exact_binomial_bound(beta, duds):
    model = ExponentialOneShot(beta, duds=True).fit(None, [0, 10], 1000, [duds, 500])
    found = model.failure_probability_interval(
        None, 0, method="profile", side="upper", confidence=0.9
    )
    assert found["upper"][0] == pytest.approx(stats.beta.ppf(0.9, duds + 1, 1000 - duds), rel=0.03)


def test_a_quantile_estimated_at_zero_may_be_later():
    n = np.array([9, 4, 6, 9, 12, 19])
    model = WeibullOneShot(0, duds=True).fit(None, TAU, K, n)
    table = model.quantile_interval(None, [0.005, 0.02], **PROFILE)
    assert table["estimate"].tolist() == table["lower"].tolist() == [0, 0]
    assert table["upper"][0] == 0
    least = -extreme(lambda p: -100 * failed(p, table["upper"][1]), TAU, K, n)
    assert least == pytest.approx(2, rel=1e-3)
    assert model.quantile_interval(None, 0.02)["upper"][0] == np.inf


def test_lives_with_immune_units():
    none, some = [2, 17, 114, 192, 200], [2, 15, 103, 173, 180]
    model = WeibullOneShot(0, immune=True).fit(None, LATE, 200, none)
    mean = model.mean_interval(None, **PROFILE).iloc[0]
    least = -extreme(lambda p: -log_mean(p), LATE, 200, np.array(none), True, finite=True)
    assert np.log(mean["lower"]) == pytest.approx(least, abs=1e-4) and mean["upper"] == np.inf
    assert model.quantile_interval(None, 0.999, **PROFILE)["upper"][0] == np.inf

    model.fit(None, LATE, 200, some)
    assert model.mean_interval(None, **PROFILE)["lower"][0] == np.inf
    table = model.quantile_interval(None, [0.91, 0.99], **PROFILE)
    assert table["estimate"][0] == table["lower"][1] == np.inf
    reached = extreme(lambda p: failed(p, table["lower"][0]), LATE, 200, np.array(some), True)
    assert reached == pytest.approx(0.91, abs=1e-4)


def test_other_methods_warn_at_the_edge(edge):
    for method in "logit", "bootstrap":
        with pytest.warns(RobustnessWarning, match="duds is estimated at 0.*method='profile'"):
            edge.reliability_interval(None, 3, method=method, n_resamples=39, random_state=0)
    few = WeibullOneShot(0, duds=True).fit(None, TAU, K, [1, 0, 2, 7, 12, 20])
    with pytest.warns(RobustnessWarning, match="only a few duds"):
        inference.bootstrap(few, 20, random_state=0)
