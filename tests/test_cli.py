"""The command, from a file to a report."""

import json
import re
import subprocess
import sys
from html.parser import HTMLParser

import pytest
from cases import REFERENCE
from numpy.testing import assert_allclose

from oneshot_learn import ExponentialStepStress, WeibullOneShot, datasets
from oneshot_learn.cli import main
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius

DEVICES = datasets.load_electro_explosive()


@pytest.fixture
def run(capsys):
    def run(*words):
        try:
            status = main(["fit", *map(str, words)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def result(run):
    def result(*words):
        status, out, err = run(*words, "--json")
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    return result


def saved(folder, frame, **options):
    frame.to_csv(folder / "test.csv", index=False, **options)
    return folder / "test.csv"


def test_the_worked_example(result):
    found = result(
        *[
            "--dataset",
            "electric_current",
            "--family",
            "lognormal",
            "--beta",
            "0.4",
            "--confidence",
            "0.9",
        ],
        *["--use", "Current=50", "--use", "temperature=35", "--mission-time", "60"],
    )
    assert found["format_version"] == 1
    assert found["params"]["scale:intercept"] == pytest.approx(7.14901395, abs=1e-4)
    answer, expected = (
        {row["quantity"]: row for row in found["answer"]},
        REFERENCE["worked_example"],
    )
    for ours, theirs, method in [
        ("reliability", "reliability_at_60", "logit"),
        ("mean_life", "mean", "log"),
        ("b10_life", "quantile_0.1", "log"),
    ]:
        values = [answer[ours][key] for key in ("estimate", "lower", "upper")]
        assert_allclose(values, [expected[theirs]["estimate"], *expected[theirs][method]], 1e-3)
    assert answer["reliability"]["bound"] + answer["failure_probability"]["bound"] == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("header", "convert"),
    [
        ("Temp (°C)", lambda c: c),
        ("Temp [K]", lambda c: c + 273.15),
        ("Temp (°F)", lambda c: 1.8 * c + 32),
    ],
)
def test_a_saved_file_in_any_unit_of_temperature(result, tmp_path, header, convert):
    frame = DEVICES.frame.assign(temperature_c=convert(DEVICES.X["temperature_c"]))
    frame.columns = [header, "Hours", "No. tested", "Failures"]
    path = saved(tmp_path, frame, sep=";", decimal=",", encoding="utf-16")
    found = result(
        path, "--stress", "temp:arrhenius", "--shape", "temp", "--use", f"temp={convert(25)}"
    )
    expected = make_pipeline(Arrhenius(), WeibullOneShot()).fit(DEVICES.X, DEVICES.y)
    assert_allclose(list(found["params"].values()), expected.params_, rtol=1e-6)
    assert found["answer"][0]["estimate"] == pytest.approx(expected.predict_mean([[25]])[0])


def test_a_text_factor(result, tmp_path):
    data = datasets.load_electric_current()
    frame = data.frame.assign(current=data.X["current"].map({70: "low", 100: "high"}))
    stresses = "--stress temperature --stress current --use temperature=60 --use current=low"
    found = result(saved(tmp_path, frame), *stresses.split())
    expected = WeibullOneShot().fit(data.X, data.y).predict_mean([[60, 70]])[0]
    assert found["answer"][0]["estimate"] == pytest.approx(expected)


def test_an_infinite_mean_in_strict_json(result, tmp_path):
    (tmp_path / "a.csv").write_text("time,tested,failed\n1,100,30\n3,100,44\n10,100,60\n")
    assert (
        result(tmp_path / "a.csv", "--family", "log-logistic")["answer"][0]["estimate"]
        == "Infinity"
    )


def test_suspect_groups_are_reported_and_dropped_only_on_request(result, run, tmp_path):
    frame = DEVICES.frame.assign(tested=100, failed=[20, 30, 45, 37, 52, 69, 50, 67, 30])
    path = saved(tmp_path, frame)
    kept, dropped = (result(path, "--shape", "constant", *flag) for flag in ([], ["--screen"]))
    assert [(row["group"], row["dropped"]) for row in kept["suspect_groups"]] == [(9, False)]
    assert any("--screen" in warning for warning in kept["warnings"])
    expected = WeibullOneShot(shape="constant").fit(
        DEVICES.X[:8], DEVICES.tau[:8], 100, frame["failed"][:8]
    )
    assert_allclose(list(dropped["params"].values()), expected.params_)
    assert "conditional on this screening" in run(path, "--shape", "constant", "--screen")[1]


def test_automatic_choices(result):
    found = result(
        *[
            "--dataset",
            "electro_explosive",
            "--family",
            "auto",
            "--beta",
            "auto",
            "--shape",
            "constant",
        ]
    )
    scores = {row["family"]: row["cv_score"] for row in found["families"]}
    assert len(scores) == 6 and found["family"] == max(scores, key=scores.get)
    assert found["answer"] is None and 0 <= found["beta"] <= 1


def test_step_stress(result, tmp_path):
    entry = REFERENCE["step_stress_fits"][13]
    found = result("--dataset", "solar_lighting", "--beta", entry["beta"], "--time-unit", 1)
    assert_allclose(list(found["params"].values()), entry["params"], rtol=1e-5)
    solar = datasets.load_solar_lighting()
    path = saved(tmp_path, solar.frame[["time", "tested", "failed"]])
    found = result(
        path,
        *[
            "--step-stresses",
            "293,353",
            "--change-times",
            "5",
            "--use",
            "288",
            "--family",
            "exponential",
        ],
    )
    expected = ExponentialStepStress(change_times=[5]).fit(solar.X, solar.y).predict_mean([[288]])
    assert found["answer"][0]["estimate"] == pytest.approx(expected[0])


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("stepped", [False, True])
def test_the_report(run, tmp_path, stepped):
    name = "temp <script>$x^$ & co"
    words = ["--dataset", "solar_lighting", "--law", "arrhenius", "--use", 288]
    if not stepped:
        path = saved(tmp_path, DEVICES.frame.rename(columns={"temperature_c": name}))
        words = [path, "--stress", name, "--use", f"{name}=25", "--beta", "auto"]
    assert run(*words, "--mission-time", 2, "--report", tmp_path / "r.html")[0] == 0
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags and (stepped or name in page.text)
    assert len(page.links) == 6 - stepped and all(
        a.startswith("data:image/png") for a in page.links
    )
    assert re.search("Answer at.*Plots.*Fit.*Versions.*Input data", page.text, re.DOTALL)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("missing.csv", "missing.csv"),
        ("--dataset melioidosis", "no finite optimum.*--penalty 1"),
        ("--dataset electric_current --use temperature=25", "current=VALUE"),
        ("--dataset electric_current --mission-time 5", "needs the condition in service"),
        ("--dataset electro_explosive --use volts=3", "the stresses are"),
        ("--dataset electro_explosive --use temperature_c=warm", "a number"),
        ("--dataset electro_explosive --law arrhenius --use temperature_c=-300", "absolute zero"),
        ("--dataset electro_explosive --stress temperature_c:arhenius", "A law is one of"),
        ("--dataset electro_explosive --confidence 95", "fraction"),
        ("--dataset electro_explosive --beta -1", "from 0 up"),
        ("--dataset electro_explosive --end-time 5", "needs --change-times"),
        ("--dataset solar_lighting --family gamma", "exact times"),
        ("--dataset solar_lighting --change-times 5,4", "out of order"),
        ("--dataset solar_lighting --screen", "one-shot"),
    ],
)
def test_a_mistake_gives_one_message_and_no_file(run, tmp_path, words, message):
    status, out, err = run(*words.split(), "--report", tmp_path / "r.html")
    assert status in (1, 2) and out == "" and err.count("error:") == 1
    assert re.search(message, err) and not list(tmp_path.iterdir())


def test_unlabelled_kelvin_is_not_taken_for_celsius(run, tmp_path):
    frame = (DEVICES.frame + [273, 0, 0, 0]).rename(columns={"temperature_c": "temperature"})
    status, _, err = run(saved(tmp_path, frame), "--law", "arrhenius")
    assert status == 1 and "--temperature-unit" in err


def test_as_a_process_without_matplotlib_loaded():
    code = (
        "import sys; from oneshot_learn.cli import main; "
        "main(['fit', '--dataset', 'electro_explosive']); assert 'matplotlib' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "scale:temperature_c" in done.stdout and done.stderr == ""
