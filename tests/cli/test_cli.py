"""The command, from a file to a report."""

import json
import math
import re
import subprocess
import sys
from base64 import b64decode
from html.parser import HTMLParser

import pytest
from cases import REFERENCE
from numpy.testing import assert_allclose

from oneshot_learn import ExponentialOneShot, ExponentialStepStress, WeibullOneShot, datasets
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
    words = """--dataset electric_current --family lognormal --beta 0.4 --confidence 0.9
        --use Current=50 --use temperature=35 --mission-time 60"""
    found = result(*words.split())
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
    text = run(path, "--shape", "constant", "--screen", "--use", 25)[1]
    assert "leave out group(s) 9, and are conditional on this screening" in " ".join(text.split())


def test_automatic_choices(result):
    words = "--dataset electro_explosive --family auto --beta auto --shape constant"
    found = result(*words.split())
    scores = {row["family"]: row["cv_score"] for row in found["families"]}
    assert len(scores) == 6 and found["family"] == max(scores, key=scores.get)
    assert found["answer"] is None and 0 <= found["beta"] <= 1


def test_step_stress(result, tmp_path):
    entry = REFERENCE["step_stress_fits"][13]
    found = result("--dataset", "solar_lighting", "--beta", entry["beta"], "--time-unit", 1)
    assert_allclose(list(found["params"].values()), entry["params"], rtol=1e-5)
    solar = datasets.load_solar_lighting()
    path = saved(tmp_path, solar.frame[["time", "tested", "failed"]])
    words = "--step-stresses 293,353 --change-times 5 --use 288 --family exponential"
    found = result(path, *words.split())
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
        ("--dataset electro_explosive --stress temperature_c:arhenius", "A law is arrhenius"),
        ("--dataset electro_explosive --confidence 9.5", "fraction"),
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


STEPS = datasets.load_solar_lighting().frame
CURRENT = datasets.load_electric_current().frame


def steps(*names):
    return STEPS.set_axis([*names, "time", "tested", "failed"], axis=1)


@pytest.mark.parametrize(
    ("frame", "words", "message"),
    [
        (steps("temperature", "humidity"), "--change-times 5", "different stresses"),
        (steps("temp 1 (K)", "temp 2 (°C)"), "--change-times 5", "different stresses or units"),
        (steps("temp_2", "temp_1"), "--change-times 5", "not in the order"),
        (steps("final temp", "initial temp"), "--change-times 5", "not in the order"),
        (steps("v1", "v2"), "--change-times 5 --stress v2 --stress v1", "not in the order"),
        (steps("temp_1", "temp_2"), "--exact-times", "has one stress"),
        (STEPS.iloc[:, 2:], "--change-times 5", "--step-stresses"),
        (STEPS.iloc[:, 1:], "--change-times 5", "--step-stresses"),
        (STEPS[["temperature_k_step1", "time"]], "--exact-times", "column 'failed' of ones"),
        (STEPS.iloc[:, 2:].rename(columns={"time": "life"}), "", "finite optimum.*--exact-times"),
        (CURRENT, "--law arrhenius", "take 'current' for a temperature"),
        (CURRENT, "--stress current:power --use 0", "--use gives .* above 0"),
        (CURRENT, "--stress current:factor --use 80", r"it has \[70.0, 100.0\]"),
        (CURRENT.assign(failed=None), "", "'failed' is empty"),
    ],
)
def test_a_file_that_does_not_suit_the_flags(run, tmp_path, frame, words, message):
    status, _, err = run(saved(tmp_path, frame), *words.split())
    assert status == 1 and re.search(message, err)


def test_the_steps_are_spelled_out(run, tmp_path):
    words = "--step-stresses 293,353 --change-times 5 --use temperature=288 --law arrhenius"
    out = run(saved(tmp_path, STEPS.iloc[:, 2:]), *words.split(), "--temperature-unit", "kelvin")[1]
    assert "Step 2, from time 5: stress_step2 = 353" in out
    assert "a constant stress of 288 K" in out


def test_numbers_as_a_factor(result):
    words = "--dataset electro_explosive --family exponential --beta 0 --use 45"
    found = result(*words.split(), "--stress", "temperature_c:factor")
    middle = DEVICES.X["temperature_c"] == 45
    alone = ExponentialOneShot(beta=0).fit(None, DEVICES.y[middle])
    assert found["answer"][0]["estimate"] == pytest.approx(alone.predict_mean(None)[0])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--use 298", "same unit as the data"),
        ("--law arrhenius --temperature-unit fahrenheit", "give --temperature-unit celsius"),
        ("--use 25 --mission-time 2000", "rises with time"),
        ("--use 25 --mission-time 10", None),
    ],
)
def test_doubtful_flags_get_a_warning(result, words, message):
    found = result("--dataset", "electro_explosive", "--shape", "constant", *words.split())
    assert [message in text for text in found["warnings"]] == [True] * bool(message)


def test_rare_failures_get_a_warning_above_beta_0(result, tmp_path):
    (tmp_path / "a.csv").write_text("time,tested,failed\n1,300,1\n2,300,2\n3,300,4\n")
    for beta in (0, 0.5):
        found = result(tmp_path / "a.csv", "--family", "exponential", "--beta", beta)
        assert any("Failures are rare" in text for text in found["warnings"]) == (beta > 0)


def test_a_stress_left_out_is_named(result, tmp_path):
    path = saved(tmp_path, CURRENT * [1, 1, 1, 20, 20])
    found = result(path, "--stress", "temperature", "--beta", 0)
    assert any("left out" in text and "'current'" in text for text in found["warnings"])


def test_a_name_outside_the_plots_font_stays_text(run, tmp_path):
    path = saved(tmp_path, DEVICES.frame.rename(columns={"temperature_c": "温度"}))
    assert run(path, "--stress", "温度", "--use", 25, "--report", tmp_path / "r.html")[0] == 0
    links = Page((tmp_path / "r.html").read_text(encoding="utf-8")).links
    drawings = [b64decode(a.partition(",")[2]).decode() for a in links if "svg+xml" in a]
    assert any("温度</text>" in drawing for drawing in drawings)


def test_as_a_process_without_matplotlib_loaded():
    code = (
        "import sys; from oneshot_learn.cli import main; "
        "main(['fit', '--dataset', 'electro_explosive']); assert 'matplotlib' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "scale:temperature_c" in done.stdout and done.stderr == ""


def test_a_numeric_level_is_labelled_as_it_is_written(result, tmp_path):
    frame = DEVICES.frame.assign(type=DEVICES.X["temperature_c"].map({35: 1, 45: 2, 55: 2.5}))
    found = result(saved(tmp_path, frame), "--stress", "type:factor", "--shape", "constant")
    assert [label for label in found["params"] if "type" in label] == [
        "scale:type_2",
        "scale:type_2.5",
    ]


def test_the_report_ignores_the_users_matplotlib_settings(run, tmp_path):
    from matplotlib import rc_context

    pages = []
    for settings in [{}, {"text.usetex": True, "savefig.transparent": True, "font.size": 40}]:
        with rc_context(settings):
            words = ["--dataset", "electro_explosive", "--beta", 0, "--report", tmp_path / "r.html"]
            assert run(*words)[0] == 0
        pages.append(re.findall('<img src="([^"]*)"', (tmp_path / "r.html").read_text()))
    assert pages[0] and pages[0] == pages[1]


def test_devices_under_steps_have_exact_times_unless_the_file_shows_inspections(tmp_path, capsys):
    times, failed = [0.5, 1, 1.5, 2.2, 2.9, 3.3, 3.6, 4.1, 4.4], [0, 0, 0, 1, 1, 1, 1, 1, 1]
    path = tmp_path / "steps.csv"
    path.write_text("time,failed\n" + "\n".join(map("{},{}".format, times, failed)))
    flags = "--step-stresses 1,2 --change-times 3 --family exponential --beta 0 --json"
    main(["fit", str(path), *flags.split()])
    params = json.loads(capsys.readouterr().out)["params"]
    first = sum(min(t, 3) for t in times) / 2
    assert math.exp(params["scale:intercept"] + params["scale:stress"]) == pytest.approx(first)
