"""The cost of inspection times, and its minimum for groups of given sizes."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from .._core.inspected.plans import expected_at_risk
from .._core.solver.table import Array
from .._estimator.frames import Portable
from .._estimator.validation import (
    as_floats,
    check_choice,
    check_fraction,
    check_number,
    check_whole,
    make_rng,
)
from ._genetic import SELECTIONS, evolve
from ._guess import CERTAIN, Guess, show
from ._information import Devices, Information, log_determinant

# Stands for the infinite log cost of a singular design, where a search needs a number.
_SINGULAR = 1e4


@dataclass(frozen=True, eq=False, repr=False)
class InspectionTimes(Portable):
    """The result of ``optimal_inspection_times``.

    Attributes
    ----------
    tau : ndarray of shape (rows,)
        The best time for each group, or for each of its readouts in turn.
    cost : float
        Their ``plan_cost``.
    history : ndarray
        The least cost so far, after each generation. It ends at ``cost``.
    table : DataFrame
        The stresses, ``tau``, ``K``, ``failure_probability`` and ``expected_failures``; for
        readouts, also ``since`` and ``expected_on_test``.
    """

    tau: Array
    cost: float
    history: Array
    table: pd.DataFrame

    @property
    def since(self) -> Array:
        """The time of the readout before each one; 0 for a group's first."""
        readouts = "expected_on_test" in self.table
        return self.table["since"].to_numpy(copy=True) if readouts else np.zeros(len(self.tau))

    def __repr__(self) -> str:
        return f"Inspection times at a cost of {self.cost:.6g}\n{show(self.table)}"


def _log_cost(info: Information, prices: tuple[float, float], devices: Devices, K: Array) -> Array:
    """Return the log cost ``(plans,)``, if ``K`` units are on test in each row."""
    volume = log_determinant(devices.covariance(K))
    precision = np.log(prices[0]) + volume + 2 * np.linalg.slogdet(info.to_user[info.free])[1]
    failures = np.log(prices[1] * (np.exp(devices.log_F) * K).sum(axis=-1))
    return np.where(np.isfinite(volume), np.logaddexp(precision, failures), np.inf)


def plan_cost(
    model: Any,
    X: ArrayLike | None,
    tau: ArrayLike,
    K: ArrayLike,
    *,
    since: ArrayLike | None = None,
    precision_cost: float = 0.5,
    failure_cost: float = 0.5,
) -> float:
    """Price a design: ``precision_cost * det(covariance) + failure_cost * expected failures``.

    This is the cost of Baghel and Mondal. The covariance is that of the ``params_`` that are not
    fixed, at the model's ``beta``, so the determinant, and with it a sensible ``precision_cost``,
    depends on the units of stress.

    Parameters
    ----------
    model : estimator or wrapper
        Fitted, in any wrapper, or built by ``from_params``. Its parameters are taken as true.
    X, tau, K, since
        The design, as in ``sample``: a lot loses the units that fail, and a fall in ``K`` from
        one readout to the next is a withdrawal.
    precision_cost, failure_cost : float, default=0.5
        The prices of a unit of the determinant, and of a failed device.

    Returns
    -------
    float

    Raises
    ------
    ValueError
        If the design cannot identify the model.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> guess = WeibullOneShot.from_params([3.0, 0.5])
    >>> round(plan_cost(guess, None, [10, 30], 20, precision_cost=0, failure_cost=1), 1)
    22.5
    """
    guess = Guess(model)
    design = guess.design(X, tau, K, since)
    prices = (
        check_number(precision_cost, "precision_cost"),
        check_number(failure_cost, "failure_cost"),
    )
    with np.errstate(all="ignore"):
        info = guess.information(design)
        log_cost = _log_cost(info, prices, *info.expected(design))[0]
        if log_cost == np.inf:
            raise ValueError(CERTAIN)
        return float(np.exp(log_cost))


def _check_bounds(time_bounds: Any, rows: int) -> tuple[Array, Array]:
    bounds = as_floats(time_bounds, "time_bounds")
    if bounds.shape not in ((2,), (rows, 2)):
        raise ValueError(
            f"time_bounds must be (earliest, latest), or such a pair for each of the {rows} "
            f"groups, but has shape {bounds.shape}."
        )
    low, high = np.broadcast_to(bounds, (rows, 2)).T
    if not (np.isfinite(high) & (low >= 0) & (low <= high) & (high > 0)).all():
        raise ValueError(
            "time_bounds must be finite, with 0 <= earliest <= latest and latest above 0, got "
            f"{bounds.tolist()}."
        )
    return low, high


def _differential_evolution(
    cost_of: Callable[[Array], Array],
    info: Information,
    low: Array,
    high: Array,
    rng: np.random.Generator,
    size: int,
    generations: int,
) -> tuple[Array, Array]:
    """Search in log time, and only where the outcome is in doubt: elsewhere the cost is level."""
    start, end = (
        np.clip(info.log_quantile(q), np.log(low), np.log(high)) for q in (1e-12, 1 - 1e-12)
    )

    def times(position: Array) -> Array:
        return np.clip(np.exp(start + position * (end - start)), low, high)

    def objective(positions: Array) -> Array:
        return np.minimum(cost_of(times(positions.T.reshape(-1, len(low)))), _SINGULAR)

    history = []

    def record(intermediate_result: optimize.OptimizeResult) -> None:
        history.append(intermediate_result.fun)

    # Which groups are inspected early and which late makes many local minima. The greedy
    # default strategy settles on one too soon.
    found = optimize.differential_evolution(
        objective,
        [(0, 1)] * len(low),
        strategy="rand1bin",
        maxiter=generations,
        init=rng.random((size, len(low))),
        tol=0,
        atol=1e-5,
        seed=rng,
        callback=record,
        updating="deferred",
        vectorized=True,
    )
    log_costs = np.array([*history[:-1], found.fun])
    return times(found.x), np.where(log_costs < _SINGULAR, log_costs, np.inf)


def optimal_inspection_times(
    model: Any,
    X: ArrayLike | None,
    K: ArrayLike,
    *,
    time_bounds: ArrayLike,
    n_readouts: int = 1,
    precision_cost: float = 0.5,
    failure_cost: float = 0.5,
    method: str = "differential_evolution",
    random_state: Any = None,
    population_size: int | None = None,
    n_generations: int | None = None,
    selection: str = "random_rank",
    keep_fraction: float = 0.5,
    mutation_rate: float = 0.2,
) -> InspectionTimes:
    """Find the time for each group that minimises ``plan_cost``.

    Parameters
    ----------
    model, X, K, precision_cost, failure_cost
        As in ``plan_cost``. With ``X=None``, ``K`` lists the groups.
    time_bounds : (float, float), or array-like of shape (rows, 2)
        The earliest and the latest time, for all groups or for each.
    n_readouts : int, default=1
        How often each group is read out. Above 1, its survivors go back on test, and the result
        has a row for each readout.
    method : {"differential_evolution", "genetic"}, default="differential_evolution"
        SciPy's search, or the genetic algorithm of Baghel and Mondal, which is there for
        comparison and usually stops above the optimum.
    random_state : int, Generator, RandomState or None
    population_size : int, optional
        The plans in a generation, at least 5: by default 20 for each time, or 12 if genetic.
    n_generations : int, optional
        By default at most 2,000, or exactly 250 if genetic.
    selection : {"random_rank", "tournament"}, default="random_rank"
        How the genetic algorithm picks parents.
    keep_fraction : float, default=0.5
        The share of its plans that it keeps as parents.
    mutation_rate : float, default=0.2
        The share of all times that it redraws in each generation.

    Returns
    -------
    InspectionTimes
        With ``tau``, ``since``, ``cost``, ``history`` and ``table``.

    Raises
    ------
    ValueError
        If no times within the bounds identify the model.

    Warns
    -----
    UserWarning
        If the best times expect fewer failures than there are parameters, or differential
        evolution ran out of generations.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> guess = WeibullOneShot.from_params([3.0, 0.5], beta=0)
    >>> best = optimal_inspection_times(
    ...     guess, None, [20, 20], time_bounds=(1, 60), failure_cost=0, random_state=0
    ... )
    >>> sorted(best.table["failure_probability"].round(2))
    [0.23, 0.93]
    """
    guess = Guess(model)
    design = guess.design(X, 1.0, K)
    rows = np.arange(len(design.X)).repeat(check_whole(n_readouts, "n_readouts"))
    guess.stresses(X, rows)
    low, high = (bound[rows] for bound in _check_bounds(time_bounds, len(design.X)))
    if n_readouts > 1 and (low == high).any():
        raise ValueError("Several readouts need time_bounds with the earliest before the latest.")
    design = design.rows(rows)
    previous = np.where(np.diff(rows, prepend=-1), -1, np.arange(len(rows)) - 1)

    def spells(times: Array) -> tuple[Array, Array]:
        """Put each group's times in order, and return them with the times before."""
        tau = np.sort(times.reshape(-1, n_readouts), axis=1).reshape(times.shape)
        return tau, np.where(previous < 0, 0.0, tau[..., previous])

    prices = (
        check_number(precision_cost, "precision_cost", positive=True),
        check_number(failure_cost, "failure_cost"),
    )
    check_choice(method, "method", ("differential_evolution", "genetic"))
    check_choice(selection, "selection", tuple(SELECTIONS))
    keep_fraction = check_fraction(keep_fraction, "keep_fraction")
    if check_number(mutation_rate, "mutation_rate") > 1:
        raise ValueError(f"mutation_rate must be from 0 to 1, got {mutation_rate}.")
    genetic = method == "genetic"
    size, generations = (12, 250) if genetic else (20 * len(rows), 2000)
    if population_size is not None:
        size = check_whole(population_size, "population_size")
    if size < 5:
        raise ValueError(f"population_size must be at least 5, got {size}.")
    if n_generations is not None:
        generations = check_whole(n_generations, "n_generations")
    rng = make_rng(random_state)

    with np.errstate(all="ignore"):
        # Times in no pattern identify the model if any times do.
        pattern = 0.1 + 0.9 * np.sin(np.arange(len(rows)) + 1.0) ** 2
        tau, since = spells(low + (high - low) * pattern)
        info = guess.information(design._replace(tau=tau, since=since))

        def cost_of(times: Array) -> Array:
            tau, since = spells(times)
            devices = info.devices(tau, since=since)
            at_risk = expected_at_risk(previous, design.K, np.exp(devices.log_R))
            return _log_cost(info, prices, devices, at_risk)

        if genetic:
            tau, history = evolve(
                cost_of,
                low,
                high,
                rng,
                selection=selection,
                size=size,
                generations=generations,
                keep_fraction=keep_fraction,
                mutation_rate=mutation_rate,
            )
        else:
            tau, history = _differential_evolution(cost_of, info, low, high, rng, size, generations)
        history = np.exp(history)
        if history[-1] == np.inf:
            raise ValueError(f"The search found no usable times within time_bounds. {CERTAIN}")
        tau, since = spells(tau)
        distinct = (since < tau) | (previous < 0)  # two readouts at one bound are one
        design, tau = design._replace(tau=tau, since=since).rows(distinct), tau[distinct]
        table = guess.table(X, rows[distinct], design)

    if not genetic and len(history) >= generations:
        warnings.warn(
            f"The search had not settled after {generations} generations, so cheaper times may "
            "exist. Raise n_generations.",
            stacklevel=2,
        )
    failures = table["expected_failures"].sum()
    if failures < info.n_params:
        warnings.warn(
            f"The cheapest times expect only {failures:.2g} failures, too few to estimate "
            f"{info.n_params} parameters. Raise precision_cost (the determinant depends on the "
            "units of stress) or the latest time, or use optimal_plan.",
            stacklevel=2,
        )
    return InspectionTimes(tau, float(history[-1]), history, table)
