"""Turn ``assume``, in the engineer's units, into assumptions about the parameters."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

_Z = special.ndtri(0.975)


def read_assumptions(
    assume: Mapping[str, Any] | None, labels: list[str], names: list[str]
) -> tuple[tuple[int, float, float], ...]:
    """Return the place, the middle and the standard deviation of each assumed parameter."""
    meanings: dict[str, Any] = {label: (label, np.asarray) for label in labels}
    meanings["shape"] = "shape:intercept", np.log
    meanings |= {key: (f"{key}:logit", special.logit) for key in ("duds", "immune")}
    for label in labels:
        if label.startswith("scale:") and label != "scale:intercept":
            law = re.fullmatch(r"scale:(arrhenius|log)\((.*)\)", label)
            power = law and law[1] == "log"
            meanings[law[2] if law else label[6:]] = label, np.negative if power else np.asarray
    assumed = []
    for key, value in (assume or {}).items():
        label, convert = meanings[key]
        low, high = np.sort(convert(np.broadcast_to(np.asarray(value, dtype=float), 2)))
        assumed.append((labels.index(label), float(low + high) / 2, float(high - low) / (2 * _Z)))
    return tuple(sorted(assumed))
