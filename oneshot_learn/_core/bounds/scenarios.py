"""Weighted values of the assumed parameters, each of which leaves only the scale unknown."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..fitting import fit_tables
from ..observation import Observation
from ..solver.assumptions import ranges
from ..solver.roots import Roots, rising_roots
from ..solver.search import Options
from ..solver.table import Array, Index, Table

# This far from the ages of a test, the log scale is as good as infinite.
FAR = 300.0
# At this offset, lives end long before any real inspection, though after a check at age 0.
BRIEF = -12.0
# The number of cells that are evaluated together, which bounds the memory.
CELLS = 2**16
# Above this many rows there are fewer scenarios, to keep the time in bounds.
_MANY_ROWS = 200
_ADAPTATIONS = 12
_QUICK = Options(tol=1e-4, max_iter=60, quick=True)


@dataclass(frozen=True)
class Scenarios:
    """Parameters ``(scenarios, p)`` under which to judge one test, with weights that sum to 1.

    An ``offset`` is added to the scale's intercept, so a larger one means longer lives.
    """

    model: Observation
    table: Table
    params: Array
    weights: Array

    def at(
        self, function: Callable[[Array], Array], offset: Array, which: Index, rows: int = 0
    ) -> Array:
        """Evaluate a function of the parameters, which works on the table or on ``rows`` rows."""
        params = self.params[which]
        params[:, 0] += offset
        size = max(1, CELLS // (rows or len(self.table.X)))
        return np.concatenate([function(params[i : i + size]) for i in range(0, len(params), size)])

    @property
    def every(self) -> Index:
        """The index of all scenarios."""
        return np.arange(len(self.params))

    def chance(self, count: int, offset: Array, which: Index) -> Array:
        """Return the chance of at most ``count`` failures."""
        return self.at(lambda p: self.model.chance_of_at_most(count, p, self.table), offset, which)

    def _expected(self, offset: Array, which: Index) -> Array:
        return self.at(lambda p: self.model.expected_failures(p, self.table), offset, which)

    @cached_property
    def worst(self) -> Array:
        """The offset that gives the most failures.

        It can be finite where units were known to be working. With a short enough life, all but
        the immune had failed before; and the chances of survivors so unlikely lose their digits.
        """
        if not self.table.since.any():
            return np.full(len(self.params), -FAR)
        scan = np.append(-FAR, np.linspace(BRIEF, 6, 37 if self.model.life.immune else 7))
        expected = [self._expected(np.asarray(offset), self.every) for offset in scan]
        return scan[np.argmax(expected, axis=0)]

    @cached_property
    def typical(self) -> Roots:
        """An offset at which the failures seen are unremarkable, and the slope of a score there."""
        least, most = (self._expected(np.asarray(end), self.every) for end in (FAR, self.worst))
        target = np.minimum(np.maximum(self.table.n.sum() - least, 0) + 0.7, 0.9 * (most - least))
        target = np.maximum(target, 1e-200)

        def shortfall(offset: Array, which: Index) -> Array:
            ageing = np.maximum(self._expected(offset, which) - least[which], 1e-300)
            return np.log(target[which] / ageing).clip(-30, 30)

        found = rising_roots(shortfall, np.zeros(len(least)), 1.0, 0.1, (self.worst, FAR))
        return found._replace(slope=(found.slope * np.sqrt(target)).clip(1e-2, 1e6))

    def log_profile(self) -> Array:
        """Return the log-likelihood, maximised over the scale."""

        def height(offset: Array, which: Index) -> Array:
            return self.at(lambda p: self.model.log_likelihood(p, self.table).sum(1), offset, which)

        best = height(np.asarray(FAR), self.every)
        if not self.table.n.any():
            return best
        start, _, pace = self.typical

        def descent(x: Array, which: Index) -> Array:
            sides = [height((x + h) / pace[which], which) for h in (-1e-3, 1e-3)]
            best[which] = np.fmax(best[which], np.fmax(*sides))
            return np.nan_to_num((sides[0] - sides[1]) / 2e-3).clip(-1e3, 1e3)

        rising_roots(descent, start * pace, 1.0, 2e-3, (-FAR * pace, FAR * pace))
        return best

    def weighted(self, log_weights: Array) -> Self:
        """Give the scenarios these weights, and drop those that carry none."""
        weights = special.softmax(np.where(np.isnan(log_weights), -np.inf, log_weights))
        kept = ~(weights < 1e-10)
        return replace(self, params=self.params[kept], weights=weights[kept] / weights[kept].sum())


@cache
def _normal_points(dimensions: int, few: bool) -> tuple[Array, Array]:
    """Return even points of a widened normal law, and the log of the density that they have."""
    if dimensions <= 2:  # a Fibonacci lattice
        size, stride = (233, 144) if few else (987, 610)
        cube = (np.outer(np.arange(size), [1, stride][:dimensions]) % size) / size
    else:
        size = 1024 if few else 4096
        cube = qmc.Sobol(dimensions, scramble=False).random(size)
    points = special.ndtri(cube + 0.5 / size)
    return points * (1 + 1 / max(dimensions, 2)), -(points**2).sum(axis=1) / 2


def scenarios(model: Observation, table: Table, *, informed: bool = True) -> Scenarios:
    """Spread scenarios over the ranges, for a model that assumes all but the scale's intercept.

    A weight is the density of the ranges and, if ``informed``, the likelihood at the best scale.
    """
    centre = np.array([0.0, *(assumption.mid for assumption in sorted(model.assumed))])

    def spread(params: Array) -> Scenarios:
        aged = table.aged
        plain = Scenarios(model, table, params, np.ones(len(params)))
        params[:, 0] = plain.at(  # an offset of 0 makes the scale the greatest age in the test
            lambda p: model.life.log_exposure(p, aged.X, aged.tau)[0].max(axis=1),
            np.zeros(()),
            plain.every,
        )
        return plain

    if not (known := ranges(model.assumed)):
        return spread(centre[None])
    place, mid, sd = map(np.array, zip(*known, strict=True))
    points, log_density = _normal_points(len(known), len(table.X) > _MANY_ROWS)
    # The points follow the weights, which much data make far narrower than the ranges.
    mean, covariance = np.zeros(len(known)), np.eye(len(known))
    if informed and table.n.any() and len(table.X) > 1:
        fit = fit_tables(replace(model, beta=0.0, penalty=0.0), table, len(centre), _QUICK)
        if fit.converged[0]:
            root = fit.root[0, place] / sd[:, None]
            mean, covariance = (fit.params[0, place] - mid) / sd, root @ root.T
    for _ in range(_ADAPTATIONS):
        scores = mean + points @ np.linalg.cholesky(covariance).T
        params = np.tile(centre, (len(scores), 1))
        params[:, place] = mid + sd * scores
        found = spread(params)
        log_weights = -(scores**2).sum(axis=1) / 2 - log_density
        if informed:
            log_weights = np.fmax(log_weights + found.log_profile(), -np.inf)
        weights = special.softmax(log_weights)
        if not len(weights) * (weights @ weights) > 2.5:
            break
        mean = weights @ scores
        covariance = covariance / 10 + ((scores - mean).T * weights) @ (scores - mean)
    return found.weighted(log_weights)
