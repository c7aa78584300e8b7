"""What the benchmarks share."""

import platform
import resource
import sys
import time

import numpy as np

# The moderate-reliability design of Balakrishnan and Castilla.
MODERATE_X = np.repeat([30.0, 40.0, 50.0], 4)[:, None]
MODERATE_TAU = np.tile([8.0, 16.0, 24.0, 36.0], 3)
MODERATE_PARAMS = np.array([6, -0.1, -0.6, 0.02])
# The step-stress design of Jaenada, Millán and Pardo, whose stresses are 1 and 2.
STEP_PARAMS = np.array([2, -0.8, np.log(5.5)])
STEP_PLAN = {"change_times": [3], "end_time": 5}


def best_times(jobs, rounds):
    """Time the jobs in turn, so that a busy spell of the machine hits them all alike.

    ``jobs`` maps a name to a function; the result maps it to its best time in seconds. Quick jobs
    get more than ``rounds`` turns, to fill three seconds.
    """
    best, end = dict.fromkeys(jobs, np.inf), time.perf_counter() + 3
    while rounds > 0 or time.perf_counter() < end:
        rounds -= 1
        for name, job in jobs.items():
            start, calls = time.perf_counter(), 0
            while not calls or time.perf_counter() - start < 0.02:
                job()
                calls += 1
            best[name] = min(best[name], (time.perf_counter() - start) / calls)
    return best


def peak_megabytes():
    """Return the most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def verdict(met):
    return "met" if met else "MISSED"


def machine():
    return f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}"
