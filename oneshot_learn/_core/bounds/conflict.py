"""Test each assumption against the data.

An assumption is released, by giving it a range too wide to matter. Twice the fall in the loss is
then the likelihood ratio of a fixed value; for a range, it sets the gap between the data and the
middle against the errors of both. Either is chi-square on one degree.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..fitting import Fits, fit_objective
from ..inspected.observation import Inspected
from ..observation import Observation
from ..solver.assumptions import Assumption
from ..solver.linalg import inverse_positive
from ..solver.search import Options
from ..solver.table import Array, Table
from .scatter import Scatter, measure

# The chance of a false alarm, shared among a model's assumptions.
ALPHA = 0.01
# The score statistic, which needs no fit, clears an assumption if it is below this.
_CLEARED = 3.0
# A released parameter's standard deviation, in log life, log shape or logit.
_WIDE = 10.0
# A second assumption is as good a culprit if its statistic is this close to the worst.
_TIE = 4.0
_ONE = np.zeros(1, dtype=np.intp)


class Conflict(NamedTuple):
    """An assumption that the data contradict, and their own estimate and its standard error.

    The error is infinite if they point only one way. ``rivals`` are the places of other
    assumptions whose release would mend the fit about as well.
    """

    place: int
    estimate: float
    error: float
    rivals: tuple[int, ...]


class _Release(NamedTuple):
    statistic: float
    model: Observation
    fits: Fits


def _spare(model: Observation, table: Table) -> float:
    """Return the share of a timed test's failure times that is left to measure the shape.

    A scale that can pass through all of them makes the likelihood unbounded in the shape, and a
    few more still inflate the statistic.
    """
    shape = 1 + model.life.stresses(table.X)  # its place, after the scale's parameters
    fixed = {assumption.place for assumption in model.assumed if not assumption.sd}
    if isinstance(model, Inspected) or not model.life.family.has_shape or shape in fixed:
        return 1.0
    times = int(np.count_nonzero(table.n))
    return max(times - len(set(range(shape)) - fixed), 0) / times


def _release(
    model: Observation, table: Table, params: Array, own: Assumption, wide: float, options: Options
) -> _Release | None:
    """Refit without one assumption, unless the data plainly agree with it."""
    place, mid, sd = own
    loose = tuple(a._replace(sd=wide) if a.place == place else a for a in model.assumed)
    model = replace(model, assumed=loose)
    objective = model.objective(table)
    theta, row, devices = (
        objective.working_params(params),
        objective.to_user[place],
        objective.devices[0],
    )
    loss, gradient, _ = objective.evaluate(theta, _ONE)
    J, K = objective.information(theta, _ONE)
    pull = inverse_positive(J)[0] @ row
    variance = pull @ K[0] @ pull / devices + sd**2
    if (params[0, place] - pull @ gradient[0] - mid) ** 2 < _CLEARED * variance:
        return None
    fits = fit_objective(objective, options)
    if not fits.converged[0]:
        return None
    theta = objective.working_params(fits.params)
    statistic = 2 * devices * (loss - objective.evaluate(theta, _ONE)[0])[0]
    statistic += ((params[0, place] - mid) / sd) ** 2 if sd else 0.0
    if model.beta:  # a robust loss is on a scale of its own
        statistic *= np.nan_to_num((pull @ row / devices + sd**2) / variance, nan=1.0)
    return _Release(float(statistic) * _spare(model, table), model, fits)


def _suggestion(
    found: _Release, table: Table, place: int, wide: float, options: Options
) -> tuple[float, float]:
    """Return the data's own estimate of a released parameter, and its standard error."""
    free = replace(found.model, assumed=tuple(a for a in found.model.assumed if a.place != place))
    if free.identified(table).all():
        fits = fit_objective(free.objective(table), options, found.fits.params[0])
        if fits.converged[0] and (error := fits.std_errors()[0, place]) < wide / 3:
            return float(fits.params[0, place]), float(error)
    return float(found.fits.params[0, place]), np.inf


def _scatter(model: Observation, table: Table, wide: dict[int, float], options: Options) -> Scatter:
    """Return the scatter between groups that remains when every assumption is released.

    Lots that differ would otherwise seem to contradict a true assumption.
    """
    if isinstance(model, Inspected):
        loose = replace(
            model, assumed=tuple(a._replace(sd=wide.get(a.place, a.sd)) for a in model.assumed)
        )
        fits = fit_objective(loose.objective(table), options)
        if fits.converged[0]:
            scatter = measure(loose, fits.params, table)
            if model.dispersion or scatter.clear:
                return scatter
    return Scatter()


def conflicts(
    model: Observation, table: Table, params: Array, spans: Array, options: Options
) -> list[Conflict]:
    """Return the assumptions that one test contradicts, the worst first.

    ``spans`` holds, for each parameter, the spread of the column that it multiplies; 1 if there
    is none. One with no spread cannot be tested.
    """
    pending = [assumption for assumption in model.assumed if spans[assumption.place] > 0]
    alpha = ALPHA / max(len(pending), 1)
    critical = Scatter().chi_square(1, alpha)
    wide = {a.place: max(_WIDE / spans[a.place], 10 * a.sd) for a in pending}
    culprits: dict[int, tuple[int, ...]] = {}
    while pending:
        tried = {
            a.place: _release(model, table, params, a, wide[a.place], options) for a in pending
        }
        if not culprits and any(r and r.statistic > critical for r in tried.values()):
            scatter = _scatter(model, table, wide, options)
            critical, stretch = scatter.chi_square(1, alpha), scatter.stretch(0.025)
        failed = {place: r for place, r in tried.items() if r and r.statistic > critical}
        if not failed:
            break
        place = max(failed, key=lambda j: failed[j].statistic)
        last = failed.pop(place)
        culprits[place] = tuple(j for j, r in failed.items() if r.statistic > last.statistic - _TIE)
        model, params = last.model, last.fits.params
        pending = [assumption for assumption in pending if assumption.place != place]
    found = []
    for place, rivals in culprits.items():
        estimate, error = _suggestion(last, table, place, wide[place], options)
        rivals = tuple(j for j in rivals if j not in culprits)
        found.append(Conflict(place, estimate, error * stretch, rivals))
    return found
