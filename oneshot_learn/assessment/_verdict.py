"""From the chosen analysis to the verdict and its grounds."""

from typing import NamedTuple

import numpy as np

from .._core.inspected.lots import miscounted
from .._core.solver.table import Mask
from ..exceptions import StressWarning
from ._analysis import Analysis
from ._choices import Choices, is_robustness_warning
from ._next_step import ONLY_FAULTS, when_unanswered, when_unmet, why_none
from ._sensitivity import Alternative, alternatives, find_suspects
from ._words import NEGLIGIBLE, chance, count, listing, number, percent

# A use condition up to this many °F is more often a slip for °C than cold storage.
_LIKE_CELSIUS = 55


class Verdict(NamedTuple):
    """A verdict, and the analyses behind it; there are none if there is no useful bound."""

    word: str
    finding: str
    rows: list[Alternative]
    suspects: Mask


def _subject(analysis: Analysis) -> str:
    question = analysis.question
    where = f" of use at {question.service}" * bool(question.service)
    when = question.span(question.mission_time)
    return f"the reliability after {when}{where}"


def _bounded(analysis: Analysis) -> str:
    """State the bound; or the upper bound, if the lower says nothing."""
    requirement = analysis.question.requirement
    claim = f"at least {chance(analysis.bound, -1, requirement)}"
    if analysis.vague or analysis.bound < min(NEGLIGIBLE, requirement or 1):
        claim = f"at most {chance(analysis.upper, 1, requirement)}"
    elif np.isfinite(analysis.estimate):
        claim += f" (the estimate is {chance(analysis.estimate, 0, requirement)})"
    confidence = percent(analysis.question.confidence)
    return f"With {confidence} confidence, {_subject(analysis)} is {claim}."


def _under(row: Alternative) -> str:
    bound, requirement = row.analysis.bound, row.analysis.question.requirement
    return f'"{row.name}" ({chance(bound, -1, requirement) if bound >= 0 else "no bound"})'


def _warn_of(choices: Choices, plain: Analysis, suspects: Mask) -> None:
    """Add the cautions that need no further analysis."""
    chosen = choices.analysis
    question = chosen.question
    if slip := miscounted(question.table):
        choices.doubts.append(slip)
    for stress in question.active:
        if stress.unit == "fahrenheit":
            coldest = float(question.use[list(stress.columns)].min(axis=None))
            if 0 <= coldest <= _LIKE_CELSIUS:
                choices.cautions.append(
                    f"The use condition is read in °F, like the test, and {coldest:g} °F is "
                    f"{(coldest - 32) / 1.8:.0f} °C. If you meant {coldest:g} °C, give "
                    f"{coldest * 1.8 + 32:g}."
                )
    if suspects.any():
        choices.cautions.append(
            f"The failures in {question.groups(suspects)} contradict the other groups. They are "
            "kept; check their records."
        )
    aged = question.table.tau[question.table.tau > 0]
    if question.active and len(aged) and 10 * question.mission_time < aged.min():
        choices.cautions.append(
            f"The mission, {question.span(question.mission_time)}, is far shorter than any time "
            "on test. Check that it is in the unit of the test's times."
        )
    if any(map(is_robustness_warning, chosen.warnings)):
        choices.cautions.append(
            "The robust fit leans on only part of the data, and may overstate the reliability."
        )
    for note in chosen.bound_warnings if np.isfinite(chosen.bound) else ():
        far = (
            f"The use condition, {question.service}, lies too far from the test for its law to be "
            "trusted. Check its unit, or test nearer to it."
        )
        choices.doubts.append(far if isinstance(note, StressWarning) else str(note))
    for stress in () if plain.obstacle else question.active:
        law = {"power": "log"}.get(stress.law, stress.law)
        label = "scale:stress" if question.change_times else f"scale:{law}({stress.name})"
        if stress.law in ("arrhenius", "q10", "power") and stress.columns[0] not in chosen.assume:
            slope = plain.fitted.params_[label] * (-1 if stress.law == "power" else 1)
            if slope < 0:
                # That errs on the safe side, unless use is the harsher.
                columns = list(stress.columns)
                harsher = question.use[columns].max(axis=None) > question.X[columns].min(axis=None)
                (choices.doubts if harsher else choices.cautions).append(
                    f"In the fit, life grows with {stress.name}, which is unusual. Check the "
                    "column, and that the counts are of failures and not of survivors."
                )


def least_shelf_life(verdict: Verdict) -> float:
    """Return the age up to which a requirement that is met is shown by every analysis."""
    if verdict.word != "met":
        return np.nan
    # Each has shown it at the mission time, whether or not it can bound a life.
    lives = (np.fmax(r.analysis.shelf_life, r.analysis.question.mission_time) for r in verdict.rows)
    return float(min(lives))


def next_step(choices: Choices, verdict: Verdict) -> str | None:
    """Say what would settle the question, unless it is settled."""
    if verdict.word in ("met", "answered"):
        return None
    if verdict.word == "cannot answer":
        step, chosen = when_unanswered(choices.analysis), choices.analysis
        if verdict.suspects.any() and not chosen.rows(~verdict.suspects).vague:
            return (
                f"First check the records of {chosen.question.groups(verdict.suspects)}: the "
                f"other groups do give a bound. {ONLY_FAULTS} If they are sound: {step}"
            )
        return step
    return when_unmet(verdict.rows or [Alternative("", "", choices.analysis)], choices.doubts)


def judge(choices: Choices) -> Verdict:
    """Give the verdict, and add to ``choices`` what is learnt on the way."""
    chosen = choices.analysis
    requirement = chosen.question.requirement
    plain = chosen.but(beta=0.0) if chosen.beta else chosen
    suspects = find_suspects(plain)
    _warn_of(choices, plain, suspects)
    if chosen.vague:
        choices.cautions += [text for text in plain.warnings if text not in choices.doubts]
        if requirement is not None and chosen.upper < requirement:
            finding = f"{_bounded(chosen)} That is short of the required {number(requirement, 12)}."
            return Verdict("not shown", finding, [], suspects)
        finding = f"The test gives no useful bound on {_subject(chosen)}. {why_none(chosen)}"
        return Verdict("cannot answer", finding, [], suspects)

    rows, finding = alternatives(choices, plain, suspects), _bounded(chosen)
    others = sorted(rows[1:], key=lambda row: np.nan_to_num(row.analysis.bound, nan=-1))
    if requirement is None:
        if others and not others[0].analysis.bound >= chosen.bound:
            finding += f" The least favourable alternative is {_under(others[0])}."
        return Verdict("answered", finding, rows, suspects)
    required = f"the required {number(requirement, 12)}"
    short = [row for row in others if not row.analysis.meets]
    if chosen.meets and not short and not choices.doubts:
        also = f", as it does under {count(len(others), 'alternative')}" * bool(others)
        return Verdict("met", f"{finding} That meets {required}{also}.", rows, suspects)
    if not chosen.meets:
        return Verdict("not shown", f"{finding} That is short of {required}.", rows, suspects)
    but = f"not under {listing(map(_under, short), 'or', 3)}" if short else "the model is in doubt"
    finding += f" That meets {required}, but {but}."
    return Verdict("depends on the model", finding, rows, suspects)
