"""Say which assumptions the data contradict, in the units in which they were given."""

from typing import Any

import numpy as np

from .._core.bounds.conflict import conflicts
from .._core.solver.table import Array
from .advice import Advisor
from .assume import RANGE_Z, doubts, given, shown
from .keys import PLAIN, constants_of


def question(assume: Any, fit: Advisor, params: Array | None) -> list[str]:
    """Return the warnings about ``assume``. Without ``params``, the data have nothing to say."""
    if not fit.model.assumed:
        return []
    ends, X = given(assume), fit.table.X
    constants = constants_of(fit.labels, fit.names, X)
    messages = doubts(assume, constants)
    if params is None:
        return messages

    def key(place: int) -> str:
        return next(k for k in (*constants[place].keys, fit.labels[place]) if k in ends)

    spreads = dict(zip(fit.names, np.ptp(X, axis=0), strict=True))
    spreads |= {"stress": np.ptp(X)} if fit.model.life.change_times else {}
    spans = np.array([spreads.get(label.partition(":")[2], 1.0) for label in fit.labels])
    found = conflicts(fit.model, fit.table, params, spans, fit.options)
    others = ", with the other assumptions kept," * (len(fit.model.assumed) > len(found))
    for place, estimate, error, rivals in found:
        unit = PLAIN if key(place) == fit.labels[place] else constants[place].unit
        low, high = ends[key(place)]
        value, *bounds = unit.to_constant(estimate + RANGE_Z * np.array([0, -error, error]))
        suggestion = f"{value:.3g}{unit.symbol}"
        if error == np.inf:
            suggestion = f"a {'larger' if value > high else 'smaller'} value"
        elif max(bounds) < high or min(bounds) > low:  # or else the delta method has failed
            suggestion += f" (95% interval {min(bounds):.3g} to {max(bounds):.3g})"
        rival = "".join(f" A wrong {key(j)!r} would explain the data as well." for j in rivals)
        messages.append(
            f"The data contradict the assumption that {key(place)!r} is {shown(low, high)}"
            f"{unit.symbol}: the data alone{others} suggest {suggestion}.{rival} Every result "
            "rests on it, so check its source and its unit, and the test's records, before relying "
            "on any."
        )
    return messages
