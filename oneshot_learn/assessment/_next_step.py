"""What would settle the question: an assumption, or more testing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from .._core.bounds.exact import unassumed
from .._estimator.stress_laws import split_name
from ._analysis import Analysis
from ._choices import ranged
from ._sensitivity import Alternative
from ._words import capital, chance, count, listing, number, option

# The sizes that are tried, as multiples of the test.
_MULTIPLES = (2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100)
# No advice asks for more devices, or for a test so many times as long.
_MOST_DEVICES, _MOST_STRETCH = 1e6, 100.0


def _hazard(reliability: float) -> float:
    """Return the log of the cumulative hazard, on which scale bounds move most evenly."""
    return float(np.log(-np.log(np.clip(reliability, 1e-300, 1 - 1e-16))))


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
    question, options = analysis.question, []
    for key in keys:
        stress = question.stress_of(key)
        options += [option("laws", stress.name)] if stress and stress.guessed else []
        options.append(option("assume", stress.name if stress else key))
    what = listing(f"the {question.meaning(key)}" for key in keys)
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
    reason = analysis.obstacle or " ".join(map(str, analysis.bound_warnings))
    if (
        analysis.obstacle
        and analysis.fitted is not None
        and question.table.n.sum() < question.entering.sum()
    ):
        return f"The {failures} fit no one model best, so the data alone do not determine life."
    return reason.partition(". ")[0].rstrip(".") + "."  # the library's remedies are not ours


def when_unanswered(analysis: Analysis) -> str:
    """Name the assumption, or else the test, that would give an answer."""
    question = analysis.question
    if analysis.obstacle and analysis.beta and not analysis.but(beta=0.0).obstacle:
        return "The robust fit has no estimate. Maximum likelihood has one: give beta=0."
    if keys := _missing(analysis):
        step = f"Give {_to_assume(analysis, keys)}."
        if len(keys) > 1 and not analysis.obstacle:
            step += f" The {question.meaning(keys[0])} matters most."
        if not question.failures or question.table.n.sum() == question.entering.sum():
            return step
        where = " at two or more levels of each stress," * bool(question.active)
        return f"{step} Or test on,{where} until devices fail at several ages."
    if analysis.method != "exact" and analysis.allows_exact:
        exact = analysis.but(method="exact", dispersion=False)
        if not analysis.dispersion and not exact.vague:
            return 'The assumptions allow the exact bound: give method="exact".'
    narrow = listing(f"the {question.meaning(key)}" for key in ranged(analysis))
    steps = [f"Narrow the range assumed for {narrow}, if earlier work allows."] * bool(narrow)
    more = question.requirement and _more_testing([Alternative("", "", analysis)])
    return " ".join([*steps, more or "Test more devices, for longer or nearer the use condition."])


def _least(miss: Callable[[float], float], start: float, most: float, whole: bool) -> float:
    """Find nearly the least size, from ``start``, at which a falling ``miss`` is 0 or less."""
    low, high, size = 0.0, np.inf, start
    last: tuple[float, float] | None = None
    for _ in range(16):
        found = miss(size)
        if np.isnan(found) or (found > 0 and size >= most) or (found <= 0 and size == start):
            return size if found <= 0 else high
        low, high = (size, high) if found > 0 else (low, size)
        if high - low <= max(whole, 0.01 * low):
            break
        slope = (found - last[1]) / np.log(size / last[0]) if last else -1.0
        last, step = (size, found), np.clip(-found / min(slope, -1e-3), -5, 5)
        size = size * np.exp(step + 0.003 * np.sign(found))
        size = min(size, most) if low < size < high else np.sqrt(low * high)
        size = float(np.clip(np.ceil(size), low + 1, high - 1)) if whole else size
    return high


def _further_devices(rows: list[Analysis]) -> str | None:
    """Size a further test with no failures, at the condition that has aged devices most."""
    chosen = rows[0]
    question, goal = chosen.question, _hazard(chosen.question.requirement or 0.0)
    row = int(np.argmax(np.nan_to_num(chosen.equivalent_ages()) * (chosen.y["K"].to_numpy() > 0)))
    time, devices = float(chosen.y["tau"].iloc[row]), float(question.entering.sum())

    def miss(analysis: Analysis, K: float, tau: float) -> float:
        added = pd.DataFrame({"tau": [tau], "K": [round(K)], "n": [0], "since": [0.0]})
        y = pd.concat([analysis.y, added[list(analysis.y)]], ignore_index=True)
        Z = analysis.Z if chosen.Z is None else pd.concat([analysis.Z, chosen.Z.iloc[[row]]])
        Z = Z if Z is None else Z.reset_index(drop=True)
        return _hazard(analysis.but(Z=Z, y=y).bound) - goal

    K, tau = 1.0, time
    for analysis in sorted(rows, key=lambda analysis: analysis.bound):
        if np.inf > K:
            K = _least(lambda K, a=analysis: miss(a, K, time), K, _MOST_DEVICES, True)  # type: ignore[misc]
        if devices < K and tau < np.inf and not chosen.counted:
            most = _MOST_STRETCH * time
            tau = _least(lambda t, a=analysis: miss(a, devices, t), tau, most, False)  # type: ignore[misc]
    plans = [f"{K:,.0f} more device{'s' * (K > 1)} for {question.age(time)}"] * (np.inf > K)
    if time < tau < np.inf:
        plans.append(f"{devices:,.0f} more {'devices ' * (not plans)}for {question.age(tau, 3, 1)}")
    if not plans:
        return None
    where = "" if chosen.counted else question.condition(question.X.astype(object).iloc[row])
    lead = f"at {where}, test" if where else "test"
    return f"{capital(lead)} {', or '.join(plans)}. If none fails, that would show it."


def _repeated(analysis: Analysis, times: int) -> Analysis:
    """Analyse so many tests like this one, with the same outcome and the same scatter."""
    y = analysis.y.assign(K=analysis.y["K"] * times, n=analysis.y["n"] * times)
    question = analysis.question
    if analysis.dispersion:
        scatter, tail = analysis.scatter, 1 - question.confidence
        measures = tuple(measure._replace(df=measure.df * times) for measure in scatter.measures)
        critical = -special.ndtri(tail) * scatter._replace(measures=measures).stretch(tail)
        question = replace(question, confidence=float(special.ndtr(min(critical, 8))))
    return analysis.but(
        y=y,
        question=question,
        dispersion=False,
        method="profile" if y["n"].sum() > 200 else analysis.method,
    )


def _more_of_the_same(rows: list[Analysis]) -> str | None:
    """Find how many times as large a test would show the requirement, if it went the same way."""
    question = rows[0].question
    goal = _hazard(question.requirement or 0.0)

    def guess(analysis: Analysis) -> float:
        estimate, bound = _hazard(analysis.estimate), _hazard(np.nan_to_num(analysis.bound))
        return (min(bound - estimate, 10) / max(goal - estimate, 1e-9)) ** 2

    hardest = max(rows, key=guess)
    low, high = -1, len(_MULTIPLES)
    place = min(int(np.searchsorted(_MULTIPLES, 0.8 * guess(hardest))), high - 1)
    for tries in range(len(_MULTIPLES)):
        if _repeated(hardest, _MULTIPLES[place]).meets:
            high, place = place, place - 1
        else:
            low, place = place, place + 1
        if high - low == 1:
            break
        place = (low + high) // 2 if tries else place
    if high == len(_MULTIPLES):
        return None
    times, devices = _MULTIPLES[high], question.entering.sum()
    lots = ", in new groups of the same size" * hardest.dispersion
    return (
        f"A test about {times} times as large would show it, if the same shares failed: that is "
        f"{count((times - 1) * devices, 'more device')} at the same conditions{lots}. If the true "
        "reliability is below the estimate, it will take more."
    )


def _more_testing(short: list[Alternative]) -> str | None:
    """Say how much more testing would bring all these analyses up to the requirement."""
    rows = [row.analysis for row in short]
    if not rows[0].y["n"].any() or not rows[0].question.failures:
        return _further_devices(rows)
    if all(analysis.estimate > (analysis.question.requirement or 0.0) for analysis in rows):
        return _more_of_the_same(rows)
    return None


def _remedy(row: Alternative) -> str:
    question = row.analysis.question
    return {
        "family": "Settle the family of life from earlier work, or test until the early failures "
        "tell the families apart.",
        "range": f"Narrow the range of the {question.meaning(row.key)}, if earlier work allows.",
        "assumption": f"Check the assumed {question.meaning(row.key)}, which the data dispute.",
        "robustness": "Examine the failures that fit the model worst.",
        "model": "Examine the early failures and the records of the groups.",
        "groups": "Check the records of the suspect rows.",
    }[row.varies]


def when_unmet(rows: list[Alternative], doubts: list[str]) -> str:
    """Say what stands between these analyses, the chosen one first, and the verdict "met"."""
    chosen, short = rows[0].analysis, [row for row in rows if not row.analysis.meets]
    requirement = chosen.question.requirement or 0.0
    steps = list(doubts)
    if not short:
        return " ".join(steps)
    if chosen.estimate <= requirement:
        steps.append(
            f"The estimate itself, {chance(chosen.estimate, 0, requirement)}, falls short, so "
            "more of the same testing is unlikely to show the requirement. Improve the device, or "
            "ask for a shorter life or a milder use."
        )
    elif more := _more_testing(short):
        steps.append(more)
        if chosen.meets:
            steps.append(f"Or: {_remedy(min(short, key=lambda row: row.analysis.bound))}")
    else:
        low = [row for row in short[not chosen.meets :] if not row.analysis.estimate > requirement]
        if low:
            worst = min(low, key=lambda row: np.nan_to_num(row.analysis.estimate))
            state = "falls short" if np.isfinite(worst.analysis.estimate) else "is lacking"
            steps.append(
                f'Under the alternative "{worst.name}" even the estimate {state}, so more of the '
                f"same testing is unlikely to meet the requirement. {_remedy(worst)}"
            )
            if not chosen.meets and (more := _more_testing(rows[:1])):
                steps.append(f"For the chosen model alone: {more}")
        else:
            steps.append(
                f"Even {number(_MULTIPLES[-1])} times as many devices would not show it. Test for "
                "longer or nearer the use condition"
                + ", or narrow the ranges" * bool(ranged(chosen))
                + "."
            )
    if not chosen.meets and chosen.estimate > requirement and (keys := _missing(chosen)):
        steps.append(f"It would also help to give {_to_assume(chosen, keys[:1])}.")
    for row in rows:
        if row.varies == "groups" and row.analysis.meets and not chosen.meets:
            steps.append(
                f"The bound {row.name} does meet the requirement. Leave rows out, with drop=[...], "
                "only if their records show a fault of the test and not of the device."
            )
    return " ".join(steps)
