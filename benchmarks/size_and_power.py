"""The size of the 5% tests, and their predicted power, on 100 devices a group."""

from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, machine, verdict

from oneshot_learn import LogNormalOneShot
from oneshot_learn.inference import power
from oneshot_learn.simulation import monte_carlo

DESIGN = MODERATE_X, MODERATE_TAU, 100
OPTIONS = {"n_replications": 5000, "random_state": 0}
ALTERNATIVE = [5.4, -0.087, -0.6, 0.02]
NULLS = dict.fromkeys(["wald", "rao", "likelihood_ratio"], {"scale:intercept": 6})
NULLS["divergence"] = MODERATE_PARAMS


def study(truth, test, null):
    table = monte_carlo(truth, DESIGN, truth, hypotheses={"null": null}, tests=test, **OPTIONS)
    row = table.set_index("quantity").loc["null"]
    share = row["value"]
    if row["measure"] == "level":
        result = f"size {share:.2%}, 4% to 6%: {verdict(0.04 <= share <= 0.06)}"
    else:
        result = f"power {share:.2%}, predicted {power(truth, null, *DESIGN, test=test):.2%}"
    print(f"beta {truth.beta:<4}{test:17}{result} ({row['n_failed']} untestable)", flush=True)


if __name__ == "__main__":
    print(machine())
    for params in (MODERATE_PARAMS, ALTERNATIVE):
        for beta in (0, 0.5):
            for test, null in NULLS.items():
                if beta == 0 or test != "likelihood_ratio":
                    study(LogNormalOneShot.from_params(params, beta=beta), test, null)
