"""Decide which columns hold the times and the outcomes, and count the devices in each row."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._headers import FAILURE_LABELS, NO, SURVIVAL_LABELS, YES, label, meaning, words
from ._messages import listing, option, quote
from ._table import Column, Table

_DESCRIPTIONS = {
    "time": "the inspection time",
    "tested": "the number tested",
    "failed": "the number failed",
    "survived": "the number that survived",
    "outcome": "the outcome",
    "count": "the number of devices in a row",
}
_TOTAL = re.compile(
    r"(grand |sub ?-?)?(totals?|sum|summe|gesamt|overall|all|mean|average|avg|σ)\b.{0,30}"
    r"|.{1,30} (sub)?total:?"
)
_LEFT = {"left", "l", "leftcensored"}
_CENSORING = {"event", "censored", "censoring", "censor", "suspended", "suspensions"}
_RUNNING = {"right", "r", "rightcensored", "censored", "c", "suspended", "suspension"}


@dataclass
class Layout:
    """The column in each role. `size` stands in for a missing "tested" or "count" column."""

    roles: dict[str, Column] = field(default_factory=dict)
    size: int | None = None

    @property
    def grouped(self) -> bool:
        """Whether a row counts both outcomes, rather than holding one."""
        return "outcome" not in self.roles


def counts_rows(values: NDArray[np.float64]) -> bool:
    """Tell whether values go up in ones, as row numbers do."""
    return len(values) >= 3 and bool(np.all(np.diff(values) == 1))


def choose_layout(
    table: Table, given: dict[str, str | int], stresses: list[Column], has_failure_value: bool
) -> Layout:
    """Give roles to the columns that the user names, then to those whose headers suggest one."""
    layout = _given_layout(table, given, stresses)
    roles = layout.roles

    def free(*kinds: str) -> list[Column]:
        taken = [*roles.values(), *stresses]
        return [c for c in table.columns if c.meaning.kind in kinds and c not in taken]

    def assign(role: str, candidates: list[Column]) -> None:
        candidates = [c for c in candidates if any(c.cells)]
        best = [c for c in candidates if c.meaning.sure] or candidates
        if role in given or role in roles or not best:
            return
        if len(best) > 1:
            raise ValueError(
                f"More than one column may hold {_DESCRIPTIONS[role]}: "
                f"{listing(c.name for c in best)}. Name the right one with {option(role)}."
            )
        roles[role] = best[0]

    def sizes(*kinds: str) -> list[Column]:
        # A vague header such as "Number" or "Units" may stand over row numbers or over text.
        found = [(c, table.peek(c)) for c in free("tested", "count", *kinds)]
        found = [(c, values[~np.isnan(values)]) for c, values in found]
        return [c for c, v in found if c.meaning.sure or len(v) and not counts_rows(v)]

    assign("time", free("time"))
    if "time" not in roles:
        raise _missing(table, "time")
    if "outcome" not in given:
        _assign_k_and_n(table, layout, free("tested", "count"), bool(free("failed", "outcome")))
        if not {"tested", "survived"} <= given.keys():
            assign("failed", free("failed"))
        if not {"tested", "failed"} <= given.keys():
            assign("survived", free("survived"))
        tallies = [role for role in ("failed", "survived") if role in roles]
        if len(tallies) == 2 and all(roles[role].numeric for role in tallies):
            if not {"failed", "survived"} <= given.keys():
                assign("tested", sizes())
            if "count" in given:
                raise ValueError(f"With {option('count')}, name a column with {option('outcome')}.")
            return layout
        if tallies:
            role, column = tallies[0], roles[tallies[0]]
            if column.numeric and "count" not in given and not has_failure_value:
                assign("tested", sizes())
                if "tested" in roles or layout.size:
                    if "tested" not in given:
                        _check_not_flags(table, column, roles["tested"])
                    return layout
            for other in tallies:
                del roles[other]
            column.meaning = column.meaning._replace(kind=role)
            roles["outcome"] = column
        assign("outcome", free("outcome"))
        assign("outcome", [c for c in free("unknown", "result", "label") if _says_pass_or_fail(c)])
        if "outcome" not in roles:
            raise _missing(table, "failed")
    if "tested" in roles:
        roles["count"] = roles.pop("tested")
    elif layout.size is None:
        assign("count", sizes("frequency"))
    if "count" in roles and "count" not in given:
        flags = roles["outcome"].numeric and "outcome" not in given
        if flags and roles["count"].meaning.sure and np.any(table.peek(roles["count"]) > 1):
            raise _flags_or_counts(roles["outcome"], roles["count"])
        if "tested" not in given:
            _check_is_count(table, roles["count"])
    return layout


def _given_layout(table: Table, given: dict[str, str | int], stresses: list[Column]) -> Layout:
    for role, others in (("outcome", {"failed", "survived"}), ("count", {"tested"})):
        if role in given and (clash := sorted(others & given.keys())):
            raise ValueError(f"Give either {option(role)} or {option(clash[0])}, not both.")
    layout = Layout()
    for role, name in given.items():
        header = isinstance(name, str) and any(c.name == name for c in table.columns)
        if role in ("tested", "count") and str(name).isdecimal() and not header:
            layout.size = int(name)
            if layout.size == 0:
                raise ValueError(f"{option(role)} must be a column or a positive number.")
        else:
            layout.roles[role] = table.find(str(name), role)
    named = [*layout.roles.values(), *stresses]
    for column in named:
        if named.count(column) > 1:
            raise ValueError(f"Column {column} is named twice; it can have only one role.")
    for role, column in layout.roles.items():
        if role != "time" and column.meaning.kind == "percent":
            raise ValueError(
                f"Column {column} holds percentages or fractions, but {option(role)} needs "
                "numbers of devices. Add a column of counts."
            )
    return layout


def _missing(table: Table, role: str) -> ValueError:
    for column in table.columns:
        if column.meaning == (role, True) and not any(column.cells):
            return ValueError(
                f"Column {column} is empty. Fill it in, or name another with {option(role)}."
            )
    text = f"Found no column for {_DESCRIPTIONS[role]} among {table.headers()}. "
    text += f"Name it with {option(role)}"
    if role == "failed":
        text += f", or name a column of pass or fail with {option('outcome')}"
        if any(column.meaning.kind in ("percent", "result") for column in table.columns):
            text += ". Percentages and running totals will not do: each row needs its own count"
        else:
            text += ". If each row is a device that failed, add a column 'failed' of ones"
    return ValueError(text + ".")


def _assign_k_and_n(table: Table, layout: Layout, sizes: list[Column], has_outcome: bool) -> None:
    """Read "n of K failed", or "k of n" as some write it, whichever the numbers allow."""
    letters = {c.name.casefold(): c for c in sizes if c.name.casefold() in ("k", "n")}
    if len(letters) == 2 and not has_outcome and layout.roles.keys() == {"time"}:
        k, n = letters["k"], letters["n"]
        if np.any(table.peek(n) > table.peek(k)) and not np.any(table.peek(k) > table.peek(n)):
            k, n = n, k
        layout.roles.update(tested=k, failed=n)


def _says_pass_or_fail(column: Column) -> bool:
    labels = set(map(label, set(column.cells))) - {""}
    known = labels <= FAILURE_LABELS | SURVIVAL_LABELS
    return known and any(text.startswith(("fail", "dead", "died")) for text in labels)


def _flags_or_counts(flags: Column, size: Column) -> ValueError:
    return ValueError(
        f"Column {flags} holds only 0 and 1. If it counts devices out of those in {size}, name "
        f"that column with {option('tested')} and this one with {option('failed')} or "
        f"{option('survived')}. If it is the outcome of all of them, name {size} with "
        f"{option('count')}."
    )


def _check_not_flags(table: Table, tally: Column, size: Column) -> None:
    if size.meaning.sure or size.name == "K":
        return
    values, sizes = table.peek(tally), table.peek(size)
    rows = ~np.isnan(values)
    if np.all(values[rows] <= 1) and np.any(sizes[values == 1] > 1):
        raise _flags_or_counts(tally, size)


def rows_repeat(table: Table) -> bool:
    """Tell whether two rows are alike, as happens with single devices but not with counts."""
    columns = (c for c in table.columns if c.meaning.kind not in ("identifier", "remark"))
    cells = [c.cells for c in columns if not counts_rows(table.peek(c))]
    return 0 < len(set(zip(*cells, strict=True))) < len(table.lines)


def _check_is_count(table: Table, count: Column) -> None:
    sizes = table.peek(count)
    serial = len(sizes) >= 6 and np.all(np.diff(sizes) > 0)
    if serial or np.all(sizes > 1) and rows_repeat(table):
        raise ValueError(
            f"Cannot tell whether column {count} counts devices. Give {option('count')} its name "
            "if it does, or 1 if each row is one device."
        )


def drop_totals(table: Table, layout: Layout, totals: bool | None) -> None:
    """Drop the rows that sum up others; ask about a row that may be either a total or a group."""
    tallies = [c for role, c in layout.roles.items() if role != "time" and c.numeric]
    counts = np.zeros((len(table.lines), len(tallies)))
    for j, column in enumerate(tallies):
        counts[:, j] = np.nan_to_num(table.peek(column))
    timeless = np.isnan(table.peek(layout.roles["time"]))

    labelled: dict[int, Column] = {}
    for column in reversed(table.columns):
        texts = {cell for cell in set(column.cells) if _TOTAL.fullmatch(cell.casefold())}
        labelled |= {row: column for row, cell in enumerate(column.cells) if cell in texts}
    numeric = {column for column in set(labelled.values()) if column.numeric}
    sure = {
        row
        for row, column in labelled.items()
        if column.meaning.kind != "remark" and (timeless[row] or column in numeric)
    }
    rest = [row for row in range(len(table.lines)) if row not in sure]
    whole = counts[rest].sum(axis=0)
    doubtful = {
        row for row, c in labelled.items() if c is table.columns[0] or c.meaning.kind != "remark"
    }
    for row in (rest[0], rest[-1]) if len(rest) >= 3 and whole.any() else ():
        if np.array_equal(2 * counts[row], whole):
            if row in labelled or not layout.roles["time"].cells[row]:
                sure.add(row)
            elif layout.grouped:
                doubtful.add(row)
    doubtful -= sure
    if doubtful and totals is None:
        raise ValueError(
            f"Cannot tell whether {table.where(min(doubtful))} is a test group or a total of the "
            "others, as its label or its counts suggest. Give totals=True (--totals) to skip such "
            "rows, or totals=False (--no-totals) to keep them."
        )
    table.drop(sure | doubtful if totals else sure, "totals or averages")


def _whole_numbers(table: Table, column: Column) -> NDArray[np.int64]:
    values = table.numbers(column)
    if re.search(r"%|\d ?[kKM]$", column.cells[0]):
        raise table.fault(column, 0, "a plain number of devices is needed")
    for row in np.flatnonzero(
        (values < 0) | (values != np.round(values)) | (values > 1e12)
    ).tolist():
        raise table.fault(column, row, "a whole number of devices, 0 or more, is needed")
    return values.astype(np.int64)


def read_counts(
    table: Table, layout: Layout, failure_values: list[str]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the numbers tested and failed in each row."""
    roles = layout.roles
    counts = {
        role: _whole_numbers(table, column)
        for role, column in roles.items()
        if role not in ("time", "outcome")
    }
    size = np.full(len(table.lines), layout.size or 1, dtype=np.int64)
    if layout.size:
        table.notes.append(f"Took the number of devices in every row to be {layout.size}.")
    if not layout.grouped:
        tested = counts.get("count", size)
        return tested, tested * _failures(table, roles["outcome"], failure_values)
    if failure_values:
        raise ValueError(f"With {option('failure_value')}, name a column with {option('outcome')}.")

    both = counts["failed"] + counts["survived"] if {"failed", "survived"} <= set(counts) else None
    tested = counts.get("tested", size if layout.size or both is None else both)
    for role in ("failed", "survived"):
        for row in np.flatnonzero(counts.get(role, 0) > tested).tolist():
            raise table.fault(roles[role], row, f"that is more than the {tested[row]} tested")
    if both is not None:
        for row in np.flatnonzero(both != tested).tolist():
            raise ValueError(
                f"In {table.where(row)}, {roles['failed']} and {roles['survived']} add up to "
                f"{both[row]}, but {tested[row]} were tested. Correct it, or name the two columns "
                f"to trust with two of {option('tested')}, {option('failed')} and "
                f"{option('survived')}."
            )
    return tested, counts["failed"] if "failed" in counts else tested - counts["survived"]


def _failures(table: Table, column: Column, failure_values: list[str]) -> NDArray[np.bool_]:
    """Tell which rows of an outcome column are failures."""
    labels = {cell: label(cell) for cell in dict.fromkeys(column.cells)}
    if "" in labels:
        raise table.fault(column, column.cells.index(""), "an outcome is needed")
    seen = set(labels.values())
    header = set(words(column.name))
    kind = "failed" if header & {"event", "failure"} else column.meaning.kind
    if re.search(r"\d", column.name) and meaning(column.name).kind != "unknown":
        kind = "outcome"  # The header spells out its own coding, as in "Event (0 = failed)".

    if failure_values:
        failing = set(map(label, failure_values))
        if not failing & seen:
            raise ValueError(
                f"{option('failure_value')} is {listing(failure_values)}, but column {column} "
                f"holds {listing(labels)}."
            )
        others = seen - failing
        unknown = others - SURVIVAL_LABELS - NO if len(others) > 1 else set()
        unknown |= others & FAILURE_LABELS - NO
    elif seen <= YES | NO and seen != {"f"}:
        failing, unknown = _failing_flags(column, kind, seen), set()
    else:
        failing, unknown = seen & FAILURE_LABELS, seen - FAILURE_LABELS - SURVIVAL_LABELS
        if column.numeric and column.meaning.kind in ("failed", "survived"):
            _whole_numbers(table, column)
            raise _missing(table, "tested")
        if failing & _LEFT and failing - _LEFT:
            raise ValueError(
                f"Column {column} mixes failures found at an inspection with failures at known "
                f"times ({listing(sorted(failing))}), which no estimator here takes together. If "
                f"all were found at inspections, list them with {option('failure_value')}."
            )
    for cell, text in labels.items():
        if text in unknown:
            raise ValueError(
                f"Column {column}, {table.where(column.cells.index(cell))}, holds {quote(cell)}, "
                f"which may or may not be a failure (the column holds {listing(labels)}). Give "
                f"every value that means failure with {option('failure_value')}, and write the "
                "survivors in one way."
            )

    failures = [cell for cell, text in labels.items() if text in failing]
    survivors = [cell for cell, text in labels.items() if text not in failing]
    table.notes.append(
        f"In column {column}, took {listing(failures) or 'nothing'} as failed and "
        f"{listing(survivors) or 'nothing'} as still working."
    )
    return np.array([labels[cell] in failing for cell in column.cells])


def note_exact_times(table: Table, layout: Layout) -> None:
    """Warn if the wording suggests times of failure, where a one-shot test has inspections."""
    outcome = layout.roles.get("outcome")
    labels = set(map(label, set(outcome.cells))) if outcome else set()
    for role, column in layout.roles.items():
        marks = {"ttf", "failure", "life", "lifetime"} if role == "time" else _CENSORING
        worded = marks & set(words(column.name)) or column is outcome and labels & _RUNNING
        if worded and not labels & _LEFT:
            table.notes.append(
                f"Column {column} suggests exact failure times. The step-stress estimators read "
                "them so; the one-shot estimators take every time as an inspection, and would be "
                "biased."
            )
            return


def _failing_flags(column: Column, kind: str, seen: set[str]) -> set[str]:
    """Tell which of yes and no means failure, if the header settles it."""
    if kind not in ("failed", "survived"):
        raise ValueError(
            f"Column {column} holds {listing(dict.fromkeys(column.cells))}, and its name does not "
            f"settle which means failure. Give that value with {option('failure_value')}."
        )
    return seen & (YES if kind == "failed" else NO)
