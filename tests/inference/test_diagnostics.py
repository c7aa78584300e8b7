"""Influence, residuals and goodness of fit."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, ONE_SHOT, REFERENCE, scipy_law
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import oneshot_learn as osl
from oneshot_learn import inference as inf
from oneshot_learn.datasets import load_electric_current
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.simulation import fit_many

WORKED = REFERENCE["worked_example"]
CURRENT = load_electric_current()
TRUTH = osl.LogNormalOneShot.from_params(MODERATE_PARAMS)
DESIGN = MODERATE_X, MODERATE_TAU


def test_the_worked_example():
    model = osl.LogNormalOneShot(beta=0.4).fit(CURRENT.X, CURRENT.y)
    found = inf.influence(model).loc[0, "failure"]
    np.testing.assert_allclose(found, WORKED["influence_of_a_failure_in_first_row"], rtol=1e-4)
    model.set_params(beta=0).fit(CURRENT.X, CURRENT.y)
    result = inf.goodness_of_fit(model, n_resamples=100, random_state=0)
    assert result.statistic == pytest.approx(WORKED["pearson_at_beta_0"]["statistic"], rel=1e-5)
    assert (result.df, result.method) == (WORKED["pearson_at_beta_0"]["df"], "bootstrap")
    assert "counts are small" in repr(result)


def test_resamples_with_no_fit_are_reported():
    model = osl.WeibullOneShot(beta=0).fit(None, [1, 2, 4], 20, [0, 1, 1])
    empty = (model.sample(None, [1, 2, 4], 20, 200, random_state=0).sum(axis=1) == 0).sum()
    with pytest.warns(ConvergenceWarning, match="no finite fit"):
        result = inf.goodness_of_fit(model, n_resamples=200, random_state=0)
    assert result.n_failed >= empty > 10 and f"{result.n_failed} of the 200" in repr(result)


@pytest.mark.parametrize("family", ONE_SHOT)
@pytest.mark.filterwarnings("ignore:The groups scatter")
def test_influence_matches_refitting_perturbed_data(family):
    K, share = 1e12 * np.arange(1, 13), 1e-5
    X = (MODERATE_X - 40) / 10
    params = np.array([3, -0.5, 0.2, 0.1])[: 2 if family == "exponential" else 4]
    F = scipy_law(family, params, X).cdf(MODERATE_TAU)

    def refit(rows, outcome):
        n = np.rint(K * (F + share * rows * (outcome - F)))
        return ONE_SHOT[family](tol=1e-10).fit(X, MODERATE_TAU, K, n)

    model, null = refit(0, 0), {"scale:x0": -0.5, "scale:intercept": 3}
    each, every = (inf.influence(model, hypothesis=null, all_rows=flag) for flag in (False, True))
    for found, rows, outcome in [
        (each.loc[2, "failure"], np.eye(12)[2], 1),
        (each.loc[11, "survival"], np.eye(12)[11], 0),
        (every.loc["failure"], 1, 1),
    ]:
        moved = refit(rows, outcome)
        np.testing.assert_allclose(found.drop("wald"), (moved.params_ - params) / share, atol=2e-4)
        wald = inf.wald_test(moved, null).statistic / K.sum()
        assert found["wald"] == pytest.approx(2 * wald / share**2, rel=1e-3)


def test_residuals_and_pearson_match_statsmodels():
    n = TRUTH.sample(*DESIGN, 200, random_state=1)[0]
    columns = np.column_stack([np.ones(12), MODERATE_X, np.log(MODERATE_TAU)])
    binomial = sm.families.Binomial(sm.families.links.Probit())
    peer = sm.GLM(np.column_stack([n, 200 - n]), columns, binomial).fit(tol=1e-13)
    # Rows with no devices, or at time 0, hold no information.
    X, tau = np.r_[MODERATE_X, [[30], [30]]], np.r_[MODERATE_TAU, 0, 5]
    model = osl.LogNormalOneShot(beta=0, shape="constant")
    model.fit(X, tau, [200] * 13 + [0], np.r_[n, 0, 0])
    expected = np.transpose([n, 200 * peer.mu, peer.resid_pearson, peer.resid_deviance])
    found = inf.residuals(model)[["observed", "expected", "pearson", "deviance"]]
    np.testing.assert_allclose(found, np.r_[expected, np.zeros((2, 4))], atol=1e-5)
    assert not inf.influence(model).loc[12:].to_numpy().any()
    result = inf.goodness_of_fit(model)
    assert (result.method, result.df) == ("chi-square", 9)
    assert result.pvalue == pytest.approx(stats.chi2.sf(peer.pearson_chi2, 9), rel=1e-5)


@pytest.mark.parametrize("method", ["pearson", "largest_gap"])
def test_bootstrap_pvalues_equal_refitting_by_hand(method):
    n = TRUTH.sample(*DESIGN, 100, random_state=2)[0]
    model = osl.LogNormalOneShot().fit(*DESIGN, 100, n)

    def statistic(params, n):
        F = scipy_law("lognormal", params, MODERATE_X).cdf(MODERATE_TAU)
        gap = np.abs(n - 100 * F)
        return gap.max() if method == "largest_gap" else np.sum(gap**2 / (100 * F * (1 - F)))

    counts = model.sample(*DESIGN, 100, 99, random_state=0)
    drawn = np.array(list(map(statistic, fit_many(model, *DESIGN, 100, counts).params, counts)))
    result = inf.goodness_of_fit(model, method, n_resamples=99, random_state=0)
    assert result.statistic == pytest.approx(statistic(model.params_, n))
    assert result.pvalue == (1 + (drawn >= result.statistic).sum()) / 100
    assert method == "largest_gap" or "beta is above 0" in result.notes[0]


def test_a_bad_group_fails_the_fit_and_rows_keep_their_places_behind_a_screen():
    n = TRUTH.sample(*DESIGN, 100, random_state=2)[0]
    n[5] = 20
    model = osl.LogNormalOneShot().fit(*DESIGN, 100, n)
    assert (
        inf.goodness_of_fit(model, "largest_gap", n_resamples=199, random_state=0).pvalue == 0.005
    )
    screen = OutlierScreen(model).fit(*DESIGN, 100, n)
    kept = [row for row in range(12) if row != 5]
    assert inf.residuals(screen).observed.to_dict() == {row: n[row] for row in kept}
    assert list(inf.influence(screen).index.unique("row")) == kept


def test_single_devices_and_saturated_models():
    tau = np.linspace(1, 40, 80)
    n = osl.WeibullOneShot.from_params([3, 0.5]).sample(None, tau, 1, random_state=0)[0]
    model = osl.WeibullOneShot(beta=0).fit(None, tau, 1, n)
    assert "single device" in inf.goodness_of_fit(model, n_resamples=50, random_state=0).notes[0]
    with pytest.raises(ValueError, match="cannot be tested"):
        inf.goodness_of_fit(model.fit(None, [1, 2], 50, [10, 30]))
