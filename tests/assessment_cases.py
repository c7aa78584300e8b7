"""An invented oven test, whose life is Weibull with a shape of 2 and an energy of 0.7 eV."""

import numpy as np
import pandas as pd

from oneshot_learn import assess, make_target

CELSIUS, HOURS = np.repeat([65.0, 85.0, 105.0], 4), np.tile([250.0, 500.0, 1000.0, 2000.0], 3)
X = pd.DataFrame({"temperature": CELSIUS})
NONE = make_target(HOURS, 20, 0)
FEW = make_target(HOURS, 20, [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 3])
MANY = make_target(HOURS, 50, [0, 0, 0, 1, 0, 1, 2, 8, 1, 6, 17, 42])
FIXED = {"temperature": 0.7, "shape": 2}
RANGES = {"temperature": (0.5, 0.9), "shape": (1, 3)}
YEARS_15 = 131490


def acceleration(celsius, use=30, energy=0.7):
    return np.exp(energy / 8.617333262e-5 * (1 / (use + 273.15) - 1 / (celsius + 273.15)))


def ovens(y, stresses=X, **options):
    defaults = {"use": {"temperature": 30}, "mission_time": YEARS_15}
    return assess(stresses, y, **defaults | options)


def said(result):
    return " ".join(result.choices)
