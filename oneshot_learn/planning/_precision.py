"""A design's predicted standard errors, and their check by simulation."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.bounds.quantities import Quantity
from .._core.bounds.resampling import rerun
from .._core.bounds.statistics import run_tests
from .._core.fitting import fit_tables, std_errors
from .._core.solver.table import Array, Table
from ..inference._assumed import fixed_values
from ..inference._hypotheses import read_hypothesis, read_null
from ..inference._subject import Subject, input_names
from ._guess import Guess

# A prediction stands if simulation is within this share of it, and nearly every test has a fit.
TOLERANCE = 0.10
_FAILED_FITS = 0.01


class Precision(NamedTuple):
    """``estimate``, ``std_error`` and ``simulated_std_error`` by quantity."""

    frame: pd.DataFrame
    failed_fits: float

    def holds(self, tolerance: float = TOLERANCE) -> bool:
        """Whether simulation bears out the predictions."""
        return bool(self._gaps().max() <= tolerance and self.failed_fits <= _FAILED_FITS)

    def _gaps(self) -> pd.Series:
        ratio = self.frame["simulated_std_error"] / self.frame["std_error"]
        return (ratio - 1).abs().fillna(np.inf)

    def caution(self) -> str | None:
        """Say how simulation contradicts the predictions, if it was run and does."""
        if np.isnan(self.failed_fits) or self.holds():
            return None
        findings = []
        if self.failed_fits > _FAILED_FITS:
            findings.append(f"{self.failed_fits:.1%} of simulated tests have no finite fit")
        name = self._gaps().idxmax()
        _, predicted, simulated = self.frame.loc[name]
        if self._gaps()[name] > TOLERANCE and not np.isnan(simulated):
            findings.append(
                f"the standard error of {name!r} is {simulated:.3g} in simulation, against "
                f"{predicted:.3g} predicted"
            )
        return (
            f"The test is too small for its large-sample precision to hold: "
            f"{', and '.join(findings)}. Allow more devices or time, test nearer the use "
            "condition, or plan for a model with fewer parameters."
        )


def check_resamples(value: Any) -> int:
    """Check the number of simulated tests."""
    if isinstance(value, bool) or not isinstance(value, Integral) or 0 != int(value) < 100:
        raise ValueError(f"n_resamples must be a whole number from 100 up, or 0, got {value!r}.")
    return int(value)


def refit(guess: Guess, design: Table, n_resamples: int, rng: np.random.Generator) -> Array:
    """Return the estimates from simulated runs of a design, with NaN where there is none.

    A test with no finite fit is slow to search, so this stops once there are plainly too many.
    """
    parts: list[Array] = []
    done = failed = 0
    while done < n_resamples and failed < max(15, 2 * _FAILED_FITS * done):
        size = min(max(done, 100), n_resamples - done)
        tests = rerun(guess.model, design, guess.params, size, rng)
        fits = fit_tables(guess.model, tests, len(guess.labels), guess.estimator._solver_options())
        parts.append(np.where(fits.converged[:, None], fits.params, np.nan))
        done, failed = done + size, failed + int((~fits.converged).sum())
    return np.vstack(parts)


def simulated_power(
    guess: Guess,
    design: Table,
    hypothesis: Any,
    test: str,
    alpha: float,
    n_resamples: int,
    rng: np.random.Generator,
) -> float:
    """Return the share of simulated runs that reject. One with no finite fit does not."""
    model, labels = guess.model, guess.labels
    options = guess.estimator._solver_options()._replace(quick=True)
    tests = rerun(model, design, guess.params, n_resamples, rng)
    null: Any
    subject = Subject(
        model,
        design._replace(n=design.K / 2),
        labels,
        input_names(guess.given, guess.estimator),
        options,
    )
    if test == "divergence":
        null = read_null(hypothesis, subject)
    else:
        null = read_hypothesis(hypothesis, subject, guess.params).restriction
    fits = None if test == "rao" else fit_tables(model, tests, len(labels), options)
    return float((run_tests(model, tests, fits, null, test, options).pvalue < alpha).mean())


def measure(
    guess: Guess,
    root: Array,
    targets: Mapping[str, Quantity],
    parameters: bool,
    estimates: Array | None = None,
) -> Precision:
    """Tabulate the targets, and the ``parameters`` if asked, beside the simulated ``estimates``."""
    fitted = guess.params[:0] if estimates is None else estimates[~np.isnan(estimates[:, 0])]

    def spread(values: Array) -> float:
        return float(values.std(ddof=1)) if len(values) > 1 else np.nan

    rows = {}
    for name, target in targets.items():
        interval = target.delta_interval(guess.params, root, 1.0, "normal")
        simulated = np.nan
        if len(fitted):
            simulated = spread(target.natural(target.linear(fitted)[0]))
        rows[name] = (interval.estimate.item(), interval.std_error.item(), simulated)
    if parameters:
        columns = zip(guess.params[0], std_errors(root), map(spread, fitted.T), strict=True)
        fixed = [guess.labels[j] for j in fixed_values(guess.model)]
        rows |= {k: v for k, v in zip(guess.labels, columns, strict=True) if k not in fixed}
    names = ["estimate", "std_error", "simulated_std_error"]
    failed = np.nan if estimates is None else 1 - len(fitted) / len(estimates)
    return Precision(pd.DataFrame(list(rows.values()), index=list(rows), columns=names), failed)
