"""How much more testing would show a requirement."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ._analysis import Analysis
from ._choices import FEW
from ._words import capital, count

# The sizes that are tried, as multiples of the test.
_MULTIPLES = (2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100)
# No advice asks for more devices, or for a test so many times as long.
_MOST_DEVICES, _MOST_STRETCH = 1e6, 100.0


def _hazard(reliability: float) -> float:
    """Return the log of the cumulative hazard, on which scale bounds move most evenly."""
    return float(np.log(-np.log(np.clip(reliability, 1e-300, 1 - 1e-16))))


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
    plans = [f"{K:,.0f} more device{'s' * (K > 1)} for {question.span(time)}"] * (np.inf > K)
    if time < tau < np.inf:
        plans.append(
            f"{devices:,.0f} more {'devices ' * (not plans)}for {question.span(tau, 3, 1)}"
        )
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
        method="profile" if y["n"].sum() >= FEW else analysis.method,
    )


def _more_of_the_same(rows: list[Analysis]) -> str | None:
    """Find how many times as large a test would show the requirement, if it went the same way."""
    question = rows[0].question
    goal = _hazard(question.requirement or 0.0)

    def guess(analysis: Analysis) -> float:
        estimate, bound = _hazard(analysis.estimate), _hazard(np.nan_to_num(analysis.bound))
        if np.isnan(estimate):
            return 10.0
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
    size = "twice" if times == 2 else f"{times} times"
    lots = ", in new groups of the same size" * hardest.dispersion
    return (
        f"A test about {size} as large would show it, if the same shares failed: that is "
        f"{count((times - 1) * devices, 'more device')} at the same conditions{lots}. If the true "
        "reliability is below the estimate, it will take more."
    )


def more_testing(rows: list[Analysis]) -> str | None:
    """Say how much more testing would bring all these analyses up to the requirement."""
    question = rows[0].question
    if not question.failures or not rows[0].y["n"].any():
        return _further_devices(rows)
    return _more_of_the_same(rows) if all(map(within_reach, rows)) else None


def within_reach(analysis: Analysis) -> bool:
    """Say whether a larger test with the same outcome could show the requirement."""
    if np.isnan(analysis.estimate):
        return analysis.method == "exact"
    return analysis.estimate > (analysis.question.requirement or 0.0)
