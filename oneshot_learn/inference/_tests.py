"""Tests of hypotheses about the parameters."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from .._core.bounds import statistics
from .._core.bounds.scatter import Scatter
from .._core.fitting import Fits, std_errors
from .._core.inspected.lots import refuse_own_visits
from .._core.observation import Observation
from .._core.solver.linalg import square_root
from .._core.solver.newton import Status
from .._core.solver.restricted import Restricted
from .._core.solver.restrictions import LinearRestriction
from .._core.solver.search import Solution
from .._estimator.validation import check_choice
from ..exceptions import RobustnessWarning
from ._assumed import range_notes, refuse_edge
from ._hypotheses import Hypothesis, read_hypothesis, read_null
from ._results import HypothesisResult, RestrictedFit
from ._subject import Subject, fitted, fitted_or_given, guesses, one_shot, unpenalised, widening

# A penalty may raise the size of a 5% test this far before the test is refused.
_LARGEST_SIZE = 0.075

SINGULAR_NULL = (
    "The null makes nearly every outcome certain, so the statistic has no distribution under it. "
    "Check the order and the units of its parameters."
)


def check_test(model: Observation, test: str) -> None:
    """Refuse a test whose law does not hold for this kind of model."""
    check_choice(test, "test", statistics.TESTS)
    if test == "divergence":
        one_shot(model, "The divergence test", "Use wald_test or rao_test.")
    if test == "likelihood_ratio" and model.beta:
        raise ValueError(
            f"The likelihood-ratio test needs beta=0, but the model has beta={model.beta:g}. Use "
            "rao_test or wald_test, which hold at every beta."
        )
    if test in ("divergence", "likelihood_ratio"):
        name = test.replace("_", "-")
        unpenalised(model, f"The {name} test", "Use rao_test, which needs no unrestricted fit.")


def _penalty_notes(subject: Subject, null: Hypothesis) -> tuple[str, ...]:
    """Say how far the penalty's bias moves the test's size, and refuse if it is too far."""
    if not subject.model.penalty:
        return ()
    restriction, df = null.restriction, null.restriction.count
    with np.errstate(all="ignore"):
        shift = statistics.penalty_noncentrality(
            subject.model, subject.table, restriction, subject.options
        )[0]
    size = stats.ncx2.sf(special.chdtri(df, 0.05), df, np.fmin(shift, 1e4) + 1e-12)
    effect = f"a 5% test would reject this null, if true, about {size:.1%} of the time"
    if size > _LARGEST_SIZE:
        raise ValueError(
            f"The penalty biases the estimate too much for a chi-square test: {effect}. Use a "
            "smaller penalty, or rao_test with penalty=0 and the data, as X= and y=."
        )
    return (f"The p-value ignores the penalty's bias: {effect}.",)


def _scatter_notes(scatter: Scatter) -> tuple[str, ...]:
    if not scatter.measures:
        return ()
    return (
        f"The p-value allows for the scatter between groups, a factor of {scatter.factor:.3g} on "
        f"{scatter.df} degrees of freedom; the statistic does not.",
    )


def _no_restricted_fit(null: Hypothesis, found: Solution) -> ValueError:
    start = f"The fit under {null.text} did not converge: "
    if found.status[0] == Status.MAX_ITER:
        return ValueError(
            f"{start}raise max_iter. If that does not help, it has no finite optimum."
        )
    return ValueError(
        f"{start}no parameters satisfy the hypothesis, or the loss has no finite minimum among "
        "those that do. Use wald_test, or at beta=0 likelihood_ratio_test."
    )


def _restricted(subject: Subject, null: Hypothesis) -> tuple[Restricted, Solution]:
    """Fit under the null, or say why that cannot be done."""
    with np.errstate(all="ignore"):
        problem = Restricted(subject.model.objective(subject.table), null.restriction)
        found = problem.solve(subject.options)[0]
    if found.status[0] != Status.CONVERGED:
        raise _no_restricted_fit(null, found)
    if found.lower_at_infinity[0]:
        warnings.warn(
            f"Under {null.text} the loss is lower at infinity than at the restricted estimate, "
            "which is its best finite minimum. Compare with a smaller beta.",
            RobustnessWarning,
            stacklevel=3,
        )
    return problem, found


def _chi_square(
    name: str, subject: Subject, null: Hypothesis, value: float, scatter: Scatter
) -> HypothesisResult:
    if np.isnan(value):
        raise ValueError(
            f"The {name} of {null.text} cannot be computed: no fit satisfies the hypothesis, or "
            "the data carry no information about it there. Check its values and their units."
        )
    df, notes = null.restriction.count, _penalty_notes(subject, null)
    notes += range_notes(subject.model, subject.labels, null.involved) + _scatter_notes(scatter)
    pvalue = scatter.widened(float(special.chdtrc(df, value)), value, df)
    name = name[0].upper() + name[1:]
    return HypothesisResult(name, null.text, float(value), pvalue, df, "chi-square", notes)


def _run(subject: Subject, fits: Fits, null: Any, test: str) -> statistics.Outcomes:
    with np.errstate(all="ignore"):
        return statistics.run_tests(subject.model, subject.table, fits, null, test, subject.options)


def wald_test(model: Any, hypothesis: Any) -> HypothesisResult:
    """Test a hypothesis by the estimate's distance from it, in its sandwich covariance.

    The statistic is ``mᵀ (Mᵀ C M)⁻¹ m``, for the restrictions ``m``, their gradients ``M`` and
    the covariance ``C``. It depends on how a nonlinear hypothesis is written; the other tests do
    not.

    Parameters
    ----------
    model : fitted estimator or wrapper
    hypothesis : dict, str, list of str, (L, c) or callable
        Values for some labels of ``params_``; the names of stresses whose coefficients are all
        zero; a pair for ``L @ params == c``; or a function that is zero under the null, of a
        Series like ``params_`` that also takes positions.

    Returns
    -------
    HypothesisResult

    Raises
    ------
    ValueError
        If a name is unknown, the restrictions are dependent or concern only fixed parameters, a
        fraction in them is estimated at 0, the fit did not converge, or the bias of a penalty
        would raise the size of a 5% test above 7.5%.

    Examples
    --------
    >>> from oneshot_learn import LogNormalOneShot
    >>> from oneshot_learn.datasets import load_electric_current
    >>> model = LogNormalOneShot(beta=0.4).fit(*load_electric_current(return_X_y=True))
    >>> wald_test(model, "current")
    Wald-type test of scale:current = 0, shape:current = 0
    statistic = 8.0423, df = 2, pvalue = 0.0179 (chi-square)
    """
    subject, fits = fitted(model)
    null = read_hypothesis(hypothesis, subject, fits.params)
    remedy = "Use rao_test, or at beta=0 likelihood_ratio_test."
    refuse_edge(subject.model, subject.labels, fits.params[0], null.involved, remedy)
    outcome = _run(subject, fits, null.restriction, "wald")
    return _chi_square(
        "Wald-type test", subject, null, outcome.statistic[0], widening(model, subject)
    )


def rao_test(
    model: Any,
    hypothesis: Any,
    *,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    K: ArrayLike | None = None,
    n: ArrayLike | None = None,
    since: ArrayLike | None = None,
) -> HypothesisResult:
    """Test a hypothesis by the slope of the loss at the best fit that obeys it.

    At ``beta=0`` this is the score test with the expected information. It needs no unrestricted
    fit, so it also serves data on which that fit runs off to infinity. Far from the estimate the
    loss can level off and the statistic fall again; the result then has a note.

    Parameters
    ----------
    model : estimator or wrapper
        It need not be fitted if the data are given, and it is not changed.
    hypothesis
        As in ``wald_test``.
    X, y, tau, K, n, since : array-like, optional
        The data, in either form of ``fit``, in place of the model's own.

    Returns
    -------
    HypothesisResult

    Examples
    --------
    >>> from oneshot_learn import LogNormalOneShot
    >>> from oneshot_learn.datasets import load_electric_current
    >>> X, y = load_electric_current(return_X_y=True)
    >>> rao_test(LogNormalOneShot(beta=0.4), "current", X=X, y=y)
    Rao-type test of scale:current = 0, shape:current = 0
    statistic = 13.127, df = 2, pvalue = 0.00141 (chi-square)
    """
    subject = fitted_or_given(model, X, y, tau, K, n, since)
    null = read_hypothesis(hypothesis, subject, guesses(subject))
    problem, found = _restricted(subject, null)
    with np.errstate(all="ignore"):
        statistic = problem.rao(found.theta, problem.tests)[0]
        by_loss = statistics.loss_pvalue(problem, found.theta, subject.options)
    scatter = widening(model, subject, own_data=y is None and tau is None)
    result = _chi_square("Rao-type test", subject, null, statistic, scatter)
    count = null.restriction.count
    by_loss = scatter.widened(by_loss, special.chdtri(count, by_loss), count)
    if result.pvalue < 0.05 or not by_loss < min(result.pvalue / 10, 0.05):
        return result
    note = (
        "Do not read this p-value as support for the null: the restricted fit is much worse than "
        "the best fit, but its loss is nearly level. Compare with the other tests."
    )
    return replace(result, notes=(*result.notes, note))


def likelihood_ratio_test(model: Any, hypothesis: Any) -> HypothesisResult:
    """Test a hypothesis by twice the log-likelihood that it costs.

    Parameters
    ----------
    model : fitted estimator or wrapper
        With ``beta=0`` and no penalty.
    hypothesis
        As in ``wald_test``.

    Returns
    -------
    HypothesisResult

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> from oneshot_learn.datasets import load_electro_explosive
    >>> model = WeibullOneShot(beta=0, shape="constant")
    >>> model = model.fit(*load_electro_explosive(return_X_y=True))
    >>> likelihood_ratio_test(model, {"shape:intercept": 0})  # is life exponential?
    Likelihood-ratio test of shape:intercept = 0
    statistic = 0.33007, df = 1, pvalue = 0.566 (chi-square)
    """
    subject, fits = fitted(model)
    check_test(subject.model, "likelihood_ratio")
    null = read_hypothesis(hypothesis, subject, fits.params)
    outcome = _run(subject, fits, null.restriction, "likelihood_ratio")
    return _chi_square(
        "likelihood-ratio test", subject, null, outcome.statistic[0], widening(model, subject)
    )


def divergence_test(model: Any, null_params: Any, *, method: str = "exact") -> HypothesisResult:
    """Test all the parameters at once, by the divergence between the fit and the null.

    The statistic is ``2 N d(F(estimate), F(null))``. Under the null it is a weighted sum of
    chi-squares, one for each parameter that is not fixed.

    Parameters
    ----------
    model : fitted one-shot estimator or wrapper
        With no penalty.
    null_params : array-like, Series or dict
        A value for every parameter, in the order of ``params_`` or by label. Labels may leave out
        those that ``assume`` fixes.
    method : {"exact", "conservative"}, default="exact"
        The tail of that sum; or the rule of Baghel and Mondal, which gives every chi-square the
        largest weight.

    Returns
    -------
    HypothesisResult

    Examples
    --------
    >>> from oneshot_learn import LogNormalOneShot
    >>> from oneshot_learn.datasets import load_electric_current
    >>> model = LogNormalOneShot(beta=0.4).fit(*load_electric_current(return_X_y=True))
    >>> round(divergence_test(model, [6, -0.035, -0.03, -1, 0.005, 0.01]).pvalue, 3)
    0.905
    """
    subject, fits = fitted(model)
    check_test(subject.model, "divergence")
    refuse_own_visits(subject.table, "The divergence test")
    check_choice(method, "method", ("exact", "conservative"))
    null = read_null(null_params, subject)
    with np.errstate(all="ignore"):
        weights = statistics.divergence_weights(subject.model.objective(subject.table), null)[0]
    statistic, pvalue = (float(column[0]) for column in _run(subject, fits, null, "divergence"))
    if np.isnan(pvalue):
        raise ValueError(SINGULAR_NULL)
    scatter = widening(model, subject)
    if method == "conservative":
        df, scaled = len(weights), statistic / weights[-1]
        pvalue = scatter.widened(float(special.chdtrc(df, scaled)), scaled, df)
    return HypothesisResult(
        "Divergence test",
        f"params = ({', '.join(f'{value:g}' for value in null)})",
        statistic,
        pvalue,
        len(weights),
        "weighted chi-square" if method == "exact" else method,
        range_notes(subject.model, subject.labels, range(len(null))) + _scatter_notes(scatter),
        weights=tuple(weights.tolist()),
    )


def fit_restricted(
    model: Any,
    hypothesis: Any,
    *,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    K: ArrayLike | None = None,
    n: ArrayLike | None = None,
    since: ArrayLike | None = None,
) -> RestrictedFit:
    """Minimise the model's loss among the parameters that obey a hypothesis.

    Parameters
    ----------
    model, hypothesis, X, y, tau, K, n, since
        As in ``rao_test``.

    Returns
    -------
    RestrictedFit
        To predict from it, pass its ``params`` to the estimator's ``from_params``.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> from oneshot_learn.datasets import load_electro_explosive
    >>> model = WeibullOneShot(shape="constant").fit(*load_electro_explosive(return_X_y=True))
    >>> fit_restricted(model, {"shape:intercept": 0})
    Fit under shape:intercept = 0
                         estimate  std_error
    scale:intercept        5.3128    0.90152
    scale:temperature_c  -0.04697    0.01919
    shape:intercept             0          0
    log_likelihood = -53.612, divergence = 0.030042
    """
    subject = fitted_or_given(model, X, y, tau, K, n, since)
    null = read_hypothesis(hypothesis, subject, guesses(subject))
    problem, found = _restricted(subject, null)
    with np.errstate(all="ignore"):
        params = problem.user_params(found.theta)
        tangent = problem.frame(found.theta, problem.tests).tangent[0]
        root = problem.to_user @ tangent @ square_root(found.covariance[0])
        log_likelihood, divergence = subject.model.measures(params, subject.table)
    root *= widening(model, subject, own_data=y is None and tau is None).inflation
    if isinstance(null.restriction, LinearRestriction):
        # A parameter that the hypothesis fixes shows that value, and not a rounding error.
        for row, value in zip(null.restriction.matrix, null.restriction.target, strict=True):
            if np.count_nonzero(row) == 1:
                params[0, row != 0], root[row != 0] = value / row.sum(), 0.0
    labels = subject.labels
    return RestrictedFit(
        null.text,
        pd.Series(params[0], index=labels),
        pd.Series(std_errors(root), index=labels),
        pd.DataFrame(root @ root.T, index=labels, columns=labels),
        float(log_likelihood[0]),
        float(divergence[0]),
    )
