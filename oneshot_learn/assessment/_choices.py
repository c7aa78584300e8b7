"""The choices that a careful statistician would make, each with its reason."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._core.inspected.lots import AT_ONCE, own_visits, previous_rows
from .._estimator.validation import check_choice, check_number, make_rng, make_target
from ..model_selection._criteria import warwick_jones
from ._analysis import FEW, Analysis, estimator_class
from ._question import ONE_SHOT, Question
from ._stresses import Stress
from ._words import FAMILY_NAMES, count, listing, number, option

# The level of every test by which the data call for something.
ALPHA = 0.05
# The degrees of freedom from which the scatter is always allowed for.
_SCATTER_DF = 3
# A label with more values than this names devices, and not lots.
_MOST_LEVELS = 30
# The robustness that stands in for the truth in the Warwick-Jones rule.
PILOT = 0.5
# What that rule tries between 0 and the pilot. Beyond it, bias and variance would both grow.
_BETAS = (0.1, 0.2, 0.3, 0.4)


class Overrides(NamedTuple):
    """What the user has chosen; None leaves a choice open."""

    family: str | None
    beta: float | None
    duds: bool | None
    immune: bool | None
    dispersion: bool | None
    method: str | None
    random_state: Any

    def check(self, question: Question) -> None:
        """Refuse a choice that does not exist, or not for this kind of test."""
        families = (name for name in FAMILY_NAMES if estimator_class(name, question))
        check_choice(self.family, "family", (None, *families))
        check_choice(self.method, "method", (None, "exact", "profile", "bootstrap"))
        if self.beta is not None and check_number(self.beta, "beta") > 1:
            raise ValueError(
                f"beta is the robustness, from 0 to 1; got {self.beta:g}. If that is the Weibull "
                f"shape, give {option('assume', 'shape', f'{self.beta:g}')} instead."
            )
        for name in ("duds", "immune", "dispersion"):
            check_choice(getattr(self, name), name, (None, True, False))
            if getattr(self, name) and question.timed and name != "immune":
                raise ValueError(f"{name}=True is for counts at inspections, not for exact times.")
            if getattr(self, name) is False and np.any(question.assume.get(name, 0)):
                raise ValueError(f"{name}=False contradicts {option('assume', name)}. Keep one.")
        if self.method == "exact" and self.dispersion:
            raise ValueError(
                'method="exact" takes the counts to be binomial, and so cannot go with '
                'dispersion=True. If the groups do scatter, use method="profile".'
            )


@dataclass
class Choices:
    """The chosen analysis, with the sentences that explain it.

    ``rivals`` are analyses that were passed over narrowly, or only because the user said so, by
    their names. ``doubts`` are faults for which there is no such rival; each forbids "met".
    """

    analysis: Analysis
    reasons: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    rivals: dict[str, dict[str, Any]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def take(self, reason: str, **settings: Any) -> None:
        """Make one choice."""
        self.analysis = self.analysis.but(**settings)
        self.reasons.append(reason)


def gain(wider: Analysis, narrower: Analysis) -> float:
    """Return the likelihood-ratio statistic, discounted by any scatter about the wider fit."""
    return 2 * (wider.log_likelihood - narrower.log_likelihood) / wider.scatter.inflation**2


def _without_idle(question: Question) -> Question:
    """Leave out the stresses that are the same throughout the test and in use."""
    for stress in question.active:
        columns = list(stress.columns)
        values = {*question.X[columns].to_numpy().flat, *question.use[columns].to_numpy().flat}
        if len(values - {None}) == 1 and stress.columns[0] not in question.assume:
            reason = f"{stress.name} is the same in the test as in use, so it needs no law."
            reason = f"The value of {reason}"
            question = question.with_stress(stress._replace(law="ignore", idle=True, reason=reason))
    if not question.active:
        question = replace(question, change_times=(), mix=None, use=question.use.iloc[:1])
    return question


def _settle_label(choices: Choices, stress: Stress, settings: dict[str, Any]) -> None:
    """Pool the values of a label that ``use`` does not name, unless the data tell them apart."""
    pooled, name = choices.analysis, stress.name
    question, levels = pooled.question, pooled.question.X[name].unique().tolist()

    def at(level: Any, reason: str = "") -> Analysis:
        asked = replace(question, use=question.use.assign(**{name: level}))
        return Analysis.of(asked.with_stress(stress._replace(reason=reason)), **settings)

    apart = at(levels[0])
    pvalue = np.nan
    if len(levels) <= _MOST_LEVELS and (not question.timed or 2 * len(levels) <= question.failures):
        pvalue = special.chdtrc(len(levels) - 1, max(gain(apart, pooled), 0))
    if pvalue < ALPHA and not apart.obstacle:
        worst = min(levels, key=lambda level: at(level).estimate)
        choices.analysis = at(
            worst,
            f"The values of {name} differ in life (p = {pvalue:.2g}), so the answer is for the "
            f"worst of them, {worst}; {option('use', name)} names another.",
        )
        return
    why = "the data do not show that they differ" if pvalue >= ALPHA else "no fit tells them apart"
    reason = f"The values of {name} are pooled, because {why}; {option('use', name)} names one."
    question = question.with_stress(stress._replace(law="ignore", reason=reason))
    choices.analysis = pooled.but(question=question)
    if pvalue < ALPHA:
        choices.doubts.append(
            f"The values of {name} differ in life (p = {pvalue:.2g}), but some have too few "
            "failures to be fitted. Assess the worst on its own, by leaving out the rows of the "
            "others with drop=[...]."
        )


def _laws(question: Question, settings: dict[str, Any]) -> Choices:
    question = _without_idle(question)
    labels = [s for s in question.active if question.use[s.columns[0]].isna().all()]
    for stress in labels:
        question = question.with_stress(stress._replace(law="ignore"))
    choices = Choices(Analysis.of(question, **settings))
    _ = choices.analysis.blueprint  # a fault in the arguments is an error, and no verdict
    for stress in labels:
        _settle_label(choices, stress, settings)
    choices.reasons += [stress.reason for stress in choices.analysis.question.stresses]
    return choices


def _family(choices: Choices, told: Overrides) -> None:
    analysis = choices.analysis
    why = "as you asked" if told.family else "the usual family, which is cautious about early life"
    shape = analysis.family != "exponential" and analysis.question.active
    choices.take(
        f"Life is taken to be {FAMILY_NAMES[analysis.family]}, {why}."
        + " Its shape is the same at every stress, as it is while one mechanism acts." * bool(shape)
    )
    if analysis.blueprint[0].life.immune:
        choices.take("A share of the devices is taken never to fail, as you asked.")


def _duds_pvalue(without: Analysis, with_duds: Analysis) -> float:
    """Test for duds, leaving out any disputed assumption, whose misfit they would take up."""
    if keys := without.disputed(" ".join(without.warnings)):
        without, with_duds = without.unassuming(keys), with_duds.unassuming(keys)
    if without.obstacle:
        return 1.0
    model, table = without.fitted._model(), without.fitted._table()
    table = table.rows(table.starts == 0)
    failed = table.rows(table.n > 0)
    with np.errstate(all="ignore"):
        log_F = model.tails(without.fitted._params(), failed).log_F[0] if table.n.any() else 0
        if np.sum(failed.n / np.exp(log_F)) <= table.K.sum():  # any duds would fit worse
            return 1.0
    # A share cannot be below 0, which halves the p-value.
    return float(special.chdtrc(1, max(gain(with_duds, without), 0)) / 2)


def _duds(choices: Choices, told: Overrides) -> None:
    analysis = choices.analysis
    question = analysis.question
    at_once = question.table.n[question.table.tau == 0].sum()
    lead = "A share of the devices is taken to be duds, which never worked,"
    if question.timed:
        return
    if told.duds or np.any(question.assume.get("duds", 0)):
        return choices.take(f"{lead} as you asked.")
    if at_once:
        return choices.take(f"{lead} because {count(at_once, 'device')} failed at age 0.")
    if "duds" in question.assume:
        return choices.take("No device is taken to be a dud, as you asked.")
    with_duds = analysis.but(duds=True)
    pvalue = _duds_pvalue(analysis, with_duds)
    called = pvalue < ALPHA and not with_duds.obstacle
    if called and told.duds is False:
        choices.rivals["with duds"] = {"duds": True, "method": "profile"}
    elif called:
        exact = analysis.allows_exact and question.failures < FEW and not told.method
        how = {"method": "exact", "dispersion": False} if exact else {}
        choices.rivals["without duds"] = {"duds": False, **how}
    if told.duds is False:
        return choices.take("No device is taken to be a dud, as you asked.")
    if called:
        choices.analysis = with_duds
        return choices.take(
            f"{lead} because there are more early failures than ageing explains (p = {pvalue:.2g})."
        )
    return choices.take("No device is taken to be a dud, because the data do not call for any.")


def _scatter(choices: Choices, told: Overrides, exact: bool) -> None:
    """Choose whether to allow for scatter; ``exact`` if the bound would otherwise be exact."""
    analysis = choices.analysis
    if analysis.question.timed:
        return
    scatter = analysis.scatter
    df = min((measure.df for measure in scatter.measures), default=0) * scatter.complete
    significant = scatter.pvalue < ALPHA
    size = f"their variance is {number(scatter.factor, 2)} times that of chance alone"
    evidence = f"the groups scatter by more than chance ({size}, p = {scatter.pvalue:.2g})"
    lead = "The bound allows for scatter between groups,"
    if told.dispersion is False or told.method == "exact":
        choices.take("The bound allows for no scatter between groups, as you asked.")
        if significant:
            choices.cautions.append(f"The bound is too sure of itself, because {evidence}.")
            choices.rivals["with scatter"] = {"dispersion": True, "method": "profile"}
    elif told.dispersion and scatter.measures:
        choices.take(f"{lead} as you asked: {size}.", dispersion=True)
    elif significant:
        choices.take(f"{lead} because {evidence}.", dispersion=True)
    elif df >= _SCATTER_DF and not exact:
        choices.take(
            f"{lead} because there are groups enough to measure it: {size}, on {df} degrees of "
            "freedom." + " It never makes a bound more favourable." * (scatter.factor < 1),
            dispersion=True,
        )
    else:
        few = "failures" if exact or analysis.obstacle else "separate groups"
        choices.take(
            f"The test cannot show scatter between groups, because it has too few {few}. The "
            "bound holds for lots like those tested."
        )
        return
    if analysis is not choices.analysis and not scatter.complete:
        choices.reasons[-1] += " There are too few lots to show how one differs from the next."


def _method(choices: Choices, told: Overrides, allowed: bool, exact: bool) -> None:
    failures = choices.analysis.question.failures
    if told.method:
        return choices.take(
            f"The bound is the {told.method} one, as you asked.", method=told.method
        )
    if exact and not choices.analysis.dispersion:
        return choices.take(
            f"The bound is the exact one, which holds with {count(failures, 'failure')} as with "
            "any number, because the assumptions leave only the length of life unknown.",
            method="exact",
        )
    why = f"which suits a test with {failures:,} failures"
    if failures < FEW and allowed:
        why = "because the exact one cannot allow for scatter"
    elif own_visits(choices.analysis.question.table):
        why = "which holds when each unit has visits of its own"
    elif failures < FEW:
        why = "because the exact one needs an assumption on every constant"
    return choices.take(f"The bound is the profile one, {why}.")


def _robustness(choices: Choices, told: Overrides) -> None:
    analysis = choices.analysis
    failures = analysis.question.failures
    lead = "The fit is by maximum likelihood (robustness 0),"
    if told.beta is not None:
        lead = f"The fit has the robustness {told.beta:g}," if told.beta else lead
        choices.take(f"{lead} as you asked.", **{"beta": float(told.beta)} if told.beta else {})
        _ = choices.analysis.blueprint
        if told.beta and 0 < failures < FEW and analysis.method != "exact":
            choices.cautions.append(
                f"With only {count(failures, 'failure')}, a robust fit can take real failures for "
                "outliers, and overstate the reliability."
            )
        return None
    if not failures:
        return choices.take("With no failures there is nothing to estimate, and so no robustness.")
    if failures < FEW:
        return choices.take(
            f"{lead} because with only {count(failures, 'failure')} a robust fit could take real "
            "ones for outliers."
        )
    if own_visits(analysis.question.table):
        return choices.take(f"{lead} because a robust fit needs readouts on a common schedule.")
    pilot = analysis.but(beta=PILOT)
    if analysis.obstacle or pilot.obstacle:
        return choices.take(f"{lead} because no robust fit could be compared with it.")
    fits = [analysis, *(analysis.but(beta=beta) for beta in _BETAS), pilot]
    truth = pilot.fitted.params_.to_numpy()
    best = min(
        (fit for fit in fits if not fit.obstacle),
        key=lambda fit: warwick_jones(fit.fitted, truth, analysis.Z_use),
    )
    if best.beta and any(map(is_robustness_warning, best.warnings)):
        return choices.take(f"{lead} because a robust fit would lean on only part of the data.")
    if best.beta and best.vague and not analysis.vague:
        return choices.take(f"{lead} because a robust fit would give no useful bound.")
    choices.analysis = best
    lead = f"The fit has the robustness {best.beta:g}," if best.beta else lead
    return choices.take(
        f"{lead} which gives the smallest estimated error at the use condition (the Warwick-Jones "
        "rule)."
    )


def is_robustness_warning(text: str) -> bool:
    """Say whether a fit's warning is about its robustness."""
    return text.startswith("At beta=")


def choose(question: Question, told: Overrides) -> Choices:
    """Make every choice that the user has left open."""
    told.check(question)
    table = question.table
    at_once = bool(table.n[table.tau == 0].any()) and not question.timed
    settings = {
        "family": told.family or "weibull",
        "duds": at_once if told.duds is None else bool(told.duds),
        "immune": bool(told.immune),
        "seed": int(make_rng(told.random_state).integers(2**32)),
    }
    choices = _laws(question, settings)
    _family(choices, told)
    _duds(choices, told)
    allowed = choices.analysis.allows_exact
    exact = allowed and (question.failures < FEW or bool(choices.analysis.obstacle))
    _scatter(choices, told, exact and told.method is None)
    _method(choices, told, allowed, exact)
    _robustness(choices, told)
    return choices


def count_alone(question: Question) -> Choices | None:
    """Answer with no model, if devices were kept at the use condition for the whole mission.

    Every failure that may have come within the mission counts, and only those survivors that
    reached its end, so the bound errs on the low side.
    """
    table, time = question.table, question.mission_time
    burnt_in = (previous_rows(table) < 0) & (table.since > AT_ONCE * table.tau)
    if question.active or burnt_in.any() or own_visits(table):
        return None
    within = table.tau <= time if question.timed else table.starts < time
    reached = (table.starts < time) & (table.tau >= time)
    failed, survived = float(table.n @ within), float((table.K - table.n * within) @ reached)
    if not survived:
        return None
    y: pd.DataFrame = make_target([time], [failed + survived], [failed])
    plain = replace(question, kind=ONE_SHOT)
    analysis = Analysis(plain, None, None, y, {}, "exponential", method="exact", counted=True)
    reasons = [stress.reason for stress in question.stresses]
    reasons.append(
        f"The bound needs no model of life, because {count(survived, 'device')} lasted the whole "
        f"mission at the use condition. It is the exact binomial one, for "
        f"{count(failed, 'failure')} in {failed + survived:,.0f}, and holds for lots like those "
        "tested."
    )
    return Choices(analysis, reasons)


def assumptions(analysis: Analysis) -> list[str]:
    """State what is assumed, in a sentence for each."""
    question, sentences = analysis.question, []
    for key, value in analysis.assume.items():
        low, high = np.broadcast_to(value, 2)
        what = f"{FAMILY_NAMES[analysis.family]} shape" if key == "shape" else question.meaning(key)
        what += " σ" * (key == "shape" and analysis.family == "lognormal")
        sure = " (with 95% probability)" * bool(low < high)
        sentences.append(f"The {what} is {question.value(key, low, high)}{sure}.")
    return sentences


def ranged(analysis: Analysis) -> list[str]:
    """List the keys whose assumption is a range."""
    return [key for key, value in analysis.assume.items() if isinstance(value, tuple)]


def on_average(analysis: Analysis) -> list[str]:
    """Say what the confidence means with ranges, if there are any."""
    if not (keys := ranged(analysis)):
        return []
    names = listing(f"the {analysis.question.meaning(key)}" for key in keys)
    return [
        f"The confidence holds on average over what is assumed for {names}, and not at each value; "
        "the sensitivity table fixes each range at either end."
    ]
