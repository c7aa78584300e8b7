"""The bundled data sets, and a helper that lays out a step-stress test."""

from ._bundled import (
    load_electric_current,
    load_electro_explosive,
    load_melioidosis,
    load_solar_lighting,
)
from ._step_stress import step_stress_table

__all__ = [
    "load_electric_current",
    "load_electro_explosive",
    "load_melioidosis",
    "load_solar_lighting",
    "step_stress_table",
]
