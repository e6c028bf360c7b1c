"""`Backtest.compare`, and the guards against a backtest that reads its own answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenARRegressor, DrivenForecaster, backtest
from skdrivenar._forecasting.backtesting.comparison import mean_difference

AR = DrivenARRegressor(1, 0)


def test_with_a_few_separate_windows_it_is_the_t_test_on_their_means(rng):
    differences = rng.normal(0.3, 1, (6, 4))
    origins, steps = 4 * np.arange(6).repeat(4), np.tile([1, 2, 3, 4], 6)
    means = differences.mean(axis=1)
    expected = means.mean(), stats.sem(means), stats.ttest_1samp(means, 0).pvalue
    assert_allclose(mean_difference(differences.ravel(), origins, steps), expected)


def test_overlapping_windows_do_not_make_chance_look_significant(rng):
    origins, steps = np.arange(120).repeat(10), np.tile(np.arange(1, 11), 120)
    windows = sliding_window_view(rng.normal(size=(1000, 129)), 10, axis=1)
    pvalues = np.array([mean_difference(own.ravel(), origins, steps)[2] for own in windows])
    assert 0.03 < np.mean(pvalues < 0.05) < 0.08


def test_compare_tells_a_worse_forecast_from_a_better_one(rng, capsys):
    y = rng.normal(size=400)
    cv = TimeSeriesSplit(30, test_size=5)
    result = backtest(AR, None, y, cv=cv, refit=False, baseline=0.9 * y, season=1, verbose=1)
    table = result.compare()
    losses = {name: np.abs(result[name] - result["y"]).mean() for name in table.index}
    own = np.abs(result["mean"] - result["y"]).mean()
    assert_allclose(table["difference"], [own - losses["naive"], own - losses["baseline"]])
    assert table["difference"]["naive"] < 0 < table["difference"]["baseline"]
    assert (table["pvalue"] < 0.05).all()
    assert "Done 30 of 30 windows" in capsys.readouterr().err


def test_one_window_gives_no_pvalue(rng):
    cv = [(np.arange(50), np.arange(50, 60))]
    table = backtest(AR, None, rng.normal(size=60), cv=cv).compare()
    assert table["difference"].notna().all() and table["pvalue"].isna().all()


@pytest.fixture(params=["lag", "rolling mean"])
def own_past(request, rng):
    y = pd.Series(lfilter([1], [1, -0.95], rng.normal(size=290)))
    past = y.shift(1) if request.param == "lag" else 3 * y.shift(1).rolling(4).mean()
    return past.to_frame("past")[10:], y[10:]


@pytest.mark.parametrize("keywords", [{"estimator": AR}, {"baseline": Ridge()}])
def test_ys_own_past_is_refused_where_it_would_leak(own_past, keywords):
    X, y = own_past
    with pytest.raises(ValueError, match="'past' is made of y delayed by 1"):
        backtest(**{"estimator": DrivenForecaster()} | keywords, X=X, y=y, cv=2)


def test_the_forecaster_hides_the_future_of_ys_own_past(own_past):
    X, y = own_past
    cv = [(np.arange(260), np.arange(260, 280))]
    changed = X.copy()
    changed.iloc[261:] += 5.0
    first, second = (backtest(DrivenForecaster(), own, y, cv=cv) for own in (X, changed))
    assert_allclose(first["mean"], second["mean"])
    assert (first["upper"] - first["lower"])[-1] > 2 * (first["upper"] - first["lower"])[0]
