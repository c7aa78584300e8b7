"""No quiet wrong number where the estimators meet scikit-learn, pandas and other data frames."""

import datetime
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn import pipeline as sklearn_pipeline
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.inspection import partial_dependence
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, permutation_test_score
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder, StandardScaler
from sklearn.utils import estimator_html_repr

import oneshot_learn as osl
from oneshot_learn import datasets, inference, metrics, planning, plotting, simulation
from oneshot_learn.exceptions import StressWarning
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import ReliabilityPipeline, make_pipeline
from oneshot_learn.preprocessing import Q10, Arrhenius, Eyring, InversePower

X, Y = datasets.load_electro_explosive(return_X_y=True)
X2, Y2 = datasets.load_electric_current(return_X_y=True)
SOLAR = datasets.load_solar_lighting(return_X_y=True)
FOLDS = KFold(3, shuffle=True, random_state=0)


def weibull(**options):
    return osl.WeibullOneShot(shape="constant", **options)


NESTS = {
    "bare": weibull,
    "pipeline": lambda: make_pipeline(Arrhenius(), weibull()),
    "search": lambda: BetaSearch(make_pipeline(Arrhenius(), weibull()), [0, 0.5]),
    "screen": lambda: OutlierScreen(weibull()),
}
every_nest = pytest.mark.parametrize("nest", NESTS.values(), ids=NESTS)


@pytest.fixture(scope="module")
def piped():
    return NESTS["pipeline"]().fit(X, Y)


# Absurd stresses


@pytest.mark.parametrize("celsius", [25, 37, 40, 22.5, 85, 298.15, 0, -20])
def test_a_temperature_that_skips_its_law(piped, celsius):
    for model in (piped[-1], osl.WeibullOneShot.from_params(piped.params_, shape="constant")):
        with pytest.warns(StressWarning, match="read as 1/kT.*call the whole pipeline") as caught:
            model.predict_reliability([[celsius]], 10)
        assert [warning.filename for warning in caught] == [__file__]


def test_every_way_in_warns(piped):
    last, raw = piped[-1], X.to_numpy()
    for ask in [
        lambda: last.quantile_interval([[25]], 0.1),
        lambda: last.predict_hazard([[25]], 1),
        lambda: last.score(raw, Y),
        lambda: last.sample([[25]], 10, 5),
        lambda: inference.acceleration_factor(last, [[25]], [[55]]),
        lambda: planning.plan_cost(last, [[35], [35], [37]], [10, 20, 10], 10),
    ]:
        with pytest.warns(StressWarning, match="1/kT"):
            ask()


@pytest.mark.parametrize("law", [Arrhenius(), InversePower(), Q10(), StandardScaler()])
def test_the_last_step_of_scikit_learns_own_pipeline(law):
    grid = GridSearchCV(sklearn_pipeline.make_pipeline(law, weibull()), {}, cv=FOLDS).fit(X, Y)
    with pytest.warns(StressWarning, match="call the whole pipeline"):
        grid.best_estimator_[-1].predict_reliability([[25]], 10)
    # The warning's advice gives the right number.
    advised = ReliabilityPipeline(grid.best_estimator_.steps).predict_reliability([[25]], 10)
    assert_allclose(
        advised, make_pipeline(law, weibull()).fit(X, Y).predict_reliability([[25]], 10)
    )


def test_known_constants_behind_a_law(piped):
    known = osl.WeibullOneShot.from_params(piped.params_, shape="constant")
    model = make_pipeline(Arrhenius().fit(X), known)
    assert model.predict_reliability([[25]], 10)[0] == pytest.approx(0.881, abs=5e-4)


def test_a_wrong_unit(piped):
    stepped = osl.WeibullStepStress(change_times=[5])
    for model, stress, words in [
        (piped, 298, "stands for 298 °C, where the test ran from 35 to 55 °C. Is it in kelvin"),
        (make_pipeline(Q10(), weibull()).fit(X, Y), 298, "stands for 298 °C"),
        (make_pipeline(Q10(), weibull()).fit(X, Y)[-1], 4, "stands for -40 °C.*whole pipeline"),
        (weibull().fit(X, Y), 298, "far outside the test, which ran from 35 to 55"),
        (weibull().fit(X.to_numpy() + 273.15, Y), 25, "Celsius in a column of kelvin"),
        (weibull().fit(1 / (X + 273), Y), 25, "far outside"),
        (make_pipeline(Arrhenius("kelvin"), weibull()).fit(X.to_numpy() + 273, Y), 25, "kelvin"),
        (make_pipeline(InversePower(), weibull()).fit(X, Y), 25000, "Check its unit"),
        (clone(stepped).fit(*SOLAR), 15, "Celsius in a column of kelvin"),
        (make_pipeline(Arrhenius("kelvin"), stepped).fit(*SOLAR)[-1], 288, "whole pipeline"),
    ]:
        with pytest.warns(StressWarning, match=words):
            model.predict([[stress]])


@pytest.mark.parametrize(
    "law", ["passthrough", Arrhenius(), InversePower(), Eyring(), Q10()], ids=str
)
@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler(), MinMaxScaler()], ids=str)
@pytest.mark.parametrize("ovens", [[35, 45, 55], [140, 145, 150], [175, 250, 300]])
def test_ordinary_extrapolation_is_quiet(law, scaler, ovens):
    stresses = X.replace({35: ovens[0], 45: ovens[1], 55: ovens[2]})
    model = make_pipeline(law, scaler, weibull(penalty=1)).fit(stresses, Y)
    use = [[5], [25], [40], [ovens[2] + 20]] + [[-40]] * (not isinstance(law, InversePower))
    with warnings.catch_warnings(action="error"):
        assert len(model.predict(use)) == len(use)
        assert_allclose(model[-1].predict(model[:-1].transform(stresses)), model.predict(stresses))


@pytest.mark.parametrize(
    ("law", "constant"), [(Arrhenius(), 0.7), (InversePower(), 3), ("passthrough", -0.05)], ids=str
)
@pytest.mark.parametrize("oven", [55, 125])
def test_extrapolation_from_a_single_stress_is_quiet(law, constant, oven):
    model = make_pipeline(law, weibull(assume={"oven": constant}))
    model.fit(pd.DataFrame({"oven": [oven] * 3}), [10, 20, 30], 50, [5, 15, 30])
    with warnings.catch_warnings(action="error"):
        assert (np.diff(model.predict([[4], [25], [oven], [oven + 25]])) < 0).all()


# Rows in another order


@every_nest
def test_reversed_stresses_are_refused(nest):
    for target in [(Y,), (Y["tau"], 10, Y["n"].to_numpy()), (Y.iloc[np.r_[1:9, 0]],)]:
        with pytest.raises(ValueError, match="different orders"):
            nest().fit(X.iloc[::-1], *target)


@every_nest
@pytest.mark.parametrize("order", [slice(None, None, -1), np.r_[6:9, 3:6, 0:3]])
def test_outcomes_out_of_order_warn_and_go_by_position(nest, order):
    with pytest.warns(UserWarning, match="X_stress and y have the same index") as caught:
        model = nest().fit(X, Y.iloc[order])
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(model.params_, nest().fit(X, Y.to_numpy()[order]).params_)


def test_other_orders(piped):
    order = np.r_[3:9, 0:3]
    with pytest.warns(UserWarning, match="reset_index"):
        model = NESTS["pipeline"]().fit(X.iloc[order], Y.iloc[order].reset_index(drop=True))
    assert_allclose(model.params_, piped.params_)
    assert_allclose(clone(piped).fit(X.iloc[::-1], Y.iloc[::-1]).params_, piped.params_)
    for ask in [
        lambda: piped.predict_reliability(X, Y["tau"].iloc[::-1]),
        lambda: piped.score(X, Y, sample_weight=Y["n"].iloc[::-1]),
        lambda: osl.make_target(Y["tau"], Y["K"], Y["n"].iloc[::-1]),
    ]:
        with pytest.warns(UserWarning, match="different orders"):
            ask()


def test_permutation_test_score():
    # Permuting within groups keeps each fold's rows, so only their order gives it away.
    options = {"groups": np.arange(12) % 3, "cv": GroupKFold(3), "n_permutations": 3}
    model = osl.ExponentialOneShot()
    with pytest.warns(UserWarning, match="different orders"):
        found = permutation_test_score(model, X2, Y2, **options)
    assert_allclose(found[1], permutation_test_score(model, X2, Y2.to_numpy(), **options)[1])


# Other data frames


class ArrowLike:
    """A table whose ``columns`` are its values, as pyarrow's are."""

    def __init__(self, columns):
        self.column_names, self.columns = list(columns), list(columns.values())

    def __getitem__(self, name):
        return self.columns[self.column_names.index(name)]

    def __array__(self, dtype=None, copy=None):
        return np.column_stack([np.asarray(column).astype(float) for column in self.columns])


@pytest.fixture(params=["arrow-like", "pyarrow", "polars"])
def table(request):
    if request.param == "arrow-like":
        return lambda columns: ArrowLike({name: np.asarray(v) for name, v in columns.items()})
    library = pytest.importorskip(request.param)
    make = library.table if request.param == "pyarrow" else library.DataFrame
    return lambda columns: make({name: np.asarray(v) for name, v in columns.items()})


def test_columns_of_any_table_keep_their_names(table):
    swapped = table(X2[["current", "temperature"]])
    model = weibull().fit(table(X2), table(Y2[["n", "K", "tau"]]))
    assert model.params_.equals(weibull().fit(X2, Y2).params_)
    with pytest.raises(ValueError, match="same order"):
        model.predict(swapped)
    with pytest.raises(ValueError, match="same order"):
        InversePower().fit(table(X2)).transform(swapped)
    piped = make_pipeline(InversePower(), weibull()).fit(table(X2), Y2)
    assert_allclose(piped.predict(swapped), piped.predict(X2))


@pytest.mark.parametrize("labels", [["heat", 1], [("a", "heat"), ("a", "load")]])
def test_labels_of_mixed_types_are_names(labels):
    mixed = X2.set_axis(labels, axis=1)
    with pytest.raises(ValueError, match="same order"):
        weibull().fit(mixed, Y2).predict(mixed.iloc[:, ::-1])
    piped = make_pipeline(InversePower(), weibull()).fit(mixed, Y2)
    assert_allclose(piped.predict(mixed.iloc[:, ::-1]), piped.predict(X2.to_numpy()))


@pytest.mark.parametrize("unit", ["timedelta64[ms]", "datetime64[ms]", "datetime64[D]"])
def test_dates_and_durations_are_never_ticks(table, unit):
    columns = {"heat": X2["temperature"], "soak": X2["current"].to_numpy().astype(unit)}
    for model in (weibull(), InversePower(), make_pipeline(InversePower(), weibull())):
        for given in (table(columns), pd.DataFrame(columns)):
            with pytest.raises(ValueError, match="'soak' holds dates or durations"):
                model.fit(given, Y2)


@pytest.mark.parametrize("soak", [np.timedelta64(5, "ns"), datetime.timedelta(hours=5)])
def test_a_duration_in_a_list(soak):
    with pytest.raises(ValueError, match="dates or durations"):
        weibull().fit(X2, Y2).predict([[25.5, soak]])


# Ordinary uses


@pytest.mark.parametrize("part", [slice(1), slice(1, None), slice(None), slice(0)], ids=str)
def test_a_slice_has_an_html_form(piped, part):
    for model in (piped, clone(piped)):
        assert "steps" in dir(model[part])
        assert not len(model[part]) or "ReliabilityPipeline" in estimator_html_repr(model[part])


@every_nest
def test_a_frozen_model_is_a_fitted_one(nest):
    model = nest().fit(X, Y)
    slope = model.params_.index[1]
    for ask in [
        lambda m: inference.wald_test(m, slope).statistic,
        lambda m: inference.influence(m),
        lambda m: inference.residuals(m)["expected"],
        lambda m: inference.acceleration_factor(m, [[25]], [[55]]),
        lambda m: inference.bootstrap(m, 20, 0).params,
        lambda m: metrics.rmse_scorer(m, X, Y),
        lambda m: planning.plan_cost(m, X, Y["tau"], 10),
        lambda m: plotting.ProbabilityDisplay.from_estimator(m, ax=Figure().subplots()).curves.time,
        lambda m: simulation.monte_carlo(
            m, (X, Y["tau"], 50), weibull(), n_replications=5, random_state=0
        )["value"],
    ]:
        assert_allclose(ask(FrozenEstimator(model)), ask(model))


def test_a_frozen_model_is_never_taken_for_refitted(piped):
    inside = make_pipeline(Arrhenius(), FrozenEstimator(piped[-1])).fit(X, Y.assign(n=1))
    assert_allclose(inside.predict([[25]]), piped.predict([[25]]))
    frozen = FrozenEstimator(piped)
    for ask in [
        lambda: BetaSearch(frozen).fit(X, Y),
        lambda: OutlierScreen(frozen).fit(X, Y),
        lambda: simulation.monte_carlo(piped, (X, Y["tau"], 50), frozen, n_replications=5),
    ]:
        with pytest.raises(TypeError, match="frozen.estimator"):
            ask()


@every_nest
def test_scikit_learns_names_for_the_arguments(nest):
    expected = nest().fit(X, Y)
    for model in (nest().fit(X, y=Y), nest().fit(X=X, y=Y), nest().fit(X_stress=X, tau=Y)):
        assert model.score(X, y=Y) == model.score(X=X, y=Y) == expected.score(X, Y)
    with pytest.raises(TypeError, match="only one"):
        nest().fit(X, Y["tau"], y=Y)


def test_routing_aliases_in_a_pipeline():
    since = np.where(Y["tau"] > 10, 1.0, 0.0)
    packed, plain = Y.assign(since=since), make_pipeline(Arrhenius(), weibull())
    expected = GridSearchCV(plain, {}, cv=FOLDS).fit(X, packed)
    aliases = {"K": "tested", "n": "failed", "since": "start"}
    counts = {"tested": Y["K"], "failed": Y["n"], "start": since}
    with sklearn.config_context(enable_metadata_routing=True):
        last = weibull().set_fit_request(**aliases).set_score_request(**aliases)
        model = make_pipeline(Arrhenius(), last)
        if sklearn.__version__.startswith("1.6."):  # its scorer does not ask a pipeline's steps
            model.set_score_request(**aliases)
        found = GridSearchCV(model, {}, cv=FOLDS)
        found.fit(X, Y["tau"], **counts)
        with pytest.raises(TypeError, match="given twice"):
            found.best_estimator_.fit(X, Y["tau"], Y["K"], **counts)
    assert found.best_score_ == pytest.approx(expected.best_score_)


@every_nest
def test_partial_dependence_is_the_median_life(nest):
    model = nest().fit(X.astype(float), Y)
    found = partial_dependence(model, X.astype(float), ["temperature_c"])
    assert_allclose(found["average"][0], model.predict([[35], [45], [55]]))


def test_pickles_open_without_pyarrow(tmp_path):
    pytest.importorskip("pyarrow")
    lots = X.assign(lot=list("ABBAABABA"), kind=pd.Categorical(["x"] * 9))
    lots, y = (part.set_axis(list("abcdefghi")) for part in (lots, Y))
    laws = make_column_transformer((Arrhenius(), [0]), (OneHotEncoder(drop="first"), [1]))
    model = OutlierScreen(BetaSearch(make_pipeline(laws, weibull()), [0, 0.5])).fit(lots, y)
    plain = weibull().fit(X, Y)
    things = [
        model,
        inference.wald_test(plain, "temperature_c"),
        inference.fit_restricted(plain, "temperature_c"),
        inference.bootstrap(model, 20, 0),
        planning.optimal_plan(plain, X, max_devices=500, max_duration=60, n_resamples=0),
        planning.required_devices(plain, X, Y["tau"], width=0.1, X_use=[[25]], t=10, n_resamples=0),
    ]
    for name in set(plotting.__all__) - {"StepStressDisplay"}:
        things.append(getattr(plotting, name).from_estimator(model, ax=Figure().subplots()))
    (tmp_path / "things").write_bytes(pickle.dumps(things))
    script = (
        "import pickle, sys; sys.modules['pyarrow'] = None; import pandas; "
        "things = pickle.load(open(sys.argv[1], 'rb')); del sys.modules['pyarrow']; "
        "print(things[0].predict([[25, 'A', 'x']])[0])"
    )
    command = [sys.executable, "-c", script, tmp_path / "things"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(model.predict([[25, "A", "x"]])[0])
