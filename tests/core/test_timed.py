"""Exact times with withdrawals, against a loss that is written spell by spell with SciPy."""

import numpy as np
import pytest
from cases import EXACT_TIMES, SCIPY_LAWS, STEP_STRESS, numerical_jacobian
from numpy.testing import assert_allclose
from scipy import special

from oneshot_learn import ExponentialExactTimes, WeibullExactTimes, inference, make_target
from oneshot_learn._core.solver.table import Table

# Two groups. The first has withdrawals, two of them close together; the second's last unit fails.
TAU = np.array([0.4, 1.0, 1.3, 2.0, 2.05, 2.6, 3.1, 4.0, 0.3, 0.8, 0.8, 1.7, 2.9])
K = np.array([1, 3, 1, 2, 1, 1, 1, 4, 1, 1, 2, 1, 1.0])
N = np.array([1, 0, 1, 0, 0, 1, 1, 0, 1, 1, 0, 1, 1.0])
GROUP = np.repeat([0, 1], [8, 5])
CUTS = [[0, 1, 2, 2.05, 4], [0, 0.8, 4]]
NODES, WEIGHTS = special.roots_legendre(200)


def textbook(family, params, X, changes, immune, beta):
    """Return the loss, J and K."""
    edges = np.array([0, *changes, np.inf])

    def log_p(params, stress, t, start, failed):
        shape = 1.0 if family == "exponential" else np.exp(params[2])
        law, scale = SCIPY_LAWS[family], np.exp(params[0] + params[1] * stress)
        share = special.expit(params[-1]) if immune else 0.0

        def age(t):
            return (np.clip(t[:, None] - edges[:-1], 0, np.diff(edges)) / scale).sum(axis=1)

        def R(t):
            return share + (1 - share) * law.sf(age(t), shape)

        f = (1 - share) * law.pdf(age(t), shape) / scale[np.searchsorted(edges[1:], t)]
        return np.log(np.where(failed, 4 * f, R(t)) / R(np.array([start])))

    loss, J, middle = 0.0, 0.0, 0.0
    for group, cuts in enumerate(CUTS):
        own = group == GROUP
        stress = X[own][0]
        for a, b in zip(cuts[:-1], cuts[1:], strict=True):
            stops = np.unique([a, b, *[c for c in changes if a < c < b]])
            u, spans = (NODES + 1) / 2, np.diff(stops)[:, None]
            t = np.append(stops[:-1, None] + spans * u**3, b)
            width = np.append(spans * 1.5 * u**2 * WEIGHTS / 4, 1.0)
            failed = np.arange(len(t)) < len(t) - 1

            def at(params, t=t, a=a, failed=failed, stress=stress):
                return log_p(params, stress, t, a, failed)

            p, score = np.exp(at(params)), numerical_jacobian(at, params)
            inside = own & (a < TAU) & (b >= TAU) & (N > 0)
            at_risk = K[own & (a < TAU)].sum()
            seen = np.exp(beta * log_p(params, stress, TAU[inside], a, True)) @ N[inside]
            seen += (at_risk - N[inside].sum()) * p[-1] ** beta
            loss += at_risk * width @ p ** (1 + beta) / (1 + beta) - seen / beta
            xi = (width * p ** (1 + beta)) @ score
            J += at_risk * (score.T * width * p ** (1 + beta)) @ score
            middle += at_risk * ((score.T * width * p ** (1 + 2 * beta)) @ score - np.outer(xi, xi))
    return loss / K.sum(), J / K.sum(), middle / K.sum()


@pytest.mark.parametrize("immune", [False, True])
@pytest.mark.parametrize("changes", [(), (0.9, 2.5)])
@pytest.mark.parametrize("family", EXACT_TIMES)
def test_spells_add_up(family, changes, immune):
    beta, options = 0.4, {"end_time": 4, "immune": immune}
    params = np.array([1.3, -0.6] + [0.3] * (family != "exponential") + [-1.5] * immune)
    X = np.array([[0.0, 0.5, 1.0], [1.0, 0.2, 0.7]] if changes else [[0.0], [1.0]])[GROUP]
    estimator = EXACT_TIMES[family](beta, **options)
    if changes:
        estimator = STEP_STRESS[family](beta, change_times=changes, **options)
    table, which = Table(X, TAU, K, N), np.zeros(1, dtype=int)
    with np.errstate(all="ignore"):
        model = estimator._build(estimator._settings(list("abc")[: X.shape[1]], table))
        objective = model.objective(table)
        theta, T = objective.working_params(params), objective.to_user
        loss, gradient, hessian = (a[0] for a in objective.evaluate(theta[None], which))
        ours = objective.information(theta[None], which)
        slopes = [
            numerical_jacobian(lambda x, j=j: objective.evaluate(x[None], which)[j][0], theta)
            for j in (0, 1)
        ]
        expected = textbook(family, params, X, changes, immune, beta)
    assert loss == pytest.approx(expected[0], rel=1e-7)
    assert_allclose(gradient, slopes[0], rtol=1e-6, atol=1e-8)
    assert_allclose(hessian, slopes[1], rtol=1e-6, atol=1e-8)
    for matrix, direct in zip(ours, expected[1:], strict=True):
        assert_allclose(matrix[0], T.T @ direct @ T, rtol=1e-5, atol=1e-7)


def withdrawn(units, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.integers(2, size=(units, 1)).astype(float)
    life, leave = np.exp(2 - x[:, 0]) * rng.weibull(2, units), rng.uniform(1, 12, units)
    return x, make_target(np.minimum(life, leave), 1, life <= leave)


def test_a_batch_of_resamples_gives_the_single_fits():
    model = WeibullExactTimes(0.5).fit(*withdrawn(40))
    with np.errstate(all="ignore"):
        drawn = model._model().simulate(
            model._params(), model._table(), 4, np.random.default_rng(0)
        )
    fits = model._fit_batch(drawn, ["x0"], model._table())
    for test in range(4):
        alone = model._fit_batch(drawn.tests(test), ["x0"], model._table())
        assert_allclose(fits.params[test], alone.params[0], atol=1e-6)
        assert_allclose(fits.std_errors()[test], alone.std_errors()[0], rtol=1e-6)


def test_a_withdrawal_time_for_every_unit_and_early_outliers():
    X, y = withdrawn(600)
    y.loc[:29, ["tau", "n"]] = np.column_stack([np.linspace(0.001, 0.02, 30), np.ones(30)])
    likelihood, robust = (WeibullExactTimes(beta).fit(X, y).params_ for beta in (0, 0.5))
    assert np.exp(likelihood.iloc[2]) < 1.5
    assert_allclose(robust, [2, -1, np.log(2)], atol=0.13)


def test_a_resample_keeps_the_end_of_each_group():
    X, tau = [[0.0]] * 3 + [[1.0]] * 3, [3, 7, 10, 1, 1.5, 2]
    model = WeibullExactTimes(0).fit(X, tau, [1, 1, 8] * 2, [1, 1, 0] * 2)
    with np.errstate(all="ignore"):
        drawn = model._model().simulate(
            model._params(), model._table(), 50, np.random.default_rng(0)
        )
    assert (np.where(drawn.n < drawn.K, drawn.tau == 10 - 8 * drawn.X[:, 0], True)).all()
    assert (drawn.tau <= 10 - 8 * drawn.X[:, 0]).all() and (drawn.K.sum(axis=1) == 20).all()


def test_stopping_at_the_last_failure_gives_time_on_test():
    y = make_target([2, 3, 7], [1, 1, 8], [1, 1, 1])
    assert_allclose(ExponentialExactTimes(0).fit(None, y).predict_mean(None), 61 / 3)
    assert ExponentialExactTimes(0.5).fit(None, y).end_time_ == 7


def test_influence_with_withdrawals_is_the_pull_of_one_more_unit():
    # A test with no sampling error: half of the survivors leave at time 3, and the rest at 6.
    law, size = SCIPY_LAWS["weibull"](2, scale=5), 3000
    early = law.ppf((np.arange(round(size * law.cdf(3))) + 0.5) / size)
    stay = (size - len(early)) // 2
    late = law.isf(
        law.sf(3) * (1 - (np.arange(round(stay * (1 - law.sf(6) / law.sf(3)))) + 0.5) / stay)
    )
    tau, n = np.r_[early, late, 3, 6], np.r_[np.ones(len(early) + len(late)), 0, 0]
    counts = np.r_[n[:-2], size - len(early) - stay, stay - len(late)]
    model = WeibullExactTimes(0.5).fit(None, tau, counts, n)
    for t, pull in zip([1, 5], inference.influence(model, t=[1, 5]).to_numpy(), strict=True):
        more = WeibullExactTimes(0.5).fit(None, np.r_[tau, t], np.r_[counts, 1], np.r_[n, 1])
        assert_allclose(size * (more.params_ - model.params_), pull, atol=0.02 * np.abs(pull).max())


def test_rows_that_exact_times_cannot_have():
    with pytest.raises(ValueError, match="since is for inspected tests.*row 1"):
        WeibullExactTimes().fit(None, [1, 2, 3], 1, [1, 1, 1], since=[0, 1, 0])
    with pytest.raises(ValueError, match="time 0 in row 0.*density.*duds=True"):
        WeibullExactTimes().fit(None, [0, 2, 3], 1, [1, 1, 1])
    with pytest.raises(ValueError, match="time 0 in row 0.*tiny positive time"):
        ExponentialExactTimes().fit(None, [0, 2, 3], 1, [1, 1, 1])
    assert_allclose(
        ExponentialExactTimes(0).fit(None, [1e-9, 2, 4], 1, [1, 1, 1]).predict_mean(None), 2
    )


def test_a_large_test_starts_from_a_sample_and_reaches_the_maximum():
    X, y = withdrawn(80_000)
    model = ExponentialExactTimes(0).fit(X, y)
    totals = y.groupby(X[:, 0]).sum()
    assert_allclose(model.predict_mean([[0], [1]]), totals["tau"] / totals["n"], rtol=1e-9)
