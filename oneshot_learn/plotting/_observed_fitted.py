"""Observed against fitted fractions failed."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _canvas
from ._canvas import COLORS, GREY, LITERAL, Display
from ._model import Model
from ._observed import compare, pool_lone_devices, sizes, smoothed

_MOST_NAMED = 12


@dataclass(eq=False, repr=False, kw_only=True)
class ObservedFittedDisplay(Display):
    """Each group's observed fraction failed against the fitted one, with flagged groups named.

    A marker grows with its devices. Twenty or more devices that each have a condition or
    time of their own are pooled, by fitted probability, in up to ten bins. Where a condition's
    fractions do not rise with time, a dash marks their isotonic estimate. For readouts a point is
    the product limit, and for exact times the middle of a step of the Kaplan-Meier estimate.

    Build it with ``from_estimator``.

    Attributes
    ----------
    points : DataFrame
        ``time``, ``observed``, ``fitted`` and ``flagged``. For an inspected test also the devices
        ``K``, the ``nonparametric`` estimate, whether the point is a ``readout``, and the label
        of its first ``row``, which a bin does not have. Every fraction counts from age 0.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> display = ObservedFittedDisplay.from_estimator(model, ax=Figure().subplots())
    >>> display.points["observed"].tolist()
    [0.14, 0.41, 0.58, 0.8]
    """

    points: pd.DataFrame

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        flagged: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot a test against what a fitted model expects of it.

        Parameters
        ----------
        estimator : fitted estimator or wrapper
        X, y : optional
            A test, with the packed target. By default the training test, which an
            ``OutlierScreen`` that dropped rows does not keep.
        flagged : array-like of bool, of shape (rows,), optional
            The rows of a one-shot test to mark. By default, those that a screen dropped.
        ax : matplotlib Axes, optional

        Returns
        -------
        ObservedFittedDisplay
        """
        model = Model(estimator)
        data, model = model.data(X, y, own_columns=False)
        if flagged is not None:
            mask = np.asarray(flagged)
            if model.timed:
                raise ValueError("flagged marks groups, which only a one-shot test has.")
            if mask.dtype != bool or mask.shape != data.K.shape:
                raise ValueError(f"flagged must be True or False for each of {len(data.K)} rows.")
            data = data._replace(flagged=mask)
        points = compare(model, data)
        return cls(points=pool_lone_devices(points).reset_index(drop=True)).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 5.6, 5.2

    def _draw(self, ax: Any) -> None:
        points = self.points
        top = min(1.0, 1.15 * points[["observed", "fitted"]].to_numpy().max()) or 1.0
        [diagonal] = ax.plot([0, top], [0, top], color=GREY, linewidth=0.9)
        area, kind = sizes(points)
        entries = []
        flagged = points["flagged"].to_numpy(bool)
        for which, color, marker, size, words in (
            (~flagged, COLORS[0], "o", area, kind),
            (flagged, COLORS[1], "X", area + 40, "Flagged"),
        ):
            if which.any():
                x, y = points["fitted"][which], points["observed"][which]
                ax.scatter(x, y, size[which], color, marker=marker, alpha=0.8, lw=0, zorder=3)
                entries.append((_canvas.key(color=color, marker=marker, ls=""), words))
        if len(moved := smoothed(points)):
            ax.plot(moved["fitted"], moved["nonparametric"], **_canvas.ISOTONIC)
            entries.append((_canvas.key(**_canvas.ISOTONIC), "Isotonic estimate"))
        for point in points[flagged].itertuples() if flagged.sum() <= _MOST_NAMED else ():
            side = -1 if point.fitted > 0.8 * top else 1
            ax.annotate(
                f"row {point.row}",
                (point.fitted, point.observed),
                (8 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize="small",
                **LITERAL,
            )
        ax.set(xlim=(-0.04 * top, 1.04 * top), ylim=(-0.04 * top, 1.04 * top))
        for axis in (ax.xaxis, ax.yaxis):
            _canvas.percent_ticks(axis)
        _canvas.label(ax, "Fitted fraction failed", "Observed fraction failed")
        _canvas.legend(ax, [*entries, (diagonal, "Observed = fitted")])
