"""Guesses, and an independent covariance, for the planning tests."""

import numpy as np
from cases import numerical_jacobian, scipy_law

GUESSES = {
    "lognormal": [6, -0.1, -0.6, 0.02],
    "loglogistic": [6, -0.1, 1.0, -0.01],
    "logistic_exponential": [6.3, -0.1, 0.8, -0.01],
    "weibull": [6, -0.1, 0.6, -0.005],
    "gamma": [5.4, -0.1, 0.9, -0.005],
    "exponential": [6, -0.1],
}


def textbook_terms(family, params, X, tau, beta):
    """One device's J and K in each row, from SciPy's law by numerical derivatives."""
    law = scipy_law(family, params, X)
    F, R = law.cdf(tau), law.sf(tau)
    D = numerical_jacobian(lambda theta: scipy_law(family, theta, X).cdf(tau), params, 1e-6)
    g, outer = F ** (beta - 1) + R ** (beta - 1), D[:, :, None] * D[:, None]
    return g[:, None, None] * outer, (g * g * F * R)[:, None, None] * outer


def textbook_covariance(family, params, X, tau, K, beta):
    K = np.broadcast_to(K, len(X))
    J, middle = (np.tensordot(K, term, 1) for term in textbook_terms(family, params, X, tau, beta))
    return np.linalg.inv(J) @ middle @ np.linalg.inv(J)
