"""Scores, folds and criteria under readouts, duds and assumptions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from readout_cases import PARAMS, SINCE, TAU, K, N, X, Y, chances, log_likelihoods, truth, weibull
from scipy import stats
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.preprocessing import StandardScaler

import oneshot_learn as osl
from oneshot_learn import metrics
from oneshot_learn.model_selection import BetaSearch, InSample, compare_models
from oneshot_learn.pipeline import make_pipeline


def test_score_counts_each_unit_once():
    each = log_likelihoods(PARAMS)
    assert truth().score(X, Y) == pytest.approx(each.sum() / 180)
    weight = np.repeat([2, 1, 0], 3)
    assert truth().score(X, Y, sample_weight=weight) == pytest.approx(each @ weight / 180)


def test_scorers_take_since():
    F = chances(PARAMS)
    expected = {
        metrics.max_ae_scorer: np.abs(N / K - F).max(),
        metrics.rmse_scorer: np.sqrt(np.mean((N / K - F) ** 2)),
        metrics.brier_scorer: np.sum(N * (1 - F) ** 2 + (K - N) * F**2) / K.sum(),
    }
    for scorer, value in expected.items():
        assert scorer(truth(), X, TAU, K, N, since=SINCE) == pytest.approx(-value)


@pytest.mark.parametrize("scorer", [metrics.rmse_scorer, metrics.warwick_jones_scorer()])
def test_since_is_routed_to_scorers(scorer):
    search = GridSearchCV(weibull(), {"beta": [0.2]}, scoring=scorer, cv=InSample())
    with config_context(enable_metadata_routing=True):
        search.fit(X, TAU, K=K, n=N, since=SINCE)
    assert search.best_score_ == pytest.approx(scorer(weibull(0.2).fit(X, Y), X, Y))


@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: make_pipeline(StandardScaler(), m)])
def test_held_out_scores_are_per_unit_however_folds_cut_the_lots(wrap):
    cv = KFold(4, shuffle=True, random_state=0)
    totals, readouts = np.transpose(
        [
            (log_likelihoods(weibull().fit(X[a], Y.iloc[a]).params_)[b].sum(), K[b].sum())
            for a, b in cv.split(X)
        ]
    )
    results = BetaSearch(wrap(weibull()), [0], "cv", cv=cv).fit(X, Y).cv_results_
    assert -results["criterion"][0] == pytest.approx(totals.sum() / 180)
    by_fold = [results[f"split{i}_test_score"][0] for i in range(4)]
    assert_allclose(by_fold, totals / readouts * K.sum() / 180, rtol=1e-6)


def test_criteria_count_units_and_free_parameters():
    shapes = {"free": None, "fixed": 1.5, "narrow": (1.4999, 1.5001), "wide": (1e-9, 1e9)}
    models = {k: weibull(assume=v and {"shape": v}) for k, v in shapes.items()}
    table = compare_models(models, X, TAU, K, N, since=SINCE)
    for name, count in {"free": 3, "fixed": 2, "narrow": 2, "wide": 3}.items():
        deviance = -2 * log_likelihoods(models[name].fit(X, Y).params_).sum()
        expected = [deviance + 2 * count, deviance + np.log(180) * count]
        assert_allclose(table.loc[name, ["aic", "bic"]].astype(float), expected, atol=1e-3)
    assert table["n_params"].to_dict() == {"free": 3, "fixed": 2, "narrow": 3, "wide": 3}


def test_models_with_and_without_duds_meet_the_same_devices():
    tau, n = np.array([0, 5, 10, 20, 30]), np.array([0, 2, 12, 38, 64])
    models = {"plain": osl.WeibullOneShot(0), "duds": osl.WeibullOneShot(0, assume={"duds": 0.01})}
    table, cv = compare_models(models, None, tau, 100, n, cv=InSample()), "cv_score"
    scale, shape, _ = np.exp(models["duds"].fit(None, tau, 100, n).params_)
    R = 0.99 * stats.weibull_min(shape, scale=scale).sf(tau)
    total = n @ np.log1p(-R) + (100 - n) @ np.log(R)
    assert table.loc["duds", "log_likelihood"] == pytest.approx(total)
    assert_allclose(table[cv], table["log_likelihood"] / 500)
    assert_allclose(table["bic"], 2 * np.log(500) - 2 * table["log_likelihood"])


def test_a_fraction_at_the_edge_does_not_decide_beta():
    data, betas = (None, [0, 5, 10, 20, 30], 100, [0, 2, 12, 38, 64]), [0, 0.3, 0.6]
    plain, duds = (BetaSearch(osl.WeibullOneShot(duds=d), betas).fit(*data) for d in (False, True))
    assert_allclose(duds.cv_results_["criterion"], plain.cv_results_["criterion"], rtol=1e-3)
