"""The scatter of a fitted estimator: what its intervals allow for, and when they must warn."""

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import special

from .._core.bounds.scatter import Scatter, measure
from .._core.inspected.observation import Inspected
from .._core.observation import Observation
from .._core.solver.table import Table
from ..exceptions import RobustnessWarning
from .calls import warn as give

# Each estimator's scatter, with the state that it belongs to. Few fits are ever asked for it, and
# those that are, often. It is kept out of the estimator, which asking must not change.
_MEASURED: WeakKeyDictionary[Any, tuple[dict[str, Any], Scatter]] = WeakKeyDictionary()


def caution(scatter: Scatter, dispersion: bool) -> str | None:
    """Say why intervals and tests may be too sure of themselves, given a test's scatter."""
    if dispersion and not scatter.complete:
        what, effect = "groups", "are not widened"
        if scatter.measures:
            what, effect = "lots", "allow only for the scatter between readouts"
        return (
            f"The scatter between {what} cannot be measured: the model has a parameter for each of "
            f"them, or each is a single device. Intervals and tests {effect}, and hold only for "
            f"lots like those tested. Test more {what} to measure it."
        )
    if not dispersion and scatter.clear:
        return (
            f"The groups scatter about the fit by more than chance (the variance is "
            f"{scatter.factor:.3g} times the binomial, p = {scatter.pvalue:.2g}), so this result "
            "is too sure of itself. Look for one bad group with OutlierScreen, and for a wrong law "
            "or family in the residuals. If the lots simply differ, use dispersion=True."
        )
    return None


class ScatterMixin:
    """``dispersion_``, and the critical value that every interval uses."""

    params_: pd.Series
    _state: dict[str, Any]

    if TYPE_CHECKING:

        def _model(self) -> Observation: ...
        def _table(self) -> Table: ...

    @property
    def dispersion_(self) -> float:
        """The variance between groups over the binomial one; 1 without ``dispersion=True``."""
        if not self._model().dispersion or self._state["table"] is None:
            return 1.0
        return self._scatter().factor

    def _scatter(self) -> Scatter:
        """Measure the scatter about the fit, whether or not the intervals allow for it."""
        model, known = self._model(), _MEASURED.get(self)
        if not isinstance(model, Inspected):
            return Scatter()
        if known is None or known[0] is not self._state:
            with np.errstate(all="ignore"):
                scatter = measure(model, self.params_.to_numpy()[None], self._table())
            known = _MEASURED[self] = self._state, scatter
        return known[1]

    def _widening(self, warn: bool = True) -> Scatter:
        """Return the scatter that intervals allow for, and warn of any that they do not."""
        dispersion = self._state["settings"].get("dispersion", False)
        if warn and (message := caution(self._scatter(), dispersion)):
            give(message, RobustnessWarning)
        return self._scatter() if dispersion else Scatter()

    def _critical(self, tail: float, warn: bool = True) -> float:
        """Return how many binomial standard errors leave this probability beyond a bound."""
        return float(-special.ndtri(tail) * self._widening(warn).stretch(tail))
