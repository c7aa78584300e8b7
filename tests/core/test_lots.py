"""Lots are found in any order of rows, and rows chosen by outcome are not taken for binomial."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import cross_val_score

from oneshot_learn import WeibullOneShot, make_target
from oneshot_learn.datasets import interval_table
from oneshot_learn.inference import divergence_test, influence
from oneshot_learn.metrics import brier_scorer
from oneshot_learn.model_selection import compare_models
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.simulation import fit_many

inf = np.inf
# Four lots of 50, 70, 90 and 110 units, at the same stress.
LOTS = make_target(
    [1, 2, 3] * 4,
    [50, 48, 30, 70, 55, 31, 90, 86, 70, 110, 90, 50],
    [2, 18, 15, 15, 24, 20, 4, 16, 25, 20, 40, 30],
    since=[0, 1, 2] * 4,
)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_the_rows_changes_no_lot(seed):
    shuffled = LOTS.sample(frac=1, random_state=seed)
    plain, other = (WeibullOneShot(0, dispersion=True).fit(None, y) for y in (LOTS, shuffled))
    assert other.score(None, shuffled) == pytest.approx(plain.log_likelihood_ / 320)
    assert_allclose(other.mean_interval(None), plain.mean_interval(None))


def test_units_that_leave_between_readouts_stay_in_their_lot_until_then():
    _, y = interval_table([0, 1, 1.05, 2], [1, 2, inf, inf], [50, 20, 20, 10])
    assert y.to_numpy().tolist() == [[1, 100, 50, 0], [2, 30, 20, 1], [1.05, 20, 0, 1]]
    for rows in (y, y[::-1]):
        model = WeibullOneShot(0).fit(None, rows)
        assert model.score(None, rows) == pytest.approx(model.log_likelihood_ / 100)
    # They are no group that had no failures while half of the rest failed.
    assert model.reliability_interval(None, 1)["estimate"][0] == pytest.approx(0.5, abs=0.02)


def test_standard_errors_of_overlapping_intervals_come_from_their_likelihood():
    rng = np.random.default_rng(0)
    life, phase = 5 * rng.weibull(2, 80), rng.random(80)
    upper = np.ceil(life - phase) + phase
    lower = np.maximum(upper - 1, 0)
    model = WeibullOneShot(0).fit(*interval_table(lower, upper))

    def loss(step):
        scale, shape = np.exp(model.params_.to_numpy() + step)
        law = stats.weibull_min(shape, scale=scale)
        return -np.log(law.sf(lower) - law.sf(upper)).sum()

    steps = 1e-4 * np.eye(2)
    hessian = [
        [(loss(a + b) - loss(a - b) - loss(b - a) + loss(-a - b)) / 4e-8 for a in steps]
        for b in steps
    ]
    assert_allclose(model.covariance_, np.linalg.inv(hessian), rtol=1e-3)
    compared = compare_models([model], *interval_table(lower, upper), t=2, cv=3)
    assert_allclose(compared["lower"], model.reliability_interval(None, 2)["lower"])


@pytest.mark.parametrize(
    "table, cause",
    [
        (([0, 0, 2, 1.5], [1, 2, 3, inf], [3, 5, 9, 4]), "overlap"),
        (([1, 2, 0, 3], [3, 4, 3, inf], [2, 1, 1, 5]), "overlap"),
        (([1, 2, 3, 1, 2, 0], [2, 3, inf, 2, 3, 1], 1, np.arange(6)[:, None]), "schedule="),
    ],
)
def test_whatever_needs_binomial_rows_refuses_others(table, cause):
    X, y = interval_table(*table)
    assume = {"shape": 2} | ({} if X is None else {"x0": -0.1})
    model = WeibullOneShot(0, assume=assume).fit(X, y)
    for ask in (
        lambda: WeibullOneShot(0.5, assume=assume).fit(X, y),
        lambda: WeibullOneShot(0, assume=assume, dispersion=True).fit(X, y),
        lambda: divergence_test(model, model.params_),
        lambda: influence(model),
        lambda: fit_many(WeibullOneShot(), X, y["tau"], y["K"], [y["n"]], since=y["since"]),
        lambda: OutlierScreen(model).fit(X, y),
        lambda: model.mean_interval(X, method="exact"),
        lambda: model.mean_interval(X, method="bootstrap"),
    ):
        with pytest.raises(ValueError, match=cause):
            ask()
    if X is not None:
        X, y = interval_table(*table, schedule=[1, 2, 3])
        assert WeibullOneShot(0.5, assume=assume).fit(X, y).converged_


def test_burnt_in_groups_that_all_failed_are_binomial():
    X = [[1], [1], [2], [2], [3], [3]]
    model = WeibullOneShot(0.5, shape="constant")
    assert model.fit(X, [5, 10] * 3, 20, [1, 4, 8, 16, 20, 20], since=1).converged_


def test_interval_table_checks_the_order_of_its_rows():
    data = pd.DataFrame({"lower": [0, 1, 2], "upper": [1, 2, inf], "x": [1, 2, 3]}, list("abc"))
    with pytest.raises(ValueError, match="different orders"):
        interval_table(data["lower"], data["upper"], X=data[["x"]][::-1])


def test_a_score_that_lost_since_warns():
    y, since = LOTS[["tau", "K", "n"]], LOTS["since"]
    for scoring in (None, brier_scorer):
        with pytest.warns(UserWarning, match="fitted with since"):
            cross_val_score(
                WeibullOneShot(0),
                np.empty((12, 0)),
                y,
                params={"since": since},
                scoring=scoring,
                cv=2,
            )
    assert WeibullOneShot(0).fit(None, LOTS).score(None, y, since=0) < 0


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_rounding_breaks_no_lot(kind):
    tau = LOTS["tau"] / 10
    rounded = LOTS.assign(tau=tau, since=(tau - 0.1).astype(kind))
    plain, other = (WeibullOneShot(0, dispersion=True).fit(None, y) for y in (LOTS, rounded))
    assert other.score(None, rounded) == pytest.approx(plain.log_likelihood_ / 320)
    assert other.dispersion_ == pytest.approx(plain.dispersion_)


def test_a_row_for_each_outcome_of_a_readout_is_no_scatter():
    X = np.repeat([1, 2, 3, 4], 3)[:, None]
    apart = pd.concat([LOTS.assign(K=LOTS["n"]), LOTS.assign(K=LOTS["K"] - LOTS["n"], n=0)])
    model = WeibullOneShot(0, shape="constant", dispersion=True)
    wanted = model.fit(X, LOTS).dispersion_
    assert model.fit(np.vstack([X, X]), apart).dispersion_ == pytest.approx(wanted)


def test_a_readout_that_counts_failed_units_again_warns():
    with pytest.warns(UserWarning, match="Row 1 starts where row 0 ends"):
        WeibullOneShot(0).fit(None, [10, 20, 30], 100, [10, 20, 30], since=[0, 10, 20])
    checked = None, [0, 10, 20, 30], [200, 190, 170, 130], [10, 20, 40, 50]
    with pytest.warns(UserWarning, match="duds count twice.*1e-100"):
        WeibullOneShot(0, duds=True).fit(*checked, since=[0, 0, 10, 20])
    model = WeibullOneShot(0, duds=True).fit(*checked, since=[0, 1e-100, 10, 20])
    assert model.constants().loc["duds", "estimate"] == pytest.approx(10 / 200)


def test_fit_many_caps_no_lot_by_the_survivors_of_another():
    tau, K, n, since = [1, 2, 1, 2], [100, 98, 100, 40], [60, 40, 2, 18], [0, 1, 0, 1]
    many = fit_many(WeibullOneShot(0), None, tau, K, [n], since=since)
    # Two ages fit exactly, so the reliability at the second is the product limit.
    scale, shape = np.exp(many.params[0])
    assert stats.weibull_min.sf(2, shape, scale=scale) == pytest.approx(80 / 200)
