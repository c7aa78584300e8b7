"""The exact bound, against closed forms, the reference and a plain integration of its formula."""

import warnings

import numpy as np
import pytest
from cases import ONE_SHOT, SCIPY_LAWS, SPELLS, spell_case
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import oneshot_learn as osl
from oneshot_learn._core.inspected.totals import chance_of_at_most
from oneshot_learn.exceptions import RobustnessWarning
from oneshot_learn.inference import acceleration_factor

Z = stats.norm.ppf(0.975)
X = np.repeat([34.3177, 32.4013, 30.6876], 4)[:, None]
TAU = np.tile([250.0, 500, 1000, 2000], 3)
FOUR = np.array([0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 2])
USE, MISSION = [[38.2798]], 131490
RANGES = {"shape": (1, 3), "x0": (0.5, 0.9)}
EXACT = {"method": "exact", "confidence": 0.8}


def ends(frame):
    return frame[["lower", "upper"]].to_numpy().squeeze()


def convolved(count, K, F):
    """The chance of at most count failures, for F of shape (..., rows)."""
    law = np.zeros((*F.shape[:-1], count + 1))
    law[..., :1] = 1
    for devices, chance in zip(K, np.moveaxis(F, -1, 0), strict=True):
        own = stats.binom.pmf(np.arange(count + 1), devices, chance[..., None])
        law = np.fft.irfft(np.fft.rfft(law, 2 * count + 2) * np.fft.rfft(own, 2 * count + 2))
        law = law[..., : count + 1]
    return law.sum(axis=-1)


@pytest.mark.parametrize("case", [case for case in SPELLS if "exact_90_lower" in case])
@pytest.mark.parametrize("beta", [0, 0.3])
@pytest.mark.filterwarnings("ignore::oneshot_learn.exceptions.RobustnessWarning")
def test_reference(case, beta):
    bound = case["exact_90_lower"]
    estimator, stresses, y = spell_case(case, beta)
    found = estimator.fit(stresses, y).reliability_interval(
        [bound["X"]], bound["t"], confidence=0.9, side="lower", method="exact"
    )
    assert 1 - found["lower"].iloc[0] == pytest.approx(1 - bound["value"], rel=1e-3)
    assert found["upper"].iloc[0] == 1
    assert found["estimate"].isna().iloc[0] == (not case["fits"])


@pytest.mark.parametrize(("K", "n"), [(22, 0), (30, 1), (30, 29), (30, 30), (10**7, 4000)])
@pytest.mark.parametrize("kind", [osl.WeibullOneShot, osl.LogNormalOneShot, osl.GammaOneShot])
@pytest.mark.parametrize("shape", [2, (1, 3)])
def test_clopper_pearson(K, n, kind, shape):
    model = kind(0, assume={"shape": shape}).fit(None, [10], K, [n])
    low = stats.beta.ppf(0.1, n, K - n + 1) if n else 0
    high = stats.beta.ppf(0.9, n + 1, K - n) if n < K else 1
    found = ends(model.failure_probability_interval(None, 10, **EXACT))
    assert_allclose(found, [low, high], rtol=1e-9 if shape == 2 else 1e-3)
    assert_allclose(ends(model.reliability_interval(None, 10, **EXACT)), 1 - found[::-1])


@pytest.mark.parametrize("n", [[0, 0, 0, 0], [1, 1, 0, 0]])
def test_weibayes(n):
    stress, tau, K = np.array([[1.0], [2], [1], [2]]), np.array([30, 50, 100, 80]), [1, 1, 9, 7]
    model = osl.WeibullExactTimes(0, assume={"shape": 1.5, "x0": -0.4}).fit(stress, tau, K, n)
    spent, r = K @ (tau * np.exp(0.4 * stress[:, 0])) ** 1.5, sum(n)
    high = 2 * spent / stats.chi2.ppf(0.1, 2 * r) if r else np.inf
    scale = np.array([2 * spent / stats.chi2.ppf(0.9, 2 * r + 2), high]) ** (1 / 1.5)
    assert_allclose(ends(model.mean_interval([[0]], **EXACT)), scale * special.gamma(5 / 3))
    b10 = scale * (-np.log(0.9)) ** (1 / 1.5)
    assert_allclose(ends(model.quantile_interval([[0]], 0.1, **EXACT)), b10)
    reliability = np.exp(-((40 / scale) ** 1.5))
    assert_allclose(ends(model.reliability_interval([[0]], 40, **EXACT)), reliability)


@pytest.mark.parametrize("count", [0, 1, 7, 60, 400])
@pytest.mark.parametrize("K", [[1] * 9 + [500], [20, 7, 1000, 33], [10**6, 5000, 3]])
def test_the_law_of_the_total(count, K):
    rng, K = np.random.default_rng(count), np.array(K, dtype=float)
    F = rng.random((40, len(K))) ** 3
    F = (F * ((count + 1) * rng.uniform(0.3, 2, 40) / (F @ K))[:, None]).clip(1e-30, 1 - 1e-9)
    found = chance_of_at_most(count, K, np.log(F), np.log1p(-F))
    assert_allclose(found, convolved(count, K, F), atol=1e-10)


def by_the_formula(chances, failure, K, n, ranges, candidate, nodes):
    """Integrate the weighted chances of at most and of at least the failures, on a grid.

    chances(v, *psi) gives the rows' and failure(v, *psi) the mission's, which rises with v.
    """
    axes = [np.linspace(-4.5, 4.5, count) for count in nodes]
    scores = np.stack([axis.ravel() for axis in np.meshgrid(*axes)])
    psi = [
        ((low + high) / 2 + (high - low) / (2 * Z) * score)[:, None]
        for (low, high), score in zip(ranges, scores, strict=True)
    ]

    def bisect(rising):
        low, high = np.full_like(psi[0], -40), np.full_like(psi[0], 20)
        for _ in range(36):
            middle = (low + high) / 2
            above = rising(middle)
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return low

    def height(v):
        F = chances(v, *psi).clip(1e-300, 1 - 1e-6)
        return (n * np.log(F) + (K - n) * np.log1p(-F)).sum(axis=1, keepdims=True)

    best = height(bisect(lambda v: height(v + 1e-4) < height(v) + 1e-10 * np.sign(v + 4)))[:, 0]
    weights = special.softmax(best - (scores**2).sum(axis=0) / 2)
    at = [chances(bisect(lambda v, R=R: failure(v, *psi) > 1 - R), *psi) for R in candidate]
    r = int(n.sum())
    return weights @ convolved(r, K, at[0]), 1 - weights @ convolved(r - 1, K, at[1])


def weibull(v, energy, log_shape, stress=X[:, 0], t=TAU):
    age = v + np.log(t / MISSION) + energy * (USE[0][0] - stress)
    return -np.expm1(-np.exp(np.minimum(np.exp(log_shape) * age, 50)))


def in_use(v, energy, log_shape):
    return weibull(v, energy, log_shape, USE[0][0], MISSION)


@pytest.mark.parametrize(("K", "n", "nodes"), [(20, FOUR, (31, 15)), (60, 4 * FOUR, (45, 19))])
def test_both_sides_with_two_ranges(K, n, nodes):
    model = osl.WeibullOneShot(0, assume=RANGES).fit(X, TAU, K, n)
    found = ends(model.reliability_interval(USE, MISSION, **EXACT))
    spans = [(0.5, 0.9), np.log([1, 3])]
    tails = by_the_formula(weibull, in_use, np.full(12, K), n, spans, found, nodes)
    assert_allclose(tails, 0.1, atol=3e-4)


def test_three_ranges_with_duds():
    def with_duds(law):
        return lambda v, *psi: 1 - special.expit(-psi[2]) * (1 - law(v, *psi[:2]))

    assume = RANGES | {"duds": (0.001, 0.01)}
    model = osl.WeibullOneShot(0, assume=assume).fit(X, TAU, 20, 2 * FOUR)
    found = ends(model.reliability_interval(USE, MISSION, **EXACT))
    spans = [(0.5, 0.9), np.log([1, 3]), special.logit([0.001, 0.01])]
    laws = with_duds(weibull), with_duds(in_use)
    tails = by_the_formula(*laws, np.full(12, 20), 2 * FOUR, spans, found, (21, 9, 21))
    assert_allclose(tails, 0.1, atol=2e-3)


def test_readouts_with_immune_units():
    since, tau = np.array([0.0, 100, 300]), np.array([100.0, 300, 900])
    K, n = np.array([50, 49, 40]), np.array([1, 3, 2])

    def failed(v, log_shape, t=tau):
        return 0.6 * -np.expm1(-((np.exp(v) * t / 500) ** np.exp(log_shape)))

    def chances(v, log_shape):
        return 1 - (1 - failed(v, log_shape)) / (1 - failed(v, log_shape, since))

    model = osl.WeibullOneShot(0, assume={"shape": 1.2, "immune": 0.4})
    found = ends(model.fit(None, tau, K, n, since=since).reliability_interval(None, 500, **EXACT))
    v = np.log(-np.log1p(-(1 - found) / 0.6)) / 1.2
    F = chances(v[:, None], np.log(1.2))
    assert_allclose([convolved(6, K, F[0]), 1 - convolved(5, K, F[1])], 0.1)


def test_immune_units_after_a_burn_in_leave_the_short_lives_open():
    model = osl.WeibullOneShot(0, assume={"shape": 1, "immune": 0.5})
    model.fit(None, [200], 100, [0], since=100)
    assert_allclose(ends(model.reliability_interval(None, 50, **EXACT)), [0.5, 1])


def test_steps():
    profile, tau, K, n = [[0.0, 1.0]], np.array([5.0, 20]), [30, 30], [0, 2]
    model = osl.WeibullOneShot(0, change_times=[10], assume={"shape": 2, "stress": -1})
    model.fit(profile * 2, tau, K, n)
    exposure = np.array([5, 10 + 10 * np.e])
    scale = optimize.brentq(
        lambda scale: convolved(2, K, -np.expm1(-((exposure / scale) ** 2))) - 0.1, 1, 1e4
    )
    found = model.quantile_interval([[0.0, 0.0], *profile], 0.1, **EXACT)["lower"]
    b10 = scale * np.sqrt(-np.log(0.9))
    assert_allclose(found, [b10, 10 + (b10 - 10) / np.e])


def test_plentiful_data_approach_the_normal_interval():
    K = 10**5
    n = np.round(K * weibull(-2.0, 0.72, 0.6))
    model = osl.WeibullOneShot(0, assume=RANGES).fit(X, TAU, K, n)
    normal = model.quantile_interval(USE, 0.1, confidence=0.8)
    found = model.quantile_interval(USE, 0.1, **EXACT)
    assert_allclose(ends(found), ends(normal), atol=0.02 * np.ptp(ends(normal)))
    assert_allclose(found[["estimate", "std_error"]], normal[["estimate", "std_error"]])


def test_the_four_intervals_agree_and_share_a_call():
    model = osl.LogLogisticOneShot(0, assume=RANGES).fit(X, TAU, 20, FOUR)
    life = ends(model.quantile_interval(USE, 0.1, **EXACT))
    curve = ends(model.reliability_interval(USE, [0, *life], **EXACT))
    assert_allclose([curve[1, 0], curve[2, 1]], 0.9, atol=1e-4)
    assert curve[0].tolist() == [1, 1]
    assert_allclose(ends(model.reliability_interval(USE, life[0], **EXACT)), curve[1])
    upper = model.failure_probability_interval(
        USE, life[0], method="exact", confidence=0.9, side="upper"
    )
    assert_allclose(ends(upper), [0, 1 - curve[1, 0]])
    assert ends(model.quantile_interval(USE, [0, 1], **EXACT)).tolist() == [[0, 0], [np.inf] * 2]


def test_too_few_failures_for_the_assumed_duds():
    model = osl.WeibullOneShot(0, assume={"shape": 2, "duds": 0.05}).fit(None, [10], 200, [0])
    with pytest.warns(RobustnessWarning, match="rests on that assumption"):
        assert_allclose(ends(model.reliability_interval(None, 99, **EXACT)), 0.95)
    with pytest.raises(ValueError, match="Check the share"):
        model.quantile_interval(None, 0.1, **EXACT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assume": {"shape": 2}}, r"add \{'x0': \.\.\.\} to assume"),
        ({"assume": {"x0": 0.7}, "shape": "constant"}, r"add \{'shape': \.\.\.\} to assume"),
        ({"assume": RANGES | {"scale:intercept": (-20, -5)}}, "intercept left to the data"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_refusals_name_what_is_missing(options, message):
    model = osl.WeibullOneShot(0, **options).fit(X, TAU, 60, 4 * FOUR)
    with pytest.raises(ValueError, match=message):
        model.reliability_interval(USE, MISSION, **EXACT)


@pytest.mark.parametrize("family", ONE_SHOT)
def test_after_a_burn_in(family):
    assume = {} if family == "exponential" else {"shape": 2}
    model = ONE_SHOT[family](0, assume=assume).fit(None, [10], 40, [3], since=4)
    lives = ends(model.quantile_interval(None, 0.5, **EXACT))
    law = SCIPY_LAWS[family](assume.get("shape", 1))
    chance = 1 - law.sf(10 / lives * law.median()) / law.sf(4 / lives * law.median())
    assert_allclose(chance, [stats.beta.ppf(0.9, 4, 37), stats.beta.ppf(0.1, 3, 38)], rtol=1e-6)


def test_a_check_at_age_0_is_no_burn_in():
    model = osl.WeibullOneShot(0, assume={"shape": 1, "immune": 0.5})
    model.fit(None, [200], 100, [0], since=1e-9)
    assert_allclose(ends(model.reliability_interval(None, 200, **EXACT)), [0.1**0.01, 1])


def test_a_mix_of_conditions():
    model = osl.WeibullOneShot(0, assume={"shape": 2, "x0": -1}).fit([[2]], [10], 30, [0])
    rate = 0.75 * np.exp(-2) + 0.25 * np.exp(-1)
    found = model.reliability_interval([[0], [1]], 20, mix=[0.75, 0.25], **EXACT)
    assert_allclose(ends(found), [0.1 ** ((20 * rate / 10) ** 2 / 30), 1])


@pytest.mark.filterwarnings("ignore")
def test_it_refuses_scatter_and_ratios():
    model = osl.WeibullOneShot(0, assume=RANGES, dispersion=True)
    with pytest.raises(ValueError, match="refuses dispersion=True"):
        model.fit(X, TAU, 60, 4 * FOUR).reliability_interval(USE, MISSION, **EXACT)
    with pytest.raises(ValueError, match="refuses dispersion=True"):
        model.fit(X, TAU, 60, 0)
    model.set_params(dispersion=False).fit(X, TAU, 60, 4 * FOUR)
    with pytest.raises(ValueError, match="ratio of two"):
        acceleration_factor(model, X[:1], USE, method="exact")


def test_a_bound_above_the_estimate_warns():
    model = osl.LogNormalExactTimes(0, assume={"shape": 0.5})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(None, [1, 30], [5, 20], [5, 0])
    with pytest.warns(RobustnessWarning, match="more favourable than the estimate"):
        model.mean_interval(None, **EXACT)
