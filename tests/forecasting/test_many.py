"""Many series, backtests that judge, uncertain drivers, and questions to a forecast."""

import io
import pickle

import dense
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scoringrules
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import DrivenARMA, DrivenARRegressor, DrivenForecaster, ManySeries, backtest
from skdrivenar.plotting import BacktestDisplay

SPANS = {"north": (0, 100), "south": (20, 90), "west": (5, 100)}
DAYS = pd.date_range("2022-02-01", periods=110, tz="Europe/Paris", name="day")
AR = DrivenARRegressor(1, 0, M_mean=1, clip=None)


@pytest.fixture(scope="module")
def shops():
    """Each shop's rows; the last five of each are its future."""
    rng, frames = np.random.default_rng(0), {}
    for size, (name, (first, last)) in enumerate(SPANS.items(), 1):
        days = DAYS[first : last + 5]
        temp = rng.normal(15, 4, len(days))
        sales = size * (50 + temp + 6 * (days.day_of_week == 5) + rng.normal(size=len(days)))
        frames[name] = pd.DataFrame({"temp": temp, "sales": sales}, days)
    return frames


def long(shops, rows):
    frame = pd.concat({name: frame[rows] for name, frame in shops.items()}, names=["shop"])
    frame = frame.reset_index().sample(frac=1, random_state=0)
    return frame.drop(columns="sales"), frame["sales"]


PAST, FUTURE = slice(None, -5), slice(-5, None)
FORMS = {
    "columns": lambda X: X,
    "levels": lambda X: X.set_index(["shop", "day"]),
    "polars": pl.from_pandas,
    "text": lambda X: X.assign(day=X.day.astype(str), shop=X.shop.astype("category")),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("estimator", [AR, make_pipeline(StandardScaler(), AR), DrivenForecaster()])
def test_each_series_gets_what_it_would_get_alone(shops, estimator, form):
    (X, y), future = long(shops, PAST), long(shops, FUTURE)[0]
    model = ManySeries(estimator, by="shop", time="day").fit(FORMS[form](X), y.to_numpy())
    table = model.forecast(FORMS[form](future)).to_frame(quantiles=[0.5])
    predicted = pd.Series(model.predict(FORMS[form](future)), future.index)
    assert list(table) == ["shop", "day", "mean", "std", "lower", "upper", "q0.5"]
    for name, frame in shops.items():
        alone = estimator.fit(frame[["temp"]][PAST], frame.sales[PAST]).predict(
            frame[["temp"]][FUTURE]
        )
        assert_allclose(table["mean"][table.shop == name], alone, rtol=1e-7)
        assert list(table.day[table.shop == name]) == list(frame.index[FUTURE])
        assert_allclose(predicted[future.shop == name].sort_index(), alone, rtol=1e-7)


def test_horizon_update_two_keys_and_no_time(shops):
    X, y = long(shops, PAST)
    X = X.drop(columns="temp").assign(chain=7)
    model = ManySeries(DrivenForecaster(), by=["chain", "shop"], time="day").fit(X, y)
    new = shops["south"][-5:-2].reset_index().assign(chain=7, shop="south")
    forecasts = model.update(new[list(X)], new.sales).forecast(horizon=2)
    south = shops["south"].sales
    expected = (
        DrivenForecaster().fit(None, south[PAST]).forecast(horizon=2, history=(None, south[:-2]))
    )
    assert_allclose(forecasts[7, "south"].mean, expected.mean)
    assert forecasts[7, "north"].index[0] == DAYS[100]
    assert pickle.loads(pickle.dumps(forecasts)).to_frame().equals(forecasts.to_frame())
    assert len(pickle.dumps(model)) < 3 * 50_000

    ordered = X.assign(y=y).sort_values("day")
    untimed = ManySeries(DrivenForecaster([7]), by="shop").fit(ordered[["shop"]], ordered.y)
    assert untimed.forecast(horizon=1).to_frame()["time"].tolist() == [100, 70, 95]


def test_a_bad_series_costs_nothing_else(shops, capsys):
    (X, y), future = long(shops, PAST), long(shops, FUTURE)[0]
    y, model = y.mask(X.shop == "south"), ManySeries(AR, by="shop", time="day")
    with pytest.raises(ValueError, match="Series 'south' failed: Every value of y is missing"):
        model.fit(X, y)
    assert not hasattr(model, "estimators_")
    with pytest.warns(UserWarning, match="Series 'south': Skipped.*missing"):
        model.set_params(on_error="skip", verbose=10).fit(X, y)
    assert "Done" in "".join(capsys.readouterr())
    assert list(model.errors_) == ["south"] and list(model.forecast(future)) == ["north", "west"]
    assert_array_equal(np.isnan(model.predict(future)), future.shop == "south")


def test_a_workers_warning_names_its_series(shops):
    X, y = long(shops, PAST)
    with (
        pytest.warns(UserWarning, match="Series 'south': The season of 40"),
        joblib.parallel_config("loky"),
    ):
        ManySeries(DrivenForecaster([40]), by="shop", time="day", n_jobs=2).fit(X, y)


def test_bad_frames(shops):
    (X, y), future = long(shops, PAST), long(shops, FUTURE)[0]
    model = ManySeries(AR, by="shop", time="day").fit(X, y)
    twice = X.day.mask((X.shop == "west") & (X.day == DAYS[9]), DAYS[8])
    for call, message in [
        (lambda: model.predict(future.replace("west", "east")), "'east' was not among"),
        (lambda: model.fit(X.assign(day=twice), y), "'west' has the time 2022-02-09"),
        (lambda: model.fit(X.rename(columns={"shop": "store"}), y), "by='shop' is neither"),
        (lambda: model.fit(X[X.day != DAYS[9]], y[X.day != DAYS[9]]), "'north'.*not regular"),
        (lambda: model.forecast(horizon=3), "needs its future drivers"),
        (lambda: model.update(X.assign(day=X.day - pd.DateOffset(days=1)), y), "already seen"),
        (lambda: model.forecast(), "Pass either"),
        (lambda: ManySeries(Ridge(), by="shop").fit(X, y), "got Ridge"),
        (lambda: model.fit(X.to_numpy(), y), "pandas or polars frame"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


@pytest.mark.parametrize(
    ("saved", "read", "message"),
    [
        ({"sep": ";", "decimal": ","}, {"sep": ";", "decimal": ","}, None),
        ({"date_format": "%Y-%m-%dT%H:%M:%S"}, {}, None),
        ({"date_format": "%d/%m/%Y"}, {"parse_dates": ["day"], "dayfirst": True}, None),
        ({"sep": ";", "decimal": ","}, {"sep": ";"}, "decimal=','"),
        ({"date_format": "%d/%m/%Y"}, {}, None),
        ({"date_format": "%m/%d/%y"}, {}, None),
        ({"date_format": "%b-%d"}, {}, "to_datetime.*format="),
        ({"date_format": "%b %d, %Y"}, {}, None),
        (None, {}, "missing in row 0.*blank"),
    ],
)
def test_files_as_people_save_them(shops, saved, read, message):
    X, y = long(shops, PAST)
    frame = X.assign(day=X.day.dt.tz_localize(None), sales=y)

    def coefficient(frame):
        model = ManySeries(AR, by="shop", time="day").fit(frame.drop(columns="sales"), frame.sales)
        return model.estimators_["west"].mean_coef_

    text = frame.to_csv(index=False, lineterminator="\n", **saved or {})
    again = pd.read_csv(io.StringIO(text if saved else text.replace("\n", "\n,,,\n")), **read)
    if message is None:
        assert_allclose(coefficient(again), coefficient(frame))
    else:
        with pytest.raises(ValueError, match=message):
            coefficient(again)


def test_metrics_are_those_of_their_definitions(shops):
    frame = shops["north"].copy()
    frame.iloc[[80, 95], 1] = np.nan
    X, y, cv = frame[["temp"]], frame.sales, TimeSeriesSplit(2, test_size=10, gap=1)
    result = backtest(AR, X, y, cv=cv, coverage=0.8, quantiles=[0.1, 0.5])
    table = result.to_frame()
    assert isinstance(result, dict) and list(table.date) == list(frame.index[85:])
    assert_allclose(table[["q0.1", "q0.5"]], table[["lower", "mean"]])

    def naive(origin, step):
        rows = [r for r in range(origin + step, -1, -7) if r <= origin and not np.isnan(y.iloc[r])]
        changes = y[: origin + 1].diff(7)
        cycles = (origin + step - rows[0]) // 7
        return y.iloc[rows[0]], np.sqrt(cycles * (changes**2).mean()), changes.abs().mean()

    table = table.dropna()
    repeated, spread, scale = np.array(list(map(naive, table.origin, table.step))).T
    std, actual = (
        ((table.upper - table["mean"]) / stats.norm.ppf(0.9)).to_numpy(),
        table.y.to_numpy(),
    )
    for name, mean, sigma in [
        ("model", table["mean"].to_numpy(), std),
        ("naive", repeated, spread),
    ]:
        errors, half = np.abs(actual - mean), stats.norm.ppf(0.9) * sigma
        crps = scoringrules.crps_normal(actual, mean, sigma).mean()
        expected = [errors.mean(), np.sqrt(np.mean(errors**2)), np.mean(errors / scale), crps]
        expected += [np.mean(errors <= half), 2 * half.mean()]
        expected += [np.mean(mean - actual), errors.sum() / actual.sum()]
        assert_allclose(result.metrics().loc[name], expected, rtol=3e-4)
    by_step = (table.y - table["mean"]).abs().groupby(table.step).mean()
    assert_allclose(result.metrics("step").xs("model", level=1).mae, by_step)
    assert pickle.loads(pickle.dumps(result)).metrics("origin").equals(result.metrics("origin"))
    with pytest.raises(ValueError, match="by must be one of"):
        result.metrics("series")

    display = BacktestDisplay.from_backtest(result)
    assert_allclose(display.errors[0], by_step)
    assert_allclose(display.coverages[:, 15], result.metrics().coverage, atol=0.06)


@pytest.mark.parametrize("refit", [True, False])
def test_a_backtest_of_many_series_is_cut_by_date(shops, refit):
    many = ManySeries(DrivenForecaster([7]), by="shop", time="day")
    result = backtest(
        many, *long(shops, slice(None)), cv=TimeSeriesSplit(3, test_size=7), refit=refit
    )
    table = result.to_frame()
    assert set(table.origin_date) == set(DAYS[[83, 90, 97]]) and set(table.origin) == {83, 90, 97}
    south, splits = (
        shops["south"],
        [(np.arange(64), np.arange(64, 71)), (np.arange(71), np.arange(71, 75))],
    )
    alone = backtest(many.estimator, south[["temp"]], south.sales, cv=splits, refit=refit)
    assert_allclose(table["upper"][table.series == "south"], alone["upper"])
    assert_allclose(result.metrics("series").loc["south"], alone.metrics())
    assert (result.metrics("series").mase.unstack().diff(axis=1).naive > 0).all()


def test_a_sliding_window_of_bare_arrays_keeps_its_place_in_the_season(rng):
    y = 10.0 * (np.arange(300) % 7 == 0) + rng.normal(size=300)
    cv = TimeSeriesSplit(20, test_size=10, max_train_size=50)
    assert (
        backtest(DrivenForecaster([7]), None, y, cv=cv, refit=False).metrics().rmse["model"] < 1.3
    )


@pytest.mark.parametrize("estimator", [AR, DrivenForecaster([])])
def test_scenarios_cover_where_their_mean_does_not(estimator, rng):
    x = rng.normal(0, 2, (600, 1))
    model, inside = estimator.fit(x, 3 * x[:, 0] + rng.normal(size=600)), []
    for _ in range(4):
        expected = rng.normal(size=(200, 1))
        truth, *members = expected + rng.normal(size=(41, 200, 1))
        y = 3 * truth[:, 0] + rng.normal(size=200)
        forecasts = model.forecast(scenarios=np.array(members)), model.forecast(np.mean(members, 0))
        inside.append(
            [
                np.mean((low < y) & (y < high))
                for low, high in (f.interval(0.9).T for f in forecasts)
            ]
        )
    mixed, known = np.mean(inside, axis=0)
    assert 0.86 < mixed < 0.93 and known < 0.5


def test_a_mixture_of_scenarios_is_exact(shops):
    process, past = DrivenARMA([[-0.5]], [0.0], mean=[0.0, 4.0]), ([0.0], [0.0])
    forecast = process.forecast(scenarios=[[0.0, 0.0], [1.0, 1.0]], history=past)
    means, stds = np.array([[0, 0], [4, 6]]), np.sqrt([1, 1.25])
    assert_allclose([forecast.mean, forecast.std], [[2, 3], np.sqrt([5, 10.25])])
    quantiles = forecast.quantile([0.05, 0.3, 0.9])
    shares = stats.norm.cdf(quantiles.T[:, None], means, stds).mean(axis=1).T
    assert_allclose(shares, [[0.05, 0.3, 0.9]] * 2, atol=2e-4)
    assert_allclose(forecast.cdf(quantiles), shares, atol=1e-3)
    assert (
        np.corrcoef(forecast.sample(5000, random_state=0).T)[0, 1] > 0.85
    )  # a path keeps its member
    assert_allclose(forecast.sum().std, np.sqrt(25 + 3.25), rtol=0.02)
    for bad in ([[0.0], [0.0, 1.0]], np.zeros((2, 2)), []):
        with pytest.raises(ValueError, match="cenario"):
            process.forecast(scenarios=bad, history=past)

    many = ManySeries(AR, by="shop", time="day").fit(*long(shops, PAST))
    futures = [long(shops, FUTURE)[0].assign(temp=temp) for temp in (10.0, 20.0)]
    expected = np.mean([many.forecast(X)["west"].mean for X in futures], axis=0)
    assert_allclose(many.forecast(scenarios=futures)["west"].mean, expected)


def test_totals_and_probabilities_equal_dense_conditioning(series):
    x, y = series[0][:40, 0], np.where(np.arange(40) < 31, series[1][:40], np.nan)
    parameters = {
        "ar": [[-0.6, 0.2], [0.2, 0.0]],
        "log_sigma": [0.0, 0.4],
        "ma": [[0.3]],
        "mean": [1.0, 2.0],
    }
    forecast = DrivenARMA(**parameters).forecast(x[33:], history=(x[:33], y[:33]))
    mean, root = dense.joint_law(x, **parameters)
    with_total = np.append(mean, mean[33:].sum()), np.vstack([root, root[33:].sum(axis=0)])
    mean, std = (values[33:] for values in dense.conditional(np.append(y, np.nan), *with_total))
    total = forecast.sum()
    assert_allclose([total.mean[0], total.std[0], total.median[0]], [mean[-1], std[-1], mean[-1]])
    assert_allclose(total.cdf(15), stats.norm.cdf(15, mean[-1], std[-1]))
    assert_allclose(forecast.cdf(2.0), stats.norm.cdf(2, mean, std)[:-1], atol=1e-8)
    assert_allclose(forecast.quantile([0.1, 0.7]), stats.norm.ppf([[0.1], [0.7]], mean, std).T[:-1])
    assert forecast.cdf([[-np.inf, np.inf]]).tolist() == [[0, 1]] * 7
    for call in (
        lambda: forecast.cdf([1, 2]),
        lambda: forecast.quantile([50]),
        lambda: forecast.quantile(1.0),
    ):
        with pytest.raises(ValueError, match="steps|between 0 and 1"):
            call()


def test_a_series_with_a_single_date_takes_the_others_step(rng):
    days = pd.bdate_range("2020-01-02", periods=24)
    X = pd.DataFrame({"shop": ["old"] * 22 + ["new"], "day": days[[*range(22), 21]]})
    model = ManySeries(DrivenForecaster(), by="shop", time="day").fit(X, 50 + rng.normal(size=23))
    forecasts = model.forecast(horizon=2)
    assert (
        list(forecasts["new"].index) == list(days[22:])
        and (forecasts["new"].std > 2 * forecasts["old"].std).all()
    )
    with pytest.raises(ValueError, match="Series 'new' failed: It has a single date"):
        model.fit(X[-1:], [1.0]).forecast(horizon=2)
