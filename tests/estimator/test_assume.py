"""The keys of assume, in the engineer's units, and the table of constants."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import EXACT_TIMES, ONE_SHOT, STEP_STRESS
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn import pipeline as sklearn_pipeline
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, StandardScaler

import oneshot_learn as osl
from oneshot_learn import WeibullOneShot, datasets
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Q10, Arrhenius, Eyring, InversePower

# Several tests leave one of the two stresses out, which shows as scatter.
pytestmark = pytest.mark.filterwarnings("ignore:The groups scatter")

BOLTZMANN = 8.617333262e-5
X, Y = datasets.load_electric_current(return_X_y=True)
OVEN, AMPS = X[["temperature"]], X[["current"]]
# Each law, an assumed constant, and how much longer life then is at 25 than at 55.
LAWS = [
    (Arrhenius(), 0.3, np.exp(0.3 / BOLTZMANN * (1 / 298.15 - 1 / 328.15))),
    (InversePower(), 2, (55 / 25) ** 2),
    (Q10(), 1.5, 1.5**3),
    ("passthrough", -0.04, np.exp(0.04 * 30)),
]


def weibull(**assume):
    return WeibullOneShot(0, shape="constant", assume=assume)


def both_laws(**options):
    return make_column_transformer(
        (Arrhenius(), ["temperature"]), (InversePower(), ["current"]), **options
    )


def factor(model):
    return model.predict([[25]])[0] / model.predict([[55]])[0]


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(("law", "constant", "expected"), LAWS)
def test_a_law_takes_its_constant_as_engineers_quote_it(law, constant, expected, named):
    key, stresses = ("temperature", OVEN) if named else ("x0", OVEN.to_numpy())
    model = make_pipeline(law, weibull(**{key: constant})).fit(stresses, Y)
    assert factor(model) == pytest.approx(expected)
    row = model.constants().loc[key]
    assert_allclose(row[["estimate", "lower", "upper"]].astype(float), constant)
    assert row["assumed"] and row["fixed"]
    summary = model.summary().iloc[1]
    assert summary["std_error"] == 0 and summary[["z", "p_value"]].isna().all()


@pytest.mark.parametrize(
    ("law", "ends", "middle"),
    [(Arrhenius(), (0.5, 0.9), 0.7), (InversePower(), (2, 4), 3), (Q10(), (1, 4), 2)],
)
@pytest.mark.parametrize("beta", [0, 0.5])
def test_one_stress_gives_a_range_back(law, ends, middle, beta):
    model = make_pipeline(law, WeibullOneShot(beta, assume={"x0": ends, "shape": (1, 4)}))
    table = model.fit([[55]], 10, 20, [5]).constants()
    assert_allclose(
        table[["lower", "estimate", "upper"]], [[ends[0], middle, ends[1]], [1, 2, 4]], 1e-5
    )
    assert table["assumed"].all() and not table["fixed"].any()


@pytest.mark.parametrize("family", ONE_SHOT)
@pytest.mark.parametrize("beta", [0, 0.5])
def test_one_group_fits_once_the_rest_is_assumed(family, beta):
    assume = {"x0": 0.7} | ({} if family == "exponential" else {"shape": 1.5})
    model = make_pipeline(Arrhenius(), ONE_SHOT[family](beta, assume=assume))
    assert_allclose(model.fit([[85]], 100, 20, [5]).predict_reliability([[85]], 100), 0.75, 1e-6)


@pytest.mark.parametrize("kinds", [EXACT_TIMES, STEP_STRESS])
@pytest.mark.parametrize("family", EXACT_TIMES)
@pytest.mark.parametrize("beta", [0, 0.3])
def test_exact_times_at_one_stress(kinds, family, beta):
    test = [20, 45, 70, 90, 100], [1, 1, 1, 1, 6], [1, 1, 1, 1, 0]
    model = make_pipeline(InversePower(), kinds[family](beta, assume={"x0": 3}))
    alone = kinds[family](beta).fit(None, *test).predict(None)
    assert_allclose(model.fit([[10]] * 5, *test).predict([[5]]), 8 * alone, rtol=1e-5)


@pytest.mark.parametrize("key", ["stress", "volts", "volts_2"])
@pytest.mark.parametrize("kind", [osl.WeibullStepStress, osl.WeibullOneShot])
def test_steps_take_the_law_from_their_columns(kind, key):
    steps = pd.DataFrame([[10.0, 20.0]] * 4, columns=["volts_1", "volts_2"])
    model = make_pipeline(InversePower(), kind(0, change_times=[5], assume={key: 2}))
    model.fit(steps, [3, 6, 7, 8], [2, 2, 3, 4], [1, 1, 2, 3])
    assert model.params_["scale:stress"] == -2
    assert model.constants().loc[key, "estimate"] == 2


@pytest.mark.parametrize(
    "nest",
    [
        lambda law, model: make_pipeline(law, model),
        lambda law, model: make_pipeline(law, BetaSearch(model, betas=[0, 0.2])),
        lambda law, model: BetaSearch(make_pipeline(law, model), betas=[0, 0.2]),
        lambda law, model: OutlierScreen(make_pipeline(law, model)),
        lambda law, model: make_pipeline(law, OutlierScreen(model)),
    ],
)
def test_every_nest_with_prefixed_columns(nest):
    model = clone(nest(both_laws(), weibull(temperature=0.4, current=2.5, shape=(0.5, 2))))
    model = pickle.loads(pickle.dumps(model.fit(X, Y)))
    assert model.params_.iloc[1:3].tolist() == [0.4, -2.5]
    assert model.constants()["estimate"].iloc[:2].to_dict() == {"temperature": 0.4, "current": 2.5}


def test_scikit_learns_pipeline_needs_names():
    model = sklearn_pipeline.make_pipeline(InversePower(), weibull(current=2))
    with pytest.raises(ValueError, match="unknown key 'current'.*no names.*make_pipeline"):
        model.fit(AMPS, Y)
    assert model.set_output(transform="pandas").fit(AMPS, Y)[-1].params_.iloc[1] == -2
    for law in InversePower(), Q10():
        with pytest.raises(ValueError, match=f"looks like the output of {type(law).__name__}"):
            sklearn_pipeline.make_pipeline(law, weibull(x0=2)).fit(AMPS, Y)


@pytest.mark.parametrize("law", [Arrhenius(), InversePower(), Q10(), "passthrough"])
@pytest.mark.parametrize("after", [StandardScaler(), MaxAbsScaler(), FunctionTransformer(np.cbrt)])
def test_a_rescaled_column_has_no_constant(law, after):
    for key in "temperature", "x0":
        with pytest.raises(ValueError, match="rescaled its column|unknown key"):
            make_pipeline(law, after, weibull(**{key: 0.7})).fit(OVEN, Y)
    model = make_pipeline(law, after, weibull()).fit(OVEN, Y)
    assert model.constants().index[0] == model.params_.index[1]
    assert "per unit of the column" in model.constants()["meaning"].iloc[0]


def test_a_scaler_is_noticed_in_other_pipelines():
    inner = sklearn_pipeline.make_pipeline(Arrhenius(), StandardScaler(with_mean=False))
    model = weibull(temperature=0.7)
    for nest in (
        make_pipeline(make_column_transformer((inner, ["temperature"])), model),
        sklearn_pipeline.make_pipeline(Q10(), StandardScaler(), model).set_output(
            transform="pandas"
        ),
    ):
        with pytest.raises(ValueError, match="rescaled its column"):
            nest.fit(OVEN, Y)


@pytest.mark.parametrize(
    ("assume", "message"),
    [
        (
            {"temp": 0.7},
            "unknown key 'temp'.*'temperature' .activation.*'current'.*'shape'.*'duds'",
        ),
        ({"log(current)": 3}, "ambiguous.*valid keys.*'current'"),
        ({"temperature": (0.9, 0.5)}, "reversed"),
        ({"temperature": 70}, "kJ/mol.*0.725 eV"),
        ({"temperature": (50, 90)}, "kJ/mol"),
        ({"scale:arrhenius(temperature)": 70}, "kJ/mol"),
        ({"shape": 0}, "shape must be above 0"),
        ({"shape": (-1, 2)}, "shape must be above 0"),
        ({"duds": 2}, "For 2%, give 0.02"),
        ({"immune": (0, 0.1)}, "cannot start at 0"),
        ({"shape": "2"}, "finite number"),
        ({"shape": (1, 2, 3)}, "pair"),
        ({"shape": np.nan}, "finite number"),
        ({"shape": True}, "finite number"),
        ([("shape", 2)], "must be None or a dict"),
        ({"shape": 2, "shape:intercept": 0}, "same parameter"),
        ({"shape": 2, "temperature": 1, "current": 1, "scale:intercept": 0}, "nothing to estimate"),
    ],
)
def test_bad_assumptions(assume, message):
    model = WeibullOneShot(shape="constant", assume=assume)
    with pytest.raises(ValueError, match=message):
        make_pipeline(both_laws(verbose_feature_names_out=False), model).fit(X, Y)


def test_keys_that_a_model_does_not_have():
    for model, stresses, message in [
        (osl.ExponentialOneShot(assume={"shape": 2}), X, "shape is 1 in the exponential"),
        (osl.WeibullExactTimes(assume={"duds": 0.1}), X, "one-shot estimators"),
        (make_pipeline(Eyring(), weibull(temperature=0.7)), OVEN, "ambiguous.*'arrhenius.temp"),
        (weibull(shape=2), OVEN.set_axis(["shape"], axis=1), "ambiguous"),
        (weibull(x0=70), 1 / (BOLTZMANN * (OVEN.to_numpy() + 273.15)), "kJ/mol"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(stresses, Y)


def test_a_fraction_of_zero_is_no_fraction():
    plain = weibull().fit(X, Y)
    model = weibull(duds=0, immune=0.0).set_params(duds=True).fit(X, Y)
    assert_allclose(model.predict_mean(X), plain.predict_mean(X))
    assert (model.constants().loc[["duds", "immune"], "upper"] == 0).all()
    with pytest.raises(ValueError, match="contradict the assumption of no duds"):
        weibull(duds=0).fit(None, [0, 1, 2], 10, [1, 3, 6])
    assert weibull(duds=0.02).fit(X, Y).predict_reliability(X[:1], 0) == pytest.approx(0.98)


def test_known_values_must_agree_with_what_is_fixed():
    model = WeibullOneShot.from_params(np.log([100, 2]), assume={"shape": 2})
    assert model.constants().loc["shape", "estimate"] == pytest.approx(2)
    with pytest.raises(ValueError, match="assume fixes it"):
        WeibullOneShot.from_params(np.log([100, 2]), assume={"shape": 3})


def test_constants_convert_the_summary():
    model = make_pipeline(both_laws(), weibull()).fit(X, Y)
    table, summary = model.constants(0.9), model.summary(0.9)[["estimate", "lower", "upper"]]
    energy, slope, log_shape = summary.to_numpy()[1:]
    assert table.index.tolist() == ["temperature", "current", "shape"]
    assert_allclose(table.iloc[:, :3], [energy, -slope[[0, 2, 1]], np.exp(log_shape)])
    assert not table["assumed"].any()


def test_a_fraction_estimated_at_zero_has_a_profile_bound():
    tau, K, n = np.array([0, 1, 2, 4.0]), 50, np.array([0, 9, 17, 29])
    row = osl.ExponentialOneShot(0, duds=True).fit(None, tau, K, n).constants().loc["duds"]

    def best(c):
        def loss(scale):
            return -stats.binom.logpmf(n, K, 1 - (1 - c) * np.exp(-tau / scale)).sum()

        # With few duds, the profile adds two thirds of one as a continuity correction.
        return optimize.minimize_scalar(loss, bounds=(1, 20)).fun - 2 / 3 * np.log(c)

    top = optimize.minimize_scalar(best, bounds=(1e-6, 0.3))
    upper = optimize.brentq(lambda c: 2 * (best(c) - top.fun) - stats.chi2.ppf(0.95, 1), top.x, 0.3)
    assert row["estimate"] == row["lower"] == 0 and row["upper"] == pytest.approx(upper, rel=1e-4)
    robust = osl.ExponentialOneShot(0.5, duds=True).fit(None, tau, K, n).constants().loc["duds"]
    assert robust["estimate"] == 0 and upper / 4 < robust["upper"] < 4 * upper
