"""Estimators for inspected tests: one-shot devices, and readouts."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core.inspected.lots import refuse_own_visits
from ._core.inspected.observation import Inspected
from ._core.life import families
from ._core.solver.linalg import every
from ._core.solver.table import Table
from ._estimator.assume import given
from ._estimator.base import LifeEstimator
from ._estimator.validation import (
    check_choice,
    check_number,
    check_table,
    check_whole,
    make_rng,
    reject,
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
        mean log shape. It serves to explore data; its intervals warn. For a bound from few
        failures, use ``assume``.
    change_times : sequence of float, default=()
        The times at which the stress changes. ``X_stress`` then has a column for each step, as
        for the step-stress estimators, and the shape is constant.
    assume : dict or None, default=None
        What is known before the test. A number fixes a value, and a pair ``(low, high)`` holds it
        with 95% probability. A key is ``"shape"``, ``"duds"``, ``"immune"``, a stress's name (for
        its law's constant, such as the activation energy in eV) or a label of ``params_``.
    duds : bool, default=False
        Whether a fraction of the devices never worked. It adds ``duds:logit``, and makes use of
        the rows at age 0.
    immune : bool, default=False
        Whether a fraction of the other devices never fails. It adds ``immune:logit``.
    dispersion : bool, default=False
        Whether to widen every interval and test by the scatter between groups, for lots that
        differ by more than binomial chance. The estimate stays the same.
    tol : float, default=1e-6
        The accuracy of the estimate, on standardised stresses; 1e-4 at the loosest.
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
        Their sandwich covariance, times ``dispersion_`` where that is above 1.
    dispersion_ : float
        With ``dispersion=True``, Pearson's statistic over its degrees of freedom: of the rows, or
        for readouts of the lots if that widens more. NaN if it cannot be measured. Otherwise 1.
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

    _model_class = Inspected
    _timed = False
    _common_doc = _COMMON_DOC.replace("{shape}", _SHAPE_DOC)

    def __init__(
        self,
        beta: float = 0.5,
        *,
        shape: str | Sequence[str | int] = "stress",
        fit_intercept: bool = True,
        penalty: float = 0.0,
        change_times: ArrayLike = (),
        assume: Mapping[str, Any] | None = None,
        duds: bool = False,
        immune: bool = False,
        dispersion: bool = False,
        tol: float = 1e-6,
        max_iter: int = 200,
        warm_start: bool = False,
    ) -> None:
        self.beta = beta
        self.shape = shape
        self.fit_intercept = fit_intercept
        self.penalty = penalty
        self.change_times = change_times
        self.assume = assume
        self.duds = duds
        self.immune = immune
        self.dispersion = dispersion
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def _shape_option(self) -> str | list[Any]:
        shape = self.shape if self._family.has_shape else "constant"
        constant = self._stepped() or (isinstance(self.assume, Mapping) and "shape" in self.assume)
        if isinstance(shape, str) and shape in ("stress", "constant"):
            return "constant" if constant else shape
        if isinstance(shape, str) or not np.iterable(shape):
            raise ValueError(
                f"shape must be 'stress', 'constant' or a list of columns, got {shape!r}."
            )
        if constant and len(list(shape)):
            raise ValueError(
                f"shape={shape!r} lets the shape vary, but it is constant under change_times and "
                "where it is assumed. Use shape='constant'."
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

    def _shape_slopes(self) -> int | None:
        shape = self._shape_option()
        return {"stress": None, "constant": 0}[shape] if isinstance(shape, str) else len(shape)

    def _check_rows(self, table: Table, duds: bool) -> None:
        denied = given(self.assume).get("duds") == (0, 0)
        if (denied or not duds) and not every(table.tau):
            cause = (
                "has failures at time 0, which only duds explain (use duds=True, and keep the row: "
                "without it the duds would be taken for ageing),"
            )
            if denied:
                cause = "has failures at time 0, which contradict the assumption of no duds,"
            reject((table.tau == 0) & (table.n > 0), "n", cause, table.n)

    def _own_settings(self, names: list[str], table: Table | None) -> dict[str, Any]:
        if table is not None and self.beta:
            refuse_own_visits(table, "A fit above beta=0")
        elif table is not None and self.dispersion is True:
            refuse_own_visits(table, "dispersion=True")
        check_choice(self.fit_intercept, "fit_intercept", (True, False))
        check_choice(self.dispersion, "dispersion", (True, False))
        if not names and not self.fit_intercept:
            raise ValueError("With no stress, fit_intercept=False leaves nothing to estimate.")
        return {
            "intercept": bool(self.fit_intercept),
            "shape_columns": self._shape_columns(names),
            "penalty": check_number(self.penalty, "penalty"),
            "dispersion": bool(self.dispersion),
        }

    def sample(
        self,
        X: ArrayLike | None,
        tau: ArrayLike,
        K: ArrayLike,
        n_samples: int = 1,
        random_state: Any = None,
        *,
        since: ArrayLike | None = None,
        return_K: bool = False,
    ) -> Any:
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
        since : array-like of shape (rows,) or float, optional
            The time of the readout before. A lot then loses the units that fail, and a fall in
            ``K`` from one readout to the next is a withdrawal of that many survivors.
        return_K : bool, default=False
            Also return the units that each readout found on test, which ``fit`` takes as ``K``.

        Returns
        -------
        n : ndarray of int, of shape (n_samples, rows)
        K : ndarray of int, of shape (n_samples, rows)
            Only with ``return_K``.
        """
        params = self._params()
        design, names = check_table(X, tau, K, 0, since)
        self._match_columns(design.X, names)
        size = check_whole(n_samples, "n_samples")
        with np.errstate(all="ignore"):
            drawn = self._model().simulate(params, design, size, make_rng(random_state))
        n = drawn.n.astype(np.int64)
        return (n, np.broadcast_to(drawn.K, n.shape).astype(np.int64)) if return_K else n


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
        change_times: ArrayLike = (),
        assume: Mapping[str, Any] | None = None,
        duds: bool = False,
        immune: bool = False,
        dispersion: bool = False,
        tol: float = 1e-6,
        max_iter: int = 200,
        warm_start: bool = False,
    ) -> None:
        self.beta = beta
        self.fit_intercept = fit_intercept
        self.penalty = penalty
        self.change_times = change_times
        self.assume = assume
        self.duds = duds
        self.immune = immune
        self.dispersion = dispersion
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
