"""Invariances, options, predictions and intervals of the one-shot estimators."""

import numpy as np
import pandas as pd
import pytest
from cases import (
    MODERATE_PARAMS,
    MODERATE_TAU,
    MODERATE_X,
    ONE_SHOT,
    numerical_jacobian,
    scipy_law,
    textbook_divergence,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import oneshot_learn as osl
from oneshot_learn import LogNormalOneShot, WeibullOneShot, datasets
from oneshot_learn.simulation import fit_many

DATA = datasets.load_electric_current()
USE = np.array([[25.0, 35.0], [60.0, 80.0]])


@pytest.fixture(scope="module")
def model():
    return LogNormalOneShot(0.4).fit(DATA.X, DATA.tau, DATA.K, DATA.n)


@pytest.mark.parametrize("beta", [0, 0.6])
@pytest.mark.parametrize("penalty", [0, 1.5])
@pytest.mark.parametrize("family", ONE_SHOT)
@pytest.mark.filterwarnings("ignore:With penalty=")
def test_units_pooling_and_order_do_not_matter(family, beta, penalty):
    def answer(X, tau, K, n, use=USE, t=6):
        fitted = ONE_SHOT[family](beta, penalty=penalty).fit(X, tau, K, n)
        return fitted.reliability_interval(use, t).to_numpy()

    X, tau, K, n = DATA.X.to_numpy(), DATA.tau, DATA.K, DATA.n
    expected = answer(X, tau, K, n)
    for gain, offset, unit in [([1, 1e6], [273.15, 0], 3.15e7), ([-1e-9, 1], [0, 1e8], 1e-9)]:
        found = answer(X * gain + offset, tau * unit, K, n, USE * gain + offset, 6 * unit)
        assert_allclose(found, expected, rtol=2e-6)
    rows = np.random.default_rng(0).permutation(120)
    failed = (np.arange(10) < n[:, None]).ravel()
    assert_allclose(answer(X[rows // 10], tau[rows // 10], 1, failed[rows]), expected, rtol=1e-9)
    empty = np.r_[X, [[1e9, 0], [5, 5]]], np.r_[tau, 3, 0], np.r_[K, 0, 50], np.r_[n, 0, 0]
    assert_allclose(answer(*empty), expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The groups scatter")
def test_many_distinct_rows_equal_their_pooled_table():
    # A tiny jitter keeps the rows apart, so that they take the route for large tables.
    rng = np.random.default_rng(0)
    pooled = WeibullOneShot().fit(DATA.X, DATA.tau, 100 * DATA.K, 100 * DATA.n)
    rows = np.arange(12_000) // 1000
    failed = (np.arange(1000) < 100 * DATA.n[:, None]).ravel()
    for jitter in (0, 1e-9):
        tau = DATA.tau[rows] + jitter * rng.random(len(rows))
        split = WeibullOneShot().fit(DATA.X.iloc[rows], tau, 1, failed)
        assert_allclose(split.summary(), pooled.summary(), rtol=1e-6, atol=1e-12)
        assert split.log_likelihood_ == pytest.approx(pooled.log_likelihood_)


def test_no_stress_and_two_times_fit_exactly():
    fitted = WeibullOneShot().fit(None, [10, 20], 50, [10, 30])
    assert list(fitted.params_.index) == ["scale:intercept", "shape:intercept"]
    assert_allclose(fitted.predict_failure_probability(None, [10, 20]), [0.2, 0.6])
    # The fit is saturated, so the standard error is the binomial one.
    assert_allclose(fitted.reliability_interval(None, 10)["std_error"], np.sqrt(0.2 * 0.8 / 50))


@pytest.mark.parametrize("beta", [0, 0.5])
def test_a_failure_probability_of_one_in_a_trillion(beta):
    fitted = WeibullOneShot(beta).fit(None, [1, 2], 10**14, [100, 400])
    for method in ("logit", "log"):
        found = fitted.failure_probability_interval(None, 1, method=method)
        expected = [1e-12, 1e-13, 1e-12 * np.exp(-0.1959964), 1e-12 * np.exp(0.1959964)]
        assert_allclose(found.iloc[0], expected, rtol=1e-6)
    for method, bounds in [("normal", [0.8040036, 1.1959964]), ("arsech", [0.8136072, 1.2056])]:
        found = fitted.failure_probability_interval(None, 1, method=method)
        assert_allclose(found.iloc[0, 2:] * 1e12, bounds, rtol=1e-6)


def test_an_infinite_mean_is_reported_as_infinite():
    fitted = osl.LogLogisticOneShot(0).fit(None, [1, 10], 100, [30, 60])
    assert fitted.params_["shape:intercept"] < 0
    for method in ("log", "normal"):
        assert list(fitted.mean_interval(None, method=method).iloc[0]) == [
            np.inf,
            np.inf,
            0,
            np.inf,
        ]


@pytest.mark.parametrize(
    ("options", "free"),
    [
        ({"shape": ["current"]}, [0, 1, 2, 3, 5]),
        ({"shape": [0]}, [0, 1, 2, 3, 4]),
        ({"fit_intercept": False}, [1, 2, 4, 5]),
        ({"beta": 2.5, "shape": "constant"}, [0, 1, 2, 3]),
    ],
)
def test_options_minimise_the_stated_divergence(options, free):
    X, tau = (DATA.X - 75) / 20, DATA.tau / 3
    fitted = LogNormalOneShot(**options).fit(X, tau, DATA.K, DATA.n)
    labels = [f"{part}:{name}" for part in ("scale", "shape") for name in ["intercept", *X]]
    assert list(fitted.params_.index) == [labels[j] for j in free]

    def loss(params):
        F = scipy_law("lognormal", np.eye(6)[:, free] @ params, X).cdf(tau)
        return textbook_divergence(F, DATA.K, DATA.n, fitted.beta)

    found = optimize.minimize(loss, np.zeros(len(free)), jac="3-point", tol=1e-10)
    assert_allclose(fitted.params_, found.x, atol=1e-5)
    assert fitted.divergence_ == pytest.approx(found.fun, abs=1e-11)


def test_penalised_covariance():
    beta, X = 0.5, ((DATA.X - DATA.X.mean()) / DATA.X.std(ddof=0)).to_numpy()
    fitted = WeibullOneShot(beta, penalty=3).fit(X, DATA.y)
    F = scipy_law("weibull", fitted.params_, X).cdf(DATA.tau)
    D = numerical_jacobian(lambda p: scipy_law("weibull", p, X).cdf(DATA.tau), fitted.params_)
    g = F ** (beta - 1) + (1 - F) ** (beta - 1)
    J = (D.T * g) @ D / 12 + np.diag([0, 1, 1, 1, 1, 1]) * 3 / 120 / (1 + beta)
    K = (D.T * g**2 * F * (1 - F)) @ D / 12
    assert_allclose(fitted.covariance_, np.linalg.inv(J) @ K @ np.linalg.inv(J) / 120, rtol=1e-5)
    assert fitted.divergence_ == pytest.approx(textbook_divergence(F, DATA.K, DATA.n, beta))


def test_a_tiny_beta_is_maximum_likelihood():
    fits = [WeibullOneShot(beta).fit(DATA.X, DATA.y) for beta in (0, 1e-13)]
    assert_allclose(fits[1].params_, fits[0].params_, rtol=1e-9)
    assert fits[1].divergence_ == pytest.approx(fits[0].divergence_, rel=1e-10)


def test_warm_start_takes_fewer_steps_to_the_same_fit(model):
    warm = LogNormalOneShot(0.35, warm_start=True).fit(DATA.X, DATA.y)
    warm.set_params(beta=0.4).fit(DATA.X, DATA.y)
    assert_allclose(warm.params_, model.params_, rtol=1e-8)
    assert warm.n_iter_ < model.n_iter_
    assert len(warm.set_params(shape="constant").fit(DATA.X, DATA.y).params_) == 4


@pytest.mark.parametrize(
    ("rows", "t", "shape"),
    [
        (2, 5, (2,)),
        (2, [5, 6], (2,)),
        (1, [5, 6, 7], (3,)),
        (2, [[5, 6, 7]], (2, 3)),
        (2, [[5, 6], [7, 8]], (2, 2)),
        (2, [[5], [6]], (2, 1)),
    ],
)
def test_shapes_of_predictions(model, rows, t, shape):
    found = model.predict_reliability(USE[:rows], t)
    assert found.shape == shape
    law = scipy_law("lognormal", model.params_, USE[:rows])
    assert_allclose(found, law.sf(np.transpose(t)).T)
    assert_allclose(model.reliability_interval(USE[:rows], t)["estimate"], found.ravel())


def test_interval_tables_keep_the_labels_of_their_rows(model):
    X = pd.DataFrame(USE, columns=DATA.X.columns, index=["store", "field"])
    assert list(model.mean_interval(X).index) == ["store", "field"]
    assert model.reliability_interval(X, [[5, 9]]).index[1] == ("store", 9)


@pytest.mark.parametrize("method", ["logit", "normal", "arsech"])
def test_one_sided_bounds_and_complements(model, method):
    both = model.reliability_interval(USE, 6, confidence=0.8, method=method)
    lower = model.reliability_interval(USE, 6, confidence=0.9, method=method, side="lower")
    upper = model.failure_probability_interval(USE, 6, confidence=0.9, method=method, side="upper")
    assert_allclose(lower["lower"], both["lower"])
    assert_allclose(upper["upper"] + both["lower"], 1, rtol=1e-13)
    assert (lower["upper"] == 1).all() and (upper["lower"] == 0).all()
    assert (model.quantile_interval(USE, 0.1, side="lower")["upper"] == np.inf).all()
    assert list(model.reliability_interval(USE, 0, method=method).iloc[0]) == [1, 0, 1, 1]


def test_score_is_the_mean_log_likelihood_per_device(model):
    F = scipy_law("lognormal", model.params_, DATA.X).cdf(DATA.tau)
    rows = DATA.n * np.log(F) + (DATA.K - DATA.n) * np.log1p(-F)
    assert model.score(DATA.X, DATA.y) == pytest.approx(rows.sum() / 120)
    weight = np.arange(12)
    weighted = model.score(DATA.X, DATA.y, sample_weight=weight)
    assert weighted == pytest.approx(rows @ weight / (DATA.K @ weight))


def test_from_params_takes_labels_in_any_order(model):
    labels = list(model.params_.index)
    known = LogNormalOneShot.from_params(model.params_[labels[3:] + labels[:3]].to_dict())
    assert_array_equal(known.predict(DATA.X), model.predict(DATA.X))
    with pytest.raises(ValueError, match="from_params"):
        known.summary()
    with pytest.raises(ValueError, match="has the parameters"):
        LogNormalOneShot.from_params([1, 2, 3])


def test_sample_is_binomial_and_seeded():
    truth = LogNormalOneShot.from_params(MODERATE_PARAMS)
    counts = truth.sample(MODERATE_X, MODERATE_TAU, 50, n_samples=4000, random_state=1)
    F = scipy_law("lognormal", MODERATE_PARAMS, MODERATE_X).cdf(MODERATE_TAU)
    assert (np.abs(counts.mean(axis=0) - 50 * F) < 4 * np.sqrt(50 * F * (1 - F) / 4000)).all()
    assert_array_equal(counts, truth.sample(MODERATE_X, MODERATE_TAU, 50, 4000, random_state=1))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("beta", [0, 0.5])
@pytest.mark.parametrize("family", ONE_SHOT)
def test_each_row_of_fit_many_is_the_single_fit(family, beta):
    design = MODERATE_X, MODERATE_TAU, 6
    counts = LogNormalOneShot.from_params(MODERATE_PARAMS).sample(*design, 8, random_state=2)
    counts[0], counts[1] = 0, 6 * (MODERATE_TAU > 20)
    many = fit_many(ONE_SHOT[family](beta), *design, counts)
    assert not many.converged[0] and np.isnan(many.params[~many.converged]).all()
    for j in range(1, len(counts)):
        single = ONE_SHOT[family](beta).fit(*design, counts[j])
        assert single.converged_ == many.converged[j]
        if single.converged_:
            assert_allclose((many.params[j] - single.params_) / many.std_errors[j], 0, atol=1e-8)
            assert_allclose(many.std_errors[j], single.summary()["std_error"], rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "devices", "failed", "credit"),
    [
        ("electro_explosive", 90, 48, "Fan"),
        ("electric_current", 120, 73, "recalled"),
        ("melioidosis", 46, 23, "West"),
        ("solar_lighting", 35, 31, "Kundu"),
    ],
)
def test_bundled_data(name, devices, failed, credit):
    data = getattr(datasets, f"load_{name}")()
    assert (data.K.sum(), data.n.sum()) == (devices, failed)
    assert credit in data.DESCR and len(data.X) == len(data.y) == len(data.frame)
