import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from oneshot_learn.preprocessing import Q10, Arrhenius, Eyring, InversePower

BOLTZMANN = 8.617333262e-5  # eV/K, CODATA 2018
TRANSFORMERS = [Arrhenius, Eyring, InversePower]
STEPS = pd.DataFrame({"step1": [20.0, 30.0], "step2": [80.0, 90.0]}, index=[7, 9])


class InversePowerPastZero(InversePower):
    """The common checks shift their data to a minimum of exactly 0, which has no logarithm."""

    def _absolute(self, X):
        return super()._absolute(np.where(X == 0, 0.5, X))


@pytest.mark.parametrize("transformer", [Arrhenius(), Eyring(), Q10(), InversePowerPastZero()])
def test_common_checks(transformer):
    results = estimator_checks.check_estimator(transformer, on_skip=None, on_fail=None)
    assert results
    assert [result for result in results if result["status"] == "failed"] == []


@pytest.mark.filterwarnings("ignore:X has feature names")  # the checks fit on arrays on purpose
@pytest.mark.parametrize("transformer", [Arrhenius(), Eyring(), Q10(), InversePowerPastZero()])
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
    ],
)
def test_column_name_checks(transformer, check):
    check(type(transformer).__name__, transformer)


@pytest.mark.parametrize("unit, value", [("celsius", 25), ("kelvin", 298.15), ("fahrenheit", 77)])
def test_units_agree(unit, value):
    inverse = 1 / (BOLTZMANN * 298.15)
    assert_allclose(Arrhenius(unit).fit_transform([[value]]), [[inverse]], rtol=1e-10)
    assert_allclose(
        Eyring(unit).fit_transform([[value]]), [[inverse, math.log(298.15)]], rtol=1e-10
    )


def test_inverse_power_is_the_natural_logarithm():
    assert_allclose(InversePower().fit_transform([[1, math.e], [math.e**2, 1]]), [[0, 1], [2, 0]])


def test_eyring_labels_match_their_columns():
    out = Eyring("kelvin").set_output(transform="pandas").fit_transform(STEPS)
    assert list(out) == ["arrhenius(step1)", "log(step1)", "arrhenius(step2)", "log(step2)"]
    assert list(out.index) == [7, 9]
    for step in STEPS:
        assert_allclose(out[f"arrhenius({step})"], 1 / (BOLTZMANN * STEPS[step]))
        assert_allclose(out[f"log({step})"], np.log(STEPS[step]))


def test_unnamed_columns():
    assert list(InversePower().fit([[1, 2]]).get_feature_names_out()) == ["log(x0)", "log(x1)"]


def test_inside_column_transformer():
    X = pd.DataFrame({"volts": [1.0, 10.0], "oven": [25.0, 85.0]})
    both = make_column_transformer(
        (Arrhenius(), ["oven"]), (InversePower(), ["volts"]), verbose_feature_names_out=False
    )
    out = both.set_output(transform="pandas").fit_transform(X)
    assert list(out) == ["arrhenius(oven)", "log(volts)"]
    assert_allclose(out.iloc[1], [1 / (BOLTZMANN * 358.15), math.log(10)])


@pytest.mark.parametrize("cls", TRANSFORMERS)
@pytest.mark.parametrize("container", [list, np.array, pd.DataFrame])
def test_plain_values_after_a_named_fit_do_not_warn(cls, container):
    fitted = pickle.loads(pickle.dumps(cls().fit(STEPS)))
    assert_allclose(fitted.transform(container([[20, 80]])), fitted.transform(STEPS)[:1])


@pytest.mark.parametrize("cls", TRANSFORMERS)
def test_other_columns_are_refused(cls):
    with pytest.raises(NotFittedError):
        cls().transform(STEPS)
    fitted = cls().fit(STEPS)
    with pytest.raises(ValueError, match="expecting 2 features"):
        fitted.transform([[25]])
    with pytest.raises(ValueError, match="feature names should match"):
        fitted.transform(STEPS[["step2", "step1"]])


@pytest.mark.parametrize("cls", [Arrhenius, Eyring])
@pytest.mark.parametrize(
    "unit, value", [("celsius", -273.15), ("kelvin", 0), ("kelvin", -5), ("fahrenheit", -459.67)]
)
def test_absolute_zero(cls, unit, value):
    with pytest.raises(ValueError, match=f"absolute zero.*'step2' holds {value} in row 1"):
        cls(unit).fit(STEPS.assign(step2=[80, value]))
    with pytest.raises(ValueError, match="absolute zero"):
        cls(unit).fit(STEPS).transform([[20, value]])


@pytest.mark.parametrize("value", [0, -2])
def test_power_stress_must_be_positive(value):
    with pytest.raises(ValueError, match=f"positive.*'x0' holds {value} in row 1"):
        InversePower().fit([[1], [value]])
    with pytest.raises(ValueError, match="positive"):
        InversePower().fit([[1]]).transform([[value]])


@pytest.mark.parametrize("unit", ["C", None, ["kelvin"]])
def test_unknown_unit(unit):
    with pytest.raises(ValueError, match="'celsius', 'kelvin' or 'fahrenheit'"):
        Arrhenius(unit).fit([[25]])


@pytest.mark.parametrize("name", ["Oven (°F)", "temp_k", "T [K]", "degF"])
def test_a_name_that_states_another_unit_gets_a_warning(name):
    with pytest.warns(UserWarning, match="read as celsius"):
        Arrhenius().fit(pd.DataFrame({name: [300, 350]}))


def test_q10_counts_tens_of_degrees_celsius_in_any_unit():
    for unit, values in {
        "celsius": [25, 55],
        "kelvin": [298.15, 328.15],
        "fahrenheit": [77, 131],
    }.items():
        assert_allclose(Q10(unit).fit_transform(np.c_[values]), [[-2.5], [-5.5]])
