"""The answer, and its forms as text and as HTML."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._estimator.frames import Portable
from .._estimator.validation import as_floats
from ._analysis import lower_bounds
from ._words import age, capital, chance, listing, number, percent


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(Portable):
    """The result of ``assess``. It prints as a short paragraph.

    Its sentences name an option as it is written in a call: ``assume={"shape": ...}``,
    ``family="lognormal"`` or ``drop=[...]``.

    Attributes
    ----------
    verdict : str
        ``"met"``, ``"depends on the model"``, ``"not shown"`` or ``"cannot answer"``. With no
        requirement, ``"answered"`` takes the place of the first three.
    bound, estimate : float
        The one-sided lower bound on the reliability, and its estimate. Both are NaN if the test
        gives no useful bound, and with no failures there is no estimate.
    shelf_life : float
        The age up to which the chosen model shows the requirement; 0 if it does at no age.
        NaN with no requirement, or no bound.
    least_shelf_life : float
        The age up to which every alternative shows it too. NaN unless the verdict is ``"met"``.
    finding : str
        The verdict's grounds, in a sentence or two.
    next_step : str or None
        The assumption or the further test that would settle the question, unless it is settled.
    choices, assumptions, cautions : list of str
        A sentence for each choice with its reason, for each assumption, and for each doubt.
    sensitivity : DataFrame
        The ``estimate``, the ``bound`` and, with a requirement, whether it ``meets``, by the name
        of each analysis. The first row is the chosen one. It is empty if there is no bound.
    extrapolation : str
        How far the answer reaches beyond the test, in acceleration and in time.
    acceleration, equivalent_age : float
        The most that the test sped up ageing, and the greatest age in use that it stands for.
    model : ReliabilityPipeline or None
        The fitted model, which takes the columns of ``X``. None if there is neither an estimate
        nor a bound, or if the bound needs no model.
    family : str or None
    beta : float
    method : str
        The family of life, the robustness, and the method of the bound.
    use : DataFrame or None
    mix : ndarray or None
        The use conditions, as the model takes them, and the share of time at each if several.
    service : str
        The same in words.
    mission_time, confidence : float
    requirement : float or None
    assume : dict
        The rest of the question.
    laws, temperature_units : dict
        The law of each column, and the unit of each that is a temperature.
    X : DataFrame or None
    y : DataFrame
        The test as it was given, with every row.
    kind : {"one-shot", "readouts", "exact times"}
    change_times : tuple of float
    time_unit : str or None
    n_devices, n_failures : int
        The totals of the rows that were used.
    dropped, suspects : ndarray of bool
        The rows that you left out, and those that contradict the others but were kept.
    seed : int
        The seed of the bootstrap.
    """

    __module__ = "oneshot_learn.assessment"

    verdict: str
    bound: float
    estimate: float
    shelf_life: float
    least_shelf_life: float
    finding: str
    next_step: str | None
    choices: list[str]
    assumptions: list[str]
    cautions: list[str]
    sensitivity: pd.DataFrame
    extrapolation: str
    acceleration: float
    equivalent_age: float
    model: Any
    family: str | None
    beta: float
    method: str
    use: pd.DataFrame | None
    mix: NDArray[np.floating[Any]] | None
    service: str
    mission_time: float
    confidence: float
    requirement: float | None
    assume: dict[str, Any]
    laws: dict[str, str]
    temperature_units: dict[str, str]
    X: pd.DataFrame | None
    y: pd.DataFrame
    kind: str
    change_times: tuple[float, ...]
    time_unit: str | None
    n_devices: int
    n_failures: int
    dropped: NDArray[np.bool_]
    suspects: NDArray[np.bool_]
    seed: int

    def bounds(self, ages: ArrayLike) -> pd.DataFrame:
        """Bound the reliability in use at each of these ages, by the method of the answer.

        Parameters
        ----------
        ages : float or array-like of shape (k,)
            In the unit of the test's times.

        Returns
        -------
        DataFrame
            The ``estimate`` and the ``bound``, by age; NaN where there is none. Each bound holds
            for its own age, and not for all at once.
        """
        ages = as_floats(ages, "ages").ravel()
        frame = pd.DataFrame(np.nan, pd.Index(ages, name="age"), ["estimate", "bound"])
        if self.model is None:  # what held at the end of the mission held before it
            frame.loc[ages <= self.mission_time, "bound"] = self.bound
        elif np.isfinite(self.bound):
            found = lower_bounds(
                self.model, self.use, self.mix, ages, self.confidence, self.method, self.seed
            )
            frame[:] = found[["estimate", "lower"]].to_numpy()
        return frame

    @property
    def question(self) -> str:
        """What was asked, in a sentence."""
        where = f" of use at {self.service}" * bool(self.service)
        when = f"{'' if self.time_unit else 'a time of '}{age(self.mission_time, self.time_unit)}"
        lead = "What is the reliability"
        if self.requirement is not None:
            lead = f"Is the reliability at least {number(self.requirement, 12)}"
        return f"{lead} after {when}{where}, with {percent(self.confidence)} confidence?"

    def _paragraph(self) -> list[str]:
        shelf = []
        if self.shelf_life > 0 and self.model is not None:
            life = age(self.shelf_life, self.time_unit, 3, -1)
            whose = "It" if self.verdict == "met" else "The requirement"
            shelf = [f"{whose} is shown up to an age of {life}, under the chosen model."]
            if self.least_shelf_life < self.shelf_life:
                least = age(self.least_shelf_life, self.time_unit, 3, -1)
                shelf.append(f"Under every alternative, it is shown up to {least}.")
        assumed = listing((text[0].lower() + text[1:-1] for text in self.assumptions), most=99)
        return [
            self.finding,
            *shelf * (self.shelf_life < np.inf),
            *[f"This assumes that {assumed}."] * bool(assumed),
            *(text for text in self.cautions if text not in (self.next_step or "")),
            *[self.extrapolation] * bool(np.isfinite(self.bound)),
            *[f"Next step: {self.next_step}"] * bool(self.next_step),
        ]

    def __repr__(self) -> str:
        return " ".join([f"{capital(self.verdict)}.", *self._paragraph()])

    def _repr_html_(self) -> str:
        def cell(column: str, value: Any) -> str:
            if column == "meets":
                return "yes" if value else "no"
            way = -int(column == "bound")
            return "none" if np.isnan(value) else chance(value, way, self.requirement)

        table = self.sensitivity
        head = "".join(f"<th>{name}</th>" for name in ("analysis", *table.columns))
        body = "".join(
            f"<tr><th>{escape(str(name))}</th>"
            + "".join(f"<td>{cell(str(c), value)}</td>" for c, value in row.items())
            + "</tr>"
            for name, row in table.iterrows()
        )
        paragraph = escape(" ".join(self._paragraph()))
        choices = "".join(f"<li>{escape(text)}</li>" for text in self.choices)
        return (
            f"<div><p>{escape(self.question)}</p>"
            f"<p><strong>{capital(self.verdict)}.</strong> {paragraph}</p>"
            + f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" * bool(body)
            + f"<details><summary>The choices, and why</summary><ul>{choices}</ul></details></div>"
        )
