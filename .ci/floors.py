"""Print pip constraints that hold each dependency of the product at its declared floor."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
wanted = [line for name in extras if name not in ("test", "lint") for line in extras[name]]
for line in project["dependencies"] + wanted:
    sys.stdout.write(re.sub(r"(\[.*\])?>=", "==", line) + "\n")
# The oldest matplotlib calls what later versions of this deprecate, and warnings fail the tests.
sys.stdout.write("pyparsing<3.3\n")
