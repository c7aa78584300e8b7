"""Advice that is followed to the letter must work; assumptions that the data contradict warn."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import oneshot_learn as osl
from oneshot_learn import WeibullExactTimes, WeibullOneShot
from oneshot_learn.exceptions import AssumptionWarning, RobustnessWarning
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius, InversePower

OVEN = pd.DataFrame({"oven": np.repeat([65.0, 85, 105], 4)})
TAU = np.tile([250.0, 500, 1000, 2000], 3)
# The counts that 100 devices a group expect, with 0.7 eV and a Weibull shape of 2.
SCALE = 1300 * np.exp(0.7 / 8.617333262e-5 * (1 / (OVEN["oven"] + 273.15) - 1 / 378.15))
COUNTS = np.rint(100 * stats.weibull_min.cdf(TAU, 2, scale=SCALE))
KNOWN = {"oven": (0.5, 0.9), "shape": (1, 3)}


def complaint(model, *test):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            return model.fit(*test).warnings_[0]
        except ValueError as error:
            return str(error)


@pytest.mark.parametrize(
    ("estimator", "test", "missing"),
    [
        (WeibullOneShot(), (OVEN, TAU, 20, [0] * 11 + [1]), ["oven", "shape"]),
        (WeibullOneShot(0, shape="constant"), (OVEN, TAU, 20, [0] * 9 + [2, 9, 17]), ["oven"]),
        (WeibullOneShot(0, shape="constant"), (OVEN[8:], TAU[8:], 100, COUNTS[8:]), ["oven"]),
        (WeibullOneShot(assume={"oven": 0.7}), (OVEN[:1], 100, 20, [5]), ["shape"]),
        (WeibullExactTimes(0), (OVEN[6:10], [900, 900, 300, 500], 5, [0, 0, 1, 2]), ["oven"]),
        (
            WeibullExactTimes(0, assume={"oven": 0.7}),
            (OVEN[:3], [50, 80, 100], [3, 2, 1], [0, 0, 1]),
            ["shape"],
        ),
    ],
)
def test_the_assumptions_that_are_named_give_a_fit(estimator, test, missing):
    message = complaint(make_pipeline(Arrhenius(), clone(estimator)), *test)
    assert re.findall(r"'(\w+)'", message.partition("earlier work says of")[2]) == missing
    assert "penalty=1" not in message and "max_iter" not in message
    assert "X_stress=None" not in message or test[0]["oven"].nunique() == 1
    assume = (estimator.assume or {}) | {key: KNOWN[key] for key in missing}
    mended = clone(estimator).set_params(assume=assume)
    if "use beta=0" in message:
        mended.set_params(beta=0)
    assert make_pipeline(Arrhenius(), mended).fit(*test).converged_


@pytest.mark.parametrize("shape", ["stress", "constant"])
def test_remedies_that_fail_are_not_offered(shape):
    test = np.c_[[0, 0, 0, 1, 1, 1]], [1, 2, 4] * 2, 20, [2, 9, 17, 0, 0, 0]
    message = complaint(WeibullOneShot(shape=shape), *test)
    assert "'x0'" in message and not re.search("exponential|shape='constant'|beta", message)


def test_a_screen_gives_the_same_advice():
    model = OutlierScreen(make_pipeline(Arrhenius(), WeibullOneShot(shape="constant")))
    assert "'oven' (activation energy" in complaint(model, OVEN[8:], TAU[8:], 100, COUNTS[8:])


def test_an_assumption_that_prevents_a_fit_is_named():
    model = make_pipeline(Arrhenius(), WeibullOneShot(0, shape="constant", assume={"oven": -1}))
    with pytest.warns(AssumptionWarning, match="makes life grow with the stress"):
        assert "contradict what is assumed of 'oven'" in complaint(model, OVEN, TAU, 100, COUNTS)


def test_the_max_iter_that_is_named_is_enough():
    test = None, TAU[8:], 100, COUNTS[8:]
    enough = int(re.search(r"max_iter to (\d+)", complaint(WeibullOneShot(max_iter=1), *test))[1])
    assert WeibullOneShot(max_iter=enough).fit(*test).converged_


def test_the_largest_usable_beta_gives_useful_bounds():
    times = stats.weibull_min.ppf(np.arange(0.5, 28) / 4000, 0.25)
    test = None, [*times, 1.1 * times[-1]], [1] * 28 + [3972], [1] * 28 + [0]
    beta = float(re.search(r"usable beta\D*(0\.\d+)", complaint(WeibullExactTimes(), *test))[1])
    errors = [WeibullExactTimes(b).fit(*test).summary()["std_error"] for b in (0, beta)]
    assert beta > 0 and (errors[1] <= 1.5 * errors[0]).all()


def test_the_intervals_of_a_penalty_warn():
    model = make_pipeline(Arrhenius(), WeibullOneShot(0, shape="constant", penalty=1))
    model.fit(OVEN, TAU, 20, [0] * 11 + [1])
    for ask in model.constants, lambda: model.reliability_interval([[30]], 1000):
        with pytest.warns(AssumptionWarning, match="penalty=1.*assume="):
            ask()
    with pytest.raises(ValueError, match="needs penalty=0.*assume="):
        model.mean_interval([[30]], method="profile")


def test_a_robust_fit_on_few_failures_warns_if_it_has_moved():
    test = (
        None,
        [2, 5, 8, 8.5, 12, 14.2, 15, 16.5],
        [500, 600, 600, 1, 200, 1, 8, 1],
        [0, 0, 0, 1, 0, 1, 0, 1],
    )
    with pytest.warns(RobustnessWarning, match="only 3 failure.*understate.*Use beta=0"):
        WeibullOneShot(0.15).fit(*test)
    assert WeibullOneShot(0.01).fit(*test).warnings_ == ()
    with pytest.warns(RobustnessWarning, match="only 5 failure"):
        WeibullExactTimes().fit(None, [2, 80, 90, 100, 110], 1, [1] * 5)


@pytest.mark.parametrize("beta", [0, 0.5])
@pytest.mark.parametrize(
    ("assume", "wrong"),
    [
        ({"oven": 0.7, "shape": 2}, {}),
        (KNOWN, {}),
        ({"oven": 0.35}, {"oven": 0.7}),
        ({"oven": (1.2, 1.4), "shape": 2}, {"oven": 0.7}),
        ({"oven": 0.7, "shape": (0.9, 1.1)}, {"shape": 2}),
        ({"oven": 0.3, "shape": 1}, {"oven": 0.7, "shape": 2}),
        ({"shape:intercept": 0}, {"shape:intercept": np.log(2)}),
    ],
)
def test_a_contradicted_assumption_is_named_with_what_the_data_suggest(assume, wrong, beta):
    model = make_pipeline(Arrhenius(), WeibullOneShot(beta, shape="constant", assume=assume))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(OVEN, TAU, 100, COUNTS)
    messages = [str(w.message) for w in caught if w.category is AssumptionWarning]
    found = [re.search(r"that '(.*?)' is.*suggest ([\d.]*\d)", text) for text in messages]
    assert {match[1]: float(match[2]) for match in found} == pytest.approx(wrong, rel=0.06)
    assert set(messages) <= set(model.warnings_)


def test_a_power_is_contradicted_as_a_power_once_in_a_search():
    volts = np.repeat([10.0, 20], 20)
    times = np.tile(stats.expon.ppf(np.arange(0.5, 20) / 20), 2) * (20 / volts) ** 3
    model = make_pipeline(InversePower(), osl.ExponentialExactTimes(assume={"x0": 6}))
    with pytest.warns(AssumptionWarning, match="'x0' is 6: the data alone suggest 3 ") as caught:
        BetaSearch(model, betas=[0], criterion="rmse").fit(volts[:, None], times, 1, [1] * 40)
    assert len(caught) == 1


def test_data_that_only_point_one_way():
    model = WeibullOneShot(0, assume={"shape": 1})
    with pytest.warns(AssumptionWarning, match="suggest a larger value"):
        model.fit(None, [1, 2, 3, 4], 20, [0, 0, 20, 20])


def test_an_energy_without_its_law_is_questioned():
    model = WeibullOneShot(0, assume={"oven": 0.7, "shape": 2})
    with pytest.warns(AssumptionWarning, match="has no law.*Arrhenius"):
        model.fit(OVEN[8:], TAU[8:], 100, COUNTS[8:])
