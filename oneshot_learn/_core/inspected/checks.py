"""What can go wrong with a one-shot fit, in the engineer's terms."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..life.design import triangular_factor, with_intercept
from ..observation import LifeModel
from ..solver.table import Array, Table, group_rows

# A column this close to the span of the others carries only rounding error.
_DEPENDENT = 1e-7


def _first_dependent(columns: Array) -> int | None:
    """Return the first column that the earlier ones explain."""
    R = triangular_factor(columns)
    dependent = R.diagonal() <= _DEPENDENT * np.hypot.reduce(R, axis=0)
    return int(dependent.argmax()) if dependent.any() else None


def outcome_defect(failed: float, survived: float) -> str | None:
    """Say why these totals cannot identify a model."""
    if failed + survived == 0:
        return "The table holds no devices inspected after time 0. Check K and tau."
    if failed == 0:
        return (
            "There are no failures at all, so no lifetime distribution can be estimated. Test "
            "for longer or at a higher stress, or use a zero-failure (success-run) bound."
        )
    if survived == 0:
        return (
            "There are no survivors at all, so no lifetime distribution can be estimated. "
            "Inspect earlier or at a lower stress, and check that n counts the failures."
        )
    return None


def design_defect(model: LifeModel, X: Array, tau: Array, names: Sequence[str]) -> str | None:
    """Say why tests at these conditions cannot identify the model, whatever their outcome."""
    size = np.abs(X).max(axis=0)
    centred = X - X[0] if model.intercept else X
    spread = np.abs(centred).max(axis=0)
    constant = np.flatnonzero(spread <= 1e-13 * size)
    if len(constant):
        return (
            f"The stress {names[constant[0]]!r} is constant, so its effect cannot be estimated. "
            "Drop the column (X_stress=None means no stress), or test at a second level."
        )
    centred = centred / spread
    scale = with_intercept(centred, model.intercept)
    shape = with_intercept(centred[:, list(model.shape_columns)], model.shape_intercept)
    width, n_params = scale.shape[1], scale.shape[1] + shape.shape[1]
    log_tau = np.log(tau / tau[0] if model.intercept else tau)
    # The gradient of the index, up to a factor in each row, at unremarkable coefficients.
    span = np.abs(log_tau).max()
    v = log_tau / (span if span > 1e-12 else np.inf) - scale @ np.sin(np.arange(1.0, width + 1))
    dependent = _first_dependent(np.vstack([scale.T, v * shape.T]).T)
    if dependent is None:
        return None

    conditions = len(group_rows([*X.T, tau])[1])
    if dependent < width and conditions >= width:
        others = [repr(name) for name in names[: dependent - model.intercept]]
        return (
            f"The stress {names[dependent - model.intercept]!r} is collinear with "
            f"{', '.join(others)}, so their effects cannot be told apart. Drop one of them (for "
            "one-hot columns, use drop='first'), or test at more combinations of the stresses."
        )
    exponential = "use the exponential family, which has no shape"
    if model.shape_intercept and span <= 1e-12:
        return (
            "There is only one inspection time, so the shape of the lifetime distribution cannot "
            f"be estimated. Inspect at a second time, or {exponential}."
        )
    simpler = "use shape='constant'" if model.shape_columns else exponential
    if dependent < width:
        simpler = "use fewer stresses"
    if conditions < n_params:
        return (
            f"There are too few conditions: {conditions} distinct combination(s) of stress and "
            f"time cannot determine {n_params} parameters. Test at more conditions, or {simpler}."
        )
    if model.shape_intercept and dependent == width:
        return (
            "The inspection time is collinear with the stresses: each stress has one inspection "
            "time, so the effects of time and stress cannot be told apart. Inspect at two times "
            f"under the same stress, or {exponential}."
        )
    return (
        "There are too few conditions to tell how the shape changes with stress. Inspect at two "
        f"or more times under each stress, or {simpler}."
    )


def why_unbounded(model: LifeModel, params: Array, table: Table) -> str:
    """Explain a run-off from where it stopped; ``table`` holds informative rows only."""
    at = model.position(params, table.X, table.tau)
    z = model.family.index(at.v, at.s)
    tails = model.family.law.tails(z.value)
    certain = np.minimum(tails.log_F, tails.log_R) < np.log(1e-5)
    level = ~certain & (z.v < 0.02)
    causes = []
    if certain.any():
        causes.append(
            "the data are separated: the fit keeps improving as the probability of failure goes "
            f"to exactly 0 or 1 in {certain.sum()} of the {certain.size} rows"
        )
    if level.any() and model.family.has_shape:
        where = "" if level.all() else " at some stresses"
        causes.append(
            f"the fraction failed is level or falls with time{where}, which no lifetime "
            "distribution can follow (check that n counts failures, not survivors)"
        )
    if not causes:
        causes.append("the loss is flat, or keeps falling, as the parameters grow without limit")
    remedies = ["a larger penalty" if model.penalty else "penalty=1"]
    if model.shape_columns:
        remedies.append("shape='constant'")
    elif model.family.has_shape:
        remedies.append("the exponential family")
    lead = "Try"
    if model.beta > 0 and table.n.sum() < 0.05 * table.K.sum():
        lead = "Failures are rare, and a robust fit can discard them, so first try beta=0. Then try"
    elif model.beta > 0:
        remedies.append("a smaller beta")
    return (
        f"{'; and '.join(causes)}. {lead} {', '.join(remedies)}, or more devices at conditions "
        "where some fail and some survive."
    )


def discarded_failures(log_F: Array, K: Array, n: Array, beta: float) -> int:
    """Count the failures that a robust fit has all but ignored, if they are a real share.

    A failure's weight is ``F**beta``. It counts here if that is under a tenth of the weight of
    the failures that the fit expects, and if such failures are far more than it expects. Rare
    failures all have small weights, so the weight alone would say nothing.
    """
    expected, weight = K * np.exp(log_F), np.exp(beta * log_F)
    light = np.flatnonzero(weight < 0.1 * (expected @ weight) / expected.sum())
    if not n[light].any():
        return 0
    light = light[np.argsort(log_F[light])]
    seen, due = np.cumsum(n[light]), np.cumsum(expected[light])
    alarming = (seen - due >= 0.05 * n.sum()) & (seen > 2 * due) & (n[light] > 0)
    alarming[alarming] = special.gammainc(seen[alarming], due[alarming]) < 1e-3
    return int(seen[alarming].max(initial=0))
