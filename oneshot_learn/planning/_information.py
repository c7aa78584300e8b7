"""What a design would tell about a guessed model, in large samples."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.inspected.loss import information_weights
from .._core.inspected.lots import previous_rows
from .._core.inspected.plans import expected_at_risk
from .._core.life.frame import frame_of_rows
from .._core.life.lives import law_of
from .._core.observation import Observation
from .._core.solver.assumptions import ranges
from .._core.solver.linalg import inverse_positive, square_root
from .._core.solver.table import Array, Index, Table

# A variance inflated this much by the other parameters has too few digits left to trust.
_INFLATION = 1e11


class Devices(NamedTuple):
    """One device in each row ``(..., rows)``; ``gradient`` is in the whitened parameters.

    ``known`` is the precision ``(p, p)`` that assumed ranges give, however many the devices are.
    """

    log_F: Array
    log_R: Array
    J_weight: Array
    K_weight: Array
    gradient: Array
    known: Array

    def first(self) -> "Devices":
        """Return the first of several plans."""
        log_F, log_R, J, K, gradient = (part[0] for part in self[:5])
        return Devices(log_F, log_R, J, K, gradient, self.known)

    def matrices(self, K: Array) -> tuple[Array, Array]:
        """Return ``J⁻¹`` and ``K`` for whole tests, ``(plans, p, p)``; NaN if singular."""
        p = self.gradient.shape[-1]
        J, middle = (
            ((self.gradient * (K * weight)[..., None]).swapaxes(-1, -2) @ self.gradient).reshape(
                -1, p, p
            )
            + self.known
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

    ``to_user`` maps the ``size`` whitened parameters, without the fixed ones, to the user's.
    ``n_params`` counts those that the test alone must determine, and so the fewest groups.
    """

    def __init__(self, model: Observation, params: Array, X: Array) -> None:
        self.model, self.params, self.X = model, params, X
        life, weights = model.life, np.full(len(X), 1 / len(X))
        self.to_user = frame_of_rows(life, model.assumed, X, weights).to_user
        self.size, self.free = self.to_user.shape[1], self.to_user.any(axis=1)
        self.n_params = max(params.shape[1] - len(model.assumed), 1)
        measured = np.array([self.to_user[j] / sd for j, _, sd in ranges(model.assumed)])
        self.known = measured.reshape(-1, self.size).T @ measured.reshape(-1, self.size)
        # The units that age set the scale of time: with duds or immune ones, quantiles run out.
        self._ageing = replace(life, duds=False, immune=False)
        self._ageing_params = params[:, : params.shape[1] - len(life.fractions)]

    def devices(
        self, tau: Array, rows: Index | slice = slice(None), since: Array | None = None
    ) -> Devices:
        """Evaluate devices at the conditions ``rows``, inspected at ``tau`` ``(..., rows)``."""
        life = self.model.life
        since = np.atleast_2d(since) if since is not None and since.any() else None
        z, gradient = life.index(self.params, self.X[rows], np.atleast_2d(tau), since)
        law = law_of(life.family, bool(life.fractions), since is not None)
        at = law.tails(np.clip(z, *law.z_range).reshape(tau.shape))
        J, K = (np.nan_to_num(w, posinf=0.0) for w in information_weights(at, self.model.beta))
        gradient = gradient.reshape(*tau.shape, -1) @ self.to_user
        gradient = np.where((J > 0)[..., None], gradient, 0.0)
        return Devices(at.log_F, at.log_R, J, K, gradient, self.known)

    def expected(self, design: Table) -> tuple[Devices, Array]:
        """Evaluate a design at all the conditions, and count the units expected in each row."""
        devices = self.devices(design.tau, since=design.since)
        return devices, expected_at_risk(previous_rows(design), design.K, np.exp(devices.log_R))

    def log_quantile(self, q: float | Array, rows: Index | slice = slice(None)) -> Array:
        """Return the log time by which the fraction ``q`` of the ageing units has failed."""
        return self.log_quantiles(np.asarray(q), rows)[0][0]

    def log_quantiles(self, q: Array, rows: Index | slice) -> tuple[Array, Array]:
        """Return those log times for ``q`` ``(batch, rows)``, and their gradient."""
        value, gradient = self._ageing.log_quantile(self._ageing_params, self.X[rows], q)
        return value, gradient @ np.eye(gradient.shape[-1], self.params.shape[1])

    def log_aged(self, tau: Array, rows: Index) -> Array:
        """Return the log of the fraction of the ageing units that has failed by ``tau``."""
        z, law = self._ageing.index(self._ageing_params, self.X[rows], tau)[0], self._ageing.law
        return law.tails(np.clip(z, *law.z_range)).log_F

    def root(self, devices: Devices, K: Array) -> Array:
        """Return a square root of one design's covariance in the user's units; NaN if none."""
        covariance = devices.covariance(K)[0]
        if not np.isfinite(covariance).all():
            return np.full_like(self.to_user, np.nan)
        return self.to_user @ square_root(covariance)
