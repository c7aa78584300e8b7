"""Each choice, its reason, its override, and the rows of the sensitivity table."""

import numpy as np
import pandas as pd
import pytest
from assessment_cases import CELSIUS, FEW, FIXED, HOURS, MANY, NONE, RANGES, X, ovens, said
from scipy import optimize, stats

from oneshot_learn import WeibullOneShot, assess, make_target
from oneshot_learn.datasets import load_solar_lighting
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius

SOON = {"mission_time": 8000}
BAD = MANY.assign(n=np.where(MANY.index == 5, 20, MANY["n"]))
AGES = np.arange(5.0, 35, 5)


@pytest.fixture(scope="module")
def many():
    return ovens(MANY, requirement=0.99, **SOON)


def test_many_failures_get_warwick_jones_scatter_and_the_profile(many):
    model = make_pipeline(Arrhenius(), WeibullOneShot(shape="constant"))
    search = BetaSearch(model, np.arange(6) / 10, at=[[30]]).fit(X, MANY)
    assert (many.verdict, many.beta, many.method) == ("met", search.best_beta_, "profile")
    assert many.model[-1].dispersion and "9 degrees" in said(many)
    assert many.cautions == [] and not many.suspects.any()
    assert {"maximum likelihood", "robustness 0.5"} & set(many.sensitivity.index)
    assert "beta" not in said(many) + str(many)


def test_a_family_is_tried_unless_the_data_rule_it_out(many):
    assert "log-logistic family" in many.sensitivity.index
    huge = MANY.assign(K=MANY["K"] * 30, n=MANY["n"] * 30)
    result = ovens(huge, beta=0, dispersion=False, **SOON)
    assert "lognormal family" not in result.sensitivity.index and "rule out" in said(result)


def test_a_family_that_was_named_is_still_checked():
    result = ovens(MANY, family="lognormal", mission_time=3000, requirement=0.9999, beta=0)
    assert result.verdict == "depends on the model" and "Weibull family" in result.finding


def test_few_failures_get_maximum_likelihood_and_the_exact_bound():
    result = ovens(FEW, assume=RANGES)
    assert (result.beta, result.method, result.model[-1].dispersion) == (0, "exact", False)
    assert "cannot show scatter" in said(result) and "belongs to its family" in said(result)
    assert len(result.sensitivity) == 5 and not any("family" in n for n in result.sensitivity.index)
    assert ovens(FEW, assume=FIXED, method="profile").method == "profile"
    assert ovens(MANY, assume=FIXED, **SOON).method == "profile"


def test_a_robust_fit_of_few_failures_is_questioned():
    result = ovens(FEW, assume={"temperature": 0.7}, beta=0.5, **SOON)
    assert result.beta == 0.5 and "real failures for outliers" in str(result)
    assert "maximum likelihood" in result.sensitivity.index


def test_the_bootstrap_follows_its_seed():
    first, second = (
        ovens(MANY, assume=FIXED, method="bootstrap", beta=0, random_state=1, **SOON) for _ in "ab"
    )
    assert first.bound == second.bound == pytest.approx(first.bounds(8000)["bound"].iloc[0], 1e-12)


def test_duds_when_they_are_seen_or_called_for():
    def run(ages, n, **options):
        return assess(None, make_target(ages, 500, n), mission_time=8, beta=0, **options)

    n = [20, 21, 24, 45, 110, 260]
    assert "failed at age 0" in said(run([0, *AGES], [20, *n]))
    called = run(AGES, n)
    assert "duds:logit" in called.model.params_ and "without duds" in called.sensitivity.index
    assert "with duds" in run(AGES, n, duds=False).sensitivity.index
    assert "duds:logit" not in run(AGES, [3, 12, 27, 47, 72, 101]).model.params_


def test_three_lots_cannot_show_scatter_unless_it_is_plain():
    def run(n):
        return assess(None, make_target([10, 20, 30], 200, n), mission_time=10, beta=0)

    assert "cannot show scatter" in said(run([5, 19, 40]))
    assert run([5, 45, 40]).model[-1].dispersion


def test_scatter_that_is_switched_off_still_bears_on_the_verdict():
    y = make_target(np.repeat([10, 20, 30], 3), 400, [2, 10, 25, 15, 40, 70, 45, 80, 130])
    result = assess(None, y, mission_time=10, requirement=0.96, beta=0, dispersion=False)
    assert result.verdict == "depends on the model" and "too sure of itself" in str(result)
    assert not result.sensitivity.loc["with scatter", "meets"]


def test_a_bad_group_is_named_and_kept_until_it_is_dropped():
    labels = list("abcdefghijkl")
    y, stresses = BAD.set_axis(labels), X.set_axis(labels)
    result = ovens(y, stresses, requirement=0.99, **SOON)
    assert result.suspects.tolist() == [label == "f" for label in labels]
    assert (result.verdict, result.n_devices) == ("not shown", 600)
    assert "row f (85 °C" in str(result) and "drop=[...]" in result.next_step
    assert result.sensitivity.loc["without the suspect row f", "meets"]
    dropped = ovens(y, stresses, requirement=0.99, drop=["f"], **SOON)
    assert (dropped.verdict, dropped.n_devices, len(dropped.y)) == ("met", 550, 12)
    assert "leaves out row f" in str(dropped)
    assert dropped.bound == ovens(y.drop("f"), stresses.drop("f"), **SOON).bound


def test_lots_are_pooled_unless_they_differ():
    stresses = pd.concat([X.assign(lot="A"), X.assign(lot="B")], ignore_index=True)
    weak = MANY.assign(n=[0, 0, 1, 4, 0, 2, 8, 25, 5, 18, 42, 50])

    def run(second, **options):
        return ovens(
            pd.concat([MANY, second], ignore_index=True), stresses, beta=0, **SOON | options
        )

    alike, unlike = run(MANY), run(weak)
    assert alike.laws["lot"] == "ignore" and "pooled" in said(alike)
    assert unlike.use["lot"].tolist() == ["B"] and "worst" in said(unlike)
    assert unlike.bound < run(weak, use={"temperature": 30, "lot": "A"}).bound
    for result in alike, unlike:
        assert result.model.predict_reliability(result.use, 8000) == pytest.approx(result.estimate)
        assert len(result.model.predict(result.X)) == 24


def test_a_lot_that_alone_fails_cannot_hide_among_the_others():
    stresses = pd.DataFrame({"lot": list("AAABBB")})
    y = make_target([10, 20, 30] * 2, 200, [0, 0, 0, 2, 9, 20])
    result = assess(stresses, y, mission_time=10, requirement=0.9, beta=0)
    assert result.verdict == "depends on the model" and "differ in life" in result.next_step


def test_a_stress_that_is_the_same_in_use_needs_no_law():
    result = ovens(NONE, X.assign(rh=50), use={"temperature": 30, "rh": 50}, assume=FIXED)
    assert result.bound == pytest.approx(ovens(NONE, assume=FIXED).bound)
    other = ovens(NONE, X.assign(rh=85), use={"temperature": 30, "rh": 50}, assume=FIXED)
    assert other.verdict == "cannot answer" and 'assume={"rh": ...}' in other.next_step


def test_q10_is_the_rule_of_ten_degrees():
    result = ovens(NONE, laws={"temperature": "q10"}, assume={"temperature": 2, "shape": 1})
    exposure = np.sum(20 * HOURS * 2 ** ((CELSIUS - 30) / 10)) / result.mission_time
    assert result.bound == pytest.approx(0.1 ** (1 / exposure))


def test_step_stress_with_exact_times():
    data = load_solar_lighting()
    y = make_target(data.tau.clip(0, 5.3), data.K, data.n * (data.tau <= 5.3))  # as in the paper
    options = {"exact_times": True, "change_times": [5], "laws": "linear", "beta": 0}
    result = assess(data.X, y, {"temperature": 288}, mission_time=1, **options)
    assert type(result.model[-1]).__name__ == "WeibullStepStress"
    assert result.model.predict_mean(result.use)[0] == pytest.approx(8.30, abs=0.005)
    assert result.bound < result.estimate


def test_a_shape_from_few_failures_is_allowed_for():
    times = np.array([400, 520, 610, 700, 900])
    options = {"mission_time": 150, "exact_times": True, "family": "lognormal"}
    result = assess(None, make_target(times, 1, 1), requirement=0.98, **options)
    # The exact bound for a normal sample is by the noncentral t.
    t = np.sqrt(5) * (np.log(times).mean() - np.log(150)) / np.log(times).std(ddof=1)
    exact = stats.norm.cdf(
        optimize.brentq(lambda d: stats.nct.cdf(t, 4, d) - 0.9, 1, 9) / np.sqrt(5)
    )
    wary = result.sensitivity.loc["allowing for the few failures", "bound"]
    assert wary < exact < result.bound and exact - wary < result.bound - exact
    assert result.verdict == "depends on the model" and "only 5 failures" in str(result)


def test_serial_numbers_are_no_lots():
    y = make_target([400, 520, 610, 700, 900, 950], 1, 1)
    result = assess(pd.DataFrame({"unit": list("abcdef")}), y, mission_time=99, exact_times=True)
    assert result.bound == assess(None, y, mission_time=99, exact_times=True).bound
