"""Run every example in the manual, and the notebooks."""

import doctest
import importlib
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import oneshot_learn
from oneshot_learn.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
PUBLIC = """datasets exceptions inference io metrics model_selection outliers pipeline planning
plotting preprocessing simulation""".split()  # noqa: SIM905


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def no_windows():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples(page, tmp_path, monkeypatch, capsys, no_windows):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert not blocks(page, "python"), "Write Python examples as pycon, so that they run."
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0
    )
    report = []
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(examples, out=report.append).failed, (
        "".join(report)
    )
    for block in blocks(page, "console"):
        command, _, shown = block.replace("\\\n", " ").partition("\n")
        if not command.startswith("$ oneshot-learn"):
            continue
        assert main(shlex.split(command.removeprefix("$ oneshot-learn"))) == 0
        out = capsys.readouterr().out
        assert doctest.OutputChecker().check_output(shown, out, FLAGS), out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    assert page.name == "README.md" or name_of(page) in PAGES[0].read_text("utf-8")


@pytest.mark.parametrize("name", ["", *PUBLIC])
def test_the_api_page_lists_every_public_name(name):
    module = importlib.import_module(f"oneshot_learn.{name}".rstrip("."))
    listed = (ROOT / "docs" / "api.md").read_text("utf-8")
    for public in module.__all__:
        assert f"`{public}" in listed and getattr(module, public).__doc__


@pytest.mark.parametrize("kind", ["OneShot", "ExactTimes", "StepStress"])
def test_the_api_page_lists_every_parameter_and_member(kind):
    estimator = getattr(oneshot_learn, f"Weibull{kind}")
    listed = (ROOT / "docs" / "api.md").read_text("utf-8")
    members = [name for name in dir(estimator) if not name.startswith(("_", "get_", "set_"))]
    for name in [*estimator().get_params(), *members]:
        assert re.search(rf"`{name}\b", listed), name


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebook(path):
    assert '"output_type"' in path.read_text("utf-8"), "Save it with its outputs: make notebooks"
    subprocess.run([sys.executable, ROOT / "notebooks" / "run.py", "--check", path], check=True)
