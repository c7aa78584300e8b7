"""Measure what beta, the rules that choose it, and screening do about a bad test group.

With the argument ``rules`` it compares the rules; with none, it measures screening.
"""

import sys
import warnings

import numpy as np
from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, verdict

from oneshot_learn import LogNormalOneShot
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.simulation import fit_many

X, TAU, K = MODERATE_X, MODERATE_TAU, 100
CLEAN, SPOILED, SEARCHED = 1000, 500, 50
TRUE_F = LogNormalOneShot.from_params(MODERATE_PARAMS).predict_failure_probability(X, TAU)
# The bad rows, each with its probability of failure.
CASES = {
    "clean": {},
    "(50, 36): 0.83 for 0.96": {11: 0.83},
    "(50, 36): 0.50 for 0.96": {11: 0.50},
    "(40, 16): 0.45 for 0.74": {5: 0.45},
    "(30, 8): 0.40 for 0.18": {0: 0.40},
    "(50, 24) and (50, 36): 0.70": {10: 0.70, 11: 0.70},
}
RULES = {
    "WJ": {},
    "WJ at 25": {"at": [[25]]},
    "iterated": {"criterion": "iterated_warwick_jones"},
    "max_ae": {"criterion": "max_ae"},
    "rmse": {"criterion": "rmse"},
    "cv": {"criterion": "cv"},
}


def draw(bad, samples):
    F = [bad.get(row, value) for row, value in enumerate(TRUE_F)]
    return np.random.default_rng(0).binomial(K, F, (samples, len(F)))


def error(params):
    """Return the root mean square error of the fitted probabilities, averaged over samples."""
    models = map(LogNormalOneShot.from_params, np.array(params))
    fitted = np.array([model.predict_failure_probability(X, TAU) for model in models])
    return np.sqrt(np.mean((fitted - TRUE_F) ** 2, axis=1)).mean()


def screening(name, bad):
    counts, good = draw(bad, SPOILED if bad else CLEAN), ~np.isin(range(len(X)), list(bad))
    plain, robust, known = (
        error(fit_many(LogNormalOneShot(beta), X[rows], TAU[rows], K, counts[:, rows]).params)
        for beta, rows in ((0, slice(None)), (0.6, slice(None)), (0, good))
    )
    screens = [OutlierScreen(LogNormalOneShot(0)).fit(X, TAU, K, n) for n in counts]
    screened = error([s.params_ for s in screens])
    flagged = np.mean([s.outliers_.any() for s in screens])
    exact = np.mean([(s.outliers_ != good).all() for s in screens])
    line = f"{name:28} {plain:.4f} {robust:.4f} {screened:.4f} {known:.4f} {exact:6.1%}"
    line += f" {screened / known - 1:+7.1%}"
    if not bad:
        line += f" (5%: {verdict(screened <= 1.05 * known)});"
        line += f" flags {flagged:.1%} (7%: {verdict(flagged <= 0.07)})"
    elif {0.50, 0.45} & {*bad.values()}:
        line += f" (10%: {verdict(screened <= 1.1 * known)})"
    print(line, flush=True)


def rules(name, bad):
    cells = []
    for options in RULES.values():
        searches = [
            BetaSearch(LogNormalOneShot(), np.arange(6) / 5, **options).fit(X, TAU, K, n)
            for n in draw(bad, SEARCHED)
        ]
        beta = np.mean([s.best_beta_ for s in searches])
        cells.append(f"{error([s.params_ for s in searches]):.4f} ({beta:.2f})")
    print(f"{name:28}", *cells, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["rules"]:
        print(f"{SEARCHED} samples, error (mean beta):", ", ".join(RULES))
        for case in list(CASES.items())[:4]:
            rules(*case)
    else:
        print(f"{CLEAN} clean samples, and {SPOILED} of each other case")
        print("beta 0, beta 0.6, screened, bad groups known, right rows dropped, excess error")
        for case in CASES.items():
            screening(*case)
