"""From an estimator's parameters to plain settings, and from those to its numerics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

from .._core.life.families import Family
from .._core.life.life import Life
from .._core.observation import Observation
from .._core.solver.assumptions import Assumption
from .._core.solver.search import Options
from .._core.solver.table import Table
from .assume import has_fraction, read_assumptions
from .keys import constants_of
from .validation import (
    check_change_times,
    check_choice,
    check_number,
    check_whole,
    default_names,
)

_LIFE_SETTINGS = {field.name for field in fields(Life)}


class SettingsMixin(ABC):
    """Check the parameters, name the fitted ones, and build the life and its observation."""

    _family: ClassVar[Family]
    _model_class: ClassVar[type[Observation]]
    # Whether each failure's time is known, or only counts at inspections.
    _timed: ClassVar[bool]
    beta: float
    assume: Mapping[str, Any] | None
    tol: float
    max_iter: int

    @abstractmethod
    def _own_settings(self, names: list[str], table: Table | None) -> dict[str, Any]:
        """Check this kind of estimator's parameters, and resolve them into plain values."""

    @abstractmethod
    def _check_rows(self, table: Table, duds: bool) -> None:
        """Refuse rows that this kind of test cannot have."""

    def _shape_slopes(self) -> int | None:
        """Count the stresses on which the shape depends; None for all of them."""
        return 0

    def _changes(self) -> tuple[float, ...]:
        return check_change_times(getattr(self, "change_times", ()))

    def _stepped(self) -> bool:
        """Say whether the columns are the steps of one stress."""
        given = getattr(self, "change_times", ())
        return bool(given if isinstance(given, tuple) else np.size(given))

    def _fractions(self) -> dict[str, bool]:
        """Say which of duds and immune units the life has. To assume one is to have it."""
        has = {}
        for name in ("immune",) if self._timed else ("duds", "immune"):
            check_choice(getattr(self, name), name, (True, False))
            has[name] = has_fraction(self.assume, name, bool(getattr(self, name)))
        return has

    def _settings(self, names: list[str], table: Table | None) -> dict[str, Any]:
        """Check the parameters, and resolve them into plain arguments of a life and its watch."""
        changes = self._changes()
        if self._stepped() and len(names) != len(changes) + 1 and (names or changes):
            raise ValueError(
                f"The columns do not match the steps: change_times={list(changes)} makes "
                f"{len(changes) + 1} step(s), but X_stress has {len(names)} column(s). It needs "
                "one for each step, holding the stress in that step."
            )
        settings = {"beta": check_number(self.beta, "beta"), "change_times": changes}
        settings |= self._fractions()
        if table is not None:
            self._check_rows(table, bool(settings.get("duds")))
        settings |= self._own_settings(names, table)
        if settings.get("intercept", True) and "intercept" in names and not self._stepped():
            raise ValueError("The stress 'intercept' clashes with the model's own. Rename it.")
        if self.assume is not None:
            labels = self._labels(self._build(settings), names)
            constants = constants_of(labels, names, table and table.X)
            settings["assumed"] = read_assumptions(self.assume, constants, self._fractions())
        return settings

    def _labels(self, model: Observation, names: list[str]) -> list[str]:
        """Name the parameters."""
        life = model.life
        names = ["stress"] if names and self._stepped() else names
        scale = ["intercept"] * life.intercept + names
        shape = ["intercept"] * life.shape_intercept + [names[j] for j in life.shape_columns]
        labels = [f"scale:{name}" for name in scale] + [f"shape:{name}" for name in shape]
        return labels + ["duds:logit"] * life.duds + ["immune:logit"] * life.immune

    def _names_for(self, labels: list[str] | None, count: int) -> list[str]:
        """Name the columns of a model that has ``count`` parameters, with these labels."""
        intercepts = bool(getattr(self, "fit_intercept", True)) * (1 + self._family.has_shape)
        slopes = count - intercepts - sum(self._fractions().values())
        if self._stepped():
            changes = self._changes()
            return default_names(len(changes) + 1 if changes or slopes else 0)
        if labels is not None:
            scale = [label[6:] for label in labels if label.startswith("scale:")]
            return [name for name in scale if name != "intercept"]
        shape = self._shape_slopes()
        return default_names(slopes // 2 if shape is None else slopes - shape)

    def _settled(self, table: Table) -> dict[str, Any]:
        """Return the parameters that pin down what a fit would infer from the table's times."""
        return {}

    def _design_parameters(self, plan: Any) -> dict[str, Any]:
        """Return the parameters needed to fit tests that the observation ``plan`` simulates."""
        changes = plan.life.change_times
        if self._changes() not in ((), changes) or (changes and not hasattr(self, "change_times")):
            raise ValueError(
                f"{self!r} does not describe the simulated test, which has change_times="
                f"{list(changes)}."
            )
        return {"change_times": changes} if changes else {}

    def _build(self, settings: dict[str, Any]) -> Observation:
        life = Life(self._family, **{k: v for k, v in settings.items() if k in _LIFE_SETTINGS})
        own = {k: v for k, v in settings.items() if k not in _LIFE_SETTINGS}
        own["assumed"] = tuple(map(Assumption._make, own.get("assumed", ())))
        return self._model_class(life=life, **own)

    def _solver_options(self) -> Options:
        return Options(check_number(self.tol, "tol"), check_whole(self.max_iter, "max_iter"))
