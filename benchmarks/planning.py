"""Check the planning searches, and the precision that plans predict.

Run: python benchmarks/planning.py [times] [plans] [far]
"""

import sys
import time
import warnings

import numpy as np
from common import machine, verdict

import oneshot_learn as osl
from oneshot_learn.datasets import load_electric_current
from oneshot_learn.planning import optimal_inspection_times, optimal_plan
from oneshot_learn.simulation import monte_carlo

# Found by an independent implementation, with numerical derivatives and many starts.
BEST_COST = 12.0653463

GUESSES = {
    osl.LogNormalOneShot: [6, -0.1, -0.6, 0.02],
    osl.LogLogisticOneShot: [6, -0.1, 1.0, -0.01],
    osl.LogisticExponentialOneShot: [6.3, -0.1, 0.8, -0.01],
    osl.WeibullOneShot: [6, -0.1, 0.6, -0.005],
    osl.GammaOneShot: [5.4, -0.1, 0.9, -0.005],
    osl.ExponentialOneShot: [6, -0.1],
}
CRITERIA = {
    "reliability": {"X_use": [[25]], "t": 15},
    "quantile": {"X_use": [[25]], "q": 0.1},
    "determinant": {},
}
SAMPLES = 10_000


def times():
    guess = osl.LogisticExponentialOneShot.from_params([1, -0.8, 0.4, 0.2], beta=0.1)
    problem = guess, [[0], [0], [0.5], [1], [1]], [8, 12, 16, 20, 24]
    prices = {"precision_cost": 1e5, "failure_cost": 0.5, "time_bounds": (0.05, 10)}
    methods = {
        "differential evolution": {},
        "genetic, random rank": {"method": "genetic"},
        "genetic, tournament": {"method": "genetic", "selection": "tournament"},
    }
    print("Cost above the optimum from 20 seeds: least, median, most; CPU seconds a run")
    for name, options in methods.items():
        start = time.process_time()
        runs = [
            optimal_inspection_times(*problem, **prices, **options, random_state=seed)
            for seed in range(20)
        ]
        excess = np.array([run.cost for run in runs]) / BEST_COST - 1
        figures = "  ".join(f"{x:9.5%}" for x in np.quantile(excess, [0, 0.5, 1]))
        target = "" if options else f"  within 0.1%: {verdict(np.abs(excess).max() < 1e-3)}"
        print(f"{name:24}{figures}  {(time.process_time() - start) / 20:.2f}{target}")


def simulated(guess, plan, predictions):
    """Return the standard errors of the predictions, or else of the parameters; and failed fits."""
    design = plan.X, plan.tau, plan.K
    options = {"predictions": predictions, "n_replications": SAMPLES, "random_state": 0}
    table = monte_carlo(guess, design, guess, **options)
    names = list(predictions or guess.params_.index)
    rows = table.pivot_table("value", "quantity", "measure").loc[names]
    return np.sqrt(rows["rmse"] ** 2 - rows["bias"] ** 2).to_numpy(), table["n_failed"].max()


def plans():
    print(f"500 devices, {SAMPLES} fresh tests: simulated / predicted standard error")
    ratios = []
    for family, params in GUESSES.items():
        for beta in (0, 0.5):
            guess = family.from_params(params, beta=beta)
            for criterion, target in CRITERIA.items():
                start = time.process_time()
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    plan = optimal_plan(
                        guess, [[30], [40], [50]], max_devices=500, max_duration=36, **target
                    )
                seconds = time.process_time() - start
                asked = {criterion: (criterion, *target.values())} if target else None
                errors, failed = simulated(guess, plan, asked)
                ratio = max(errors / plan.precision["std_error"], key=lambda r: abs(r - 1))
                ratios.append(ratio)
                print(
                    f"{family.__name__:27} beta {beta:<4}{criterion:12}{ratio:.3f}  "
                    f"failed fits {failed}  warnings {len(plan.warnings)}  "
                    f"gain {plan.gain:5.2f}  {seconds:.1f} s",
                    flush=True,
                )
    print(f"Within 10%: {verdict(np.abs(np.array(ratios) - 1).max() <= 0.1)}")


def far():
    print("Electric current, lognormal: the reliability at (25, 35) and time 60")
    data = load_electric_current()
    guess = osl.LogNormalOneShot().fit(data.X, data.y)
    for devices in (500, 5000, 50_000):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            plan = optimal_plan(
                guess, data.X, X_use=[[25, 35]], t=60, max_devices=devices, max_duration=8
            )
        predicted = plan.precision["std_error"].item()
        (error,), failed = simulated(guess, plan, {"R": ("reliability", [[25, 35]], 60)})
        print(
            f"{devices} devices: predicted {predicted:.4f}, simulated {error:.4f}, failed fits "
            f"{failed}, warnings {len(plan.warnings)}, "
            f"within 10%: {verdict(abs(error / predicted - 1) <= 0.1)}"
        )


if __name__ == "__main__":
    print(machine())
    parts = {"times": times, "plans": plans, "far": far}
    for part in sys.argv[1:] or parts:
        parts[part]()
