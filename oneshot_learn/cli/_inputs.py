"""Turn the flags into a test, its stress laws and a use condition."""

import re
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from sklearn.utils import Bunch

from .. import datasets
from ..io import read_table
from ._arguments import LAWS, READER_FLAGS, READER_SWITCHES
from ._stresses import check_steps, choose_laws, find_column, split_law, use_condition

_STEP_FLAGS = ("change_times", "step_stresses", "exact_times", "end_time", "time_unit")
# The reader's notes that advise a programmer on what the command does itself.
_FOR_PYTHON = ("exact failure times", "OneHotEncoder")
# The reader names an option in both ways, as in: count= (--count).
_OPTION = re.compile(r"\b[a-z_]+=\S* \((--[a-z -]+)\)")


@dataclass
class Test:
    """The data, and how the user asked for them to be read.

    ``laws`` gives each stress one of ``LAWS``, or "factor". ``change_times`` is None for a
    one-shot test. The groups are labelled from 1. ``kind`` is the kind of test that is fitted, in
    the words of `read_table`, which also gives ``time_unit`` and ``n_devices``.
    """

    source: str
    X: pd.DataFrame | None
    y: pd.DataFrame
    columns: dict[str, str]
    notes: list[str]
    laws: dict[str, str]
    units: dict[str, str]
    change_times: list[float] | None
    use: pd.DataFrame | None
    timed: bool  # whether the file looks like exact failure times
    kind: str
    time_unit: str | None
    n_devices: int

    @property
    def answerable(self) -> bool:
        """Whether the condition in service is known."""
        return self.use is not None or self.X is None


def _in_flags(text: str) -> str:
    return _OPTION.sub(r"\1", text)


def _load(options: Namespace, wanted: list[str] | None) -> tuple[str, Bunch]:
    """Return the source's name, and its data in the form that `read_table` gives."""
    names = (*READER_FLAGS, *READER_SWITCHES, "failure_value", "fill_down")
    given = {name: getattr(options, name) for name in names}
    given["skip_lines"] = options.skip_lines and [int(line) for line in options.skip_lines]
    given = {name: value for name, value in given.items() if value is not None}
    if options.file is not None:
        exact = True if options.change_times else options.exact_times
        data = read_table(options.file, stress=wanted, exact_times=exact, **given)
        return Path(options.file).name, data
    roles = {role: role for role in ("time", "tested", "failed")}
    for name in [name for name, value in given.items() if roles.get(name) != value]:
        raise ValueError(f"--{name.replace('_', '-')} is for a file, not for --dataset.")
    data = getattr(datasets, f"load_{options.dataset}")()
    X = data.X
    if wanted is not None:
        X = X[[find_column(name, list(X), "--stress") for name in wanted]] if wanted else None
    kind = "exact times" if options.dataset == "solar_lighting" else "one-shot"
    about = {"kind": kind, "time_unit": None, "n_devices": int(data.y["K"].sum())}
    return options.dataset, Bunch(X=X, y=data.y, columns=roles, notes=[], **about)


def read_test(options: Namespace) -> Test:
    """Read the data, and check the flags against them."""
    asked = [split_law(text) for text in options.stress or ()]
    if sum(map(bool, (asked, options.no_stress, options.step_stresses))) > 1:
        raise ValueError("Give only one of --stress, --no-stress and --step-stresses.")
    unread = options.no_stress or options.step_stresses
    try:
        source, data = _load(options, [] if unread else [a for a, _ in asked] or None)
    except ValueError as error:
        hint = any(":" in name for name, _ in asked) * f" A law is {', '.join(LAWS)} or factor."
        raise ValueError(_in_flags(f"{error}{hint}")) from None
    X, y = data.X, data.y
    roles = {role: header for role, header in data.columns.items() if role != "stress"}
    if options.step_stresses:
        steps = enumerate(options.step_stresses, start=1)
        X = pd.DataFrame({f"stress_step{step}": value for step, value in steps}, index=y.index)

    changes = options.change_times
    # A table of test groups is fitted as one unless a flag says otherwise; a caution points it out.
    shown_exact = data.kind == "exact times" and not ("tested" in roles and "failed" in roles)
    if options.dataset == "solar_lighting" and changes is None:
        changes = [5.0]
    elif changes is None and (options.exact_times or shown_exact):
        changes = []
    for flag in [flag for flag in _STEP_FLAGS if getattr(options, flag) and changes is None]:
        raise ValueError(f"--{flag.replace('_', '-')} needs --change-times or --exact-times.")
    timed = any("exact failure times" in note for note in data.notes)
    notes = [_in_flags(note) for note in data.notes if not any(w in note for w in _FOR_PYTHON)]

    stepped = changes is not None
    if changes is not None:
        check_steps([] if X is None else list(X), changes)

    laws: dict[str, str] = {}
    units: dict[str, str] = {}
    use = None
    y = y.set_axis(range(1, len(y) + 1))  # the library's messages name groups by these labels
    if X is not None:
        X = X.set_axis(y.index)
        laws, units = choose_laws(X, [law for _, law in asked], options, stepped)
        use = use_condition(options, X, laws, units, stepped) if options.use else None
    elif options.use:
        raise ValueError("--use gives a stress, but the test has none.")
    kind = "exact times" if stepped else "readouts" if "since" in y else "one-shot"
    about = (kind, data.time_unit, data.n_devices)
    test = Test(source, X, y, roles, notes, laws, units, changes, use, timed, *about)
    if options.mission_time and not test.answerable:
        flags = "--use VALUE" if stepped else " ".join(f"--use '{name}=VALUE'" for name in laws)
        raise ValueError(f"--mission-time needs the condition in service: add {flags}.")
    return test
