"""The cost of inspection times, its minimum, and the number of devices needed."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, ONE_SHOT, REFERENCE
from planning_cases import GUESSES, textbook_covariance
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline

import oneshot_learn as osl
from oneshot_learn import pipeline
from oneshot_learn.datasets import load_electro_explosive, load_solar_lighting
from oneshot_learn.planning import (
    optimal_inspection_times,
    optimal_plan,
    plan_cost,
    required_devices,
)
from oneshot_learn.preprocessing import Arrhenius
from oneshot_learn.simulation import fit_many

CASE = REFERENCE["planning"]
MODEL = osl.LogisticExponentialOneShot.from_params(CASE["params"], beta=CASE["beta"])
X, K = np.array(CASE["stress"])[:, None], CASE["tested"]
PRICES = {name: CASE[name] for name in ("precision_cost", "failure_cost")}
MODERATE = osl.LogNormalOneShot.from_params(MODERATE_PARAMS, beta=0)


def best_times(**options):
    options = {"time_bounds": CASE["time_bounds"], "random_state": 0, **PRICES, **options}
    return optimal_inspection_times(MODEL, X, K, **options)


def test_cost_matches_the_reference():
    cost = plan_cost(MODEL, X, [1, 3, 2, 0.5, 2], K, **PRICES)
    assert cost == pytest.approx(CASE["cost_at_times_1_3_2_0.5_2"], rel=1e-6)


@pytest.mark.parametrize("family", ONE_SHOT)
def test_cost_matches_numerical_derivatives(family):
    guess = ONE_SHOT[family].from_params(GUESSES[family], beta=0.4)
    tau = MODERATE_TAU / 4
    covariance = textbook_covariance(family, GUESSES[family], MODERATE_X, tau, 20, 0.4)
    cost = plan_cost(guess, MODERATE_X, tau, 20, precision_cost=3, failure_cost=0)
    assert cost / np.linalg.det(covariance) == pytest.approx(3, rel=1e-4)


def test_cost_of_a_pipeline_uses_the_fitted_covariance():
    data = load_electro_explosive()
    model = make_pipeline(Arrhenius(), osl.WeibullOneShot(shape="constant")).fit(data.X, data.y)
    cost = plan_cost(model, data.X, data.tau, data.K, precision_cost=1, failure_cost=0)
    assert cost / np.linalg.det(model[-1].covariance_) == pytest.approx(1, rel=1e-6)


def test_empty_groups_and_time_zero_cost_nothing():
    cost = plan_cost(MODEL, [*X, [2], [3]], [1, 3, 2, 0.5, 2, 0, 1], [*K, 5, 0], **PRICES)
    assert cost == pytest.approx(CASE["cost_at_times_1_3_2_0.5_2"], rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_every_seed_reaches_the_best_cost(seed):
    best = best_times(random_state=seed)
    assert best.cost == pytest.approx(CASE["best_cost"], rel=1e-5)
    np.testing.assert_allclose(best.tau, CASE["best_times"], rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"method": "genetic"}, {"method": "genetic", "selection": "tournament"}]
)
def test_a_search_is_consistent_and_repeatable(options):
    best = best_times(**options)
    assert best.cost == pytest.approx(plan_cost(MODEL, X, best.tau, K, **PRICES))
    assert best.cost == best.history[-1] < best.history[0]
    assert (np.diff(best.history) <= 0).all()
    assert CASE["best_cost"] * (1 - 1e-6) < best.cost < CASE["best_cost"] * 1.25
    np.testing.assert_array_equal(best.tau, best_times(**options).tau)
    assert repr(pickle.loads(pickle.dumps(best))) == repr(best)


def test_genetic_settings_are_used():
    options = {"method": "genetic", "n_generations": 7, "population_size": 9, "keep_fraction": 0.3}
    runs = [best_times(**options, mutation_rate=rate) for rate in (0, 1)]
    assert [len(run.history) for run in runs] == [7, 7]
    assert runs[0].cost != runs[1].cost


def test_bounds_may_be_wide_or_fix_a_time():
    assert best_times(time_bounds=(0, 1e9)).cost == pytest.approx(CASE["best_cost"], rel=1e-5)
    best = best_times(time_bounds=[(1, 1), *[(0.3, 10)] * 4])
    assert best.tau[0] == 1
    assert best.tau.min() >= 0.3


def test_doubtful_times_warn():
    with pytest.warns(UserWarning, match="had not settled"):
        best_times(n_generations=2)
    with pytest.warns(UserWarning, match="too few to estimate 4"):
        best_times(precision_cost=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_bounds": (2, 1)}, "earliest <= latest"),
        ({"time_bounds": (0, np.inf)}, "finite"),
        ({"time_bounds": 5}, "shape"),
        ({"time_bounds": (1, 1)}, "only one inspection time"),
        ({"time_bounds": (1e6, 1e7)}, "all but certain"),
        ({"precision_cost": 0}, "above zero"),
        ({"method": "annealing"}, "method must be one of"),
        ({"mutation_rate": 2}, "from 0 to 1"),
        ({"population_size": 2}, "at least 5"),
    ],
)
def test_bad_searches_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        best_times(**options)


def test_bad_designs_and_models_are_refused():
    with pytest.raises(ValueError, match="too few conditions"):
        plan_cost(MODEL, X[1:4], [1, 2, 3], 10)
    with pytest.raises(ValueError, match="all but certain"):
        plan_cost(MODEL, X, np.array([1, 3, 2, 0.5, 2]) * 1e6, K)
    with pytest.raises(NotFittedError):
        plan_cost(osl.WeibullOneShot(), None, [1, 2], 10)
    stepped = osl.WeibullStepStress.from_params([3, -0.1, 0.2], change_times=[1])
    with pytest.raises(ValueError, match="changes from step to step"):
        plan_cost(stepped, [[1, 2], [2, 2], [1, 1]], [1, 2, 3], 10)
    with pytest.warns(ConvergenceWarning):
        separated = osl.WeibullOneShot().fit(None, [1, 2], 10, [0, 10])
    with pytest.raises(ValueError, match="did not converge"):
        plan_cost(separated, None, [1, 2], 10)


def test_devices_for_a_width_match_the_binomial_formula():
    guess, R = osl.ExponentialOneShot.from_params([3.0]), np.exp(-10 / np.exp(3))
    need = required_devices(guess, None, 10, t=10, width=0.05, method="normal", confidence=0.9)
    assert need.n_devices == np.ceil((2 * stats.norm.ppf(0.95) / 0.05) ** 2 * R * (1 - R))
    assert repr(pickle.loads(pickle.dumps(need))) == repr(need)


@pytest.mark.parametrize(
    ("interval", "target", "width"),
    [("reliability_interval", {"t": 15}, 0.01), ("quantile_interval", {"q": 0.1}, 0.5)],
)
def test_a_test_of_that_size_has_that_width(interval, target, width):
    shares = np.tile([0.1, 0.2, 0.3, 0.4], 3)
    need = required_devices(
        MODERATE, MODERATE_X, MODERATE_TAU, shares, width=width, X_use=[[25]], **target
    )
    np.testing.assert_allclose(need.K, need.n_devices * shares / 3, atol=1)
    fit = osl.LogNormalOneShot(beta=0)
    fit.fit(MODERATE_X, MODERATE_TAU, need.K, need.table["expected_failures"].round())
    bounds = getattr(fit, interval)([[25]], *target.values()).iloc[0]
    assert bounds["upper"] - bounds["lower"] == pytest.approx(width, rel=2e-3)
    assert width * 0.999 < need.achieved <= width


def test_devices_for_a_power_match_the_formula_and_simulation():
    need = required_devices(
        MODERATE, MODERATE_X, MODERATE_TAU, power=0.8, hypothesis={"shape:x0": 0}
    )
    shift = optimize.brentq(lambda s: stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, s) - 0.8, 1, 20)
    one = textbook_covariance("lognormal", MODERATE_PARAMS, MODERATE_X, MODERATE_TAU, 1 / 12, 0)
    assert need.n_devices == pytest.approx(shift * one[3, 3] / 0.02**2, abs=6)
    counts = MODERATE.sample(MODERATE_X, MODERATE_TAU, need.K, 4000, random_state=1)
    fits = fit_many(MODERATE, MODERATE_X, MODERATE_TAU, need.K, counts)
    rejected = np.abs(fits.params[:, 3] / fits.std_errors[:, 3]) > stats.norm.isf(0.025)
    assert rejected.mean() == pytest.approx(0.8, abs=0.03)


def test_a_number_too_small_for_the_theory_warns():
    guess = osl.WeibullOneShot.from_params([3.0, 0.5], beta=0)
    with pytest.warns(UserWarning, match="no finite fit"):
        need = required_devices(guess, None, [10, 30], t=10, width=0.6)
    assert "Warning: " in repr(need)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either width"),
        ({"width": 0.1}, "either t or q"),
        ({"width": 0.1, "t": 5}, "X_use is missing"),
        ({"width": 5, "t": 5, "X_use": [[25]]}, "between 0 and 1"),
        ({"width": 1e-9, "t": 15, "X_use": [[25]]}, "would not give a width"),
        ({"width": 0.1, "t": 5, "X_use": [[25]], "K": -1}, "negative"),
        ({"width": 0.1, "t": 5, "X_use": [[25]], "K": pd.Series([1, 2])}, "lengths differ"),
        ({"power": 0.8}, "needs a hypothesis"),
        ({"power": 0.01, "hypothesis": "x0"}, "above alpha"),
        ({"power": 0.8, "hypothesis": {"shape:x0": 0.02}}, "hypothesis is false"),
    ],
)
def test_bad_goals_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        required_devices(MODERATE, MODERATE_X, MODERATE_TAU, **options)


def test_a_power_that_a_small_test_does_not_have_gets_a_warning():
    guess = osl.ExponentialOneShot.from_params([np.log(1000)], beta=0)
    null = {"scale:intercept": np.log(2000)}
    with pytest.warns(UserWarning, match="large-sample power") as caught:
        K = required_devices(guess, None, [10], power=0.9, hypothesis=null).n_devices
    # Wald's test of one binomial count, exactly.
    n = np.arange(1, 100)
    hazard = -np.log1p(-n / K)
    z = np.log(10 / hazard / 2000) * hazard / np.sqrt(n / (K - n) / K)
    exact = stats.binom.pmf(n, K, -np.expm1(-0.01)) @ (np.abs(z) > stats.norm.isf(0.025))
    said = float(re.search(r"it is (\S+) in simulation", str(caught[0].message))[1])
    assert said == pytest.approx(exact, abs=0.02) and exact < 0.85


@pytest.mark.parametrize("family", ["Weibull", "Exponential", "LogNormal", "LogLogistic"])
@pytest.mark.parametrize("piped", [False, True])
def test_a_step_stress_fit_is_a_guess_for_a_one_shot_plan(family, piped):
    stepped = getattr(osl, f"{family}StepStress")(0.2, change_times=[5])
    if piped:
        stepped = pipeline.make_pipeline(Arrhenius("kelvin"), stepped)
    stepped.fit(*load_solar_lighting(return_X_y=True))
    shape = {} if family == "Exponential" else {"shape": "constant"}
    same = getattr(osl, f"{family}OneShot").from_params(stepped.params_, beta=0.2, **shape)
    law = (lambda T: 1 / (8.617333262e-5 * np.array(T))) if piped else np.array
    ovens, tau = [[300], [300], [350], [350]], [2, 8, 0.3, 1]
    assert plan_cost(stepped, ovens, tau, 20) == pytest.approx(plan_cost(same, law(ovens), tau, 20))
    for goal in [{"power": 0.9, "hypothesis": "stress"}, {"width": 2, "q": 0.5}]:
        use = [{"X_use": at} if "q" in goal else {} for at in ([[288]], law([[288]]))]
        ours = required_devices(stepped, ovens, tau, n_resamples=0, **goal, **use[0])
        theirs = required_devices(same, law(ovens), tau, n_resamples=0, **goal, **use[1])
        assert ours.n_devices == theirs.n_devices
    if family == "Exponential":
        options = {"q": 0.5, "max_devices": 300, "max_duration": 10, "n_resamples": 0}
        plan = optimal_plan(stepped, [[300], [350]], X_use=[[288]], **options)
        assert plan.table["stress"].tolist() == [300, 350] and len(plan.sensitivity())
        assert plan.precision["estimate"].iloc[0] == pytest.approx(stepped.predict([[288]])[0])


def test_planning_never_touches_the_warning_filters(monkeypatch):
    # Threads share them, so even a filter that is put back afterwards can leak.
    before, seen, minimize = list(warnings.filters), [], optimize.minimize

    def watched(*args, **options):
        seen.append(warnings.filters == before)
        return minimize(*args, **options)

    monkeypatch.setattr(optimize, "minimize", watched)
    optimal_plan(osl.ExponentialOneShot.from_params([3.0]), None, t=5, max_devices=100)
    assert seen and all(seen)
