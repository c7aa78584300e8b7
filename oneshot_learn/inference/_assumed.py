"""Where the usual large-sample theory stops: assumed parameters, the edge, and scatter."""

from collections.abc import Iterable

import numpy as np

from .._core.bounds.fractions import estimated
from .._core.life.life import EDGE
from .._core.observation import Observation
from .._core.solver.assumptions import ranges
from .._core.solver.table import Array
from .._estimator.base import LifeEstimator

# A fixed value may be repeated with this error, as when it is copied from a printed table.
_ROUNDING = 1e-4


def fixed_values(model: Observation) -> dict[int, float]:
    """Return the value of each fixed parameter, by its place."""
    return {place: mid for place, mid, sd in model.assumed if not sd}


def contradicted(model: Observation, params: Array) -> list[int]:
    """Return the places of the fixed parameters to which ``params`` ``(p,)`` gives other values."""
    known = fixed_values(model).items()
    return [j for j, value in known if not np.isclose(params[j], value, _ROUNDING, 1e-12)]


def at_edge(model: Observation, params: Array) -> list[int]:
    """Return the places of the fractions that ``params`` ``(p,)`` estimates at 0."""
    return [j for j in estimated(model, len(params)).values() if params[j] < EDGE]


def refuse_fixed(model: Observation, labels: list[str], places: Iterable[int], so: str) -> None:
    """Refuse if any of these parameters is fixed, and say what follows from that."""
    known = fixed_values(model)
    for j in sorted(known.keys() & set(places)):
        raise ValueError(
            f"{labels[j]!r} is fixed at {known[j]:g} by assume, so {so}. To see what the data say "
            "of it, leave it out of assume."
        )


def refuse_edge(
    model: Observation, labels: list[str], params: Array, places: Iterable[int], remedy: str
) -> None:
    """Refuse if any of these parameters is a fraction that is estimated at 0."""
    for j in sorted(set(at_edge(model, params)) & set(places)):
        raise ValueError(
            f"The fraction behind {labels[j]!r} is estimated at 0, where the standard error of "
            f"its logit means nothing. {remedy}"
        )


def check_truth(model: Observation, labels: list[str], params: Array) -> None:
    """Refuse to take ``params`` as true, if large-sample theory does not hold there."""
    known = fixed_values(model)
    for j in contradicted(model, params):
        raise ValueError(
            f"{labels[j]!r} is taken to be {params[j]:g}, but assume fixes it at {known[j]:g}. "
            "Make them agree. To measure what a wrong assumption costs, use simulation.monte_carlo."
        )
    remedy = "Build the model with from_params, with a plausible fraction or without one."
    refuse_edge(model, labels, params, range(len(params)), remedy)


def binomial_caution(estimator: LifeEstimator) -> str | None:
    """Say that a forecast leaves out the scatter between groups, if the fit measured any."""
    factor = estimator.dispersion_
    if not factor > 1:
        return None
    return (
        f"This forecast is for binomial counts, but the model's groups scattered {factor:.3g} "
        "times as much. If the new lots scatter too, the test will tell less than it promises, "
        "and more lots will help more than larger ones."
    )


def range_notes(model: Observation, labels: list[str], places: Iterable[int]) -> tuple[str, ...]:
    """Say that a test of these parameters draws on their assumed ranges, if it does."""
    known = [labels[j] for j, _, _ in ranges(model.assumed) if j in set(places)]
    note = (
        f"The range assumed for {', '.join(known)} counts as evidence here. For what the data "
        "alone say, leave it out of assume."
    )
    return (note,) if known else ()
