"""Robust estimators for life tests: one-shot devices, readouts, exact times and step stress."""

from ._estimator.validation import make_target
from .exact_times import (
    ExponentialExactTimes,
    LogLogisticExactTimes,
    LogNormalExactTimes,
    WeibullExactTimes,
)
from .one_shot import (
    ExponentialOneShot,
    GammaOneShot,
    LogisticExponentialOneShot,
    LogLogisticOneShot,
    LogNormalOneShot,
    WeibullOneShot,
)
from .step_stress import (
    ExponentialStepStress,
    LogLogisticStepStress,
    LogNormalStepStress,
    WeibullStepStress,
)

__version__ = "0.1.0"

__all__ = [
    "ExponentialExactTimes",
    "ExponentialOneShot",
    "ExponentialStepStress",
    "GammaOneShot",
    "LogLogisticExactTimes",
    "LogLogisticOneShot",
    "LogLogisticStepStress",
    "LogNormalExactTimes",
    "LogNormalOneShot",
    "LogNormalStepStress",
    "LogisticExponentialOneShot",
    "WeibullExactTimes",
    "WeibullOneShot",
    "WeibullStepStress",
    "make_target",
]
