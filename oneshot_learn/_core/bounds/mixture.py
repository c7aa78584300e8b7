"""Service that is shared between conditions, and so ages a unit at their average rate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..life.life import Life
from ..solver.table import Array
from .quantities import LifeRatio, Quantity


@dataclass(frozen=True)
class Mix:
    """The positive ``shares`` of time spent at ``conditions``, which all have the same shape.

    Exposure accumulates, and the conditions alternate quickly beside the length of life. The life
    is then that of one constant condition, with the scale ``1 / Σ share / scale``.
    """

    conditions: Array
    shares: Array

    def equivalent(self, life: Life, params: Array) -> tuple[Life, Array, Array]:
        """Return a life with no stress, its parameters, and their gradients in ``params``."""
        X = self.conditions
        log_rate, gradient = life.log_exposure(params, X, np.ones(len(X)))
        part = log_rate + np.log(self.shares)
        total = special.logsumexp(part, axis=1, keepdims=True)
        values, gradients = [-total], [-np.exp(part - total)[:, None] @ gradient]
        if life.family.has_shape:
            log_shape, gradient = life.log_shape(params, X[:1])
            values, gradients = [*values, log_shape], [*gradients, gradient]
        batch, p = params.shape
        fractions = slice(p - len(life.fractions), p)
        values.append(params[:, fractions])
        gradients.append(np.tile(np.eye(p)[fractions], (batch, 1, 1)))
        plain = replace(life, intercept=True, shape_columns=(), change_times=())
        return plain, np.hstack(values), np.concatenate(gradients, axis=1)

    def hazard(self, life: Life, params: Array, t: Array) -> Array:
        """Return the hazard rate, averaged over the conditions."""
        plain, own, _ = self.equivalent(life, params)
        return plain.hazard(own, np.zeros((len(t), 0)), t)


@dataclass(frozen=True)
class MixedQuantity(Quantity):
    """A prediction under a ``mix``. Each row of ``X`` is one of its conditions, for the shape."""

    mix: Mix

    def linear(self, params: Array) -> tuple[Array, Array]:
        plain, own, chain = self.mix.equivalent(self.model.life, params)
        model = replace(self.model, life=plain, assumed=())
        value, gradient = Quantity(model, self.kind, self.X[:, :0], self.argument).linear(own)
        return value, gradient @ chain


@dataclass(frozen=True)
class MixedRatio(LifeRatio, MixedQuantity):
    """A life under a ``mix``, over the same life at the rows of ``baseline``."""
