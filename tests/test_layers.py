"""Imports point down the layers and form no circle, and importing changes nothing."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "oneshot_learn"
# From the top down. The two observations stand apart: neither imports the other.
LAYERS = [
    "__main__ cli io plotting",
    "__init__ assessment",
    "inference metrics model_selection outliers pipeline planning simulation",
    "datasets exact_times one_shot preprocessing step_stress",
    "_estimator exceptions",
    "_core.bounds",
    "_core.inspected _core.timed",
    "_core",
    "_core.life",
    "_core.solver",
]
LAYER = {name: layer for layer, names in enumerate(LAYERS) for name in names.split()}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
}


def room(module):
    parts = module.split(".")[1:]
    return ".".join(parts[:2]) if ".".join(parts[:2]) in LAYER else parts[0]


def imports(own):
    """Yield what a module imports anywhere: in functions and for type checking too."""
    for node in ast.walk(ast.parse(MODULES[own].read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
            base = resolve_name(start, own.rpartition(".")[0]) if start else ""
            for name in (f"{base}.{alias.name}".lstrip(".") for alias in node.names):
                found = (name, f"{name}.__init__", base, f"{base}.__init__")
                yield next((module for module in found if module in MODULES), name)


@pytest.mark.parametrize("own", MODULES)
def test_imports_point_down(own):
    for name in imports(own):
        if name in MODULES:
            assert LAYER[room(name)] >= LAYER[room(own)], name
            assert {room(name), room(own)} != {"_core.inspected", "_core.timed"}, name
        else:
            assert "._" not in name, name
            assert "_core" not in own or not name.startswith(("pandas", "sklearn")), name


def test_imports_form_no_circle():
    graph = {own: [name for name in imports(own) if name in MODULES] for own in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_importing_changes_no_global_state():
    code = """
import warnings, numpy, pandas, sklearn.compose, sklearn.model_selection, scipy.stats
state = lambda: (numpy.geterr(), list(warnings.filters), sklearn.get_config())
before = state()
import oneshot_learn.cli, oneshot_learn.planning, oneshot_learn.simulation
assert state() == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)
