"""Messages that must lead to the right answer when they are followed to the letter."""

from pathlib import Path

import pytest

KNOWN = "--mission-time 10y --require 0.99 --assume temperature=0.6 --assume shape=2"


def sheet(header, *rows):
    Path("test.csv").write_text("\n".join([header, *rows]) + "\n", "utf-8")
    return "assess test.csv"


@pytest.mark.parametrize(
    ("header", "level", "flags", "advice"),
    [
        ("Oven (°F)", 185, "--use 25C", "read in Fahrenheit, in which that is 77."),
        ("Oven (°C)", 85, "--use 77°F", "read in Celsius, in which that is 25."),
        ("Temp", 358, "--use 25C --temperature-unit kelvin", "in which that is 298.15."),
        ("Temp", 185, "--use 77F", "add --temperature-unit fahrenheit."),
    ],
)
def test_a_temperature_in_another_unit(command, header, level, flags, advice):
    line = sheet(f"{header},Days,Tested,Failed", f"{level},180,40,0")
    status, text = command(f"{line} {flags} {KNOWN}")
    assert status == 1 and text.endswith(advice)


def test_a_plan_in_fahrenheit(command):
    plan = f"plan {KNOWN} --duration 26w"
    written = f"{plan} --use temperature=77F --test temperature=185F"
    status, text = command(written)
    assert status == 1 and "that is 85." in text and "--temperature-unit fahrenheit" in text
    celsius = command(f"{plan} --use temperature=25C --test temperature=85C")[1]
    followed = command(f"{written} --temperature-unit fahrenheit")[1]
    # The test ages them 50.0 times as fast: ln(0.1) / ln(0.99) / (50.0 * 182 / 3652.5)**2 = 36.9.
    assert celsius.startswith("Test 37 devices") and followed.startswith("Test 37 devices")


def test_a_stress_may_end_in_the_unit_of_its_header(command):
    line = sheet("Bias (V),Hours,Tested,Failed", "7,2000,40,0")
    line += " --mission-time 1y --assume voltage=3 --assume shape=2 --use"
    bare = command(f"{line} 3.3")
    assert bare[0] == 0 and command(f"{line} 3.3V") == bare
    assert command(f"{line} 3300mV")[0] == 1


def test_duds_are_named_and_a_longer_test_is_not_advised(command):
    duds = {0: 6, 3: 1, 5: 5, 8: 8, 10: 5, 12: 13, 15: 18, 18: 13, 20: 30}
    line = sheet("Age (yrs),Rounds Fired,Duds", *(f"{age},200,{n}" for age, n in duds.items()))
    text = command(f"{line} --mission-time 1y --require 0.98")[1]
    assert "Model: Weibull; a share of duds;" in text
    assert "Because of the duds" in text and "Test for longer" not in text


def test_a_requirement_that_only_the_robust_fit_rules_out(command):
    legs = {
        (125, 5): [(77, 0), (74, 0), (71, 0), (71, 10)],
        (125, 7): [(77, 0), (74, 1), (70, 3), (67, 14)],
        (150, 5): [(77, 2), (72, 5), (64, 6), (58, 15)],
        (150, 7): [(77, 3), (71, 4), (64, 16), (48, 29)],
    }
    rows = [
        f"{celsius},{volts},{hours},{tested},{failed},{3 * (hours < 1000)}"
        for (celsius, volts), counts in legs.items()
        for hours, (tested, failed) in zip((168, 500, 1000, 2000), counts, strict=True)
    ]
    line = sheet("Ta (°C),Bias (V),Readpoint (hrs),Units on Test,New Fails,Removed", *rows)
    line += " --use temperature=55 --use voltage=3.3 --mission-time 10y --robustness 0.4"
    # By a separate fit, the likelihood ratio is 0.88 at 0.95 and 5.6 at 0.991; the limit is 1.64.
    assert 'rules the requirement out, but "' in command(f"{line} --require 0.95")[1]
    assert "the test rules the requirement out" in command(f"{line} --require 0.991")[1]
