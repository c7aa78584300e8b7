"""Time the command's start, and --family auto on tables of single devices.

The times are the CPU seconds of a whole process, imports included; each is a median.
"""

import argparse
import os
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd


def seconds(words, samples):
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    times = []
    for _ in range(samples):
        before = sum(os.times()[2:4])
        command = [sys.executable, "-m", "oneshot_learn", *words]
        done = subprocess.run(command, capture_output=True, env=one_thread, text=True)
        if done.returncode == 1:
            raise SystemExit(done.stderr)
        times.append(sum(os.times()[2:4]) - before)
    return statistics.median(times)


def single_devices(size):
    """Draw devices that each have an age of their own: Weibull shape 1.5, and 0.4 eV."""
    rng = np.random.default_rng(size)
    celsius, age = rng.choice([60, 80, 100], size), rng.uniform(100, 3000, size).round()
    scale = 1500 * np.exp(0.4 * 11604.5 * (1 / (celsius + 273.15) - 1 / 353.15))
    result = np.where(scale * rng.weibull(1.5, size) < age, "no-fire", "fired")
    return pd.DataFrame({"Temp (C)": celsius, "Age at test (h)": age, "Result": result})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=3)
    samples = parser.parse_args().samples
    for line in ("--version", "assess --help", "fit --confidence 7"):
        print(f"{line}: {seconds(line.split(), 5 * samples):.2f} s", flush=True)
    with TemporaryDirectory() as folder:
        path = Path(folder, "devices.csv")
        for size in (20, 25, 30, 35, 40, 46, 48, 50, 200, 1000, 5000):
            single_devices(size).to_csv(path, index=False)
            words = ["fit", str(path), "--law", "arrhenius", "--use", "30", "--family", "auto"]
            print(f"--family auto, {size} devices: {seconds(words, samples):.1f} s", flush=True)


if __name__ == "__main__":
    main()
