"""The displays of readouts, steps, exact times, duds, immune units and assumptions."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn import pipeline as sklearn_pipeline
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

import oneshot_learn as osl
from oneshot_learn import datasets, planning, plotting
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.plotting import (
    BetaPathDisplay,
    ConfidenceEllipseDisplay,
    InfluenceDisplay,
    LifeStressDisplay,
    ObservedFittedDisplay,
    PlanDisplay,
    ProbabilityDisplay,
    ReliabilityDisplay,
    StepStressDisplay,
)
from oneshot_learn.preprocessing import Arrhenius

X, Y = datasets.load_electro_explosive(return_X_y=True)
# Two lots of 50, read three times. Five units of the second are withdrawn after the first readout.
OVENS = pd.DataFrame({"oven": np.repeat([125.0, 150.0], 3)})
READOUTS = osl.make_target(
    [100, 300, 900] * 2, [50, 49, 45, 50, 40, 30], [1, 4, 9, 5, 10, 15], since=[0, 100, 300] * 2
)
PRODUCT_LIMIT = [1 / 50, 5 / 50, 14 / 50, 0.1, 1 - 0.9 * 0.75, 1 - 0.9 * 0.75 * 0.5]
FIRINGS = osl.make_target([0, 5, 10, 15, 20, 30], [400, *[100] * 5], [8, 3, 6, 4, 11, 30])


def weibull(**options):
    return osl.WeibullOneShot(0, shape="constant", **options)


def draw(display, *args, **options):
    return display.from_estimator(*args, ax=Figure().subplots(), **options)


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().texts]


def failed_by(model, t, stress=0.0):
    """The fraction failed under a Weibull fit with one stress at most, from SciPy."""
    p = model.params_
    scale = np.exp(p.iloc[0] + p.filter(like="scale:").iloc[1:].sum() * np.asarray(stress))
    duds, immune = (special.expit(p.get(f"{name}:logit", -np.inf)) for name in ("duds", "immune"))
    ageing = stats.weibull_min.cdf(t, np.exp(p["shape:intercept"]), scale=scale)
    return duds + (1 - duds) * (1 - immune) * ageing


def test_readouts_are_drawn_as_their_product_limit():
    model = weibull().fit(OVENS, READOUTS)
    paper, against = draw(ProbabilityDisplay, model), draw(ObservedFittedDisplay, model)
    for points in (paper.points, against.points):
        assert_allclose(points["observed"], PRODUCT_LIMIT)
    assert_allclose(paper.ax_.collections[1].get_offsets()[:, 1], PRODUCT_LIMIT[3:])
    assert_allclose(against.points["fitted"], failed_by(model, READOUTS["tau"], OVENS["oven"]))
    assert "Product limit" in legend(against)[0]
    path = draw(BetaPathDisplay, model, betas=[0, 0.5]).path
    assert_allclose(path.loc[0].iloc[1:], model.params_, rtol=1e-5)


def test_a_schedule_of_readouts_counts_each_unit_once():
    model = weibull().fit(OVENS, READOUTS)
    F = failed_by(model, READOUTS["tau"], OVENS["oven"])
    shown = draw(PlanDisplay, model)
    assert shown.ax_.get_title("left").startswith("100 devices")
    assert [bar.get_x() for bar in shown.ax_.patches] == READOUTS["since"].tolist()
    left = (50 * (1 - F[3]) - 5) / (1 - F[3])
    expected = np.r_[50 * np.diff(np.r_[0, F[:3]]), 50 * F[3], left * np.diff(F[3:])]
    assert_allclose(shown.groups["expected_failures"], expected)
    design = {"tau": READOUTS["tau"], "since": READOUTS["since"]}
    plan = planning.required_devices(
        model, OVENS, **design, width=0.1, X_use=[[85]], t=900, n_resamples=0
    )
    planned = PlanDisplay.from_plan(plan, ax=Figure().subplots())
    assert planned.ax_.get_title("left").startswith(f"{plan.n_devices} devices")
    given = draw(PlanDisplay, model, OVENS, K=plan.K, **design)
    pd.testing.assert_frame_equal(planned.groups, given.groups)


def test_age_zero_lies_in_a_strip_and_the_line_levels_off_at_the_duds():
    model = weibull(duds=True).fit(None, FIRINGS)
    shown = draw(ProbabilityDisplay, model)
    assert_allclose(shown.points["observed"], FIRINGS["n"] / FIRINGS["K"])
    assert_allclose(shown.points["nonparametric"], [0.02, 0.03, 0.05, 0.05, 0.11, 0.3])
    assert_allclose(shown.curves["estimate"], failed_by(model, shown.curves["time"]), rtol=1e-9)
    assert shown.ax_.get_xticklabels()[0].get_text() == "0"
    assert shown.ax_.collections[0].get_offsets()[0, 0] == pytest.approx(shown.ax_.get_xticks()[0])
    assert_allclose(shown.ax_.lines[-1].get_xydata(), [[10, 0.05], [15, 0.05]])
    against = draw(ObservedFittedDisplay, model)
    assert_allclose(against.points["fitted"], failed_by(model, FIRINGS["tau"]))
    assert "Isotonic estimate" in legend(shown) and "Isotonic estimate" in legend(against)


def test_units_checked_at_age_zero_and_then_read_out():
    test = datasets.interval_table([0, 0, 10, 20, 40], [0, 10, 20, 40, np.inf], [5, 4, 11, 30, 50])
    points = draw(ProbabilityDisplay, weibull(duds=True).fit(*test)).points
    assert_allclose(points[["time", "observed"]].T, [[0, 10, 20, 40], [0.05, 0.09, 0.2, 0.5]], 1e-6)


def test_lives_that_duds_and_immune_units_put_out_of_reach():
    known = [4.0, -0.1, 0.5, special.logit(0.15), special.logit(0.6)]
    model = osl.WeibullOneShot.from_params(known, shape="constant", duds=True, immune=True)
    curves = draw(ReliabilityDisplay, model, [[10]]).curves
    assert_allclose(1 - curves["estimate"], failed_by(model, curves["time"], 10), rtol=1e-9)
    assert_allclose(curves["estimate"].iloc[[0, -1]], [0.85, 0.85 * (0.6 + 0.4 * 0.03)])
    shown = draw(LifeStressDisplay, model, [[10], [20]], q=[0.1, 0.3, 0.5])
    assert legend(shown)[:3] == ["Median life (infinite)", "B30 life", "B10 life (zero)"]
    with pytest.raises(ValueError, match="choose a q above the duds"):
        draw(LifeStressDisplay, model, [[10], [20]])


def test_one_shot_devices_under_steps():
    steps = pd.DataFrame({"volts 1": [60] * 5, "volts 2": 100})
    model = weibull(change_times=[30]).fit(steps, [10, 20, 30, 35, 45], 40, [3, 1, 6, 15, 33])
    shown = draw(StepStressDisplay, model)
    assert_allclose(shown.empirical["observed"], np.array([2, 2, 6, 15, 33]) / 40)
    assert shown.profiles["stress"].tolist() == [60, 100, 100]
    assert shown.ax_.lines[1].get_linestyle() == "None"
    a, b, log_shape = model.params_
    exposure = 30 / np.exp(a + 60 * b) + 15 / np.exp(a + 100 * b)
    expected = -np.expm1(-(exposure ** np.exp(log_shape)))
    assert shown.curves["estimate"].iloc[-1] == pytest.approx(expected)
    assert draw(PlanDisplay, model).groups["condition"][0] == "volts = 60 → 100"
    life = draw(LifeStressDisplay, model, q=0.1).curves
    assert_allclose(failed_by(model, life["estimate"], life["stress"]), 0.1)


def exact_times(stresses):
    rng = np.random.default_rng(0)
    life = np.exp(6 - stresses @ [0.02, 0.05]) * rng.weibull(2, len(stresses))
    leaves = rng.choice([30, 60, 200], len(stresses))
    return np.minimum(life, leaves), np.asarray(life <= leaves)


def kaplan_meier(t, failed):
    """The middle of each step."""
    cdf = stats.ecdf(stats.CensoredData.right_censored(t, ~failed)).cdf
    times = np.sort(t[failed])
    return (cdf.evaluate(times) + cdf.evaluate(times * (1 - 1e-12))) / 2


def test_exact_times_with_two_stresses_and_withdrawals():
    stresses = np.repeat([[60, 10], [60, 20], [100, 10]], 20, axis=0)
    t, failed = exact_times(stresses)
    model = osl.WeibullExactTimes(0.2).fit(stresses, t, 1, failed)
    groups = [slice(start, start + 20) for start in (0, 20, 40)]
    expected = np.concatenate([kaplan_meier(t[group], failed[group]) for group in groups])
    assert_allclose(draw(ProbabilityDisplay, model).points["observed"], expected)
    shown = draw(StepStressDisplay, model)
    assert len(shown.axes_) == 1 and legend(shown)[0] == "Fitted, x0 = 60, x1 = 10"
    life = draw(LifeStressDisplay, model, X_use=[[25, 5]], stress="x1", q=0.5).curves
    assert_allclose(life["estimate"], model.predict(np.c_[np.full(len(life), 25), life["stress"]]))
    assert len(draw(InfluenceDisplay, model, profile=[60, 10]).axes_) == 4
    with pytest.raises(TypeError, match="needs a one-shot model"):
        draw(PlanDisplay, model)


def test_units_that_each_have_a_stress_of_their_own_share_one_estimate():
    stresses = np.random.default_rng(1).uniform([60, 10], [100, 20], (40, 2))
    t, failed = exact_times(stresses)
    model = osl.WeibullExactTimes(0).fit(stresses, t, 1, failed)
    residuals = t / np.exp(model.params_.iloc[0] + stresses @ model.params_.iloc[1:3])
    points = draw(ObservedFittedDisplay, model).points
    assert_allclose(points["observed"], kaplan_meier(residuals, failed))
    # The same units, read out at 20 and 40: the estimate follows the fit, and not 0 and 1.
    ends = np.where(t > 40, np.inf, 20 * np.ceil(t / 20))
    test = datasets.interval_table(np.minimum(20 * (t // 20), 40), ends, X=stresses)
    points = draw(ObservedFittedDisplay, weibull().fit(*test)).points
    assert (points["observed"] - points["fitted"]).abs().mean() < 0.12


def test_fixed_parameters_are_left_out_and_assumptions_are_named():
    life = weibull(assume={"oven": (0.5, 0.9), "shape": 2})
    model = make_pipeline(Arrhenius(), life).fit(OVENS[:3], READOUTS[:3])
    free = ["scale:intercept", "scale:arrhenius(oven)"]
    assert list(draw(InfluenceDisplay, model).influence) == free
    assert list(draw(BetaPathDisplay, model, betas=[0, 0.5]).path)[1:] == free
    assert list(draw(ConfidenceEllipseDisplay, model).estimate.index) == free
    with pytest.raises(ValueError, match="assume fixes 'shape:intercept'"):
        draw(ConfidenceEllipseDisplay, model, ["scale:intercept", "shape:intercept"])
    shown = draw(LifeStressDisplay, model, X_use=[[40]])
    assert shown.note.startswith("Assumed: scale:arrhenius(oven)")
    assert (shown.curves["extrapolated"] == (shown.curves["stress"] < 125)).all()


@pytest.mark.filterwarnings("ignore:There are no failures")
def test_a_test_with_no_failures_has_only_a_bound_to_draw():
    model = weibull(assume={"shape": 2}).fit(None, [100], 50, [0])
    options = {"method": "exact", "side": "lower", "confidence": 0.9}
    shown = draw(ReliabilityDisplay, model, **options)
    t, bound = shown.ax_.lines[0].get_xydata().T
    assert_allclose(bound, np.exp(np.log(0.1) / 50 * (t / 100) ** 2), atol=1e-6)
    assert legend(shown) == ["Lower bound", "90% pointwise lower bound"]
    for name in plotting.__all__:
        with pytest.raises(ValueError, match='bound but no estimate.*method="exact"'):
            draw(getattr(plotting, name), model)


def test_a_fit_with_no_duds_at_all_is_drawn_as_a_plain_one():
    test = osl.make_target([0, 10, 20, 30], 100, [0, 5, 25, 55])
    edge, plain = (weibull(duds=duds).fit(None, test) for duds in (True, False))
    shown = draw(ProbabilityDisplay, edge)
    assert_allclose(shown.curves["estimate"], failed_by(plain, shown.curves["time"]), atol=1e-5)
    shown.figure_.savefig(io.BytesIO(), format="png", dpi=20)


PIPED = make_pipeline(Arrhenius(), weibull())


@pytest.mark.parametrize(
    "model",
    [
        PIPED,
        BetaSearch(PIPED, [0]),
        OutlierScreen(PIPED),
        GridSearchCV(PIPED, {}, cv=KFold(3, shuffle=True, random_state=0)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_pipeline_draws_its_own_test(model):
    stresses = X.copy()
    model = clone(model).fit(stresses, Y)
    stresses.iloc[:] = 0
    model = pickle.loads(pickle.dumps(model))
    for display, args, table in [
        (ProbabilityDisplay, (X, Y), "points"),
        (ReliabilityDisplay, (X,), "curves"),
        (LifeStressDisplay, (X,), "curves"),
        (PlanDisplay, (X, Y["tau"], Y["K"]), "groups"),
    ]:
        assert getattr(draw(display, model), table).equals(
            getattr(draw(display, model, *args), table)
        )


def test_a_screen_inside_a_pipeline_has_its_dropped_rows_flagged():
    spoiled = Y.assign(K=5 * Y["K"], n=5 * Y["n"].mask(Y.index == 0, 9))
    model = make_pipeline(Arrhenius(), OutlierScreen(weibull())).fit(X, spoiled)
    assert model[-1].outliers_.any()
    assert draw(ProbabilityDisplay, model).points["flagged"].tolist() == list(model[-1].outliers_)


def test_a_pipeline_without_its_test_asks_for_it():
    theirs = sklearn_pipeline.make_pipeline(Arrhenius(), weibull()).fit(X, Y)
    sliced, stale = clone(PIPED).fit(X, Y)[:], clone(PIPED).fit(X, Y)
    stale[-1].fit(stale[:-1].transform(X), Y.assign(K=20))
    for model in (theirs, sliced, stale):
        with pytest.raises(ValueError, match="Pass X and y"):
            draw(ProbabilityDisplay, model)
        with pytest.raises(ValueError, match=r"Pass X, in the columns \['temperature_c'\]"):
            draw(ReliabilityDisplay, model)
