"""DrivenForecaster, against known processes and published numbers."""

import pickle

import dense
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa.statespace.sarimax import SARIMAX

from skdrivenar import DrivenARMA, DrivenForecaster, backtest, log_density_scorer
from skdrivenar._forecasting.members.errors import Errors
from skdrivenar._forecasting.members.ridge import Prior, Regression
from skdrivenar.plotting import ComponentsDisplay, ForecastDisplay

# Box and Jenkins' series G: thousands of airline passengers a month, 1949 to 1960.
AIRLINE = np.array(
    [
        [112, 118, 132, 129, 121, 135, 148, 148, 136, 119, 104, 118],
        [115, 126, 141, 135, 125, 149, 170, 170, 158, 133, 114, 140],
        [145, 150, 178, 163, 172, 178, 199, 199, 184, 162, 146, 166],
        [171, 180, 193, 181, 183, 218, 230, 242, 209, 191, 172, 194],
        [196, 196, 236, 235, 229, 243, 264, 272, 237, 211, 180, 201],
        [204, 188, 235, 227, 234, 264, 302, 293, 259, 229, 203, 229],
        [242, 233, 267, 269, 270, 315, 364, 347, 312, 274, 237, 278],
        [284, 277, 317, 313, 318, 374, 413, 405, 355, 306, 271, 306],
        [315, 301, 356, 348, 355, 422, 465, 467, 404, 347, 305, 336],
        [340, 318, 362, 348, 363, 435, 491, 505, 404, 359, 310, 337],
        [360, 342, 406, 396, 420, 472, 548, 559, 463, 407, 362, 405],
        [417, 391, 419, 461, 472, 535, 622, 606, 508, 461, 390, 432],
    ],
    dtype=float,
).ravel()
LEVELS = [0.05, 0.5, 0.95]


def shop(n=420, seed=0):
    """Daily sales, and what each cause adds to them."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    X = pd.DataFrame(
        {
            "temp": 18 + lfilter([4.0], [1, -0.6], rng.normal(size=n)),
            "holiday": rng.random(n) < 0.06,
            "offer": rng.choice(["none", "flyer", "radio"], n),
        },
        pd.date_range("2021-01-04", periods=n),
    )
    truth = {
        "season_7": 8.0 * (t % 7 >= 5),
        "temp": 1.5 * np.abs(X.temp - 18),
        "holiday": -12.0 * X.holiday,
        "offer": X.offer.map({"none": 0.0, "flyer": 4.0, "radio": 9.0}),
    }
    y = 100 + sum(truth.values()) + lfilter([1], [1, -0.5], rng.normal(size=n))
    return X, y.rename("sales"), truth


@pytest.fixture(scope="module")
def fitted():
    X, y, _ = shop()
    return DrivenForecaster().fit(X[:400], y[:400]), X, y


def test_the_error_model_alone_is_box_and_jenkins_airline_model():
    y, t = np.log(AIRLINE), np.arange(144)
    data = np.vstack([t, t % 12 == np.arange(12)[:, None], y])
    prior = Prior(Errors((1, 12), np.ones(2), np.array([0.2, 0.2])), 0.0)
    errors, solution = Regression(data, np.ones(144), np.full(13, -1), np.ones(13), prior).fit(3)
    assert errors.ma.round(2).tolist() == [0.40, 0.56]
    peer = SARIMAX(y, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12), simple_differencing=True)
    *ma, variance = peer.fit(disp=False).params
    assert_allclose(errors.ma, np.negative(ma), atol=2e-3)
    assert_allclose(solution.sum_of_squares / 131, variance, rtol=5e-3)


@pytest.mark.parametrize("end_gap", [0, 3])
def test_the_error_filter_forecasts_as_sarimax_and_the_kalman_filter_do(end_gap, rng):
    errors = Errors((1, 4), np.array([0.6, 0.8]), np.array([0.3, 0.4]))
    ar, ma = errors.polynomials
    u = np.append(lfilter(ma, ar, rng.normal(size=300).clip(-3, 3)), [np.nan] * (end_gap + 6))
    run = errors.run(errors.at_rest(1), u[None, :-1], np.ones(len(u)))
    peer = SARIMAX(u[:-6], order=(1, 0, 1), seasonal_order=(1, 0, 1, 4))
    expected = peer.filter([0.6, -0.3, 0.8, -0.4, 1.0]).get_forecast(6)
    assert_allclose(run.mean[0, -6:], expected.predicted_mean, atol=1e-7)
    assert_allclose(run.variance[-6:], expected.var_pred_mean, atol=1e-7)

    # After a gap it is an approximation, and should stay close to the exact filter.
    u = dense.with_gaps(u, 0.05)
    exact = DrivenARMA(ar[1:, None], [0.0], ma=ma[1:, None]).filter(np.zeros(len(u)), u)
    run = errors.run(errors.at_rest(1), u[None, :-1], np.ones(len(u)))
    assert np.sqrt(np.mean((run.mean[0] - exact.mean)[50:] ** 2)) < 0.1


def test_airline_passengers():
    y = pd.Series(AIRLINE, pd.period_range("1949-01", periods=144, freq="M"))
    model = DrivenForecaster().fit(None, y[:120])
    forecast = model.forecast(horizon=24)
    ratio = y / y.rolling(12, center=True).mean()  # the classical decomposition
    season = model.components(None, y[:120])["season_12"]
    assert np.nanstd(season - (y - y / ratio)[:120]) < 0.35 * season.std()
    assert model.seasons_ == [12] and forecast.index.equals(y.index[120:])
    years = [(np.arange(end), np.arange(end, end + 24)) for end in range(72, 121, 12)]
    assert (
        0.8
        < backtest(DrivenForecaster(), None, y, cv=years, coverage=0.9).metrics().coverage["model"]
        < 0.97
    )
    assert (
        np.abs(forecast.median - y[120:]).mean()
        < 0.7 * np.abs(np.tile(y[108:120], 2) - y[120:]).mean()
    )
    assert_allclose(
        DrivenForecaster().fit(None, AIRLINE[:120]).forecast(horizon=24).mean, forecast.mean
    )


def test_a_frame_as_it_comes(fitted):
    model, X, y = fitted
    forecast = model.forecast(X[400:])
    assert model.seasons_ == [7] and np.sqrt(np.mean((forecast.mean - y[400:]) ** 2)) < 1.8
    for future in (
        X[400:].iloc[:, ::-1],
        pl.DataFrame(X[400:].to_dict("list")),
        X[400:].astype({"offer": "category"}),
    ):
        assert_array_equal(model.forecast(future).mean, forecast.mean)
    assert_array_equal(model.predict(X[400:]), forecast.mean)
    with pytest.raises(ValueError, match="same order"):
        model.predict(X[400:].iloc[:, ::-1])
    with pytest.raises(ValueError, match="'offer' has the category 'television'"):
        model.forecast(X[400:].assign(offer="television"))


def test_components_are_the_true_effects_and_sum_to_y(fitted):
    (model, X, y), truth = fitted, shop()[2]
    components = model.components(X, y)
    assert list(components) == [*truth, "rest"]
    assert_allclose(sum(components.values()), y)
    for name, effect in truth.items():
        assert np.std(components[name] - effect) < 0.15 * np.std(effect)
    summary = model.summary(X, y)
    assert summary.roles[:4] == ["season", "driver", "linear", "category"]
    assert_allclose(summary.to_frame()["std"][:4], [np.std(v) for v in truth.values()], rtol=0.1)
    assert "(1-B)" in str(summary) and "<table>" in summary._repr_html_()

    curves = ComponentsDisplay.from_estimator(model, X, y).curves
    assert_allclose(np.ptp(curves["season_7"][1]), 8, atol=1)
    assert abs(curves["temp"][0][curves["temp"][1].argmin()] - 18) < 2
    assert curves["offer"][0].tolist() == ["flyer", "none", "radio"]
    assert len(ForecastDisplay.from_forecast(model.forecast(X[400:]), y[380:400]).mean) == 20


def test_update_gives_what_history_gives_and_keeps_the_size(fitted):
    model, X, y = fitted
    y = y.mask(np.isin(np.arange(420), [403, 404, 409]))
    expected = model.forecast(X[410:], history=(X[:410], y[:410]))
    updated, sizes = pickle.loads(pickle.dumps(model)), []
    for rows in (slice(400, 404), slice(404, 405), slice(405, 410)):
        sizes.append(len(pickle.dumps(updated.update(X[rows], y[rows]))))
    assert_allclose(
        updated.forecast(X[410:]).quantile(LEVELS), expected.quantile(LEVELS), rtol=1e-9
    )
    assert updated.forecast(X[410:].reset_index(drop=True)).index.equals(X.index[410:])
    assert sizes[-1] < sizes[0] + 100  # the first update adds the members' recent marks
    with pytest.raises(ValueError, match="already seen"):
        updated.update(X, y)


@pytest.mark.slow
@pytest.mark.parametrize("is_dated", [True, False])
def test_windows_are_placed_in_the_season(is_dated):
    X, y, _ = shop()
    X, y = (X[["temp"]], y) if is_dated else (X[["temp"]].to_numpy(), y.to_numpy())
    model = DrivenForecaster([7]).fit(X[:380], y[:380])
    whole = model.predict(X, y)
    assert_allclose(model.predict(X[380:], y[380:]), whole[380:])
    assert_allclose(model.forecast(X[400:401], history=(X[:400], y[:400])).mean, whole[400])
    with pytest.warns(UserWarning, match="does not continue"):
        model.predict(X[:380])
    late = X[103:400], y[103:400]
    if is_dated:
        assert_allclose(model.forecast(X[400:401], history=late).mean, whole[400], atol=0.5)
    else:
        with pytest.raises(ValueError, match="where this history lies"):
            model.forecast(X[400:401], history=late)


def test_one_step_predictions_never_read_their_own_row_or_later(fitted):
    model, X, y = fitted
    changed = y.mask(np.arange(420) >= 300, 0.0)
    assert_allclose(model.predict(X, changed)[:301], model.predict(X, y)[:301], rtol=1e-14)


def test_gaps_widen_the_forecast(fitted):
    model, X, y = fitted
    known = model.forecast(X[400:402]).std
    assert (
        model.forecast(X[400:402], history=(X[:400], y[:400].mask(np.arange(400) > 394))).std[0]
        > 1.05 * known[0]
    )
    assert model.forecast(X[400:402].assign(temp=np.nan)).std[1] > 2 * known[1]
    holes = X.assign(
        temp=dense.with_gaps(X.temp, 0.1), offer=X.offer.mask(np.arange(420) % 30 == 0)
    )
    gappy = DrivenForecaster().fit(holes[:400], y[:400].mask(np.arange(400) % 9 == 0))
    assert np.sqrt(np.mean((gappy.forecast(X[400:]).mean - y[400:]) ** 2)) < 2


@pytest.mark.slow
@pytest.mark.parametrize("power", ["auto", 0, None])
def test_mean_quantiles_paths_and_density_agree(power, rng):
    y = np.exp(lfilter([0.3], [1, -0.8], rng.standard_t(4, 300)))
    model = DrivenForecaster([], power=power).fit(None, y)
    forecast = model.forecast(horizon=6)
    paths = forecast.sample(200_000, random_state=0)
    assert_allclose(paths.mean(axis=0), forecast.mean, rtol=0.01)
    if power != 0:  # behind a log, a sample's variance hangs on its few largest values
        assert_allclose(paths.std(axis=0), forecast.std, rtol=0.06)
    assert_allclose(
        (paths[:, :, None] <= forecast.quantile([0.2, 0.5, 0.95])).mean(axis=0),
        [[0.2, 0.5, 0.95]] * 6,
        atol=0.005,
    )
    assert_allclose(forecast.cdf(forecast.quantile([0.2, 0.9])), [[0.2, 0.9]] * 6, atol=1e-3)
    assert power is None or paths.min() >= 0
    if power is None:  # untransformed, y's bursts count as outliers; its log is the AR(1)
        linear = DrivenForecaster([], power=None).fit(None, np.log(y))
        paths = linear.forecast(horizon=2).sample(50_000, random_state=0)
    assert 0.5 < stats.spearmanr(paths[:, 0], paths[:, 1])[0] < 0.8  # the truth is 0.61

    low, middle, high = forecast.quantile([0.599, 0.6, 0.601])[0]
    assert_allclose(np.exp(model.log_density(None, [middle])), 0.002 / (high - low), rtol=1e-3)


@pytest.mark.slow
def test_intervals_cover_and_follow_a_driven_sigma(rng):
    X = rng.uniform(-1, 1, (3000, 1))
    y = lfilter([1], [1, -0.7], np.exp(0.6 * X[:, 0]) * rng.normal(size=3000))
    model = DrivenForecaster().fit(X[:1500], y[:1500])
    cv = TimeSeriesSplit(100, test_size=15)
    result = backtest(DrivenForecaster(), X, y, cv=cv, coverage=0.9, refit=False)
    assert 0.86 < np.mean((result["lower"] < result["y"]) & (result["y"] < result["upper"])) < 0.94
    assert 2.2 < model.forecast([[0.9]]).std / model.forecast([[-0.9]]).std < 3.5


@pytest.mark.slow
@pytest.mark.parametrize("start", ["2021-02-25", "2021-09-30"])
@pytest.mark.parametrize("days", [29, 35])
def test_the_daily_pattern_follows_the_wall_clock(start, days, rng):
    hours = pd.date_range(start, periods=24 * (days + 4), freq="h", tz="Europe/Paris")
    truth = pd.Series(10 + 5.0 * (hours.hour == 8), hours)
    y = truth + 0.1 * rng.normal(size=len(hours))
    model = DrivenForecaster().fit(None, y[:-96])
    assert model.seasons_ == [24]
    assert_allclose(model.forecast(horizon=96).mean, truth[-96:], atol=0.3)
    assert_allclose(model.predict(None, y[-96:]), truth[-96:], atol=0.3)


def odd_series(name, rng):
    """A series, and the range in which its forecast's median belongs."""
    noise = rng.normal(size=120)
    return {
        "one row": ([5.0], 4.9, 5.1),
        "three rows": ([5.0, 6.0, 5.5], 4, 7),
        "constant": (np.full(50, 3.0), 2.999, 3.001),
        "zero": (np.zeros(50), -1e-6, 1e-6),
        "intermittent": (5.0 * (noise > 1), 0, 2),
        "negative": (noise - 50, -51.5, -48.5),
        "outlier": (20 + noise + 1e4 * (np.arange(120) == 60), 18.5, 21.5),
        "last outlier": (20 + noise + 1e3 * (np.arange(120) == 119), 18, 24),
        "shift": (20 + noise + 30 * (np.arange(120) >= 100), 45, 55),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "one row",
        "three rows",
        "constant",
        "zero",
        "intermittent",
        "negative",
        "outlier",
        "last outlier",
        "shift",
    ],
)
def test_odd_series_get_a_finite_forecast_in_their_range(name, rng):
    y, low, high = odd_series(name, rng)
    model = DrivenForecaster().fit(None, y)
    forecast = model.forecast(horizon=12)
    assert low <= forecast.median.min() and forecast.median.max() <= high
    assert np.isfinite(forecast.sample(5)).all() and np.isfinite(model.log_density(None, y)).all()
    assert np.min(y) < 0 or forecast.quantile(0.001).min() >= 0
    assert model.forecast(horizon=2000).mean.max() <= 30 * np.abs(y).max() + 1e-6


def test_units_do_not_matter(fitted):
    model, X, y = fitted
    X = X.assign(temp=1e-3 * (1.8 * X.temp + 32))
    other = DrivenForecaster().fit(X[:400], 1e9 * y[:400])
    expected = model.forecast(fitted[1][400:]).quantile(LEVELS)
    assert_allclose(other.forecast(X[400:]).quantile(LEVELS) / 1e9, expected, rtol=1e-4)


@pytest.mark.slow
def test_searches_and_pipelines(fitted):
    _, X, y = fitted
    search = GridSearchCV(
        DrivenForecaster(), {"seasons": [[], [7]]}, cv=TimeSeriesSplit(2, test_size=30)
    )
    assert search.set_params(scoring=log_density_scorer).fit(X[[]], y).best_params_ == {
        "seasons": [7]
    }
    steps = make_column_transformer((StandardScaler(), ["temp"]), remainder="passthrough")
    pipeline = make_pipeline(steps, DrivenForecaster()).set_output(transform="pandas")
    expected = fitted[0].forecast(X[400:]).mean
    assert_allclose(pipeline.fit(X[:400], y[:400]).predict(X[400:]), expected, rtol=1e-5)
    result = backtest(DrivenForecaster(), None, y, cv=[(np.arange(400), np.arange(400, 420))])
    assert_allclose(result["mean"], DrivenForecaster().fit(None, y[:400]).forecast(horizon=20).mean)


@pytest.mark.parametrize(
    ("keywords", "change", "message"),
    [
        ({"seasons": "weekly"}, {}, "list of periods"),
        ({"seasons": [1]}, {}, "Each period"),
        ({"power": "log"}, {}, "power must be"),
        ({"drivers": ["offer"]}, {}, "'offer' is not among"),
        ({"drivers": [7]}, {}, "7 is not among"),
        ({}, {"temp": ["12,5", "7,25"] * 210}, "'temp'.*decimal=','"),
        ({}, {"day": pd.date_range("2021", periods=420)}, "'day'.*dates"),
        (
            {},
            {"day": pd.date_range("2021", periods=420).strftime("%d %b %Y")},
            "'day' has 420 categ",
        ),
    ],
)
def test_a_fit_names_a_bad_keyword_or_column(fitted, keywords, change, message):
    with pytest.raises(ValueError, match=message):
        DrivenForecaster(**keywords).fit(fitted[1].assign(**change), fitted[2])


def test_a_call_that_cannot_be_served_says_why(fitted):
    model, X, y = fitted
    with pytest.warns(UserWarning, match="season of 365.25 rows was dropped"):
        assert DrivenForecaster([365.25, 7]).fit(None, y[:400]).seasons_ == [7]
    without_columns = DrivenForecaster().fit(None, AIRLINE)
    for call, message in [
        (lambda: DrivenForecaster(power=0).fit(None, y - 100), "needs a positive y"),
        (lambda: model.forecast(horizon=3), "needs their future values"),
        (lambda: model.forecast(X[400:], horizon=3), "horizon=3, but"),
        (lambda: model.forecast(X[400:].drop(columns="temp")), "now missing"),
        (lambda: model.forecast(X[390:]), "does not follow on"),
        (lambda: model.predict(X[::7], y[::7]), "does not lie on the grid"),
        (lambda: without_columns.forecast(), "horizon="),
        (lambda: without_columns.forecast(horizon=10**9), "limit"),
        (lambda: DrivenForecaster().fit(None, np.broadcast_to(1.0, 10**8)), "limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.slow
def test_a_long_series_is_forecast_nearly_as_well_as_by_its_true_model(rng):
    hours, n = pd.date_range("2021-01-04", periods=24 * 100, freq="h"), 24 * 70
    temp = lfilter([1.5], [1, -0.95], rng.normal(size=len(hours)))
    level = 50 + 8 * np.sin(2 * np.pi * hours.hour / 24) - 5 * (hours.day_of_week > 4) + abs(temp)
    level, u = level.to_numpy(), lfilter([1], [1, -0.8], rng.normal(size=len(hours)))
    X, y = pd.DataFrame({"temp": temp}, hours), pd.Series(level + u, hours)
    cv = TimeSeriesSplit(30, test_size=24)
    result = backtest(DrivenForecaster(), X, y, cv=cv, coverage=0.9, refit=False)
    best = level[n:] + u[result["origin"]] * 0.8 ** result["step"]
    assert np.sqrt(np.mean((result["mean"] - y[n:]) ** 2) / np.mean((best - y[n:]) ** 2)) < 1.15
    assert 0.85 < result.metrics().coverage["model"] < 0.95
