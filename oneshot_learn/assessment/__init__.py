"""One question, one answer: whether a device meets its requirement."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.solver.table import Mask
from .._estimator.calls import recorded
from ._choices import Overrides, assumptions, choose, count_alone, on_average
from ._question import Question, ask, dropped_rows
from ._reach import reach
from ._result import Assessment
from ._sensitivity import tabulate
from ._verdict import judge, least_shelf_life, next_step

__all__ = ["Assessment", "assess"]


def assess(
    X: ArrayLike | None,
    y: ArrayLike,
    use: Any = None,
    *,
    mission_time: float,
    confidence: float = 0.9,
    requirement: float | None = None,
    assume: Mapping[str, Any] | None = None,
    mix: ArrayLike | None = None,
    laws: Mapping[str, Any] | None = None,
    temperature_unit: str | None = None,
    time_unit: str | None = None,
    exact_times: bool | None = None,
    change_times: ArrayLike = (),
    drop: ArrayLike | None = None,
    family: str | None = None,
    beta: float | None = None,
    duds: bool | None = None,
    immune: bool | None = None,
    dispersion: bool | None = None,
    method: str | None = None,
    random_state: Any = None,
) -> Assessment:
    """Say whether a test shows the reliability that is required at an age in use.

    It chooses the model and the method, gives the reason for each choice, and tries the
    alternatives that the data leave open. An option that is None is chosen for you. It gives no
    warnings: its doubts are sentences in the result.

    Parameters
    ----------
    X : DataFrame, array-like of shape (rows, columns) or None
        The stresses of the test. A column's name gives its law and the unit of a temperature.
    y : DataFrame
        The outcome, from ``make_target`` or ``io.read_table``.
    use : dict or None
        The value in use of each stress; None for a test with no stress. A label, such as the lot,
        may be left out. For a ``mix``, give a list of such dicts, or a DataFrame.
    mission_time : float
        The age at which the reliability is required, in the unit of the test's times.
    confidence : float, default=0.9
        That of the one-sided lower bound.
    requirement : float, optional
        The reliability to be shown.
    assume : dict, optional
        What is known from earlier work, as for the estimators: a value or a range ``(low, high)``
        for ``"shape"``, ``"duds"``, ``"immune"``, or a stress's constant under its name.
    mix : array-like, optional
        The share of time at each of several use conditions.
    laws : dict, optional
        By stress: ``"arrhenius"``, ``"q10"``, ``"power"``, ``"linear"``, ``"factor"`` or
        ``"ignore"``.
    temperature_unit : {"celsius", "kelvin", "fahrenheit"}, optional
        The unit of the temperatures, in the test and in use, where their names do not give it.
    time_unit : str, optional
        The name of the unit of time, such as ``"hours"``, for the sentences. It converts nothing.
    exact_times : bool, optional
        Whether each unit failed at the time given, and not at some time before. A table from
        ``io.read_table`` says so itself; any other that looks timed is refused without it.
    change_times : sequence of float, default=()
        The times at which the stress changed. ``X`` then has a column for each step.
    drop : list of row labels, or mask, optional
        The rows to leave out. No other row ever is.
    family : str, optional
        ``"weibull"``, ``"lognormal"``, ``"loglogistic"`` or ``"exponential"``; without exact
        times, also ``"gamma"`` or ``"logistic_exponential"``.
    beta : float, optional
        The robustness, from 0 to 1. It is not the Weibull shape.
    duds, immune, dispersion : bool, optional
        Whether some devices never worked, whether some never fail, and whether to allow for
        scatter between groups.
    method : {"exact", "profile", "bootstrap"}, optional
        The method of the bound.
    random_state : int, Generator, RandomState or None
        For the bootstrap. Nothing else is random.

    Returns
    -------
    Assessment

    Raises
    ------
    ValueError
        If the question or the table is faulty or ambiguous. Data that merely say too little give
        the verdict ``"cannot answer"``.

    Examples
    --------
    >>> from oneshot_learn import make_target
    >>> y = make_target([10], [22], [0])
    >>> result = assess(None, y, mission_time=10, requirement=0.9)
    >>> result.verdict, round(result.bound, 4)
    ('met', 0.9006)
    """
    whole = ask(
        X,
        y,
        use=use,
        mix=mix,
        mission_time=mission_time,
        confidence=confidence,
        requirement=requirement,
        assume=assume,
        laws=laws,
        temperature_unit=temperature_unit,
        time_unit=time_unit,
        exact_times=exact_times,
        change_times=change_times,
    )
    dropped = dropped_rows(drop, whole.y.index)
    told = Overrides(family, beta, duds, immune, dispersion, method, random_state)
    with recorded():  # what matters is in the result, once
        return _answer(whole, dropped, told)


def _answer(whole: Question, dropped: Mask, told: Overrides) -> Assessment:
    choices = choose(whole.rows(~dropped), told)
    question = choices.analysis.question
    if (
        choices.analysis.vague
        and told.method in (None, "exact")
        and (plain := count_alone(question))
    ):
        choices = (
            choices if plain.analysis.vague and not np.isnan(choices.analysis.bound) else plain
        )
    verdict, chosen = judge(choices), choices.analysis

    answered = bool(verdict.rows)
    modelled = not chosen.counted and (not chosen.obstacle or np.isfinite(chosen.bound))
    suspects = np.zeros(len(dropped), dtype=bool)
    suspects[np.flatnonzero(~dropped)[np.flatnonzero(verdict.suspects)]] = True
    kept = "No group is left out."
    if dropped.any():
        kept = f"As you asked, the analysis leaves out {whole.groups(dropped)}."
    extent = reach(chosen, answered)
    stressed = bool(whole.X.shape[1])
    return Assessment(
        verdict=verdict.word,
        bound=chosen.bound if answered else np.nan,
        estimate=chosen.estimate if answered else np.nan,
        shelf_life=chosen.shelf_life if answered else np.nan,
        least_shelf_life=least_shelf_life(verdict),
        finding=verdict.finding,
        next_step=next_step(choices, verdict),
        choices=[*choices.reasons, *on_average(chosen), kept],
        assumptions=assumptions(chosen),
        cautions=[*choices.doubts, *choices.cautions, *[kept] * bool(dropped.any())],
        sensitivity=tabulate(verdict.rows, question.requirement),
        extrapolation=extent.text,
        acceleration=extent.acceleration,
        equivalent_age=extent.equivalent_age,
        model=chosen.pipeline() if modelled else None,
        family=None if chosen.counted else chosen.family,
        beta=chosen.beta,
        method=chosen.method,
        use=question.use if stressed else None,
        mix=question.mix,
        service=question.service,
        mission_time=question.mission_time,
        confidence=question.confidence,
        requirement=question.requirement,
        assume=dict(chosen.assume),
        laws={c: stress.law for stress in question.stresses for c in stress.columns},
        temperature_units={c: s.unit for s in question.stresses if s.unit for c in s.columns},
        X=whole.X if stressed else None,
        y=whole.y,
        kind=whole.kind,
        change_times=whole.change_times,
        time_unit=whole.time_unit,
        n_devices=int(question.entering.sum()),
        n_failures=int(question.table.n.sum()),
        dropped=dropped,
        suspects=suspects,
        seed=chosen.seed,
    )
