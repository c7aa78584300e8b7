"""Reliability and hazard against time."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.solver.table import Array
from .._estimator.validation import as_floats, check_number
from . import _canvas
from ._canvas import COLORS, GREY, Display, Entry
from ._model import SLOW_METHODS, Model, distinct


def _chosen(model: Model, X: Any) -> tuple[pd.DataFrame, str]:
    """Return as many conditions as there are colours, and a note if that is not all."""
    conditions = distinct(model.conditions(X))[0]
    if len(conditions) <= len(COLORS):
        return conditions, ""
    by_life = np.argsort(model.typical_life(conditions))
    spread = np.linspace(0, len(conditions) - 1, len(COLORS)).round().astype(int)
    note = f"{len(COLORS)} of {len(conditions)} conditions"
    return conditions.iloc[np.sort(by_life[spread])], note


def _times(
    model: Model, X: pd.DataFrame, t: Any, mission: float | None, count: int
) -> tuple[Array, bool]:
    """Return the times to draw, and whether they need a log axis."""
    if t is not None and np.ndim(t):
        times = np.unique(as_floats(t, "t"))
        if len(times) < 2:
            raise ValueError("t must be the last time to draw, or two or more different times.")
        return times, bool(times[0] > 0 and times[-1] > 30 * np.median(times))
    early, median, late = model.ageing(X, [0.01, 0.5, 0.97]).T
    end = late.max() if t is None else check_number(t, "t", positive=True)
    end = min(max(end, 1.05 * (mission or 0)), 1e150)
    log = t is None and end > 25 * median.min()
    start = max(min(early.min(), (mission or np.inf) / 2), 1e-150) if log else 0.0
    if t is None and mission is None and early.min() > 0.8 * end:  # lives are nearly all alike
        start = 2 * early.min() - end
    times = np.geomspace(start, end, count) if log else np.linspace(start, end, count)
    # The hazard jumps, and the reliability bends, where the stress changes.
    changes = model.change_times[(model.change_times > start) & (model.change_times < end)]
    return np.unique(np.r_[times, changes, changes * (1 + 1e-9), mission or start]), log


def _stack(
    model: Model, X: pd.DataFrame, times: Array, name: str | None, **columns: Any
) -> pd.DataFrame:
    """Lay out ``(conditions, times)`` values as one long table."""
    names = [": ".join(filter(None, [name, words])) or "Estimate" for words in model.describe(X)]
    keys = {"condition": np.repeat(names, len(times)), "time": np.tile(times, len(X))}
    return pd.DataFrame(keys | {column: np.ravel(values) for column, values in columns.items()})


def _draw_curves(ax: Any, curves: pd.DataFrame, log_time: bool) -> list[Entry]:
    groups = curves.groupby("condition", sort=False)
    entries = []
    for (name, curve), style in zip(groups, _canvas.styles(ax, len(groups)), strict=True):
        _canvas.band(ax, curve["time"], curve, style.color, 0.16 if len(groups) < 4 else 0.08)
        drawn = "estimate"
        if "lower" in curve and curve["estimate"].isna().all():  # the line is the band's edge
            drawn = "lower" if curve["lower"].iloc[-1] > 0 or curve["upper"].min() == 1 else "upper"
            name = f"{drawn.capitalize()} bound" + f", {name}" * (name != "Estimate")
        [line] = ax.plot(curve["time"], curve[drawn], color=style.color, ls=style.dashes)
        entries.append((line, str(name)))
    ax.set_xmargin(0)
    if log_time:
        ax.set_xscale("log")
        _canvas.plain_log_ticks(ax.xaxis)
    return entries


@dataclass(eq=False, repr=False, kw_only=True)
class ReliabilityDisplay(Display):
    """Reliability against time at each condition, with pointwise confidence bands.

    Build it with ``from_estimator``.

    Attributes
    ----------
    curves : DataFrame
        ``condition``, ``time``, ``estimate`` and, if there are bands, ``lower`` and ``upper``.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> ReliabilityDisplay.from_estimator(model, ax=Figure().subplots()).ax_.get_ylabel()
    'Reliability'
    """

    curves: pd.DataFrame
    confidence: float | None = None
    mission_time: float | None = None
    log_time: bool = False
    note: str = ""
    time_label: str = "Time"
    side: str = "two-sided"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        *,
        t: ArrayLike | None = None,
        mission_time: float | None = None,
        confidence: float | Literal["auto"] | None = "auto",
        method: str = "logit",
        side: str = "two-sided",
        random_state: Any = None,
        name: str | None = None,
        time_label: str = "Time",
        ax: Any = None,
    ) -> Self:
        """Plot the reliability of a fitted model.

        Parameters
        ----------
        estimator : fitted estimator or wrapper
        X : array-like of shape (rows, columns), optional
            The conditions, in the user's units; by default those of the test. Of more than eight,
            eight are drawn, from the shortest life to the longest.
        t : float or array-like, optional
            The last time to draw, or all the times. By default, until 97% of the units that age
            have failed.
        mission_time : float, optional
            A time to mark.
        confidence : float, "auto" or None, default="auto"
            The level of the bands. "auto" is 0.95 for up to three conditions; more bands would
            hide each other. None draws none, as does a model built by ``from_params``.
        method, side, random_state
            As in ``reliability_interval``. For a test with no failures, ``method="exact"`` draws
            the bound in place of an estimate.
        name : str, optional
            Starts each legend entry, to tell apart models that share ``ax``.
        time_label : str, default="Time"
        ax : matplotlib Axes, optional

        Returns
        -------
        ReliabilityDisplay
        """
        model = Model(estimator, bound_only=method == "exact" and confidence is not None)
        conditions, note = _chosen(model, X)
        if mission_time is not None:
            mission_time = check_number(mission_time, "mission_time", positive=True)
        times, log = _times(
            model, conditions, t, mission_time, 50 if method in SLOW_METHODS else 200
        )
        if confidence == "auto":
            confidence = 0.95 if len(conditions) <= 3 or model.bound_only else None
        if confidence is None or not model.has_data:
            confidence = None
            columns = {"estimate": model.call("predict_reliability", conditions, times[None])}
        else:
            options = {"confidence": confidence, "method": method, "random_state": random_state}
            bounds = model.call(
                "reliability_interval", conditions, times[None], side=side, **options
            )
            columns = dict(bounds[["estimate", "lower", "upper"]].items())
        return cls(
            curves=_stack(model, conditions, times, name, **columns),
            confidence=confidence,
            mission_time=mission_time,
            log_time=log,
            note=note,
            time_label=time_label,
            side=side,
        ).plot(ax)

    def _draw(self, ax: Any) -> None:
        # A mission that nearly all survive would be a flat line on the whole range.
        low = self.curves.get("lower", self.curves["estimate"]).min()
        low = low if 0.5 < low < 1 else 0.0
        bottom = min(low - 0.02 * (1 - low), ax.get_ylim()[0] if ax.lines else 1.0)
        entries = _draw_curves(ax, self.curves, self.log_time)
        entries += _canvas.band_entry(self.confidence, self.side)
        if self.mission_time is not None:
            line = ax.axvline(self.mission_time, color=GREY, linewidth=0.9)
            entries.append((line, f"Mission time, {self.mission_time:g}"))
        ax.set_ylim(bottom, 1 + 0.02 * (1 - bottom))
        ax.ticklabel_format(axis="y", useOffset=False)
        _canvas.label(ax, self.time_label, "Reliability")
        _canvas.legend(ax, entries, self.note)


@dataclass(eq=False, repr=False, kw_only=True)
class HazardDisplay(Display):
    """The failure rate of the survivors against time, at each condition.

    Build it with ``from_estimator``.

    Attributes
    ----------
    curves : DataFrame
        ``condition``, ``time`` and ``estimate``.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import ExponentialOneShot
    >>> model = ExponentialOneShot.from_params([0.0])
    >>> HazardDisplay.from_estimator(model, t=[1, 2], ax=Figure().subplots()).curves
      condition  time  estimate
    0  Estimate   1.0       1.0
    1  Estimate   2.0       1.0
    """

    curves: pd.DataFrame
    log_time: bool = False
    note: str = ""
    time_label: str = "Time"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        *,
        t: ArrayLike | None = None,
        name: str | None = None,
        time_label: str = "Time",
        ax: Any = None,
    ) -> Self:
        """Plot the hazard rate of a fitted model.

        Parameters
        ----------
        estimator, X, t, name, time_label, ax
            As in ``ReliabilityDisplay.from_estimator``. Unless ``t`` is given, a curve ends
            when 99.9% have failed.

        Returns
        -------
        HazardDisplay
        """
        model = Model(estimator)
        conditions, note = _chosen(model, X)
        times, log = _times(model, conditions, t, None, 400)
        hazard = model.call("predict_hazard", conditions, times[None])
        curves = _stack(model, conditions, times, name, estimate=hazard)
        shown = np.isfinite(hazard)
        if t is None:  # the rate of the last few survivors would dwarf every other curve
            shown &= model.call("predict_reliability", conditions, times[None]) >= 0.001
        curves = curves[shown.ravel()].reset_index(drop=True)
        return cls(curves=curves, log_time=log, note=note, time_label=time_label).plot(ax)

    def _draw(self, ax: Any) -> None:
        entries = _draw_curves(ax, self.curves, self.log_time)
        rates = self.curves[self.curves["estimate"] > 0]
        typical = rates.groupby("condition")["estimate"].median().min()
        highest = rates["estimate"].max()
        if highest > 30 * typical or ax.get_yscale() == "log":
            ax.set_yscale("log", nonpositive="mask")
            if len(ax.lines) == len(entries):
                ax.set_ylim(max(rates["estimate"].min(), typical / 100) / 1.5, 1.5 * highest)
            _canvas.plain_log_ticks(ax.yaxis)
        else:
            ax.update_datalim([(self.curves["time"].min(), 0)])
            ax.autoscale(axis="y")
            ax.set_ylim(bottom=0)
        _canvas.label(ax, self.time_label, "Hazard rate, per unit of time")
        _canvas.legend(ax, entries, self.note)
