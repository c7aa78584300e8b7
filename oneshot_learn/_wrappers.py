"""Reach the estimator inside any nest of pipelines, searches and screens."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._base import LifeEstimator


class Unwrapped(NamedTuple):
    """A fitted estimator, and the map from the user's stresses to those that it was given."""

    estimator: LifeEstimator
    transform: Callable[[Any], Any]


def unwrap(model: Any) -> Unwrapped:
    """Find the fitted estimator in ``model``.

    A wrapper is a pipeline, or keeps what it fitted in ``best_estimator_`` or ``estimator_``.
    """
    if isinstance(model, LifeEstimator):
        model._require_fitted()
        return Unwrapped(model, lambda X: X)
    if isinstance(model, Pipeline):
        inner = unwrap(model[-1])
        if len(model) == 1:
            return inner
        # A ReliabilityPipeline also carries names along, and repeats a constant stress.
        prepare = getattr(model, "_prepare", None) or model[:-1].transform
        return Unwrapped(inner.estimator, lambda X: inner.transform(prepare(X)))
    for name in ("best_estimator_", "estimator_"):
        if name in getattr(model, "__dict__", ()):
            return unwrap(getattr(model, name))
    if hasattr(model, "estimator"):
        check_is_fitted(model)
    raise TypeError(f"Expected a fitted oneshot_learn model, got {type(model).__name__}.")
