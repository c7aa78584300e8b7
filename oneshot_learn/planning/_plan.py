"""The optimal plan: where to test, when, and how many devices."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._core.solver.table import Array, Table
from .._estimator.frames import Portable
from .._estimator.validation import make_rng
from ..inference._assumed import binomial_caution
from ._guess import COLUMNS, Guess, show
from ._precision import check_resamples
from ._problem import Problem
from ._scenarios import as_guess, usual_errors
from ._search import Groups


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Portable):
    """The result of ``optimal_plan``.

    Attributes
    ----------
    table : DataFrame
        A row for each group: the stresses, the time ``tau``, the devices ``K``,
        ``failure_probability`` and ``expected_failures``.
    criterion : str
    precision : DataFrame
        ``estimate``, the predicted ``std_error`` and the ``simulated_std_error``, of the
        ``reliability`` if ``t`` was given, the ``quantile`` if ``q`` was, and each parameter
        for the determinant.
    gain : float
        The factor by which an even plan needs more devices for the same variance, which with no
        assumed range is the ratio of the two variances. It shares its devices equally among all the
        candidate conditions and three evenly spaced times, from a third of this plan's duration
        to its end. For the determinant, the variance is the determinant's ``p``-th root, for the
        ``p`` parameters that are not fixed. It is infinite if the even plan cannot identify the
        model.
    cost : float or None
        None if no price was given.
    failed_fits : float
        The share of simulated tests with no finite fit.
    warnings : tuple of str
        The warnings that ``optimal_plan`` gave.
    model : estimator or wrapper
        A copy of the guess.
    """

    table: pd.DataFrame
    criterion: str
    precision: pd.DataFrame
    gain: float
    cost: float | None
    failed_fits: float
    warnings: tuple[str, ...]
    model: Any
    _state: dict[str, Any]

    @property
    def X(self) -> pd.DataFrame | NDArray[Any] | None:
        """The stresses of each group, as ``fit`` and ``sample`` take them."""
        given, frame = self._state["options"]["X"], self.table.drop(columns=list(COLUMNS))
        if given is None:
            return None
        if isinstance(given, pd.DataFrame | pd.Series):
            return pd.DataFrame(given).iloc[self._state["rows"]].reset_index(drop=True)
        return frame.to_numpy()

    @property
    def tau(self) -> Array:
        """The inspection time of each group."""
        return self.table["tau"].to_numpy(copy=True)

    @property
    def K(self) -> NDArray[np.int64]:
        """The devices in each group."""
        return self.table["K"].to_numpy(copy=True)

    @property
    def n_devices(self) -> int:
        """The devices in all."""
        return int(self.K.sum())

    @property
    def duration(self) -> float:
        """The time of the last inspection."""
        return float(self.tau.max())

    @property
    def expected_failures(self) -> float:
        """The expected failures in all."""
        return float(self.table["expected_failures"].sum())

    @property
    def std_error(self) -> float | None:
        """The predicted standard error of the criterion's target; None for the determinant."""
        if self.criterion == "determinant":
            return None
        return float(self.precision.loc[self.criterion, "std_error"])

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:.10g}"
        lines = [
            f"Plan for the {self.criterion}: {self.n_devices} devices, duration "
            f"{self.duration:.7g}, {self.expected_failures:.1f} expected failures{cost}",
            show(self.table),
            show(self.precision.dropna(axis=1, how="all"), index=True),
            f"An even plan needs {self.gain:.3g} times as many devices."
            if self.gain < np.inf
            else "An even plan cannot identify the model.",
        ]
        return "\n".join(lines + [f"Warning: {message}" for message in self.warnings])

    def sensitivity(self, scenarios: Mapping[Any, Any] | None = None) -> pd.DataFrame:
        """Show how much this plan loses if the guess is off.

        Parameters
        ----------
        scenarios : dict, optional
            Maps a name to the truth: a model (of any one-shot family), all the parameters in
            order, or a dict of those that differ, by label. By default the life is halved and
            doubled, and the shape and each slope are multiplied by 0.8 and 1.25; a slope turns
            about the centre of the candidate conditions. The odds of duds and of immune units are
            halved and doubled. A fixed parameter is not varied.

        Returns
        -------
        DataFrame
            A row for each scenario. ``efficiency`` is the variance of the plan that knew the
            truth, under the same limits, over this plan's: at 0.8 a fifth of the devices are
            wasted. It is NaN if no plan would then meet the limits. ``estimate`` and
            ``std_error`` are the target's (absent for the determinant), and
            ``expected_failures`` the total. ``min_expected`` is the fewest failures or
            survivors that a group expects: near 0, the other figures are optimistic.

        Examples
        --------
        >>> from oneshot_learn import ExponentialOneShot
        >>> guess = ExponentialOneShot.from_params([3.0])
        >>> plan = optimal_plan(guess, None, t=5, max_devices=100)
        >>> plan.sensitivity()["efficiency"].round(2).to_dict()
        {'life x 0.5': 0.68, 'life x 2': 0.81}
        """
        guess, options = Guess(self.model), self._state["options"]
        rows = {}
        with np.errstate(all="ignore"):
            if scenarios is None:
                scenarios = usual_errors(guess, Problem(guess, **options).X)
            if not isinstance(scenarios, Mapping):
                raise TypeError("scenarios must be a dict from a name to a model or parameters.")
            for name, truth in scenarios.items():
                problem = Problem(as_guess(guess, truth, name), **options)
                ours = Groups(problem.position[self._state["rows"]], self.tau, 1.0 * self.K)
                best, efficiency = problem.search(*self._state["safeguard"]), np.nan
                best = best or problem.search(self._state["safeguard"][0], problem.floor)
                if best is not None:
                    loss = problem.log_variance(ours) - problem.log_variance(best)
                    efficiency = np.exp(-max(loss, 0))
                row: dict[str, Any] = {"efficiency": efficiency}
                if problem.aim:
                    target = problem.precision(ours, None, False).frame.iloc[0]
                    error = target["std_error"] if problem.log_variance(ours) < np.inf else np.inf
                    row |= {"estimate": target["estimate"], "std_error": error}
                at = problem.info.devices(ours.tau, ours.rows)
                row["expected_failures"] = ours.K @ np.exp(at.log_F)
                row["min_expected"] = (ours.K * np.exp(np.minimum(at.log_F, at.log_R))).min()
                rows[name] = row
        return pd.DataFrame.from_dict(rows, orient="index")


def optimal_plan(
    model: Any,
    X: ArrayLike | None,
    *,
    criterion: str | None = None,
    X_use: ArrayLike | None = None,
    t: float | None = None,
    q: float | None = None,
    max_devices: int | None = None,
    max_duration: float | None = None,
    budget: float | None = None,
    device_cost: float | None = None,
    time_cost: float = 0.0,
    min_time: float = 0.0,
    min_expected: float | None = None,
    n_resamples: int = 4000,
    random_state: Any = 0,
) -> Plan:
    """Choose the conditions, the inspection times and the devices of a one-shot test.

    A candidate condition may get several groups, or none. The variance minimised is the
    large-sample one, at the model's ``beta``. The plan is then simulated, and if its standard
    error does not hold, it gives way to one that pins down all the parameters more evenly.

    Each device is inspected once. For readouts of the same units, see ``required_devices`` and
    ``optimal_inspection_times``.

    Parameters
    ----------
    model : estimator or wrapper
        Fitted, in any wrapper, or built by ``from_params``. Its parameters are taken as true.
        What it assumes, the test need not find out; a range adds its information to the test's.
    X : array-like of shape (conditions, columns) or None
        The candidate conditions; None for a model with no stress.
    criterion : {"reliability", "quantile", "determinant"}, optional
        Minimise the variance of the reliability at ``t`` or of the quantile ``q``, at
        ``X_use``; or the determinant of the parameters' covariance. By default, the one that
        ``t``, ``q`` or their absence implies.
    X_use : array-like of shape (1, columns), optional
        The use condition.
    t : float, optional
        The mission time.
    q : float, optional
        The fraction failed; 0.1 is the B10 life.
    max_devices : int, optional
        The most devices. This or ``budget`` is needed, and both may be given.
    max_duration : float, optional
        The latest inspection. All groups start together.
    budget : float, optional
        The most that ``device_cost * devices + time_cost * duration`` may be.
    device_cost, time_cost : float
        The price of a device, and of running the whole test for a unit of time.
    min_time : float, default=0.0
        The earliest inspection.
    min_expected : float, optional
        The failures, and the survivors, that each group must expect. By default 5; in a small
        test, a tenth of the devices for each parameter, and at least 1.
    n_resamples : int, default=4000
        The simulated tests that check a plan, at least 100; or 0 for no check. A check stops
        early if many of them have no finite fit.
    random_state : int, Generator, RandomState or None, default=0
        For the check. The search itself is deterministic.

    Returns
    -------
    Plan

    Raises
    ------
    ValueError
        If the conditions cannot identify the model, or the limits cannot be met.

    Warns
    -----
    UserWarning
        If the simulated standard error is over 10% from the predicted one, or over 1% of the
        simulated tests have no finite fit, or the model's groups scattered.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> guess = WeibullOneShot.from_params([6.0, -0.06, 0.5], shape="constant")
    >>> plan = optimal_plan(
    ...     guess, [[40], [50], [60]], X_use=[[25]], q=0.1, max_devices=500, max_duration=50
    ... )
    >>> plan.n_devices, plan.gain > 1
    (500, True)
    """
    if criterion is None:
        if t is not None and q is not None:
            raise ValueError("With both t and q, choose criterion='reliability' or 'quantile'.")
        criterion = "reliability" if t is not None else "determinant" if q is None else "quantile"
    options: dict[str, Any] = {"X": X, "criterion": criterion, "X_use": X_use, "t": t, "q": q}
    options |= {"max_devices": max_devices, "max_duration": max_duration, "min_time": min_time}
    options |= {"budget": budget, "device_cost": device_cost, "time_cost": time_cost}
    options |= {"min_expected": min_expected}
    guess = Guess(model)
    with np.errstate(all="ignore"):
        problem = Problem(guess, **options)
        groups, safeguard, estimates = problem.solve(
            check_resamples(n_resamples), make_rng(random_state)
        )
        rows = problem.rows[groups.rows]
        design = Table(problem.X[groups.rows], groups.tau, groups.K, 0 * groups.K)
        table = guess.table(X, rows, design)
        precision = problem.precision(groups, estimates, True)
        gain, caution = problem.gain(groups), precision.caution()
    cautions = tuple(filter(None, (caution, binomial_caution(guess.estimator))))
    for message in cautions:
        warnings.warn(message, stacklevel=2)
    return Plan(
        table=table,
        criterion=criterion,
        precision=precision.frame,
        gain=gain,
        cost=float(problem.limits.cost(groups.K.sum(), groups.tau.max())) or None,
        failed_fits=precision.failed_fits,
        warnings=cautions,
        model=deepcopy(model),
        _state={"options": deepcopy(options), "rows": rows, "safeguard": safeguard},
    )
