"""Data and independent formulas that several test modules share."""

import json
from pathlib import Path

import numpy as np
from scipy import special, stats

import oneshot_learn as osl

REFERENCE = json.loads((Path(__file__).parent / "data" / "reference_values.json").read_text())
SPELLS = json.loads((Path(__file__).parent / "data" / "reference_spells.json").read_text())

ONE_SHOT = {
    "lognormal": osl.LogNormalOneShot,
    "loglogistic": osl.LogLogisticOneShot,
    "logistic_exponential": osl.LogisticExponentialOneShot,
    "weibull": osl.WeibullOneShot,
    "gamma": osl.GammaOneShot,
    "exponential": osl.ExponentialOneShot,
}

STEP_STRESS = {
    "weibull": osl.WeibullStepStress,
    "exponential": osl.ExponentialStepStress,
    "lognormal": osl.LogNormalStepStress,
    "loglogistic": osl.LogLogisticStepStress,
}

EXACT_TIMES = {
    "weibull": osl.WeibullExactTimes,
    "exponential": osl.ExponentialExactTimes,
    "lognormal": osl.LogNormalExactTimes,
    "loglogistic": osl.LogLogisticExactTimes,
}


def spell_case(case, beta):
    """Return the unfitted estimator of a case of SPELLS, its stresses and its target."""
    settings, table = dict(case["settings"]), case["table"]
    if case["observed"] == "timed":
        estimator = EXACT_TIMES[case["family"]](beta, **settings)
    else:
        estimator = ONE_SHOT[case["family"]](beta, shape="constant", **settings)
    y = osl.make_target(table["tau"], table["K"], table["n"], table.get("since"))
    return estimator, table["X"], y


# The moderate-reliability design of Balakrishnan and Castilla.
MODERATE_X = np.repeat([30.0, 40.0, 50.0], 4)[:, None]
MODERATE_TAU = np.tile([8.0, 16.0, 24.0, 36.0], 3)
MODERATE_PARAMS = np.array([6, -0.1, -0.6, 0.02])


class _LogisticExponential(stats.rv_continuous):
    def _cdf(self, t, k):
        return special.expit(k * (t + np.log(-np.expm1(-t))))

    def _sf(self, t, k):
        return special.expit(-k * (t + np.log(-np.expm1(-t))))

    def _pdf(self, t, k):
        return k * self._cdf(t, k) * self._sf(t, k) / -np.expm1(-t)


class _LogLogistic(type(stats.fisk)):
    """SciPy's own survival function is 1 - cdf, which loses the right tail."""

    def _sf(self, t, c):
        return special.expit(-c * np.log(t))

    def _logsf(self, t, c):
        return special.log_expit(-c * np.log(t))


SCIPY_LAWS = {
    "lognormal": stats.lognorm,
    "loglogistic": _LogLogistic(a=0),
    "logistic_exponential": _LogisticExponential(a=0),
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "exponential": stats.weibull_min,
}


def scipy_law(family, params, X):
    """SciPy's distribution at each row of X, for a shape that depends on every stress."""
    design = np.column_stack([np.ones(len(X)), X])
    params, width = np.asarray(params), design.shape[1]
    shape = 1.0 if family == "exponential" else np.exp(design @ params[width:])
    return SCIPY_LAWS[family](shape, scale=np.exp(design @ params[:width]))


def textbook_divergence(F, K, n, beta):
    p = n / K
    if beta == 0:
        rows = special.rel_entr(p, F) + special.rel_entr(1 - p, 1 - F)
    else:
        rows = sum(
            f ** (1 + beta) - (1 + 1 / beta) * o * f**beta + o ** (1 + beta) / beta
            for f, o in ((F, p), (1 - F, 1 - p))
        )
    return np.sum(K * rows) / np.sum(K * np.ones_like(p))


def numerical_jacobian(function, x, step=1e-5):
    """Central differences; the last axis is over x."""
    x = np.asarray(x, dtype=float)
    moves = np.eye(len(x)) * step
    return np.stack([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in moves], axis=-1)
