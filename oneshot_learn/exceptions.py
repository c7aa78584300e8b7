"""The library's own warning."""

__all__ = ["RobustnessWarning"]


class RobustnessWarning(UserWarning):
    """A fit converged, but its resistance to outliers may have misled it.

    It is given above ``beta=0``, when the loss is lower at infinity than at the estimate, or
    when the fit has all but discarded a real share of the observed failures. An
    ``OutlierScreen`` gives it when it cannot tell which group to drop, and the exact bound
    when the failures seen are too few for the assumed duds.
    """
