"""Read the test that the flags name, and settle its kind and its unit of time."""

from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.utils import Bunch

from .. import datasets
from ..io import read_table
from ._arguments import LAWS, READER_FLAGS, READER_SWITCHES
from ._messages import in_flags
from ._stresses import check_steps, find_column, named_laws, split_law
from ._values import Duration

# The reader's notes that advise a programmer on what the command does itself.
_FOR_PYTHON = ("exact failure times", "OneHotEncoder")


@dataclass
class Test:
    """The data, and how the user asked for them to be read.

    The groups are labelled from 1. ``kind`` is the kind of test that is fitted, in the words of
    `read_table`, which also gives ``time_unit`` and ``n_devices``.
    """

    source: str
    X: pd.DataFrame | None
    y: pd.DataFrame
    columns: dict[str, str]
    notes: list[str]
    kind: str
    time_unit: str | None
    n_devices: int
    # The law that --stress or --law gave each column, if it gave one.
    named: dict[str, str | None]
    looks_timed: bool = False
    change_times: list[float] = field(default_factory=list)
    # How the user wrote each time that had a unit.
    typed: dict[float, Duration] = field(default_factory=dict)

    @property
    def timed(self) -> bool:
        """Whether the failures' times are taken to be exact."""
        return self.kind == "exact times"

    @property
    def time_label(self) -> str:
        """The label of an axis of time."""
        return f"Time, in {self.time_unit}" if self.time_unit else self.columns["time"]

    def time(self, given: Duration, flag: str) -> float:
        """Convert a time to the unit of the data, or ask what that is."""
        value, column = given.into(self.time_unit), self.columns.get("time", "time")
        if value is None and self.time_unit is None:
            raise ValueError(
                f"{flag} is {given}, but the file does not say what unit the times in {column!r} "
                "are in. Name it with --time-unit UNIT, where UNIT is hours, days, weeks, months, "
                f"years or cycles; or give {flag} as a bare number in the file's own unit."
            )
        if value is None:
            raise ValueError(
                f"{flag} is {given}, which does not convert to {self.time_unit}, the unit of "
                f"{column!r}. Give it in {self.time_unit}."
            )
        if given.unit:
            self.typed[value] = given
        return value

    def age(self, time: float) -> str:
        """Write a time, as the user did if it had a unit."""
        text = str(self.typed.get(time, Duration(time, self.time_unit)))
        return text if self.time_unit else f"time {text}"


def _read_file(options: Namespace, wanted: list[str] | None, given: dict[str, Any]) -> Bunch:
    """Read a file. With steps of stress its times are exact, unless it shows inspections."""
    if not options.change_times or {"exact_times", "inspections"} & set(given):
        return read_table(options.file, stress=wanted, **given)
    try:
        data = read_table(options.file, stress=wanted, **given)
    except ValueError:
        return read_table(options.file, stress=wanted, exact_times=True, **given)
    mixed = (data.n > 0) & (data.n < data.K) & (data.tau < data.tau.max())
    shown = "outcome" in data.columns and data.y.attrs["kind"] is not None
    if data.kind == "one-shot" and not shown and not mixed.any():
        data = read_table(options.file, stress=wanted, exact_times=True, **given)
        data.notes.append(
            "The times are taken to be exact. If each is that of an inspection, give "
            "--inspections destructive."
        )
    return data


def _load(options: Namespace, wanted: list[str] | None) -> tuple[str, Bunch]:
    """Return the source's name, and its data in the form that `read_table` gives."""
    names = (*READER_FLAGS, *READER_SWITCHES, "failure_value", "fill_down")
    given = {name: getattr(options, name) for name in names}
    given["skip_lines"] = options.skip_lines and [int(line) for line in options.skip_lines]
    given = {name: value for name, value in given.items() if value is not None}
    if options.file is not None:
        return Path(options.file).name, _read_file(options, wanted, given)
    timed = given.pop("exact_times", options.dataset == "solar_lighting")
    roles = {role: role for role in ("time", "tested", "failed")}
    for name in [name for name, value in given.items() if roles.get(name) != value]:
        raise ValueError(f"--{name.replace('_', '-')} is for a file, not for --dataset.")
    data = getattr(datasets, f"load_{options.dataset}")()
    X = data.X
    if wanted is not None:
        X = X[[find_column(name, list(X), "--stress") for name in wanted]] if wanted else None
    about = {
        "kind": "exact times" if timed else "one-shot",
        "time_unit": "days" if options.dataset == "melioidosis" else None,
        "n_devices": int(data.y["K"].sum()),
    }
    return options.dataset, Bunch(X=X, y=data.y, columns=roles, notes=[], **about)


def read_test(options: Namespace) -> Test:
    """Read the data, and check the flags against them."""
    if options.seed < 0:
        raise ValueError("--seed must not be negative.")
    asked = [split_law(text) for text in options.stress or ()]
    if sum(map(bool, (asked, options.no_stress, options.step_stresses))) > 1:
        raise ValueError("Give only one of --stress, --no-stress and --step-stresses.")
    unread = options.no_stress or options.step_stresses
    try:
        source, data = _load(options, [] if unread else [a for a, _ in asked] or None)
    except ValueError as error:
        hint = any(":" in name for name, _ in asked) * f" A law is {', '.join(LAWS)} or factor."
        raise ValueError(f"{error}{hint}") from None
    unit = options.file_unit or data.time_unit
    if data.time_unit not in (None, unit):
        raise ValueError(
            f"--time-unit names the unit of the file's times, and the file says that they are in "
            f"{data.time_unit}. Leave it out. A time in a flag takes its own unit, as in "
            "--mission-time 15y."
        )

    y = data.y.set_axis(range(1, len(data.y) + 1))  # messages name the groups by these labels
    X = None if data.X is None else data.X.set_axis(y.index)
    if options.step_stresses:
        steps = enumerate(options.step_stresses, start=1)
        X = pd.DataFrame({f"stress_step{step}": value for step, value in steps}, index=y.index)
    columns = [] if X is None else list(X)
    test = Test(
        source,
        X,
        y,
        {role: header for role, header in data.columns.items() if role != "stress"},
        [in_flags(note) for note in data.notes if not any(w in note for w in _FOR_PYTHON)],
        data.kind,
        unit,
        data.n_devices,
        dict(zip(columns, [law for _, law in asked] or [None] * len(columns), strict=True)),
        any("exact failure times" in note for note in data.notes),
    )
    changes = options.change_times or [Duration(5.0)] * (options.dataset == "solar_lighting")
    test.change_times = [test.time(change, "--change-times") for change in changes]
    test.named |= named_laws(options, columns, bool(changes))
    # `fit` takes a table of test groups for one unless a flag says otherwise, and warns of it.
    groups = options.file and {"tested", "failed"} <= set(test.columns)
    if options.command == "fit" and test.timed and groups and not (changes or options.exact_times):
        test.kind, test.looks_timed = "one-shot", True
    if options.step_stresses and not changes and not test.timed:
        raise ValueError("--step-stresses needs --change-times.")
    if changes or test.timed:
        check_steps(columns, test.change_times, separate=bool(asked))
    presumed = data.y.attrs.get("kind", data.kind) is None  # `assess` then looks for itself
    y.attrs.update(kind=None if presumed else test.kind, time_unit=unit)
    return test
