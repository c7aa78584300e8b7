"""Balakrishnan and Castilla: one-shot devices with lognormal lives."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from report import (
    Report,
    curves,
    one,
    panels,
    published,
    select,
    stacked,
    with_error,
    with_interval,
)

from oneshot_learn import LogNormalOneShot
from oneshot_learn.datasets import load_electric_current, load_electro_explosive
from oneshot_learn.simulation import Contamination

BETAS = (0, 0.2, 0.4, 0.6)
REPLICATIONS = 10_000
# By table: the scale's intercept, and the inspection times that Section 5.1 states.
SCENARIOS = {2: (5.8, (5, 10, 15, 20)), 3: (6.0, (8, 16, 24, 36)), 4: (6.2, (12, 24, 36, 48))}
# Not in the paper: with these times in every scenario, Tables 2 to 4 nearly come back.
THREE_TIMES = (8, 16, 24)
DESIGNS = ("As stated", "Three times")
LABELS = {
    "a0": "scale:intercept",
    "a1": "scale:x0",
    "b0": "shape:intercept",
    "b1": "shape:x0",
    "R": "R",
    "E": "E",
}
WIDE_LOT = Contamination({"shape:intercept": 0}, groups=[-1])
# By table: the data, the conditions of the two reliability rows, and their time.
EXAMPLES = {
    7: (load_electro_explosive, [[25], [30]], 10),
    8: (load_electric_current, [[25, 35], [25, 50]], 60),
}


def _truth(a0: float) -> LogNormalOneShot:
    return LogNormalOneShot.from_params([a0, -0.1, -0.6, 0.02])


def _design(times: tuple[int, ...], K: int) -> tuple[Any, ...]:
    return np.repeat([30, 40, 50], len(times))[:, None], np.tile(times, 3), K


def _examples(report: Report) -> None:
    printed, parts = published("lognormal_fits"), []
    for (table, (load, X, t)), beta in product(EXAMPLES.items(), BETAS):
        model = LogNormalOneShot(beta).fit(*load(return_X_y=True))
        rows = [
            model.summary(0.9).drop(columns=["z", "p_value"]),
            model.reliability_interval(X, t, confidence=0.9, method="logit"),
            model.mean_interval(X[:1], confidence=0.9, method="log"),
        ]
        names = select(printed, table=table, beta=beta)["quantity"].to_numpy()
        parts.append(pd.concat(rows).assign(table=table, beta=beta, quantity=names))
    ours = pd.concat(parts)
    both = printed.merge(ours, on=["table", "beta", "quantity"], suffixes=("_published", ""))
    report.csv("fits", both)

    shown = [
        (7, 0, "a0", "a₀"),
        (7, 0, "R1", "R(10) at 25"),
        (7, 0, "R2", "R(10) at 30, labelled 35"),
        (7, 0, "E", "Mean at 25"),
        (7, 0.2, "b0", "b₀"),
        (7, 0.2, "E", "Mean at 25"),
        (7, 0.6, "E", "Mean at 25"),
        (8, 0, "a0", "a₀"),
        (8, 0, "R2", "R(60) at (25, 50), labelled (35, 50)"),
        (8, 0, "E", "Mean at (25, 35)"),
        (8, 0.6, "a0", "a₀"),
        (8, 0.6, "E", "Mean at (25, 35)"),
    ]
    lines = []
    for table, beta, quantity, name in shown:
        rows = (one(frame, table=table, beta=beta, quantity=quantity) for frame in (printed, ours))
        lines.append(
            [table, beta, name, *(with_interval(r, 2 if quantity == "E" else 5) for r in rows)]
        )
    report.table("fits", ["Table", "β", "Quantity", "Published", "Here"], lines)

    both["gap"] = (both["estimate"] - both["estimate_published"]).abs() / both["std_error"]
    gaps = both.groupby(["table", "beta"])["gap"].max()
    report.table(
        "gaps",
        ["Largest gap of any estimate, in standard errors", *(f"β = {beta}" for beta in BETAS)],
        [[f"Table {table}", *gaps[table].map("{:.4f}".format)] for table in EXAMPLES],
    )


def _errors_and_intervals(report: Report) -> None:
    parts = []
    for table, design, K, data in product(
        SCENARIOS, DESIGNS, (50, 80, 100), ("clean", "contaminated")
    ):
        a0, times = SCENARIOS[table]
        parts.append(
            report.study(
                {"table": table, "design": design, "K": K, "data": data},
                _truth(a0),
                _design(times if design == "As stated" else THREE_TIMES, K),
                BETAS,
                REPLICATIONS,
                contamination=None if data == "clean" else WIDE_LOT,
                predictions={"R": ("reliability", [[15]], 60), "E": ("mean", [[15]])},
                methods=["normal", "logit", "arsech", "log"],
                confidence=0.9,
            )
        )
    ours = pd.concat(parts)
    report.csv("errors_and_intervals", ours)
    _agreement(report, ours)
    _errors(report, ours)
    _intervals(report, ours)


def _agreement(report: Report, ours: pd.DataFrame) -> None:
    """Compare every published error of the parameters and of R with each design's."""
    printed = published("lognormal_errors").rename(columns=LABELS).drop(columns="E")
    relabelled = printed["printed_K"].replace({30: 50, 50: 80})
    printed["K"] = printed.pop("printed_K").where(printed["table"] == 2, relabelled)
    keys = ["table", "K", "data", "beta"]
    printed = printed.melt(keys, var_name="quantity", value_name="published")
    both = printed.merge(select(ours, measure="relative_error"), on=[*keys, "quantity"])
    both["gap"] = (both["value"] / both["published"] - 1).abs()
    lines = []
    for design in DESIGNS:
        gaps = (select(both, design=design, table=table)["gap"] for table in SCENARIOS)
        lines.append([design, *(f"{gap.median():.0%}, {gap.max():.0%}" for gap in gaps)])
    header = ["Median and largest gap", *(f"Table {table}" for table in SCENARIOS)]
    report.table("agreement", header, lines)


def _errors(report: Report, ours: pd.DataFrame) -> None:
    printed, lines = published("lognormal_errors"), []
    for table, data, beta in [
        (3, "clean", 0),
        (3, "contaminated", 0),
        (3, "contaminated", 0.6),
        (2, "contaminated", 0),
        (4, "contaminated", 0),
    ]:
        where = {"table": table, "data": data, "beta": beta}
        row = one(printed, printed_K=100, **where)
        rows = select(ours, K=100, measure="relative_error", **where)
        sources = {"Published": [f"{row[name]:.3f}" for name in LABELS]}
        for design in DESIGNS:
            sources[design] = [
                with_error(one(rows, design=design, quantity=q)) for q in LABELS.values()
            ]
        lines += stacked([table, data, beta], sources)
    report.table(
        "errors", ["Table", "Data", "β", "Source", "a₀", "a₁", "b₀", "b₁", "R", "E"], lines
    )


def _intervals(report: Report, ours: pd.DataFrame) -> None:
    printed, lines = published("lognormal_intervals"), []
    intervals = list(printed.columns[4:])
    for table, measure, data, beta in [
        (5, "coverage", "clean", 0),
        (5, "coverage", "contaminated", 0),
        (5, "coverage", "contaminated", 0.6),
        (6, "width", "clean", 0),
    ]:
        where = {"K": 100, "data": data, "beta": beta}
        row = one(printed, table=table, **where)
        rows = select(ours, table=3, measure=measure, **where)
        sources = {source: [] for source in ("Published", *DESIGNS)}
        for interval in intervals:
            quantity, method = interval.split()
            digits = 0 if (quantity, measure) == ("E", "width") else 3
            sources["Published"].append(f"{row[interval]:.{digits}f}")
            for design in DESIGNS:
                found = one(rows, design=design, quantity=quantity, method=method)
                sources[design].append(with_error(found, digits))
        lines += stacked([f"{table}, {measure}", data, beta], sources)
    report.table("intervals", ["Table", "Data", "β", "Source", *intervals], lines)


def _tests(report: Report) -> pd.DataFrame:
    weak_lot = Contamination({"scale:intercept": 5.6}, groups=[-1])
    ours = pd.concat(
        report.study(
            {"a0": a0, "K": K, "data": data},
            _truth(a0),
            _design(SCENARIOS[3][1], K),
            BETAS,
            REPLICATIONS,
            contamination=None if data == "clean" else weak_lot,
            hypotheses={"a0 = 6": {"scale:intercept": 6}},
        ).query("method == 'wald'")
        for a0, K, data in product((6, 5), (50, 100, 150, 200), ("clean", "contaminated"))
    )
    report.csv("tests", ours)
    lines = []
    for measure, data in product(("level", "power"), ("clean", "contaminated")):
        rows = select(ours, K=100, measure=measure, data=data)
        lines.append([measure.title(), data, *(with_error(one(rows, beta=b)) for b in BETAS)])
    report.table("tests", ["Test of a₀ = 6", "Data", *(f"β = {beta}" for beta in BETAS)], lines)
    return ours


def _figure(report: Report, tests: pd.DataFrame) -> None:
    """Draw the counterparts of Figures 2 and 3."""
    sweeps = {"a₀": ("a0", np.linspace(6, 5, 6)), "b₀": ("b0", np.linspace(-0.6, 0.4, 6))}
    figure, axes = panels(1, 3)
    parts = []
    for ax, (symbol, (name, values)) in zip(axes, sweeps.items(), strict=False):
        rows = pd.concat(
            report.study(
                {"changed": name, "to": round(float(value), 1)},
                _truth(6),
                _design(SCENARIOS[3][1], 80),
                BETAS,
                REPLICATIONS,
                contamination=Contamination({LABELS[name]: value}, groups=[-1]),
            ).query("measure == 'relative_error'")
            for value in values
        )
        parts.append(rows)
        means = rows.groupby(["to", "beta"], as_index=False)["value"].mean()
        curves(ax, means, "to", BETAS, xlabel=f"{symbol} of the last group")
        ax.set(ylabel="Mean relative error of θ", title="80 devices a group")
    axes[0].invert_xaxis()
    report.csv("contamination", pd.concat(parts))
    levels = select(tests, measure="level", data="contaminated")
    curves(axes[2], levels, "K", BETAS, xlabel="Devices a group", ylabel="Level of a 5% test")
    axes[2].set(title="a₀ = 5.6 in the last group", ylim=(0, 1.15 * levels["value"].max() + 0.01))
    axes[2].axhline(0.05, color="grey", lw=0.8)
    report.figure(figure)


def run(report: Report) -> None:
    _examples(report)
    _errors_and_intervals(report)
    _figure(report, _tests(report))
    report.check_search(
        "of the contaminated three-time design, with 50 devices a group and β = 0.6",
        *(_truth(6), _design(THREE_TIMES, 50), [0.6], REPLICATIONS),
        contamination=WIDE_LOT,
    )
