"""What the estimators for exact times share, under constant stresses or steps."""

from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.fitting import fit_objective
from .._core.observation import Observation
from .._core.solver.linalg import some
from .._core.solver.table import Array, Table
from .._core.timed.observation import Timed
from .._core.timed.spells import ROUNDING
from .base import LifeEstimator
from .validation import (
    as_floats,
    check_number,
    check_table,
    check_whole,
    make_rng,
    reject,
    target_of,
)

# A beta is usable while no standard error is more than this many times that at beta 0.
_GROWTH = 1.5

PARAMETERS_DOC = """
    end_time : float or None, default=None
        The end of the test; ``inf`` if it had none. None takes the last survivors' time, or no
        end if the last unit failed. Units may leave earlier, at any ``beta``.
    time_unit : float or "auto", default="auto"
        The length of time that counts as 1 inside the loss. "auto" takes the end, or else the
        latest time of any unit, so the fit does not depend on the unit of the data.
    assume : dict or None, default=None
        What is known before the test, as for the one-shot estimators.
    immune : bool, default=False
        Whether a fraction of the units never fails. It adds ``immune:logit``.
    tol : float, default=1e-6
        The accuracy of the estimate, on standardised stresses; 1e-4 at the loosest.
    max_iter : int, default=200
        The most iterations from any one start.
    warm_start : bool, default=False
        Start from the previous fit.

    Attributes
    ----------
    end_time_, time_unit_ : float
        The values used.
    covariance_, converged_, warnings_, n_iter_, log_likelihood_, divergence_
        As for the one-shot estimators."""


class TimedEstimator(LifeEstimator):
    """An estimator for tests in which each failure's time is known."""

    _model_class = Timed
    _timed = True
    end_time: float | None
    time_unit: float | str

    @property
    def end_time_(self) -> float:
        """The end of the test; ``inf`` if it had none."""
        return self._model().end

    @property
    def time_unit_(self) -> float:
        """The length of time that counted as 1 inside the loss."""
        return self._model().time_unit

    def _model(self) -> Timed:
        return cast(Timed, super()._model())

    def _check_rows(self, table: Table, duds: bool) -> None:
        cause = "is for inspected tests, and must be 0 with exact times, but is not"
        reject(table.since > 0, "since", cause, table.since)
        if some(table.n[table.tau == 0]):
            exponential = "Record them at a tiny positive time, which gives the same fit"
            other = (
                "This family's density there is zero or infinite, so no fit can use them. If they "
                "failed before the first reading, or never worked, fit the counts between readings "
                "with a one-shot estimator, since= and duds=True"
            )
            row = int(np.argmax((table.tau == 0) & (table.n > 0)))
            remedy = other if self._family.has_shape else exponential
            raise ValueError(f"n has failures at time 0 in row {row}. {remedy}.")

    def _ends(self, table: Table | None) -> tuple[float, float]:
        """Return the end of the test, and that of a group whose last unit failed in time."""
        if self.end_time is not None:
            endless = isinstance(self.end_time, float) and self.end_time == np.inf
            end = np.inf if endless else check_number(self.end_time, "end_time", positive=True)
            return end, end
        if table is None:
            return np.inf, np.inf
        horizon = float(table.tau[table.n < table.K].max(initial=0.0)) or np.inf
        overrun = table.tau[table.n > 0].max(initial=0.0) > horizon * (1 + ROUNDING)
        return np.inf if overrun else horizon, horizon

    def _unit(self, table: Table | None, end: float) -> float:
        if not (isinstance(self.time_unit, str) and self.time_unit == "auto"):
            return check_number(self.time_unit, "time_unit, unless 'auto',", positive=True)
        if end < np.inf:
            return end
        return 1.0 if table is None else float(table.tau[table.K > 0].max(initial=0.0)) or 1.0

    def _own_settings(self, names: list[str], table: Table | None) -> dict[str, Any]:
        (end, horizon), withdrawals = self._ends(table), False
        if table is not None:
            tau, K, n = table[1:4]
            past = (K > 0) & (tau > end * (1 + ROUNDING))
            remedy = "(raise end_time, or censor the test there with step_stress_table)"
            reject(past, "The time tau", f"is past the end, {end:g} {remedy},", tau)
            withdrawals = some((n < K) & (tau > 0) & (tau < end * (1 - ROUNDING)))
        unit = self._unit(table, end)
        return {"end": end, "horizon": horizon, "time_unit": unit, "withdrawals": withdrawals}

    def _settled(self, table: Table) -> dict[str, Any]:
        end = self._ends(table)[0]
        return {"end_time": end, "time_unit": self._unit(table, end)}

    def _design_parameters(self, plan: Any) -> dict[str, Any]:
        if self.end_time not in (None, plan.end):
            raise ValueError(
                f"{self!r} does not describe the simulated test, which has end_time={plan.end:g}."
            )
        return {"end_time": plan.end} | super()._design_parameters(plan)

    def _refuse(self, model: Observation, table: Table, stopped_at: Array) -> None:
        assert isinstance(model, Timed)
        if not model.beta or not model.lacks_variance(stopped_at, table):
            return

        @cache
        def errors(hundredths: int) -> Array:
            variant = replace(model, beta=hundredths / 100)
            return fit_objective(variant.objective(table), self._solver_options()).std_errors()[0]

        def largest(growth: float, high: int) -> int:
            # The estimated shape moves with beta, so a limit is found by refitting.
            low = 0
            while high - low > 1:
                middle = (low + high) // 2
                usable = (errors(middle) <= growth * errors(0)).all()
                low, high = (middle, high) if usable else (low, middle)
            return low

        if np.isnan(errors(0)).any():
            return
        limit = largest(1e100, int(np.ceil(100 * model.beta)))
        raise ValueError(
            f"The largest usable beta for these data: {largest(_GROWTH, limit + 1) / 100:g}. "
            f"Above it the standard errors exceed {_GROWTH:g} times those at beta=0, and grow "
            f"until the bounds say nothing; the very limit is {limit / 100:g}. At "
            f"beta={model.beta:g} the estimator has a variance only if the shape exceeds "
            f"2 beta / (1 + 2 beta) = {2 * model.beta / (1 + 2 * model.beta):.3g}, and the fitted "
            f"shape is {np.exp(model.life.log_shape(stopped_at, table.X[:1])[0][0, 0]):.3g}."
        )

    def sample(
        self,
        X: ArrayLike | None,
        n_units: ArrayLike,
        n_samples: int = 1,
        random_state: Any = None,
        *,
        end_times: ArrayLike | None = None,
    ) -> list[tuple[pd.DataFrame | Array | None, pd.DataFrame]]:
        """Simulate tests with exact times, which stop at this model's end or at ``end_times``.

        Parameters
        ----------
        X : array-like of shape (groups, columns) or (columns,)
            The stresses of each group; under step stress, the stress in each step.
        n_units : int or array-like of shape (groups,)
            The number of units in each group.
        n_samples : int, default=1
            The number of simulated tests.
        random_state : int, Generator, RandomState or None
        end_times : float or array-like of shape (groups,), optional
            The time at which each group's survivors leave the test. To withdraw some units
            early, give them a group of their own, at the same stresses.

        Returns
        -------
        list of (X, y)
            A table for each test, in order of time, which ``fit`` accepts.

        Examples
        --------
        >>> from oneshot_learn import WeibullStepStress
        >>> truth = WeibullStepStress.from_params([2, -0.8, 1.7], change_times=[3], end_time=5)
        >>> [(X, y)] = truth.sample([1, 2], 200, random_state=0)
        >>> int(y["K"].sum())
        200
        """
        params = self._params()
        model, design = self._plan(X, n_units, end_times)
        size = check_whole(n_samples, "n_samples")
        with np.errstate(all="ignore"):
            drawn = model.simulate(params, design, size, make_rng(random_state))
        names = getattr(self, "feature_names_in_", None)
        tables = []
        for test in map(drawn.tests, range(size)):
            rows = np.flatnonzero(test.K)
            test = test.rows(rows[np.argsort(test.tau[rows], kind="stable")])
            named = test.X if names is None else pd.DataFrame(test.X, columns=names)
            tables.append((named if self.n_features_in_ else None, target_of(test)))
        return tables

    def _plan(self, X: Any, n_units: ArrayLike, end_times: Any = None) -> tuple[Timed, Table]:
        """Check the groups of a new test, and return the model and the table that simulate it."""
        if X is not None and np.ndim(X) == 1:
            X = np.asarray(X)[None]
        stresses, end = self._conditions(X), self.end_time_
        ends = as_floats(1.0 if end_times is None else end_times, "end_times")
        reject(~((ends > 0) & (ends < np.inf)), "end_times", "is not a finite time after 0", ends)
        design = check_table(None if X is None else stresses, ends, n_units, 0)[0]
        if not design.K.any():
            raise ValueError("n_units must be at least 1.")
        ends = design.tau[design.K > 0]
        end = end if end_times is None else float(ends.max())
        if self._model().life.immune and end == np.inf:
            raise ValueError("Immune units never fail, so the simulated test needs an end_time.")
        model = replace(self._model(), end=end, horizon=end, withdrawals=bool(np.ptp(ends)))
        return model, design
