"""Delta-method intervals, computed so that probabilities near 0 or 1 keep their digits."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..life.laws import Law
from ..solver.table import Array

PROBABILITY_METHODS = ("logit", "normal", "arsech", "log")
LIFE_METHODS = ("log", "normal")


class Interval(NamedTuple):
    """An estimate with its standard error and bounds."""

    estimate: Array
    std_error: Array
    lower: Array
    upper: Array


def _symmetric(estimate: Array, relative: Array, critical: Array | float, method: str) -> Interval:
    """Build the "normal" or "log" interval from the relative standard error."""
    width = critical * relative
    if method == "normal":
        lower, upper = estimate * np.maximum(1 - width, 0), estimate * (1 + width)
    else:
        lower, upper = estimate * np.exp(-width), estimate * np.exp(width)
    return Interval(estimate, estimate * relative, lower, np.maximum(upper, 0))


def life_interval(log_life: Array, error: Array, critical: Array | float, method: str) -> Interval:
    """Bound a mean or a quantile, given its log and the log's standard error."""
    interval = _symmetric(np.exp(log_life), error, critical, method)
    if method == "log":  # a bound may be representable where the estimate is not
        width = critical * error
        interval = interval._replace(lower=np.exp(log_life - width), upper=np.exp(log_life + width))
    # An infinite mean has no gradient. As it is approached, the interval tends to (0, inf).
    infinite = (log_life == np.inf) | (error == np.inf)
    return interval._replace(
        std_error=np.where(infinite, np.inf, interval.std_error),
        lower=np.where(infinite | np.isnan(interval.lower), 0.0, interval.lower),
        upper=np.where(infinite, np.inf, interval.upper),
    )


def probability_interval(
    law: Law, z: Array, error: Array, critical: Array | float, method: str, failure: bool
) -> Interval:
    """Bound the reliability, or the probability of failure, given the index and its error."""
    at = law.tails(z)
    F, R = np.exp(at.log_F), np.exp(at.log_R)
    estimate, log_estimate = (F, at.log_F) if failure else (R, at.log_R)
    relative = error * (at.reverse_hazard if failure else at.hazard)
    if method == "normal":
        lower, upper = _symmetric(estimate, relative, critical, method)[2:]
    elif method == "log":
        lower, upper = (np.exp(log_estimate + sign * critical * relative) for sign in (-1, 1))
    elif method == "logit":
        centre = (at.log_F - at.log_R) * (1 if failure else -1)
        width = critical * error * (at.reverse_hazard + at.hazard)
        lower, upper = special.expit(centre - width), special.expit(centre + width)
    else:
        root = np.sqrt(F * (1 + R))  # of 1 - R²
        centre = np.log1p(root) - at.log_R
        width = critical * error * np.where(root > 0, at.hazard / root, 0.0)
        near, far = np.maximum(centre - width, 0), np.maximum(centre + width, 0)
        if failure:  # 1 - sech(x)
            lower, upper = (np.tanh(x / 2) * np.tanh(x) for x in (near, far))
        else:
            lower, upper = 1 / np.cosh(far), 1 / np.cosh(near)
    # At time 0 or infinity the outcome is certain. Elsewhere an overflow leaves it unbounded.
    certain = error == 0
    return Interval(
        estimate,
        np.where(certain | (estimate == 0) | np.isnan(relative), 0.0, estimate * relative),
        np.where(certain, estimate, np.fmin(np.fmax(lower, 0.0), 1.0)),
        np.where(certain, estimate, np.fmin(upper, 1.0)),
    )
