"""Plots of the parameters: along beta, under contamination, and in pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._estimator.nested_fit import fit_nest
from .._estimator.validation import check_fraction, make_target
from ..inference import confidence_ellipse, influence
from ..model_selection import BetaSearch
from . import _canvas
from ._canvas import COLORS, GREY, Display
from ._model import Model

_ABOVE_TITLE: dict[str, Any] = {
    "loc": "lower center",
    "bbox_to_anchor": (0.5, 1),
    "borderaxespad": 2.2,
}
_CRITERIA = {
    "warwick_jones": "Warwick-Jones criterion",
    "iterated_warwick_jones": "Iterated Warwick-Jones criterion",
    "max_ae": "Largest absolute error",
    "rmse": "Root mean square error",
    "cv": "Cross-validated loss",
}


def _select(model: Model, labels: str | Sequence[str] | None) -> list[str]:
    known = list(model.estimator.params_.index)
    chosen = (
        (model.free or known)
        if labels is None
        else [labels]
        if isinstance(labels, str)
        else list(labels)
    )
    if not chosen or any(label not in known for label in chosen):
        raise ValueError(f"labels must be among the parameters {known}, got {chosen}.")
    return list(dict.fromkeys(chosen))


@dataclass(eq=False, repr=False, kw_only=True)
class BetaPathDisplay(Display):
    """The criterion for beta, and each estimate, along a grid of betas.

    A beta with no fit leaves a gap. Build it with ``from_estimator``.

    Attributes
    ----------
    path : DataFrame
        By beta: the ``criterion``, and a column for each parameter.
    ax_, figure_ : matplotlib Axes and Figure
    axes_ : list of Axes
        ``ax_``, which holds the criterion, and then a panel for each parameter.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> BetaPathDisplay.from_estimator(model, ax=Figure().subplots()).path.columns.tolist()
    ['criterion', 'scale:intercept', 'shape:intercept']
    """

    path: pd.DataFrame
    beta: float
    criterion: str

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        betas: ArrayLike | None = None,
        labels: str | Sequence[str] | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot the path of a search for beta, and mark the model's own.

        Parameters
        ----------
        estimator : fitted estimator or wrapper
            If it holds no ``BetaSearch``, a default one is run on the rows that it fitted.
        betas : sequence of float, optional
            The grid of that default search.
        labels : str or sequence of str, optional
            The parameters to show; by default all that ``assume`` does not fix.
        ax : matplotlib Axes, optional
            Its space is divided among the panels.

        Returns
        -------
        BetaPathDisplay
        """
        model = Model(estimator)
        chosen = _select(model, labels)
        search = next((level for level in model.levels if isinstance(level, BetaSearch)), None)
        if search is None:
            X, tau, K, n, since, *_ = model.training()
            y = make_target(tau, K, n, since if since.any() else None)
            # Its warnings would be about the beta that it chooses, which the user's model has not.
            search = BetaSearch(model.estimator, betas)
            fit_nest(search, X if X.shape[1] else None, y, silent=True)
        elif betas is not None:
            raise ValueError("The model's BetaSearch has its own grid, so leave betas unset.")
        results = pd.DataFrame(search.cv_results_).set_index("beta").sort_index()
        path = results[["criterion", *chosen]]
        criterion = _CRITERIA[search.criterion]
        return cls(path=path.where(np.isfinite(path)), beta=model.beta, criterion=criterion).plot(
            ax
        )

    def _size(self) -> tuple[float, float]:
        return _canvas.grid_size(self.path.shape[1])

    def _draw(self, ax: Any) -> None:
        self.axes_ = _canvas.panels(ax, self.path.shape[1])
        for panel, (_, values) in zip(self.axes_, self.path.items(), strict=True):
            color, marker = (COLORS[1], "s") if panel is ax else (COLORS[0], "o")
            panel.plot(values.index, values, color=color, marker=marker, ms=4)
            panel.axvline(self.beta, color=GREY, ls=":", linewidth=1.2)
            panel.ticklabel_format(axis="y", useOffset=False)
        titles = [self.criterion, *self.path.columns[1:]]
        _canvas.title_panels(self.axes_, titles, f"beta (dotted: the model's, {self.beta:g})")


@dataclass(eq=False, repr=False, kw_only=True)
class InfluenceDisplay(Display):
    """How contamination moves each estimate: by row and outcome, or by time of failure.

    Build it with ``from_estimator``.

    Attributes
    ----------
    influence : DataFrame
        As from ``inference.influence``.
    ax_, figure_ : matplotlib Axes and Figure
    axes_ : list of Axes
        A panel for each parameter, of which ``ax_`` is the first.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> len(InfluenceDisplay.from_estimator(model, ax=Figure().subplots()).axes_)
    2
    """

    influence: pd.DataFrame
    time_label: str = "Time"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        labels: str | Sequence[str] | None = None,
        t: ArrayLike | None = None,
        profile: ArrayLike | None = None,
        time_label: str = "Time",
        ax: Any = None,
    ) -> Self:
        """Plot the influence function of a fitted model.

        Parameters
        ----------
        estimator : fitted estimator or wrapper
        labels : str or sequence of str, optional
            The parameters to show; by default all that ``assume`` does not fix.
        t, profile : optional
            For a model of exact times, as in ``inference.influence``.
        time_label : str, default="Time"
            For a model of exact times.
        ax : matplotlib Axes, optional
            Its space is divided among the panels.

        Returns
        -------
        InfluenceDisplay
        """
        model = Model(estimator)
        given = {"t": t, "profile": profile}
        options: dict[str, Any] = {k: value for k, value in given.items() if value is not None}
        if options and not model.timed:
            raise ValueError("t and profile apply only to a step-stress or exact-times model.")
        table = influence(estimator, **options)[_select(model, labels)]
        return cls(influence=table, time_label=time_label).plot(ax)

    def _size(self) -> tuple[float, float]:
        return _canvas.grid_size(self.influence.shape[1])

    def _draw(self, ax: Any) -> None:
        table = self.influence
        self.axes_ = _canvas.panels(ax, table.shape[1])
        by_row = "outcome" in table.index.names
        for panel, (_, values) in zip(self.axes_, table.items(), strict=True):
            panel.axhline(0, color=GREY, linewidth=0.8)
            if not by_row:
                values = values.sort_index()
                panel.plot(values.index, values, color=COLORS[0])
                continue
            panel.set_ymargin(0.1)
            entries = []
            for outcome, color, marker in (
                ("failure", COLORS[1], "X"),
                ("survival", COLORS[0], "o"),
            ):
                part = values.xs(outcome, level="outcome")
                few = len(part) <= 60
                if few:
                    panel.vlines(part.index, 0, part, color=color, linewidth=1)
                look = {"color": color, "marker": marker, "ls": ""}
                panel.plot(part.index, part, ms=5 if few else 2, **look)
                entries.append((_canvas.key(**look), f"False {outcome}s"))
        x = "Row of the test, from 0" if by_row else self.time_label
        _canvas.title_panels(self.axes_, list(table), x, "Influence")
        if by_row:
            ax.xaxis.set_major_locator(_canvas.load("ticker").MaxNLocator("auto", integer=True))
            _canvas.legend(ax, entries, ncols=2, handlelength=1, columnspacing=1, **_ABOVE_TITLE)


@dataclass(eq=False, repr=False, kw_only=True)
class ConfidenceEllipseDisplay(Display):
    """The joint confidence region of two parameters, around their estimate.

    Build it with ``from_estimator``.

    Attributes
    ----------
    ellipses : dict
        From each confidence level to its boundary, as from ``inference.confidence_ellipse``.
    estimate : Series
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from oneshot_learn import WeibullOneShot
    >>> model = WeibullOneShot().fit(None, [10, 20, 30, 40], 100, [14, 41, 58, 80])
    >>> ConfidenceEllipseDisplay.from_estimator(model, ax=Figure().subplots()).ax_.get_ylabel()
    'shape:intercept'
    """

    ellipses: dict[float, pd.DataFrame]
    estimate: pd.Series
    name: str | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        labels: Sequence[str] | None = None,
        *,
        confidence: float | Sequence[float] = 0.95,
        name: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot the confidence ellipses of a fitted model.

        Parameters
        ----------
        estimator : fitted estimator or wrapper
        labels : two labels of ``params_``, optional
            By default the first two free ones other than ``scale:intercept``, whose ellipse
            with a slope is nearly a line; or the only two.
        confidence : float or sequence of float, default=0.95
            An ellipse for each level.
        name : str, optional
            Starts each legend entry, to tell apart models that share ``ax``.
        ax : matplotlib Axes, optional

        Returns
        -------
        ConfidenceEllipseDisplay
        """
        model = Model(estimator)
        params = model.estimator.params_
        if len(model.free) < 2:
            fixed = " that assume leaves free" * (len(model.free) < len(params))
            count = "only one" if model.free else "none"
            raise ValueError(f"An ellipse needs two parameters, and the model has {count}{fixed}.")
        if labels is None:
            others = [label for label in model.free if label != "scale:intercept"]
            labels = others[:2] if len(others) > 1 else model.free
        for label in params.index.difference(model.free).intersection(np.ravel(labels)):
            raise ValueError(
                f"assume fixes {label!r}, so it has no region. Choose from {model.free}."
            )
        levels = sorted(check_fraction(level, "confidence") for level in np.ravel(confidence))
        if not levels:
            raise ValueError("confidence must hold at least one level.")
        ellipses = {c: confidence_ellipse(estimator, labels, confidence=c) for c in levels}
        return cls(ellipses=ellipses, estimate=params[list(labels)], name=name).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 6.0, 4.8

    def _draw(self, ax: Any) -> None:
        [style] = _canvas.styles(ax, 1)
        prefix = f"{self.name}: " if self.name else ""
        entries = []
        widths = np.linspace(1.8, 0.6, len(self.ellipses))[::-1]
        for (level, boundary), width in zip(self.ellipses.items(), widths, strict=True):
            x, y = boundary.to_numpy().T
            ax.fill(x, y, color=style.color, alpha=0.1, linewidth=0)
            [line] = ax.plot(x, y, color=style.color, ls=style.dashes, linewidth=width)
            entries.append((line, f"{prefix}{_canvas.percent(level)} region"))
        [centre] = ax.plot(*self.estimate, color=style.color, marker=style.marker, ls="")
        ax.margins(0.12)
        _canvas.label(ax, *self.estimate.index)
        _canvas.legend(ax, [(centre, f"{prefix}estimate" if prefix else "Estimate"), *entries])
