"""The result: its curve, its words, its HTML and its pickle."""

import pickle
import pickletools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from assessment_cases import CELSIUS, FEW, FIXED, MANY, NONE, RANGES, X, ovens

from oneshot_learn._estimator.calls import recorded, warn
from oneshot_learn.assessment._words import age, chance


@pytest.fixture(scope="module", params=["exact", "profile"])
def result(request):
    if request.param == "exact":
        return ovens(FEW, assume=RANGES, requirement=0.99, time_unit="hours")
    use = {"temperature": 30, "lot": "A"}
    stresses = X.assign(lot=list("ABBA") * 3)
    return ovens(MANY, stresses, use=use, mission_time=8000, requirement=0.99)


def test_the_curve_passes_through_the_answer_and_the_shelf_life(result):
    curve = result.bounds([0, result.mission_time, result.shelf_life])
    np.testing.assert_allclose(curve["bound"], [1, result.bound, 0.99], atol=2e-5)
    assert curve["estimate"].iloc[1] == pytest.approx(result.estimate)


def test_a_pickle_names_nothing_private(result):
    stored = pickle.dumps(result)
    names = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    assert not [name for name in names if name.startswith("oneshot_learn") and "._" in name]
    again = pickle.loads(stored)
    assert str(again) == str(result) and again.bounds(5000).equals(result.bounds(5000))


def test_it_prints_one_paragraph_with_the_verdict_first(result):
    text = str(result)
    assert text.lower().startswith(result.verdict) and "\n" not in text and len(text) < 1000
    assert all(sentence.endswith(".") for sentence in result.choices)


def test_html_keeps_text_as_text():
    name = "<script>volts</script>"
    options = {"use": 30, "assume": {name: (3, 5), "shape": 2}, "time_unit": "<b>"}
    html = ovens(NONE, pd.DataFrame({name: CELSIUS}), **options)._repr_html_()
    assert "<script" not in html and "<b>" not in html and "&lt;script&gt;" in html
    assert html.count("<tr>") == 4


def test_warnings_become_sentences_whatever_the_filters():
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        result = ovens(MANY, assume=FIXED | {"shape": 1}, beta=0)
    assert "contradict" in " ".join(result.cautions) and not given


def test_recording_is_for_one_thread():
    with recorded() as record, ThreadPoolExecutor(1) as pool:
        warn("mine")
        with pytest.raises(UserWarning, match="theirs"):
            pool.submit(warn, "theirs").result()
    assert list(map(str, record)) == ["mine"]


def test_a_bound_is_never_rounded_in_its_favour():
    assert chance(0.98999, -1, 0.99) == "0.989"
    assert chance(0.98999, 0, 0.99) == "0.98999"
    assert chance(0.95258, -1, 0.9525) == "0.9525"
    assert chance(0.0002, -1) == "below 0.01"
    assert age(131489, "hours", 3, -1) == "131,000 hours (14.9 years)"
