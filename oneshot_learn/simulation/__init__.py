"""Fit many simulated tests at once."""

from ._fit_many import ManyFits, fit_many

ManyFits.__module__ = __name__  # pickles then name the public path

__all__ = ["ManyFits", "fit_many"]
