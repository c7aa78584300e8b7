"""The package's names load at their first use, and behave as if they had been there."""

import subprocess
import sys

import pytest

import oneshot_learn


def test_names_and_submodules_in_a_new_process():
    code = """
import pickle, sys, oneshot_learn
assert "numpy" not in sys.modules
assert {*oneshot_learn.__all__, "one_shot", "exceptions"} <= set(dir(oneshot_learn))
assert oneshot_learn.exceptions.RobustnessWarning
assert oneshot_learn.one_shot.WeibullOneShot is oneshot_learn.WeibullOneShot
from oneshot_learn import *
assert pickle.loads(pickle.dumps(WeibullStepStress)) is oneshot_learn.step_stress.WeibullStepStress
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["Nothing", "NoOneShot", "__main__", "a.b", ""])
def test_an_unknown_name(name):
    assert not hasattr(oneshot_learn, name)
