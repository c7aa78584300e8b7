"""Bad input, designs that cannot identify the model, and fits with no finite optimum."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import ONE_SHOT, scipy_law, textbook_divergence
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import oneshot_learn as osl
from oneshot_learn import LogNormalOneShot, WeibullOneShot, datasets
from oneshot_learn.exceptions import RobustnessWarning
from oneshot_learn.simulation import fit_many

DATA = datasets.load_electro_explosive()
GOOD = {"X_stress": DATA.X, "tau": DATA.tau, "K": DATA.K, "n": DATA.n}


def with_row_4(name, value):
    spoilt = pd.DataFrame(GOOD[name]).astype(object)
    spoilt.iloc[4, 0] = value
    return {name: spoilt if name == "X_stress" else spoilt[0]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_row_4("n", 11), "n is above K.*row 4"),
        (with_row_4("n", -1), "n is negative in row 4"),
        (with_row_4("K", 9.5), "K is not a whole number in row 4"),
        (with_row_4("n", None), "n is missing.*row 4"),
        (with_row_4("tau", np.inf), "tau is infinite in row 4"),
        (with_row_4("tau", -2), "tau is negative in row 4"),
        (with_row_4("tau", 0), "failures at time 0.*row 4"),
        (with_row_4("X_stress", pd.NA), "'temperature_c' is missing.*row 4"),
        (with_row_4("X_stress", "hot"), "'temperature_c' is not a number in row 4"),
        ({"n": DATA.n[:-1]}, "lengths differ.*n has 8"),
        ({"K": [10]}, "lengths differ.*K has 1"),
        ({"K": None, "n": None}, "counts K and n are missing"),
        ({"n": None}, "n is missing"),
        ({"tau": pd.to_timedelta(DATA.tau, "h")}, "durations"),
        ({"X_stress": DATA.X["temperature_c"].to_numpy()}, "2-D"),
        ({"n": 0 * DATA.n}, "no failures.*longer"),
        ({"n": DATA.K}, "no survivors.*earlier"),
        ({"K": 0, "n": 0 * DATA.n}, "no devices"),
        ({"X_stress": DATA.X.assign(volts=0.1)}, "'volts' is constant.*Drop"),
        ({"X_stress": DATA.X.assign(kelvin=DATA.X + 273.15)}, "'kelvin' is collinear with 'temp"),
        ({"tau": 10}, "one inspection time.*exponential"),
        ({"X_stress": np.log(DATA.tau)[:, None]}, "too few conditions"),
        ({"K": [10, 10, 0, 10] + [0] * 5, "n": [3, 1, 0, 4] + [0] * 5}, "too few conditions: 3"),
        ({"K": [10, 10, 0] + [10, 0, 0] * 2, "n": [3, 1, 0] + [4, 0, 0] * 2}, "shape='constant'"),
    ],
)
def test_bad_tables(change, message):
    with pytest.raises(ValueError, match=message):
        WeibullOneShot().fit(**GOOD | change)


def test_time_that_follows_the_stress():
    with pytest.raises(ValueError, match="time is collinear"):
        WeibullOneShot(shape="constant").fit(np.log(DATA.tau)[:, None], DATA.y)


def test_one_inspection_time_is_enough_for_the_exponential():
    fitted = osl.ExponentialOneShot().fit(None, 10, 100, [20])
    assert_allclose(fitted.predict_mean(None), -10 / np.log(0.8))


@pytest.mark.parametrize(
    "options",
    [{"beta": -0.1}, {"beta": np.nan}, {"beta": "auto"}, {"penalty": -1}, {"shape": "linear"},
     {"shape": ["volts"]}, {"shape": [1]}, {"max_iter": 0}, {"fit_intercept": "no"}],
)  # fmt: skip
def test_bad_parameters(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        WeibullOneShot(**options).fit(**GOOD)


def test_bad_questions():
    data = datasets.load_electric_current()
    model = WeibullOneShot().fit(data.X, data.y)
    for ask, message in [
        (lambda: model.predict([[25]]), "expecting 2.*'current'"),
        (lambda: model.predict(None), "expecting 2"),
        (lambda: model.predict(data.X[["current", "temperature"]]), "same order"),
        (lambda: model.score(data.X.rename(columns={"current": "amps"}), data.y), "amps"),
        (lambda: model.predict_reliability(data.X, [1, 2]), r"\(1, k\)"),
        (lambda: model.predict_hazard(data.X, -1), "t is negative"),
        (lambda: model.predict_quantile(data.X, 10), "fraction"),
        (lambda: model.mean_interval(data.X, confidence=95), "confidence"),
        (lambda: model.mean_interval(data.X, method="logit"), "method"),
        (lambda: model.mean_interval(data.X, side="left"), "side"),
        (lambda: model.fit(data.X, data.frame[["time", "tested", "failed"]]), "make_target"),
        (
            lambda: model.fit(data.X.sort_values("current"), data.y.sort_values("n")),
            "different orders",
        ),
        (lambda: fit_many(model, data.X, data.tau, 5, [data.n]), "above K.*row 3 of sample 0"),
        (lambda: fit_many(model, data.X, 2, 10, [data.n]), "one inspection time"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()


@pytest.mark.parametrize("beta", [0, 0.5])
@pytest.mark.parametrize("family", [name for name in ONE_SHOT if name != "exponential"])
@pytest.mark.parametrize(
    ("n", "reason"),
    [
        ([0, 0, 10, 10], "separated"),
        ([0, 4, 10, 10], "separated"),
        ([8, 6, 5, 2], "falls with time"),
    ],
)
def test_no_finite_optimum(family, beta, n, reason):
    with pytest.warns(ConvergenceWarning, match=f"{reason}.*Try penalty"):
        model = ONE_SHOT[family](beta, tol=0.05).fit(None, [1, 2, 3, 4], 10, n)
    assert not model.converged_ and model.covariance_.isna().all(axis=None)
    for ask in (model.summary, lambda: model.reliability_interval(None, 1)):
        with pytest.raises(ValueError, match="did not converge"):
            ask()
    with pytest.warns(ConvergenceWarning, match="not an estimate"):
        model.predict(None)


@pytest.mark.parametrize("beta", [0, 0.5])
def test_melioidosis_needs_a_penalty(beta):
    data = datasets.load_melioidosis()
    with pytest.warns(ConvergenceWarning, match="no finite optimum"):
        assert not osl.LogisticExponentialOneShot(beta).fit(data.X, data.y).converged_
    model = osl.LogisticExponentialOneShot(beta, penalty=1).fit(data.X, data.y)
    # The paper's own estimates reach only -32.5. A larger dose, and BALB/c, shorten life.
    assert model.log_likelihood_ > -21.2
    assert (model.params_[["scale:dose", "scale:balb_c"]] < 0).all()
    assert (model.summary()["std_error"] < 3).all()


def test_too_few_iterations():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not WeibullOneShot(max_iter=1).fit(**GOOD).converged_


def test_a_failed_refit_leaves_nothing_behind():
    for change, error in [({"n": DATA.K}, ValueError), ({"n": DATA.n[::-1]}, ConvergenceWarning)]:
        model = WeibullOneShot(0).fit(**GOOD)
        with pytest.raises(error):
            model.fit(**GOOD | change)
        assert not hasattr(model, "params_")
        with pytest.raises(NotFittedError):
            model.predict([[25]])


def test_rare_failures_that_a_robust_fit_discards():
    tau, K = np.arange(2.0, 21, 2), np.array([300, 400, 300, 300, 200, 100, 40, 10, 1, 1])
    n = np.array([0, 0, 0, 1, 0, 0, 0, 1, 0, 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = LogNormalOneShot(0.5).fit(None, tau, K, n)
    assert model.converged_ and {w.category for w in caught} == {RobustnessWarning}
    assert any("discarded 1 of the 3" in message for message in model.warnings_)


def test_a_finite_minimum_is_kept_where_infinity_is_lower():
    tau, K = [4, 8, 12, 13, 14, 16, 17], np.array([500, 500, 50, 30, 1, 6, 1])
    n = np.array([0, 1, 0, 0, 1, 0, 1])
    with pytest.warns(RobustnessWarning) as caught:
        model = LogNormalOneShot(0.5).fit(None, tau, K, n)
    assert model.converged_ and any("lower at infinity" in str(w.message) for w in caught)
    assert textbook_divergence(np.eye(7)[-1], K, n, 0.5) < model.divergence_


def test_rare_failures_that_the_model_expects_raise_no_warning():
    assert WeibullOneShot(1).fit(None, [1, 2, 4], 100_000, [2, 9, 31]).warnings_ == ()


@pytest.mark.filterwarnings("ignore::oneshot_learn.exceptions.RobustnessWarning")
def test_the_better_of_two_minima_is_found():
    tau, K = np.geomspace(1, 30, 8), np.full(8, 50)
    n = np.array([30, 25, 0, 2, 14, 36, 48, 50])

    def loss(params):
        F = scipy_law("lognormal", params, np.empty((8, 0))).cdf(tau)
        return textbook_divergence(F, K, n, 1)

    minima = [optimize.minimize(loss, [1.5, s], tol=1e-10).fun for s in (-1.5, 0.8)]
    assert abs(minima[0] - minima[1]) > 1e-3
    assert LogNormalOneShot(1).fit(None, tau, K, n).divergence_ == pytest.approx(min(minima))


def test_rare_failures_with_no_robust_optimum_are_sent_to_beta_0():
    test = None, [1, 2, 3, 4, 5, 6, 7, 8], [300] * 6 + [3, 1], [0, 0, 0, 1, 0, 0, 1, 1]
    assert WeibullOneShot(beta=0).fit(*test).converged_
    with pytest.warns(ConvergenceWarning, match="first try beta=0"):
        WeibullOneShot(beta=0.5).fit(*test)
