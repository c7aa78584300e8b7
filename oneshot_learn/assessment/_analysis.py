"""One way to analyse a question: its settings, its fit and its bounds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from .. import exact_times, one_shot, step_stress
from .._core.bounds.exact import has_free_scale, unassumed
from .._core.bounds.scatter import Scatter
from .._core.inspected.lots import own_visits
from .._core.solver.table import Array
from .._estimator.calls import recorded
from .._estimator.nested_fit import fit_nest, fit_transformers
from .._estimator.scatter import caution
from .._estimator.validation import check_table
from ..pipeline import ReliabilityPipeline, make_pipeline
from ._question import Question
from ._stresses import transformer
from ._words import NEGLIGIBLE

_PREFIXES = {
    "weibull": "Weibull",
    "lognormal": "LogNormal",
    "loglogistic": "LogLogistic",
    "exponential": "Exponential",
    "gamma": "Gamma",
    "logistic_exponential": "LogisticExponential",
}
# With fewer failures than this, none can be spared, and large-sample theory is doubtful.
FEW = 20
# A bound below this is of use only if the upper bound is within this of it. With many failures,
# a low bound reflects the test and not the lack of one, and is of use down to half of this.
_USEFUL = 0.5


def estimator_class(family: str, question: Question) -> Any:
    """Return the estimator of a family for this kind of test; None if there is none."""
    module, kind = one_shot, "OneShot"
    if question.timed:
        steps = question.change_times
        module, kind = (step_stress, "StepStress") if steps else (exact_times, "ExactTimes")
    return getattr(module, _PREFIXES[family] + kind, None)


def lower_bounds(
    model: Any, use: Any, mix: Any, ages: Any, confidence: float, method: str, seed: int
) -> pd.DataFrame:
    """Bound the reliability at these ages, as every answer does."""
    with recorded():
        return model.reliability_interval(
            use,
            ages,
            confidence=confidence,
            method=method,
            side="lower",
            random_state=seed,
            mix=mix,
        )


@dataclass(frozen=True, eq=False)
class Analysis:
    """A model and a method. All of it is computed when first asked for, and warns of nothing.

    ``Z`` and ``Z_use`` are the stresses of the test and of use, after their laws. A bound that
    cannot be had is NaN.
    """

    question: Question
    Z: pd.DataFrame | None
    Z_use: pd.DataFrame | None
    y: pd.DataFrame
    assume: dict[str, Any]
    family: str = "weibull"
    beta: float = 0.0
    duds: bool = False
    immune: bool = False
    dispersion: bool = False
    method: str = "profile"
    seed: int = 0
    # Whether ``y`` is a plain count of the devices that reached the mission time in use.
    counted: bool = False

    @classmethod
    def of(cls, question: Question, **settings: Any) -> Self:
        """Apply the laws to a question's stresses."""
        Z, Z_use = (question.X, question.use) if question.active else (None, None)
        law = transformer(question.stresses, list(question.X))
        if law is not None and question.active:
            head = make_pipeline(law, one_shot.WeibullOneShot(change_times=question.change_times))
            Z, Z_use = fit_transformers(head, Z, question.y), head._prepare(Z_use)
        return cls(question, Z, Z_use, question.y, question.assume, **settings)

    def but(self, **changes: Any) -> Self:
        """Return the same analysis with some settings changed."""
        same = all(getattr(self, name) is value for name, value in changes.items())
        return self if same else replace(self, **changes)

    def rows(self, index: Any) -> Self:
        """Analyse some rows, by mask or by position."""
        return self.but(Z=None if self.Z is None else self.Z.iloc[index], y=self.y.iloc[index])

    def unassuming(self, keys: list[str]) -> Self:
        """Leave out some assumptions, and with them the exact bound."""
        assume = {key: value for key, value in self.assume.items() if key not in keys}
        return self.but(assume=assume, method=self.method.replace("exact", "profile"))

    def disputed(self, warning: str) -> list[str]:
        """List the keys of the assumptions that a warning says the data contradict."""
        return [key for key in self.assume if f"contradict the assumption that {key!r}" in warning]

    def estimator(self) -> Any:
        """Return the unfitted estimator."""
        question = self.question
        parameters: dict[str, Any] = {"beta": self.beta, "immune": self.immune}
        parameters["assume"] = dict(self.assume) or None
        if question.change_times:
            parameters["change_times"] = question.change_times
        if not question.timed:
            parameters |= {"duds": self.duds, "dispersion": self.dispersion}
            parameters |= {} if self.family == "exponential" else {"shape": "constant"}
        return estimator_class(self.family, question)(**parameters)

    def pipeline(self) -> ReliabilityPipeline:
        """Fit the laws and the estimator as one model, which takes the user's columns."""
        X = self.question.X
        law = transformer(self.question.stresses, list(X))
        model = make_pipeline(*[law] * (law is not None), clone(self.fitted))
        return fit_nest(model, X if X.shape[1] else None, self.y, silent=True)

    @cached_property
    def blueprint(self) -> tuple[Any, list[str]]:
        """The model's numerics and its parameters' labels. Settings that are wrong raise here."""
        estimator = self.estimator()
        table, names = check_table(self.Z, self.y, None, None)
        model = estimator._build(estimator._settings(names or [], table))
        return model, estimator._labels(model, names or [])

    @property
    def allows_exact(self) -> bool:
        """Whether the assumptions leave only the length of life unknown."""
        model, labels = self.blueprint
        binomial = not own_visits(self.question.table)
        return binomial and has_free_scale(model) and not unassumed(model, len(labels))

    @cached_property
    def _attempt(self) -> tuple[Any, str]:
        try:
            fitted = fit_nest(self.estimator(), self.Z, self.y, silent=True)
        except ValueError as error:
            return None, str(error)
        return fitted, "" if fitted.converged_ else fitted.warnings_[0]

    @property
    def fitted(self) -> Any:
        """The fitted estimator, which may have no estimate; None if the fit was refused."""
        return self._attempt[0]

    @property
    def obstacle(self) -> str:
        """The library's reason why there is no estimate; nothing if there is one."""
        return self._attempt[1]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the fit has to say against itself, but for its ``obstacle`` and its scatter."""
        known = self.obstacle, caution(self.scatter, self.dispersion)
        return tuple(text for text in getattr(self.fitted, "warnings_", ()) if text not in known)

    @property
    def log_likelihood(self) -> float:
        """That of the data at the estimate, or where the search stopped; NaN with no fit."""
        return np.nan if self.fitted is None else self.fitted.log_likelihood_

    @property
    def scatter(self) -> Scatter:
        """The scatter of the groups about the estimate."""
        return Scatter((), False) if self.obstacle else self.fitted._scatter()

    @cached_property
    def estimate(self) -> float:
        """The estimate of the reliability that is asked for."""
        if self.obstacle:
            return np.nan
        time, mix = self.question.mission_time, self.question.mix
        return float(self.fitted.predict_reliability(self.Z_use, time, mix=mix)[0])

    def _interval(self, name: str, argument: float, side: str) -> tuple[float, list[Warning]]:
        if self.fitted is None or (self.obstacle and self.method != "exact"):
            return np.nan, []
        with recorded() as notes:
            try:
                frame = getattr(self.fitted, name)(
                    self.Z_use,
                    argument,
                    confidence=self.question.confidence,
                    method=self.method,
                    side=side,
                    random_state=self.seed,
                    mix=self.question.mix,
                )
            except ValueError as error:
                return np.nan, [UserWarning(str(error))]
        known = caution(self.scatter, self.dispersion)
        return float(frame[side].iloc[0]), [note for note in notes if str(note) != known]

    @cached_property
    def _lower(self) -> tuple[float, list[Warning]]:
        return self._interval("reliability_interval", self.question.mission_time, "lower")

    @property
    def bound(self) -> float:
        """The lower bound on the reliability that is asked for."""
        return self._lower[0]

    @property
    def bound_warnings(self) -> list[Warning]:
        """What the method has to say against that bound, or why it gave none."""
        return self._lower[1]

    @cached_property
    def upper(self) -> float:
        """The one-sided upper bound, at the same confidence."""
        return self._interval("reliability_interval", self.question.mission_time, "upper")[0]

    @cached_property
    def shelf_life(self) -> float:
        """The age up to which the requirement is shown."""
        if (requirement := self.question.requirement) is None:
            return np.nan
        if self.counted:
            return self.question.mission_time if self.meets else np.nan
        return self._interval("quantile_interval", 1 - requirement, "lower")[0]

    @property
    def meets(self) -> bool:
        """Whether the bound reaches the requirement."""
        return self.bound >= (self.question.requirement or 0.0)

    @property
    def vague(self) -> bool:
        """Whether there is no bound, or one so far below the upper bound as to say nothing."""
        useful = _USEFUL if self.question.failures < FEW else _USEFUL / 2
        if self.bound >= min(useful, self.question.requirement or 1.0):
            return False
        if self.bound >= NEGLIGIBLE and self.upper < (self.question.requirement or 0.0):
            return False
        return not self.upper - self.bound < _USEFUL

    def equivalent_ages(self) -> Array:
        """Return the age in use that each row's test is worth; NaN if the laws are unknown."""
        if self.fitted is None or (self.obstacle and self.method != "exact"):
            return np.full(len(self.y), np.nan)
        life, table = self.fitted._model().life, self.fitted._table()
        params = np.nan_to_num(self.fitted.params_.to_numpy())[None]  # the intercept cancels
        use, mix = self.fitted._conditions(self.Z_use), self.question.mix
        with np.errstate(all="ignore"):
            rates = life.log_exposure(params, use, np.ones(len(use)))[0][0]
            rate = np.logaddexp.reduce(rates + (0 if mix is None else np.log(mix)))
            return np.exp(life.log_exposure(params, table.X, table.tau)[0][0] - rate)
