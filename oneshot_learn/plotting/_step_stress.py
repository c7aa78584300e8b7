"""A step profile, above its empirical and fitted distribution."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _canvas
from ._canvas import COLORS, GREY, Display
from ._model import Model, distinct


@dataclass(eq=False, repr=False, kw_only=True)
class StepStressDisplay(Display):
    """Each stress profile of a test, above its Kaplan-Meier and fitted fractions failed.

    Build it with ``from_estimator``.

    Attributes
    ----------
    curves : DataFrame
        ``condition``, ``time``, ``estimate`` and, if there are bands, ``lower`` and ``upper``.
    empirical : DataFrame
        ``condition``, ``time`` and the fraction ``observed`` from then on.
    profiles : DataFrame
        ``condition``, ``time`` and the ``stress`` from then on; empty if there is no stress.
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
        estimator : fitted step-stress estimator or wrapper
        X, y : optional
            A test of up to eight profiles, with the packed target. By default the training
            test, which a pipeline does not keep.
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
        if not model.stepped:
            raise TypeError(
                f"StepStressDisplay needs a step-stress model, got {type(model.estimator).__name__}"
                ". For a one-shot test, use ProbabilityDisplay."
            )
        data = model.data(X, y).informative()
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
            steps = rows.empirical()
            failed = np.r_[0.0, steps["after"]]
            edges = {"condition": name, "time": np.r_[0.0, steps["time"], rows.tau.max()]}
            empirical.append(pd.DataFrame({**edges, "observed": np.r_[failed, failed[-1]]}))
            if model.names:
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
        entries.append((_canvas.key(color="#222222", linewidth=0.9), "Observed (Kaplan-Meier)"))
        _canvas.legend(ax, entries + _canvas.band_entry(self.confidence))
