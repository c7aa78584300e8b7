"""Fit a batch of tests, and report in the user's units."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from .observation import Observation
from .solver.linalg import some, square_root, trace
from .solver.newton import Status
from .solver.objective import Objective
from .solver.search import Options, search
from .solver.table import Array, Index, Mask, Table

# The number of table cells that are solved together, which bounds the memory.
_CELLS = 2**17
# A test of at least the first number of rows starts from the fit of a sample of the second.
_LONG, _SAMPLE = 2**16, 2**13
# That fit is used only if the variances of its working parameters add up to less than this.
_NEAR = 0.1


class Fits(NamedTuple):
    """The fits of a batch of tests.

    Where a fit did not converge, ``params`` is where the search stopped (NaN if the test
    is not identified) and ``root`` is NaN.
    """

    params: Array
    # The covariance is root @ root.T. Variances computed from the root keep their digits
    # when a stress is far from zero, where those from the covariance cancel.
    root: Array
    status: NDArray[np.int8]
    n_iter: Index
    lower_at_infinity: Mask
    loss: Array = np.zeros(0)  # known only from ``fit_objective``

    @property
    def converged(self) -> Mask:
        """Which fits are finite minima."""
        return self.status == int(Status.CONVERGED)

    def take(self, index: Index) -> "Fits":
        """Select some of the fits that ``fit_tables`` made."""
        return Fits(*(field[index] for field in cast(Any, self[:-1])))

    def std_errors(self, gradient: Array | None = None) -> Array:
        """Return standard errors, of the parameters or of functions with these gradients."""
        return std_errors(self.root, gradient)


def std_errors(root: Array, gradient: Array | None = None) -> Array:
    """Apply the delta method to gradients ``(..., rows, p)``, given the covariance's root."""
    parts = root if gradient is None else gradient @ root
    with np.errstate(all="ignore"):
        errors = np.sqrt(np.einsum("...i,...i->...", parts, parts))
    if some((errors < 1e-150) | (errors > 1e150)):  # the squares may have left the range of floats
        return np.hypot.reduce(parts, axis=-1, initial=0.0)
    return errors


def fit_objective(objective: Objective, options: Options, start: Array | None = None) -> Fits:
    """Fit tests that are known to identify the model, from ``start`` ``(p,)`` if given."""
    if start is not None:
        start = np.tile(objective.working_params(start), (len(objective.devices), 1))
    found = search(objective, options, start)
    if not some(found.status):
        root = objective.user_root(square_root(found.covariance))
    else:
        good = found.status == Status.CONVERGED
        root = np.full((len(good), *objective.shift.shape * 2), np.nan)
        root[good] = objective.user_root(square_root(found.covariance[good]))
    return Fits(objective.user_params(found.theta), root, *found[2:])


def sample_start(model: Observation, table: Table) -> Array | None:
    """Return a start for a long test, from which few passes over all its rows remain.

    The sample is a fixed pattern, so the same table always gets the same start.
    """
    if len(table.X) < _LONG:
        return None
    sample = table.rows(np.sort(np.random.default_rng(0).choice(len(table.X), _SAMPLE, False)))
    if not model.identified(sample)[0]:
        return None
    objective = model.objective(sample)
    found = search(objective, Options(tol=1e-4, max_iter=30, quick=True))
    return objective.user_params(found.theta)[0] if trace(found.covariance)[0] < _NEAR else None


def fit_tables(
    model: Observation,
    table: Table,
    n_params: int,
    options: Options,
    start: Array | None = None,
    identified: Mask | None = None,
) -> Fits:
    """Fit any batch of tests. One that cannot be fitted does not disturb the others.

    Which of them are ``identified`` does not depend on beta, and may be known already.
    """
    batch = table.batch
    fits = Fits(
        np.full((batch, n_params), np.nan),
        np.full((batch, n_params, n_params), np.nan),
        np.full(batch, Status.UNIDENTIFIED, dtype=np.int8),
        np.zeros(batch, dtype=np.intp),
        np.zeros(batch, dtype=bool),
    )
    usable = np.flatnonzero(model.identified(table) if identified is None else identified)
    size = max(1, _CELLS // len(table.X))
    for begin in range(0, len(usable), size):
        tests = usable[begin : begin + size]
        part = fit_objective(model.objective(table.tests(tests)), options, start)
        for field, value in zip(fits[:-1], part, strict=False):
            np.asarray(field)[tests] = value
    return fits
