"""Jaenada, Millán and Pardo: step-stress tests with Weibull lives."""

from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from report import (
    Report,
    curves,
    one,
    panels,
    published,
    select,
    stacked,
    style,
    with_error,
    with_interval,
)
from scipy import optimize, special, stats

from oneshot_learn import WeibullStepStress
from oneshot_learn.datasets import load_solar_lighting, step_stress_table
from oneshot_learn.inference import confidence_ellipse
from oneshot_learn.simulation import Contamination

BETAS = (0, 0.2, 0.4, 0.6, 0.8, 1)
DRAWN = (0, 0.4, 1)
FRACTIONS = (0, 0.03, 0.05, 0.07, 0.08, 0.09, 0.1)
REPLICATIONS = 2000
ETA, PROFILE, UNITS = 5.5, [1, 2], 200
SETTINGS = {"change_times": [3], "end_time": 5, "time_unit": 1}
TRUTH = WeibullStepStress.from_params([2, -0.8, np.log(ETA)], **SETTINGS)
SYMBOLS = {"scale:intercept": "a₀", "scale:stress": "a₁", "shape:intercept": "log η"}
PREDICTIONS = {
    "E": ("mean", [[0.5]]),
    "R": ("reliability", [[0.5]], 2),
    "median": ("quantile", [[0.5]], 0.5),
} | {f"scale at {x}": ("quantile", [[x]], 1 - np.exp(-1)) for x in (0.5, 1, 2)}

KELVIN, CHANGE, END = (293, 353), 5, 5.3


def _outliers(scheme: str, fraction: float) -> Contamination | None:
    """Change the scale or the shape until ``fraction`` fails by 1.5, and truncate there."""
    if not fraction:
        return None
    scale, eta, hazard = np.exp(2 - 0.8), ETA, -np.log1p(-fraction)
    if scheme == "shape":
        eta = np.log(hazard) / np.log(1.5 / scale)
    else:
        scale = 1.5 / hazard ** (1 / eta)
    law = stats.truncweibull_min(eta, 0, 1.5 / scale, scale=scale)
    return Contamination(times=law, fraction=fraction)


def _simulation(report: Report) -> pd.DataFrame:
    parts = []
    for scheme, fraction in [("scale", 0), *product(("scale", "shape"), FRACTIONS[1:])]:
        parts.append(
            report.study(
                {"scheme": scheme, "fraction": fraction},
                TRUTH,
                (PROFILE, UNITS),
                BETAS,
                REPLICATIONS,
                contamination=_outliers(scheme, fraction),
                predictions=PREDICTIONS,
                methods=["normal", "logit", "log"],
                hypotheses={"eta": lambda params: np.exp(params["shape:intercept"]) - ETA},
            )
        )
    ours = pd.concat([*parts, parts[0].assign(scheme="shape")], ignore_index=True)
    # The paper's interval is on eta, not on its log. It covers where this Wald test accepts.
    eta = ours["quantity"] == "eta"
    ours.loc[eta, "value"] = 1 - ours.loc[eta, "value"]
    ours.loc[eta, ["method", "measure"]] = "normal", "coverage"
    report.csv("simulation", ours)

    columns = {
        "a₀": ("scale:a0", "scale:intercept", "normal"),
        "a₁": ("scale:a1", "scale:stress", "normal"),
        "η": ("shape:eta", "eta", "normal"),
        "Mean, direct": ("scale:E normal", "E", "normal"),
        "Mean, log": ("scale:E log", "E", "log"),
        "R, direct": ("scale:R normal", "R", "normal"),
        "R, logit": ("scale:R logit", "R", "logit"),
    }
    printed, lines = published("step_stress_coverage"), []
    for fraction, beta in product((0, 0.05, 0.1), (0, 1)):
        row = one(printed, fraction=fraction, beta=beta)
        rows = select(ours, fraction=fraction, beta=beta, measure="coverage")
        sources: dict[str, list[str]] = {"Published": [], "Here": []}
        for column, quantity, method in columns.values():
            found = one(rows, scheme=column.split(":")[0], quantity=quantity, method=method)
            sources["Published"].append(f"{row[column]:.1f}")
            sources["Here"].append(with_error(found, 1, times=100))
        lines += stacked([f"{fraction:.0%}", beta], sources)
    report.table("coverage", ["Outliers", "β", "Source", *columns], lines)
    return select(ours, scheme="scale")


def _ellipses(axes: list[Axes], fraction: float) -> None:
    """Draw the regions of a test with no sampling noise: its times are evenly spaced quantiles."""
    outliers = _outliers("scale", fraction)
    assert outliers is not None
    count = round(fraction * UNITS)
    clean, early = ((np.arange(size) + 0.5) / size for size in (UNITS - count, count))
    times = np.r_[TRUTH.predict_quantile([PROFILE], clean), outliers.times.ppf(early)]
    table = step_stress_table(times, UNITS, PROFILE, SETTINGS["end_time"])
    models = {beta: WeibullStepStress(beta, **SETTINGS).fit(*table) for beta in DRAWN}
    for ax, pair in zip(axes, map(list, combinations(SYMBOLS, 2)), strict=True):
        for beta, model in models.items():
            ax.plot(*confidence_ellipse(model, pair).to_numpy().T, **style(beta), markevery=25)
        ax.plot(*TRUTH.params_[pair], "+", color="#009E73", ms=11, mew=2)
        ax.set(xlabel=SYMBOLS[pair[0]], ylabel=SYMBOLS[pair[1]])
        ax.locator_params(nbins=4)


def _errors(report: Report, ours: pd.DataFrame) -> None:
    figure, axes = panels(2, 3)
    ours = ours.assign(percent=100 * ours["fraction"])
    names = {"scale:stress": "a₁", "shape:intercept": "log η", "E": "the mean life"}
    for ax, (quantity, name) in zip(axes, names.items(), strict=False):
        rows = select(ours, quantity=quantity, measure="rmse")
        curves(ax, rows, "percent", DRAWN, xlabel="Outliers, %", ylabel=f"RMSE of {name}")
        ax.set_ylim(bottom=0)
    _ellipses(axes[3:], 0.05)
    report.figure(figure)

    fractions, lines = (0, 0.03, 0.05, 0.1), []
    for measure, name in ("rmse", "RMSE of a₁"), ("bias", "Bias of a₁"):
        rows = select(ours, quantity="scale:stress", measure=measure)
        cells = {
            f"{beta}": [with_error(one(rows, beta=beta, fraction=f), 4) for f in fractions]
            for beta in (0, 1)
        }
        lines += stacked([name], cells)
    report.table("errors", ["Measure", "β", *(f"{f:.0%} outliers" for f in fractions)], lines)


def _misprinted_fit(times: Any) -> WeibullStepStress:
    """Maximise equation (3) as printed, with no logs in its (eta - 1) term and no survivors."""
    second = times > CHANGE

    def loss(logs: Any) -> float:
        first_scale, second_scale, eta = np.exp(logs)
        exposure = (
            np.minimum(times, CHANGE) / first_scale + second * (times - CHANGE) / second_scale
        )
        log_scale = np.where(second, logs[1], logs[0])
        return -(logs[2] - eta * log_scale + (eta - 1) * exposure - exposure**eta).sum()

    found = optimize.minimize(loss, [1.5, -1, 0.5], method="Nelder-Mead", tol=1e-9)
    slope, intercept = np.polyfit(KELVIN, found.x[:2], 1)
    return WeibullStepStress.from_params([intercept, slope, found.x[2]], change_times=[CHANGE])


def _solar_rows(model: WeibullStepStress) -> pd.DataFrame:
    """Lay out one fit like Tables 4 to 7."""
    params = model.summary()[["estimate", "std_error"]]
    eta = np.exp(params["estimate"].iloc[2])
    params = params.mul([1, 100, eta], axis=0).assign(quantity=["a0", "100 a1", "eta"])
    params.loc["shape:intercept", "estimate"] = eta
    width = special.ndtri(0.975) * params["std_error"]
    parts = [
        params.assign(
            lower=params["estimate"] - width, upper=params["estimate"] + width, method="normal"
        )
    ]
    for method in "normal", "log":
        X = [[288], [293]]
        frames = {
            "mean": model.mean_interval(X, method=method),
            "reliability": model.reliability_interval(X, 5, method=method),
            "median": model.quantile_interval(X, 0.5, method=method),
        }
        parts += [f.assign(quantity=q, kelvin=[288, 293], method=method) for q, f in frames.items()]
    return pd.concat(parts)


def _solar(report: Report) -> None:
    data = load_solar_lighting()
    times = data.tau[(data.n > 0) & (data.tau <= END)]
    parts = [published("step_stress_solar").drop(columns="table").assign(source="Published")]
    for units, beta in product((len(times), int(data.K.sum())), BETAS):
        model = WeibullStepStress(beta, change_times=[CHANGE], end_time=END, time_unit=1)
        model.fit(*step_stress_table(times, units, KELVIN, END))
        parts.append(_solar_rows(model).assign(source=f"{units} units", beta=beta))
    every = pd.concat(parts)
    report.csv("solar", every)

    misprinted, lines = _misprinted_fit(times), []
    a0, a1, log_eta = misprinted.params_
    values = [a0, 100 * a1, np.exp(log_eta), *misprinted.predict_mean([[288]])]
    values += [*misprinted.predict_reliability([[288]], 5), *misprinted.predict([[288]])]
    for beta in 0, 0.2, 0.8, 1:
        sources = {}
        for source, rows in select(every, beta=beta).groupby("source", sort=False):
            use = select(rows, kelvin=288, method="log")
            sources[source] = [
                *(
                    f"{one(rows, quantity=name)['estimate']:.3f}"
                    for name in ("a0", "100 a1", "eta")
                ),
                *(with_interval(one(use, quantity=name), 3) for name in ("mean", "reliability")),
                f"{one(use, quantity='median')['estimate']:.3f}",
            ]
            if (beta, source) == (0, "Published"):
                sources["(3) as printed, 24 units"] = [f"{value:.3f}" for value in values]
        lines += stacked([beta], sources)
    report.table("solar", ["β", "Source", "a₀", "100 a₁", "η", "Mean", "R(5)", "Median"], lines)


def run(report: Report) -> None:
    _errors(report, _simulation(report))
    _solar(report)
    report.check_search(
        "with 10% outliers from a changed shape, at β = 1",
        *(TRUTH, (PROFILE, UNITS), [1], 500),
        contamination=_outliers("shape", 0.1),
    )
