"""Check the step-stress estimators by simulation, on the design of Jaenada, Millán and Pardo."""

import numpy as np
from common import STEP_PARAMS, STEP_PLAN, verdict
from scipy import stats

import oneshot_learn as osl
from oneshot_learn.simulation import Contamination, monte_carlo

BETAS = (0, 0.2, 0.4, 0.6, 0.8, 1)
DESIGN = [1, 2], 200
OPTIONS = {"n_jobs": -1, "random_state": 0}


def early_outliers(share):
    """The paper's: a Weibull whose shape puts this share of it before 1.5, cut off there."""
    scale = np.exp(STEP_PARAMS[0] + STEP_PARAMS[1])
    shape = np.log(-np.log1p(-share)) / np.log(1.5 / scale)
    law = stats.truncweibull_min(shape, 0, 1.5 / scale, scale=scale)
    return Contamination(times=law, fraction=share)


def percentages(table, measures):
    rows = table[table["measure"].isin(measures)]
    print(f"  Monte Carlo error at most {rows['mc_error'].max():.2%};", end=" ")
    print(f"at most {rows['n_failed'].max()} failed")
    rows = rows.assign(name=rows["quantity"] + " " + rows["method"])
    wide = 100 * rows.pivot_table("value", "name", "estimator", sort=False)
    print(wide.round(1).to_string(), flush=True)
    return wide


def main():
    truth = osl.WeibullStepStress.from_params(STEP_PARAMS, **STEP_PLAN)
    models = {beta: osl.WeibullStepStress(beta) for beta in BETAS}
    print("Coverage of 95% intervals, 10,000 clean samples")
    table = monte_carlo(truth, DESIGN, models, n_replications=10_000, **OPTIONS)
    wide = percentages(table, ["coverage"])
    print(f"  94% to 96%: {verdict(((wide >= 94) & (wide <= 96)).all(axis=None))}")

    print("\nThe same with 5% early outliers, 2,000 samples")
    options = {"contamination": early_outliers(0.05), "n_replications": 2000}
    percentages(monte_carlo(truth, DESIGN, models, **options, **OPTIONS), ["coverage"])

    print("\nEvery family, 2,000 clean samples: coverage at stress 0.5, and the size of 5% tests")
    for family, shape in [
        (osl.WeibullStepStress, [np.log(5.5)]),
        (osl.ExponentialStepStress, []),
        (osl.LogNormalStepStress, [np.log(0.4)]),
        (osl.LogLogisticStepStress, [np.log(4)]),
    ]:
        table = monte_carlo(
            family.from_params([2, -0.8, *shape], **STEP_PLAN),
            DESIGN,
            {f"{family.__name__} {beta}": family(beta) for beta in (0, 0.5)},
            predictions={"R(2)": ("reliability", [[0.5]], 2), "mean": ("mean", [[0.5]])},
            hypotheses={"slope": {"scale:stress": -0.8}},
            tests=["wald", "rao"],
            n_replications=2000,
            search="quick",
            **OPTIONS,
        )
        percentages(table, ["coverage", "level"])


if __name__ == "__main__":
    main()
