"""Measure intervals, warnings and screening when each lot has a log life of its own."""

import argparse
import warnings

import numpy as np
from common import MODERATE_TAU, MODERATE_X
from scipy import special

from oneshot_learn import LogNormalOneShot
from oneshot_learn._core.bounds import scatter
from oneshot_learn._core.fitting import fit_tables
from oneshot_learn._core.solver.table import Table
from oneshot_learn.outliers import OutlierScreen

PARAMS, USE, MISSION, TAIL = np.array([6, -0.1, 0.2]), 15.0, 30.0, 0.05
READOUTS = np.array([4.0, 8, 16, 24, 36])


def one_shot(devices):
    return Table(MODERATE_X, MODERATE_TAU, np.full(12, float(devices)), np.zeros(12)), np.arange(12)


def readouts(stresses, devices):
    lot = np.arange(len(stresses)).repeat(len(READOUTS))
    tau, since = (np.tile(times, len(stresses)) for times in (READOUTS, np.r_[0, READOUTS[:-1]]))
    X = np.array(stresses, dtype=float)[lot, None]
    return Table(X, tau, np.full(len(lot), float(devices)), 0 * tau, since), lot


DESIGNS = {
    "12 groups of 100": one_shot(100),
    "12 groups of 10": one_shot(10),
    "3 lots of 77, read 5 times": readouts([30, 40, 50], 77),
    "6 lots of 77, read 5 times": readouts([30, 30, 40, 40, 50, 50], 77),
}


def draw(design, spread, samples, rng):
    """Draw tests in which each lot's log life is shifted by a normal with this spread."""
    table, lot = design
    shift = rng.normal(0, spread, (samples, lot.max() + 1))[:, lot]
    log_scale = PARAMS[0] + PARAMS[1] * table.X[:, 0] + shift
    now, before = (
        special.ndtr((log_scale - np.log(t)) / np.exp(PARAMS[2])) for t in (table.tau, table.starts)
    )
    K, n = np.tile(table.K, (samples, 1)), np.zeros(shift.shape)
    for row in range(len(lot)):
        if table.starts[row]:
            K[:, row] = K[:, row - 1] - n[:, row - 1]
        n[:, row] = rng.binomial(K[:, row].astype(int), 1 - now[:, row] / before[:, row])
    return table._replace(K=K, n=n)


def intervals(tests, beta):
    """Return the coverage, plain and widened, the median widening, and the share that warn."""
    truth = LogNormalOneShot.from_params(PARAMS, beta=beta, shape="constant", dispersion=True)
    model, true = truth._model(), truth.predict_reliability([[USE]], MISSION)
    fits = fit_tables(model, tests, len(PARAMS), truth._solver_options()._replace(quick=True))
    good = fits.converged
    params, root = fits.params[good], fits.root[good]
    found = list(scatter.allowed_for(model, params, tests.tests(good)))
    stretch = np.array([[each.stretch(TAIL)] for each in found])
    quantity, cells = truth._quantity("reliability", [[USE]], MISSION)[0], []
    for factor in 1.0, stretch:
        ends = quantity.delta_interval(params, root, -special.ndtri(TAIL) * factor, "logit")
        cells.append(f"{((ends.lower <= true) & (true <= ends.upper)).mean():.1%}")
    return [*cells, f"{np.median(stretch):.2f}", f"{np.mean([each.clear for each in found]):.1%}"]


def screening(tests):
    """Return the shares of tests in which a row is dropped, and in which scatter is found."""
    screen, results = OutlierScreen(LogNormalOneShot(0, shape="constant")), []
    for test in map(tests.tests, range(tests.batch)):
        screen.fit(test.X, test.tau, test.K, test.n, since=test.starts)
        results.append((screen.outliers_.any(), screen.scatter_ > 1))
    return [f"{share:.1%}" for share in np.mean(results, axis=0)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--screen", action="store_true", help="measure screening instead")
    arguments = parser.parse_args()
    columns = "Plain | Widened | Multiplier | Warned, at beta 0 and then at 0.5"
    print("| Design | Spread |", "Dropped | Scatter found" if arguments.screen else columns, "|")
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for name, design in DESIGNS.items():
            for spread in 0, 0.15, 0.3:
                tests = draw(design, spread, arguments.samples, np.random.default_rng(0))
                if arguments.screen:
                    cells = screening(tests)
                else:
                    cells = intervals(tests, 0) + intervals(tests, 0.5)
                print(f"| {name} | {spread:g} |", " | ".join(cells), "|", flush=True)
