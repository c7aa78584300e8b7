"""The power of the tests, before any device is tested."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from .._core.bounds import diagnostics as one_shot_diagnostics
from .._core.bounds import statistics
from .._core.inspected import lots, plans
from .._core.solver.assumptions import ranges
from .._estimator.validation import check_choice, check_fraction, check_table
from .._estimator.wrappers import unwrap
from ._assumed import binomial_caution, check_truth
from ._hypotheses import read_hypothesis, read_null
from ._subject import Subject, input_names, one_shot, unpenalised
from ._tests import SINGULAR_NULL, check_test


def power(
    true_model: Any,
    hypothesis: Any,
    X: ArrayLike | None,
    tau: ArrayLike,
    K: ArrayLike,
    *,
    since: ArrayLike | None = None,
    test: str = "wald",
    alpha: float = 0.05,
    approximation: str = "chi-square",
) -> float:
    """Return the large-sample probability that a test of this design rejects a hypothesis.

    The Wald, Rao and likelihood-ratio statistics are taken to be noncentral chi-squares, whose
    noncentrality is the statistic of the expected counts. The divergence statistic is a weighted
    sum of them.

    Parameters
    ----------
    true_model : one-shot estimator or wrapper
        Fitted, or built by ``from_params``, with no penalty. It gives the true parameters, and
        the beta and the assumptions of the test. A range is taken to be centred on the truth.
    hypothesis
        As in ``wald_test``; for the divergence test, a value for every parameter.
    X, tau, K, since
        The design, as in ``sample``: a lot loses the units that fail, and a fall in ``K`` from
        one readout to the next is a withdrawal.
    test : {"wald", "rao", "likelihood_ratio", "divergence"}, default="wald"
    alpha : float, default=0.05
        The level of the test.
    approximation : {"chi-square", "normal"}, default="chi-square"
        For the divergence test, "normal" is the formula of Baghel and Mondal, which holds only
        far from the null.

    Returns
    -------
    float

    Warns
    -----
    UserWarning
        If the true model was fitted with ``dispersion=True``, and found scatter.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> truth = WeibullOneShot.from_params([3.0, 0.4])
    >>> round(power(truth, {"shape:intercept": 0}, None, [5, 15, 30], 60, test="rao"), 2)
    0.64
    """
    value = binomial_power(true_model, hypothesis, X, tau, K, since, test, alpha, approximation)
    if caution := binomial_caution(unwrap(true_model).estimator):
        warnings.warn(caution, stacklevel=2)
    return value


def binomial_power(
    true_model: Any,
    hypothesis: Any,
    X: Any,
    tau: Any,
    K: Any,
    since: Any,
    test: str,
    alpha: float,
    approximation: str = "chi-square",
) -> float:
    """Compute ``power``, without its warning."""
    estimator, transform = unwrap(true_model)
    estimator._require_converged()
    model, params = one_shot(estimator._model(), "Power"), estimator._params()
    check_test(model, test)
    unpenalised(model, "Power", "Build the true model with from_params.")
    alpha = check_fraction(alpha, "alpha")
    approximations = ("chi-square", "normal") if test == "divergence" else ("chi-square",)
    check_choice(approximation, f"For test={test!r}, approximation", approximations)
    design, names = check_table(transform(X), tau, K, 0, since)
    estimator._match_columns(design.X, names)
    with np.errstate(all="ignore"):
        defect = model.defect(design._replace(n=design.K / 2), estimator._state["names"])
        at = model.tails(params, design)
        at_risk = plans.expected_at_risk(lots.previous_rows(design), design.K, np.exp(at.log_R[0]))
    drift = np.array([params[0, place] - mid for place, mid, _ in ranges(model.assumed)])
    table = design._replace(K=at_risk, n=at_risk * np.exp(at.log_F[0]), drift=drift)
    if defect:
        raise ValueError(defect)
    labels, options = list(estimator.params_.index), estimator._solver_options()
    check_truth(model, labels, params[0])
    subject = Subject(model, table, labels, input_names(true_model, estimator), options)
    with np.errstate(all="ignore"):
        fits = statistics.exact_fit(model.objective(table), params)
    if not fits.converged[0]:
        raise ValueError(
            "Under the true model nearly every outcome of this design is certain, so it cannot "
            "determine the parameters. Inspect at times when some have failed and some have not."
        )
    if test == "divergence":
        null, normal = read_null(hypothesis, subject), approximation == "normal"
        with np.errstate(all="ignore"):
            value = one_shot_diagnostics.divergence_power(model, table, params, null, alpha, normal)
        if np.isnan(value):
            raise ValueError(SINGULAR_NULL)
        return value
    restriction, text, _ = read_hypothesis(hypothesis, subject, params)
    with np.errstate(all="ignore"):
        shift = statistics.run_tests(model, table, fits, restriction, test, options).statistic[0]
    if np.isnan(shift):
        raise ValueError(f"There is no finite fit under {text}, so use test='wald'.")
    df = restriction.count
    return float(stats.ncx2.sf(special.chdtri(df, alpha), df, np.clip(shift, 1e-12, 1e6)))
