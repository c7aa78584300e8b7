"""Lifetime families: a standard law, applied to an index of time and shape.

Throughout, ``v = log(t / scale)`` and ``s = log(shape)``, and ``F(t) = G(z(v, s))``
for the distribution function ``G`` of the family's law.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from ..solver.table import Array
from . import incomplete_gamma
from .laws import Law, Logistic, Normal, SmallestExtreme


class Partials(NamedTuple):
    """A function of ``(v, s)`` with its first and second partial derivatives."""

    value: Array
    v: Array
    s: Array
    vv: Array | float
    vs: Array
    ss: Array


class Family(ABC):
    """A lifetime distribution at scale 1."""

    law: Law
    has_shape = True
    # 1 if a larger shape makes lives more alike, and -1 if it spreads them.
    steepening = 1

    @abstractmethod
    def index(self, v: Array, s: Array) -> Partials:
        """Return ``z``, which rises with ``v``."""

    @abstractmethod
    def log_quantile(self, q: Array, s: Array) -> Array:
        """Return the ``v`` at which ``F`` equals ``q``."""

    @abstractmethod
    def log_mean(self, s: Array) -> tuple[Array, Array]:
        """Return the log of the mean, and its derivative."""

    def early_power(self, s: Array) -> Array:
        """Return the power of time with which ``F`` leaves zero."""
        return np.exp(s)

    def log_time(self, z: Array, s: Array) -> Array:
        """Invert ``index``."""
        return self.log_quantile(np.minimum(np.exp(self.law.tails(z).log_F), 1 - 1e-16), s)

    def tilt(self, s: Array) -> Array:
        """Return the rate at which log time grows with a large ``z``."""
        return np.zeros_like(s)

    def from_line(self, slope: Array) -> tuple[Array, Array]:
        """Match, roughly, the line ``z = slope * (log t - c)``, for a starting value.

        Returns ``s``, and what to add to ``c`` to get the log scale.
        """
        return self.steepening * np.log(slope), np.zeros(np.shape(slope))


class LogLocationScale(Family):
    """A family whose index is a straight line in log time."""

    def index(self, v: Array, s: Array) -> Partials:
        if self.steepening > 0:
            slope = np.exp(s)
            z = slope * v
            return Partials(z, slope, z, 0.0, slope, z)
        slope = np.exp(-s)
        z = slope * v
        return Partials(z, slope, -z, 0.0, -slope, z)

    def log_quantile(self, q: Array, s: Array) -> Array:
        return self.log_time(self.law.quantile(q), s)

    def log_time(self, z: Array, s: Array) -> Array:
        return z * self.tilt(s)

    def tilt(self, s: Array) -> Array:
        return np.exp(-self.steepening * s)


class LogNormal(LogLocationScale):
    """``F = Φ(log(t / λ) / k)``."""

    law = Normal()
    steepening = -1

    def log_mean(self, s: Array) -> tuple[Array, Array]:
        variance = np.exp(2 * s)
        return variance / 2, variance

    def early_power(self, s: Array) -> Array:
        return np.full_like(s, np.inf)


class LogLogistic(LogLocationScale):
    """``F = expit(k log(t / λ))``."""

    law = Logistic()

    def log_mean(self, s: Array) -> tuple[Array, Array]:
        angle = np.pi * np.exp(-s)
        return (
            np.where(s > 0, np.log(angle / np.sin(angle)), np.inf),
            np.where(s > 0, angle / np.tan(angle) - 1, 0.0),
        )


class Weibull(LogLocationScale):
    """``F = 1 - exp(-(t / λ)**k)``."""

    law = SmallestExtreme()

    def log_mean(self, s: Array) -> tuple[Array, Array]:
        inverse = np.exp(-s)
        return special.gammaln(1 + inverse), -inverse * special.digamma(1 + inverse)


class Exponential(Weibull):
    """The Weibull with ``k = 1``."""

    has_shape = False


class LogisticExponential(Family):
    """``F = expit(k log(expm1(t / λ)))``."""

    law = Logistic()
    _nodes, _weights = special.roots_laguerre(64)

    def index(self, v: Array, s: Array) -> Partials:
        k, u = np.exp(s), np.exp(v)
        rise = -np.expm1(-u)
        far = v < -36  # there rise equals u to the last digit, and may underflow
        z = k * np.where(far, v, u + np.log(rise))
        slope = np.where(far, 1.0, u / rise)
        z_v = k * slope
        return Partials(z, z_v, z, z_v * (1 - slope * (1 - rise)), z_v, z)

    def log_quantile(self, q: Array, s: Array) -> Array:
        w = special.logit(q) * np.exp(-s)
        return np.where(w < -36, w, np.log(np.logaddexp(0, w)))

    def log_mean(self, s: Array) -> tuple[Array, Array]:
        # Life is softplus(Z / k) for a logistic Z. Its ramp has the mean log(2) / k, and
        # the rest is even in Z and decays as exp(-|Z| (1 + 1/k)): a Gauss-Laguerre integral.
        k = np.exp(s)
        ramp = np.log(2) / k
        rest, change = np.zeros_like(k), np.zeros_like(k)
        for node, weight in zip(self._nodes, self._weights, strict=True):
            w = node / (1 + k)
            e = np.exp(-w)
            mass = 2 * weight * k / (1 + k) / (1 + np.exp(-k * w)) ** 2
            rest += mass * np.log1p(e) / e
            change += mass * w / (1 + e)
        return np.log(ramp + rest), (change - ramp) / (ramp + rest)

    def from_line(self, slope: Array) -> tuple[Array, Array]:
        # At the median, t / λ is log 2 and z rises by 2 k log 2 for each unit of v.
        return np.log(slope / np.log(4)), np.full_like(slope, -np.log(np.log(2)))


class Gamma(Family):
    """``F = P(k, t / λ)``. The index is the log odds of ``F``."""

    law = Logistic()

    def index(self, v: Array, s: Array) -> Partials:
        # The derivatives in the shape have no closed form. Differences are taken along
        # v - s = const, where the mean stays put and z is smooth however large k is.
        v, s = np.broadcast_arrays(v, s)
        h = 2.0**-8
        offset = h * np.arange(-2.0, 3.0).reshape((5,) + (1,) * v.ndim)
        k = np.exp(s + offset)
        z = incomplete_gamma.log_odds(k, v + offset)
        along = (z[0] - z[4] + 8 * (z[3] - z[1])) / (12 * h)
        bend = (16 * (z[1] + z[3]) - z[0] - z[4] - 30 * z[2]) / (12 * h * h)
        k, x, at = k[2], np.exp(v), self.law.tails(z[2])
        z_v = np.exp(incomplete_gamma.log_kernel(k, v) - at.log_F - at.log_R)
        z_v = np.where(x > 1e8 * (1 + k), x - k + 1, z_v)  # the difference above cancels
        z_s = along - z_v
        z_vv = z_v * (k - x - at.slope * z_v)
        z_vs = z_v * (k * (v - special.digamma(k)) - at.slope * z_s)
        return Partials(z[2], z_v, z_s, z_vv, z_vs, bend - z_vv - 2 * z_vs)

    def log_quantile(self, q: Array, s: Array) -> Array:
        return incomplete_gamma.log_quantile(np.exp(s), q)

    def log_mean(self, s: Array) -> tuple[Array, Array]:
        return s, np.ones_like(s)

    def from_line(self, slope: Array) -> tuple[Array, Array]:
        # Log life has the variance π² / (3 slope²) on the line, and trigamma(k) here.
        variance = np.pi**2 / (3 * slope**2)
        k = (1 + np.sqrt(1 + 3 * variance)) / (2 * variance)
        s = np.log(k)
        return s, -self.log_quantile(np.asarray(0.5), s)
