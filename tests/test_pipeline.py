"""Pipelines, and what all three wrappers share."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from cases import MODERATE_TAU, MODERATE_X
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from oneshot_learn import LogNormalOneShot, WeibullOneShot, make_target
from oneshot_learn._estimator.wrappers import unwrap
from oneshot_learn.datasets import load_electric_current
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius, InversePower

X = pd.DataFrame(MODERATE_X, columns=["oven"], index=list("abcdefghijkl"))
TAU, N = MODERATE_TAU, np.array([17, 42, 56, 73, 48, 75, 83, 92, 76, 89, 94, 96])
Y = make_target(TAU, 100, N)


def inverse_kT(celsius):
    return 1 / (8.617333262e-5 * (np.asarray(celsius, dtype=float) + 273.15))


def life():
    return LogNormalOneShot(0.3, shape="constant")


def law(model):
    return make_pipeline(Arrhenius(), model)


def search(model):
    return BetaSearch(model, [0.3])


NESTS = {
    "pipeline": law(life()),
    "search(pipeline)": search(law(life())),
    "screen(pipeline)": OutlierScreen(law(life())),
    "pipeline(search(screen))": law(search(OutlierScreen(life()))),
    "pipeline(screen(search))": law(OutlierScreen(search(life()))),
    "search(screen(pipeline))": search(OutlierScreen(law(life()))),
    "search(pipeline(screen))": search(law(OutlierScreen(life()))),
    "screen(search(pipeline))": OutlierScreen(search(law(life()))),
    "screen(pipeline(search))": OutlierScreen(law(search(life()))),
}
nests = pytest.mark.parametrize("nest", NESTS.values(), ids=NESTS)


@nests
def test_a_nest_answers_as_its_estimator_does(nest):
    model, bare = clone(nest).fit(X, TAU, 100, N), life().fit(inverse_kT(X), Y)
    use = inverse_kT([[25]])
    assert model.summary().index[1] == "scale:arrhenius(oven)"
    assert_allclose(model.summary(confidence=0.9), bare.summary(0.9), rtol=1e-5)
    assert_allclose(model.params_, clone(nest).fit(X, Y).params_)
    assert_allclose(model.covariance_, bare.covariance_, rtol=1e-5)
    assert (model.converged_, model.warnings_) == (True, ())
    assert (model.n_features_in_, list(model.feature_names_in_)) == (1, ["oven"])
    calls = {name: () for name in ("predict", "predict_mean", "mean_interval")}
    for name in ("reliability", "failure_probability", "quantile"):
        calls[f"predict_{name}"] = calls[f"{name}_interval"] = (0.5,)
    for name, args in (calls | {"predict_hazard": (3,)}).items():
        assert_allclose(getattr(model, name)([[25]], *args), getattr(bare, name)(use, *args), 1e-5)
    bound = model.reliability_interval(X, t=10, side="lower")
    assert list(bound.index) == list(X.index) and (bound["upper"] == 1).all()
    assert model.score(X, TAU, 100, N) == pytest.approx(bare.score(inverse_kT(X), Y))
    drawn = model.sample([[25]], 30, 50, n_samples=3, random_state=0)
    assert (drawn == bare.sample(use, 30, 50, 3, 0)).all()


@nests
def test_a_pickle_names_only_public_modules(nest):
    model = clone(nest).fit(X, Y)
    stored = pickle.dumps(model)
    words = [arg for _, arg, _ in pickletools.genops(stored) if isinstance(arg, str)]
    assert not [word for word in words if word.startswith("oneshot_learn") and "._" in word]
    assert_frame_equal(pickle.loads(stored).mean_interval([[25]]), model.mean_interval([[25]]))


@nests
def test_a_failed_refit_leaves_nothing(nest):
    for bad in ((X - 400, Y), (X, TAU, 100, 0 * N), (X, TAU)):
        model = clone(nest).fit(X, Y)
        with pytest.raises(ValueError):
            model.fit(*bad)
        with pytest.raises(NotFittedError):
            model.predict([[25]])
        assert not any(hasattr(model, a) for a in ("params_", "best_beta_", "outliers_"))


@nests
def test_metadata_routing(nest):
    folds = [(np.arange(1, 12), np.arange(1))]
    expected = life().fit(inverse_kT(X)[1:], Y[1:]).score(inverse_kT(X)[:1], Y[:1])
    assert cross_val_score(nest, X, Y, cv=folds) == pytest.approx([expected])
    with config_context(enable_metadata_routing=True):
        grid = GridSearchCV(nest, {}, cv=folds).fit(X, TAU, K=np.full(12, 100), n=N)
    assert grid.best_score_ == pytest.approx(expected)


@pytest.mark.parametrize("wrap", [make_pipeline, search, OutlierScreen])
def test_no_stress(wrap):
    model = wrap(life()).fit(None, TAU[:4], 100, N[:4])
    assert_allclose(model.predict(None), life().fit(None, TAU[:4], 100, N[:4]).predict(None))


def test_fit_arguments_reach_their_steps():
    groups, inner = X["oven"], BetaSearch(life(), [0.3], "cv", cv=LeaveOneGroupOut())
    model = make_pipeline(StandardScaler(), inner)
    model.fit(X, Y, betasearch__groups=groups, standardscaler__sample_weight=N)
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=True)
        routed = make_pipeline(scaler, clone(inner).set_fit_request(groups=True))
        routed.fit(X, Y, groups=groups, sample_weight=N)
    for fitted in (model, routed):
        assert fitted[0].mean_ == pytest.approx(np.average(groups, weights=N))
        assert sum(key.startswith("split") for key in fitted[-1].cv_results_) == 3


def test_column_transformer_with_a_categorical_factor():
    stresses, y = load_electric_current(return_X_y=True)
    stresses["lot"] = list("ABBAABABBAAB")
    columns = ColumnTransformer(
        [
            ("heat", Arrhenius(), ["temperature"]),
            ("load", InversePower(), ["current"]),
            ("lot", OneHotEncoder(drop="first"), ["lot"]),
        ],
        verbose_feature_names_out=False,
    )
    model = make_pipeline(columns, WeibullOneShot(0, shape=["lot_B"])).fit(stresses, y)
    design = np.c_[inverse_kT(stresses.temperature), np.log(stresses.current), stresses.lot == "B"]
    bare = WeibullOneShot(0, shape=[2]).fit(design, y)
    assert list(model.params_.index[2:4]) == ["scale:log(current)", "scale:lot_B"]
    expected = bare.predict([[inverse_kT(25), np.log(35), 1]])
    assert_allclose(model.predict([[25, 35, "B"]]), expected, rtol=1e-5)
    by_name = pd.DataFrame({"lot": ["B"], "current": [35], "temperature": [25]})
    assert_allclose(model.predict(by_name), expected, rtol=1e-5)
    with pytest.raises(ValueError, match="3 column"):
        model.predict([[25, 35]])
    with pytest.raises(ValueError, match="2-D"):
        model.predict([25, 35, "B"])


def test_a_transformer_that_checks_no_names_cannot_swap_columns():
    stresses, y = load_electric_current(return_X_y=True)
    log = FunctionTransformer(lambda frame: np.log(frame.to_numpy()))
    model = make_pipeline(log, life()).fit(stresses, y)
    assert_allclose(model.predict(stresses.iloc[:, ::-1]), model.predict(stresses))
    with pytest.raises(ValueError, match="fitted on"):
        model.predict(stresses.rename(columns={"current": "voltage"}))


def test_it_is_still_a_pipeline(tmp_path):
    model = make_pipeline("passthrough", Arrhenius(), life(), memory=str(tmp_path)).fit(X, Y)
    assert_allclose(model[:-1].transform(X), inverse_kT(X))
    assert_allclose(clone(model[:-1]).fit(X).transform(X), inverse_kT(X))
    assert_allclose(unwrap(model).transform([[25]]), inverse_kT([[25]]))
    assert "Arrhenius" in model._repr_html_()
    with pytest.raises(ValueError, match="nothing to transform"):
        model.fit(None, Y)


def test_known_parameters_behind_a_fitted_transformer():
    model = make_pipeline(Arrhenius().fit(X), LogNormalOneShot.from_params([-20, 0.6, 0, 0]))
    assert_allclose(model.predict([[25]]), np.exp(-20 + 0.6 * inverse_kT([25])))
