"""Time fits, standard errors included, against peers on one thread. Run by `make benchmark`.

Each job is given its input ready made, in the form that it takes fastest. The peers are always at
beta 0, and each is first checked to reach our log-likelihood.
"""

import warnings
from functools import partial
from importlib.metadata import version

import numpy as np
import workloads
from common import MODERATE_TAU, MODERATE_X, STEP_PLAN, best_times, machine

from oneshot_learn import LogNormalOneShot, WeibullExactTimes, WeibullOneShot, WeibullStepStress
from oneshot_learn.simulation import fit_many

PEERS = ("survival", "statsmodels", "surpyval")


def one_shot(beta):
    return WeibullOneShot(beta, shape="constant")


def ours(model, X, y):
    columns = {name: y[name].to_numpy(float) for name in y}

    def job():
        np.sqrt(np.diag(model.fit(X, **columns).covariance_.to_numpy()))
        return model.log_likelihood_

    return job


def intervals(X, y):
    """Lay out an inspected test as the peers take it: stresses, lower, upper, count."""
    tau, K, n = (y[name].to_numpy(float) for name in ("tau", "K", "n"))
    since = y["since"].to_numpy() if "since" in y else 0 * tau
    leaving = K - n - np.append(np.where(since[1:] > 0, K[1:], 0), 0)
    lower, upper = np.r_[np.where(since > 0, since, np.nan), tau], np.r_[tau, np.nan * tau]
    used = np.r_[n, leaving] > 0
    return np.r_[X, X][used], lower[used], upper[used], np.r_[n, leaving][used]


def survival(X, y, timed=False):
    """Return the fit by a formula, which is its usual call, and by a ready design matrix."""
    from survival.r import Surv, survreg

    if timed:
        a, b, options, weights = y["tau"].to_numpy(), y["n"].to_numpy(), {}, None
    else:
        (X, a, b, weights), options = intervals(X, y), {"type": "interval2"}
    design = np.column_stack([np.ones(len(X)), X])
    stresses = {f"x{j}": column.copy() for j, column in enumerate(X.T)}
    kind = "" if timed else ', type="interval2"'
    formula, data = f"Surv(a, b{kind}) ~ {' + '.join(stresses)}", {"a": a, "b": b} | stresses

    def finish(model):
        np.sqrt(np.diag(model.var))
        return model.loglik[1]

    return {
        "formula": lambda: finish(survreg(formula, data, weights=weights)),
        "matrix": lambda: finish(survreg(Surv(a, b, **options), x=design, weights=weights)),
    }


def statsmodels(X, y):
    import statsmodels.api as sm

    design = np.column_stack([np.ones(len(X)), X, np.log(y["tau"])])
    counts = np.column_stack([y["n"], y["K"] - y["n"]])
    family = sm.families.Binomial(sm.families.links.CLogLog())
    return lambda: sm.GLM(counts, design, family).fit().bse


def race(title, peers, jobs, rounds=5, per=1):
    """Print each job's speed over each peer's. A job does ``per`` times the work of a peer."""
    times = best_times(peers | jobs, rounds)
    print(f"\n{title}: " + ", ".join(f"{job} {times[job] * 1e3:.3g} ms" for job in jobs))
    for peer in peers:
        ratios = "".join(f"{times[peer] * per / times[job]:10.3g}" for job in jobs)
        print(f"  {peer:12}{times[peer] * 1e3:10.3f} ms{ratios}", flush=True)


def against_survival(title, estimator, test, rounds=5, glm=False):
    peers = survival(*test, timed=estimator is WeibullExactTimes)
    jobs = {f"beta {beta}": ours(estimator(beta), *test) for beta in (0, 0.5)}
    np.testing.assert_allclose([peer() for peer in peers.values()], jobs["beta 0"](), rtol=1e-6)
    race(title, peers | ({"statsmodels": statsmodels(*test)} if glm else {}), jobs, rounds)


def profiles():
    test = workloads.groups(50)
    models = {f"beta {beta}": one_shot(beta).fit(*test) for beta in (0, 0.5)}
    for title, t in (("One profile interval", 10), ("A band of 50", np.linspace(1, 60, 50))):
        jobs = {
            name: partial(model.reliability_interval, [[25.0]], t, method="profile")
            for name, model in models.items()
        }
        race(f"{title}, against 100 fits", survival(*test), jobs, per=100)


def batches():
    for devices in (50, 10):
        counts, design = workloads.counts(devices, 10_000), (MODERATE_X, MODERATE_TAU, devices)
        jobs = {
            f"beta {b}": lambda b=b, d=design, n=counts: fit_many(one_shot(b), *d, n)
            for b in (0, 0.5)
        }
        peer = survival(*workloads.groups(devices))
        race(f"A batch of 10,000, groups of {devices}, per fit", peer, jobs, 3, len(counts))


def against_surpyval():
    """Time what the other peers cannot fit."""
    from surpyval import Distributional, LogNormal, WeibullAFT

    test = workloads.groups(50)
    X, lower, upper, count = intervals(*test)

    def varying():
        side = np.where(np.isnan(lower), -1, 1)
        model = Distributional(LogNormal).fit(np.fmin(lower, upper), X, c=side, n=count.astype(int))
        model.standard_errors()
        return model.log_likelihood

    jobs = {f"beta {beta}": ours(LogNormalOneShot(beta), *test) for beta in (0, 0.5)}
    np.testing.assert_allclose(varying(), jobs["beta 0"](), rtol=1e-5)
    race("A lognormal shape that varies, 12 groups of 50", {"surpyval": varying}, jobs)

    stresses, y = workloads.step_stress(200)
    tau, failed = np.repeat(y["tau"], y["K"]).to_numpy(), np.repeat(y["n"], y["K"]).to_numpy()
    # The peer takes a row for each step that a unit entered.
    late = np.flatnonzero(tau > 3)
    unit, step = np.r_[np.arange(200), late], np.r_[np.zeros(200), np.ones(len(late))]
    stop = np.r_[np.minimum(tau, 3), tau[late]]
    censored = 1 - failed[unit] * (stop == tau[unit])

    def stepped():
        model = WeibullAFT.fit_tvc(unit, 3 * step, stop, censored, 1 + step[:, None])
        model.standard_errors()
        return model.log_likelihood

    jobs = {f"beta {b}": ours(WeibullStepStress(b, **STEP_PLAN), stresses, y) for b in (0, 0.5)}
    np.testing.assert_allclose(stepped(), jobs["beta 0"](), rtol=1e-6)
    race("Step stress, 200 units", {"surpyval": stepped}, jobs)


def main():
    print(f"{machine()}; {', '.join(f'{peer} {version(peer)}' for peer in PEERS)}")
    warnings.simplefilter("ignore")
    print("\nOur speed over that of survival's survreg: a Weibull with a constant shape")
    against_survival("One fit, 12 groups of 50", one_shot, workloads.groups(50), glm=True)
    against_survival("One fit, 12 readouts", one_shot, workloads.readouts(12))
    against_survival("One fit, 200 exact times", WeibullExactTimes, workloads.exact_times(200))
    against_survival("The same, with withdrawals", WeibullExactTimes, workloads.withdrawals(200))
    profiles()
    batches()
    size = 200_000
    against_survival("200,000 single devices", one_shot, workloads.single_devices(size), 2, True)
    against_survival("200,000 readouts", one_shot, workloads.readouts(size), 2)
    against_survival("200,000 exact times", WeibullExactTimes, workloads.exact_times(size), 2)
    against_survival(
        "The same, with withdrawals", WeibullExactTimes, workloads.withdrawals(size), 2
    )
    print("\nOur speed over surpyval's")
    against_surpyval()


if __name__ == "__main__":
    main()
