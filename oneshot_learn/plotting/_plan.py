"""A test plan."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.inspected.lots import generations, previous_rows
from .._core.solver.table import Array, Table
from .._estimator.validation import check_table
from .._estimator.wrappers import as_rows
from . import _canvas
from ._canvas import COLORS, LITERAL, Display
from ._model import Model, describe, distinct

# With more bars than this there is no room to write on each.
_MOST_NAMED = 30


def _as_table(X: pd.DataFrame, *columns: Any) -> Table:
    """Lay out ``tau``, ``K``, ``n`` and ``since``, with a number for each condition."""
    codes = distinct(X)[1][:, None]
    return Table(*(np.asarray(column, dtype=float) for column in (codes, *columns)))


def _expected_failures(model: Model, X: pd.DataFrame, design: Table) -> Array:
    """Return the failures in each row. A lot loses those that fail, and those withdrawn."""
    end, start = (
        model.call("predict_failure_probability", X, t) for t in (design.tau, design.since)
    )
    start = np.where(design.since > 0, start, 0.0)
    chance = np.divide(end - start, 1 - start, out=np.ones_like(end), where=start < 1)
    previous, at_risk = previous_rows(design), design.K.copy()
    for rows in list(generations(previous))[1:]:
        before = previous[rows]
        withdrawn = (design.K - design.n)[before] - design.K[rows]
        at_risk[rows] = np.maximum(at_risk[before] * (1 - chance[before]) - withdrawn, 0)
    return at_risk * chance


def _groups(design: Table, names: list[str], failures: Any) -> pd.DataFrame:
    """Add up the devices at each condition and time."""
    rows = pd.DataFrame({"condition": design.X[:, 0].astype(int), "tau": design.tau, "K": design.K})
    rows["expected_failures"] = np.asarray(failures)
    if design.since.any():
        rows = rows.assign(since=design.since, new=design.K * (previous_rows(design) < 0))
    keys = [name for name in ("condition", "tau", "since") if name in rows]
    groups = rows[rows["K"] > 0].groupby(keys, as_index=False).sum()
    if not len(groups):
        raise ValueError("The plan holds no devices.")
    counts = dict.fromkeys(groups.columns.intersection(["K", "new"]), np.int64)
    return groups.assign(condition=np.array(names)[groups["condition"]]).astype(counts)


def _caption(group: Any) -> str:
    """Say how many devices a bar starts with, when it ends, and what is expected of it."""
    new = getattr(group, "new", group.K)
    devices = f"{new} device{'s' * (new != 1)}"
    who = devices if new == group.K else f"Survivors and {devices}" if new else "Survivors"
    return f"{who} at {group.tau:.5g}\n{group.expected_failures:.1f} to fail"


@dataclass(eq=False, repr=False, kw_only=True)
class PlanDisplay(Display):
    """A one-shot test as a schedule: a bar for each group, which ends at its inspection.

    A readout's bar starts at ``since``. The totals count each unit once.

    Build it with ``from_plan`` or ``from_estimator``.

    Attributes
    ----------
    groups : DataFrame
        ``condition``, ``tau``, ``K`` and ``expected_failures``. With readouts also ``since``, and
        the ``new`` units, which no earlier row holds.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import ExponentialOneShot
    >>> guess = ExponentialOneShot.from_params([3.0])
    >>> display = PlanDisplay.from_estimator(guess, None, [10, 20], 50, ax=Figure().subplots())
    >>> display.groups["expected_failures"].round(1).tolist()
    [19.6, 31.5]
    """

    groups: pd.DataFrame
    time_label: str = "Time"

    @classmethod
    def from_plan(cls, plan: Any, *, time_label: str = "Time", ax: Any = None) -> Self:
        """Plot a result of ``oneshot_learn.planning``.

        Parameters
        ----------
        plan : Plan, InspectionTimes or RequiredDevices
        time_label : str, default="Time"
        ax : matplotlib Axes, optional

        Returns
        -------
        PlanDisplay
        """
        table = getattr(plan, "table", None)
        if not isinstance(table, pd.DataFrame) or "expected_failures" not in table:
            raise TypeError(
                "plan must be a result of optimal_plan, optimal_inspection_times or "
                f"required_devices, got {type(plan).__name__}."
            )
        X = table.iloc[:, : table.columns.get_loc("tau")].drop(columns="since", errors="ignore")
        none = np.zeros(len(table))
        design = _as_table(X, table["tau"], table["K"], none, table.get("since", none))
        groups = _groups(design, describe(distinct(X)[0]), table["expected_failures"])
        return cls(groups=groups, time_label=time_label).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        tau: ArrayLike | None = None,
        K: ArrayLike | None = None,
        *,
        since: ArrayLike | None = None,
        time_label: str = "Time",
        ax: Any = None,
    ) -> Self:
        """Plot a design, with the failures that a model expects of it.

        Parameters
        ----------
        estimator : one-shot estimator or wrapper, fitted or built by ``from_params``
        X, tau, K, since : optional
            The design, as in ``sample``. By default the training test's, which an
            ``OutlierScreen`` that dropped rows does not keep.
        time_label : str, default="Time"
        ax : matplotlib Axes, optional

        Returns
        -------
        PlanDisplay
        """
        model = Model(estimator)
        if model.timed:
            raise TypeError("PlanDisplay needs a one-shot model. Use StepStressDisplay.")
        if X is None and tau is None and K is None and since is None:
            try:
                frame, *columns = model.data(None, None)[0][:5]
            except ValueError:
                raise ValueError("This model keeps no whole design. Pass X, tau and K.") from None
        elif tau is None or K is None:
            raise ValueError("A design needs its times tau and its numbers of devices K.")
        else:
            rows = None if X is None else np.empty((len(as_rows(X)), 0))
            table = check_table(rows, tau, K, 0, since)[0]
            frame, columns = model.frame(X, len(table.X)), [*table[1:4], table.starts]
        design = _as_table(frame, *columns)
        failures = _expected_failures(model, frame, design)
        groups = _groups(design, model.describe(distinct(frame)[0]), failures)
        return cls(groups=groups, time_label=time_label).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.5, 2.4 + 0.26 * min(len(self.groups), _MOST_NAMED)

    def _draw(self, ax: Any) -> None:
        groups = self.groups
        place, names = pd.factorize(groups["condition"])
        y = np.arange(len(groups)) + 0.5 * place
        named = len(groups) <= _MOST_NAMED
        colors = [COLORS[i if len(names) < len(COLORS) else 0] for i in place]
        since = groups.get("since", 0)
        bars = ax.barh(y, groups["tau"] - since, 0.7, since, color=colors, snap=False)
        if named:
            words = [_caption(group) for group in groups.itertuples()]
            if len(groups) > 8:
                words = [text.replace("\n", " (") + ")" for text in words]
            ax.bar_label(bars, words, padding=4, fontsize="small")
        shown = np.arange(0, len(names), 1 if named else -(-len(names) // 12))
        middles = np.bincount(place, y) / np.bincount(place)
        labels = [name.replace(", ", "\n") if len(names) <= 6 else name for name in names[shown]]
        ax.set_yticks(middles[shown], labels, fontsize="small", **LITERAL)
        ax.tick_params(axis="y", length=0)
        ax.set_ylim(y[-1] + 0.8, -0.8)
        ax.set_xlim(
            0, (1.05 if not named else 1.7 if len(groups) > 8 else 1.45) * groups["tau"].max() or 1
        )
        _canvas.label(ax, self.time_label, "")
        ax.grid(False, axis="y")
        total, failures = groups.get("new", groups["K"]).sum(), groups["expected_failures"].sum()
        title = f"{total} devices, of which {failures:.1f} are expected to fail"
        ax.set_title(title, loc="left", fontsize="medium")
