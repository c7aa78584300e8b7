"""Estimators for one-shot device tests."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core.inspected.observation import OneShotModel
from ._core.life import families
from ._core.observation import LifeModel
from ._core.solver.table import Table
from ._estimator.base import LifeEstimator
from ._estimator.validation import (
    check_choice,
    check_number,
    check_table,
    check_whole,
    default_names,
    make_rng,
)

__all__ = [
    "ExponentialOneShot",
    "GammaOneShot",
    "LogLogisticOneShot",
    "LogNormalOneShot",
    "LogisticExponentialOneShot",
    "WeibullOneShot",
]

_SHAPE_DOC = """
    shape : {"stress", "constant"} or list of str or int, default="stress"
        The log shape is linear in every stress, in none, or in the columns listed."""

_COMMON_DOC = """
    Parameters
    ----------
    beta : float, default=0.5
        The robustness, zero or more; 0 is maximum likelihood.{shape}
    fit_intercept : bool, default=True
        False drops the intercepts of both the log scale and the log shape.
    penalty : float, default=0.0
        Ridge shrinkage of the slopes, each per standard deviation of its stress, and of the
        mean log shape, for data with no finite optimum.
    tol : float, default=1e-6
        The length of the last Newton step, on standardised stresses; 1e-4 at the loosest.
    max_iter : int, default=200
        The most iterations from any one start.
    warm_start : bool, default=False
        Start from the previous fit.

    Attributes
    ----------
    params_ : Series
        ``scale:intercept``, ``scale:<column>``..., ``shape:intercept``, ``shape:<column>``...:
        the coefficients of the log scale ``λ`` and the log shape ``k``, in the user's units.
    covariance_ : DataFrame
        Their sandwich covariance.
    converged_ : bool
        If False there is no estimate: predictions warn, and intervals refuse.
    warnings_ : tuple of str
        The warnings that ``fit`` gave.
    n_iter_ : int
        The iterations from the start that won.
    log_likelihood_ : float
        At the estimate, without binomial coefficients.
    divergence_ : float
        At the estimate, without the penalty.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if the stresses had names.

    Examples
    --------
    >>> from oneshot_learn.datasets import load_electro_explosive
    >>> model = {name}().fit(*load_electro_explosive(return_X_y=True))
    >>> model.predict([[25]]).shape
    (1,)
    """


class OneShotEstimator(LifeEstimator):
    """The base of the one-shot estimators. A subclass only names its family."""

    _model_class = OneShotModel
    _common_doc = _COMMON_DOC.replace("{shape}", _SHAPE_DOC)

    def __init__(
        self,
        beta: float = 0.5,
        *,
        shape: str | Sequence[str | int] = "stress",
        fit_intercept: bool = True,
        penalty: float = 0.0,
        tol: float = 1e-6,
        max_iter: int = 200,
        warm_start: bool = False,
    ) -> None:
        self.beta = beta
        self.shape = shape
        self.fit_intercept = fit_intercept
        self.penalty = penalty
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def _shape_option(self) -> str | list[Any]:
        shape = self.shape if self._family.has_shape else "constant"
        if isinstance(shape, str) and shape in ("stress", "constant"):
            return shape
        if isinstance(shape, str) or not np.iterable(shape):
            raise ValueError(
                f"shape must be 'stress', 'constant' or a list of columns, got {shape!r}."
            )
        return list(shape)

    def _shape_columns(self, names: list[str]) -> tuple[int, ...]:
        shape = self._shape_option()
        if isinstance(shape, str):
            return tuple(range(len(names))) if shape == "stress" else ()
        columns = set()
        for column in shape:
            position = isinstance(column, Integral) and not isinstance(column, bool)
            if position and 0 <= column < len(names):
                columns.add(int(column))
            elif column in names:
                columns.add(names.index(column))
            else:
                raise ValueError(f"shape names the column {column!r}; the stresses are {names}.")
        return tuple(sorted(columns))

    def _settings(self, names: list[str], table: Table | None) -> dict[str, Any]:
        check_choice(self.fit_intercept, "fit_intercept", (True, False))
        if not names and not self.fit_intercept:
            raise ValueError("With no stress, fit_intercept=False leaves nothing to estimate.")
        if self.fit_intercept and "intercept" in names:
            raise ValueError("The stress 'intercept' clashes with the model's own. Rename it.")
        return {
            "beta": check_number(self.beta, "beta"),
            "intercept": bool(self.fit_intercept),
            "shape_columns": self._shape_columns(names),
            "penalty": check_number(self.penalty, "penalty"),
        }

    def _labels(self, model: LifeModel, names: list[str]) -> list[str]:
        scale = ["intercept"] * model.intercept + names
        shape = ["intercept"] * model.shape_intercept + [names[j] for j in model.shape_columns]
        return [f"scale:{name}" for name in scale] + [f"shape:{name}" for name in shape]

    def _names_for(self, labels: list[str] | None, count: int) -> list[str]:
        if labels is not None:
            scale = [label[6:] for label in labels if label.startswith("scale:")]
            return [name for name in scale if name != "intercept"]
        shape = self._shape_option()
        slopes = count - bool(self.fit_intercept) * (1 + self._family.has_shape)
        if isinstance(shape, str):
            return default_names(slopes // 2 if shape == "stress" else slopes)
        return default_names(slopes - len(shape))

    def sample(
        self,
        X: ArrayLike | None,
        tau: ArrayLike,
        K: ArrayLike,
        n_samples: int = 1,
        random_state: Any = None,
    ) -> NDArray[np.int64]:
        """Simulate the failure counts of a test.

        Parameters
        ----------
        X : array-like of shape (rows, columns) or None
            The stresses of each group.
        tau : array-like of shape (rows,) or float
            The inspection times.
        K : array-like of shape (rows,) or int
            The numbers of devices.
        n_samples : int, default=1
            The number of simulated tests.
        random_state : int, Generator, RandomState or None

        Returns
        -------
        ndarray of shape (n_samples, rows)
        """
        params = self._params()
        design, names = check_table(X, tau, K, 0)
        self._match_columns(design.X, names)
        size = check_whole(n_samples, "n_samples")
        with np.errstate(all="ignore"):
            drawn = self._model().simulate(params, design, size, make_rng(random_state))
        return drawn.n.astype(np.int64)


class LogNormalOneShot(OneShotEstimator):
    """Robust lognormal regression for one-shot tests: ``F = Φ(log(t/λ) / k)``; ``k`` is σ."""

    _family = families.LogNormal()


class LogLogisticOneShot(OneShotEstimator):
    """Robust log-logistic regression for one-shot tests: ``F = expit(k log(t/λ))``."""

    _family = families.LogLogistic()


class LogisticExponentialOneShot(OneShotEstimator):
    """Robust logistic-exponential one-shot regression: ``F = expit(k log(expm1(t/λ)))``."""

    _family = families.LogisticExponential()


class WeibullOneShot(OneShotEstimator):
    """Robust Weibull regression for one-shot tests: ``F = 1 - exp(-(t/λ)^k)``."""

    _family = families.Weibull()


class GammaOneShot(OneShotEstimator):
    """Robust gamma regression for one-shot tests: ``F = P(k, t/λ)``, the incomplete gamma."""

    _family = families.Gamma()


class ExponentialOneShot(OneShotEstimator):
    """Robust exponential regression for one-shot tests: ``F = 1 - exp(-t/λ)``."""

    _family = families.Exponential()
    _common_doc = _COMMON_DOC.replace("{shape}", "")

    def __init__(
        self,
        beta: float = 0.5,
        *,
        fit_intercept: bool = True,
        penalty: float = 0.0,
        tol: float = 1e-6,
        max_iter: int = 200,
        warm_start: bool = False,
    ) -> None:
        self.beta = beta
        self.fit_intercept = fit_intercept
        self.penalty = penalty
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
