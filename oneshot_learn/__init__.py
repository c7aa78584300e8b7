"""Robust estimators for one-shot device and step-stress life tests."""

from ._validation import make_target
from .one_shot import (
    ExponentialOneShot,
    GammaOneShot,
    LogisticExponentialOneShot,
    LogLogisticOneShot,
    LogNormalOneShot,
    WeibullOneShot,
)

__version__ = "0.1.0"

__all__ = [
    "ExponentialOneShot",
    "GammaOneShot",
    "LogLogisticOneShot",
    "LogNormalOneShot",
    "LogisticExponentialOneShot",
    "WeibullOneShot",
    "make_target",
]
