"""Measure the time and memory of a very long Monte Carlo study, in one process."""

import time

from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, peak_megabytes, verdict

from oneshot_learn import LogNormalOneShot
from oneshot_learn.simulation import monte_carlo

if __name__ == "__main__":
    start = time.perf_counter()
    table = monte_carlo(
        LogNormalOneShot.from_params(MODERATE_PARAMS),
        (MODERATE_X, MODERATE_TAU, 100),
        {"beta 0": LogNormalOneShot(0)},
        predictions={"R(60)": ("reliability", [[15]], 60)},
        hypotheses={"intercept": {"scale:intercept": 6}},
        n_replications=1_000_000,
        random_state=0,
    )
    print(table.to_string())
    seconds, peak = time.perf_counter() - start, peak_megabytes()
    print(f"{seconds:.0f} s, {peak:.0f} MB; under 1 GB: {verdict(peak < 1000)}")
