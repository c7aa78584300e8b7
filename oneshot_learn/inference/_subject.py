"""Turn a model, wrapped or not, into the pieces that the numerics take."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline

from .._core.bounds.scatter import Scatter, allowed_for
from .._core.fitting import Fits, fit_tables
from .._core.inspected.observation import Inspected
from .._core.observation import Observation
from .._core.solver.search import Options
from .._core.solver.table import Array, Table
from .._estimator.base import LifeEstimator
from .._estimator.nested_fit import fit_transformers
from .._estimator.scatter import caution
from .._estimator.validation import check_table, default_names
from .._estimator.wrappers import check_data, innermost, levels, unwrap
from ..exceptions import RobustnessWarning


class Subject(NamedTuple):
    """A model with its test; ``inputs`` names the stresses before any transformation."""

    model: Observation
    table: Table
    labels: list[str]
    inputs: list[str]
    options: Options


def input_names(model: Any, estimator: LifeEstimator) -> list[str]:
    """Name the stresses that the user passes to a wrapper; none for a bare estimator."""
    if model is estimator:
        return []
    names = getattr(model, "feature_names_in_", None)
    return default_names(getattr(model, "n_features_in_", 0)) if names is None else list(names)


def fitted(model: Any) -> tuple[Subject, Fits]:
    """Open a model that has data and converged, and return its fit as a batch of one."""
    estimator = unwrap(model).estimator
    fits = estimator._fits()
    labels, inputs = list(estimator.params_.index), input_names(model, estimator)
    options = estimator._solver_options()
    return Subject(estimator._model(), estimator._table(), labels, inputs, options), fits


def fitted_or_given(
    model: Any, X: Any, y: Any, tau: Any = None, K: Any = None, n: Any = None, since: Any = None
) -> Subject:
    """Open a fitted model; or, if there are data, pair them with its parameters."""
    if y is not None and tau is not None:
        raise ValueError("Pass the data as X and y, or as X, tau, K and n, but not both.")
    target = tau if y is None else y
    if all(part is None for part in (X, target, K, n, since)):
        remedy = "No unrestricted fit is needed if you pass the data, as X= and y=."
        try:
            estimator = unwrap(model).estimator
        except NotFittedError as error:
            raise NotFittedError(f"The model is not fitted. {remedy}") from error
        estimator._require_estimable()
        if not estimator.converged_:
            raise ValueError(f"The fit did not converge. {remedy} {estimator.warnings_[0]}")
        return fitted(model)[0]
    innermost(model)
    return _given(model, *check_data(X, target, K, n, since))


def _given(model: Any, X: Any, y: Any) -> Subject:
    if isinstance(model, Pipeline):
        stresses = fit_transformers(clone(model), X, y)
        columns = getattr(X, "columns", ())
        named = len(columns) and all(isinstance(column, str) for column in columns)
        inputs = list(columns) if named else default_names(0 if X is None else X.shape[1])
        return _given(model[-1], stresses, y)._replace(inputs=inputs)
    if not isinstance(model, LifeEstimator):
        return fitted(clone(model).fit(X, y))[0]  # a search or a screen must run to be defined
    table, given_names = check_table(X, y, None, None)
    names = given_names or default_names(table.X.shape[1])
    numerics = model._build(model._settings(names, table))
    with np.errstate(all="ignore"):
        defect = numerics.defect(table, names)
    if defect:
        raise ValueError(defect)
    return Subject(numerics, table, model._labels(numerics, names), [], model._solver_options())


def row_positions(model: Any) -> pd.Index:
    """Place the estimator's rows in the table that the user gave, before any screen cut it."""
    *wrappers, estimator = levels(model)
    rows = pd.RangeIndex(len(estimator._table().X), name="row")
    for screen in [level for level in wrappers[::-1] if "outliers_" in vars(level)]:
        rows = pd.Index(np.flatnonzero(~screen.outliers_)[rows], name="row")
    return rows


def one_shot(model: Observation, what: str, remedy: str = "") -> Inspected:
    """Refuse any other kind of test."""
    if not isinstance(model, Inspected):
        scope = "one-shot tests only (readouts included), and not for exact times"
        raise TypeError(f"{what} is defined for {scope}. {remedy}".strip())
    return model


def unpenalised(model: Observation, what: str, remedy: str) -> None:
    """Refuse a penalised model."""
    if model.penalty:
        raise ValueError(
            f"{what} needs penalty=0: a penalty biases the estimate, and the statistic then has "
            f"no chi-square law. {remedy}"
        )


def widening(model: Any, subject: Subject, own_data: bool = True) -> Scatter:
    """Return the scatter that a test allows for: about the model's fit, or a fit to new data."""
    if own_data:
        return unwrap(model).estimator._widening()
    if not subject.model.dispersion:
        return Scatter()
    with np.errstate(all="ignore"):
        fits = fit_tables(subject.model, subject.table, len(subject.labels), subject.options)
        scatter = next(allowed_for(subject.model, fits.params, subject.table))
    if message := caution(scatter, True):
        warnings.warn(message, RobustnessWarning, stacklevel=3)
    return scatter


def guesses(subject: Subject) -> Array:
    """Return a scatter of plausible parameters ``(points, p)``, without fitting."""
    with np.errstate(all="ignore"):
        objective, which = subject.model.objective(subject.table), np.arange(1)
        first = objective.start(which)
        points = np.vstack([first, objective.other_starts(first, which, 10)[0]])
        return objective.user_params(points[np.isfinite(points).all(axis=1)])
