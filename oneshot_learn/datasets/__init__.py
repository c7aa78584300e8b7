"""The bundled data sets, and helpers that lay out a test as a table."""

from ._bundled import (
    load_electric_current,
    load_electro_explosive,
    load_melioidosis,
    load_solar_lighting,
)
from ._intervals import interval_table
from ._step_stress import step_stress_table

__all__ = [
    "interval_table",
    "load_electric_current",
    "load_electro_explosive",
    "load_melioidosis",
    "load_solar_lighting",
    "step_stress_table",
]
