"""Screening for bad test groups."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, ONE_SHOT, scipy_law
from numpy.testing import assert_allclose
from scipy import stats

from oneshot_learn import ExponentialOneShot, LogNormalOneShot, WeibullOneShot, WeibullStepStress
from oneshot_learn.datasets import load_electro_explosive, load_solar_lighting
from oneshot_learn.exceptions import RobustnessWarning
from oneshot_learn.outliers import OutlierScreen

X, TAU = MODERATE_X, MODERATE_TAU
CLEAN = np.rint(100 * scipy_law("lognormal", MODERATE_PARAMS, X).cdf(TAU)).astype(int)


def spoiled(changes):
    return np.array([changes.get(row, n) for row, n in enumerate(CLEAN)])


def flagged(screen):
    return np.flatnonzero(screen.outliers_).tolist()


def test_clean_data_keep_every_row():
    assert flagged(OutlierScreen(LogNormalOneShot()).fit(X, TAU, 100, CLEAN)) == []
    real = load_electro_explosive(return_X_y=True)
    assert flagged(OutlierScreen(LogNormalOneShot()).fit(*real)) == []


@pytest.mark.parametrize("family", ONE_SHOT.values())
def test_every_family_is_fitted_without_the_bad_group(family):
    truth = family(0).fit(X, TAU, 100, CLEAN)
    n = np.rint(100 * truth.predict_failure_probability(X, TAU))
    n[5], good = 40, np.arange(12) != 5
    screen = OutlierScreen(family(0.3)).fit(X, TAU, 100, n)
    assert flagged(screen) == [5]
    assert_allclose(screen.params_, family(0.3).fit(X[good], TAU[good], 100, n[good]).params_)


def test_the_report_matches_a_probit_regression():
    n, design = spoiled({5: 45}), np.c_[np.ones(12), X, np.log(TAU)]

    def probit(*without):
        keep, family = (
            ~np.isin(range(12), without),
            sm.families.Binomial(sm.families.links.Probit()),
        )
        return sm.GLM(np.c_[n, 100 - n][keep], design[keep], family=family).fit()

    stresses = pd.DataFrame({"oven": X[:, 0]}, index=list("abcdefghijkl"))
    report = OutlierScreen(LogNormalOneShot(shape="constant")).fit(stresses, TAU, 100, n).report_
    fall = probit().deviance - probit(5).deviance
    assert report.index[report.outlier].tolist() == ["f"] and report.observed["f"] == 45
    assert report.p_value["f"] == pytest.approx(12 * stats.chi2.sf(fall, 1), rel=1e-5)
    assert report.deviance["a"] == pytest.approx(probit(5).deviance - probit(0, 5).deviance)
    assert_allclose(report.expected, 100 * probit(5).predict(design), rtol=1e-6)


@pytest.mark.parametrize("bad", [{10: 70, 11: 70}, {2: 20, 5: 30, 8: 35}])
def test_groups_cannot_mask_each_other(bad):
    assert flagged(OutlierScreen(LogNormalOneShot()).fit(X, TAU, 100, spoiled(bad))) == list(bad)


def test_two_replicates_that_hide_each_other_entirely():
    # Alone, neither of the last two rows lowers the deviance by the critical 7.5.
    tau, n, K = [1, 2, 3, 4, 5, 6, 30, 30], [2, 4, 5, 7, 8, 9, 400, 400], [20] * 6 + [1000] * 2
    with pytest.warns(RobustnessWarning, match="800 of the 835"):
        assert flagged(OutlierScreen(ExponentialOneShot(0)).fit(None, tau, K, n)) == [6, 7]


def test_groups_that_cannot_be_told_apart_are_both_kept():
    # Only the last two rows tell the effect of the stress, so either fits exactly when alone.
    stress, tau = [[0]] * 4 + [[1]] * 2, [5, 10, 20, 30, 10, 20]
    with pytest.warns(RobustnessWarning, match=r"\[4, 5\] are equally suspect.*dropped none"):
        screen = OutlierScreen(ExponentialOneShot(0))
        screen.fit(stress, tau, 100, [22, 39, 63, 78, 80, 30])
    assert flagged(screen) == [] and len(screen.warnings_) == 1
    assert screen.report_.equally_suspect.tolist() == [False] * 4 + [True] * 2


def test_a_group_that_the_estimate_needs_is_kept():
    with pytest.warns(RobustnessWarning, match=r"\[0\] contradict the others, but were kept"):
        screen = OutlierScreen(LogNormalOneShot(0))
        screen.fit(None, [1, 2, 3, 4, 5, 6], 50, [10, 0, 0, 25, 50, 50])
    assert flagged(screen) == [] and screen.converged_


def test_one_real_failure_is_never_dropped():
    with pytest.warns(RobustnessWarning, match=r"\[0\] are improbable, but were kept"):
        screen = OutlierScreen(LogNormalOneShot(0))
        screen.fit(None, [1, 8, 9, 10, 11, 12], 100, [1, 2, 15, 50, 83, 97])
    assert flagged(screen) == [] and screen.report_.p_value[0] < 0.05


def test_dropping_most_of_the_failures_warns():
    with pytest.warns(RobustnessWarning, match="hold 30 of the 43 observed failures"):
        screen = OutlierScreen(ExponentialOneShot(0))
        screen.fit(None, [1, 2, 3, 4, 5], 100, [1, 30, 3, 4, 5])
    assert flagged(screen) == [1]


def test_devices_that_form_no_groups():
    with pytest.warns(RobustnessWarning, match="no groups to screen"):
        screen = OutlierScreen(ExponentialOneShot(0))
        screen.fit(None, [1e-6, 2, 3, 4, 5, 6], 1, [1, 0, 0, 1, 0, 1])
    assert flagged(screen) == []


def test_too_few_groups_to_drop_any():
    with pytest.warns(RobustnessWarning, match="too few to drop more than 0"):
        screen = OutlierScreen(LogNormalOneShot(0)).fit(None, [1, 2, 3], 100, [10, 80, 60])
    assert flagged(screen) == []


def test_rows_of_devices_or_outcomes_are_pooled():
    n = spoiled({11: 50})
    grouped = OutlierScreen(LogNormalOneShot(0)).fit(X, TAU, 100, n)
    failed = (np.arange(100) < n[:, None]).ravel()
    devices = OutlierScreen(LogNormalOneShot(0)).fit(X.repeat(100, 0), TAU.repeat(100), 1, failed)
    outcomes = OutlierScreen(LogNormalOneShot(0))
    outcomes.fit(np.r_[X, X], np.r_[TAU, TAU], np.r_[n, 100 - n], np.r_[n, 0 * n])
    assert flagged(devices) == list(range(1100, 1200)) and flagged(outcomes) == [11, 23]
    for screen in (devices, outcomes):
        assert_allclose(screen.report_.p_value, grouped.report_.p_value)
        assert_allclose(screen.params_, grouped.params_)


def test_replicates_are_judged_apart_and_empty_rows_are_ignored():
    stress, tau = np.r_[[[30]], X, X[[5]]], np.r_[0, TAU, TAU[5]]
    screen = OutlierScreen(LogNormalOneShot()).fit(stress, tau, 100, np.r_[0, CLEAN, 40])
    assert flagged(screen) == [13] and list(screen.report_.index) == list(range(1, 14))


def test_a_large_test():
    rng = np.random.default_rng(0)
    stress, tau = rng.uniform(30, 50, (250, 1)), rng.uniform(8, 36, 250)
    n = np.rint(100 * scipy_law("lognormal", MODERATE_PARAMS, stress).cdf(tau))
    n[[3, 77, 200]] = 0
    assert flagged(OutlierScreen(LogNormalOneShot(0)).fit(stress, tau, 100, n)) == [3, 77, 200]


def test_refusals():
    with pytest.raises(TypeError, match="one-shot"):
        OutlierScreen(WeibullStepStress(change_times=[5])).fit(
            *load_solar_lighting(return_X_y=True)
        )
    with pytest.raises(ValueError, match="alpha"):
        OutlierScreen(LogNormalOneShot(), alpha=5).fit(X, TAU, 100, CLEAN)
    with pytest.raises(ValueError, match="is constant"):
        OutlierScreen(LogNormalOneShot()).fit(X[:4], TAU[:4], 100, CLEAN[:4])


def test_three_sound_groups_are_not_dropped_to_spare_one_bad_one():
    # Drawn with row 5 spoilt. Without rows 4, 8 and 10 the rest fit about as well as without it.
    n = [14, 43, 52, 74, 54, 42, 76, 97, 78, 90, 89, 100]
    with pytest.warns(RobustnessWarning, match="equally suspect"):
        screen = OutlierScreen(LogNormalOneShot(0)).fit(MODERATE_X, MODERATE_TAU, 100, n)
    assert np.flatnonzero(screen.outliers_).tolist() == [5]


# Every group is off, upwards and downwards in turn.
SCATTERED = [7, 62, 41, 86, 66, 52, 93, 80, 62, 98, 84, 99]


def test_general_scatter_is_not_blamed_on_groups():
    with pytest.warns(RobustnessWarning, match="scatter in general.*dispersion=True"):
        screen = OutlierScreen(LogNormalOneShot(0)).fit(X, TAU, 100, SCATTERED)
    plain = LogNormalOneShot(0).fit(X, TAU, 100, SCATTERED)
    best = stats.binom.logpmf(SCATTERED, 100, np.divide(SCATTERED, 100)).sum()
    reached = stats.binom.logpmf(SCATTERED, 100, plain.predict_failure_probability(X, TAU)).sum()
    assert flagged(screen) == [] and screen.report_.p_value.min() > 0.05
    assert screen.scatter_ == pytest.approx(2 * (best - reached) / 8)


def test_one_wild_group_stands_out_from_scatter():
    rng = np.random.default_rng(0)
    stress, tau = np.tile(X, (4, 1)), np.tile(TAU, 4)
    F = scipy_law("lognormal", MODERATE_PARAMS, stress).cdf(tau * rng.lognormal(0, 0.3, 48))
    n = rng.binomial(100, F)
    n[7] = 10
    screen = OutlierScreen(LogNormalOneShot(0, dispersion=True)).fit(stress, tau, 100, n)
    assert flagged(screen) == [7] and 2 < screen.dispersion_ < 8


def lots(stresses, speeds):
    """Return lots of 200 with the counts that they expect, if each ages at its own speed."""
    times = np.array([0.0, 4, 8, 16, 24, 36])
    lives = np.exp(6 - 0.1 * np.array(stresses)) / speeds
    left = np.rint(200 * stats.norm.sf(np.log(times.clip(1e-9) / lives[:, None]) / 1.2))
    return np.repeat(stresses, 5)[:, None], times, left


def screened(stress, times, left):
    count = len(left)
    screen = OutlierScreen(LogNormalOneShot(0, shape="constant"))
    K, n = left[:, :-1].ravel(), -np.diff(left).ravel()
    return screen.fit(stress, np.tile(times[1:], count), K, n, since=np.tile(times[:-1], count))


def test_a_bad_readout_goes_and_the_rest_of_its_lot_stays():
    stress, times, left = lots([30, 40, 50], 1)
    assert flagged(screened(stress, times, left)) == []
    left[0, 3:] = np.rint(0.6 * left[0, 3:])  # an upset in the third spell
    screen = screened(stress, times, left)
    assert flagged(screen) == [2] and screen.report_.since[2] == 8
    assert_allclose(screen.params_, [6, -0.1, np.log(1.2)], rtol=0.05)


def test_a_bad_lot_goes_whole():
    screen = screened(*lots([30, 30, 40, 40, 50, 50], np.array([1, 1, 2, 1, 1, 1])))
    assert flagged(screen) == [10, 11, 12, 13, 14] and screen.report_.p_value[10] < 1e-4


def test_three_lots_cannot_say_which_is_bad():
    with pytest.warns(RobustnessWarning, match="scatter in general"):
        assert flagged(screened(*lots([30, 40, 50], np.array([1, 2, 1])))) == []


def test_rows_at_age_zero_count_where_there_are_duds():
    tau, n = [0, 0, 0, 5, 10, 20, 30, 40], [6, 40, 6, 7, 14, 56, 126, 179]
    screen = OutlierScreen(WeibullOneShot(0, duds=True)).fit(None, tau, 200, n)
    assert flagged(screen) == [1] and screen.report_.expected[1] == pytest.approx(6, abs=0.5)


def test_fixed_parameters_leave_groups_to_spare():
    screen = OutlierScreen(WeibullOneShot(0, assume={"shape": 1}))
    assert flagged(screen.fit(None, [10, 20, 30], 100, [39, 20, 78])) == [1]


def test_a_bad_group_under_steps():
    profiles, tau = [[1, 2]] * 3 + [[1, 3]] * 3 + [[2, 3]] * 2, np.array([4, 8, 12] * 2 + [4, 8])
    rates = np.exp(0.7 * np.array(profiles) - 4)
    exposure = rates[:, 0] * np.minimum(tau, 5) + rates[:, 1] * np.maximum(tau - 5, 0)
    n = np.rint(-100 * np.expm1(-exposure))
    n[4] = 20
    screen = OutlierScreen(ExponentialOneShot(0, change_times=[5])).fit(profiles, tau, 100, n)
    assert flagged(screen) == [4]
