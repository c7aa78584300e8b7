"""Compare our minimum with a many-start SciPy search that shares no code with it.

Usage: python benchmarks/global_minimum.py [tests] [starts]
"""

import sys
import warnings
from collections import Counter

import numpy as np
from hard_tests import FAMILIES, hard_test
from joblib import Parallel, delayed
from scipy import optimize, special


def failure_probability(family, v, k):
    if family == "lognormal":
        return special.ndtr(v / k)
    if family == "gamma":
        return special.gammainc(k, np.exp(v))
    if family in ("weibull", "exponential"):
        return -np.expm1(-np.exp(k * v))
    if family == "logistic_exponential":
        v = np.exp(v) + np.log(-np.expm1(-np.exp(v)))
    return special.expit(k * v)


def textbook_loss(test):
    """Return the divergence on standardised stresses, for a stack of parameters."""
    beta, p, w = test.options["beta"], test.n / test.K, test.K / test.K.sum()
    scale = np.column_stack([np.ones(len(p)), (test.X - test.X.mean(0)) / test.X.std(0)])
    shape = scale[
        :, : {"stress": scale.shape[1], "constant": 1, None: 0}[test.options.get("shape")]
    ]
    log_tau, split = np.log(test.tau) - np.log(test.tau).mean(), scale.shape[1]

    def loss(theta):
        v, k = log_tau - theta[..., :split] @ scale.T, np.exp(theta[..., split:] @ shape.T)
        F = failure_probability(test.family, v, k)
        return w @ sum(
            (f ** (1 + beta) - (1 + 1 / beta) * o * f**beta + o ** (1 + beta) / beta).T
            for f, o in ((F, p), (1 - F, 1 - p))
        )

    return loss, split + shape.shape[1]


def scipy_search(test, starts, seed):
    """Return the lowest loss at a point with a zero gradient and a positive Hessian."""
    loss, size = textbook_loss(test)
    moves = np.vstack([np.zeros(size), 1e-6 * np.eye(size), -1e-6 * np.eye(size)])

    def value_and_gradient(theta):
        values = np.nan_to_num(loss(theta + moves), nan=1e3)
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / 2e-6

    def hessian(theta, step):
        rows = [value_and_gradient(theta + step * move)[1] for move in 1e6 * moves[1:]]
        matrix = (np.array(rows[:size]) - np.array(rows[size:])) / (2 * step)
        return (matrix + matrix.T) / 2

    def is_minimum(theta, gradient):
        # On the steep way to infinity, a difference's own error can pass for curvature; but it
        # changes with the step.
        fine, coarse = (np.linalg.eigvalsh(hessian(theta, h))[0] for h in (1e-4, 3e-4))
        if fine < 1e-5 or abs(coarse - fine) > 0.2 * fine:
            return False
        return np.abs(np.linalg.solve(hessian(theta, 1e-4), gradient)).max() < 1e-4

    rng, best = np.random.default_rng(seed), np.inf
    for _ in range(starts):
        start = rng.normal(size=size) * rng.choice([0.5, 1.0, 1.5])
        found = optimize.minimize(
            value_and_gradient, start, jac=True, tol=1e-8, options={"maxiter": 150}
        )
        if found.fun < best - 1e-10 and np.abs(found.x).max() < 30:
            best = found.fun if is_minimum(found.x, found.jac) else best
    return best


def trial(seed, starts):
    test = hard_test(seed)
    with warnings.catch_warnings(action="ignore"):
        theirs = scipy_search(test, starts, seed)
        model = FAMILIES[test.family](**test.options).fit(test.X, test.tau, test.K, test.n)
    ours = model.divergence_ if model.converged_ else np.inf
    if ours == theirs == np.inf:
        return "neither has a finite minimum"
    if abs(ours - theirs) < 1e-8:
        return "the same minimum"
    if ours < theirs:
        return "ours is lower" if theirs < np.inf else "only we have a finite minimum"
    print(
        f"seed {seed}, {test.family} {test.options}: ours {ours:.6g}, SciPy's {theirs:.6g}",
        flush=True,
    )
    return (
        "MISSED: SciPy's is lower" if ours < np.inf else "MISSED: only SciPy has a finite minimum"
    )


def main(tests=600, starts=40):
    seeds = range(1000, 1000 + tests)  # the search was tuned on other seeds
    outcomes = Parallel(n_jobs=-1)(delayed(trial)(seed, starts) for seed in seeds)
    print(f"{tests} tests, {starts} BFGS starts each")
    for outcome, count in Counter(outcomes).most_common():
        print(f"{count:6}  {outcome}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
