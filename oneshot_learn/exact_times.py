"""Estimators for the ordinary accelerated test: exact failure times at constant stresses."""

from collections.abc import Mapping
from typing import Any

from ._core.life import families
from ._estimator.timed import PARAMETERS_DOC, TimedEstimator

__all__ = [
    "ExponentialExactTimes",
    "LogLogisticExactTimes",
    "LogNormalExactTimes",
    "WeibullExactTimes",
]

_COMMON_DOC = """
    The log scale is linear in any number of stresses, and the shape is constant. Of the ``K``
    units in a row, ``n`` failed at exactly ``tau`` and the rest were still working when they left
    the test then. Groups may end at different times, and units may be withdrawn.

    Parameters
    ----------
    beta : float, default=0.5
        The robustness, zero or more; 0 is maximum likelihood.{parameters}
    params_ : Series
        ``scale:intercept``, ``scale:<column>``... and, but for the exponential,
        ``shape:intercept``.
    n_features_in_, feature_names_in_
        The number and names of the stresses.

    Examples
    --------
    >>> volts, hours = [[10]] * 4 + [[20]] * 4, [310, 520, 780, 900, 55, 95, 140, 210]
    >>> model = {name}(beta=0).fit(volts, hours, 1, [1, 1, 1, 0, 1, 1, 1, 1])
    >>> model.params_.index[1]
    'scale:x0'
    """.replace("{parameters}", PARAMETERS_DOC)


class ExactTimesEstimator(TimedEstimator):
    """The base of the estimators for constant stresses. A subclass only names its family."""

    _common_doc = _COMMON_DOC

    def __init__(
        self,
        beta: float = 0.5,
        *,
        end_time: float | None = None,
        time_unit: float | str = "auto",
        assume: Mapping[str, Any] | None = None,
        immune: bool = False,
        tol: float = 1e-6,
        max_iter: int = 200,
        warm_start: bool = False,
    ) -> None:
        self.beta = beta
        self.end_time = end_time
        self.time_unit = time_unit
        self.assume = assume
        self.immune = immune
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start


class WeibullExactTimes(ExactTimesEstimator):
    """Robust Weibull regression for exact times."""

    _family = families.Weibull()


class ExponentialExactTimes(ExactTimesEstimator):
    """Robust exponential regression for exact times."""

    _family = families.Exponential()


class LogNormalExactTimes(ExactTimesEstimator):
    """Robust lognormal regression for exact times; the shape is σ."""

    _family = families.LogNormal()


class LogLogisticExactTimes(ExactTimesEstimator):
    """Robust log-logistic regression for exact times."""

    _family = families.LogLogistic()
