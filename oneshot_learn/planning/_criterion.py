"""What an optimal plan minimises, and how a device added anywhere would change it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.solver.linalg import dot_rows, inverse_positive
from .._core.solver.table import Array
from ._information import Devices, log_determinant


@dataclass(frozen=True)
class Criterion:
    """A log variance, which with no assumed range falls by ``log 2`` as every group doubles.

    ``direction`` is the target's gradient in the whitened parameters. Without one, the variance
    is the ``p``-th root of the determinant. The best plan for a target alone often leaves some
    parameter undetermined, so the determinant is blended in with the weight ``blend``.
    """

    direction: Array | None
    blend: float = 0.0

    def of_covariance(self, covariance: Array) -> Array:
        """Return the criterion of each covariance; ``inf`` where it is singular."""
        volume = log_determinant(covariance) / covariance.shape[-1]
        if self.direction is None:
            return volume
        target = np.log(covariance @ self.direction @ self.direction)
        value = (1 - self.blend) * target + self.blend * volume
        return np.where(np.isfinite(value), value, np.inf)

    def value(self, devices: Devices, K: Array) -> Array:
        """Return the criterion of each plan, ``(plans,)``."""
        return self.of_covariance(devices.covariance(K))

    def linearise(self, devices: Devices, K: Array) -> tuple[float, Callable[[Devices], Array]]:
        """Return one plan's criterion, and the rate at which further devices would lower it."""
        inverse, middle = (matrix[0] for matrix in devices.matrices(K))
        covariance = inverse @ middle @ inverse
        # The criterion's derivatives in J and in K, up to their signs.
        in_J, in_K = 2 * inverse / len(inverse), inverse_positive(middle[None])[0] / len(inverse)
        if self.direction is not None:
            u, v = inverse @ self.direction, covariance @ self.direction
            share = (1 - self.blend) / (v @ self.direction)
            in_J = self.blend * in_J + 2 * share * np.outer(u, v)
            in_K = self.blend * in_K + share * np.outer(u, u)

        def worth(added: Devices) -> Array:
            g = added.gradient
            return added.J_weight * dot_rows(g @ in_J, g) - added.K_weight * dot_rows(g @ in_K, g)

        return float(self.of_covariance(covariance[None])[0]), worth
