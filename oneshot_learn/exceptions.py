"""The library's own warnings."""

__all__ = ["AssumptionWarning", "RobustnessWarning", "StressWarning"]


class AssumptionWarning(UserWarning):
    """A result rests on an assumption that is in doubt.

    It is given when the data contradict a value in ``assume``, when such a value makes life grow
    with the stress, and with the intervals of a fit that has a ``penalty``.
    """


class RobustnessWarning(UserWarning):
    """A fit converged, but it or its intervals may mislead.

    It is given above ``beta=0``, when the loss is lower at infinity than at the estimate, when
    the fit has all but discarded a real share of the observed failures, and when it departs from
    maximum likelihood with too few failures to tell an outlier from the truth. An
    ``OutlierScreen`` gives it when it cannot tell which group to drop. Intervals and tests give
    it when the groups scatter by more than they allow for, and when a fraction of duds or immune
    units is too near 0 for their method. The exact bound gives it when the failures are too few
    for the assumed duds, or do not follow the model.
    """


class StressWarning(UserWarning):
    """A stress is absurd for its column, or wildly outside the tested range.

    The usual causes are another unit than the test's, and a temperature that was given to the
    last step of a pipeline, which expects ``1/kT``. Ordinary extrapolation does not warn.
    """
