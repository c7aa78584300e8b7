"""What the displays draw, against SciPy's distributions and counts made by hand."""

import io
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn import pipeline as sklearn_pipeline
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.preprocessing import OneHotEncoder

from oneshot_learn import (
    ExponentialOneShot,
    GammaOneShot,
    LogisticExponentialOneShot,
    LogLogisticOneShot,
    LogNormalOneShot,
    WeibullOneShot,
    WeibullStepStress,
    make_target,
    plotting,
)
from oneshot_learn.datasets import (
    load_electric_current,
    load_electro_explosive,
    load_solar_lighting,
)
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.planning import optimal_plan
from oneshot_learn.plotting import (
    BetaPathDisplay,
    ConfidenceEllipseDisplay,
    HazardDisplay,
    InfluenceDisplay,
    LifeStressDisplay,
    ObservedFittedDisplay,
    PlanDisplay,
    ProbabilityDisplay,
    ReliabilityDisplay,
    StepStressDisplay,
)
from oneshot_learn.preprocessing import Arrhenius, InversePower

X, Y = load_electro_explosive(return_X_y=True)
X_STEP, Y_STEP = load_solar_lighting(return_X_y=True)
SPOILED = make_target([5, 10, 15, 20, 25, 30], 100, [6, 22, 85, 63, 79, 89])
BOLTZMANN = 8.617333262e-5


def draw(display, *args, **options):
    return display.from_estimator(*args, ax=Figure().subplots(), **options)


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().texts]


def scattered(display, which=0):
    return np.asarray(display.ax_.collections[which].get_offsets()).T


def band_at(ax, x, which=0):
    corners = ax.collections[which].get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


def arrhenius_life(model, celsius):
    intercept, slope, shape = model.params_
    scale = np.exp(intercept + slope / (BOLTZMANN * (np.asarray(celsius) + 273.15)))
    return stats.weibull_min(np.exp(shape), scale=scale)


def stepped_failure(model, t):
    intercept, slope, shape = model.params_
    first, second = np.exp(intercept + slope * np.array([293, 353]))
    return -np.expm1(-((np.minimum(t, 5) / first + np.maximum(t - 5, 0) / second) ** np.exp(shape)))


@pytest.fixture(scope="module")
def piped():
    return make_pipeline(Arrhenius(), WeibullOneShot(shape="constant")).fit(X, Y)


@pytest.fixture(scope="module")
def stepped():
    return WeibullStepStress(0.2, change_times=[5]).fit(X_STEP, Y_STEP)


@pytest.fixture(scope="module")
def screened():
    return OutlierScreen(WeibullOneShot()).fit(None, SPOILED.set_axis(list("abcdef")))


def every_display(model, X, y):
    yield draw(ReliabilityDisplay, model, X)
    yield draw(HazardDisplay, model, X)
    yield draw(ProbabilityDisplay, model, X, y)
    yield draw(ObservedFittedDisplay, model, X, y)
    yield draw(LifeStressDisplay, model, X)
    yield draw(ConfidenceEllipseDisplay, model)
    yield draw(InfluenceDisplay, model)
    yield draw(BetaPathDisplay, model)
    yield draw(PlanDisplay, model, X, y["tau"], y["K"])


def test_reliability_and_its_band(piped):
    display = draw(ReliabilityDisplay, piped, [[25]], mission_time=10, time_label="Years")
    t, reliability = display.ax_.lines[0].get_data()
    assert_allclose(reliability, arrhenius_life(piped, 25).sf(t), rtol=1e-7)

    # The delta method on the logit, from a numerical gradient.
    def logit(p):
        log_scale = p[0] + p[1] / (BOLTZMANN * 298.15)
        return special.logit(np.exp(-np.exp(np.exp(p[2]) * (np.log(10) - log_scale))))

    p = piped.params_.to_numpy()
    gradient = np.array([logit(p + h) - logit(p - h) for h in 1e-6 * np.eye(3)]) / 2e-6
    reach = stats.norm.ppf(0.975) * np.sqrt(gradient @ piped.covariance_ @ gradient)
    expected = special.expit([logit(p) - reach, logit(p) + reach])
    assert_allclose(band_at(display.ax_, 10), expected, rtol=1e-5)
    assert legend(display) == ["temperature_c = 25", "95% pointwise interval", "Mission time, 10"]
    assert display.ax_.get_xlabel() == "Years"


def test_many_conditions_are_thinned_to_a_spread_that_keeps_the_extremes(piped):
    display = draw(ReliabilityDisplay, piped, np.arange(20, 60)[:, None])
    names = legend(display)
    assert (len(names), names[0], names[-1]) == (8, "temperature_c = 20", "temperature_c = 59")
    assert display.ax_.get_legend().get_title().get_text() == "8 of 40 conditions"


def test_close_conditions_keep_their_own_curves(piped):
    assert len(draw(HazardDisplay, piped, [[25], [25.0000001]]).ax_.lines) == 2


def test_a_guess_has_no_band_and_models_can_share_axes():
    ax = Figure().subplots()
    for name, log_scale in [("old", 1.0), ("new", 2.0)]:
        guess = ExponentialOneShot.from_params([log_scale])
        display = ReliabilityDisplay.from_estimator(guess, t=[0, 3], name=name, ax=ax)
    assert legend(display) == ["old", "new"] and not ax.collections
    assert_allclose([line.get_ydata()[1] for line in ax.lines], np.exp(-3 / np.exp([1, 2])))
    assert len({line.get_color() for line in ax.lines}) == 2
    assert len({line.get_linestyle() for line in ax.lines}) == 2


@pytest.mark.parametrize("shape", [0.5, 3.0])
def test_hazard(shape):
    guess = WeibullOneShot.from_params([2.0, np.log(shape)])
    t, hazard = draw(HazardDisplay, guess).ax_.lines[0].get_data()
    assert_allclose(hazard, shape / np.exp(2) * (t / np.exp(2)) ** (shape - 1))
    assert np.isfinite(hazard).all()


def test_hazard_jumps_at_a_change_of_stress(stepped):
    display = draw(HazardDisplay, stepped)
    t, hazard = display.ax_.lines[0].get_data()
    i = np.searchsorted(t, 5)
    assert_allclose(t[i + 1], 5)
    assert_allclose(hazard[i + 1] / hazard[i], np.exp(-60 * stepped.params_["scale:stress"]), 1e-6)
    assert legend(display) == ["temperature_k = 293 → 353"]


@pytest.mark.parametrize(
    ("family", "paper"),
    [
        (WeibullOneShot, lambda q, k: np.log(-np.log1p(-q))),
        (LogNormalOneShot, lambda q, k: stats.norm.ppf(q)),
        (LogLogisticOneShot, lambda q, k: special.logit(q)),
        (GammaOneShot, lambda q, k: np.log(stats.gamma.ppf(q, k))),
        (LogisticExponentialOneShot, lambda q, k: np.log(np.log1p((q / (1 - q)) ** (1 / k)))),
    ],
)
def test_probability_paper_is_the_familys_own(family, paper):
    model = family(shape="constant").fit(X, Y)
    display = draw(ProbabilityDisplay, model)
    scale = display.ax_.yaxis.get_transform().transform
    q = np.array([0.1, 0.3, 0.5, 0.9])
    assert_allclose(scale(q), paper(q, np.exp(model.params_.iloc[-1])), atol=1e-4)
    for line in display.ax_.lines:
        assert np.corrcoef(np.log(line.get_xdata()), scale(line.get_ydata()))[0, 1] > 1 - 1e-7
    assert_allclose(scattered(display), [[10, 20, 30], [0.3, 0.3, 0.7]])


def test_none_and_all_failed_lie_off_the_paper_but_in_view():
    model = WeibullOneShot().fit(None, [1, 10, 20, 90], 20, [0, 6, 13, 20])
    display = draw(ProbabilityDisplay, model)
    ax, y = display.ax_, scattered(display)[1]
    line = ax.lines[0].get_ydata()
    assert ax.get_ylim()[0] < y[0] < line.min() and line.max() < y[3] < ax.get_ylim()[1]
    ticks = {tick.get_text(): tick.get_position()[1] for tick in ax.get_yticklabels()}
    assert_allclose([ticks["None"], ticks["50%"], ticks["All"]], [y[0], 0.5, y[3]])
    assert display.points["observed"].tolist() == [0, 0.3, 0.65, 1]


def test_one_row_a_device_draws_as_the_grouped_test(piped):
    rows = np.repeat(np.arange(len(Y)), 10)
    failed = np.tile(np.arange(10), len(Y)) < Y["n"].to_numpy()[rows]
    single = X.iloc[rows].to_numpy(), make_target(Y["tau"].to_numpy()[rows], 1, failed)
    observed = scattered(draw(ObservedFittedDisplay, piped, *single))
    expected = arrhenius_life(piped, X["temperature_c"]).cdf(Y["tau"])
    assert_allclose(observed, [expected, Y["n"] / 10], rtol=1e-7)
    assert_allclose(scattered(draw(ProbabilityDisplay, piped, *single))[1], [0.3, 0.3, 0.7])


def test_devices_with_their_own_times_are_binned():
    t = np.arange(1.0, 101)
    failed = np.random.default_rng(0).exponential(50, 100) < t
    model = ExponentialOneShot().fit(None, t, 1, failed)
    display = draw(ObservedFittedDisplay, model)
    fitted = stats.expon.cdf(t, scale=np.exp(model.params_.iloc[0]))
    assert_allclose(scattered(display), np.reshape([fitted, failed], (2, 10, 10)).mean(axis=2))
    assert legend(display)[0] == "Bins of 10 devices"
    assert_allclose(draw(ProbabilityDisplay, model).points["observed"], scattered(display)[1])


def test_many_conditions_are_converted_to_one():
    guess = WeibullOneShot.from_params([4.0, -0.1, 0.5], shape="constant")
    stress = np.arange(1.0, 13)[:, None]
    y = make_target(np.full(12, 20.0), 20, np.arange(4, 16))
    display = draw(ProbabilityDisplay, guess, stress, y, X_use=[[0]])
    assert_allclose(scattered(display), [20 * np.exp(0.1 * stress[:, 0]), np.arange(4, 16) / 20])
    assert display.ax_.get_xlabel() == "Time, converted to x0 = 0"


def test_a_screens_outlier_is_flagged_and_never_left_out(screened):
    y = SPOILED.set_axis(list("abcdef"))
    display = draw(ObservedFittedDisplay, screened, None, y)
    scale, shape = np.exp(screened.params_)
    expected = stats.weibull_min.cdf(15, shape, scale=scale)
    assert_allclose(scattered(display, 1), [[expected], [0.85]])
    assert [text.get_text() for text in display.ax_.texts] == ["row c"]
    assert_allclose(
        draw(ProbabilityDisplay, screened, None, y).ax_.lines[1].get_xydata(), [[15, 0.85]]
    )
    for kind in (ObservedFittedDisplay, ProbabilityDisplay):
        with pytest.raises(ValueError, match="does not keep the rows that it dropped"):
            draw(kind, screened)


def test_other_rows_do_not_inherit_the_screens_flags(screened):
    assert not draw(ObservedFittedDisplay, screened, None, SPOILED[::-1]).points["flagged"].any()


def test_flags_by_hand(piped):
    display = draw(ObservedFittedDisplay, piped, flagged=np.arange(9) == 2)
    assert_allclose(scattered(display, 1)[:, 0], [arrhenius_life(piped, 55).cdf(10), 0.6])


def test_life_against_stress_is_in_the_users_units(piped):
    display = draw(LifeStressDisplay, piped, X, X_use=[[25]], q=0.1)
    solid, dashed = (line.get_xydata() for line in display.ax_.lines[:2])
    for line, span in [(solid, [35, 55]), (dashed, [25, 35])]:
        x, life = line[np.isfinite(line[:, 1])].T
        assert [x[0], x[-1]] == span
        assert_allclose(life, arrhenius_life(piped, x).ppf(0.1), rtol=1e-7)
    bounds = piped.quantile_interval([[25]], 0.1)[["lower", "upper"]]
    assert_allclose(band_at(display.ax_, 25), bounds.iloc[0])
    assert (display.ax_.get_xlabel(), display.ax_.get_xscale()) == ("temperature_c", "linear")


def test_holding_another_stress_outside_the_test_is_extrapolation():
    model = LogNormalOneShot().fit(*load_electric_current(return_X_y=True))
    display = draw(LifeStressDisplay, model, X_use=[[25, 35]], stress="current", q=0.5)
    x, life = display.ax_.lines[1].get_data()
    assert_allclose(life, np.exp(model.params_.iloc[:2] @ [1, 25] + model.params_.iloc[2] * x))
    assert display.ax_.get_legend().get_title().get_text() == "At temperature = 25"


def test_a_power_law_gets_a_log_axis():
    model = make_pipeline(InversePower(), WeibullOneShot(shape="constant")).fit(X, Y)
    assert draw(LifeStressDisplay, model, X, X_use=[[5]]).ax_.get_xscale() == "log"


def test_an_infinite_mean_is_named_and_not_drawn():
    guess = LogLogisticOneShot.from_params([3.0, -0.1, -0.5, 0.1])
    display = draw(LifeStressDisplay, guess, [[0], [10]], q=(), mean=True)
    x, mean = display.ax_.lines[0].get_data()
    assert np.isnan(mean[x <= 5]).all()
    life = stats.fisk(np.exp(-0.5 + 0.1 * x[x > 5]), scale=np.exp(3 - 0.1 * x[x > 5]))
    assert_allclose(mean[x > 5], life.mean())
    assert legend(display)[0] == "Mean life (infinite where not drawn)"


def test_a_step_stress_pipeline_takes_a_constant_stress():
    model = make_pipeline(Arrhenius("kelvin"), WeibullStepStress(0, change_times=[5]))
    model.fit(X_STEP, Y_STEP)
    display = draw(LifeStressDisplay, model, X_STEP, X_use=[[288]], q=0.5)
    kelvin, life = display.curves[["stress", "estimate"]].to_numpy().T
    assert_allclose(life, arrhenius_life(model, kelvin - 273.15).median(), rtol=1e-7)
    assert (kelvin[0], kelvin[-1], display.ax_.get_xlabel()) == (288, 353, "temperature_k")
    t, reliability = draw(ReliabilityDisplay, model, [[288]]).ax_.lines[0].get_data()
    assert_allclose(reliability, arrhenius_life(model, 288 - 273.15).sf(t), rtol=1e-7)
    assert draw(StepStressDisplay, model, X_STEP, Y_STEP).profiles["stress"].max() == 353


def test_step_profile_with_its_distributions(stepped):
    display = draw(StepStressDisplay, stepped)
    fitted, empirical = display.ax_.lines[:2]
    assert_allclose(fitted.get_ydata(), stepped_failure(stepped, fitted.get_xdata()))
    failures = np.repeat(Y_STEP["tau"], Y_STEP["n"]).to_numpy()
    t, observed = empirical.get_data()
    assert_allclose(observed, (failures <= t[:, None]).sum(axis=1) / 35)
    assert_allclose(display.axes_[0].lines[0].get_xydata(), [[0, 293], [5, 353], [6, 353]])


def test_step_stress_points_are_mid_steps_of_kaplan_meier():
    tau, failed = np.arange(1.0, 7), np.array([1, 0, 1, 1, 0, 1])
    model = WeibullStepStress(0).fit(None, tau, 1, failed)
    after = 1 - np.cumprod([5 / 6, 3 / 4, 2 / 3, 0])
    middles = (np.r_[0, after[:-1]] + after) / 2
    assert_allclose(scattered(draw(ProbabilityDisplay, model)), [[1, 3, 4, 6], middles])
    assert_allclose(scattered(draw(ObservedFittedDisplay, model))[1], middles)
    assert len(draw(StepStressDisplay, model).axes_) == 1


def test_beta_path_matches_separate_fits():
    search = BetaSearch(WeibullOneShot(), [0.8, 0, 0.4], "max_ae").fit(None, SPOILED)
    display = draw(BetaPathDisplay, search)
    fits = np.array([WeibullOneShot(b).fit(None, SPOILED).params_ for b in (0, 0.4, 0.8)])
    scale, shape = np.exp(fits).T[:, :, None]
    gaps = stats.weibull_min.cdf(SPOILED["tau"], shape, scale=scale) - SPOILED["n"].to_numpy() / 100
    for ax, expected in zip(display.axes_, [np.abs(gaps).max(axis=1), *fits.T], strict=True):
        assert_allclose(ax.lines[0].get_data(), [[0, 0.4, 0.8], expected], atol=1e-5)
        assert ax.lines[1].get_xdata()[0] == search.best_beta_
    alone = draw(BetaPathDisplay, WeibullOneShot(0.3).fit(None, SPOILED), betas=[0, 0.4, 0.8])
    assert_allclose(alone.path.iloc[:, 1:], fits, atol=1e-5)
    assert alone.beta == 0.3


def test_influence_is_the_move_when_outcomes_change():
    t, K = np.array([10.0, 20, 30]), 10**8
    n = np.round(K * stats.weibull_min.cdf(t, 2, scale=25))
    model = WeibullOneShot(tol=1e-10).fit(None, t, K, n)
    moved = WeibullOneShot(tol=1e-10).fit(None, t, K, n + [0, round(1e-4 * (K - n[1])), 0])
    display = draw(InfluenceDisplay, model)
    drawn = [ax.lines[1].get_ydata()[1] for ax in display.axes_]
    assert_allclose(drawn, (moved.params_ - model.params_) / 1e-4, rtol=1e-3)
    assert legend(display) == ["False failures", "False survivals"]


def test_influence_keeps_the_rows_places_after_a_screen(screened):
    assert draw(InfluenceDisplay, screened).ax_.lines[1].get_xdata().tolist() == [0, 1, 3, 4, 5]


def test_influence_over_time_is_a_curve_for_each_parameter():
    table = pd.DataFrame({"a": [4.0, 1], "b": [2.0, 3]}, index=pd.Index([9, 5], name="time"))
    display = InfluenceDisplay(influence=table, time_label="Hours").plot(Figure().subplots())
    curves = [ax.lines[1].get_xydata() for ax in display.axes_]
    assert_allclose(curves, [[[5, 1], [9, 4]], [[5, 3], [9, 2]]])
    assert display.axes_[-1].get_xlabel() == "Hours"


def test_ellipse_is_a_contour_of_the_wald_statistic(piped):
    display = draw(ConfidenceEllipseDisplay, piped, confidence=[0.5, 0.9])
    labels = [display.ax_.get_xlabel(), display.ax_.get_ylabel()]
    assert labels == ["scale:arrhenius(temperature_c)", "shape:intercept"]
    precision = np.linalg.inv(piped.covariance_.loc[labels, labels])
    for line, level in zip(display.ax_.lines, [0.5, 0.9], strict=False):
        offset = line.get_xydata() - piped.params_[labels].to_numpy()
        assert_allclose((offset @ precision * offset).sum(axis=1), stats.chi2.ppf(level, 2))


def test_plan_adds_up_devices_and_expected_failures(piped):
    display = draw(PlanDisplay, piped, [[55], [35], [55]], [8, 30, 8], [10, 40, 5])
    assert [bar.get_width() for bar in display.ax_.patches] == [30, 8]
    expected = [40, 15] * arrhenius_life(piped, [35, 55]).cdf([30, 8])
    assert_allclose(display.groups["expected_failures"], expected, rtol=1e-7)
    assert display.ax_.texts[1].get_text() == f"15 devices at 8\n{expected[1]:.1f} to fail"
    ticks = [tick.get_text() for tick in display.ax_.get_yticklabels()]
    assert ticks == ["temperature_c = 35", "temperature_c = 55"]


@pytest.mark.parametrize("stresses", [None, [[1], [2]]])
def test_plan_from_the_planner(stresses):
    guess = ExponentialOneShot.from_params([3.0] if stresses is None else [3.0, -1.0])
    plan = optimal_plan(guess, stresses, max_devices=100, n_resamples=0)
    display = PlanDisplay.from_plan(plan, ax=Figure().subplots())
    assert sorted(bar.get_width() for bar in display.ax_.patches) == sorted(plan.tau)
    assert display.groups["K"].sum() == 100


@pytest.mark.parametrize(
    "nest",
    [
        lambda m: OutlierScreen(BetaSearch(make_pipeline(Arrhenius(), m), [0.5])),
        lambda m: make_pipeline(Arrhenius(), BetaSearch(OutlierScreen(m), [0.5])),
        lambda m: sklearn_pipeline.make_pipeline(Arrhenius(), m),
    ],
)
def test_every_nest_draws_what_the_pipeline_does(nest, piped):
    model = nest(WeibullOneShot(shape="constant")).fit(X, Y)
    for ours, theirs in zip(every_display(model, X, Y), every_display(piped, X, Y), strict=True):
        if not isinstance(ours, BetaPathDisplay):
            for line, other in zip(ours.ax_.lines, theirs.ax_.lines, strict=True):
                assert_allclose(line.get_xydata(), other.get_xydata(), rtol=1e-5, atol=1e-6)


def test_text_columns():
    frame = pd.DataFrame({"lot": list("aabbabbaa"), "oven": X["temperature_c"]})
    columns = make_column_transformer(
        (OneHotEncoder(drop="first"), ["lot"]), (Arrhenius(), ["oven"])
    )
    model = make_pipeline(columns, ExponentialOneShot()).fit(frame, Y)
    assert legend(draw(ProbabilityDisplay, model, frame, Y))[0] == "lot = a, oven = 35"
    display = draw(LifeStressDisplay, model, frame, X_use=[["b", 25]], q=0.5)
    assert_allclose(display.curves["estimate"][0], model.predict([["b", 25]]))
    assert display.ax_.get_xlabel() == "oven"


def test_users_text_is_drawn_literally():
    name = "_$x^$ <b>"
    frame = X.set_axis([name], axis=1)
    for display in every_display(ExponentialOneShot().fit(frame, Y), frame, Y):
        display.figure_.savefig(io.BytesIO(), format="svg")  # mathtext would refuse the name
        texts = [text for text in display.figure_.findobj(Text) if name in text.get_text()]
        assert texts or isinstance(display, ObservedFittedDisplay)
        assert not any(text.get_parse_math() for text in texts)


def test_a_display_pickles_by_its_public_name_and_draws_again(piped):
    display = draw(ProbabilityDisplay, piped, X, Y)
    copy = pickle.loads(pickle.dumps(display))
    assert type(copy).__module__ == "oneshot_learn.plotting"
    ax = Figure().add_axes((0.1, 0.1, 0.8, 0.8))
    assert copy.plot(ax) is copy and (copy.ax_, copy.figure_) == (ax, ax.figure)
    assert_allclose(scattered(copy), scattered(display))


def test_panels_stay_within_the_space_of_their_axes(piped):
    for ax in (Figure().subplots(2, 2)[0, 1], Figure().add_axes((0.5, 0.5, 0.4, 0.4))):
        space = ax.get_position().padded(1e-9)
        for panel in InfluenceDisplay.from_estimator(piped, ax=ax).axes_:
            assert all(space.contains(*corner) for corner in panel.get_position().corners())


@pytest.mark.parametrize("name", plotting.__all__)
def test_no_estimate_no_plot(name):
    with pytest.raises(NotFittedError):
        draw(getattr(plotting, name), WeibullOneShot())
    with pytest.warns(ConvergenceWarning):
        model = WeibullOneShot().fit(None, [1, 2, 3, 4], 10, [0, 0, 10, 10])
    with pytest.raises(ValueError, match="did not converge"):
        draw(getattr(plotting, name), model)


@pytest.mark.parametrize(
    ("display", "args", "options", "message"),
    [
        (ReliabilityDisplay, ([[25, 1]],), {}, "the conditions have 2"),
        (ReliabilityDisplay, ([[25]],), {"t": [3]}, "two or more different times"),
        (ReliabilityDisplay, ([[25]],), {"confidence": 95}, "confidence"),
        (ProbabilityDisplay, (X,), {}, "X needs y"),
        (ProbabilityDisplay, (X, Y), {"X_use": [[1], [2]]}, "one condition"),
        (LifeStressDisplay, (X,), {"stress": "volts"}, "numeric columns"),
        (LifeStressDisplay, ([[25]],), {}, "only one level"),
        (ObservedFittedDisplay, (), {"flagged": [2]}, "each of 9 rows"),
        (InfluenceDisplay, (), {"labels": ["slope"]}, "among the parameters"),
        (InfluenceDisplay, (), {"t": [1]}, "only to a step-stress"),
        (StepStressDisplay, (), {}, "needs a step-stress model"),
        (PlanDisplay, (X,), {}, "needs its times tau"),
    ],
)
def test_mistakes_are_named(piped, display, args, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw(display, piped, *args, **options)


def test_matplotlib_is_imported_late_and_pyplot_only_without_axes():
    script = """
import sys
from oneshot_learn import ExponentialOneShot
from oneshot_learn.plotting import ReliabilityDisplay
assert "matplotlib" not in sys.modules
model = ExponentialOneShot.from_params([1.0])
sys.modules["matplotlib"] = None
try:
    ReliabilityDisplay.from_estimator(model)
except ImportError as error:
    print(error)
del sys.modules["matplotlib"]
import matplotlib
from matplotlib.figure import Figure
matplotlib.use("agg")
before = dict(matplotlib.rcParams)
ReliabilityDisplay.from_estimator(model, ax=Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules and dict(matplotlib.rcParams) == before
assert ReliabilityDisplay.from_estimator(model).figure_.number == 1
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "pip install matplotlib" in run.stdout


def test_a_legend_that_is_already_there_is_kept():
    ax = Figure().subplots()
    ax.errorbar([5, 10], [0.9, 0.8], 0.05, label="field returns")
    ax.vlines([7], 0, 1, label="overhaul")
    ax.scatter([3], [0.95], label="audit")
    ax.bar([1], [0.2], label="bars")
    ax.fill_between([0, 1], 0, 1, label="burn-in")
    handles, labels = ax.get_legend_handles_labels()
    with pytest.warns(UserWarning, match="Legend does not support"):
        ax.legend([ax.text(0, 0, "?"), *handles], ["undrawable", *labels], title="Ours")
    model = WeibullOneShot().fit(None, SPOILED)
    for name in ("first", "second"):
        display = ReliabilityDisplay.from_estimator(model, confidence=None, name=name, ax=ax)
    assert legend(display) == [*labels, "first", "second"]
    assert ax.get_legend().get_title().get_text() == "Ours"
    display.figure_.savefig(io.BytesIO(), format="png", dpi=20)


def test_no_text_that_tex_would_misread_is_given_to_it():
    from matplotlib import rc_context

    model = WeibullOneShot(shape="constant").fit(X, Y)
    stepped = WeibullStepStress(change_times=[5]).fit(X_STEP, Y_STEP)
    for name in plotting.__all__:
        with rc_context({"text.usetex": True}):
            shown = draw(getattr(plotting, name), stepped if "Step" in name else model)
            for ax in shown.figure_.axes:
                ax.get_yticklabels()
            for text in shown.figure_.findobj(Text):
                plain = re.sub(r"\$.*?\$|\\%", "", text.get_text())
                assert not (text.get_usetex() and text.get_visible() and set(plain) & set("%_&#→"))
