"""Step-stress fits and integrals against independent values."""

import numpy as np
import pytest
from cases import REFERENCE, SCIPY_LAWS, STEP_STRESS, numerical_jacobian
from numpy.testing import assert_allclose
from scipy import integrate, optimize

from oneshot_learn import WeibullStepStress
from oneshot_learn._core.solver.table import Table
from oneshot_learn.datasets import load_solar_lighting, step_stress_table


class Textbook:
    """Cumulative exposure written directly from SciPy's distributions."""

    def __init__(self, family, params, profile, changes):
        shape = 1.0 if family == "exponential" else np.exp(params[2])
        self.law, self.shape = SCIPY_LAWS[family], shape
        self.scale = np.exp(params[0] + params[1] * np.asarray(profile))
        self.edges = np.array([0, *changes, np.inf])

    def exposure(self, t):
        spent = np.clip(np.asarray(t)[..., None] - self.edges[:-1], 0, np.diff(self.edges))
        return (spent / self.scale).sum(axis=-1)

    def log_f(self, t):
        step = (np.asarray(t)[..., None] > self.edges[1:-1]).sum(axis=-1)
        return self.law.logpdf(self.exposure(t), self.shape) - np.log(self.scale[step])

    def log_R(self, t):
        return self.law.logsf(self.exposure(t), self.shape)


def over_steps(function, edges):
    """Adaptive quadrature in log time, which tames a density that is infinite at 0."""
    limits = np.log(np.clip(edges, 1e-60, 1e12))
    return sum(
        integrate.quad_vec(lambda u: function(np.exp(u)) * np.exp(u), a, b, epsrel=1e-8)[0]
        for a, b in zip(limits[:-1], limits[1:], strict=True)
    )


@pytest.mark.parametrize(
    "entry",
    REFERENCE["step_stress_fits"],
    ids=lambda e: f"{e['units']}-{e['end_time']}-{e['time_unit']}-{e['beta']}",
)
def test_reference_fit(entry):
    data = load_solar_lighting()
    times = data.tau[(data.n == 1) & (data.tau <= entry["end_time"])]
    X, y = step_stress_table(times, entry["units"], [293, 353], entry["end_time"])
    options = {key: entry[key] for key in ("beta", "change_times", "end_time", "time_unit")}
    model = WeibullStepStress(**options).fit(X, y)
    errors = np.array(entry["std_errors"])
    assert list(model.params_.index) == ["scale:intercept", "scale:stress", "shape:intercept"]
    assert_allclose((model.params_ - entry["params"]) / errors, 0, atol=1e-4)
    assert_allclose(model.summary()["std_error"], errors, rtol=1e-4)


CHANGES = [1.0, 2.5]
PROFILES = np.array([[1.0, 2.0, 3.0], [2.5, 0.5, 1.5]])


@pytest.mark.parametrize(
    ("family", "shape", "beta", "end"),
    [
        ("weibull", 5.5, 0.0, 4.0),
        ("weibull", 0.7, 0.5, 4.0),
        ("exponential", None, 1.0, np.inf),
        ("lognormal", 1.5, 0.7, 4.0),
        ("loglogistic", 1.8, 0.3, np.inf),
    ],
)
def test_J_K_and_xi_equal_adaptive_quadrature(family, shape, beta, end):
    params = np.array([2.0, -0.6] + ([] if shape is None else [np.log(shape)]))
    options = {"beta": beta, "change_times": CHANGES, "end_time": end, "time_unit": 1}
    model = STEP_STRESS[family].from_params(params, **options)._model()
    p, shares = len(params), [0.25, 0.75]
    J, K, pull = np.zeros((p, p)), np.zeros((p, p)), np.zeros(p)
    for profile, share, t in zip(PROFILES, shares, [0.8, 3.0], strict=True):

        def outcome(kind, t, profile=profile):
            def log_p(at):
                return getattr(Textbook(family, at, profile, CHANGES), kind)(t)

            return np.exp(log_p(params)), numerical_jacobian(log_p, params)

        def moments(kind, t, outcome=outcome):
            f, u = outcome(kind, t)
            if f == 0:
                return np.zeros(2 * p * p + p)
            uu = np.outer(u, u).ravel()
            return np.r_[uu * f ** (1 + beta), uu * f ** (1 + 2 * beta), u * f ** (1 + beta)]

        with np.errstate(all="ignore"):
            total = over_steps(lambda t: moments("log_f", t), [0, *CHANGES, end])
        if end < np.inf:
            total += moments("log_R", end)
        xi = total[-p:]
        J += share * total[: p * p].reshape(p, p)
        K += share * (total[p * p : -p].reshape(p, p) - np.outer(xi, xi))
        f, u = outcome("log_f", t)
        pull += share * (xi - u * f**beta)

    counts = np.array([1.0, 3.0])
    with np.errstate(all="ignore"):
        objective = model.objective(Table(PROFILES, np.array([0.8, 3.0]), counts, counts))
        theta, which = objective.working_params(params[None]), np.zeros(1, dtype=int)
        ours = objective.information(theta, which)
        _, gradient, hessian = objective.evaluate(theta, which)
        slopes = [
            numerical_jacobian(lambda x, j=j: objective.evaluate(x[None], which)[j][0], theta[0])
            for j in (0, 1)
        ]
    T = objective.to_user
    assert_allclose(ours[0][0], T.T @ J @ T, rtol=1e-6, atol=1e-8)
    assert_allclose(ours[1][0], T.T @ K @ T, rtol=1e-6, atol=1e-8)
    assert_allclose(gradient[0], pull @ T, rtol=1e-6, atol=1e-8)
    assert_allclose(gradient[0], slopes[0], rtol=1e-6, atol=1e-8)
    assert_allclose(hessian[0], slopes[1], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("family", STEP_STRESS)
def test_predictions_under_a_profile_and_their_errors(family):
    truth = [2.0, -0.6, 0.5][: 2 if family == "exponential" else 3]
    options = {"beta": 0.3, "change_times": CHANGES, "end_time": 4.0}
    [table] = STEP_STRESS[family].from_params(truth, **options).sample(PROFILES, 150, 1, 0)
    model = STEP_STRESS[family](**options).fit(*table)
    t = [0.5, 1.0, 2.0, 9.0]
    for X in ([[0.5, 3.0, 1.0]], [[1.2]]):
        profile = np.broadcast_to(X[0], 3)

        def textbook(params, profile=profile):
            law = Textbook(family, params, profile, CHANGES)
            quantiles = [
                optimize.brentq(lambda t, q=q: law.log_R(t) - np.log1p(-q), 1e-9, 1e3, xtol=1e-14)
                for q in (0.01, 0.3, 0.9)
            ]
            grid = np.linspace(-12, 60, 20001)
            last = np.exp(law.log_R(2.5 + np.exp(grid)) + grid)
            mean = integrate.quad(lambda t: np.exp(law.log_R(t)), 0, 2.5, points=[1])[0]
            mean += integrate.simpson(last, x=grid) + np.exp(law.log_R(2.5) - 12)
            return np.r_[np.exp(law.log_R(t)), quantiles, mean]

        found = np.vstack(
            [
                model.reliability_interval(X, t),
                model.quantile_interval(X, [0.01, 0.3, 0.9]),
                model.mean_interval(X),
            ]
        )
        with np.errstate(all="ignore"):
            expected = textbook(model.params_.to_numpy())
            gradient = numerical_jacobian(textbook, model.params_, 1e-4)
        assert_allclose(found[:, 0], expected, rtol=1e-7)
        variance = np.diag(gradient @ model.covariance_.to_numpy() @ gradient.T)
        assert_allclose(found[:, 1], np.sqrt(variance), rtol=1e-5)
        law = Textbook(family, model.params_.to_numpy(), profile, CHANGES)
        assert_allclose(model.predict_hazard(X, t), np.exp(law.log_f(t) - law.log_R(t)), rtol=1e-9)


@pytest.mark.parametrize("family", STEP_STRESS)
def test_withdrawals_give_the_censored_likelihood_and_its_observed_information(family):
    data = load_solar_lighting()
    n = data.n.copy()
    n[[2, 9, 20]] = 0
    X = (data.X - 320) / 30
    model = STEP_STRESS[family](0, change_times=[5]).fit(X, data.tau, data.K, n)

    def log_likelihood(params):
        law = Textbook(family, params, X.iloc[0], [5])
        return n @ law.log_f(data.tau) + (data.K - n) @ law.log_R(data.tau)

    params = model.params_.to_numpy()
    assert model.log_likelihood_ == pytest.approx(log_likelihood(params), rel=1e-12)
    assert model.score(X, data.tau, data.K, n) == pytest.approx(log_likelihood(params) / 35)
    assert_allclose(numerical_jacobian(log_likelihood, params), 0, atol=1e-6)
    hessian = numerical_jacobian(
        lambda x: numerical_jacobian(log_likelihood, x, 1e-4), params, 1e-4
    )
    assert_allclose(model.covariance_, np.linalg.inv(-hessian), rtol=1e-4)


@pytest.mark.parametrize("beta", [0.01, 0.6])
def test_divergence_is_the_published_loss(beta):
    data = load_solar_lighting()
    model = WeibullStepStress(beta, change_times=[5], time_unit=1).fit(data.X, data.y)
    law = Textbook("weibull", model.params_.to_numpy(), [293, 353], [5])
    S = np.exp(law.log_R(6))
    expected = over_steps(lambda t: np.exp((1 + beta) * law.log_f(t)), [0, 5, 6]) + S ** (1 + beta)
    observed = np.exp(beta * law.log_f(data.tau[:-1])).sum() + 4 * S**beta
    assert model.divergence_ == pytest.approx(expected - (1 + 1 / beta) * observed / 35, abs=1e-9)
