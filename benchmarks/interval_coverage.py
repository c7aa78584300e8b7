"""The coverage of every 90% interval for R(60) and the mean life, at stress 15."""

import numpy as np
import pandas as pd
from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, machine, verdict
from scipy import special

from oneshot_learn import LogNormalOneShot
from oneshot_learn._core import resampling
from oneshot_learn._core.fitting import fit_tables
from oneshot_learn._core.profile import profile_bounds
from oneshot_learn._core.table import Table

SAMPLES, RESAMPLES, TAIL = 5000, 399, 0.05
# The samples that are bootstrapped, by devices a group. Small tests are slow to refit.
BOOTSTRAPPED = {10: 400, 50: 1500, 100: 1500}


def study(beta, devices, rng):
    """Yield each method's share of intervals that cover, and that lie above and below the truth."""
    truth = LogNormalOneShot.from_params(MODERATE_PARAMS, beta=beta)
    model, options, critical = truth._model(), truth._solver_options(), -special.ndtri(TAIL)
    design = Table(MODERATE_X, MODERATE_TAU, np.full(12, float(devices)), np.zeros(12))
    table = model.simulate(truth._params(), design, SAMPLES, rng)
    fits = fit_tables(model, table, 4, options)
    good = fits.converged
    print(f"beta {beta}, {devices} devices: {(~good).sum()} samples have no finite fit", flush=True)
    draws = [
        resampling.refit(model, design, params[None], RESAMPLES, rng, options)
        for params in fits.params[good][: BOOTSTRAPPED[devices]]
    ]
    for kind in ("reliability", "mean"):
        quantity = truth._quantity(kind, [[15]], 60)[0]
        bounds = {
            method: quantity.delta_interval(fits.params[good], fits.root[good], critical, method)[
                2:
            ]
            for method in quantity.delta_methods
        }
        bounds["profile"] = [
            b[good] for b in profile_bounds(quantity, table, fits, critical, options)
        ]
        bounds["bootstrap"] = np.hstack(
            [resampling.bootstrap_bounds(quantity, d, TAIL) for d in draws]
        )
        value = truth._predict(kind, [[15]], 60)
        for method, (lower, upper) in bounds.items():
            high, low = np.mean(lower > value), np.mean(upper < value)
            yield (
                kind,
                method,
                beta,
                devices,
                np.mean((lower <= value) & (value <= upper)),
                high,
                low,
            )


if __name__ == "__main__":
    print(machine())
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        rows = [row for beta in (0, 0.5) for K in (10, 50, 100) for row in study(beta, K, rng)]
    names = ["quantity", "method", "beta", "devices"]
    results = pd.DataFrame(rows, columns=[*names, "covers", "too high", "too low"]).set_index(names)
    for column in results:
        print(f"\n{column} (%)\n{(100 * results[column]).unstack(names[2:]).round(1)}")
    miss = (results["covers"] - 0.9).abs().drop(10, level="devices")
    worst = miss.groupby(names[:2]).max()
    for kind, method in worst.groupby("quantity").idxmin():
        met = verdict(worst[kind, method] <= 0.015)
        print(f"The best for {kind} is {method}; 88.5% to 91.5% at 50 and 100 devices: {met}")
