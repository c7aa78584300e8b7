"""Standard laws on the real line, accurate in both tails."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from ..solver.table import Array, Mask

_LEAST = np.exp(-700.0)


class Tails(NamedTuple):
    """A law with the distribution function ``F = 1 - R`` and the density ``g``, at ``z``."""

    log_F: Array
    log_R: Array
    reverse_hazard: Array  # g / F
    hazard: Array  # g / R
    slope: Array  # g' / g


class Law(ABC):
    """A standard law."""

    # Beyond these, probabilities are 0 or 1 and their derivatives would overflow.
    z_range = (-1e4, 1e4)

    def clipped(self, z: Array) -> Array:
        """Bring ``z`` within ``z_range``."""
        return z.clip(*self.z_range)

    @abstractmethod
    def tails(self, z: Array) -> Tails:
        """Evaluate the law."""

    @abstractmethod
    def quantile(self, q: Array) -> Array:
        """Invert the distribution function."""

    @abstractmethod
    def log_density(self, z: Array) -> tuple[Array, Array, Array]:
        """Return ``log g`` and its first two derivatives."""

    def outcomes(self, z: Array, survived: Mask) -> tuple[Array, Array, Array]:
        """Return ``log g``, or ``log R`` in the columns that ``survived``, with two derivatives."""
        z = np.minimum(z, self.z_range[1])
        value, slope, bend = self.log_density(z)
        if len(last := survived.nonzero()[0]):
            at = self.tails(z[:, last])
            value[:, last], slope[:, last] = at.log_R, -at.hazard
            bend[:, last] = -at.hazard * (at.slope + at.hazard)
        return value, slope, bend

    @abstractmethod
    def bulk(self, tilt: Array) -> tuple[Array, Array, Array]:
        """Locate the mass of ``g(z) exp(tilt z)``, for quadrature.

        Returns a centre, and how far to its left and right the mass is spent; NaN if never.
        """


def _reach(rate: Array) -> Array:
    """Return the length of a tail that decays exponentially."""
    return np.where(rate > 0, 42 / rate + 2, np.nan)


class Normal(Law):
    """The standard normal law."""

    def tails(self, z: Array) -> Tails:
        scaled = special.erfcx(np.abs(z) * np.sqrt(0.5))
        log_small = np.log(0.5 * scaled) - 0.5 * z * z
        small = np.exp(log_small)
        log_large = np.log1p(-small)
        outer = np.sqrt(2 / np.pi) / scaled
        inner = np.fmax(outer * small / (1.0 - small), 0.0)  # which is NaN at infinity
        left = z < 0
        return Tails(
            np.where(left, log_small, log_large),
            np.where(left, log_large, log_small),
            np.where(left, outer, inner),
            np.where(left, inner, outer),
            -z,
        )

    def quantile(self, q: Array) -> Array:
        return special.ndtri(q)

    def log_density(self, z: Array) -> tuple[Array, Array, Array]:
        return -0.5 * (z * z + np.log(2 * np.pi)), -z, np.full_like(z, -1.0)

    def bulk(self, tilt: Array) -> tuple[Array, Array, Array]:
        reach = np.full_like(tilt, 9.5)
        return tilt, reach, reach


class Logistic(Law):
    """The standard logistic law."""

    def tails(self, z: Array) -> Tails:
        excess = np.log1p(np.exp(-np.abs(z)))
        log_F, log_R = np.minimum(z, 0) - excess, np.minimum(-z, 0) - excess
        F, R = np.exp(log_F), np.exp(log_R)
        return Tails(log_F, log_R, R, F, R - F)

    def quantile(self, q: Array) -> Array:
        return special.logit(q)

    def log_density(self, z: Array) -> tuple[Array, Array, Array]:
        at = self.tails(z)
        return at.log_F + at.log_R, at.slope, -2 * at.hazard * at.reverse_hazard

    def bulk(self, tilt: Array) -> tuple[Array, Array, Array]:
        return np.zeros_like(tilt), _reach(1 + tilt), _reach(1 - tilt)


class SmallestExtreme(Law):
    """The law of the log of a unit exponential."""

    z_range = (-1e4, 300.0)

    def tails(self, z: Array) -> Tails:
        u = np.exp(z)
        # Below -700, F equals u to the last digit and may underflow; above 800, R is zero.
        usable = u.clip(_LEAST, 800.0)
        odds = 1.0 / np.expm1(usable)  # of survival
        log_F = (z + 700.0).clip(-np.inf, 0.0) - np.log1p(odds)
        return Tails(log_F, -u, usable * odds, u, 1.0 - u)

    def quantile(self, q: Array) -> Array:
        return np.log(-np.log1p(-q))

    def log_density(self, z: Array) -> tuple[Array, Array, Array]:
        u = np.exp(z)
        return z - u, 1.0 - u, -u

    def outcomes(self, z: Array, survived: Mask) -> tuple[Array, Array, Array]:
        z = z.clip(-np.inf, self.z_range[1])
        log_R = -np.exp(z)
        return np.where(survived, log_R, z + log_R), log_R + ~survived, log_R

    def bulk(self, tilt: Array) -> tuple[Array, Array, Array]:
        return np.log1p(np.maximum(tilt, 0)), _reach(1 + tilt), np.array(4.0)
