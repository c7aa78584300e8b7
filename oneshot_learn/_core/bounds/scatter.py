"""Scatter between groups beyond binomial chance, and how far it widens intervals and tests."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..inspected import lots
from ..inspected.observation import Inspected
from ..observation import Observation
from ..solver.table import Array, Index, Table, label_rows

# The test for scatter uses the groups that expect this many failures, and as many survivors.
_ENOUGH = 2.0
# Scatter is clear below this p-value, if its factor is also large enough to matter.
_CLEAR, _MATTERS = 0.01, 1.25
# A group whose count has less variance than this can hardly show scatter, and only dilutes it.
# If this share of the groups is like that, the others are measured alone as well, given enough
# degrees of freedom.
_SPARSE, _DILUTED, _DENSE_DF = 0.5, 0.25, 3


class Measure(NamedTuple):
    """Pearson's statistic over its degrees of freedom ``df``."""

    factor: float
    df: int

    def stretch(self, tail: float) -> float:
        """Return Finney's multiplier ``√factor · t``, over the normal quantile."""
        tail = min(tail, 1 - tail, 0.499)
        return float(np.sqrt(self.factor) * special.stdtrit(self.df, tail) / special.ndtri(tail))


class Scatter(NamedTuple):
    """The scatter of one test: between its rows and, for readouts, between its lots.

    ``measures`` holds those that have a degree of freedom, and ``complete`` says whether all had.
    ``pvalue`` tests for any scatter, and is 1 where the counts are too small to tell. The default
    widens nothing. ``undiluted`` is the measure without the sparse groups, if those are many; it
    widens intervals and tests like the others.
    """

    measures: tuple[Measure, ...] = ()
    complete: bool = True
    pvalue: float = 1.0
    undiluted: tuple[Measure, ...] = ()

    @property
    def _widest(self) -> Measure:
        # One that shows no excess can be the widest by its few degrees of freedom alone.
        excess = [measure for measure in self.measures if measure.factor > 1] or self.measures
        return max(excess, key=lambda measure: measure.stretch(0.05), default=Measure(np.nan, 0))

    @property
    def factor(self) -> float:
        """The factor of the measure that widens a 90% interval most; NaN if there is none."""
        return self._widest.factor

    @property
    def df(self) -> int:
        """That measure's degrees of freedom."""
        return self._widest.df

    @property
    def inflation(self) -> float:
        """The factor by which standard errors grow. It is never below 1."""
        return float(np.sqrt(np.fmax(self.factor, 1.0))) if self.measures else 1.0

    @property
    def clear(self) -> bool:
        """Whether the groups plainly differ by more than chance."""
        return self.pvalue < _CLEAR and self.factor > _MATTERS

    def stretch(self, tail: float) -> float:
        """Return the factor by which the normal quantile of this tail grows."""
        return max([1.0, *(measure.stretch(tail) for measure in self.measures + self.undiluted)])

    def chi_square(self, count: int, alpha: float) -> float:
        """Return the critical value of a chi-square statistic on ``count`` degrees."""
        wide = (
            count * factor * special.fdtri(count, df, 1 - alpha)
            for factor, df in self.measures + self.undiluted
        )
        return float(max([special.chdtri(count, alpha), *wide]))

    def widened(self, pvalue: float, statistic: float, count: float) -> float:
        """Raise the p-value of a chi-square statistic on ``count`` degrees, to match."""
        wide = (
            special.fdtrc(count, df, statistic / (count * factor))
            for factor, df in self.measures + self.undiluted
            if factor > 0
        )
        return float(np.max([pvalue, *wide]))


def groups_and_lots(table: Table) -> tuple[Index, Index]:
    """Number the group of each row of one test, and the lot of each group.

    A group is a row, but single devices that share a condition are pooled. So are all rows that
    share one, if the table has a row for each outcome.
    """
    lot, own = lots.lot_of(table), np.arange(len(table.X))
    single = table.K[lot] == 1
    if ((table.n == 0) | (table.n == table.K)).all():
        single[:] = True
    if not single.any():
        return own, np.unique(lot, return_inverse=True)[1]
    condition = [*table.X.T, table.tau, table.starts]
    group, first = label_rows([*condition, np.where(single, -1.0, own)])
    return group, np.unique(group[lot[first]], return_inverse=True)[1]


def scale_parameters(model: Observation, X: Array) -> int:
    """Count the scale's parameters that the stresses determine, and that are not fixed."""
    gradient = model.life.design(X).log_scales()[0]
    gradient = np.delete(gradient, [a.place for a in model.assumed if not a.sd], axis=-1)
    return _basis(np.vstack(list(gradient.swapaxes(0, 1)))).shape[1]


def _basis(matrix: Array) -> Array:
    """Return an orthonormal basis of the columns, whatever their units."""
    size = np.linalg.norm(matrix, axis=0)
    matrix = matrix[:, size > 0] / size[size > 0]
    if not matrix.size:
        return matrix[:, :0]
    vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors[:, values > 1e-9 * values[0]]


def _pvalue(residual: Array, gradient: Array, excess: Array) -> float:
    """Test standardised residuals, of which the parameters can absorb the span of ``gradient``.

    Taking that span out gives the chi-square law at every beta. Small counts make a squared
    residual more variable by ``excess``, which a scaled chi-square allows for.
    """
    if not np.isfinite(gradient).all():
        return 1.0
    basis = _basis(gradient)
    df = len(residual) - basis.shape[1]
    if df < 1:
        return 1.0
    left = residual - basis @ (basis.T @ residual)
    scale = 1 + max(excess.mean(), 0.0) / 2
    return float(special.chdtrc(df / scale, left @ left / scale))


def _summed(label: Index, values: Array) -> Array:
    if values.ndim == 1:
        return np.bincount(label, values).astype(float)
    return np.reshape(
        [_summed(label, column) for column in values.T], (values.shape[1], label.max() + 1)
    ).T


def measure(model: Inspected, params: Array, table: Table) -> Scatter:
    """Measure the scatter of one test about the fit ``params`` ``(1, p)``."""
    table = model.informative(table)
    if lots.own_visits(table):
        return Scatter((), False)
    group, lot = groups_and_lots(table)
    K, n = _summed(group, table.K), _summed(group, table.n)
    first = np.empty(len(K), dtype=np.intp)
    first[group] = np.arange(len(group))
    table, readouts = table.rows(first), lot.max() + 1 < len(K)
    if (K == 1).mean() > 0.5:  # one device alone cannot scatter, and many would hide the rest
        if not (keep := np.flatnonzero(K > 1)).size:
            return Scatter((), False)
        table, K, n = table.rows(keep), K[keep], n[keep]
        lot = np.unique(lot[keep], return_inverse=True)[1]

    law, z, gradient = model.index(params, table)
    at = law.tails(z[0])
    failures, survivors = K * np.exp(at.log_F), K * np.exp(at.log_R)
    gap = np.where(failures < survivors, n - failures, survivors - (K - n))
    variance = failures * survivors / K
    free = np.setdiff1d(np.arange(params.shape[1]), [a.place for a in model.assumed if not a.sd])
    moves = (
        np.where(variance > 0, failures * at.reverse_hazard, 0.0)[:, None] * gradient[0][:, free]
    )
    of_scale = free < model.life.intercept + model.life.stresses(table.X)
    scale_count = scale_parameters(model, table.X)

    levels: list[tuple[Any, ...]] = [
        (gap, variance, moves, K, scale_count + int((~of_scale).sum()))
    ]
    if readouts:  # the readouts of a lot share its luck, so their gaps add up
        sums = (_summed(lot, values) for values in (gap, variance, moves[:, of_scale], K))
        levels.append((*sums, scale_count))
    measures, undiluted, pvalues = [], [], []
    for gap, variance, moves, K, used in levels:
        sd = np.sqrt(variance)
        residual = np.where(gap == 0, 0.0, gap / sd)
        if (df := len(gap) - used) >= 1:
            measures.append(Measure(float(residual @ residual / df), df))
            telling = residual[variance >= _SPARSE]
            if len(telling) <= (1 - _DILUTED) * len(gap) and len(telling) - used >= _DENSE_DF:
                left = len(telling) - used
                undiluted += [Measure(float(telling @ telling / left), left)] * (not readouts)
            dense = variance >= _ENOUGH * (1 - _ENOUGH / np.maximum(K, 2 * _ENOUGH))
            excess = (1 / variance - 6 / K)[dense]
            pvalues.append(_pvalue(residual[dense], moves[dense] / sd[dense, None], excess))
    pvalue = min(1.0, len(pvalues) * min(pvalues)) if pvalues else 1.0
    return Scatter(tuple(measures), len(measures) == len(levels), pvalue, tuple(undiluted))


def allowed_for(model: Observation, params: Array, table: Table) -> Iterator[Scatter]:
    """Yield the scatter that widens each test of a batch: none without ``dispersion``."""
    for test, fit in enumerate(params):
        if isinstance(model, Inspected) and model.dispersion and np.isfinite(fit).all():
            yield measure(model, fit[None], table.tests(test))
        else:
            yield Scatter()


def stretches(model: Observation, params: Array, table: Table, tail: float) -> Array:
    """Return the factor ``(batch,)`` by which each test's normal quantile grows."""
    if not model.dispersion:
        return np.ones(len(params))
    return np.array([scatter.stretch(tail) for scatter in allowed_for(model, params, table)])
