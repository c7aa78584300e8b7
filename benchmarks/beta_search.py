"""Time leave-one-out over 11 betas: BetaSearch against GridSearchCV doing the same."""

import warnings

import numpy as np
from common import MODERATE_PARAMS, MODERATE_TAU, MODERATE_X, best_times, machine
from sklearn.model_selection import GridSearchCV, LeaveOneOut

from oneshot_learn import LogNormalOneShot, make_target
from oneshot_learn.datasets import load_electric_current, load_electro_explosive
from oneshot_learn.model_selection import BetaSearch

GRID = np.arange(11) / 10


def simulated(X, tau):
    n = LogNormalOneShot.from_params(MODERATE_PARAMS).sample(X, tau, 100, random_state=0)[0]
    return X, make_target(tau, 100, n)


def race(name, X, y):
    ours = BetaSearch(LogNormalOneShot(), GRID, "cv")
    theirs = GridSearchCV(LogNormalOneShot(), {"beta": GRID}, cv=LeaveOneOut())
    times = best_times({"ours": lambda: ours.fit(X, y), "theirs": lambda: theirs.fit(X, y)}, 5)
    gap = np.abs(ours.cv_results_["criterion"] + theirs.cv_results_["mean_test_score"]).max()
    ratio = times["theirs"] / times["ours"]
    print(
        f"{name:32} {times['ours']:.3f} s against {times['theirs']:.2f} s: {ratio:.1f} times "
        f"as fast; scores differ by {gap:.0e}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    race("12 groups of 100", *simulated(MODERATE_X, MODERATE_TAU))
    stress, time = np.meshgrid(np.linspace(30, 50, 5), np.linspace(8, 36, 6))
    race("30 groups of 100", *simulated(stress.reshape(-1, 1), time.ravel()))
    race("electric current, 12 of 10", *load_electric_current(return_X_y=True))
    race("electro-explosive, 9 of 10", *load_electro_explosive(return_X_y=True))
