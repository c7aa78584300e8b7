"""The Wald-type, Rao-type, likelihood-ratio and divergence tests, over a batch of life tests."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..fitting import Fits, fit_objective
from ..inspected.observation import Inspected
from ..observation import Observation
from ..solver.assumptions import ranges
from ..solver.linalg import inverse_positive, square_root
from ..solver.newton import Status
from ..solver.objective import Objective
from ..solver.restricted import Restricted, quadratic_form
from ..solver.restrictions import Restriction
from ..solver.search import Options, search
from ..solver.table import Array, Table
from .chi_square import weighted_tail
from .scatter import allowed_for

TESTS = ("wald", "rao", "likelihood_ratio", "divergence")


class Outcomes(NamedTuple):
    """Statistics and p-values ``(batch,)``; NaN where a sample gives no test."""

    statistic: Array
    pvalue: Array


def single_fit(params: Array, root: Array, status: Status = Status.CONVERGED) -> Fits:
    """Wrap parameters ``(1, p)`` and their covariance's root ``(1, p, p)`` as a batch of one."""
    return Fits(params, root, np.full(1, status, np.int8), np.zeros(1, np.intp), np.zeros(1, bool))


def exact_fit(objective: Objective, params: Array) -> Fits:
    """Return the fit of one table of the counts that ``params`` expects, without a search."""
    covariance = objective.covariance(objective.working_params(params), np.arange(1))
    determined = np.isfinite(covariance).all()
    root = objective.user_root(square_root(covariance) if determined else covariance)
    return single_fit(params, root, Status.CONVERGED if determined else Status.UNBOUNDED)


def wald(objective: Objective, params: Array, root: Array, restriction: Restriction) -> Array:
    """Return the Wald-type statistics of estimates with the covariances ``root @ root.T``."""
    frame = restriction.frame(objective, objective.working_params(params), np.arange(len(params)))
    spread = frame.normals @ (objective.from_user @ root)
    return quadratic_form(frame.distance, spread @ spread.transpose(0, 2, 1))


def wald_influence(
    objective: Objective, fits: Fits, restriction: Restriction, influence: Array
) -> Array:
    """Return the second-order influence on one fit's Wald statistic, from ``(cases, p)``."""
    theta = objective.working_params(fits.params)
    normals = restriction.frame(objective, theta, np.arange(1)).normals[0]
    spread, moves = (normals @ (objective.from_user @ a) for a in (fits.root[0], influence.T))
    variance = objective.devices[0] * spread @ spread.T
    return 2 * (moves * np.linalg.solve(variance, moves)).sum(axis=0)


def rao(objective: Objective, restriction: Restriction, options: Options) -> Array:
    """Return the Rao-type statistics; NaN where the restricted fit is not finite."""
    problem = Restricted(objective, restriction)
    found = problem.solve(options)[0]
    statistic = problem.rao(found.theta, problem.tests)
    return np.where(found.status == Status.CONVERGED, statistic, np.nan)


def likelihood_ratio(
    objective: Objective, params: Array, restriction: Restriction, options: Options
) -> Array:
    """Return twice the fall in log-likelihood. The null's supremum may be at infinity."""
    problem = Restricted(objective, restriction)
    theta = objective.working_params(params)
    loss = problem.solve(options, theta)[1]
    rise = 2 * objective.devices * (loss - objective.evaluate(theta, problem.tests)[0])
    return rise.clip(0)


def loss_pvalue(problem: Restricted, theta: Array, options: Options) -> float:
    """Return a conservative p-value from how much the loss of one test rises under the null."""
    free, which = problem.free, problem.tests
    best = search(free, options._replace(quick=True)).theta
    rise = free.evaluate(theta, which)[0] - free.evaluate(best, which)[0]
    weight = divergence_weights(free, free.user_params(best)[0])[0, -1] / (1 + free.beta)
    return float(special.chdtrc(problem.restriction.count, 2 * free.devices * rise / weight)[0])


def penalty_noncentrality(
    model: Observation, table: Table, restriction: Restriction, options: Options
) -> Array:
    """Return the noncentrality that the penalty's bias gives a test when its null is true."""
    problem = Restricted(model.objective(table), restriction)
    theta, which = problem.solve(options)[0].theta, problem.tests
    plain = replace(model, penalty=0.0).objective(table)
    pull = problem.free.evaluate(theta, which)[1] - plain.evaluate(theta, which)[1]
    return problem.rao(theta, which, pull)


def divergence(model: Inspected, table: Table, params: Array, null: Array) -> Array:
    """Return ``2 N d(F(params), F(null))``, for the ``null`` of shape ``(p,)``.

    Each range counts as one more measurement, and adds its own divergence.
    """
    fitted = table._replace(n=table.K * np.exp(model.log_probabilities(params, table)))
    devices = model.counted(table).sum(axis=-1)
    misses = sum(((params[:, j] - null[j]) / sd) ** 2 for j, _, sd in ranges(model.assumed))
    return 2 * devices * model.measures(null[None], fitted)[1] + (1 + model.beta) * misses


def divergence_weights(objective: Objective, null: Array) -> Array:
    """Return the eigenvalues of ``(1 + beta) K J⁻¹``, rising; NaN where ``J`` is singular."""
    which = np.arange(len(objective.devices))
    J, K = objective.information(np.tile(objective.working_params(null), (len(which), 1)), which)
    inverse = inverse_positive(J)
    good = np.isfinite(inverse + K).all(axis=(1, 2))
    root = square_root(K[good])
    weights = np.full(J.shape[:2], np.nan)
    weights[good] = np.linalg.eigvalsh(root.transpose(0, 2, 1) @ inverse[good] @ root)
    return (1 + objective.beta) * weights.clip(0)


def run_tests(
    model: Observation,
    table: Table,
    fits: Fits | None,
    hypothesis: Restriction | Array,
    test: str,
    options: Options,
) -> Outcomes:
    """Test one hypothesis on every sample of a batch.

    The divergence test takes the null parameters ``(p,)``, and the others a restriction. The Rao
    test needs no ``fits``. The caller checks that the test suits the model's beta and penalty.
    """
    assert fits is not None or test == "rao"
    usable = model.identified(table) if fits is None or test == "rao" else fits.converged
    outcomes = Outcomes(*np.full((2, table.batch), np.nan))
    if not usable.any():
        return outcomes
    table = table.tests(usable)
    objective = model.objective(table)
    if not isinstance(hypothesis, Restriction):
        assert isinstance(model, Inspected) and fits is not None
        statistic = divergence(model, table, fits.params[usable], hypothesis)
        weights = divergence_weights(objective, hypothesis)
        pvalue = weighted_tail(statistic, weights)
        # For scatter, it counts as the multiple of a chi-square with the same mean and variance.
        scale = (weights**2).sum(axis=1) / weights.sum(axis=1)
        chi_square, df = statistic / scale, weights.sum(axis=1) / scale
    else:
        if fits is None or test == "rao":
            statistic = rao(objective, hypothesis, options)
        elif test == "wald":
            statistic = wald(objective, fits.params[usable], fits.root[usable], hypothesis)
        else:
            statistic = likelihood_ratio(objective, fits.params[usable], hypothesis, options)
        chi_square, df = statistic, np.full(len(statistic), hypothesis.count)
        pvalue = special.chdtrc(df, statistic)
    if model.dispersion:
        params = fit_objective(objective, options).params if fits is None else fits.params[usable]
        for i, scatter in enumerate(allowed_for(model, params, table)):
            pvalue[i] = scatter.widened(pvalue[i], chi_square[i], df[i])
    outcomes.statistic[usable], outcomes.pvalue[usable] = statistic, pvalue
    return outcomes
