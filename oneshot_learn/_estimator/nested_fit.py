"""Fit a nest of wrappers, level by level; trial fits record their warnings and give none."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .assume import given, refuse_barred
from .base import LifeEstimator
from .exact import without_estimate
from .keys import constants_of
from .stress_laws import altered_columns
from .validation import check_table, column_labels, default_names
from .wrappers import WrapperMixin, innermost, unwrap


def fit_transformers(pipeline: Pipeline, X: Any, y: Any, **params: Any) -> Any:
    """Fit all steps but the last, in place, and return the last step's input."""
    *steps, last = pipeline.steps
    if all(step is None or step == "passthrough" for _, step in steps):
        return X
    if X is None:
        raise ValueError(
            "X_stress is None, so the pipeline's transformers have nothing to transform. For a "
            "test with no stress, use the estimator alone."
        )
    head = Pipeline(
        [*steps, (last[0], "passthrough")],
        transform_input=pipeline.transform_input,
        memory=pipeline.memory,
        verbose=pipeline.verbose,
    )
    output = head.fit_transform(X, y, **params)
    pipeline.steps = [*head.steps[:-1], last]
    adopt = getattr(pipeline, "_adopt", None)
    output = adopt(X, output) if adopt else output
    pipeline._altered = altered_columns(X, output)
    if pipeline._altered:
        _refuse_misread(pipeline, output)
    return output


def _refuse_misread(pipeline: Pipeline, output: Any) -> None:
    """Refuse an assumption about a stress whose column is not what its name says."""
    try:
        estimator = innermost(pipeline)[0]
    except TypeError:  # a pipeline that ends in another library's model
        return
    if keys := given(estimator.assume):
        names = [name for name in column_labels(output) if isinstance(name, str)]
        names = names or default_names(output.shape[1])
        labels = [f"scale:{name}" for name in (["stress"] if estimator._stepped() else names)]
        refuse_barred(keys, constants_of(labels, names, None, pipeline._altered))


def innermost_input(model: Any, X: Any, y: Any) -> Any:
    """Return the stresses as the estimator inside an unfitted nest would be given them."""
    if isinstance(model, LifeEstimator):
        return X
    if isinstance(model, Pipeline):
        return innermost_input(model[-1], fit_transformers(clone(model), X, y), y)
    return innermost_input(model.estimator, X, y)


def fit_nest(model: Any, X: Any, y: pd.DataFrame, silent: bool, **params: Any) -> Any:
    """Fit ``model`` in place. Silence needs no warning filter, so it is safe in threads."""
    if not silent:
        model.fit(X, y, **params)
    elif isinstance(model, LifeEstimator):
        model._fit_table(*check_table(X, y, None, None))
    elif isinstance(model, WrapperMixin):
        model._fit_checked(X, y, silent, **params)
    elif isinstance(model, Pipeline):
        fit_nest(model[-1], fit_transformers(model, X, y), y, silent)
    else:
        model.fit(X, y, **params)
    return model


def require_estimate(model: Any) -> Any:
    """Return a fitted nest, or raise with the reason if its fit did not converge."""
    estimator = unwrap(model).estimator
    if not estimator.converged_:
        raise ValueError(estimator.warnings_[0])
    return model


def has_bound_only(model: Any, X: Any, y: pd.DataFrame) -> bool:
    """Say whether a test gives a nest no estimate, but an exact bound: nothing is left to choose.

    A test with no failures is refused, with the assumptions that it lacks, if it has no bound.
    """
    aged = y[y["tau"] > 0]
    if 0 < aged["n"].sum() < aged["K"].sum():
        return False
    estimator = innermost(model)[0]
    table, names = check_table(innermost_input(model, X, y), y, None, None)
    names = names or default_names(table.X.shape[1])
    settings = estimator._settings(names, table)
    numerics = estimator._build(settings)
    labels = estimator._labels(numerics, names)
    with np.errstate(all="ignore"):
        return without_estimate(numerics, table, labels, names) is not None
