"""Tests, power, influence, goodness of fit and the bootstrap, for every family and beta."""

from ._bootstrap import BootstrapResult, bootstrap
from ._diagnostics import goodness_of_fit, residuals
from ._influence import influence
from ._power import power
from ._regions import acceleration_factor, confidence_ellipse
from ._results import HypothesisResult, RestrictedFit
from ._tests import divergence_test, fit_restricted, likelihood_ratio_test, rao_test, wald_test

__all__ = [
    "BootstrapResult",
    "HypothesisResult",
    "RestrictedFit",
    "acceleration_factor",
    "bootstrap",
    "confidence_ellipse",
    "divergence_test",
    "fit_restricted",
    "goodness_of_fit",
    "influence",
    "likelihood_ratio_test",
    "power",
    "rao_test",
    "residuals",
    "wald_test",
]

# A pickle names the public module, so it outlives a move of the private ones.
for _result in (BootstrapResult, HypothesisResult, RestrictedFit):
    _result.__module__ = __name__
