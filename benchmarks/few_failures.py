"""The exact bound with few failures: how often it is too high, and what a wrong value costs.

Run from the project's root: python benchmarks/few_failures.py [--samples 2000] [part ...]
"""

import argparse
import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, stats

from oneshot_learn import WeibullExactTimes, WeibullOneShot

X = np.repeat(1 / (8.617333262e-5 * (np.array([65, 85, 105]) + 273.15)), 4)
TAU, K = np.tile([250.0, 500, 1000, 2000], 3), 20
USE, MISSION = 1 / (8.617333262e-5 * 303.15), 131490
LEVELS = (0.05, 1, 5, 15, 50)
ASSUMED = {
    "ranges": {"x0": (0.5, 0.9), "shape": (1, 3)},
    "fixed": {"x0": 0.7, "shape": 3**0.5},
    "low ends": {"x0": 0.5, "shape": 1},
}


def truth(expected, energy, shape):
    """Return the groups' scales that give so many failures on average, and the true reliability."""

    def scales(log_life):
        return np.exp(log_life + energy * (X - USE))

    def excess(log_life):
        return K * -np.expm1(-((TAU / scales(log_life)) ** shape)).sum() - expected

    log_life = optimize.brentq(excess, 0, 100)
    return scales(log_life), np.exp(-((MISSION / np.exp(log_life)) ** shape))


def bound(kind, assumed, stress, tau, devices, n):
    """Return the 90% lower bound, or NaN if there is no answer."""
    try:
        model = kind(beta=0, assume=ASSUMED[assumed]).fit(stress[:, None], tau, devices, n)
        options = {"method": "exact", "confidence": 0.9, "side": "lower"}
        return model.reliability_interval([[USE]], MISSION, **options)["lower"].iloc[0]
    except ValueError:
        return np.nan


@cache
def bound_of_counts(assumed, n):
    """Few failures repeat the same counts, which have the same bound."""
    return bound(WeibullOneShot, assumed, X, TAU, K, n)


def run(rng, expected, energy, shape, assumed="ranges", timed=False):
    """Simulate a test for each true energy and shape, and summarise the bounds."""
    rows = []
    for constants in zip(energy, shape, strict=True):
        scales, reliability = truth(expected, *constants)
        lives, ends = scales.repeat(K) * rng.weibull(constants[1], K * len(X)), TAU.repeat(K)
        failed = lives <= ends
        if timed:
            found = bound(WeibullExactTimes, assumed, X.repeat(K), np.fmin(lives, ends), 1, failed)
        else:
            found = bound_of_counts(assumed, tuple(failed.reshape(-1, K).sum(axis=1)))
        rows.append((reliability, found, failed.any()))
    reliability, found, some = np.transpose(rows)
    return {
        "samples": len(rows),
        "no failure %": 100 * (1 - some.mean()),
        "answered %": 100 * np.isfinite(found).mean(),
        "too high %": 100 * (found > reliability).mean(),
        "median truth": np.median(reliability),
        "median bound": np.nanmedian(found),
    }


def from_the_ranges(rng, samples):
    """Draw true energies and shapes."""
    scores = rng.standard_normal((2, samples)) / stats.norm.ppf(0.975)
    return 0.7 + 0.2 * scores[0], 3 ** (0.5 + 0.5 * scores[1])


def inspected(rng, samples):
    """The truth is drawn from the ranges, at each level of expected failures."""
    return {level: run(rng, level, *from_the_ranges(rng, samples)) for level in LEVELS}


def timed(rng, samples):
    """The same with exact times, and the samples spread over the levels."""
    each = samples // len(LEVELS)
    return {level: run(rng, level, *from_the_ranges(rng, each), timed=True) for level in LEVELS}


def wrong(rng, samples):
    """One truth, five expected failures, and each way of assuming; a fifth of the samples each."""
    ones, rows = np.ones(samples // 5), {}
    for energy, shape in [(e, 3**0.5) for e in (0.9, 0.7, 0.6, 0.5, 0.4)] + [(0.7, 1.0)]:
        seed = rng.integers(2**32)
        for name in ASSUMED:
            same = np.random.default_rng(seed)
            rows[energy, round(shape, 2), name] = run(same, 5, energy * ones, shape * ones, name)
    return rows


def speed(rng, samples):
    """The CPU seconds of one lower bound, and of a two-sided band at 200 times."""
    rows, chance = {}, -np.expm1(-((TAU / truth(5, 0.7, 2)[0]) ** 2))
    for devices in (1, 20, 200, 2000, 200000):
        n = np.round(devices * chance)
        model = WeibullOneShot(beta=0, assume=ASSUMED["ranges"]).fit(X[:, None], TAU, devices, n)
        rows[int(n.sum())] = row = {}
        for name, t, side in (
            ("one bound", MISSION, "lower"),
            ("band", np.geomspace(1e3, 1e6, 200), "two-sided"),
        ):
            seconds = []
            for _ in range(3):
                start = time.process_time()
                model.reliability_interval([[USE]], t, method="exact", side=side)
                seconds.append(time.process_time() - start)
            row[name] = np.median(seconds)
    return rows


if __name__ == "__main__":
    parts = {part.__name__: part for part in (inspected, timed, wrong, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--samples", type=int, default=2000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # a wrong assumption is meant to be contradicted
    for name in arguments.parts or parts:
        table = pd.DataFrame(parts[name](np.random.default_rng(0), arguments.samples)).T
        print(f"{name}: {parts[name].__doc__}\n{table.round(4).to_string()}\n", flush=True)
