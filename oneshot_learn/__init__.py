"""Robust estimators for life tests: one-shot devices, readouts, exact times and step stress."""

from importlib import import_module as _import
from importlib.util import find_spec as _find
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._estimator.validation import make_target
    from .assessment import Assessment, assess
    from .exact_times import (
        ExponentialExactTimes,
        LogLogisticExactTimes,
        LogNormalExactTimes,
        WeibullExactTimes,
    )
    from .one_shot import (
        ExponentialOneShot,
        GammaOneShot,
        LogisticExponentialOneShot,
        LogLogisticOneShot,
        LogNormalOneShot,
        WeibullOneShot,
    )
    from .step_stress import (
        ExponentialStepStress,
        LogLogisticStepStress,
        LogNormalStepStress,
        WeibullStepStress,
    )

__version__ = "0.1.0"

__all__ = [
    "Assessment",
    "ExponentialExactTimes",
    "ExponentialOneShot",
    "ExponentialStepStress",
    "GammaOneShot",
    "LogLogisticExactTimes",
    "LogLogisticOneShot",
    "LogLogisticStepStress",
    "LogNormalExactTimes",
    "LogNormalOneShot",
    "LogNormalStepStress",
    "LogisticExponentialOneShot",
    "WeibullExactTimes",
    "WeibullOneShot",
    "WeibullStepStress",
    "assess",
    "make_target",
]

# Each name is loaded at its first use, so that `oneshot-learn --help` need not wait for
# scikit-learn. These are the modules, by the ends of the names that they hold.
_HOMES = {
    "ExactTimes": "exact_times",
    "OneShot": "one_shot",
    "StepStress": "step_stress",
    "Assessment": "assessment",
    "assess": "assessment",
    "make_target": "_estimator.validation",
}

if not TYPE_CHECKING:  # a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name in __all__:
            home = next(module for end, module in _HOMES.items() if name.endswith(end))
            globals()[name] = getattr(_import(f"{__name__}.{home}"), name)
            return globals()[name]
        if name.isidentifier() and name[:2] != "__" and _find(f"{__name__}.{name}"):
            return _import(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    modules = ["exact_times", "exceptions", "one_shot", "step_stress"]
    return sorted({*globals(), *__all__, *modules} - {"TYPE_CHECKING"})
