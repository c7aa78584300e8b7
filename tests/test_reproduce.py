"""A trial run of the command that reruns the papers."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("matplotlib")

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-W", "error::RuntimeWarning", ROOT / "benchmarks" / "reproduce"]
BLOCK = re.compile(r"<!-- (\S+: \S+) -->\n(.*?)<!-- end -->", re.DOTALL)


def page(root):
    return (root / "docs" / "papers.md").read_text(encoding="utf-8")


def cells(root, name):
    lines = dict(BLOCK.findall(page(root)))[name].strip().splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def table(root, name):
    return pd.read_csv(root / "build" / "reproduce" / f"{name}.csv")


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder, before = tmp_path_factory.mktemp("reproduce"), page(ROOT)
    command = [*COMMAND, "--replications", "10", "--output", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert page(ROOT) == before
    return folder


def test_it_rewrites_the_tables_and_figures_and_keeps_the_prose(trial):
    assert BLOCK.sub("", page(trial)) == BLOCK.sub("", page(ROOT))
    assert "On 10 samples" in page(trial)
    images = re.findall(r"\((images/\S+)\)", page(trial))
    assert len(images) == 3
    for image in images:
        assert (trial / "docs" / image).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "name",
    ["lognormal: gaps", "log-logistic: fits", "logistic-exponential: points", "step-stress: solar"],
)
def test_the_page_holds_what_the_code_gives(trial, name):
    assert cells(trial, name) == cells(ROOT, name)


def test_lognormal_tables_7_and_8(trial):
    fits = table(trial, "lognormal_fits").query("beta == 0")
    assert len(fits) == 16
    for column in "estimate", "lower", "upper":
        # Table 8 prints one upper bound of 1 as 100.
        assert_allclose(fits[column], fits[f"{column}_published"].replace(100, 1), 1e-3, 2e-5)


def test_log_logistic_tables_5_and_6(trial):
    fits = table(trial, "log_logistic_fits")
    assert len(fits) == 11
    # The maximum of the likelihood, from an independent implementation.
    best = [-11.0645, 4422.35, 6.6806, -1959.92]
    assert_allclose(fits.loc[0, ["a0", "a1", "b0", "b1"]].astype(float), best, rtol=1e-5)
    excess = fits["divergence_published"] - fits["divergence"]
    assert (excess > 0).all()
    assert fits["beta"][excess < 1e-6].tolist() == [0.9]
    assert_allclose(fits["T_at_published"], fits["T_published"], atol=2e-4)
    assert_allclose(fits["p_17_df"], fits["p_published"], atol=5e-5)


def test_logistic_exponential_points_and_plans(trial):
    # With F near one half, 46 mice give about 46 log(1/2), and 80 devices cost 80 / 4.
    likelihoods = [float(row[-1]) for row in cells(trial, "logistic-exponential: points")]
    assert_allclose(likelihoods[:2], 46 * np.log(0.5), atol=0.7)
    assert likelihoods[2] > -21.2
    assert_allclose(
        [float(row[3]) for row in cells(trial, "logistic-exponential: times")], 20, 1e-3
    )
    assert cells(trial, "logistic-exponential: tests")[0][1:] == ["2.5", "2.500"]


def test_solar_lighting_tables(trial):
    fits = table(trial, "step_stress_solar").query("method == 'normal'").fillna({"kelvin": 0})
    fits = fits.pivot(index=["beta", "quantity", "kelvin"], columns="source", values="estimate")
    # The paper gives a1 to two digits.
    robust = fits.query("0 < beta < 1 and quantity != '100 a1'")
    assert len(robust) == 32
    assert_allclose(robust["24 units"], robust["Published"], rtol=5e-3)
    # The whole test's maximum, from an independent implementation.
    whole = fits.loc[0, "35 units"].droplevel("kelvin")[["a0", "100 a1", "eta"]]
    assert_allclose(whole, [13.6352414, -3.97364035, np.exp(0.240287231)], rtol=1e-5)
    # Equation (3), misprint included, gives the published first rows of Tables 4 to 7.
    misprinted = np.array(cells(trial, "step-stress: solar")[1][2:], dtype=float)
    assert_allclose(misprinted, [14.384, -4.4, 2.793, 4.818, 0.448, 4.746], rtol=3e-3)


def test_a_trial_cannot_replace_the_page():
    done = subprocess.run([*COMMAND, "--replications", "20"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "needs --output" in done.stderr
