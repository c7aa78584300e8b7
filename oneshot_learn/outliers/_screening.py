"""Find the set of test groups whose removal best explains a lack of fit."""

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from .._core.bounds.scatter import Measure, Scatter, groups_and_lots, scale_parameters
from .._core.fitting import fit_tables, std_errors
from .._core.inspected.observation import Inspected
from .._core.solver.assumptions import ranges
from .._core.solver.table import Array, Index, Table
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
# One bad group is the commonest fault, so it need stand out from any scatter a little less.
_LENIENCE = 0.5


class Groups(NamedTuple):
    """The test groups, with the first row and the lot of each, and each row's group or -1."""

    table: Table
    first: Index
    lot: Index
    member: Index


def form_groups(table: Table, devices: Array) -> Groups:
    """Pool the rows that have ``devices`` that count into groups, in the order of the table."""
    rows = np.flatnonzero(devices > 0)
    counted = table.rows(rows)
    label, lot = groups_and_lots(counted)
    earliest = np.unique(label, return_index=True)[1]
    first, number = np.unique(earliest[label], return_inverse=True)
    member = np.full(len(table.X), -1)
    member[rows] = number
    K, n = (np.bincount(number, count).astype(float) for count in (counted.K, counted.n))
    return Groups(counted.rows(first)._replace(K=K, n=n), rows[first], lot[label[first]], member)


def _binomial_deviance(K: Array, n: Array, expected: Array) -> Array:
    survivors = np.maximum(K - expected, 0)
    return 2 * (special.rel_entr(n, expected) + special.rel_entr(K - n, survivors))


class _Fit(NamedTuple):
    """A fit without some groups. One that ran off has the deviance that it was approaching."""

    deviance: float
    converged: bool
    params: Array
    root: Array
    # The part of the deviance that lies between lots, and not within them.
    between: float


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
    pvalue: Array
    # The scatter of all the groups, where that explains the misfit better than bad groups do.
    scatter: float = 1.0


class Screening:
    """Minimise the deviance plus a price for each group dropped.

    The price is the chi-squared point at ``alpha / groups``, so a group goes only if its own
    test rejects it, given the others that go. Whole sets are compared, two sizes beyond the
    best so far, which finds groups that mask each other and clears those that they incriminate.

    The groups of a readout test are its readouts, and a whole lot can go at one price. General
    scatter is a rival explanation of any misfit, and the sets are compared under it too.
    """

    def __init__(
        self, estimator: OneShotEstimator, formed: Groups, names: list[str], alpha: float
    ) -> None:
        groups, self.lot = formed.table, formed.lot
        self.options, self.groups, self.alpha = estimator._solver_options(), groups, alpha
        self.model = cast(Inspected, estimator._build(estimator._settings(names, groups)))
        self.count = len(groups.X)
        self.size = len(estimator._labels(self.model, names))
        self.spare = self.count - self.size + len(self.model.assumed)
        sizes = np.bincount(self.lot)
        self.spare_lots = len(sizes) - scale_parameters(self.model, groups.X)
        self.readouts = len(sizes) < self.count
        # With too few lots to outvote a bad one, any of them could be it.
        self.lots = [
            frozenset(np.flatnonzero(self.lot == lot).tolist())
            for lot in np.flatnonzero((sizes > 1) & (self.spare_lots >= 2))
        ]
        self.level = alpha / (self.count + len(self.lots))
        self.price = special.chdtri(1, self.level)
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
        fits = fit_tables(self.model, batch, self.size, options)
        deviance = np.where(keep, self._deviances(fits.params), 0.0).sum(axis=1)
        for place, mid, sd in ranges(self.model.assumed):
            deviance += ((fits.params[:, place] - mid) / sd) ** 2
        deviance[np.isnan(deviance)] = np.inf
        between = np.zeros(len(new))
        if self.readouts:
            expected = batch.K * np.exp(self.model.log_probabilities(fits.params, self.groups))
            totals = np.zeros((self.lot.max() + 1, 3, len(new)))
            np.add.at(totals, self.lot, np.transpose([batch.K, batch.n, expected], (2, 0, 1)))
            between = _binomial_deviance(*totals.swapaxes(0, 1)).sum(axis=0)
        results = map(_Fit, deviance, fits.converged, fits.params, fits.root, between)
        self.fits.update(zip(new, results, strict=True))

    def _items(self, dropped: Dropped) -> list[Dropped]:
        """Split a set into whole lots and single groups."""
        lots = [lot for lot in self.lots if lot <= dropped]
        return lots + [frozenset([group]) for group in dropped.difference(*lots)]

    def _fine(self, dropped: Dropped) -> float:
        if not self.lots:
            return self.price * len(dropped)
        return sum(special.chdtri(len(item), self.level) for item in self._items(dropped))

    def _cost(self, dropped: Dropped) -> float:
        return self.fits[dropped].deviance + self._fine(dropped)

    def _scattered(self, dropped: Dropped) -> tuple[float, Measure]:
        """Return the cost of a set if the other groups, or their lots, scatter; and that scatter.

        The scatter's factor is fitted, so the deviance gives way to its logarithm. Dropping a
        group then amounts to an F test, whose level the surcharge sets.
        """
        fit, items = self.fits[dropped], self._items(dropped)
        whole = sum(len(item) > 1 for item in items)
        levels = [(fit.deviance, self.spare, self.spare - len(dropped))]
        levels += [(fit.between, self.spare_lots, self.spare_lots - whole)] * self.readouts
        lenient = len(items) == 1 and not self.model.dispersion
        surcharge = -_LENIENCE if lenient else _CLOSE * len(items)
        options = [(np.inf, Measure(1.0, 0))]
        for deviance, df, left in levels:
            if 0 < left < deviance < np.inf:
                saved = deviance - left - df * np.log(deviance / left)
                cost = self._cost(dropped) - saved + surcharge
                options.append((cost, Measure(deviance / left, left)))
        return min(options)

    def _larger(self, dropped: Dropped) -> list[Dropped]:
        """List the sets with one more group or lot, short of half of those to spare."""
        # Beyond half, the bad ones could as well be those that are kept.
        groups = self._suspects(dropped, _SEARCHED)
        lots = [lot for lot in self.lots if not lot.isdisjoint(groups)]
        return [
            larger
            for larger in [dropped | {group} for group in groups] + [dropped | lot for lot in lots]
            if len(larger) <= self.spare // 2
            and sum(lot <= larger for lot in self.lots) <= max(self.spare_lots // 2, 0)
        ]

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
        for size in range(1, self.spare // 2 + 1):
            taken = len(self._items(best))
            if size > taken + 2 or self._cost(best) + _CLOSE <= self.price * size:
                break
            level = [larger for base in level[:width] for larger in self._larger(base)]
            self._fit(level, quick=True)
            level = [s for s in dict.fromkeys(level) if np.isfinite(self._cost(s))]
            level.sort(key=self._cost)
            self._fit(level[:_CHECKED])
            rival = min(level[:_CHECKED], key=self._cost, default=best)
            # With several groups gone the model can bend through those left, so a leap to two
            # more must be clearly better, and not merely as good.
            if self._cost(rival) + _CLOSE * (len(self._items(rival)) > taken + 1) < self._cost(
                best
            ):
                best = rival
        while True:
            self._fit(smaller := [best - item for item in self._items(best)])
            if (better := min([best, *smaller], key=self._cost)) == best:
                return best
            best = better

    def verdict(self) -> Verdict:
        """Run the search. Call it with NumPy's warnings off."""
        best, cost, scatter = self._search(), self._cost, Scatter()
        rival = min(self.fits, key=self._scattered)
        # The benefit of the doubt goes to one bad group, but to scatter if the user expects it.
        benefit = -1 if self.model.dispersion else len(self._items(best)) == 1
        margin = self._cost(best) - self._scattered(rival)[0]
        if best and rival != best and margin > _CLOSE * benefit:
            self._fit([rival])
            best, scatter = rival, Scatter((self._scattered(rival)[1],))
            cost = lambda dropped: self._scattered(dropped)[0]  # noqa: E731
        self._fit((s for out in self._items(best) for s in self._larger(best - out)), quick=True)
        gaps = {s: cost(s) - cost(best) for s in self.fits if not (s < best or s > best)}
        rivals = frozenset().union(*(s ^ best for s, gap in gaps.items() if gap < _CLOSE))
        agreed = best.intersection(*(s for s, gap in gaps.items() if abs(gap) < _TIED))
        # One device is no evidence against its group. Where failures are rare, dropping a real
        # one lets the fit collapse to a step, for a fall in deviance far beyond chi-squared.
        # The search still sets it aside, or sound groups would be dropped to make room for it.
        excess = self.groups.K * self.model.gaps(self.fits[best].params[None], self.groups)[0]
        slight = frozenset().union(
            *(item for item in self._items(agreed) if np.abs(excess[list(item)]).sum() <= 1)
        )
        agreed -= slight
        self._fit([agreed])
        usable = [s for s, fit in self.fits.items() if s <= agreed and fit.converged]
        dropped = agreed if agreed in usable else min(usable, key=self._cost, default=frozenset())

        left = self.spare - len(best)
        misfit = left > 0 and special.chdtrc(left, self.fits[best].deviance) < self.level
        exhausted = bool(misfit and len(best) == self.spare // 2)

        fit = self.fits[dropped]
        F = np.exp(self.model.log_probabilities(fit.params[None], self.groups)[0])
        expected = self.groups.K * (F if fit.converged else np.nan)
        fall, pvalue = self._evidence(dropped | slight, scatter)
        needed, factor = agreed - dropped, float(np.fmax(scatter.factor, 1.0))
        return Verdict(dropped, rivals, needed, slight, exhausted, expected, fall, pvalue, factor)

    def _evidence(self, aside: Dropped, scatter: Scatter) -> tuple[Array, Array]:
        """Return the fall in deviance without each group, or its lot if that went, and its test."""
        tested = self._items(aside) + [frozenset([g]) for g in self._suspects(aside, _REPORTED)]
        self._fit([aside, *(aside ^ item for item in tested)])
        fall, pvalue = np.full((2, self.count), np.nan)
        for item in tested:
            without, df = self.fits[aside | item].deviance, len(item)
            if np.isfinite(without):
                fall[list(item)] = value = max(self.fits[aside - item].deviance - without, 0.0)
                pvalue[list(item)] = scatter.widened(special.chdtrc(df, value), value, df)
        return fall, np.minimum(pvalue * self.alpha / self.level, 1.0)
