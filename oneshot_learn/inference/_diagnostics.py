"""Goodness of fit and residuals."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.exceptions import ConvergenceWarning

from .._core.bounds import diagnostics as one_shot_diagnostics
from .._core.bounds import resampling
from .._core.fitting import Fits
from .._core.inspected.lots import refuse_own_visits
from .._core.solver.assumptions import ranges
from .._core.solver.table import Array, Table
from .._estimator.validation import check_choice, check_whole, make_rng
from ._assumed import at_edge
from ._results import HypothesisResult
from ._subject import Subject, fitted, one_shot, row_positions


def _why_not_chi_square(subject: Subject, params: Array, expected: Array) -> str | None:
    """Say why Pearson's statistic has no chi-square law here; the counts follow Cochran's rule."""
    if subject.model.beta:
        return "beta is above 0"
    if subject.model.penalty:
        return "the fit is penalised"
    if ranges(subject.model.assumed):
        return "a parameter is assumed to lie in a range"
    if at_edge(subject.model, params):
        return "a fraction is estimated at 0"
    if (subject.table.K == 1).any():
        return "some rows hold a single device"
    if expected.min() < 1 or (expected < 5).mean() > 0.2:
        return "the expected counts are small"
    return None


def _bootstrapped(
    subject: Subject, fits: Fits, measure: Callable[[Array, Table], Array], size: int, seed: Any
) -> tuple[float, int, list[str]]:
    """Return a bootstrap p-value, the number of resamples with no finite fit, and any note."""
    model, table, _, _, options = subject
    with np.errstate(all="ignore"):
        beyond, failed = resampling.exceedances(
            model, table, fits.params, measure, size, make_rng(seed), options
        )
    if failed == size:
        raise ValueError("No resample has a finite fit, so there is no bootstrap p-value.")
    # The data had a finite fit, so they are compared with the resamples that have one.
    pvalue = (beyond + 1) / (size - failed + 1)
    if not failed:
        return pvalue, 0, []
    note = (
        f"{failed} of the {size} resamples had no finite fit. The p-value is among the rest; with "
        f"them it would be from {(beyond + 1) / (size + 1):.3g} to "
        f"{(beyond + failed + 1) / (size + 1):.3g}."
    )
    if failed > resampling.NEGLIGIBLE * size:
        warnings.warn(note, ConvergenceWarning, stacklevel=3)
    return pvalue, failed, [note]


def goodness_of_fit(
    model: Any, method: str = "pearson", *, n_resamples: int = 2000, random_state: Any = None
) -> HypothesisResult:
    """Test whether the fitted model could have produced the data.

    Parameters
    ----------
    model : fitted estimator or wrapper
    method : {"pearson", "largest_gap"}, default="pearson"
        Pearson's ``Σ (n - K F)² / (K F R)``, for inspected tests; or the largest gap between
        observed and expected failures. The gap's p-value is by the parametric bootstrap. So is
        Pearson's, unless beta and the penalty are 0, no range is assumed, no fraction is
        estimated at 0, every expected count of failures and of survivors is at least 1, and four
        in five are at least 5. Its degrees of freedom are the rows less the parameters on which
        there is no assumption.
    n_resamples : int, default=2000
    random_state : int, Generator, RandomState or None

    Returns
    -------
    HypothesisResult
        Its ``method`` and ``notes`` say where the p-value came from, and why.

    Warns
    -----
    ConvergenceWarning
        If more than 1% of the resamples have no finite fit.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot(beta=0).fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> goodness_of_fit(model)
    Pearson's test of the fit
    statistic = 0.90399, df = 2, pvalue = 0.636 (chi-square)
    """
    subject, fits = fitted(model)
    check_choice(method, "method", ("pearson", "largest_gap"))
    size = check_whole(n_resamples, "n_resamples")
    refuse_own_visits(subject.table, "A test of the fit")
    table = subject.model.informative(subject.table)
    subject = subject._replace(table=table)
    unknown = len(subject.labels) - len(subject.model.assumed)
    spare = len(table.X) - unknown
    if spare < 1:
        raise ValueError(
            f"The fit cannot be tested: {unknown} parameters can match {len(table.X)} "
            "rows exactly. Test at more conditions, or fit a simpler model."
        )
    measure: Callable[[Array, Table], Array] = subject.model.largest_gap
    name, df, notes = "Largest-gap test", None, []
    if method == "pearson":
        numerics = one_shot(subject.model, "Pearson's test", "Use method='largest_gap'.")

        def measure(params: Array, table: Table) -> Array:
            return (one_shot_diagnostics.pearson_residuals(numerics, params, table) ** 2).sum(1)

        name, df = "Pearson's test", spare
    with np.errstate(all="ignore"):
        statistic = float(measure(fits.params, table)[0])
    if method == "pearson":
        with np.errstate(all="ignore"):
            expected = np.hstack(one_shot_diagnostics.expected_counts(numerics, fits.params, table))
        reason = _why_not_chi_square(subject, fits.params[0], expected)
        if reason is None:
            pvalue = float(special.chdtrc(spare, statistic))
            return HypothesisResult(name, "the fit", statistic, pvalue, df, "chi-square")
        notes = [f"The chi-square law does not apply, because {reason}."]
    pvalue, failed, more = _bootstrapped(subject, fits, measure, size, random_state)
    return HypothesisResult(
        name, "the fit", statistic, pvalue, df, "bootstrap", (*notes, *more), (), size, failed
    )


def residuals(model: Any) -> pd.DataFrame:
    """Compare each row's failures with those that the fit expects.

    Parameters
    ----------
    model : fitted one-shot estimator or wrapper

    Returns
    -------
    DataFrame
        By position in the table given to ``fit``: ``since`` for readouts, ``tau``, ``K``, the
        ``observed`` and ``expected`` failures among those ``K``, and the ``pearson`` and
        ``deviance`` residuals, which are positive where more failed than expected.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot(beta=0).fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> residuals(model).round(2)
          tau    K  observed  expected  pearson  deviance
    row
    0    10.0  100        14     14.34    -0.10     -0.10
    1    20.0  100        41     38.62     0.49      0.49
    2    30.0  100        58     61.54    -0.73     -0.72
    3    40.0  100        80     78.54     0.35      0.36
    """
    subject, fits = fitted(model)
    numerics, table = one_shot(subject.model, "The table of residuals"), subject.table
    refuse_own_visits(table, "The table of residuals")
    columns: dict[str, Any] = {"since": table.since} if table.since.any() else {}
    with np.errstate(all="ignore"):
        columns |= {
            "tau": table.tau,
            "K": table.K.astype(np.int64),
            "observed": table.n.astype(np.int64),
            "expected": one_shot_diagnostics.expected_counts(numerics, fits.params, table)[0][0],
            "pearson": one_shot_diagnostics.pearson_residuals(numerics, fits.params, table)[0],
            "deviance": one_shot_diagnostics.deviance_residuals(numerics, fits.params, table)[0],
        }
    return pd.DataFrame(columns, index=row_positions(model))
