"""The search for the best groups: weights on a grid, then free times, then whole devices."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._core.solver.table import Array, Index
from ._criterion import Criterion
from ._information import Information
from ._limits import Limits, apportion

# The times tried in each condition, before they are set free.
_GRID = 25
# A further group must lower the variance by this share to be worth a laboratory's trouble.
_GROUP_PRICE = 0.002
# Groups at one condition are duplicates if their log odds of failure are this close.
_DUPLICATE = 0.4
# The score of groups that break a limit, before the size of the breach is added.
_BREACH = 1e3
# Duds are best counted before ageing starts, and immune units once it is over: to within this.
_SETTLED = 1e-5


class Groups(NamedTuple):
    """The condition, time and size of each group. A lower ``score`` is better."""

    rows: Index
    tau: Array
    K: Array
    score: float = np.inf

    def without(self, group: int) -> "Groups":
        """Share one group's devices among the others."""
        kept = np.arange(len(self.K)) != group
        K = self.K[kept]
        return Groups(self.rows[kept], self.tau[kept], K * (self.K.sum() / K.sum()))


class Search:
    """Minimise a criterion within limits.

    Each group must expect at least ``floor`` failures and as many survivors. That makes the
    choice of groups combinatorial, so they are dropped and added one at a time.
    """

    def __init__(self, info: Information, criterion: Criterion, limits: Limits, floor: float):
        self.info, self.criterion, self.limits, self.floor = info, criterion, limits, floor
        self.smallest = max(2.0, 2 * floor)
        self.most = limits.most_devices(limits.earliest)
        rare = np.clip(floor / self.most, 1e-9, 0.5)
        # The log times at which each condition could have a group; none if start > end.
        life = info.model.life
        early, late = (min(rare, _SETTLED) if has else rare for has in (life.duds, life.immune))
        self.start = np.maximum(info.log_quantile(early), np.log(limits.earliest))
        self.end = np.minimum(info.log_quantile(1 - late), np.log(limits.longest(self.smallest)))
        self.spread = info.log_quantile(0.75) - info.log_quantile(0.25)
        # A group is at its smallest when its time is as near the median as the limits allow.
        median = np.exp(np.clip(info.log_quantile(0.5), self.start, self.end))
        self.fewest = self._needed(median, np.arange(len(median)))

    def best(self, thorough: bool) -> Groups | None:
        """Return the best groups of whole devices, or None if the limits allow none."""
        if not (self.start <= self.end).any() or self.most < self.smallest * self.info.n_params:
            return None
        durations = np.exp(self.end[self.start <= self.end].max(keepdims=True))
        if self.limits.time_is_rationed:
            shortest = np.exp(self.start.min())
            spaced = (space(shortest, durations[0], 7)[1:] for space in (np.geomspace, np.linspace))
            durations = np.concatenate(list(spaced))
            rough = [self._from_grid(self.criterion, duration, 20).score for duration in durations]
            durations = durations[np.argsort(rough)]
        starts = [self._from_grid(self.criterion, duration) for duration in durations[:2]]
        if self.criterion.direction is not None:
            starts.append(self._from_grid(Criterion(None), durations[0]))
        best = self._finish(starts)
        # Under tight limits, a start that looks worse may be the only one that leads to a plan.
        for duration in durations if best is None and thorough else ():
            start = self._from_grid(Criterion(None), duration)
            best = self._finish([self._fewest_groups(start)]) if start.score < np.inf else None
            if best is not None:
                break
        return best

    def _finish(self, starts: list[Groups]) -> Groups | None:
        """Improve each start, and round the best that meets the limits."""
        found = [self._prune(self._polish(start)) for start in starts if start.score < np.inf]
        found = sorted((groups for groups in found if groups.score < np.inf), key=_score)
        for groups in (self._extend(found[0]), *found) if found else ():
            whole = self._whole(groups) if groups.score < _BREACH else None
            if whole is not None:
                return whole
        return None

    def _fewest_groups(self, groups: Groups) -> Groups:
        """Drop the groups that need most devices to meet the floor, down to one a parameter."""
        while len(groups.rows) > self.info.n_params:
            others = groups.K * (1 - np.eye(len(groups.K)))
            value = self.criterion.value(self.info.devices(groups.tau, groups.rows), others)
            needed = np.where(value < np.inf, self._needed(groups.tau, groups.rows), 0)
            groups = groups.without(int(needed.argmax()))
        return groups._replace(score=0.0)

    def _grid(self, duration: float) -> tuple[Index, Array]:
        """Return the conditions that can be used, and times for each, ``(_GRID, conditions)``."""
        end = np.minimum(self.end, np.log(duration))
        rows = np.flatnonzero(self.start <= end)
        ends = self.info.log_aged(np.exp([self.start[rows], end[rows]]), rows)
        # Even steps in the normal score of F suit every family.
        first, last = special.ndtri_exp(ends)
        fractions = special.ndtr(np.linspace(first, last, _GRID))
        log_tau = self.info.log_quantiles(fractions, rows)[0]
        return rows, np.exp(np.clip(log_tau, self.start[rows], end[rows]))

    def _from_grid(self, criterion: Criterion, duration: float, steps: int = 150) -> Groups:
        """Weigh a grid by the multiplicative algorithm, and make a group of each peak."""
        rows, tau = self._grid(duration)
        total = self.limits.most_devices(duration)
        devices = self.info.devices(tau.ravel(), np.tile(rows, _GRID))
        devices = devices._replace(known=devices.known / max(total, 1))  # the weights sum to 1
        weight = np.full(tau.size, 1 / tau.size)
        for _ in range(steps):
            value, worth = criterion.linearise(devices, weight)
            if value == np.inf or not total:
                return Groups(rows[:0], tau[0, :0], weight[:0])
            gain = worth(devices)
            weight = weight * np.maximum(gain / (weight @ gain), 0.1) ** 0.7
            weight /= weight.sum()
        peaks = []
        for row, times, w in zip(rows, tau.T, weight.reshape(tau.shape).T, strict=True):
            valleys = 1 + np.flatnonzero((w[1:-1] < w[:-2]) & (w[1:-1] <= w[2:]))
            for part in np.split(np.arange(_GRID), valleys):
                if w[part].sum() > 5e-4:
                    time = np.exp(np.average(np.log(times[part]), weights=w[part]))
                    peaks.append((w[part].sum(), row, time))
        largest = sorted(peaks, reverse=True)[: 3 * self.info.size]
        share, chosen, times = map(np.array, zip(*largest, strict=True))
        return Groups(chosen, times, total * share, value - np.log(total))

    def _polish(self, groups: Groups) -> Groups:
        """Move the times and the sizes, as real numbers, to a local minimum."""
        rows, count, limits = groups.rows, len(groups.rows), self.limits
        if count < self.info.n_params:
            return groups._replace(score=np.inf)
        excess = self.fewest[rows].sum() / self.most - 1
        if excess > 0:
            return groups._replace(score=_BREACH + 1 + excess)
        spread, origin, total = self.spread[rows], self.start[rows], groups.K.sum()
        step = 1e-5
        sides = np.exp(step * np.array([[0.0], [-1.0], [1.0]]) * spread)
        latest: dict[bytes, tuple[float, Array, Array, Array]] = {}

        def unpack(x: Array) -> tuple[Array, Array]:
            x = np.clip(x, low, high)
            return np.exp(origin + spread * x[:count]), total * x[count:]

        def evaluate(x: Array) -> tuple[float, Array, Array, Array]:
            """Return the criterion and the slack in the limits, each with its derivatives."""
            if x.tobytes() in latest:
                return latest[x.tobytes()]
            tau, K = unpack(x)
            near = self.info.devices(tau * sides, rows)
            value, worth = self.criterion.linearise(near.first(), K)
            gain = worth(near)
            gradient = np.concatenate([K * (gain[1] - gain[2]) / (2 * step), -total * gain[0]])
            slack = [np.array([1 - K.sum() / self.most])]
            change = [np.repeat([[0, -total / self.most]], count, axis=1)]
            if limits.time_is_rationed:
                price = limits.time_cost * tau / limits.budget
                slack.append(1 - price - limits.device_cost * K.sum() / limits.budget)
                each = np.full((count, count), limits.device_cost * total / limits.budget)
                change.append(-np.hstack([np.diag(price * spread), each]))
            for log_p in (near.log_F, near.log_R) if self.floor else ():
                p, rise = np.exp(log_p[0]), (log_p[2] - log_p[1]) / (2 * step)
                slack.append((K * p - self.floor) / np.sqrt(self.floor * total))
                both = np.hstack([np.diag(K * p * rise), np.diag(total * p)])
                change.append(both / np.sqrt(self.floor * total))
            latest.clear()
            latest[x.tobytes()] = found = (
                min(value, _BREACH),
                np.nan_to_num(gradient, posinf=0.0, neginf=0.0),
                np.concatenate(slack),
                np.vstack(change),
            )
            return found

        low = np.repeat([0, self.smallest / total], count)
        high = np.concatenate([(self.end[rows] - origin) / spread, np.full(count, np.inf)])
        high = np.maximum(high, low + 1e-12)  # rounding must leave room between the two
        x = np.concatenate([(np.log(groups.tau) - origin) / spread, groups.K / total])
        # The bounds go in as constraints, as SLSQP treats them anyway. Given as bounds, a rounding
        # error at one makes SciPy warn, and no warning can be silenced safely in threads.
        walls = np.vstack([np.eye(2 * count), -np.eye(count, 2 * count)])
        offsets = np.concatenate([-low, high[:count]])
        x = optimize.minimize(
            lambda x: evaluate(x)[:2],
            np.clip(x, low, high),
            jac=True,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda x: np.concatenate([evaluate(x)[2], walls @ x + offsets]),
                "jac": lambda x: np.vstack([evaluate(x)[3], walls]),
            },
            options={"maxiter": 40, "ftol": 1e-7},
        ).x
        value, _, slack, _ = evaluate(x)
        polished = Groups(rows, *unpack(x))
        if value >= _BREACH or not np.isfinite(slack).all():
            return polished
        merged = self._merge(polished)
        if merged is not None:
            return self._polish(merged)
        breach = -slack.min()
        score = _BREACH + breach if breach > 1e-5 else value + _GROUP_PRICE * count
        return polished._replace(score=score)

    def _merge(self, groups: Groups) -> Groups | None:
        """Join the two groups that are most alike, if they are duplicates."""
        at = self.info.devices(groups.tau, groups.rows)
        odds = at.log_F - at.log_R
        same = np.triu(groups.rows[:, None] == groups.rows, 1)
        distance = np.where(same, np.abs(odds[:, None] - odds), np.inf)
        if not distance.min() < _DUPLICATE:
            return None
        pair = list(np.unravel_index(distance.argmin(), distance.shape))
        tau, K = groups.tau.copy(), groups.K.copy()
        tau[pair[0]] = np.average(tau[pair], weights=K[pair])
        K[pair] = K[pair].sum(), 0
        return Groups(groups.rows, tau, K).without(int(pair[1]))

    def _prune(self, groups: Groups) -> Groups:
        """Drop groups for as long as that helps, trying first those that are missed least."""
        while len(groups.rows) > self.info.n_params:
            others = groups.K * (1 - np.eye(len(groups.K)))
            others *= groups.K.sum() / others.sum(axis=1, keepdims=True)
            value = self.criterion.value(self.info.devices(groups.tau, groups.rows), others)
            order = [i for i in np.argsort(value)[:4] if value[i] < np.inf]
            trials = (self._polish(groups.without(i)) for i in order)
            better = next((trial for trial in trials if trial.score < groups.score), None)
            if better is None:
                break
            groups = better
        return groups

    def _extend(self, groups: Groups) -> Groups:
        """Add a group, or swap one in, for as long as that helps."""
        for _ in range(2 * self.info.size):
            duration = groups.tau.max() if self.limits.time_is_rationed else np.inf
            rows, tau = self._grid(duration * (1 + 1e-9))
            own = self.info.devices(groups.tau, groups.rows)
            worth = self.criterion.linearise(own, groups.K)[1]
            gain = worth(self.info.devices(tau, rows)) / np.average(worth(own), weights=groups.K)
            edged = np.pad(gain, ((1, 1), (0, 0)), constant_values=-np.inf)
            peak = (gain > edged[:-2]) & (gain >= edged[2:]) & (gain > 1 + 2 * _GROUP_PRICE)
            trials = []
            for i, j in np.argwhere(peak)[np.argsort(-gain[peak])[:3]]:
                K = np.append(0.9 * groups.K, 0.1 * groups.K.sum())
                more = Groups(np.append(groups.rows, rows[j]), np.append(groups.tau, tau[i, j]), K)
                trials.append(self._prune(self._polish(more)))
            best = min(trials, key=_score, default=groups)
            if not best.score < min(groups.score - 1e-4, _BREACH):
                break
            groups = best
        return groups

    def _whole(self, groups: Groups) -> Groups | None:
        """Round to whole devices and short times, on the better side of a fractional total."""
        trials = []
        for total in {np.floor(groups.K.sum() + 1e-3), min(np.ceil(groups.K.sum()), self.most)}:
            limits = replace(self.limits, devices=total, latest=self.limits.longest(total))
            fixed = Search(self.info, self.criterion, replace(limits, budget=np.inf), self.floor)
            if (fixed.start <= fixed.end)[groups.rows].all():
                polished = fixed._polish(groups)
                if polished.score < _BREACH:
                    trials.append(fixed._round(polished))
        best = min(trials, key=_score, default=None)
        return best if best is not None and best.score < np.inf else None

    def _short(self, tau: Array, rows: Index) -> Array:
        """Round times to three digits, or to more where lives are very much alike."""
        digits = np.clip(np.ceil(-np.log10(self.spread[rows] / 40)), 2, 14).astype(int)
        short = np.array([float(f"{t:.{d}e}") for t, d in zip(tau, digits, strict=True)])
        short = np.where(tau > self.limits.latest * (1 - 1e-6), np.inf, short)
        return np.clip(short, self.limits.earliest, self.limits.latest)

    def _needed(self, tau: Array, rows: Index) -> Array:
        """Return the fewest devices that meet the floor at these times."""
        at = self.info.devices(tau, rows)
        needed = self.floor * np.exp(-np.minimum(at.log_F, at.log_R))
        return np.ceil(np.maximum(needed, self.smallest) - 1e-9)

    def _round(self, groups: Groups) -> Groups:
        """Share out exactly ``most`` devices, then move them singly while that helps."""
        rows, tau = groups.rows, self._short(groups.tau, groups.rows)
        least = self._needed(tau, rows)
        if least.sum() > self.most:
            # No device is spare, so the times give way: each moves towards its median.
            least = apportion(groups.K, self.most, self.fewest[rows])
            rare = self.floor / least
            window = (np.exp(self.info.log_quantile(q, rows)) for q in (rare, 1 - rare))
            tau = self._short(np.clip(groups.tau, *window), rows)
        K, devices = apportion(groups.K, self.most, least), self.info.devices(tau, rows)
        unit = np.eye(len(K))
        moves = (unit[:, None] - unit).reshape(-1, len(K))  # the first moves nothing
        for _ in range(100):
            trials = (K + moves)[(K + moves >= least).all(axis=1)]
            value = self.criterion.value(devices, trials)
            if not value.min() < value[0] - 1e-9:
                break
            K = trials[value.argmin()]
        order = np.lexsort([tau, rows])
        return Groups(rows[order], tau[order], K[order], float(value.min()))


def _score(groups: Groups) -> float:
    return groups.score
