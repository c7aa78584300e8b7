"""Rank several models of one test."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.solver.assumptions import ranges
from .._core.solver.table import Array
from .._estimator.scatter import caution
from .._estimator.validation import check_fraction, check_number
from .._estimator.wrappers import as_rows, check_data, innermost, is_timed, unwrap, warnings_of
from ._criteria import log_likelihood, scored_table
from ._trials import Trial, estimator_of, make_folds, mean_scores, ranks, run_trials, unit_shares


def _named(estimators: Any) -> dict[Any, Any]:
    if isinstance(estimators, Mapping):
        return dict(estimators)
    if hasattr(estimators, "fit"):
        raise TypeError("estimators must be a list or a dict of models, not one model.")
    models = list(estimators)
    names = [type(innermost(model)[0]).__name__ for model in models]
    if len(set(names)) < len(names):
        names = [repr(innermost(model)[0]) for model in models]
    names = [f"{name} #{i}" if names.count(name) > 1 else name for i, name in enumerate(names)]
    return dict(zip(names, models, strict=True))


def _fit_columns(trial: Trial, X: Any, y: pd.DataFrame, shares: Array) -> dict[str, Any]:
    estimator, total = estimator_of(trial), log_likelihood(trial.fitted, X, y)
    model, known = estimator._model(), ranges(estimator._model().assumed)
    count = len(estimator.params_) - len(model.assumed) + len(known)
    row = {"beta": model.beta, "n_params": count, "log_likelihood": total}
    kept, given = (
        model.counted(t).sum() for t in (estimator._table(), scored_table(trial.fitted, X, y)[1])
    )
    # These criteria are for the maximum of the likelihood of all the devices.
    if model.beta == 0 and model.penalty == 0 and kept == given:
        # A parameter with a range counts as far as the data, and not the range, determine it.
        learnt = count - sum(np.sum(estimator._root()[j] ** 2) / sd**2 for j, _, sd in known)
        row["aic"] = 2 * learnt - 2 * total
        row["bic"] = np.log(y["K"].to_numpy() @ shares) * learnt - 2 * total
    scatter = caution(estimator._scatter(), model.dispersion)
    return row | {"warnings": " ".join([*warnings_of(trial.fitted), scatter or ""])}


def _use_columns(trial: Trial, at: Any, t: float | None, confidence: float) -> dict[str, Any]:
    estimator, transform = unwrap(trial.fitted)
    row = {"median_life": estimator.predict(transform(at))[0]}
    if t is not None:
        bounds = estimator.reliability_interval(transform(at), t, confidence=confidence).iloc[0]
        row |= {"reliability": bounds["estimate"], **bounds[["lower", "upper"]]}
    return row


def compare_models(
    estimators: Iterable[Any] | Mapping[Any, Any],
    X: ArrayLike | None,
    y: ArrayLike,
    K: ArrayLike | None = None,
    n: ArrayLike | None = None,
    *,
    since: ArrayLike | None = None,
    at: ArrayLike | None = None,
    t: float | None = None,
    confidence: float = 0.95,
    cv: Any = None,
    groups: ArrayLike | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Fit several models to one test, and rank them by their held-out score.

    A model that fails keeps its row, with the reason, and no rank. The warnings of each fit go
    into the table, and so does any scatter that its interval does not allow for.

    Parameters
    ----------
    estimators : list or dict
        Estimators, pipelines, searches or screens; a dict names them. They are not changed.
    X, y, K, n, since
        A test, in either form that ``fit`` takes.
    at : array-like of shape (1, columns), optional
        A use condition, at which to predict the median life.
    t : float, optional
        A time, at which to predict the reliability at the use condition.
    confidence : float, default=0.95
        The level of the two-sided interval on that reliability.
    cv, groups, random_state
        As in ``BetaSearch``. Every model is scored on the same folds.

    Returns
    -------
    DataFrame
        A row for each model, best first: ``rank``, ``beta``, ``n_params`` (those not fixed),
        ``log_likelihood``, ``aic`` and ``bic`` (at beta 0 with no penalty and no row dropped; BIC
        counts each device once, and a parameter with a range counts in part),
        ``cv_score`` (held-out log-likelihood per device), ``median_life`` with ``at``,
        ``reliability``, ``lower`` and ``upper`` with ``t``, then ``warnings`` and ``error``.

    Examples
    --------
    >>> from oneshot_learn import ExponentialOneShot, WeibullOneShot
    >>> from oneshot_learn.datasets import load_electro_explosive
    >>> models = [WeibullOneShot(beta=0), ExponentialOneShot(beta=0)]
    >>> compare_models(models, *load_electro_explosive(return_X_y=True)).index.tolist()
    ['ExponentialOneShot', 'WeibullOneShot']
    """
    models = _named(estimators)
    if not models:
        raise ValueError("estimators is empty.")
    X, target = check_data(X, y, K, n, since)
    check_fraction(confidence, "confidence")
    columns = ["beta", "n_params", "log_likelihood", "aic", "bic", "cv_score"]
    predicts = at is not None or t is not None
    if predicts:
        if (X is not None) if at is None else len(as_rows(at)) != 1:
            raise ValueError("at must be one use condition, such as [[25]].")
        t = None if t is None else check_number(t, "t")
        columns += ["median_life"] + ["reliability", "lower", "upper"] * (t is not None)
    stepped = {is_timed(model) for model in models.values()}
    if len(stepped) > 1:
        raise ValueError("One-shot and exact-time models read tau differently, and do not compare.")
    shares = unit_shares(list(models.values()), X, target)
    folds = make_folds(cv, X, target, groups, random_state, stepped.pop(), shares)

    trials, rows = [], []
    for model in models.values():
        trial, row = Trial(model, np.full(len(folds), np.nan)), {"warnings": "", "error": ""}
        try:
            [trial] = run_trials([model], X, target, folds)
            if trial.fitted is not None:
                row |= _fit_columns(trial, X, target, shares)
                row |= _use_columns(trial, at, t, confidence) if predicts else {}
        except Exception as error:  # whatever one model raises must not cost the others' rows
            row["error"] = f"{type(error).__name__}: {error}"
        trials.append(trial)
        rows.append(row)

    scores, note = mean_scores(trials, folds)
    for trial, row in zip(trials, rows, strict=True):
        row["error"] = f"{trial.error} {row['error']}".strip()
        row["warnings"] = f"{row['warnings']} {'' if trial.fitted is None else note}".strip()
    index = pd.Index(list(models), name="model", tupleize_cols=False)
    table = pd.DataFrame(rows, index=index).reindex(columns=["rank", *columns, "warnings", "error"])
    table = table.assign(rank=ranks(-scores), cv_score=scores)
    table = table.astype({"rank": "Int64", "n_params": "Int64"})
    return table.sort_values(["rank", "aic"], kind="stable")
