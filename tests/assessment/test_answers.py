"""The bound, the verdict and the next step, against closed forms and by following the advice."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from assessment_cases import (
    CELSIUS,
    FEW,
    FIXED,
    HOURS,
    MANY,
    NONE,
    RANGES,
    YEARS_15,
    X,
    acceleration,
    ovens,
)
from scipy import optimize, stats

from oneshot_learn import assess, make_target
from oneshot_learn.datasets import interval_table
from oneshot_learn.io import read_table

CASES = Path(__file__).parents[1] / "data" / "field_cases"


def no_failure_bound(factors, shape=2):
    return 0.1 ** (1 / np.sum(20 * (HOURS * factors / YEARS_15) ** shape))


def whole(text):
    return int(text.replace(",", ""))


def test_no_failures_give_the_closed_form():
    result = ovens(NONE, assume=FIXED, requirement=0.99)
    bound = no_failure_bound(acceleration(CELSIUS))
    assert (result.verdict, result.method, result.next_step) == ("met", "exact", None)
    assert result.bound == pytest.approx(bound, rel=1e-7) and np.isnan(result.estimate)
    assert result.shelf_life == pytest.approx(YEARS_15 * np.sqrt(np.log(0.99) / np.log(bound)))
    assert result.acceleration == pytest.approx(acceleration(105))
    assert result.equivalent_age == pytest.approx(2000 * acceleration(105))
    assert "66 times the longest" in result.extrapolation and "16 to 200" in result.extrapolation


def test_a_mix_ages_at_the_average_rate():
    result = ovens(
        NONE, assume=FIXED, use=[{"temperature": 25}, {"temperature": 50}], mix=[0.9, 0.1]
    )
    factors = acceleration(CELSIUS, 25) / (0.9 + 0.1 * acceleration(50, 25))
    assert result.bound == pytest.approx(no_failure_bound(factors), rel=1e-7)
    assert result.verdict == "answered" and np.isnan(result.shelf_life)
    assert result.acceleration == pytest.approx(factors.max())


def test_the_profile_bound_is_that_of_a_direct_search():
    result = ovens(MANY, mission_time=20000, beta=0, dispersion=False)

    def loss(others, reliability):
        energy, shape = others
        hazard = -np.log(reliability) * (HOURS * acceleration(CELSIUS, 30, energy) / 20000) ** shape
        return -stats.binom.logpmf(MANY["n"], 50, -np.expm1(-hazard)).sum()

    def profile(reliability):
        options = {"xatol": 1e-6, "fatol": 1e-8}
        return optimize.minimize(loss, [0.65, 2], reliability, "Nelder-Mead", options=options).fun

    statistic = 2 * (profile(result.bound) - profile(result.estimate))
    assert result.bound < result.estimate
    assert statistic == pytest.approx(stats.norm.ppf(0.9) ** 2, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "use", "time", "expected"),
    [
        ("readouts.csv", 85, 10000, 0.77355),
        ("firings.csv", None, 35, 0.59622),
        ("number_in_group.csv", 40, 2000, 0.962),
    ],
)
def test_lab_sheets_give_the_reference_estimates(name, use, time, expected):
    data = read_table(CASES / name)
    result = assess(data.X, data.y, use, mission_time=time, requirement=0.9999, beta=0)
    assert result.model.predict_reliability(result.use, time)[0] == pytest.approx(expected, 1e-3)
    assert (result.kind, result.n_devices) == (data.kind, data.n_devices)


@pytest.mark.parametrize(
    ("y", "exact_times", "failed", "tested"),
    [
        (make_target([10], [22], [0]), None, 0, 22),
        (make_target([10], [100], [2]), None, 2, 100),
        (make_target([5, 10, 20], [50, 20, 30], 0), None, 0, 50),
        (make_target([5, 12], [60, 40], 0, since=[0, 5]), None, 0, 40),
        (make_target([3, 15], [5, 30], 0), True, 0, 30),
    ],
)
def test_devices_that_lasted_the_mission_need_no_model(y, exact_times, failed, tested):
    result = assess(None, y, mission_time=10, requirement=0.9, exact_times=exact_times)
    assert result.bound == pytest.approx(stats.beta.ppf(0.1, tested - failed, failed + 1))
    assert (result.verdict, result.model, result.shelf_life) == ("met", None, 10)
    np.testing.assert_array_equal(result.bounds([5, 11])["bound"], [result.bound, np.nan])


def test_a_shorter_test_or_a_burn_in_does_need_a_model():
    for y in make_target([9], [500], [0]), make_target([12], [500], [0], since=[8]):
        result = assess(None, y, mission_time=10, requirement=0.9)
        assert result.verdict == "cannot answer" and 'assume={"shape": ...}' in result.next_step


@pytest.mark.parametrize("y", [NONE, FEW, make_target(HOURS, 20, [0] * 11 + [2])])
def test_no_useless_bound_is_given_and_the_advice_leads_to_an_answer(y):
    result = ovens(y, requirement=0.99)
    assert result.verdict == "cannot answer" and result.sensitivity.empty
    assert np.isnan([result.bound, result.estimate, result.shelf_life]).all()
    assert not re.search(r"0\.\d", str(result))
    keys = re.findall(r'assume=\{"(\w+)": \.\.\.\}', result.next_step)
    assert ovens(y, assume={key: RANGES[key] for key in keys}).bound > 0.8


def test_one_test_temperature_asks_for_the_energy():
    result = ovens(MANY[8:], X[8:], assume={"shape": 2})
    assert result.verdict == "cannot answer" and 'assume={"temperature": ...}' in result.next_step
    assert "shape" not in result.next_step


def test_a_hopeless_device_is_not_shown_and_has_no_tiny_bound_in_words():
    result = ovens(MANY, use=105, mission_time=6000, requirement=0.9)
    assert result.verdict == "not shown" and "is at most 0.01" in result.finding
    assert "Improve the device" in result.next_step


def test_a_success_run_says_how_many_more():
    result = assess(None, make_target([10], [22], [0]), mission_time=10, requirement=0.99)
    more = whole(re.search(r"Test ([\d,]+) more", result.next_step)[1])
    assert result.verdict == "not shown"
    assert 230 <= 22 + more <= 232  # 0.99 ** 230 is just below 0.1


def test_the_further_test_meets_every_alternative():
    options = {"assume": {"temperature": (0.6, 0.8), "shape": 2}, "requirement": 0.99}
    result = ovens(NONE, time_unit="hours", **options)
    found = re.search(
        r"At 105 °C, test ([\d,]+) more devices for ([\d,]+) hours", result.next_step
    ).groups()
    K, tau = map(whole, found)
    stresses = pd.DataFrame({"temperature": [*CELSIUS, 105]})
    for devices, verdict in (K, "met"), (K * 9 // 10, "depends on the model"):
        y = pd.concat([NONE, make_target([tau], devices, 0)], ignore_index=True)
        assert ovens(y, stresses, **options).verdict == verdict


def test_the_larger_test_meets_every_alternative():
    options = {"mission_time": 30000, "requirement": 0.97}
    result = ovens(MANY, **options)
    size = re.search(r"about (twice|\d+)", result.next_step)[1]
    times = 2 if size == "twice" else int(size)
    larger = (pd.concat([part] * times, ignore_index=True) for part in (MANY, X))
    assert result.verdict == "not shown" and ovens(*larger, **options).verdict == "met"


def test_met_needs_both_ends_of_each_range():
    result = ovens(NONE, assume={"temperature": (0.5, 0.9), "shape": 2}, requirement=0.95)
    ends = [no_failure_bound(acceleration(CELSIUS, 30, energy)) for energy in (0.5, 0.9)]
    np.testing.assert_allclose(result.sensitivity["bound"][1:], ends, rtol=1e-7)
    assert result.sensitivity["meets"].tolist() == [True, False, True]
    assert result.verdict == "depends on the model" and "0.5 eV" in result.finding


def test_an_assumption_that_the_data_contradict_cannot_give_met():
    result = ovens(MANY, assume={"temperature": 1.3, "shape": 2}, requirement=0.99)
    assert result.bound > 0.99 and result.verdict == "depends on the model"
    assert "contradict" in str(result) and "activation energy" in result.next_step
    assert "law" not in " ".join(result.cautions) and "duds:logit" not in result.model.params_


def test_a_cautious_assumption_may_be_contradicted_and_still_met():
    result = ovens(MANY, assume={"temperature": 0.35}, mission_time=300, requirement=0.9)
    assert result.verdict == "met" and "contradict" in str(result)


def test_an_assumption_of_the_wrong_sign_cannot_give_met():
    result = ovens(
        NONE, use=120, assume={"temperature": -0.7, "shape": 2}, mission_time=100, requirement=0.9
    )
    assert result.bound > 0.9 and result.verdict == "depends on the model"
    assert "life grow" in result.next_step


def test_a_law_that_bends_is_tried_without_the_harshest_condition():
    quantiles = (-np.log1p(-(np.arange(30) + 0.5) / 30)) ** 0.5
    times = np.outer([4000, 2500, 200], quantiles).ravel()
    stresses = pd.DataFrame({"temperature": np.repeat([65, 85, 105], 30)})
    options = {"mission_time": 5000, "requirement": 0.95, "exact_times": True, "beta": 0}
    result = ovens(make_target(times, 1, 1), stresses, **options)
    assert result.verdict == "depends on the model" and "does not follow its law" in str(result)
    assert not result.sensitivity.loc["without the test at 105 °C", "meets"]


def test_the_least_shelf_life_is_that_of_the_worst_alternative():
    result = ovens(NONE, assume={"temperature": (0.6, 0.8), "shape": 2}, requirement=0.9)
    worst = no_failure_bound(acceleration(CELSIUS) ** (0.6 / 0.7))
    assert result.verdict == "met" and result.least_shelf_life < result.shelf_life
    assert result.least_shelf_life == pytest.approx(YEARS_15 * np.sqrt(np.log(0.9) / np.log(worst)))


def test_many_failures_make_a_low_bound_an_answer():
    data = read_table(CASES / "readouts.csv")
    result = assess(data.X, data.y, use=85, mission_time=10_000, beta=0)
    assert result.verdict == "answered" and 0.25 < result.bound < 0.5
    assert result.estimate == pytest.approx(0.77355, abs=1e-5)


def test_overlapping_intervals_get_the_profile_bound():
    lower, upper = np.array([1, 1.5, 2.2, 4]), np.array([2, 3, 3.5, np.inf])
    count = np.array([1, 2, 1, 40])
    result = assess(*interval_table(lower, upper, count), mission_time=1, assume={"shape": 2})

    def log_likelihood(hazard):
        return count @ np.log(np.exp(-hazard * lower**2) - np.exp(-hazard * upper**2))

    best = optimize.minimize_scalar(lambda h: -log_likelihood(h), bounds=(1e-4, 0.1))
    assert result.method == "profile"
    fall = -best.fun - log_likelihood(-np.log(result.bound))
    assert 2 * fall == pytest.approx(stats.norm.ppf(0.9) ** 2, rel=1e-4)


def test_readouts_that_count_failed_units_again_cannot_be_met():
    y = make_target([10, 20, 30], 100, [5, 15, 25], since=[0, 10, 20])
    result = assess(None, y, mission_time=5, requirement=0.5)
    assert result.verdict == "depends on the model" and "same K" in result.next_step


def test_a_use_in_fahrenheit_that_looks_like_celsius_is_questioned():
    hot = pd.DataFrame({"Oven (°F)": CELSIUS * 1.8 + 32})
    y, known = NONE, {"temperature": 0.7, "shape": 2}
    slip, meant = (assess(hot, y, use=use, mission_time=YEARS_15, assume=known) for use in (30, 86))
    assert "If you meant 30 °C, give 86." in str(slip) and not meant.cautions
    assert meant.bound == pytest.approx(no_failure_bound(acceleration(CELSIUS)))


def test_a_bad_group_that_leaves_no_answer_is_the_first_thing_to_check():
    hot = pd.DataFrame({"temperature": np.repeat([60, 75, 90], 4)})
    y = make_target(HOURS, 50, [0, 30, 4, 7, 2, 6, 14, 24, 7, 23, 39, 46])
    question = {"use": 25, "mission_time": 30_000, "requirement": 0.7}
    result = assess(hot, y, **question)
    assert result.verdict == "cannot answer" and result.next_step.startswith("First check")
    assert assess(hot, y, **question, drop=[1]).verdict != "cannot answer"
