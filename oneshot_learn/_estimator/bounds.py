"""The checks that every table of intervals shares."""

import warnings

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._core.bounds import resampling
from .._core.observation import Observation
from .._core.solver.table import Array
from ..exceptions import AssumptionWarning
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


def check_draws(draws: Array, tail: float, stacklevel: int) -> dict[str, int]:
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
        warnings.warn(
            f"{failed} of the {size} resamples have no finite fit. Each counts as beyond both "
            f"bounds, which {effect}. Try method='profile', with no penalty.",
            ConvergenceWarning,
            stacklevel=stacklevel,
        )
    return {"n_resamples": size, "n_failed": failed}
