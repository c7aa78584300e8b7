"""A mix of conditions in service."""

import numpy as np
import pandas as pd
import pytest
from cases import ONE_SHOT, numerical_jacobian, scipy_law
from numpy.testing import assert_allclose

import oneshot_learn as osl
from oneshot_learn import inference
from oneshot_learn.datasets import load_electro_explosive, load_solar_lighting
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius

X, SHARES, TIMES = np.array([[20.0], [35.0], [60.0]]), [0.7, 0.25, 0.05], np.array([0.5, 5, 40])


def scale(params):
    return 1 / (SHARES @ np.exp(-params[0] - params[1] * X[:, 0]))


def fitted(**options):
    model = osl.WeibullOneShot(0, **{"shape": "constant"} | options)
    return model.fit(*load_electro_explosive(return_X_y=True))


@pytest.mark.parametrize("family", ONE_SHOT)
def test_a_mix_ages_at_the_average_rate(family):
    params = [5, -0.05] if family == "exponential" else [5, -0.05, 0.4]
    options = {} if family == "exponential" else {"shape": "constant"}
    model = ONE_SHOT[family].from_params(params, **options)
    law = scipy_law(family, [np.log(scale(params)), 0.4], np.zeros((1, 0)))
    assert_allclose(model.predict_reliability(X, TIMES, mix=SHARES), law.sf(TIMES))
    assert_allclose(model.predict_failure_probability(X, 5, mix=SHARES), law.cdf(5))
    assert_allclose(model.predict_hazard(X, TIMES, mix=SHARES), law.pdf(TIMES) / law.sf(TIMES))
    assert_allclose(law.cdf(model.predict_quantile(X, [0.1, 0.9], mix=SHARES)), [0.1, 0.9])
    assert_allclose(law.cdf(model.predict(X, mix=SHARES)), [0.5])
    assert_allclose(model.predict_mean(X, mix=SHARES), law.mean(), rtol=1e-6)


def test_duds_and_immune_units_are_not_mixed():
    params = [5, -0.05, 0.4, -3, -1]
    model = osl.WeibullOneShot.from_params(params, shape="constant", duds=True, immune=True)
    duds, immune = 1 / (1 + np.exp([3, 1]))
    plain = np.exp(-((np.r_[0, TIMES] / scale(params)) ** np.exp(0.4)))
    expected = (1 - duds) * (immune + (1 - immune) * plain)
    assert_allclose(model.predict_reliability(X, np.r_[0, TIMES], mix=SHARES), expected)
    assert model.predict_quantile(X, [0.01, 0.9], mix=SHARES).tolist() == [0, np.inf]


def test_the_standard_error_follows_the_gradient():
    model = fitted()
    slope = numerical_jacobian(lambda p: np.exp(-((5 / scale(p)) ** np.exp(p[2]))), model.params_)
    table = model.reliability_interval(X, 5, mix=SHARES)
    assert_allclose(table["std_error"], [np.sqrt(slope @ model.covariance_ @ slope)], rtol=1e-5)


def test_the_profile_bound_is_where_the_likelihood_ratio_test_rejects():
    model = fitted()
    bound = model.quantile_interval(X, 1 - np.exp(-1), mix=SHARES, method="profile")["lower"][0]
    test = inference.likelihood_ratio_test(model, lambda p: np.log(scale(p.to_numpy()) / bound))
    assert test.pvalue == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize("method", ["log", "profile", "bootstrap"])
def test_all_the_time_at_one_condition_through_wrappers(method):
    model = make_pipeline(Arrhenius(), OutlierScreen(osl.WeibullOneShot(0, shape="constant")))
    model.fit(*load_electro_explosive(return_X_y=True))
    use = pd.DataFrame({"temperature_c": [25, 25, 60]}, index=list("abc"))
    options = {"method": method, "n_resamples": 99, "random_state": 0, "confidence": 0.5}
    mixed = model.reliability_interval(use, TIMES, mix=[0.4, 0.6, 0], **options)
    pd.testing.assert_frame_equal(mixed, model.reliability_interval([[25]], TIMES, **options))
    assert_allclose(model.predict(use, mix=[0.4, 0.6, 0]), model.predict([[25]]))


def test_the_exact_bound_and_the_acceleration_factor():
    # With no failures and everything assumed, the bound has a closed form.
    model = osl.WeibullOneShot(0, assume={"shape": 2, "x0": -0.05}).fit([[85]], [100], 50, [0])
    factor = np.exp(-0.05 * -85) * scale([0, -0.05])
    found = model.reliability_interval(
        X, 500, mix=SHARES, method="exact", side="lower", confidence=0.9
    )
    assert found["lower"][0] == pytest.approx(0.1 ** (1 / (50 * (100 * factor / 500) ** 2)), 1e-6)
    model = fitted()
    table = inference.acceleration_factor(model, X, [[45], [55]], mix=SHARES, method="profile")
    a, b, _ = model.params_
    assert_allclose(table["estimate"], scale([a, b]) / np.exp(a + b * np.array([45, 55])))
    assert (table["lower"] < table["estimate"]).all()


def test_a_step_stress_model_mixes_constant_stresses():
    model = osl.WeibullStepStress(0, change_times=[5]).fit(*load_solar_lighting(return_X_y=True))
    means = model.predict_mean([[288], [320]])
    assert_allclose(
        model.predict_mean([[288], [320]], mix=[0.9, 0.1]), 1 / ([0.9, 0.1] @ means**-1)
    )
    with pytest.raises(ValueError, match="not a profile"):
        model.predict_mean([[288, 300], [320, 320]], mix=[0.9, 0.1])


@pytest.mark.parametrize(
    ("mix", "message"),
    [
        ([70, 25, 5], "add up to 100"),
        ([0.5, 0.2, 0.1], "row for the rest"),
        ([0.5, 0.5], "one share of time for each row"),
        ([1.5, -0.5, 0], "negative"),
        ([0.5, 0.5, np.nan], "mix"),
    ],
)
def test_bad_shares_are_refused(mix, message):
    with pytest.raises(ValueError, match=message):
        fitted().predict_reliability(X, 5, mix=mix)


def test_a_varying_shape_is_refused():
    with pytest.raises(ValueError, match="shape='constant'"):
        fitted(shape="stress").reliability_interval(X, 5, mix=SHARES)
