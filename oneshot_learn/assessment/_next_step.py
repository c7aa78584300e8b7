"""What would settle the question: an assumption, or more testing."""

import re

import numpy as np

from .._core.bounds.exact import unassumed
from .._estimator.stress_laws import split_name
from ._analysis import Analysis
from ._choices import FEW, ranged
from ._more_testing import more_testing, within_reach
from ._sensitivity import Alternative
from ._stresses import Stress
from ._words import chance, count, listing, option

ONLY_FAULTS = (
    "Leave rows out, with drop=[...], only if they show a fault of the test, and not of the device."
)


def _key(analysis: Analysis, label: str) -> str | None:
    """Return the key of ``assume`` for a parameter; None for the level of a factor."""
    block, _, column = label.partition(":")
    if block != "scale":
        return block
    for stress in analysis.question.active:
        if stress.law != "factor" and (
            len(stress.columns) > 1 or stress.name in (column, split_name(column)[1])
        ):
            return stress.columns[0]
    return None


def _missing(analysis: Analysis) -> list[str]:
    """List the keys that are not assumed, with the one that matters most first if that is known."""
    model, labels = analysis.blueprint
    places = unassumed(model, len(labels))
    if not analysis.obstacle and places:
        fitted, question = analysis.fitted, analysis.question
        quantity = fitted._quantity(
            "reliability", analysis.Z_use, question.mission_time, question.mix
        )
        root = fitted._root()
        with np.errstate(all="ignore"):
            pull = quantity[0].linear(fitted._params())[1].ravel() @ root
            explained = np.nan_to_num((root @ pull) ** 2 / (root**2).sum(axis=1))
        places.sort(key=lambda place: -explained[place])
    return list(dict.fromkeys(filter(None, (_key(analysis, labels[j]) for j in places))))


def _to_assume(analysis: Analysis, keys: list[str]) -> str:
    """Name the options that state these assumptions. No value is suggested: it would be copied."""
    question, options, names = analysis.question, [], []
    for key in keys:
        stress = question.stress_of(key)
        options += [option("laws", stress.name)] if stress and stress.guessed else []
        options.append(option("assume", stress.name if stress else key))
        in_eV = stress and stress.law == "arrhenius"
        names.append(f"the {question.meaning(key)}" + " (in eV)" * bool(in_eV))
    what = listing(names)
    return f"a value or a range for {what} from earlier work, with {listing(options)}"


def why_none(analysis: Analysis) -> str:
    """Say why there is no useful bound."""
    question = analysis.question
    failures = count(question.failures, "failure")
    if np.isfinite(analysis.bound):
        return f"With {failures}, the test leaves the reliability at that age wide open."
    if analysis.method == "exact" and not analysis.allows_exact:
        return "The exact bound needs an assumption on every constant."
    if not question.failures:
        return "No device failed with age, so the test alone cannot show how life runs out."
    if _all_failed(analysis):
        return "Every device failed, so the test cannot show how long they last."
    if names := [stress.name for stress in _constant(analysis)]:
        return f"The test has only one level of {listing(names)}, and so cannot show its effect."
    reason = analysis.obstacle or " ".join(map(str, analysis.bound_warnings))
    if analysis.obstacle and (analysis.fitted is not None or "optimum" in reason):
        return f"With {failures}, the data do not determine the model."
    # The library's remedies are not ours, nor are its names and values after the laws.
    reason = re.sub(r"'(?:arrhenius|log|q10)\((.*?)\)'", r"'\1'", reason.partition(". ")[0])
    return re.sub(r" \(-?[\d.]+\)", "", reason).rstrip(".") + "."


def _all_failed(analysis: Analysis) -> bool:
    table = analysis.question.table
    return bool(table.n.any() and (table.n == table.K)[table.tau > 0].all())


def _constant(analysis: Analysis) -> list[Stress]:
    """List the stresses whose effect is neither assumed nor tested."""
    X = analysis.question.X
    return [
        stress
        for stress in analysis.question.active
        if stress.columns[0] not in analysis.assume
        and len(set(X[list(stress.columns)].to_numpy().flat)) == 1
    ]


def when_unanswered(analysis: Analysis) -> str:
    """Name the assumption, or else the test, that would give an answer."""
    question = analysis.question
    if analysis.obstacle and analysis.beta and not analysis.but(beta=0.0).obstacle:
        return "The robust fit has no estimate. Maximum likelihood has one: give beta=0."
    if _all_failed(analysis):
        return "Check that the counts are of failures. If so, inspect earlier or at a lower stress."
    if question.failures >= FEW and (constant := _constant(analysis)):
        given = _to_assume(analysis, [stress.columns[0] for stress in constant])
        return f"Give {given}. Or test at a second level."
    for stress in question.active:
        if stress.law == "factor" and np.isnan(analysis.bound):
            asked = question.with_stress(stress._replace(law="ignore"))
            pooled = Analysis.of(asked, family=analysis.family, duds=analysis.duds)
            if not pooled.obstacle or (pooled.allows_exact and question.failures < FEW):
                ignore = option("laws", stress.name, '"ignore"')
                return (
                    f"Test until devices fail at every value of {stress.name}. Or, if you know "
                    f"that they are alike, pool them with {ignore}."
                )
    if keys := _missing(analysis):
        step = f"Give {_to_assume(analysis, keys)}."
        if len(keys) > 1 and not analysis.obstacle:
            step += f" The {question.meaning(keys[0])} matters most."
        if not question.failures:
            return step
        where = ", and at two or more levels of each stress" * bool(question.active)
        return f"{step} Or test until more devices fail, at several ages{where}."
    if analysis.method != "exact" and analysis.allows_exact:
        exact = analysis.but(method="exact", dispersion=False)
        if not analysis.dispersion and not exact.vague:
            return 'The assumptions allow the exact bound: give method="exact".'
    narrow = listing(f"the {question.meaning(key)}" for key in ranged(analysis))
    steps = [f"Narrow the range assumed for {narrow}, if earlier work allows."] * bool(narrow)
    more = question.requirement and more_testing([analysis])
    return " ".join([*steps, more or "Test more devices, for longer or nearer the use condition."])


def _remedy(row: Alternative) -> str:
    question = row.analysis.question
    return {
        "family": "Settle the family of life from earlier work, or test until the early failures "
        "tell the families apart.",
        "range": f"Narrow the range of the {question.meaning(row.key)}, if earlier work allows.",
        "assumption": f"Correct the assumed {question.meaning(row.key)}, which the data dispute, "
        "or leave it out.",
        "robustness": "Examine the failures that fit the model worst.",
        "model": "Examine the early failures and the records of the groups.",
        "law": "Examine the failures at the harshest condition for a mechanism that is absent in "
        "use.",
        "few": f"Test until {FEW} devices have failed, or give "
        f"{_to_assume(row.analysis, ['shape'])}.",
        "groups": "Check the records of the suspect rows.",
    }[row.varies]


def _when_out_of_reach(rows: list[Alternative], short: list[Alternative]) -> list[str]:
    """Say what to do if no larger test of the same kind would bring every row up."""
    chosen = rows[0].analysis
    low = [row for row in short if row.varies and not within_reach(row.analysis)]
    if not low and chosen.duds and chosen.shelf_life == 0:
        return [
            "Because of the duds, it is not shown even for new devices, and a longer or harsher "
            "test would not change that. Find the cause of the duds, or ask for a lower "
            "reliability."
        ]
    if not low:
        ranges = ", or narrow the assumed ranges" * bool(ranged(chosen))
        return [
            "No test of this kind and of a practical size would show it. Test for longer or at a "
            f"higher stress{ranges}."
        ]
    worst = min(low, key=lambda row: np.nan_to_num(row.analysis.estimate))
    state = "even the estimate falls short" if worst.analysis.estimate >= 0 else "there is no fit"
    steps = [
        f'Under "{worst.name}" {state}, so more of the same testing is unlikely to meet the '
        f"requirement. {_remedy(worst)}"
    ]
    if not chosen.meets and (more := more_testing([chosen])):
        steps.append(f"For the chosen model alone, {_lower(more)}")
    return steps


def _when_short(rows: list[Alternative]) -> str:
    """Say what to do if the chosen estimate itself is below the requirement."""
    chosen = rows[0].analysis
    requirement = chosen.question.requirement or 0.0
    remedy = "Improve the device, or ask for a shorter life or a milder use."
    if chosen.duds and chosen.shelf_life == 0:
        remedy = (
            "Because of the duds, it is not shown even for new devices. Find their cause, or ask "
            "for a lower reliability."
        )
    if chosen.upper < requirement:
        # To condemn a device should no more rest on one choice of model than to pass it.
        for row in rows[1:]:
            if row.varies in ("family", "robustness") and row.analysis.upper >= requirement:
                return (
                    f'The chosen model rules the requirement out, but "{row.name}" does not. '
                    f"More testing is likelier to refute it than to show it. {remedy}"
                )
        return f"Under the chosen model, the test rules the requirement out. {remedy}"
    return (
        f"The test does not rule the requirement out, but the estimate itself, "
        f"{chance(chosen.estimate, 0, requirement)}, falls short, so more testing is likelier to "
        f"refute it than to show it. {remedy}"
    )


def _lower(text: str) -> str:
    return text[0].lower() + text[1:]


def when_unmet(rows: list[Alternative], doubts: list[str]) -> str:
    """Say what stands between these analyses, the chosen one first, and the verdict "met"."""
    chosen, short = rows[0].analysis, [row for row in rows if not row.analysis.meets]
    requirement, steps = chosen.question.requirement or 0.0, list(doubts)
    disputed = [row for row in rows if row.varies == "assumption"]
    if disputed or not short:  # no plan should rest on what the data dispute
        return " ".join([*steps, *map(_remedy, disputed)])
    for row in rows:
        if row.varies == "groups" and row.analysis.meets and not chosen.meets:
            steps.append(
                f"First check the records: the bound {row.name} does meet the requirement. "
                + ONLY_FAULTS
            )
    if chosen.estimate <= requirement:
        return " ".join([*steps, _when_short(rows)])
    if all(row.varies == "few" for row in short):
        return " ".join([*steps, _remedy(short[0])])
    short = [row for row in short if row.varies != "few"]  # a larger test outgrows that allowance
    if more := more_testing([row.analysis for row in short]):
        worst = min(short, key=lambda row: np.nan_to_num(row.analysis.bound))
        steps += [more, f"Or {_lower(_remedy(worst))}"] if chosen.meets else [more]
    else:
        steps += _when_out_of_reach(rows, short)
    if not chosen.meets and (keys := _missing(chosen)):
        steps.append(f"It would also help to give {_to_assume(chosen, keys[:1])}.")
    return " ".join(steps)
