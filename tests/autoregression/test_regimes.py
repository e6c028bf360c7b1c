"""Tests of self-excitation and regime tables, against dense regressions and by simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from scipy.signal import lfilter
from scipy.special import expit
from test_self_exciting import DELAYED, LYNX, setar

from skdrivenar import AutoDrivenAR, DrivenARRegressor, SelfExcitingAR, linearity_test, make_lagged

METHODS = ("f", "robust", "surrogate", "sup")


def test_lynx_is_self_exciting():
    test = linearity_test(None, LYNX, 2, delay=2, method="f")
    assert_allclose(test[:2], [4.92163, 0.0001832], rtol=3e-4)
    assert test.df == (6, 103)
    sup = linearity_test(None, LYNX, 2, delay=2, method="sup", random_state=0)
    assert_allclose(sup.statistic, 36.9468, atol=1e-4)
    assert linearity_test(None, LYNX, 2) == linearity_test(None, LYNX, 2, delay=1)


@pytest.mark.parametrize("delay", [1, 4])
@pytest.mark.parametrize("terms", ["level", "mean", "sigma"])
def test_self_excitation_equals_a_dense_regression(rng, delay, terms):
    y = pd.Series(setar(200), pd.date_range("2000", periods=200))
    y.iloc[[30, 90, 91]] = np.nan
    z = pd.DataFrame({"z": rng.normal(size=200)}, y.index)
    data = pd.concat([y, y.shift(1), y.shift(2), z, y.shift(delay)], axis=1).dropna().to_numpy()
    target, plain, powers = data[:, 0], sm.add_constant(data[:, 1:4]), data[:, 4:] ** [1, 2, 3]
    null = sm.OLS(target, plain).fit()
    if terms == "sigma":
        wider = sm.OLS(null.resid**2, sm.add_constant(powers)).fit()
        expected = wider.fvalue, wider.f_pvalue, 3
    else:
        products = [powers * data[:, [lag]] for lag in (1, 2) if terms == "mean"]
        columns = np.hstack([plain, powers, *products])
        distinct = np.unique(columns.round(9), axis=1)
        expected = sm.OLS(target, distinct).fit().compare_f_test(null)
    test = linearity_test(z, y + 1e4, 2, delay=delay, terms=terms, method="f", n_exog=1)
    assert_allclose([*test[:2], test.df[0]], expected, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_a_long_delay_through_gaps(method):
    y = setar(400, delay=3)
    y[[0, 50, 51, 200]] = np.nan
    level = ("level",) * (method != "surrogate")  # its effect here is linear, which surrogates keep
    for terms in ("ar", "mean", *level) + ("both", "all") * (method != "sup"):
        options = {"terms": terms, "method": method, "n_surrogates": 19, "random_state": 0}
        assert linearity_test(None, y, 2, delay=3, **options).pvalue <= 0.05


def test_surrogates_hold_when_p_is_too_low(rng):
    series = lfilter([1, 0.9], [1, -0.5], rng.exponential(size=(24, 200)))[:, 50:]

    def rejected(method):
        options = {"method": method, "n_surrogates": 19, "random_state": rng}
        return np.mean([linearity_test(None, y, 1, delay=2, **options)[1] <= 0.05 for y in series])

    assert rejected("surrogate") <= 0.15 < 0.4 < rejected("robust")


def test_joint_terms_hold_under_skewed_noise(rng):
    series = lfilter([1], [1, -0.5], rng.exponential(size=(200, 400)))[:, 50:]
    pvalues = np.array([linearity_test(None, y, 1, terms="all").pvalue for y in series])
    assert 0.015 < np.mean(pvalues < 0.05) < 0.085


def test_misuse_is_named():
    with pytest.raises(ValueError, match="cannot hold a driver.*X=None"):
        linearity_test(DELAYED, LYNX, 2, delay=1)
    with pytest.raises(ValueError, match="delay"):
        linearity_test(None, LYNX, 2, delay=0)
    with pytest.raises(ValueError, match="No complete row"):
        linearity_test(None, LYNX, 2, delay=200)
    with pytest.raises(ValueError, match="M of at least 2"):
        linearity_test(None, LYNX, 2, terms="level", M=1)
    with pytest.warns(UserWarning, match=r"delays it again.*\(None, y, p, delay=2\)"):
        linearity_test(DELAYED, LYNX, 2, method="f")
    with pytest.raises(ValueError, match=r"would not be valid.*delay=2"):
        linearity_test(DELAYED, LYNX, 2, timing="current", method="surrogate", n_surrogates=1)
    right = linearity_test(DELAYED, LYNX, 2, timing="current")
    assert_allclose(right, linearity_test(None, LYNX, 2, delay=2))


def switching(rng, n=600):
    x, z = rng.uniform(-1, 1, n), rng.normal(3, 1, n)
    y, regime = np.zeros(n), (x > -0.3).astype(int) + (x > 0.4)
    for t, k in list(enumerate(regime))[1:]:
        noise = (0.5, 0.5, 1.5)[k] * rng.normal()
        y[t] = (8, 2, 5)[k] + (-0.3, 0.7, 0.2)[k] * y[t - 1] + 0.5 * z[t] + noise
    return x, z, y


def column(table, names, suffix=""):
    return np.column_stack([table[name + suffix] for name in names])


@pytest.mark.parametrize("robust", [False, True])
def test_errors_equal_separate_regressions(robust):
    model = SelfExcitingAR(2, 2, M=2, M_var=2).fit(None, LYNX)
    table, names = model.summary(None, LYNX, robust=robust).regimes, ["constant", "lag1", "lag2"]
    assert list(model.regimes_) == ["lower", "upper", "share", *names, "sigma"]
    for k in range(3):
        at = np.flatnonzero((table["lower"][k] < DELAYED) & (table["upper"][k] >= DELAYED))
        fit = sm.OLS(LYNX[at], sm.add_constant(LYNX[at[:, None] - [1, 2]])).fit()
        errors = fit.HC0_se if robust else fit.bse * np.sqrt(1 - 3 / len(at))
        assert_allclose(column(table, names)[k], fit.params, rtol=1e-4)
        assert_allclose(column(table, names, "_std_error")[k], errors, rtol=1e-3)
        kurtosis = np.mean(fit.resid**4) / np.mean(fit.resid**2) ** 2 if robust else 3
        expected = np.sqrt(fit.ssr * (kurtosis - 1) / 4) / len(at)
        assert_allclose(table["sigma_std_error"][k], expected, rtol=1e-3)


@pytest.mark.parametrize(("timing", "M_mean"), [("lagged", 0), ("lagged", 2), ("current", 1)])
def test_a_row_is_the_model_with_the_driver_held(rng, timing, M_mean):
    x, z, y = switching(rng)
    X = np.column_stack([x, z])
    options = {"M_mean": M_mean, "mean_lags": 1, "timing": timing, "n_exog": 1}
    model = DrivenARRegressor(1, M=2, M_var=1, basis="threshold", **options).fit(X, y)
    table = model.summary(X, y).regimes
    for k, row in table.to_frame().iterrows():
        inside = (row.lower < x[1:]) & (x[1:] <= row.upper)
        assert_allclose(row.share, inside.mean())
        held = np.tile([x[1:][inside][0], 0.0], (3, 1))
        forecast = model.forecast(held[:1], history=(held, np.full(3, 7.0)))
        assert_allclose(forecast.mean, table["constant"][k] + 7 * table["lag1"][k])
        assert_allclose(forecast.std, row.sigma)


def test_tables_and_automatic_models(rng):
    x, _, y = switching(rng, 300)
    model = DrivenARRegressor(1, M=1, M_mean=1, basis="threshold")
    expected = model.fit(x[:, None], y).summary(x[:, None], y).regimes.to_frame()
    lagged = make_lagged(x[:, None], y, max_lag=1)
    assert_allclose(model.fit(*lagged).summary(*lagged).regimes.to_frame(), expected, rtol=1e-5)
    auto = AutoDrivenAR(max_p=1, max_M=1, basis="threshold", timing="current").fit(x[:, None], y)
    assert len(auto.summary(x[:, None], y).regimes["share"]) == len(auto.locations_) + 1
    assert DrivenARRegressor(1).fit(*lagged).summary(*lagged).regimes is None
    assert SelfExcitingAR(1, 1, M=0).fit(None, y).summary(None, y).regimes is None


def test_smooth_errors_include_the_transition(rng):
    def mean(data, c0, c1, phi0, phi1, location, slope):
        share = expit(slope * (data[0] - location))
        return (1 - share) * (c0 + phi0 * data[1]) + share * (c1 + phi1 * data[1])

    truth, x, y = (3, 0, -0.3, 0.7, 0, 3), rng.normal(size=1500), np.zeros(1500)
    for t in range(1, 1500):
        y[t] = mean((x[t], y[t - 1]), *truth) + 0.3 * rng.normal()
    model = DrivenARRegressor(1, M=1, M_var=0, M_mean=1, basis="logistic", timing="current")
    table = model.fit(x[:, None], y).summary(x[:, None], y, robust=False).regimes
    values, covariance = curve_fit(mean, (x[1:], y[:-1]), y[1:], truth)
    assert_allclose([*table["constant"], *table["lag1"]], values[:4], atol=1e-3)
    errors = [*table["constant_std_error"], *table["lag1_std_error"]]
    assert_allclose(errors, np.sqrt(covariance.diagonal()[:4]), rtol=0.02)


def test_each_exponential_transition_has_an_inner_regime(rng):
    x = rng.uniform(-2, 2, 500)
    y = 3 * np.exp(-8 * (x - 1) ** 2) - 2 * np.exp(-8 * (x + 1) ** 2) + 0.1 * rng.normal(size=500)
    model = DrivenARRegressor(0, M=2, M_var=0, M_mean=2, mean_lags=0, basis="exponential")
    model.fit(x[:, None], y)
    table = model.summary(x[:, None], y).regimes
    assert_allclose(table["constant"], [-2, 3, 0], atol=0.1)
    inner = [np.mean((table["lower"][k] <= x) & (x <= table["upper"][k])) for k in (0, 1)]
    assert_allclose(table["share"], [*inner, 1 - sum(inner)])


def test_the_summary_prints_and_stores_its_regimes():
    summary = SelfExcitingAR(2, 2).fit(None, LYNX).summary(None, LYNX)
    for text in (str(summary), summary._repr_html_()):
        assert "Regimes, by y_lag2" in text and "1.599 (0.102)" in text
        assert "30.4% of the rows" in text and "That is ordinary" in text
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)
    state, earlier = summary.__getstate__(), object.__new__(type(summary))
    del state["regimes"]
    earlier.__setstate__(state)
    assert earlier.regimes is None and "Regimes" not in str(earlier) + earlier._repr_html_()
