"""The keys of ``assume``: which parameter each one means, and in what unit."""

import os
import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._core.solver.table import Array
from .stress_laws import bare, looks_rescaled, split_name


class Unit(NamedTuple):
    """How engineers quote a parameter."""

    meaning: str
    to_parameter: Callable[[Any], Any] = np.positive
    to_constant: Callable[[Any], Any] = np.positive
    symbol: str = ""


PLAIN = Unit("the parameter itself")
SLOPE = Unit("change in log life per unit of the column")
ENERGY = Unit("activation energy, in eV", symbol=" eV")
POWER = Unit("power n in life ∝ stress^-n", np.negative, np.negative)
Q10 = Unit("Q10: life falls by this factor per 10 °C", np.log, np.exp)
SHAPE = Unit("shape", np.log, np.exp)
FRACTIONS = {
    "duds": Unit("fraction that never worked", special.logit, special.expit),
    "immune": Unit("fraction that never fails", special.logit, special.expit),
}
_LAWS = {None: SLOPE, "arrhenius": ENERGY, "log": POWER, "q10": Q10}


class Constant(NamedTuple):
    """One parameter, and the keys that mean it in its ``unit``. Its label always means itself."""

    label: str
    unit: Unit
    keys: tuple[str, ...] = ()
    # Keys that would mean it but are refused, and why.
    barred: tuple[str, ...] = ()
    reason: str = ""
    # The values of its stress in the test, if it is a slope and there is a test.
    values: Array | None = None

    @property
    def key(self) -> str:
        """The key by which it is shown."""
        return self.keys[0] if self.keys else self.label


def _stem(names: list[str]) -> list[str]:
    """Return what the names of steps share: "volts", of "volts_step1" and "volts_step2"."""
    stem = re.sub(r"(?i)[\W_\d]*(step)?[\W_\d]*$", "", os.path.commonprefix(names))
    return [stem] if len(stem) > 1 else []


def _slope(
    label: str, own: list[str], names: list[str], values: Array | None, altered: Collection[str]
) -> Constant:
    """Describe the slope on one column, or on all the columns of one stress in steps."""
    laws, stresses = map(list, zip(*map(split_name, own), strict=True))
    law, stepped = laws[0], label != f"scale:{own[0]}"
    keys = ["stress", *_stem(stresses), *stresses] if stepped else stresses
    # A column's own name could mean its coefficient or its law's constant.
    columns = [name for column in own for name in (bare(column), column)]
    same = _LAWS[law] in (SLOPE, ENERGY)
    reason = ""
    if len(set(laws)) > 1:
        reason = "the steps have different laws. Give them all the same one"
    elif set(own) & set(altered) or (law and values is not None and looks_rescaled(law, values)):
        reason = (
            "a step of the pipeline has rescaled its column, or lost its name, so the number "
            "would be misread. Let the law be the last transformer of that column, in "
            "oneshot_learn.pipeline.make_pipeline; the fit needs no scaler"
        )
    elif law and any(own[0] in name for name in names if name not in own):
        reason = "its law enters other columns too, so it has no one constant. Drop those columns"
    if reason:
        return Constant(label, SLOPE, (), (*keys, *columns), reason)
    keys = list(dict.fromkeys(keys + columns * same))
    reason = "it is ambiguous between the law's constant and the column's coefficient"
    return Constant(label, _LAWS[law], tuple(keys), () if same else tuple(columns), reason, values)


def constants_of(
    labels: list[str], names: list[str], X: Array | None, altered: Collection[str] = ()
) -> list[Constant]:
    """Describe each parameter of a model with the columns ``names``, tested at ``X``.

    ``altered`` names the columns that are known not to be what their names say.
    """
    constants = []
    for label in labels:
        block, _, name = label.partition(":")
        if block in FRACTIONS:
            constants.append(Constant(label, FRACTIONS[block], (block,)))
        elif block == "shape" and sum(other.startswith("shape:") for other in labels) == 1:
            level = name == "intercept"
            constants.append(Constant(label, SHAPE if level else PLAIN, ("shape",) * level))
        elif block == "shape" or (name == "intercept" and name not in names):
            constants.append(Constant(label, PLAIN))
        else:
            own = [name] if name in names else names
            values = None if X is None else X[:, [names.index(c) for c in own]].ravel()
            constants.append(_slope(label, own, names, values, altered))
    # A key that two parameters claim means neither. "shape" and the fractions are always taken.
    claims = [key for constant in constants for key in constant.keys] + labels
    for j, constant in enumerate(constants):
        taken = ("shape", *FRACTIONS) if constant.label.startswith("scale:") else ()
        if shared := tuple(key for key in constant.keys if claims.count(key) > 1 or key in taken):
            keys = tuple(key for key in constant.keys if key not in shared)
            unit = constant.unit if keys else SLOPE if taken else PLAIN
            reason = "it is ambiguous: more than one parameter goes by that name"
            barred = constant.barred + shared
            constants[j] = constant._replace(unit=unit, keys=keys, barred=barred, reason=reason)
    return constants


def list_keys(constants: list[Constant], fractions: Collection[str] = ()) -> str:
    """List the valid keys, each with its unit."""
    units = {c.key: c.unit for c in constants if c.keys} | {f: FRACTIONS[f] for f in fractions}
    named = "".join(f"{key!r} ({unit.meaning}), " for key, unit in units.items())
    labels = ", ".join(repr(constant.label) for constant in constants)
    return f"The valid keys are {named}{'and ' * bool(units)}the labels of params_: {labels}."
