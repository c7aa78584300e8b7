"""Observed against fitted fractions failed."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.solver.table import Array
from . import _canvas
from ._canvas import COLORS, GREY, LITERAL, Display
from ._model import Data, Model, distinct

# Lone devices are pooled if there are this many, in at most ten bins of at least five.
_POOLED_FROM = 20
_MOST_NAMED = 12


def compare(model: Model, data: Data) -> pd.DataFrame:
    """Tabulate the observed and fitted fractions of each group, or at each exact failure time.

    The index is the place of each point's condition among the ``distinct`` ones.
    """
    data = data.informative() if model.stepped else data.groups()
    conditions, place = distinct(data.X)
    if not model.stepped:
        fitted = model.call("predict_failure_probability", data.X, data.tau)
        columns = {"row": list(data.rows), "time": data.tau, "K": data.K}
        columns |= {"observed": data.n / data.K, "fitted": fitted, "flagged": data.flagged}
        return pd.DataFrame(columns, index=place)
    if not data.n.any():
        raise ValueError("There are no failures to plot.")
    parts = []
    for i in np.unique(place[data.n > 0]):
        steps = data.take(place == i).empirical()
        times = steps["time"].to_numpy()
        observed = steps[["before", "after"]].mean(axis=1).to_numpy()
        fitted = model.call("predict_failure_probability", conditions.iloc[[i]], times)
        columns = {"time": times, "observed": observed, "fitted": fitted, "flagged": False}
        parts.append(pd.DataFrame(columns, index=np.full(len(times), i)))
    return pd.concat(parts)


def pool_lone_devices(points: pd.DataFrame) -> pd.DataFrame:
    """Average groups of one device, which show only 0 or 1, with their neighbours in ``fitted``."""
    if "K" not in points:
        return points
    lone = ((points["K"] == 1) & ~points["flagged"]).to_numpy()
    count = int(lone.sum())
    if count < _POOLED_FROM:
        return points
    ordered = points[lone].sort_values("fitted", kind="stable")
    bins = ordered.groupby(np.arange(count) * min(10, count // 5) // count)
    pooled = bins.agg({"time": "median", "K": "sum", "observed": "mean", "fitted": "mean"})
    pooled = pooled.assign(row=None, flagged=False)[points.columns]
    return (
        pd.concat([points[~lone].astype({"row": object}), pooled]) if count < len(lone) else pooled
    )


def sizes(points: pd.DataFrame) -> tuple[Array, str]:
    """Return the areas of the points' markers, and words for what they stand for."""
    scale = 1.0 if len(points) < 100 else 0.4
    if "K" not in points:
        return np.full(len(points), 24 * scale), "Failure times"
    least, most = points["K"].min(), points["K"].max()
    span = f"{least:.0f}" if least == most else f"{least:.0f} to {most:.0f}"
    kind = "Bins" if points["row"].isna().any() else "Groups"
    area = scale * (8 + 52 * points["K"].to_numpy() / most)
    return area, f"{kind} of {span} device{'s' * int(most > 1)}"


@dataclass(eq=False, repr=False, kw_only=True)
class ObservedFittedDisplay(Display):
    """Each group's observed fraction failed against the fitted one, with flagged groups named.

    A marker grows with its devices. Twenty or more devices that each have a condition or
    time of their own are pooled, by fitted probability, in up to ten bins. For a step-stress
    test, a point is the middle of a step of the Kaplan-Meier estimate.

    Build it with ``from_estimator``.

    Attributes
    ----------
    points : DataFrame
        ``time``, ``observed``, ``fitted`` and ``flagged``; for a one-shot test also the devices
        ``K``, and the label of the group's first ``row``, which a bin does not have.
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
        data = model.data(X, y, own_columns=False)
        if flagged is not None:
            mask = np.asarray(flagged)
            if model.stepped:
                raise ValueError("flagged marks groups, which only a one-shot test has.")
            if mask.dtype != bool or mask.shape != data.K.shape:
                raise ValueError(f"flagged must be True or False for each of {len(data.K)} rows.")
            data = data._replace(flagged=mask)
        points = compare(Model(model.estimator) if y is None else model, data)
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
