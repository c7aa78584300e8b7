"""The command's own warnings, about flags that were allowed but may not be what was meant."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ._inputs import Test

# With fewer failures or survivors than this, the delta method's bounds are unreliable.
_FEW = 15
# A use condition this many widths of the tested range away from it is probably in another unit.
_FAR = 5
# The factors on a mission time at which its bounds are compared with their neighbours.
_SPREAD = np.geomspace(1, 1e6, 60)


def about_times(test: Test) -> Iterator[str]:
    """Warn of exact times that were fitted as inspections."""
    if test.timed and test.change_times is None:
        yield (
            "The file looks like exact failure times, but was fitted as inspections, which biases "
            "the fit. If the times are exact, add --exact-times or --change-times."
        )


def about_unused(test: Test) -> Iterator[str]:
    """Name the columns that --stress left out, for a model that does not fit."""
    for note in test.notes:
        if "not among the stresses named" in note:
            yield f"A stress that is left out makes good groups look wrong. {note}"


def about_use(test: Test) -> Iterator[str]:
    """Warn of a use condition far from every test."""
    if test.use is None or test.X is None:
        return
    for name in [name for name, law in test.laws.items() if law != "factor"]:
        tested = np.asarray(test.X if test.change_times else test.X[name], dtype=float)
        low, high, value = tested.min(), tested.max(), test.use[name].iloc[0]
        if max(low - value, value - high) > _FAR * (high - low):
            yield (
                f"The stress in service, {value:g}, is far from those tested ({low:g} to "
                f"{high:g}), so the answer rests on the stress law alone. Check that --use is in "
                "the same unit as the data."
            )


def about_robustness(test: Test, beta: float, comparison: pd.DataFrame | None) -> Iterator[str]:
    """Warn where a robust fit has too few failures to spare, or a family won unopposed."""
    failed = test.y["n"].sum()
    if beta > 0 and failed < min(_FEW, 0.05 * test.y["K"].sum()):
        yield (
            "Failures are rare, so a robust fit can take real ones for outliers and overstate "
            "reliability. Compare with --beta 0."
        )
    if comparison is not None and comparison["rank"].count() == 1:
        yield f"The family {comparison.index[0]} was chosen because no other could be judged."


def about_bounds(test: Test, options: Namespace, model: Any) -> Iterator[str]:
    """Warn where the delta method is known to mislead."""
    if options.interval != "delta" or options.penalty:
        return
    failed = test.y["n"].sum()
    survived = test.y["K"].sum() - failed
    if test.change_times is None and survived < min(failed, _FEW):
        scarce = f"{survived} survivor(s)"
    else:
        scarce = f"{failed} failure(s)" * int(failed < _FEW)
    if scarce:
        yield f"With only {scarce}, the delta method's bounds can mislead. Try --interval profile."
        return
    for t in options.mission_time or ():
        earlier, later = (
            model.reliability_interval(test.use, times, confidence=options.confidence)
            for times in (t / _SPREAD, t * _SPREAD)
        )
        rise = earlier["upper"][0] - earlier["upper"].min()
        if max(rise, later["lower"].max() - later["lower"][0]) > 0.01:
            yield (
                f"Time {t:g} is so far from the data that a delta-method bound on reliability "
                "rises with time there, and is too wide. Try --interval profile."
            )
