"""What robust fits of exact times buy, and the size and power of their test of fit."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from common import machine
from scipy import stats

import oneshot_learn as osl
from oneshot_learn.inference import goodness_of_fit
from oneshot_learn.simulation import Contamination, monte_carlo

# Weibull lives of shape 2, with the scales 1000, 368 and 135 at the stresses 1, 2 and 3.
PARAMS = [np.log(1000) + 1, -1, np.log(2)]
TRUTH = osl.WeibullExactTimes.from_params(PARAMS)
STRESSES = np.array([[1.0], [2.0], [3.0]])
BETAS = (0, 0.2, 0.5)
# Stresses, units and ends. Units that leave early are a row of their own.
DESIGNS = {
    "one end": (STRESSES, 60, 1000),
    "unequal ends": (STRESSES, 60, [1000, 600, 400]),
    "withdrawals": (STRESSES.repeat(2, axis=0), [20, 40] * 3, [500, 1000, 200, 600, 100, 400]),
    "few run long": (STRESSES.repeat(2, axis=0), [56, 4] * 3, [700, 2000, 250, 700, 90, 300]),
}
OUTLIERS = {
    "clean": None,
    "5% early": Contamination({"scale:intercept": PARAMS[0] - np.log(50)}, fraction=0.05),
    "5% late": Contamination({"scale:intercept": PARAMS[0] + np.log(5)}, fraction=0.05),
}


def robustness(samples):
    """Measure B10 life at the stress 0, in use."""
    models = {beta: osl.WeibullExactTimes(beta) for beta in BETAS}
    options = {"predictions": {"B10": ("quantile", [[0]], 0.1)}, "confidence": 0.9}
    options |= {"n_replications": samples, "random_state": 0}
    print("B10 in use: RMSE as a share of the truth, and the coverage of 90% intervals")
    for name, design in DESIGNS.items():
        for kind, outliers in OUTLIERS.items():
            table = monte_carlo(TRUTH, design, models, contamination=outliers, **options)
            rows = table.query("quantity == 'B10'").set_index("measure")
            error = rows.loc["rmse", "value"] / rows.loc["rmse", "truth"]
            print(
                f"{name:13}{kind:9}",
                *(f"{value:6.3f}" for value in error),
                *(f"{value:7.1%}" for value in rows.loc["coverage", "value"]),
                f"  no fit: {rows['n_failed'].max()}",
                flush=True,
            )


def censored(law, design, rng):
    """Draw one test with SciPy, from lives that are ``law`` times the true scale."""
    X, units, ends = design
    group = np.arange(len(X)).repeat(units)
    life = np.exp(PARAMS[0] - X[group, 0]) * law(len(group), rng)
    end = np.broadcast_to(ends, len(X))[group]
    return X[group], np.minimum(life, end), 1, 1 * (life <= end)


def right(size, rng):
    return stats.weibull_min(2).rvs(size, random_state=rng)


def two_modes(size, rng):
    """A quarter of the units are five times weaker than the rest."""
    return stats.weibull_min(5).rvs(size, random_state=rng) / np.where(
        rng.random(size) < 0.25, 5, 1
    )


def lognormal(size, rng):
    return stats.lognorm(0.64, scale=0.75).rvs(size, random_state=rng)


def fit_tests(samples, beta):
    print(f"\nThe largest-gap test at beta={beta}: rejections at 5%, and the median p-value")
    rows = {}
    for name, design in DESIGNS.items():
        rows[name], rng = {}, np.random.default_rng(0)
        for law in (right, two_modes, lognormal):
            pvalues = []
            for _ in range(samples if law is right else samples // 4):
                model = osl.WeibullExactTimes(beta).fit(*censored(law, design, rng))
                test = goodness_of_fit(model, "largest_gap", n_resamples=39, random_state=rng)
                pvalues.append(test.pvalue)
            rejected = np.mean(np.array(pvalues) <= 0.05)
            rows[name][law.__name__] = f"{rejected:.1%} ({np.median(pvalues):.2f})"
    print(pd.DataFrame(rows).T.to_string(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    samples = parser.parse_args().samples
    warnings.simplefilter("ignore")
    print(f"{machine()}; beta = {BETAS}")
    robustness(samples)
    fit_tests(samples // 5, 0)
    fit_tests(samples // 10, 0.5)
    print(f"\n{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
