"""Cumulative exposure: the age, in units of the scale, that a profile of stresses builds up."""

from typing import NamedTuple

import numpy as np

from .table import Array, Index


class Exposure(NamedTuple):
    """The log exposure ``v``, and the stress's mean and variance over that exposure.

    In the slope of the log scale, ``v`` has the derivatives ``-mean`` and ``variance``.
    """

    v: Array
    mean: Array
    variance: Array

    def grown_to(self, v: Array, stress: Array) -> "Exposure":
        """Continue under ``stress`` until the log exposure is ``v``."""
        earlier = np.where(self.v > -np.inf, np.exp(np.minimum(self.v - v, 0)), 0.0)
        gap = self.mean - stress
        variance = earlier * (self.variance + (1 - earlier) * gap * gap)
        return Exposure(v, stress + earlier * gap, variance)

    def after(self, log_duration: Array, log_scale: Array, stress: Array) -> "Exposure":
        """Continue for a length of time under ``stress``."""
        return self.grown_to(np.logaddexp(self.v, log_duration - log_scale), stress)


def step_of(starts: Array, t: Array) -> Index:
    """Return the step that holds each time. A time of change belongs to the earlier step."""
    return np.searchsorted(starts[1:], t, side="left")


class Steps(NamedTuple):
    """Profiles under a batch of parameters. Arrays are ``(batch, profiles, steps)``."""

    stress: Array
    log_scale: Array
    begun: Exposure  # at the start of each step
    ended: Exposure  # at its end

    @classmethod
    def along(cls, stress: Array, log_scale: Array, durations: Array) -> "Steps":
        """Accumulate the exposure. Only the last duration may be infinite."""
        stress = np.broadcast_to(stress, log_scale.shape)
        edges = np.zeros((3, *stress.shape[:-1], len(durations) + 1))
        edges[0, ..., 0] = -np.inf
        for j, log_duration in enumerate(np.log(durations)):
            so_far = Exposure(*edges[..., j])
            edges[..., j + 1] = so_far.after(log_duration, log_scale[..., j], stress[..., j])
        return cls(stress, log_scale, Exposure(*edges[..., :-1]), Exposure(*edges[..., 1:]))

    def pick(self, profile: Index, step: Index) -> tuple[Array, Array, Exposure]:
        """Return the stress, log scale and starting exposure of ``(batch, rows)`` cells."""
        at = np.arange(len(self.stress))[:, None], profile, step
        return self.stress[at], self.log_scale[at], Exposure(*(part[at] for part in self.begun))
