"""Baghel and Mondal: one-shot devices with logistic-exponential lives."""

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from report import Report, one, select, stacked, with_error
from sklearn.exceptions import ConvergenceWarning

from oneshot_learn import LogisticExponentialOneShot
from oneshot_learn.datasets import load_melioidosis
from oneshot_learn.inference import bootstrap, goodness_of_fit, rao_test
from oneshot_learn.planning import optimal_inspection_times
from oneshot_learn.simulation import Contamination

BETAS = (0, 0.2, 0.4, 0.6, 0.8, 1)
REPLICATIONS = 5000

# Parameters in this module are in the paper's form, (a1, a2, b1, b2).
# Tables 3 and 4: the true values, and what the contamination adds to them.
SCENARIOS = {
    1: ((0.2, -0.6, -0.2, 0.4), (0.05, -0.03, 0.02, 0.09)),
    2: ((0.4, -0.3, 0.1, 0.2), (0.02, 0.03, -0.03, 0.02)),
    3: ((0.1, 0.1, 0.1, 0.1), (0.03, 0.03, 0.02, 0.02)),
}
# Tables 5 to 8, first scenario: the bias and the RMSE of a1, then of b2.
PUBLISHED_ERRORS = {
    ("clean", 0): (0.00234, 0.02251, 0.00658, 0.07270),
    ("clean", 1): (0.00016, 0.00258, 0.00062, 0.00998),
    ("contaminated", 0): (0.00673, 0.02644, 0.02232, 0.08569),
    ("contaminated", 1): (0.00045, 0.00266, 0.00178, 0.01035),
}
# The four corners of Table 2's stresses, each at three times, with 100 devices a group.
DESIGN = (
    np.repeat(list(product((0.2, 0.4), (0.4, 0.8))), 3, axis=0),
    np.tile([0.25, 0.7, 2], 4),
    100,
)

# Tables 9 and 10.
PLAN_PARAMS = {11: (0.2, -0.6, -0.2, 0.4), 12: (-0.3, -0.1, -0.2, 0.1)}
PLAN_X = np.array([[20, 40], [30, 60], [40, 80], [30, 40], [20, 50]])
PLAN_K = np.array([8, 12, 16, 20, 24])
# Tables 11 and 12: the times, and their cost.
PUBLISHED_PLANS = {
    (11, "random_rank"): ((6.13382, 0.98725, 2.69014, 8.90894, 4.05132), 2.46078),
    (11, "tournament"): ((8.34024, 1.56001, 7.02301, 0.98418, 0.21274), 2.32247),
    (12, "random_rank"): ((9.18581, 2.63731, 9.62269, 0.05032, 4.53493), 1.80780),
    (12, "tournament"): ((4.29600, 9.97924, 0.67811, 8.40763, 0.02557), 1.95393),
}

# Section 6: the starting values, the estimates of Table 14, and the null of Table 16.
START, ESTIMATE, NULL = (-5, -4, -2, 1), (-5.00364, -4.00027, -2.00378, 0.99972), (-4, -3, -2, 1)
PUBLISHED_GAP_PVALUE = 0.1122
# Not in the paper: a round point, near where a fit of its model stops for want of an optimum.
FAR_POINT = (-2, -3, -100, -150)


def _model(theta: ArrayLike, beta: float = 0) -> LogisticExponentialOneShot:
    """Convert from the paper, whose a is the log shape and whose b is the log rate."""
    a1, a2, b1, b2 = np.asarray(theta)
    return LogisticExponentialOneShot.from_params(
        [-b1, -b2, a1, a2], beta=beta, fit_intercept=False
    )


def _numbers(values: ArrayLike, form: str) -> str:
    return ", ".join(format(value, form) for value in np.asarray(values))


def _shifted(scenario: int) -> Contamination:
    return Contamination(_model(np.sum(SCENARIOS[scenario], axis=0)).params_)


def _bias(report: Report) -> None:
    ours = pd.concat(
        report.study(
            {"scenario": scenario, "data": data},
            _model(SCENARIOS[scenario][0]),
            DESIGN,
            BETAS,
            REPLICATIONS,
            contamination=None if data == "clean" else _shifted(scenario),
        )
        for scenario, data in product(SCENARIOS, ("clean", "contaminated"))
    )
    report.csv("bias", ours)
    lines = []
    for (data, beta), printed in PUBLISHED_ERRORS.items():
        rows, cells = select(ours, scenario=1, data=data, beta=beta), []
        for label, sign in ("shape:x0", 1), ("scale:x1", -1):
            bias, rmse = (dict(one(rows, quantity=label, measure=m)) for m in ("bias", "rmse"))
            cells += [with_error(bias | {"value": sign * bias["value"]}), with_error(rmse)]
        sources = {"Published": [f"{x:.5f}" for x in printed], "Identified design": cells}
        lines += stacked([data, beta], sources)
    header = ["Data", "β", "Source", "Bias of a₁", "RMSE of a₁", "Bias of b₂", "RMSE of b₂"]
    report.table("bias", header, lines)


def _search(table: int, **options: Any) -> Any:
    model = _model(PLAN_PARAMS[table], beta=0.1)
    return optimal_inspection_times(model, PLAN_X / 100, PLAN_K, time_bounds=(0, 10), **options)


def _inspection_times(report: Report) -> None:
    best = {table: _search(table, random_state=0) for table in PLAN_PARAMS}
    seeds, lines = range(max(1, report.size(1000) // 100)), []
    for (table, selection), (tau, cost) in PUBLISHED_PLANS.items():
        model = _model(PLAN_PARAMS[table])
        floors = [
            0.5 * model.predict_failure_probability(PLAN_X / d, tau) @ PLAN_K for d in (1, 100)
        ]
        costs = [
            _search(table, method="genetic", selection=selection, random_state=seed).cost
            for seed in seeds
        ]
        lines.append(
            [
                table,
                selection.replace("_", " "),
                f"{cost:.2f}",
                *(f"{floor:.2f}" for floor in floors),
                f"{min(costs):.2f} to {max(costs):.2f}",
                f"{best[table].cost:.2f} at ({_numbers(best[table].tau, '.2f')})",
            ]
        )
    header = [
        "Table",
        "Selection",
        "Published cost",
        "Its failures alone",
        "The same, stress / 100",
    ]
    header += [f"Genetic, {len(seeds)} seeds", "Differential evolution"]
    report.table("times", header, lines)


def _published_fit(report: Report) -> None:
    data, lines = load_melioidosis(), []
    X = data.X.to_numpy()
    points = {"Starting values": START, "Table 14": ESTIMATE, "A distant point": FAR_POINT}
    for name, theta in points.items():
        model = _model(theta)
        F = model.predict_failure_probability(X, data.tau)
        likelihood = model.score(X, data.y) * data.K.sum()
        lines.append(
            [name, _numbers(theta, "g"), f"{F.min():.3f} to {F.max():.3f}", f"{likelihood:.2f}"]
        )
    report.table(
        "points", ["Point", "a₁, a₂, b₁, b₂", "F in the ten groups", "Log-likelihood"], lines
    )

    model = _model(ESTIMATE)
    expected = data.K * model.predict_failure_probability(X, data.tau)
    counts = model.sample(X, data.tau, data.K, report.size(100_000), random_state=0)
    gap, gaps = np.abs(data.n - expected).max(), np.abs(counts - expected).max(axis=1)
    strict, tied = (
        with_error({"value": beyond.mean(), "mc_error": beyond.std() / np.sqrt(len(beyond))})
        for beyond in (gaps > gap + 1e-12, gaps > gap - 0.01)
    )
    lines = [
        ["Largest gap D", 2.5, f"{gap:.3f}"],
        ["Share of resamples with a gap above D", PUBLISHED_GAP_PVALUE, strict],
        ["The same, with gaps within 0.01 of D", "", tied],
    ]
    null = _model(NULL)
    F0 = null.predict_failure_probability(X, data.tau)
    # At beta = 1 a group's divergence is twice the square of the difference in F.
    statistic = 4 * data.K @ (expected / data.K - F0) ** 2
    lines.append(["Table 16's statistic at β = 1", "0.000026", f"{statistic:.3f}"])
    rao = rao_test(null.set_params(beta=1), dict(null.params_), X=X, y=data.y)
    lines.append(
        [
            "Rao-type test of that null, β = 1",
            "",
            f"{rao.statistic:.1f} on {rao.df} df, p = {rao.pvalue:.4f}",
        ]
    )
    report.table("tests", ["Quantity", "Published", "Here"], lines)


def _penalised_fit(report: Report) -> None:
    X, y = load_melioidosis(return_X_y=True)
    parts, lines = [], []
    for penalty, beta in [(0, 0), *product((0.01, 1), BETAS)]:
        with warnings.catch_warnings():
            # Fits with no finite optimum, and such resamples, are recorded in the tables.
            warnings.simplefilter("ignore", ConvergenceWarning)
            model = LogisticExponentialOneShot(beta, penalty=penalty).fit(X, y)
            cells = ["No finite optimum", "", "", "", ""]
            if model.converged_:
                draws = bootstrap(model, max(report.size(1000), 50), random_state=0)
                summary = draws.summary().rename_axis("quantity").reset_index()
                parts.append(summary.assign(penalty=penalty, beta=beta, n_failed=draws.n_failed))
            if beta not in (0, 1):
                continue
            if model.converged_:
                test = goodness_of_fit(
                    model, "largest_gap", n_resamples=report.size(1000), random_state=0
                )
                dose = one(summary, quantity="scale:dose")
                cells = [f"{dose[name]:.2f}" for name in ("estimate", "bias", "rmse")]
                cells += [f"{test.statistic:.2f}", f"{test.pvalue:.3f}"]
        lines.append([penalty, beta, f"{model.log_likelihood_:.2f}", *cells])
    report.csv("bootstrap", pd.concat(parts))
    header = ["`penalty`", "β", "Log-likelihood", "`scale:dose`", "Its bias", "Its RMSE", "D", "p"]
    report.table("penalised", header, lines)


def run(report: Report) -> None:
    _bias(report)
    _inspection_times(report)
    _published_fit(report)
    _penalised_fit(report)
    report.check_search(
        "of the first scenario, contaminated, at β = 1",
        *(_model(SCENARIOS[1][0]), DESIGN, [1], REPLICATIONS),
        contamination=_shifted(1),
    )
