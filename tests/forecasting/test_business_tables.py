"""Tables as businesses keep them: opening hours, absent days, new items, totals and baselines."""

import datetime as dt
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from dateutil import tz
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skdrivenar as sk
from skdrivenar.plotting import BacktestDisplay

HALVES = pd.date_range("2021-03-01", "2021-04-05", freq="30min", inclusive="left")
HOURS, DAYS = HALVES[::2], pd.date_range("2021-01-04", periods=140)
PATTERNS = {
    "7 to 17": HOURS[(HOURS.hour >= 7) & (HOURS.hour <= 17)],
    "half-hours to Saturday": HALVES[(HALVES.day_of_week < 6) & HALVES.hour.isin([9, 10, 11])],
    "a lunch break and a short Saturday": HOURS[
        HOURS.hour.isin([9, 10, 11, 14, 15]) & (HOURS.day_of_week + (HOURS.hour > 12) < 6)
    ],
    "three days": DAYS[DAYS.day_of_week.isin([1, 3, 5])],
    "local hours": HOURS[(HOURS.hour >= 7) & (HOURS.hour <= 17)].tz_localize("Europe/Paris"),
    "holidays": pd.date_range(
        "2021", periods=150, freq=pd.offsets.CDay(holidays=DAYS[[14, 42, 88, 119]])
    ),
}
AR, QUICK = (
    sk.DrivenARRegressor(1, 0, M_mean=1),
    sk.DrivenForecaster([7], power=None, members="regression"),
)


@pytest.mark.slow
@pytest.mark.parametrize("name", PATTERNS)
def test_a_weekly_pattern_is_a_grid(name, rng):
    index = PATTERNS[name]
    truth = 100 + 30 * (index.hour == 10) + 20 * (index.day_of_week == 3)
    y = pd.Series(truth + rng.normal(size=len(index)), index)
    for estimator in (
        sk.DrivenARRegressor(1),
        sk.SelfExcitingAR(1, 1, M=0),
        sk.DrivenForecaster(members="regression"),
    ):
        forecast = pickle.loads(pickle.dumps(estimator.fit(None, y[:-20]))).forecast(horizon=20)
        assert list(forecast.index) == list(index[-20:])
    assert np.abs(forecast.mean - truth[-20:]).mean() < 2.5


def long(rng, ids="abc", n=70):
    x = rng.normal(size=n)
    y = 20 + 3 * np.sin(np.arange(n) * 2 * np.pi / 7) + x
    parts = [
        pd.DataFrame({"id": k, "day": DAYS[:n], "x": x, "y": y + 0.3 * rng.normal(size=n)})
        for k in ids
    ]
    return pd.concat(parts, ignore_index=True)


KEYS = ["id", "day", "x"]


def many(estimator=AR, **keywords):
    return sk.ManySeries(estimator, by="id", time="day", **keywords)


def test_absent_dates_are_missing_values(rng):
    whole = long(rng, "a").set_index("day")
    given, blank = (
        whole.drop(DAYS[[5, 6, 30, 62, 67]]),
        whole.drop(DAYS[[5, 6, 30, 62, 67]]).asfreq("D"),
    )
    with pytest.warns(UserWarning, match="3 date.s. are absent.*fill_value=0") as caught:
        model = sk.DrivenForecaster().fit(given[["x"]][: DAYS[59]], given.y[: DAYS[59]])
    expected = sk.DrivenForecaster().fit(blank[["x"]][:60], blank.y[:60])
    kept, later = blank.y.notna().to_numpy(), given[DAYS[60] :]
    assert len(caught) == 1
    assert_allclose(
        model.log_density(given[["x"]], given.y), expected.log_density(blank[["x"]], blank.y)[kept]
    )
    assert_allclose(sum(model.components(given[["x"]], given.y).values()), given.y)
    forecast = model.forecast(later[["x"]])
    assert forecast.index.equals(later.index) and forecast.sample(2).shape == (2, 8)
    assert_allclose(forecast.mean, expected.predict(blank[["x"]][60:])[kept[60:]])
    with pytest.warns(UserWarning, match="absent") as caught:
        result = sk.backtest(QUICK, given[["x"]], given.y, cv=TimeSeriesSplit(2, test_size=4))
    assert result["step"].tolist() == [1, 2, 4, 5, 1, 2, 4, 5] and len(caught) == 1
    assert list(result["date"]) == list(given.index[-8:])
    with pytest.raises(ValueError, match="not regular"):
        AR.fit(given[["x"]], given.y)
    with pytest.raises(ValueError, match="limit.*1921"):
        QUICK.fit(None, pd.Series(1.0, HOURS[:9].insert(0, pd.Timestamp("1921"))))


def test_many_series_warn_once_of_absent_dates(rng):
    data = long(rng).drop([3, 4, 100])
    with pytest.warns(UserWarning, match="Series 'a', 'b': 3 date") as caught:
        many(QUICK).fit(data[KEYS], data.y)
    assert len(caught) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "spelling", ["%m/%d/%Y", "%d.%m.%Y", "%d %B %Y", "%Y/%m/%d", "%a, %d %b %Y"]
)
def test_text_dates_are_dates(spelling):
    y = pd.Series(np.arange(40.0), DAYS[:40].strftime(spelling))
    assert sk.DrivenForecaster([]).fit(None, y).forecast(horizon=1).index[0] == DAYS[40]
    with pytest.raises(ValueError, match="out of order"):
        sk.DrivenForecaster([]).fit(None, y[::-1])


def test_text_that_is_ambiguous_or_no_date():
    y = np.sin(np.arange(12.0))
    with pytest.raises(ValueError, match="ambiguous.*format="):
        sk.DrivenForecaster([]).fit(None, pd.Series(y, [f"01/{m:02}/2024" for m in range(1, 13)]))
    model = sk.DrivenForecaster([]).fit(None, pd.Series(y, [f"market {i}" for i in range(12)]))
    assert model.forecast(horizon=1).index[0] == 12


@pytest.mark.parametrize("empty", [None, "", np.nan])
def test_an_empty_event_name_is_no_event(empty, rng):
    is_fair = np.arange(140) % 11 == 3
    X = pd.DataFrame({"event": [("fair" if on else empty) for on in is_fair]}, DAYS)
    model = sk.DrivenForecaster([]).fit(X[:130], 50 + 30 * is_fair[:130] + rng.normal(size=130))
    assert_allclose(model.forecast(X[130:]).mean, 50 + 30 * is_fair[130:], atol=2)
    assert model.forecast(X[130:132].assign(event=np.nan)).std.max() < 2


@pytest.mark.parametrize(
    "zone",
    [
        tz.tzoffset(None, 9 * 3600),
        dt.timezone(dt.timedelta(hours=1), "CET"),
        tz.gettz("Europe/Paris"),
    ],
)
def test_zones_keep_their_meaning_and_no_path(zone, rng):
    days = pd.date_range("2021-02-15", periods=50, tz=zone)
    X = pd.DataFrame({"band": pd.cut(rng.normal(size=50), [-9, 0, 9])}, days)
    model = sk.DrivenForecaster([], holidays=DAYS[[50, 60]]).fit(X[:40], rng.normal(size=40))
    stored = pickle.dumps(model)
    assert b"pandas" not in stored and b"zoneinfo/" not in stored
    found = pickle.loads(stored).forecast(X[40:].reset_index(drop=True)).index
    assert list(map(str, found)) == list(map(str, days[40:]))


def test_frames_keep_their_meaning(rng):
    data = long(rng)
    past, future = data[data.day < DAYS[60]], data[data.day >= DAYS[63]]
    tables = [
        many(make_pipeline(StandardScaler(), QUICK).set_output(transform=kind))
        .fit(past[KEYS], past.y)
        .forecast(future[KEYS])
        .to_frame()
        for kind in ("pandas", "polars")
    ]
    pd.testing.assert_frame_equal(*tables)
    one = data[["x", "y"]][:70].set_axis(PATTERNS["holidays"][:70])
    both = pd.concat({"a": one, "b": one}, names=["id", "day"])
    assert_allclose(
        many().fit(both[["x"]], both.y).estimators_["b"].ar_coef_,
        AR.fit(one[["x"]], one.y).ar_coef_,
    )
    with pytest.raises(ValueError, match="missing in row 2"):
        sk.ManySeries(QUICK, by="id").fit(
            pa.table({"id": pa.array(["a", "a", None]).dictionary_encode()}), [1, 2, 3]
        )


@pytest.mark.slow
def test_history_restates_a_series_or_brings_a_new_one(rng):
    data = long(rng, "abcdefg")
    past, future = data[data.day < DAYS[63]], data[data.day >= DAYS[63]]
    known = past[past.id != "g"]
    model = many(sk.DrivenForecaster()).fit(known[KEYS], known.y)
    with pytest.raises(ValueError, match="'g' was not among"):
        model.forecast(future[KEYS])
    with pytest.warns(UserWarning, match="Series 'g': Skipped"):
        plain = model.set_params(on_error="skip").forecast(future[KEYS])
    assert list(plain.errors) == ["g"]
    past = past[(past.id != "g") | (past.day > DAYS[58])]
    restated = past.y + 5 * ((past.id == "a") & (past.day > DAYS[40]))
    forecasts = model.forecast(future[KEYS], history=(past[KEYS], restated))
    assert_allclose(forecasts["b"].mean, plain["b"].mean)
    assert_allclose(forecasts["a"].mean, plain["a"].mean + 5, atol=1.5)
    assert (
        np.corrcoef(forecasts["g"].mean, future.y[future.id == "g"])[0, 1] > 0.7
    )  # from four days


@pytest.mark.slow
def test_totals_know_that_series_move_together(rng):
    n, inside = 300, []
    for _ in range(3):
        shocks = rng.normal(size=n + 400) + rng.normal(size=(8, n + 400))
        data = pd.DataFrame(
            {"region": np.repeat(list("nnnnssss"), n + 400), "id": np.repeat(range(8), n + 400)}
        )
        data = data.assign(t=np.tile(range(n + 400), 8), y=50 + shocks.ravel())
        past, model = (
            data[data.t < n],
            sk.ManySeries(sk.DrivenARRegressor(1), by=["region", "id"], time="t"),
        )
        forecasts = model.fit(past.drop(columns="y"), past.y).forecast(horizon=100)
        for total, rows in (
            (forecasts.sum(), slice(8)),
            (forecasts.sum("region")["s"], slice(4, 8)),
        ):
            (low, high), actual = (
                total.interval(0.9).T,
                (50 + shocks[rows, n : n + 100]).sum(axis=0),
            )
            inside.append(np.mean((low < actual) & (actual < high)))
    assert 0.85 < np.mean(inside) < 0.95
    assert_allclose(forecasts.sum().std.mean(), np.sqrt(64 + 8), rtol=0.15)
    groups = forecasts.sum({key: key[1] % 2 for key in forecasts})
    assert_allclose(
        groups[0].mean + groups[1].mean, np.sum([f.mean for f in forecasts.values()], axis=0)
    )
    assert list(pickle.loads(pickle.dumps(groups)).to_frame())[:2] == ["group", "t"]
    with pytest.raises(ValueError, match="by must be among"):
        forecasts.sum("city")


def test_a_total_has_only_the_dates_of_all_its_series(rng):
    data = long(rng)[:-2]
    with pytest.warns(UserWarning, match="left out of the total"):
        total = many(QUICK).fit(data[["id", "day"]], data.y).forecast(horizon=5).sum()
    assert list(total.index) == list(DAYS[70:73])


def test_scores_of_many_series(rng):
    data = long(rng)
    past, test = data[data.day < DAYS[60]], data[data.day >= DAYS[60]]
    model, y = many().fit(past[KEYS], past.y), test.y.mask(test.day == DAYS[64])
    assert_allclose(
        model.score(test[KEYS], y), r2_score(y.dropna(), model.predict(test[KEYS])[y.notna()])
    )
    rows = [
        (model.estimators_[k], own.set_index("day")) for k, own in test.assign(y=y).groupby("id")
    ]
    densities, errors = np.hstack(
        [[m.log_density(d[["x"]], d.y), m.residuals(d[["x"]], d.y)] for m, d in rows]
    )
    assert_allclose(sk.log_density_scorer(model, test[KEYS], y), np.nanmean(densities))
    assert_allclose(
        sk.one_step_scorer("neg_mean_squared_error")(model, test[KEYS], y), -np.nanmean(errors**2)
    )


def test_threads_keep_their_warnings_apart(rng):
    data, filters = long(rng), list(warnings.filters)
    data = data[(data.id != "b") | (data.day < DAYS[7])]
    with joblib.parallel_config("threading"), pytest.warns(UserWarning) as caught:
        model = many(QUICK, n_jobs=3).fit(data[["id", "day"]], data.y)
    assert [str(w.message)[:22] for w in caught] == ["Series 'b': The season"]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: model.set_params(n_jobs=None).forecast(horizon=2), range(12)))
    assert warnings.filters == filters


@pytest.mark.slow
def test_a_baseline_may_be_a_column_or_an_estimator(rng):
    data, cv = long(rng), TimeSeriesSplit(3, test_size=5)
    X, y, is_test = data[KEYS], data.y, data.day >= DAYS[55]
    pipeline = make_pipeline(FunctionTransformer(), many())
    result = sk.backtest(pipeline, X, y, cv=cv, baseline=y + 2)
    assert_array_equal(result["mean"], sk.backtest(many(), X, y, cv=cv)["mean"])
    assert_allclose(
        result.metrics().loc["baseline", ["mae", "crps", "bias", "wape"]],
        [2, 2, 2, 2 / y[is_test].mean()],
    )
    assert len(BacktestDisplay.from_backtest(result).errors) == 3
    other = sk.backtest(many(), X, y, cv=cv, baseline=QUICK).metrics().loc["baseline"]
    assert_allclose(other, sk.backtest(many(QUICK), X, y, cv=cv).metrics().loc["model"])
    X, y = data[["x"]][:70], y[:70]
    expected = LinearRegression().fit(X[:65], y[:65]).predict(X[65:])
    assert_allclose(
        sk.backtest(AR, X, y, cv=cv, baseline=LinearRegression())["baseline"][-5:], expected
    )
    with pytest.warns(UserWarning, match="baseline is missing in 1 of the 15"):
        sk.backtest(AR, X, y, cv=cv, baseline=y.mask(y.index == 66))


@pytest.mark.parametrize("estimator", [AR, QUICK])
def test_every_second_window_is_refitted(estimator, rng):
    data, cv = long(rng, "a"), TimeSeriesSplit(4, test_size=3)
    X, y = data[["x"]].to_numpy(), data.y.to_numpy()
    expected = [
        estimator.fit(X[:fitted], y[:fitted])
        .forecast(X[end : end + 3], history=(X[:end], y[:end]))
        .mean
        for fitted, end in [(58, 58), (58, 61), (64, 64), (64, 67)]
    ]
    assert_allclose(sk.backtest(estimator, X, y, cv=cv, refit=2)["mean"], np.ravel(expected))


def test_no_series_is_dropped_in_silence(rng):
    data, cv = long(rng), TimeSeriesSplit(2, test_size=5)
    early = data[(data.id != "b") | (data.day < DAYS[55])]
    with pytest.warns(UserWarning, match="Series 'b': no window"):
        assert "ends early" in sk.backtest(many(), early[KEYS], early.y, cv=cv).errors["b"]
    with pytest.warns(UserWarning, match="Series 'b': MASE has no scale"):
        sk.backtest(
            many(QUICK),
            data[KEYS[:2]],
            data.y.mask((data.id == "b") & (data.day < DAYS[60]), 0),
            cv=cv,
        )
