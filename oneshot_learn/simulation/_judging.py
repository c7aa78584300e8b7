"""Fit one estimator to a batch of drawn tests, and compare its answers with the truth."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._core.bounds import resampling
from .._core.bounds.exact import exact_bounds
from .._core.bounds.profile import profile_bounds
from .._core.bounds.quantities import Quantity
from .._core.bounds.scatter import stretches
from .._core.bounds.statistics import run_tests
from .._core.fitting import Fits, fit_tables
from .._core.solver.table import Array
from .._estimator.base import LifeEstimator
from .._estimator.bounds import check_tail
from .._estimator.exact import exact_obstacle, no_fit
from .._estimator.nested_fit import fit_nest, innermost_input
from .._estimator.validation import check_choice, check_stress, column_labels, target_of
from .._estimator.wrappers import Unwrapped, innermost, take_rows, unwrap, with_parameters
from ..inference._assumed import contradicted, fixed_values
from ..inference._hypotheses import read_hypothesis, read_null
from ..inference._subject import Subject, fitted_or_given, guesses, unpenalised
from ..inference._tests import check_test
from ._drawing import Drawn, Source
from ._tally import Key, Tally

KINDS = ("reliability", "failure_probability", "quantile", "mean")
# A wrapper that raises on this many samples in a row is taken to be set up wrongly.
_TRIALS = 50


class Prediction(NamedTuple):
    """One predicted number, at a condition in the user's units."""

    kind: Any
    X: Any
    argument: float

    def of(self, estimator: LifeEstimator, transform: Any) -> Quantity:
        """Tie the prediction to a model."""
        return estimator._quantity(self.kind, transform(self.X), self.argument)[0]


@dataclass(frozen=True)
class Questions:
    """What a study asks of every estimator."""

    truth: Any
    predictions: dict[str, Prediction]
    methods: tuple[str, ...] | None
    hypotheses: Mapping[str, Any]
    tests: tuple[str, ...]
    confidence: float
    alpha: float
    n_resamples: int
    quick: bool

    def true_value(self, name: str) -> float:
        """Return the true model's own prediction."""
        estimator, transform = unwrap(self.truth)
        quantity = self.predictions[name].of(estimator, transform)
        if len(quantity.X) != 1:
            raise ValueError(f"The prediction {name!r} must be one number, at one condition.")
        return float(quantity.natural(quantity.linear(estimator._params())[0])[0, 0])


def _as_given(source: Source, drawn: Drawn, test: int) -> tuple[Any, pd.DataFrame]:
    """Return one drawn test as a user would hold it."""
    y = target_of(drawn.table.tests(test))
    X = take_rows(source.X, drawn.rows)
    return X.reset_index(drop=True) if isinstance(X, pd.DataFrame) else X, y


def _wrappers(model: Any) -> Iterator[Any]:
    """Yield the searches and screens of a fitted nest, from the outside in."""
    while not isinstance(model, LifeEstimator):
        if isinstance(model, Pipeline):
            model = model[-1]
        else:
            yield model
            model = model.best_estimator_ if hasattr(model, "best_estimator_") else model.estimator_


class Entrant:
    """An estimator or a wrapper in a study. Building one checks all that will be asked of it."""

    def __init__(self, name: str, model: Any, source: Source, questions: Questions) -> None:
        self.name, self.source, self.questions = name, source, questions
        estimator = innermost(model)[0]
        truth = unwrap(questions.truth).estimator
        if estimator._model_class is not truth._model_class:
            raise ValueError(f"{name!r} and the true model are for different kinds of test.")
        self.model = with_parameters(model, **estimator._design_parameters(source.model))
        self.estimator = innermost(self.model)[0]

        pilot = source.pilot()
        X, y = _as_given(source, pilot, 0)
        seen = innermost_input(self.model, X, y)
        self.subject = fitted_or_given(self.estimator, seen, y)
        if self.model is not self.estimator:
            self.subject = self.subject._replace(inputs=list(getattr(X, "columns", ())))
        # An estimator with this one's columns and settings, to phrase predictions for batches.
        assumed = self.subject.model.assumed
        values = pd.Series(0.0, self.subject.labels)
        values.iloc[[place for place, _, _ in assumed]] = [mid for _, mid, _ in assumed]
        self.stand_in = type(self.estimator).from_params(values, **self.estimator.get_params())
        self.truths = self._true_params(truth, pilot.table.X)
        self.values = {name: questions.true_value(name) for name in questions.predictions}
        self.nulls = list(self._nulls())
        if "profile" in (questions.methods or ()):
            unpenalised(self.subject.model, "method='profile'", "")
        if "exact" in (questions.methods or ()):
            names = self.stand_in._state["names"]
            if obstacle := exact_obstacle(self.subject.model, self.subject.labels, names):
                raise ValueError(f'For {name!r}, method="exact" {obstacle}')
        if self.model is not self.estimator:
            self._try_wrapper()

    def _fit_wrapper(self, drawn: Drawn, test: int) -> Any:
        return fit_nest(clone(self.model), *_as_given(self.source, drawn, test), True)

    def _try_wrapper(self) -> None:
        """Refuse a wrapper's bad setting, which the study would count as so many failed fits."""
        rng = np.random.default_rng(0)
        for _ in range(_TRIALS):
            drawn = self.source.draw(1, rng)
            try:
                self._fit_wrapper(drawn, 0)
            except ValueError as error:
                reason = error
            else:
                return
        message = f"{self.name!r} could not be fitted to any of {_TRIALS} trial samples: {reason}"
        raise ValueError(message) from reason

    def _true_params(self, truth: LifeEstimator, true_X: Array) -> Array | None:
        """Return this model's parameters that give the true model, if there are any."""
        labels = self.subject.labels
        same_family = type(truth._family) is type(self.estimator._family)
        ours = self.subject.table.X
        if not (same_family and ours.shape == true_X.shape and np.allclose(ours, true_X, 1e-12, 0)):
            return None
        # The two may name the same columns differently.
        own = truth._labels(truth._model(), self.stand_in._state["names"])
        if not set(own) <= set(labels):
            return None
        known = dict(zip(own, truth.params_, strict=True))
        absent = dict.fromkeys(
            labels[len(labels) - len(self.subject.model.life.fractions) :], -np.inf
        )
        return np.array([(absent | known).get(label, 0.0) for label in labels])

    def _nulls(self) -> Iterator[tuple[Key, Any]]:
        """Read each hypothesis for each test, and see whether the truth satisfies it."""
        subject, truth = self.subject, self.truths
        objective = subject.model.objective(subject.table)
        if truth is not None and contradicted(subject.model, truth):
            truth = None
        # A fraction that the truth lacks has its logit at minus infinity.
        at = guesses(subject) if truth is None else np.nan_to_num(truth, neginf=-40.0)[None]
        null: Any
        for name, hypothesis in self.questions.hypotheses.items():
            for test in self.questions.tests:
                check_test(subject.model, test)
                if test == "divergence":
                    null = read_null(hypothesis, subject)
                    gap = np.diff(objective.working_params(np.stack([at[0], null])), axis=0)
                else:
                    null = read_hypothesis(hypothesis, subject, at).restriction
                    theta = objective.working_params(at[:1])
                    gap = null.frame(objective, theta, np.arange(1)).distance
                measure = "level" if np.abs(gap).max() < 1e-8 else "power"
                yield Key(self.name, name, test, "rejection" if truth is None else measure), null

    def judge(self, drawn: Drawn, rng: np.random.Generator, tally: Tally) -> None:
        """Add a batch of tests to the tally."""
        if self.model is self.estimator:
            stresses = check_stress(self.source.X, len(self.source.share))[0]
            table = drawn.table._replace(X=stresses[drawn.rows])
            subject = self.subject._replace(table=table)
            options = subject.options._replace(quick=self.questions.quick)
            fits = fit_tables(subject.model, table, len(subject.labels), options)
            self._record(subject._replace(options=options), fits, unwrap(self.stand_in), rng, tally)
            return
        for test in range(drawn.table.batch):
            try:
                model = self._fit_wrapper(drawn, test)
                estimator = unwrap(model).estimator
                bounded = "exact" in (self.questions.methods or ()) and not estimator.converged_
                count = len(estimator.params_)
                fits = no_fit(estimator._model(), count) if bounded else estimator._fits()
            except ValueError:
                continue
            subject = self.subject._replace(model=estimator._model(), table=estimator._table())
            for key, _ in self.nulls:  # A search may have chosen a beta at which a test is void.
                check_test(subject.model, key.method)
            self._record(subject, fits, unwrap(model), rng, tally)
            for wrapper, (attribute, quantity, measure) in product(_wrappers(model), _CHOICES):
                if attribute in vars(wrapper):
                    value = np.array([np.max(getattr(wrapper, attribute))], dtype=float)
                    tally.record(Key(self.name, quantity, "", measure), value)

    def _record(
        self, subject: Subject, fits: Fits, owner: Unwrapped, rng: np.random.Generator, tally: Tally
    ) -> None:
        questions = self.questions
        tally.record(Key(self.name, "fit", "", "converged"), np.where(fits.converged, 1.0, np.nan))
        params = np.where(fits.converged[:, None], fits.params, np.nan)
        tail = check_tail(questions.confidence, "two-sided")
        stretch = stretches(subject.model, params, subject.table, tail)
        critical = -special.ndtri(tail) * stretch[:, None]

        def add(name: str, truth: float, estimate: Array, intervals: dict[str, Any]) -> None:
            estimate = np.where(fits.converged, estimate, np.nan)
            error = np.where(estimate == truth, 0.0, estimate - truth)
            measures = {("", "bias"): error, ("", "rmse"): error**2}
            if 0 < abs(truth) < np.inf:
                measures["", "relative_error"] = np.abs(error / truth)
            for method, (lower, upper) in intervals.items():
                lacking = np.isnan(estimate) & (method != "exact")
                unknown = np.where(lacking | np.isnan(lower) | np.isnan(upper), np.nan, 0)
                measures[method, "coverage"] = ((lower <= truth) & (truth <= upper)) + unknown
                measures[method, "too_high"] = (lower > truth) + unknown
                measures[method, "width"] = upper - lower + unknown
            for (method, measure), values in measures.items():
                tally.record(Key(self.name, name, method, measure, truth), values)

        width = critical * fits.std_errors()
        for j, truth in enumerate(() if self.truths is None else self.truths):
            if np.isfinite(truth) and j not in fixed_values(subject.model):
                bounds = params[:, j] - width[:, j], params[:, j] + width[:, j]
                add(subject.labels[j], float(truth), params[:, j], {"normal": bounds})

        asked = questions.predictions.items()
        quantities = {name: replace(p.of(*owner), model=subject.model) for name, p in asked}
        resampled = self._bootstrap(subject, fits, quantities, tail, stretch, rng)
        for name, quantity in quantities.items():
            intervals = {}
            for method in questions.methods or quantity.delta_methods[:1]:
                if method in quantity.delta_methods:
                    ends = quantity.delta_interval(params, fits.root, critical, method)[2:]
                elif method == "profile":
                    ends = profile_bounds(
                        quantity, subject.table, fits, critical[:, 0], subject.options
                    )
                elif method == "bootstrap":
                    ends = resampled[name]
                elif method == "exact":
                    tests = map(subject.table.tests, range(len(params)))
                    each = [exact_bounds(quantity, test, tail, "two-sided")[:2] for test in tests]
                    ends = tuple(np.swapaxes(each, 0, 1))
                else:
                    continue
                intervals[method] = [end[:, 0] for end in ends]
            add(
                name,
                self.values[name],
                quantity.natural(quantity.linear(params)[0])[:, 0],
                intervals,
            )

        for key, null in self.nulls:
            pvalue = run_tests(
                subject.model, subject.table, fits, null, key.method, subject.options
            )[1]
            tally.record(key, np.where(np.isnan(pvalue), np.nan, pvalue < questions.alpha))

    def _bootstrap(
        self,
        subject: Subject,
        fits: Fits,
        quantities: dict[str, Quantity],
        tail: float,
        stretch: Array,
        rng: np.random.Generator,
    ) -> dict[str, Any]:
        """Return each prediction's bounds ``(2, batch, 1)``, from resamples that all share."""
        if "bootstrap" not in (self.questions.methods or ()):
            return {}
        bounds = {name: np.full((2, len(fits.params), 1), np.nan) for name in quantities}
        for test in np.flatnonzero(fits.converged):
            table, size = subject.table.tests(int(test)), self.questions.n_resamples
            params = fits.params[test, None]
            draws = resampling.refit(subject.model, table, params, size, rng, subject.options)
            for name, quantity in quantities.items():
                bounds[name][:, test] = resampling.bootstrap_bounds(
                    quantity, draws, tail, params, stretch[test]
                )
        return bounds


# What a wrapper decided in each replication: its attribute, and the row that averages it.
_CHOICES = (("outliers_", "outliers", "flagged"), ("best_beta_", "beta", "mean"))


def _in_design_order(name: str, X: Any, design: Any, truth: Any) -> Any:
    """Arrange a condition so that the truth and every estimator read its columns alike."""
    known = list(getattr(truth, "feature_names_in_", ()))
    given, planned = ([c for c in column_labels(a) if isinstance(c, str)] for a in (X, design))
    order = planned or known
    if given and sorted(given) == sorted(order):
        return X[order] if planned else X[order].to_numpy()
    if not given and order != known and sorted(order) == sorted(known):
        raise ValueError(
            f"The design's columns {order} are not in the true model's order, {known}, so the "
            f"prediction {name!r} needs a DataFrame for its condition."
        )
    return X


def read_prediction(name: str, given: Any, design: Any, truth: Any) -> Prediction:
    """Read ``(kind, X, t or q)``, or ``("mean", X)``, for the stresses ``design``."""
    if not isinstance(given, tuple | list) or len(given) != (2 if "mean" in given[:1] else 3):
        raise ValueError(
            f"The prediction {name!r} must be (kind, X, t or q), such as ('reliability', [[25]], "
            f"60), or ('mean', X); got {given!r}."
        )
    check_choice(given[0], f"The kind of the prediction {name!r}", KINDS)
    X = _in_design_order(name, given[1], design, truth)
    return Prediction(given[0], X, given[2] if len(given) == 3 else 0.0)
