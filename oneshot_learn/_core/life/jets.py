"""Values that carry their derivatives, so that the chain rule is written once."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..solver.table import Array, Index, Mask

# The coordinates of one row's life, each of which is linear in the parameters: minus the log
# scale, minus its slope on a stress that changes in steps, the log shape, and the two logits.
RATE, SLOPE, SHAPE, DUDS, IMMUNE = range(5)

First = dict[int, Any]
Second = dict[tuple[int, int], Any]


def _sum(a: dict, b: dict, sign: int) -> dict:
    total = dict(a)
    for key, value in b.items():
        if key in a:
            total[key] = a[key] + value if sign > 0 else a[key] - value
        else:
            total[key] = value if sign > 0 else -value
    return total


class Jet(NamedTuple):
    """A value ``(batch, rows)`` with its derivatives, by coordinate and by pair ``i <= j``.

    A derivative that is absent is zero. ``second`` is None where it is not wanted.
    """

    value: Array
    first: First
    second: Second | None

    def outer(self, weight: Array) -> Second:
        """Return the weighted products of the first derivatives."""
        along = {i: weight * d for i, d in self.first.items()}
        return {(i, j): a * d for i, a in along.items() for j, d in self.first.items() if i <= j}

    def through(self, value: Array, slope: Array, bend: Array) -> "Jet":
        """Apply a function, given its value and its two derivatives here."""
        second = None
        if self.second is not None:
            second = self.outer(bend)
            for pair, d in self.second.items():
                second[pair] += slope * d
        return Jet(value, {i: slope * d for i, d in self.first.items()}, second)

    def plus(self, other: "Jet", sign: int = 1) -> "Jet":
        """Add another jet, or subtract it."""
        second = None if self.second is None else _sum(self.second, other.second or {}, sign)
        value = self.value + other.value if sign > 0 else self.value - other.value
        return Jet(value, _sum(self.first, other.first, sign), second)

    def minus(self, other: "Jet") -> "Jet":
        """Subtract another jet."""
        return self.plus(other, -1)

    def softplus(self, sign: int = 1) -> "Jet":
        """Return ``log(1 + exp(sign * self))``."""
        x = sign * self.value
        rise = special.expit(x)
        return self.through(np.logaddexp(0, x), sign * rise, rise * special.expit(-x))

    def where(self, chosen: Mask, other: "Jet") -> "Jet":
        """Keep this jet in the chosen places, and take the other elsewhere."""

        def mixed(a: dict, b: dict) -> dict:
            return {key: np.where(chosen, a.get(key, 0.0), b.get(key, 0.0)) for key in a | b}

        second = None if self.second is None else mixed(self.second, other.second or {})
        value = np.where(chosen, self.value, other.value)
        return Jet(value, mixed(self.first, other.first), second)

    def take(self, rows: Index) -> "Jet":
        """Select ``(batch, places)`` rows, of a jet whose derivatives are all as large as it."""
        flat = rows + np.arange(len(rows))[:, None] * self.value.shape[1]
        second = self.second and {pair: d.take(flat) for pair, d in self.second.items()}
        return Jet(self.value.take(flat), {i: d.take(flat) for i, d in self.first.items()}, second)


ZERO = Jet(np.zeros(()), {}, {})
