"""González, Jaenada and Pardo: one-shot devices with log-logistic lives."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from report import Report, curves, one, panels, published, select, stacked, with_error
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from oneshot_learn import LogLogisticOneShot
from oneshot_learn.datasets import load_electro_explosive
from oneshot_learn.inference import fit_restricted, goodness_of_fit
from oneshot_learn.simulation import Contamination

BETAS = (0, 0.2, 0.4, 0.6, 1)
REPLICATIONS = 10_000
TRUTH = LogLogisticOneShot.from_params([1, -0.5, 0.8, 0.4])
HYPOTHESES = {f"b0 = {b0}": {"shape:intercept": b0} for b0 in (0.8, 0.35)}
PARAMS, MEANS = ["a0", "a1", "b0", "b1"], ["E308", "E318", "E328"]


def _design(K: int) -> tuple[Any, ...]:
    return np.tile([0, 0.5, 1], 3)[:, None], np.repeat([1, 1.5, 2.5], 3), K


def _contamination(degree: float) -> Contamination:
    return Contamination({"shape:intercept": 0.8 * (1 - degree)}, groups=[0])


def _simulation(report: Report) -> None:
    settings = [(100, tenths / 10) for tenths in range(11)] + [(K, 0) for K in (50, 150, 200)]
    ours = pd.concat(
        report.study(
            {"K": K, "degree": degree},
            TRUTH,
            _design(K),
            BETAS,
            REPLICATIONS,
            contamination=_contamination(degree),
            hypotheses=HYPOTHESES,
        )
        for K, degree in settings
    )
    report.csv("simulation", ours)
    ours = select(ours, K=100)
    measures = {
        "RMSE of b₀": select(ours, quantity="shape:intercept", measure="rmse"),
        "Level of a 5% test": select(ours, measure="level"),
        "Power against b₀ = 0.35": select(ours, measure="power"),
    }
    figure, axes = panels(1, 3)
    degrees, lines = (0, 0.2, 0.5, 1), []
    for ax, (name, rows) in zip(axes, measures.items(), strict=True):
        curves(ax, rows, "degree", BETAS, xlabel="Degree of contamination", ylabel=name)
        ax.set_ylim(bottom=0)
        cells = {f"{b}": [with_error(one(rows, beta=b, degree=d)) for d in degrees] for b in (0, 1)}
        lines += stacked([name], cells)
    axes[1].axhline(0.05, color="grey", lw=0.8)
    report.figure(figure)
    report.table("simulation", ["Measure", "β", *(f"Degree {d}" for d in degrees)], lines)


def _example(report: Report) -> None:
    data = load_electro_explosive()
    X, conditions = 1 / (data.X.to_numpy() + 273), 1 / np.array([[308], [318], [328]])
    printed, rows = published("log_logistic_fits"), []
    for _, row in printed.iterrows():
        model = LogLogisticOneShot(row["beta"]).fit(X, data.y)
        with warnings.catch_warnings():
            # The resamples with no finite fit are counted in the table.
            warnings.simplefilter("ignore", ConvergenceWarning)
            test = goodness_of_fit(model, n_resamples=report.size(2000), random_state=0)
        theirs = dict(zip(model.params_.index, row[PARAMS], strict=True))
        F = LogLogisticOneShot.from_params(theirs).predict_failure_probability(X, data.tau)
        used = test.n_resamples - test.n_failed
        rows.append(
            dict(
                zip(PARAMS + MEANS, [*model.params_, *model.predict_mean(conditions)], strict=True)
            )
            | {
                "beta": row["beta"],
                "T": test.statistic,
                "p": test.pvalue,
                "p_error": np.sqrt(test.pvalue * (1 - test.pvalue) / used),
                "n_failed": test.n_failed,
                "divergence": model.divergence_,
                "divergence_published": fit_restricted(model, theirs).divergence,
                "T_at_published": ((data.n - data.K * F) ** 2 / (data.K * F * (1 - F))).sum(),
            }
        )
    both = printed.merge(pd.DataFrame(rows), on="beta", suffixes=("_published", ""))
    for df in 5, 17:
        both[f"p_{df}_df"] = stats.chi2.sf(both["T_published"], df)
    report.csv("fits", both)

    digits = dict(zip([*PARAMS, *MEANS, "divergence"], (4, 1, 4, 1, 2, 2, 2, 6), strict=True))
    fits, tests = [], []
    for beta in 0, 0.2, 0.5, 1:
        row = one(both, beta=beta)
        sources = {
            source: [f"{row[name + suffix]:.{d}f}" for name, d in digits.items()]
            for source, suffix in (("Published", "_published"), ("Here", ""))
        }
        fits += stacked([beta], sources)
        columns = ["T_published", "T_at_published", "T", "p_published", "p_17_df", "p_5_df"]
        bootstrap = with_error({"value": row["p"], "mc_error": row["p_error"]}, 2)
        tests.append([beta, *(f"{row[name]:.4f}" for name in columns), bootstrap])
    means = [f"Mean, {kelvin} K" for kelvin in (308, 318, 328)]
    report.table("fits", ["β", "Source", "a₀", "a₁", "b₀", "b₁", *means, "Divergence"], fits)
    header = ["β", "T, published", "T at the published fit", "T here", "p, published"]
    header += ["Published T on 17 df", "On 5 df", "p here, by bootstrap"]
    report.table("fit-test", header, tests)


def run(report: Report) -> None:
    _simulation(report)
    _example(report)
    report.check_search(
        "at degree 1 and β = 1",
        *(TRUTH, _design(100), [1], REPLICATIONS),
        contamination=_contamination(1),
    )
