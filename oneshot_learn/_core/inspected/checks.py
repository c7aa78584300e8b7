"""What can go wrong with the fit of an inspected test, in the engineer's terms."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..life.life import Life
from ..observation import Observation
from ..solver.linalg import every, some, triangular_factor
from ..solver.table import Array, Table, group_rows

# A column this close to the span of the others carries only rounding error.
_DEPENDENT = 1e-7


def _first_dependent(columns: Array) -> int | None:
    """Return the first column that the earlier ones explain."""
    R = triangular_factor(columns)
    columns_of_R = enumerate(R.T.tolist())
    return next((j for j, own in columns_of_R if own[j] <= _DEPENDENT * math.hypot(*own)), None)


def outcome_defect(K: Array, n: Array) -> str | None:
    """Say why these counts cannot identify a model."""
    if not some(K):
        return "The table holds no devices inspected after time 0. Check K and tau."
    if not some(n):
        return (
            "There are no failures at all, so no lifetime distribution can be estimated. Test "
            "for longer or at a higher stress."
        )
    if every(n == K):
        return (
            "There are no survivors at all, so no lifetime distribution can be estimated. "
            "Inspect earlier or at a lower stress, and check that n counts the failures."
        )
    return None


def _constant_stresses(life: Life, X: Array, tau: Array) -> Array:
    """Return the stresses; for a profile, its mean over the time so far."""
    if not life.change_times:
        return X
    return X[:, :1] + ((X - X[:, :1]) * life.step_shares(tau)).sum(axis=1, keepdims=True)


def design_defect(model: Observation, table: Table, names: Sequence[str]) -> str | None:
    """Say why tests in these rows cannot identify the model, whatever their outcome."""
    life, aged = model.life, table.aged
    if not len(aged.X):
        return outcome_defect(aged.K, aged.n)
    X, tau = _constant_stresses(life, aged.X, aged.tau), aged.tau + aged.since
    names = ["stress"] if life.change_times else names
    # What is assumed needs no data, but an assumed slope still spreads the ages of the rows.
    known = {place: mid for place, mid, sd in model.assumed if place or not (life.intercept and sd)}
    first = life.intercept + X.shape[1]
    intercept = int(life.intercept and 0 not in known)
    shape_intercept = life.shape_intercept and first not in known
    slopes = [j for j in range(X.shape[1]) if life.intercept + j not in known]
    places = enumerate(life.shape_columns, first + life.shape_intercept)
    shape_slopes = [j for place, j in places if place not in known]
    logits = first + life.shape_intercept + len(life.shape_columns)
    fractions = sum(logits + j not in known for j in range(len(life.fractions)))

    centred = X - X[0] if intercept else X
    spread = np.abs(centred).max(axis=0)
    for j in slopes + shape_slopes:
        if spread[j] <= 1e-13 * abs(X[0, j]):
            return (
                f"The stress {names[j]!r} is constant, so its effect cannot be estimated. "
                "Test at a second level. Drop the column only if service is at this same level "
                "(X_stress=None means no stress)."
            )
    log_tau = np.log(tau / tau[0] if intercept else tau)
    if known:
        log_tau -= centred @ [known.get(life.intercept + j, 0.0) for j in range(X.shape[1])]
        log_tau -= known.get(0, 0.0) * life.intercept
    centred = centred / spread
    width = intercept + len(slopes)
    n_params = width + shape_intercept + len(shape_slopes) + fractions
    # The gradient of the index, up to a factor in each row, at unremarkable coefficients.
    columns = np.empty((len(X), n_params - fractions), order="F")
    columns[:, :intercept], columns[:, intercept:width] = 1.0, centred.take(slopes, 1)
    span = np.abs(log_tau).max()
    v = log_tau / (span if span > 1e-12 else np.inf)
    v -= columns[:, :width].dot([math.sin(j + 1) for j in range(width)])
    columns[:, width:] = v[:, None]
    if shape_slopes:
        columns[:, -len(shape_slopes) :] *= centred[:, shape_slopes]
    dependent = _first_dependent(columns) if columns.size else None
    if dependent is None and not fractions:
        return None

    conditions = len(group_rows([*X.T, tau])[1]) + (len(aged.X) < len(table.X))
    if dependent is None:
        from_new = (table.starts == 0).any()
        if life.duds and logits not in known and not from_new:
            return (
                "Every row is of units known to be working, so no dud can have been seen. Add "
                "the first check of the units as a row with since=0. With duds=False, the results "
                "hold only for units that have passed such a check."
            )
        if conditions >= n_params:
            return None
        dependent = n_params
    if dependent < width <= conditions:
        others = [repr(names[j]) for j in slopes[: dependent - intercept]]
        return (
            f"The stress {names[slopes[dependent - intercept]]!r} is collinear with "
            f"{', '.join(others)}, so their effects cannot be told apart. Test at more "
            "combinations of the stresses. Drop one of them only if they keep the same relation in "
            "service, as one-hot columns do (use drop='first')."
        )
    if shape_intercept and span <= 1e-12:
        return (
            "There is only one inspection time, so the shape of the lifetime distribution cannot "
            "be estimated. Inspect at a second time."
        )
    if conditions < n_params:
        return (
            f"There are too few conditions: {conditions} distinct combination(s) of stress and "
            f"time cannot determine {n_params} parameters. Test at more conditions."
        )
    if shape_intercept and dependent == width:
        return (
            "The inspection time is collinear with the stresses: each stress has one inspection "
            "time, so the effects of time and stress cannot be told apart. Inspect at two times "
            "under the same stress."
        )
    return (
        "There are too few conditions to tell how the shape changes with stress. Inspect at two "
        "or more times under each stress."
    )


def why_unbounded(model: Observation, params: Array, table: Table) -> str:
    """Explain a run-off from where it stopped; ``table`` holds rows after age 0 only."""
    life = model.life
    v, s = life.log_exposure(params, table.X, table.tau)[0], life.log_shape(params, table.X)[0]
    z = life.family.index(v, s)
    tails = life.family.law.tails(z.value)
    certain = np.minimum(tails.log_F, tails.log_R) < np.log(1e-5)
    level = ~certain & (z.v < 0.02)
    causes = []
    if certain.any():
        causes.append(
            "the data are separated: the fit keeps improving as the probability of failure goes "
            f"to exactly 0 or 1 in {certain.sum()} of the {certain.size} rows"
        )
    if level.any() and life.family.has_shape:
        where = "" if level.all() else " at some stresses"
        causes.append(
            f"the fraction failed is level or falls with time{where}, which no lifetime "
            "distribution can follow (check that n counts failures, not survivors)"
        )
    if not causes:
        causes.append("the loss is flat, or keeps falling, as the parameters grow without limit")
    return (
        f"{'; and '.join(causes)}. A further test would need more devices at conditions where "
        "some fail and some survive."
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
