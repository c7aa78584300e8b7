"""Searches, pipelines and inference on step-stress tests."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.preprocessing import StandardScaler

from oneshot_learn import (
    ExponentialStepStress,
    LogNormalStepStress,
    WeibullOneShot,
    WeibullStepStress,
    inference,
    make_target,
    metrics,
)
from oneshot_learn.datasets import load_solar_lighting
from oneshot_learn.model_selection import BetaSearch, InSample, compare_models
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius, Eyring, InversePower

SOLAR = load_solar_lighting()
X, Y = SOLAR.X, SOLAR.y
WEIBULL = WeibullStepStress(change_times=[5])
BETAS = [0, 0.5, 1]


@pytest.mark.parametrize("scoring", [None, lambda model, X, y: model.score(X, y)])
@pytest.mark.parametrize("piped", [False, True])
def test_cross_validation_splits_units_and_keeps_the_end(piped, scoring):
    def model(**settled):
        estimator = WeibullStepStress(change_times=[5], **settled)
        return make_pipeline(InversePower(), estimator) if piped else estimator

    folds, units = KFold(5, shuffle=True, random_state=0), Y.index.repeat(Y["K"])
    ours = BetaSearch(model(), BETAS, "cv", cv=folds, scoring=scoring).fit(X, Y)
    grid = {"weibullstepstress__" * piped + "beta": BETAS}
    theirs = GridSearchCV(model(end_time=6, time_unit=6), grid, cv=folds)
    theirs.fit(X.loc[units], Y.loc[units].assign(K=1))
    assert_allclose(ours.cv_results_["criterion"], -theirs.cv_results_["mean_test_score"])


@pytest.mark.parametrize(
    ("criterion", "scorer"),
    [
        ("warwick_jones", metrics.warwick_jones_scorer()),
        ("max_ae", metrics.max_ae_scorer),
        ("rmse", metrics.rmse_scorer),
    ],
)
def test_every_criterion_agrees_with_a_grid_search(criterion, scorer):
    ours = BetaSearch(WEIBULL, BETAS, criterion).fit(X, Y)
    theirs = GridSearchCV(WEIBULL, {"beta": BETAS}, scoring=scorer, cv=InSample()).fit(X, Y)
    assert_allclose(ours.cv_results_["criterion"], -theirs.cv_results_["mean_test_score"])


def test_the_iterated_and_unit_free_rules():
    found = [
        BetaSearch(WEIBULL, BETAS, "iterated_warwick_jones", at=[[288 * gain]]).fit(X * gain, Y)
        for gain in (1, 1e-3)
    ]
    assert_allclose(*(search.cv_results_["criterion"] for search in found), rtol=1e-6)


def test_max_ae_is_the_kolmogorov_distance():
    [(X, y)] = WeibullStepStress.from_params([2, -0.8, 1], change_times=[3]).sample(
        [1, 2], 50, 1, 0
    )
    model = WeibullStepStress(change_times=[3]).fit(X, y)
    distance = stats.kstest(y["tau"], lambda t: model.predict_failure_probability([[1, 2]], t))[0]
    assert metrics.max_ae_scorer(model, X, y) == pytest.approx(-distance)
    assert inference.goodness_of_fit(
        model, "largest_gap", n_resamples=20
    ).statistic == pytest.approx(50 * distance)


def test_comparing_families():
    models = [cls(0, change_times=[5]) for cls in (WeibullStepStress, LogNormalStepStress)]
    table = compare_models(models, X, Y, at=[[288]], t=1, cv=5)
    assert table["rank"].tolist() == [1, 2] and table["reliability"].between(0.8, 1).all()
    with pytest.raises(ValueError, match="do not compare"):
        compare_models([WEIBULL, WeibullOneShot()], X, Y)
    with pytest.raises(ValueError, match="split by units"):
        compare_models(models, X, Y, cv=list(KFold(4).split(X)))


def test_a_pipeline_applies_its_law_to_every_step():
    def law(kelvin):
        return 1 / (8.617333262e-5 * np.asarray(kelvin))

    piped = make_pipeline(Arrhenius(unit="kelvin"), WeibullStepStress(change_times=[5])).fit(X, Y)
    bare = WeibullStepStress(change_times=[5]).fit(law(X), Y)
    for use in ([[288]], [[288, 320]], pd.DataFrame({"kelvin": [288]})):
        assert_allclose(piped.mean_interval(use), bare.mean_interval(law(use)), rtol=1e-6)
    [(drawn, y)] = piped.sample([293, 353], 30, random_state=0)
    assert (drawn == [293, 353]).all(axis=None) and list(drawn) == list(X)
    assert_allclose(y, bare.sample(law([293, 353]), 30, random_state=0)[0][1], rtol=1e-6)


@pytest.mark.parametrize("transformer", [StandardScaler(), Eyring(unit="kelvin")])
def test_a_transformer_that_treats_steps_differently_is_refused(transformer):
    with pytest.raises(ValueError, match="same rule"):
        make_pipeline(transformer, WeibullStepStress(change_times=[5])).fit(X, Y)


def test_tests_and_profile_bounds_of_the_exponential():
    # The two steps are separate exponential samples: 16 and 15 failures over their times on test.
    model = ExponentialStepStress(0, change_times=[5]).fit(X, Y)
    exposed = SOLAR.K @ np.minimum(SOLAR.tau, 5), SOLAR.K @ np.maximum(SOLAR.tau - 5, 0)

    def deviance(failed, time, mean):
        return 2 * (time / mean - failed - failed * np.log(time / mean / failed))

    pooled = sum(exposed) / 31
    expected = deviance(16, exposed[0], pooled) + deviance(15, exposed[1], pooled)
    assert inference.likelihood_ratio_test(model, "stress").statistic == pytest.approx(expected)
    bounds = model.mean_interval([[293]], method="profile").iloc[0, 2:]
    assert_allclose(deviance(16, exposed[0], bounds), stats.chi2.isf(0.05, 1), rtol=1e-4)
    assert inference.rao_test(model, "stress").pvalue < 1e-6


@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_robust_intervals_agree_in_a_large_test(method):
    plan = {"change_times": [3], "end_time": 5}
    [table] = WeibullStepStress.from_params([2, -0.8, 1], **plan).sample([1, 2], 1000, 1, 0)
    model = WeibullStepStress(**plan).fit(*table)
    direct = model.quantile_interval([[1, 2]], 0.7, confidence=0.8).iloc[0]
    other = model.quantile_interval(
        [[1, 2]], 0.7, confidence=0.8, method=method, n_resamples=400, random_state=0
    )
    assert_allclose(other.iloc[0, 2:], direct.iloc[2:], atol=0.3 * direct["std_error"])


def test_a_bootstrap_keeps_the_withdrawals():
    tau = np.r_[np.full(40, 1.0), np.linspace(0.1, 4, 60)]
    n = np.r_[np.zeros(40), np.ones(60)]
    model = ExponentialStepStress(0).fit(None, tau, 1, n)
    with np.errstate(all="ignore"):
        rerun = model._model().simulate(
            model._params(), model._table(), 2000, np.random.default_rng(0)
        )
    assert (rerun.K.sum(axis=1) == 100).all()
    assert set(rerun.tau[rerun.n < rerun.K]) == {1.0}
    # Those that failed before time 1 might have left then, like 40 of the 86 still on test.
    leaving = (40 + 14 * 40 / 86) * model.predict_reliability(None, 1)[0]
    assert (rerun.K - rerun.n).sum(axis=1).mean() == pytest.approx(leaving, rel=0.02)


@pytest.mark.parametrize("beta", [0, 0.6])
def test_influence_is_the_pull_of_one_more_unit(beta):
    plan = {"beta": beta, "change_times": [3], "end_time": 4}
    truth = WeibullStepStress.from_params([2, -0.8, 1], **plan)
    # A test with no sampling error, at the true quantiles.
    size, F = 4000, truth.predict_failure_probability([[1, 2]], 4)[0]
    failed = round(size * F)
    tau = np.r_[truth.predict_quantile([[1, 2]], (np.arange(failed) + 0.5) / size), 4]
    K, n = np.r_[np.ones(failed), size - failed], np.r_[np.ones(failed), 0]
    model = WeibullStepStress(**plan).fit([[1, 2]] * len(tau), tau, K, n)
    table = inference.influence(model, t=[0.5, 3.5])
    pulls = [*table.to_numpy(), inference.influence(model, survivor=True).to_numpy()[0]]
    for (t, outcome), pull in zip([(0.5, 1), (3.5, 1), (4, 0)], pulls, strict=True):
        y = make_target(np.r_[tau, t], np.r_[K, 1], np.r_[n, outcome])
        moved = WeibullStepStress(**plan).fit([[1, 2]] * len(y), y).params_ - model.params_
        assert_allclose(size * moved, pull, atol=0.02 * np.abs(pull).max())
    assert inference.influence(model).index.name == "time"
