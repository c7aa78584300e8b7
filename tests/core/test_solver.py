"""Newton's descent and its linear algebra, on problems whose answers are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from oneshot_learn._core.solver.linalg import solve_positive
from oneshot_learn._core.solver.newton import Descent, Status, descend

# The slope of x**4 / 4 - x**2 / 2 + x / 10 is zero at a deep well, a ridge and a shallow well.
DEEP, RIDGE, SHALLOW = np.sort(np.roots([1, 0, -1, 0.1]))


class Wells:
    """Two wells along x, and a parabola along y."""

    flatness = np.array([1e-12])

    def evaluate(self, theta, which):
        x, y = theta.T
        hessian = np.eye(2) * np.column_stack([3 * x**2 - 1, np.ones(len(x))])[:, None]
        loss = x**4 / 4 - x**2 / 2 + x / 10 + y**2 / 2
        return loss, np.column_stack([x**3 - x + 0.1, y]), hessian


def run(x, **options):
    start = np.column_stack([x, np.ones(len(x))])
    return descend(Wells(), start, np.zeros(len(x), dtype=int), 1e-10, 50, **options)


def test_a_run_ends_alike_alone_and_in_a_batch():
    x = np.array([-3, -0.7, RIDGE - 0.05, RIDGE + 0.05, 0.7, 3])
    together = run(x)
    assert_array_equal(together.status, Status.CONVERGED)
    assert_allclose(together.theta[:, 0], np.repeat([DEEP, SHALLOW], 3), atol=1e-10)
    for j in range(len(x)):
        for alone, expected in zip(run(x[[j]]), together.take([j]), strict=True):
            assert_allclose(alone, expected, atol=1e-12)


@pytest.mark.parametrize("hasty", [False, True])
def test_scouts_stop_early_only_on_their_way_to_the_known_minimum(hasty):
    x = np.array([-3, -0.7, RIDGE - 0.05, RIDGE + 0.05, 1.2, 3])
    theta = np.tile([SHALLOW, 0.0], (len(x), 1))
    known = Descent(theta, Wells().evaluate(theta, None)[0], *np.zeros((2, len(x)), dtype=int))
    scouts = run(x, known=known, hasty=np.full(len(x), hasty))
    assert_allclose(scouts.theta[:, 0], np.repeat([DEEP, SHALLOW], 3), atol=1e-10)
    assert_allclose(scouts.loss, Wells().evaluate(scouts.theta, None)[0], atol=1e-14)
    assert (scouts.n_iter[4:] < run(x).n_iter[4:]).all()


@pytest.mark.parametrize("x", [[np.nan], [np.nan, 2.0]])
def test_a_start_that_cannot_be_evaluated_fails_alone(x):
    runs = run(np.array(x))
    assert runs.status[0] == Status.UNBOUNDED and runs.loss[0] == np.inf
    assert_allclose(runs.theta[1:, 0], SHALLOW)


def test_an_indefinite_matrix_is_marked_and_still_gives_a_way_down():
    rng = np.random.default_rng(0)
    root, b = rng.normal(size=(300, 4, 4)), rng.normal(size=(300, 4, 1))
    A = root @ root.transpose(0, 2, 1) - 0.2 * np.eye(4)
    x, positive = solve_positive(A, b)
    assert 50 < positive.sum() < 250
    assert_array_equal(positive, np.linalg.eigvalsh(A)[:, 0] > 0)
    assert_allclose(x[positive], np.linalg.solve(A, b)[positive], rtol=1e-8)
    assert ((x * b).sum(axis=1) > 0).all()
