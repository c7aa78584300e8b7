"""Assemble the model that the flags describe."""

from argparse import Namespace
from typing import Any

from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import OneHotEncoder

from .. import one_shot, step_stress
from ..pipeline import make_pipeline
from ..preprocessing import Arrhenius, Eyring, InversePower
from ._inputs import Test
from ._stresses import THERMAL_LAWS, find_column

ONE_SHOT = {
    "weibull": one_shot.WeibullOneShot,
    "lognormal": one_shot.LogNormalOneShot,
    "loglogistic": one_shot.LogLogisticOneShot,
    "logistic_exponential": one_shot.LogisticExponentialOneShot,
    "gamma": one_shot.GammaOneShot,
    "exponential": one_shot.ExponentialOneShot,
}
STEP_STRESS = {
    "weibull": step_stress.WeibullStepStress,
    "lognormal": step_stress.LogNormalStepStress,
    "loglogistic": step_stress.LogLogisticStepStress,
    "exponential": step_stress.ExponentialStepStress,
}


def _level_name(column: str, level: Any) -> str:
    """Name a factor's level as the file writes it: ``type_2``, not ``type_2.0``."""
    return f"{column}_{str(level).removesuffix('.0') if isinstance(level, float) else level}"


def _transformer(test: Test, column: str) -> Any:
    law = test.laws[column]
    if law in THERMAL_LAWS:
        return (Arrhenius if law == "arrhenius" else Eyring)(unit=test.units[column])
    if law == "factor":
        return OneHotEncoder(drop="first", sparse_output=False, feature_name_combiner=_level_name)
    return InversePower() if law == "power" else "passthrough"


def _laws(test: Test, columns: list[str]) -> ColumnTransformer:
    steps = [(f"stress{j}", _transformer(test, name), [name]) for j, name in enumerate(columns)]
    return ColumnTransformer(steps, verbose_feature_names_out=False)


def _shape(test: Test, given: str | None) -> str | list[str]:
    if given in (None, "stress", "constant"):
        return given or "stress"
    assert given is not None
    names = [given] if given in test.laws else given.split(",")
    flag = "--shape takes stress, constant or columns. It"
    columns = [find_column(name.strip(), list(test.laws), flag) for name in names]
    return list(_laws(test, columns).fit(test.X).get_feature_names_out())


def _step_stress(test: Test, options: Namespace, family: str) -> Any:
    if family not in STEP_STRESS:
        raise ValueError(f"For exact times, --family is one of {', '.join(STEP_STRESS)} or auto.")
    if options.screen or options.penalty or options.shape not in (None, "constant"):
        raise ValueError("--screen, --penalty and --shape are for one-shot tests.")
    if "eyring" in test.laws.values():
        raise ValueError("The Eyring law has two terms, and a step-stress model has one stress.")
    if len({(law, test.units.get(name)) for name, law in test.laws.items()}) > 1:
        raise ValueError("Every step holds the same stress, so all need the same law and unit.")
    return STEP_STRESS[family](
        change_times=test.change_times or (),
        end_time=options.end_time,
        time_unit=options.time_unit or "auto",
    )


def build(test: Test, options: Namespace, family: str, beta: float) -> Any:
    """Return an unfitted estimator, in a pipeline if any stress has a law."""
    if test.change_times is not None:
        estimator = _step_stress(test, options, family)
    else:
        estimator = ONE_SHOT[family](penalty=options.penalty)
        shape = _shape(test, options.shape)
        if family != "exponential":
            estimator.set_params(shape=shape)
    estimator.set_params(beta=beta)
    if set(test.laws.values()) <= {"linear"}:
        return estimator
    return make_pipeline(_laws(test, list(test.laws)), estimator)
