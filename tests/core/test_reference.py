"""Fits and predictions against an independent implementation, a paper and a peer."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import ONE_SHOT, REFERENCE
from numpy.testing import assert_allclose

import oneshot_learn as osl
from oneshot_learn import datasets


@pytest.mark.parametrize(
    "entry",
    REFERENCE["one_shot_fits"],
    ids=lambda e: f"{e['data']}-{e['family']}-{e.get('shape')}-{e['beta']}-{e['stress'][0]}",
)
def test_reference_fit(entry):
    data = getattr(datasets, f"load_{entry['data']}")()
    X = data.X if entry["stress"] == "as given" else 1 / (data.X + 273)
    options = {"shape": entry["shape"]} if "shape" in entry else {}
    model = ONE_SHOT[entry["family"]](beta=entry["beta"], **options).fit(X, data.y)
    errors = np.array(entry["std_errors"])
    assert model.converged_
    assert_allclose((model.params_ - entry["params"]) / errors, 0, atol=1e-4)
    assert_allclose(model.summary()["std_error"], errors, rtol=1e-4)
    assert_allclose(np.diag(model.covariance_) ** 0.5, errors, rtol=1e-4)
    assert model.divergence_ == pytest.approx(entry["divergence"], abs=1e-9)
    assert model.log_likelihood_ == pytest.approx(entry["log_likelihood"], rel=1e-6)


@pytest.mark.parametrize(
    ("key", "member", "arguments", "method"),
    [
        ("reliability_at_60", "reliability_interval", (60,), "normal"),
        ("reliability_at_60", "reliability_interval", (60,), "logit"),
        ("reliability_at_60", "reliability_interval", (60,), "arsech"),
        ("mean", "mean_interval", (), "log"),
        ("quantile_0.1", "quantile_interval", (0.1,), "log"),
    ],
)
def test_worked_example(key, member, arguments, method):
    model = osl.LogNormalOneShot(beta=0.4).fit(*datasets.load_electric_current(return_X_y=True))
    found = getattr(model, member)([[35, 50]], *arguments, confidence=0.9, method=method)
    entry = REFERENCE["worked_example"][key]
    assert_allclose(found.iloc[0], [entry["estimate"], entry["std_error"], *entry[method]], 1e-3)


# Balakrishnan and Castilla, Table 7: the parameters, then R(25; 10), R(35; 10) and the mean at
# 25, each with its 90% bounds. The row printed as R(35; 10) is at 30 °C. Beta 0.2 is left out:
# it repeats the shape of beta 0.
TABLE_7 = {
    0.0: [(4.78801, 3.21825, 6.35778), (-0.04305, -0.07661, -0.00949),
          (0.80430, -1.93904, 3.54764), (-0.01833, -0.07575, 0.03910),
          (0.84059, 0.34212, 0.98164), (0.82270, 0.46616, 0.96102),
          (111.16472, 5.27000, 2344.89266)],
    0.4: [(4.78858, 3.25352, 6.32364), (-0.04325, -0.07645, -0.01006),
          (0.60442, -2.08826, 3.29709), (-0.01420, -0.07111, 0.04270),
          (0.86317, 0.32925, 0.98782), (0.83996, 0.46974, 0.96884),
          (92.80086, 7.57122, 1137.46539)],
    0.6: [(4.78693, 3.27006, 6.30380), (-0.04329, -0.07628, -0.01031),
          (0.50556, -2.16925, 3.18036), (-0.0122, -0.06901, 0.04461),
          (0.87435, 0.32045, 0.99036), (0.84876, 0.47042, 0.97257),
          (85.75138, 8.77878, 837.62209)],
}  # fmt: skip
BOUNDS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize("beta", TABLE_7)
def test_lognormal_paper_table_7(beta):
    model = osl.LogNormalOneShot(beta).fit(*datasets.load_electro_explosive(return_X_y=True))
    printed = TABLE_7[beta]
    assert_allclose(model.summary(0.9)[BOUNDS], printed[:4], rtol=1e-3)
    reliability = model.reliability_interval([[25], [30]], 10, confidence=0.9)
    assert_allclose(reliability[BOUNDS], printed[4:6], rtol=1e-3)
    assert_allclose(model.mean_interval([[25]], confidence=0.9)[BOUNDS], printed[6:], rtol=2e-3)


def test_lognormal_paper_table_8():
    data = datasets.load_electric_current()
    model = osl.LogNormalOneShot(0).fit(data.X, data.y)
    printed = [
        (6.91992, 4.61124, 9.22859), (-0.03979, -0.05979, -0.01980),
        (-0.03734, -0.05785, -0.01683), (-1.84593, -4.00264, 0.31079),
        (0.01003, -0.01212, 0.03219), (0.01354, -0.00837, 0.03546),
    ]  # fmt: skip
    assert_allclose(model.summary(0.9)[BOUNDS], printed, rtol=1e-3)
    # The second row is printed as (35, 50), and is at (25, 50).
    reliability = model.reliability_interval([[25, 35], [25, 50]], 60, confidence=0.9)
    expected = [(0.94600, 0.00124, 1.0), (0.46376, 0.01032, 0.98625)]
    assert_allclose(reliability[BOUNDS], expected, atol=2e-4)
    mean = model.mean_interval([[25, 35]], confidence=0.9)
    assert_allclose(mean[BOUNDS], [(106.83129, 27.56069, 414.10155)], rtol=1e-3)


@pytest.mark.parametrize(
    ("beta", "printed"),
    [
        (0.2, [7.04428, -0.04062, -0.03820, -1.71032, 0.00914, 0.01314]),
        (0.4, [7.15098, -0.04131, -0.03895, -1.61714, 0.00854, 0.01288]),
        (0.6, [7.24832, -0.04193, -0.03963, -1.54946, 0.00811, 0.01270]),
    ],
)
def test_lognormal_paper_table_8_robust_rows(beta, printed):
    # The paper's optimiser stopped early here: its intercepts are off by up to 0.02.
    model = osl.LogNormalOneShot(beta).fit(*datasets.load_electric_current(return_X_y=True))
    assert (np.abs(model.params_ - printed) < [0.02, 2e-4, 2e-4] * 2).all()


@pytest.mark.parametrize(
    ("family", "link", "sign"),
    [("lognormal", "Probit", -1), ("loglogistic", "Logit", 1), ("weibull", "CLogLog", 1)],
)
def test_binomial_glm(family, link, sign):
    data = datasets.load_electric_current()
    model = ONE_SHOT[family](beta=0, shape="constant").fit(data.X, data.y)
    design = np.column_stack([np.ones(12), data.X, np.log(data.tau)])
    binomial = sm.families.Binomial(getattr(sm.families.links, link)())
    glm = sm.GLM(np.column_stack([data.n, data.K - data.n]), design, binomial).fit(tol=1e-13)
    *stress, slope = glm.params
    assert_allclose(model.params_, [*(-np.array(stress) / slope), sign * np.log(slope)], atol=1e-6)
    jacobian = np.diag([-1 / slope] * 3 + [sign / slope])
    jacobian[:3, 3] = np.array(stress) / slope**2
    assert_allclose(model.covariance_, jacobian @ glm.cov_params() @ jacobian.T, rtol=1e-5)
