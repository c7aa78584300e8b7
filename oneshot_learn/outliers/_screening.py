"""Find the set of test groups whose removal best explains a lack of fit."""

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from .._core.fitting import fit_tables, std_errors
from .._core.inspected.observation import Inspected
from .._core.solver.table import Array, Index, Table, label_rows
from ..one_shot import OneShotEstimator

Dropped = frozenset[int]

# Only this many of the most suspect groups are refitted without: in the search, and at its end.
_SEARCHED, _REPORTED = 40, 200
# The table cells that one level of the search may fit, which sets how many sets it extends.
_CELLS = 20_000
# The best sets of each size, which get the solver's whole search.
_CHECKED = 3
# Sets whose deviances are this close are equally suspect; this close, indistinguishable.
_CLOSE, _TIED = 2.0, 1e-4


def form_groups(table: Table) -> tuple[Table, Index, Index]:
    """Return the test groups, the first row of each, and each row's group (-1 if it is empty).

    A row is a group. But single devices at one condition are pooled, and so are the rows of a
    table that lists failures and survivors apart.
    """
    rows = np.flatnonzero((table.K > 0) & (table.tau > 0))
    X, tau, K, n = table.rows(rows)[:4]
    pooled = (K == 1) | ((n == 0) | (n == K)).all()
    label = label_rows([*X.T, tau, np.where(pooled, -1.0, rows)])[0]
    earliest = np.unique(label, return_index=True)[1]
    first, label = np.unique(earliest[label], return_inverse=True)
    member = np.full(len(table.X), -1)
    member[rows] = label
    K, n = (np.bincount(label, count).astype(float) for count in (K, n))
    return Table(X[first], tau[first], K, n), rows[first], member


class _Fit(NamedTuple):
    """A fit without some groups. One that ran off has the deviance that it was approaching."""

    deviance: float
    converged: bool
    params: Array
    root: Array


class Verdict(NamedTuple):
    """What to drop, what casts doubt on that, and the evidence by group."""

    dropped: Dropped
    # Suspects that the data cannot choose between.
    rivals: Dropped
    # Suspects that stay, because the model has no estimate without them.
    needed: Dropped
    # Suspects that stay, because one device is all that is odd about them.
    slight: Dropped
    # Whether the most that may be dropped still leaves a lack of fit.
    exhausted: bool
    expected: Array
    fall: Array


class Screening:
    """Minimise the deviance plus a price for each group dropped.

    The price is the chi-squared point at ``alpha / groups``, so a group goes only if its own
    test rejects it, given the others that go. Whole sets are compared, two sizes beyond the
    best so far, which finds groups that mask each other and clears those that they incriminate.
    """

    def __init__(
        self, estimator: OneShotEstimator, groups: Table, names: list[str], alpha: float
    ) -> None:
        self.options, self.groups, self.alpha = estimator._solver_options(), groups, alpha
        self.model = cast(Inspected, estimator._build(estimator._settings(names, groups)))
        self.count = len(groups.X)
        self.spare = self.count - len(estimator._labels(self.model, names))
        self.price = special.chdtri(1, alpha / self.count)
        K, n = groups.K, groups.n
        self.saturated = special.xlogy(n, n / K) + special.xlogy(K - n, (K - n) / K)
        self.fits: dict[Dropped, _Fit] = {}
        self.thorough: set[Dropped] = set()

    def _deviances(self, params: Array) -> Array:
        return 2 * (self.saturated - self.model.log_likelihood(params, self.groups))

    def _fit(self, sets: Iterable[Dropped], quick: bool = False) -> None:
        """Fit without each set; if ``quick``, with no search for a second maximum."""
        known = self.fits if quick else self.thorough
        new = [dropped for dropped in dict.fromkeys(sets) if dropped not in known]
        self.thorough.update(() if quick else new)
        if not new:
            return
        keep = np.ones((len(new), self.count), dtype=bool)
        for mask, dropped in zip(keep, new, strict=True):
            mask[list(dropped)] = False
        batch = self.groups._replace(K=self.groups.K * keep, n=self.groups.n * keep)
        options = self.options._replace(quick=quick)
        fits = fit_tables(self.model, batch, self.count - self.spare, options)
        deviance = np.where(keep, self._deviances(fits.params), 0.0).sum(axis=1)
        deviance[np.isnan(deviance)] = np.inf
        results = map(_Fit, deviance, fits.converged, fits.params, fits.root)
        self.fits.update(zip(new, results, strict=True))

    def _cost(self, dropped: Dropped) -> float:
        return self.fits[dropped].deviance + self.price * len(dropped)

    def _suspects(self, dropped: Dropped, most: int) -> list[int]:
        """List the other groups; in a large test, those with the largest scaled residuals."""
        if (self.groups.K == 1).all():
            return []
        order = np.arange(self.count)
        if self.count > most:
            fit, K = self.fits[dropped], self.groups.K
            at = self.model.tails(fit.params[None], self.groups)
            error = std_errors(fit.root, self.model.index(fit.params[None], self.groups)[2][0])
            leverage = np.nan_to_num(K * at.hazard[0] * at.reverse_hazard[0] * error**2)
            order = np.argsort(-self._deviances(fit.params[None])[0] / (1 - leverage.clip(0, 0.99)))
        return [group for group in order.tolist() if group not in dropped][:most]

    def _search(self) -> Dropped:
        best: Dropped = frozenset()
        self._fit([best])
        level, width = [best], max(2, _CELLS // (self.count * min(self.count, _SEARCHED)))
        # Beyond half of the spare groups, the bad ones could as well be those that are kept.
        for size in range(1, self.spare // 2 + 1):
            if size > len(best) + 2 or self._cost(best) + _CLOSE <= self.price * size:
                break
            level = [base | {g} for base in level[:width] for g in self._suspects(base, _SEARCHED)]
            self._fit(level, quick=True)
            level = [s for s in dict.fromkeys(level) if np.isfinite(self._cost(s))]
            level.sort(key=self._cost)
            self._fit(level[:_CHECKED])
            rival = min(level[:_CHECKED], key=self._cost, default=best)
            # With several groups gone the model can bend through those left, so a leap to two
            # more must be clearly better, and not merely as good.
            if self._cost(rival) + _CLOSE * (len(rival) > len(best) + 1) < self._cost(best):
                best = rival
        while True:
            self._fit(smaller := [best - {group} for group in best])
            if (better := min([best, *smaller], key=self._cost)) == best:
                return best
            best = better

    def verdict(self) -> Verdict:
        """Run the search. Call it with NumPy's warnings off."""
        best = self._search()
        others = self._suspects(best, _SEARCHED)
        self._fit((best - {out} | {group} for out in best for group in others), quick=True)
        gaps = {
            s: self._cost(s) - self._cost(best) for s in self.fits if not (s < best or s > best)
        }
        rivals = frozenset().union(*(s ^ best for s, gap in gaps.items() if gap < _CLOSE))
        agreed = best.intersection(*(s for s, gap in gaps.items() if abs(gap) < _TIED))
        # One device is no evidence against its group. Where failures are rare, dropping a real
        # one lets the fit collapse to a step, for a fall in deviance far beyond chi-squared.
        # The search still sets it aside, or sound groups would be dropped to make room for it.
        excess = self.groups.K * self.model.gaps(self.fits[best].params[None], self.groups)[0]
        slight = frozenset(group for group in agreed if abs(excess[group]) <= 1)
        agreed -= slight
        self._fit([agreed])
        usable = [s for s, fit in self.fits.items() if s <= agreed and fit.converged]
        dropped = agreed if agreed in usable else min(usable, key=self._cost, default=frozenset())

        left = self.spare - len(best)
        misfit = (
            left > 0 and special.chdtrc(left, self.fits[best].deviance) < self.alpha / self.count
        )
        exhausted = bool(misfit and len(best) == self.spare // 2)

        aside = dropped | slight
        self._fit([aside])
        tested = [*aside, *self._suspects(aside, _REPORTED)]
        self._fit(aside ^ {group} for group in tested)
        fall = np.full(self.count, np.nan)
        for group in tested:
            without = self.fits[aside | {group}].deviance
            if np.isfinite(without):
                fall[group] = max(self.fits[aside - {group}].deviance - without, 0.0)
        fit = self.fits[dropped]
        F = np.exp(self.model.log_probabilities(fit.params[None], self.groups)[0])
        expected = self.groups.K * (F if fit.converged else np.nan)
        return Verdict(dropped, rivals, agreed - dropped, slight, exhausted, expected, fall)
