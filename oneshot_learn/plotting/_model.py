"""A model in the user's columns. This is the plots' only way to an estimator's private parts."""

import os
import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from sklearn.pipeline import Pipeline

from .._core.life.families import LogLocationScale
from .._core.solver.table import Array, Index, Mask
from .._estimator.validation import check_stress, check_table, default_names
from .._estimator.wrappers import as_rows, check_data, levels, unwrap
from ..inference._subject import row_positions

# The intervals that cost a search for each point, so a band gets fewer points.
SLOW_METHODS = ("profile", "exact")


class Data(NamedTuple):
    """A test. ``rows`` holds the user's row labels, and ``flagged`` what a screen dropped."""

    X: pd.DataFrame
    tau: Array
    K: Array
    n: Array
    since: Array
    rows: pd.Index
    flagged: Mask

    def take(self, which: Mask | Index) -> "Data":
        """Select rows."""
        return Data._make([self.X.iloc[which], *(part[which] for part in self[1:])])


def distinct(X: pd.DataFrame) -> tuple[pd.DataFrame, Index]:
    """Return the distinct conditions in rising order, and each row's place among them."""
    if not X.shape[1]:
        return X.iloc[:1], np.zeros(len(X), dtype=np.intp)
    codes = np.column_stack([pd.factorize(column, sort=True)[0] for _, column in X.items()])
    _, first, place = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    return X.iloc[first], place.ravel()


def describe(X: pd.DataFrame) -> list[str]:
    """Name each row by its columns and values."""
    return [", ".join(map("{} = {}".format, X, row)) for row in _words(X)]


def _words(X: pd.DataFrame) -> list[tuple[str, ...]]:
    """Write out each row, with enough digits to tell apart those that differ."""
    values = X.astype(object).to_numpy()
    rows = [tuple(f"{float(v):.6g}" if _is_number(v) else str(v) for v in row) for row in values]
    if len(set(rows)) == len(distinct(X)[0]):
        return rows
    return [tuple(map(str, row)) for row in values]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _transforms(level: Any) -> bool:
    """Say whether one level of a nest changes the columns."""
    steps = level.steps[:-1] if isinstance(level, Pipeline) else ()
    return any(step is not None and step != "passthrough" for _, step in steps)


class Model:
    """A fitted estimator or wrapper that has an estimate, or if it is allowed, a ``bound_only``."""

    def __init__(self, model: Any, bound_only: bool = False) -> None:
        self.estimator, self._transform = unwrap(model)
        self.bound_only = bool(self.estimator._state.get("bound_only"))
        if self.bound_only and not bound_only:
            cause = self.estimator.warnings_[0].partition(", so ")[0]
            raise ValueError(
                f"{cause}, so there is a bound but no estimate to plot. Draw the bound with "
                'ReliabilityDisplay.from_estimator(model, X, method="exact").'
            )
        if not (self.estimator.converged_ or self.bound_only):
            raise ValueError(
                "The fit did not converge, so there is no estimate to plot. "
                + self.estimator.warnings_[0]
            )
        self.given, self.levels = model, list(levels(model))
        self._numerics = self.estimator._model()
        self.beta = self._numerics.beta
        # Whether the columns are the steps of one stress, and whether failures have exact times.
        self.stepped, self.timed = self.estimator._stepped(), self.estimator._timed
        params = self.estimator.params_
        self.duds, self.immune = (
            float(special.expit(params.get(f"{name}:logit", -np.inf)))
            for name in ("duds", "immune")
        )
        self.has_duds = self._numerics.life.duds
        self.assumed = [params.index[known.place] for known in self._numerics.assumed]
        fixed = [params.index[known.place] for known in self._numerics.assumed if not known.sd]
        self.free = [label for label in params.index if label not in fixed]
        self.change_times = np.array(self._numerics.life.change_times)
        self.has_data = hasattr(self.estimator, "covariance_")
        words = re.findall("[A-Z][a-z]*", type(self._numerics.life.family).__name__)
        self.family = "-".join(words).capitalize().replace("Log-normal", "Lognormal")
        self.transformed = any(map(_transforms, self.levels))
        outer = model if self.transformed else self.estimator
        self._named = hasattr(outer, "feature_names_in_")
        count = getattr(outer, "n_features_in_", 0)
        self.names = list(outer.feature_names_in_) if self._named else default_names(count)

    def call(self, method: str, X: pd.DataFrame, /, *args: Any, **options: Any) -> Any:
        """Call a prediction or an interval at conditions that ``frame`` returned."""
        return getattr(self.estimator, method)(self._inner(X), *args, **options)

    def reached(self, q: Any) -> Array:
        """Return the fraction failed in all, when ``q`` of the units that age have failed."""
        return self.duds + (1 - self.duds) * (1 - self.immune) * np.asarray(q)

    def ageing(self, X: pd.DataFrame, q: Any) -> Array:
        """Return the times ``(conditions, q)`` by which ``q`` of the units that age have failed.

        With no estimate, they are exact 90% bounds.
        """
        fractions = self.reached([q])
        if not self.bound_only:
            return self.call("predict_quantile", X, fractions)
        table = self.estimator._table()
        side = "upper" if table.n.sum() > table.K.sum() / 2 else "lower"
        bounds = self.call(
            "quantile_interval", X, fractions, confidence=0.9, method="exact", side=side
        )
        return bounds[side].to_numpy().reshape(len(X), -1)

    def typical_life(self, X: pd.DataFrame) -> Array:
        """Return the median life of the units that age, which is never zero or infinite."""
        return self.ageing(X, [0.5])[:, 0]

    def informative(self, data: Data) -> Data:
        """Leave out rows with no devices, and those at age 0 unless the model has duds."""
        used = (data.K > 0) & ((data.tau > 0) | self.has_duds)
        if not (used & (data.tau > 0)).any():
            raise ValueError("There are no devices to plot, at any time after 0.")
        return data.take(used)

    def _inner(self, X: pd.DataFrame) -> Any:
        if not X.shape[1]:
            return np.empty((len(X), 0))
        return self._transform(X if self._named else X.to_numpy())

    def frame(self, X: Any, rows: int = 1) -> pd.DataFrame:
        """Check conditions, and name their columns. A constant stress fills every step."""
        if X is None:
            if self.names:
                raise ValueError(f"X is None, but the model needs the stresses {self.names}.")
            return pd.DataFrame(index=range(rows))
        frame = pd.DataFrame(as_rows(X)).infer_objects()
        named = frame.shape[1] and all(isinstance(name, str) for name in frame)
        if self.stepped and frame.shape[1] == 1 < len(self.names):
            frame, named = frame.iloc[:, [0] * len(self.names)], False
        if not named:
            if frame.shape[1] != len(self.names):
                raise ValueError(
                    f"The model takes the {len(self.names)} stress column(s) {self.names}, but "
                    f"the conditions have {frame.shape[1]}."
                )
            frame = frame.set_axis(self.names, axis=1)
        elif sorted(frame) == sorted(self.names):
            frame = frame[self.names]
        self.estimator._conditions(self._inner(frame))
        return frame.reset_index(drop=True)

    def one_condition(self, X_use: Any) -> pd.DataFrame:
        """Check a use condition."""
        use = self.frame(X_use)
        if len(use) != 1:
            raise ValueError(f"X_use must be one condition, like [[25]], but has {len(use)} rows.")
        return use

    def training(self) -> Data:
        """Return the rows that the estimator itself was fitted on, in its own columns."""
        table = self.estimator._table()
        frame = pd.DataFrame(table.X, columns=self.estimator._state["names"])
        unflagged = np.zeros(len(frame), dtype=bool)
        return Data(frame, *table[1:4], table.starts, row_positions(self.given), unflagged)

    def _read(self, X: Any, y: Any) -> Data:
        X, y = check_data(X, y, None, None)
        table = check_table(None, y, None, None)[0]
        unflagged = np.zeros(len(y), dtype=bool)
        return Data(self.frame(X, len(y)), *table[1:4], table.starts, y.index, unflagged)

    def _flag_dropped(self, data: Data, given_to: Any) -> Data | None:
        """Flag what screens dropped, if ``data`` is the test that this level was fitted on."""
        positions = row_positions(given_to).to_numpy()
        if positions.max() >= len(data.K):
            return None
        same = data.take(positions)
        ours = np.column_stack([check_stress(self._inner(same.X), 1)[0], *same[1:5]])
        if not np.allclose(ours, np.column_stack(self.training()[:5]), rtol=1e-9, atol=0):
            return None
        return data._replace(flagged=~np.isin(np.arange(len(data.K)), positions))

    def _remembered(self) -> tuple[Data | None, Any]:
        """Return the test in the user's columns, and the pipeline that kept it, if one did."""
        holder = next((level for level in self.levels if _transforms(level)), None)
        test = getattr(holder, "_test", None)
        return None if test is None else self._flag_dropped(self._read(*test), holder), holder

    def conditions(self, X: Any) -> pd.DataFrame:
        """Return the given conditions, or else those of the test."""
        if X is not None or not self.names:
            return self.frame(X)
        data = None
        if self.has_data:
            data = self._remembered()[0] if self.transformed else self.training()
        if data is None:
            why = "This pipeline has not kept" if self.has_data else "from_params does not set"
            raise ValueError(f"{why} the test's conditions. Pass X, in the columns {self.names}.")
        return self.informative(data.take(~data.flagged)).X

    def data(self, X: Any, y: Any, own_columns: bool = True) -> tuple[Data, "Model"]:
        """Return the given test or else the training test, and the model that takes its columns.

        Unless the user's ``own_columns`` are needed, that may be the bare estimator.
        """
        screens = [level for level in self.levels if "outliers_" in vars(level)]
        if y is not None:
            data = self._read(X, y)
            if screens and len(screens[0].outliers_) == len(data.K):
                # The screen's verdict is about its training rows, and says nothing of any others.
                return self._flag_dropped(data, self.given) or data, self
            return data, self
        if X is not None:
            raise ValueError("X needs y beside it: make_target(tau, K, n).")
        if not self.has_data:
            raise ValueError("A model built by from_params has no data. Pass X and y.")
        kept, holder = self._remembered()
        unkept = self.levels if kept is None else self.levels[: self.levels.index(holder)]
        if any(screen.outliers_.any() for screen in screens if screen in unkept):
            raise ValueError("A screen does not keep the rows that it dropped. Pass X and y.")
        if kept is not None:
            return kept, self
        if self.transformed and own_columns:
            raise ValueError("This pipeline has not kept the test's own columns. Pass X and y.")
        return self.training(), Model(self.estimator)

    @property
    def stress_name(self) -> str:
        """The stress of a step-stress test: what the names of the steps' columns share."""
        if len(self.names) == 1:
            return self.names[0]
        stems = {re.sub(r"(?i)[\W_]*(step)?[\W_]*\d+", "", name, count=1) for name in self.names}
        shared = stems.pop() if len(stems) == 1 else os.path.commonprefix(self.names).rstrip(" _-")
        return shared.strip() if self._named and shared.strip() else "stress"

    def describe(self, X: pd.DataFrame) -> list[str]:
        """Name each condition or profile, for a legend."""
        if not self.stepped or X.shape[1] < 2:
            return describe(X)
        profiles = [row[:1] if len(set(row)) == 1 else row for row in _words(X)]
        return [f"{self.stress_name} = {' → '.join(row)}" for row in profiles]

    def paper(self, X: pd.DataFrame, q: Array) -> Array:
        """Return heights for the fractions ``q`` that make the family straight in log time.

        Where they depend on the shape, it is the mean log shape of the conditions ``X``.
        """
        family, shape = self._numerics.life.family, 0.0
        with np.errstate(all="ignore"):
            if not isinstance(family, LogLocationScale):
                conditions = self.estimator._conditions(self._inner(X))
                log_shape = self._numerics.life.log_shape(self.estimator._params(), conditions)[0]
                shape = log_shape.mean()
            return family.log_quantile(q, np.full_like(q, shape))
