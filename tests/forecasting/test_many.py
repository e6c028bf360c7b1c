"""`ManySeries` on long frames, against each series alone."""

import io
import pickle

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shop_data import AR, DAYS, FUTURE, PAST, long, make_shops
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import DrivenForecaster, ManySeries

FORMS = {
    "columns": lambda X: X,
    "levels": lambda X: X.set_index(["shop", "day"]),
    "polars": pl.from_pandas,
    "text": lambda X: X.assign(day=X.day.astype(str), shop=X.shop.astype("category")),
}


@pytest.fixture(scope="module")
def shops():
    return make_shops()


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(AR, id="AR"),
        pytest.param(make_pipeline(StandardScaler(), AR), id="pipeline"),
        pytest.param(DrivenForecaster(), id="forecaster", marks=pytest.mark.slow),
    ],
)
def fitted_alone(request, shops):
    """An estimator, and what it predicts for each shop when that shop is all that it sees."""
    predictions = {}
    for name, frame in shops.items():
        X = frame[["temp"]]
        predictions[name] = clone(request.param).fit(X[PAST], frame.sales[PAST]).predict(X[FUTURE])
    return request.param, predictions


@pytest.mark.parametrize("form", FORMS)
def test_each_series_gets_what_it_would_get_alone(shops, fitted_alone, form):
    estimator, predictions = fitted_alone
    (X, y), future = long(shops, PAST), long(shops, FUTURE)[0]
    model = ManySeries(estimator, by="shop", time="day").fit(FORMS[form](X), y.to_numpy())
    table = model.forecast(FORMS[form](future)).to_frame(quantiles=[0.5])
    predicted = pd.Series(model.predict(FORMS[form](future)), future.index)
    assert list(table) == ["shop", "day", "mean", "std", "lower", "upper", "q0.5"]
    for name, frame in shops.items():
        alone = predictions[name]
        assert_allclose(table["mean"][table.shop == name], alone, rtol=1e-7)
        assert list(table.day[table.shop == name]) == list(frame.index[FUTURE])
        assert_allclose(predicted[future.shop == name].sort_index(), alone, rtol=1e-7)


def test_series_are_continued_under_two_keys_or_without_a_time(shops):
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
        pytest.warns(UserWarning, match="Series 'south': The season of 65"),
        joblib.parallel_config("loky"),
    ):
        ManySeries(DrivenForecaster([65]), by="shop", time="day", n_jobs=2).fit(X, y)


def test_bad_frames_are_refused_by_their_cause(shops):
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
