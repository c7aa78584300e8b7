"""Monte Carlo studies."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X
from joblib import parallel_config
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.preprocessing import FunctionTransformer

import oneshot_learn as osl
from oneshot_learn.datasets import load_electric_current
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius, InversePower
from oneshot_learn.simulation import Contamination, monte_carlo

TRUTH = osl.LogNormalOneShot.from_params(MODERATE_PARAMS)
DESIGN = MODERATE_X, MODERATE_TAU, 100
ASKED = {
    "predictions": {"R": ("reliability", [[15]], 60), "mean": ("mean", [[15]])},
    "hypotheses": {"true": {"scale:intercept": 6}, "false": lambda p: p["scale:x0"] ** 3 + 0.008},
}


def indexed(table):
    return table.set_index(["estimator", "quantity", "method", "measure"]).sort_index()


def close(row, expected):
    return abs(row["value"] - expected) < 4 * row["mc_error"]


@pytest.mark.parametrize("fraction", [0, 0.5])
def test_every_measure_against_the_exact_binomial(fraction):
    # One group identifies an exponential, and its fitted F is the fraction failed.
    K, F, z = 12, 1 - np.exp(-0.2), stats.norm.isf(0.05)
    table = monte_carlo(
        osl.ExponentialOneShot.from_params([0.0]),
        (None, [0.2], K),
        {"a": osl.ExponentialOneShot(0)},
        contamination=Contamination(failure_probability=0.5, fraction=fraction),
        predictions={"F": ("failure_probability", None, 0.2)},
        hypotheses={"null": {"scale:intercept": 0}},
        tests="rao",
        methods="normal",
        confidence=0.9,
        alpha=0.1,
        n_replications=20_000,
        chunk_size=7000,
        random_state=0,
    )
    rows, p = indexed(table).loc["a"], np.arange(1, K) / K
    chance = stats.binom.pmf(np.arange(1, K), K, F + fraction * (0.5 - F))
    assert close(rows.loc["fit", "", "converged"], chance.sum())
    half = z * np.sqrt(p * (1 - p) / K)
    for key, values in {
        ("F", "", "bias"): p - F,
        ("F", "", "relative_error"): np.abs(p / F - 1),
        ("F", "normal", "coverage"): np.abs(p - F) <= half,
        ("F", "normal", "too_high"): p - half > F,
        ("F", "normal", "width"): np.minimum(p + half, 1) - np.maximum(p - half, 0),
        ("null", "rao", "level"): np.abs(p - F) > z * np.sqrt(F * (1 - F) / K),
    }.items():
        row, mean = rows.loc[key], np.average(values, weights=chance)
        assert close(row, mean), key
        spread = np.sqrt(np.average((values - mean) ** 2, weights=chance) / row["n_used"])
        assert row["mc_error"] == pytest.approx(spread, rel=0.1)
        assert row["n_used"] + row["n_failed"] == 20_000
    assert close(rows.loc["F", "", "rmse"], np.sqrt(np.average((p - F) ** 2, weights=chance)))


def test_the_published_relative_errors_of_the_moderate_design():
    table = monte_carlo(TRUTH, DESIGN, osl.LogNormalOneShot(0), random_state=0, **ASKED)
    errors = table.query("measure == 'relative_error'").iloc[:4]
    # From an independent simulation of 1,000 samples.
    assert_allclose(errors["value"], [0.057, 0.105, 0.446, 0.352], rtol=0.1)
    tests = table.query("method == 'wald'")
    assert list(tests["measure"]) == ["level", "power"] and tests["value"].iloc[1] == 1


def test_wrappers_meet_the_same_samples_as_bare_estimators():
    bare = osl.LogNormalOneShot(0.3)
    models = {"bare": bare, "piped": make_pipeline(bare), "weibull": osl.WeibullOneShot()}
    models |= {"screened": OutlierScreen(bare), "arrhenius": make_pipeline(Arrhenius(), bare)}
    table = monte_carlo(
        TRUTH,
        DESIGN,
        models,
        contamination=Contamination({"scale:intercept": 9}, groups=[-1]),
        methods=["log", "profile", "bootstrap"],
        n_resamples=40,
        n_replications=3,
        predictions=ASKED["predictions"],
        hypotheses={"true": {"scale:intercept": 6}},
        random_state=0,
    )
    rows = indexed(table)
    pd.testing.assert_frame_equal(rows.loc["bare"], rows.loc["piped"], rtol=1e-4)
    assert rows.loc[("screened", "outliers", "", "flagged"), "value"] == 1
    for other in ("weibull", "arrhenius"):  # their parameters have no true values
        assert set(rows.loc[other].index.unique("quantity")) == {"fit", "R", "mean", "true"}


def test_nested_wrappers_report_their_choices():
    bare = osl.LogNormalOneShot()
    models = [
        make_pipeline(OutlierScreen(BetaSearch(bare, [0.25]))),
        BetaSearch(OutlierScreen(bare), [0.25]),
    ]
    spoiled = Contamination(failure_probability=0.1, groups=[5])
    table = monte_carlo(
        TRUTH, DESIGN, models, contamination=spoiled, n_replications=2, random_state=0
    )
    rows = table.query("quantity in ['outliers', 'beta']")
    assert list(rows["value"]) == [1, 0.25, 0.25, 1] and (rows["n_used"] == 2).all()


def test_an_infinite_truth_has_no_relative_error():
    truth = osl.LogLogisticOneShot.from_params([3, -0.05])  # A shape under 1 has no mean.
    options = {"predictions": {"mean": ("mean", None)}, "n_replications": 20, "random_state": 0}
    table = monte_carlo(truth, (None, [5, 20, 80], 30), truth, **options)
    measures = set(table.query("quantity == 'mean'")["measure"])
    assert measures == {"bias", "rmse", "coverage", "too_high", "width"}


def test_step_stress_with_early_outliers():
    truth = osl.WeibullStepStress.from_params([2, -0.8, np.log(5.5)], change_times=[3], end_time=5)
    models = {beta: osl.WeibullStepStress(beta) for beta in (0, 1)}
    for outliers in (
        Contamination(times=stats.uniform(0, 0.5), fraction=0.05),
        Contamination({"scale:intercept": -1}, fraction=0.05),
    ):
        options = {"contamination": outliers, "search": "quick", "random_state": 0}
        rows = indexed(monte_carlo(truth, ([1, 2], 200), models, n_replications=60, **options))
        covered = rows.xs(("shape:intercept", "coverage"), level=("quantity", "measure"))["value"]
        assert covered.iloc[0] < 0.2 and covered.iloc[1] > 0.8
    with pytest.raises(ValueError, match="rounds to no unit"):
        monte_carlo(truth, ([1, 2], 9), models, **options)


def study(**options):
    models = [osl.LogNormalOneShot(0), osl.LogNormalOneShot(0.5)]
    return monte_carlo(
        TRUTH, DESIGN, models, n_replications=50, chunk_size=20, random_state=1, **ASKED, **options
    )


def test_workers_and_the_progress_bar_do_not_change_the_table(capsys):
    expected = study()
    assert not capsys.readouterr().err
    pd.testing.assert_frame_equal(study(n_jobs=2, progress=True), expected, check_exact=True)
    assert "50/50" in capsys.readouterr().err


# Python 3.12 remarks on a fork from a process that has threads.
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "loky"])
def test_workers_keep_the_configuration_on_every_back_end(backend):
    # The second step picks a column by name, which it has only under this configuration.
    by_name = make_column_transformer(("passthrough", ["arrhenius(x0)"]))
    model = make_pipeline(Arrhenius(), by_name, osl.LogNormalOneShot(shape="constant"))
    options = {"n_replications": 4, "chunk_size": 1, "random_state": 0}
    filters = list(warnings.filters)
    with config_context(transform_output="pandas"):
        expected = monte_carlo(TRUTH, DESIGN, model, **options)
        with parallel_config(backend=backend):
            table = monte_carlo(TRUTH, DESIGN, model, n_jobs=2, **options)
    assert expected["value"].tolist() == [1] and warnings.filters == filters
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_threads_leave_the_warning_filters_alone():
    def careless(X):
        if threading.current_thread() is not threading.main_thread():
            warnings.filterwarnings("ignore", "left behind by a step")
        return X

    model = make_pipeline(FunctionTransformer(careless), osl.LogNormalOneShot(shape="constant"))
    filters = list(warnings.filters)
    with parallel_config(backend="threading"):
        monte_carlo(TRUTH, DESIGN, model, n_replications=4, chunk_size=1, n_jobs=2, random_state=0)
    assert warnings.filters == filters


def test_on_a_dask_cluster():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        with parallel_config(backend="dask"):
            table = study(n_jobs=-1)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) > 0
    pd.testing.assert_frame_equal(table, study(), check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": (MODERATE_X, 100)}, r"\(X, tau, K\)"),
        ({"design": (MODERATE_X, 8, 100)}, "one inspection time"),
        ({"estimators": osl.WeibullStepStress()}, "different kinds"),
        ({"contamination": Contamination({"slope": 1})}, "Unknown parameter 'slope'"),
        ({"contamination": Contamination(failure_probability=0.5, groups=[12])}, "positions"),
        ({"contamination": Contamination(times=stats.expon())}, "one-shot test is contaminated"),
        ({"predictions": {"R": ("reliability", [[15]])}}, "kind, X"),
        ({"predictions": {"R": ("reliability", [[15]], [1, 2])}}, "one number"),
        ({"hypotheses": {"h": "x0"}, "tests": "likelihood_ratio"}, "needs beta=0"),
        ({"methods": "exact"}, "method"),
        ({"contamination": Contamination(failure_probability=0.5, groups=[11, -1])}, "twice"),
        ({"contamination": Contamination(failure_probability=[0.5, 0.6])}, "each of the 12"),
        ({"estimators": BetaSearch(osl.LogNormalOneShot(), criterion="typo")}, "criterion"),
        ({"estimators": OutlierScreen(osl.LogNormalOneShot(), alpha=5)}, "alpha"),
    ],
)
def test_mistakes_are_refused_before_the_study_runs(options, message):
    arguments = {"design": DESIGN, "estimators": osl.LogNormalOneShot(), "n_replications": 10**9}
    with pytest.raises(ValueError, match=message):
        monte_carlo(TRUTH, **arguments | options)


def test_a_search_does_not_carry_the_likelihood_ratio_above_beta_0():
    search = BetaSearch(osl.LogNormalOneShot(0), [0.5])
    with pytest.raises(ValueError, match="needs beta=0"):
        monte_carlo(TRUTH, DESIGN, search, hypotheses={"h": "x0"}, tests="likelihood_ratio")


@pytest.mark.parametrize("options", [{"hypotheses": "x0"}, {"predictions": [("mean", [[15]])]}])
def test_questions_need_names(options):
    with pytest.raises(TypeError, match="must be a dict"):
        monte_carlo(TRUTH, DESIGN, TRUTH, **options)


def test_the_truth_and_the_estimator_read_a_condition_alike():
    X, y = load_electric_current(return_X_y=True)
    truth = make_pipeline(InversePower(), osl.WeibullOneShot(0, shape="constant")).fit(X, y)

    def study(design, condition):
        asked = {"predictions": {"R": ("reliability", condition, 10)}, "n_replications": 5}
        table = monte_carlo(truth, (design, y["tau"], 200), truth, random_state=0, **asked)
        return table.query("quantity == 'R'")["value"]

    swapped = pd.DataFrame({"current": [70], "temperature": [45]})
    assert_allclose(study(X.to_numpy(), swapped), study(X, [[45, 70]]))
    truth = make_pipeline(make_column_transformer((InversePower(), list(X))), truth[-1]).fit(X, y)
    with pytest.raises(ValueError, match="needs a DataFrame"):
        study(X[list(swapped)], [[45, 70]])
