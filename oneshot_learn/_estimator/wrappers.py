"""Reach the estimator inside any nest of pipelines, searches and screens, and forward to it."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import RegressorTags, Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .base import LifeEstimator
from .calls import takes_X_y, warn
from .constants import tabulate
from .frames import Portable, as_pandas
from .validation import check_stress, check_table, target_of


class Unwrapped(NamedTuple):
    """A fitted estimator, and the map from the user's stresses to those that it was given."""

    estimator: LifeEstimator
    transform: Callable[[Any], Any]


def unwrap(model: Any) -> Unwrapped:
    """Find the fitted estimator in ``model``.

    A wrapper is a pipeline, is frozen, or keeps its fit in ``best_estimator_`` or ``estimator_``.
    """
    if isinstance(model, FrozenEstimator):
        return unwrap(model.estimator)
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


def levels(model: Any) -> Iterator[Any]:
    """Yield a fitted nest's wrappers from the outside in, and then its estimator."""
    while model is not None:
        yield model
        if isinstance(model, Pipeline):
            model = model[-1]
        elif isinstance(model, FrozenEstimator):
            model = model.estimator
        else:
            held = getattr(model, "__dict__", {})
            model = held.get("best_estimator_", held.get("estimator_"))


def innermost(model: Any, frozen: bool = False) -> tuple[LifeEstimator, str]:
    """Find the estimator in an unfitted nest, and the prefix of its parameters' names.

    Whoever means to fit the nest must not allow a ``frozen`` one, which would ignore the data.
    """
    if isinstance(model, FrozenEstimator) and not frozen:
        raise TypeError(
            "This needs a model that it can fit again, and a FrozenEstimator ignores new data. "
            "Pass the model inside it, frozen.estimator."
        )
    if isinstance(model, LifeEstimator):
        return model, ""
    if isinstance(model, Pipeline):
        name, inner = model.steps[-1]
    elif hasattr(model, "estimator"):
        name, inner = "estimator", model.estimator
    else:
        raise TypeError(
            "Expected a oneshot_learn estimator, such as WeibullOneShot(), alone or inside a "
            f"pipeline, search or screen; got {model!r}."
        )
    estimator, prefix = innermost(inner, frozen)
    return estimator, f"{name}__{prefix}"


def is_stepped(model: Any) -> bool:
    """Say whether a nest's columns are the steps of one stress; False if it has no estimator."""
    try:
        return innermost(model, frozen=True)[0]._stepped()
    except TypeError:
        return False


def is_timed(model: Any) -> bool:
    """Say whether a nest is for exact times; False if it has no estimator."""
    try:
        return innermost(model, frozen=True)[0]._timed
    except TypeError:
        return False


def with_parameters(model: Any, **parameters: Any) -> Any:
    """Return an unfitted copy of a nest, with other parameters for its estimator."""
    prefix = innermost(model)[1]
    return clone(model).set_params(**{prefix + name: value for name, value in parameters.items()})


def with_beta(model: Any, beta: float) -> Any:
    """Return an unfitted copy of a nest, with another beta."""
    return with_parameters(model, beta=beta)


def forget(model: Any) -> None:
    """Make a nest unfitted."""
    if isinstance(model, Pipeline):
        if model.steps:
            forget(model.steps[-1][1])
        return
    for name in list(getattr(model, "__dict__", ())):
        if (name.endswith("_") and not name.startswith("__")) or name in ("_state", "_notes"):
            delattr(model, name)


def as_rows(X: Any) -> Any:
    """Return stresses, which may hold text, as a 2-D table whose rows can be selected."""
    X = as_pandas(X.to_frame() if isinstance(X, pd.Series) else X)
    if X is None or isinstance(X, pd.DataFrame):
        return X
    if sparse.issparse(X):
        return X.toarray()
    if not isinstance(X, np.ndarray):
        mixed = np.array(X, dtype=object)
        X = mixed if any(isinstance(v, str) for v in mixed.flat) else check_stress(X, 1)[0]
    if X.ndim != 2:
        check_stress(np.zeros(X.shape), 1)
    return X


def as_profiles(X: Any) -> Any:
    """Return step-stress profiles as rows; a flat list is one profile."""
    return as_rows(X if X is None or np.ndim(X) != 1 else [list(X)])


def check_data(X: Any, tau: Any, K: Any, n: Any, since: Any = None) -> tuple[Any, pd.DataFrame]:
    """Turn either form of a test into ``X`` and a packed target with the same index.

    The values of the stresses are left to the transformers and the estimator.
    """
    X = as_rows(X)
    table = check_table(None if X is None else _no_columns(X), tau, K, n, since)[0]
    y = target_of(table)
    labelled = [given for given in (X, tau, K, n) if isinstance(given, pd.Series | pd.DataFrame)]
    if labelled:
        y.index = labelled[0].index
    return X, y


def _no_columns(X: Any) -> Any:
    return pd.DataFrame(index=X.index) if isinstance(X, pd.DataFrame) else np.empty((len(X), 0))


def take_rows(X: Any, rows: Any) -> Any:
    """Select rows, by position or by mask, of what ``check_data`` returned."""
    if X is None:
        return None
    return X.iloc[rows] if isinstance(X, pd.DataFrame) else X[rows]


def _method(name: str) -> Callable[..., Any]:
    @wraps(getattr(LifeEstimator, name))
    def forward(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
        estimator, transform = unwrap(self)
        return getattr(estimator, name)(transform(X), *args, **kwargs)

    return forward


def _attribute(name: str) -> Any:
    def forward(self: Any) -> Any:
        # Whatever lacks the attribute must raise AttributeError, or dir() and notebooks crash.
        inner = self._inner()
        return getattr(next((m for m in levels(inner) if hasattr(m, name)), inner), name)

    return property(forward, doc=f"The fitted model's {name}.")


class WrapperMixin(Portable):
    """Both forms of ``fit``, and everything that a wrapper forwards to what it fitted."""

    __metadata_request__fit = {
        "X_stress": UNUSED,
        "tau": UNUSED,
        "K": True,
        "n": True,
        "since": True,
    }
    __metadata_request__score = __metadata_request__fit

    # The wrapper's own warnings.
    _notes: tuple[str, ...] = ()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        if not hasattr(self, "transform"):
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags(poor_score=True)
        return tags

    def _inner(self) -> Any:
        """Return the fitted model one level down."""
        raise NotImplementedError

    def _fit_checked(self, X: Any, y: pd.DataFrame, silent: bool, **params: Any) -> None:
        """Fit what ``check_data`` returned. If ``silent``, record warnings without giving them."""
        raise NotImplementedError

    def _fit_or_forget(self, X: Any, tau: Any, K: Any, n: Any, since: Any, **params: Any) -> Self:
        try:
            self._fit_checked(*check_data(X, tau, K, n, since), silent=False, **params)
        except BaseException:
            forget(self)
            raise
        return self

    def _tell(self, notes: list[str], category: type[Warning], silent: bool) -> None:
        self._notes = tuple(notes)
        for note in () if silent else notes:
            warn(note, category)

    predict = _method("predict")
    predict_reliability = _method("predict_reliability")
    predict_failure_probability = _method("predict_failure_probability")
    predict_hazard = _method("predict_hazard")
    predict_quantile = _method("predict_quantile")
    predict_mean = _method("predict_mean")
    reliability_interval = _method("reliability_interval")
    failure_probability_interval = _method("failure_probability_interval")
    quantile_interval = _method("quantile_interval")
    mean_interval = _method("mean_interval")

    params_ = _attribute("params_")
    covariance_ = _attribute("covariance_")
    converged_ = _attribute("converged_")
    n_iter_ = _attribute("n_iter_")
    log_likelihood_ = _attribute("log_likelihood_")
    divergence_ = _attribute("divergence_")
    dispersion_ = _attribute("dispersion_")
    n_features_in_ = _attribute("n_features_in_")
    feature_names_in_ = _attribute("feature_names_in_")

    @property
    def warnings_(self) -> tuple[str, ...]:
        """The warnings that ``fit`` gave, at every level."""
        if not hasattr(self, "params_"):  # as in a slice of a pipeline that holds no model
            check_is_fitted(self)
            raise AttributeError("warnings_ needs a fitted life model as the last step.")
        return self._notes + warnings_of(self._inner())

    def summary(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Tabulate the parameters; see the estimator's ``summary``."""
        return unwrap(self).estimator.summary(*args, **kwargs)

    def constants(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the constants in the engineer's units; see the estimator's ``constants``."""
        estimator = unwrap(self).estimator
        altered = [name for level in levels(self) for name in getattr(level, "_altered", ())]
        return tabulate(estimator, confidence, altered)

    def sample(self, X: ArrayLike | None, *args: Any, **kwargs: Any) -> Any:
        """Simulate a test at the stresses ``X``; see the estimator's ``sample``."""
        estimator: Any
        estimator, transform = unwrap(self)
        if X is None or not estimator._timed:
            return estimator.sample(transform(X), *args, **kwargs)
        # Its tables hold stresses, which must go back to the user's units.
        given = as_profiles(X)
        seen = estimator._conditions(transform(given))
        names, tables = getattr(self, "feature_names_in_", None), []
        if given.shape[1] == 1 < (width := getattr(self, "n_features_in_", 1)) and is_stepped(self):
            given = np.asarray(given).repeat(width, axis=1)  # a constant stress
        if names is None:
            given = np.asarray(given)
        elif set(names) <= set(getattr(given, "columns", ())):
            given = given[list(names)]
        elif given.shape[1] == len(names):
            given = pd.DataFrame(given).set_axis(names, axis=1).infer_objects()
        for stresses, y in estimator.sample(seen, *args, **kwargs):
            own = take_rows(given, (np.asarray(stresses)[:, None] == seen).all(2).argmax(axis=1))
            tables.append((own if names is None else own.reset_index(drop=True), y))
        return tables

    @takes_X_y
    def score(
        self,
        X_stress: ArrayLike | None,
        tau: ArrayLike,
        K: ArrayLike | None = None,
        n: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        since: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-likelihood per device; see the estimator's ``score``."""
        estimator, transform = unwrap(self)
        return estimator.score(transform(X_stress), tau, K, n, sample_weight, since=since)


def warnings_of(model: Any) -> tuple[str, ...]:
    """Return the warnings of a fitted nest, even through scikit-learn's own wrappers."""
    if hasattr(model, "warnings_"):
        return model.warnings_
    return warnings_of(model[-1] if isinstance(model, Pipeline) else unwrap(model).estimator)
