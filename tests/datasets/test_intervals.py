"""Start and end times become rows whose binomial likelihood is the interval-censored one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from oneshot_learn._core.inspected.lots import previous_rows
from oneshot_learn._estimator.validation import check_table
from oneshot_learn.datasets import interval_table

inf = np.inf


def rows(y):
    return y[["since", "tau", "K", "n"]].to_numpy().tolist()


def test_lots_with_withdrawals():
    X = pd.DataFrame(
        {"temp": [175, 150, 175, 175, 175], "maker": list("abaaa")}, index=list("vwxyz")
    )
    X, y = interval_table([0, 900, 168, 168, 500], [168, inf, 500, inf, inf], [3, 9, 12, 2, 60], X)
    assert rows(y) == [[0, 168, 77, 3], [168, 500, 72, 12], [0, 900, 9, 0]]
    assert X.to_dict("list") == {"temp": [175, 175, 150], "maker": ["a", "a", "b"]}
    assert X.index.equals(y.index) and list(y) == ["tau", "K", "n", "since"]
    assert interval_table([0, 0], [5, 5], X=[[1], [2]])[0].tolist() == [[1], [2]]


def test_schedule():
    X, y = interval_table([200, 400], [300, inf], [1, 9], schedule=[100, 200, 300, 400, 500])
    assert X is None
    assert rows(y) == [[0, 100, 10, 0], [100, 200, 10, 0], [200, 300, 10, 1], [300, 400, 9, 0]]


def test_own_visits():
    y = interval_table([1, 2, 0, 3], [3, 4, 3, inf], [2, 1, 1, 5])[1]
    assert rows(y) == [[0, 1, 2, 0], [1, 3, 2, 2], [0, 2, 1, 0], [2, 4, 1, 1], [0, 3, 6, 1]]


@pytest.mark.parametrize("seed", range(30))
def test_likelihood(seed):
    random = np.random.default_rng(seed)
    lower = random.integers(0, 5, 12).astype(float)
    upper = lower + random.integers(1, 2 + seed % 2 * 2, 12)
    upper[:4], lower[:2] = inf, lower[:2] + 0.5 * (seed % 3)
    count = random.integers(0, 4, 12)
    duds = 0.1 * (checked := seed % 5 == 0)
    if checked:
        lower[-1], upper[-1], count[-1] = 0, 0, 2

    def survival(t):
        return (1 - duds) * stats.weibull_min.sf(t, 0.7, scale=4)

    chances = np.where(upper == 0, duds, survival(lower) - survival(upper))
    y = interval_table(lower, upper, count)[1]
    R = survival(y["tau"]) / np.where(y["since"] > 0, survival(y["since"]), 1)
    found = np.sum(np.log((1 - R) ** y["n"] * R ** (y["K"] - y["n"])))
    assert found == pytest.approx(count @ np.log(chances), rel=1e-12)
    table = check_table(None, y, None, None)[0]
    assert table.K[previous_rows(table) < 0].sum() == count.sum()  # No unit is in two lots.


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([0, -1], [1, 2]), "lower is negative in row 1"),
        (([0, np.nan], [1, 2]), "lower is missing.*row 1"),
        (([0, 1], [1, np.nan]), "upper is missing.*inf.*row 1"),
        (([0, 3], pd.Series([1, 2], index=["a", "b"])), r"before lower in row 1 \(index b\)"),
        (([0, 2], [1, 2]), "exact time.*row 1"),
        (([0, 1], [1, 2], [1, 0.5]), "count.*row 1"),
        (([0, 1], [1, 2], 0), "no units"),
        (([0, 1], [1, 2, 3]), "one length"),
        (([0, 1], [1, 2], 1, [[1]]), "2 rows"),
        (([0, 1], [1, 2], 1, [[1], [np.nan]]), "stress is missing in row 1"),
        (([0, 1], [1, 3], 1, None, [2]), "scheduled readout at 2.*row 1"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        interval_table(*arguments)
