"""Lay out a step-stress test as a table."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._estimator.validation import (
    as_floats,
    check_number,
    check_whole,
    make_target,
    reject,
    require_finite,
)


def step_stress_table(
    failure_times: ArrayLike, n_units: int, stresses: ArrayLike, end_time: float | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Build ``X`` and ``y`` for a step-stress test in which all units had one profile.

    Parameters
    ----------
    failure_times : array-like of shape (failures,)
        Measured from the start of the test, in any order.
    n_units : int
        The number of units tested, failed or not.
    stresses : array-like of shape (steps,)
        The stress in each step.
    end_time : float, optional
        The end of the test; it may be left out only if every unit failed. Units that failed
        after it count as survivors, so an earlier value censors the test there.

    Returns
    -------
    X : DataFrame
        The columns ``stress_step1``, ``stress_step2``...
    y : DataFrame
        The packed target: a row for each failure, and one for any survivors.

    Examples
    --------
    >>> X, y = step_stress_table([1.5, 5.2, 7.0], 10, stresses=[293, 353], end_time=6)
    >>> y
       tau  K  n
    0  1.5  1  1
    1  5.2  1  1
    2  6.0  8  0
    """
    times, levels = as_floats(failure_times, "failure_times"), as_floats(stresses, "stresses")
    times, levels = np.atleast_1d(times, levels)
    for name, values in (("failure_times", times), ("stresses", levels)):
        if values.ndim != 1:
            raise ValueError(f"{name} must be a flat list, but has shape {values.shape}.")
        require_finite(values, name)
    reject(times <= 0, "failure_times", "is not after time 0", times)
    if check_whole(n_units, "n_units") < len(times):
        raise ValueError(f"There are {len(times)} failure times, but n_units is only {n_units}.")
    end = np.inf
    if end_time is not None and end_time != np.inf:
        end = check_number(end_time, "end_time", positive=True)
    times = np.sort(times[times <= end])
    failed = tested = np.ones(len(times))
    survivors = n_units - len(times)
    if survivors:
        if end == np.inf:
            raise ValueError(f"{survivors} unit(s) did not fail, so end_time is needed.")
        times, tested, failed = np.r_[times, end], np.r_[tested, survivors], np.r_[failed, 0]
    columns = [f"stress_step{step}" for step in range(1, len(levels) + 1)]
    X = pd.DataFrame(np.tile(levels, (len(times), 1)), columns=columns)
    return X, make_target(times, tested, failed)
