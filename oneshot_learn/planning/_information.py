"""What a design would tell about a guessed model, in large samples."""

from typing import NamedTuple

import numpy as np

from .._core.inspected.loss import information_weights
from .._core.life.frame import frame_of_rows
from .._core.observation import Observation
from .._core.solver.linalg import inverse_positive, square_root
from .._core.solver.table import Array, Index

# A variance inflated this much by the other parameters has too few digits left to trust.
_INFLATION = 1e11


class Devices(NamedTuple):
    """One device in each row ``(..., rows)``; ``gradient`` is in the whitened parameters."""

    log_F: Array
    log_R: Array
    J_weight: Array
    K_weight: Array
    gradient: Array

    def matrices(self, K: Array) -> tuple[Array, Array]:
        """Return ``J⁻¹`` and ``K`` for whole tests, ``(plans, p, p)``; NaN if singular."""
        p = self.gradient.shape[-1]
        J, middle = (
            ((self.gradient * (K * weight)[..., None]).swapaxes(-1, -2) @ self.gradient).reshape(
                -1, p, p
            )
            for weight in (self.J_weight, self.K_weight)
        )
        inverse = inverse_positive(J)
        inflation = np.einsum("bii,bii->bi", J, inverse).max(axis=1)
        return np.where((inflation < _INFLATION)[:, None, None], inverse, np.nan), middle

    def covariance(self, K: Array) -> Array:
        """Return the covariance of the whitened parameters, ``(plans, p, p)``."""
        inverse, middle = self.matrices(K)
        return inverse @ middle @ inverse


def log_determinant(covariance: Array) -> Array:
    """Return the log determinants, with ``inf`` for a design that is singular."""
    sign, value = np.linalg.slogdet(covariance)
    return np.where((sign > 0) & np.isfinite(value), value, np.inf)


class Information:
    """A model with known ``params`` ``(1, p)``, at conditions ``X`` that have full rank.

    ``to_user`` maps the whitened parameters to the user's.
    """

    def __init__(self, model: Observation, params: Array, X: Array) -> None:
        self.model, self.params, self.X = model, params, X
        self.n_params = params.shape[1]
        self.to_user = frame_of_rows(model.life, (), X, np.full(len(X), 1 / len(X))).to_user

    def devices(self, tau: Array, rows: Index | slice = slice(None)) -> Devices:
        """Evaluate devices at the conditions ``rows``, inspected at ``tau`` ``(..., rows)``."""
        z, gradient = self.model.life.index(self.params, self.X[rows], np.atleast_2d(tau))
        law = self.model.life.law
        at = law.tails(np.clip(z, *law.z_range).reshape(tau.shape))
        J, K = (np.nan_to_num(w, posinf=0.0) for w in information_weights(at, self.model.beta))
        gradient = gradient.reshape(*tau.shape, -1) @ self.to_user
        return Devices(at.log_F, at.log_R, J, K, np.where((J > 0)[..., None], gradient, 0.0))

    def log_quantile(self, q: float | Array, rows: Index | slice = slice(None)) -> Array:
        """Return the log time by which the fraction ``q`` has failed, in each condition."""
        return self.model.life.log_quantile(self.params, self.X[rows], np.asarray(q))[0][0]

    def root(self, tau: Array, K: Array, rows: Index | slice = slice(None)) -> Array:
        """Return a square root of one design's covariance in the user's units; NaN if none."""
        covariance = self.devices(tau, rows).covariance(K)[0]
        if not np.isfinite(covariance).all():
            return np.full_like(covariance, np.nan)
        return self.to_user @ square_root(covariance)
