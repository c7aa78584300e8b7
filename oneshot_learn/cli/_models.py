"""Settle what the flags ask of a test, and assemble the model that they describe."""

import shlex
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import OneHotEncoder

from .. import exact_times, one_shot, step_stress
from ..pipeline import make_pipeline
from ..preprocessing import Q10, Arrhenius, Eyring, InversePower
from ._inputs import Test
from ._stresses import assumptions, choose_laws, find_column, use_conditions, use_flags

_PREFIXES = {
    "weibull": "Weibull",
    "lognormal": "LogNormal",
    "loglogistic": "LogLogistic",
    "logistic_exponential": "LogisticExponential",
    "gamma": "Gamma",
    "exponential": "Exponential",
}
_THERMAL = {"arrhenius": Arrhenius, "eyring": Eyring, "q10": Q10}


@dataclass
class Question:
    """What the flags ask of a test, in its own columns and units.

    ``laws`` gives each stress one of ``LAWS``, "factor", or "auto" if `assess` is to choose.
    ``use`` has several rows only for a ``mix``.
    """

    laws: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    use: pd.DataFrame | None = None
    mix: list[float] | None = None
    times: list[float] = field(default_factory=list)
    assume: dict[str, Any] = field(default_factory=dict)

    @property
    def answerable(self) -> bool:
        """Whether the condition in service is known."""
        return self.use is not None or not self.laws


def ask(test: Test, options: Namespace) -> Question:
    """Read the flags about stresses, service and assumptions."""
    asked, stepped = Question(), bool(test.change_times)
    if test.X is not None:
        asked.laws, asked.units = choose_laws(test.X, test.named, options, stepped)
        if options.use:
            asked.use, asked.mix = use_conditions(options, test.X, asked.laws, asked.units, stepped)
    elif options.use:
        raise ValueError("--use gives a stress, but the test has none.")
    if (
        options.command == "fit"
        and (options.mission_time or options.require)
        and not asked.answerable
    ):
        flags = "--use VALUE" if stepped else use_flags(list(asked.laws))
        flag = "--mission-time" if options.mission_time else "--require"
        raise ValueError(f"{flag} needs the condition in service: add {flags}.")
    asked.times = [test.time(time, "--mission-time") for time in options.mission_time or ()]
    asked.assume = assumptions(options, list(asked.laws), stepped)
    for name in asked.assume:
        if asked.laws.get(name) == "linear" and not (options.law or test.named[name]):
            flag = "--law " if len(asked.laws) == 1 or stepped else f"--law {shlex.quote(name)}="
            raise ValueError(
                f"--assume names {name!r}, which has no law, so its number could be misread. Give "
                f"{flag}arrhenius for an activation energy, {flag}q10 for a Q10, {flag}power for "
                f"a power, or {flag}linear for the change in log life per unit."
            )
    return asked


def families(timed: bool, stepped: bool) -> dict[str, Any]:
    """Return the estimator of each family that suits this kind of test."""
    module, kind = (step_stress, "StepStress") if stepped else (exact_times, "ExactTimes")
    if not timed:
        module, kind = one_shot, "OneShot"
    names = {family: prefix + kind for family, prefix in _PREFIXES.items()}
    return {family: getattr(module, n) for family, n in names.items() if hasattr(module, n)}


def _level_name(column: str, level: Any) -> str:
    """Name a factor's level as the file writes it: ``type_2``, not ``type_2.0``."""
    return f"{column}_{str(level).removesuffix('.0') if isinstance(level, float) else level}"


def _transformer(law: str, unit: str | None) -> Any:
    if law in _THERMAL:
        return _THERMAL[law](unit=unit or "celsius")
    if law == "factor":
        return OneHotEncoder(drop="first", sparse_output=False, feature_name_combiner=_level_name)
    return InversePower() if law == "power" else "passthrough"


def _laws(asked: Question, columns: list[str]) -> ColumnTransformer:
    steps = [
        (f"stress{j}", _transformer(asked.laws[name], asked.units.get(name)), [name])
        for j, name in enumerate(columns)
    ]
    return ColumnTransformer(steps, verbose_feature_names_out=False)


def with_laws(asked: Question, estimator: Any) -> Any:
    """Put an estimator in a pipeline, if any stress has a law."""
    if set(asked.laws.values()) <= {"linear"}:
        return estimator
    return make_pipeline(_laws(asked, list(asked.laws)), estimator)


def _shape(test: Test, asked: Question, given: str | None) -> str | list[str]:
    if given is None or given in ("stress", "constant"):
        return given or "stress"
    names = [given] if given in asked.laws else given.split(",")
    flag = "--shape takes stress, constant or columns; for a value, give --assume shape=VALUE. It"
    columns = [find_column(name.strip(), list(asked.laws), flag) for name in names]
    return list(_laws(asked, columns).fit(test.X).get_feature_names_out())


def build(test: Test, asked: Question, options: Namespace, family: str, beta: float) -> Any:
    """Return the unfitted model of `fit`."""
    # Programs that give --exact-times for one stress read its slope under the label that a test
    # of one step has, "scale:stress". The fit is the same.
    laws = list(asked.laws.values())
    one_step = options.exact_times and len(laws) == 1 and laws[0] not in ("factor", "eyring")
    known = families(test.timed, bool(test.change_times or one_step))
    if family not in known:
        raise ValueError(f"For exact times, --family is one of {', '.join(known)} or auto.")
    settings = {"beta": beta, "assume": asked.assume or None, "immune": options.immune}
    if test.change_times:
        settings["change_times"] = test.change_times
    times = {"end_time": options.end_time, "time_unit": options.time_unit}
    for name, time in times.items():
        flag = f"--{name.replace('_', '-')}"
        if time and not test.timed:
            raise ValueError(
                f"A time in {flag} needs --change-times or --exact-times, and a test "
                "in which each failure was timed."
            )
        if time:
            settings[name] = test.time(time, flag)
    if test.timed:
        varied = options.shape not in (None, "constant")
        for flag in ("screen", "penalty", "duds", "dispersion", *["shape"] * varied):
            if getattr(options, flag):
                raise ValueError(f"--{flag} is for one-shot tests and readouts, not exact times.")
    else:
        settings |= {name: getattr(options, name) for name in ("penalty", "duds", "dispersion")}
        shape = _shape(test, asked, options.shape)
        settings |= {} if family == "exponential" else {"shape": shape}
    return with_laws(asked, known[family](**settings))
