"""Robust estimators for one-shot device and step-stress life tests."""

from ._estimator.validation import make_target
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
    "ExponentialOneShot",
    "ExponentialStepStress",
    "GammaOneShot",
    "LogLogisticOneShot",
    "LogLogisticStepStress",
    "LogNormalOneShot",
    "LogNormalStepStress",
    "LogisticExponentialOneShot",
    "WeibullOneShot",
    "WeibullStepStress",
    "make_target",
]
