"""Profile and bootstrap intervals, acceleration factors and ellipses."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import (
    MODERATE_PARAMS,
    MODERATE_TAU,
    MODERATE_X,
    ONE_SHOT,
    SCIPY_LAWS,
    numerical_jacobian,
    scipy_law,
)
from scipy import optimize, special, stats
from sklearn.exceptions import ConvergenceWarning

import oneshot_learn as osl
from oneshot_learn import inference as inf
from oneshot_learn._core.bounds.resampling import percentiles
from oneshot_learn.datasets import load_electro_explosive, load_solar_lighting
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius
from oneshot_learn.simulation import fit_many

EXPLOSIVE = load_electro_explosive()
CRITICAL = stats.chi2.isf(0.05, 1)
RARE = np.array([2.0, 5, 9, 14, 16]), np.array([600, 700, 500, 60, 6]), np.array([0, 0, 1, 1, 1])
PLAIN = np.array([10.0, 20, 30, 40]), np.full(4, 30), np.array([4, 12, 17, 24])
COUNTS = osl.LogNormalOneShot.from_params(MODERATE_PARAMS).sample(
    MODERATE_X, MODERATE_TAU, 50, 1, 0
)
MODERATE = MODERATE_X, MODERATE_TAU, 50, COUNTS[0]


def bounds(frame):
    return frame[["lower", "upper"]].to_numpy()[0]


def deviance(model, family, data, unit_life, life):
    """The likelihood ratio of ``life == scale * unit_life(shape)``, by a scan of the one shape."""
    (tau, K, n), law = data, SCIPY_LAWS[family]

    def loss(s):
        with np.errstate(all="ignore"):
            t = tau * unit_life(np.exp(s)) / life
            value = -np.sum(
                special.xlogy(n, law.cdf(t, np.exp(s))) + special.xlogy(K - n, law.sf(t, np.exp(s)))
            )
        return value if np.isfinite(value) else 1e9

    grid = np.arange(-3.0, 5)
    best = grid[np.argmin([loss(s) for s in grid])]
    found = optimize.minimize_scalar(loss, bounds=(best - 1, best + 1))
    return 2 * (found.fun + model.log_likelihood_)


@pytest.mark.parametrize(
    ("family", "data"), [("lognormal", RARE), ("weibull", RARE), ("gamma", PLAIN)]
)
def test_profile_bounds_are_where_the_likelihood_ratio_is_critical(family, data):
    model = ONE_SHOT[family](beta=0).fit(None, *data)
    law = SCIPY_LAWS[family]
    cases = [
        (partial(law.isf, R), 15)
        for R in bounds(model.reliability_interval(None, 15, method="profile"))
    ]
    cases += [
        (partial(law.ppf, 0.1), life)
        for life in bounds(model.quantile_interval(None, 0.1, method="profile"))
    ]
    cases += [(law.mean, bounds(model.mean_interval(None, method="profile"))[0])]
    for unit_life, life in cases:
        assert deviance(model, family, data, unit_life, life) == pytest.approx(CRITICAL, abs=1e-4)


@pytest.mark.parametrize("family", ["lognormal", "logistic_exponential", "exponential"])
def test_robust_profile_bounds_are_where_the_rao_test_is_critical(family):
    X, *target = MODERATE
    model = ONE_SHOT[family]().fit(X - 15, *target)
    # The median is this multiple of the scale whatever the shape, so it fixes the intercept.
    offset = 1 if family == "lognormal" else np.log(2)
    for life in bounds(model.quantile_interval([[0]], 0.5, method="profile")):
        result = inf.rao_test(model, {"scale:intercept": np.log(life / offset)})
        assert result.pvalue == pytest.approx(0.05, rel=1e-4)


def test_a_robust_profile_stops_at_the_first_rejection():
    model = osl.LogLogisticOneShot().fit(EXPLOSIVE.X, EXPLOSIVE.y)
    lower, upper = bounds(model.mean_interval([[25]], method="profile"))

    def excess(p):
        angle = np.pi / np.exp(p[2] + 25 * p[3])
        return p[0] + 25 * p[1] + np.log(angle / np.sin(min(angle, 3.14)) / lower)

    # The statistic falls below its critical value again at a mean of 5.
    assert lower > 5 and upper == np.inf
    assert inf.rao_test(model, excess).pvalue == pytest.approx(0.05, rel=1e-4)


def test_a_bound_that_does_not_exist_is_open():
    data = np.array([1.0, 2, 4]), np.full(3, 20), np.array([2, 3, 5])
    level = stats.binom.logpmf(data[2], 20, 10 / 60).sum() - np.log(special.comb(20, data[2])).sum()
    model = osl.WeibullOneShot(beta=0).fit(None, *data)
    assert 2 * (model.log_likelihood_ - level) < CRITICAL  # so no median is too long
    lower, upper = bounds(model.quantile_interval(None, 0.5, method="profile"))
    assert upper == np.inf and bounds(model.quantile_interval(None, 0.01, method="profile"))[0] == 0
    ratio = deviance(model, "weibull", data, stats.weibull_min.median, lower)
    assert ratio == pytest.approx(CRITICAL, abs=1e-4)


@pytest.mark.parametrize(("n", "finite"), [([5, 9, 13], True), ([7, 9, 11], False)])
def test_a_mean_that_may_be_infinite(n, finite):
    data = np.array([1.0, 2, 4]), np.full(3, 20), np.array(n)
    model = osl.LogLogisticOneShot(beta=0).fit(None, *data)
    lower, upper = bounds(model.mean_interval(None, method="profile"))
    assert np.isfinite(model.predict_mean(None)[0]) == finite and upper == np.inf
    ratio = deviance(model, "loglogistic", data, stats.fisk.mean, lower)
    assert ratio == pytest.approx(CRITICAL, abs=1e-3)
    model.fit(None, data[0], 2000, [700, 900, 1100])
    assert list(bounds(model.mean_interval(None, method="profile"))) == [np.inf, np.inf]


@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_sides_shapes_and_certain_outcomes(method):
    model = osl.WeibullOneShot(beta=0.2).fit(*MODERATE)
    options = {"method": method, "n_resamples": 199, "random_state": 0}
    X, t = [[20], [35]], [[0, *range(10, 100, 10)]]
    both = model.reliability_interval(X, t, confidence=0.8, **options)
    assert both.shape == (20, 4) and list(both.loc[(1, 0)]) == [1, 0, 1, 1]
    assert ((both.lower <= both.estimate) & (both.estimate <= both.upper)).all()
    lower = model.reliability_interval([[35]], 90, confidence=0.9, side="lower", **options)
    np.testing.assert_allclose(bounds(lower), [both.lower.iloc[-1], 1], rtol=1e-4)
    failed = model.failure_probability_interval([[35]], 90, confidence=0.9, side="upper", **options)
    np.testing.assert_allclose(bounds(failed), 1 - bounds(lower)[::-1], rtol=1e-6)
    timid = model.reliability_interval([[35]], 90, confidence=0.1, side="lower", **options)
    assert bounds(timid)[0] == pytest.approx(both.upper.iloc[-1], rel=1e-4)
    ends = model.quantile_interval([[35]], [0, 1], **options)[["lower", "upper"]]
    assert ends.to_numpy().tolist() == [[0, 0], [np.inf, np.inf]]


def test_profile_bounds_do_not_depend_on_units_and_refuse_a_penalty():
    X, tau, K, n = MODERATE
    plain = osl.LogNormalOneShot().fit(X, tau, K, n).mean_interval([[15]], method="profile")
    model = osl.LogNormalOneShot().fit(3e-3 + X * 1e-8, tau * 3600, K, n)
    scaled = model.mean_interval([[3e-3 + 15e-8]], method="profile")
    np.testing.assert_allclose(scaled, 3600 * plain, rtol=1e-5)
    with pytest.raises(ValueError, match="penalty=0"):
        osl.LogNormalOneShot(penalty=1).fit(*MODERATE).mean_interval([[15]], method="profile")


def test_the_bootstrap_equals_refitting_by_hand():
    model = osl.LogNormalOneShot(beta=0.3).fit(*MODERATE)
    counts = model.sample(*MODERATE[:3], 199, random_state=4)
    params = fit_many(model, *MODERATE[:3], counts).params
    means = np.exp(params[:, :2] @ [1, 25] + np.exp(2 * params[:, 2:] @ [1, 25]) / 2)
    result = pickle.loads(pickle.dumps(inf.bootstrap(model, 199, 4)))
    for found, draws, estimate in [
        (result.summary(0.9), params, model.params_.to_numpy()),
        (result.mean_interval([[25]], confidence=0.9), means[:, None], model.predict_mean([[25]])),
    ]:
        miss = draws - estimate
        columns = [estimate, miss.mean(0), draws.std(0, ddof=1), np.sqrt((miss**2).mean(0))]
        columns += list(np.sort(draws, axis=0)[[9, -10]])
        np.testing.assert_allclose(found, np.transpose(columns), rtol=1e-6)
    direct = model.mean_interval(
        [[25]], confidence=0.9, method="bootstrap", n_resamples=199, random_state=4
    )
    np.testing.assert_allclose(bounds(direct), np.sort(means)[[9, -10]], rtol=1e-6)
    assert "199 resamples, 0 with no finite fit" in repr(result)
    with pytest.raises(ValueError, match="at least 1999"):
        result.summary(0.999)


def test_resamples_with_no_fit_are_counted_and_only_widen():
    draws = np.r_[np.arange(1.0, 97), [np.nan] * 3][:, None]
    assert np.ravel(percentiles(draws, 0.05)).tolist() == [2, 95]
    model = osl.WeibullOneShot(beta=0).fit(None, *RARE)
    empty = (model.sample(None, *RARE[:2], 400, random_state=0).sum(axis=1) == 0).sum()
    with pytest.warns(ConvergenceWarning, match="resamples have no finite fit"):
        result = inf.bootstrap(model, 400, 0)
    assert result.n_failed >= empty > 10 and len(result.params) == 400
    with pytest.warns(ConvergenceWarning, match="leaves the intervals open"):
        frame = model.reliability_interval(
            None, 15, method="bootstrap", n_resamples=400, random_state=0
        )
    assert list(bounds(frame)) == [0, 1] and frame.attrs["n_failed"] == result.n_failed


def test_the_acceleration_factor_of_a_constant_shape_is_a_slope():
    model = make_pipeline(Arrhenius(), osl.WeibullOneShot(beta=0, shape="constant"))
    model.fit(EXPLOSIVE.X, EXPLOSIVE.y)
    label, span = "scale:arrhenius(temperature_c)", (1 / 298.15 - 1 / 328.15) / 8.617333262e-5
    expected = np.exp(span * model.summary().loc[label, ["estimate", "lower", "upper"]])
    found = inf.acceleration_factor(model, [[25]], [[55]], q=[0.01, 0.5])
    np.testing.assert_allclose(found[expected.index], [expected] * 2, rtol=1e-8)
    tested = pd.DataFrame({"temperature_c": [55, 25]}, index=["hot", "same"])
    profile = inf.acceleration_factor(model, [[25]], tested, method="profile")
    assert list(profile.loc["same"]) == [1, 0, 1, 1]
    for factor in bounds(profile):
        ratio = inf.likelihood_ratio_test(model, {label: np.log(factor) / span})
        assert ratio.pvalue == pytest.approx(0.05, rel=1e-4)
    with pytest.raises(ValueError, match="between 0 and 1"):
        inf.acceleration_factor(model, [[25]], [[55]], q=0)
    with pytest.raises(ValueError, match="lengths differ"):
        inf.acceleration_factor(model, [[25], [26]], [[55]] * 3)


def test_the_acceleration_factor_of_a_changing_shape_depends_on_the_quantile():
    model = osl.GammaOneShot().fit(*MODERATE)

    def factor(params):
        use, test = (scipy_law("gamma", params, [[x]]).ppf([0.1, 0.5]) for x in (20, 50))
        return use / test

    found = inf.acceleration_factor(model, [[20]], [[50]], q=[0.1, 0.5])
    gradient = numerical_jacobian(factor, model.params_, 1e-6)
    np.testing.assert_allclose(found.estimate, factor(model.params_), rtol=1e-8)
    variance = np.diag(gradient @ model.covariance_.to_numpy() @ gradient.T)
    np.testing.assert_allclose(found.std_error, np.sqrt(variance), rtol=1e-5)


def test_the_ellipse_is_where_the_wald_test_is_critical():
    model = osl.LogNormalOneShot().fit(*MODERATE)
    ellipse = inf.confidence_ellipse(model, ["shape:x0", "scale:x0"], confidence=0.9, n_points=6)
    pvalues = [inf.wald_test(model, point).pvalue for _, point in ellipse.iterrows()]
    np.testing.assert_allclose(pvalues, 0.1, rtol=1e-9)
    assert ellipse.iloc[0].equals(ellipse.iloc[-1]) and len(ellipse.drop_duplicates()) == 5
    with pytest.raises(ValueError, match="two different"):
        inf.confidence_ellipse(model, "scale:x0")


def test_step_stress_models_share_the_machinery():
    X, y = load_solar_lighting(return_X_y=True)
    model = osl.WeibullStepStress(beta=0, change_times=[5]).fit(X, y)
    simpler = osl.ExponentialStepStress(beta=0, change_times=[5]).fit(X, y)
    ratio = inf.likelihood_ratio_test(model, {"shape:intercept": 0}).statistic
    assert ratio == pytest.approx(2 * (model.log_likelihood_ - simpler.log_likelihood_))
    for factor in bounds(inf.acceleration_factor(model, [[288]], [[353]], method="profile")):
        result = inf.likelihood_ratio_test(model, {"scale:stress": -np.log(factor) / 65})
        assert result.pvalue == pytest.approx(0.05, rel=1e-4)
    spread = inf.bootstrap(model, 200, 0).summary().std_error / model.summary().std_error
    assert spread.between(0.8, 1.4).all()
    for function in (inf.residuals, inf.goodness_of_fit, lambda m: inf.divergence_test(m, [0] * 3)):
        with pytest.raises(TypeError, match="one-shot tests only"):
            function(model)


def accepted_quantile(model, witness, X, y, condition, q):
    """Return the quantile of other parameters, which the likelihood-ratio test must accept."""
    other = type(model).from_params(witness, **model.get_params())
    assert 2 * y["K"].sum() * (model.score(X, y) - other.score(X, y)) < CRITICAL
    return other.predict_quantile(condition, q)[0]


# The witnesses are restricted maxima from SciPy's Nelder-Mead, far from the unrestricted one.
@pytest.mark.parametrize(
    ("family", "n", "witness"),
    [
        (osl.LogLogisticOneShot, [0, 4, 8, 4, 4, 5, 3, 6, 8], [0.9099, 14.456, 1.2498, -9.1379]),
        (osl.LogisticExponentialOneShot, [1, 3, 3, 1, 6, 7, 5, 8, 4], [2.44, 12.8, -0.275, -7.16]),
    ],
)
def test_a_profile_bound_reaches_into_a_second_valley(family, n, witness):
    X, y = np.repeat([0, 0.5, 1], 3)[:, None], osl.make_target([1, 2, 4] * 3, 10, n)
    model = family(0).fit(X, y)
    life = accepted_quantile(model, witness, X, y, [[-0.7]], 0.1)
    assert model.quantile_interval([[-0.7]], 0.1, method="profile")["lower"][0] <= life < 0.01


def test_a_profile_bound_crosses_a_change_of_stress():
    steps = {"beta": 0, "change_times": [2, 3.5], "end_time": 5}
    truth = osl.LogNormalStepStress.from_params([3, -0.7, np.log(0.25)], **steps)
    [(X, y)] = truth.sample([2, 0.5, 2.5], 150, random_state=0)
    model = osl.LogNormalStepStress(**steps).fit(X, y)
    life = accepted_quantile(model, [4.6973, -1.4617, -0.992], X, y, [[0, 3, 0]], 0.3)
    assert model.quantile_interval([[0, 3, 0]], 0.3, method="profile")["lower"][0] <= life < 3.5


def test_rows_in_another_order_are_refused():
    X = EXPLOSIVE.X.set_axis(list("abcdefghi"))
    model = make_pipeline(Arrhenius(), osl.WeibullOneShot()).fit(EXPLOSIVE.X, EXPLOSIVE.y)
    with pytest.raises(ValueError, match="different orders"):
        model.predict_reliability(X, pd.Series(range(9), X.index[::-1]))
    L = pd.DataFrame(np.eye(2), ["a", "b"], ["scale:intercept", "shape:intercept"])
    with pytest.raises(ValueError, match="different orders"):
        inf.wald_test(model, (L, pd.Series({"b": 0, "a": 1})))


def test_a_profile_bound_follows_a_ridge_that_turns_back():
    steps = {"beta": 0, "change_times": [2, 3.5], "end_time": 5}
    truth = osl.LogNormalStepStress.from_params([3, -0.7, np.log(0.25)], **steps)
    [(X, y)] = truth.sample([1, 2, 3], 100, random_state=557)  # one failure before the last step
    model = osl.LogNormalStepStress(**steps).fit(X, y)
    assert accepted_quantile(model, [-1.08722, 1.9, -5.09347], X, y, [[0]], 0.999) < 0.35
    assert model.reliability_interval([[0]], 0.35, method="profile")["lower"][0] < 0.001
