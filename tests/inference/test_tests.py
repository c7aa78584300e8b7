"""The tests of hypotheses, restricted fits and power, against independent calculations."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import (
    MODERATE_PARAMS,
    MODERATE_TAU,
    MODERATE_X,
    ONE_SHOT,
    REFERENCE,
    numerical_jacobian,
    scipy_law,
    textbook_divergence,
)
from scipy import integrate, optimize, special, stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.preprocessing import PolynomialFeatures

import oneshot_learn as osl
from oneshot_learn import inference as inf
from oneshot_learn._core.bounds.chi_square import weighted_tail
from oneshot_learn._core.bounds.statistics import run_tests
from oneshot_learn._core.solver.restrictions import LinearRestriction
from oneshot_learn._core.solver.table import Table
from oneshot_learn.datasets import load_electric_current, load_electro_explosive
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius, Eyring

WORKED = REFERENCE["worked_example"]
CURRENT, EXPLOSIVE = load_electric_current(), load_electro_explosive()
MODEL = osl.LogNormalOneShot(beta=0.4).fit(CURRENT.X, CURRENT.y)
ROWS = np.eye(6)


@pytest.mark.parametrize(
    ("key", "hypothesis"),
    [
        (0, "current"),
        (0, {"scale:current": 0, "shape:current": 0}),
        (0, ([ROWS[2] + ROWS[5], 1e6 * ROWS[5]], 0)),
        (0, (pd.DataFrame({"shape:current": [0, 1], "scale:current": [1, 0]}), [0, 0])),
        (0, lambda p: [p["scale:current"], p[5]]),
        (1, ["shape:temperature", "shape:current"]),
        (1, lambda p: p.to_numpy()[4:]),
    ],
)
def test_the_worked_example_in_every_spelling(key, hypothesis):
    expected = list(WORKED["tests"].values())[key]
    wald = inf.wald_test(MODEL, hypothesis)
    assert wald.statistic == pytest.approx(expected["wald"], rel=1e-4)
    assert (wald.df, wald.pvalue) == (2, pytest.approx(stats.chi2.sf(expected["wald"], 2), 1e-3))
    assert inf.rao_test(MODEL, hypothesis).statistic == pytest.approx(expected["rao"], rel=1e-4)
    params = inf.fit_restricted(MODEL, hypothesis).params
    np.testing.assert_allclose(params, expected["restricted_params"], rtol=1e-4, atol=1e-9)


def test_the_divergence_test_of_the_worked_example():
    expected = WORKED["divergence_test"]
    result = inf.divergence_test(MODEL, expected["null"])
    for name in ("statistic", "weights", "pvalue"):
        np.testing.assert_allclose(getattr(result, name), expected[name], rtol=1e-4)
    by_label = dict(reversed(list(zip(MODEL.params_.index, expected["null"], strict=True))))
    cautious = inf.divergence_test(MODEL, by_label, method="conservative").pvalue
    assert cautious == pytest.approx(
        stats.chi2.sf(expected["statistic"] / max(expected["weights"]), 6), rel=1e-4
    )
    assert inf.divergence_test(MODEL, MODEL.params_).pvalue == pytest.approx(1)


@pytest.mark.parametrize("df", [1, 2, 6, 40])
@pytest.mark.parametrize("noncentrality", [0, 3, 400])
def test_equal_weights_give_the_chi_square_far_into_the_tail(df, noncentrality):
    law = stats.ncx2(df, noncentrality) if noncentrality else stats.chi2(df)
    tails = np.array([1 - 1e-9, 0.9, 0.5, 0.4, 0.05, 1e-8, 1e-60])
    found = weighted_tail(3 * law.isf(tails), np.full((7, df), 3.0), noncentrality / df)
    np.testing.assert_allclose(found, tails, rtol=1e-7)


@pytest.mark.parametrize(("small", "delta"), [(0.3, 0.1), (1e-6, 0.1), (1e-3, 900.0)])
def test_unequal_weights_match_a_convolution(small, delta):
    for x in (0.01, 1.0, 2.0, 30.0):
        centre = np.sqrt(delta)
        expected = integrate.quad(
            lambda u, x=x, c=centre: (
                stats.norm.pdf(u - c) * special.chdtrc(1, max(x - small * u**2, 0))
            ),
            centre - 9,
            centre + 9,
            epsabs=0,
            epsrel=1e-7,
            limit=200,
        )[0]
        found = weighted_tail(np.array([x]), np.array([[1, small]]), np.array([0, delta]))
        assert found[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "link", "power"),
    [("lognormal", "Probit", -1), ("loglogistic", "Logit", 1), ("weibull", "CLogLog", 1)],
)
def test_agreement_with_statsmodels(family, link, power):
    X, tau, K, n = (np.asarray(CURRENT[name], dtype=float) for name in ("X", "tau", "K", "n"))
    design = np.column_stack([np.ones(len(X)), np.log(tau), X])
    binomial = sm.families.Binomial(getattr(sm.families.links, link)())
    full, null = (
        sm.GLM(np.column_stack([n, K - n]), columns, binomial).fit(tol=1e-13)
        for columns in (design, design[:, :3])
    )
    model = ONE_SHOT[family](beta=0, shape="constant").fit(CURRENT.X, CURRENT.y)
    wald = inf.wald_test(model, lambda p: p["scale:current"] * math.exp(power * p[3]))
    assert wald.statistic == pytest.approx(full.tvalues[3] ** 2, rel=1e-5)
    score = null.score_test(exog_extra=design[:, 3:], observed=False)
    score = score.statistic if hasattr(score, "statistic") else score[0]
    assert inf.rao_test(model, "current").statistic == pytest.approx(np.ravel(score)[0], rel=1e-5)
    ratio = inf.likelihood_ratio_test(model, "current").statistic
    assert ratio == pytest.approx(2 * (full.llf - null.llf), rel=1e-7)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "exponential"])
def test_a_curved_restriction_matches_slsqp_and_the_textbook_formulas(family):
    X, tau, K, n = (np.asarray(EXPLOSIVE[name], dtype=float) for name in ("X", "tau", "K", "n"))
    X, beta = (X - 45) / 10, 0.3
    model = ONE_SHOT[family](beta=beta).fit(X, tau, K, n)

    def m(p):
        return p[0] ** 2 + np.exp(3 * p[1]) + np.sin(p[-1]) - 11

    def cdf(p):
        return scipy_law(family, p, X).cdf(tau)

    theta = optimize.minimize(
        lambda p: textbook_divergence(cdf(p), K, n, beta),
        model.params_,
        method="SLSQP",
        constraints={"type": "eq", "fun": m},
        options={"ftol": 1e-15, "maxiter": 300},
    ).x
    F, D, M = cdf(theta), numerical_jacobian(cdf, theta), numerical_jacobian(m, theta)[:, None]
    w, g = K / K.sum(), F ** (beta - 1) + (1 - F) ** (beta - 1)
    inverse, V = np.linalg.inv(D.T * w * g @ D), D.T * w * g**2 * F * (1 - F) @ D
    Q = inverse @ M / (M.T @ inverse @ M)
    P = inverse - Q @ M.T @ inverse
    rao = K.sum() * (w * g * (F - n / K) @ D @ Q) ** 2 / (Q.T @ V @ Q)

    found = inf.fit_restricted(model, m)
    np.testing.assert_allclose(found.params, theta, atol=2e-5)
    np.testing.assert_allclose(found.covariance, P @ V @ P / K.sum(), atol=2e-5)
    assert inf.rao_test(model, m).statistic == pytest.approx(rao.item(), rel=1e-3)


def test_a_function_need_not_be_defined_at_the_first_guess():
    expected = inf.rao_test(MODEL, {"shape:current": 0.01}).statistic
    for hypothesis in (lambda p: math.log(100 * p[5]), lambda p: 1 / p[5] - 100):
        assert inf.rao_test(MODEL, hypothesis).statistic == pytest.approx(expected, rel=1e-5)


def test_nulls_far_from_the_data():
    model = osl.WeibullOneShot(beta=0, shape="constant").fit(EXPLOSIVE.X, EXPLOSIVE.y)
    # With the wrong sign of slope, the best fit is the limit in which F is 48/90 everywhere.
    level = 48 * np.log(48 / 90) + 42 * np.log(42 / 90)
    ratio = inf.likelihood_ratio_test(model, {"scale:temperature_c": 0.1}).statistic
    assert ratio == pytest.approx(2 * (model.log_likelihood_ - level), abs=0.01)
    with pytest.raises(ValueError, match="cannot be computed"):
        inf.likelihood_ratio_test(model, {"scale:intercept": 1e4})
    model.set_params(shape="stress").fit(EXPLOSIVE.X, EXPLOSIVE.y)
    assert "Do not read" in inf.rao_test(model, {"scale:temperature_c": 0.5}).notes[0]
    assert not inf.rao_test(model, {"scale:temperature_c": -0.03}).notes


def test_a_simple_null_has_no_freedom():
    null = dict(zip(MODEL.params_.index, WORKED["divergence_test"]["null"], strict=True))
    found = inf.fit_restricted(MODEL, null)
    assert found.params.to_dict() == null and not found.covariance.to_numpy().any()
    model = osl.LogNormalOneShot(beta=0).fit(CURRENT.X, CURRENT.y)
    at_null = model.from_params(null).score(CURRENT.X, CURRENT.y) * 120
    ratio = inf.likelihood_ratio_test(model, null)
    assert (ratio.df, ratio.statistic) == (6, pytest.approx(2 * (model.log_likelihood_ - at_null)))


@pytest.mark.parametrize("test", [inf.wald_test, inf.rao_test])
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0.003), (1e8, 0)])
def test_the_units_of_stress_do_not_matter(test, unit, origin):
    model = osl.LogNormalOneShot(beta=0.4).fit(CURRENT.X * unit + origin, CURRENT.y)
    expected = WORKED["tests"]["scale:current = shape:current = 0"][test.__name__[:-5]]
    assert test(model, "current").statistic == pytest.approx(expected, rel=1e-4)
    assert test(model, lambda p: [p[2], p[5]]).statistic == pytest.approx(expected, rel=1e-4)


def test_rao_needs_no_unrestricted_fit():
    X, tau, n = [[1], [1], [2], [2]], [1, 2, 1, 2], [2, 5, 10, 10]
    estimator = osl.WeibullOneShot(beta=0, shape="constant")
    result = inf.rao_test(estimator, "x0", X=X, tau=tau, K=10, n=n)
    assert result.df == 1 and result.pvalue < 1e-4 and not hasattr(estimator, "params_")
    with pytest.raises(NotFittedError, match="pass the data"):
        inf.rao_test(estimator, "x0")
    with pytest.warns(ConvergenceWarning):
        estimator.fit(X, tau, 10, n)
    for function in (inf.wald_test, inf.rao_test, inf.likelihood_ratio_test, inf.fit_restricted):
        with pytest.raises(ValueError, match="did not converge"):
            function(estimator, "x0")


def test_wrappers_and_the_names_of_transformed_stresses():
    bare = osl.WeibullOneShot().fit(Arrhenius().fit_transform(EXPLOSIVE.X), EXPLOSIVE.y)
    expected = inf.rao_test(bare, bare.params_.iloc[[1, 3]] * 0).statistic
    pipeline = make_pipeline(Arrhenius(), osl.WeibullOneShot())
    for model in (pipeline, OutlierScreen(pipeline), BetaSearch(pipeline, betas=[0.5])):
        given = inf.rao_test(model, "temperature_c", X=EXPLOSIVE.X, y=EXPLOSIVE.y)
        result = inf.rao_test(model.fit(EXPLOSIVE.X, EXPLOSIVE.y), "temperature_c")
        assert [given.statistic, result.statistic] == pytest.approx([expected] * 2, rel=1e-5)
        assert "scale:arrhenius(temperature_c) = 0" in repr(result)
    for step in (Eyring(), PolynomialFeatures(include_bias=False)):
        model = make_pipeline(step, osl.ExponentialOneShot()).fit(EXPLOSIVE.X, EXPLOSIVE.y)
        assert inf.wald_test(model, "temperature_c").df == 2
    X = CURRENT.X.set_axis(["t", "t rise"], axis=1)
    model = make_pipeline(Arrhenius(), osl.ExponentialOneShot()).fit(X, CURRENT.y)
    assert inf.wald_test(model, "t").null == "scale:arrhenius(t) = 0"


def _mutating(p):
    p -= 1
    return p[0]


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("voltage", "Unknown stress or parameter 'voltage'"),
        ({"scale:voltage": 0}, "Unknown parameter 'scale:voltage'"),
        (lambda p: p["voltage"], "Unknown parameter 'voltage'"),
        (([ROWS[1], ROWS[2], ROWS[1] - ROWS[2]], 0), "dependent"),
        ((np.zeros(6), 1), "dependent"),
        (lambda p: [p[1], 2 * p[1]], "dependent"),
        (lambda p: p[1] == 0, "not True or False"),
        (lambda p: np.log(-(p[1] ** 2)), "not finite"),
        (_mutating, "must not change|read-only"),
        ((ROWS[:2, :5], 0), "a column for each"),
        ((ROWS[:2], [0, 0, 0]), "2 row"),
        ({"scale:current": np.nan}, "missing"),
        ({}, "empty"),
    ],
)
def test_bad_hypotheses(hypothesis, message):
    for test in (inf.wald_test, inf.rao_test):
        with pytest.raises(ValueError, match=message):
            test(MODEL, hypothesis)


def test_refusals_where_the_law_would_be_wrong():
    with pytest.raises(ValueError, match="needs beta=0"):
        inf.likelihood_ratio_test(MODEL, "current")
    with pytest.raises(ValueError, match="every parameter"):
        inf.divergence_test(MODEL, {"scale:current": 0})
    with pytest.raises(ValueError, match="certain"):
        inf.divergence_test(MODEL, [600, 0, 0, -3, 0, 0])
    with pytest.raises(ValueError, match="no parameters satisfy"):
        inf.rao_test(MODEL, lambda p: p[1] ** 2 + 1)
    with pytest.raises(ValueError, match="from_params"):
        inf.wald_test(MODEL.from_params(MODEL.params_), "current")
    model = osl.WeibullOneShot(beta=0, penalty=10).fit(EXPLOSIVE.X, EXPLOSIVE.y)
    with pytest.raises(ValueError, match="penalty=0"):
        inf.likelihood_ratio_test(model, "temperature_c")
    with pytest.raises(ValueError, match="penalty=0"):
        inf.divergence_test(model, model.params_)
    assert "penalty" in inf.wald_test(model, "temperature_c").notes[0]
    with pytest.raises(ValueError, match="penalty biases"):
        inf.wald_test(model, {"scale:temperature_c": -0.06})


def test_results_pickle_under_public_names():
    for result in (inf.wald_test(MODEL, "current"), inf.fit_restricted(MODEL, "current")):
        stored = pickle.dumps(result)
        assert repr(pickle.loads(stored)) == repr(result) and b"inference._" not in stored


@pytest.mark.parametrize(
    ("test", "beta"), [("wald", 0.5), ("rao", 0.5), ("likelihood_ratio", 0), ("divergence", 0.5)]
)
def test_power_matches_simulation(test, beta):
    truth = osl.LogNormalOneShot.from_params(MODERATE_PARAMS, beta=beta)
    null = MODERATE_PARAMS + [0.2, -0.0045, 0, 0]
    hypothesis = null if test == "divergence" else {"scale:intercept": null[0]}
    restriction = null if test == "divergence" else LinearRestriction(np.eye(4)[:1], null[:1])
    counts = truth.sample(MODERATE_X, MODERATE_TAU, 1000, 1000, random_state=0)
    table = Table(MODERATE_X, MODERATE_TAU, np.full(12, 1000.0), counts.astype(float))
    fits = truth._fit_batch(table, ["x0"], table.tests(0))
    options = truth._solver_options()._replace(quick=True)
    with np.errstate(all="ignore"):
        pvalues = run_tests(truth._model(), table, fits, restriction, test, options).pvalue
    predicted = inf.power(truth, hypothesis, MODERATE_X, MODERATE_TAU, 1000, test=test)
    assert 0.2 < predicted < 0.9 and predicted == pytest.approx((pvalues < 0.05).mean(), abs=0.045)

    true_null = MODERATE_PARAMS if test == "divergence" else {"scale:intercept": 6}
    size = inf.power(truth, true_null, MODERATE_X, MODERATE_TAU, 50, test=test, alpha=0.1)
    assert size == pytest.approx(0.1, abs=1e-6)

    one = osl.LogNormalOneShot(beta=beta).fit(MODERATE_X, MODERATE_TAU, 1000, counts[7])
    assert getattr(inf, f"{test}_test")(one, hypothesis).pvalue == pytest.approx(pvalues[7], 1e-5)


def test_the_normal_approximation_to_the_power_of_the_divergence_test():
    null, K, beta = MODERATE_PARAMS + [0.1, 0, 0.1, 0], np.full(12, 100.0), 0.0

    def cdf(p):
        return scipy_law("lognormal", p, MODERATE_X).cdf(MODERATE_TAU)

    def distance(p):
        return textbook_divergence(cdf(null), K, K * cdf(p), beta)

    F, D = cdf(MODERATE_PARAMS), numerical_jacobian(cdf, MODERATE_PARAMS, 1e-6)
    A = numerical_jacobian(distance, MODERATE_PARAMS, 1e-6)
    spread = np.sqrt(A @ np.linalg.solve(D.T / (F * (1 - F)) @ D / 12, A))
    z = np.sqrt(1200) * (stats.chi2.isf(0.05, 4) / 2400 - distance(MODERATE_PARAMS)) / spread
    truth = osl.LogNormalOneShot.from_params(MODERATE_PARAMS, beta=beta)
    design = MODERATE_X, MODERATE_TAU, K
    found = inf.power(truth, null, *design, test="divergence", approximation="normal")
    assert found == pytest.approx(stats.norm.sf(z), rel=1e-5)
    with pytest.raises(ValueError, match="only one inspection time"):
        inf.power(truth, "x0", MODERATE_X, 10, 100)
