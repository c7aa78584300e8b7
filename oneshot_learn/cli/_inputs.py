"""Turn the flags into a test, its stress laws and a use condition."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .. import datasets
from ..io import read_table
from ._arguments import LAWS, READER_FLAGS
from ._stresses import check_steps, choose_laws, find_column, split_law, use_condition

_STEP_FLAGS = ("change_times", "step_stresses", "exact_times", "end_time", "time_unit")
# The reader's notes that advise a programmer on what the command does itself.
_FOR_PYTHON = ("exact failure times", "OneHotEncoder")


@dataclass
class Test:
    """The data, and how the user asked for them to be read.

    ``laws`` gives each stress one of ``LAWS``, or "factor". ``change_times`` is None for a
    one-shot test. The groups are labelled from 1.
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

    @property
    def answerable(self) -> bool:
        """Whether the condition in service is known."""
        return self.use is not None or self.X is None


def _load(options: Namespace, wanted: list[str] | None) -> tuple:
    """Return the source's name, X, y, the columns' roles and the notes."""
    given = {name: getattr(options, name) for name in (*READER_FLAGS, "failure_value", "totals")}
    given["skip_lines"] = options.skip_lines and [int(line) for line in options.skip_lines]
    given = {name: value for name, value in given.items() if value is not None}
    if options.file is not None:
        data = read_table(options.file, stress=wanted, **given)
        roles = {role: header for role, header in data.columns.items() if role != "stress"}
        return Path(options.file).name, data.X, data.y, roles, list(data.notes)
    roles = {role: role for role in ("time", "tested", "failed")}
    for name in [name for name, value in given.items() if roles.get(name) != value]:
        raise ValueError(f"--{name.replace('_', '-')} is for a file, not for --dataset.")
    data = getattr(datasets, f"load_{options.dataset}")()
    X = data.X
    if wanted is not None:
        X = X[[find_column(name, list(X), "--stress") for name in wanted]] if wanted else None
    return options.dataset, X, data.y, roles, []


def read_test(options: Namespace) -> Test:
    """Read the data, and check the flags against them."""
    asked = [split_law(text) for text in options.stress or ()]
    if sum(map(bool, (asked, options.no_stress, options.step_stresses))) > 1:
        raise ValueError("Give only one of --stress, --no-stress and --step-stresses.")
    unread = options.no_stress or options.step_stresses
    try:
        source, X, y, roles, notes = _load(options, [] if unread else [a for a, _ in asked] or None)
    except ValueError as error:
        hint = any(":" in name for name, _ in asked) * f" A law is {', '.join(LAWS)} or factor."
        raise ValueError(f"{error}{hint}") from None
    if options.step_stresses:
        steps = enumerate(options.step_stresses, start=1)
        X = pd.DataFrame({f"stress_step{step}": value for step, value in steps}, index=y.index)

    changes = options.change_times
    if options.dataset == "solar_lighting" and changes is None:
        changes = [5.0]
    elif changes is None and options.exact_times:
        changes = []
    for flag in [flag for flag in _STEP_FLAGS if getattr(options, flag) and changes is None]:
        raise ValueError(f"--{flag.replace('_', '-')} needs --change-times or --exact-times.")
    timed = any("exact failure times" in note for note in notes)
    notes = [note for note in notes if not any(words in note for words in _FOR_PYTHON)]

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
    test = Test(source, X, y, roles, notes, laws, units, changes, use, timed)
    if options.mission_time and not test.answerable:
        flags = "--use VALUE" if stepped else " ".join(f"--use '{name}=VALUE'" for name in laws)
        raise ValueError(f"--mission-time needs the condition in service: add {flags}.")
    return test
