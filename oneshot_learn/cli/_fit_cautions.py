"""The warnings of `fit` itself, about flags that were allowed but may not be what was meant."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ._inputs import Test
from ._models import Question

# With fewer failures or survivors than this, the delta method's bounds are unreliable.
_FEW = 15
# A use condition this many widths of the tested range away from it is probably in another unit.
_FAR = 5
# The factors on a mission time at which its bounds are compared with their neighbours.
_SPREAD = np.geomspace(1, 1e6, 60)


def about_times(test: Test) -> Iterator[str]:
    """Warn of exact times that were fitted as inspections."""
    if test.looks_timed and not test.timed:
        yield (
            "The file looks like exact failure times, but was fitted as inspections, which biases "
            "the fit. If the times are exact, add --exact-times or --change-times."
        )


def about_unused(test: Test) -> Iterator[str]:
    """Name the columns that --stress left out, for a model that does not fit."""
    for note in test.notes:
        if "not among the stresses named" in note:
            yield f"A stress that is left out makes good groups look wrong. {note}"


def about_use(test: Test, asked: Question) -> Iterator[str]:
    """Warn of a use condition far from every test, unless the law was assumed."""
    if asked.use is None or test.X is None:
        return
    for name in [name for name, law in asked.laws.items() if law != "factor"]:
        steps = list(test.X) if test.change_times else [name]
        low, high = test.X[steps].min(axis=None), test.X[steps].max(axis=None)
        for value in () if low == high or set(steps) & set(asked.assume) else asked.use[name]:
            if max(low - value, value - high) > _FAR * (high - low):
                yield (
                    f"The stress in service, {value:g}, is far from those tested ({low:g} to "
                    f"{high:g}), so the answer rests on the stress law alone. Check that --use is "
                    "in the same unit as the data."
                )


def about_robustness(test: Test, beta: float, comparison: pd.DataFrame | None) -> Iterator[str]:
    """Warn of a robustness that may be unwise or not meant, or a family that won unopposed."""
    if beta > 1:
        yield (
            f"--beta {beta:g} is the robustness, which is seldom above 1. If you meant the Weibull "
            f"shape, leave it out and give --assume shape={beta:g}."
        )
    if beta > 0 and 0 < test.y["n"].sum() < min(_FEW, 0.05 * test.n_devices):
        yield (
            "Failures are rare, so a robust fit can take real ones for outliers and overstate "
            "reliability. Compare with --robustness 0."
        )
    if comparison is not None and comparison["rank"].count() == 1:
        yield f"The family {comparison.index[0]} was chosen because no other could be judged."


def about_delta(
    test: Test, asked: Question, options: Namespace, model: Any
) -> tuple[list[str], list[str]]:
    """Return warnings where the delta method misleads, and remarks where it is merely wide."""
    advice = " Try --interval profile."
    failed = test.y["n"][test.y["tau"] > 0].sum()
    survived = test.n_devices - test.y["n"].sum()
    if not test.timed and survived < min(failed, _FEW):
        scarce = f"{survived} survivor(s)"
    else:
        scarce = f"{failed} failure(s)" * int(failed < _FEW)
    if scarce:
        return [f"With only {scarce}, the delta method's bounds can mislead.{advice}"], []
    doubts, remarks, tested = [], [], test.y["tau"][test.y["tau"] > 0]
    for t in asked.times:
        earlier, later = (
            model.reliability_interval(
                asked.use, ages, confidence=options.confidence, mix=asked.mix
            )
            for ages in (t / _SPREAD, t * _SPREAD)
        )
        rise = earlier["upper"][0] - earlier["upper"].min()
        if max(rise, later["lower"].max() - later["lower"][0]) <= 0.01:
            continue
        if tested.min() <= t <= tested.max():
            remarks.append(
                f"The data say little about the spread of lives in service, so the bounds at "
                f"{test.age(t)} are wide.{advice}"
            )
        else:
            doubts.append(
                f"At {test.age(t)}, outside the ages that were tested, a delta-method bound on "
                f"reliability rises with time, and is too wide.{advice}"
            )
    return doubts, remarks
