"""What the tests return."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from .._estimator.frames import Portable


@dataclass(frozen=True, repr=False)
class HypothesisResult(Portable):
    """The outcome of a test of a hypothesis, or of the fit.

    Attributes
    ----------
    name, null : str
        The test, and what it tested.
    statistic, pvalue : float
    df : int or None
        The degrees of freedom; None for the largest gap, which has none.
    method : str
        The source of the p-value: ``"chi-square"``, ``"weighted chi-square"``,
        ``"conservative"`` or ``"bootstrap"``.
    notes : tuple of str
        What to know before relying on the p-value.
    weights : tuple of float
        For the divergence test, the weights of its chi-squares, rising.
    n_resamples, n_failed : int
        For a bootstrap p-value, the resamples drawn, and those with no finite fit.

    Examples
    --------
    >>> HypothesisResult("Wald-type test", "scale:x0 = 0", 3.8415, 0.05, 1, "chi-square")
    Wald-type test of scale:x0 = 0
    statistic = 3.8415, df = 1, pvalue = 0.05 (chi-square)
    """

    name: str
    null: str
    statistic: float
    pvalue: float
    df: int | None
    method: str
    notes: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()
    n_resamples: int = 0
    n_failed: int = 0

    def __repr__(self) -> str:
        df = "" if self.df is None else f", df = {self.df}"
        source = self.method + f", {self.n_resamples} resamples" * bool(self.n_resamples)
        lines = [
            f"{self.name} of {self.null}",
            f"statistic = {self.statistic:.5g}{df}, pvalue = {self.pvalue:.3g} ({source})",
        ]
        return "\n".join([*lines, *(textwrap.fill(note, 88) for note in self.notes)])


@dataclass(frozen=True, repr=False, eq=False)
class RestrictedFit(Portable):
    """The best fit under a hypothesis; ``fit_restricted`` has an example.

    Attributes
    ----------
    null : str
        The hypothesis.
    params, std_errors : Series
    covariance : DataFrame
        It is singular: the estimate cannot vary across the restrictions.
    log_likelihood, divergence : float
        As the estimator's ``log_likelihood_`` and ``divergence_``.
    """

    null: str
    params: pd.Series
    std_errors: pd.Series
    covariance: pd.DataFrame
    log_likelihood: float
    divergence: float

    def __repr__(self) -> str:
        table = pd.DataFrame({"estimate": self.params, "std_error": self.std_errors})
        return (
            f"Fit under {self.null}\n{table.to_string(float_format='{:.5g}'.format)}\n"
            f"log_likelihood = {self.log_likelihood:.6g}, divergence = {self.divergence:.5g}"
        )
