"""Load the data sets that ship inside the package."""

from importlib import resources
from typing import TypeAlias

import pandas as pd
from sklearn.utils import Bunch

from .._estimator.validation import make_target

Loaded: TypeAlias = Bunch | tuple[pd.DataFrame, pd.DataFrame]


def _load(name: str, return_X_y: bool) -> Loaded:
    folder = resources.files(__package__) / "data"
    with (folder / f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    X = frame.drop(columns=["time", "tested", "failed"])
    y = make_target(frame["time"], frame["tested"], frame["failed"])
    if return_X_y:
        return X, y
    columns = {column: y[column].to_numpy(copy=True) for column in y}
    description = (folder / f"{name}.txt").read_text(encoding="utf-8")
    return Bunch(X=X, **columns, y=y, frame=frame, DESCR=description)


def load_electro_explosive(*, return_X_y: bool = False) -> Loaded:
    """Load 90 electro-explosive devices at three temperatures (Fan et al., 2009).

    Parameters
    ----------
    return_X_y : bool, default=False
        Return only the stresses and the packed target.

    Returns
    -------
    Bunch or (X, y)
        The stresses ``X``; the arrays ``tau``, ``K`` and ``n``; the packed target ``y``; the
        whole table ``frame``; and ``DESCR``, which describes and credits the data.

    Examples
    --------
    >>> data = load_electro_explosive()
    >>> int(data.K.sum()), int(data.n.sum())
    (90, 48)
    """
    return _load("electro_explosive", return_X_y)


def load_electric_current(*, return_X_y: bool = False) -> Loaded:
    """Load 120 devices under temperature and current (Balakrishnan and Ling, 2012).

    The counts were recalled, not read from the source table: see ``DESCR``.

    Parameters
    ----------
    return_X_y : bool, default=False
        Return only the stresses and the packed target.

    Returns
    -------
    Bunch or (X, y)
        As for ``load_electro_explosive``.
    """
    return _load("electric_current", return_X_y)


def load_melioidosis(*, return_X_y: bool = False) -> Loaded:
    """Load the deaths of 46 mice exposed to melioidosis (West et al., 2012).

    Parameters
    ----------
    return_X_y : bool, default=False
        Return only the stresses and the packed target.

    Returns
    -------
    Bunch or (X, y)
        As for ``load_electro_explosive``.
    """
    return _load("melioidosis", return_X_y)


def load_solar_lighting(*, return_X_y: bool = False) -> Loaded:
    """Load a step-stress test of 35 solar lighting devices (Han and Kundu, 2015).

    Parameters
    ----------
    return_X_y : bool, default=False
        Return only the stresses and the packed target.

    Returns
    -------
    Bunch or (X, y)
        As for ``load_electro_explosive``.
    """
    return _load("solar_lighting", return_X_y)
