"""Fit many simulated tests at once, and study how estimators behave."""

from ._drawing import Contamination
from ._fit_many import ManyFits, fit_many
from ._monte_carlo import monte_carlo

__all__ = ["Contamination", "ManyFits", "fit_many", "monte_carlo"]

# A pickle names the public module, so it outlives a move of the private ones.
Contamination.__module__ = ManyFits.__module__ = __name__
