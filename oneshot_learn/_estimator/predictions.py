"""Predictions and their intervals, for every kind of test."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.bounds import resampling
from .._core.bounds.mixture import MixedQuantity
from .._core.bounds.profile import profile_bounds
from .._core.bounds.quantities import Kind, Quantity
from .._core.bounds.statistics import single_fit
from .._core.fitting import Fits
from .._core.observation import Observation
from .._core.solver.search import Options
from .._core.solver.table import Array, Table
from .bounds import check_draws, check_fractions, check_penalty, check_tail, open_unasked
from .exact import exact_interval
from .plausible import check_plausible
from .queries import Query, pair, read_mix
from .scatter import ScatterMixin
from .validation import check_choice, check_order, check_stress, check_whole, make_rng


class PredictionMixin(ScatterMixin):
    """The ``predict_*`` and ``*_interval`` methods."""

    params_: pd.Series
    converged_: bool
    warnings_: tuple[str, ...]
    n_features_in_: int
    _state: dict[str, Any]

    if TYPE_CHECKING:

        def _model(self) -> Observation: ...
        def _table(self) -> Table: ...
        def _solver_options(self) -> Options: ...

    def _require_fitted(self) -> None:
        if "_state" not in vars(self):
            check_is_fitted(self, "_state")

    def _require_estimable(self) -> None:
        """Refuse if the test gives a bound and no estimate, as it does with no failures."""
        self._require_fitted()
        if self._state.get("bound_only"):
            raise ValueError(self.warnings_[0])

    def _require_converged(self) -> None:
        self._require_estimable()
        if not self.converged_:
            raise ValueError(
                "The fit did not converge, so it gives no intervals, summary or tests. "
                + self.warnings_[0]
            )

    def _params(self) -> Array:
        """Return the parameters as a batch of one, with a warning if they are no estimate."""
        self._require_estimable()
        if not self.converged_:
            warnings.warn(
                "The fit did not converge: this result comes from where the search stopped, and "
                "is not an estimate. " + self.warnings_[0],
                ConvergenceWarning,
                stacklevel=3,
            )
        return self.params_.to_numpy()[None]

    def _root(self) -> Array:
        """Return the square root of the covariance, or refuse if there is none."""
        self._require_converged()
        self._table()
        return self._state["root"]

    def _match_columns(self, X: Array, names: list[str] | None) -> None:
        """Refuse columns that differ from those at fit. Unnamed columns go by position."""
        expected = self._state["names"]
        if X.shape[1] != len(expected):
            raise ValueError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{len(expected)} features as input: the stress columns {expected}"
                + (f", not {names}." if names else "." if expected else "; pass None.")
            )
        if names is not None and hasattr(self, "feature_names_in_") and names != expected:
            order = " They must be in the same order." if set(names) == set(expected) else ""
            raise ValueError(
                "The feature names should match those that were passed during fit: expected the "
                f"columns {expected}, got {names}.{order}"
            )
        check_plausible(X, names is not None, self._state, self.params_)

    def _conditions(self, X: ArrayLike | None) -> Array:
        """Check the stresses of a prediction."""
        self._require_fitted()
        stress, names = check_stress(X, 1)
        steps = self.n_features_in_ if self._state["settings"].get("change_times") else 1
        if steps > 1 and stress.shape[1] == 1:
            check_plausible(stress, names is not None, self._state, self.params_)
            return stress.repeat(steps, axis=1)
        try:
            self._match_columns(stress, names)
        except ValueError as error:
            hint = " Give one column for a constant stress, or one for each step." * (steps > 1)
            raise ValueError(f"{error}{hint}") from None
        return stress

    def _query(self, X: ArrayLike | None, argument: Any, name: str, mix: Any) -> Query:
        """Pair the conditions with times or fractions. A mix counts as one condition."""
        check_order({"X": X, name: argument} if mix is None else {"X": X, "mix": mix})
        if mix is None:
            return pair(self._conditions(X), argument, name)
        mixed = read_mix(self._model().life, self._conditions(X), mix)
        return pair(mixed.conditions[:1], argument, name)._replace(mix=mixed)

    def _quantity(
        self, kind: Kind, X: ArrayLike | None, argument: Any, mix: Any = None
    ) -> tuple[Quantity, Query]:
        query = self._query(X, argument, "q" if kind == "quantile" else "t", mix)
        if query.mix is not None:
            return MixedQuantity(self._model(), kind, query.X, query.argument, query.mix), query
        return Quantity(self._model(), kind, query.X, query.argument), query

    def _predict(self, kind: Kind, X: ArrayLike | None, argument: Any, mix: Any) -> Array:
        quantity, query = self._quantity(kind, X, argument, mix)
        with np.errstate(all="ignore"):
            return quantity.natural(quantity.linear(self._params())[0]).reshape(query.shape)

    def _fits(self) -> Fits:
        """Return the fit as a batch of one, or refuse if it has no covariance."""
        root = self._root()
        return single_fit(self._params(), root[None])

    def _resample(self, n_resamples: int, random_state: Any) -> Array:
        """Return the parameters of a parametric bootstrap; NaN where there is no finite fit."""
        params, size = self._fits().params, check_whole(n_resamples, "n_resamples")
        rng, options = make_rng(random_state), self._solver_options()
        with np.errstate(all="ignore"):
            return resampling.refit(self._model(), self._table(), params, size, rng, options)

    def _bound(
        self,
        quantity: Quantity,
        index: pd.Index,
        confidence: float,
        method: str,
        side: str,
        n_resamples: int,
        random_state: Any,
    ) -> pd.DataFrame:
        """Tabulate the interval of any quantity, by any method."""
        check_choice(method, "method", (*quantity.delta_methods, "profile", "bootstrap", "exact"))
        tail = check_tail(confidence, side)
        top = 1.0 if quantity.is_probability else np.inf
        if method == "exact":
            frame = exact_interval(self, quantity, tail, side).set_axis(index)
            return open_unasked(frame, side, 0.0, top)
        fits = self._fits()
        critical, scatter = self._critical(tail), self._widening(warn=False)
        check_fractions(quantity.model, fits.params, self._table(), method)
        delta = method if method in quantity.delta_methods else "normal"
        with np.errstate(all="ignore"):
            interval = quantity.delta_interval(fits.params, fits.root[0], critical, delta)
        frame = pd.DataFrame({k: value[0] for k, value in interval._asdict().items()}, index=index)
        if scatter.inflation > 1:
            frame["std_error"] *= scatter.inflation
        if method == "profile":
            if quantity.model.penalty:
                raise ValueError(
                    "method='profile' needs penalty=0: away from the estimate the penalty, and "
                    "not the data, would set the bounds. Use penalty=0; if the data are then too "
                    "few for a fit, its warning names what to pass in assume=."
                )
            table, options = self._table(), self._solver_options()
            with np.errstate(all="ignore"):
                bounds = profile_bounds(quantity, table, fits, critical, options, side)
            frame["lower"], frame["upper"] = (bound[0] for bound in bounds)
        elif method == "bootstrap":
            draws = self._resample(n_resamples, random_state)
            frame.attrs.update(check_draws(draws, tail))
            with np.errstate(all="ignore"):
                frame["lower"], frame["upper"] = resampling.bootstrap_bounds(
                    quantity, draws, tail, fits.params, scatter.stretch(tail)
                )
        check_penalty(quantity.model)
        return open_unasked(frame, side, 0.0, top)

    def _interval(
        self, kind: Kind, X: ArrayLike | None, argument: Any, mix: Any, *options: Any
    ) -> pd.DataFrame:
        self._table()
        quantity, query = self._quantity(kind, X, argument, mix)
        return self._bound(quantity, query.labels(X), *options)

    def predict(self, X: ArrayLike | None, *, mix: ArrayLike | None = None) -> Array:
        """Predict the median life.

        Parameters
        ----------
        X : array-like of shape (rows, columns) or None
            The conditions; None for a model with no stress.
        mix
            As in ``predict_reliability``.

        Returns
        -------
        ndarray of shape (rows,)
        """
        return self._predict("quantile", X, 0.5, mix)

    def predict_reliability(
        self, X: ArrayLike | None, t: ArrayLike, *, mix: ArrayLike | None = None
    ) -> Array:
        """Predict the probability of surviving to the time ``t``.

        Parameters
        ----------
        X : array-like of shape (rows, columns) or None
            The conditions; None for a model with no stress.
        t : float or array-like
            Times, zero or more. A number, or one for each row, gives ``(rows,)``; ``k`` times
            with a single row give ``(k,)``; ``(1, k)`` or ``(rows, k)`` gives ``(rows, k)``.
        mix : array-like of shape (rows,), optional
            The share of time that service spends at each row of ``X``; the shares add up to 1.
            The rows then count as one condition, which ages a unit at their average rate. The
            shape must be the same at all of them.

        Returns
        -------
        ndarray
        """
        return self._predict("reliability", X, t, mix)

    def predict_failure_probability(
        self, X: ArrayLike | None, t: ArrayLike, *, mix: ArrayLike | None = None
    ) -> Array:
        """Predict the probability of failing by the time ``t``, accurately however small.

        Parameters
        ----------
        X, t, mix
            As in ``predict_reliability``.

        Returns
        -------
        ndarray
        """
        return self._predict("failure_probability", X, t, mix)

    def predict_hazard(
        self, X: ArrayLike | None, t: ArrayLike, *, mix: ArrayLike | None = None
    ) -> Array:
        """Predict the failure rate of the survivors at the time ``t``, per unit of time.

        Parameters
        ----------
        X, t, mix
            As in ``predict_reliability``.

        Returns
        -------
        ndarray
        """
        query, life = self._query(X, t, "t", mix), self._model().life
        with np.errstate(all="ignore"):
            if query.mix is None:
                hazard = life.hazard(self._params(), query.X, query.argument)
            else:
                hazard = query.mix.hazard(life, self._params(), query.argument)
        return hazard.reshape(query.shape)

    def predict_quantile(
        self, X: ArrayLike | None, q: ArrayLike, *, mix: ArrayLike | None = None
    ) -> Array:
        """Predict the time by which the fraction ``q`` has failed; 0.1 gives the B10 life.

        Parameters
        ----------
        X : array-like of shape (rows, columns) or None
            The conditions; None for a model with no stress.
        q : float or array-like
            Fractions from 0 to 1, shaped like the times of ``predict_reliability``.
        mix
            As in ``predict_reliability``.

        Returns
        -------
        ndarray
        """
        return self._predict("quantile", X, q, mix)

    def predict_mean(self, X: ArrayLike | None, *, mix: ArrayLike | None = None) -> Array:
        """Predict the mean life, which is ``inf`` for a log-logistic shape of at most 1.

        Parameters
        ----------
        X : array-like of shape (rows, columns) or None
            The conditions; None for a model with no stress.
        mix
            As in ``predict_reliability``.

        Returns
        -------
        ndarray of shape (rows,)
        """
        return self._predict("mean", X, 0.0, mix)

    def reliability_interval(
        self,
        X: ArrayLike | None,
        t: ArrayLike,
        *,
        confidence: float = 0.95,
        method: str = "logit",
        side: str = "two-sided",
        n_resamples: int = 2000,
        random_state: Any = None,
        mix: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Bound the probability of surviving to the time ``t``.

        Parameters
        ----------
        X, t, mix
            As in ``predict_reliability``.
        confidence : float, default=0.95
            The level, between 0 and 1.
        method : {"logit", "normal", "arsech", "log", "profile", "bootstrap", "exact"}
            The first four are scales for the delta method, which misleads when failures are few;
            "logit" is the default. "exact" holds for any number of failures, none included, and
            needs ``assume`` for all but the scale's intercept. With ranges, its confidence holds
            on average over them, and not at each value.
            "profile" gives the values that a test accepts: the likelihood-ratio test at
            ``beta=0``, and the Rao-type test above it. "bootstrap" gives the percentiles of
            refits to simulated tests. A bound that does not exist is the end of the range.
        side : {"two-sided", "lower", "upper"}, default="two-sided"
            The bound wanted. The other end of a one-sided interval is the end of the range.
        n_resamples : int, default=2000
        random_state : int, Generator, RandomState or None
            For the bootstrap. A resample with no finite fit counts as beyond both bounds, and
            the table's ``attrs["n_failed"]`` says how many there were.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``lower`` and ``upper``, with a row for each
            prediction. A 2-D ``t`` gives an index by row and time. The standard error is the
            delta method's, whatever the ``method``. Both are NaN where there is no estimate.
        """
        return self._interval(
            "reliability", X, t, mix, confidence, method, side, n_resamples, random_state
        )

    def failure_probability_interval(
        self,
        X: ArrayLike | None,
        t: ArrayLike,
        *,
        confidence: float = 0.95,
        method: str = "logit",
        side: str = "two-sided",
        n_resamples: int = 2000,
        random_state: Any = None,
        mix: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Bound the probability of failing by the time ``t``, accurately however small.

        The interval is the complement of the reliability's, except with ``method="log"``,
        which works on the log of the probability of failure.

        Parameters
        ----------
        X, t, confidence, method, side, n_resamples, random_state, mix
            As in ``reliability_interval``.

        Returns
        -------
        DataFrame
        """
        return self._interval(
            "failure_probability", X, t, mix, confidence, method, side, n_resamples, random_state
        )

    def quantile_interval(
        self,
        X: ArrayLike | None,
        q: ArrayLike,
        *,
        confidence: float = 0.95,
        method: str = "log",
        side: str = "two-sided",
        n_resamples: int = 2000,
        random_state: Any = None,
        mix: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Bound the time by which the fraction ``q`` has failed.

        Parameters
        ----------
        X, q, mix
            As in ``predict_quantile``.
        method : {"log", "normal", "profile", "bootstrap", "exact"}, default="log"
            The first two are scales for the delta method.
        confidence, side, n_resamples, random_state
            As in ``reliability_interval``.

        Returns
        -------
        DataFrame
        """
        return self._interval(
            "quantile", X, q, mix, confidence, method, side, n_resamples, random_state
        )

    def mean_interval(
        self,
        X: ArrayLike | None,
        *,
        confidence: float = 0.95,
        method: str = "log",
        side: str = "two-sided",
        n_resamples: int = 2000,
        random_state: Any = None,
        mix: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Bound the mean life. The delta method gives an infinite mean the bounds 0 and inf.

        Parameters
        ----------
        X, confidence, method, side, n_resamples, random_state, mix
            As in ``quantile_interval``.

        Returns
        -------
        DataFrame
        """
        return self._interval(
            "mean", X, 0.0, mix, confidence, method, side, n_resamples, random_state
        )
