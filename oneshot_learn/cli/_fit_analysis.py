"""Run the analysis of `fit`, through the public API alone."""

import warnings
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from ..exceptions import StressWarning
from ..inference import HypothesisResult, goodness_of_fit
from ..model_selection import BetaSearch, compare_models
from ..outliers import OutlierScreen
from . import _fit_cautions as cautions
from ._inputs import Test
from ._messages import collected, in_flags
from ._models import Question, ask, build, families
from ._progress import Progress


@dataclass
class Analysis:
    """All that the command reports. ``remarks`` explain the answer, and are no warnings."""

    test: Test
    asked: Question
    options: Namespace
    family: str
    beta: float
    model: Any
    constants: pd.DataFrame
    search: BetaSearch | None = None
    comparison: pd.DataFrame | None = None
    screen: OutlierScreen | None = None
    fit_test: HypothesisResult | None = None
    answer: pd.DataFrame | None = None
    shelf_life: float | None = None
    met: dict[float, bool] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments that every interval in service takes."""
        options = self.options
        method = {} if options.interval == "delta" else {"method": options.interval}
        shared = {"confidence": options.confidence, "random_state": options.seed}
        return shared | method | {"mix": self.asked.mix}


def _group_size(test: Test) -> float:
    """Return the mean number of devices that share their stresses and their time."""
    conditions = pd.concat([test.X, test.y["tau"]], axis=1)
    return float(test.y["K"].sum() / len(conditions.drop_duplicates()))


def _choose_family(test: Test, asked: Question, options: Namespace, beta: float) -> pd.DataFrame:
    if "shape" in asked.assume:
        raise ValueError(
            "An assumed shape means something else in each family, so it cannot go with --family "
            "auto. Name the family that the shape belongs to."
        )
    known = families(test.timed, bool(test.change_times))
    models = {family: build(test, asked, options, family, beta) for family in known}
    X, at = test.X, None if asked.mix else asked.use if test.X is not None else [[]]
    if isinstance(first := models["weibull"], Pipeline):
        # A law learns nothing from the data, so it is applied once, and not again in each fold.
        laws = first[0].set_output(transform="pandas")
        X, at = laws.fit_transform(X), None if at is None else laws.transform(at)
        models = {family: model[-1] for family, model in models.items()}
    if options.screen and _group_size(test) > 1:  # single devices form no groups to screen
        models = {family: OutlierScreen(model) for family, model in models.items()}
    t = asked.times[0] if asked.times and at is not None else None
    table = compare_models(
        models, X, test.y, at=at, t=t, confidence=options.confidence, random_state=options.seed
    )
    table["error"] = table["error"].map(in_flags)
    if table["rank"].isna().all():
        raise ValueError(f"No family could be judged. {table.index[0]}: {table['error'].iloc[0]}")
    return table


def _fit(test: Test, asked: Question, options: Namespace, progress: Progress) -> Analysis:
    automatic = options.beta == "auto"
    beta, family, comparison = 0.5 if automatic else options.beta, options.family, None
    if family == "auto":
        progress("Comparing the families")
        comparison = _choose_family(test, asked, options, beta)
        family = comparison.index[0]
    progress("Fitting")
    model = build(test, asked, options, family, beta)
    if automatic:
        model = BetaSearch(model, at=asked.use)
    if options.screen:
        model = OutlierScreen(model)
    model.fit(test.X, test.y)
    bound_only = model.params_.isna().any() and options.interval == "exact"
    if not model.converged_ and not bound_only:
        raise ValueError(model.warnings_[-1])
    constants = model.constants(options.confidence)
    analysis = Analysis(test, asked, options, family, beta, model, constants, comparison=comparison)
    if options.screen:
        analysis.screen = model
    if automatic:
        analysis.search = search = model.estimator_ if options.screen else model
        analysis.beta = search.best_beta_
    return analysis


def _look_for_suspects(analysis: Analysis) -> None:
    """Screen the groups, only to report them."""
    test = analysis.test
    screen = OutlierScreen(build(test, analysis.asked, analysis.options, analysis.family, 0.0))
    with warnings.catch_warnings(action="ignore"):
        analysis.screen = screen.fit(test.X, test.y)
    if screen.outliers_.any():
        analysis.warnings.append(
            "Some test groups contradict the others, and are still in the fit. Check them, or "
            "drop them with --screen."
        )


def _check_fit(analysis: Analysis) -> None:
    method = "largest_gap" if analysis.test.timed else "pearson"
    # A resample costs as much as the table is long, and ten times that for the gamma.
    least, rows = (100, 200_000) if analysis.family == "gamma" else (200, 2_000_000)
    size = min(2000, max(least, rows // len(analysis.test.y)))
    seed = analysis.options.seed
    result = goodness_of_fit(analysis.model, method, n_resamples=size, random_state=seed)
    analysis.fit_test = result
    if result.pvalue < 0.05:
        analysis.warnings.append(
            f"The model fits the data poorly (p = {result.pvalue:.2g}), so its predictions and "
            "their bounds may be wrong."
        )


def _check(analysis: Analysis, progress: Progress) -> None:
    """Test the fit, and look for suspect groups. Neither may cost the answer."""
    checks = {("The goodness of fit", "Testing the fit"): _check_fit}
    # Thousands of devices that mostly stand alone take long to screen, and form no real groups.
    alone = len(analysis.test.y) > 2000 and _group_size(analysis.test) < 2
    if not (analysis.test.timed or analysis.options.screen or alone):
        checks["The search for suspect groups", "Looking for suspect groups"] = _look_for_suspects
    for (name, stage), check in checks.items():
        progress(stage)
        try:
            check(analysis)
        except ValueError as error:
            analysis.warnings.append(f"{name} is not available. {error}")
    poor = analysis.fit_test is not None and analysis.fit_test.pvalue < 0.05
    if poor or (analysis.screen is not None and analysis.screen.outliers_.any()):
        analysis.warnings += cautions.about_unused(analysis.test)


def _answer(analysis: Analysis) -> None:
    """Tabulate each prediction with its interval, and its one-sided bound on the safe side."""
    model, use, need = analysis.model, analysis.asked.use, analysis.options.require
    wanted: list[tuple[str, float | None, Any, tuple[float, ...]]] = []
    for t in analysis.asked.times:
        wanted.append(("reliability", t, model.reliability_interval, (t,)))
        wanted.append(("failure_probability", t, model.failure_probability_interval, (t,)))
    wanted.append(("mean_life", None, model.mean_interval, ()))
    wanted.append(("median_life", None, model.quantile_interval, (0.5,)))
    wanted.append(("b10_life", None, model.quantile_interval, (0.1,)))
    rows, keywords = [], analysis.keywords
    for quantity, time, interval, arguments in wanted:
        side = "upper" if quantity == "failure_probability" else "lower"
        both = interval(use, *arguments, **keywords).iloc[0]
        bound = interval(use, *arguments, side=side, **keywords)[side].iloc[0]
        rows.append({"quantity": quantity, "time": time, **both, "side": side, "bound": bound})
        if need and time and quantity == "reliability":
            analysis.met[time] = bool(bound >= need)
    analysis.answer = pd.DataFrame(rows)
    if need:
        life = model.quantile_interval(use, 1 - need, side="lower", **keywords)
        analysis.shelf_life = float(life["lower"].iloc[0])


def analyse(test: Test, options: Namespace, progress: Progress) -> Analysis:
    """Fit the model and answer the question. Warnings are collected, not shown."""
    asked = ask(test, options)
    with collected() as messages:
        try:
            analysis = _fit(test, asked, options, progress)
            analysis.warnings += cautions.about_robustness(test, analysis.beta, analysis.comparison)
            if asked.answerable:
                progress("Finding the bounds")
                if far := list(cautions.about_use(test, asked)):  # the same doubt, in flags
                    warnings.simplefilter("ignore", StressWarning)
                _answer(analysis)
                analysis.warnings += far
                if options.interval == "delta" and not options.penalty:
                    doubts, analysis.remarks = cautions.about_delta(
                        test, asked, options, analysis.model
                    )
                    analysis.warnings += doubts
        except ValueError as error:
            raise ValueError(" ".join([str(error), *cautions.about_times(test)])) from None
        if analysis.model.converged_:
            _check(analysis, progress)
    messages += [*cautions.about_times(test), *analysis.warnings]
    analysis.warnings = list(dict.fromkeys(map(in_flags, messages)))
    return analysis
