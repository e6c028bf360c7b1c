"""Series that open, close or change their level after the fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skdrivenar import DrivenForecaster, ManySeries
from skdrivenar._forecasting import restart

DAYS = pd.date_range("2022-01-03", periods=520)
WEEK = np.array([1, 0.9, 0.9, 1, 1.2, 1.5, 0.7])[DAYS.day_of_week]
FIT = 400  # the training rows
NOISE = 0.05


def sales(factors, seed=0):
    """A shop's expected and actual sales, which are `factors` times the usual."""
    expected = 1000 * WEEK * factors
    noise = np.random.default_rng(seed).lognormal(0, NOISE, len(DAYS))
    return expected, pd.Series(expected * noise, DAYS)


def from_row(row, after, before=1.0):
    return np.where(np.arange(len(DAYS)) >= row, after, before)


def quick():
    return DrivenForecaster(members="regression")


def followed(y, stop):
    return quick().fit(None, y[:FIT]).update(None, y[FIT:stop])


def relative_error(forecast, expected):
    return np.abs(forecast.median / expected - 1).mean()


@pytest.fixture
def new_fits(monkeypatch):
    """The number of rows in each new fit that is made."""
    counts = []
    fit = restart.fit_regressions

    def counted(steps, *arguments):
        counts.append(len(steps.y))
        return fit(steps, *arguments)

    monkeypatch.setattr(restart, "fit_regressions", counted)
    return counts


@pytest.fixture(scope="module")
def priced():
    """A shop with a price, which opens after the fit, and the model that has followed it."""
    price = np.random.default_rng(1).normal(size=len(DAYS))
    expected, y = sales(from_row(FIT + 5, 1.0, 0.0) * np.exp(-0.2 * price))
    X = pd.DataFrame({"price": price}, DAYS)
    model = quick().fit(X[:FIT], y[:FIT]).update(X[FIT:490], y[FIT:490])
    return model, X, y, expected


@pytest.mark.parametrize("factor", [0.01, 0.1, 0.6, 1.5, 3, 100])
def test_a_new_level_is_followed_with_its_week_and_its_spread(factor):
    expected, y = sales(from_row(FIT, factor))
    forecast = followed(y, FIT + 12).forecast(horizon=28)
    truth = expected[FIT + 12 : FIT + 40]
    assert relative_error(forecast, truth) < 0.06
    low, high = forecast.interval(0.8).T
    true_width = 2 * norm.ppf(0.9) * NOISE * truth
    assert 0.7 < np.mean((high - low) / true_width) < 2


@pytest.mark.parametrize("closed", [0.0, np.nan])
@pytest.mark.parametrize("opening", [FIT - 60, FIT - 3])
def test_a_shop_that_had_just_opened_is_followed(closed, opening):
    expected, y = sales(from_row(opening, 1.0, closed))
    assert relative_error(followed(y, 450).forecast(horizon=28), expected[450:478]) < 0.06


def test_one_large_first_sale_opens_a_shop_and_a_small_one_does_not():
    y = sales(from_row(FIT, 1.0, 0.0))[1]
    assert_allclose(followed(y, FIT + 1).forecast(horizon=3).median, y.iloc[FIT], rtol=0.1)
    y.iloc[FIT] = 1.0
    assert followed(y, FIT + 1).forecast(horizon=7).median.max() < 0.5


@pytest.mark.slow
def test_a_pooled_shop_that_opens_after_the_fit_is_followed():
    expected, late = sales(from_row(430, 2.0, 0.0))
    shops = {"late": late, **{f"old {seed}": sales(1.0, seed)[1] for seed in (1, 2)}}
    rows = pd.concat(shops, names=["shop", "day"]).rename("y").reset_index()
    first = rows[rows.day < DAYS[FIT]]
    later = rows[rows.day.between(DAYS[FIT], DAYS[479])]
    model = ManySeries(DrivenForecaster(), by="shop", time="day")
    model.fit(first[["shop", "day"]], first.y).update(later[["shop", "day"]], later.y)
    assert relative_error(model.forecast(horizon=28)["late"], expected[480:508]) < 0.06


@pytest.mark.parametrize("closing", [FIT - 25, FIT + 5])
def test_a_shop_closes_and_opens_again(closing):
    expected, y = sales(from_row(closing, 0.0) + from_row(430, 1.0, 0.0))
    model = followed(y, 430)
    assert model.forecast(horizon=14).median.max() < 10
    model.update(None, y[430:450])
    assert relative_error(model.forecast(horizon=14), expected[450:464]) < 0.1


def test_a_short_fit_gains_the_season_that_it_had_to_drop():
    expected, y = sales(1.0)
    with pytest.warns(UserWarning, match="season of 7 rows was dropped"):
        model = DrivenForecaster([7]).fit(None, y[:6])
    forecast = model.update(None, y[6:60]).forecast(horizon=14)
    assert relative_error(forecast, expected[60:74]) < 0.06


def test_rare_sales_become_regular():
    expected = from_row(FIT, 40 * WEEK, 0.05)
    y = pd.Series(np.random.default_rng(0).poisson(expected), DAYS)
    assert relative_error(followed(y, 460).forecast(horizon=28), expected[460:488]) < 0.12


@pytest.mark.parametrize("n_days", [1, 2, 5])
def test_a_spike_or_a_promotion_leaves_the_level(n_days, new_fits):
    y = sales(from_row(FIT, 4.0) - from_row(FIT + n_days, 3.0, 0.0))[1]
    forecast = followed(y, FIT + 14).forecast(horizon=14)
    assert relative_error(forecast, 1000 * WEEK[FIT + 14 : FIT + 28]) < 0.06
    assert not new_fits


def test_a_seasonal_peak_is_no_change(new_fits):
    months = pd.date_range("2015", periods=96, freq="MS")
    noise = np.random.default_rng(0).lognormal(0, 0.05, 96)
    y = pd.Series(np.where(months.month > 8, 500, 100) * noise, months)
    quick().fit(None, y[:72]).predict(None, y[72:])
    assert not new_fits


def test_an_update_makes_one_new_fit_and_a_forecast_none(new_fits):
    model = followed(sales(from_row(FIT, 3.0))[1], 500)
    assert len(new_fits) == 1
    model.forecast(horizon=7).sum()
    pickle.loads(pickle.dumps(model)).forecast(horizon=7)
    assert len(new_fits) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("before", "members"), [(0.0, "regression"), (1.0, "auto")])
def test_the_answer_does_not_depend_on_how_the_rows_arrive(before, members):
    y = sales(from_row(FIT + 2, 3.0, before))[1][:422]
    y.iloc[[407, 408, 418]] = np.nan
    stored = pickle.dumps(DrivenForecaster(members=members).fit(None, y[:FIT]))
    whole = pickle.loads(stored).update(None, y[FIT:]).forecast(horizon=9).interval(0.8)

    model = pickle.loads(stored)
    assert_allclose(model.forecast(horizon=9, history=(None, y)).interval(0.8), whole)
    one_step = model.predict_interval(None, y[FIT:], coverage=0.8)
    for row in range(FIT, 422):
        assert_allclose(model.forecast(horizon=1).interval(0.8)[0], one_step[row - FIT], atol=1e-6)
        model.update(None, y[row : row + 1])
    assert_allclose(model.forecast(horizon=9).interval(0.8), whole)

    restated = pickle.loads(stored).update(None, 10 * y[FIT:410] + 5).update(None, y[FIT:])
    assert_allclose(restated.forecast(horizon=9).interval(0.8), whole)


def test_a_change_that_is_restated_away_leaves_no_trace():
    y = sales(1.0)[1]
    model = quick().fit(None, y[:FIT]).update(None, 100 * y[FIT:420]).update(None, y[FIT:420])
    assert_allclose(model.forecast(horizon=7).mean, followed(y, 420).forecast(horizon=7).mean)


def test_a_new_shop_learns_its_driver_and_is_stored_with_it(priced):
    model, X, _, expected = priced
    forecast = model.forecast(X[490:])
    assert relative_error(forecast, expected[490:]) < 0.05
    again = pickle.loads(pickle.dumps(model)).forecast(X[490:])
    assert_allclose(again.interval(0.8), forecast.interval(0.8))
    stored = pickle.loads(pickle.dumps(forecast))
    assert_allclose(stored.quantile([0.3]), forecast.quantile([0.3]))


def test_a_new_shops_components_are_its_own(priced):
    model, X, _, _ = priced
    parts = model.components(X[490:])
    assert_allclose(sum(parts.values()), model.forecast(X[490:]).mean)
    assert np.corrcoef(parts["price"], X.price[490:])[0, 1] < -0.9
    assert np.corrcoef(parts["season_7"], WEEK[490:])[0, 1] > 0.9


def test_a_new_shops_unknown_driver_widens_its_forecast(priced):
    model, X, _, _ = priced
    forecast = model.forecast(X[490:] * np.nan)
    assert_allclose(np.mean(forecast.std / forecast.mean), np.hypot(0.2, NOISE), rtol=0.3)


def test_a_new_shops_density_and_total_are_near_the_true_ones(priced):
    model, X, y, expected = priced
    true_density = norm.logpdf(y[490:], expected[490:], NOISE * expected[490:])
    assert model.log_density(X[490:], y[490:]).mean() > true_density.mean() - 0.3
    low, high = model.forecast(X[490:]).sum().interval(0.95)[0]
    assert low < y[490:].sum() < high < 1.3 * low
