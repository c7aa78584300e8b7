"""The size or the length of a test that demonstrates a reliability."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize
from sklearn.base import clone

from .._core.bounds.exact import exact_bounds, pass_chance, unassumed
from .._core.bounds.quantities import Quantity
from .._core.inspected.observation import Inspected
from .._core.solver.assumptions import Assumption, ranges
from .._core.solver.table import Array, Table
from .._estimator.exact import exact_obstacle
from .._estimator.frames import Portable
from .._estimator.nested_fit import innermost_input
from .._estimator.plausible import check_plausible
from .._estimator.validation import (
    as_floats,
    check_fraction,
    check_number,
    check_stress,
    check_whole,
    default_names,
    reject,
)
from .._estimator.wrappers import as_rows, innermost, levels, unwrap
from ..one_shot import ExponentialOneShot

_MOST_DEVICES = 1e12
# The longest test that is tried, in missions; its inverse is the shortest.
_MOST_MISSIONS = 1e30


@dataclass(frozen=True, eq=False, repr=False)
class DemonstrationPlan(Portable):
    """The result of ``demonstration_plan``.

    Attributes
    ----------
    K : int
        The devices to test, at each row of ``X_test``.
    tau : float
        The time for which to test them.
    failures : int
        The test passes with at most this many failures in all.
    reliability, confidence, mission_time : float
        What was to be shown.
    bound : float
        The exact lower bound on the reliability, if the test has that many failures.
    """

    K: int
    tau: float
    failures: int
    reliability: float
    confidence: float
    mission_time: float
    bound: float
    # Public objects and plain values only, so that a pickle names no private class.
    _test: dict[str, Any] = field(default_factory=dict)

    def pass_probability(self, true_reliability: ArrayLike) -> float | Array:
        """Return the chance that a product with this reliability over its mission passes.

        Its complement is the risk of failing a good product. With ranges, it is the average
        over them.

        Parameters
        ----------
        true_reliability : float or array-like
            From 0 to 1.

        Returns
        -------
        float or ndarray
        """
        truth = as_floats(true_reliability, "true_reliability")
        flat = truth.ravel()
        reject(~((flat >= 0) & (flat <= 1)), "true_reliability", "is not from 0 to 1", flat)
        test = _Test(**self._test)
        table = test.table(self.K, self.tau)
        with np.errstate(all="ignore"):
            chance = np.array([pass_chance(test.target, table, value) for value in flat.tolist()])
        cause = "is out of reach with the assumed duds or immune units"
        reject(np.isnan(chance), "true_reliability", cause, flat)
        return chance.reshape(truth.shape) if truth.ndim else float(chance[0])

    def __repr__(self) -> str:
        rows = len(self._test["X_test"])
        where = f" at each of the {rows} conditions" * (rows > 1)
        allowed = f"at most {self.failures}" if self.failures else "no"
        # The time is rounded up: a shorter test would not show the reliability.
        unit = 10 ** (np.floor(np.log10(self.tau)) - 5)
        tau = np.ceil(self.tau / unit - 1e-6) * unit
        return (
            f"Test {self.K} device(s){where} until {tau:.7g}. With {allowed} failure(s), that "
            f"shows a reliability of {self.reliability:.10g} at {self.mission_time:.10g} with "
            f"{100 * self.confidence:.10g}% confidence"
            + ", on average over the assumed ranges" * bool(ranges(_Test(**self._test).assumed))
            + "."
        )


@dataclass
class _Test:
    """A test that is judged by its count of failures, at stresses as the estimator sees them."""

    estimator: Any
    settings: dict[str, Any]
    X_use: Array
    X_test: Array
    mission_time: float
    failures: int

    @property
    def assumed(self) -> tuple[Assumption, ...]:
        return self.estimator._build(self.settings).assumed

    @property
    def target(self) -> Quantity:
        model = Inspected(
            life=self.estimator._build(self.settings).life, beta=0.0, assumed=self.assumed
        )
        return Quantity(model, "failure_probability", self.X_use, np.array([self.mission_time]))

    def table(self, K: float, tau: float) -> Table:
        ones = np.ones(len(self.X_test))
        n = (self.failures - K * np.arange(len(ones))).clip(0, K)
        return Table(self.X_test, tau * ones, K * ones, n)

    def risk(self, K: float, tau: float, confidence: float) -> tuple[float, float]:
        """Return the upper bound on the probability of failure, and the bound's ``room``."""
        with np.errstate(all="ignore"):
            found = exact_bounds(self.target, self.table(K, tau), 1 - confidence, "upper")
        return float(found.upper[0]), found.room


def _stresses(model: Any, X_use: Any, X_test: Any) -> tuple[Array, list[str]]:
    """Return the use condition above the test's, as the estimator sees them, and their names."""
    if X_use is None and X_test is None and not getattr(model, "n_features_in_", 0):
        return np.zeros((2, 0)), []
    if X_use is None or X_test is None:
        raise ValueError(
            "Give both X_use and X_test as rows of stresses, like [[25]] and [[85]]; for a test "
            "with no acceleration, give the same for both. None is for a model with no stress."
        )
    use, test = (pd.DataFrame(as_rows(X)) for X in (X_use, X_test))
    if len(use) != 1 or not len(test):
        raise ValueError(
            f"X_use must be one condition and X_test at least one, but they have {len(use)} and "
            f"{len(test)} rows."
        )
    if innermost(model)[0]._stepped():  # one column is a constant stress
        steps = len(innermost(model)[0]._changes()) + 1
        use, test = (
            X if X.shape[1] != 1 or steps == 1 else pd.DataFrame(X.to_numpy().repeat(steps, 1))
            for X in (use, test)
        )
    given = [list(X.columns) for X in (test, use) if all(isinstance(c, str) for c in X.columns)]
    if use.shape[1] != test.shape[1] or (given and set(given[0]) != set(given[-1])):
        raise ValueError(
            f"X_use and X_test must have the same columns, but have {list(use.columns)} and "
            f"{list(test.columns)}."
        )
    known = list(getattr(model, "feature_names_in_", ()))
    columns = given[0] if given else known if len(known) == use.shape[1] else list(use.columns)
    parts = [
        X[columns] if set(X) == set(columns) else X.set_axis(columns, axis=1) for X in (use, test)
    ]
    both = pd.concat(parts, ignore_index=True)
    # A fitted scaler must keep its scale, to which an assumed coefficient refers.
    fitted = hasattr(list(levels(model))[-1], "params_")
    given_to_model = unwrap(model).transform(both) if fitted else innermost_input(model, both, None)
    seen, names = check_stress(given_to_model, len(both))
    return seen, names or default_names(seen.shape[1])


def _prepare(
    model: Any, X_use: Any, X_test: Any, mission_time: float, failures: int, one_mission: bool
) -> _Test:
    """Read the model's assumptions, and refuse if the plan would depend on one that it lacks."""
    estimator = clone(innermost(model)[0])
    X, names = _stresses(model, X_use, X_test)
    empty = Table(X, np.ones(len(X)), np.zeros(len(X)), np.zeros(len(X)))
    settings = estimator._settings(names, empty)
    given = estimator._build(settings)
    labels, life = estimator._labels(given, names), given.life
    state = {"names": names, "table": (X[1:],), "settings": settings}
    check_plausible(X[:1], True, state, pd.Series(0.0, labels))
    same = np.ptp(X, axis=0) == 0
    dispersion = bool(settings.get("dispersion"))
    if one_mission and same.all() and unassumed(given, len(labels)) and not dispersion:
        estimator = ExponentialOneShot()  # the test is the mission, so every life agrees
        plain = estimator._settings([], None)
        return _Test(estimator, plain, X[:1, :0], X[1:, :0], mission_time, failures)

    # A stress that is the same in the test as in use has no effect, whatever its slope.
    same = np.array([np.ptp(X) == 0]) if life.change_times else same
    idle = [j for j in unassumed(given, len(labels)) if j <= len(same) and same[j - 1]]
    assumed = sorted([*map(tuple, given.assumed), *((j, 0.0, 0.0) for j in idle)])
    settings = settings | {"assumed": tuple(assumed)}
    if obstacle := exact_obstacle(estimator._build(settings), labels, names):
        raise ValueError(
            "Unless the test is at the use condition for the mission time, a plan rests on "
            f'method="exact", which {obstacle}'
            if not dispersion
            else f'A plan rests on method="exact", which {obstacle}'
        )
    if failures and len(X) > 2 and ranges(given.assumed):
        raise ValueError(
            "With ranges and several test conditions, the bound depends on where the failures "
            "fall. Plan for one condition or for failures=0, or fix the assumed values."
        )
    return _Test(estimator, settings, X[:1], X[1:], mission_time, failures)


def _least(margin: Callable[[float], float], start: float, limits: tuple[float, float]) -> float:
    """Return the least value, within the limits, whose rising margin is 0 or more; NaN if none."""
    passed: list[float] = []

    def at(x: float) -> float:
        value = float(np.clip(margin(np.exp(x)), -50, 50))
        passed.extend([float(np.exp(x))] * (value >= 0))
        return value or 1e-300

    low, high = np.log(limits)
    here = float(np.clip(np.log(start), low, high))
    step = -np.sign(at(here))
    while (there := float(np.clip(here + step, low, high))) != here:
        if at(there) * step > 0:
            optimize.brentq(at, here, there, xtol=1e-13, maxiter=200)
            break
        here, step = there, 2 * step
    return min(passed, default=np.nan)


def demonstration_plan(
    model: Any,
    X_use: ArrayLike | None,
    mission_time: float,
    X_test: ArrayLike | None,
    *,
    reliability: float,
    confidence: float = 0.9,
    tau: float | None = None,
    K: int | None = None,
    failures: int = 0,
) -> DemonstrationPlan:
    """Find the fewest devices, or the shortest test, that can show a reliability.

    The plan is the least for which ``method="exact"`` gives at least that reliability, should the
    test have the allowed ``failures``. With ranges, the confidence holds on average over them,
    and not at each value; for the worst case, fix each value at its bad end.

    Parameters
    ----------
    model : estimator or pipeline
        It need not be fitted, and is not changed. It gives the family, the stress law and the
        assumptions. A stress that differs between test and use needs one, and so does the shape,
        unless the test is at the use condition for the mission time. The test is judged by its
        count of failures, even if the model is for exact times.
    X_use : array-like of shape (1, columns) or None
        The use condition; None for a model with no stress.
    mission_time : float
        The age in use at which the reliability is required.
    X_test : array-like of shape (rows, columns) or None
        The test condition. With several rows, each gets ``K`` devices.
    reliability, confidence : float
        What is to be shown, as a one-sided lower bound.
    tau : float, optional
        The length of the test, to find the fewest devices.
    K : int, optional
        The number of devices, to find the shortest test. Give exactly one of ``tau`` and ``K``.
    failures : int, default=0
        The most failures with which the test passes.

    Returns
    -------
    DemonstrationPlan
        It has ``K``, ``tau`` and ``pass_probability(true_reliability)``.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> plan = demonstration_plan(WeibullOneShot(), None, 10, None, reliability=0.9, tau=10)
    >>> plan.K, round(plan.pass_probability(0.99), 3)
    (22, 0.802)
    """
    mission_time = check_number(mission_time, "mission_time", positive=True)
    reliability = check_fraction(reliability, "reliability")
    confidence = check_fraction(confidence, "confidence")
    failures = check_whole(failures, "failures", least=0)
    if (tau is None) == (K is None):
        raise ValueError(
            "Give exactly one of tau, to find the fewest devices, and K, to find the shortest "
            "test. For a test as long as the mission, give tau=mission_time."
        )
    tau = None if tau is None else check_number(tau, "tau", positive=True)
    K = None if K is None else check_whole(K, "K")

    test = _prepare(model, X_use, X_test, mission_time, failures, tau == mission_time)
    rows = len(test.X_test)
    if K is not None and K * rows <= failures:
        raise ValueError(f"K={K} devices can show nothing if failures={failures} may fail.")
    risk = cache(lambda devices, time: test.risk(devices, time, confidence))

    def margin(devices: int, time: float) -> float:
        return float(np.log((1 - reliability) / max(risk(devices, time)[0], 1e-300)))

    if tau is not None:
        fewest, start = failures // rows + 1, (failures + 2) / (1 - reliability)
        # The allowance lets a tie, such as 2 devices for 0.5 at 75%, count as shown.
        length = tau
        found = _least(lambda x: margin(round(x), length) + 1e-11, start, (fewest, _MOST_DEVICES))
        K = round(found) if np.isfinite(found) else None
    elif K is not None:
        limits = mission_time / _MOST_MISSIONS, mission_time * _MOST_MISSIONS
        found = _least(lambda x: margin(K, x) - 1e-11, mission_time, limits)
        tau = found if np.isfinite(found) else None
    fractions = bool(test.target.model.life.fractions)
    if K is None or tau is None:
        remedy = "Test more devices" if tau is None else "Test for longer or at a higher stress"
        raise ValueError(
            f"No such test can show a reliability of {reliability:g}. "
            + (
                "The assumed duds cap the reliability at every age, and immune units cap the "
                "failures that a test can bring out. Check those shares against the requirement."
                if fractions
                else f"{remedy}, and check the units of the times and the stresses."
            )
        )
    if fractions and risk(K, tau)[1] < min(2 * (1 - confidence), 0.5):
        raise ValueError(
            f"With the assumed duds, even a product that never ages would pass this test of {K} "
            f"devices with a chance of only {risk(K, tau)[1]:.2g}. Allow more failures, or test "
            "fewer devices for longer."
        )
    bound = 1 - risk(K, tau)[0]
    return DemonstrationPlan(
        K, tau, failures, reliability, confidence, mission_time, bound, dict(vars(test))
    )
