"""Chain stress transformers and a life model."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config
from sklearn import pipeline as sklearn_pipeline
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.utils.metadata_routing import get_routing_for_object, process_routing
from sklearn.utils.validation import check_is_fitted

from ._estimator.calls import takes_X_y
from ._estimator.nested_fit import fit_nest, fit_transformers
from ._estimator.wrappers import WrapperMixin, as_rows, is_stepped

__all__ = ["ReliabilityPipeline", "make_pipeline"]


def _column_names(X: Any) -> list[str] | None:
    columns = list(getattr(X, "columns", ()))
    return columns if columns and all(isinstance(name, str) for name in columns) else None


class ReliabilityPipeline(WrapperMixin, sklearn_pipeline.Pipeline):
    """A scikit-learn ``Pipeline`` with every prediction and interval of its last step.

    Conditions are given in the original units and columns, by name or by position. The
    transformers' output names label the parameters in ``params_`` and ``summary()``.

    Parameters
    ----------
    steps : list of (name, step)
        Transformers, then an estimator, a ``BetaSearch`` or an ``OutlierScreen``.
    transform_input, memory, verbose
        As in ``sklearn.pipeline.Pipeline``.

    Attributes
    ----------
    params_, covariance_, converged_, warnings_, n_iter_, log_likelihood_, divergence_
        Those of the last step.
    n_features_in_, feature_names_in_
        The number and names of the columns before any transformer.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> from oneshot_learn.datasets import load_electro_explosive
    >>> from oneshot_learn.preprocessing import Arrhenius
    >>> steps = [("law", Arrhenius()), ("life", WeibullOneShot(shape="constant"))]
    >>> model = ReliabilityPipeline(steps).fit(*load_electro_explosive(return_X_y=True))
    >>> model.params_.index.tolist()
    ['scale:intercept', 'scale:arrhenius(temperature_c)', 'shape:intercept']
    """

    # The names of the columns that the transformers were fitted on.
    _columns: list[str] | None = None
    # The test as it was given, for the plots. A slice has none, nor a pickle of version 0.1.
    _test: tuple[Any, pd.DataFrame] | None = None

    @takes_X_y
    def fit(
        self,
        X_stress: ArrayLike | None,
        tau: ArrayLike | None = None,
        K: ArrayLike | None = None,
        n: ArrayLike | None = None,
        *,
        since: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Fit the transformers in turn, then the model.

        Parameters
        ----------
        X_stress, tau, K, n, since
            A test in either form, as in the estimator's ``fit``.
        **params
            Passed to the steps, as in ``sklearn.pipeline.Pipeline.fit``.

        Returns
        -------
        self
        """
        if hasattr(self, "transform"):  # a slice that holds only transformers
            return super().fit(X_stress, tau, **params)
        counts = self._unalias("fit", {"K": K, "n": n, "since": since}, params)
        return self._fit_or_forget(X_stress, tau, **counts, **params)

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
        **params: Any,
    ) -> float:
        """Return the mean log-likelihood per device; see the estimator's ``score``.

        Under metadata routing, ``params`` takes the aliases that the last step requests.
        """
        given = {"K": K, "n": n, "since": since, "sample_weight": sample_weight}
        given = self._unalias("score", given, params)
        if params:
            raise TypeError(f"score got the arguments {list(params)}, which no step requests.")
        return super().score(X_stress, tau, **given)

    def _unalias(
        self, method: str, given: dict[str, Any], params: dict[str, Any]
    ) -> dict[str, Any]:
        """Move from ``params`` into ``given`` whatever the last step requests by another name."""
        if not params or not get_config()["enable_metadata_routing"]:
            return given
        last = self.steps[-1][0]
        for alias in sorted(get_routing_for_object(self[-1]).consumes(method, params)):
            routed = process_routing(self, method, **{alias: params[alias]})[last][method]
            for name in routed.keys() & given.keys():
                if given[name] is not None:
                    raise TypeError(f"{name} is given twice: as {name} and as its alias {alias}.")
                given[name] = routed[name]
            if routed.keys() <= given.keys():
                del params[alias]
        return given

    def _fit_checked(self, X: Any, y: pd.DataFrame, silent: bool, **params: Any) -> None:
        early, late = self._split(params) if params else ({}, {})
        fit_nest(self[-1], fit_transformers(self, X, y, **early), y, silent, **late)
        self._test = (X.copy(), y.copy()) if self._transformers() else None

    def _split(self, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Share the arguments of ``fit`` between the transformers and the last step."""
        last = self.steps[-1][0]
        if get_config()["enable_metadata_routing"]:
            head = sklearn_pipeline.Pipeline([*self.steps[:-1], (last, "passthrough")])
            wanted = get_routing_for_object(head).consumes("fit_transform", params)
            late = process_routing(self, "fit", **params)[last]["fit"]
            return {key: params[key] for key in wanted}, late
        prefix = f"{last}__"
        early = {key: value for key, value in params.items() if not key.startswith(prefix)}
        if early and not self._transformers():
            raise ValueError(f"No step takes {list(early)}. Name each as <step>__<argument>.")
        return early, {key.removeprefix(prefix): params[key] for key in params if key not in early}

    def _inner(self) -> Any:
        if not self.steps:
            raise NotFittedError("The pipeline has no steps.")
        check_is_fitted(self)
        return self[-1]

    def _transformers(self) -> list[Any]:
        return [step for _, step in self.steps[:-1] if step is not None and step != "passthrough"]

    def _first(self) -> Any:
        """Return the first step that does anything, if the pipeline is fitted."""
        last = self._inner()
        return [*self._transformers(), last][0]

    @property
    def n_features_in_(self) -> int:
        """The number of columns before any transformer."""
        return self._first().n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        """The names of the columns before any transformer, if they had names."""
        return self._first().feature_names_in_

    def _adopt(self, X: Any, output: Any) -> Any:
        """Note the columns that the transformers were just fitted on, and label their output."""
        self._columns = _column_names(X)
        if is_stepped(self) and X.shape[1] > 1:
            constant = self._prepare(np.asarray(X)[:1, :1]).to_numpy()
            if not np.allclose(constant, constant[0, 0], rtol=1e-9, atol=0):
                raise ValueError(
                    "Every step holds the same stress, so the transformers must turn each column "
                    "into one column by the same rule, as Arrhenius and InversePower do."
                )
        return self._labelled(output, X)

    def _labelled(self, output: Any, X: Any) -> Any:
        """Give the transformers' output its column names, and the row labels of ``X``."""
        names = None
        try:
            for step in self._transformers():
                names = step.get_feature_names_out(names)
        except (AttributeError, ValueError):  # a step that cannot name its output
            names = None
        frame = pd.DataFrame(output.toarray() if sparse.issparse(output) else as_rows(output))
        if names is not None:
            frame = frame.set_axis([str(name) for name in names], axis=1)
        return frame.set_axis(X.index, axis=0) if isinstance(X, pd.DataFrame) else frame

    def _as_fitted(self, X: Any) -> Any:
        """Lay out conditions as the first transformer saw them in ``fit``."""
        first = self._transformers()[0]
        columns = self._columns or list(getattr(first, "feature_names_in_", ()))
        if X is None:
            raise ValueError(f"X is None, but the pipeline needs the stresses {columns or ''}.")
        names = _column_names(X)
        if not columns:
            return X.to_numpy() if names else X
        if names is None and X.shape[1] == len(columns):
            return pd.DataFrame(X).set_axis(columns, axis=1).infer_objects()
        if names and sorted(names) == sorted(columns):
            return X[columns]
        if names and isinstance(first, ColumnTransformer):  # it knows which columns it needs
            return X
        raise ValueError(
            f"The pipeline was fitted on the {len(columns)} column(s) {columns}, but X has "
            f"{names or X.shape[1]}."
        )

    def _prepare(self, X: Any) -> Any:
        """Map the user's stresses to the input of the last step."""
        if not self._transformers():
            return X
        X = as_rows(X)
        width = getattr(self._transformers()[0], "n_features_in_", 1)
        if X is not None and X.shape[1] == 1 < width and is_stepped(self):
            steps = np.asarray(X).repeat(width, axis=1)  # a constant stress
            X = pd.DataFrame(steps, index=X.index) if isinstance(X, pd.DataFrame) else steps
        output = self._as_fitted(X)
        for step in self._transformers():
            output = step.transform(output)
        return self._labelled(output, X)


def make_pipeline(*steps: Any, memory: Any = None, verbose: bool = False) -> ReliabilityPipeline:
    """Build a ``ReliabilityPipeline``, naming each step after its class in lower case.

    Parameters
    ----------
    *steps
        Transformers, then an estimator, a ``BetaSearch`` or an ``OutlierScreen``.
    memory, verbose
        As in ``sklearn.pipeline.make_pipeline``.

    Returns
    -------
    ReliabilityPipeline

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> from oneshot_learn.preprocessing import Arrhenius
    >>> list(make_pipeline(Arrhenius(), WeibullOneShot()).named_steps)
    ['arrhenius', 'weibulloneshot']
    """
    named = sklearn_pipeline.make_pipeline(*steps).steps
    return ReliabilityPipeline(named, memory=memory, verbose=verbose)
