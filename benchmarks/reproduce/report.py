"""Run a paper's simulations, and write its tables and figures into the page."""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oneshot_learn.simulation import monte_carlo

ROOT = Path(__file__).resolve().parents[2]
PAGE = Path("docs/papers.md")

# The colours of Okabe and Ito. Markers and dashes repeat what the colour says.
_STYLES = {
    0.0: ("#000000", "o", "-"),
    0.2: ("#E69F00", "s", "--"),
    0.4: ("#0072B2", "^", "-."),
    0.6: ("#009E73", "D", ":"),
    1.0: ("#D55E00", "v", "--"),
}


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv", comment="#")


def select(frame: pd.DataFrame, **values: Any) -> pd.DataFrame:
    return frame[np.all([frame[column] == value for column, value in values.items()], axis=0)]


def one(frame: pd.DataFrame, **values: Any) -> pd.Series:
    rows = select(frame, **values)
    if len(rows) != 1:
        raise LookupError(f"{len(rows)} rows have {values}.")
    return rows.iloc[0]


def with_error(row: Mapping[str, float], digits: int = 3, times: float = 1) -> str:
    """Format a row of a study: its value, and its Monte Carlo standard error, rounded up."""
    error = np.ceil(times * row["mc_error"] * 10**digits) / 10**digits
    return f"{times * row['value']:.{digits}f} ± {error:.{digits}f}"


def with_interval(row: Mapping[str, float], digits: int) -> str:
    return "{:.{d}f} ({:.{d}f}, {:.{d}f})".format(
        row["estimate"], row["lower"], row["upper"], d=digits
    )


def stacked(labels: Sequence[Any], lines: Mapping[str, Sequence[str]]) -> list[list[Any]]:
    """Put the sources of one setting under each other, with its labels on the first."""
    return [
        [*(labels if not place else [""] * len(labels)), source, *cells]
        for place, (source, cells) in enumerate(lines.items())
    ]


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(3.1 * columns, 2.7 * rows + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def style(beta: float) -> dict[str, Any]:
    color, marker, dashes = _STYLES[beta]
    return {"color": color, "marker": marker, "ms": 4, "ls": dashes, "label": f"β = {beta:g}"}


def curves(ax: Axes, rows: pd.DataFrame, x: str, betas: Iterable[float], **labels: str) -> None:
    for beta in betas:
        line = select(rows, beta=beta).sort_values(x)
        ax.plot(line[x], line["value"], **style(beta))
    ax.set(**labels)


class Report:
    """One paper's share of the page."""

    def __init__(self, paper: str, root: Path, replications: int | None, n_jobs: int | None):
        self.paper, self.replications, self.n_jobs = paper, replications, n_jobs
        self.page, self.tables = root / PAGE, root / "build" / "reproduce"
        self.images = self.page.parent / "images"
        self.blocks: dict[str, str] = {}
        self.fits = self.failed = 0
        for folder in self.tables, self.images:
            folder.mkdir(parents=True, exist_ok=True)

    def size(self, full: int) -> int:
        """Return the number of draws: the full one, unless this is a trial run."""
        return min(full, self.replications or full)

    def study(
        self,
        setting: dict[str, Any],
        truth: Any,
        design: tuple[Any, ...],
        betas: Iterable[float],
        replications: int,
        search: str = "quick",
        **options: Any,
    ) -> pd.DataFrame:
        """Fit the true family at each beta. ``setting`` labels the rows, and sets the seed."""
        settings = truth.get_params()
        table = monte_carlo(
            truth,
            design,
            {beta: type(truth)(**settings | {"beta": beta}) for beta in betas},
            n_replications=self.size(replications),
            search=search,
            random_state=zlib.crc32(" ".join(map(str, setting.values())).encode()),
            **{"n_jobs": self.n_jobs} | options,
        )
        if not table["n_used"].all():
            raise RuntimeError(f"No replication gave a value for:\n{select(table, n_used=0)}")
        fits = select(table, measure="converged")
        self.fits += int((fits["n_used"] + fits["n_failed"]).sum())
        self.failed += int(fits["n_failed"].sum())
        labels = pd.DataFrame(setting | {"beta": table.pop("estimator").astype(float)})
        return labels.join(table)

    def check_search(self, description: str, *study: Any, **options: Any) -> None:
        """Say how many fits were made, and what the quick search changes on one hard setting."""
        counts = f"Of the {self.fits:,} simulated fits, {self.failed:,} had no finite optimum."
        quick, full = (
            select(self.study({"check": 0}, *study, search, **options), measure="rmse")
            for search in ("quick", "full")
        )
        change = np.abs(quick["value"].to_numpy() / full["value"].to_numpy() - 1).max()
        samples = full["n_used"].iloc[0] + full["n_failed"].iloc[0]
        self.blocks["search"] = (
            f"{counts}\nOn {samples:,} samples {description}, the full search changes the "
            f"parameters' RMSE by at most {np.ceil(1e4 * change) / 100:.2f}%."
        )

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, *rows]]
        self.blocks[name] = "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])

    def csv(self, name: str, frame: pd.DataFrame) -> None:
        frame.to_csv(self.tables / f"{self._stem}_{name}.csv", index=False)

    def figure(self, figure: Figure) -> None:
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
        figure.savefig(
            self.images / f"papers_{self._stem}.png", dpi=90, metadata={"Software": None}
        )

    @property
    def _stem(self) -> str:
        return self.paper.replace("-", "_")

    def write_page(self) -> None:
        """Replace what stands between this paper's markers, each of which must have a block."""
        text = (self.page if self.page.exists() else ROOT / PAGE).read_text(encoding="utf-8")
        marked = re.compile(rf"(<!-- {self.paper}: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
        names = [match[2] for match in marked.finditer(text)]
        if sorted(names) != sorted(self.blocks):
            raise LookupError(f"The page marks {names}, but the run made {list(self.blocks)}.")
        text = marked.sub(lambda match: f"{match[1]}\n{self.blocks[match[2]]}\n\n{match[3]}", text)
        self.page.write_text(text, encoding="utf-8")
