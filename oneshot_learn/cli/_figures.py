"""The pictures of a report, as HTML."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ._inputs import Test
from ._messages import in_flags
from ._values import Duration

_BLUE, _RED, _GREY = "#0072b2", "#d55e00", "#444444"


def _image(figure: Any) -> str:
    """Return a figure as a data URL: a PNG, unless its text needs the reader's own fonts."""
    from matplotlib import rc_context

    kind, image = "png", io.BytesIO()
    with warnings.catch_warnings(record=True, action="always") as caught:
        figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
        if any("missing from" in str(warning.message) for warning in caught):
            kind, image = "svg+xml", io.BytesIO()
            with rc_context({"svg.fonttype": "none"}):
                figure.savefig(image, format="svg", metadata={"Creator": None, "Date": None})
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"


def figure(
    caption: str, draw: Callable[..., Any], height: float = 4.6, narrow: bool = False
) -> str:
    """Draw on ``ax``. With ``narrow``, a small screen gets a drawing of its own."""
    from matplotlib import style
    from matplotlib.figure import Figure

    sources = []
    try:
        # The analysis has given any warnings already. The user's own matplotlib settings, such as
        # text.usetex, are for other figures than these.
        with warnings.catch_warnings(action="ignore"), style.context("default"):
            for size in [(6.4, height), (3.9, 4.2)][: 1 + narrow]:
                sheet = Figure(size, layout="constrained")
                draw(ax=sheet.subplots())
                sources.append(_image(sheet))
    except ValueError as error:
        return f"<p>{escape(f'{caption}: not drawn. {in_flags(str(error))}')}</p>"
    text = escape(caption)
    small = "".join(
        f'<source media="screen and (max-width: 34rem)" srcset="{s}">' for s in sources[1:]
    )
    image = f'<picture>{small}<img src="{sources[0]}" alt="{text}"></picture>'
    return f"<figure>{image}<figcaption>{text}</figcaption></figure>"


def ages_to_draw(missions: Sequence[float], shelf_life: float | None, end: float) -> np.ndarray:
    """Return the ages that matter: to a little past the missions, or else up to ``end``."""
    marks = [*missions]
    if shelf_life and 0 < shelf_life <= 3 * max(missions, default=end):
        marks.append(shelf_life)
    end = 1.4 * max(marks) if marks else end
    return np.union1d(end * np.linspace(0.03, 1, 30) ** 1.5, marks)


@dataclass
class ReliabilityCurve:
    """Reliability in service against age, with its one-sided bound and what is required.

    ``bounds`` has the ``estimate``, which may be NaN, and the ``lower`` bound, by age.
    """

    test: Test
    bounds: pd.DataFrame
    confidence: float
    missions: Sequence[float]
    requirement: float | None = None
    shelf_life: float | None = None

    @property
    def turned(self) -> np.ndarray:
        """Where the bound is below its value at a later age, as the delta method's can be."""
        lower = self.bounds["lower"].to_numpy()
        later = np.fmax.accumulate(lower[::-1])[::-1]
        return later - lower > 1e-3 * (1 - later) + 1e-9

    def _unit(self) -> tuple[float, str]:
        """Return the unit in which the user asked, or years for a long age, and its size."""
        own = self.test.time_unit
        unit = next((self.test.typed[t].unit for t in self.missions if t in self.test.typed), own)
        year = Duration(1, "years").into(own)
        if year and unit == own and self.bounds.index[-1] > 3 * year:
            unit = "years"
        name = f"Age, in {unit}" if unit else f"Age, in the unit of {self.test.columns['time']!r}"
        return Duration(1, unit).into(own) or 1.0, name.replace("$", r"\$")

    def __call__(self, ax: Any) -> None:
        """Draw it."""
        size, label = self._unit()
        ages, estimate = self.bounds.index.to_numpy() / size, self.bounds["estimate"]
        lower, need = self.bounds["lower"].mask(self.turned), self.requirement
        top = estimate.fillna(1.0)
        ax.fill_between(ages, lower, top, color=_BLUE, alpha=0.12, linewidth=0)
        if estimate.notna().any():
            ax.plot(ages, estimate, color=_BLUE, ls="--", linewidth=1.2, label="Estimate")
        level = f"{100 * self.confidence:g}%"
        ax.plot(ages, lower, color=_BLUE, linewidth=2.4, label=f"{level} lower bound")
        if need:
            ax.axhline(need, color=_RED, linewidth=1.4, label=f"Required, {need:.12g}")
        for time in self.missions:
            ax.axvline(time / size, color=_GREY, ls=":", label=f"Mission, {self.test.age(time)}")
            ax.plot(time / size, self.bounds["lower"][time], "o", color=_BLUE)
        if need and self.shelf_life and self.shelf_life in self.bounds.index:
            look = {"color": _RED, "mfc": "white", "mew": 1.6, "label": "Shelf life"}
            ax.plot(self.shelf_life / size, need, "D", **look)
        seen = self.bounds["lower"][list(self.missions)] if self.missions else lower
        span = min(max(1.7 * (1 - seen.min()), 2 * (1 - (need or 1)), 1e-9), 1.02)
        ax.set(xlim=(0, ages[-1]), ylim=(1 - span, 1 + 0.03 * span))
        ax.set(xlabel=label, ylabel="Reliability")
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
        columns = 3 if ax.figure.get_figwidth() > 5 else 2
        ax.figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
