"""How a user's call comes in, and how a warning finds its way back to that line."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

_PACKAGE = str(Path(__file__).parents[1] / "_")[:-1]
_Method = TypeVar("_Method", bound=Callable[..., Any])
_RECORD: ContextVar[list[Warning] | None] = ContextVar("record", default=None)


@contextmanager
def recorded() -> Iterator[list[Warning]]:
    """Collect what ``warn`` would give, in this thread alone. No warning filter changes."""
    record: list[Warning] = []
    token = _RECORD.set(record)
    try:
        yield record
    finally:
        _RECORD.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points at the first caller outside this package."""
    if (record := _RECORD.get()) is not None:
        return record.append(category(message))
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    return warnings.warn(message, category, stacklevel=level)


def takes_X_y(method: _Method) -> _Method:
    """Let ``fit`` or ``score`` take ``X_stress`` and ``tau`` by scikit-learn's names too."""

    @wraps(method)
    def renamed(self: Any, *args: Any, **given: Any) -> Any:
        for place, (theirs, ours) in enumerate([("X", "X_stress"), ("y", "tau")]):
            if theirs in given:
                if ours in given or len(args) > place:
                    raise TypeError(f"{theirs} is another name for {ours}. Give only one of them.")
                given[ours] = given.pop(theirs)
        return method(self, *args, **given)

    return cast(_Method, renamed)
