"""The probability plot."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._core.solver.table import Array
from . import _canvas
from ._canvas import COLORS, GREY, Display
from ._model import Model, distinct
from ._observed import compare, pool_lone_devices, sizes, smoothed

_RING: dict[str, Any] = {"color": GREY, "marker": "o", "ms": 16, "mfc": "none", "ls": ""}
# The log odds at which the paper is tabulated.
_ODDS = np.linspace(-30, 30, 3001)
# Fractions to number, the most wanted first.
_TICKS = [0.5, 0.1, 0.9, 0.01, 0.99, *10.0 ** -np.arange(3, 10), 0.999, 0.9999, 0.3, 0.7, 0.05]
_TICKS += [0.2, 0.02, 0.95, 0.8, *np.outer(10.0 ** -np.arange(3, 8), [5, 2]).ravel(), 0.4, 0.6]


# Figures pickled by version 0.1 name these two functions.
def _height(paper: Array, fraction: Any) -> Array:
    return np.interp(special.logit(np.clip(fraction, 0, 1)), _ODDS, paper)


def _fraction(paper: Array, height: Any) -> Array:
    return special.expit(np.interp(height, paper, _ODDS))


def _fractions(points: pd.DataFrame) -> Array:
    """Return the fractions along a fitted line, which reach past every point on the paper."""
    observed, fitted = points["observed"], points["fitted"]
    inside = observed[(observed > 0) & (observed < 1)]
    odds = special.logit(np.r_[inside, fitted.clip(np.clip(fitted.max(), 1e-9, 0.01), 0.99)])
    return special.expit(np.linspace(odds.min() - 0.8, odds.max() + 0.8, 200))


def _line(model: Model, condition: pd.DataFrame, q: Array, tested: pd.Series) -> pd.DataFrame:
    """Trace the fit at one condition through the fractions ``q``, as far as it reaches them."""
    times = model.call("predict_quantile", condition, q)
    if not (model.duds or model.immune):
        return pd.DataFrame({"time": times, "estimate": q})
    # The line levels off, and there only a grid of times can follow it.
    ages = tested[tested > 0]
    times = np.union1d(
        times[(times > 0) & (times < np.inf)], np.geomspace(ages.min() / 100, ages.max() * 100, 300)
    )
    fitted = model.call("predict_failure_probability", condition, times)
    on_paper = np.isclose(fitted, fitted.clip(q[0], q[-1]), atol=0)
    return pd.DataFrame({"time": times, "estimate": fitted})[on_paper]


@dataclass(eq=False, repr=False, kw_only=True)
class ProbabilityDisplay(Display):
    """Observed fractions failed and fitted lines, on axes that make the family straight.

    No such axis holds 0% or 100%, so groups in which none or all failed lie in strips below and
    above it. The gamma and logistic-exponential axes depend on the shape, so their lines bend if
    the shape depends on stress. A line also bends where the stress changes, and levels off at
    the duds and below the immune units. Groups at age 0 lie in a strip to the left.

    The points are those of ``ObservedFittedDisplay``: one-shot groups with their isotonic
    estimate, or the product limit of readouts and of exact times.

    With more than seven conditions, or devices that must be pooled as in
    ``ObservedFittedDisplay``, each point moves to the time at which the model expects the same
    fraction to have failed at one condition: the use condition, or else the middle one.

    Build it with ``from_estimator``.

    Attributes
    ----------
    points : DataFrame
        ``condition``, ``time``, ``observed`` and ``flagged``; for an inspected test also ``K``,
        ``row``, ``nonparametric`` and ``readout``, as in ``ObservedFittedDisplay``.
    curves : DataFrame
        ``condition``, ``time`` and ``estimate``.
    ax_, figure_ : matplotlib Axes and Figure
        The data coordinates are times and fractions.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> ProbabilityDisplay.from_estimator(model, ax=Figure().subplots()).ax_.get_ylabel()
    'Fraction failed (Weibull scale)'
    """

    points: pd.DataFrame
    curves: pd.DataFrame
    paper: Array
    family: str
    time_label: str = "Time"
    # The fractions at the ends of the paper; by default those of the curves.
    limits: tuple[float, float] | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        X_use: ArrayLike | None = None,
        time_label: str = "Time",
        ax: Any = None,
    ) -> Self:
        """Plot a test and a fitted model on the family's probability paper.

        Parameters
        ----------
        estimator : fitted estimator or wrapper
        X, y : optional
            A test, with the packed target. By default the training test, which an
            ``OutlierScreen`` that dropped rows does not keep.
        X_use : array-like of shape (1, columns), optional
            A use condition, whose line is added.
        time_label : str, default="Time"
        ax : matplotlib Axes, optional

        Returns
        -------
        ProbabilityDisplay
        """
        model = Model(estimator)
        data = model.informative(model.data(X, y)[0])
        use = None if X_use is None or not model.names else model.one_condition(X_use)
        conditions, points = distinct(data.X)[0], compare(model, data)
        pooled = pool_lone_devices(points)
        if len(conditions) < len(COLORS) and pooled is points:
            names = [name or "Observed and fitted" for name in model.describe(conditions)]
            points["condition"] = np.array(names)[points.index]
            if use is not None:
                names.append(f"Use: {model.describe(use)[0]}")
                conditions = pd.concat([conditions, use])
        else:
            if use is None:
                by_life = np.argsort(model.typical_life(conditions))
                use = conditions.iloc[[by_life[len(by_life) // 2]]]
            names = ["Observed and fitted"]
            fitted = pooled["fitted"].clip(*model.reached([1e-12, 1 - 1e-12])).to_numpy()
            times = np.where(pooled["time"] > 0, model.call("predict_quantile", use, fitted), 0.0)
            conditions, points = use, pooled.assign(condition=names[0], time=times)
            if model.names:
                time_label = f"{time_label}, converted to {model.describe(use)[0]}"
        q = _fractions(points)
        curves = [
            _line(model, conditions.iloc[[i]], q, points["time"]).assign(condition=name)
            for i, name in enumerate(names)
        ]
        return cls(
            points=points.drop(columns="fitted").reset_index(drop=True),
            curves=pd.concat(curves, ignore_index=True)[["condition", "time", "estimate"]],
            limits=(q[0], q[-1]),
            paper=model.paper(distinct(data.X)[0], special.expit(_ODDS)),
            family=model.family,
            time_label=time_label,
        ).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.0, 5.2

    def _rule(self, ax: Any) -> dict[int, Array]:
        """Set up the paper. Returns the fractions at the edges of the strips for 0 and 1."""
        height, fraction = partial(_height, self.paper), partial(_fraction, self.paper)
        low, high = height(self.limits or self.curves["estimate"].agg(["min", "max"]).to_numpy())
        span = high - low
        ticks: dict[float, str] = {}
        for tick in _TICKS:
            gaps = np.abs(height(list(ticks)) - height(tick))
            if low + span / 50 < height(tick) < high - span / 50 and (gaps > span / 14).all():
                ticks[tick] = _canvas.percent(tick)
        strips, limits = {}, fraction([low, high])
        for end, edge, width, words in ((0, low, -span, "None"), (1, high, span, "All")):
            if (self.points["observed"] == end).any():
                strips[end] = special.expit(
                    special.logit(fraction(edge)) + np.sign(width) * np.arange(2)
                )
                limits[end] = strips[end][1]
                ticks[float(special.expit(special.logit(strips[end]).mean()))] = words
                ax.axhspan(*strips[end], color="#EEEEEE", linewidth=0, zorder=0.6)
        # The strips lie on a straight extension of the paper, one unit of log odds wide.
        knots = special.logit(fraction([low, high]))
        beyond = 0.08 * span * (_ODDS - np.clip(_ODDS, *knots))
        paper = np.clip(self.paper, low, high) + beyond
        # The figure keeps its scale, and a pickle of it must name nothing private.
        up = partial(np.interp, xp=special.expit(_ODDS), fp=paper)
        down = partial(np.interp, xp=paper, fp=special.expit(_ODDS))
        ax.set_yscale("function", functions=(up, down))
        ax.set_yticks(sorted(ticks), [ticks[tick] for tick in sorted(ticks)], **_canvas.LITERAL)
        ax.set_ylim(*limits)
        return strips

    def _rule_time(self, ax: Any) -> Array:
        """Set up the axis of time. Returns the edges of the strip for age 0."""
        reach = list(self.points["time"][self.points["time"] > 0])
        for name, curve in self.curves.groupby("condition"):
            if name not in set(self.points["condition"]):  # the use condition
                rising = curve[
                    curve["estimate"].between(*np.quantile(curve["estimate"], [0.25, 0.5]))
                ]
                reach += list(rising["time"].iloc[[0, -1]])
        ends = np.log(np.clip([min(reach), max(reach)], 1e-100, 1e100))
        left, right = ends + (0.2 * np.ptp(ends) or 0.5) * np.array([-1, 1])
        strip = np.exp([left - 0.07 * (right - left) * (self.points["time"] == 0).any(), left])
        ax.set_xscale("log")
        ax.set_xlim(strip[0], np.exp(right))
        _canvas.plain_log_ticks(ax.xaxis)
        if strip[0] < strip[1]:
            ax.axvspan(*strip, color="#EEEEEE", linewidth=0, zorder=2.5)
            ticks = [tick for tick in ax.get_xticks() if 1.2 * strip[1] < tick < np.exp(right)]
            ax.set_xticks([np.sqrt(strip.prod()), *ticks], ["0", *map("{:g}".format, ticks)])
            ax.tick_params(axis="x", which="minor", bottom=False)
        return strip

    def _draw(self, ax: Any) -> None:
        age_zero, strips = self._rule_time(ax), self._rule(ax)
        groups = self.curves.groupby("condition", sort=False)
        area, kind = sizes(self.points)
        entries, corrected = [], []
        for i, ((name, curve), style) in enumerate(
            zip(groups, _canvas.styles(ax, len(groups)), strict=True)
        ):
            look = {"color": style.color, "ls": style.dashes}
            ax.plot(curve["time"], curve["estimate"], **look)
            own = (self.points["condition"] == name).to_numpy()
            points = self.points[own]
            if not len(points):
                entries.append((_canvas.key(**look), str(name)))
                continue
            # Within a strip the conditions are staggered, so that they do not hide each other.
            share = 0.25 + 0.5 * (i + 0.5) / len(groups)
            at_zero = np.exp(np.log(age_zero) @ [1 - share, share])
            points = points.assign(time=points["time"].mask(points["time"] == 0, at_zero))
            x, y = points["time"].to_numpy(), points["observed"].to_numpy(copy=True)
            for end, strip in strips.items():
                y[y == end] = special.expit(special.logit(strip) @ [1 - share, share])
            hollow = {"facecolors": "none", "edgecolors": style.color, "linewidths": 1.4}
            ax.scatter(x, y, area[own], marker=style.marker, zorder=3, **hollow)
            entries.append((_canvas.key(marker=style.marker, mfc="none", **look), str(name)))
            flagged = points["flagged"].to_numpy(bool)
            if flagged.any():
                ax.plot(x[flagged], y[flagged], zorder=3, **_RING)
            if len(moved := smoothed(points)):
                corrected.append((moved, _canvas.ISOTONIC | {"color": style.color}))
        for moved, look in corrected:
            ax.plot(moved["time"], moved["nonparametric"], zorder=3, **look)
        if corrected:
            entries.append((_canvas.key(**_canvas.ISOTONIC), "Isotonic estimate"))
        if self.points["flagged"].any():
            entries.append((_canvas.key(**_RING), "Flagged"))
        _canvas.label(ax, self.time_label, f"Fraction failed ({self.family} scale)")
        _canvas.legend(ax, entries, kind)
