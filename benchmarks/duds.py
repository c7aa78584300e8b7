"""Measure how often a 90% profile lower bound on reliability is too high, with few duds.

A profile bound is too high when its test rejects the true value from above, and that one test
costs a hundredth of the walk to the bound. So the test is run on every sample, and the first
``--checked`` samples of each case show that ``reliability_interval`` agrees with it.
"""

import argparse
import warnings

import numpy as np
from scipy import special

from oneshot_learn import WeibullOneShot
from oneshot_learn._core.bounds import fractions, profile
from oneshot_learn._core.fitting import fit_tables
from oneshot_learn._core.solver.restricted import Restricted
from oneshot_learn._core.solver.table import Table

# A stockpile's surveillance: acceptance firings, and then a sample every five years.
TAU = np.array([0.0, 5, 10, 15, 20, 25])
K = np.array([400.0, 200, 200, 200, 150, 120])
SCALE, SHAPE, AGES = 42.0, 3.3, [2.0, 12.0, 35.0]
CRITICAL = special.ndtri(0.9)


def rejected(truth, table):
    """Return the fits, and whether the test of each age's true reliability rejects from above."""
    model, options = truth._model(), truth._solver_options()._replace(quick=True)
    fits, objective = fit_tables(model, table, 3, options), model.objective(table)
    theta, tests = objective.working_params(fits.params), np.arange(table.batch)
    true = truth.params_.to_numpy()[None]
    verdicts = []
    for age in AGES:
        linear = truth._quantity("reliability", None, age)[0].linear
        target = linear(true)[0][0].repeat(table.batch)
        problem = Restricted(objective, profile._Level(linear, 0 * tests, target))
        start = objective.working_params(true).repeat(table.batch, axis=0)
        found, loss = problem.solve(options, start)
        rise = 2 * objective.devices * (loss - objective.evaluate(theta, tests)[0])
        statistic = problem.rao(found.theta, tests) if model.beta else rise
        verdicts.append((statistic > CRITICAL**2) & (linear(fits.params)[0][:, 0] < target))
    return fits, np.transpose(verdicts)


def study(beta, duds, samples, checked):
    params = [np.log(SCALE), np.log(SHAPE), special.logit(duds)]
    truth = WeibullOneShot.from_params(params, beta=beta, duds=True)
    table = Table(np.zeros((len(TAU), 0)), TAU, K, 1.0 * truth.sample(None, TAU, K, samples, 0))
    fits, plain = rejected(truth, table)
    few = fractions.few_duds(truth._model(), fits.params, table)
    ours = plain.copy()
    if (doubtful := few & plain.any(axis=1)).any():
        more = fractions.with_part_of_a_dud(table.tests(doubtful), beta)
        ours[doubtful] &= rejected(truth, more)[1]
    # Check samples of both kinds.
    chosen = np.r_[np.flatnonzero(ours[:, 0])[:checked], np.flatnonzero(~ours[:, 0])[:checked]]
    agree = 0
    for test in chosen:
        model = WeibullOneShot(beta, duds=True).fit(None, TAU, K, table.n[test])
        bound = model.reliability_interval(
            None, AGES, confidence=0.9, side="lower", method="profile"
        )["lower"]
        agree += ((bound > truth.predict_reliability(None, AGES)) == ours[test]).sum()
    cells = (
        f"{a[fits.converged].mean():.1%} ({b[fits.converged].mean():.1%})"
        for a, b in zip(ours.T, plain.T, strict=True)
    )
    tail = f"{(~fits.converged).sum()} | {agree} of {len(AGES) * len(chosen)}"
    print(f"| {beta:g} | {duds:.1%} |", " | ".join(cells), f"| {tail} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=3000)
    parser.add_argument("--checked", type=int, default=2)
    arguments = parser.parse_args()
    print(f"| Beta | Duds | Too high (uncorrected) at the ages {AGES} | No fit | Checks agree |")
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for beta in 0, 0.5:
            for duds in 0.001, 0.002, 0.005, 0.01, 0.02, 0.05:
                study(beta, duds, arguments.samples, arguments.checked)
