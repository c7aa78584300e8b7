"""Influence functions."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.bounds import diagnostics as one_shot_diagnostics
from .._core.bounds import statistics
from .._core.inspected.lots import refuse_own_visits
from .._core.solver.table import Array, Table
from .._core.timed import spells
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


def _end_of_group(numerics: Timed, group: Table) -> float:
    """Return the time to which these rows' units were watched; the test's end if there are none."""
    if not (numerics.withdrawals and group.tau.any()):
        return numerics.end
    tau, K, n = (column[None] for column in group[1:4])
    return float(
        spells.cut(np.zeros(len(group.X), np.intp), tau, K, n, numerics.horizon).end[0, -1]
    )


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
        raise ValueError("There are several profiles of stress. Give one group's, as profile=.")
    end = _end_of_group(numerics, table.rows((stresses[0] == table.X).all(axis=1) & (table.K > 0)))
    last = end if end < np.inf else table.tau.max()
    if survivor and (t is not None or end == np.inf):
        raise ValueError("A survivor is seen at the end of the test: it needs an end, and no t.")
    times = np.linspace(0, last, 201)[-1 if survivor else 1 :]
    if t is not None:
        times = as_floats(t, "t").ravel()
        inside = (times > 0) & (times <= end) & np.isfinite(times)
        reject(~inside, "t", f"is not after 0 and by the end, {end:g},", times)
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

    Inspected: if a small share ``ε`` of a row's devices is made to fail (or to survive) whatever
    the model says, the estimate moves by ``ε`` times the influence ``J⁻¹ w g (y - F) D``.
    Exact times: if a share ``ε`` of all units is made to fail at the time ``t``, it moves by
    ``ε`` times ``J⁻¹ (u f^β - ξ)``.

    Parameters
    ----------
    model : fitted estimator or wrapper
    hypothesis : optional
        As in ``wald_test``. It adds the column ``wald``: the second-order influence on the Wald
        statistic per device, were the null true. The first-order one is zero.
    all_rows : bool, default=False
        Inspected: give the outcome to the same share of every row at once.
    t : array-like, optional
        Exact times: the failure times; by default 200 that span the group's time on test.
    profile : array-like of shape (columns,), optional
        Exact times: the stresses of those units, by column or by step; needed if the test had
        several groups.
    survivor : bool, default=False
        Exact times: give the influence of surviving to the group's end, in place of failing.

    Returns
    -------
    DataFrame
        A column for each parameter. Inspected: the index is the ``row``, by position in the
        table, and the ``outcome``, "failure" or "survival"; with ``all_rows``, the outcome
        alone. Exact times: the index is the ``time``.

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
    refuse_own_visits(subject.table, "The table of influence")
    check_choice(all_rows, "all_rows", (True, False))
    check_choice(survivor, "survivor", (True, False))
    with np.errstate(all="ignore"):
        if isinstance(subject.model, Timed) and not all_rows:
            moves, index = _by_time(model, subject, fits.params, t, profile, survivor)
        elif t is not None or profile is not None or survivor:
            raise ValueError("t, profile and survivor are for tests with exact times.")
        else:
            moves, index = _by_row(model, subject, fits.params, all_rows)
        frame = pd.DataFrame(moves, index=index, columns=subject.labels)
        if hypothesis is not None:
            null = read_hypothesis(hypothesis, subject, fits.params).restriction
            objective = subject.model.objective(subject.table)
            readouts = objective.devices[0] / subject.model.units(subject.table)
            frame["wald"] = readouts * statistics.wald_influence(objective, fits, null, moves)
    return frame
