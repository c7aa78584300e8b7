"""Plots of a fitted model, as scikit-learn Displays. Only drawing needs matplotlib."""

from ._curves import HazardDisplay, ReliabilityDisplay
from ._life_stress import LifeStressDisplay
from ._observed_fitted import ObservedFittedDisplay
from ._parameters import BetaPathDisplay, ConfidenceEllipseDisplay, InfluenceDisplay
from ._plan import PlanDisplay
from ._probability import ProbabilityDisplay
from ._step_stress import StepStressDisplay

__all__ = [
    "BetaPathDisplay",
    "ConfidenceEllipseDisplay",
    "HazardDisplay",
    "InfluenceDisplay",
    "LifeStressDisplay",
    "ObservedFittedDisplay",
    "PlanDisplay",
    "ProbabilityDisplay",
    "ReliabilityDisplay",
    "StepStressDisplay",
]

# A pickle names the public module, so it outlives a move of the private ones.
for _name in __all__:
    globals()[_name].__module__ = __name__
