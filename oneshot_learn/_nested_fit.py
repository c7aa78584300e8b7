"""Fit a nest of wrappers, level by level; trial fits record their warnings and give none."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ._base import LifeEstimator, _diagnose
from ._core.fitting import Fits
from ._core.table import Table
from ._validation import check_table, default_names
from ._wrappers import WrapperMixin, unwrap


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
    return adopt(X, output) if adopt else output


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
        table, names = check_table(X, y, None, None)
        fits = model._fit_batch(table, names or default_names(table.X.shape[1]), table)
        adopt_fit(model, table, names, fits)
    elif isinstance(model, WrapperMixin):
        model._fit_checked(X, y, silent, **params)
    elif isinstance(model, Pipeline):
        fit_nest(model[-1], fit_transformers(model, X, y), y, silent)
    else:
        model.fit(X, y, **params)
    return model


def adopt_fit(estimator: LifeEstimator, table: Table, given: list[str] | None, fits: Fits) -> None:
    """Leave an estimator as ``fit`` would, from the first of ``fits``, which is of ``table``."""
    names = given or default_names(table.X.shape[1])
    settings = estimator._settings(names, table)
    model = estimator._build(settings)
    fit = Fits(*(field[:1] for field in fits))  # type: ignore[arg-type]
    with np.errstate(all="ignore"):
        if not fit.converged[0]:
            defect = model.defect(table, names)
            if defect:
                raise ValueError(defect)
        messages = _diagnose(model, table, fit, estimator.max_iter)
        measures = [float(value[0]) for value in model.measures(fit.params, table)]
        covariance = fit.root[0] @ fit.root[0].T
    labels = estimator._labels(model, names)
    estimator._store(fit.params[0], labels, names, given is not None, settings)
    estimator._state.update(table=tuple(table), root=fit.root[0])
    estimator.covariance_ = pd.DataFrame(covariance, *[estimator.params_.index] * 2)
    estimator.converged_, estimator.warnings_ = bool(fit.converged[0]), tuple(messages)
    estimator.n_iter_ = int(fit.n_iter[0])
    estimator.log_likelihood_, estimator.divergence_ = measures


def require_estimate(model: Any) -> Any:
    """Return a fitted nest, or raise with the reason if its fit did not converge."""
    estimator = unwrap(model).estimator
    if not estimator.converged_:
        raise ValueError(estimator.warnings_[0])
    return model
