"""Estimators for step-stress tests with exact failure times."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ._core.life import families
from ._estimator.timed import PARAMETERS_DOC, TimedEstimator

__all__ = [
    "ExponentialStepStress",
    "LogLogisticStepStress",
    "LogNormalStepStress",
    "WeibullStepStress",
]

_COMMON_DOC = """
    The scale is log-linear in the stress, the shape is constant, and damage accumulates from
    step to step. ``X_stress`` has a column for each step, holding the stress in that step. Of
    the ``K`` units in a row, ``n`` failed at exactly ``tau`` and the rest were still working.
    In a prediction, one column is a constant stress, and a column for each step is a profile.

    Parameters
    ----------
    beta : float, default=0.5
        The robustness, zero or more; 0 is maximum likelihood.
    change_times : sequence of float, default=()
        The times at which the stress changes, in rising order. A failure at exactly such a
        time belongs to the earlier step.{parameters}
    params_ : Series
        ``scale:intercept``, ``scale:stress`` and, but for the exponential, ``shape:intercept``.
    n_features_in_, feature_names_in_
        The number and names of the steps' columns.

    Examples
    --------
    >>> from oneshot_learn.datasets import load_solar_lighting
    >>> model = {name}(change_times=[5]).fit(*load_solar_lighting(return_X_y=True))
    >>> model.end_time_
    6.0
    """.replace("{parameters}", PARAMETERS_DOC)


class StepStressEstimator(TimedEstimator):
    """The base of the step-stress estimators. A subclass only names its family."""

    _common_doc = _COMMON_DOC

    def __init__(
        self,
        beta: float = 0.5,
        *,
        change_times: ArrayLike = (),
        end_time: float | None = None,
        time_unit: float | str = "auto",
        assume: Mapping[str, Any] | None = None,
        immune: bool = False,
        tol: float = 1e-6,
        max_iter: int = 200,
        warm_start: bool = False,
    ) -> None:
        self.beta = beta
        self.change_times = change_times
        self.end_time = end_time
        self.time_unit = time_unit
        self.assume = assume
        self.immune = immune
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def _stepped(self) -> bool:
        return True


class WeibullStepStress(StepStressEstimator):
    """Robust Weibull regression for step-stress tests."""

    _family = families.Weibull()


class ExponentialStepStress(StepStressEstimator):
    """Robust exponential regression for step-stress tests."""

    _family = families.Exponential()


class LogNormalStepStress(StepStressEstimator):
    """Robust lognormal regression for step-stress tests; the shape is σ."""

    _family = families.LogNormal()


class LogLogisticStepStress(StepStressEstimator):
    """Robust log-logistic regression for step-stress tests."""

    _family = families.LogLogistic()
