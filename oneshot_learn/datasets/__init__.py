"""The bundled data sets."""

from ._bundled import (
    load_electric_current,
    load_electro_explosive,
    load_melioidosis,
    load_solar_lighting,
)

__all__ = [
    "load_electric_current",
    "load_electro_explosive",
    "load_melioidosis",
    "load_solar_lighting",
]
