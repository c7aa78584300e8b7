"""Imports point down the layers, and importing changes nothing."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "oneshot_learn"
LAYERS = {
    1: "__main__ cli io plotting",
    3: """__init__ __version__ _base _bounds _predictions _queries _temperatures _validation
          datasets exceptions one_shot preprocessing step_stress""",
    4: "_core",
    5: """_core.families _core.incomplete_gamma _core.laws _core.linalg _core.solver _core.table""",
}
LAYER = {name: layer for layer, names in LAYERS.items() for name in names.split()}


def layer(module):
    parts = module.split(".")[1:] or ["__init__"]
    return LAYER.get(".".join(parts[:2])) or LAYER.get(parts[0], 2)


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda p: str(p.relative_to(PACKAGE))
)
def test_imports_point_down(path):
    own = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
            base = resolve_name(start, own.rpartition(".")[0]) if start else ""
            for name in (f"{base}.{alias.name}".lstrip(".") for alias in node.names):
                if name.startswith("oneshot_learn"):
                    assert layer(name) >= layer(own), name
                else:
                    assert "._" not in name, name
                    assert layer(own) < 4 or not name.startswith(("pandas", "sklearn")), name


def test_importing_changes_no_global_state():
    code = """
import warnings, numpy, pandas, sklearn.compose, sklearn.model_selection, scipy.stats
state = lambda: (numpy.geterr(), list(warnings.filters), sklearn.get_config())
before = state()
import oneshot_learn.cli, oneshot_learn.planning, oneshot_learn.simulation
assert state() == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)
