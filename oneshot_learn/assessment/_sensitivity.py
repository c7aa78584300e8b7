"""The other analyses that a reviewer could as well have chosen."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.solver.table import Mask
from .._estimator.nested_fit import fit_nest
from ..outliers import OutlierScreen
from ._analysis import Analysis
from ._choices import FEW, PILOT, Choices, gain, ranged
from ._words import FAMILY_NAMES, listing

# The families that every kind of test has. Their early lives span those of the others.
_FAMILIES = ("weibull", "lognormal", "loglogistic")
# A family is ruled out by this likelihood-ratio statistic: another is 20 times as likely.
_RULED_OUT = 6.0


class Alternative(NamedTuple):
    """A row of the table: what it varies, its name, and for a range the key of ``assume``."""

    varies: str
    name: str
    analysis: Analysis
    key: str = ""


def _families(choices: Choices, plain: Analysis) -> Iterator[Alternative]:
    chosen = choices.analysis
    own = FAMILY_NAMES[chosen.family]
    free = {key: value for key, value in chosen.assume.items() if not key.startswith("shape")}
    shaped = len(free) < len(chosen.assume) or chosen.family == "exponential"
    others = {
        name: plain.but(family=name, assume=free)
        for name in _FAMILIES
        if name != chosen.family and not plain.obstacle
    }
    others = {name: other for name, other in others.items() if not other.obstacle}
    best = max([plain, *others.values()], key=lambda analysis: analysis.log_likelihood)
    beaten = gain(best, plain) > _RULED_OUT
    if beaten:
        assumed = len(free) < len(chosen.assume)
        choices.cautions.append(
            f"The {FAMILY_NAMES[best.family]} family fits the data clearly better than the {own}"
            + " with its assumed shape" * assumed
            + f'; family="{best.family}" answers with it'
            + ", once no shape is assumed" * assumed
            + "."
        )
    elif shaped:
        choices.reasons.append(
            f"No other family is tried, because an assumed shape belongs to its family, the {own}."
        )
        return
    out = [name for name, other in others.items() if gain(best, other) > _RULED_OUT]
    if out:
        names = listing(FAMILY_NAMES[name] for name in out)
        choices.reasons.append(f"The data rule out the {names} famil{'ies' if out[1:] else 'y'}.")
    for name in _FAMILIES:
        if name != chosen.family and name not in out and (name in others or not shaped):
            method = "profile" if chosen.method == "exact" else chosen.method
            other = chosen.but(family=name, assume=free, method=method)
            other = other.but(beta=0.0) if other.obstacle else other
            yield Alternative("family", f"{FAMILY_NAMES[name]} family", other)


def _robustness(choices: Choices) -> Iterator[Alternative]:
    chosen = choices.analysis
    if chosen.method == "exact":  # that bound is the same at every robustness
        return
    if chosen.beta:
        yield Alternative("robustness", "maximum likelihood", chosen.but(beta=0.0))
    elif chosen.question.failures >= FEW and not (robust := chosen.but(beta=PILOT)).obstacle:
        yield Alternative("robustness", f"robustness {PILOT}", robust)


def find_suspects(plain: Analysis) -> Mask:
    """Find the rows of the groups that contradict the others."""
    none = np.zeros(len(plain.y), dtype=bool)
    if plain.question.timed or plain.obstacle or plain.counted:
        return none
    try:
        return fit_nest(OutlierScreen(plain.estimator()), plain.Z, plain.y, silent=True).outliers_
    except ValueError:
        return none


def _ranges(chosen: Analysis) -> Iterator[Alternative]:
    question = chosen.question
    for key in ranged(chosen):
        for end in chosen.assume[key]:
            name = f"{question.meaning(key)} fixed at {question.value(key, end, end)}"
            yield Alternative("range", name, chosen.but(assume=chosen.assume | {key: end}), key)


def _contested(choices: Choices, plain: Analysis) -> Iterator[Alternative]:
    """Yield the fit without the assumptions that the library warns of."""
    chosen = choices.analysis
    for warning in plain.warnings:
        keys = [key for key in chosen.assume if f"assumption that {key!r}" in warning]
        kept = {key: value for key, value in chosen.assume.items() if key not in keys}
        method = "profile" if chosen.method == "exact" else chosen.method
        free = chosen.but(assume=kept, method=method)
        if keys and not free.obstacle:
            choices.cautions.append(warning)
            names = listing(map(chosen.question.meaning, keys))
            yield Alternative("assumption", f"{names} from the data alone", free, keys[0])
        else:
            choices.doubts.append(warning)


def alternatives(choices: Choices, plain: Analysis, suspects: Mask) -> list[Alternative]:
    """List the chosen analysis and its alternatives. ``plain`` is its fit at robustness 0."""
    chosen = choices.analysis
    rows = [Alternative("", "as chosen", chosen)]
    if chosen.counted:
        return rows
    rows += [*_families(choices, plain), *_robustness(choices)]
    rows += [Alternative("model", name, chosen.but(**how)) for name, how in choices.rivals.items()]
    if suspects.any():
        labels = listing(map(str, chosen.y.index[suspects]))
        name = f"without the suspect row{'s' * int(suspects.sum() > 1)} {labels}"
        rows.append(Alternative("groups", name, chosen.rows(~suspects)))
    return [*rows, *_ranges(chosen), *_contested(choices, plain)]


def tabulate(rows: list[Alternative], requirement: float | None) -> pd.DataFrame:
    """Tabulate the estimate and the bound of each analysis, and whether it meets."""
    analyses = [row.analysis for row in rows]
    columns = {
        "estimate": np.array([analysis.estimate for analysis in analyses], dtype=float),
        "bound": np.array([analysis.bound for analysis in analyses], dtype=float),
    }
    if requirement is not None:
        columns["meets"] = columns["bound"] >= requirement
    return pd.DataFrame(columns, index=pd.Index([row.name for row in rows], name="analysis"))
