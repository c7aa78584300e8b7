"""Simulated readouts, duds, assumptions and unequal ends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from readout_cases import PARAMS, SINCE, TAU, X, cells, fisher, truth, weibull
from scipy import optimize, stats
from sklearn.preprocessing import FunctionTransformer

import oneshot_learn as osl
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.simulation import Contamination, fit_many, monte_carlo

WITHDRAWING = np.tile([60, 50, 50], 3)


def values(table, measure):
    return table[table["measure"] == measure].set_index("quantity")["value"]


@pytest.mark.parametrize("plan", [np.full(9, 60), WITHDRAWING])
def test_sample_then_fit_many_is_the_single_fit(plan):
    n, K = truth().sample(X, TAU, plan, 3, 0, since=SINCE, return_K=True)
    assert_array_equal(K[:, 1::3], plan[1] - n[:, ::3])
    assert_array_equal(K[:, 2::3], (K - n)[:, 1::3])
    singles = [
        weibull(0.3).fit(X, TAU, *test, since=SINCE).params_ for test in zip(K, n, strict=True)
    ]
    fits = fit_many(weibull(0.3), X, TAU, K if np.ptp(plan) else 60, n, since=SINCE)
    assert_allclose(fits.params, singles, atol=1e-6)


def test_fit_many_checks_the_units_on_test():
    n, K = truth().sample(X, TAU, WITHDRAWING, 3, 0, since=SINCE, return_K=True)
    with pytest.warns(UserWarning, match="return_K=True"):
        fit_many(weibull(), X, TAU, WITHDRAWING, n, since=SINCE)
    with pytest.raises(ValueError, match=r"above K.*row 2 of sample 0"):
        fit_many(weibull(), X, TAU, 60, np.full((1, 9), 25), since=SINCE)
    with pytest.raises(ValueError, match="K is not a whole number in row 0 of sample 0"):
        fit_many(weibull(), X, TAU, K + 0.5, n, since=SINCE)


def test_a_study_of_readouts_has_the_multinomial_errors():
    table = monte_carlo(
        truth(), (X, TAU, 400, SINCE), weibull(), n_replications=2000, random_state=0
    )
    assert_allclose(values(table, "rmse"), np.sqrt(np.diag(np.linalg.inv(fisher(400)))), rtol=0.05)
    assert_allclose(values(table, "coverage"), 0.95, atol=0.015)


def test_a_wrapper_meets_the_same_readouts():
    models = {"bare": weibull(), "wrapped": make_pipeline(FunctionTransformer(), weibull())}
    table = monte_carlo(
        truth(), (X, TAU, WITHDRAWING, SINCE), models, n_replications=4, random_state=0
    )
    assert_allclose(*(rows["value"] for _, rows in table.groupby("estimator")), atol=1e-6)


@pytest.mark.parametrize(
    ("outliers", "their_cells"),
    [
        ({"params": {"scale:intercept": 2}}, cells([2, *PARAMS[1:]])),
        ({"failure_probability": 0}, np.tile([0, 0, 0, 1], 3)),
        ({"failure_probability": 1}, np.tile([1, 0, 0, 0], 3)),
    ],
)
def test_a_unit_is_contaminated_once_for_all_its_readouts(outliers, their_cells):
    mixture = 0.8 * cells(PARAMS) + 0.2 * their_cells
    limit = optimize.minimize(lambda p: -mixture @ np.log(cells(p)), PARAMS, tol=1e-7).x
    options = {"contamination": Contamination(**outliers, fraction=0.2), "n_replications": 2}
    table = monte_carlo(truth(), (X, TAU, 10**8, SINCE), weibull(), **options, random_state=0)
    assert_allclose(values(table, "bias"), limit - PARAMS, atol=1e-3)


def test_duds_and_fixed_parameters_in_a_study():
    design, options = (None, [0, 10, 20, 30], 10**6), {"n_replications": 3, "random_state": 0}
    with_duds = osl.WeibullOneShot.from_params([3, np.log(2), -3], duds=True)
    model = osl.WeibullOneShot(0, duds=True, assume={"shape": 2})
    bias = values(monte_carlo(with_duds, design, model, **options), "bias")
    assert list(bias.index) == ["scale:intercept", "duds:logit"] and bias.abs().max() < 0.01
    with pytest.raises(ValueError, match="duds=True"):
        monte_carlo(with_duds, design, osl.WeibullOneShot(), **options)
    without = osl.WeibullOneShot.from_params([3, np.log(2)])
    options["hypotheses"] = {"life": {"scale:intercept": 3}}
    table = monte_carlo(without, design, model, **options)
    assert list(values(table, "bias").index) == ["scale:intercept"] and len(values(table, "level"))


def test_one_shot_estimators_take_the_true_change_times():
    stepped = osl.WeibullOneShot.from_params(PARAMS, change_times=[15])
    design = [[0, 2]] * 4, [8, 15, 20, 30], 10**6, [0, 8, 15, 20]
    table = monte_carlo(stepped, design, osl.WeibullOneShot(), n_replications=3, random_state=0)
    assert_allclose(values(table, "bias"), np.zeros(3), atol=0.01)


def test_each_group_of_exact_times_has_its_own_end():
    model, ends = osl.WeibullExactTimes.from_params(PARAMS), np.array([50, 10, 30])
    [(stress, y)] = model.sample([[0], [1], [1]], 20_000, random_state=0, end_times=ends)
    left = y[y["n"] == 0].set_index("tau")["K"][ends]
    R = stats.weibull_min(1.5, scale=np.exp([4, 3.5, 3.5])).sf(ends)
    assert_allclose(left / 20_000, R, atol=0.01)
    assert y["tau"][stress[:, 0] == 1].max() == 30 and y["K"].sum() == 60_000
    with pytest.raises(ValueError, match="end_times is not a finite time after 0 in row 1"):
        model.sample([[0], [1]], 5, end_times=[5, 0])


def test_a_study_with_withdrawals_has_the_exponential_errors():
    # The variance of the log mean is one over the expected failures.
    model, ends = osl.ExponentialExactTimes.from_params([0.0]), np.array([0.2, 1.0])
    table = monte_carlo(
        model,
        (None, 100, ends),
        {beta: osl.ExponentialExactTimes(beta) for beta in (0, 0.5)},
        predictions={"mean": ("mean", None)},
        methods="profile",
        n_replications=500,
        random_state=0,
    )
    assert values(table, "rmse").iloc[0] == pytest.approx(
        (100 * -np.expm1(-ends).sum()) ** -0.5, 0.1
    )
    assert_allclose(values(table, "coverage"), 0.95, atol=0.03)


def test_fit_many_widens_by_each_samples_scatter():
    tau, model = [5, 10, 15, 20, 30], osl.WeibullOneShot(0, dispersion=True)
    errors = fit_many(model, None, tau, 100, [[0] * 5, n := [20, 12, 55, 40, 85]]).std_errors
    assert_allclose(errors[1] ** 2, np.diag(model.fit(None, tau, 100, n).covariance_), rtol=1e-5)
    assert np.isnan(errors[0]).all() and model.dispersion_ > 5
