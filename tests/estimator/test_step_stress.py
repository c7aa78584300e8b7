"""The step-stress estimators as users meet them."""

import re

import numpy as np
import pandas as pd
import pytest
from cases import STEP_STRESS
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from oneshot_learn import ExponentialStepStress, WeibullStepStress, make_target
from oneshot_learn.datasets import load_solar_lighting, step_stress_table

SOLAR = load_solar_lighting()
PLAN = {"change_times": [3], "end_time": 5}


@pytest.mark.parametrize("family", STEP_STRESS)
def test_hours_and_minutes_and_the_unit_of_stress_give_one_fit(family):
    hours = STEP_STRESS[family](change_times=[5]).fit(SOLAR.X, SOLAR.y)
    minutes = STEP_STRESS[family](change_times=[300])
    minutes.fit(1e6 * (SOLAR.X - 273.15), 60 * SOLAR.tau, SOLAR.K, SOLAR.n)
    assert (hours.end_time_, minutes.time_unit_) == (6, 360)
    expected = 60 * hours.mean_interval([[288]])
    assert_allclose(minutes.mean_interval([[1e6 * 14.85]]), expected, rtol=1e-7)


def test_the_exponential_is_time_on_test_over_failures():
    # The failure at exactly 3 belongs to the first step.
    X, y = step_stress_table([1, 2.5, 3, 3.5, 4], 7, [10, 20], end_time=5)
    model = ExponentialStepStress(0, change_times=[3]).fit(X, y)
    assert_allclose(model.predict_mean([[10], [20]]), [(1 + 2.5 + 5 * 3) / 3, (0.5 + 1 + 4) / 2])


def test_one_step_is_a_constant_stress_test():
    rng = np.random.default_rng(0)
    times = 4 * rng.weibull(2.0, 60)
    model = WeibullStepStress(0).fit(None, times, 1, np.ones(60))
    shape, _, scale = stats.weibull_min.fit(times, floc=0)
    assert_allclose(np.exp(model.params_), [scale, shape], rtol=1e-4)
    assert (model.end_time_, model.time_unit_) == (np.inf, times.max())

    stress = rng.normal(size=(60, 1))
    line = stats.linregress(stress[:, 0], np.log(times))
    model = STEP_STRESS["lognormal"](0).fit(stress, times, 1, np.ones(60))
    assert_allclose(model.params_.iloc[:2], [line.intercept, line.slope], rtol=1e-8)


def test_pooled_and_single_survivors_agree():
    rows = np.r_[np.arange(31), [31] * 4][::-1]
    single = WeibullStepStress(change_times=[5]).fit(
        SOLAR.X.to_numpy()[rows], SOLAR.tau[rows], 1, SOLAR.n[rows]
    )
    pooled = WeibullStepStress(change_times=[5]).fit(SOLAR.X, SOLAR.y)
    assert_allclose(single.summary(), pooled.summary(), rtol=1e-7)


@pytest.mark.parametrize("family", STEP_STRESS)
def test_samples_follow_the_model(family):
    truth = STEP_STRESS[family].from_params([2, -0.8, 0.4][: 3 - (family == "exponential")], **PLAN)
    (X, y), _ = truth.sample([[1, 2], [0, 3]], [4000, 3000], n_samples=2, random_state=0)
    assert y["tau"].max() == 5 and (y.loc[y["n"] == 0, "tau"] == 5).all()
    for profile, units in [([1, 2], 4000), ([0, 3], 3000)]:
        own = y[(profile == X).all(axis=1)]
        assert own["K"].sum() == units
        for t in (1, 3.2, 5):
            F = truth.predict_failure_probability([profile], t)[0]
            assert stats.binomtest(int(own["n"][own["tau"] <= t].sum()), units, F).pvalue > 1e-3


def test_early_outliers_wreck_the_likelihood_but_not_a_robust_fit():
    [(X, y)] = WeibullStepStress.from_params([2, -0.8, np.log(5.5)], **PLAN).sample(
        [1, 2], 400, 1, 0
    )
    y.loc[np.arange(0, 380, 19), "tau"] = np.linspace(0.05, 0.5, 20)
    shape = [np.exp(WeibullStepStress(b, **PLAN).fit(X, y).params_.iloc[2]) for b in (0, 1)]
    assert shape[0] < 3.5 and abs(shape[1] - 5.5) < 0.7


def test_a_small_shape_limits_beta():
    [table] = WeibullStepStress.from_params([2, -0.8, np.log(0.45)], **PLAN).sample(
        [1, 2], 300, 1, 0
    )
    with pytest.raises(ValueError, match="largest usable beta") as caught:
        WeibullStepStress(1, **PLAN).fit(*table)
    limit = float(re.search(r"is (0\.\d+)", str(caught.value))[1])
    shape = np.exp(WeibullStepStress(limit, **PLAN).fit(*table).params_.iloc[2])
    assert shape == pytest.approx(2 * limit / (1 + 2 * limit), abs=0.01)
    with pytest.raises(ValueError, match="largest usable beta"):
        WeibullStepStress(limit + 0.01, **PLAN).fit(*table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change_times": [5.9]}, r"only one stress \(293\)"),
        ({"change_times": [5], "end_time": 5.5}, "past the end.*row 30"),
        ({"change_times": [5, 4]}, "out of order"),
        ({"change_times": [0, 5]}, "after 0"),
        ({}, "columns do not match the steps"),
        ({"change_times": [5], "time_unit": "hours"}, "time_unit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        WeibullStepStress(**options).fit(SOLAR.X, SOLAR.y)


def test_columns_of_a_prediction():
    model = WeibullStepStress(change_times=[5]).fit(SOLAR.X, SOLAR.y)
    constant = model.predict(pd.DataFrame({"temperature_k": [288]}))
    assert_allclose(constant, model.predict([[288, 288]]))
    with pytest.raises(ValueError, match="one for each step"):
        model.predict([[288, 300, 310]])


def test_two_failures_cannot_pin_down_a_shape():
    with pytest.warns(ConvergenceWarning, match="no finite optimum"):
        WeibullStepStress(0).fit([[1], [2]], make_target([3, 1], 1, [1, 1]))


def test_the_table_helper_refuses_what_cannot_be():
    for arguments, message in [
        (([1, 2, 3], 2, [1, 2], 5), "n_units is only 2"),
        (([1, 2, 3], 5, [1, 2], None), "end_time is needed"),
        (([1, np.nan], 5, [1, 2], 5), "missing.*row 1"),
        (([1, -2], 5, [1, 2], 5), "after time 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            step_stress_table(*arguments)
