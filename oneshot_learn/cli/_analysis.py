"""Run the analysis, through the public API alone."""

import re
import warnings
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..exceptions import StressWarning
from ..inference import HypothesisResult, goodness_of_fit
from ..model_selection import BetaSearch, compare_models
from ..outliers import OutlierScreen
from ._cautions import about_bounds, about_robustness, about_times, about_unused, about_use
from ._inputs import Test
from ._models import ONE_SHOT, STEP_STRESS, build

# The library's remedies, as flags.
_FLAGS = {
    r"Try penalty": "Try --penalty 1",
    r"shape='constant'": "--shape constant",
    r"(?:the|a) exponential family": "--family exponential",
    r"(use|with|try) beta=0\b": r"\1 --beta 0",
    r"method='profile'": "--interval profile",
    r"Choose a smaller pilot, or another criterion": "Give --beta a number",
    r"groups in the row\(s\)|the row\(s\)(?= \[)": "group(s)",
    r"\bunit='(\w+)'": r"--temperature-unit \1",
    r"X_stress=None": "--no-stress",
    r"\bchange_times\b": "--change-times",
    r"\bend_time\b": "--end-time",
    r" Raise max_iter to \d+\.": "",
    r"max_iter=": "",
}


@dataclass
class Analysis:
    """All that the command reports."""

    test: Test
    options: Namespace
    family: str
    beta: float
    model: Any
    search: BetaSearch | None = None
    comparison: pd.DataFrame | None = None
    screen: OutlierScreen | None = None
    fit_test: HypothesisResult | None = None
    answer: pd.DataFrame | None = None
    warnings: list[str] = field(default_factory=list)


def _in_flags(message: str) -> str:
    for python, flag in _FLAGS.items():
        message = re.sub(python, flag, message)
    return message


def _choose_family(test: Test, options: Namespace, beta: float) -> pd.DataFrame:
    families = ONE_SHOT if test.change_times is None else STEP_STRESS
    models = {family: build(test, options, family, beta) for family in families}
    if options.screen:
        models = {family: OutlierScreen(model) for family, model in models.items()}
    at = test.use if test.X is not None else [[]]
    t = options.mission_time[0] if options.mission_time else None
    table = compare_models(
        models, test.X, test.y, at=at, t=t, confidence=options.confidence, random_state=options.seed
    )
    table["error"] = table["error"].map(_in_flags)
    if table["rank"].isna().all():
        raise ValueError(f"No family could be judged. {table.index[0]}: {table['error'].iloc[0]}")
    return table


def _fit(test: Test, options: Namespace) -> Analysis:
    automatic = options.beta == "auto"
    beta = 0.5 if automatic else options.beta
    comparison = _choose_family(test, options, beta) if options.family == "auto" else None
    family = options.family if comparison is None else comparison.index[0]
    model = build(test, options, family, beta)
    if automatic:
        model = BetaSearch(model, at=test.use)
    if options.screen:
        model = OutlierScreen(model)
    model.fit(test.X, test.y)
    if not model.converged_:
        raise ValueError(model.warnings_[-1])
    analysis = Analysis(test, options, family, beta, model, comparison=comparison)
    if options.screen:
        analysis.screen = model
    if automatic:
        analysis.search = search = model.estimator_ if options.screen else model
        analysis.beta = search.best_beta_
    return analysis


def _look_for_suspects(analysis: Analysis) -> None:
    """Screen the groups, only to report them."""
    test = analysis.test
    screen = OutlierScreen(build(test, analysis.options, analysis.family, 0.0))
    with warnings.catch_warnings(action="ignore"):
        analysis.screen = screen.fit(test.X, test.y)
    if screen.outliers_.any():
        analysis.warnings.append(
            "Some test groups contradict the others, and are still in the fit. Check them, or "
            "drop them with --screen."
        )


def _check_fit(analysis: Analysis) -> None:
    method = "pearson" if analysis.test.change_times is None else "largest_gap"
    # A resample costs as much as the table is long.
    size = min(2000, max(200, 2_000_000 // len(analysis.test.y)))
    seed = analysis.options.seed
    result = goodness_of_fit(analysis.model, method, n_resamples=size, random_state=seed)
    analysis.fit_test = result
    if result.pvalue < 0.05:
        analysis.warnings.append(
            f"The model fits the data poorly (p = {result.pvalue:.2g}), so its predictions and "
            "their bounds may be wrong."
        )


def _answer(analysis: Analysis) -> pd.DataFrame:
    """Tabulate each prediction with its interval, and its one-sided bound on the safe side."""
    model, options, use = analysis.model, analysis.options, analysis.test.use
    asked: list[tuple[str, float | None, Any, tuple[float, ...]]] = []
    for t in options.mission_time or ():
        asked.append(("reliability", t, model.reliability_interval, (t,)))
        asked.append(("failure_probability", t, model.failure_probability_interval, (t,)))
    asked.append(("mean_life", None, model.mean_interval, ()))
    asked.append(("median_life", None, model.quantile_interval, (0.5,)))
    asked.append(("b10_life", None, model.quantile_interval, (0.1,)))
    keywords = {"confidence": options.confidence, "random_state": options.seed}
    if options.interval != "delta":
        keywords["method"] = options.interval
    rows = []
    for quantity, time, interval, arguments in asked:
        side = "upper" if quantity == "failure_probability" else "lower"
        both = interval(use, *arguments, **keywords).iloc[0]
        bound = interval(use, *arguments, side=side, **keywords)[side].iloc[0]
        rows.append({"quantity": quantity, "time": time, **both, "side": side, "bound": bound})
    return pd.DataFrame(rows)


def analyse(test: Test, options: Namespace) -> Analysis:
    """Fit the model and answer the question. Warnings are collected, not shown."""
    if options.seed < 0:
        raise ValueError("--seed must not be negative.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            analysis = _fit(test, options)
            analysis.warnings += about_robustness(test, analysis.beta, analysis.comparison)
            if test.answerable:
                if far := list(about_use(test)):  # the same doubt, in the command's own terms
                    warnings.simplefilter("ignore", StressWarning)
                analysis.answer = _answer(analysis)
                analysis.warnings += far
                analysis.warnings += about_bounds(test, options, analysis.model)
        except ValueError as error:
            raise ValueError(" ".join([_in_flags(str(error)), *about_times(test)])) from None
        checks = {"The goodness of fit": _check_fit}
        if test.change_times is None and not options.screen:
            checks["The search for suspect groups"] = _look_for_suspects
        for name, check in checks.items():
            try:
                check(analysis)
            except ValueError as error:
                analysis.warnings.append(f"{name} is not available. {error}")
        poor = analysis.fit_test is not None and analysis.fit_test.pvalue < 0.05
        if poor or (analysis.screen is not None and analysis.screen.outliers_.any()):
            analysis.warnings += about_unused(test)
    ours = (UserWarning, RuntimeWarning)
    messages = [str(warning.message) for warning in caught if issubclass(warning.category, ours)]
    messages += [*about_times(test), *analysis.warnings]
    analysis.warnings = list(dict.fromkeys(map(_in_flags, messages)))
    return analysis
