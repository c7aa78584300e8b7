"""The points at which a timed loss is evaluated: what was observed, and a quadrature of the rest.

An outcome is a failure, with a density, or a survival, with a mass. Both are conditional on
reaching the start of their spell. Observed outcomes and quadrature points are treated alike.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..life import quadrature
from ..life.design import BLOCK, Design
from ..life.exposure import Moment
from ..life.jets import SHAPE, ZERO, Jet
from ..life.life import Life
from ..life.lives import Lives
from ..solver.linalg import some
from ..solver.table import Array, Index, Mask
from .spells import Spells

# A stretch of time that ends within this factor of its start needs few quadrature points.
_SHORT = 1.1
# Stands in for a time that never comes, where only immune units are left.
_NEVER = 1e300


class Outcomes(NamedTuple):
    """Outcomes at set times. ``group`` and ``survived`` are shared by the tests of a batch."""

    group: Index
    survived: Mask
    t: Array
    share: Array
    spell: Index

    def joined(self, other: "Outcomes") -> "Outcomes":
        """Append other outcomes."""
        return Outcomes(*[np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)])


def at_ends(spells: Spells, share: Array, chosen: Any) -> Outcomes:
    """Return survivals to the ends of the chosen spells."""
    own = chosen.nonzero()[0]
    t, spell = np.minimum(spells.end[:, own], _NEVER), own + np.zeros((len(share), 1), np.intp)
    return Outcomes(spells.group[own], np.ones(len(own), bool), t, share[:, own], spell)


class Block(NamedTuple):
    """Some outcomes at set times, of which the first ``seen`` were observed, and some cells."""

    fixed: slice
    cells: list[tuple[slice, int]]  # with the number of points in each cell
    seen: int
    group: Index
    survived: Mask
    spell: Index  # of the points that were not observed
    design: Design


class Points:
    """The ``observed`` outcomes of a batch of tests, and the quadrature over their ``spells``.

    A cell is the part of a spell that lies in one step.
    """

    def __init__(
        self, life: Life, design: Design, observed: Outcomes | None, spells: Spells | None
    ) -> None:
        self.life, self.design, self.seen = life, design, len(observed.group) if observed else 0
        self.spells, parts = spells, [observed] if observed else []
        # Which spells start after time 0, and when.
        self.given: tuple[Mask, Moment] | None = None
        self.cell_spell = np.zeros(0, np.intp)
        self.rules: list[tuple[int, int, int]] = []
        if spells is not None:
            real = spells.at_risk > 0
            massive = (real & ((spells.end < np.inf) | life.immune)).any(axis=0)
            parts.append(at_ends(spells, spells.at_risk, massive))
            self._lay_out(spells, real)
        self.fixed = parts[0].joined(parts[1]) if len(parts) > 1 else parts[0]
        self.when = life.moment(self.fixed.t)
        self.count = len(self.fixed.group) + sum((b - a) * nodes for a, b, nodes in self.rules)

    def _lay_out(self, spells: Spells, real: Mask) -> None:
        life = self.life
        if some(later := real & (spells.start > 0)):
            self.given = later, life.moment(np.where(later, spells.start, spells.start.max()))
        edges = life.starts, np.array([*life.change_times, np.inf])
        times = np.array([spells.start, spells.end])[..., None]
        low, high = times = np.minimum(np.maximum(times, edges[0]), edges[1])
        used = real[..., None] & (high > low)
        long = (used & (high > _SHORT * low)).any(axis=0)
        spell, step = np.concatenate([long.nonzero(), (used.any(axis=0) > long).nonzero()], axis=1)
        split = int(np.count_nonzero(long))
        self.rules = [(0, split, quadrature.NODES), (split, len(spell), quadrature.FEW_NODES)]
        self.cell_spell, self.cell_step = spell, step if life.change_times else None
        self.limits = np.log(times[:, :, spell, step] - edges[0][step])

    def _block(self, fixed: slice, cells: list[tuple[slice, int]]) -> Block:
        seen = max(min(self.seen, fixed.stop) - fixed.start, 0)
        nodes = [self.cell_spell[part].repeat(count) for part, count in cells]
        spell = np.concatenate([self.fixed.spell[0, fixed][seen:], *nodes])
        group = self.fixed.group[fixed]
        if self.spells is not None:
            group = np.concatenate([group[:seen], self.spells.group[spell]])
        survived = np.zeros(len(group), dtype=bool)
        survived[: fixed.stop - fixed.start] = self.fixed.survived[fixed]
        return Block(fixed, cells, seen, group, survived, spell, self.design.rows(group))

    def _split(self, begin: int) -> Iterator[Block]:
        end = len(self.fixed.group)
        if self.count <= BLOCK:  # a small test is one block, which saves most of its time
            cells = [(slice(a, b), nodes) for a, b, nodes in self.rules if b > a]
            yield self._block(slice(begin, end), cells)
            return
        for first in range(begin, end, BLOCK):
            yield self._block(slice(first, min(first + BLOCK, end)), [])
        for a, b, nodes in self.rules:
            for first in range(a, b, BLOCK // nodes):
                cells = [(slice(first, min(first + BLOCK // nodes, b)), nodes)]
                yield self._block(slice(end, end), cells)

    @cached_property
    def _all(self) -> list[Block] | None:
        return list(self._split(0)) if self.count <= 64 * BLOCK else None

    @cached_property
    def _expected(self) -> list[Block] | None:
        return list(self._split(self.seen)) if self.count <= BLOCK else None

    def _nodes(
        self, lives: Lives, which: Index, cells: slice, count: int, power: Array | float
    ) -> tuple[Array, Array]:
        """Return the log exposures and the weights of a quadrature of ``p**(1 + power)``."""
        assert self.spells is not None
        family, spell = self.life.family, self.cell_spell[cells]
        width = family.tilt(lives.at[SHAPE])
        step = None if self.cell_step is None else self.cell_step[cells]
        when = Moment(step, self.limits[:, which, cells])
        low, high = lives.reach(when, self.spells.group[spell]) / width
        if self.given is not None:  # far out in a tail, the survivors are soon spent
            high = np.fmin(high, low + 45 / family.law.tails(family.law.clipped(low)).hazard)
        z, weight = quadrature.nodes(family.law, -power / (1 + power) * width, low, high, count)
        weight *= self.spells.at_risk[which[:, None], spell, None]
        return z.reshape(len(z), -1) * width, weight.reshape(len(z), -1)

    def evaluate(
        self, lives: Lives, which: Index, power: Array | float, observed: bool = True
    ) -> Iterator[tuple[Block, Jet, Array, Array]]:
        """Yield blocks, with each point's ``log p``, its ``pace`` (see ``Lives``) and its share."""
        given = None
        if self.given is not None and self.spells is not None:
            later, when = self.given
            age = lives.age(when.take(which), self.spells.group)
            given = lives.outcomes(age, np.ones(later.shape[1], bool))[0].where(later[which], ZERO)
        blocks = self._all if observed else self._expected
        for block in blocks or self._split(0 if observed else self.seen):
            # One test needs no selecting, unless it is evaluated at several points.
            at = (slice(None) if len(which) == len(self.fixed.t) == 1 else which), block.fixed
            when, share, spell, v = self.when.take(at), self.fixed.share[at], None, None
            if block.cells:
                parts = [(lives.reach(when, self.fixed.group[block.fixed]), share)]
                parts += [self._nodes(lives, which, *cells, power) for cells in block.cells]
                v, share = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
                when = Moment(self._with_nodes(when.step, self.cell_step, block), v)
            log_p, pace = lives.outcomes(lives.age(when, block.group, v), block.survived)
            if given is not None:
                spell = self._with_nodes(self.fixed.spell[at], self.cell_spell, block)
                assert spell is not None
                log_p = log_p.minus(given.take(spell))
            yield block, log_p, pace, share

    @staticmethod
    def _with_nodes(fixed: Index | None, by_cell: Index | None, block: Block) -> Index | None:
        """Extend a number for each outcome at a set time with that of each node's cell."""
        if fixed is None or by_cell is None or not block.cells:
            return fixed
        joined = np.empty((len(fixed), len(block.group)), dtype=np.intp)
        joined[:, : fixed.shape[1]] = fixed
        nodes = [by_cell[part].repeat(count) for part, count in block.cells]
        joined[:, fixed.shape[1] :] = np.concatenate(nodes)
        return joined
