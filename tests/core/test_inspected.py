"""Every life under inspection, against probabilities written directly from SciPy's laws."""

import numpy as np
import pytest
from cases import ONE_SHOT, SCIPY_LAWS, numerical_jacobian, textbook_divergence
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

from oneshot_learn import WeibullOneShot, make_target
from oneshot_learn._core.solver.table import Table
from oneshot_learn.datasets import interval_table

TAU = np.tile([1.0, 2.0, 4.0, 7.0], 2)
SINCE = np.tile([0.0, 1.0, 2.0, 4.0], 2)
K, N = np.array([90, 80, 66, 45, 90, 70, 44, 20.0]), np.array([8, 12, 19, 17, 18, 24, 22, 8.0])
LIVES = {
    "plain": {},
    "duds": {"duds": True},
    "immune": {"immune": True},
    "steps": {"change_times": [1.5, 3.0]},
    "all": {"change_times": [1.5, 3.0], "duds": True, "immune": True},
}


def stresses(options):
    rows = [[0.0, 0.5, 1.0], [1.0, 0.2, 0.7]] if "change_times" in options else [[0.0], [1.0]]
    return np.repeat(rows, 4, axis=0)


def true_params(family, options):
    shape = [] if family == "exponential" else [0.2]
    return np.array(
        [1.6, -0.7, *shape] + [-3.0] * ("duds" in options) + [-2.0] * ("immune" in options)
    )


def reliability(family, options, params, X, t):
    rest = list(params[2:])
    shape = 1.0 if family == "exponential" else np.exp(rest.pop(0))
    duds, immune = (special.expit(rest.pop(0)) if k in options else 0 for k in ("duds", "immune"))
    edges = np.array([0, *options.get("change_times", []), np.inf])
    spent = np.clip(np.asarray(t)[..., None] - edges[:-1], 0, np.diff(edges))
    age = (spent / np.exp(params[0] + params[1] * X)).sum(axis=-1)
    with np.errstate(divide="ignore"):
        return (1 - duds) * (immune + (1 - immune) * SCIPY_LAWS[family].sf(age, shape))


def build(family, options, beta):
    options = options if family == "exponential" else options | {"shape": "constant"}
    return ONE_SHOT[family].from_params(true_params(family, options), beta=beta, **options)


@pytest.mark.parametrize("beta", [0, 0.5])
@pytest.mark.parametrize("readouts", [False, True])
@pytest.mark.parametrize("life", LIVES)
@pytest.mark.parametrize("family", ONE_SHOT)
def test_loss_derivatives_and_information(family, life, readouts, beta):
    options, since = LIVES[life], SINCE * readouts
    X, params = stresses(options), true_params(family, options)

    def chance(params):
        before = np.where(since > 0, reliability(family, options, params, X, since), 1.0)
        return 1 - reliability(family, options, params, X, TAU) / before

    with np.errstate(all="ignore"):
        objective = build(family, options, beta)._model().objective(Table(X, TAU, K, N, since))
        theta, which = objective.working_params(params), np.zeros(1, dtype=int)
        loss, gradient, hessian = (a[0] for a in objective.evaluate(theta[None], which))
        slopes = [
            numerical_jacobian(lambda x, j=j: objective.evaluate(x[None], which)[j][0], theta)
            for j in (0, 1)
        ]
        ours = objective.information(theta[None], which)
    F = chance(params)
    assert loss * (1 + beta) == pytest.approx(textbook_divergence(F, K, N, beta), rel=1e-6)
    assert_allclose(gradient, slopes[0], rtol=1e-6, atol=1e-9)
    assert_allclose(hessian, slopes[1], rtol=1e-5, atol=1e-7)
    D = numerical_jacobian(chance, params) @ objective.to_user
    g = F ** (beta - 1) + (1 - F) ** (beta - 1)
    for matrix, weight in zip(ours, (g, g * g * F * (1 - F)), strict=True):
        assert_allclose(matrix[0], (D.T * weight * K / K.sum()) @ D, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("life", list(LIVES)[1:])
@pytest.mark.parametrize("family", ONE_SHOT)
def test_predictions_and_their_gradients(family, life):
    options = LIVES[life]
    X, model = stresses(options)[:1], build(family, options, 0)
    finite = "immune" not in options and family != "loglogistic"

    def textbook(params):
        def R(t):
            return reliability(family, options, params, X[0], t)

        quantiles = [
            optimize.brentq(lambda t, q=q: 1 - R(t) - q, 1e-9, 1e3, xtol=1e-14) for q in (0.1, 0.7)
        ]
        if not finite:
            return np.log(quantiles)
        grid = np.linspace(-30, 14, 4001)
        early = integrate.fixed_quad(lambda u: 6 * u**3 * R(1.5 * u**4), 0, 1, n=60)[0]
        early += integrate.fixed_quad(R, 1.5, 3, n=30)[0]
        return np.log(
            [*quantiles, early + integrate.simpson(R(3 + np.exp(grid)) * np.exp(grid), x=grid)]
        )

    params, numerics = true_params(family, options), model._model().life
    with np.errstate(all="ignore"):
        parts = [numerics.log_quantile(params[None], X.repeat(2, axis=0), np.array([0.1, 0.7]))]
        parts += [numerics.log_mean(params[None], X)] * finite
        value, gradient = (np.concatenate(part, axis=1)[0] for part in zip(*parts, strict=True))
        assert_allclose(value, textbook(params), rtol=1e-6, atol=1e-7)
        assert_allclose(gradient, numerical_jacobian(textbook, params, 1e-4), rtol=1e-4, atol=1e-6)
        t = np.array([0.0, 0.7, 2.0, 9.0])
        R = reliability(family, options, params, X[0], t)
        hazard = np.log(
            np.divide(
                *(reliability(family, options, params, X[0], t[1:] + h) for h in (-1e-6, 1e-6))
            )
        )
    assert_allclose(model.predict_reliability(X, t), R, rtol=1e-10)
    assert_allclose(model.predict_hazard(X, t[1:]), hazard / 2e-6, rtol=1e-6)
    if "duds" in options:
        assert model.predict_quantile(X, 0.04)[0] == 0
    if "immune" in options:
        assert model.predict_quantile(X, 0.95)[0] == model.predict_mean(X)[0] == np.inf


def test_a_simulated_lot_loses_its_failures_and_its_withdrawals():
    model = WeibullOneShot(0).fit(None, [1, 2, 4], [60, 40, 25], [10, 15, 15], since=[0, 1, 2])
    with np.errstate(all="ignore"):
        rerun = model._model().simulate(
            model._params(), model._table(), 500, np.random.default_rng(0)
        )
    survivors = rerun.K - rerun.n
    assert (rerun.K[:, 1] == survivors[:, 0] - 10).all() and (
        rerun.K[:, 2] == survivors[:, 1]
    ).all()
    assert model._model().units(model._table()) == 60


@pytest.mark.parametrize(
    ("since", "message"),
    [
        ([0, -1, 2], "since is negative in row 1"),
        ([0, np.nan, 2], "since is missing.*row 1"),
        ([0, 1, 4], "since must be before tau.*row 2"),
        ([0, 1], "since has 2"),
    ],
)
def test_a_bad_since_names_its_row(since, message):
    for call in (make_target, WeibullOneShot().fit):
        with pytest.raises(ValueError, match=message):
            call(*[None] * (call is not make_target), [1, 2, 4], 20, [1, 2, 3], since=since)


def test_overlapping_intervals_fit_by_maximum_likelihood_alone():
    rng = np.random.default_rng(0)
    life, phase = 5 * rng.weibull(2, 80), rng.random(80)
    upper = np.ceil(life - phase) + phase
    lower = np.maximum(upper - 1, 0)
    X, y = interval_table(lower, upper)

    def loss(params):
        law = SCIPY_LAWS["weibull"](np.exp(params[1]), scale=np.exp(params[0]))
        return -np.log(law.sf(lower) - law.sf(upper)).sum()

    model = WeibullOneShot(0).fit(X, y)
    assert_allclose(model.params_, optimize.minimize(loss, [1.5, 0.5]).x, atol=1e-5)
    for ask in (
        lambda: WeibullOneShot(0.5).fit(X, y),
        lambda: model.mean_interval(None, method="bootstrap"),
    ):
        with pytest.raises(ValueError, match="overlap.*beta=0"):
            ask()


def test_lots_on_different_schedules_are_not_taken_for_overlapping_intervals():
    y = make_target([2, 4, 3, 6], [30, 24, 30, 18], [6, 13, 12, 18], since=[0, 2, 0, 3])
    assert WeibullOneShot(0.5).fit(None, y).converged_


def test_an_estimate_of_no_duds_is_the_fit_without_them():
    test = None, [0, 5, 10, 20], 100, [0, 6, 25, 64]
    plain, edge = WeibullOneShot(0).fit(*test), WeibullOneShot(0, duds=True).fit(*test)
    assert edge.converged_ and special.expit(edge.params_["duds:logit"]) < 1e-7
    assert_allclose(edge.params_[:2], plain.params_, rtol=1e-6)
    assert_allclose(edge.covariance_.iloc[:2, :2], plain.covariance_, rtol=1e-5)
    with pytest.raises(ValueError, match="duds=True.*row 0"):
        WeibullOneShot().fit(None, [0, 5, 10], 100, [2, 6, 25])


@pytest.mark.parametrize("family", ["gamma", "logistic_exponential", "weibull"])
def test_a_spell_far_beyond_the_scale_is_certain_to_end_in_failure(family):
    model = ONE_SHOT[family].from_params([0.0, 0.5])
    assert (model.sample(None, [2e6], 10, 3, random_state=0, since=[1e6]) == 10).all()
