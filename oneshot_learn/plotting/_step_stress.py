"""A step profile, above its empirical and fitted distribution."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _canvas
from ._canvas import COLORS, GREY, Display
from ._model import Model, distinct
from ._observed import inspections, kaplan_meier


@dataclass(eq=False, repr=False, kw_only=True)
class StepStressDisplay(Display):
    """Each stress profile of a test, above its observed and fitted fractions failed.

    Exact times give a Kaplan-Meier curve. One-shot devices and readouts under ``change_times``
    give a point at each inspection: the isotonic estimate, or the product limit. An exact-times
    model with constant stresses is drawn without the panel of the stress.

    Build it with ``from_estimator``.

    Attributes
    ----------
    curves : DataFrame
        ``condition``, ``time``, ``estimate`` and, if there are bands, ``lower`` and ``upper``.
    empirical : DataFrame
        ``condition``, ``time`` and the fraction ``observed``: from then on, or if the units were
        ``inspected``, at that time alone.
    profiles : DataFrame
        ``condition``, ``time`` and the ``stress`` from then on; empty if there are no steps.
    ax_, figure_ : matplotlib Axes and Figure
    axes_ : list of Axes
        The panel of the stress, if any, and then ``ax_``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import WeibullStepStress
    >>> from oneshot_learn.datasets import load_solar_lighting
    >>> model = WeibullStepStress(change_times=[5]).fit(*load_solar_lighting(return_X_y=True))
    >>> display = StepStressDisplay.from_estimator(model, ax=Figure().subplots())
    >>> display.profiles["stress"].tolist()
    [293.0, 353.0, 353.0]
    """

    curves: pd.DataFrame
    empirical: pd.DataFrame
    profiles: pd.DataFrame
    stress_label: str = "stress"
    confidence: float | None = None
    time_label: str = "Time"
    inspected: bool = False

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        confidence: float | None = 0.95,
        time_label: str = "Time",
        ax: Any = None,
    ) -> Self:
        """Plot a step-stress test and its fit.

        Parameters
        ----------
        estimator : fitted estimator or wrapper
            For exact times, or with ``change_times``.
        X, y : optional
            A test of up to eight profiles, with the packed target. By default the training
            test.
        confidence : float or None, default=0.95
            The level of the bands. None draws none, as does a model built by ``from_params``.
        time_label : str, default="Time"
        ax : matplotlib Axes, optional
            It gives up its top to the panel of the stress.

        Returns
        -------
        StepStressDisplay
        """
        model = Model(estimator)
        if not (model.stepped or model.timed):
            raise TypeError(
                f"StepStressDisplay needs a step-stress model, got {type(model.estimator).__name__}"
                ". For a one-shot test with no change_times, use ProbabilityDisplay."
            )
        data = model.informative(model.data(X, y)[0])
        conditions, place = distinct(data.X)
        if len(conditions) > len(COLORS):
            raise ValueError(
                f"The test has {len(conditions)} profiles, and only {len(COLORS)} can be told "
                "apart. Pass the rows of some as X and y, or use ProbabilityDisplay."
            )
        confidence = confidence if model.has_data else None
        end = data.tau.max()
        starts = np.r_[0.0, model.change_times[model.change_times < end]]
        times = np.union1d(np.linspace(0, end, 300), starts)
        curves, empirical, profiles = [], [], []
        for i, name in enumerate(model.describe(conditions)):
            profile, rows = conditions.iloc[[i]], data.take(place == i)
            if confidence is None:
                fit = pd.DataFrame(
                    {"estimate": model.call("predict_failure_probability", profile, times)}
                )
            else:
                fit = model.call(
                    "failure_probability_interval", profile, times, confidence=confidence
                ).drop(columns="std_error")
            curves.append(pd.DataFrame({"condition": name, "time": times, **fit}))
            if model.timed:
                steps = kaplan_meier(rows)
                failed = np.r_[0.0, steps["after"]]
                seen = np.r_[0.0, steps["time"], rows.tau.max()], np.r_[failed, failed[-1]]
            else:
                points = inspections(rows, partial(model.call, "predict_reliability", profile))
                seen = points["time"].to_numpy(), points["observed"].to_numpy()
            empirical.append(
                pd.DataFrame({"condition": name, "time": seen[0], "observed": seen[1]})
            )
            if model.stepped and model.names:
                stress = profile.to_numpy(float)[0, : len(starts)]
                edges = {"condition": name, "time": np.r_[starts, end]}
                profiles.append(pd.DataFrame({**edges, "stress": np.r_[stress, stress[-1]]}))
        return cls(
            curves=pd.concat(curves, ignore_index=True),
            empirical=pd.concat(empirical, ignore_index=True),
            profiles=pd.concat(profiles, ignore_index=True) if profiles else pd.DataFrame(),
            stress_label=model.stress_name,
            confidence=confidence,
            time_label=time_label,
            inspected=not model.timed,
        ).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.0, 5.4

    def _draw(self, ax: Any) -> None:
        stressed = len(self.profiles) > 0
        self.axes_ = _canvas.panels(ax, 2, (1, 3), own=1) if stressed else [ax]
        groups, top = self.curves.groupby("condition", sort=False), self.axes_[0]
        entries = []
        for (name, curve), style in zip(groups, _canvas.styles(ax, len(groups)), strict=True):
            look = {"color": style.color, "ls": style.dashes}
            _canvas.band(ax, curve["time"], curve, style.color)
            [line] = ax.plot(curve["time"], curve["estimate"], linewidth=2, **look)
            entries.append((line, f"Fitted, {name}" if name else "Fitted"))
            steps = self.empirical[self.empirical["condition"] == name]
            color = style.color if len(groups) > 1 else "#222222"
            if self.inspected:  # nothing is known between inspections
                mark = {"marker": style.marker, "mfc": "none", "mew": 1.4, "ls": ""}
                ax.plot(steps["time"], steps["observed"], color=color, clip_on=False, **mark)
            else:
                ax.step(steps["time"], steps["observed"], where="post", color=color, linewidth=0.9)
            if stressed:
                steps = self.profiles[self.profiles["condition"] == name]
                top.step(steps["time"], steps["stress"], where="post", linewidth=2, **look)
        if stressed:
            for change in np.unique(self.profiles["time"])[1:-1]:
                ax.axvline(change, color=GREY, ls=":", linewidth=0.9)
            levels = np.unique(self.profiles["stress"])
            if 1 < len(levels) <= 4 and np.diff(levels).min() > np.ptp(levels) / 5:
                top.set_yticks(levels)
            top.set_ymargin(0.2)
            _canvas.title_panels([top], [self.stress_label], "")
        ax.set_xlim(0, self.curves["time"].max())
        ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
        _canvas.percent_ticks(ax.yaxis)
        _canvas.label(ax, self.time_label, "Fraction failed")
        if self.inspected:
            mark = {"marker": "o", "mfc": "none", "mew": 1.4, "ls": ""}
            entries.append((_canvas.key(color="#222222", **mark), "Observed (non-parametric)"))
        else:
            entries.append((_canvas.key(color="#222222", linewidth=0.9), "Observed (Kaplan-Meier)"))
        _canvas.legend(ax, entries + _canvas.band_entry(self.confidence))
