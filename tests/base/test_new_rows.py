"""Every estimator of a series follows the same rules for new rows."""

import pickle
from copy import deepcopy
from dataclasses import dataclass, replace
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skdrivenar as sk
from skdrivenar._forecasting.members.base import Member, Prediction
from skdrivenar._forecasting.weights import Weighting
from skdrivenar.datasets import make_driven_ar

ESTIMATORS = {
    "regressor": sk.DrivenARRegressor([1, 2, 5], M_mean=1, n_exog=1, variance_memory=2),
    "arma": sk.DrivenARMARegressor(1, 1, 0, n_exog=1),
    "auto": sk.AutoDrivenAR(3),
    "self-exciting": sk.SelfExcitingAR(2, 1),
    "forecaster": sk.DrivenForecaster([24]),
}
N = 200


def hourly(start="2021-10-22"):
    """The clock changes a few rows after the first N."""
    index = pd.date_range(start, periods=N + 60, freq="h", tz="Europe/Paris")
    (x, y), z = make_driven_ar(len(index), random_state=0), np.sin(index.hour * np.pi / 12)
    return pd.DataFrame({"a": x[:, 0], "b": z}, index), pd.Series(20 + y + z * z, index)


@pytest.fixture(scope="module", params=ESTIMATORS)
def trained(request):
    X, y = hourly()
    return deepcopy(ESTIMATORS[request.param]).fit(X[:N], y[:N])


@pytest.fixture
def model(trained):
    return deepcopy(trained)


def assert_same(first, second):
    assert list(first.index) == list(second.index)
    assert_allclose([first.mean, first.std], [second.mean, second.std], rtol=1e-9)


def test_forecast_has_one_signature(model):
    expected = ["X_future", "horizon", "history", "scenarios"]
    for estimator in (model, sk.ManySeries(model, by="id")):
        assert list(signature(estimator.forecast).parameters) == expected


def test_columns_in_another_order(model):
    X, y = hourly()
    swapped, new, future = X[["b", "a"]], slice(N, N + 5), slice(N + 5, N + 8)
    expected = model.forecast(X[future], history=(X[: N + 5], y[: N + 5]))
    assert_same(model.forecast(swapped[future], history=(swapped[: N + 5], y[: N + 5])), expected)
    assert_same(model.update(swapped[new], y[new]).forecast(scenarios=[swapped[future]]), expected)
    with pytest.raises(ValueError, match="same order"):
        model.predict(swapped[future])


def test_skipped_rows_are_missing_rows(model):
    X, y = hourly()
    blank_X, blank_y, rows = X.copy(), y.copy(), slice(N + 4, N + 5)
    blank_X[N : N + 4], blank_y[N : N + 4] = np.nan, np.nan
    expected = model.forecast(X[N + 5 : N + 8], history=(blank_X[: N + 5], blank_y[: N + 5]))
    through = model.log_density(blank_X[N : N + 5], blank_y[N : N + 5])[4:]
    assert_allclose(model.log_density(X[rows], y[rows]), through, rtol=1e-9)
    assert_same(model.update(X[rows], y[rows]).forecast(X[N + 5 : N + 8]), expected)


def test_rows_that_overlap(model):
    X, y = (data[N - 1 : N + 3] for data in hourly())
    with pytest.raises(ValueError, match="already seen"):
        model.update(*hourly("2021-10-21"))  # from before the training rows
    with pytest.raises(ValueError, match="does not follow on"):
        model.forecast(X)
    if isinstance(model, sk.DrivenForecaster):
        with pytest.warns(UserWarning, match="does not continue"):
            model.predict(X)
    else:  # the training row is known, and the others are forecast from it
        assert_allclose(model.predict(X)[0], model.predict(X[:1], y[:1]))


def test_an_empty_history_is_no_past(model):
    X, y = hourly()
    future = X[N : N + 2]
    for empty in ((X[:0], y[:0]), ([], []), (None, [])):
        forecast = model.forecast(future, history=empty)
        assert (
            forecast.index.equals(future.index) and forecast.std[0] > model.forecast(future).std[0]
        )
        assert abs(forecast.mean - 20.5).max() < 3


def test_a_failed_call_changes_nothing(model):
    (X, y), before, new = hourly(), pickle.dumps(model), slice(N, N + 3)
    for call in (
        lambda: model.update(X[new], y[new] * np.inf),
        lambda: model.update(X[new][["a"]], y[new]),
        lambda: model.update(X[N::2], y[N::2]),
        lambda: model.update(X[new], None),
        lambda: model.fit(X, y * np.nan),
        lambda: model.forecast(horizon=3),
        lambda: model.forecast(X[new], horizon=2),
    ):
        with pytest.raises(ValueError):
            call()
        assert pickle.dumps(model) == before


@pytest.mark.parametrize("name", ESTIMATORS)
def test_no_x(name):
    estimator, y = deepcopy(ESTIMATORS[name]), hourly()[1]
    estimator.set_params(**{"n_exog": 0} if hasattr(estimator, "n_exog") else {})
    expected = estimator.fit(None, y[:N]).forecast(horizon=3, history=(None, y[: N + 5]))
    assert_same(estimator.update(None, y[N : N + 5]).forecast(horizon=3), expected)
    assert estimator.score(None, y[N + 5 :]) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("start", ["2021-10-22", "2021-03-19"])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_stream_gives_what_the_whole_series_gives_across_a_clock_change(name, start):
    X, y = hourly(start)
    y.iloc[[N + 3, N + 4, N + 48]] = np.nan
    model = deepcopy(ESTIMATORS[name]).fit(X[:N], y[:N])
    expected = model.forecast(X[-10:], history=(X[:-10], y[:-10]))
    whole, densities, sizes = model.log_density(X, y)[N:-10], [], []
    for row in (slice(t, t + 1) for t in range(N, len(y) - 10)):
        densities += list(model.log_density(X[row], y[row]))
        sizes.append(len(pickle.dumps(model.update(X[row], y[row]))))
    assert_allclose(densities, whole, rtol=1e-8)
    assert_same(model.forecast(X[-10:]), expected)
    assert sizes[45] < sizes[15] + 50


def test_a_stream_of_bare_arrays_goes_on_from_its_last_update(series):
    X, y = series
    model = sk.DrivenARRegressor(2).fit(X[:500], y[:500])
    whole = model.log_density(X, y)
    model.update(X[500:501], y[500:501])
    assert_allclose(model.log_density(X[501:502], y[501:502]), whole[501])
    assert_allclose(model.log_density(X, y), whole)
    repeated = np.append(y[:501], y[500])
    assert_allclose(
        model.log_density(X[501:502], y[500:501]), model.log_density(X[:502], repeated)[-1]
    )


def test_updates_start_a_series_after_a_table_fit(series):
    (X, y), model = series, sk.AutoDrivenAR(2).fit(*sk.make_lagged(*series, 3))
    expected = model.forecast(X[50:53], history=(X[:50], y[:50]))
    assert_same(model.update(X[:50], y[:50]).forecast(X[50:53]), expected)
    assert_same(model.best_estimator_.forecast(X[50:53]), expected)


def test_a_stream_learns_its_first_weekend():
    days = pd.DatetimeIndex(pd.bdate_range("2021-03-01", periods=12).to_numpy())
    y = pd.Series(np.random.default_rng(0).normal(size=12), days)
    model = sk.DrivenARRegressor(0).fit(None, y[:4])
    for t in range(4, 9):
        model.update(None, y[t : t + 1])
    assert list(model.forecast(horizon=3).index) == list(days[9:])


@dataclass
class Walk(Prediction):
    last: np.ndarray

    def values(self, shocks):
        return self.last[:, None] + 2 * shocks

    def slopes(self, shocks):
        return np.full_like(shocks, 2.0)


class Naive(Member):
    name = "naive"

    def read(self, steps, origins, targets):
        return steps.y[origins]

    def predict(self, known, earlier):
        return Walk(known)


def test_a_naive_member_joins_the_blend():
    y = hourly()[1]
    model = sk.DrivenForecaster([], bounds=(None, None)).fit(None, y[:N])
    alone, engine = model.forecast(horizon=3), model._fitted

    def with_naive(weight):
        judged = np.array([0.25, 0.75]), np.array([-0.6, 0.6])
        priors, no = np.array([[1 - weight, weight]]), np.zeros(2, bool)
        weighting = Weighting(
            np.array([1]),
            np.ones((1, 2, 2)),
            priors,
            no,
            np.empty(0),
            9,
            0,
            1.0,
            *judged,
            least=0.0,
            response=0.0,
        )
        model._fitted = replace(
            engine, ensemble=replace(engine.ensemble, others=(Naive(),), weighting=weighting)
        )
        return model.forecast(horizon=3, history=(None, y[:N]))

    shock = stats.t(6, scale=2 / np.sqrt(1.5))
    expected = (alone.quantile(0.9) + y.iloc[N - 1] + shock.ppf(0.9)) / 2
    assert_allclose(with_naive(0.5).quantile(0.9), expected)
    assert_allclose(with_naive(1.0).sample(20_000, random_state=0).std(axis=0), 2, rtol=0.05)
    assert_allclose(model.log_density(None, y)[1:], shock.logpdf(np.diff(y)))


def test_callers_arrays_are_not_kept(model):
    X, y = (data[N : N + 9].copy() for data in hourly())
    expected = model.update(X[:6], y[:6]).forecast(X[6:]).mean
    X[:6], y[:6] = 0.0, 0.0
    assert_array_equal(model.forecast(X[6:]).mean, expected)


def test_bare_rows_come_next_whatever_later_y_holds(rng):
    y = np.r_[rng.poisson(0.5, 130), np.zeros(70), rng.poisson(3, 20), np.zeros(80)]
    model = sk.DrivenForecaster(members="regression").fit(None, y[:200])
    whole = model.predict(None, y)
    assert_allclose(model.predict(None, y[200:]), whole[200:])
    assert_allclose(model.predict(None, y[200:220]), whole[200:220])


def test_a_seasonal_model_refuses_a_history_that_it_cannot_place():
    y = hourly()[1].to_numpy()
    model = sk.DrivenForecaster([24], members="regression").fit(None, y[:N])
    with pytest.raises(ValueError, match="where this history lies in the seasons"):
        model.forecast(horizon=3, history=(None, y[50:]))
    saved_as_text = np.array([float(f"{value:.15g}") for value in y])
    found = model.forecast(horizon=3, history=(None, saved_as_text))
    assert_same(found, model.update(None, y[N:]).forecast(horizon=3))
