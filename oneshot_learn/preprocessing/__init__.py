"""Transformers that turn a physical stress into the covariate of an acceleration law."""

from __future__ import annotations

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._estimator.stress_laws import TERMS, UNITS
from .._estimator.validation import without_dates
from ._temperatures import named_unit

__all__ = ["Q10", "Arrhenius", "Eyring", "InversePower"]


class _StressTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Apply the functions named in ``_terms`` to every column, on its absolute scale."""

    _terms: tuple[str, ...]

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check the stresses and record their columns.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            Stresses.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        self._absolute(validate_data(self, without_dates(X), dtype=np.float64))
        for name in getattr(self, "feature_names_in_", ()):
            self._check_name(name)
        return self

    def transform(self, X: ArrayLike) -> NDArray[np.float64]:
        """Transform each column of stresses.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            Stresses. Columns without names are taken in the order seen in `fit`.

        Returns
        -------
        ndarray of shape (n_rows, n_columns_out)
            The covariates, in the order of `get_feature_names_out`.
        """
        check_is_fitted(self)
        absolute = self._absolute(self._check_columns(without_dates(X)))
        terms = [TERMS[term](absolute) for term in self._terms]
        return np.stack(terms, axis=-1).reshape(len(absolute), -1)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the output columns, such as ``arrhenius(temperature)`` or ``log(voltage)``.

        Parameters
        ----------
        input_features : array-like of str, optional
            Names of the input columns. By default those seen in `fit`, or ``x0``, ``x1``...

        Returns
        -------
        ndarray of str
            One name for each output column.
        """
        columns = super().get_feature_names_out(input_features)
        return np.array([f"{t}({column})" for column in columns for t in self._terms], dtype=object)

    def _absolute(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the stresses on a scale that starts at 0, or raise if one is not above it."""
        raise NotImplementedError

    def _check_name(self, name: str) -> None:
        """Warn if a column's name contradicts the settings."""

    def _check_columns(self, X: ArrayLike) -> NDArray[np.float64]:
        if any(isinstance(name, str) for name in getattr(X, "columns", ())):
            return validate_data(self, X, dtype=np.float64, reset=False)
        # validate_data would warn about a use condition given as [[25]] after a fit on a DataFrame.
        values = check_array(X, dtype=np.float64, estimator=self, input_name="X")
        if values.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {values.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return values

    def _describe_first(self, X: NDArray[np.float64], mask: NDArray[np.bool_]) -> str:
        row, column = np.argwhere(mask)[0]
        name = super().get_feature_names_out()[column]
        return f"column {name!r} holds {X[row, column]:g} in row {row}"


class _TemperatureTransformer(_StressTransformer):
    def __init__(self, unit: str = "celsius") -> None:
        self.unit = unit

    def _check_name(self, name: str) -> None:
        if (named := named_unit(name)) not in (None, self.unit):
            warnings.warn(
                f"The name {name!r} suggests {named}, but the temperatures are read as "
                f"{self.unit}. If the name is right, give unit={named!r}; if not, change it.",
                UserWarning,
                stacklevel=3,
            )

    def _absolute(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        if not isinstance(self.unit, str) or self.unit not in UNITS:
            raise ValueError(
                f"unit must be 'celsius', 'kelvin' or 'fahrenheit'; got {self.unit!r}."
            )
        zero, degree = UNITS[self.unit]
        if zero >= X.min():
            raise ValueError(
                f"{type(self).__name__} needs temperatures above absolute zero ({zero:g} with "
                f"unit={self.unit!r}), but {self._describe_first(X, zero >= X)}. "
                "Check the value and the unit."
            )
        return (X - zero) * degree


class Arrhenius(_TemperatureTransformer):
    """Turn each temperature into ``1 / (k T)``, in 1/eV.

    ``T`` is the absolute temperature and ``k`` is Boltzmann's constant, so the slope of log life
    on this covariate is the activation energy in eV. The output is named ``arrhenius(<column>)``.

    Parameters
    ----------
    unit : {"celsius", "kelvin", "fahrenheit"}, default="celsius"
        Unit of the temperatures, which must lie above absolute zero. A column whose name states
        another unit gets a warning.

    Attributes
    ----------
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> import pandas as pd
    >>> from oneshot_learn.preprocessing import Arrhenius
    >>> arrhenius = Arrhenius().fit(pd.DataFrame({"temperature": [35, 45, 55]}))
    >>> arrhenius.transform([[25]]).round(3)
    array([[38.922]])
    >>> arrhenius.get_feature_names_out().tolist()
    ['arrhenius(temperature)']
    """

    _terms = ("arrhenius",)


class Eyring(_TemperatureTransformer):
    """Turn each temperature into ``1 / (k T)``, in 1/eV, and ``log(T)``, with ``T`` in kelvin.

    This is Eyring's law with a free exponent, ``life = A * T**m * exp(E / (k T))``: the two slopes
    are ``E`` in eV and ``m``. Estimating both takes at least three test temperatures, and over a
    narrow range they are strongly correlated. Each column gives ``arrhenius(<column>)``, then
    ``log(<column>)``.

    Parameters
    ----------
    unit : {"celsius", "kelvin", "fahrenheit"}, default="celsius"
        Unit of the temperatures, which must lie above absolute zero. A column whose name states
        another unit gets a warning.

    Attributes
    ----------
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> import pandas as pd
    >>> from oneshot_learn.preprocessing import Eyring
    >>> eyring = Eyring().set_output(transform="pandas")
    >>> eyring.fit_transform(pd.DataFrame({"oven": [25, 85, 125]})).round(3)
       arrhenius(oven)  log(oven)
    0           38.922      5.698
    1           32.401      5.881
    2           29.146      5.987
    """

    _terms = ("arrhenius", "log")


class Q10(_TemperatureTransformer):
    """Turn each temperature into ``-T / 10``, with ``T`` in °C, named ``q10(<column>)``.

    This is the rule of ASTM F1980: life falls by the factor Q10 for each 10 °C. The slope of log
    life on this covariate is ``log(Q10)``; ``assume`` and ``constants`` use Q10 itself.

    Parameters
    ----------
    unit : {"celsius", "kelvin", "fahrenheit"}, default="celsius"
        Unit of the temperatures. The factor is for 10 °C, or 18 °F, whatever the unit.

    Attributes
    ----------
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> from oneshot_learn.preprocessing import Q10
    >>> Q10().fit_transform([[25], [55]]).round(3)
    array([[-2.5],
           [-5.5]])
    """

    _terms = ("q10",)


class InversePower(_StressTransformer):
    """Turn each stress into its natural logarithm, named ``log(<column>)``.

    Under the inverse power law, ``life = A / V**m``, the slope of log life on this covariate is
    ``-m``. The stresses (voltage, load, pressure...) must be positive.

    Attributes
    ----------
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> from oneshot_learn.preprocessing import InversePower
    >>> InversePower().fit_transform([[1], [10]]).round(3)
    array([[0.   ],
           [2.303]])
    """

    _terms = ("log",)

    def _absolute(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        if X.min() <= 0:
            # scikit-learn expects these words from an estimator tagged positive_only.
            lead = "Negative values in data: " if X.min() < 0 else ""
            raise ValueError(
                f"{lead}InversePower takes logarithms and needs positive stresses, but "
                f"{self._describe_first(X, X <= 0)}."
            )
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
