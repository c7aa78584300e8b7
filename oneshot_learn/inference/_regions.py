"""Acceleration factors, and joint regions for pairs of parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.bounds.mixture import MixedRatio
from .._core.bounds.quantities import LifeRatio
from .._core.solver.linalg import triangular_factor
from .._estimator.queries import pair, read_mix
from .._estimator.validation import check_fraction, check_whole, reject
from .._estimator.wrappers import unwrap
from ._assumed import refuse_edge, refuse_fixed
from ._hypotheses import positions


def acceleration_factor(
    model: Any,
    X_use: ArrayLike,
    X_test: ArrayLike,
    *,
    q: ArrayLike = 0.5,
    confidence: float = 0.95,
    method: str = "log",
    side: str = "two-sided",
    n_resamples: int = 2000,
    random_state: Any = None,
    mix: ArrayLike | None = None,
) -> pd.DataFrame:
    """Estimate how many times longer life is in use than under test.

    The factor is the ratio of the times by which the fraction ``q`` has failed. If the shape is
    the same under both conditions, every ``q`` gives the same factor. **If the shape differs, as
    it does with the default** ``shape="stress"``, **the factor depends on** ``q``, and the
    median's does not convert early failures.

    Parameters
    ----------
    model : fitted estimator or wrapper
    X_use, X_test : array-like of shape (rows, columns)
        The conditions, paired by row. Either may be a single row.
    q : float or array-like, default=0.5
        Fractions between 0 and 1, shaped as in ``predict_quantile``.
    confidence, method, side, n_resamples, random_state
        As in ``quantile_interval``.
    mix : array-like, optional
        The share of time in service at each row of ``X_use``, as in ``predict_reliability``.

    Returns
    -------
    DataFrame
        ``estimate``, ``std_error``, ``lower`` and ``upper``.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> from oneshot_learn.datasets import load_electro_explosive
    >>> model = WeibullOneShot(shape="constant").fit(*load_electro_explosive(return_X_y=True))
    >>> acceleration_factor(model, [[25]], [[55]]).round(2)
       estimate  std_error  lower  upper
    0      3.33       1.91   1.08  10.23
    """
    estimator, transform = unwrap(model)
    use, test = (estimator._conditions(transform(X)) for X in (X_use, X_test))
    mixed = None if mix is None else read_mix(estimator._model().life, use, mix)
    if mixed is not None:
        use = mixed.conditions[:1]
    if len(use) != len(test) and 1 not in (len(use), len(test)):
        raise ValueError(
            f"The lengths differ: X_use has {len(use)} rows, and X_test has {len(test)}. Give "
            "them the same number, or one of them a single row."
        )
    given = X_use if len(use) > len(test) else X_test
    query, baseline = (pair(X, q, "q") for X in np.broadcast_arrays(use, test))
    fraction = query.argument
    reject((fraction == 0) | (fraction == 1), "q", "must be between 0 and 1, but is not", fraction)
    model = estimator._model()
    if model.life.fractions and estimator.converged_:
        with np.errstate(all="ignore"):
            life = model.life.log_quantile(estimator._params(), query.X, fraction)[0][0]
        cause = "must be above the share of duds, and below the share that ever fails, but is not"
        reject(np.isinf(life), "q", cause, fraction)
    if mixed is None:
        ratio = LifeRatio(model, "quantile", query.X, fraction, baseline.X)
    else:
        ratio = MixedRatio(model, "quantile", query.X, fraction, mixed, baseline.X)
    return estimator._bound(
        ratio, query.labels(given), confidence, method, side, n_resamples, random_state
    )


def confidence_ellipse(
    model: Any, labels: Sequence[str], *, confidence: float = 0.95, n_points: int = 200
) -> pd.DataFrame:
    """Trace the joint confidence region of two parameters: the pairs that Wald's test accepts.

    Parameters
    ----------
    model : fitted estimator or wrapper
    labels : two labels of ``params_``
        Neither may be fixed, or a fraction that is estimated at 0.
    confidence : float, default=0.95
        The probability that the region holds both.
    n_points : int, default=200
        The points on the boundary. The last repeats the first, which closes a plotted curve.

    Returns
    -------
    DataFrame
        A column for each label.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> ellipse = confidence_ellipse(model, ["scale:intercept", "shape:intercept"])
    >>> ellipse.agg(["min", "max"]).round(2)
         scale:intercept  shape:intercept
    min             3.31             0.21
    max             3.55             0.78
    """
    estimator = unwrap(model).estimator
    root = estimator._root()
    names = [labels] if isinstance(labels, str) else list(labels)
    chosen = positions(names, list(estimator.params_.index))
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise ValueError(f"labels must name two different parameters, got {names}.")
    numerics, known = estimator._model(), list(estimator.params_.index)
    refuse_fixed(numerics, known, chosen, "it has no confidence region")
    refuse_edge(numerics, known, estimator._params()[0], chosen, "Choose two other parameters.")
    alpha = 1 - check_fraction(confidence, "confidence")
    radius = np.sqrt(estimator._widening().chi_square(2, alpha))
    angle = np.linspace(0, 2 * np.pi, check_whole(n_points, "n_points"))
    angle[-1] = 0.0
    circle = radius * np.column_stack([np.cos(angle), np.sin(angle)])
    offsets = circle @ triangular_factor(root[chosen].T)
    return pd.DataFrame(estimator.params_.to_numpy()[chosen] + offsets, columns=names)
