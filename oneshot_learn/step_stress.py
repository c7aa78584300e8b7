"""Estimators for step-stress tests with exact failure times."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._core.fitting import fit_objective
from ._core.life import families
from ._core.observation import LifeModel
from ._core.solver.table import Array, Table
from ._core.timed.observation import StepStressModel
from ._estimator.base import LifeEstimator
from ._estimator.validation import (
    as_floats,
    check_number,
    check_stress,
    check_table,
    check_whole,
    default_names,
    make_rng,
    make_target,
    reject,
)

__all__ = [
    "ExponentialStepStress",
    "LogLogisticStepStress",
    "LogNormalStepStress",
    "WeibullStepStress",
]

# Times this close to the end, relatively, differ from it only by a conversion of units.
_ROUNDING = 1e-12

_COMMON_DOC = """
    The scale is log-linear in the stress, the shape is constant, and damage accumulates from
    step to step. ``X_stress`` has a column for each step, holding the stress in that step. Of
    the ``K`` units in a row, ``n`` failed at exactly ``tau`` and the rest were still working.
    In a prediction, one column is a constant stress, and a column for each step is a profile.

    Parameters
    ----------
    beta : float, default=0.5
        The robustness, zero or more; 0 is maximum likelihood.
    change_times : sequence of float, default=()
        The times at which the stress changes, in rising order. A failure at exactly such a
        time belongs to the earlier step.
    end_time : float or None, default=None
        The end of the test; ``inf`` if it had none. None takes the last survivors' time, or no
        end if the last unit failed. Survivors withdrawn earlier need ``beta=0``.
    time_unit : float or "auto", default="auto"
        The length of time that counts as 1 inside the loss. "auto" takes the end, or the last
        failure time if there is none, so the fit does not depend on the unit of the data.
    tol : float, default=1e-6
        The length of the last Newton step, on standardised stresses; 1e-4 at the loosest.
    max_iter : int, default=200
        The most iterations from any one start.
    warm_start : bool, default=False
        Start from the previous fit.

    Attributes
    ----------
    params_ : Series
        ``scale:intercept``, ``scale:stress`` and, but for the exponential, ``shape:intercept``.
    end_time_, time_unit_ : float
        The values used.
    covariance_, converged_, warnings_, n_iter_, log_likelihood_, divergence_
        As for the one-shot estimators.
    n_features_in_, feature_names_in_
        The number and names of the steps' columns.

    Examples
    --------
    >>> from oneshot_learn.datasets import load_solar_lighting
    >>> model = {name}(change_times=[5]).fit(*load_solar_lighting(return_X_y=True))
    >>> model.end_time_
    6.0
    """


class StepStressEstimator(LifeEstimator):
    """The base of the step-stress estimators. A subclass only names its family."""

    _model_class = StepStressModel
    _common_doc = _COMMON_DOC

    def __init__(
        self,
        beta: float = 0.5,
        *,
        change_times: ArrayLike = (),
        end_time: float | None = None,
        time_unit: float | str = "auto",
        tol: float = 1e-6,
        max_iter: int = 200,
        warm_start: bool = False,
    ) -> None:
        self.beta = beta
        self.change_times = change_times
        self.end_time = end_time
        self.time_unit = time_unit
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    @property
    def end_time_(self) -> float:
        """The end of the test; ``inf`` if it had none."""
        return self._model().end

    @property
    def time_unit_(self) -> float:
        """The length of time that counted as 1 inside the loss."""
        return self._model().time_unit

    def _model(self) -> StepStressModel:
        return cast(StepStressModel, super()._model())

    def _changes(self) -> tuple[float, ...]:
        changes = np.atleast_1d(as_floats(self.change_times, "change_times"))
        if changes.ndim != 1 or not (np.isfinite(changes) & (changes > 0)).all():
            raise ValueError(
                f"change_times must be finite times after 0, got {self.change_times!r}. The "
                "start of the test is not a change."
            )
        if (np.diff(changes) <= 0).any():
            raise ValueError(f"change_times are out of order: {changes.tolist()} must rise.")
        return tuple(changes.tolist())

    def _end(self, table: Table | None) -> float:
        if self.end_time is not None:
            endless = isinstance(self.end_time, float) and self.end_time == np.inf
            return np.inf if endless else check_number(self.end_time, "end_time", positive=True)
        if table is None:
            return np.inf
        survived = table.tau[table.n < table.K].max(initial=0.0)
        failed = table.tau[table.n > 0].max(initial=0.0)
        return float(survived) if survived > 0 and failed <= survived * (1 + _ROUNDING) else np.inf

    def _unit(self, table: Table | None, end: float) -> float:
        if not (isinstance(self.time_unit, str) and self.time_unit == "auto"):
            return check_number(self.time_unit, "time_unit, unless 'auto',", positive=True)
        if end < np.inf:
            return end
        return 1.0 if table is None else float(table.tau[table.n > 0].max(initial=0.0)) or 1.0

    def _settings(self, names: list[str], table: Table | None) -> dict[str, Any]:
        beta, changes, end = check_number(self.beta, "beta"), self._changes(), self._end(table)
        if len(names) != len(changes) + 1 and (names or changes):
            raise ValueError(
                f"The columns do not match the steps: change_times={list(changes)} makes "
                f"{len(changes) + 1} step(s), but X_stress has {len(names)} column(s). It needs "
                "one for each step, holding the stress in that step."
            )
        withdrawals = False
        if table is not None:
            _, tau, K, n = table
            past = (K > 0) & (tau > end * (1 + _ROUNDING))
            remedy = "(raise end_time, or censor the test there with step_stress_table)"
            reject(past, "The time tau", f"is past the end, {end:g} {remedy},", tau)
            early = (n < K) & (tau > 0) & (tau < end * (1 - _ROUNDING))
            if beta > 0:
                cause = (
                    "were withdrawn early. Above beta=0 the loss assumes that all survivors "
                    "stay to one end: use beta=0, or censor the whole test at the first "
                    "withdrawal. See tau"
                )
                reject(early, "Some units", cause, tau)
            withdrawals = bool(early.any())
        return {
            "beta": beta,
            "change_times": changes,
            "end": end,
            "time_unit": self._unit(table, end),
            "has_stress": bool(names),
            "withdrawals": withdrawals,
        }

    def _settled(self, table: Table) -> dict[str, Any]:
        end = self._end(table)
        return {"end_time": end, "time_unit": self._unit(table, end)}

    def _design_parameters(self, truth: Any) -> dict[str, Any]:
        plan = truth._model()
        if self._changes() not in ((), plan.change_times) or self.end_time not in (None, plan.end):
            raise ValueError(
                f"{self!r} does not describe the simulated test, which has change_times="
                f"{list(plan.change_times)} and end_time={plan.end:g}."
            )
        return {"change_times": plan.change_times, "end_time": plan.end}

    def _planned_model(self) -> StepStressModel:
        """Return the model of a new test, in which no unit is withdrawn."""
        return replace(self._model(), withdrawals=False)

    def _labels(self, model: LifeModel, names: list[str]) -> list[str]:
        labels = ["scale:intercept", "scale:stress", "shape:intercept"]
        return [labels[j] for j in cast(StepStressModel, model).free]

    def _names_for(self, labels: list[str] | None, count: int) -> list[str]:
        changes = self._changes()
        stressless = not changes and count == 1 + self._family.has_shape
        return default_names(0 if stressless else len(changes) + 1)

    def _refuse(self, model: LifeModel, table: Table, stopped_at: Array) -> None:
        assert isinstance(model, StepStressModel)
        if not model.beta or not model.lacks_variance(stopped_at):
            return

        def usable(hundredths: int) -> bool:
            variant = replace(model, beta=hundredths / 100)
            return bool(
                fit_objective(variant.objective(table), self._solver_options()).converged[0]
            )

        if not usable(0):
            return
        # The estimated shape moves with beta, so the limit is found by refitting.
        low, high = 0, int(np.ceil(100 * model.beta))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if usable(middle) else (low, middle)
        raise ValueError(
            f"The largest usable beta for these data is {low / 100:g}. At beta={model.beta:g} the "
            f"estimator has a variance only if the shape exceeds 2 beta / (1 + 2 beta) = "
            f"{2 * model.beta / (1 + 2 * model.beta):.3g}, and the fitted shape is "
            f"{np.exp(stopped_at[0, -1]):.3g}."
        )

    def _conditions(self, X: ArrayLike | None) -> Array:
        self._require_fitted()
        stress, names = check_stress(X, 1)
        steps = self.n_features_in_
        if steps > 1 and stress.shape[1] == 1:
            return stress.repeat(steps, axis=1)
        try:
            self._match_columns(stress, names)
        except ValueError as error:
            hint = " Give one column for a constant stress, or one for each step." * (steps > 1)
            raise ValueError(f"{error}{hint}") from None
        return stress

    def sample(
        self,
        X: ArrayLike | None,
        n_units: ArrayLike,
        n_samples: int = 1,
        random_state: Any = None,
    ) -> list[tuple[pd.DataFrame | Array | None, pd.DataFrame]]:
        """Simulate step-stress tests, with this model's change times and end.

        Parameters
        ----------
        X : array-like of shape (profiles, steps) or (steps,)
            The stress in each step.
        n_units : int or array-like of shape (profiles,)
            The number of units on each profile.
        n_samples : int, default=1
            The number of simulated tests.
        random_state : int, Generator, RandomState or None

        Returns
        -------
        list of (X, y)
            A table for each test, in order of time, which ``fit`` accepts.

        Examples
        --------
        >>> truth = WeibullStepStress.from_params([2, -0.8, 1.7], change_times=[3], end_time=5)
        >>> [(X, y)] = truth.sample([1, 2], 200, random_state=0)
        >>> int(y["K"].sum())
        200
        """
        params = self._params()
        design = self._design(X, n_units)
        model = self._planned_model()
        size = check_whole(n_samples, "n_samples")
        with np.errstate(all="ignore"):
            drawn = model.simulate(params, design, size, make_rng(random_state))
        names = getattr(self, "feature_names_in_", None)
        tables = []
        for test in map(drawn.tests, range(size)):
            rows = np.flatnonzero(test.K)
            stress, *target = test.rows(rows[np.argsort(test.tau[rows], kind="stable")])
            named = stress if names is None else pd.DataFrame(stress, columns=names)
            tables.append((named if model.has_stress else None, make_target(*target)))
        return tables

    def _design(self, X: Any, n_units: ArrayLike) -> Table:
        """Check profiles and their numbers of units, and lay them out for ``simulate``."""
        if X is not None and np.ndim(X) == 1:
            X = np.asarray(X)[None]
        design = check_table(self._conditions(X), 1.0, n_units, 0)[0]
        if not design.K.any():
            raise ValueError("n_units must be at least 1.")
        return design


class WeibullStepStress(StepStressEstimator):
    """Robust Weibull regression for step-stress tests."""

    _family = families.Weibull()


class ExponentialStepStress(StepStressEstimator):
    """Robust exponential regression for step-stress tests."""

    _family = families.Exponential()


class LogNormalStepStress(StepStressEstimator):
    """Robust lognormal regression for step-stress tests; the shape is σ."""

    _family = families.LogNormal()


class LogLogisticStepStress(StepStressEstimator):
    """Robust log-logistic regression for step-stress tests."""

    _family = families.LogLogistic()
