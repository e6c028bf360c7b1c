"""SelfExcitingAR against R's tsDyn 11.0.5.2, and against the definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import (
    DrivenARRegressor,
    ManySeries,
    SelfExcitingAR,
    backtest,
    linearity_test,
    log_density_scorer,
    make_lagged,
    plotting,
)

# Lynx trapped in Canada each year, 1821 to 1934 (Elton and Nicholson 1942).
COUNTS = """269 321 585 871 1475 2821 3928 5943 4950 2577 523 98 184 279 409 2285 2685 3409 1824 409
    151 45 68 213 546 1033 2129 2536 957 361 377 225 360 731 1638 2725 2871 2119 684 299 236
    245 552 1623 3311 6721 4254 687 255 473 358 784 1594 1676 2251 1426 756 299 201 229 469
    736 2042 2811 4431 2511 389 73 39 49 59 188 377 1292 4031 3495 587 105 153 387 758 1307
    3465 6991 6313 3794 1836 345 382 808 1388 2713 3800 3091 2985 3790 674 81 80 108 229 399
    1132 2432 3574 2935 1537 529 485 662 1000 1590 2657 3396"""
LYNX = np.log10(np.array(COUNTS.split(), dtype=float))
DELAYED = np.append([np.nan] * 2, LYNX[:-2])[:, None]


@pytest.fixture(scope="module")
def lynx():
    return SelfExcitingAR(2, 2).fit(None, LYNX)


def setar(n, seed=0, delay=3, sigmas=(1.0, 1.0)):
    e, y = np.random.default_rng(seed).normal(size=n + 50), np.zeros(n + 50)
    for t in range(delay, n + 50):
        if y[t - delay] <= 0.5:
            y[t] = 0.5 + 0.7 * y[t - 1] - 0.3 * y[t - 2] + sigmas[0] * e[t]
        else:
            y[t] = -0.2 - 0.3 * y[t - 1] + 0.3 * y[t - 2] + sigmas[1] * e[t]
    return y[50:]


def test_lynx_fits(lynx):
    table = lynx.regimes_.to_frame()
    expected = [[0.588437, 1.264279, -0.428429], [1.165692, 1.599254, -1.011575]]
    assert_allclose(table[["constant", "lag1", "lag2"]], expected, atol=1e-6)
    assert_allclose(table.share * 112, [78, 34])
    assert_allclose(LYNX[table.upper[0] >= LYNX].max(), 3.310056, atol=1e-6)
    assert_allclose(table.sigma**2 * 112, 4.348191, atol=1e-6)
    assert_allclose(lynx.threshold_interval(), [2.6117, 3.3860], atol=1e-4)
    assert "1.599" in str(lynx.regimes_)

    three = SelfExcitingAR(2, 2, M=2).fit(None, LYNX)
    assert_allclose(
        [LYNX[c >= LYNX].max() for c in three.locations_], [2.611723, 3.310056], atol=1e-6
    )
    assert_allclose(np.sum(three.residuals(None, LYNX)[2:] ** 2), 4.083800, atol=1e-6)
    low, high = three.threshold_interval().T
    assert ((low <= three.locations_) & (three.locations_ <= high)).all()
    smooth = SelfExcitingAR(2, 2, basis="logistic").fit(None, LYNX)
    assert np.sum(smooth.residuals(None, LYNX)[2:] ** 2) <= 4.337643


def test_lynx_forecasts_and_responses(lynx):
    forecast = lynx.forecast(horizon=5)
    assert_allclose(forecast.mean, [3.349, 2.949, 2.661, 2.622, 2.744], atol=0.01)
    assert_allclose(forecast.std, [0.197, 0.371, 0.399, 0.430, 0.476], atol=0.01)
    assert_allclose(lynx.impulse_response(5), [0.197, 0.315, 0.138, -0.049, -0.134], atol=0.01)
    assert_allclose(
        lynx.impulse_response(5, shock=-1), [-0.197, -0.315, -0.093, 0.085, 0.166], atol=0.01
    )
    y = LYNX
    for _ in range(5):
        y = np.append(y, lynx.predict(None, np.append(y, np.nan))[-1])
    assert_allclose(y[-5:], [3.348576, 2.949075, 2.494675, 2.478933, 2.653709], atol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_the_order_and_the_delay_are_found_in_any_units(seed, unit):
    model = SelfExcitingAR().fit(None, unit * (100 + setar(600, seed)))
    assert (model.p_, model.delay_) == (2, 3)


def test_a_sigma_for_each_regime_and_a_simulation_that_gives_the_model_back():
    model = SelfExcitingAR(M_var=1).fit(None, setar(2000, sigmas=(0.5, 1.5)))
    assert_allclose(model.regimes_["sigma"], [0.5, 1.5], rtol=0.06)
    again = SelfExcitingAR(2, 3, M_var=1).fit(None, model.simulate(4000, random_state=0))
    assert_allclose(again.regimes_.to_frame(), model.regimes_.to_frame(), atol=0.07)


def test_threshold_intervals_cover():
    intervals = np.array(
        [SelfExcitingAR(2, 3).fit(None, setar(300, s)).threshold_interval() for s in range(60)]
    )
    assert np.mean((intervals[:, 0] <= 0.5) & (intervals[:, 1] >= 0.5)) >= 0.9
    assert np.median(np.ptp(intervals, axis=1)) < 0.5


def test_a_gap_before_the_end_is_conditioned_on_what_follows():
    y = setar(500)
    model, past = SelfExcitingAR(2, 3).fit(None, y), np.array([0.2, 1.0, -0.5, np.nan, 1.5])
    table, grid = model.regimes_.to_frame(), np.linspace(-8, 8, 4001)

    def mean(last, before, driver):
        row = table.iloc[np.broadcast_to(driver > model.locations_[0], grid.shape).astype(int)]
        return (row.constant + row.lag1 * last + row.lag2 * before).to_numpy()

    sigma = table.sigma[0]
    weights = stats.norm.pdf(grid, mean(-0.5, 1.0, 0.2), sigma) * stats.norm.pdf(
        1.5, mean(grid, -0.5, 1.0), sigma
    )
    expected = np.average(mean(1.5, grid, -0.5), weights=weights)
    assert_allclose(model.forecast(horizon=1, history=(None, past)).mean, expected, atol=0.02)


def test_regressors_dates_and_scenarios(rng):
    days = pd.date_range("2020", periods=400)
    X = pd.DataFrame({"z": rng.normal(size=400)}, days)
    y = (setar(400) + 0.3 * X.z).rename("flow")
    model = SelfExcitingAR(2, 3).fit(X[:380], y[:380])
    assert_allclose(model.exog_coef_, 0.3, atol=0.15)
    assert_allclose(model.predict(X[380:], y[380:]), model.predict(X, y)[380:])
    forecast = model.forecast(X[380:])
    assert forecast.index.equals(days[380:]) and "ar[1]:(flow_lag3>" in str(model.summary(X, y))
    assert_allclose(forecast.interval()[0], model.predict_interval(X, y)[380], atol=0.003)
    assert_array_equal(model.predict(X[380:]), forecast.mean)
    assert model.forecast(scenarios=[X[380:] - 9, X[380:] + 9]).std[0] > 2 * forecast.std[0]
    assert len(model.simulate(400, X=X)) == 400
    with pytest.raises(ValueError, match="not regular"):
        model.fit(X.drop(days[5]), y.drop(days[5]))


def test_backtests_searches_many_series_and_displays(lynx):
    result = backtest(SelfExcitingAR(2, 2), None, LYNX, cv=[(np.arange(104), np.arange(104, 114))])
    assert_array_equal(
        result["mean"], SelfExcitingAR(2, 2).fit(None, LYNX[:104]).forecast(horizon=10).mean
    )
    y = pd.Series(setar(600))
    search = GridSearchCV(
        SelfExcitingAR(2), {"delay": [1, 3]}, scoring=log_density_scorer, cv=TimeSeriesSplit(2)
    )
    assert search.fit(y.to_frame()[[]], y).best_params_ == {"delay": 3}
    many = ManySeries(SelfExcitingAR(2, 2), by="k").fit(
        pd.DataFrame({"k": [0, 1] * 114}), LYNX.repeat(2)
    )
    assert_array_equal(many.forecast(horizon=3)[1].mean, lynx.forecast(horizon=3).mean)

    assert np.bincount(
        plotting.RegimeDisplay.from_estimator(lynx, None, LYNX).regimes + 1
    ).tolist() == [2, 78, 34]
    curves = plotting.CoefficientDisplay.from_estimator(lynx, None, LYNX).coefficients[0, 0]
    assert_allclose(-curves[[0, -1]], lynx.regimes_["lag1"])
    assert len(plotting.ResidualDisplay.from_estimator(lynx, None, LYNX).residuals) == 114
    assert np.isfinite(plotting.SpectrumDisplay.from_estimator(lynx, None).decibels).all()


@pytest.mark.slow
def test_sup_f_gives_the_lynx_statistic_and_keeps_its_size(rng):
    test = linearity_test(DELAYED, LYNX, 2, method="sup", random_state=0)
    assert_allclose(test.statistic, 36.9468, atol=1e-4)
    assert test.pvalue <= 0.01
    pvalues = []
    for _ in range(200):
        X = rng.normal(size=(120, 1))
        y = np.exp(0.5 * X[:, 0]) * rng.normal(size=120)
        pvalues.append(
            linearity_test(X, y, 1, method="sup", n_surrogates=39, random_state=rng).pvalue
        )
    assert 0.02 < np.mean(np.array(pvalues) <= 0.05) < 0.1


def test_level_terms_find_a_level_shift(rng):
    from statsmodels.api import OLS

    x = rng.normal(size=300)
    y = (x > 0) + rng.normal(size=300)
    plain = np.column_stack([np.ones(299), y[:-1]])
    wider = np.column_stack([plain, np.vander(x[1:], 4)[:, :3]])
    expected = OLS(y[1:], wider).fit().compare_f_test(OLS(y[1:], plain).fit())
    assert_allclose(linearity_test(x[:, None], y, 1, terms="level", method="f")[:2], expected[:2])
    for terms, df in [("level", 3), ("mean", 6), ("all", 9)]:
        test = linearity_test(x[:, None], y, 1, terms=terms)
        assert test.pvalue < 1e-4 and test.df == df


def test_a_delayed_y_as_the_driver_warns_past_its_delay():
    X, y = DELAYED[2:], LYNX[2:]
    model = DrivenARRegressor(2, M_mean=1, M_var=0, basis="threshold", timing="current")
    model.fit(X[:100], y[:100]).forecast(X[100:102])
    table = DrivenARRegressor(2, clip=None).fit(*make_lagged(X, y, 2))
    for call in (
        lambda: model.forecast(X[100:103]),
        lambda: model.predict(X[100:103]),
        lambda: table.forecast(X[100:103], history=(X[:100], y[:100])),
    ):
        with pytest.warns(UserWarning, match=r"past step 2.*SelfExcitingAR\(delay=2\)"):
            call()
    with pytest.raises(ValueError, match=r"past step 2.*SelfExcitingAR"):
        backtest(make_pipeline(StandardScaler(), model), X, y, cv=TimeSeriesSplit(2, test_size=5))


@pytest.mark.parametrize(
    ("keywords", "y", "message"),
    [
        ({"delay": 0}, LYNX, "delay must be"),
        ({"basis": "polynomial"}, LYNX, "basis must be one of"),
        ({"M_var": 2}, LYNX, "at most M"),
        ({}, np.ones(50), "cannot make 2 regimes"),
        ({"p": 3, "delay": 200}, LYNX, "No complete row"),
    ],
)
def test_bad_input(keywords, y, message):
    with pytest.raises(ValueError, match=message):
        SelfExcitingAR(**keywords).fit(None, y)
