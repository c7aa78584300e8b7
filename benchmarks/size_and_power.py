"""The size of the 5% tests, and their predicted power, on 100 devices a group."""

import numpy as np
from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, machine, verdict

from oneshot_learn import LogNormalOneShot
from oneshot_learn._core.fitting import fit_tables
from oneshot_learn._core.restrictions import LinearRestriction
from oneshot_learn._core.statistics import TESTS, run_tests
from oneshot_learn._core.table import Table
from oneshot_learn.inference import power

SAMPLES = 5000
DESIGN = Table(MODERATE_X, MODERATE_TAU, np.full(12, 100.0), np.zeros(12))
ALTERNATIVE = np.array([5.4, -0.087, -0.6, 0.02])


def rejections(truth, rng):
    """Yield each test's hypothesis, the share of samples that reject it, and those untestable."""
    model, options = truth._model(), truth._solver_options()
    table = model.simulate(truth._params(), DESIGN, SAMPLES, rng)
    fits = fit_tables(model, table, 4, options)
    for test in TESTS:
        if test == "likelihood_ratio" and truth.beta:
            continue
        null, stated = LinearRestriction(np.eye(4)[:1], np.array([6.0])), {"scale:intercept": 6}
        if test == "divergence":
            null = stated = MODERATE_PARAMS
        pvalues = run_tests(model, table, fits, null, test, options).pvalue
        yield test, stated, np.mean(pvalues < 0.05), np.isnan(pvalues).sum()


if __name__ == "__main__":
    print(machine())
    rng = np.random.default_rng(0)
    for params in (MODERATE_PARAMS, ALTERNATIVE):
        for beta in (0, 0.5):
            truth = LogNormalOneShot.from_params(params, beta=beta)
            with np.errstate(all="ignore"):
                found = list(rejections(truth, rng))
            for test, stated, share, lost in found:
                if params is MODERATE_PARAMS:
                    result = f"size {share:.2%}, 4% to 6%: {verdict(0.04 <= share <= 0.06)}"
                else:
                    predicted = power(truth, stated, *DESIGN[:3], test=test)
                    result = f"power {share:.1%}, predicted {predicted:.1%}"
                print(f"beta {beta:<4}{test:17}{result} ({lost} samples untestable)", flush=True)
