"""A test plan."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._estimator.validation import check_table
from .._estimator.wrappers import as_rows
from . import _canvas
from ._canvas import COLORS, LITERAL, Display
from ._model import Model, describe, distinct

# With more bars than this there is no room to write on each.
_MOST_NAMED = 30


def _groups(X: pd.DataFrame, tau: Any, K: Any, failures: Any) -> pd.DataFrame:
    """Add up the devices at each condition and time."""
    conditions, place = distinct(X)
    rows = pd.DataFrame({"condition": place, "tau": tau, "K": K, "expected_failures": failures})
    groups = rows[rows["K"] > 0].groupby(["condition", "tau"], as_index=False).sum()
    if not len(groups):
        raise ValueError("The plan holds no devices.")
    names = np.array(describe(conditions))[groups["condition"]]
    return groups.assign(condition=names).astype({"K": np.int64})


@dataclass(eq=False, repr=False, kw_only=True)
class PlanDisplay(Display):
    """A one-shot test as a schedule: a bar for each group, which ends at its inspection.

    Build it with ``from_plan`` or ``from_estimator``.

    Attributes
    ----------
    groups : DataFrame
        ``condition``, ``tau``, ``K`` and ``expected_failures``.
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
        X = table.iloc[:, : table.columns.get_loc("tau")]
        groups = _groups(X, table["tau"], table["K"], table["expected_failures"])
        return cls(groups=groups, time_label=time_label).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        tau: ArrayLike | None = None,
        K: ArrayLike | None = None,
        *,
        time_label: str = "Time",
        ax: Any = None,
    ) -> Self:
        """Plot a design, with the failures that a model expects of it.

        Parameters
        ----------
        estimator : one-shot estimator or wrapper, fitted or built by ``from_params``
        X, tau, K : optional
            The design, as in ``fit``. By default the training test's, which is not kept by a
            pipeline, or by an ``OutlierScreen`` that dropped rows.
        time_label : str, default="Time"
        ax : matplotlib Axes, optional

        Returns
        -------
        PlanDisplay
        """
        model = Model(estimator)
        if model.stepped:
            raise TypeError("PlanDisplay needs a one-shot model. Use StepStressDisplay.")
        if X is None and tau is None and K is None:
            try:
                frame, times, devices, *_ = model.data(None, None)
            except ValueError:
                raise ValueError("This model keeps no whole design. Pass X, tau and K.") from None
        elif tau is None or K is None:
            raise ValueError("A design needs its times tau and its numbers of devices K.")
        else:
            rows = None if X is None else np.empty((len(as_rows(X)), 0))
            times, devices = check_table(rows, tau, K, 0)[0][1:3]
            frame = model.frame(X, len(times))
        failures = devices * model.call("predict_failure_probability", frame, times)
        return cls(groups=_groups(frame, times, devices, failures), time_label=time_label).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.5, 2.4 + 0.26 * min(len(self.groups), _MOST_NAMED)

    def _draw(self, ax: Any) -> None:
        groups = self.groups
        place, names = pd.factorize(groups["condition"])
        y = np.arange(len(groups)) + 0.5 * place
        named = len(groups) <= _MOST_NAMED
        colors = [COLORS[i if len(names) < len(COLORS) else 0] for i in place]
        bars = ax.barh(y, groups["tau"], height=0.7, color=colors, snap=False)
        if named:
            words = [
                f"{g.K} device{'s' * (g.K != 1)} at {g.tau:.5g}\n{g.expected_failures:.1f} to fail"
                for g in groups.itertuples()
            ]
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
        total, failures = groups["K"].sum(), groups["expected_failures"].sum()
        title = f"{total} devices, of which {failures:.1f} are expected to fail"
        ax.set_title(title, loc="left", fontsize="medium")
