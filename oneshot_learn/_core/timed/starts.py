"""Starting values for timed tests, in working parameters."""

from typing import NamedTuple

import numpy as np

from ..life.design import Design
from ..life.exposure import Moment
from ..life.jets import IMMUNE, RATE, SHAPE
from ..life.life import exposure_slopes
from ..life.lives import Age, Lives
from ..observation import LifeObjective, immune_guess
from ..solver.linalg import solve_positive
from ..solver.table import Array, Index, Mask


def line_start(columns: Array, share: Array, failures: int) -> Array:
    """Guess a ``Line`` through one test's outcomes, of which the first are the ``failures``.

    The stresses are orthonormal over those, so their regression is one product.
    """
    failed = share[:failures].sum()
    moments = (share[:failures] / failed * columns[:failures, -1]).dot(columns[:failures])
    spread = moments[-1] - moments[:-1].dot(moments[:-1])
    moments[-1] = -1.0
    gamma = moments / -np.sqrt(spread)
    gamma[0] += np.log(share.dot(np.exp(columns.dot(gamma))) / failed)
    return gamma[None]


class Starts(NamedTuple):
    """A batch of tests: how each unit's time ended, ``(batch, outcomes)``, failures first."""

    objective: LifeObjective
    design: Design
    group: Index
    survived: Mask
    when: Moment
    share: Array

    def _exponential(self, which: Index) -> Array:
        """Regress the log of the time on test per failure, by group and step, on the stresses."""
        objective, when, share = self.objective, self.when.take(which), self.share[which]
        scale = objective.frame.blocks[RATE].place
        columns, offset = self.design.log_scales()
        size, steps = offset.size, offset.shape[1]
        cell = self.group * steps + (0 if when.step is None else when.step)
        slot = (np.arange(len(which))[:, None] * size + cell).ravel()
        time, left, failed = (
            np.bincount(slot, weight.ravel(), len(which) * size)
            .astype(float)
            .reshape(len(which), -1, steps)
            for weight in (share * np.exp(when.log_elapsed), share, share * ~self.survived)
        )
        later = left[..., :0:-1].cumsum(axis=2)[..., ::-1]
        time[..., :-1] += later * np.exp(objective.life.log_durations[:-1])
        half = 0.5 / objective.devices[which, None, None]
        weight = np.where(time > 0, failed + 0.1 * half, 0.0).reshape(len(which), 1, -1)
        life = np.log(np.where(time > 0, time, 1.0) / (failed + half)) - offset
        columns = columns.reshape(size, -1)[:, scale]
        weighted = columns.T * weight
        gram = weighted @ columns + 2 * half * objective.precision[scale, scale]
        solution, positive = solve_positive(gram, weighted @ life.reshape(len(which), -1, 1))
        theta = np.zeros((len(which), objective.size))
        theta[:, scale] = np.where(positive[:, None], solution[..., 0], 0.0)
        return theta

    def _ranked(
        self, theta: Array, which: Index, order: int = 0
    ) -> tuple[Lives, Age, Array, Array]:
        """Return the outcomes' ages, and the share and the midway fraction failed of each failure.

        The fractions are the product limit on the scale of exposure, which all groups share.
        """
        lives = self.objective.life.under(self.design, theta, order)
        age, share = lives.age(self.when.take(which), self.group), self.share[which]
        rank = age.v.argsort(axis=1) + np.arange(0, share.size, share.shape[1])[:, None]
        failed, ordered = share * ~self.survived, share.take(rank)
        hazard = failed.take(rank) / np.maximum(1 - ordered.cumsum(axis=1) + ordered, 1e-12)
        alive = np.ones((len(share), share.shape[1] + 1))
        alive[:, 1:] = np.maximum(1 - hazard, 0).cumprod(axis=1)
        q = np.empty(share.shape)
        q.put(rank, 1 - (alive[:, 1:] + alive[:, :-1]) / 2)
        return lives, age, failed, q

    def largest_gap(self, theta: Array) -> Array:
        """Return, roughly, the largest gap between each test's fitted and observed fractions."""
        lives, age, failed, q = self._ranked(theta, np.arange(len(theta)))
        F = np.exp(self.objective.life.law.tails(lives.index(age).value).log_F)
        return np.where(failed > 0, np.abs(F - q), 0.0).max(axis=1)

    def _straighten(
        self, theta: Array, which: Index, window: Array | None, move: bool, room: float = 0.1
    ) -> Array:
        """Complete the slopes of ``theta``, by a line through a window of the probability plot.

        With ``move``, the slopes also take a Gauss-Newton step towards a straighter plot.
        """
        objective, theta = self.objective, theta.copy()
        family, frame = objective.life.family, objective.frame
        scale, shape = frame.blocks[RATE], frame.blocks[SHAPE]
        _, age, failed, q = self._ranked(theta, which, 1)
        top = q.max(axis=1, keepdims=True) + 0.25 / objective.devices[which, None]
        place = q / top
        if objective.life.immune:
            q = q / (1 - objective.guess_fraction(theta, IMMUNE, immune_guess(top, room)))
        weight = failed * place * (1 - place)
        if window is not None:
            weight *= np.where((place > window[0]) & (place < window[1]), 1, 1e-6)
        weight /= weight.sum(axis=1, keepdims=True)
        # Make v + slopes @ step - width * z small; a ridge holds what must not, or cannot, move.
        m = scale.place.stop
        columns = np.empty((len(which), m + 2, len(self.group)))
        for coordinate, slope in exposure_slopes(age).items():
            if coordinate in self.design.columns:
                own, Z = self.design.columns[coordinate]
                Z = Z if len(Z) == 1 else Z[self.group]
                columns[:, own] = Z.T * np.atleast_2d(slope)[:, None]
        columns[:, m] = -family.law.quantile(
            q.clip(1e-15, 1 - 1e-15 - 1e-3 * objective.life.immune)
        )
        columns[:, -1] = age.v
        sums = (columns * weight[:, None]) @ columns.transpose(0, 2, 1)
        known = frame.is_assumed(SHAPE) or not shape.intercept
        held = np.array([1e-6 if move else 1e9] * m + [1e9 if known else 1e-9])
        held[: int(scale.intercept)] = 0.0
        gram, moments = sums[:, :-1, :-1] + np.diag(held), -sums[:, :-1, -1:]
        moments[:, m] += held[m] * family.tilt(np.array(shape.constant))
        if not objective.plain:
            failures = (failed.sum(axis=1) * objective.devices[which])[:, None, None]
            ranges = objective.precision[:m, :m] / failures
            gram[:, :m, :m] += ranges
            moments[:, :m] -= ranges @ theta[:, :m, None]
        step = solve_positive(gram, moments)[0][..., 0]
        step[:, :m] = np.minimum(np.maximum(step[:, :m], -2), 2)
        if not known:  # a robust loss is infinite for a shape far below 1
            beta = objective.beta_of(which)
            step[:, m:] = step[:, m:].clip(1 / 30, 1 / (beta / (0.5 + beta) + 0.05))
            theta[:, m] = -family.steepening * np.log(step[:, m])
        if scale.intercept:
            step[:, 0] = -sums[:, 0, -1] - (sums[:, 0, 1:-1] * step[:, 1:]).sum(axis=1)
        theta[:, :m] += step[:, :m]
        return theta

    def first(self, which: Index) -> Array:
        """Take the slopes of an exponential fit, then straighten the probability plot."""
        move = self.objective.life.family.has_shape
        theta = self._straighten(self._exponential(which), which, None, move)
        # Newton's method finishes a convex loss as quickly as a second pass would.
        again = (
            move and not self.objective.convex and self.objective.frame.blocks[RATE].whitening.size
        )
        return self._straighten(theta, which, None, move) if again else theta

    def others(self, theta: Array, which: Index, count: int) -> Array:
        """Match late, early or central failures alone, with varied slopes, in a fixed pattern."""
        pattern, blocks = np.random.default_rng(count), self.objective.frame.blocks
        windows = pattern.uniform(0.0, 0.6, (count, 1)) + [0, 0.4]
        factor, steeper = pattern.uniform(-0.2, 1.8, count), pattern.uniform(-0.2, 0.7, count)
        windows[:2], factor[:2], steeper[:2] = [[0.5, 1.0], [0.0, 0.5]], 1.0, 0.3
        # A search that ran off has no slope worth keeping.
        sane = np.abs(theta[:, : blocks[SHAPE].place.stop]).max(axis=1, initial=0) < 10
        slopes = slice(int(blocks[RATE].intercept), blocks[RATE].place.stop)
        base = np.zeros(theta.shape)
        base[:, slopes] = np.where(sane[:, None], theta, self._exponential(which))[:, slopes]
        starts = np.stack(
            [
                self._straighten(base * factor[j], which, windows[j], False, (0.1, 3.0, 1e3)[j % 3])
                for j in range(count)
            ],
            axis=1,
        )
        starts[..., blocks[SHAPE].place] += self.objective.life.family.steepening * steeper[:, None]
        return starts
