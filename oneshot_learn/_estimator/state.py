"""The stored state of a fitted estimator, and its migration from earlier formats."""

import inspect
from functools import cache
from typing import Any

STATE_VERSION = 2


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew one end for all groups, and stored whether there was a stress."""
    settings = dict(state["settings"])
    if settings.pop("has_stress", None) is not None:
        settings["horizon"] = settings["end"]
    return state | {"version": 2, "settings": settings}


_MIGRATIONS = {1: _from_version_1}


@cache
def _defaults(kind: type) -> dict[str, Any]:
    parameters = inspect.signature(kind).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def migrated(kind: type, attributes: dict[str, Any]) -> dict[str, Any]:
    """Bring the attributes of a pickled estimator up to date, or refuse a later format.

    A parameter that did not exist when the estimator was stored takes its default.
    """
    attributes = _defaults(kind) | attributes
    if "_state" not in attributes:
        return attributes
    state = attributes["_state"]
    while state.get("version") in _MIGRATIONS:
        state = _MIGRATIONS[state["version"]](state)
    if state.get("version") != STATE_VERSION:
        raise ValueError(
            f"This {kind.__name__} was stored in format {state.get('version')!r}, by a later "
            f"release of oneshot-learn; this one reads formats up to {STATE_VERSION}. Upgrade "
            "oneshot-learn, or fit the model again."
        )
    return attributes | {"_state": state}
