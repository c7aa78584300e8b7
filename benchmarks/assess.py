"""How often the bound of ``assess`` is too high, and how often it passes a device that falls short.

Each sample has a requirement a hair above its true reliability, so "met" is always wrong. To save
time, a sample gets only the steps of ``assess`` that settle these counts: the choices, the bound,
and the verdict if the bound is too high. Every ``--whole``-th sample also gets all of ``assess``,
which is timed, and must agree.
"""

import argparse
import time

import numpy as np
import pandas as pd
from common import machine
from scipy import special

from oneshot_learn import assess, make_target
from oneshot_learn._estimator.calls import recorded
from oneshot_learn.assessment._choices import Overrides, choose
from oneshot_learn.assessment._question import ask
from oneshot_learn.assessment._verdict import judge

OVENS, TIMES = np.array([65.0, 85.0, 105.0]), np.array([250.0, 500.0, 1000.0, 2000.0])
CELSIUS, TAU = OVENS.repeat(4), np.tile(TIMES, 3)
USE, YEAR = 30.0, 8766.0
RANGES = {"temperature": (0.5, 0.9), "shape": (1.0, 3.0)}


def scale(celsius, at_105, energy=0.7):
    return at_105 * np.exp(energy * 11604.518 * (1 / (celsius + 273.15) - 1 / 378.15))


def weibull(time, scale, shape=2.0):
    return -np.expm1(-((time / scale) ** shape))


def accelerated(celsius, y, years, **options):
    X = pd.DataFrame({"temperature": celsius})
    return X, y, {"use": {"temperature": USE}, "mission_time": years * YEAR} | options


def groups(rng, F, K, years, **options):
    return accelerated(CELSIUS, make_target(TAU, K, rng.binomial(K, F)), years, **options)


def few_failures(rng):
    energy, shape = rng.normal(0.7, 0.2 / 1.96), np.exp(rng.normal(np.log(3) / 2, np.log(3) / 3.92))
    F = weibull(TAU, scale(CELSIUS, 6000, energy), shape)
    truth = 1 - weibull(15 * YEAR, scale(USE, 6000, energy), shape)
    return groups(rng, F, 20, 15, assume=RANGES), truth


def few_failures_no_assumptions(rng):
    F = weibull(TAU, scale(CELSIUS, 4000))
    return groups(rng, F, 20, 15), 1 - weibull(15 * YEAR, scale(USE, 4000))


def readouts(rng):
    ends, rows = np.array([0, 168, 500, 1000, 1500, 2000.0]), []
    for celsius in OVENS:
        lives = scale(celsius, 1500) * rng.weibull(2, 77)
        working = (lives[:, None] > ends).sum(axis=0)
        rows += zip(
            [celsius] * 5, ends[1:], working[:-1], -np.diff(working), ends[:-1], strict=True
        )
    celsius, *target = np.array(rows).T
    return accelerated(celsius, make_target(*target), 5), 1 - weibull(5 * YEAR, scale(USE, 1500))


def duds(rng):
    ages, K = np.arange(0.0, 30, 5), np.array([400, 200, 200, 200, 150, 120])
    y = make_target(ages, K, rng.binomial(K, 1 - 0.99 * (1 - weibull(ages, 45, 3))))
    return (None, y, {"mission_time": 10}), 0.99 * (1 - weibull(10, 45, 3))


def scatter(rng):
    F = weibull(TAU, scale(CELSIUS, 1500) * np.exp(rng.normal(0, 0.3, 12)))
    lots = np.exp(0.3 * special.ndtri((np.arange(2000) + 0.5) / 2000))
    return groups(rng, F, 100, 5), 1 - weibull(5 * YEAR, scale(USE, 1500) * lots).mean()


def one_bad_group(rng):
    scales = scale(CELSIUS, 1500)
    scales[rng.integers(12)] /= 3
    return groups(rng, weibull(TAU, scales), 50, 5), 1 - weibull(5 * YEAR, scale(USE, 1500))


def exact_times(rng):
    celsius = OVENS.repeat(20)
    lives = scale(celsius, 1500) * rng.weibull(2, 60)
    y = make_target(np.minimum(lives, 3000), 1, 1 * (lives < 3000))
    return accelerated(celsius, y, 5, exact_times=True), 1 - weibull(5 * YEAR, scale(USE, 1500))


def wrong_family(rng):
    F = special.ndtr(np.log(TAU / scale(CELSIUS, 1200)) / 0.7)
    return groups(rng, F, 50, 7), special.ndtr(-np.log(7 * YEAR / scale(USE, 1200)) / 0.7)


SCENARIOS = [
    few_failures,
    readouts,
    duds,
    scatter,
    one_bad_group,
    exact_times,
    wrong_family,
    few_failures_no_assumptions,
]


def bound_and_met(X, y, options):
    unset = "use mix assume laws temperature_unit time_unit exact_times"
    question = ask(X, y, **dict.fromkeys(unset.split()) | options, confidence=0.9, change_times=())
    with recorded():
        choices = choose(question, Overrides(*[None] * 7))
        if choices.analysis.vague:
            return np.nan, False
        return choices.analysis.bound, choices.analysis.meets and judge(choices).word == "met"


def trial(scenario, seed, whole):
    (X, y, options), truth = scenario(np.random.default_rng([SCENARIOS.index(scenario), seed]))
    options["requirement"] = 1 - (1 - truth) * 0.999
    bound, met = bound_and_met(X, y, options)
    row = {"failures": y["n"].sum(), "truth": truth, "bound": bound, "high": bound > truth}
    row |= {"answer": bound >= 0, "met": met, "seconds": np.nan}
    if whole:
        start = time.process_time()
        result = assess(X, y, **options)
        row["seconds"] = time.process_time() - start
        np.testing.assert_allclose(result.bound, bound, rtol=1e-9)
        assert met == (result.verdict == "met")
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--whole", type=int, default=50)
    parser.add_argument("--only", nargs="*", choices=[s.__name__ for s in SCENARIOS])
    options = parser.parse_args()
    print(machine())
    print(
        "| Scenario | Failures | Truth | Bound | Answered | Too high | Wrongly met | Seconds |\n"
        + "|---" * 8
        + "|"
    )
    for scenario in SCENARIOS:
        if options.only and scenario.__name__ not in options.only:
            continue
        rows = pd.DataFrame(
            trial(scenario, seed, seed % options.whole == 0) for seed in range(options.samples)
        )
        median, mean = rows.median(), rows.mean()
        print(
            f"| {scenario.__name__.replace('_', ' ').capitalize()} | {median.failures:.0f} | "
            f"{median.truth:.3f} | {median.bound:.3f} | {mean.answer:.1%} | {mean.high:.1%} | "
            f"{mean.met:.1%} | {median.seconds:.2f} ({rows.seconds.max():.2f}) |",
            flush=True,
        )


if __name__ == "__main__":
    main()
