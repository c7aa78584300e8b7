"""The other analyses that a reviewer could as well have chosen."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._core.bounds.exact import unassumed
from .._core.solver.table import Mask
from .._estimator.nested_fit import fit_nest
from ..outliers import OutlierScreen
from ._analysis import Analysis
from ._choices import FEW, PILOT, Choices, gain, ranged
from ._question import ONE_SHOT
from ._words import FAMILY_NAMES, chance, count, listing

# The families that every kind of test has. Their early lives span those of the others.
_FAMILIES = ("weibull", "lognormal", "loglogistic")
# A family is ruled out by this likelihood-ratio statistic: another is 20 times as likely.
_RULED_OUT = 6.0
# A law is in doubt if a bend in it has a p-value below this.
_BENT = 0.01


class Alternative(NamedTuple):
    """A row of the table: what it varies, its name, and for a range the key of ``assume``."""

    varies: str
    name: str
    analysis: Analysis
    key: str = ""


def _families(choices: Choices, plain: Analysis) -> Iterator[Alternative]:
    chosen = choices.analysis
    own = FAMILY_NAMES[chosen.family]
    shapes = [key for key in chosen.assume if key.startswith("shape")]
    shaped = bool(shapes) or chosen.family == "exponential"
    others = {
        name: plain.unassuming(shapes).but(family=name)
        for name in _FAMILIES
        if name != chosen.family and not plain.obstacle
        # With few failures the data could hardly speak against an assumed shape's family.
        if not shaped or chosen.question.failures >= FEW
    }
    others = {name: other for name, other in others.items() if not other.obstacle}
    best = max([plain, *others.values()], key=lambda analysis: analysis.log_likelihood)
    beaten = gain(best, plain) > _RULED_OUT
    if beaten:
        assumed = bool(shapes)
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
            other = chosen.unassuming(shapes).but(family=name)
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


def _bent_law(choices: Choices, plain: Analysis, suspects: Mask) -> Iterator[Alternative]:
    """Yield the fit without the harshest condition, if life departs from its law."""
    question = plain.question
    levels = len(np.unique(question.table.X, axis=0))
    if plain.obstacle or plain.Z is None or question.change_times or levels < plain.Z.shape[1] + 2:
        return
    if (
        all(stress.law == "factor" for stress in question.active)
        or suspects.any()
        or plain.warnings
    ):
        return
    slopes = plain.fitted.params_.to_numpy()[1 : 1 + plain.Z.shape[1]]
    log_life = plain.Z.to_numpy(float) @ slopes
    bent = plain.but(Z=plain.Z.assign(**{"the bend": (log_life - log_life.mean()) ** 2}))
    # A bend that no failure pins down may run off, and is no evidence.
    if bent.obstacle or not (pvalue := special.chdtrc(1, max(gain(bent, plain), 0))) < _BENT:
        return
    harshest = np.isclose(log_life, log_life.min(), rtol=0, atol=1e-9)
    where = question.condition(question.X.astype(object).iloc[int(harshest.argmax())])
    choices.cautions.append(
        f"Life does not follow its law across the tested conditions (p = {pvalue:.2g}), as when "
        "another mechanism acts at the harshest. That makes the extrapolation doubtful."
    )
    yield Alternative("law", f"without the test at {where}", choices.analysis.rows(~harshest))


def _small_sample(choices: Choices) -> Iterator[Alternative]:
    """Yield the profile bound at a critical value that allows for a shape from few failures.

    A few failure times tend to lie closer to their fit than to the truth. The critical value is
    the exact one for the spread of a normal regression with that many points.
    """
    chosen = choices.analysis
    question, (model, labels) = chosen.question, chosen.blueprint
    failures, free = question.failures, [labels[j] for j in unassumed(model, len(labels))]
    if chosen.method != "profile" or chosen.dispersion or question.kind == ONE_SHOT:
        return
    if failures >= FEW or "shape:intercept" not in free:
        return
    df = failures - 1 - sum(label.startswith("scale:") for label in free)
    share = special.chdtri(max(df, 0.1), question.confidence) / failures
    critical = min(np.sqrt(failures * (share - 1 - np.log(share))), 8)
    wary = chosen.but(question=replace(question, confidence=float(special.ndtr(critical))))
    allowed = f"it is {chance(wary.bound, -1)}" if wary.bound >= 0 else "there is none"
    choices.cautions.append(
        f"The shape rests on only {count(failures, 'failure')}, so the bound may be too high more "
        f"often than its confidence says. With an allowance for that, {allowed}."
    )
    yield Alternative("few", "allowing for the few failures", wary)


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
        keys = chosen.disputed(warning)
        free = chosen.unassuming(keys)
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
    return [
        *rows,
        *_bent_law(choices, plain, suspects),
        *_small_sample(choices),
        *_ranges(chosen),
        *_contested(choices, plain),
    ]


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
