"""Measure what beta, the rules that choose it, and screening do about a bad test group.

With the argument ``rules`` it compares the rules; with none, it measures screening. The
environment variable ``SEED`` draws other samples, and ``SAMPLES`` sets how many are screened.
"""

import os
import sys

import numpy as np
from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, verdict

from oneshot_learn import LogNormalOneShot
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.simulation import Contamination, monte_carlo

X, TAU = MODERATE_X, MODERATE_TAU
# Samples: of a case with a target, of another, without the bad groups, and for the rules.
JUDGED, OTHER, KNOWN, SEARCHED = 1000, 300, 5000, 50
if "SAMPLES" in os.environ:
    JUDGED = OTHER = int(os.environ["SAMPLES"])
FITTED = {f"F{row}": ("failure_probability", X[[row]], TAU[row]) for row in range(len(X))}
# The bad rows, and their probability of failure.
CASES = {
    "clean": ([], None),
    "(50, 36): 0.83 for 0.96": ([11], 0.83),
    "(50, 36): 0.50 for 0.96": ([11], 0.50),
    "(40, 16): 0.45 for 0.74": ([5], 0.45),
    "(30, 8): 0.40 for 0.18": ([0], 0.40),
    "(50, 24) and (50, 36): 0.70": ([10, 11], 0.70),
}
RULES = {
    "WJ": {},
    "WJ at 25": {"at": [[25]]},
    "iterated": {"criterion": "iterated_warwick_jones"},
    "max_ae": {"criterion": "max_ae"},
    "rmse": {"criterion": "rmse"},
    "cv": {"criterion": "cv"},
}


def study(models, samples, bad=(), F=None, without=()):
    """Return each model's RMSE over the twelve fitted probabilities, and the table by measure."""
    table = monte_carlo(
        LogNormalOneShot.from_params(MODERATE_PARAMS),
        (np.delete(X, list(without), axis=0), np.delete(TAU, list(without)), 100),
        models,
        contamination=Contamination(failure_probability=F, groups=bad) if bad else None,
        predictions=FITTED,
        n_replications=samples,
        random_state=int(os.environ.get("SEED", 0)),
    )
    if table["n_failed"].any():
        print(f"  at most {table['n_failed'].max()} fits failed")
    rows = table[table["quantity"].isin(FITTED) & (table["measure"] == "rmse")]
    errors = (rows["value"] ** 2).groupby(rows["estimator"], sort=False).mean() ** 0.5
    return errors, table.set_index("measure")["value"]


def screening(name, bad, F):
    plain = LogNormalOneShot(0)
    models = {"plain": plain, "robust": LogNormalOneShot(0.6), "screened": OutlierScreen(plain)}
    errors, values = study(models, JUDGED if F in (None, 0.50, 0.45) else OTHER, bad, F)
    known = study(plain, KNOWN, without=bad)[0].item() if bad else errors["plain"]
    flagged, excess = values["flagged"], errors["screened"] / known - 1
    figures = " ".join(f"{error:.4f}" for error in (*errors, known))
    line = f"{name:28} {figures} {flagged:6.1%} {excess:+7.1%}"
    if not bad:
        line += f" (5%: {verdict(excess <= 0.05)}; flags at most 7%: {verdict(flagged <= 0.07)})"
    elif F in (0.50, 0.45):
        line += f" (10%: {verdict(excess <= 0.1)})"
    print(line, flush=True)


def rules(name, bad, F):
    betas = np.arange(6) / 5
    models = {rule: BetaSearch(LogNormalOneShot(), betas, **RULES[rule]) for rule in RULES}
    errors, values = study(models, SEARCHED, bad, F)
    cells = map("{:.4f} ({:.2f})".format, errors, values["mean"])
    print(f"{name:28}", *cells, flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["rules"]:
        print(f"{SEARCHED} samples, error (mean beta):", ", ".join(RULES))
        for name in list(CASES)[:4]:
            rules(name, *CASES[name])
    else:
        print(
            f"{JUDGED} samples where there is a target, or else {OTHER}; {KNOWN} for known groups"
        )
        print("beta 0, beta 0.6, screened, bad groups known, samples flagged, excess error")
        for name in CASES:
            screening(name, *CASES[name])
