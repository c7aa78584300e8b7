"""How often a fit warns that the data contradict an assumption, when it is true and when not."""

import argparse
import time
import warnings

import numpy as np
from scipy import constants

from oneshot_learn import WeibullExactTimes, WeibullOneShot

ENERGY, SHAPE, END = 0.7, 2.0, 2000.0
RANGES = {"x0": (0.5, 0.9), "shape": (1, 3)}
# 1/kT at 65, 85 and 105 °C, each inspected at four times.
X = constants.e / constants.k / (np.repeat([65.0, 85, 105], 4)[:, None] + 273.15)
TAU = np.tile([250.0, 500, 1000, END], 3)
# What is assumed, and whether the truth is drawn from the ranges.
CASES = {
    "True values": ({"x0": ENERGY, "shape": SHAPE}, False),
    "Ranges that hold": (RANGES, True),
    "Half the energy": ({"x0": ENERGY / 2, "shape": SHAPE}, False),
    "Half the shape": ({"x0": ENERGY, "shape": SHAPE / 2}, False),
}
# Whether the times are exact, beta, and the devices in each of the 12 groups.
DESIGNS = [(False, 0, 5), (False, 0, 50), (False, 0.5, 50), (True, 0, 2), (True, 0, 10)]


def draw(timed, devices, ranged, rng):
    energy, shape = ENERGY, SHAPE
    if ranged:
        energy = rng.normal(0.7, 0.2 / 1.96)
        shape = np.exp(rng.normal(np.log(3) / 2, np.log(3) / 2 / 1.96))
    scale = END * np.exp(energy * (X[:, 0] - X[-1, 0]))
    lives = scale[:, None] * rng.weibull(shape, (len(X), devices))
    if timed:
        return X.repeat(devices, axis=0), lives.clip(max=END).ravel(), 1, 1 * (lives < END).ravel()
    return X, TAU, devices, (lives < TAU[:, None]).sum(axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000, help="a fifth as many if untrue")
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore")
    print(f"| Test | `beta` | Mean failures | {' | '.join(CASES)} |\n|{'---|' * (3 + len(CASES))}")
    for timed, beta, devices in DESIGNS:
        cells, failures = [], []
        for name, (assume, ranged) in CASES.items():
            model, warned = (
                (WeibullExactTimes if timed else WeibullOneShot)(beta, assume=assume),
                [],
            )
            for _ in range(samples // 5 if name.startswith("Half") else samples):
                test = draw(timed, devices, ranged, rng)
                failures.append(test[3].sum())
                warned.append("contradict" in " ".join(model.fit(*test).warnings_))
            cells.append(f"{np.mean(warned):.1%}")
        kind = "Exact times" if timed else "One-shot"
        print(f"| {kind} | {beta} | {np.mean(failures):.0f} | {' | '.join(cells)} |", flush=True)
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
