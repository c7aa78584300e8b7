"""The library's own warning."""

__all__ = ["RobustnessWarning"]


class RobustnessWarning(UserWarning):
    """A fit converged, but it or its intervals may mislead.

    It is given above ``beta=0``, when the loss is lower at infinity than at the estimate, or
    when the fit has all but discarded a real share of the observed failures. An
    ``OutlierScreen`` gives it when it cannot tell which group to drop, and the exact bound
    when the failures seen are too few for the assumed duds. Intervals and tests give it when the
    groups scatter by more than they allow for, and when a fraction of duds or immune units is
    too near 0 for their method.
    """
