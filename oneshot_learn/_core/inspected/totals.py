"""The law of the total of independent binomial counts."""

import numpy as np
from scipy import special

from ..solver.table import Array

# Powers above this would lose digits by repeated multiplication.
_LARGE = 4096
# The complex numbers in one block, which then stays in the processor's cache.
_CELLS = 2**16


def chance_of_at_most(count: int, K: Array, log_F: Array, log_R: Array) -> Array:
    """Return the chance ``(batch,)`` of at most ``count`` failures among the rows' ``K`` devices.

    The convolution is done on the characteristic function, of which some twenty values matter
    however large the count is. Its absolute error is below 1e-11.
    """
    if count < 0 or count >= K.sum():
        return np.full(len(log_F), float(count >= 0))
    if count == 0:
        return np.exp(log_R @ K)
    F, R = np.exp(log_F), np.exp(log_R)
    if len(K) == 1:
        return special.betaincc(count + 1, K[0] - count, F[:, 0])
    gap, variance = count + 0.5 - F @ K, (F * R) @ K
    reach = 7 * np.sqrt(variance) + 9  # the total is never further than this from its mean
    chance = np.heaviside(gap, 0.5)
    doubtful = np.flatnonzero(np.abs(gap) < reach)
    size = max(1, _CELLS // (16 * len(K)))
    for begin in range(0, len(doubtful), size):
        block = doubtful[begin : begin + size]
        # The sign of count + 1/2 - total is a square wave, whose half period is twice this.
        terms = int(min((np.abs(gap) + reach)[block].max(), K.sum()) / 2) + 1
        angle = (np.arange(terms) + 0.5) * (np.pi / terms)
        angle = angle[2 * variance[block].min() * np.sin(angle / 2) ** 2 < 26]
        wave = np.exp(1j * angle * (count + 0.5)) / np.sin(angle / 2)
        chance[block] = 0.5 + (_characteristic(K, F[block], -angle) @ wave).imag / (2 * terms)
    return chance.clip(0, 1)


def _characteristic(K: Array, F: Array, angle: Array) -> Array:
    """Return the total's characteristic function, ``(batch, angles)``."""
    steps = np.ascontiguousarray(F.T)[..., None] * special.expm1(1j * angle)
    large = K > _LARGE
    rest = np.exp(np.tensordot(K[large], special.log1p(steps[large]), 1)) if large.any() else 1.0
    steps += 1
    powers = np.where(large, 0, K).astype(np.intp)
    product = np.ones(steps.shape[1:], dtype=complex)
    for bit in reversed(range(int(powers.max()).bit_length())):
        product *= product
        if len(rows := np.flatnonzero(powers >> bit & 1)):
            product *= (steps if len(rows) == len(K) else steps[rows]).prod(axis=0)
    return product * rest
