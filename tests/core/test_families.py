"""Properties that every family must have: values, tails and derivatives."""

import mpmath
import numpy as np
import pytest
from cases import ONE_SHOT, numerical_jacobian, scipy_law, textbook_divergence
from numpy.testing import assert_allclose

from oneshot_learn.datasets import load_electric_current

pytestmark = pytest.mark.parametrize("family", ONE_SHOT)
DATA = load_electric_current()


def known(family, scale, shape):
    return ONE_SHOT[family].from_params(
        np.log([scale, shape][: 1 if family == "exponential" else 2])
    )


def exact_tails(family, t, k):
    """F and R at scale 1, in as many digits as it takes."""
    t, k = mpmath.mpf(t), mpmath.mpf(1 if family == "exponential" else k)
    if family == "lognormal":
        return mpmath.ncdf(mpmath.log(t) / k), mpmath.ncdf(-mpmath.log(t) / k)
    if family == "gamma":
        return tuple(mpmath.gammainc(k, *ends, regularized=True) for ends in [(0, t), (t,)])
    if family in ("weibull", "exponential"):
        return -mpmath.expm1(-(t**k)), mpmath.exp(-(t**k))
    odds = (t if family == "loglogistic" else mpmath.expm1(t)) ** k
    return odds / (1 + odds), 1 / (1 + odds)


@pytest.mark.parametrize("shape", [0.3, 1.0, 2.5, 150.0])
def test_both_tails_keep_their_digits(family, shape):
    shape = 1 / shape if family == "lognormal" else shape
    model = known(family, 1.0, shape)
    for q in (1e-60, 1e-12, 0.3, 1 - 1e-12):
        [t] = model.predict_quantile(None, q)
        with mpmath.workdps(50):
            F, R = exact_tails(family, t, shape)
            h = mpmath.mpf(t) * mpmath.mpf("1e-20")
            side = int(q > 0.5)
            density = abs(exact_tails(family, t + h, shape)[side] - (F, R)[side]) / h
        assert float(F) == pytest.approx(q, rel=1e-9, abs=0)
        assert_allclose(model.predict_failure_probability(None, t), float(F), rtol=1e-9)
        assert_allclose(model.predict_reliability(None, t), float(R), rtol=1e-9)
        assert_allclose(model.predict_hazard(None, t), float(density / R), rtol=1e-8)


@pytest.mark.parametrize("t", [1e-200, 900.0])
def test_log_likelihood_survives_underflow(family, t):
    model = known(family, 1.0, 2.0)
    with mpmath.workdps(50):
        expected = float(sum(map(mpmath.log, exact_tails(family, t, 2.0)))) / 2
    assert model.score(None, [t], 2, [1]) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("shape", [0.2, 1.3, 6.0])
def test_mean_is_the_integral_of_reliability(family, shape):
    model = known(family, 7.0, shape)
    if family == "loglogistic" and shape <= 1:
        assert model.predict_mean(None)[0] == np.inf
        return
    with mpmath.workdps(20):
        ends = [-60, -5, -1, 0, 1, 3, 7] + [15, 36, 60, 130] * (family[:4] in ("logn", "logl"))
        ends += [12, 25] * (family == "weibull" and shape < 1)
        area = mpmath.quad(lambda u: exact_tails(family, mpmath.e**u, shape)[1] * mpmath.e**u, ends)
    assert_allclose(model.predict_mean(None), 7 * float(area), rtol=1e-9)


def test_time_zero(family):
    for shape, hazard in [(0.5, np.inf), (1.0, 0.25), (2.0, 0.0)]:
        model = known(family, 4.0, shape)
        hazard = {"lognormal": 0.0, "exponential": 0.25}.get(family, hazard)
        assert_allclose(model.predict_hazard(None, 0), hazard)
        assert model.predict_reliability(None, 0) == 1
        assert list(model.predict_quantile(None, [0, 1])) == [0, np.inf]


@pytest.mark.parametrize("beta", [0, 1e-9, 0.4, 3])
@pytest.mark.parametrize("penalty", [0, 2])
def test_loss_and_its_derivatives(family, beta, penalty):
    fitted = ONE_SHOT[family](0, penalty=penalty).fit(DATA.X, DATA.y)
    model = ONE_SHOT[family].from_params(fitted.params_, beta=beta, penalty=penalty)._model()
    objective, which = model.objective(fitted._table()), np.zeros(1, dtype=int)
    theta = objective.working_params(fitted.params_.to_numpy())
    theta += np.random.default_rng(0).normal(0, 0.2, len(theta))

    def part(j):
        return lambda x: objective.evaluate(x[None], which)[j][0]

    params = objective.user_params(theta)
    F = scipy_law(family, params, DATA.X).cdf(DATA.tau)
    expected = textbook_divergence(F, DATA.K, DATA.n, beta if beta > 1e-6 else 0)
    rows = params.reshape(-1, 3)
    squares = ((rows[:, 1:] * DATA.X.to_numpy().std(axis=0)) ** 2).sum()
    squares += (rows[1:] @ [1, *DATA.X.mean()]).sum() ** 2
    expected += penalty * squares / (2 * 120)
    assert part(0)(theta) * (1 + beta) == pytest.approx(expected, rel=1e-7)
    assert_allclose(part(1)(theta), numerical_jacobian(part(0), theta), rtol=1e-6, atol=1e-9)
    assert_allclose(part(2)(theta), numerical_jacobian(part(1), theta), rtol=1e-5, atol=1e-7)


def test_standard_errors_follow_the_delta_method(family):
    X = (DATA.X - DATA.X.mean()) / 15
    model = ONE_SHOT[family](0.3).fit(X, DATA.y)
    at = [[-1.0, -0.5]]

    def predictions(params):
        law = scipy_law(family, params, at)
        return np.r_[law.sf(4.0), law.cdf(1e-3), law.ppf(0.1), law.mean()]

    found = np.vstack(
        [
            model.reliability_interval(at, 4.0),
            model.failure_probability_interval(at, 1e-3),
            model.quantile_interval(at, 0.1),
            model.mean_interval(at),
        ]
    )
    gradient = numerical_jacobian(predictions, model.params_, 2e-5)
    assert_allclose(found[:, 0], predictions(model.params_.to_numpy()), rtol=1e-7)
    variance = np.diag(gradient @ model.covariance_.to_numpy() @ gradient.T)
    assert_allclose(found[:, 1], np.sqrt(variance), rtol=1e-5)
