"""What is known of the parameters before the test."""

from typing import NamedTuple


class Assumption(NamedTuple):
    """The parameter at ``place`` is normal about ``mid``; with an ``sd`` of 0 it is fixed.

    A fixed parameter leaves the search. A range counts as one more measurement.
    """

    place: int
    mid: float
    sd: float


Assumptions = tuple[Assumption, ...]


def ranges(assumed: Assumptions) -> Assumptions:
    """Return the assumptions that are ranges."""
    return tuple(assumption for assumption in assumed if assumption.sd)
