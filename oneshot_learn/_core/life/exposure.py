"""Cumulative exposure: the age, in units of the scale, that a profile of stresses builds up."""

from typing import Any, NamedTuple

import numpy as np

from ..solver.table import Array, Index


class Exposure(NamedTuple):
    """The log exposure ``v``, and the stress's mean and variance over that exposure.

    In minus the slope of the log scale, ``v`` has the derivatives ``mean`` and ``variance``.
    """

    v: Array
    mean: Array
    variance: Array

    def grown_to(self, v: Array, stress: Array) -> "Exposure":
        """Continue under ``stress`` until the log exposure is ``v``."""
        earlier = np.exp(np.fmin(self.v - v, 0))
        gap = self.mean - stress
        left = earlier * gap
        return Exposure(v, stress + left, earlier * self.variance + left * (gap - left))


class Moment(NamedTuple):
    """Times, as their step and the log of the time spent in it. With no steps, that is None."""

    step: Index | None
    log_elapsed: Array

    def take(self, index: Any) -> "Moment":
        """Select times."""
        return Moment(None if self.step is None else self.step[index], self.log_elapsed[index])


class Cells(NamedTuple):
    """Steps of profiles: the stress and log scale in each, and the exposure at its start."""

    stress: Array
    log_scale: Array
    begun: Exposure

    @classmethod
    def of(cls, stacked: Array) -> "Cells":
        """Name the five planes of an array."""
        return cls(stacked[0], stacked[1], Exposure(stacked[2], stacked[3], stacked[4]))

    def reach(self, log_elapsed: Array) -> Array:
        """Return the log exposure after this long in the step."""
        return np.logaddexp(self.begun.v, log_elapsed - self.log_scale)

    def at(self, v: Array) -> Exposure:
        """Return the whole exposure, at the moment in the step when its log is ``v``."""
        return self.begun.grown_to(v, self.stress)


class Steps:
    """Profiles under a batch of parameters. Arrays are ``(batch, profiles, steps)``.

    Only the last of the steps' ``log_durations`` may be infinite.
    """

    def __init__(self, stress: Array, log_scale: Array, log_durations: Array) -> None:
        self._stacked = stacked = np.empty((5, *log_scale.shape))
        stacked[0], stacked[1], stacked[2], stacked[3:] = stress, log_scale, -np.inf, 0
        self.ends = np.logaddexp.accumulate(log_durations - log_scale, axis=-1)  # log exposures
        stacked[2, ..., 1:] = self.ends[..., :-1]
        if len(log_durations) > 1:
            stacked[3, ..., 1] = stacked[0, ..., 0]
        for j in range(2, len(log_durations)):
            stacked[2:, ..., j] = Cells.of(stacked[..., j - 1]).at(self.ends[..., j - 1])

    @property
    def cells(self) -> Cells:
        """Every step of every profile."""
        return Cells.of(self._stacked)

    def _cells(self, step: Any, rows: Index | None) -> Index:
        _, batch, profiles, steps = self._stacked.shape
        if batch == profiles == 1:
            return step if np.ndim(step) == 2 else np.reshape(step, (1, -1))
        rows = np.arange(profiles) if rows is None else rows
        return (rows + np.arange(batch)[:, None] * profiles) * steps + step

    def pick(self, step: Index | None, rows: Index | None = None) -> Cells:
        """Select a step, for the profiles ``rows`` or for all, in each test of the batch."""
        return Cells.of(self._stacked.reshape(5, -1).take(self._cells(step, rows), axis=1))

    def reach(self, when: Moment, rows: Index) -> Array:
        """Return the log exposure alone."""
        cells = self._cells(when.step, rows)
        elapsed = when.log_elapsed - self._stacked[1].take(cells)
        return np.logaddexp(self._stacked[2].take(cells), elapsed)
