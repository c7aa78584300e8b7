"""Features that meet: assumed fractions, scalers, steps and plans."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from sklearn import pipeline
from sklearn.compose import make_column_transformer
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from oneshot_learn import ExponentialExactTimes, WeibullOneShot, make_target
from oneshot_learn.exceptions import StressWarning
from oneshot_learn.inference import acceleration_factor, goodness_of_fit
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.planning import demonstration_plan
from oneshot_learn.preprocessing import Arrhenius, Eyring, InversePower

AGES = make_target([0, 10, 20, 30, 40], 100, [0, 5, 18, 40, 55])
X = pd.DataFrame({"oven": [85, 85, 105, 105, 130, 130]})
Y = make_target([100, 300] * 3, 100, [1, 6, 4, 20, 16, 36])


@pytest.mark.parametrize("fraction", ["duds", "immune"])
def test_a_fraction_fixed_at_zero_keeps_its_label_and_changes_nothing(fraction):
    plain = WeibullOneShot(0).fit(None, AGES)
    model = WeibullOneShot(0, assume={fraction: 0}, **{fraction: True}).fit(None, AGES)
    assert special.expit(model.params_[f"{fraction}:logit"]) < 1e-300
    assert model.summary().loc[f"{fraction}:logit", "std_error"] == 0
    assert model.constants().loc[fraction, "estimate"] == 0
    assert model.score(None, AGES) == pytest.approx(plain.score(None, AGES))
    assert goodness_of_fit(model).df == goodness_of_fit(plain).df
    found, wanted = (
        m.reliability_interval(None, [0, 15], method="profile") for m in (model, plain)
    )
    assert_allclose(found, wanted, atol=1e-6)
    with pytest.raises(ValueError, match="failures at time 0"):
        model.fit(None, AGES.assign(n=AGES["n"] + 1))


def test_fixed_duds_are_certain_at_age_zero():
    model = WeibullOneShot(0, assume={"duds": 0.01}).fit(None, AGES)
    assert_allclose(model.reliability_interval(None, 0, method="profile"), [[0.99, 0, 0.99, 0.99]])


def test_an_acceleration_factor_needs_a_fraction_that_is_reached():
    model = WeibullOneShot(0, shape="constant", assume={"immune": 0.6}).fit(X, Y)
    with pytest.raises(ValueError, match="share that ever fails"):
        acceleration_factor(model, [[60]], [[85]])
    factor = acceleration_factor(model, [[60]], [[85]], q=0.1)["estimate"]
    assert_allclose(factor, np.exp(-25 * model.params_["scale:oven"]))


def test_an_energy_is_not_taken_for_the_slope_on_a_scaled_column():
    model = WeibullOneShot(assume={"x0": 0.7, "shape": 2})
    with pytest.raises(ValueError, match="output of a scaler"):
        pipeline.make_pipeline(Arrhenius(), StandardScaler(), model).fit(X, Y.assign(n=0))


def test_a_plan_keeps_the_scale_of_a_fitted_scaler():
    model = WeibullOneShot(assume={"scale:oven": -0.8, "shape": 2})
    fitted = make_pipeline(StandardScaler(), model).fit(X, Y.assign(n=0))
    plan = demonstration_plan(fitted, [[60]], 1e4, [[85]], reliability=0.9, tau=1000)
    missions = 1000 * np.exp(0.8 * 25 / X["oven"].std(ddof=0)) / 1e4
    assert np.ceil(np.log(0.1) / np.log(0.9) / missions**2) == plan.K


def test_two_stresses_are_not_taken_for_two_steps():
    stresses = pd.DataFrame({"temperature": X["oven"], "volts": [5, 6] * 3})
    with pytest.warns(StressWarning, match="different stresses"):
        WeibullOneShot(0, change_times=[200]).fit(stresses, Y)


def test_a_pipeline_samples_exact_times_under_the_right_names():
    stresses = X.assign(volts=[5, 7] * 3, lot=list("abaabb"))
    laws = make_column_transformer(
        (Arrhenius(), ["oven"]), (InversePower(), ["volts"]), (OneHotEncoder(drop="first"), ["lot"])
    )
    model = make_pipeline(laws, ExponentialExactTimes(0)).fit(stresses, Y)
    [(drawn, y)] = model.sample(stresses[["lot", "volts", "oven"]][:2], [3, 4], random_state=0)
    sizes = y["K"].groupby([drawn[name] for name in stresses]).sum()
    assert sizes.to_dict() == {(85, 5, "a"): 3, (85, 7, "b"): 4}
    model = make_pipeline(Eyring(), ExponentialExactTimes(0)).fit(X, Y)
    [(drawn, y)] = model.sample([[85], [105]], 2, random_state=0)
    assert set(drawn["oven"]) == {85, 105}
