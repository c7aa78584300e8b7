"""Draw tests from a true model, clean or contaminated."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.inspected import lots, plans
from .._core.inspected.observation import Inspected
from .._core.observation import Observation
from .._core.solver.table import Array, Index, Table
from .._core.timed.observation import Timed
from .._estimator.frames import Portable
from .._estimator.timed import TimedEstimator
from .._estimator.validation import as_floats, check_number, check_table, reject, require_finite
from .._estimator.wrappers import as_profiles, as_rows, unwrap


@dataclass(frozen=True, eq=False)
class Contamination(Portable):
    """Which devices of a simulated test do not follow the true model, and what they follow.

    Give exactly one of ``params``, ``failure_probability`` and ``times``.

    Parameters
    ----------
    params : array-like or dict, optional
        Other parameters for the true family: all of them, or the changed ones by label.
    groups : list of int, optional
        The rows of the design that are affected, by position. The default is all. A readout that
        is not listed is clean, even if another of its lot is.
    fraction : float, default=1
        The share of those rows' devices that is affected. In an inspected test each device is
        affected with this probability, once for all its readouts; with exact times the number is
        fixed, by rounding.
    failure_probability : float or array-like of shape (groups,), optional
        Inspected tests only: the probability that an affected device on test fails in that row.
    times : frozen SciPy distribution, optional
        Exact times only: the law of the outlying failure times.

    Examples
    --------
    >>> from scipy import stats
    >>> bad_lot = Contamination({"scale:intercept": 5.6}, groups=[11])
    >>> early = Contamination(times=stats.uniform(0, 0.5), fraction=0.05)
    """

    params: ArrayLike | Mapping[str, float] | None = None
    _: KW_ONLY
    groups: Sequence[int] | None = None
    fraction: float = 1.0
    failure_probability: ArrayLike | None = None
    times: Any = None

    def __post_init__(self) -> None:
        if sum(x is not None for x in (self.params, self.failure_probability, self.times)) != 1:
            raise ValueError("Give exactly one of params, failure_probability and times.")
        if check_number(self.fraction, "fraction") > 1:
            raise ValueError(f"fraction must be from 0 to 1, got {self.fraction}.")
        if self.times is not None and not hasattr(self.times, "rvs"):
            raise TypeError("times must be a frozen SciPy distribution, such as stats.expon().")


def _other_params(given: Any, truth: pd.Series) -> Array:
    if isinstance(given, Mapping | pd.Series):
        unknown = [label for label in dict(given) if label not in truth.index]
        if unknown:
            raise ValueError(f"Unknown parameter {unknown[0]!r}; they are {list(truth.index)}.")
        given = [dict(given).get(label, value) for label, value in truth.items()]
    values = as_floats(given, "The contamination's params")
    if values.shape != truth.shape:
        raise ValueError(f"The contamination needs a value for each of {list(truth.index)}.")
    require_finite(values, "The contamination's params")
    return values[None]


def _affected(contamination: Contamination, rows: int) -> Index:
    if contamination.groups is None:
        return np.arange(rows)
    groups = np.atleast_1d(contamination.groups)
    if groups.dtype.kind not in "iu" or (groups >= rows).any() or (groups < -rows).any():
        raise ValueError(f"groups must be positions among the design's {rows} rows, got {groups}.")
    if len(np.unique(groups % rows)) < len(groups):
        raise ValueError(f"groups names a row twice: {groups}.")
    return groups


class Drawn(NamedTuple):
    """A batch of tests, and the row of the design that each of their rows comes from."""

    table: Table
    rows: Index


class Source:
    """A true model on a design.

    Attributes
    ----------
    X : table or None
        The design's stresses, as the user gave them.
    design : Table
        The design as the true estimator sees it.
    """

    def __init__(self, truth: Any, design: Any, contamination: Contamination | None) -> None:
        estimator, transform = unwrap(truth)
        estimator._require_converged()
        self.model: Observation = estimator._model()
        self.params = estimator._params()
        form, last = ("X, n_units", "end_times") if estimator._timed else ("X, tau, K", "since")
        if not isinstance(design, tuple | list) or len(design) - form.count(",") not in (1, 2):
            raise ValueError(
                f"For a {type(estimator).__name__}, design must be ({form}) or ({form}, {last})."
            )
        X = design[0]
        if isinstance(estimator, TimedEstimator):
            self.X = as_profiles(X)
            self.model, self.design = estimator._plan(transform(self.X), *design[1:])
        else:
            self.X = as_rows(X)
            self.design, names = check_table(
                transform(self.X), design[1], design[2], 0, *design[3:]
            )
            estimator._match_columns(self.design.X, names)

        self.share, self.other, self.times = np.zeros(len(self.design.X)), self.params, None
        if isinstance(self.model, Inspected):
            self.F = np.exp(self.model.log_probabilities(self.params, self.design)[0])
        if contamination is not None:
            self._contaminate(contamination, estimator.params_)

    def _contaminate(self, contamination: Contamination, truth: pd.Series) -> None:
        if not isinstance(contamination, Contamination):
            raise TypeError(f"contamination must be a Contamination, got {contamination!r}.")
        groups = _affected(contamination, len(self.share))
        self.share[groups] = contamination.fraction
        self.times = contamination.times
        if contamination.params is not None:
            self.other = _other_params(contamination.params, truth)
        if not isinstance(self.model, Inspected):
            if contamination.failure_probability is not None:
                raise ValueError("A test with exact times is contaminated by params or times.")
            if contamination.fraction and not np.rint(self.share * self.design.K).any():
                raise ValueError(
                    f"fraction={contamination.fraction:g} rounds to no unit of this design, so "
                    "the samples would be clean."
                )
        elif self.times is not None:
            raise ValueError("A one-shot test is contaminated by params or failure_probability.")
        elif contamination.params is not None:
            self._mix(
                groups, np.exp(self.model.log_probabilities(self.other, self.design)[0, groups])
            )
        else:
            F = as_floats(contamination.failure_probability, "failure_probability")
            if F.shape not in ((), (1,), groups.shape):
                raise ValueError(
                    f"failure_probability must be one number, or one for each of the "
                    f"{len(groups)} affected groups; got the shape {F.shape}."
                )
            reject(~((F >= 0) & (F <= 1)), "failure_probability", "is not from 0 to 1", F)
            self._mix(groups, F)

    def _mix(self, groups: Index, chances: Array) -> None:
        """Give the affected devices of an inspected test these chances, in the rows ``groups``."""
        other = self.F.copy()
        other[groups] = chances
        other = np.where(self.model.counted(self.design) > 0, other, self.F)
        share = np.full(len(other), self.share.max())
        self.F = plans.mixed_chances(lots.previous_rows(self.design), share, self.F, other)

    @property
    def cells(self) -> int:
        """The most rows that a drawn test can have."""
        return len(self.share) + isinstance(self.model, Timed) * int(self.design.K.sum())

    def pilot(self) -> Drawn:
        """Return one fixed test with plenty of both outcomes, on which to check an estimator."""
        if isinstance(self.model, Inspected):
            table = self.design._replace(K=2 * self.design.K, n=self.model.counted(self.design))
            return Drawn(table, np.arange(len(table.X)))
        assert isinstance(self.model, Timed)
        # A failure in the middle of each step, and one outcome at the end.
        life, outcomes = self.model.life, []
        median = np.exp(life.log_quantile(self.params, self.design.X, np.array(0.5))[0]).max()
        for row in np.flatnonzero(self.design.K):
            end = self._end(row)
            starts = life.starts[life.starts < end]
            last = end if end < np.inf else starts[-1] + 3 * median
            times = np.append((starts + np.append(starts[1:], last)) / 2, last)
            outcomes += [(row, time, float(time < end)) for time in times]
        rows, tau, n = map(np.array, zip(*outcomes, strict=True))
        return Drawn(Table(self.design.X[rows], tau, np.ones(len(tau)), n), rows)

    def _end(self, row: Any) -> float:
        """Return the time at which the survivors of a timed test's row leave."""
        assert isinstance(self.model, Timed)
        return float(self.design.tau[row]) if self.model.withdrawals else self.model.end

    def draw(self, size: int, rng: np.random.Generator) -> Drawn:
        """Simulate ``size`` tests."""
        if isinstance(self.model, Inspected):
            return Drawn(lots.draw(self.design, self.F, size, rng), np.arange(len(self.F)))
        parts, rows = [], []
        for row, outlying in enumerate(np.rint(self.share * self.design.K)):
            for K, clean in ((self.design.K[row] - outlying, True), (outlying, False)):
                if K:
                    parts.append(self._units(row, K, clean, size, rng))
                    rows += [row] * len(parts[-1].X)
        X, *columns = zip(*(part[:4] for part in parts), strict=True)
        return Drawn(Table(np.vstack(X), *map(np.hstack, columns)), np.array(rows))

    def _units(self, row: int, K: float, clean: bool, size: int, rng: np.random.Generator) -> Table:
        profile = self.design.rows(slice(row, row + 1))._replace(K=np.array([K]))
        if clean or self.times is None:
            return self.model.simulate(self.params if clean else self.other, profile, size, rng)
        t = self.times.rvs(size=(size, int(K)), random_state=rng).astype(float)
        if not ((t > 0) & (t < np.inf)).all():
            raise ValueError("The contamination's times must all be finite and after 0.")
        X, end = profile.X.repeat(t.shape[1], axis=0), self._end(row)
        return Table(X, np.minimum(t, end), np.ones(t.shape), (t <= end).astype(float))
