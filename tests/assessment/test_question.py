"""What is read from a question, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from assessment_cases import CELSIUS, FIXED, HOURS, MANY, NONE, X, ovens, said

from oneshot_learn import assess, make_target
from oneshot_learn.preprocessing import Arrhenius
from oneshot_learn.preprocessing._temperatures import named_unit

TIMED = make_target([120, 340, 410, 800, 1000], [1, 1, 1, 1, 6], [1, 1, 1, 1, 0])


@pytest.mark.parametrize(
    ("name", "law"),
    [
        *((n, "arrhenius") for n in ("Temp", "Oven (°C)", "T", "DegreesC", "TempC", "Tj")),
        *((n, "power") for n in ("kV", "Voltage (V)", "current_mA", "Load", "%RH", "Stress (MPa)")),
        *((n, "power") for n in ("Delta T", "temperature range")),
        *((n, "linear") for n in ("attempts", "balb_c", "1/kT", "log volts", "x0", "dose")),
    ],
)
def test_the_law_comes_from_the_name(name, law):
    assert ovens(NONE, pd.DataFrame({name: CELSIUS}), use=30).laws == {name: law}


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *((n, "fahrenheit") for n in ("DegreesF", "degF", "TempF", "OvenTempF", "temp_deg_f")),
        *((n, "kelvin") for n in ("DegreesK", "TemperatureK")),
        *((n, "celsius") for n in ("TempC", "degreesc", "TempDegC")),
        *((n, None) for n in ("temp", "Degrees", "rack", "proof", "C")),
    ],
)
def test_units_in_names(name, unit):
    assert named_unit(name) == unit


@pytest.mark.parametrize(
    ("name", "convert", "options"),
    [
        ("DegreesF", lambda c: 1.8 * c + 32, {}),
        ("Temperature (K)", lambda c: c + 273.15, {}),
        ("temp", lambda c: c + 273.15, {"temperature_unit": "kelvin"}),
        ("oven", lambda c: 1.8 * c + 32, {"laws": {"oven": Arrhenius("fahrenheit")}}),
    ],
)
def test_every_unit_gives_the_same_bound(name, convert, options):
    stresses, use = pd.DataFrame({name: convert(CELSIUS)}), {"temperature": convert(30)}
    result = ovens(NONE, stresses, use=use, assume=FIXED, **options)
    assert result.bound == pytest.approx(ovens(NONE, assume=FIXED).bound, rel=1e-9)


def test_an_unnamed_array_gets_the_cautious_law_and_no_guess_at_a_constant():
    options = {"use": 30, "mission_time": 8000, "beta": 0}
    plain = ovens(MANY, CELSIUS[:, None], **options)
    told = ovens(MANY, CELSIUS[:, None], laws={"x0": "arrhenius"}, **options)
    assert plain.bound < told.bound == ovens(MANY, **options).bound
    assert 'laws={"x0": ...}' in said(plain)
    assert ovens(NONE, CELSIUS[:, None], assume=FIXED).laws == {"temperature": "arrhenius"}
    with pytest.raises(ValueError, match="law is not known"):
        ovens(MANY, CELSIUS[:, None], assume={"x0": 0.7}, **options)


def test_a_table_that_looks_timed_is_not_guessed_at():
    with pytest.raises(ValueError, match="exact_times=True"):
        assess(None, TIMED, mission_time=100)
    stated = TIMED.copy()
    stated.attrs.update(kind="exact times", time_unit="cycles")
    result = assess(None, stated, mission_time=100)
    assert (result.kind, result.time_unit) == ("exact times", "cycles")
    assert assess(None, TIMED, mission_time=100, exact_times=False).kind == "one-shot"


def test_readouts_with_no_starts_are_not_guessed_at():
    with pytest.raises(ValueError, match="readouts of the same units"):
        assess(None, make_target([168, 500, 1000], [77, 75, 70], [2, 5, 9]), mission_time=100)


def frame(name, values=CELSIUS):
    return {"stresses": pd.DataFrame({name: values})}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use": None}, "needs a value for every stress"),
        ({"use": {"volts": 3}}, "use names 'volts'"),
        ({"use": {"temperature": np.nan}}, "missing"),
        ({"use": {"temperature": "warm"}}, "not a number"),
        ({"use": {"temperature": 303}}, "unit of the test"),
        ({"use": {"temperature": [25, 50]}}, "share of time"),
        ({"use": {"temperature": [25, 50]}, "mix": [90, 10]}, "add up to 1"),
        ({"use": {"Temperature (F)": 86}} | frame("Temperature (C)"), "use names"),
        (frame("temperature", CELSIUS + 273), "could be in kelvin"),
        (frame("temperature_k", CELSIUS + 273), "unit of the test"),
        (frame("temperature_k"), "-208 °C"),
        (frame("temperature_c") | {"temperature_unit": "kelvin"}, "celsius and kelvin"),
        (frame("temperature", [*map(str, CELSIUS[1:]), "hot"]), "not a number"),
        (frame("RH") | {"use": 0.5}, "percentages"),
        (frame("lot", list("AB") * 6) | {"use": {"lot": "C"}}, "one of its values"),
        ({"stresses": None}, "stresses are none"),
        ({"stresses": X.assign(volts=5), "change_times": [9]}, "different stresses"),
        ({"change_times": [100]}, "2 steps"),
        ({"assume": {"temperature": 2}}, "If it is a Q10"),
        ({"assume": {"shap": 2}}, "unknown key"),
        ({"assume": {"temperature": 67.5}}, "kJ/mol"),
        ({"assume": {"duds": 0.01}, "duds": False}, "contradicts"),
        ({"confidence": 90}, "confidence=0.9"),
        ({"confidence": 0.1}, "confidence=0.9"),
        ({"requirement": 99}, "requirement=0.99"),
        ({"mission_time": 0}, "above zero"),
        ({"beta": 2}, "Weibull shape"),
        ({"family": "normal"}, "family must be"),
        ({"family": "gamma", "exact_times": True}, "family must be"),
        ({"duds": True, "exact_times": True}, "not for exact times"),
        ({"method": "exact", "dispersion": True}, "binomial"),
        ({"laws": {"temperature": "cubic"}}, "must be one of"),
        ({"drop": [12]}, "0 rows"),
        ({"drop": [True] * 12}, "no rows"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ovens(NONE, **options)


def test_the_arguments_are_not_changed_or_shared():
    stresses, y, assume = X.copy(), make_target(HOURS, 20, 0), dict(FIXED)
    result = ovens(y, stresses, assume=assume)
    assert stresses.equals(X) and y.equals(NONE) and assume == FIXED
    stresses.iloc[0], y.iloc[0], assume["shape"] = 0, 0, 9
    assert result.X.equals(X) and result.y.equals(NONE) and result.assume == FIXED


def test_a_mission_in_years_on_a_test_in_hours_is_questioned():
    assert "unit of the test's times" in str(ovens(NONE, assume=FIXED, mission_time=15))
    assert not ovens(NONE, assume=FIXED, mission_time=100).cautions
