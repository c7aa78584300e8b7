"""The reports, and what the command does while it works."""

import io
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from oneshot_learn.cli import _assess, _fit, _progress

QUESTION = "--use 30 --mission-time 15y --require 0.99"
KNOWN = "--assume temperature=0.5:0.9 --assume shape=2"


@pytest.fixture
def curves(monkeypatch):
    """Collect the curves of reliability, in place of drawing any figure."""
    found = []
    for module in (_assess, _fit):
        monkeypatch.setattr(module, "figure", lambda _, draw, **size: found.append(draw) or "")
    return found


def test_the_order_and_the_users_text(command):
    name = "temp <script>$x^$ & co"
    Path("<b>.csv").write_text(f"{name},hours,tested,failed\n85,9000,99,0\n105,9000,99,2\n")
    assert command(f"assess <b>.csv {QUESTION} {KNOWN} --stress '{name}' --report r.html")[0] == 0
    page = Path("r.html").read_text("utf-8")
    assert "<script" not in page and "<b>" not in page and "temp &lt;script&gt;" in page
    order = "Met.*Requirement.*Shelf life.*years.*Assumptions.*<img.*Sensitivity.*against the.*Data"
    assert re.search(order, page, re.DOTALL) and page.count("<img") == 3


@pytest.mark.parametrize("name", ["assess", "fit --law arrhenius --beta 0 --interval profile"])
def test_the_curve_is_the_answer_at_the_ages_that_matter(answer, curves, name):
    found = answer(f"{name} examples/storage_test.csv {QUESTION} {KNOWN} --report r.html")
    lower = curves[0].bounds["lower"]
    bound = found["bound"] if name == "assess" else found["answer"][0]["bound"]
    assert lower[131490] == pytest.approx(bound, abs=1e-6)
    assert lower[found["shelf_life"]] == pytest.approx(0.99, abs=1e-5)
    assert lower.index[-1] < 5 * 131490 and (np.diff(lower) < 0).all()


def test_a_bound_that_turns_back_is_not_drawn(command, curves):
    command("fit --dataset electro_explosive --use 25 --mission-time 30 --report r.html")
    curve = curves[0]
    assert curve.turned.any() and (np.diff(curve.bounds["lower"][~curve.turned]) < 1e-3).all()


def test_no_answer_has_no_curve(command):
    Path("a.csv").write_text("temperature,hours,tested,failed\n85,2000,50,0\n")
    assert command(f"assess a.csv {QUESTION} --report r.html")[0] == 0
    page = Path("r.html").read_text("utf-8")
    assert re.search("Cannot answer.*Next step.*--assume", page, re.DOTALL) and "<img" not in page


def test_readouts(command):
    assert command("fit cases/readouts.csv --shape constant --report r.html")[0] == 0
    page = Path("r.html").read_text("utf-8")
    assert "231 units" in page and "working at" in page and "not drawn" not in page


@pytest.mark.parametrize("words", ["--version", "assess --help", "plan --require 7"])
def test_help_and_usage_errors_load_no_numpy(words):
    code = f"""
import sys
from oneshot_learn.cli import main
try:
    main({words.split()})
except SystemExit:
    assert "numpy" not in sys.modules
else:
    sys.exit(1)
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_alone(monkeypatch, terminal):
    monkeypatch.setattr(_progress, "_PATIENCE", 0)
    monkeypatch.setattr(_progress, "_PERIOD", 0.01)
    stream, shown = io.StringIO(), threading.Event()
    stream.isatty = lambda: terminal
    stream.flush = lambda: "Fitting" in stream.getvalue() and shown.set()
    with _progress.Progress(stream) as progress:
        progress("Fitting")
        shown.wait(10 if terminal else 0.05)
    assert re.fullmatch(r".*\rFitting\.\.\. \d+ s.*\r +\r" * terminal, stream.getvalue(), re.DOTALL)
