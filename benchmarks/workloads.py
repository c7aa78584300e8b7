"""Seeded Weibull tests of each kind and any size, for the timings. Each is ``(X, y)``."""

import numpy as np
import pandas as pd
from common import MODERATE_TAU, MODERATE_X, STEP_PARAMS, STEP_PLAN

from oneshot_learn import WeibullOneShot, WeibullStepStress, make_target

TRUTH = WeibullOneShot.from_params([6, -0.08, 0.5], shape="constant")


def counts(devices, tests=1):
    return TRUTH.sample(MODERATE_X, MODERATE_TAU, devices, tests, random_state=0)


def groups(devices):
    return MODERATE_X, make_target(MODERATE_TAU, devices, counts(devices)[0])


def _lives(units, stresses):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(units, stresses))
    return rng, X, np.exp(X @ [-0.5, 0.3, 0.2][:stresses]) * rng.weibull(1.6, units)


def single_devices(units):
    rng, X, life = _lives(units, 3)
    tau = np.exp(rng.normal(size=units))
    return X, make_target(tau, 1, life <= tau)


def readouts(rows):
    """Lots of 77, each at a stress of its own, read out four times."""
    X = np.linspace(30, 50, rows // 4).repeat(4)[:, None]
    tau, since = np.tile([4.0, 8, 16, 24], rows // 4), np.tile([0.0, 4, 8, 16], rows // 4)
    F = TRUTH.predict_failure_probability(X[::4], tau[None, :4])
    n = np.random.default_rng(0).multinomial(77, np.diff(F, prepend=0, append=1))[:, :4]
    return X, make_target(tau, (77 - n.cumsum(axis=1) + n).ravel(), n.ravel(), since)


def exact_times(units, withdrawals=False):
    """Four stresses. All stop at one time, or each unit leaves at a time of its own."""
    rng = np.random.default_rng(0)
    X = np.resize([0.0, 1, 2, 3], units)[:, None]
    life = np.exp(1 - 0.5 * X[:, 0]) * rng.weibull(1.6, units)
    end = rng.uniform(0.5, 4, units) if withdrawals else 2.5
    return X, make_target(np.minimum(life, end), 1, life <= end)


def withdrawals(units):
    return exact_times(units, withdrawals=True)


def step_stress(units):
    truth = WeibullStepStress.from_params(STEP_PARAMS, **STEP_PLAN)
    X, y = truth.sample([1, 2], units, random_state=0)[0]
    return X, pd.DataFrame(y)
