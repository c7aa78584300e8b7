"""Working parameters: whitened, without the fixed ones, and zero at the middle of a range.

The solver so never sees the user's units, which is why a raw ``1/K`` column converges.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..solver.assumptions import Assumption, Assumptions
from ..solver.linalg import some, triangular_factor
from ..solver.table import Array
from .design import Design, with_intercept
from .jets import RATE, SHAPE, SLOPE
from .life import Life

# A unit step moves a slope by at most this many standard deviations of its range. It keeps the
# whitening regular where the stress is constant.
_RANGE_STEP = 10.0


class _Block(NamedTuple):
    """One linear predictor: ``constant + (X - centre) @ known``, and what ``theta`` adds."""

    columns: list[int]
    place: slice
    intercept: bool  # whether it has one that is free
    constant: float
    centre: Array
    known: Array
    whitening: Array  # (columns, free slopes)

    def apply(self, X: Array) -> tuple[Array, Array]:
        """Return the working columns, and the offset."""
        Z, offset = np.zeros((1, 0)), np.array([self.constant])
        if self.columns:
            centred = (X if len(self.columns) == X.shape[1] else X[:, self.columns]) - self.centre
            if self.whitening.size:
                Z = self.whitening.T.dot(centred.T).T  # keeps each column contiguous
            if some(self.known):
                offset = offset + centred @ self.known
        return with_intercept(Z, self.intercept), offset


def _whitening(columns: Array) -> Array:
    return lapack.dtrtri(triangular_factor(columns))[0]


class Frame:
    """The map ``params = to_user @ theta + shift``, for stresses whose free columns have full rank.

    The working columns are orthonormal under ``weights``, which sum to 1, and the scale's working
    intercept is zero at ``log_time``. Under steps ``X`` is one column, of stresses that occur.
    """

    def __init__(
        self, life: Life, assumed: Assumptions, X: Array, weights: Array, log_time: float = 0.0
    ) -> None:
        self.life, self.assumed = life, {assumption.place: assumption for assumption in assumed}
        predictors: dict[int, tuple[bool, list[int]]] = {
            RATE: (life.intercept, list(range(X.shape[1]))),
            SHAPE: (life.shape_intercept, list(life.shape_columns)),
        } | {fraction: (True, []) for fraction in life.fractions}
        count = sum(intercept + len(columns) for intercept, columns in predictors.values())
        size = count - sum(not assumption.sd for assumption in assumed)
        self.to_user, self.shift = np.zeros((count, size)), np.zeros(count)
        self.blocks: dict[int, _Block] = {}
        # For each coordinate, the place of its first parameter among the user's.
        self.first: dict[int, int] = {}
        row = column = 0
        for coordinate, (intercept, columns) in predictors.items():
            given = self.assumed.get(row) if intercept else Assumption(row, 0.0, 0.0)
            free = given is None or given.sd > 0
            constant = log_time if free and coordinate == RATE else given.mid if given else 0.0
            slopes = slice(row + intercept, row + intercept + len(columns))
            centre, known, whitening = self._whiten(X, weights, columns, slopes, free)
            place = slice(column, column + free + whitening.shape[1])
            if intercept:
                self.shift[row] = constant
            if free:
                self.to_user[row, column] = 1.0
            if columns:
                own = slice(column + free, place.stop)
                self.to_user[slopes, own], self.shift[slopes] = whitening, known
                if free:  # only then are the columns centred
                    self.shift[row] -= centre.dot(known)
                    self.to_user[row, own] = -centre.dot(whitening)
            self.blocks[coordinate] = _Block(
                columns, place, free, constant, centre, known, whitening
            )
            self.first[coordinate], row, column = row, slopes.stop, place.stop

    def _whiten(
        self, X: Array, weights: Array, columns: list[int], slopes: slice, centred: bool
    ) -> tuple[Array, Array, Array]:
        """Return the columns' centre, their assumed slopes, and the whitening of the free ones."""
        if not columns:
            return np.zeros(0), np.zeros(0), np.zeros((0, 0))
        scale = self.blocks.get(RATE)
        if scale and scale.columns == columns and not self.assumed:
            return scale.centre, scale.known, scale.whitening
        X = X if len(columns) == X.shape[1] else X[:, columns]
        centre = weights.dot(X) if centred else np.zeros(len(columns))
        known, rows = np.zeros(len(columns)), (X - centre) * np.sqrt(weights)[:, None]
        if not self.assumed:
            return centre, known, _whitening(rows)
        sd = np.full(len(columns), np.inf)
        for place, mid, spread in self.assumed.values():
            if slopes.start <= place < slopes.stop:
                known[place - slopes.start], sd[place - slopes.start] = mid, spread
        free = sd > 0
        rows = np.vstack([rows[:, free], np.diag(1 / (_RANGE_STEP * sd[free]))])
        whitening = np.zeros((len(columns), rows.shape[1]))
        if whitening.size:
            whitening[free] = _whitening(rows)
        return centre, known, whitening

    def is_assumed(self, coordinate: int) -> bool:
        """Say whether a coordinate's intercept is fixed, or has a range."""
        return self.first[coordinate] in self.assumed and (
            coordinate != SHAPE or self.life.shape_intercept
        )

    def design(self, X: Array) -> Design:
        """Return the design of the working parameters, at any stresses."""
        columns: dict[int, tuple[slice, Array]] = {}
        offsets: dict[int, Array] = {}
        steps: tuple[Array, Array] | None = None
        for coordinate, block in self.blocks.items():
            if coordinate == RATE and self.life.change_times:
                Z, offset = block.apply(X.reshape(-1, 1))
                stress = Z[:, -1] if block.whitening.size else 0.0
                zeros = np.zeros(X.size)
                steps = (offset + zeros).reshape(X.shape), (stress + zeros).reshape(X.shape)
                moved = [RATE] * block.intercept + [SLOPE] * block.whitening.size
                columns |= {c: (slice(j, j + 1), -np.ones((1, 1))) for j, c in enumerate(moved)}
                offsets |= dict.fromkeys((RATE, SLOPE), np.zeros(1))
                continue
            Z, offset = block.apply(X)
            offsets[coordinate] = -offset if coordinate == RATE else offset
            if Z.shape[1]:
                columns[coordinate] = block.place, -Z if coordinate == RATE else Z
        return Design(len(X), self.to_user.shape[1], columns, offsets, steps)


def frame_of_rows(
    life: Life, assumed: Assumptions, X: Array, weights: Array, log_time: float = 0.0
) -> Frame:
    """Return the frame of weighted rows; under steps, each row's weight is shared by its steps."""
    if life.change_times:
        X, weights = X.reshape(-1, 1), weights.repeat(X.shape[1]) / X.shape[1]
    return Frame(life, assumed, X, weights, log_time)
