"""Print pip constraints that hold each dependency of the product at its declared floor."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
wanted = [line for name in extras if name not in ("test", "lint") for line in extras[name]]
# The tables that the tests pass in are held too: a new pyarrow refuses the oldest NumPy.
wanted += [line for line in extras["test"] if line.startswith(("pyarrow", "polars"))]
for line in project["dependencies"] + wanted:
    sys.stdout.write(re.sub(r"(\[.*\])?>=", "==", line) + "\n")
# The oldest matplotlib calls what later versions of this deprecate, and warnings fail the tests.
sys.stdout.write("pyparsing<3.3\n")
