"""Demonstration plans, against the binomial law and against the bound that they promise."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import oneshot_learn as osl
from oneshot_learn.exceptions import StressWarning
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.planning import demonstration_plan
from oneshot_learn.preprocessing import Arrhenius

USE, HOT = pd.DataFrame({"temperature": [30]}), pd.DataFrame({"temperature": [85]})
FACTOR = np.exp(0.7 / 8.617333262e-5 * (1 / 303.15 - 1 / 358.15))


def weibull(**assume):
    return make_pipeline(Arrhenius(), osl.WeibullOneShot(0, assume=assume or None))


@pytest.mark.parametrize(
    ("reliability", "confidence", "failures", "K"),
    [(0.9, 0.9, 0, 22), (0.99, 0.95, 0, 299), (0.999, 0.95, 0, 2995), (0.5, 0.75, 0, 2),
     (0.9, 0.9, 1, 38), (0.9, 0.9, 2, 52), (0.05, 0.9, 0, 1), (1 - 1e-6, 0.9, 0, 2302584)],
)  # fmt: skip
@pytest.mark.parametrize(("model", "X"), [(osl.LogNormalExactTimes(), None), (weibull(), USE)])
def test_the_mission_itself_needs_no_assumption(reliability, confidence, failures, K, model, X):
    goal = {"reliability": reliability, "confidence": confidence, "failures": failures}
    plan = demonstration_plan(model, X, 7, X, tau=7, **goal)
    assert (plan.K, plan.tau) == (K, 7)
    truth = np.array([0, reliability, 0.9995, 1])
    assert_allclose(
        plan.pass_probability(truth), stats.binom.cdf(failures, K, 1 - truth), 1e-7, 1e-12
    )


def test_acceleration_with_fixed_values():
    model = weibull(shape=2, temperature=0.7)
    plan = demonstration_plan(model, USE, 131490, [[85]], reliability=0.99, K=30)
    assert plan.tau == pytest.approx(131490 / FACTOR * np.sqrt(np.log(0.1) / np.log(0.99) / 30))
    assert plan.pass_probability(0.999) == pytest.approx(0.1 ** (np.log(0.999) / np.log(0.99)))
    plan = demonstration_plan(model, USE, 131490, HOT, reliability=0.99, tau=2000)
    assert np.ceil(np.log(0.1) / np.log(0.99) / (2000 * FACTOR / 131490) ** 2) == plan.K
    assert not hasattr(model[0], "n_features_in_")


def test_a_longer_test_in_use_needs_only_the_shape():
    plan = demonstration_plan(weibull(shape=2), USE, 10, USE, reliability=0.9, tau=20)
    assert np.ceil(np.log(0.1) / np.log(0.9) / 4) == plan.K


@pytest.mark.parametrize("failures", [0, 2])
def test_a_test_run_to_the_plan_gives_the_bound(failures):
    model = weibull(shape=(1, 3), temperature=(0.5, 0.9))

    def bound(tau, K):
        fitted = clone(model).fit(HOT, [tau], K, [failures])
        options = {"method": "exact", "confidence": 0.9, "side": "lower"}
        return fitted.reliability_interval(USE, 131490, **options)["lower"].iloc[0]

    goal = {"reliability": 0.99, "failures": failures}
    plan = demonstration_plan(model, USE, 131490, HOT, tau=3000, **goal)
    assert bound(3000, plan.K - 1) < 0.99 <= bound(3000, plan.K) == pytest.approx(plan.bound)
    plan = demonstration_plan(model, USE, 131490, HOT, K=50, **goal)
    assert 0.99 <= bound(plan.tau, 50) < 0.990001
    assert plan.pass_probability(0.99) == pytest.approx(0.1, abs=2e-4)
    assert "on average" in repr(plan)


def test_several_conditions_and_a_profile():
    model = osl.ExponentialOneShot(assume={"x0": -1})
    plan = demonstration_plan(model, [[0]], 1, [[1], [2]], reliability=0.9, K=2)
    assert plan.tau == pytest.approx(np.log(0.1) / np.log(0.9) / 2 / (np.e + np.e**2))
    model = osl.ExponentialStepStress(change_times=[1], assume={"stress": -1})
    plan = demonstration_plan(model, [[0]], 1, [[1, 2]], reliability=0.9, K=2)
    assert plan.tau == pytest.approx(1 + (np.log(0.1) / np.log(0.9) / 2 - np.e) / np.e**2)


def test_it_pickles_under_public_names():
    plan = demonstration_plan(weibull(shape=(1, 3)), USE, 10, USE, reliability=0.9, tau=20)
    stored = pickle.dumps(plan)
    assert b"oneshot_learn._" not in stored and b"planning._" not in stored
    assert pickle.loads(stored).pass_probability(0.97) == plan.pass_probability(0.97)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (weibull(), {"tau": 10}, r"add \{'temperature': \.\.\., 'shape': \.\.\.\}"),
        (weibull(shape=2), {"K": 10}, r"add \{'temperature': \.\.\.\}"),
        (weibull(), {}, "exactly one"),
        (weibull(), {"tau": 1, "K": 1}, "exactly one"),
        (weibull(), {"tau": 1, "failures": -1}, "failures must be"),
        (weibull(), {"tau": 1, "reliability": 90}, "reliability must be"),
        (weibull(shape=2, temperature=0.7), {"K": 2, "failures": 2}, "can show nothing"),
        (weibull(shape=2, temperature=0.7), {"tau": 1e-9}, "Test for longer"),
        (weibull(shape=2, temperature=0.7, duds=0.2), {"K": 5}, "duds cap"),
        (weibull(shape=2, temperature=0.7, duds=0.02), {"tau": 1e-3}, "never ages"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        demonstration_plan(model, USE, 10, HOT, **{"reliability": 0.9} | options)


def test_a_use_condition_in_the_wrong_unit_warns():
    with pytest.warns(StressWarning, match="kelvin"):
        demonstration_plan(weibull(shape=2, temperature=0.7), [[303]], 1, HOT, reliability=0.9, K=9)
