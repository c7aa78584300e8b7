"""Try models on a whole test and on its folds, keeping the reason for every failure."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold, LeaveOneOut, check_cv
from sklearn.pipeline import Pipeline

from .._core.fitting import Fits, fit_tables
from .._core.inspected.lots import previous_rows
from .._core.observation import Observation
from .._core.solver.newton import Status
from .._core.solver.table import SHARED_BETAS, Array, Index, Mask, Table
from .._estimator.base import LifeEstimator
from .._estimator.nested_fit import fit_nest, fit_transformers, require_estimate
from .._estimator.validation import check_stress, check_table, default_names, make_rng
from .._estimator.wrappers import innermost, take_rows, unwrap, with_parameters
from ._criteria import log_likelihood

# Up to this many rows, the default is to leave one out.
_FEW_ROWS = 50
# The number of table cells in one batch of folds, which bounds the memory.
_CELLS = 2**20
_REASONS = {
    Status.UNBOUNDED: "There is no finite optimum.",
    Status.MAX_ITER: "The fit did not converge in max_iter iterations.",
    Status.UNIDENTIFIED: "The training rows cannot identify the model.",
}


class Part(NamedTuple):
    """Some devices of a test: their rows, and how many of each row were tested and failed."""

    rows: Index
    K: Array
    n: Array

    def of(self, X: Any, y: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
        """Return these devices as a test of their own."""
        return take_rows(X, self.rows), y.iloc[self.rows].assign(K=self.K, n=self.n)


class Fold(NamedTuple):
    """The devices to fit and to score, and the weight of the score.

    A unit that is read out several times shares its weight among its readouts.
    """

    train: Part
    test: Part
    devices: float


def unit_shares(models: list[Any], X: Any, y: pd.DataFrame) -> Array:
    """Return what one device in each row adds to the test's units, alike for all the models.

    Rows at age 0 count if any model has duds. Every readout counts for the same part of a unit, so
    that scores per unit compare between folds, however those cut the lots.
    """
    table = check_table(None, y, None, None)[0]
    counted = 1.0 * ((table.tau > 0) | any(map(_has_duds, models)))
    K = table.K * counted
    if not (table.since.any() and K.any()):
        return counted
    if X is not None and X.shape[1]:
        codes = [pd.factorize(column)[0] for _, column in pd.DataFrame(X).items()]
        table = table._replace(X=1.0 * np.column_stack(codes))
    return counted * K[previous_rows(table._replace(K=K)) < 0].sum() / K.sum()


def _has_duds(model: Any) -> bool:
    try:
        return innermost(model)[0]._fractions().get("duds", False)
    except (TypeError, ValueError):  # its trial meets this error again, and records it
        return False


def make_folds(
    cv: Any, X: Any, y: pd.DataFrame, groups: Any, random_state: Any, by_unit: bool, shares: Array
) -> list[Fold]:
    """Split a test once, so that every model meets the same folds.

    Exact times are split ``by_unit``: their survivors share a row, and a fold that lacked
    them all would be a different test.
    """
    K, n = y.to_numpy().T[1:3]
    rows, source = np.arange(len(y)), y
    if by_unit and (K != 1).any():
        if np.iterable(cv):
            raise ValueError(
                "Exact times are split by units, so a list of splits needs a table with one "
                "unit in each row. Pass a splitter, such as KFold(5, shuffle=True)."
            )
        rows = rows.repeat(K.astype(np.intp))
        n = 1.0 * (np.arange(len(rows)) - (K.cumsum() - K)[rows] < n[rows])
        K = np.ones(len(rows))
        X, source = take_rows(X, rows), y.iloc[rows].assign(K=K, n=n)
        groups = None if groups is None else np.asarray(groups)[rows]
    if cv is None and groups is not None:
        raise ValueError("groups needs a splitter that uses it, such as cv=LeaveOneGroupOut().")
    # Exact times come in order, so their folds must be shuffled.
    if (cv is None and len(rows) > _FEW_ROWS) or (by_unit and isinstance(cv, Integral)):
        seeded = isinstance(random_state, Integral)
        seed = random_state if seeded else int(make_rng(random_state).integers(2**32))
        cv = KFold(10 if cv is None else cv, shuffle=True, random_state=seed)
    folds = []
    splitter = check_cv(LeaveOneOut() if cv is None else cv)
    for split in splitter.split(source if X is None else X, source, groups):
        train, test = (Part(rows[i], K[i], n[i]) for i in (np.arange(len(rows))[j] for j in split))
        folds.append(Fold(train, test, float(test.K @ shares[test.rows])))
    if not any(fold.devices for fold in folds):
        raise ValueError("cv gives no fold that holds out any device.")
    return folds


@dataclass(eq=False)
class Trial:
    """How one model fared. ``fitted`` is None if it has no estimate on the whole test."""

    model: Any
    scores: Array
    fitted: Any = None
    error: str = ""
    fold_errors: dict[int, str] = field(default_factory=dict)
    whole: Fits | None = None  # the fit of the whole test, where a batch made it


def run_trials(
    models: list[Any],
    X: Any,
    y: pd.DataFrame,
    folds: list[Fold],
    scorer: Callable[..., float] | None = None,
) -> list[Trial]:
    """Fit models that differ only in beta to the whole test, and score them on the folds."""
    trials = [Trial(model, np.full(len(folds), np.nan)) for model in models]
    todo = [number for number, fold in enumerate(folds) if fold.devices]
    batch = _Batch.of(models[0], X, y)
    shared = {i: folds[i] for i in todo if batch and not scorer and batch.covers(folds[i])}
    parts = {i: (folds[i].train.of(X, y), folds[i].test.of(X, y)) for i in todo if i not in shared}
    if batch:
        batch.solve(trials, shared)
    for trial in trials:
        try:
            fitted = batch.fitted(trial) if batch else fit_nest(clone(trial.model), X, y, True)
            trial.fitted = require_estimate(fitted)
        except ValueError as error:
            trial.error = str(error)
            trial.scores[:] = np.nan
            trial.fold_errors.clear()
            continue
        settled = estimator_of(trial)._settled(estimator_of(trial)._table()) if parts else {}
        for number, (train, test) in parts.items():
            try:
                model = with_parameters(trial.model, **settled)
                model = require_estimate(fit_nest(model, train[0], train[1], silent=True))
                if scorer:
                    trial.scores[number] = scorer(model, *test)
                else:
                    trial.scores[number] = log_likelihood(model, *test) / folds[number].devices
            except ValueError as error:
                trial.fold_errors[number] = str(error)
    return trials


class _Batch:
    """Solve a test and its folds together, at many betas, if all give the estimator one input."""

    def __init__(self, model: Any, X: Any, y: pd.DataFrame) -> None:
        self.X, self.y = X, y
        self.head = clone(model) if isinstance(model, Pipeline) else None
        stresses = X if self.head is None else fit_transformers(self.head, X, y)
        self.table, self.names = check_table(stresses, y, None, None)
        self.identified: dict[tuple[int, ...], Mask] = {}  # for each chunk of folds, at any beta

    @classmethod
    def of(cls, model: Any, X: Any, y: pd.DataFrame) -> "_Batch | None":
        """Return a batch for an estimator or a flat pipeline; None for any other nest."""
        if not isinstance(model[-1] if isinstance(model, Pipeline) else model, LifeEstimator):
            return None
        try:
            return cls(model, X, y)
        except ValueError:  # each trial meets this error again, and records it
            return None

    def covers(self, fold: Fold) -> bool:
        """Say whether the transformers learn from this fold what they do from the whole."""
        if self.head is None:
            return True
        head = clone(self.head)
        try:
            seen = fit_transformers(head, *fold.train.of(self.X, self.y))
            unseen = take_rows(self.X, fold.test.rows)
            if len(head) > 1:
                unseen = getattr(head, "_prepare", head[:-1].transform)(unseen)
            return all(
                np.array_equal(check_stress(stresses, len(part.rows))[0], self.table.X[part.rows])
                for stresses, part in ((seen, fold.train), (unseen, fold.test))
            )
        except ValueError:
            return False

    def _stack(self, parts: list[Part]) -> Table:
        rows = len(self.table.X)
        K = np.array([np.bincount(part.rows, part.K, rows) for part in parts], dtype=float)
        n = np.array([np.bincount(part.rows, part.n, rows) for part in parts], dtype=float)
        return self.table._replace(K=K, n=n)

    def _estimator(self, trial: Trial) -> LifeEstimator:
        return trial.model if self.head is None else trial.model[-1]

    def solve(self, trials: list[Trial], folds: dict[int, Fold]) -> None:
        """Fit the whole test for every trial, and score the folds into them."""
        # Each step of the search has a fixed cost, which the betas share where they can.
        low, high = SHARED_BETAS
        betas = [self._estimator(trial).beta for trial in trials]
        alike = [
            t for t, b in zip(trials, betas, strict=True) if len(betas) > 1 and low <= b <= high
        ]
        groups = [[trial] for trial in trials if trial not in alike]
        size = max(1, _CELLS // len(self.table.X))  # of a batch, in tests
        many = max(1, size // (1 + len(folds)))
        for group in groups + [alike[begin : begin + many] for begin in range(0, len(alike), many)]:
            try:
                if len(trials) == 1:  # its folds are slowest where it has no estimate to score
                    self._solve(group, {}, size)
                whole = group[0].whole
                if whole is None or (folds and whole.converged[0]):
                    self._solve(group, folds, size)
            except ValueError as error:
                for trial in group:
                    trial.error = str(error)

    def _solve(self, trials: list[Trial], folds: dict[int, Fold], size: int) -> None:
        estimator, whole, numbers = self._estimator(trials[0]), self.table, list(folds)
        names = self.names or default_names(whole.X.shape[1])
        model, options = (
            estimator._build(estimator._settings(names, whole)),
            estimator._solver_options(),
        )
        count = len(estimator._labels(model, names))
        for begin in range(0, len(numbers) or 1, size):
            chunk = numbers[begin : begin + size]
            # The whole test rides along with the first folds, at next to no cost.
            first = [] if trials[0].whole else [Part(np.arange(len(whole.X)), whole.K, whole.n)]
            train = self._stack(first + [folds[number].train for number in chunk])
            own = np.arange(len(trials) * train.batch).reshape(len(trials), -1)
            with np.errstate(all="ignore"):
                if (key := tuple(chunk)) not in self.identified:
                    self.identified[key] = model.identified(train)
                copies = own.ravel() % train.batch
                if len(trials) > 1:
                    betas = np.array([[self._estimator(trial).beta] for trial in trials])
                    train = train.tests(copies)._replace(betas=betas.repeat(train.batch, axis=0))
                fits = fit_tables(
                    model, train, count, options, identified=self.identified[key][copies]
                )
            test = self._stack([folds[number].test for number in chunk])
            for trial, tests in zip(trials, own, strict=True):
                if first:
                    trial.whole = fits.take(tests[:1])
                if chunk:
                    _score(trial, model, fits.take(tests[len(first) :]), test, chunk, folds)

    def fitted(self, trial: Trial) -> Any:
        """Return the model of a trial that was solved, fitted to the whole test."""
        if trial.whole is None or trial.error:
            raise ValueError(trial.error)
        estimator = clone(self._estimator(trial))
        estimator._fit_table(self.table, self.names, fits=trial.whole)
        if self.head is None:
            return estimator
        fitted = copy(self.head)
        fitted.steps = [*fitted.steps[:-1], (fitted.steps[-1][0], estimator)]
        return fitted


def _score(
    trial: Trial,
    model: Observation,
    fits: Fits,
    test: Table,
    chunk: list[int],
    folds: dict[int, Fold],
) -> None:
    with np.errstate(all="ignore"):
        by_row = model.log_likelihood(fits.params, test)
        totals = np.where(model.counted(test) > 0, by_row, 0.0).sum(axis=1)
    for number, total, status in zip(chunk, totals, fits.status.tolist(), strict=True):
        if status == Status.CONVERGED:
            trial.scores[number] = total / folds[number].devices
        else:
            trial.fold_errors[number] = _REASONS[Status(status)]


def mean_scores(trials: list[Trial], folds: list[Fold]) -> tuple[Array, str]:
    """Average each trial's scores by devices, over the same folds for all.

    A fold that no trial could score is left out, and named in the note returned. A trial that
    misses any other fold gets NaN and an ``error``, since its own folds may be the easy ones.
    """
    devices = np.array([fold.devices for fold in folds])
    scores = np.array([trial.scores for trial in trials])
    used = ~np.isnan(scores).all(axis=0)
    lost = (devices > 0) & ~used
    note = ""
    for trial in trials:
        missed = np.isnan(trial.scores) & (used if used.any() else lost)
        if trial.fitted is not None and missed.any():
            trial.error = f"It could not be scored on {_describe(trial, missed)}"
        if trial.fitted is not None and lost.any() and used.any() and not note:
            note = f"Left out for all, since none could be scored on {_describe(trial, lost)}"
    if not used.any():
        return np.full(len(trials), np.nan), note
    with np.errstate(all="ignore"):
        return scores[:, used] @ devices[used] / devices[used].sum(), note


def _describe(trial: Trial, folds: Any) -> str:
    numbers = np.flatnonzero(folds).tolist()
    reason = trial.fold_errors.get(numbers[0], "The score is NaN.")
    return f"fold(s) {numbers} of {len(folds)}. Fold {numbers[0]}: {reason}"


def ranks(losses: Array) -> Array:
    """Rank from 1, lowest first; equal values share a rank, and one not finite has none."""
    return pd.Series(losses).where(np.isfinite(losses)).rank(method="min").to_numpy()


def estimator_of(trial: Trial) -> LifeEstimator:
    """Return the estimator inside a trial that was fitted."""
    return unwrap(trial.fitted).estimator
