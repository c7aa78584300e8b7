"""Tests and diagnostics under readouts, duds, assumptions and unequal ends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from readout_cases import (
    PARAMS,
    SINCE,
    TAU,
    K,
    N,
    X,
    Y,
    chances,
    fisher,
    log_likelihoods,
    truth,
    weibull,
)
from scipy import optimize, stats

import oneshot_learn as osl
from oneshot_learn import inference as inf
from oneshot_learn.datasets import interval_table

FIRINGS = None, [0, 5, 10, 20, 30, 40], 400, [12, 22, 49, 150, 259, 345]
NO_DUDS = None, [0, 5, 10, 20, 30], 100, [0, 2, 12, 38, 64]
SLOPE_SD = 0.2 / stats.norm.ppf(0.975)


def test_readouts_given_as_columns_keep_since():
    null, data = {"shape:intercept": 0}, {"X": X, "tau": TAU, "K": K, "n": N, "since": SINCE}
    best = optimize.minimize(lambda a: -log_likelihoods([*a, 0]).sum(), [4, -0.5], tol=1e-9)
    assert_allclose(inf.fit_restricted(weibull(), null, **data).params[:2], best.x, atol=1e-4)
    assert inf.rao_test(weibull(), null, **data) == inf.rao_test(weibull().fit(X, Y), null)


def test_residuals_and_pearson_are_conditional():
    model = weibull().fit(X, Y)
    F, table = chances(model.params_.to_numpy()), inf.residuals(model)
    pearson = (N - K * F) / np.sqrt(K * F * (1 - F))
    assert_allclose(table[["since", "expected", "pearson"]].T, [SINCE, K * F, pearson])
    result = inf.goodness_of_fit(model)
    assert result.statistic == pytest.approx(pearson @ pearson) and result.df == 6


def test_resampled_lots_may_run_out():
    model = osl.WeibullOneShot(0).fit(
        None, [5, 10, 20, 40], [40, 31, 14, 1], [9, 17, 13, 1], since=[0, 5, 10, 20]
    )
    result = inf.goodness_of_fit(model, n_resamples=200, random_state=0)
    assert result.method == "bootstrap" and result.n_failed == 0 and result.pvalue > 0.5


def test_visits_of_their_own_have_no_residuals():
    data = interval_table([0, 1, 2, 4, 3, 6], [3, 5, 4, 7, np.inf, np.inf], 10)
    for tool in (inf.goodness_of_fit, inf.residuals):
        with pytest.raises(ValueError, match="overlap"):
            tool(osl.WeibullOneShot(0).fit(*data))


@pytest.mark.filterwarnings("ignore:Row 1 starts where row 0 ends")  # each row has its own units
@pytest.mark.parametrize("assume", [None, {"shape": 1.5}])
def test_influence_of_a_readout_matches_a_refit(assume):
    F, size = chances(PARAMS), 10**9
    before, after = (
        weibull(0.5, assume=assume).fit(
            X, TAU, size, np.rint(size * (F + e * (1 - F))), since=SINCE
        )
        for e in (0, 1e-4 * (np.arange(9) == 4))
    )
    moved = (after.params_ - before.params_) / 1e-4
    assert_allclose(inf.influence(before).loc[4, "failure"], moved, atol=2e-4)


@pytest.mark.parametrize(
    ("assume", "free", "known"),
    [(None, 3, 0), ({"shape": 1.5}, 2, 0), ({"x0": (-0.6, -0.2)}, 3, SLOPE_SD**-2)],
)
def test_power_of_readouts_is_multinomial(assume, free, known):
    variance = np.linalg.inv((fisher(50) + np.diag([0, known, 0]))[:free, :free])[1, 1]
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, 0.2**2 / variance)
    found = inf.power(truth(assume=assume), {"scale:x0": -0.3}, X, TAU, 50, since=SINCE)
    assert found == pytest.approx(expected, rel=1e-6)


def test_pearson_counts_age_zero_with_duds_and_leaves_out_what_is_fixed():
    model = osl.WeibullOneShot(0, duds=True, assume={"shape": 2}).fit(*FIRINGS)
    scale, _, logit = model.params_
    F = 1 - stats.logistic.sf(logit) * stats.weibull_min(2, scale=np.exp(scale)).sf(FIRINGS[1])
    statistic = np.sum((FIRINGS[3] - 400 * F) ** 2 / (400 * F * (1 - F)))
    result = inf.goodness_of_fit(model)
    assert (result.df, result.method) == (4, "chi-square")
    assert result.pvalue == pytest.approx(stats.chi2.sf(statistic, 4))


def test_a_fixed_parameter_cannot_be_tested():
    model = weibull(assume={"x0": -0.5}).fit(X, Y)
    for tool in (inf.wald_test, inf.rao_test, inf.likelihood_ratio_test, inf.fit_restricted):
        for null in ("x0", {"scale:x0": -0.5, "shape:intercept": 0}, lambda p: p[1] ** 2 - 1):
            with pytest.raises(ValueError, match=r"'scale:x0' is fixed at -0\.5"):
                tool(model, null)
    with pytest.raises(ValueError, match="is fixed"):
        inf.confidence_ellipse(model, ["scale:intercept", "scale:x0"])
    with pytest.raises(ValueError, match="is fixed"):
        inf.divergence_test(model, [4, -0.4, 0.4])
    # The life at the stress 2 involves the fixed slope, and is still open to a test.
    z = (model.params_.iloc[0] - 1 - 3.2) / np.sqrt(model.covariance_.iloc[0, 0])
    assert inf.wald_test(model, ([1, 2, 0], 3.2)).statistic == pytest.approx(z**2)


def test_a_fixed_slope_is_a_change_of_clock():
    fixed = weibull(0.4, assume={"x0": -0.5}).fit(X, Y)
    pace = np.exp(0.5 * X[:, 0])
    plain = weibull(0.4).fit(None, TAU * pace, K, N, since=SINCE * pace)
    null = {"scale:intercept": 4.1, "shape:intercept": 0.3}
    for method in ("exact", "conservative"):
        ours, theirs = (inf.divergence_test(m, null, method=method) for m in (fixed, plain))
        assert ours.df == 2 and ours.pvalue == pytest.approx(theirs.pvalue, rel=1e-5)
    ours, theirs = (inf.rao_test(m, {"shape:intercept": 0}) for m in (fixed, plain))
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-5)
    assert_allclose(*(inf.confidence_ellipse(m, list(null)) for m in (fixed, plain)), atol=1e-6)


def test_a_range_is_one_more_measurement():
    model = weibull(assume={"x0": (-0.7, -0.3)}).fit(X, Y)
    null = model.params_.to_numpy() + np.array([0.02, -0.02, 0])
    wald = inf.wald_test(model, (np.eye(3), null))
    assert inf.divergence_test(model, null).statistic == pytest.approx(wald.statistic, rel=0.02)
    assert "range assumed for scale:x0" in wald.notes[0]
    assert not inf.wald_test(model, {"shape:intercept": 0}).notes
    assert inf.goodness_of_fit(model, n_resamples=50, random_state=0).method == "bootstrap"
    design = truth(assume=model.assume), PARAMS + np.array([0.05, -0.1, 0]), X, TAU, 50
    by_wald = inf.power(design[0], (np.eye(3), design[1]), *design[2:], since=SINCE)
    assert inf.power(*design, since=SINCE, test="divergence") == pytest.approx(by_wald, abs=0.03)


def test_the_bootstrap_redraws_a_range_and_keeps_what_is_fixed():
    # At one stress, all that is known of the slope is its range.
    model = weibull(assume={"x0": (-0.7, -0.3), "shape": 1.5}).fit(X[3:6], Y[3:6])
    draws = inf.bootstrap(model, 2000, random_state=0).params
    assert stats.kstest(draws["scale:x0"], stats.norm(-0.5, SLOPE_SD).cdf).pvalue > 0.01
    assert_allclose(draws["shape:intercept"], np.log(1.5))


def test_a_fraction_at_the_edge_has_no_wald_test():
    model = osl.WeibullOneShot(0, duds=True).fit(*NO_DUDS)
    null = {"duds:logit": stats.logistic.ppf(0.05)}
    with pytest.raises(ValueError, match="estimated at 0"):
        inf.wald_test(model, null)
    with pytest.raises(ValueError, match="estimated at 0"):
        inf.confidence_ellipse(model, ["scale:intercept", "duds:logit"])
    # The hundred sound firings at age 0 alone cost this much.
    assert inf.likelihood_ratio_test(model, null).statistic > -200 * np.log(0.95)
    assert inf.rao_test(model, null).pvalue < 0.05


@pytest.mark.parametrize("beta", [0, 0.5])
def test_influence_under_unequal_ends_matches_a_refit(beta):
    units, rows = 1000, []
    for stress, end in ((0, 60), (1, 20), (1, 30)):
        life = stats.weibull_min(1.5, scale=np.exp(4 - stress / 2)).ppf(
            np.arange(0.5, units) / units
        )
        rows += [(stress, t, 1000, 1000) for t in life[life < end]]
        rows.append((stress, end, 1000 * (life >= end).sum(), 0))

    def fit(*more):
        table = np.array([*rows, *more])
        return osl.WeibullExactTimes(beta, tol=1e-9).fit(table[:, :1], *table[:, 1:].T)

    model = fit()
    for added, options in (((1, 25, 30, 30), {"t": 25}), ((1, 30, 30, 0), {"survivor": True})):
        found = inf.influence(model, profile=[1], **options)
        assert found.index[0] == added[1]
        assert_allclose(found.iloc[0], (fit(added).params_ - model.params_) * 1e5, atol=0.02)
    with pytest.raises(ValueError, match="by the end, 30"):
        inf.influence(model, profile=[1], t=40)


def test_the_largest_gap_counts_the_units_not_withdrawn():
    tau, units, n = [1, 2, 3, 4, 5, 6], [1, 6, 2, 1, 1, 1], [1, 0, 2, 1, 1, 0]
    model = osl.ExponentialExactTimes(0).fit(None, tau, units, n)
    failed, left = np.repeat(tau, n), np.repeat(tau, np.subtract(units, n))
    kaplan_meier = stats.ecdf(stats.CensoredData(failed, right=left)).cdf.evaluate
    staying = stats.ecdf(stats.CensoredData(left, right=failed)).sf.evaluate(failed)
    F = stats.expon(scale=np.dot(tau, units) / 5).cdf(failed)
    gaps = np.abs([kaplan_meier(failed - 1e-9) - F, kaplan_meier(failed) - F])
    result = inf.goodness_of_fit(model, "largest_gap", n_resamples=20, random_state=0)
    assert result.statistic == pytest.approx((12 * staying * gaps).max())


def test_a_resample_keeps_the_end_of_each_group():
    # With one end for all, the resamples of the first group would have far more failures.
    truth = osl.ExponentialExactTimes.from_params([0.0, -0.5])
    [(stress, y)] = truth.sample([[0], [1]], 300, random_state=0, end_times=[0.2, 3])
    model = osl.ExponentialExactTimes(0).fit(stress, y)
    spread = inf.bootstrap(model, 1000, random_state=0).params["scale:intercept"].std()
    assert spread == pytest.approx(y["n"][stress[:, 0] == 0].sum() ** -0.5, rel=0.08)
