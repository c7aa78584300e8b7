"""Decide which columns hold the times and the outcomes."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._headers import (
    CENSORED,
    FAILURE_LABELS,
    INTERVAL_LABELS,
    RUNNING_LABELS,
    SURVIVAL_LABELS,
    Meaning,
    bound,
    label,
    words,
)
from ._messages import listing, option, quote, setting
from ._numbers import BLANKS
from ._options import Options
from ._table import Column, Table

_DESCRIPTIONS = {
    "time": "the time",
    "start": "the start of an interval",
    "tested": "the number tested",
    "failed": "the number failed",
    "survived": "the number that survived",
    "outcome": "the outcome",
    "count": "the number of devices in a row",
}
TIMES = ("start", "time")


@dataclass
class Layout:
    """The column in each role. `size` stands in for a missing "tested" or "count" column.

    Besides the roles that a user can name there is "removed": units taken off a test.
    """

    roles: dict[str, Column] = field(default_factory=dict)
    size: int | None = None
    dated: bool = False  # Whether "start" and "time" are dates, whose gap is the age.

    @property
    def bounded(self) -> bool:
        """Whether each row has a start and an end, between which its failures happened."""
        return "start" in self.roles and not self.dated

    @property
    def grouped(self) -> bool:
        """Whether a row counts both outcomes, rather than holding one."""
        return "failed" in self.roles or "survived" in self.roles

    @property
    def leavers(self) -> bool:
        """Whether a row counts the devices that left the test then, as failed or as censored."""
        survivors = self.roles.get("survived")
        sized = self.size or "tested" in self.roles
        return survivors is not None and _says_censored(survivors) and not sized


def counts_rows(values: NDArray[np.float64]) -> bool:
    """Tell whether values go up in ones, as row numbers do."""
    return len(values) >= 3 and bool(np.all(np.diff(values) == 1))


def given_layout(table: Table, options: Options, stresses: list[Column]) -> Layout:
    """Give roles to the columns that the user names."""
    layout = Layout()
    for role, name in options.given.items():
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
        if role not in TIMES and column.meaning.kind == "percent":
            raise ValueError(
                f"Column {column} holds percentages or fractions, but {option(role)} needs "
                "numbers of devices. Add a column of counts."
            )
    return layout


def check_not_truncated(table: Table, stresses: list[Column]) -> None:
    """Refuse data from which some devices are missing because of when they failed."""
    for column in table.columns:
        named = column.meaning.kind == "truncation" and column not in stresses
        if named and np.any(table.peek(column) > 0):
            raise ValueError(
                f"Column {column} shows that the data are truncated: a device is in the file only "
                "if it failed before, or lived beyond, a certain age. No estimator here corrects "
                "for that, and a fit would be biased. Use the records of all the devices tested."
            )


class RoleFinder:
    """Give the roles that are still open to the columns whose headers suggest them."""

    def __init__(
        self, table: Table, layout: Layout, options: Options, stresses: list[Column]
    ) -> None:
        self.table, self.layout, self.options, self.stresses = table, layout, options, stresses
        self.roles, self.given = layout.roles, options.given

    def find(self) -> None:
        """Complete the layout, or ask."""
        if not self.layout.dated:
            self._times()
        if "outcome" not in self.given:
            self._tallies()
            if not self.layout.grouped:
                self._outcome()
        if not self.layout.grouped:
            self._count()
        if self.options.all_failed and (self.layout.grouped or "outcome" in self.roles):
            column = next(
                self.roles[r] for r in ("outcome", "failed", "survived") if r in self.roles
            )
            raise ValueError(
                f"Column {column} says which devices failed; leave out {option('all_failed')}."
            )

    def _free(self, *kinds: str) -> list[Column]:
        taken = [*self.roles.values(), *self.stresses]
        return [c for c in self.table.columns if c.meaning.kind in kinds and c not in taken]

    def _assign(self, role: str, candidates: list[Column]) -> None:
        candidates = [c for c in candidates if set(c.cells) - BLANKS]
        best = [c for c in candidates if c.meaning.sure] or candidates
        if role in self.given or role in self.roles or not best:
            return
        if len(best) > 1:
            interval = f" If they bound an interval, name its start with {option('start')} too."
            raise ValueError(
                f"More than one column may hold {_DESCRIPTIONS[role]}: "
                f"{listing(c.name for c in best)}. Name the right one with {option(role)}."
                + interval
                * (role == "time")
            )
        self.roles[role] = best[0]

    def _sizes(self, *kinds: str) -> list[Column]:
        # A vague header such as "Number" or "Units" may stand over row numbers or over text.
        found = [(c, self.table.peek(c)) for c in self._free("tested", "count", *kinds)]
        found = [(c, values[~np.isnan(values)]) for c, values in found]
        return [c for c, v in found if c.meaning.sure or len(v) and not counts_rows(v)]

    def _bounds(self, side: str) -> list[Column]:
        kinds = ("time", "doubtful", "unknown", "stress", "result", "outcome", "survived")
        return [c for c in self._free(*kinds) if bound(c.name) == side and c.numeric]

    def _times(self) -> None:
        """Find the time and, if the rows are intervals, their start."""
        starts, ends = self._bounds("start"), self._bounds("end")
        plain = [c for c in self._free("time") if c.meaning.sure and c not in starts + ends]
        if "time" in self.roles and bound(self.roles["time"].name) == "start" and ends:
            raise ValueError(
                f"Column {self.roles['time']} is the start of an interval. Name it with "
                f"{option('start')}, and the end, {ends[0]}, with {option('time')}."
            )
        if starts or "start" in self.roles:
            if not plain:
                self._assign("time", ends)
            self._assign("time", [c for c in self._free("time") if c not in starts])
        if "time" in self.roles and bound(self.roles["time"].name):
            self._assign("start", starts)
        elif "time" in self.roles and not ends:
            # Beside a plain time, the start of a test group is only a record of the test, and a
            # lone "L" or "Low" is more likely a stress.
            counted = any(np.any(self.table.peek(c) > 1) for c in self._free("failed", "survived"))
            if not counted and not self.layout.grouped:
                self._assign("start", [c for c in starts if len(c.name) > 3])
        self._assign("time", self._free("time"))
        if "time" not in self.roles:
            raise self._missing("time")

    def _tallies(self) -> None:
        """Find the numbers failed and survived. One such column alone is left as an outcome."""
        roles, given = self.roles, self.given
        self._k_and_n()
        self._fired()
        if not {"tested", "survived"} <= given.keys():
            self._assign("failed", self._free("failed"))
            self._assign("failed", self._free("cumulative"))
        if not {"tested", "failed"} <= given.keys():
            self._assign("survived", self._free("survived"))
        tallies = [role for role in ("failed", "survived") if role in roles]
        if len(tallies) == 2 and all(roles[role].numeric for role in tallies):
            if not {"failed", "survived"} <= given.keys():
                self._assign("tested", self._sizes())
            if "count" in given:
                raise ValueError(f"With {option('count')}, name a column with {option('outcome')}.")
            self._removed()
            return
        if not tallies:
            return
        role, column = tallies[0], roles[tallies[0]]
        if column.numeric and "count" not in given and not self.options.failure_values:
            self._assign("tested", self._sizes())
            if "tested" in roles or self.layout.size:
                if "tested" not in given:
                    _check_not_flags(self.table, column, roles["tested"])
                self._removed()
                return
        if column.meaning.kind == "cumulative":
            raise self._missing("tested")
        for other in tallies:
            del roles[other]
        if self.layout.bounded and role == "failed" and np.any(self.table.peek(column) > 1):
            if self._free("removed"):
                raise self._missing("tested")
            roles["count"] = column
        else:
            column.meaning = column.meaning._replace(kind=role)
            roles["outcome"] = column

    def _k_and_n(self) -> None:
        """Read "n of K failed", or "k of n" as some write it, whichever the numbers allow."""
        sizes, peek = self._free("tested", "count"), self.table.peek
        letters = {c.name.casefold(): c for c in sizes if c.name.casefold() in ("k", "n")}
        if len(letters) == 2 and not self._free("failed", "outcome") and len(self.roles) == 1:
            k, n = letters["k"], letters["n"]
            if np.any(peek(n) > peek(k)) and not np.any(peek(k) > peek(n)):
                k, n = n, k
            self.roles.update(tested=k, failed=n)

    def _fired(self) -> None:
        """Read "Fired" as those that worked, unless no other column gives the number tested."""
        peek = self.table.peek
        fired = [c for c in self._free("tested") if "fired" in words(c.name)]
        sized = self.layout.size or "tested" in self.roles or len(self._sizes()) > len(fired)
        for column in fired:
            duds = [c for c in self._free("failed") if c.numeric]
            if sized or not self._free("failed", "survived") and not self.layout.grouped:
                column.meaning = Meaning("survived")
            elif duds and np.ptp(peek(column) + peek(duds[0])) == 0 < np.ptp(peek(column)):
                raise ValueError(
                    f"Column {column} may or may not include those in {duds[0]}. Name it with "
                    f"{option('tested')} if it does, and with {option('survived')} if not."
                )

    def _removed(self) -> None:
        """Find the units taken off a test, which a lab may also call censored."""
        roles, peek = self.roles, self.table.peek
        if {"tested", "failed", "survived"} <= roles.keys() and _says_censored(roles["survived"]):
            rest = peek(roles["tested"]) - peek(roles["failed"]) - peek(roles["survived"])
            if np.any(rest > 0) and "survived" not in self.given:
                roles["removed"] = roles.pop("survived")
        censored = [c for c in self._free("survived") if _says_censored(c)]
        found = [c for c in self._free("removed") + censored if c.numeric]
        if found:
            roles.setdefault("removed", found[0])

    def _outcome(self) -> None:
        """Find the column that says whether a row's devices failed, if the layout needs one."""
        roles, table = self.roles, self.table
        modes = [c for c in self._free("mode") if any(c.cells)]
        if wanted := set(map(label, self.options.failure_values)):
            self._assign("outcome", self._free("outcome"))
            if "outcome" not in roles or not wanted & _labels(roles["outcome"]):
                for column in (c for c in modes if wanted & _labels(c)):
                    roles["outcome"] = column
        self._assign("outcome", self._free("outcome"))
        vague = self._free("unknown", "result", "label", "unnamed", "stress", "remark")
        self._assign("outcome", [c for c in vague if _says_pass_or_fail(c)])
        self._assign("outcome", modes)
        if "outcome" in roles:
            return
        open_ended = self.layout.bounded and np.isnan(table.peek(roles["time"])).any()
        if self.options.all_failed:
            _check_no_survivors(table)
        elif "count" in roles and roles["count"].meaning.kind == "failed" and not open_ended:
            raise ValueError(
                f"Column {roles['count']} counts failures, but nothing says how many devices did "
                f"not fail. Give the number tested with {option('tested')}; or, if every device on "
                f"test failed, confirm it with {setting('all_failed', True)}."
            )
        elif not open_ended:
            raise self._missing("failed")

    def _count(self) -> None:
        roles, given = self.roles, self.given
        if "tested" in roles:
            roles["count"] = roles.pop("tested")
        elif self.layout.size is None:
            self._assign("count", [c for c in self._sizes("frequency") if self._may_weigh(c)])
        if "count" in roles and "count" not in given:
            flags = "outcome" in roles and roles["outcome"].numeric and "outcome" not in given
            many = roles["count"].meaning.sure and np.any(self.table.peek(roles["count"]) > 1)
            if flags and many:
                raise _flags_or_counts(roles["outcome"], roles["count"])
            if "tested" not in given:
                _check_is_count(self.table, roles["count"])

    def _may_weigh(self, column: Column) -> bool:
        """Take "Weight" for a count only if it has a count's values, which a mass has not."""
        if not {"weight", "weights", "wt"} & set(words(column.name)):
            return True
        values = self.table.peek(column)
        values = values[~np.isnan(values)]
        whole = np.all(values == np.round(values))
        return bool(whole and (self.layout.bounded or values.min() <= 1))

    def _missing(self, role: str) -> ValueError:
        columns = self.table.columns
        for column in columns:
            if column.meaning == (role, True) and not any(column.cells):
                return ValueError(
                    f"Column {column} is empty. Fill it in, or name another with {option(role)}."
                )
        text = f"Found no column for {_DESCRIPTIONS[role]} among {self.table.headers()}. "
        text += f"Name it with {option(role)}"
        if role == "time":
            text += " (a dose can serve), and if each row is an interval, name its start with "
            text += option("start")
        elif role == "tested":
            text += ", which also takes one number for every row"
        elif role == "failed":
            text += f", or name a column of pass or fail with {option('outcome')}"
            if any(column.meaning.kind in ("percent", "result") for column in columns):
                text += ". Percentages and estimates will not do: each row needs its own count"
            elif not any(column.meaning == ("tested", True) for column in columns):
                text += (
                    ". If every device on test failed, and none was still working at the end, "
                    f"confirm it with {setting('all_failed', True)} or add a column "
                    "'failed' of ones"
                )
        return ValueError(text + ".")


def _labels(column: Column) -> set[str]:
    return set(map(label, set(column.cells))) - {""}


def _check_no_survivors(table: Table) -> None:
    for column in table.columns:
        marks = {cell for cell in set(column.cells) if len(cell) > 1 and _says_working(cell)}
        for row in (row for row, cell in enumerate(column.cells) if cell in marks):
            raise ValueError(
                f"Column {column}, {table.where(row)}, holds {quote(column.cells[row])}, so not "
                f"every device failed. Leave out {option('all_failed')}, and add a column 'status' "
                "that says 'failed' or 'censored' in every row."
            )


def _says_working(cell: str) -> bool:
    plain = SURVIVAL_LABELS - {"ok", "good", "right"}  # Those three may be said of anything.
    return label(cell) in plain or bool(set(words(cell)) & CENSORED)


def _says_censored(column: Column) -> bool:
    return bool(set(words(column.name)) & CENSORED)


def _says_pass_or_fail(column: Column) -> bool:
    labels = _labels(column)
    plain = ("fail", "dead", "died", "nofire", "misfire", "dud", "interval", "left")
    known = labels <= FAILURE_LABELS | SURVIVAL_LABELS | INTERVAL_LABELS
    worded = any(text.startswith(plain) for text in labels) and labels != {"left", "right"}
    if column.meaning.kind in ("stress", "remark"):
        return known and worded and "" not in column.cells and len(labels) > 1
    return known and (worded or "f" in labels and bool(labels & RUNNING_LABELS - {"c", "r"}))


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
    produced = bool({"lot", "batch"} & set(words(count.name)))  # Perhaps made, and not tested.
    if serial or np.all(sizes > 1) and (produced or rows_repeat(table)):
        raise ValueError(
            f"Cannot tell whether column {count} counts devices. Give {option('count')} its name "
            "if it does, or 1 if each row is one device."
        )
