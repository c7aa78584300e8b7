"""Life against stress."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from .._core.solver.table import Array
from .._estimator.validation import check_fraction
from . import _canvas
from ._canvas import GREY, Display
from ._model import SLOW_METHODS, Model, describe, distinct


def _choose_stress(tested: pd.DataFrame, stress: str | int | None) -> str:
    numeric = [c for c in tested if is_numeric_dtype(tested[c]) and not is_bool_dtype(tested[c])]
    if stress is None and numeric:
        varied = [name for name in numeric if tested[name].nunique() > 1]
        measured = [name for name in varied if not tested[name].isin([0, 1]).all()]
        return (measured or varied or numeric)[0]
    if isinstance(stress, int | np.integer) and 0 <= stress < tested.shape[1]:
        stress = tested.columns[stress]
    if stress not in numeric:
        raise ValueError(f"stress must be one of the numeric columns {numeric}, got {stress!r}.")
    return str(stress)


def _within(held: pd.DataFrame, tested: pd.DataFrame) -> bool:
    """Say whether each numeric value held lies in the range of its column in the test."""
    numeric = held.select_dtypes("number")
    return all(tested[c].min() <= numeric[c].iloc[0] <= tested[c].max() for c in numeric)


def _along(base: pd.DataFrame, varied: list[str], stress: Array) -> pd.DataFrame:
    conditions = base.iloc[[0] * len(stress)].reset_index(drop=True)
    for column in varied:
        conditions[column] = stress
    return conditions


def _straighter_in_log(
    model: Model, base: pd.DataFrame, varied: list[str], low: float, high: float
) -> bool:
    """Say whether a wide range of stress needs a log axis, as under an inverse power law."""
    if not model.transformed or not 0 < 3 * low < high:
        return False
    stress = np.array([low, high, np.sqrt(low * high), (low + high) / 2])
    with np.errstate(all="ignore"):
        life = np.log(model.typical_life(_along(base, varied, stress)))
        in_log, as_is = np.abs(life[2:] - life[:2].mean())
    return bool(in_log < as_is)


@dataclass(eq=False, repr=False, kw_only=True)
class LifeStressDisplay(Display):
    """Life against one stress, with pointwise confidence bands, out to the use condition.

    A line is dashed where it is extrapolated. For a step-stress model the stress is constant.
    The legend names any assumed parameters, and any life that is zero or infinite.

    Build it with ``from_estimator``.

    Attributes
    ----------
    curves : DataFrame
        ``life`` (its name), ``stress``, ``estimate``, ``extrapolated`` and, if there are bands,
        ``lower`` and ``upper``.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import WeibullOneShot
    >>> from oneshot_learn.datasets import load_electro_explosive
    >>> model = WeibullOneShot().fit(*load_electro_explosive(return_X_y=True))
    >>> display = LifeStressDisplay.from_estimator(model, X_use=[[25]], ax=Figure().subplots())
    >>> display.ax_.get_xlabel()
    'temperature_c'
    """

    curves: pd.DataFrame
    tested: Array
    stress_label: str
    use: float | None = None
    confidence: float | None = None
    log_stress: bool = False
    note: str = ""
    time_label: str = "Time"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        *,
        X_use: ArrayLike | None = None,
        stress: str | int | None = None,
        q: ArrayLike = (0.1, 0.5),
        mean: bool = False,
        confidence: float | None = 0.95,
        method: str = "log",
        random_state: Any = None,
        time_label: str = "Time",
        ax: Any = None,
    ) -> Self:
        """Plot the life that a fitted model predicts along one stress.

        Parameters
        ----------
        estimator : fitted estimator or wrapper
        X : array-like of shape (rows, columns), optional
            The conditions of the test. By default the training test's.
        X_use : array-like of shape (1, columns), optional
            The use condition. The other stresses are held at it, or else at the tested
            condition with the longest life.
        stress : str or int, optional
            The column to vary. By default the first that varies and is not an indicator.
        q : float or sequence of float, default=(0.1, 0.5)
            A line for the time by which each of these fractions has failed.
        mean : bool, default=False
            Add the mean life. The legend says if it is infinite.
        confidence : float or None, default=0.95
            The level of the bands. None draws none, as does a model built by ``from_params``.
        method, random_state
            As in ``quantile_interval``.
        time_label : str, default="Time"
            The unit of life, for the vertical axis.
        ax : matplotlib Axes, optional

        Returns
        -------
        LifeStressDisplay
        """
        model = Model(estimator)
        if not model.names:
            raise ValueError("The model has no stress to plot life against.")
        tested = distinct(model.conditions(X))[0]
        if X_use is None:
            base = tested.iloc[[np.argmax(model.typical_life(tested))]]
        else:
            base = model.one_condition(X_use)
        if model.stepped and stress is not None:
            raise ValueError("A step-stress model has one stress, so leave stress unset.")
        varied = list(tested) if model.stepped else [_choose_stress(tested, stress)]
        levels, held = np.unique(tested[varied].to_numpy(float)), base.drop(columns=varied)
        use = [] if X_use is None else np.unique(base[varied].to_numpy(float)).tolist()
        if len(use) > 1:
            raise ValueError("X_use must be one constant stress, like [[288]], not a profile.")
        ends = np.r_[levels[[0, -1]], use]
        if not np.ptp(ends):
            raise ValueError(f"X and X_use hold only one level of {varied[0]!r}. Give two or more.")
        log = _straighter_in_log(model, base, varied, ends.min(), ends.max())
        spaced = np.geomspace if log else np.linspace
        grid = np.union1d(
            spaced(ends.min(), ends.max(), 20 if method in SLOW_METHODS else 100), ends
        )
        conditions = _along(base, varied, grid)

        lives: dict[str, tuple[Any, ...]] = {}
        for fraction in sorted((check_fraction(f, "q") for f in np.ravel(q)), reverse=True):
            words = "Median life" if fraction == 0.5 else f"B{100 * fraction:.6g} life"
            lives[words] = ("quantile", fraction)
        if mean:
            lives["Mean life"] = ("mean",)
        if not lives:
            raise ValueError("There is nothing to plot: q is empty, and mean is False.")
        confidence = confidence if model.has_data else None
        options = {"confidence": confidence, "method": method, "random_state": random_state}
        outside = (grid < levels[0]) | (grid > levels[-1]) | (not _within(held, tested))
        parts = []
        for words, (kind, *args) in lives.items():
            if confidence is None:
                columns = {"estimate": model.call(f"predict_{kind}", conditions, *args)}
            else:
                bounds = model.call(f"{kind}_interval", conditions, *args, **options)
                columns = {c: bounds[c].to_numpy() for c in ("estimate", "lower", "upper")}
            columns = {"life": words, "stress": grid, **columns, "extrapolated": outside}
            parts.append(pd.DataFrame(columns))
        notes = [f"At {describe(held)[0]}"] if held.shape[1] else []
        notes += [f"Assumed: {', '.join(model.assumed)}"] if model.assumed else []
        return cls(
            curves=pd.concat(parts, ignore_index=True),
            tested=levels,
            stress_label=model.stress_name if model.stepped else varied[0],
            use=use[0] if use else None,
            confidence=confidence,
            log_stress=log,
            note="\n".join(notes),
            time_label=time_label,
        ).plot(ax)

    def _limits(self) -> tuple[float, float]:
        """Return a range of life that holds the lines, and the bands unless they dwarf them."""
        lives = self.curves["estimate"].to_numpy()
        lives = lives[np.isfinite(lives) & (lives > 0)]
        if not len(lives):
            raise ValueError(
                "Life is infinite or zero at every stress, so it cannot be plotted. With duds or "
                "immune units, choose a q above the duds, and below the share that can fail."
            )
        bounds = self.curves.loc[self.curves["estimate"].between(0, np.inf, inclusive="neither")]
        bounds = bounds.filter(["estimate", "lower", "upper"]).to_numpy()
        low, high = max(np.nanmin(bounds), lives.min() / 100), np.nanmax(bounds)
        high = min(high, 100 * min(lives.max(), 1e200))
        margin = max(np.exp(0.08 * (np.log(high) - np.log(low))), 1.1)
        return low / margin, high * margin

    def _draw(self, ax: Any) -> None:
        low, high = self._limits()
        ax.set_yscale("log")
        ax.set_ylim(low, high)
        groups = self.curves.groupby("life", sort=False)
        entries = []
        for (name, curve), style in zip(groups, _canvas.styles(ax, len(groups)), strict=True):
            finite = curve["estimate"].between(0, np.inf, inclusive="neither")
            outside = curve["extrapolated"]
            x, y = curve["stress"], curve["estimate"].where(finite)
            if "lower" in curve:  # a bound of 0 or infinity runs off the edge
                bounds = curve[["lower", "upper"]].clip(low / 2, 2 * high)
                _canvas.band(ax, x[finite], bounds[finite], style.color)
            joined = outside | outside.shift(fill_value=False) | outside.shift(-1, fill_value=False)
            ax.plot(x, y.where(~outside), color=style.color)
            ax.plot(x, y.where(joined), color=style.color, ls="--")
            marked = x == (x.iloc[0] if self.use is None else self.use)
            ax.plot(x[marked], y[marked], color=style.color, marker=style.marker, ls="", zorder=3)
            words = str(name)
            if not finite.all():
                end = "zero" if (curve["estimate"] == 0).any() else "infinite"
                words += f" ({end} where not drawn)" if finite.any() else f" ({end})"
            entries.append((_canvas.key(color=style.color, marker=style.marker), words))
        entries += _canvas.band_entry(self.confidence)
        if self.curves["extrapolated"].any():
            entries.append((_canvas.key(ls="--"), "Extrapolated"))
        rug = {"color": GREY, "marker": "|", "ms": 10, "mew": 1.5, "ls": ""}
        floor = np.full(len(self.tested), 0.025)
        ax.plot(self.tested, floor, transform=ax.get_xaxis_transform(), scaley=False, **rug)
        entries.append((_canvas.key(**rug), "Tested levels"))
        if self.use is not None:
            line = ax.axvline(self.use, color=GREY, ls=":", linewidth=1.1)
            entries.append((line, f"Use condition, {self.use:g}"))
        if self.log_stress:
            ax.set_xscale("log")
            _canvas.plain_log_ticks(ax.xaxis)
        _canvas.plain_log_ticks(ax.yaxis)
        _canvas.label(ax, self.stress_label, self.time_label)
        _canvas.legend(ax, entries, self.note, ncols=2)
