"""Scatter between groups widens every interval and test."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import MODERATE_TAU, MODERATE_X, SPELLS, spell_case
from numpy.testing import assert_allclose
from scipy import special, stats

from oneshot_learn import LogNormalOneShot, WeibullOneShot, inference, make_target
from oneshot_learn._estimator.validation import check_table
from oneshot_learn._estimator.wrappers import unwrap
from oneshot_learn.exceptions import RobustnessWarning
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius
from oneshot_learn.simulation import monte_carlo

CASE = next(case for case in SPELLS if "at_beta_0" in case)
PHI, DF = CASE["at_beta_0"]["dispersion"], CASE["at_beta_0"]["df"]
MULTIPLIER = CASE["at_beta_0"]["multiplier_for_a_90_interval"]
# The confidence at which a plain interval has that multiplier.
MATCHING = 1 - 2 * special.ndtr(-MULTIPLIER)
quiet = pytest.mark.filterwarnings("ignore:The groups scatter")


def scatter_of(model):
    return unwrap(model).estimator._scatter()


def fit(dispersion, beta=0):
    estimator, X, y = spell_case(CASE, beta)
    return estimator.set_params(dispersion=dispersion).fit(X, y)


def test_the_reference_case():
    model, errors = fit(True), np.array(CASE["fits"][0]["std_errors"])
    assert model.dispersion_ == pytest.approx(PHI, rel=1e-5)
    table = model.summary(0.9)
    assert_allclose(table["upper"] - table["estimate"], MULTIPLIER * errors, rtol=1e-4)
    assert_allclose(table["std_error"], np.sqrt(PHI) * errors, rtol=1e-4)
    assert_allclose(np.diag(model.covariance_), PHI * errors**2, rtol=1e-3)
    assert_allclose(table["p_value"], 2 * stats.t.sf(table["z"].abs(), DF), rtol=1e-4)
    assert_allclose(model.params_, fit(False).params_, rtol=1e-12)
    assert pickle.loads(pickle.dumps(model)).dispersion_ == model.dispersion_
    assert fit(False).dispersion_ == 1


@quiet
@pytest.mark.parametrize("method", ["log", "normal", "profile"])
def test_every_interval_takes_the_multiplier(method):
    def intervals(model, confidence):
        options = {"confidence": confidence, "method": method}
        return pd.concat([
            model.reliability_interval([[25]], 20, **options),
            model.quantile_interval([[25]], 0.1, **options),
            model.mean_interval([[25], [35]], mix=[0.5, 0.5], **options),
            inference.acceleration_factor(model, [[25]], [[50]], **options),
        ])  # fmt: skip

    wide, plain = intervals(fit(True), 0.9), intervals(fit(False), MATCHING)
    assert_allclose(wide[["lower", "upper"]], plain[["lower", "upper"]], rtol=1e-4)
    assert_allclose(wide["std_error"], plain["std_error"] * np.sqrt(PHI), rtol=1e-4)


@quiet
def test_the_bootstrap_is_stretched_about_the_estimate():
    options = {"n_resamples": 199, "random_state": 0}
    wide, plain = (
        model.quantile_interval([[25]], 0.5, confidence=0.9, method="bootstrap", **options).iloc[0]
        for model in (fit(True), fit(False))
    )
    ends = ["lower", "upper"]
    assert_allclose(
        np.log(wide[ends] / wide["estimate"]),
        np.log(plain[ends] / plain["estimate"]) * MULTIPLIER / stats.norm.isf(0.05),
        rtol=1e-4,
    )
    again = inference.bootstrap(fit(True), **options).quantile_interval([[25]], 0.5, confidence=0.9)
    assert_allclose(again[ends].iloc[0], wide[ends])


@quiet
def test_tests_and_regions_use_the_f_law():
    wide, plain = fit(True), fit(False)
    null = {"scale:x0": -0.09, "shape:intercept": 0.1}
    _, X, y = spell_case(CASE, 0)
    for test in inference.wald_test, inference.rao_test, inference.likelihood_ratio_test:
        expected = stats.f.sf(test(plain, null).statistic / (2 * PHI), 2, DF)
        assert test(wide, null).pvalue == pytest.approx(expected, rel=1e-4)
    assert inference.rao_test(wide, null, X=X, y=y).pvalue == pytest.approx(
        inference.rao_test(wide, null).pvalue
    )
    for method in "exact", "conservative":
        result = inference.divergence_test(wide, [6, -0.1, 0.1], method=method)
        assert result.pvalue == pytest.approx(stats.f.sf(result.statistic / 3 / PHI, 3, DF), 1e-4)
    edge = inference.confidence_ellipse(wide, list(null), confidence=0.9).iloc[17]
    assert inference.wald_test(wide, edge.to_dict()).pvalue == pytest.approx(0.1)


def test_less_scatter_than_chance_narrows_nothing():
    data = None, [10, 20, 30, 40, 50, 60], 100, [15, 39, 61, 78, 89, 95]
    wide, plain = (WeibullOneShot(0, dispersion=d).fit(*data) for d in (True, False))
    assert wide.dispersion_ < 0.2
    assert_allclose(wide.summary().loc[:, :"upper"], plain.summary().loc[:, :"upper"])


@pytest.mark.parametrize("beta", [0, 0.5])
def test_clear_scatter_warns_at_intervals_only(beta):
    model = fit(False, beta)
    model.predict([[25]])
    for ask in model.summary, lambda: model.reliability_interval([[25]], 20):
        with pytest.warns(RobustnessWarning, match="dispersion=True"):
            ask()
    assert scatter_of(fit(False)).pvalue < 1e-3


@pytest.mark.parametrize(("K", "beta"), [(3, 0.5), (10, 0), (100, 0.5)])
def test_clean_tables_seldom_warn(K, beta):
    truth = LogNormalOneShot.from_params([6, -0.1, 0.2], shape="constant")
    estimator = LogNormalOneShot(beta, shape="constant", penalty=0.01)
    clear = 0
    for n in truth.sample(MODERATE_X, MODERATE_TAU, K, 150, random_state=0):
        estimator._fit_table(*check_table(MODERATE_X, MODERATE_TAU, K, n))
        clear += scatter_of(estimator).clear
    assert clear <= 3


def test_single_devices_are_pooled_by_condition():
    table = CASE["table"]
    X, tau = (np.repeat(table[name], 100, axis=0) for name in ("X", "tau"))
    failed = (np.arange(100) < np.array(table["n"])[:, None]).ravel() * 1
    model = LogNormalOneShot(0, shape="constant", dispersion=True).fit(X, tau, 1, failed)
    assert model.dispersion_ == pytest.approx(PHI, rel=1e-5)


def test_a_fixed_parameter_gives_back_its_degree_of_freedom():
    estimator, X, y = spell_case(CASE, 0)
    shape = np.exp(CASE["fits"][0]["params"][2])
    model = estimator.set_params(dispersion=True, assume={"shape": shape}).fit(X, y)
    assert model.dispersion_ == pytest.approx(PHI * DF / (DF + 1), rel=1e-5)


def readouts(counts):
    counts = np.array(counts)
    K = 200 - np.cumsum(counts, axis=1) + counts
    X = np.repeat([85.0, 105, 125, 145][: len(counts)], 3)[:, None]
    tau, since = np.tile([100, 200, 400], len(counts)), np.tile([0, 100, 200], len(counts))
    return X, make_target(tau, K.ravel(), counts.ravel(), since)


def test_readouts_scatter_by_lots():
    X, y = readouts([[4, 5, 12], [25, 27, 48], [22, 23, 45], [70, 55, 50]])
    model = make_pipeline(Arrhenius(), WeibullOneShot(0, shape="constant", dispersion=True))
    model.fit(X, y)
    F = 1 - model.predict_reliability(X, y["tau"]) / model.predict_reliability(X, y["since"])
    gap, variance = (
        np.reshape(a.to_numpy(), (4, 3)).sum(axis=1)
        for a in (y["n"] - y["K"] * F, y["K"] * F * (1 - F))
    )
    factor = (gap**2 / variance).sum() / 2
    assert model.dispersion_ == pytest.approx(factor)
    table = model.summary(0.9)
    assert_allclose(table["upper"] - table["estimate"], stats.t.isf(0.05, 2) * table["std_error"])


def test_scatter_that_cannot_be_measured_warns():
    model = WeibullOneShot(0, shape="constant", dispersion=True)
    with pytest.warns(RobustnessWarning, match="between lots cannot be measured"):
        model.fit(*readouts([[4, 5, 12], [25, 27, 48]]))
    with pytest.warns(RobustnessWarning, match="between groups cannot be measured"):
        model.fit(None, [10, 20], 50, [10, 30])
    with pytest.warns(RobustnessWarning, match="are not widened"):
        model.mean_interval(None)
    assert np.isnan(model.dispersion_)


def test_a_study_widens_each_of_its_intervals():
    truth = LogNormalOneShot.from_params([6, -0.1, 0.2], shape="constant")
    models = {str(d): LogNormalOneShot(0, shape="constant", dispersion=d) for d in (True, False)}
    table = monte_carlo(
        truth,
        (MODERATE_X, MODERATE_TAU, 100),
        models,
        predictions={"R": ("reliability", [[25]], 20)},
        methods=["logit", "profile", "bootstrap"],
        n_replications=6,
        n_resamples=79,
        random_state=0,
    )
    widths = table.query("measure == 'width'").set_index(["estimator", "quantity", "method"])
    assert (widths["value"]["True"] > 1.03 * widths["value"]["False"]).all()


def test_groups_without_failures_do_not_dilute_the_scatter():
    tau, n = (
        np.array([0.1, 0.15, 0.2, 0.25, 5, 7, 9, 11, 13, 15]),
        np.r_[[0] * 4, 18, 17, 45, 39, 71, 66],
    )
    model = WeibullOneShot(0, dispersion=True).fit(None, tau, 100, n)
    F = model.predict_failure_probability(None, tau)
    squares = (n - 100 * F) ** 2 / (100 * F * (1 - F))
    assert model.dispersion_ == pytest.approx(squares.sum() / 8)
    plain = WeibullOneShot(0).fit(None, tau, 100, n).covariance_.iloc[0, 0] ** 0.5
    row = model.summary(0.9).iloc[0]
    expected = np.sqrt(squares[4:].sum() / 4) * stats.t.ppf(0.95, 4) * plain
    assert row["upper"] - row["estimate"] == pytest.approx(expected)
