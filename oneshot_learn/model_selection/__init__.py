"""Choose beta, and choose between models."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import BaseCrossValidator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._core.solver.table import Array, Index
from .._estimator.calls import takes_X_y
from .._estimator.nested_fit import fit_nest, has_bound_only
from .._estimator.validation import check_choice, check_number
from .._estimator.wrappers import (
    WrapperMixin,
    forget,
    innermost,
    is_timed,
    warnings_of,
    with_beta,
)
from ._comparison import compare_models
from ._criteria import gap_size, pilot_params, warwick_jones
from ._trials import Trial, estimator_of, make_folds, mean_scores, ranks, run_trials, unit_shares

__all__ = ["BetaSearch", "InSample", "compare_models"]

_CRITERIA = ("warwick_jones", "iterated_warwick_jones", "max_ae", "rmse", "cv")


class InSample(BaseCrossValidator):
    """A splitter whose one fold trains and scores on every row.

    It lets ``GridSearchCV`` apply the in-sample rules of ``oneshot_learn.metrics``.

    Examples
    --------
    >>> list(InSample().split([[35], [45], [55]]))
    [(array([0, 1, 2]), array([0, 1, 2]))]
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Index, Index]]:
        """Yield the positions of all rows, to train on and to score."""
        rows = np.shape(y if X is None else X)[0]
        yield np.arange(rows), np.arange(rows)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return 1."""
        return 1


def _holds_search(model: Any) -> bool:
    if isinstance(model, Pipeline):
        return _holds_search(model[-1])
    inner = getattr(model, "estimator", None)
    return isinstance(model, BetaSearch) or (inner is not None and _holds_search(inner))


class BetaSearch(WrapperMixin, MetaEstimatorMixin, BaseEstimator):
    """Choose beta from a grid, and refit the model with it.

    The search has every prediction and interval of the chosen model. The intervals treat the
    chosen beta as given. Of betas that tie, the first in the grid wins.

    Parameters
    ----------
    estimator : estimator, pipeline or OutlierScreen
        It is not changed, and its own ``beta`` is ignored.
    betas : sequence of float, optional
        The grid; by default 0 to 1 in steps of 0.1.
    criterion : str, default="warwick_jones"
        What to minimise. ``"warwick_jones"``: ``‖θ(beta) - θ(pilot)‖² + trace(covariance)``,
        where duds and immune units enter as fractions, and not as logits.
        ``"iterated_warwick_jones"``: the same, with each choice as the next pilot, until one
        repeats. ``"max_ae"``, ``"rmse"``: the largest, or root mean square, gap between the
        observed and fitted fractions failed. ``"cv"``: minus the held-out score, with folds
        weighted by their devices.
    pilot : float, default=0.5
        For Warwick-Jones: the beta whose estimate stands in for the truth.
    at : array-like of shape (conditions, columns), optional
        For Warwick-Jones: judge the log scale and log shape at this use condition (the mean
        over several), in place of the parameters, whose sizes depend on the units of stress.
    cv : int, splitter or iterable of splits, optional
        For ``"cv"``. By default one row is left out; above 50 rows, ten shuffled folds.
        Exact times are split by units, and a number of folds shuffles them.
    scoring : callable, optional
        For ``"cv"``: ``scorer(model, X, y)``. By default the log-likelihood per device.
    random_state : int, Generator, RandomState or None, default=0
        Shuffles the default ten folds.

    Attributes
    ----------
    best_beta_ : float
    best_index_ : int
        Its position in the grid.
    best_estimator_ : estimator
        The model at that beta, fitted to the whole test.
    cv_results_ : dict of arrays
        By beta, ready for ``pandas.DataFrame``: ``beta``, ``criterion``, ``rank``, a column for
        each parameter, ``warnings``, ``error`` (why a beta has no criterion) and, for ``"cv"``,
        ``split<i>_test_score``.
    pilot_ : float
        For Warwick-Jones: the pilot behind ``cv_results_``, which is the last if iterated.
    params_, covariance_, converged_, warnings_, n_features_in_, feature_names_in_
        Those of the chosen model; ``warnings_`` starts with the search's own.

    Examples
    --------
    >>> from oneshot_learn import LogNormalOneShot
    >>> from oneshot_learn.datasets import load_electric_current
    >>> search = BetaSearch(LogNormalOneShot(), criterion="max_ae")
    >>> search.fit(*load_electric_current(return_X_y=True)).best_beta_
    0.9
    """

    def __init__(
        self,
        estimator: Any,
        betas: ArrayLike | None = None,
        criterion: str = "warwick_jones",
        pilot: float = 0.5,
        *,
        at: ArrayLike | None = None,
        cv: Any = None,
        scoring: Any = None,
        random_state: Any = 0,
    ) -> None:
        self.estimator = estimator
        self.betas = betas
        self.criterion = criterion
        self.pilot = pilot
        self.at = at
        self.cv = cv
        self.scoring = scoring
        self.random_state = random_state

    @takes_X_y
    def fit(
        self,
        X_stress: ArrayLike | None,
        tau: ArrayLike,
        K: ArrayLike | None = None,
        n: ArrayLike | None = None,
        *,
        since: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Judge every beta, and refit the best.

        A beta cannot win if its fit fails on the whole test, or on a fold that another beta
        could fit. A fold that fails at every beta is left out.

        Parameters
        ----------
        X_stress, tau, K, n, since
            A test in either form, as in the estimator's ``fit``.
        groups : array-like of shape (rows,), optional
            Labels for a group splitter.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If no beta can be judged, or the pilot cannot be fitted.

        Warns
        -----
        FitFailedWarning
            If some betas or folds were left out.
        """
        return self._fit_or_forget(X_stress, tau, K, n, since, groups=groups)

    def _inner(self) -> Any:
        check_is_fitted(self)
        return self.best_estimator_

    def _grid(self, groups: Any) -> list[float]:
        """Check the parameters, and return the betas."""
        innermost(self.estimator)
        if _holds_search(self.estimator):
            raise ValueError("The estimator already chooses its beta. Use one BetaSearch.")
        check_choice(self.criterion, "criterion", _CRITERIA)
        check_number(self.pilot, "pilot")
        for name, value in {"cv": self.cv, "scoring": self.scoring, "groups": groups}.items():
            if value is not None and self.criterion != "cv":
                raise ValueError(f"{name} is used only with criterion='cv'.")
        if self.at is not None and not self.criterion.endswith("warwick_jones"):
            raise ValueError("at is used only with the Warwick-Jones criteria.")
        if self.scoring is not None and not callable(self.scoring):
            raise ValueError(
                "scoring must be a callable scorer(model, X, y), such as those in "
                f"oneshot_learn.metrics, got {self.scoring!r}. scikit-learn's named scores do not "
                "apply to counts of failures."
            )
        betas: Any = np.arange(11) / 10 if self.betas is None else self.betas
        if np.ndim(betas) != 1 or not len(betas):
            raise ValueError(f"betas must be a list of one or more numbers, got {betas!r}.")
        return [check_number(beta, "Each of betas") for beta in betas]

    def _fit_checked(self, X: Any, y: pd.DataFrame, silent: bool, **params: Any) -> None:
        forget(self)
        groups = params.get("groups")
        betas = self._grid(groups)
        if has_bound_only(self.estimator, X, y):  # the exact bound is the same at every beta
            trial = Trial(self.estimator, np.zeros(0), error="There is no estimate.")
            self.cv_results_ = _results(betas, np.full(len(betas), np.nan), [trial] * len(betas))
            self.best_index_, self.best_beta_ = int(np.argmin(betas)), min(betas)
            self.best_estimator_ = fit_nest(with_beta(self.estimator, min(betas)), X, y, silent)
            return
        held_out = self.criterion == "cv"
        by_unit, folds = is_timed(self.estimator), []
        if held_out:
            shares = unit_shares([self.estimator], X, y)
            folds = make_folds(self.cv, X, y, groups, self.random_state, by_unit, shares)
        models = {beta: with_beta(self.estimator, beta) for beta in betas}  # a repeat ties exactly
        tried = dict(
            zip(models, run_trials([*models.values()], X, y, folds, self.scoring), strict=True)
        )
        trials = [tried[beta] for beta in betas]
        notes = []
        if held_out:
            scores, note = mean_scores(trials, folds)
            values, notes = -scores, [note] if note else []
        elif self.criterion in ("max_ae", "rmse"):
            values = _each(trials, lambda model: gap_size(self.criterion, model, X, y))
        else:
            values = self._warwick_jones(trials, betas)

        failed = np.flatnonzero(~np.isfinite(values))
        if len(failed):
            for i in failed:
                trials[i].error = trials[i].error or f"The criterion is {values[i]}."
            reason = f"At beta={betas[failed[0]]:g}: {trials[failed[0]].error}"
            if len(failed) == len(betas):
                raise ValueError(f"No beta in the grid could be judged. {reason}")
            listed = ", ".join(f"{betas[i]:g}" for i in failed)
            notes.append(f"Left out beta={listed}; see cv_results_['error']. {reason}")
        self._tell(notes, FitFailedWarning, silent)
        self.cv_results_ = _results(betas, values, trials)
        self.best_index_ = int(np.nanargmin(self.cv_results_["rank"]))
        self.best_beta_ = betas[self.best_index_]
        self.best_estimator_ = fit_nest(models[self.best_beta_], X, y, silent)

    def _warwick_jones(self, trials: list[Trial], betas: list[float]) -> Array:
        fitted = [trial.fitted for trial in trials if trial.fitted is not None]
        if not fitted:
            return np.full(len(trials), np.nan)
        pilots = [float(self.pilot)]
        truth = pilot_params(fitted[0], pilots[0])
        while True:
            values = _each(trials, warwick_jones, truth, self.at)
            best = int(np.nanargmin(values))
            if self.criterion == "warwick_jones" or betas[best] in pilots:
                self.pilot_ = pilots[-1]
                return values
            pilots.append(betas[best])
            truth = estimator_of(trials[best]).params_.to_numpy()


def _each(trials: list[Trial], criterion: Any, *args: Any) -> Array:
    return np.array([np.nan if t.fitted is None else criterion(t.fitted, *args) for t in trials])


def _results(betas: list[float], values: Array, trials: list[Trial]) -> dict[str, Any]:
    results = {"beta": np.array(betas), "criterion": values, "rank": ranks(values)}
    notes = np.full(len(trials), "", dtype=object)
    for i, trial in enumerate(trials):
        if trial.fitted is not None:
            notes[i] = " ".join(warnings_of(trial.fitted))
            for label, value in estimator_of(trial).params_.items():
                results.setdefault(label, np.full(len(trials), np.nan))[i] = value
    results |= {"warnings": notes, "error": np.array([t.error for t in trials], dtype=object)}
    by_fold = np.array([trial.scores for trial in trials]).T
    return results | {f"split{i}_test_score": scores for i, scores in enumerate(by_fold)}
