"""The limits on a plan, and whole numbers of devices."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._core.solver.table import Array
from .._estimator.validation import check_number, check_whole


@dataclass(frozen=True)
class Limits:
    """What a plan may use. A limit that is absent is infinite."""

    devices: float
    earliest: float
    latest: float
    budget: float
    device_cost: float
    time_cost: float

    @classmethod
    def checked(
        cls,
        max_devices: Any,
        min_time: Any,
        max_duration: Any,
        budget: Any,
        device_cost: Any,
        time_cost: Any,
    ) -> Self:
        """Check the user's options."""

        def optional(value: Any, name: str, default: float) -> float:
            return default if value is None else check_number(value, name, positive=True)

        if budget is not None and device_cost is None:
            raise ValueError("A budget needs device_cost, the price of one device.")
        if budget is None and max_devices is None:
            raise ValueError("Limit the plan: give max_devices, or a budget with device_cost.")
        limits = cls(
            np.inf if max_devices is None else check_whole(max_devices, "max_devices"),
            check_number(min_time, "min_time"),
            optional(max_duration, "max_duration", np.inf),
            optional(budget, "budget", np.inf),
            optional(device_cost, "device_cost", 0.0),
            check_number(time_cost, "time_cost"),
        )
        if limits.earliest > limits.latest:
            raise ValueError(f"min_time={min_time} is after max_duration={max_duration}.")
        return limits

    @property
    def time_is_rationed(self) -> bool:
        """Whether a longer test may leave money for fewer devices."""
        return self.budget < np.inf and self.time_cost > 0

    def cost(self, devices: float, duration: float) -> float:
        """Price a test."""
        return self.device_cost * devices + self.time_cost * duration

    def most_devices(self, duration: float) -> float:
        """Return the whole number of devices that a test of this length can have."""
        if self.budget == np.inf:
            return self.devices
        spare = self.budget * (1 + 1e-14) - self.time_cost * duration
        return max(min(self.devices, np.floor(spare / self.device_cost)), 0)

    def longest(self, devices: float) -> float:
        """Return how long a test of this many devices can run."""
        if not self.time_is_rationed:
            return self.latest
        return min(self.latest, (self.budget - self.device_cost * devices) / self.time_cost)


def apportion(shares: Array, total: float, least: Array) -> Array:
    """Split ``total`` into whole numbers of at least ``least``, in proportion to ``shares``.

    This is Webster's method, under which no group shrinks as the total grows.
    """
    quota = shares * (total / shares.sum())
    K = np.maximum(np.round(quota), least)
    while K.sum() < total:
        K[np.argmax(quota / (K + 0.5))] += 1
    while K.sum() > total:
        K[np.argmin(np.where(least < K, quota / (K - 0.5), np.inf))] -= 1
    return K
