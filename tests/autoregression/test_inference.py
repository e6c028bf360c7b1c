import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_breuschpagan
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from skdrivenar import DrivenARRegressor, linearity_test, make_lagged
from skdrivenar.datasets import make_driven_ar


@pytest.mark.parametrize("robust", [True, False])
def test_errors_equal_numerical_derivatives_of_the_likelihood(series, robust):
    X = 10 + 3 * series[0]
    x, y = X[:, 0], series[1] * np.exp(0.4 * np.random.default_rng(1).normal(size=600))
    model = DrivenARRegressor(1, distribution="t", tol=1e-14).fit(X, y)
    summary, u = model.summary(X, y, robust=robust), y - model.offset_
    assert summary.names == ["ar[1]", "ar[1]:x0", "mean", "log_sigma", "log_sigma:x0", "df"]

    def rows(v):
        scale = np.exp(v[3] + v[4] * x[1:]) * np.sqrt(1 - 2 / v[5])
        return stats.t.logpdf(u[1:], v[5], v[2] - (v[0] + v[1] * x[:-1]) * u[:-1], scale)

    inverse = np.linalg.inv(-approx_hess(summary.estimates, lambda v: rows(v).sum()))
    scores = approx_fprime(summary.estimates, rows, centered=True)
    expected = inverse @ scores.T @ scores @ inverse if robust else inverse
    assert_allclose(summary.covariance, expected, rtol=2e-3, atol=1e-6)
    assert_allclose(summary.log_likelihood, rows(summary.estimates).sum())


def test_errors_of_a_smooth_transition_equal_nonlinear_least_squares(rng):
    x = rng.normal(size=2000)
    y = 2 * special.expit(3 * (x - 0.2)) + rng.normal(0, 0.3, 2000)
    model = DrivenARRegressor(0, M_var=0, M_mean=1, basis="logistic").fit(x[:, None], y)
    summary = model.summary(x[:, None], y, robust=False)
    curve = summary.estimates[[0, 1, 3, 4]]
    J = approx_fprime(curve, lambda v: v[0] + v[1] * special.expit(v[3] * (x - v[2])))
    expected = np.exp(model.log_sigma_coef_) * np.sqrt(np.linalg.inv(J.T @ J).diagonal())
    assert_allclose(summary.std_errors[[0, 1, 3, 4]], expected, rtol=1e-3)


@pytest.mark.slow
def test_intervals_cover():
    truth, inside = [-0.6, 0.3, 0.3, -0.2, 0.0, 0.5], []
    for seed in range(250):
        X, y = make_driven_ar(500, random_state=seed)
        summary = DrivenARRegressor(2, fit_intercept=False).fit(X, y).summary(X, y)
        inside.append(np.abs(summary.estimates - truth) < 1.96 * summary.std_errors)
    assert 0.93 <= np.mean(inside) <= 0.97


def test_the_report(series):
    X, y = pd.DataFrame({"<b>temp": series[0][:, 0]}), pd.Series(series[1], name="demand")
    model = DrivenARRegressor(2).fit(X, y)
    summary, z = model.summary(X, y), model.residuals(X, y, standardize=True)[2:]
    assert_allclose(summary.ljung_box[:2], acorr_ljungbox(z, [12], model_df=2).iloc[0])
    assert_allclose(summary.mcleod_li[:2], acorr_ljungbox(z**2, [10]).iloc[0])
    assert_allclose(
        [summary.aic, summary.bic, summary.aicc], [model.aic_, model.bic_, model.aic_ + 112 / 590]
    )
    assert summary.to_frame().loc["ar[2]:<b>temp", "estimate"] == model.ar_coef_[1, 1]
    assert "demand driven by <b>temp" in str(summary)
    assert "&lt;b&gt;temp" in summary._repr_html_() and "<b>" not in summary._repr_html_()


def test_unstable_share():
    X, y = make_driven_ar(1000, ar=[[-0.7, -0.5]], smoothness=0.0, random_state=0)
    model = DrivenARRegressor(1).fit(X, y)
    expected = np.mean(model.process_.spectral_radius(X[1:]) >= 1)
    assert 0.1 < expected == pytest.approx(model.summary(X, y).unstable_share)


def test_linearity_statistics_equal_direct_regressions(series):
    X, y = series[0], series[1] + 4
    t, u = np.arange(2, 600), y - y.mean()
    null = sm.OLS(u[t], sm.add_constant(np.column_stack([u[t - 1], u[t - 2]]))).fit()
    added = np.column_stack([u[t - i] * X[t - i, 0] ** k for i in (1, 2) for k in (1, 2, 3)])
    expected = sm.OLS(u[t], np.hstack([null.model.exog, added])).fit().compare_f_test(null)
    found = linearity_test(X, y, 2, method="f")
    assert_allclose(found[:2], expected[:2])
    assert found.df == (6, 589)

    scores = sm.OLS(added, null.model.exog).fit().resid * null.resid[:, None]
    expected = 598 - sm.OLS(np.ones(598), scores).fit().ssr
    assert_allclose(linearity_test(X, y, 2, M_mean=0).statistic, expected)

    levels = [X[t - lag, 0] ** k for lag in (0, 1) for k in (1, 2)]
    with_level = sm.OLS(u[t], np.column_stack([null.model.exog, *levels])).fit()
    scores = sm.OLS(added, with_level.model.exog).fit().resid * with_level.resid[:, None]
    expected = 598 - sm.OLS(np.ones(598), scores).fit().ssr
    expected *= with_level.df_resid / null.df_resid
    assert_allclose(linearity_test(X, y, 2, M_mean=2).statistic, expected)

    expected = het_breuschpagan(null.resid, np.vander(X[t, 0], 4))
    assert_allclose(linearity_test(X, y, 2, terms="sigma", method="f")[:2], expected[2:])

    table, target = make_lagged(X, y, 2)
    backwards = linearity_test(table[::-1], target[::-1], 2)
    assert_allclose(backwards, linearity_test(X, y, 2))
    both = linearity_test(table, target, 2, terms="both")
    assert_allclose(both, linearity_test(X, y, 2, terms="both"))


@pytest.mark.slow
def test_a_driven_variance_alone_is_not_taken_for_driven_coefficients():
    data = [
        make_driven_ar(500, ar=[[-0.5], [0.2]], log_sigma=[0, 1, 1], random_state=s)
        for s in range(300)
    ]
    assert 0.02 <= np.mean([linearity_test(X, y, 2).pvalue < 0.05 for X, y in data]) <= 0.08
    assert np.mean([linearity_test(X, y, 2, method="f").pvalue < 0.05 for X, y in data]) > 0.15


@pytest.mark.slow
def test_surrogates_keep_their_level_where_the_null_model_is_wrong(series):
    def rejects(seed, method):
        X, _ = make_driven_ar(1000, smoothness=0.98, random_state=seed)
        _, y = make_driven_ar(1000, ar=[[0.0, 0.8]], smoothness=0.98, random_state=1000 + seed)
        return (
            linearity_test(X, y, 1, method=method, n_surrogates=19, random_state=0).pvalue <= 0.05
        )

    assert np.mean([rejects(seed, "robust") for seed in range(60)]) > 0.5
    assert np.mean([rejects(seed, "surrogate") for seed in range(60)]) <= 0.12
    assert (
        linearity_test(*series, 2, method="surrogate", n_surrogates=49, random_state=0).pvalue
        == 0.02
    )


def test_nothing_to_test(series):
    with pytest.raises(ValueError, match="driver must vary"):
        linearity_test(np.ones((600, 1)), series[1], 2)
    with pytest.raises(ValueError, match="fits y exactly"):
        linearity_test(series[0], np.ones(600), 2)
