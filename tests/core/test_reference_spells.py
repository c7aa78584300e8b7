"""Readouts, steps, withdrawals, fractions and assumptions against an independent implementation."""

import numpy as np
import pytest
from cases import SPELLS, spell_case
from numpy.testing import assert_allclose


def name(case):
    return f"{case['name']}, {case['family']}"


@pytest.mark.filterwarnings("ignore::oneshot_learn.exceptions.RobustnessWarning")
@pytest.mark.parametrize(
    ("case", "fit"),
    [pytest.param(c, f, id=f"{name(c)}, {f['beta']}") for c in SPELLS for f in c["fits"]],
)
def test_fit(case, fit):
    estimator, X, y = spell_case(case, fit["beta"])
    model, errors = estimator.fit(X, y), np.array(fit["std_errors"])
    assert (np.abs(model.params_ - fit["params"]) <= 1e-4 * errors + 1e-9).all()
    assert_allclose(np.sqrt(np.diag(model.covariance_)), errors, rtol=1e-4)
    assert model.log_likelihood_ == pytest.approx(fit["log_likelihood"], rel=1e-6)


@pytest.mark.parametrize("case", [case for case in SPELLS if "profile_90_lower" in case], ids=name)
def test_profile_bound(case):
    bound = case["profile_90_lower"]
    estimator, X, y = spell_case(case, bound["beta"])
    found = estimator.fit(X, y).reliability_interval(
        [bound["X"]], bound["t"], confidence=0.9, side="lower", method="profile"
    )
    assert found["lower"].iloc[0] == pytest.approx(bound["value"], rel=1e-3)
