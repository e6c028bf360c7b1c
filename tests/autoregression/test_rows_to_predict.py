"""Which rows get fitted values, one-step predictions or a forecast."""

import pickle

import dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import r2_score

import skdrivenar as sk
from skdrivenar import DrivenARRegressor, log_density_scorer, make_lagged
from skdrivenar._autoregression import fitted_values

MODELS = [
    DrivenARRegressor(2, distribution="t"),
    sk.DrivenARMARegressor(1, 1, 0),
    sk.AutoDrivenAR(2, criterion="bic"),
    sk.SelfExcitingAR(1, 1),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_the_training_rows_get_their_fitted_values_and_later_rows_a_forecast(model, series):
    X, y = series[0][:205], series[1][:200].copy()
    model = pickle.loads(pickle.dumps(clone(model).fit(X[:200], y)))
    expected = model.predict_interval(X[:200], y)
    assert_array_equal(model.predict(X[:200]), model.predict(X[:200], y))
    y[:] = 0.0  # the model has its own copy
    assert_allclose(model.predict_interval(X), [*expected, *model.forecast(X[200:]).interval()])


def test_dated_training_rows_are_known_by_their_index(series):
    days = pd.date_range("2020-01-01", periods=600)
    X, y = pd.DataFrame({"x": series[0][:, 0]}, days), pd.Series(series[1], days)
    model = DrivenARRegressor(2).fit(X[100:500], y[100:500])
    assert_array_equal(model.predict(X[200:300]), model.predict(X[200:300], y[200:300]))
    hidden = y.where(days >= days[100])
    assert_array_equal(model.predict(X[95:120]), model.predict(X[95:120], hidden[95:120]))
    with pytest.warns(UserWarning, match="does not continue"):
        model.predict(X[:20])


def test_later_y_is_never_kept(series):
    X, y = series
    model = DrivenARRegressor(2).fit(X[:500], y[:500])
    expected = model.predict(X[:510])
    assert_array_equal(model.update(X[500:505], y[500:505]).predict(X[:510]), expected)


def test_a_series_too_long_to_keep_asks_for_y(series, monkeypatch):
    monkeypatch.setattr(fitted_values, "MOST_KEPT_ROWS", 599)
    model = DrivenARRegressor(2).fit(*series)
    last_rows = 600 * 2 * 8  # of the driver and y, which are kept for other uses
    assert len(pickle.dumps(model)) < last_rows + 600 * 8
    with pytest.raises(ValueError, match=r"keeps y only up to 599 rows.*predict\(X, y\)"):
        model.predict(series[0])


@pytest.mark.filterwarnings("ignore:predict.X. sees no y")
def test_predict_without_y_continues_the_series(series):
    X, y = series
    model = DrivenARRegressor(2).fit(X[:500], y[:500])
    assert_array_equal(model.predict(X[500:]), model.forecast(X[500:]).mean)
    assert_array_equal(model.predict_interval(X[500:]), model.forecast(X[500:]).interval())
    assert_allclose(model.predict(X[500:])[0], model.predict(X, y)[500])


def test_scores_leave_out_the_first_row_and_gaps(series):
    X, y = series[0], dense.with_gaps(series[1], 0.1)
    model, scored = DrivenARRegressor(3).fit(X, y), ~np.isnan(y) & (np.arange(600) > 0)
    assert_allclose(model.score(X, y), r2_score(y[scored], model.predict(X, y)[scored]))
    assert_allclose(log_density_scorer(model, X, y), model.log_density(X, y)[scored].mean())
    assert_array_equal(np.isnan(model.log_density(X, y)), np.isnan(y))


@pytest.mark.parametrize("timing", ["lagged", "current"])
def test_a_table_row_with_gaps_is_filtered_from_its_own_columns(series, timing):
    X, y = series[0], dense.with_gaps(series[1], 0.2)
    table, target = make_lagged(X, y, 4, dropna=False)
    model = DrivenARRegressor([1, 3], M_mean=1, timing=timing).fit(table, target)
    mean, std = model.predict(table, return_std=True)
    assert np.isfinite([mean, std]).all()
    expected = [
        np.array(model.process_.filter(X[t - 4 : t + 1], y[t - 4 : t + 1]))[:, -1]
        for t in range(4, 80)
    ]
    assert_allclose(np.column_stack([mean, std])[4:80], expected)


def test_a_missing_driver_or_regressor_takes_the_mean_of_its_terms(series, rng):
    X, y = np.column_stack([series[0], rng.normal(size=600)]), series[1]
    model = DrivenARRegressor(0, 2, M_mean=2, n_exog=1).fit(X, y)
    mean, std = model.predict(X, y, return_std=True)
    blind = model.predict([[np.nan, np.nan]], [0.0], return_std=True)
    assert_allclose(blind[0], mean.mean())
    assert_allclose(blind[1], np.sqrt(np.mean(std**2) + mean.var()), rtol=0.005)


@pytest.mark.parametrize(
    "model", [sk.DrivenARRegressor(2), sk.DrivenARMARegressor(1, 1, 0), sk.SelfExcitingAR(1, 1)]
)
def test_a_long_predict_names_the_remedies(model, series):
    X, y = series
    model.fit(X[:450], y[:450])
    with pytest.warns(UserWarning, match="one_step_scorer.*make_lagged.*forecast"):
        model.predict(X[450:])
    assert_allclose(model.predict(X[450:474]), model.forecast(X[450:474]).mean)


def test_models_without_a_memory_to_outrun_stay_quiet(series):
    X, y = series
    for model in (sk.DrivenARRegressor(0), sk.DrivenARRegressor([1, 90]), sk.DrivenForecaster([])):
        assert len(model.fit(X[:450], y[:450]).predict(X[450:])) == 150


@pytest.mark.parametrize("clip", [0.0, 0.05])
def test_held_drivers_are_named_wherever_they_matter(series, clip):
    X, y = series
    model = sk.DrivenARRegressor(2, clip=clip).fit(X, y)
    process, table = model.process_, sk.DrivenARFeatures(model).fit(*sk.make_lagged(X, y, 2))
    for call in (
        lambda X: model.residuals(X, y),
        lambda X: model.predict(X, y),
        lambda X: model.score(X, y),
        lambda X: process.filter(X, y),
        lambda X: process.spectrum(X, [0.1]),
        lambda X: table.transform(sk.make_lagged(X, y, 2)[0]),
        process.sigma,
        process.ar_coefficients,
    ):
        call(X)
        with pytest.warns(UserWarning, match="clip holds them"):
            call(4 * X)
    sk.DrivenARRegressor(2, 0).fit(X, y).residuals(4 * X, y)
