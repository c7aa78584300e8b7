"""The coverage of every 90% interval for R(60) and the mean life, at stress 15."""

import pandas as pd
from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, machine, verdict

from oneshot_learn import LogNormalOneShot
from oneshot_learn.simulation import monte_carlo

PREDICTIONS = {"R(60)": ("reliability", [[15]], 60), "mean": ("mean", [[15]])}
METHODS, SAMPLES = ["profile", "logit", "arsech", "log", "normal"], 5000
# The samples that are bootstrapped, by devices a group. Small tests are slow to refit.
BOOTSTRAPPED = {10: 400, 50: 1500, 100: 1500}


def study(devices, methods, samples):
    table = monte_carlo(
        LogNormalOneShot.from_params(MODERATE_PARAMS),
        (MODERATE_X, MODERATE_TAU, devices),
        {f"beta {beta}": LogNormalOneShot(beta) for beta in (0, 0.5)},
        predictions=PREDICTIONS,
        methods=methods,
        confidence=0.9,
        n_resamples=399,
        n_replications=samples,
        random_state=0,
    )
    rows = table[
        table["measure"].isin(["coverage", "too_high"]) & table["quantity"].isin(PREDICTIONS)
    ]
    failed = rows.groupby("estimator")["n_failed"].max().to_dict()
    print(f"{devices} devices, {samples} samples: failed {failed};", end=" ")
    print(f"Monte Carlo error at most {rows['mc_error'].max():.2%}", flush=True)
    return rows.assign(devices=devices)


if __name__ == "__main__":
    print(machine())
    rows = pd.concat(
        study(devices, *asked)
        for devices, bootstrapped in BOOTSTRAPPED.items()
        for asked in ((METHODS, SAMPLES), ("bootstrap", bootstrapped))
    )
    names = ["measure", "quantity", "method"]
    wide = 100 * rows.pivot_table("value", names, ["estimator", "devices"])
    print(wide.round(2).to_string())
    wide = wide.loc["coverage"]
    worst = (wide.drop(columns=10, level="devices") - 90).abs().max(axis=1)
    for name, method in worst.groupby("quantity").idxmin():
        met = verdict(worst[name, method] <= 1.5)
        print(f"The best for {name} is {method}; 88.5% to 91.5% at 50 and 100 devices: {met}")
