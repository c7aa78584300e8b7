"""Optimal plans: their optimality, their limits and their predicted precision."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cases import ONE_SHOT, numerical_jacobian, scipy_law
from planning_cases import GUESSES, textbook_covariance, textbook_terms
from scipy import optimize
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import oneshot_learn as osl
from oneshot_learn.planning import optimal_plan
from oneshot_learn.preprocessing import Arrhenius
from oneshot_learn.simulation import fit_many

X = np.array([[30.0], [40.0], [50.0]])
LIMITS = {"max_devices": 500, "max_duration": 36}
TARGETS = {
    "reliability": {"X_use": [[25]], "t": 15},
    "quantile": {"X_use": [[25]], "q": 0.1},
    "determinant": {},
}
WEIBULL = osl.WeibullOneShot.from_params(GUESSES["weibull"], beta=0)
EXPONENTIAL = osl.ExponentialOneShot.from_params([3.0])


def target_of(family, criterion, params):
    """The criterion's quantity by SciPy, for each row of a 2-D ``params``."""
    use = np.array([[25.0]])
    law = scipy_law(family, np.asarray(params).T, use)
    if criterion == "reliability":
        return law.sf(15).ravel()
    if family == "logistic_exponential":  # SciPy's generic inverse is slow
        return (law.kwds["scale"] * np.log1p((1 / 9) ** (1 / law.args[0]))).ravel()
    return law.ppf(0.1).ravel()


def gradient_of(family, criterion):
    return numerical_jacobian(lambda p: target_of(family, criterion, p), GUESSES[family], 1e-6)[0]


def grid(conditions, latest, count):
    times = np.geomspace(latest / 200, latest, count)
    return conditions.repeat(count, axis=0), np.tile(times, len(conditions))


def grid_terms(family, beta):
    stress, tau = grid(X, 36, 120)
    F = scipy_law(family, GUESSES[family], stress).cdf(tau)
    open_ = (F > 1e-6) & (F < 1 - 1e-6)
    return textbook_terms(family, GUESSES[family], stress[open_], tau[open_], beta)[0]


@pytest.mark.parametrize("criterion", TARGETS)
@pytest.mark.parametrize("family", ONE_SHOT)
def test_predicted_standard_error_holds_at_500_devices(family, criterion):
    beta = 0 if family == "gamma" else 0.5  # a robust gamma fit is slow
    guess = ONE_SHOT[family].from_params(GUESSES[family], beta=beta)
    plan = optimal_plan(guess, X, **LIMITS, **TARGETS[criterion])
    counts = guess.sample(plan.X, plan.tau, plan.K, 4000, random_state=7)
    fits = fit_many(guess, plan.X, plan.tau, plan.K, counts)
    assert fits.converged.mean() > 0.99
    values = fits.params[fits.converged]
    covariance = textbook_covariance(family, GUESSES[family], plan.X, plan.tau, plan.K, beta)
    expected = np.sqrt(covariance.diagonal())
    if criterion != "determinant":
        values, gradient = target_of(family, criterion, values), gradient_of(family, criterion)
        expected = np.sqrt(gradient @ covariance @ gradient)
    np.testing.assert_allclose(plan.precision["std_error"], expected, rtol=1e-4)
    np.testing.assert_allclose(values.std(axis=0), plan.precision["std_error"], rtol=0.1)

    failures = plan.K * guess.predict_failure_probability(plan.X, plan.tau)
    np.testing.assert_allclose(plan.table["expected_failures"], failures)
    assert np.minimum(failures, plan.K - failures).min() >= 5
    assert plan.n_devices == 500
    assert plan.duration <= 36
    for (x, early), (other, late) in combinations(zip(plan.X[:, 0], plan.tau, strict=True), 2):
        assert x != other or late > 1.1 * early


@pytest.mark.parametrize("family", ONE_SHOT)
def test_determinant_meets_the_equivalence_theorem(family):
    # Kiefer and Wolfowitz: p over the largest standardised variance bounds the efficiency.
    guess = ONE_SHOT[family].from_params(GUESSES[family], beta=0)
    plan = optimal_plan(guess, X, max_devices=6000, max_duration=36, n_resamples=0)
    covariance = textbook_covariance(family, GUESSES[family], plan.X, plan.tau, plan.K / 6000, 0)
    largest = np.einsum("rij,ij->r", grid_terms(family, 0), covariance).max()
    assert len(covariance) / largest > 0.98


@pytest.mark.parametrize("criterion", ["reliability", "quantile"])
@pytest.mark.parametrize("family", ONE_SHOT)
def test_a_large_plan_reaches_elfvings_bound(family, criterion):
    # The least variance on a grid is the square of a linear programme's optimum.
    values, vectors = np.linalg.eigh(grid_terms(family, 0))
    points = (vectors[..., -1] * np.sqrt(values[:, -1:])).T
    both, gradient = np.hstack([points, -points]), gradient_of(family, criterion)
    bound = optimize.linprog(np.ones(both.shape[1]), A_eq=both, b_eq=gradient).fun
    guess = ONE_SHOT[family].from_params(GUESSES[family], beta=0)
    options = {"max_devices": 10**6, "max_duration": 36, "n_resamples": 0}
    plan = optimal_plan(guess, X, **options, **TARGETS[criterion])
    assert 0.999 < plan.std_error * 1000 / bound < 1.015


def test_a_robust_plan_matches_brute_force():
    params, conditions = GUESSES["exponential"], X[[0, 2]]
    gradient = gradient_of("exponential", "quantile")
    J, middle = textbook_terms("exponential", params, *grid(conditions, 20, 50), 0.8)
    K = np.arange(20.0, 181, 2)[:, None, None, None, None]
    J, middle = (K * M[:50, None] + (200 - K) * M[50:] for M in (J, middle))
    u = np.linalg.solve(J, gradient[:, None] + 0 * J[..., :1])
    least = np.sqrt((u.swapaxes(-1, -2) @ middle @ u).min())
    guess = osl.ExponentialOneShot.from_params(params, beta=0.8)
    plan = optimal_plan(guess, conditions, max_devices=200, max_duration=20, **TARGETS["quantile"])
    assert plan.std_error == pytest.approx(least, rel=1e-3)


def test_a_budget_is_split_as_by_brute_force():
    devices = np.arange(1, 500)
    u = (5000 - 10 * devices) / 100 / np.exp(3)
    variance = np.expm1(u) / u**2 / devices
    plan = optimal_plan(EXPONENTIAL, None, budget=5000, device_cost=10, time_cost=100)
    assert plan.precision["std_error"].item() == pytest.approx(np.sqrt(variance.min()), rel=1e-4)
    assert plan.cost == pytest.approx(10 * plan.n_devices + 100 * plan.duration)
    assert plan.cost <= 5000


def test_all_limits_hold_together():
    prices = {"budget": 9000, "device_cost": 10, "time_cost": 150}
    plan = optimal_plan(WEIBULL, X, **LIMITS, **prices, min_time=2, min_expected=12, n_resamples=0)
    failures = plan.table["expected_failures"]
    assert plan.cost <= 9000
    assert plan.n_devices <= 500
    assert 2 <= plan.tau.min() < plan.duration <= 36
    assert min(failures.min(), (plan.K - failures).min()) >= 12


def test_a_tight_budget_is_still_met():
    # This budget buys at most 500 * (1 - exp(-5 / exp(7))) = 2.27 expected failures.
    prices = {"budget": 1000, "device_cost": 1, "time_cost": 100}
    guess = osl.ExponentialOneShot.from_params([7.0])
    plan = optimal_plan(guess, None, **prices, min_expected=2.2, n_resamples=0)
    assert plan.expected_failures >= 2.2
    with pytest.raises(ValueError, match="leaves money for only"):
        optimal_plan(guess, None, **prices, min_expected=2.3)


def test_gain_is_over_the_even_plan():
    plan = optimal_plan(WEIBULL, X[[0, 1, 2, 0]], **LIMITS, n_resamples=0)
    even = X.repeat(3, axis=0), np.tile([1, 2, 3], 3) * plan.duration / 3, 500 / 9
    theirs, ours = (
        np.linalg.det(textbook_covariance("weibull", GUESSES["weibull"], *design, 0))
        for design in (even, (plan.X, plan.tau, plan.K))
    )
    assert plan.gain == pytest.approx((theirs / ours) ** 0.25, rel=1e-3)


def test_units_do_not_matter():
    options = {"q": 0.1, "max_devices": 500, "n_resamples": 0}
    plan = optimal_plan(WEIBULL, X, X_use=[[25]], max_duration=36, **options)
    a, b, c, d = GUESSES["weibull"]  # now with the stress 0.003 + 1e-8 x, and time in thousandths
    params = [a - 3e5 * b + np.log(1000), b * 1e8, c - 3e5 * d, d * 1e8]
    guess, use = WEIBULL.from_params(params, beta=0), [[0.003 + 25e-8]]
    other = optimal_plan(guess, 0.003 + 1e-8 * X, X_use=use, max_duration=36000, **options)
    np.testing.assert_array_equal(other.K, plan.K)
    np.testing.assert_allclose(other.tau, 1000 * plan.tau)
    assert other.std_error == pytest.approx(1000 * plan.std_error)


def test_the_table_has_the_users_columns_and_pickles():
    frame = pd.DataFrame({"celsius": [40, 80] * 4, "lot": list("aabbaabb")})
    steps = make_column_transformer(
        (Arrhenius(), ["celsius"]), (OneHotEncoder(drop="first"), ["lot"])
    )
    y = osl.make_target([10] * 4 + [20] * 4, 50, [5, 20, 8, 25, 12, 36, 17, 41])
    model = make_pipeline(steps, osl.WeibullOneShot(shape="constant")).fit(frame, y)
    plan = optimal_plan(model, frame, X_use=frame[:1].assign(celsius=25), t=10, **LIMITS)
    assert list(plan.table)[:4] == ["celsius", "lot", "tau", "K"]
    F = model[-1].predict_failure_probability(model[:-1].transform(plan.X), plan.tau)
    np.testing.assert_allclose(plan.table["failure_probability"], F)
    pickled = pickle.dumps(plan)
    assert b"oneshot_learn._" not in pickled
    assert b"planning._" not in pickled
    assert repr(pickle.loads(pickled)) == repr(plan)


def test_sensitivity_matches_the_closed_form():
    plan = optimal_plan(EXPONENTIAL, None, q=0.5, max_devices=500)

    def information(u):
        return u**2 / np.expm1(u)

    u = plan.tau[0] / np.exp(3) / np.array([0.5, 2])
    best = -optimize.minimize_scalar(lambda u: -information(u), bounds=(1, 2)).fun
    table = plan.sensitivity()
    np.testing.assert_allclose(table["efficiency"], information(u) / best, rtol=1e-4)
    np.testing.assert_allclose(table["expected_failures"], -500 * np.expm1(-u))
    error = table["estimate"] / np.sqrt(500 * information(u))
    np.testing.assert_allclose(table["std_error"], error)
    doubled = [3 + np.log(2)]
    forms = [doubled, {"scale:intercept": doubled[0]}, EXPONENTIAL.from_params(doubled)]
    np.testing.assert_allclose(plan.sensitivity(dict(enumerate(forms))), table.iloc[[1, 1, 1]])
    with pytest.raises(ValueError, match="names 'slope'"):
        plan.sensitivity({"typo": {"slope": 1}})


def test_sensitivity_to_a_hopeless_truth():
    plan = optimal_plan(WEIBULL, X, **LIMITS, **TARGETS["quantile"], n_resamples=0)
    table = plan.sensitivity({"same": {}, "immortal": {"scale:intercept": 15}})
    assert table.loc["same", "efficiency"] == pytest.approx(1)
    assert np.isnan(table.loc["immortal", "efficiency"])
    assert table.loc["immortal", "min_expected"] < 1e-3


def test_a_plan_too_small_for_the_theory_warns():
    with pytest.warns(UserWarning, match="too small for its large-sample precision"):
        plan = optimal_plan(WEIBULL, X, max_devices=24, max_duration=36)
    assert plan.n_devices == 24
    assert plan.failed_fits > 0.01
    assert plan.warnings[0] in repr(plan)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"X": [[30], [30]]}, "'x0' is constant"),
        ({"X": pd.DataFrame({"K": [30, 50]})}, "clashes"),
        ({"min_time": 36}, "only one inspection time"),
        ({"min_time": 40}, "after max_duration"),
        ({"max_devices": 7}, "allow 7 device"),
        ({"max_devices": None}, "give max_devices"),
        ({"max_devices": 2.5}, "whole number"),
        ({"max_duration": 0.3}, "limits cannot be met.*By time 0.3"),
        ({"max_duration": None, "min_time": 1e4}, "limits cannot be met.*At min_time"),
        ({"budget": 100}, "needs device_cost"),
        ({"budget": 5, "device_cost": 10}, "allow 0 device"),
        ({"criterion": "quantile"}, "needs the fraction failed q"),
        ({"X_use": [[25]]}, "needs a mission time"),
        ({"X_use": [[25]], "t": 1, "q": 0.1}, "choose criterion"),
        ({"X_use": [[25], [20]], "t": 1}, "one condition"),
        ({"X_use": [[25]], "q": 10}, "between 0 and 1"),
        ({"n_resamples": 5}, "from 100 up"),
    ],
)
def test_impossible_plans_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        optimal_plan(WEIBULL, **{"X": X, **LIMITS, **options})
