"""The look that all displays share, and the only imports of matplotlib."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple, Self

import numpy as np

from .._estimator.frames import Portable

# Okabe and Ito's palette, with Paul Tol's wine in place of a yellow that white paper hides.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#000000")
MARKERS = "osD^vPX*"
_DASHES = (
    "-",
    (0, (5, 2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (1, 1.2)),
    (0, (9, 2)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    (0, (2.5, 2.5)),
    (0, (8, 1.5, 3, 1.5)),
)
GREY = "#555555"
# Text properties under which a user's words are neither mathtext nor TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# The mark of an isotonic estimate, beside the group that it corrects.
ISOTONIC: dict[str, Any] = {"color": GREY, "marker": "_", "ms": 9, "mew": 1.6, "ls": ""}

# A legend's artist, and its words.
Entry = tuple[Any, str]


def load(module: str) -> Any:
    """Import a module of matplotlib, or say how to install it."""
    try:
        import_module("matplotlib")
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from error
    return import_module(f"matplotlib.{module}")


class Display(Portable, ABC):
    """What is to be drawn, as plain tables, and the means to draw it again."""

    ax_: Any
    figure_: Any

    @abstractmethod
    def _draw(self, ax: Any) -> None: ...

    def _size(self) -> tuple[float, float]:
        """Return the width and height of a new figure, in inches."""
        return 7.0, 4.6

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new pyplot figure.

        Returns
        -------
        self
            With ``ax_`` and ``figure_`` set.
        """
        if ax is None:
            ax = load("pyplot").subplots(figsize=self._size(), layout="constrained")[1]
        elif not isinstance(ax, load("axes").Axes):
            raise TypeError(f"ax must be one matplotlib Axes, got {type(ax).__name__}.")
        with np.errstate(all="ignore"):
            self._draw(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self


class Style(NamedTuple):
    """A colour, and two cues that need none."""

    color: str
    dashes: Any
    marker: str


def styles(ax: Any, count: int) -> list[Style]:
    """Return the next styles that no line in ``ax`` has."""
    taken = {line.get_color() for line in ax.lines if isinstance(line.get_color(), str)}
    start = len(taken.intersection(COLORS))
    places = (start + np.arange(count)) % len(COLORS)
    return [Style(COLORS[i], _DASHES[i], MARKERS[i]) for i in places]


def key(**properties: Any) -> Any:
    """Return a line or marker that appears only in a legend."""
    return load("lines").Line2D([], [], **{"color": GREY, **properties})


def band(ax: Any, x: Any, bounds: Any, color: str, alpha: float = 0.16) -> None:
    """Shade between the columns ``lower`` and ``upper``, if there are any."""
    if "lower" in bounds:
        ax.fill_between(x, bounds["lower"], bounds["upper"], color=color, alpha=alpha, linewidth=0)


def band_entry(confidence: float | None, side: str = "two-sided") -> list[Entry]:
    """Explain the bands, if there are any."""
    if confidence is None:
        return []
    patch = load("patches").Patch(color=GREY, alpha=0.2, linewidth=0)
    kind = "interval" if side == "two-sided" else f"{side} bound"
    return [(patch, f"{percent(confidence)} pointwise {kind}")]


def percent(fraction: float, position: Any = None) -> str:
    """Write a fraction as a percentage. Figures pickled by version 0.1 name this function."""
    return f"{100 * fraction:.8g}%"


def percent_ticks(axis: Any) -> None:
    """Number an axis of fractions in percent."""
    axis.set_major_formatter(load("ticker").PercentFormatter(xmax=1))


def label(ax: Any, x: str, y: str) -> None:
    """Name the axes, and put a light grid behind the data."""
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    ax.grid(color="#E4E4E4", linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: Any, entries: Sequence[Entry], title: str = "", **options: Any) -> None:
    """Add entries to the legend of ``ax``, keeping those of earlier plots."""
    old = ax.get_legend()
    if old:
        # A legend holds only a part of a compound artist, such as error bars, and None for an
        # artist that it could not draw.
        whole = {
            words: artist for artist, words in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        parts = [artist for artist in old.legend_handles if artist is not None]
        earlier = [text.get_text() for text in old.texts]
        kept = [
            (whole.get(words, part) if earlier.count(words) == 1 else part, words)
            for part, words in zip(parts, earlier, strict=False)
        ]
        entries, title = [*kept, *entries], title or old.get_title().get_text()
    handles = {(words, str(getattr(h, "get_color", str)())): h for h, words in entries}
    if not handles:
        return
    options = {"fontsize": "small", "title_fontsize": "small", "handlelength": 2.6, **options}
    # The words go in afterwards, since matplotlib skips a label that starts with an underscore.
    box = ax.legend(list(handles.values()), ["?"] * len(handles), title=title or None, **options)
    for text, (words, _) in zip(box.texts, handles, strict=True):
        text.set(text=words, **LITERAL)
    box.get_title().set(**LITERAL)


def plain_log_ticks(axis: Any) -> None:
    """Number a log axis, whose limits are set, in plain figures."""
    ticker = load("ticker")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 0.9:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif decades < 3:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    if decades < 6:
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def grid_shape(count: int) -> tuple[int, int]:
    """Return the rows and columns for some panels."""
    columns = 1 if count <= 3 else 2 if count <= 8 else 3
    return -(-count // columns), columns


def grid_size(count: int) -> tuple[float, float]:
    """Return the size of a new figure for some panels."""
    return 7.0, max(4.6, 0.6 + 1.6 * grid_shape(count)[0])


def panels(ax: Any, count: int, heights: Sequence[float] | None = None, own: int = 0) -> list[Any]:
    """Divide the space of ``ax`` among panels that share its x axis. It becomes panel ``own``."""
    if count == 1:
        return [ax]
    rows, columns = grid_shape(count)
    if ax.get_subplotspec() is None:
        box = ax.get_position()
        edges = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
        grid = ax.figure.add_gridspec(rows, columns, height_ratios=heights, **edges)
    else:
        grid = ax.get_subplotspec().subgridspec(rows, columns, height_ratios=heights)
    if ax.figure.get_layout_engine() is None and heights is None:
        grid = grid[:, :].subgridspec(rows, columns, hspace=0.45, wspace=0.35)
    ax.set_subplotspec(grid[own])
    axes = [ax if i == own else ax.figure.add_subplot(grid[i], sharex=ax) for i in range(count)]
    for panel in axes[:-columns]:
        panel.tick_params(labelbottom=False)
    return axes


def title_panels(axes: Sequence[Any], titles: Sequence[str], x: str, y: str = "") -> None:
    """Title each panel, and name the axes along the bottom and the left."""
    rows, columns = grid_shape(len(axes))
    for i, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        label(ax, x if i // columns == rows - 1 else "", "" if i % columns else y)
        ax.set_title(title, loc="left", fontsize="medium", **LITERAL)
