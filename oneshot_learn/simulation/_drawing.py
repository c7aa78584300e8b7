"""Draw tests from a true model, clean or contaminated."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.inspected.observation import Inspected
from .._core.observation import Observation
from .._core.solver.table import Array, Index, Table
from .._core.timed.observation import Timed
from .._estimator.timed import TimedEstimator
from .._estimator.validation import as_floats, check_number, check_table, reject, require_finite
from .._estimator.wrappers import as_profiles, as_rows, unwrap


@dataclass(frozen=True, eq=False)
class Contamination:
    """Which devices of a simulated test do not follow the true model, and what they follow.

    Give exactly one of ``params``, ``failure_probability`` and ``times``.

    Parameters
    ----------
    params : array-like or dict, optional
        Other parameters for the true family: all of them, or the changed ones by label.
    groups : list of int, optional
        The rows of the design that are affected, by position. The default is all.
    fraction : float, default=1
        The share of those rows' devices that is affected. In a one-shot test each device is
        affected with this probability; in a step-stress test the number is fixed, by rounding.
    failure_probability : float or array-like of shape (groups,), optional
        One-shot tests only: the affected devices' probability of failure.
    times : frozen SciPy distribution, optional
        Step-stress tests only: the law of the outlying failure times.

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
        form = "(X, n_units)" if isinstance(estimator, TimedEstimator) else "(X, tau, K)"
        if not isinstance(design, tuple | list) or len(design) != form.count(",") + 1:
            raise ValueError(f"For a {type(estimator).__name__}, design must be {form}.")
        X = design[0]
        if isinstance(estimator, TimedEstimator):
            self.X = as_profiles(X)
            self.design = estimator._design(transform(self.X), design[1])
            self.model = estimator._planned_model()
        else:
            self.X = as_rows(X)
            self.design, names = check_table(transform(self.X), design[1], design[2], 0)
            estimator._match_columns(self.design.X, names)

        self.share = np.zeros(len(self.design.X))
        self.other, self.times, self.other_F = self.params, None, self.share.copy()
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
                raise ValueError("A step-stress test is contaminated by params or times.")
            if contamination.fraction and not np.rint(self.share * self.design.K).any():
                raise ValueError(
                    f"fraction={contamination.fraction:g} rounds to no unit of this design, so "
                    "the samples would be clean."
                )
        elif self.times is not None:
            raise ValueError("A one-shot test is contaminated by params or failure_probability.")
        elif contamination.params is not None:
            with np.errstate(all="ignore"):
                self.other_F = np.exp(self.model.log_probabilities(self.other, self.design)[0])
        else:
            F = as_floats(contamination.failure_probability, "failure_probability")
            if F.shape not in ((), (1,), groups.shape):
                raise ValueError(
                    f"failure_probability must be one number, or one for each of the "
                    f"{len(groups)} affected groups; got the shape {F.shape}."
                )
            reject(~((F >= 0) & (F <= 1)), "failure_probability", "is not from 0 to 1", F)
            self.other_F[groups] = F

    @property
    def cells(self) -> int:
        """The most rows that a drawn test can have."""
        return len(self.share) + isinstance(self.model, Timed) * int(self.design.K.sum())

    def pilot(self) -> Drawn:
        """Return one fixed test with plenty of both outcomes, on which to check an estimator."""
        if isinstance(self.model, Inspected):
            K = 2 * self.design.K
            return Drawn(
                self.design._replace(K=K, n=K / 2 * (self.design.tau > 0)), np.arange(len(K))
            )
        assert isinstance(self.model, Timed)
        # A failure in the middle of each step, and one outcome at the end.
        median = np.exp(
            self.model.life.log_quantile(self.params, self.design.X, np.array(0.5))[0]
        ).max()
        starts, end = (
            self.model.life.starts[self.model.life.starts < self.model.end],
            self.model.end,
        )
        last = end if end < np.inf else starts[-1] + 3 * median
        times = np.append((starts + np.append(starts[1:], last)) / 2, last)
        rows = np.flatnonzero(self.design.K).repeat(len(times))
        tau = np.resize(times, len(rows))
        return Drawn(Table(self.design.X[rows], tau, np.ones(len(tau)), 1.0 * (tau < end)), rows)

    def draw(self, size: int, rng: np.random.Generator) -> Drawn:
        """Simulate ``size`` tests."""
        if isinstance(self.model, Inspected):
            F = np.exp(self.model.log_probabilities(self.params, self.design)[0])
            F += self.share * (self.other_F - F) * (self.design.tau > 0)
            n = rng.binomial(self.design.K.astype(np.int64), F.clip(0, 1), (size, len(F)))
            return Drawn(self.design._replace(n=n.astype(float)), np.arange(len(F)))
        parts, rows = [], []
        for row, outlying in enumerate(np.rint(self.share * self.design.K)):
            profile = self.design.rows(slice(row, row + 1))
            for K, clean in ((profile.K - outlying, True), (np.array([outlying]), False)):
                if K.any():
                    parts.append(self._units(profile._replace(K=K), clean, size, rng))
                    rows += [row] * len(parts[-1].X)
        X, *columns = zip(*(part[:4] for part in parts), strict=True)
        return Drawn(Table(np.vstack(X), *map(np.hstack, columns)), np.array(rows))

    def _units(self, profile: Table, clean: bool, size: int, rng: np.random.Generator) -> Table:
        if clean or self.times is None:
            return self.model.simulate(self.params if clean else self.other, profile, size, rng)
        assert isinstance(self.model, Timed)
        t = self.times.rvs(size=(size, int(profile.K[0])), random_state=rng).astype(float)
        if not ((t > 0) & (t < np.inf)).all():
            raise ValueError("The contamination's times must all be finite and after 0.")
        X, end = profile.X.repeat(t.shape[1], axis=0), self.model.end
        return Table(X, np.minimum(t, end), np.ones(t.shape), (t <= end).astype(float))
