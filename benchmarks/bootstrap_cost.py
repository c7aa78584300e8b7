"""The cost of 2,000 resamples in single fits, and how far their short search moves an interval."""

import warnings
from functools import partial

import numpy as np
from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, best_times, machine, verdict

from oneshot_learn import LogNormalOneShot
from oneshot_learn._core.bounds.resampling import percentiles
from oneshot_learn.datasets import load_electric_current
from oneshot_learn.inference import bootstrap
from oneshot_learn.simulation import fit_many


def tests():
    truth = LogNormalOneShot.from_params(MODERATE_PARAMS)
    for K in (100, 50, 10):
        n = truth.sample(MODERATE_X, MODERATE_TAU, K, random_state=0)[0]
        yield f"moderate, {K} a group", (MODERATE_X, MODERATE_TAU, K, n)
    data = load_electric_current()
    yield "electric current", (data.X, data.tau, data.K, data.n)


if __name__ == "__main__":
    print(machine())
    warnings.simplefilter("ignore")
    for name, data in tests():
        for beta in (0, 0.5):
            model = LogNormalOneShot(beta=beta).fit(*data)
            jobs = {"fit": partial(model.fit, *data), "all": partial(bootstrap, model, 2000, 0)}
            times = best_times(jobs, 7)
            cost = times["all"] / times["fit"]

            # The same seed draws the same counts, which fit_many gives the full search.
            quick = bootstrap(model, 2000, 0)
            full = fit_many(model, *data[:3], model.sample(*data[:3], 2000, random_state=0))
            short, long = (np.array(percentiles(np.asarray(r.params), 0.05)) for r in (quick, full))
            with np.errstate(invalid="ignore"):
                moved = np.where(
                    short == long, 0, np.abs(short - long) / np.ptp(long, axis=0)
                ).max()
            print(
                f"{name}, beta {beta}: {1e3 * times['all']:.0f} ms, or {cost:.0f} fits "
                f"(100: {verdict(cost <= 100)}); no finite fit in {quick.n_failed}, and in "
                f"{(~full.converged).sum()} after the full search, which moves a parameter's 90% "
                f"bound by at most {moved:.1%} of the interval",
                flush=True,
            )
