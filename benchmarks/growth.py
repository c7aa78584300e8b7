"""Time large fits, each in a process of its own so that the peak memory is that fit's."""

import subprocess
import sys
import time

import workloads
from common import STEP_PLAN, machine, peak_megabytes

from oneshot_learn import WeibullExactTimes, WeibullOneShot, WeibullStepStress

MODELS = {
    "single_devices": WeibullOneShot(shape="constant"),
    "readouts": WeibullOneShot(shape="constant"),
    "exact_times": WeibullExactTimes(),
    "withdrawals": WeibullExactTimes(),
    "step_stress": WeibullStepStress(**STEP_PLAN),
}


def measure(kind, rows, beta):
    test = getattr(workloads, kind)(rows)
    start = time.perf_counter()
    MODELS[kind].set_params(beta=beta).fit(*test)
    seconds = time.perf_counter() - start
    print(f"{kind:16}{rows:10,} rows, beta {beta:<4}{seconds:7.2f} s{peak_megabytes():7.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) == 4:
        measure(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
    else:
        print(machine(), flush=True)
        for kind in MODELS:
            for beta in ("0", "0.5"):
                for rows in ("500000", "2000000"):
                    subprocess.run([sys.executable, __file__, kind, rows, beta], check=True)
