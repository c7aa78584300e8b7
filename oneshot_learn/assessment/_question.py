"""The question, and the test that is to answer it, checked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.inspected.lots import previous_rows
from .._core.solver.table import Array, Mask, Table, label_rows
from .._estimator.assume import given
from .._estimator.stress_laws import UNITS
from .._estimator.validation import (
    as_floats,
    check_change_times,
    check_choice,
    check_fraction,
    check_number,
    check_table,
    default_names,
)
from .._estimator.wrappers import check_data
from ._stresses import Stress, by_stress, find, kind_of, read_stress
from ._words import age, listing, number, option, percent

ONE_SHOT, READOUTS, EXACT_TIMES = "one-shot", "readouts", "exact times"
# An activation energy from this, in eV, is rarer than a Q10 of the same number.
_MAYBE_Q10 = 1.7


@dataclass(frozen=True, eq=False)
class Question:
    """What is asked, and of which rows. ``X`` and ``use`` have no columns if there is no stress."""

    X: pd.DataFrame
    y: pd.DataFrame
    kind: str
    change_times: tuple[float, ...]
    time_unit: str | None
    stresses: tuple[Stress, ...]
    use: pd.DataFrame
    mix: Array | None
    mission_time: float
    confidence: float
    requirement: float | None
    assume: dict[str, Any]

    @cached_property
    def table(self) -> Table:
        """The counts, with a number for each distinct row of stresses."""
        codes = [pd.factorize(column)[0] for _, column in self.X.items()]
        table = check_table(None, self.y, None, None)[0]
        return table._replace(X=1.0 * np.column_stack(codes)) if codes else table

    @property
    def timed(self) -> bool:
        """Whether each failure's time is known."""
        return self.kind == EXACT_TIMES

    @property
    def failures(self) -> int:
        """The number of failures after age 0."""
        return int(self.table.n[self.table.tau > 0].sum())

    @cached_property
    def entering(self) -> Array:
        """The devices that are first seen in each row."""
        return self.table.K * (previous_rows(self.table) < 0)

    @property
    def active(self) -> tuple[Stress, ...]:
        """The stresses that are in the model."""
        return tuple(stress for stress in self.stresses if stress.law != "ignore")

    def rows(self, kept: Mask) -> Self:
        """Ask the same of some rows."""
        return replace(self, X=self.X[kept], y=self.y[kept])

    def with_stress(self, stress: Stress) -> Self:
        """Ask the same, with another reading of one stress."""
        stresses = (stress if old.name == stress.name else old for old in self.stresses)
        return replace(self, stresses=tuple(stresses))

    def stress_of(self, key: str) -> Stress | None:
        """Return the stress that a key of ``assume`` names, if it names one."""
        return next((stress for stress in self.stresses if stress.columns[0] == key), None)

    def meaning(self, key: str) -> str:
        """Say what a key of ``assume`` stands for."""
        if stress := self.stress_of(key):
            alone = stress.unit and sum(bool(other.unit) for other in self.stresses) == 1
            return stress.constant if alone else f"{stress.constant} of {stress.name}"
        return {"duds": "share of duds", "immune": "share of immune units"}.get(key, key)

    def value(self, key: str, low: float, high: float) -> str:
        """Write an assumed value or range, with its unit."""
        write, stress = percent if key in ("duds", "immune") else number, self.stress_of(key)
        text = write(low) if low == high else f"{write(low)} to {write(high)}"
        return text + " eV" * bool(stress and stress.law == "arrhenius")

    def age(self, value: float, digits: int = 7, way: int = 0) -> str:
        """Write a length of time."""
        return age(value, self.time_unit, digits, way)

    def span(self, value: float, digits: int = 7, way: int = 0) -> str:
        """Write a length of time that must read as one, even with no unit."""
        return "a time of " * (not self.time_unit) + self.age(value, digits, way)

    def condition(self, row: pd.Series) -> str:
        """Write one row of stresses."""
        parts = [
            " then ".join(dict.fromkeys(stress.shown(row[c]) for c in stress.columns))
            for stress in self.stresses
            if (stress.law != "ignore" or stress.idle) and row[stress.columns[0]] is not None
        ]
        return listing(parts)

    @property
    def service(self) -> str:
        """The use condition in words; nothing if there is none."""
        rows = [self.condition(row) for _, row in self.use.astype(object).iterrows()]
        if self.mix is None:
            return rows[0]
        shares = (percent(share, 3) for share in self.mix)
        return ", and at ".join(
            f"{row} for {share} of the time" for row, share in zip(rows, shares, strict=True)
        )

    def groups(self, rows: Mask) -> str:
        """Name some rows by their labels and, if they are few, by what they hold."""
        labels = [str(label) for label in self.y.index[rows]]
        if len(labels) <= 3:
            for j, row in enumerate(np.flatnonzero(rows)):
                where = self.condition(self.X.astype(object).iloc[row])
                tau, K, n = (column[row] for column in self.table[1:4])
                where = f"{where}, " * bool(where) + self.span(tau).partition(" (")[0]
                labels[j] += f" ({where}: {n:,.0f} of {K:,.0f} failed)"
        return f"row{'s' * (len(labels) > 1)} {listing(labels)}"


def _looks_timed(table: Table) -> bool:
    """Say whether most failures stand in small rows of their own, at times of their own."""
    tau, K, n = (column[table.K * table.tau > 0] for column in table[1:4])
    alone = (n == K) & (n <= 3) & ~np.isin(tau, tau[n < K])
    times = len(np.unique(tau[alone]))
    return times >= min(2, n.sum()) > 0 and 2 * alone.sum() > (n > 0).sum()


def _looks_read_out(table: Table) -> bool:
    """Say whether each group holds just the survivors of the one before it."""
    stress = label_rows([*table.X.T, np.zeros(len(table.X))])[0]
    order = np.lexsort((table.tau, stress))
    a, b = order[:-1], order[1:]
    pairs = (stress[a] == stress[b]) & (table.n[a] > 0) & (table.n[a] < table.K[a])
    return pairs.sum() >= 2 and bool((table.K[b] == (table.K - table.n)[a])[pairs].all())


def _kind(stated: Any, table: Table, exact_times: bool | None) -> str:
    """Settle the kind of test, or refuse to guess."""
    check_choice(exact_times, "exact_times", (None, True, False))
    if exact_times or (exact_times is None and stated == EXACT_TIMES):
        return EXACT_TIMES
    if table.since.any():
        return READOUTS
    if exact_times is None and stated is None and _looks_timed(table):
        raise ValueError(
            "The failures stand in rows of their own, at scattered times, so these may be exact "
            "failure times. If each unit failed at the time given, say exact_times=True. If it was "
            "only found failed then, as a one-shot device is, say exact_times=False."
        )
    if exact_times is None and stated is None and _looks_read_out(table):
        raise ValueError(
            "Each group holds just the survivors of the one before, so these may be readouts of "
            "the same units. If so, give the time of the readout before each row, as since in "
            "make_target. If each row had units of its own, say exact_times=False."
        )
    return ONE_SHOT


def _named(X: Any, y: pd.DataFrame, use: Any) -> pd.DataFrame:
    """Return the stresses as a frame with names, under the labels of the target's rows.

    One column with no name takes the one in ``use``.
    """
    frame = pd.DataFrame(index=y.index) if X is None else pd.DataFrame(X).infer_objects()
    names = list(frame.columns)
    if not all(isinstance(name, str) for name in names):
        keys = list(use) if isinstance(use, Mapping | pd.DataFrame) else []
        named = len(names) == len(keys) == 1 and isinstance(keys[0], str)
        names = keys if named else default_names(len(names))
    if len(set(names)) < len(names):
        raise ValueError(f"X has more than one column of the same name: {names}.")
    return frame.set_axis(names, axis=1).set_axis(y.index, axis=0).copy()


def _groups(columns: list[str], changes: tuple[float, ...]) -> dict[str, tuple[str, ...]]:
    """Return the columns of each stress."""
    if not changes:
        return {column: (column,) for column in columns}
    if len(columns) != len(changes) + 1:
        raise ValueError(
            f"change_times={list(changes)} makes {len(changes) + 1} steps, so X needs that many "
            f"columns, each holding the stress in one step. It has {columns or 'none'}."
        )
    if len({kind_of(column) for column in columns} - {""}) > 1:
        raise ValueError(
            f"With change_times, the columns are the steps of one stress, but {columns} seem to be "
            "different stresses. Give a column for each step, such as 'volts 1' and 'volts 2'."
        )
    stem = os.path.commonprefix(columns).rstrip("0123456789 _-(").removesuffix("step")
    stem = stem.rstrip(" _-")
    return {stem if len(stem) > 1 else "stress": tuple(columns)}


def _use_entries(use: Any, stresses: list[str]) -> dict[Any, Any]:
    """Turn any form of the use condition into a dict."""
    if isinstance(use, list | tuple) and use and all(isinstance(row, Mapping) for row in use):
        use = pd.DataFrame(list(use))
    if isinstance(use, pd.DataFrame):
        return use.to_dict("list")
    if use is None or isinstance(use, Mapping | pd.Series):
        return {} if use is None else dict(use.items())
    rows = np.array(use, dtype=object)
    rows = rows.reshape(-1, 1) if len(stresses) == 1 and rows.ndim < 2 else np.atleast_2d(rows)
    if rows.shape[1:] != (len(stresses),):
        raise ValueError(
            f"use must be a dict by stress, and the stresses are {stresses or 'none'}; got {use!r}."
        )
    return dict(zip(stresses, rows.T.tolist(), strict=True))


def _shares(mix: Any, rows: int) -> Array | None:
    if mix is None and rows > 1:
        raise ValueError(
            f"use has {rows} conditions. If service is shared between them, give the share of "
            "time at each, as in mix=[0.9, 0.1]. Otherwise assess one at a time."
        )
    shares = as_floats([1.0] if mix is None else mix, "mix")
    if shares.shape != (rows,) or not (shares >= 0).all() or abs(shares.sum() - 1) > 1e-6:
        raise ValueError(
            f"mix needs a share of time for each of the {rows} use condition(s), and the shares "
            f"must add up to 1; got {shares.tolist()}."
        )
    return shares if rows > 1 else None


def _assumptions(assume: Any, stresses: dict[str, Stress], stepped: bool) -> dict[str, Any]:
    """Key the assumptions on stresses by their columns, and refuse any that may be misread."""
    groups, found = {name: stress.columns for name, stress in stresses.items()}, {}
    for key, (low, high) in given(assume).items():
        name = None if key in ("shape", "duds", "immune") else find(key, groups, stepped)
        stress = stresses[name] if name else None
        if stress and stress.law in ("factor", "ignore"):
            raise ValueError(f"assume names {key!r}, which has no law, and so no constant.")
        if stress and stress.guessed:
            raise ValueError(
                f"assume names {key!r}, whose law is not known, so its number could be misread. "
                f'Give {option("laws", stress.name)}: "arrhenius" for an activation energy, '
                '"q10" for a Q10, "power" for a power, or "linear" for the change in log life per '
                "unit."
            )
        if stress and stress.law == "arrhenius" and not stress.told and _MAYBE_Q10 <= high <= 5:
            q10, energy = (option("laws", stress.name, f'"{law}"') for law in ("q10", "arrhenius"))
            raise ValueError(
                f"assume gives {key!r} the value {high:g}, which is high for an activation energy "
                f"in eV. If it is a Q10, give {q10}. If it is in eV, give {energy}."
            )
        key = stress.columns[0] if stress else key
        if key in found:
            raise ValueError(f"assume gives {key!r} two values. Keep one.")
        found[key] = low if low == high else (low, high)
    return found


def _level(value: Any, name: str) -> float:
    if isinstance(value, int | float) and 1 < value < 100:
        raise ValueError(f"{name} is a fraction: for {value:g}%, give {name}={value / 100:g}.")
    return check_fraction(value, name)


def ask(
    X: Any,
    y: Any,
    *,
    use: Any,
    mix: Any,
    mission_time: float,
    confidence: float,
    requirement: float | None,
    assume: Any,
    laws: Any,
    temperature_unit: str | None,
    time_unit: str | None,
    exact_times: bool | None,
    change_times: Any,
) -> Question:
    """Check the arguments of ``assess`` that say what is asked."""
    attrs = dict(getattr(y, "attrs", {}))
    if _level(confidence, "confidence") < 0.5:
        raise ValueError(
            f"confidence={confidence:g} would put the lower bound above the estimate. For a risk "
            f"of {percent(confidence)}, give confidence={1 - confidence:g}."
        )
    check_choice(temperature_unit, "temperature_unit", (None, *UNITS))
    X, y = check_data(X, y, None, None)
    X, changes = _named(X, y, use), check_change_times(change_times)
    groups, stepped = _groups(list(X.columns), changes), bool(changes)
    if not isinstance(laws, Mapping | None):
        laws = dict.fromkeys(groups, laws) if len(groups) == 1 else None
        if laws is None:
            raise ValueError(f"laws must be a dict by stress, and the stresses are {list(groups)}.")
    laws = by_stress(laws or {}, "laws", groups, stepped)
    entries = by_stress(_use_entries(use, list(groups)), "use", groups, stepped)
    entries = {name: np.array(v, dtype=object).ravel().tolist() for name, v in entries.items()}
    rows = max(map(len, entries.values()), default=1)
    if any(len(values) not in {1, rows} - {0} for values in entries.values()):
        raise ValueError("Each stress in use needs one value, or one for each condition of a mix.")

    stresses: dict[str, Stress] = {}
    conditions: dict[str, Any] = {}
    for name, columns in groups.items():
        values = entries[name] * (rows // len(entries[name])) if name in entries else None
        stress, values = read_stress(
            name, X[list(columns)], values, laws.get(name), temperature_unit
        )
        if stress.law not in ("factor", "ignore"):
            X = X.astype({column: float for column in columns if X[column].dtype.kind not in "iuf"})
        stresses[name] = stress
        conditions |= dict.fromkeys(columns, [None] * rows if values is None else values)
    question = Question(
        X,
        y,
        ONE_SHOT,
        changes,
        time_unit or attrs.get("time_unit"),
        tuple(stresses.values()),
        pd.DataFrame(conditions, index=range(rows)),
        _shares(mix, rows),
        check_number(mission_time, "mission_time", positive=True),
        float(confidence),
        None if requirement is None else _level(requirement, "requirement"),
        _assumptions(assume, stresses, stepped),
    )
    return replace(question, kind=_kind(attrs.get("kind"), question.table, exact_times))


def dropped_rows(drop: Any, index: pd.Index) -> Mask:
    """Turn row labels, or a mask, into the mask of the rows to leave out."""
    labels = np.atleast_1d([] if drop is None else drop)
    if labels.dtype == bool:
        if labels.shape != index.shape:
            raise ValueError(f"drop is a mask of {labels.size} rows, but there are {len(index)}.")
        mask = labels.copy()
    else:
        for label in labels.tolist():
            if (found := index.isin([label]).sum()) != 1:
                raise ValueError(f"drop names the row {label!r}, but {found} rows have that label.")
        mask = index.isin(labels.tolist())
    if mask.all():
        raise ValueError("drop leaves no rows.")
    return mask
