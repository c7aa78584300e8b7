"""Three lots that are read out three times, and textbook formulas for them."""

import numpy as np
from cases import numerical_jacobian
from scipy import stats

import oneshot_learn as osl

PARAMS = np.array([4.0, -0.5, np.log(1.5)])
X = np.repeat([[0.0], [1.0], [2.0]], 3, axis=0)
TAU, SINCE = np.tile([10.0, 20.0, 40.0], 3), np.tile([0.0, 10.0, 20.0], 3)
# One run of 60 units a lot, in which 5 of the first lot were withdrawn at the first readout.
K = np.array([60, 50, 43, 60, 51, 38, 60, 43, 21])
N = np.array([5, 7, 15, 9, 13, 23, 17, 22, 17])
Y = osl.make_target(TAU, K, N, SINCE)


def weibull(beta=0, **settings):
    return osl.WeibullOneShot(beta, shape="constant", **settings)


def truth(params=PARAMS, **settings):
    return osl.WeibullOneShot.from_params(params, **weibull(**settings).get_params())


def reliability(params, t, stress=X[:, 0]):
    return stats.weibull_min(np.exp(params[2]), scale=np.exp(params[0] + params[1] * stress)).sf(t)


def chances(params):
    """Each row's chance of failure, among the units on test."""
    return 1 - reliability(params, TAU) / reliability(params, SINCE)


def log_likelihoods(params):
    F = chances(np.asarray(params))
    return N * np.log(F) + (K - N) * np.log1p(-F)


def cells(params):
    """The multinomial chances of a unit in each lot: to fail in each spell, or to survive."""
    R = reliability(params, TAU).reshape(3, 3)
    return -np.diff(R, axis=1, prepend=1, append=0).ravel()


def fisher(units, params=PARAMS):
    """The information of the interval-censored likelihood, with so many units in each lot."""
    slopes = numerical_jacobian(cells, params)
    return units * slopes.T @ (slopes / cells(params)[:, None])
