"""Seeded small, contaminated, badly scaled one-shot tests."""

from typing import NamedTuple

import numpy as np

import oneshot_learn as osl

FAMILIES = {
    "lognormal": osl.LogNormalOneShot,
    "loglogistic": osl.LogLogisticOneShot,
    "logistic_exponential": osl.LogisticExponentialOneShot,
    "weibull": osl.WeibullOneShot,
    "gamma": osl.GammaOneShot,
    "exponential": osl.ExponentialOneShot,
}


class HardTest(NamedTuple):
    family: str
    options: dict
    X: np.ndarray
    tau: np.ndarray
    K: np.ndarray
    n: np.ndarray


def hard_test(seed, betas=(0.1, 0.3, 0.5, 0.7, 1.0), devices=(5, 10, 20, 50)):
    """Draw 6 to 16 groups, of which one to three fail at a rate unrelated to the model."""
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % 6]
    options = {"beta": float(rng.choice(betas))}
    if family != "exponential":
        options["shape"] = str(rng.choice(["stress", "constant"]))
    if rng.random() < 0.7:
        levels = np.linspace(-1, 1, rng.integers(2, 5))[:, None]
    else:
        levels = np.array([[-1.0, -1], [-1, 1], [1, -1], [1, 1]])
    times = np.exp(np.linspace(-1, 1, rng.integers(3, 5)) * rng.uniform(0.5, 1.3))
    X, tau = levels.repeat(len(times), axis=0), np.tile(times, len(levels))
    K = np.full(len(X), rng.choice(devices))

    width = X.shape[1]
    params = [rng.normal(0, 0.4), *rng.uniform(-0.9, -0.1, width)]
    if family != "exponential":
        params += [rng.uniform(0, 1.2) * (-1 if family == "lognormal" else 1)]
        params += list(rng.normal(0, 0.2, width * (options["shape"] == "stress")))
    F = FAMILIES[family].from_params(params, **options).predict_failure_probability(X, tau)
    bad = rng.choice(len(X), rng.integers(1, 2 + len(X) // 6), replace=False)
    F[bad] = rng.beta(0.5, 0.5, len(bad))
    X = (X + rng.choice([0, 5, 300], width)) * 10.0 ** rng.uniform(-6, 6, width)
    return HardTest(family, options, X, tau * 10.0 ** rng.uniform(-4, 8), K, rng.binomial(K, F))
