"""Fitting, scoring and the scikit-learn contract, for every kind of test."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import RegressorTags, Tags
from sklearn.utils.metadata_routing import UNUSED

from .._core.bounds.scatter import allowed_for
from .._core.fitting import Fits, fit_objective, fit_tables, sample_start, std_errors
from .._core.inspected.lots import miscounted
from .._core.observation import Observation
from .._core.solver.table import Array, Table
from ..exceptions import AssumptionWarning, RobustnessWarning, StressWarning
from .advice import Advisor
from .assume import check_values
from .calls import takes_X_y, warn
from .constants import tabulate
from .contradiction import question
from .exact import no_fit, without_estimate
from .frames import Portable
from .plausible import mixed_steps
from .predictions import PredictionMixin
from .scatter import caution
from .settings import SettingsMixin
from .state import STATE_VERSION, migrated
from .validation import (
    as_floats,
    check_fraction,
    check_order,
    check_table,
    default_names,
    reject,
    require_finite,
)


class LifeEstimator(SettingsMixin, PredictionMixin, Portable, BaseEstimator):
    """The base of every estimator.

    All that a fit leaves behind is in attributes that end in an underscore and in ``_state``,
    a dict of arrays and plain values. The numerics are rebuilt from it on demand, so a pickle
    names no private class, and ``set_params`` after a fit cannot change what the fit means.
    """

    __metadata_request__fit = {
        "X_stress": UNUSED,
        "tau": UNUSED,
        "K": True,
        "n": True,
        "since": True,
    }
    __metadata_request__score = __metadata_request__fit

    warm_start: bool
    # The part of the docstring that all families share.
    _common_doc: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__doc__ and "_family" in vars(cls):
            common = cls._common_doc.replace("{name}", cls.__name__)
            cls.__doc__ = f"{cls.__doc__.rstrip()}\n{common}"

    def _refuse(self, model: Observation, table: Table, stopped_at: Array) -> None:
        """Raise if a fit failed because of the parameters, and not the data."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # predict gives a life, which is all that partial_dependence asks of a regressor.
        tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags(poor_score=True)
        tags.target_tags.required = True
        tags.target_tags.single_output = False  # one column is never a whole target
        tags.input_tags.sparse = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrated(type(self), state))

    def _model(self) -> Observation:
        """Return the numerics of the fitted model."""
        self._require_fitted()
        return self._build(self._state["settings"])

    def _table(self) -> Table:
        """Return the training table."""
        self._require_fitted()
        if self._state["table"] is None:
            raise ValueError(
                "This model was built by from_params, so it has no data and no covariance. "
                "Intervals, summaries and tests need a fitted model."
            )
        return Table(*self._state["table"])

    def _fit_batch(self, table: Table, names: list[str], whole: Table) -> Fits:
        """Fit a batch of tests with the current parameters, leaving the estimator as it is.

        Settings that depend on the data are settled on the single test ``whole``.
        """
        model = self._build(self._settings(names, whole))
        count = len(self._labels(model, names))
        with np.errstate(all="ignore"):
            return fit_tables(model, table, count, self._solver_options())

    @takes_X_y
    def fit(
        self,
        X_stress: ArrayLike | None,
        tau: ArrayLike,
        K: ArrayLike | None = None,
        n: ArrayLike | None = None,
        *,
        since: ArrayLike | None = None,
    ) -> Self:
        """Estimate the parameters by minimum density power divergence.

        Parameters
        ----------
        X_stress : array-like of shape (rows, columns) or None
            The stresses of each row; None for a test with no stress.
        tau : array-like of shape (rows,), or the packed target
            The time of each row; or ``make_target(tau, K, n)``, in place of all three.
        K : array-like of shape (rows,) or int, optional
            The numbers of devices.
        n : array-like of shape (rows,), optional
            The numbers that failed.
        since : array-like of shape (rows,) or float, optional
            For inspected tests: the time at which the row's ``K`` devices were known to be
            working, as at their last readout. The default, 0, is a one-shot row.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If the input is bad, or the design cannot identify the model. A test with no failures
            is accepted if all but the scale's intercept is assumed, and has ``method="exact"``.

        Warns
        -----
        ConvergenceWarning
            If there is no finite optimum, or ``max_iter`` was too small.
        RobustnessWarning
            If the loss is lower at infinity, or real failures may have been discarded.
        AssumptionWarning
            If the data contradict an assumption, or its sign looks wrong.
        """
        previous = self.params_ if self.warm_start and getattr(self, "converged_", False) else None
        self._forget()
        table, given_names = check_table(X_stress, tau, K, n, since)
        self._fit_table(table, given_names, previous=previous, warn=True)
        return self

    def _fit_table(
        self,
        table: Table,
        given_names: list[str] | None,
        *,
        fits: Fits | None = None,
        previous: pd.Series | None = None,
        warn: bool = False,
    ) -> None:
        """Fit a checked table, or adopt the first of ``fits``, which a batch made of it."""
        names = given_names or default_names(table.X.shape[1])
        settings = self._settings(names, table)
        model = self._build(settings)
        labels = self._labels(model, names)
        options = self._solver_options()
        advisor = Advisor(model, table, labels, names, options)
        warm = previous is not None and list(previous.index) == labels

        with np.errstate(all="ignore"):
            notice = without_estimate(model, table, labels, names)
            if notice:
                fits, messages, converged = no_fit(model, len(labels)), [notice], False
                log_likelihood = divergence = np.full(1, np.nan)
            else:
                if (fits is None or not fits.converged[0]) and (why := advisor.defect()):
                    raise ValueError(why)
                objective = None
                if fits is None:
                    objective = model.objective(table)
                    start = np.asarray(previous) if warm else sample_start(model, objective.table)
                    fits = fit_objective(objective, options, start)
                if converged := bool(fits.converged[0]):
                    messages = advisor.cautions(fits)
                else:
                    self._refuse(model, table, fits.params[:1])
                    messages = [advisor.failure(fits)]
                if objective and objective.plain and not model.beta and converged:
                    log_likelihood, divergence = objective.likelihood_measures(fits.loss)
                else:
                    log_likelihood, divergence = model.measures(fits.params[:1], table, objective)
            params, root = fits.params[:1], fits.root[0]
            scatter = next(allowed_for(model, params, table))
            covariance = root.dot(root.T) * scatter.inflation**2
            doubts = question(self.assume, advisor, params if converged else None)
        if converged and (message := caution(scatter, True)):
            messages.append(message)

        # Warn before storing: where warnings are errors, this fit has then failed cleanly.
        mixed = mixed_steps(tuple(names)) if model.life.change_times else None
        layout = {StressWarning: mixed, UserWarning: miscounted(table)}
        slips = {category: text for category, text in layout.items() if text}
        for category, message in slips.items() if warn else ():
            warnings.warn(message, category, 4)
        for message in doubts if warn else ():
            warnings.warn(message, AssumptionWarning, 4)
        for message in messages if warn and not notice else ():
            warnings.warn(message, RobustnessWarning if converged else ConvergenceWarning, 4)
        self._store(params[0].copy(), labels, names, given_names is not None, settings)
        self._state.update(table=table[:5], root=root.copy(), bound_only=bool(notice))
        index = self.params_.index
        self.covariance_ = pd.DataFrame(covariance, index=index, columns=index, copy=False)
        self.converged_ = converged
        self.warnings_ = (*messages, *doubts, *slips.values())
        self.n_iter_ = int(fits.n_iter[0])
        self.log_likelihood_ = float(log_likelihood[0])
        self.divergence_ = float(divergence[0])

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name[-1] == "_" or name == "_state"]:
            del self.__dict__[name]

    def _store(
        self, params: Array, labels: list[str], names: list[str], named: bool, settings: dict
    ) -> None:
        self.params_ = pd.Series(params, index=_index(tuple(labels)).view(), copy=False)
        self.n_features_in_ = len(names)
        if named:
            self.feature_names_in_ = np.array(names, dtype=object)
        self._state = {
            "version": STATE_VERSION,
            "settings": settings,
            "names": names,
            "keys": list(self.assume or ()),
            "table": None,
            "root": None,
        }

    @classmethod
    def from_params(cls, params: ArrayLike | Mapping[str, float], **parameters: Any) -> Self:
        """Build a model with known values, for prediction, simulation and planning.

        Parameters
        ----------
        params : array-like, Series or dict
            The values in the order of ``params_``, or by label in any order. Labels also name
            the stresses.
        **parameters
            The estimator's parameters, such as ``beta`` and ``shape``.

        Returns
        -------
        estimator
            It has no data, so its intervals and ``summary`` refuse.

        Examples
        --------
        >>> from oneshot_learn import LogNormalOneShot
        >>> model = LogNormalOneShot.from_params([6, -0.1, -0.6, 0.02])
        >>> model.predict_reliability([[15]], 60).round(4)
        array([0.708])
        """
        self = cls(**parameters)
        given = None
        if isinstance(params, Mapping | pd.Series):
            series = pd.Series(params)
            given = list(series.index) if all(isinstance(k, str) for k in series.index) else None
            params = series.to_numpy()
        values = as_floats(params, "params")
        if values.ndim != 1:
            raise ValueError(f"params must be 1-D, but has shape {values.shape}.")
        require_finite(values, "params")
        names = self._names_for(given, len(values))
        settings = self._settings(names, None)
        labels = self._labels(self._build(settings), names)
        if len(values) != len(labels) or (given is not None and set(given) != set(labels)):
            raise ValueError(
                f"params has {given or f'{len(values)} values'}, but {self!r} with "
                f"{len(names)} stress column(s) has the parameters {labels}."
                + "".join(
                    f" Give {name}=True."
                    for name in ("duds", "immune")
                    if f"{name}:logit" in set(given or ()) - set(labels)
                )
            )
        if given is not None:
            values = values[[given.index(label) for label in labels]]
        check_values(values, settings.get("assumed", ()), labels)
        self._store(values, labels, names, names != default_names(len(names)), settings)
        self.converged_ = True
        self.warnings_ = ()
        return self

    @takes_X_y
    def score(
        self,
        X_stress: ArrayLike | None,
        tau: ArrayLike,
        K: ArrayLike | None = None,
        n: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        since: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-likelihood per device.

        The measure does not depend on ``beta``, so the scores of different betas compare. A device
        that was read out several times counts once.

        Parameters
        ----------
        X_stress, tau, K, n, since
            A test, as in ``fit``.
        sample_weight : array-like of shape (rows,), optional
            A weight for the devices of each row.

        Returns
        -------
        float
            Higher is better.
        """
        params = self._params()
        table, names = check_table(X_stress, tau, K, n, since)
        self._match_columns(table.X, names)
        weight: Array = np.ones(len(table.X))
        if sample_weight is not None:
            check_order({"X_stress": X_stress, "sample_weight": sample_weight})
            weight = as_floats(sample_weight, "sample_weight")
            if weight.shape != table.K.shape:
                raise ValueError(
                    f"The lengths differ: sample_weight has shape {weight.shape}, and the table "
                    f"has {len(table.X)} rows."
                )
            require_finite(weight, "sample_weight")
            reject(weight < 0, "sample_weight", "is negative", weight)
        model = self._model()
        self._check_scored(table)
        used = weight * model.counted(table) > 0
        if not used.any():
            raise ValueError("There are no devices to score, at any time after 0.")
        table, weight = table.rows(used), weight[used]
        with np.errstate(all="ignore"):
            total = model.log_likelihood(params, table)[0] @ weight
        return float(total / (model.entering(table) @ weight))

    def _check_scored(self, table: Table) -> None:
        """Check the rows of a test to score, and warn if readouts seem to have lost ``since``."""
        self._check_rows(table, self._model().life.duds)
        if self._state["table"] is not None and self._table().since.any() and not table.since.ndim:
            warn(
                "The model was fitted with since, but these rows have none, and are scored as "
                "one-shot rows. Pack it into the target with make_target(tau, K, n, since=since): "
                "without metadata routing, scikit-learn passes other arguments to fit alone. If "
                "these are one-shot rows, say so with since=0."
            )

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the parameters, with normal intervals and tests against zero.

        Parameters
        ----------
        confidence : float, default=0.95
            The level of the two-sided intervals.

        Returns
        -------
        DataFrame
            By parameter: ``estimate``, ``std_error``, ``lower``, ``upper``, ``z``, ``p_value``.
            An assumed parameter is not tested: its ``z`` and ``p_value`` are NaN.
        """
        error = std_errors(self._root())
        width = self._critical((1 - check_fraction(confidence, "confidence")) / 2) * error
        scatter = self._widening(warn=False)
        estimate = self.params_.to_numpy()
        with np.errstate(all="ignore"):
            z = estimate / error
        z[[assumption.place for assumption in self._model().assumed]] = np.nan
        pvalue = [scatter.widened(2 * special.ndtr(-abs(value)), value**2, 1) for value in z]
        columns = {"estimate": estimate, "std_error": error * scatter.inflation}
        columns |= {"lower": estimate - width, "upper": estimate + width}
        columns |= {"z": z / scatter.inflation, "p_value": np.array(pvalue)}
        return pd.DataFrame(columns, index=self.params_.index)

    def constants(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the constants as engineers quote them, under the keys of ``assume``.

        Parameters
        ----------
        confidence : float, default=0.95
            The level of the two-sided intervals. They are those of ``summary``, converted; a
            fraction that is poorly determined, or estimated at 0, has profile bounds.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper``, the ``meaning`` with its unit, whether the constant
            was ``assumed``, and whether it was ``fixed``. One with a range is assumed but not
            fixed, and the data have refined it.
        """
        return tabulate(self, confidence)


@lru_cache(maxsize=64)
def _index(labels: tuple[str, ...]) -> pd.Index:
    """Build an index once: pandas takes longer over it than the solver does over a step."""
    return pd.Index(labels)
