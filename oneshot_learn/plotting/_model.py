"""A model in the user's columns. This is the plots' only way to an estimator's private parts."""

import os
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from .._core.life.families import LogLocationScale
from .._core.solver.table import Array, Index, Mask, Table
from .._core.timed.product_limit import product_limit
from .._estimator.validation import check_stress, default_names
from .._estimator.wrappers import as_rows, check_data, unwrap
from ..inference._subject import row_positions
from ..outliers._screening import form_groups
from ..step_stress import StepStressEstimator


class Data(NamedTuple):
    """A test. ``rows`` holds the user's row labels, and ``flagged`` what a screen dropped."""

    X: pd.DataFrame
    tau: Array
    K: Array
    n: Array
    rows: pd.Index
    flagged: Mask

    def take(self, which: Mask | Index) -> "Data":
        """Select rows."""
        return Data._make([self.X.iloc[which], *(part[which] for part in self[1:])])

    def informative(self) -> "Data":
        """Leave out rows with no devices, or at time 0."""
        used = (self.K > 0) & (self.tau > 0)
        if not used.any():
            raise ValueError("There are no devices to plot, at any time after 0.")
        return self.take(used)

    def groups(self) -> "Data":
        """Pool the rows of a one-shot test into groups, as ``OutlierScreen`` does."""
        data = self.informative()
        codes = distinct(data.X)[1][:, None].astype(float)
        table, first, member = form_groups(Table(codes, data.tau, data.K, data.n))
        flagged = np.bincount(member, data.flagged) > 0
        return data.take(first)._replace(K=table.K, n=table.n, flagged=flagged)

    def empirical(self) -> pd.DataFrame:
        """Return the Kaplan-Meier fraction failed just ``before`` and ``after`` each failure."""
        t, before, after = (part[0] for part in product_limit(self.tau, self.K, self.n))
        return pd.DataFrame({"time": t, "before": before, "after": after}).dropna()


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


def _levels(model: Any) -> Iterator[Any]:
    """Yield a fitted nest's wrappers from the outside in, and then its estimator."""
    while model is not None:
        yield model
        if isinstance(model, Pipeline):
            model = model[-1]
        else:
            model = vars(model).get("best_estimator_", vars(model).get("estimator_"))


class Model:
    """A fitted estimator or wrapper that has an estimate."""

    def __init__(self, model: Any) -> None:
        self.estimator, self._transform = unwrap(model)
        self.estimator._require_estimable()
        if not self.estimator.converged_:
            raise ValueError(
                "The fit did not converge, so there is no estimate to plot. "
                + self.estimator.warnings_[0]
            )
        self.given, self.levels = model, list(_levels(model))
        self._numerics = self.estimator._model()
        self.beta = self._numerics.beta
        self.stepped = isinstance(self.estimator, StepStressEstimator)
        self.change_times = np.array(self._numerics.life.change_times)
        self.has_data = hasattr(self.estimator, "covariance_")
        words = re.findall("[A-Z][a-z]*", type(self._numerics.life.family).__name__)
        self.family = "-".join(words).capitalize().replace("Log-normal", "Lognormal")
        self.transformed = any(
            step is not None and step != "passthrough"
            for level in self.levels
            if isinstance(level, Pipeline)
            for _, step in level.steps[:-1]
        )
        outer = model if self.transformed else self.estimator
        self._named = hasattr(outer, "feature_names_in_")
        count = getattr(outer, "n_features_in_", 0)
        self.names = list(outer.feature_names_in_) if self._named else default_names(count)

    def call(self, method: str, X: pd.DataFrame, /, *args: Any, **options: Any) -> Any:
        """Call a prediction or an interval at conditions that ``frame`` returned."""
        return getattr(self.estimator, method)(self._inner(X), *args, **options)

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
        X, tau, K, n = self.estimator._table()[:4]
        frame = pd.DataFrame(X, columns=self.estimator._state["names"])
        return Data(frame, tau, K, n, row_positions(self.given), np.zeros(len(X), dtype=bool))

    def conditions(self, X: Any) -> pd.DataFrame:
        """Return the given conditions, or else those of the test."""
        if X is not None or not self.names:
            return self.frame(X)
        if self.transformed or not self.has_data:
            why = "A pipeline does not keep" if self.transformed else "from_params does not set"
            raise ValueError(f"{why} the test's conditions. Pass X, in the columns {self.names}.")
        return self.training().informative().X

    def data(self, X: Any, y: Any, own_columns: bool = True) -> Data:
        """Return the given test, or else the training test if the model holds all of it."""
        screens = [level for level in self.levels if hasattr(level, "outliers_")]
        if y is None:
            if X is not None:
                raise ValueError("X needs y beside it: make_target(tau, K, n).")
            if not self.has_data:
                raise ValueError("A model built by from_params has no data. Pass X and y.")
            if any(screen.outliers_.any() for screen in screens):
                raise ValueError("A screen does not keep the rows that it dropped. Pass X and y.")
            if self.transformed and own_columns:
                raise ValueError("A pipeline does not keep the test's own columns. Pass X and y.")
            return self.training()
        X, y = check_data(X, y, None, None)
        tau, K, n = (y[column].to_numpy(float) for column in ("tau", "K", "n"))
        data = Data(self.frame(X, len(y)), tau, K, n, y.index, np.zeros(len(y), dtype=bool))
        if screens and len(screens[0].outliers_) == len(y):
            # The screen's verdict is about its training rows, and says nothing of any others.
            kept = self.training()
            positions = kept.rows.to_numpy()
            same = data.take(positions)
            ours = np.column_stack([check_stress(self._inner(same.X), 1)[0], *same[1:4]])
            if np.allclose(ours, np.column_stack(kept[:4]), rtol=1e-9, atol=0):
                return data._replace(flagged=~np.isin(np.arange(len(y)), positions))
        return data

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
                shape = self._numerics.life.log_shape(self.estimator._params(), conditions)[
                    0
                ].mean()
            return family.log_quantile(q, np.full_like(q, shape))
