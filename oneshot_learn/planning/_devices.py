"""The number of devices that a design needs."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from .._core.bounds.quantities import Quantity
from .._core.inspected.lots import lot_of
from .._core.solver.table import Array, Table
from .._estimator.frames import Portable
from .._estimator.validation import (
    as_floats,
    check_choice,
    check_fraction,
    check_number,
    make_rng,
    reject,
    require_finite,
)
from ..inference._assumed import binomial_caution
from ..inference._power import binomial_power
from ._guess import CERTAIN, Guess, show
from ._information import Information
from ._limits import apportion
from ._precision import check_resamples, measure, refit, simulated_power

_MOST = 10**10
# A simulated power may fall this far short of the predicted one, beyond its own error.
_SHORTFALL = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class RequiredDevices(Portable):
    """The result of ``required_devices``.

    Attributes
    ----------
    n_devices : int
        The devices needed in all.
    K : ndarray of int, of shape (rows,)
        The devices in each group; for readouts, the lot's size less those withdrawn so far.
    goal : {"width", "power"}
    achieved : float
        The width or the power that they give.
    table : DataFrame
        The stresses, ``tau``, ``K``, ``failure_probability`` and ``expected_failures``; for
        readouts, also ``since`` and ``expected_on_test``.
    warnings : tuple of str
        The warnings that ``required_devices`` gave.
    """

    n_devices: int
    K: NDArray[np.int64]
    goal: str
    achieved: float
    table: pd.DataFrame
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [f"{self.n_devices} devices give a {self.goal} of {self.achieved:.4g}"]
        lines += [show(self.table), *(f"Warning: {message}" for message in self.warnings)]
        return "\n".join(lines)


def _width(
    info: Information, design: Table, target: Quantity, confidence: float, method: str, K: Array
) -> float:
    """Return the width of the interval that a fit at the guessed values would give."""
    critical = special.ndtri((1 + confidence) / 2)
    root = info.root(*info.expected(design._replace(K=K)))
    interval = target.delta_interval(info.params, root, critical, method)
    return (interval.upper - interval.lower).item()


def _fewest(enough: Callable[[int], bool], least: int) -> int | None:
    """Return the smallest total from ``least`` up that is ``enough``, by bisection."""
    low, high = least - 1, least
    while not enough(high):
        if high > _MOST:
            return None
        low, high = high, 4 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def required_devices(
    model: Any,
    X: ArrayLike | None,
    tau: ArrayLike,
    K: ArrayLike = 1,
    *,
    since: ArrayLike | None = None,
    width: float | None = None,
    X_use: ArrayLike | None = None,
    t: float | None = None,
    q: float | None = None,
    confidence: float = 0.95,
    method: str | None = None,
    power: float | None = None,
    hypothesis: Any = None,
    test: str = "wald",
    alpha: float = 0.05,
    n_resamples: int = 4000,
    random_state: Any = 0,
) -> RequiredDevices:
    """Find the fewest devices that give an interval of a stated width, or a test of stated power.

    The width is that of the interval at the guessed parameters. A real test's interval comes
    out wider about half of the time.

    Parameters
    ----------
    model : estimator or wrapper
        Fitted, in any wrapper, or built by ``from_params``. Its parameters are taken as true.
    X, tau
        The groups, as in ``fit``.
    K : array-like of shape (rows,) or float, default=1
        The groups' relative sizes, such as a plan's ``K``; equal by default.
    since : array-like of shape (rows,), optional
        The time of the readout before, as in ``sample``. A lot keeps its ``K`` in every row,
        unless a share of it is to be withdrawn, and its units count once in the total.
    width : float, optional
        The most that ``upper - lower`` may be in the two-sided interval: a probability with
        ``t``, and a time with ``q``. Give this or ``power``.
    X_use, t, q
        The use condition, with the mission time of a reliability or the fraction failed of a
        quantile.
    confidence : float, default=0.95
    method : str, optional
        A delta method of ``reliability_interval`` or ``quantile_interval``; by default theirs.
    power : float, optional
        The least chance of rejecting ``hypothesis``.
    hypothesis, test, alpha
        As in ``inference.power``.
    n_resamples, random_state
        The check by simulation, as in ``optimal_plan``. It does not change the number.

    Returns
    -------
    RequiredDevices
        With ``n_devices``, ``K``, ``achieved`` and ``table``.

    Raises
    ------
    ValueError
        If the design cannot identify the model, or no number of devices is enough.

    Warns
    -----
    UserWarning
        If simulation shows that the number is too small for large-sample theory, or the model's
        groups scattered.

    Examples
    --------
    >>> from oneshot_learn import ExponentialOneShot
    >>> guess = ExponentialOneShot.from_params([3.0])
    >>> required_devices(guess, None, 10, t=10, width=0.1, method="normal").n_devices
    367
    """
    if (width is None) == (power is None):
        raise ValueError("Give either width, with t or q, or power, with hypothesis.")
    guess = Guess(model)
    shares = as_floats(K, "K")
    require_finite(shares, "K", K)
    reject(shares < 0, "K", "is negative", shares, K)
    # The shares need not be whole, but keep their index, by which misordered rows are caught.
    design = guess.design(X, tau, K.gt(0) if isinstance(K, pd.Series) else shares > 0, since)
    rows = np.arange(len(design.X))
    shares = shares.ravel() * design.K
    lot = lot_of(design._replace(K=shares))
    first = (lot == rows) & (shares > 0)

    def sized(total: int) -> Array:
        """Share units among the lots. Later readouts keep their proportion of each."""
        sizes = apportion(shares * first, total, 1.0 * first)
        return np.maximum(np.round(sizes[lot] * np.nan_to_num(shares / shares[lot])), design.K)

    n_resamples, rng = check_resamples(n_resamples), make_rng(random_state)

    with np.errstate(all="ignore"):
        info = guess.information(design)
        if np.isnan(info.root(*info.expected(design._replace(K=shares / shares.max())))).any():
            raise ValueError(CERTAIN)
        targets = guess.targets(X_use, t, q)
        achieved: Callable[[Array], float]
        if width is not None:
            if len(targets) != 1 or hypothesis is not None:
                raise ValueError("A width needs either t or q, and takes no hypothesis.")
            (target,) = targets.values()
            goal, sign, bound = "width", -1, check_number(width, "width", positive=True)
            if target.is_probability:
                check_fraction(width, "The width of a reliability's interval")
            method = target.delta_methods[0] if method is None else method
            check_choice(method, "method", target.delta_methods)
            confidence = check_fraction(confidence, "confidence")
            achieved = partial(_width, info, design, target, confidence, method)
        else:
            if targets or hypothesis is None:
                raise ValueError("A power needs a hypothesis, and takes no X_use, t or q.")
            goal, sign, bound = "power", 1, check_fraction(power, "power")
            if bound <= check_fraction(alpha, "alpha"):
                raise ValueError(f"power={power} must be above alpha={alpha}.")
            truth, at = (guess.estimator, design.X) if guess.converted else (model, X)
            achieved = partial(
                binomial_power,
                truth,
                hypothesis,
                at,
                design.tau,
                since=since,
                test=test,
                alpha=alpha,
            )

        def enough(total: int) -> bool:
            return sign * achieved(sized(total)) >= sign * bound

        total = _fewest(enough, int(first.sum()))
        if total is None:
            cause = "" if targets else " Check that the hypothesis is false under the model."
            if info.known.any():
                cause += " An assumed range may set the limit: test where the data can narrow it."
            raise ValueError(f"Even {_MOST:,} devices would not give a {goal} of {bound:g}.{cause}")
        sizes = sized(total)
        planned = design._replace(K=sizes)
        table = guess.table(X, rows, planned)
        estimates = None
        if n_resamples:
            estimates = refit(guess, planned, n_resamples, rng)
        root = info.root(*info.expected(planned))
        caution = measure(guess, root, targets, not targets, estimates).caution()
        value = float(achieved(sizes))
        if n_resamples and goal == "power" and not caution:
            seen = simulated_power(guess, planned, hypothesis, test, alpha, n_resamples, rng)
            if value - seen > _SHORTFALL + 2 * np.sqrt(value * (1 - value) / n_resamples):
                caution = (
                    f"The test is too small for its large-sample power to hold: it is {seen:.2f} "
                    f"in simulation, against {value:.2f} predicted. Allow more devices, and check "
                    "the number with simulation.monte_carlo."
                )
    cautions = tuple(filter(None, (caution, binomial_caution(guess.estimator))))
    for message in cautions:
        warnings.warn(message, stacklevel=2)
    return RequiredDevices(total, sizes.astype(np.int64), goal, value, table, cautions)
