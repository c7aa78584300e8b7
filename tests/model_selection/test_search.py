"""Choosing beta, the scorers, and comparing models."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import MODERATE_TAU, MODERATE_X, REFERENCE, scipy_law
from joblib import parallel_config
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.model_selection import GridSearchCV, KFold, LeaveOneOut, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from oneshot_learn import (
    ExponentialOneShot,
    LogNormalOneShot,
    WeibullExactTimes,
    WeibullOneShot,
    make_target,
)
from oneshot_learn._estimator.wrappers import innermost, with_beta
from oneshot_learn.datasets import load_electric_current, load_electro_explosive
from oneshot_learn.exceptions import RobustnessWarning
from oneshot_learn.metrics import brier_scorer, max_ae_scorer, rmse_scorer, warwick_jones_scorer
from oneshot_learn.model_selection import BetaSearch, InSample, compare_models
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius, InversePower

CRITERIA = REFERENCE["worked_example"]["beta_criteria"]
CURRENT = load_electric_current(return_X_y=True)
X, K = pd.DataFrame({"oven": MODERATE_X[:, 0]}), np.tile([100, 60, 140], 4)
Y = make_target(MODERATE_TAU, K, [17, 25, 78, 73, 29, 105, 83, 55, 106, 89, 56, 112])
GRID = [0, 0.4, 0.8]
SCORERS = {"warwick_jones": warwick_jones_scorer(), "max_ae": max_ae_scorer, "rmse": rmse_scorer}
# A likelihood with a maximum, but no finite optimum at beta 1.
FRAGILE = np.empty((5, 0)), make_target([1, 2, 3, 4, 5], 5, [1, 0, 4, 5, 5])
# Early failures that a robust fit discards.
RARE = None, make_target([1, 2, 8, 9, 10, 11, 12], 100, [8, 8, 2, 15, 50, 83, 97])


@pytest.mark.parametrize("criterion", SCORERS)
def test_criteria_match_the_reference(criterion):
    expected = CRITERIA.get(criterion) or CRITERIA["warwick_jones_pilot_0.5"]
    search = BetaSearch(LogNormalOneShot(), criterion=criterion).fit(*CURRENT)
    results = pd.DataFrame(search.cv_results_)
    assert results["beta"].tolist() == CRITERIA["grid"]
    assert_allclose(results["criterion"], expected, rtol=1e-5)
    assert search.best_beta_ == search.best_estimator_.beta == CRITERIA["grid"][np.argmin(expected)]
    single = LogNormalOneShot(0.4).fit(*CURRENT).params_
    assert_allclose(results.loc[4, single.index].astype(float), single)


@pytest.mark.parametrize("criterion", SCORERS)
@pytest.mark.parametrize("piped", [False, True])
def test_grid_search_picks_the_same(criterion, piped):
    model = make_pipeline(Arrhenius(), LogNormalOneShot()) if piped else LogNormalOneShot()
    name, betas = f"{innermost(model)[1]}beta", [0.8, 0, 0.4, 0, 0.8]
    ours = BetaSearch(model, betas, criterion).fit(X, Y)
    grid = GridSearchCV(model, {name: betas}, scoring=SCORERS[criterion], cv=InSample(), n_jobs=2)
    # Threads spare the start-up of worker processes; the next test pickles the scorers.
    with parallel_config(backend="threading"):
        assert grid.fit(X, Y).best_index_ == ours.best_index_
    assert_allclose(grid.cv_results_["mean_test_score"], -ours.cv_results_["criterion"])


@pytest.mark.parametrize("scorer", [*SCORERS.values(), brier_scorer])
def test_scorers_are_routed_the_counts_and_pickle(scorer):
    stored = pickle.dumps(scorer)
    assert b"oneshot_learn._" not in stored and b"_Warwick" not in stored
    grid = GridSearchCV(WeibullOneShot(), {}, scoring=pickle.loads(stored), cv=InSample())
    with config_context(enable_metadata_routing=True):
        grid.fit(X, Y["tau"], K=Y["K"], n=Y["n"])
    assert grid.best_score_ == scorer(WeibullOneShot().fit(X, Y), X, Y)


def test_brier_score_is_the_mean_over_devices():
    model = WeibullOneShot().fit(X, Y)
    F = scipy_law("weibull", model.params_, X).cdf(Y["tau"]).repeat(K)
    failed = np.concatenate([np.arange(k) < n for k, n in zip(K, Y["n"], strict=True)])
    assert brier_scorer(model, X, Y) == pytest.approx(-np.mean((failed - F) ** 2))


def test_an_unconverged_fit_scores_nan():
    with pytest.warns(ConvergenceWarning):
        model = WeibullOneShot(max_iter=1).fit(X, Y)
    assert all(np.isnan(scorer(model, X, Y)) for scorer in [*SCORERS.values(), brier_scorer])


def test_warwick_jones_at_a_use_condition_has_no_units():
    search = BetaSearch(LogNormalOneShot(), GRID, at=[[25]]).fit(X, Y)
    fahrenheit = BetaSearch(LogNormalOneShot(), GRID, at=[[77]]).fit(1.8 * X + 32, Y)
    assert_allclose(search.cv_results_["criterion"], fahrenheit.cv_results_["criterion"], 1e-5)
    fit, pilot = (LogNormalOneShot(beta).fit(X, Y) for beta in (0, 0.5))
    L = np.kron(np.eye(2), [1, 25])
    bias, covariance = L @ (fit.params_ - pilot.params_), L @ fit.covariance_.to_numpy() @ L.T
    assert search.cv_results_["criterion"][0] == pytest.approx(bias @ bias + covariance.trace())
    assert -warwick_jones_scorer(at=[[25]])(fit, X, Y) == search.cv_results_["criterion"][0]


def test_iterated_warwick_jones_ends_at_a_fixed_point():
    model, betas, pilots = LogNormalOneShot(), np.arange(6) / 5, [1.0]
    y = make_target(MODERATE_TAU, 100, [19, 46, 64, 66, 46, 69, 90, 89, 80, 85, 93, 97])
    while len(pilots) == len(set(pilots)):
        pilots.append(BetaSearch(model, betas, pilot=pilots[-1]).fit(X, y).best_beta_)
    search = BetaSearch(model, betas, "iterated_warwick_jones", 1.0).fit(X, y)
    assert search.best_beta_ == search.pilot_ == pilots[-1] != pilots[1]


@pytest.mark.parametrize(
    ("model", "cv", "scoring"),
    [
        (LogNormalOneShot(), None, None),
        (LogNormalOneShot(penalty=2), 4, None),
        (LogNormalOneShot(), [(np.array([0, 0, *range(2, 12)]), np.array([1]))], None),
        (WeibullOneShot(), KFold(3, shuffle=True, random_state=1), brier_scorer),
        (make_pipeline(Arrhenius(), WeibullOneShot()), 4, None),
        (Pipeline([("law", Arrhenius()), ("life", WeibullOneShot())]), 4, None),
        # With no intercept, what the scaler learns from a fold changes the fit.
        (make_pipeline(StandardScaler(), ExponentialOneShot(fit_intercept=False)), 4, None),
        (OutlierScreen(LogNormalOneShot()), 4, None),
    ],
)
def test_cross_validation_equals_scikit_learns_weighted_by_devices(model, cv, scoring):
    search = BetaSearch(model, [0, 0.4], "cv", cv=cv, scoring=scoring).fit(X, Y)
    splitter = LeaveOneOut() if cv is None else KFold(cv) if isinstance(cv, int) else cv
    folds = splitter if isinstance(splitter, list) else list(splitter.split(X))
    for beta, value in zip([0, 0.4], search.cv_results_["criterion"], strict=True):
        with warnings.catch_warnings(action="ignore", category=RobustnessWarning):
            scores = cross_val_score(with_beta(model, beta), X, Y, cv=folds, scoring=scoring)
        weights = [K[test].sum() for _, test in folds]
        assert -value == pytest.approx(np.average(scores, weights=weights), rel=1e-7)


def timed_sample():
    rng, stress = np.random.default_rng(0), np.resize([0.0, 1.0], (24, 1))
    life, end = np.exp(-stress[:, 0]) * rng.weibull(2, 24), rng.uniform(1, 3, 24)
    return stress, make_target(np.minimum(life, end), 1, life < end)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (LogNormalOneShot(shape="constant"), CURRENT),
        (LogNormalOneShot(penalty=2), (X, Y)),
        (WeibullOneShot(shape="constant", assume={"shape": (1, 3)}), (X, Y)),
        (WeibullExactTimes(end_time=3), timed_sample()),
    ],
)
@pytest.mark.filterwarnings("ignore::oneshot_learn.exceptions.RobustnessWarning")
def test_betas_that_are_solved_together_equal_separate_fits(model, data):
    betas, splitter = [1, 0.01, 0.05, 0, 0.5, 1.2], KFold(4, shuffle=True, random_state=0)
    results = BetaSearch(model, betas, "cv", cv=splitter).fit(*data).cv_results_
    weights = [data[1]["K"].iloc[test].sum() for _, test in splitter.split(data[1])]
    for j, beta in enumerate(betas):
        scores = cross_val_score(with_beta(model, beta), *data, cv=splitter)
        assert -results["criterion"][j] == pytest.approx(np.average(scores, weights=weights), 1e-7)
        params = with_beta(model, beta).fit(*data).params_
        assert_allclose([results[label][j] for label in params.index], params, rtol=1e-6)


def test_ten_shuffled_folds_above_fifty_rows():
    data = pd.concat([X] * 5, ignore_index=True), pd.concat([Y] * 5, ignore_index=True)
    search = BetaSearch(LogNormalOneShot(), [0], "cv")
    default = search.fit(*data).cv_results_["criterion"]
    search.set_params(cv=KFold(10, shuffle=True, random_state=0))
    assert default == search.fit(*data).cv_results_["criterion"]


def test_a_fold_that_no_beta_can_fit_is_left_out_for_all():
    folds = [(np.arange(4), np.arange(4, 12)), (np.arange(1, 12), np.arange(1))]
    with pytest.warns(FitFailedWarning, match=r"fold\(s\) \[0\] of 2.*cannot identify"):
        search = BetaSearch(LogNormalOneShot(), GRID, "cv", cv=folds).fit(X, Y)
    assert_allclose(search.cv_results_["criterion"], -search.cv_results_["split1_test_score"])
    with pytest.raises(ValueError, match="No beta.*cannot identify"):
        search.set_params(cv=folds[:1]).fit(X, Y)


def test_a_beta_cannot_win_on_easier_folds():
    def scorer(model, X, y):
        hard = 0 in X.index
        return np.nan if hard and model.beta == 0 else -100 * hard - model.beta

    with pytest.warns(FitFailedWarning, match="Left out beta=0;"):
        search = BetaSearch(LogNormalOneShot(), GRID, "cv", cv=4, scoring=scorer).fit(X, Y)
    assert search.best_beta_ == 0.4 and "fold(s) [0]" in search.cv_results_["error"][0]


@pytest.mark.parametrize("criterion", ["max_ae", "warwick_jones"])
def test_a_beta_with_no_estimate_cannot_win(criterion):
    betas, data = [1, 0], FRAGILE
    with pytest.warns(FitFailedWarning, match="beta=1;"):
        search = BetaSearch(LogNormalOneShot(), betas, criterion, pilot=0).fit(*data)
    assert search.best_beta_ == 0 and np.isnan(search.cv_results_["scale:intercept"][0])
    scorer = max_ae_scorer if criterion == "max_ae" else warwick_jones_scorer(0)
    grid = GridSearchCV(LogNormalOneShot(), {"beta": betas}, scoring=scorer)
    with warnings.catch_warnings(action="ignore"):
        assert grid.set_params(cv=InSample()).fit(*data).best_params_ == {"beta": 0}


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
@pytest.mark.parametrize("criterion", ["rmse", "cv"])
def test_only_the_chosen_fit_warns_and_only_once(wrap, criterion):
    with pytest.warns(RobustnessWarning) as caught:
        search = BetaSearch(wrap(WeibullOneShot()), [0.8, 1], criterion).fit(*RARE)
    assert search.warnings_ == tuple(str(warning.message) for warning in caught)
    assert len(caught) == 1 and f"beta={search.best_beta_:g} " in search.warnings_[0]
    assert all("discarded" in text for text in search.cv_results_["warnings"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"betas": []}, "one or more"),
        ({"betas": [0, -1]}, "negative"),
        ({"criterion": "aic"}, "must be one of"),
        ({"cv": 5}, "only with criterion='cv'"),
        ({"criterion": "rmse", "at": [[25]]}, "only with the Warwick"),
        ({"criterion": "cv", "scoring": "r2"}, "callable"),
        ({"betas": [0], "at": [[25, 35]]}, "2 features"),
        ({"estimator": BetaSearch(WeibullOneShot())}, "already chooses"),
        ({"estimator": WeibullOneShot(shape=["volts"])}, "volts"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        BetaSearch(WeibullOneShot()).set_params(**options).fit(X, Y)


def test_a_pilot_with_no_estimate_is_refused():
    with pytest.raises(ValueError, match="pilot fit, at beta=1,"):
        BetaSearch(LogNormalOneShot(), [0], pilot=1).fit(*FRAGILE)


def test_compare_models():
    stresses, y = load_electro_explosive(return_X_y=True)
    models = {
        "broken": make_pipeline(StandardScaler(), InversePower(), WeibullOneShot()),
        "weibull": WeibullOneShot(0, shape="constant"),
        "stalled": WeibullOneShot(max_iter=1),
        "robust": make_pipeline(Arrhenius(), ExponentialOneShot(0.5)),
        "foreign": StandardScaler(),
    }
    table = compare_models(models, stresses, y, at=[[25]], t=10, confidence=0.9)
    assert list(table.index) == ["robust", "weibull", "broken", "stalled", "foreign"]
    assert table["rank"].count() == 2 and np.isnan(table.loc["robust", "aic"])
    assert "positive" in table.error["broken"] and "max_iter" in table.error["stalled"]
    assert table.error["foreign"] and not hasattr(models["weibull"], "params_")

    row, fit = table.loc["weibull"], clone(models["weibull"]).fit(stresses, y)
    a, b, shape = fit.params_
    law = stats.weibull_min(np.exp(shape), scale=np.exp(a + b * stresses.iloc[:, 0]))
    likelihood = y["n"] @ law.logcdf(y["tau"]) + (y["K"] - y["n"]) @ law.logsf(y["tau"])
    expected = [likelihood, 6 - 2 * likelihood, 3 * np.log(90) - 2 * likelihood]
    assert_allclose(row[["log_likelihood", "aic", "bic"]].astype(float), expected)
    assert row.cv_score == pytest.approx(cross_val_score(fit, stresses, y, cv=LeaveOneOut()).mean())
    assert row.median_life == pytest.approx(fit.predict([[25]])[0])
    assert row.lower == pytest.approx(fit.reliability_interval([[25]], 10, confidence=0.9).lower[0])


def test_compare_models_keeps_every_row_and_the_same_folds():
    models = [WeibullOneShot(0), WeibullOneShot(0), ExponentialOneShot(0)]
    table = compare_models(models, None, [10, 20], 100, [30, 55], t=5)
    assert table.index.is_unique and table["rank"].count() == 1
    assert table["aic"].notna().all() and "cannot identify" in table["error"].iloc[-1]
