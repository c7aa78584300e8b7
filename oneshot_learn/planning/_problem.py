"""One planning problem: from the user's options to the best groups whose precision holds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .._core.fitting import std_errors
from .._core.solver.table import Array, Table, label_rows
from .._estimator.validation import check_choice, check_number
from ._criterion import Criterion
from ._guess import Guess
from ._information import Information
from ._limits import Limits
from ._precision import TOLERANCE, Precision, measure, refit
from ._search import Groups, Search

# Ever more cautious plans: the determinant's weight in the criterion, and a factor on the floor.
SAFEGUARDS = ((0.02, 1), (0.08, 1), (0.15, 2), (0.25, 2), (0.45, 3), (0.75, 4))
# Predictions divide by the rise of F with time. If its relative standard error is above this,
# they have heavy tails, which a simulation is slow to fit and may miss.
_WOBBLE = 0.18
# The log of the largest factor on the devices that is told apart from infinity.
_FAR = np.log(1e4)


class Solution(NamedTuple):
    """Groups, the safeguard that they were found under, and their simulated estimates."""

    groups: Groups
    safeguard: tuple[float, float]
    estimates: Array | None


class Problem:
    """A guess, candidate conditions, a criterion and limits."""

    def __init__(
        self,
        guess: Guess,
        X: Any,
        criterion: str,
        X_use: Any,
        t: Any,
        q: Any,
        min_expected: Any,
        **limits: Any,
    ) -> None:
        check_choice(criterion, "criterion", ("reliability", "quantile", "determinant"))
        self.guess, self.limits = guess, Limits.checked(**limits)
        self.targets = guess.targets(X_use, t, q)
        if criterion != "determinant" and criterion not in self.targets:
            needs = "the mission time t" if criterion == "reliability" else "the fraction failed q"
            raise ValueError(
                f"criterion={criterion!r} needs {needs}, with the use condition X_use."
            )
        self.aim = {name: target for name, target in self.targets.items() if name == criterion}

        given = guess.conditions(X)
        label = label_rows([*given.T, np.zeros(len(given))])[0]
        first = np.unique(label, return_index=True)[1]
        # The first row of the user's X for each distinct condition, and the way back.
        self.rows = np.sort(first)
        self.position = np.searchsorted(self.rows, first[label])
        guess.stresses(X, self.rows)
        self.X = given[self.rows]
        life = guess.model.life
        # Enough times, in every step, to identify the model if any can.
        times = np.arange(2.0, 4 + len(life.fractions)) * (life.starts[-1] or 1)
        times = np.concatenate([life.starts[1:2] / 2, life.starts[1:], times])
        if self.limits.earliest == self.limits.latest:
            times = np.array([self.limits.latest])
        defect = guess.defect(np.tile(self.X, (len(times), 1)), times.repeat(len(self.X)))
        if defect:
            raise ValueError(defect)
        self.info = Information(guess.model, guess.params, self.X)

        self.direction = None
        if self.aim:
            self.direction = self.aim[criterion].linear(guess.params)[1].ravel() @ self.info.to_user
        self.most = self.limits.most_devices(self.limits.earliest)
        if self.most > 1e12:
            raise ValueError(f"The limits allow {self.most:.3g} devices. Check their units.")
        self.floor = float(np.clip(self.most / (10 * self.info.n_params), 1, 5))
        if min_expected is not None:
            self.floor = check_number(min_expected, "min_expected")

    def search(self, blend: float, floor: float) -> Groups | None:
        """Return the best groups under one safeguard."""
        search = Search(self.info, Criterion(self.direction, blend), self.limits, floor)
        groups = search.best(thorough=floor == self.floor)
        if groups is None or self.guess.defect(self.X[groups.rows], groups.tau):
            return None
        return groups

    def log_variance(self, groups: Groups) -> float:
        """Return the user's criterion, with nothing blended in, up to a constant."""
        devices = self.info.devices(groups.tau, groups.rows)
        return float(Criterion(self.direction).value(devices, groups.K)[0])

    def _root(self, groups: Groups) -> Array:
        return self.info.root(self.info.devices(groups.tau, groups.rows), groups.K)

    def precision(self, groups: Groups, estimates: Array | None, everything: bool) -> Precision:
        """Measure what the criterion is about, or ``everything`` that the user named."""
        root = self._root(groups)
        targets = self.targets if everything else self.aim
        return measure(self.guess, root, targets, not self.aim, estimates)

    def gain(self, groups: Groups) -> float:
        """Return how many times the devices an even plan of this duration needs, to do as well."""
        rows = np.arange(len(self.X)).repeat(3)
        duration = groups.tau.max()
        times = np.linspace(max(duration / 3, self.limits.earliest), duration, 3)
        K = np.full(len(rows), groups.K.sum() / len(rows))
        even = Groups(rows, np.tile(times, len(self.X)), K)
        ours = self.log_variance(groups)

        def shortfall(log_factor: float) -> float:
            return self.log_variance(even._replace(K=K * np.exp(log_factor))) - ours

        if not self.info.known.any() or shortfall(0) == np.inf:
            return float(np.exp(shortfall(0)))
        # The ranges do not grow with the devices, so the variance is not in proportion.
        if not shortfall(_FAR) < 0 < shortfall(-_FAR):
            return np.inf if shortfall(0) > 1e-9 else 1.0
        return float(np.exp(optimize.brentq(shortfall, -_FAR, _FAR)))

    def _wobble(self, groups: Groups) -> float:
        """Return the largest relative standard error of the spread of life in any group."""
        quartiles = np.array([[0.25], [0.75]])
        value, gradient = self.info.log_quantiles(quartiles, groups.rows)
        root = self._root(groups)
        return float((std_errors(root, gradient[1] - gradient[0]) / (value[1] - value[0])).max())

    def _candidates(self) -> Iterator[Solution]:
        """Yield distinct plans, from the boldest, leaving out those that are plainly too bold."""
        found: list[tuple[float, Solution]] = []
        floor, ceiling = self.floor, float(self.most / (10 * self.info.n_params))
        for blend, factor in SAFEGUARDS:
            higher = min(self.floor * factor, ceiling)
            groups = self.search(blend, higher) if higher > floor else None
            if groups is not None:
                floor = higher
            else:
                ceiling = 0 if higher > floor else ceiling
                # The determinant's plan does not depend on the blend.
                if self.aim or blend == SAFEGUARDS[0][0]:
                    groups = self.search(blend, floor)
            if groups is None and not found:
                return
            if groups is None or any(_same(groups, other.groups) for _, other in found):
                continue
            found.append((self._wobble(groups), Solution(groups, (blend, floor), None)))
            if found[-1][0] <= _WOBBLE:
                yield found[-1][1]
        least = min((wobble for wobble, _ in found), default=0.0)
        yield from (solution for wobble, solution in found if _WOBBLE < wobble <= 1.2 * least)

    def solve(self, n_resamples: int, rng: np.random.Generator) -> Solution:
        """Return the boldest plan that simulation bears out, or else the best in simulation."""
        tried: list[Solution] = []
        for solution in self._candidates():
            if not n_resamples:
                return solution
            groups = solution.groups
            design = Table(self.X[groups.rows], groups.tau, groups.K, 0 * groups.K)
            estimates = refit(self.guess, design, n_resamples, rng)
            tried.append(solution._replace(estimates=estimates))
            # The margin allows for the simulation's own error.
            if self.precision(groups, estimates, False).holds(0.6 * TOLERANCE):
                return tried[-1]
        if not tried:
            raise ValueError(self._why_impossible())
        sound = [s for s in tried if self.precision(s.groups, s.estimates, False).holds()]
        return min(sound or tried, key=self._simulated_error)

    def _simulated_error(self, solution: Solution) -> tuple[float, float]:
        """Rank by failed fits, in steps of 5%, then by an error that wild fits do not swamp."""
        assert solution.estimates is not None
        failed = np.isnan(solution.estimates[:, 0])
        if failed.all():
            return np.inf, np.inf
        fitted, truth, free = solution.estimates[~failed], self.guess.params, self.info.free
        error = np.linalg.solve(self.info.to_user[free], (fitted - truth).T[free]).T
        for target in self.aim.values():
            error = target.linear(fitted)[0] - target.linear(truth)[0]
        size = np.log(np.quantile(np.abs(error), 0.9, axis=0, method="lower")).mean()
        return np.floor(failed.mean() / 0.05), float(size)

    def _why_impossible(self) -> str:
        limits, p = self.limits, self.info.n_params
        needed = p * int(np.ceil(max(2, 2 * self.floor)))
        if self.most < needed:
            return (
                f"The limits cannot be met: they allow {self.most:.0f} device(s), and {p} "
                f"parameter(s) need at least {needed}. Raise max_devices or the budget."
            )
        longest = limits.longest(needed)
        outlook = ""
        if longest < np.inf:
            F = np.exp(self.info.devices(np.full(len(self.X), longest)).log_F)
            outlook += f" By time {longest:.4g}, {_span(F)} of the devices fail."
        if longest < limits.latest:
            outlook += f" Running that long leaves money for only {needed} devices."
        if limits.earliest:
            R = np.exp(self.info.devices(np.full(len(self.X), limits.earliest)).log_R)
            outlook += f" At min_time, {_span(R)} of the devices survive."
        return (
            f"The limits cannot be met: no plan of at most {self.most:.0f} devices was found that "
            f"identifies the model with {self.floor:.3g} or more expected failures, and as many "
            f"survivors, in each group.{outlook} Allow more devices or time, add conditions at "
            "which devices fail in time, simplify the model, or lower min_expected."
        )


def _same(first: Groups, second: Groups) -> bool:
    return all(np.array_equal(a, b) for a, b in zip(first[:3], second[:3], strict=True))


def _span(shares: Array) -> str:
    ends = dict.fromkeys(f"{100 * share:.3g}%" for share in (shares.min(), shares.max()))
    return " to ".join(ends)
