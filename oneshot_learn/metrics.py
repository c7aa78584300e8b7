"""Scorers for scikit-learn's searches.

Each is called as ``scorer(model, X, y)`` or ``scorer(model, X, tau, K, n, since=since)``. Higher is
better, so errors are negated. A fit that did not converge scores NaN, which a search ranks last.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from ._core.inspected.observation import Inspected
from ._estimator.validation import check_number
from ._estimator.wrappers import unwrap
from .model_selection._criteria import gap_size, pilot_params, scored_table, warwick_jones

__all__ = ["brier_scorer", "max_ae_scorer", "rmse_scorer", "warwick_jones_scorer"]

_Scorer = Callable[..., float]


def _request_counts() -> MetadataRequest:
    request = MetadataRequest(owner="scorer")
    for name in ("K", "n", "since"):
        request.score.add_request(param=name, alias=True)
    return request


def _routed(scorer: Any) -> _Scorer:
    """Have metadata routing pass ``K``, ``n`` and ``since`` to a function."""
    scorer.get_metadata_routing = _request_counts
    return scorer


@_routed
def max_ae_scorer(
    estimator: Any, X: Any, y: ArrayLike, K: Any = None, n: Any = None, *, since: Any = None
) -> float:
    """Return minus the largest gap between a row's observed and fitted fractions failed.

    Parameters
    ----------
    estimator : fitted model
    X, y, K, n, since
        A test, in either form that ``fit`` takes.

    Returns
    -------
    float

    Examples
    --------
    >>> from oneshot_learn import LogNormalOneShot
    >>> median_10 = LogNormalOneShot.from_params([np.log(10), 0])
    >>> round(max_ae_scorer(median_10, None, [10, 10], 10, [4, 8]), 3)
    -0.3
    """
    return -gap_size("max_ae", estimator, X, y, K, n, since)


@_routed
def rmse_scorer(
    estimator: Any, X: Any, y: ArrayLike, K: Any = None, n: Any = None, *, since: Any = None
) -> float:
    """Return minus the root mean square, over rows, of observed less fitted fractions failed.

    Parameters
    ----------
    estimator, X, y, K, n, since
        As in ``max_ae_scorer``.

    Returns
    -------
    float

    Examples
    --------
    >>> from oneshot_learn import LogNormalOneShot
    >>> median_10 = LogNormalOneShot.from_params([np.log(10), 0])
    >>> round(rmse_scorer(median_10, None, [10, 10], 10, [4, 8]), 3)
    -0.224
    """
    return -gap_size("rmse", estimator, X, y, K, n, since)


@_routed
def brier_scorer(
    estimator: Any, X: Any, y: ArrayLike, K: Any = None, n: Any = None, *, since: Any = None
) -> float:
    """Return minus the Brier score of a one-shot test, ``Σ (n R² + (K - n) F²) / Σ K``.

    It is bounded, so one wild held-out row cannot outweigh all the others. Each readout of a unit
    is one forecast.

    Parameters
    ----------
    estimator, X, y, K, n, since
        As in ``max_ae_scorer``.

    Returns
    -------
    float

    Examples
    --------
    >>> from oneshot_learn import LogNormalOneShot
    >>> median_10 = LogNormalOneShot.from_params([np.log(10), 0])
    >>> round(brier_scorer(median_10, None, [10, 10], 10, [4, 8]), 3)
    -0.25
    """
    inner, table = scored_table(estimator, X, y, K, n, since)
    model = inner._model()
    if not isinstance(model, Inspected):
        raise TypeError(
            f"brier_scorer is for one-shot tests and readouts, not {type(inner).__name__}."
        )
    if not inner.converged_:
        return np.nan
    with np.errstate(all="ignore"):
        at = model.tails(inner._params(), table)
        squares = table.n * np.exp(2 * at.log_R) + (table.K - table.n) * np.exp(2 * at.log_F)
    return -float(squares.sum() / table.K.sum())


class _WarwickJones:
    get_metadata_routing = staticmethod(_request_counts)

    def __init__(self, pilot: float, at: Any) -> None:
        self.pilot, self.at = pilot, at

    def __call__(
        self, estimator: Any, X: Any, y: Any, K: Any = None, n: Any = None, *, since: Any = None
    ) -> float:
        if not unwrap(estimator).estimator.converged_:
            return np.nan
        return -warwick_jones(estimator, pilot_params(estimator, self.pilot), self.at)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle names the public function, not this class.
        return partial(warwick_jones_scorer, at=self.at), (self.pilot,)

    def __repr__(self) -> str:
        return f"warwick_jones_scorer(pilot={self.pilot}, at={self.at!r})"


def warwick_jones_scorer(pilot: float = 0.5, *, at: ArrayLike | None = None) -> _Scorer:
    """Make a scorer of minus ``‖θ(beta) - θ(pilot)‖² + trace(covariance)``.

    It judges a model on the data that it was fitted to, and ignores the rows that it is
    given: use it with ``cv=InSample()``.

    Parameters
    ----------
    pilot : float, default=0.5
        The beta whose estimate stands in for the truth.
    at : array-like of shape (conditions, columns), optional
        Judge the log scale and log shape at this use condition (the mean over several), in
        place of the parameters. The result then does not depend on the units of stress.

    Returns
    -------
    callable

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from oneshot_learn import LogNormalOneShot
    >>> from oneshot_learn.datasets import load_electric_current
    >>> from oneshot_learn.model_selection import InSample
    >>> search = GridSearchCV(
    ...     LogNormalOneShot(), {"beta": [0, 0.5, 1]}, scoring=warwick_jones_scorer(), cv=InSample()
    ... )
    >>> search.fit(*load_electric_current(return_X_y=True)).best_params_
    {'beta': 0}
    """
    return _WarwickJones(check_number(pilot, "pilot"), at)
