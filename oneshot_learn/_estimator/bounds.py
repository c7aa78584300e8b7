"""The checks that every table of intervals shares."""

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._core.bounds import fractions, resampling
from .._core.life.life import EDGE
from .._core.observation import Observation
from .._core.solver.table import Array, Table
from ..exceptions import AssumptionWarning, RobustnessWarning
from .calls import warn
from .validation import check_choice, check_fraction


def check_tail(confidence: float, side: str) -> float:
    """Return the probability that lies beyond each bound."""
    check_choice(side, "side", ("two-sided", "lower", "upper"))
    return (1 - check_fraction(confidence, "confidence")) / (2 if side == "two-sided" else 1)


def open_unasked(frame: pd.DataFrame, side: str, low: float, high: float) -> pd.DataFrame:
    """Move the other bound of a one-sided interval to the end of the range."""
    if side == "lower":
        frame["upper"] = high
    elif side == "upper":
        frame["lower"] = low
    return frame


def check_penalty(model: Observation) -> None:
    """Warn that the intervals of a fit with a penalty cannot be relied on."""
    if model.penalty:
        warn(
            f"With penalty={model.penalty:g} the intervals are not to be relied on. The penalty "
            "pulls the stresses' effects towards none and the shape towards 1, and they ignore "
            "that: with few failures they are narrow, and in the wrong place. Use penalty=0, and "
            "pass what earlier work says in assume=.",
            AssumptionWarning,
        )


def check_draws(draws: Array, tail: float) -> dict[str, int]:
    """Count the resamples with no finite fit, and warn if they fill a fifth of a tail."""
    size, failed = len(draws), int(np.isnan(draws).any(axis=1).sum())
    place = resampling.rank(size, tail)
    if place < 1:
        raise ValueError(
            f"n_resamples={size} is too few for this confidence: it needs at least "
            f"{np.ceil(1 / tail - 1 - 1e-9):.0f}, and is steady from about {50 / tail:.0f}."
        )
    if failed > place / 5:
        effect = "leaves the intervals open" if failed >= place else "widens the intervals"
        warn(
            f"{failed} of the {size} resamples have no finite fit. Each counts as beyond both "
            f"bounds, which {effect}. Try method='profile', with no penalty.",
            ConvergenceWarning,
        )
    return {"n_resamples": size, "n_failed": failed}


def check_fractions(model: Observation, params: Array, table: Table, method: str) -> None:
    """Warn where a delta or bootstrap interval cannot allow for duds or immune units."""
    if method == "profile":
        return
    name = "The bootstrap" if method == "bootstrap" else "The delta method"
    for fraction, place in fractions.estimated(model, params.shape[1]).items():
        units = "duds" if fraction == "duds" else "immune units"
        if params[0, place] < EDGE:
            cause = f"The fraction of {units} is estimated at 0. {name} then allows for none"
        elif method == "bootstrap" and units == "duds" and fractions.few_duds(model, params, table):
            cause = f"The test shows only a few duds. {name} then allows for too few"
        else:
            continue
        return warn(
            f"{cause}, though the test cannot rule them out. Use method='profile', which does "
            "allow for them.",
            RobustnessWarning,
        )
