"""Plans for readouts, and for models with assumptions, duds or steps."""

import numpy as np
import pytest
from cases import numerical_jacobian
from numpy.testing import assert_allclose
from readout_cases import PARAMS, SINCE, TAU, X, chances, fisher, reliability, truth
from scipy import optimize, stats

import oneshot_learn as osl
from oneshot_learn.inference import power
from oneshot_learn.planning import (
    optimal_inspection_times,
    optimal_plan,
    plan_cost,
    required_devices,
)

Z = stats.norm.ppf(0.975)
RANGE, KNOWN = {"x0": (-0.7, -0.3)}, np.diag([0, (Z / 0.2) ** 2, 0])
USE = {"X_use": [[-1]], "q": 0.1}


def log_b10(params):
    return params[0] - params[1] + np.log(-np.log(0.9)) / np.exp(params[2])


@pytest.mark.parametrize(
    ("assume", "information"),
    [(None, fisher(50)), ({"shape": 1.5}, fisher(50)[:2, :2]), (RANGE, fisher(50) + KNOWN)],
)
def test_the_cost_of_readouts_is_multinomial(assume, information):
    failures = 50 * (1 - reliability(PARAMS, TAU))[2::3].sum()
    prices = {"precision_cost": 1e6, "failure_cost": 0.01}
    cost = plan_cost(truth(assume=assume), X, TAU, 50, since=SINCE, **prices)
    assert cost == pytest.approx(1e6 / np.linalg.det(information) + 0.01 * failures, rel=1e-6)


@pytest.mark.parametrize(("assume", "known"), [(None, 0), (RANGE, KNOWN)])
def test_required_devices_counts_each_unit_once(assume, known):
    gradient = numerical_jacobian(log_b10, PARAMS)

    def width(units):
        error = np.sqrt(gradient @ np.linalg.solve(fisher(units / 3) + known, gradient))
        return 2 * np.exp(log_b10(PARAMS)) * np.sinh(Z * error)

    found = required_devices(
        truth(assume=assume), X, TAU, since=SINCE, width=10, **USE, n_resamples=1000
    )
    assert found.n_devices == pytest.approx(
        optimize.brentq(lambda n: width(n) - 10, 9, 1e4), abs=1.5
    )
    assert found.K[::3].sum() == found.n_devices
    assert_allclose(found.table["expected_on_test"], found.K * reliability(PARAMS, SINCE))


def test_withdrawals_keep_their_share():
    options = {"power": 0.9, "hypothesis": {"scale:x0": -0.4}, "n_resamples": 500}
    found = required_devices(truth(), X, TAU, np.tile([4, 3, 3], 3), since=SINCE, **options)
    K, R = found.K.reshape(3, 3), 1 - chances(PARAMS).reshape(3, 3)
    assert_allclose(K[:, 1], 0.75 * K[:, 0], atol=0.5)
    second = K[:, 0] * R[:, 0] - (K[:, 0] - K[:, 1])
    at_risk = np.column_stack([K[:, 0], second, second * R[:, 1]]).ravel()
    slopes = numerical_jacobian(chances, PARAMS)
    variance = np.linalg.inv(slopes.T * at_risk / (R * (1 - R)).ravel() @ slopes)[1, 1]
    assert found.achieved == pytest.approx(stats.ncx2.sf(Z**2, 1, 0.01 / variance), rel=1e-6)


def test_the_best_two_readouts_of_an_exponential_lot():
    # Kulldorff's optimum for grouped exponential lives: at 1.0176 and 2.6112 mean lives.
    guess = osl.ExponentialOneShot.from_params([0.0], beta=0)
    options = {"time_bounds": (0, 9), "n_readouts": 2, "failure_cost": 0, "random_state": 0}
    best = optimal_inspection_times(guess, None, [50], **options)
    assert_allclose([best.tau, best.since], [[1.0176, 2.6112], [0, 1.0176]], atol=0.01)
    cost = plan_cost(guess, None, best.tau, 50, since=best.since, failure_cost=0)
    assert best.cost == pytest.approx(cost)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(("slope", "sd"), [(-0.5, 0), ((-0.55, -0.45), 0.05 / Z)])
def test_a_plan_at_one_stress(slope, sd, timed):
    assume = {"x0": slope, "shape": 1.5}
    guess = (
        osl.WeibullExactTimes.from_params(PARAMS, beta=0, assume=assume)
        if timed
        else truth(assume=assume)
    )
    plan = optimal_plan(guess, [[2]], **USE, max_devices=200, n_resamples=2000)
    # One inspection tells most at the cumulative hazard h that maximises h² / (exp(h) - 1).
    best = optimize.minimize_scalar(lambda h: np.expm1(h) / h**2, bounds=(0.1, 5))
    assert plan.tau == pytest.approx([np.exp(3) * best.x ** (1 / 1.5)], rel=0.01)
    error = np.sqrt(best.fun / 200 / 1.5**2 + (3 * sd) ** 2) * np.exp(log_b10(PARAMS))
    assert_allclose(plan.precision.loc["quantile"].iloc[1:], error, rtol=0.05)
    assert plan.std_error == pytest.approx(error, rel=1e-4)
    h = (plan.duration * np.array([1, 2, 3]) / 3 / np.exp(3)) ** 1.5
    assert plan.gain == pytest.approx(1 / best.fun / np.mean(h**2 / np.expm1(h)), rel=1e-3)
    assert not any("shape" in name for name in plan.sensitivity().index)


@pytest.mark.parametrize("fraction", ["duds", "immune"])
def test_a_plan_with_a_fraction(fraction):
    params = np.array([3, np.log(2), -2.5])
    guess = osl.WeibullOneShot.from_params(params, beta=0, **{fraction: True})

    def log_volume(tau, K):
        def F(p):
            aged, share = (
                stats.weibull_min(np.exp(p[1]), scale=np.exp(p[0])).cdf(tau),
                stats.logistic.cdf(p[2]),
            )
            return (1 - share) * aged + share * (fraction == "duds")

        slopes = numerical_jacobian(F, params)
        return -np.linalg.slogdet(slopes.T * K / (F(params) * (1 - F(params))) @ slopes)[1]

    plan = optimal_plan(guess, None, max_devices=3000, n_resamples=0)
    start = [1, 15, 28] if fraction == "duds" else [10, 25, 60]
    best = optimize.minimize(log_volume, start, (1000,), bounds=[(0.01, 100)] * 3)
    assert log_volume(plan.tau, plan.K) < best.fun + 0.02
    assert plan.sensitivity().loc[f"{fraction} odds x 2", "efficiency"] > 0.9


def test_a_plan_under_steps():
    guess = osl.WeibullOneShot.from_params(PARAMS, beta=0, change_times=[15])
    plan = optimal_plan(guess, [[0, 2]], max_devices=900, n_resamples=0)
    # Only an inspection at the change tells the two stresses apart as well as can be.
    assert len(plan.tau) == 3 and np.abs(plan.tau - 15).min() < 0.5
    assert "scale:stress x 0.8" in plan.sensitivity().index


def test_a_guess_must_agree_with_its_assumptions():
    plan = optimal_plan(truth(assume={"shape": 1.5}), [[0], [2]], max_devices=400, n_resamples=500)
    assert list(plan.precision.index) == ["scale:intercept", "scale:x0"] and not plan.warnings
    with pytest.raises(ValueError, match="assume fixes it"):
        plan.sensitivity({"steeper": {"shape:intercept": 1}})
    edge = osl.WeibullOneShot(0, duds=True).fit(None, [0, 5, 10, 20], 100, [0, 2, 12, 38])
    with pytest.raises(ValueError, match="estimated at 0"):
        plan_cost(edge, None, [0, 10, 20], 50)


def test_a_range_limits_what_devices_can_buy():
    with pytest.raises(ValueError, match="assumed range may set the limit"):
        required_devices(truth(assume=RANGE), [[2], [2]], [10, 30], width=5, **USE)


def test_forecasts_say_that_they_leave_out_scatter():
    design, null = (None, [5, 10, 15, 20, 30]), {"shape:intercept": 0}
    guess = osl.WeibullOneShot(0, dispersion=True).fit(*design, 100, [20, 12, 55, 40, 85])
    for forecast in (
        lambda: optimal_plan(guess, None, max_devices=200, n_resamples=0),
        lambda: required_devices(guess, *design, power=0.9, hypothesis=null, n_resamples=0),
        lambda: power(guess, null, *design, 50),
    ):
        with pytest.warns(UserWarning, match="for binomial counts") as caught:
            forecast()
        assert len(caught) == 1
