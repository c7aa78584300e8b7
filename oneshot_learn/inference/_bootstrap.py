"""The parametric bootstrap of parameters and predictions."""

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._core.bounds import resampling
from .._core.bounds.quantities import Kind
from .._core.solver.table import Array
from .._estimator.bounds import check_draws, check_fractions, check_tail, open_unasked
from .._estimator.frames import Portable
from .._estimator.wrappers import unwrap

_COLUMNS = ["estimate", "bias", "std_error", "rmse", "lower", "upper"]


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapResult(Portable):
    """The refits of a parametric bootstrap; ``bootstrap`` has an example.

    Each method returns a DataFrame of ``estimate``, ``bias``, ``std_error``, ``rmse``, ``lower``
    and ``upper``, and takes ``confidence``, ``side`` and ``mix`` as ``reliability_interval`` does.
    The bias, standard error and RMSE are over the resamples with a finite fit. The intervals are
    percentiles of all of them, where one with no finite fit counts as beyond both bounds. With
    ``dispersion=True`` they, the standard error and the RMSE are widened by the scatter.

    Attributes
    ----------
    model : estimator or wrapper
        A copy of the model that was resampled.
    params : DataFrame
        A row for each resample; NaN where it has no finite fit.
    """

    model: Any
    params: pd.DataFrame

    @property
    def n_resamples(self) -> int:
        """The number of resamples."""
        return len(self.params)

    @property
    def n_failed(self) -> int:
        """The number of resamples with no finite fit."""
        return int(self.params.isna().any(axis=1).sum())

    def _of_params(self, tail: float) -> pd.DataFrame:
        estimator, draws = unwrap(self.model).estimator, self.params.to_numpy()
        estimate, scatter = estimator.params_.to_numpy(), estimator._widening(warn=False)
        with np.errstate(all="ignore"):
            rows = [estimate, *resampling.errors(draws, estimate, scatter.inflation)]
            bounds = resampling.percentiles(draws, tail)
            rows += list(resampling.stretched(bounds, estimate, scatter.stretch(tail)))
        return pd.DataFrame(np.transpose(rows), index=self.params.columns, columns=_COLUMNS)

    def _of_prediction(
        self, kind: Kind, X: ArrayLike | None, argument: Any, mix: Any, confidence: float, side: str
    ) -> pd.DataFrame:
        estimator, transform = unwrap(self.model)
        X, draws, tail = transform(X), self.params.to_numpy(), check_tail(confidence, side)
        quantity, query = estimator._quantity(kind, X, argument, mix)
        scatter = estimator._widening(warn=False)
        counts = check_draws(draws, tail)
        parts: list[Array] = []
        with np.errstate(all="ignore"):
            # The estimate rides along as the first draw, so it is cut into the same blocks.
            for block in resampling.predictions(quantity, np.vstack([estimator._params(), draws])):
                values = quantity.natural(block)
                ends = resampling.percentiles(block[1:], tail)
                bounds = quantity.natural_bounds(
                    *resampling.stretched(ends, block[0], scatter.stretch(tail))
                )
                errors = resampling.errors(values[1:], values[0], scatter.inflation)
                parts.append(np.vstack([values[0], errors, *bounds]))
        frame = pd.DataFrame(np.hstack(parts).T, index=query.labels(X), columns=_COLUMNS)
        frame.attrs.update(counts)
        return open_unasked(frame, side, 0.0, 1.0 if quantity.is_probability else np.inf)

    def summary(self, confidence: float = 0.95, *, side: str = "two-sided") -> pd.DataFrame:
        """Tabulate the parameters."""
        tail = check_tail(confidence, side)
        counts = check_draws(self.params.to_numpy(), tail)
        frame = self._of_params(tail)
        frame.attrs.update(counts)
        return open_unasked(frame, side, -np.inf, np.inf)

    def reliability_interval(
        self,
        X: ArrayLike | None,
        t: ArrayLike,
        *,
        confidence: float = 0.95,
        side: str = "two-sided",
        mix: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Tabulate the probability of surviving to the time ``t``."""
        return self._of_prediction("reliability", X, t, mix, confidence, side)

    def failure_probability_interval(
        self,
        X: ArrayLike | None,
        t: ArrayLike,
        *,
        confidence: float = 0.95,
        side: str = "two-sided",
        mix: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Tabulate the probability of failing by the time ``t``."""
        return self._of_prediction("failure_probability", X, t, mix, confidence, side)

    def quantile_interval(
        self,
        X: ArrayLike | None,
        q: ArrayLike,
        *,
        confidence: float = 0.95,
        side: str = "two-sided",
        mix: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Tabulate the time by which the fraction ``q`` has failed."""
        return self._of_prediction("quantile", X, q, mix, confidence, side)

    def mean_interval(
        self,
        X: ArrayLike | None,
        *,
        confidence: float = 0.95,
        side: str = "two-sided",
        mix: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Tabulate the mean life."""
        return self._of_prediction("mean", X, 0.0, mix, confidence, side)

    def __repr__(self) -> str:
        title = f"Bootstrap of {self.n_resamples} resamples, {self.n_failed} with no finite fit"
        if resampling.rank(self.n_resamples, 0.025) < 1:
            return title
        table = self._of_params(0.025).to_string(float_format="{:.4g}".format)
        return f"{title}; 95% intervals\n{table}"


def bootstrap(model: Any, n_resamples: int = 2000, random_state: Any = None) -> BootstrapResult:
    """Simulate the test again and again from its fit, and refit each time.

    A wrapper's choices, of beta or of rows to drop, are held fixed.

    Parameters
    ----------
    model : fitted estimator or wrapper
    n_resamples : int, default=2000
    random_state : int, Generator, RandomState or None

    Returns
    -------
    BootstrapResult

    Warns
    -----
    ConvergenceWarning
        If more than 1% of the resamples have no finite fit.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> result = bootstrap(model, random_state=0)
    >>> result.n_failed
    0
    >>> result.reliability_interval(None, 5)[["estimate", "rmse", "lower", "upper"]].round(2)
       estimate  rmse  lower  upper
    0      0.95  0.02   0.91   0.98
    """
    estimator = unwrap(model).estimator
    draws = estimator._resample(n_resamples, random_state)
    estimator._widening()
    check_fractions(estimator._model(), estimator._params(), estimator._table(), "bootstrap")
    params = pd.DataFrame(draws, columns=estimator.params_.index)
    result = BootstrapResult(copy.deepcopy(model), params)
    if result.n_failed > resampling.NEGLIGIBLE * result.n_resamples:
        warnings.warn(
            f"{result.n_failed} of the {result.n_resamples} resamples have no finite fit. The bias "
            "and RMSE are of the rest, so they understate the error; the intervals allow for them.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return result
