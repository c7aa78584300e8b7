"""The bound and the verdict, against closed forms and other programs' fits."""

import pytest

from oneshot_learn import assess, make_target


def test_a_success_run_needs_no_assumption():
    result = assess(None, make_target([10], [22], [0]), mission_time=10, requirement=0.9)
    assert (result.verdict, result.bound) == ("met", pytest.approx(0.1 ** (1 / 22)))
