"""The scikit-learn contract."""

import io
import pickle

import numpy as np
import pytest
import sklearn
from cases import ONE_SHOT, STEP_STRESS
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from oneshot_learn import WeibullOneShot, make_target
from oneshot_learn.datasets import load_electric_current, load_solar_lighting
from oneshot_learn.pipeline import make_pipeline as reliability_pipeline

DATA = load_electric_current()
FOLDS = KFold(4, shuffle=True, random_state=1)


class Packing:
    """Make a test out of the 1-D target that the common checks pass."""

    def _pack(self, y):
        if y is None:
            return None
        y = np.asarray(y).ravel()
        tau = 1.0 + np.arange(len(y)) % 4
        if y.dtype.kind == "f":  # the checks of a regressor expect NaN and inf to be refused
            tau = np.where(np.isfinite(y), tau, y)
        return make_target(tau, 20, 3 * tau + (y == y[0]) if len(y) else y)

    def fit(self, X, y):
        return super().fit(X, self._pack(y))

    def score(self, X, y):
        return super().score(X, self._pack(y))


PACKED = {
    name: type(f"Packed{base.__name__}", (Packing, base), {"__module__": __name__})
    for name, base in ONE_SHOT.items()
}
globals().update({cls.__name__: cls for cls in PACKED.values()})  # for pickle

EXPECTED_FAILURES = {
    "check_estimators_empty_data_messages": "A table with no stress columns is a valid test.",
    "check_fit2d_1sample": "The error speaks of conditions, not of samples.",
}


@pytest.mark.parametrize("family", PACKED)
def test_common_estimator_checks(family):
    options = {} if family == "exponential" else {"shape": "constant"}
    results = check_estimator(
        PACKED[family](**options), expected_failed_checks=EXPECTED_FAILURES, on_skip=None
    )
    assert sum(result["status"] == "passed" for result in results) > 30
    assert {r["check_name"] for r in results if r["status"] == "xfail"} == set(EXPECTED_FAILURES)


def test_every_form_of_target():
    expected = WeibullOneShot().fit(DATA.X, DATA.tau, 10, DATA.n).params_
    shuffled = DATA.y[["n", "tau", "K"]]
    for y in (DATA.y, shuffled, shuffled.to_records(index=False), DATA.y.to_numpy()):
        assert_array_equal(WeibullOneShot().fit(DATA.X, y).params_, expected)


def held_out_scores(beta):
    return [
        WeibullOneShot(beta, shape="constant")
        .fit(DATA.X.iloc[train], DATA.y.iloc[train])
        .score(DATA.X.iloc[test], DATA.y.iloc[test])
        for train, test in FOLDS.split(DATA.X)
    ]


@pytest.mark.parametrize("routing", [False, True])
def test_searches_and_pipelines(routing):
    pipeline = make_pipeline(StandardScaler(), WeibullOneShot(shape="constant"))
    with sklearn.config_context(enable_metadata_routing=routing):
        scores = cross_val_score(pipeline, DATA.X, DATA.y, cv=FOLDS, params={})
        search = GridSearchCV(pipeline, {"weibulloneshot__beta": [0, 1]}, cv=FOLDS, n_jobs=2)
        search.fit(DATA.X, DATA.y)
    assert_allclose(scores, held_out_scores(0.5))
    expected = [np.mean(held_out_scores(beta)) for beta in (0, 1)]
    assert_allclose(search.cv_results_["mean_test_score"], expected)


def test_counts_are_routed_as_metadata():
    estimator = WeibullOneShot(shape="constant")
    with sklearn.config_context(enable_metadata_routing=True):
        for model, name in [
            (estimator, "beta"),
            (reliability_pipeline(estimator), "weibulloneshot__beta"),
        ]:
            search = GridSearchCV(model, {name: [0.5]}, cv=FOLDS, n_jobs=2)
            search.fit(DATA.X, DATA.tau, K=DATA.K, n=DATA.n)
            assert search.best_score_ == pytest.approx(np.mean(held_out_scores(0.5)))


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("oneshot_learn._") and ".__" not in module
        return super().find_class(module, name)


@pytest.mark.parametrize("cls", [*ONE_SHOT.values(), *STEP_STRESS.values()])
def test_pickles_hold_no_private_class(cls):
    stepped = cls in STEP_STRESS.values()
    data = load_solar_lighting() if stepped else DATA
    model = (cls(change_times=[5]) if stepped else cls()).fit(data.X, data.y)
    loaded = PublicOnly(io.BytesIO(pickle.dumps(model))).load()
    assert loaded.quantile_interval(data.X, 0.1).equals(model.quantile_interval(data.X, 0.1))
    assert not hasattr(clone(model), "params_")


def test_a_fit_is_not_changed_by_later_edits():
    X, tau = DATA.X.to_numpy(float), DATA.tau.copy()
    model = WeibullOneShot().fit(X, tau, DATA.K, DATA.n)
    before = model.mean_interval([[25, 35]])
    X[:], tau[:] = 0, 0
    model.set_params(shape="constant", fit_intercept=False, beta=0)
    assert model.mean_interval([[25, 35]]).equals(before)
    assert_array_equal(model._table().tau, DATA.tau)
