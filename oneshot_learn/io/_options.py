"""The user's answers to the reader's questions."""

from dataclasses import dataclass

from ._messages import option, setting

TALLIES = ("failed", "survived", "tested")


@dataclass(frozen=True)
class Options:
    """What the user says about the meaning of a file. `given` maps roles to headers or numbers."""

    given: dict[str, str | int]
    failure_values: list[str]
    inspections: str | None
    cumulative: bool | None
    exact_times: bool | None
    all_failed: bool
    cells: str | None
    day_first: bool | None

    def __post_init__(self) -> None:
        if self.inspections not in (None, "repeated", "destructive"):
            raise ValueError(
                f"{option('inspections')} must be 'repeated' or 'destructive'; got "
                f"{self.inspections!r}."
            )
        for name in ("cumulative", "exact_times", "all_failed", "day_first"):
            if getattr(self, name) not in (None, True, False):
                raise ValueError(f"{name} must be True or False; got {getattr(self, name)!r}.")
        if self.exact_times and self.inspections:
            raise ValueError(
                f"Failures are either timed or found at inspections: give "
                f"{setting('exact_times', True)} or {option('inspections')}, not both."
            )
        parts = str(self.cells or "failed").split("/")
        if not set(parts) <= set(TALLIES) or len({*parts}) != len(parts[:2]) or parts == ["tested"]:
            raise ValueError(
                f"{option('cells')} must be 'failed', 'survived', or two of those and 'tested' as "
                f"in 'failed/tested'; got {self.cells!r}."
            )
        for role, others in (("outcome", {"failed", "survived"}), ("count", {"tested"})):
            if role in self.given and (clash := sorted(others & self.given.keys())):
                raise ValueError(f"Give either {option(role)} or {option(clash[0])}, not both.")
