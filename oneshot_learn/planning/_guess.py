"""The user's model, stresses and targets, checked for planning."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.bounds.quantities import Kind, Quantity
from .._core.inspected.checks import design_defect
from .._core.inspected.lots import previous_rows
from .._core.inspected.observation import Inspected
from .._core.inspected.plans import expected_at_risk
from .._core.solver.table import Array, Index, Table
from .._estimator.validation import check_fraction, check_number, check_table, default_names
from .._estimator.wrappers import Unwrapped, unwrap
from ..inference._assumed import check_truth, fixed_values
from ..one_shot import OneShotEstimator
from ._information import Information

COLUMNS = ("tau", "K", "failure_probability", "expected_failures")

CERTAIN = (
    "The design cannot identify the model: at these times the outcome is all but certain in too "
    "many groups. Inspect when some devices have failed and some have not, and check that the "
    "times are in the model's unit."
)


def _as_one_shot(timed: Any, transform: Callable[[Any], Any]) -> Unwrapped:
    """Return the one-shot model of the same life at constant stress, and the way to its input."""
    [kind] = [
        kind
        for kind in OneShotEstimator.__subclasses__()
        if kind.__module__ == OneShotEstimator.__module__
        and type(kind._family) is type(timed._family)
    ]
    model = timed._model()
    settings = {"beta": model.beta, "immune": model.life.immune}
    settings |= {"tol": timed.tol, "max_iter": timed.max_iter}
    if timed._family.has_shape:
        settings["shape"] = "constant"
    estimator = kind.from_params(timed.params_, **settings)
    # The parameters are in the same places, so what was assumed of them carries over as it is.
    estimator._state["settings"]["assumed"] = tuple(map(tuple, model.assumed))

    def constant(X: Any) -> Array:
        stress = timed._conditions(transform(X))
        if stress.shape[1] > estimator.n_features_in_ and np.ptp(stress, axis=1).any():
            raise ValueError(
                "A step-stress model plans a one-shot test at constant stresses, but a row of X "
                "changes from step to step. Give one column, with a row for each stress."
            )
        return stress[:, : estimator.n_features_in_]

    return Unwrapped(estimator, constant)


class Guess:
    """A model whose parameters are taken as true of an inspected test. Its penalty is left out."""

    def __init__(self, model: Any) -> None:
        estimator, self.transform = unwrap(model)
        estimator._require_estimable()
        if not estimator.converged_:
            raise ValueError(
                "The fit did not converge, so its parameters are no basis for a plan. Refit, or "
                f"state a guess with from_params. {estimator.warnings_[0]}"
            )
        self.converted = not isinstance(estimator, OneShotEstimator)
        if self.converted:
            estimator, self.transform = _as_one_shot(estimator, self.transform)
        self.given, self.estimator = model, estimator
        self.model = replace(estimator._model(), penalty=0.0)
        self.params = estimator._params()
        self.labels = list(estimator.params_.index)
        check_truth(self.model, self.labels, self.params[0])

    def conditions(self, X: Any) -> Array:
        """Check the user's stresses, and return them as the estimator sees them."""
        return self.estimator._conditions(None if X is None else self.transform(X))

    def design(self, X: Any, tau: Any, K: Any, since: Any = None) -> Table:
        """Check a design."""
        table, names = check_table(None if X is None else self.transform(X), tau, K, 0, since)
        self.estimator._match_columns(table.X, names)
        return table

    def defect(self, X: Array, tau: Array, since: Array | None = None) -> str | None:
        """Say why devices in these rows cannot identify the model."""
        if not len(X):
            return "The design holds no devices inspected after time 0. Check K and the times."
        ones = np.ones(len(X))
        table = Table(X, tau, 2 * ones, ones, 0 * ones if since is None else since)
        return design_defect(self.model, table, self.estimator._state["names"])

    def information(self, design: Table) -> Information:
        """Prepare the calculations for a design, or say why it cannot identify the model."""
        used = self.model.informative(design)
        defect = self.defect(used.X, used.tau, used.starts)
        if defect:
            raise ValueError(defect)
        return Information(self.model, self.params, design.X)

    def targets(self, X_use: Any, t: Any, q: Any) -> dict[str, Quantity]:
        """Return the reliability at ``t`` and the quantile ``q``, where they are given."""
        arguments: dict[Kind, float] = {}
        if t is not None:
            arguments["reliability"] = check_number(t, "t", positive=True)
        if q is not None:
            arguments["quantile"] = check_fraction(q, "q")
        if not arguments:
            if X_use is not None:
                raise ValueError("X_use needs a mission time t, or a fraction failed q.")
            return {}
        if X_use is None and self.estimator.n_features_in_:
            raise ValueError("X_use is missing. Give the use condition as one row, like [[25]].")
        use = self.conditions(X_use)
        if len(use) != 1:
            raise ValueError(f"X_use must be one condition, but has {len(use)} rows.")
        targets = {k: Quantity(self.model, k, use, np.array([v])) for k, v in arguments.items()}
        for kind, target in targets.items():
            value, gradient = target.linear(self.params)
            gradient = np.delete(gradient, list(fixed_values(self.model)), axis=-1)
            if not (np.isfinite(gradient).all() and gradient.any() and target.natural(value) > 0):
                raise ValueError(
                    f"The {kind} at X_use is zero or fixed under this model, so no test can "
                    "sharpen it. Check X_use, and the unit of time."
                )
        return {str(kind): target for kind, target in targets.items()}

    def table(self, X: Any, rows: Index, design: Table) -> pd.DataFrame:
        """Lay out a design for a laboratory, beside the ``rows`` of the user's own stresses."""
        assert isinstance(self.model, Inspected)
        frame, at = self.stresses(X, rows), self.model.tails(self.params, design)
        F, R = np.exp(at.log_F[0]), np.exp(at.log_R[0])
        at_risk = expected_at_risk(previous_rows(design), design.K, R)
        values = (design.tau, design.K.astype(np.int64), F, at_risk * F)
        frame = frame.assign(**dict(zip(COLUMNS, values, strict=True)))
        if design.since.any():
            frame.insert(frame.columns.get_loc("tau"), "since", design.since)
            frame.insert(frame.columns.get_loc("K") + 1, "expected_on_test", at_risk)
        return frame

    def stresses(self, X: Any, rows: Index) -> pd.DataFrame:
        """Return rows of the user's stresses, under the user's names."""
        if X is None:
            return pd.DataFrame(index=range(len(rows)))
        frame = pd.DataFrame(X.toarray() if hasattr(X, "toarray") else X)
        if not all(isinstance(name, str) for name in frame.columns):
            names = getattr(self.given, "feature_names_in_", getattr(X, "columns", ()))
            named = len(names) == frame.shape[1] and all(isinstance(n, str) for n in names)
            if not named and self.estimator._state["names"] == ["stress"] * frame.shape[1]:
                names, named = ["stress"], True
            frame = frame.set_axis(list(names) if named else default_names(frame.shape[1]), axis=1)
        for name in frame.columns.intersection(COLUMNS):
            raise ValueError(f"The stress {name!r} clashes with a column of the plan. Rename it.")
        return frame.iloc[rows].reset_index(drop=True)


def show(frame: pd.DataFrame, index: bool = False) -> str:
    """Format a result's table. Stresses and times keep their digits; the rest are rounded."""
    exact = frame.columns[: frame.columns.get_loc("K")] if "K" in frame else ()
    formatters = {
        name: (
            "{:.7g}"
            if name in exact
            else "{:.3g}"
            if not name.startswith("expected_")
            else "{:.1f}"
        ).format
        for name in frame.select_dtypes("floating")
    }
    return frame.to_string(index=index, formatters=formatters)
