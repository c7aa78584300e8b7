"""Find and set aside whole test groups that are wrong."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._core.inspected.lots import refuse_own_visits
from .._core.solver.table import Table
from .._estimator.advice import Advisor
from .._estimator.calls import takes_X_y
from .._estimator.nested_fit import fit_nest, has_bound_only, innermost_input
from .._estimator.validation import check_fraction, check_table, default_names
from .._estimator.wrappers import WrapperMixin, forget, innermost, take_rows, with_beta
from ..exceptions import RobustnessWarning
from ..one_shot import OneShotEstimator
from ._screening import Dropped, Screening, Verdict, form_groups

__all__ = ["OutlierScreen"]


class OutlierScreen(WrapperMixin, MetaEstimatorMixin, BaseEstimator):
    """Drop the test groups that contradict the others, and fit a one-shot model to the rest.

    A group is dropped if leaving it out lowers the deviance at beta 0 by more than the
    chi-squared point at ``alpha / groups``. Sets of groups are judged together, so that two bad
    ones cannot mask each other. At most half of the groups beyond the number of parameters are
    dropped; never one that the model needs for an estimate, or that is off by only one device.

    General scatter is told from a bad group. Where it explains the misfit better, a group is
    dropped only if it stands out from that scatter.

    With readouts, the suspect is one readout or a whole lot. A dropped readout takes out only its
    own spell: the later ones count the units that were then still working, and stay.

    A row is a group, except that rows of single devices at one condition form one group. So do
    the rows at one condition in a table that lists failures and survivors apart.

    The screen has every prediction and interval of the model. **The intervals are conditional
    on the screening**: they treat the rows kept as if no others had been seen.

    Parameters
    ----------
    estimator : one-shot estimator, or a pipeline or BetaSearch around one
        It is not changed. The rows kept are fitted at its own beta.
    alpha : float, default=0.05
        Roughly the chance of dropping any group of a clean test.

    Attributes
    ----------
    outliers_ : ndarray of bool, of shape (rows,)
        The rows dropped.
    estimator_ : estimator
        The model, fitted to the other rows.
    scatter_ : float
        The variance between the groups kept over the binomial one, if general scatter was found
        in place of bad groups; otherwise 1.
    report_ : DataFrame
        A row for each group, under the label of its first row: ``n_rows``, ``tau``, ``K``, the
        ``observed`` failures, those ``expected`` by the groups kept (at beta 0), the fall in
        ``deviance`` without it, its Bonferroni-adjusted ``p_value``, ``outlier`` and
        ``equally_suspect``. There is no p-value for a group that the model cannot do without,
        or beyond the 200 most suspect. Readouts also have ``since``, and the rows of a dropped
        lot share its ``deviance`` and ``p_value``.
    params_, covariance_, converged_, warnings_, n_features_in_, feature_names_in_
        Those of the model; ``warnings_`` starts with the screen's own.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> screen = OutlierScreen(WeibullOneShot())
    >>> screen.fit(None, [5, 10, 15, 20, 25, 30], 100, [6, 22, 85, 63, 79, 89]).outliers_
    array([False, False,  True, False, False, False])
    """

    def __init__(self, estimator: Any, alpha: float = 0.05) -> None:
        self.estimator = estimator
        self.alpha = alpha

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
        """Screen the groups, and fit the model to those that pass.

        Parameters
        ----------
        X_stress, tau, K, n, since
            A test in either form, as in the estimator's ``fit``.

        Returns
        -------
        self

        Warns
        -----
        RobustnessWarning
            If groups are equally suspect, a suspect group is kept, most of the failures are
            dropped, the model still does not fit when no more may be dropped, or the groups
            scatter in general and the estimator has no ``dispersion``.
        """
        return self._fit_or_forget(X_stress, tau, K, n, since)

    def _inner(self) -> Any:
        check_is_fitted(self)
        return self.estimator_

    def _fit_checked(self, X: Any, y: pd.DataFrame, silent: bool, **params: Any) -> None:
        forget(self)
        alpha = check_fraction(self.alpha, "alpha")
        estimator = innermost(self.estimator)[0]
        if not isinstance(estimator, OneShotEstimator):
            raise TypeError(
                f"OutlierScreen screens the groups of a one-shot test, and cannot take "
                f"{type(estimator).__name__}. For outlying failure times, raise beta."
            )
        table, given = check_table(innermost_input(self.estimator, X, y), y, None, None)
        names = given or default_names(table.X.shape[1])
        likelihood = with_beta(estimator, 0.0)
        with np.errstate(all="ignore"):
            alike = has_bound_only(self.estimator, X, y)  # then no group can stand out
            model = likelihood._build(likelihood._settings(names, table))
            advisor = Advisor(
                model, table, likelihood._labels(model, names), names, likelihood._solver_options()
            )
            if not alike and (defect := advisor.defect()):
                raise ValueError(defect)
            refuse_own_visits(table, "Screening")
            formed = form_groups(table, model.counted(table))
            groups, first, _, member = formed
            if alike:
                none: Dropped = frozenset()
                unknown, zeros = np.full(len(first), np.nan), np.zeros(len(first))
                verdict = Verdict(none, none, none, none, False, unknown, zeros, zeros + 1)
            else:
                verdict = Screening(likelihood, formed, names, alpha).verdict()

        labels, numbers = y.index[first], np.arange(len(first))
        self._tell(_doubts(verdict, groups, labels, model.dispersion), RobustnessWarning, silent)
        self.scatter_ = verdict.scatter
        self.outliers_ = np.isin(member, list(verdict.dropped))
        columns = {
            "n_rows": np.bincount(member[member >= 0]),
            "tau": groups.tau,
            "K": groups.K.astype(np.int64),
            "observed": groups.n.astype(np.int64),
            "expected": verdict.expected,
            "deviance": verdict.fall,
            "p_value": verdict.pvalue,
            "outlier": self.outliers_[first],
            "equally_suspect": np.isin(numbers, list(verdict.rivals)),
        }
        self.report_ = pd.DataFrame(columns, index=labels)
        if groups.since.any():
            self.report_.insert(1, "since", groups.since)
        kept = ~self.outliers_
        self.estimator_ = fit_nest(clone(self.estimator), take_rows(X, kept), y[kept], silent)


def _doubts(verdict: Verdict, table: Table, labels: pd.Index, dispersion: bool) -> list[str]:
    """Return what the user must be told about a screening."""

    def rows(groups: Dropped) -> str:
        return f"the row(s) {labels[sorted(groups)].tolist()}" if groups else "none"

    notes = []
    if verdict.scatter > 1 and not dispersion:
        others = f"Apart from {rows(verdict.dropped)}, no" if verdict.dropped else "No"
        notes.append(
            f"The groups scatter in general, with {verdict.scatter:.3g} times the binomial "
            f"variance. {others} group can be singled out and dropped. Check the residuals for a "
            "wrong law or family, or a missing stress. If the lots simply differ, use "
            "dispersion=True: without it the intervals are too narrow."
        )
    if verdict.rivals:
        notes.append(
            f"The groups in {rows(verdict.rivals)} are equally suspect: the data cannot tell which "
            f"is wrong. Of these, the screen dropped {rows(verdict.rivals & verdict.dropped)}. "
            "Check their records, and compare the fits without each."
        )
    if verdict.needed:
        notes.append(
            f"The groups in {rows(verdict.needed)} contradict the others, but were kept, because "
            "the model has no finite estimate without them. Check their records, or pass what "
            "earlier work says in assume=."
        )
    if verdict.slight:
        notes.append(
            f"The groups in {rows(verdict.slight)} are improbable, but were kept, because the "
            "outcome of one device is no evidence against its whole group. Check its record."
        )
    lost = table.n[list(verdict.dropped)].sum()
    if lost and lost >= table.n.sum() / 2:
        notes.append(
            f"The groups dropped hold {lost:.0f} of the {table.n.sum():.0f} observed failures. If "
            "those are real, the fit overstates reliability. Compare with the fit of all rows."
        )
    if (table.K == 1).all():
        notes.append(
            "No two devices share their stresses and inspection time, so there are no groups to "
            "screen. Use a beta above 0 against single outlying devices."
        )
    if verdict.exhausted:
        notes.append(
            f"The model does not fit the groups that were kept, and there are too few to drop more "
            f"than {len(verdict.dropped)}. The model may be wrong, rather than any group: try "
            "another family or stress law."
        )
    return notes
