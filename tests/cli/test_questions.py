"""`assess` and `plan`, and what `fit` shares with them."""

import math
import re
from pathlib import Path

import pytest
from scipy import constants, stats

from oneshot_learn.cli._arguments import parser
from oneshot_learn.cli._messages import in_flags

ASKED = "--use 30 --mission-time 15y --confidence 90 --require 0.99"
KNOWN = "--assume temperature=0.7 --assume shape=2"
EXAMPLE = f"assess examples/storage_test.csv {ASKED} --assume temperature=0.5:0.9 --assume shape=2"
PLAN = "plan --require 99% --mission-time 15y --use temperature=30 --test temperature=85"


def rate(celsius, energy=0.7):
    return math.exp(-energy * constants.e / constants.k / (celsius + 273.15))


def none_failed(devices=300, header="Oven (°C),Hours"):
    Path("none.csv").write_text(f"{header},Tested,Failed\n85,2000,{devices},0\n", "utf-8")
    return "none.csv"


def success_run(devices, use_rate):
    """The 90% bound of a Weibull with shape 2, after 2,000 hours at 85 °C with no failure."""
    return 0.1 ** (1 / (devices * (2000 * rate(85) / (15 * 8766 * use_rate)) ** 2))


def test_the_verdict_comes_first_and_fits_a_screen(command):
    assert command(EXAMPLE)[0] == 0
    lines = command.out.splitlines()
    assert lines[0] == "Verdict: met" and len(lines) <= 24 and max(map(len, lines)) <= 100
    assert "Choices" in command(f"{EXAMPLE} --explain")[1]


@pytest.mark.parametrize(
    ("use", "use_rate"),
    [("--use 30°C", rate(30)), ("--use 25@90% --use oven=50@10%", 0.9 * rate(25) + 0.1 * rate(50))],
)
def test_no_failures_in_both_commands(answer, use, use_rate):
    words = f"{none_failed()} {use} --mission-time 180mo --confidence 90% --require 99 {KNOWN}"
    expected, found = success_run(300, use_rate), answer(f"assess {words}")
    assert found["format_version"] == 1 and found["estimate"] is None
    assert {"choices", "sensitivity", "next_step", "model"} <= set(found)
    assert found["verdict"] == ("met" if expected > 0.99 else "not shown")
    assert found["bound"] == pytest.approx(expected, abs=1e-7)
    life = 15 * 8766 * math.sqrt(math.log(0.99) / math.log(expected))
    assert found["shelf_life"] == pytest.approx(life, rel=1e-5)
    fitted = answer(f"fit {words} --law arrhenius --interval exact")
    assert fitted["answer"][0]["bound"] == pytest.approx(expected, abs=1e-7)
    assert fitted["shelf_life"] == pytest.approx(life, rel=1e-5)
    assert fitted["met"] == [{"time": 131490, "met": expected > 0.99}]


def test_following_the_next_step_gives_the_answer(answer):
    line = f"assess {none_failed()} {ASKED}"
    found = answer(line)
    assert (found["verdict"], found["bound"]) == ("cannot answer", None)
    flags = " ".join(re.findall(r"--assume (?:'[^']*'|shape=VALUE)", found["next_step"]))
    flags = flags.replace("shape=VALUE", "shape=2").replace("VALUE", "0.7")
    assert answer(f"{line} {flags}")["bound"] == pytest.approx(success_run(300, rate(30)))


def test_a_plan_is_the_least_that_assess_accepts(answer):
    fewest = next(K for K in range(1, 999) if success_run(K, rate(30)) >= 0.99)
    plan = answer(f"{PLAN} --duration 2000h {KNOWN}")
    assert (plan["K"], plan["tau"], plan["time_unit"]) == (fewest, 2000, "hours")
    for devices, verdict in [(fewest, "met"), (fewest - 1, "not shown")]:
        assert answer(f"assess {none_failed(devices)} {ASKED} {KNOWN}")["verdict"] == verdict
    hours = answer(f"{PLAN} --devices {4 * fewest} {KNOWN}")["tau"]
    assert hours == pytest.approx(1000, rel=2e-3)


def test_a_plan_with_a_range_gives_its_worse_end(answer):
    plan = answer(f"{PLAN} --duration 2000h --assume temperature=0.7:0.9 --assume shape=2")
    worst = plan["alternatives"][0]
    assert "0.7 eV" in worst["name"] and worst["K"] == 264 > plan["K"]
    for devices, verdict in [(plan["K"], "depends on the model"), (264, "met")]:
        known = "--assume temperature=0.7:0.9 --assume shape=2"
        assert answer(f"assess {none_failed(devices)} {ASKED} {known}")["verdict"] == verdict


def test_a_plan_with_no_model(command):
    text = command("plan --require 0.9 --mission-time 10 --duration 10 --failures 1")[1]
    fewest = next(K for K in range(2, 99) if stats.binom.cdf(1, K, 0.1) <= 0.1)
    assert text.startswith(f"Test {fewest} devices for 10")


def test_the_unit_of_time_is_asked_for(command, answer):
    line = f"assess {none_failed(header='Oven (°C),Time')} {ASKED} {KNOWN}"
    status, text = command(line)
    assert status == 1 and "--time-unit UNIT" in text
    assert answer(f"{line} --time-unit days")["mission_time"] == 15 * 365.25


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{EXAMPLE} --time-unit years", "are in hours"),
        (f"{EXAMPLE} --mission-time 3m", "mo for months"),
        (f"{EXAMPLE} --mission-time 3y", "one --mission-time"),
        (f"{EXAMPLE} --require 1", "between 0 and 1"),
        (f"{EXAMPLE} --beta 2", "--assume shape=VALUE"),
        (f"{EXAMPLE} --assume beta=2", "takes shape"),
        (f"{EXAMPLE} --assume shape=3", "twice"),
        (f"{EXAMPLE} --assume duds=1:3%", "a sign at each end"),
        (f"{EXAMPLE} --use 50", "share of time"),
        (f"{EXAMPLE} --drop 7", "groups are 1 to 6"),
        ("assess examples/storage_test.csv --mission-time 9cycles --use 3", "does not convert"),
        (
            "assess examples/storage_test.csv --mission-time 9 --use 9@60 --use 5@10",
            "add up to 70%",
        ),
        (f"fit examples/storage_test.csv {KNOWN}", "--law arrhenius for an activation energy"),
        ("fit examples/storage_test.csv --assume shape=2 --family auto", "Name the family"),
        ("fit cases/firings.csv", "Group 1 has failures at time 0.*--duds"),
        ("fit cases/modes.csv --duds", "not exact times"),
        (f"{PLAN} --duration 2000 {KNOWN}", "Give both a unit"),
        (f"{PLAN} --duration 2000h", "--assume temperature=VALUE --assume shape=VALUE"),
    ],
)
def test_a_mistake(command, line, message):
    status, text = command(line)
    assert status and not command.out and re.search(message, text)


@pytest.mark.parametrize(
    ("words", "devices", "reliability"),
    [
        (
            "readouts.csv --law arrhenius --shape constant --use 85 --mission-time 1e4h",
            231,
            0.77355,
        ),
        ("number_in_group.csv --law temp=arrhenius --use 40 --mission-time 2000", 60, 0.962),
        ("firings.csv --duds --mission-time 35y", 1270, 0.59622),
    ],
)
def test_fit_reads_each_kind_of_test(answer, words, devices, reliability):
    found = answer(f"fit cases/{words} --robustness 0".replace("temp=", "temperature="))
    assert found["data"]["tested"] == devices
    assert found["answer"][0]["estimate"] == pytest.approx(reliability, abs=5e-4)
    if devices == 231:
        assert found["constants"]["Temp (C)"]["estimate"] == pytest.approx(0.45917, abs=1e-4)


def test_exact_times_with_two_stresses(answer):
    # Each condition's exponential mean is its total time over its failures: 20, 10 and 5.
    rows = "1,1,10\n1,1,30\n2,1,5\n2,1,15\n1,2,4\n1,2,6\n".replace("\n", ",Failed\n")
    Path("a.csv").write_text(f"volts,load,hours,status\n{rows}1,1,1e-9,Censored\n")
    found = answer("fit a.csv --law power --family exponential --beta 0 --use volts=2,load=2")
    assert found["answer"][0]["estimate"] == pytest.approx(2.5)


def test_the_flag_for_exact_times_keeps_its_labels(answer):
    line = "fit cases/kilocycles.csv --law power --beta 0 --assume MPa=8:12"
    flagged, plain = (answer(line + flag)["params"] for flag in (" --exact-times", ""))
    assert list(flagged) == ["scale:intercept", "scale:stress", "shape:intercept"]
    assert list(flagged.values()) == pytest.approx(list(plain.values()))


def test_one_shot_devices_under_steps(answer):
    # The rate is 0.01 until 10 and 0.05 after it.
    failed = [round(1e6 * -math.expm1(-exposure)) for exposure in (0.05, 0.1, 0.35, 0.6)]
    rows = "".join(f"{t},1000000,{n}\n" for t, n in zip((5, 10, 15, 20), failed, strict=True))
    Path("a.csv").write_text(f"days,tested,failed\n{rows}")
    found = answer("fit a.csv --change-times 240h --step-stresses 1,2 --family exponential --use 1")
    assert found["data"]["kind"] == "one_shot"
    assert found["answer"][0]["estimate"] == pytest.approx(100, rel=1e-4)


def test_a_law_for_one_stress_keeps_the_others(answer):
    use = "--use temperature=50 --use current=70 --mission-time 2"
    found = answer(f"assess --dataset electric_current {use} --law current=linear --drop 2")
    assert found["data"]["laws"] == {"temperature": "arrhenius", "current": "linear"}
    assert found["dropped"] == [2]


DEVICES = "fit --dataset electro_explosive"
STORED = "fit examples/storage_test.csv --law arrhenius --assume shape=2"


@pytest.mark.parametrize(
    ("caution", "loud", "silent"),
    [
        (
            "rises with time",
            f"{DEVICES} --use 25 --mission-time 2",
            f"{DEVICES} --use 25 --mission-time 10",
        ),
        ("the Weibull shape", f"{DEVICES} --beta 2 --shape constant", f"{DEVICES} --beta 1"),
        ("far from those", f"{STORED} --use=-20", f"{STORED} --use=-20 --assume temperature=0.7"),
        ("With only 4 fail", f"{STORED} --use 30", f"{STORED} --use 30 --interval profile"),
        ("Failures are rare", STORED, f"{STORED} --beta 0"),
    ],
)
def test_a_caution_and_its_silence(answer, caution, loud, silent):
    assert caution in " ".join(answer(loud)["warnings"])
    assert caution not in " ".join(answer(silent)["warnings"])


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ('assume={"Temp (C)": ...}', "--assume 'Temp (C)=VALUE'"),
        ("add {'shape': ...} to assume=", "add --assume shape=VALUE"),
        ('laws={"oven": "q10"} or drop=[...]', "--law oven=q10 or --drop N1,N2"),
        ('use dispersion=False, or method="profile"', "use --no-dispersion, or --interval profile"),
        ("Ignored column 'end_time'", "Ignored column 'end_time'"),
        ("At beta=0.5, try beta=0.", "At robustness 0.5, try --robustness 0."),
    ],
)
def test_advice_is_put_in_flags(python, flags):
    assert in_flags(python) == flags


def test_every_flag_in_a_message_or_the_manual_exists(capsys):
    known = set()
    for name in ("assess", "plan", "fit"):
        with pytest.raises(SystemExit):
            parser().parse_args([name, "--help"])
        known |= set(re.findall(r"^  (--[a-z-]+)|, (--[a-z-]+)", capsys.readouterr().out, re.M))
    known = {a or b for a, b in known} | {"--version", "--no-", "--exact"}
    root = Path(__file__).parents[2]
    page = (root / "docs/command.md").read_text("utf-8")
    texts = [path.read_text("utf-8") for path in (root / "oneshot_learn/cli").glob("*.py")]
    assert set(re.findall(r"(?<![-\w])--[a-z][a-z-]*", " ".join([page, *texts]))) <= known
    listed = set(re.findall(r"--[a-z-]+", page)) | {"--no-", "--exact"}
    assert {flag for flag in known - listed if not flag.startswith("--no-")} == set()
