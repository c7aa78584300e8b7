"""Small files laid out as labs lay them out, each with its right reading."""

import re
from pathlib import Path

import pandas as pd
import pytest

from oneshot_learn import LogNormalOneShot, WeibullExactTimes, WeibullOneShot
from oneshot_learn.cli import main
from oneshot_learn.io import read_table
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius

CASES = Path(__file__).parents[1] / "data" / "field_cases"
SEPARATE = {"inspections": "destructive"}
# The options needed, and then the kind, the unit, the devices, the rows and the failures.
READINGS = {
    "age_zero.csv": ({}, "one-shot", "years", 80, 4, 28),
    "cumulative.csv": ({}, "readouts", "hours", 154, 6, 22),
    "dates.csv": ({}, "one-shot", "days", 6, 6, 3),
    "failed_at.csv": (SEPARATE, "one-shot", "hours", 120, 6, 17),
    "firings.csv": ({}, "one-shot", "years", 1270, 6, 59),
    "fractions_across.csv": ({}, "one-shot", "hours", 240, 12, 38),
    "kilocycles.csv": ({}, "exact times", "kilocycles", 6, 6, 5),
    "merged_cells.xlsx": ({}, "one-shot", "hours", 120, 6, 38),
    "modes.csv": ({}, "exact times", "kilomiles", 6, 6, 4),
    "number_in_group.csv": ({}, "exact times", "hours", 60, 8, 12),
    "readouts.csv": ({}, "readouts", "hours", 231, 9, 68),
    "start_and_end.txt": ({}, "readouts", "hours", 154, 6, 65),
}


def read(name, **options):
    if name.endswith("xlsx"):
        pytest.importorskip("openpyxl")
    return read_table(CASES / name, **options)


def rows(data):
    return data.frame.to_numpy().tolist()


@pytest.mark.parametrize("name", sorted(path.name for path in CASES.iterdir()))
def test_totals(name):
    options, kind, unit, *totals = READINGS[name]
    data = read(name, **options)
    assert [data.n_devices, len(data.y), data.n.sum()] == totals
    assert (data.kind, data.time_unit) == (kind, unit)
    assert data.y.attrs == {"kind": kind, "time_unit": unit}
    assert list(data.y) == ["tau", "K", "n", "since"][: 3 + (kind == "readouts")]
    assert data.since.any() == (kind == "readouts")
    assert f"{totals[0]} devices" in data.DESCR and f"{kind}, in {unit}" in data.DESCR


@pytest.mark.parametrize("name", [name for name in READINGS if not name.endswith("xlsx")])
@pytest.mark.parametrize(
    "encoding, separator, case",
    [("utf-16", "\t", str.upper), ("cp1252", ";", str.lower), ("utf-8-sig", "|", str)],
)
def test_saved_otherwise(name, encoding, separator, case, tmp_path):
    text = (CASES / name).read_text("utf-8")
    text = re.sub(" +" if name.endswith("txt") else ",", separator, text)
    (tmp_path / name).write_bytes(case(text).replace("\n", "\r\n").encode(encoding))
    options = READINGS[name][0]
    data, expected = read_table(tmp_path / name, **options), read(name, **options)
    assert rows(data) == rows(expected)
    assert data.y.attrs == expected.y.attrs


def test_three_layouts_of_the_same_readouts():
    written = pd.read_csv(CASES / "readouts.csv")
    written.insert(1, "since", [0, 168, 500] * 3)
    expected = written.to_numpy().tolist()
    assert rows(read("readouts.csv")) == expected
    assert rows(read("cumulative.csv")) == expected[:6]
    assert rows(read("start_and_end.txt")) == expected[3:]


def test_details():
    assert read("number_in_group.csv", stress="Temperature").K.sum() == 60
    assert list(read("kilocycles.csv").X) == ["MPa"]
    assert read("merged_cells.xlsx").X["Temp (C)"].tolist() == [85] * 3 + [105] * 3
    assert read("fractions_across.csv").X["Oven (°C)"].unique().tolist() == [65, 85, 105]
    assert read("modes.csv", failure_value="Seal").n.tolist() == [1, 0, 0, 1, 0, 0]
    dates = pd.read_csv(CASES / "dates.csv", parse_dates=["Manufactured", "Test date"])
    ages = (dates["Test date"] - dates["Manufactured"]).dt.days
    assert read("dates.csv").tau.tolist() == ages.tolist()


def fitted(name, model):
    data = read(name)
    return model.fit(data.X, data.y)


def test_fitted_values():
    """The expected values are those of an independent implementation."""
    model = make_pipeline(Arrhenius(), WeibullOneShot(beta=0, shape="constant"))
    use = pd.DataFrame({"Temp (C)": [85]})
    found = fitted("readouts.csv", model).predict_reliability(use, 10_000)
    assert found == pytest.approx(0.77355, abs=1e-5)

    model = fitted("number_in_group.csv", make_pipeline(Arrhenius(), WeibullExactTimes(beta=0)))
    use = pd.DataFrame({"Temperature": [40]})
    assert model.predict_reliability(use, 2000) == pytest.approx(0.962, abs=5e-4)
    assert model.predict_quantile(use, 0.1) == pytest.approx(4148, abs=0.5)

    model = fitted("firings.csv", WeibullOneShot(beta=0, duds=True))
    assert model.predict_failure_probability(None, 0) == pytest.approx(0.022155, abs=1e-6)
    assert model.predict_reliability(None, 35) == pytest.approx(0.59622, abs=1e-5)

    model = fitted("age_zero.csv", LogNormalOneShot(beta=0))
    assert model.predict_quantile(None, 0.5) == pytest.approx(10.7695, abs=1e-4)


def test_the_command_asks_and_is_answered_in_flags(capsys):
    words = ["fit", str(CASES / "failed_at.csv"), "--shape", "constant"]
    assert main(words) == 1
    question = capsys.readouterr().err
    assert "give --inspections destructive." in question and "=" not in question
    assert main([*words, "--inspections", "destructive"]) == 0
    assert "120 one-shot devices" in capsys.readouterr().out


def test_the_command_needs_no_flag_for_exact_times(capsys):
    assert main(["fit", str(CASES / "modes.csv"), "--beta", "0"]) == 0
    assert "6 exactly timed devices" in capsys.readouterr().out
