"""Influence functions."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.bounds import diagnostics as one_shot_diagnostics
from .._core.bounds import statistics
from .._core.solver.table import Array
from .._core.timed.observation import Timed
from .._estimator.validation import as_floats, check_choice, reject
from .._estimator.wrappers import as_profiles, unwrap
from ._hypotheses import read_hypothesis
from ._subject import Subject, fitted, one_shot, row_positions


def _by_row(model: Any, subject: Subject, params: Array, all_rows: bool) -> tuple[Array, pd.Index]:
    numerics = one_shot(subject.model, "The influence by row")
    objective = numerics.objective(subject.table)
    moves = one_shot_diagnostics.influence(numerics, objective, params, subject.table)
    index = pd.Index(["failure", "survival"], name="outcome")
    if not all_rows:
        index = pd.MultiIndex.from_product([row_positions(model), index])
    moves = moves.sum(axis=0) if all_rows else moves.reshape(len(index), -1)
    return moves @ objective.to_user.T, index


def _by_time(
    model: Any, subject: Subject, params: Array, t: Any, profile: Any, survivor: bool
) -> tuple[Array, pd.Index]:
    numerics, table = subject.model, subject.table
    assert isinstance(numerics, Timed)
    stresses = table.X[table.K > 0]
    if profile is not None:
        estimator, transform = unwrap(model)
        stresses = estimator._conditions(transform(as_profiles(profile)))
    if (stresses != stresses[0]).any():
        raise ValueError("There are several profiles. Give the stresses of one, as profile=.")
    last = numerics.end if numerics.end < np.inf else table.tau.max()
    if survivor and (t is not None or numerics.end == np.inf):
        raise ValueError("A survivor is seen at the end of the test: it needs an end, and no t.")
    times = np.linspace(0, last, 201)[-1 if survivor else 1 :]
    if t is not None:
        times = as_floats(t, "t").ravel()
        inside = (times > 0) & (times <= numerics.end) & np.isfinite(times)
        reject(~inside, "t", f"is not after 0 and by the end, {numerics.end:g},", times)
    moves = numerics.influence(params, table, stresses[0], times, np.full(len(times), not survivor))
    return moves, pd.Index(times, name="time")


def influence(
    model: Any,
    *,
    hypothesis: Any = None,
    all_rows: bool = False,
    t: ArrayLike | None = None,
    profile: ArrayLike | None = None,
    survivor: bool = False,
) -> pd.DataFrame:
    """Tabulate how the estimate moves when some devices are replaced by one outcome.

    One-shot: if a small share ``ε`` of a row's devices is made to fail (or to survive) whatever
    the model says, the estimate moves by ``ε`` times the influence ``J⁻¹ w g (y - F) D``.
    Step stress: if a share ``ε`` of all units is made to fail at the time ``t``, it moves by
    ``ε`` times ``J⁻¹ (u f^β - ξ)``.

    Parameters
    ----------
    model : fitted estimator or wrapper
    hypothesis : optional
        As in ``wald_test``. It adds the column ``wald``: the second-order influence on the Wald
        statistic per device, were the null true. The first-order one is zero.
    all_rows : bool, default=False
        One-shot: give the outcome to the same share of every row at once.
    t : array-like, optional
        Step stress: the failure times; by default 200 that span the test.
    profile : array-like of shape (steps,), optional
        Step stress: the stresses of those units; needed if the test had several profiles.
    survivor : bool, default=False
        Step stress: give the influence of surviving to the end, in place of failing.

    Returns
    -------
    DataFrame
        A column for each parameter. One-shot: the index is the ``row``, by position in the
        table, and the ``outcome``, "failure" or "survival"; with ``all_rows``, the outcome
        alone. Step stress: the index is the ``time``.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> influence(model).loc[0].round(2)
              scale:intercept  shape:intercept
    outcome
    failure             -0.06            -1.80
    survival             0.01             0.31
    """
    subject, fits = fitted(model)
    check_choice(all_rows, "all_rows", (True, False))
    check_choice(survivor, "survivor", (True, False))
    with np.errstate(all="ignore"):
        if isinstance(subject.model, Timed) and not all_rows:
            moves, index = _by_time(model, subject, fits.params, t, profile, survivor)
        elif t is not None or profile is not None or survivor:
            raise ValueError("t, profile and survivor are for step-stress tests.")
        else:
            moves, index = _by_row(model, subject, fits.params, all_rows)
        frame = pd.DataFrame(moves, index=index, columns=subject.labels)
        if hypothesis is not None:
            null = read_hypothesis(hypothesis, subject, fits.params).restriction
            objective = subject.model.objective(subject.table)
            frame["wald"] = statistics.wald_influence(objective, fits, null, moves)
    return frame
