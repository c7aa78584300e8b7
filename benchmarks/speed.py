"""Time fits, standard errors included, against peers. Run by `make benchmark`."""

import subprocess
import sys
import time
import warnings
from importlib.metadata import version

import numpy as np
import pandas as pd
from common import (
    MODERATE_PARAMS,
    MODERATE_TAU,
    MODERATE_X,
    STEP_PARAMS,
    STEP_PLAN,
    best_times,
    machine,
    peak_megabytes,
    verdict,
)

from oneshot_learn import LogNormalOneShot, WeibullStepStress
from oneshot_learn.datasets import load_electric_current
from oneshot_learn.simulation import fit_many


def single_devices(rows):
    rng = np.random.default_rng(0)
    X, tau = rng.normal(size=(rows, 3)), np.exp(rng.normal(size=rows))
    truth = LogNormalOneShot.from_params([0, -0.5, 0.3, 0.2, -0.3, 0.1, -0.1, 0.05])
    return X, tau, np.ones(rows), truth.sample(X, tau, 1, random_state=1)[0]


def by_outcome(X, tau, K, n):
    """One row for each outcome that occurred: stresses, time, failed, count."""
    count = np.r_[n, K - n].astype(int)
    used = count > 0
    failed = np.repeat([True, False], len(n))
    return np.r_[X, X][used], np.r_[tau, tau][used], failed[used], count[used]


# Each of these prepares its input once, and returns a job that gives the log-likelihood.
def ours(table, beta, shape="stress"):
    def job():
        model = LogNormalOneShot(beta, shape=shape).fit(*table)
        np.sqrt(np.diag(model.covariance_))
        return model.log_likelihood_

    return job


def surpyval(table):
    from surpyval import Distributional, LogNormal

    X, tau, failed, count = by_outcome(*table)

    def job():
        model = Distributional(LogNormal).fit(tau, X, c=np.where(failed, -1, 1), n=count)
        model.standard_errors()
        return model.log_likelihood

    return job


def lifelines(table):
    from lifelines import LogNormalAFTFitter

    X, tau, failed, count = by_outcome(*table)
    frame = pd.DataFrame(X).add_prefix("x")
    # A lower bound of exactly 0 stops lifelines from converging.
    frame = frame.assign(
        low=np.where(failed, 1e-10, tau), high=np.where(failed, tau, np.inf), count=count
    )

    def job():
        fitter = LogNormalAFTFitter()
        fitter.fit_interval_censoring(frame, "low", "high", ancillary=True, weights_col="count")
        return fitter.log_likelihood_

    return job


def statsmodels(table):
    import statsmodels.api as sm

    X, tau, K, n = table
    design, counts = np.column_stack([np.ones(len(X)), X, np.log(tau)]), np.column_stack([n, K - n])
    family = sm.families.Binomial(sm.families.links.Probit())
    return lambda: sm.GLM(counts, design, family).fit().bse


def compare(title, table, rounds, target):
    jobs = {
        "surpyval": surpyval(table),
        "lifelines": lifelines(table),
        "ours, beta 0": ours(table, 0),
        "ours, beta 0.5": ours(table, 0.5),
    }
    for peer in ("surpyval", "lifelines"):
        np.testing.assert_allclose(jobs[peer](), jobs["ours, beta 0"](), rtol=1e-5)
    jobs["statsmodels, constant shape"] = statsmodels(table)
    jobs["ours, constant shape, beta 0"] = ours(table, 0, "constant")
    times = best_times(jobs, rounds)
    report(title, times, target)


def report(title, times, target):
    print(f"\n{title}")
    for name, seconds in times.items():
        print(f"  {name:30}{seconds * 1e3:12.3f} ms{times['surpyval'] / seconds:10.1f} x surpyval")
    print(f"  target {target} x: {verdict(times['surpyval'] / times['ours, beta 0'] >= target)}")


def step_stress_test(units):
    truth = WeibullStepStress.from_params(STEP_PARAMS, **STEP_PLAN)
    return truth.sample([1, 2], units, random_state=0)[0]


def step_stress():
    from surpyval import WeibullAFT

    X, y = step_stress_test(200)
    tau, failed = np.repeat(y["tau"], y["K"]).to_numpy(), np.repeat(y["n"], y["K"]).to_numpy()
    # The peer takes a row for each step that a unit entered.
    late = np.flatnonzero(tau > 3)
    unit, step = np.r_[np.arange(200), late], np.r_[np.zeros(200), np.ones(len(late))]
    stop = np.r_[np.minimum(tau, 3), tau[late]]
    censored = 1 - failed[unit] * (stop == tau[unit])

    def peer():
        model = WeibullAFT.fit_tvc(unit, 3 * step, stop, censored, 1 + step[:, None])
        model.standard_errors()
        return model.log_likelihood

    jobs = {"surpyval": peer}
    for beta in (0, 0.5):
        model = WeibullStepStress(beta, **STEP_PLAN)
        jobs[f"ours, beta {beta}"] = lambda model=model: model.fit(X, y).log_likelihood_
    np.testing.assert_allclose(peer(), jobs["ours, beta 0"](), rtol=1e-6)
    times = best_times(jobs, 7)
    report("Weibull step stress, 200 units", times, 15)
    print(f"  target 8 x at 0.5: {verdict(times['surpyval'] / times['ours, beta 0.5'] >= 8)}")


def scale(kind, rows, beta):
    """Run in a process of its own, so that its peak memory is this fit's."""
    if kind == "one-shot":
        model, table = LogNormalOneShot(beta), single_devices(rows)
    else:
        model, table = WeibullStepStress(beta, **STEP_PLAN), step_stress_test(rows)
    start = time.perf_counter()
    model.fit(*table)
    seconds = time.perf_counter() - start
    print(f"  {kind:12}{rows:9,} rows, beta {beta:<4}{seconds:7.2f} s{peak_megabytes():7.0f} MB")


def main():
    peers = ", ".join(f"{p} {version(p)}" for p in ("surpyval", "lifelines", "statsmodels"))
    print(f"{machine()}; {peers}")
    print("\nGrowth, with the peak memory of the whole process", flush=True)
    for kind, most in (("one-shot", 2_000_000), ("step stress", 1_000_000)):
        for beta in (0, 0.5):
            for rows in (most // 4, most // 2, most):
                subprocess.run([sys.executable, __file__, kind, str(rows), str(beta)], check=True)

    warnings.simplefilter("ignore")  # the peers'
    design = MODERATE_X, MODERATE_TAU, np.full(12, 100)
    counts = LogNormalOneShot.from_params(MODERATE_PARAMS).sample(*design, 10_000, random_state=0)
    compare("One fit, 12 groups of 100", (*design, counts[0]), 7, 40)
    data = load_electric_current()
    table = data.X.to_numpy(float), data.tau, data.K, data.n
    compare("One fit, 12 groups of 10 (electric current)", table, 7, 40)

    first = [surpyval((*design, n)) for n in counts[:10]]
    jobs = {"surpyval": lambda: [job() for job in first]}
    for beta in (0, 0.5):
        jobs[f"ours, beta {beta}"] = lambda b=beta: fit_many(LogNormalOneShot(b), *design, counts)
    times = best_times(jobs, 4)
    times = {name: t / len(first if name == "surpyval" else counts) for name, t in times.items()}
    report("10,000 fits of 12 groups of 100, per fit (surpyval on the first 10)", times, 3000)
    compare("200,000 single devices, 3 stresses", single_devices(200_000), 2, 6)
    step_stress()


if __name__ == "__main__":
    if len(sys.argv) == 4:
        scale(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
    else:
        main()
