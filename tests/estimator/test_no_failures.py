"""A test with no failures has a bound and no estimate, in every wrapper and every tool."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oneshot_learn as osl
from oneshot_learn import inference, planning, plotting
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius
from oneshot_learn.simulation import monte_carlo

X = pd.DataFrame({"temperature": [65, 65, 85, 85]})
TAU = np.array([500.0, 2000, 500, 2000])
Y = osl.make_target(TAU, 20, 0)
USE, KNOWN = [[30]], {"shape": 2, "temperature": 0.7}
NESTS = {
    "pipeline": lambda model: make_pipeline(Arrhenius(), model),
    "search": lambda model: make_pipeline(Arrhenius(), BetaSearch(model)),
    "cv": lambda model: BetaSearch(make_pipeline(Arrhenius(), model), criterion="cv"),
    "screen": lambda model: OutlierScreen(make_pipeline(Arrhenius(), model)),
}


@pytest.mark.parametrize(
    ("kind", "nest"),
    [(osl.WeibullOneShot, nest) for nest in NESTS] + [(osl.WeibullExactTimes, "search")],
)
def test_the_bound_in_every_nest(kind, nest):
    model = pickle.loads(pickle.dumps(NESTS[nest](kind(assume=KNOWN)).fit(X, Y)))
    factor = np.exp(0.7 / 8.617333262e-5 * (1 / 303.15 - 1 / (X["temperature"] + 273.15)))
    expected = 0.1 ** (1 / (20 * (TAU * factor / 131490) ** 2).sum())
    found = model.reliability_interval(USE, 131490, confidence=0.9, side="lower", method="exact")
    assert found["lower"].iloc[0] == pytest.approx(expected)
    assert found[["estimate", "std_error"]].isna().all(axis=None)
    assert model.params_.isna().tolist() == [True, False, False] and not model.converged_


@pytest.mark.parametrize("nest", NESTS)
def test_the_refusal_names_what_to_assume(nest):
    with pytest.raises(ValueError, match=r"no failures.*exact.*\{'temperature': \.\.\.\} to"):
        NESTS[nest](osl.WeibullOneShot(assume={"shape": 2})).fit(X, Y)
    with pytest.raises(ValueError, match=r"\{'temperature': \.\.\., 'shape': \.\.\., 'duds'"):
        NESTS[nest](osl.WeibullOneShot(duds=True)).fit(X, Y)


@pytest.mark.parametrize(
    "use",
    [
        lambda m: m.predict(USE),
        lambda m: m.predict_reliability(USE, 10),
        lambda m: m.predict_hazard(USE, 10),
        lambda m: m.predict_mean(USE),
        lambda m: m.reliability_interval(USE, 10),
        lambda m: m.quantile_interval(USE, 0.1, method="profile"),
        lambda m: m.mean_interval(USE, method="bootstrap"),
        lambda m: m.summary(),
        lambda m: m.score(X, Y),
        lambda m: m.sample(X, TAU, 5),
        lambda m: inference.wald_test(m, {"scale:intercept": 0}),
        lambda m: inference.rao_test(m, {"scale:intercept": 0}),
        lambda m: inference.goodness_of_fit(m),
        lambda m: inference.bootstrap(m),
        lambda m: planning.required_devices(m, X, TAU, X_use=USE, t=10, width=0.1),
        lambda m: plotting.ReliabilityDisplay.from_estimator(m, USE),
    ],
)
def test_all_else_refuses(use):
    model = NESTS["pipeline"](osl.WeibullOneShot(assume=KNOWN)).fit(X, Y)
    with pytest.raises(ValueError, match=r'^There are no failures.*method="exact"'):
        use(model)


def test_no_test_shows_a_reliability_of_one():
    model = osl.LogNormalOneShot(assume={"shape": 0.1}).fit(None, [10], 50, [0])
    assert model.reliability_interval(None, 1, method="exact")["lower"].iloc[0] < 1


def test_an_exponential_life_with_no_stress_needs_no_assumption():
    model = osl.ExponentialExactTimes().fit(None, [1000], 10, [0])
    found = model.mean_interval(None, confidence=0.9, side="lower", method="exact")
    assert found["lower"].iloc[0] == pytest.approx(10000 / np.log(10))


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_a_study_counts_the_samples_with_no_failures(wrap):
    truth = osl.ExponentialOneShot.from_params([np.log(-1 / np.log(0.95))])
    study = monte_carlo(
        truth,
        (None, [1], 20),
        estimators=[wrap(osl.ExponentialOneShot(0))],
        predictions={"R": ("reliability", None, 1)},
        methods="exact",
        confidence=0.2,
        n_replications=150,
        random_state=0,
    )
    # The bound is too high just when nothing fails.
    too_high = study.query("method == 'exact' and measure == 'too_high'")["value"].item()
    assert too_high == pytest.approx(stats.binom.pmf(0, 20, 0.05), abs=0.12)
