"""Every wrapper, result and display that an earlier release stored still opens, whole.

Each folder ``data/stored_v*_more`` was written once, by running this file with that release on the
oldest dependency versions, and is never edited.
"""

import dataclasses
import gzip
import io
import pickle
import sys
import warnings
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import GridSearchCV

import oneshot_learn as osl
from oneshot_learn import datasets, inference, metrics, planning, plotting, simulation
from oneshot_learn.model_selection import BetaSearch, InSample
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius, Eyring, InversePower

FOLDERS = sorted((Path(__file__).parents[1] / "data").glob("stored_v*_more"))
X, y = datasets.load_electro_explosive(return_X_y=True)
SPOILED = y.assign(K=5 * y["K"], n=5 * y["n"].mask(y.index == 0, 9))
CURRENT = datasets.load_electric_current(return_X_y=True)
SOLAR = datasets.load_solar_lighting(return_X_y=True)


def weibull():
    return osl.WeibullOneShot(shape="constant")


def piped():
    return make_pipeline(Arrhenius(), weibull())


def stepped():
    return osl.WeibullStepStress(0.2, change_times=[5])


def two_laws():
    laws = ColumnTransformer([("heat", Arrhenius(), [0]), ("load", InversePower(), [1])])
    return make_pipeline(laws, weibull())


def grid():
    scorers = {
        "wj": metrics.warwick_jones_scorer(0.4, at=[[25]]),
        "brier": metrics.brier_scorer,
        "rmse": metrics.rmse_scorer,
        "max": metrics.max_ae_scorer,
    }
    betas = {"weibulloneshot__beta": [0, 0.5]}
    return GridSearchCV(piped(), betas, scoring=scorers, refit="wj", cv=InSample())


# An unfitted model, its test, and a use condition.
MODELS = {
    "exponential": (osl.ExponentialOneShot(0.3), (X, y), [[25]]),
    "gamma": (osl.GammaOneShot(0.3, shape="constant"), (X, y), [[25]]),
    "log-logistic": (osl.LogLogisticOneShot(shape=["temperature_c"], penalty=1), (X, y), [[25]]),
    "logistic-exponential": (osl.LogisticExponentialOneShot(shape="constant"), (X, y), [[25]]),
    "no stress": (weibull(), (None, y), None),
    "no names": (osl.WeibullOneShot(0, shape="constant"), (X.to_numpy(), y.to_numpy()), [[25]]),
    "exponential steps": (osl.ExponentialStepStress(change_times=[5], end_time=6), SOLAR, [[288]]),
    "lognormal steps": (osl.LogNormalStepStress(0.2, change_times=[5]), SOLAR, [[288]]),
    "log-logistic steps": (osl.LogLogisticStepStress(change_times=[5]), SOLAR, [[288]]),
    "pipeline": (piped(), (X, y), [[25]]),
    "eyring": (make_pipeline(Eyring(), weibull()), (X, y), [[25]]),
    "two laws": (two_laws(), CURRENT, [[25, 35]]),
    "piped steps": (make_pipeline(InversePower(), stepped()), SOLAR, [[288]]),
    "search": (BetaSearch(piped(), [0, 0.5], criterion="max_ae"), (X, y), [[25]]),
    "piped search": (make_pipeline(Arrhenius(), BetaSearch(weibull(), [0, 1])), (X, y), [[25]]),
    "searched steps": (BetaSearch(stepped(), [0, 0.5]), SOLAR, [[288]]),
    "screen": (OutlierScreen(piped()), (X, SPOILED), [[25]]),
    "piped screen": (make_pipeline(Arrhenius(), OutlierScreen(weibull())), (X, SPOILED), [[25]]),
}


@cache
def fitted(name):
    model, test, _ = MODELS[name]
    return clone(model).fit(*test)


def guess():
    return osl.WeibullOneShot.from_params([5.0, -0.05, 0.2], shape="constant")


DESIGN = [[35], [35], [55], [55]], [10, 30, 10, 30]
RESULTS = {
    "wald": lambda: inference.wald_test(fitted("pipeline"), "arrhenius(temperature_c)"),
    "rao": lambda: inference.rao_test(fitted("gamma"), "temperature_c"),
    "ratio": lambda: inference.likelihood_ratio_test(fitted("no names"), {"shape:intercept": 0}),
    "fit": lambda: inference.goodness_of_fit(fitted("pipeline"), random_state=0),
    "restricted": lambda: inference.fit_restricted(fitted("piped steps"), {"shape:intercept": 0}),
    "bootstrap": lambda: inference.bootstrap(fitted("pipeline"), 100, 0),
    "step bootstrap": lambda: inference.bootstrap(fitted("exponential steps"), 100, 0),
    "plan": lambda: planning.optimal_plan(
        fitted("pipeline"), [[35], [55]], X_use=[[25]], t=10, max_devices=500, max_duration=60
    ),
    "times": lambda: planning.optimal_inspection_times(
        guess(), DESIGN[0], 20, time_bounds=(1, 60), random_state=0
    ),
    "devices": lambda: planning.required_devices(guess(), *DESIGN, width=0.1, X_use=[[25]], t=10),
    "many": lambda: simulation.fit_many(weibull(), X, y["tau"], y["K"], [y["n"], y["n"] // 2]),
    "bad lot": lambda: simulation.Contamination({"scale:intercept": 4}, groups=[1], fraction=0.5),
}

DISPLAYS = {
    "ReliabilityDisplay": ("pipeline", [[25]]),
    "HazardDisplay": ("pipeline", X),
    "ProbabilityDisplay": ("screen", X, SPOILED),
    "LifeStressDisplay": ("pipeline", X),
    "ObservedFittedDisplay": ("screen", X, SPOILED),
    "BetaPathDisplay": ("search",),
    "InfluenceDisplay": ("pipeline",),
    "StepStressDisplay": ("lognormal steps",),
    "ConfidenceEllipseDisplay": ("pipeline",),
    "PlanDisplay": ("gamma",),
}


def drawn(name):
    model, *args = DISPLAYS[name]
    return getattr(plotting, name).from_estimator(fitted(model), *args, ax=Figure().subplots())


def things():
    return {
        "models": {name: fitted(name) for name in MODELS},
        "unfitted": {name: model for name, (model, *_) in MODELS.items()},
        "results": {name: make() for name, make in RESULTS.items()},
        "displays": {name: drawn(name) for name in DISPLAYS},
        "others": {
            "guess": guess(),
            "step guess": osl.WeibullStepStress.from_params([5.0, -0.05, 0.2], change_times=[5]),
            "grid": grid().fit(X, y),
            "early": simulation.Contamination(times=stats.uniform(0, 0.5), fraction=0.05),
        },
    }


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not (module.startswith("oneshot_learn") and "._" in f"{module}.{name}"), module
        return super().find_class(module, name)


class Inert:
    """Stands in for any object of matplotlib."""

    def __init__(self, *args, **kwargs):
        pass

    __setstate__ = __setitem__ = __call__ = __init__

    def __getattr__(self, name):
        return self


class AnyMatplotlib(pickle.Unpickler):
    """matplotlib opens only its own version's figures. Everything else must open regardless."""

    def find_class(self, module, name):
        if module.startswith("matplotlib") and not matplotlib.__version__.startswith("3.8."):
            return Inert
        return super().find_class(module, name)


@pytest.fixture(scope="module", params=FOLDERS, ids=lambda folder: folder.name)
def stored(request):
    def load(kind):
        with warnings.catch_warnings():
            # NumPy, scikit-learn and matplotlib remark on their own older objects.
            warnings.filterwarnings("ignore", "numpy.core", DeprecationWarning)
            warnings.filterwarnings("ignore", "Trying to unpickle estimator")
            warnings.filterwarnings("ignore", "This figure was saved with matplotlib")
            with gzip.open(request.param / f"{kind}.pickle.gz") as file:
                return AnyMatplotlib(file).load()

    return cache(load)


def assert_same(old, new):
    """Everything in ``old`` is in ``new``, which may have more columns."""
    if isinstance(old, pd.DataFrame):
        assert old.index.tolist() == new.index.tolist()
        old = dict(old.items())
    if isinstance(old, dict):
        for key in old:
            assert_same(old[key], new[key])
    elif np.asarray(old).dtype.kind == "f":
        assert_allclose(old, new, rtol=1e-4, atol=1e-7)
    else:
        assert np.asarray(old).tolist() == np.asarray(new).tolist()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore:With penalty=")
def test_models(stored, name):
    old, new, (_, test, use) = stored("models")[name], fitted(name), MODELS[name]
    assert repr(old) == repr(new) and old.warnings_ == new.warnings_
    assert_same(old.summary(), new.summary())
    method = "log" if name == "log-logistic" else "profile"  # a penalty rules out the profile
    assert_same(*(m.quantile_interval(use, 0.5, method=method) for m in (old, new)))
    assert old.score(*test) == pytest.approx(new.score(*test))
    assert_same(inference.influence(old), inference.influence(new))
    for attribute in ("outliers_", "best_beta_", "feature_names_in_", "n_features_in_"):
        assert_same(getattr(old, attribute, None), getattr(new, attribute, None))
    plotting.ProbabilityDisplay.from_estimator(old, *test, ax=Figure().subplots())
    unfitted = stored("unfitted")[name]
    assert repr(unfitted) == repr(clone(old))
    assert_same(unfitted.fit(*test).params_, new.params_)


def test_a_pipeline_that_kept_no_test_asks_for_it(stored):
    with pytest.raises(ValueError, match="Pass X and y"):
        plotting.ProbabilityDisplay.from_estimator(stored("models")["pipeline"])


@pytest.mark.parametrize("name", sorted(set(RESULTS) - {"plan", "times", "step bootstrap"}))
def test_results_equal_new_ones(stored, name):
    old, new = stored("results")[name], RESULTS[name]()
    assert repr(old) and all(hasattr(old, field.name) for field in dataclasses.fields(new))
    for field, value in vars(old).items():
        if not field.startswith("_") and not hasattr(value, "fit"):
            assert_same(value, getattr(new, field))


def test_results_work(stored):
    old = stored("results")
    for name, use in [("bootstrap", [[25]]), ("step bootstrap", [[288]])]:
        bounds = old[name].mean_interval(use, confidence=0.8)
        estimate, lower, upper = bounds[["estimate", "lower", "upper"]].iloc[0]
        model = fitted("pipeline" if name == "bootstrap" else "exponential steps")
        assert lower < estimate < upper and estimate == pytest.approx(model.predict_mean(use)[0])
    assert old["plan"].n_devices == 500 and len(old["plan"].sensitivity())
    cost = planning.plan_cost(guess(), DESIGN[0], old["times"].tau, 20)
    assert old["times"].cost == pytest.approx(cost)
    for name in ("plan", "times", "devices"):
        display = plotting.PlanDisplay.from_plan(old[name], ax=Figure().subplots())
        assert repr(old[name]) and display.groups["K"].sum() == old[name].table["K"].sum()


def test_guesses_grids_and_contaminations(stored):
    old = stored("others")
    for name in ("guess", "step guess"):
        reliability = np.exp(-((10 / np.exp(5 - 0.05 * 25)) ** np.exp(0.2)))
        assert_allclose(old[name].predict_reliability([[25]], 10), reliability)
    best = old["grid"].best_estimator_
    assert_same(best.predict([[25]]), clone(best).fit(X, y).predict([[25]]))
    for name, scorer in old["grid"].scoring.items():
        score = old["grid"].cv_results_[f"mean_test_{name}"][old["grid"].best_index_]
        assert scorer(best, X, y) == pytest.approx(score, rel=1e-4)
    options = {"n_replications": 3, "random_state": 0}
    bad_lot = stored("results")["bad lot"]
    study = simulation.monte_carlo(
        guess(), (*DESIGN, 50), weibull(), contamination=bad_lot, **options
    )
    assert len(study) and old["early"].times.rvs(random_state=0) < 0.5


@pytest.mark.parametrize("name", DISPLAYS)
def test_displays(stored, name):
    old, new = stored("displays")[name], drawn(name)
    for field, value in vars(old).items():
        if not field.endswith("_"):
            assert_same(value, getattr(new, field))
    whole = not isinstance(old.ax_, Inert)
    assert not whole or old.ax_.get_xlabel() == new.ax_.get_xlabel()
    if whole and name == "ProbabilityDisplay":
        scales = (d.ax_.yaxis.get_transform().transform(np.array([0.1, 0.5])) for d in (old, new))
        assert_allclose(*scales, rtol=1e-3)
    if whole and name in ("ObservedFittedDisplay", "StepStressDisplay"):
        assert old.ax_.yaxis.get_major_formatter().func(0.25, 0) == "25%"
    assert len(old.plot(Figure().subplots()).ax_.get_children()) >= 10
    again = PublicOnly(io.BytesIO(pickle.dumps(new))).load()
    again.figure_.savefig(io.BytesIO(), format="png", dpi=20)


def test_new_pickles_name_nothing_private(stored):
    new = [fitted(name) for name in MODELS], stored("results"), stored("others")
    assert len(PublicOnly(io.BytesIO(pickle.dumps(new))).load()) == 3


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    for kind, objects in things().items():
        packed = gzip.compress(pickle.dumps(objects, protocol=4), mtime=0)
        (target / f"{kind}.pickle.gz").write_bytes(packed)
