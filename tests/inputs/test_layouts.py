"""How X is told to be a series or a lag table: by its names, or else by its values."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler, scale

from skdrivenar import AutoDrivenAR, DrivenARRegressor, make_lagged
from skdrivenar._inputs.training import read_training
from skdrivenar.datasets import load_jfk, load_seattle, load_us_macro


@pytest.mark.parametrize("load", [load_seattle, load_jfk, load_us_macro])
@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler(), MinMaxScaler()])
@pytest.mark.parametrize("rows", ["ordered", "shuffled", "half", "every other"])
def test_a_true_table_never_warns(load, scaler, rows, rng):
    X, y = make_lagged(*load(return_X_y=True), 3)
    order = np.arange(len(y)) if rows in ("ordered", "every other") else rng.permutation(len(y))
    order = order[:: 2 if rows in ("half", "every other") else 1]
    model = make_pipeline(scaler, DrivenARRegressor(2, 0)).fit(X[order], y[order])
    assert_allclose(model.predict(X), DrivenARRegressor(2, 0).fit(X[order], y[order]).predict(X))
    with pytest.raises(ValueError, match="max_lag=4"):
        model.set_params(drivenarregressor__p=4).fit(X[order], y[order])


def test_names_settle_the_layout(rng):
    X = pd.DataFrame(rng.normal(size=(200, 3)), columns=["temp", "wind", "holiday"])
    y = pd.Series(rng.normal(size=200), name="demand")
    table, target = make_lagged(X, y, 1, n_exog=1)
    assert list(table) == [*X, "temp_lag1", "wind_lag1", "demand_lag1"]
    model = DrivenARRegressor(1, n_exog=1)
    expected = DrivenARRegressor(1, n_drivers=2, n_exog=1).fit(X.to_numpy(), y).ar_coef_
    assert_allclose(model.fit(X, y).ar_coef_, expected)
    assert_allclose(model.fit(table, target).ar_coef_, expected)
    assert_allclose(DrivenARRegressor(1).fit(table, target).ar_coef_, expected)
    assert_allclose(model.fit(table.iloc[:, [5, 2, 4, 0, 3, 1]], target).ar_coef_, expected)
    with pytest.raises(ValueError, match="same n_exog"):
        DrivenARRegressor(1, n_exog=2).fit(table, target)
    assert DrivenARRegressor(1).fit(table[["temp", "temp_lag1"]], target).ar_coef_.shape == (1, 3)


@pytest.fixture
def named(series):
    X, y = pd.DataFrame({"temp": 9 + 5 * series[0][:, 0]}), pd.Series(50 + series[1], name="load")
    return make_lagged(X, y, 2)


@pytest.mark.parametrize("every", [10, 24])
def test_a_thinned_table_stays_in_the_units_of_y(every):
    X, y = load_jfk(return_X_y=True, signal="temp", drivers="humid")
    table, target = (part[9::every] for part in make_lagged(X, y, 3, dropna=False))
    frame = make_lagged(pd.DataFrame(X, columns=["humid"]), y, 3, dropna=False)[0][9::every]
    unnamed = DrivenARRegressor(3, 0).fit(table, target)
    whole = ~np.isnan(table).any(axis=1) & ~np.isnan(target)
    by_hand = LinearRegression().fit(table[whole, 2::2], target[whole]).coef_
    declared = DrivenARRegressor(3, 0, n_drivers=1).fit(table, target)
    for model in (unnamed, declared, DrivenARRegressor(3, 0).fit(frame, target)):
        assert_allclose(-model.ar_coef_[:, 0], by_hand)
        assert hasattr(model, "process_")
    for scaler in (StandardScaler(), MinMaxScaler()):
        scaled = scaler.fit_transform(table)
        model = DrivenARRegressor(3, 0, n_drivers=1).fit(scaled, target)
        assert_allclose(model.predict(scaled[whole]), declared.predict(table[whole]))
        assert not hasattr(model, "process_")


def test_prefixed_names_are_read_as_the_table_they_are(named):
    table, target = named

    def fitted(*steps):
        columns = ColumnTransformer(list(steps), remainder="passthrough")
        pipeline = make_pipeline(columns.set_output(transform="pandas"), DrivenARRegressor(2))
        return pipeline.fit(table, target)

    expected = DrivenARRegressor(2).fit(table, target).predict(table)
    assert_allclose(fitted().predict(table), expected)
    assert_allclose(fitted(("keep", "passthrough", ["temp"])).predict(table), expected)
    for scaled in (["load_lag1"], ["temp"], ["temp_lag2", "temp"], list(table)[::-1]):
        assert_allclose(fitted(("scale", StandardScaler(), scaled)).predict(table), expected)
    with pytest.raises(ValueError, match="not transformed alike"):
        fitted(("cube", FunctionTransformer(lambda x: np.exp(x / 3)), ["temp"]))


@pytest.mark.parametrize("pattern", ["x{}", "{}", "column_{}", "remainder__x{}", "a__b__{}"])
def test_default_names_are_no_names(named, pattern):
    table, target = named
    numbered = table.set_axis([pattern.format(i) for i in range(5)], axis=1)
    expected = DrivenARRegressor(2).fit(table, target).ar_coef_
    assert_allclose(DrivenARRegressor(2).fit(numbered, target).ar_coef_, expected)


def test_a_delayed_copy_of_y_is_a_driver_if_it_is_unnamed_declared_or_has_lags(named):
    X, y = named[0][["load_lag1"]], named[1]
    expected = DrivenARRegressor(1).fit(X.to_numpy(), y).ar_coef_
    assert_allclose(DrivenARRegressor(1, n_drivers=1).fit(X, y).ar_coef_, expected)
    assert_allclose(DrivenARRegressor(1).fit(*make_lagged(X, y, 1)).ar_coef_, expected)


@pytest.mark.parametrize(
    "names", list(permutations(["a_lag1", "b", "c__d_lag1", "e_lag1_lag1"]))[::3]
)
def test_make_lagged_names_are_accepted_whatever_they_end_in(names, rng):
    X = pd.DataFrame(rng.normal(size=(60, 3)), columns=names[:3])
    table = make_lagged(X, pd.Series(rng.normal(size=60), name=names[3]), 2, n_exog=1)
    found = read_training(*table, None, "auto", 1)
    assert (found.rows.layout.n_drivers, found.rows.layout.n_lags, found.notes) == (2, 2, ())


def test_behind_a_scaler(series):
    X, y = make_lagged(series[0], 50 + 9 * series[1], 2)
    expected = DrivenARRegressor(2).fit(X, y).predict(X)
    scaled = StandardScaler().fit_transform(X)
    model = DrivenARRegressor(2).fit(scaled, y)
    assert_allclose(model.predict(scaled), expected)
    with pytest.raises(ValueError, match="scaled lag table"):
        model.forecast(series[0], history=series)
    assert not hasattr(model, "process_")
    with pytest.raises(ValueError, match="fit_intercept=False"):
        DrivenARRegressor(2, fit_intercept=False).fit(scaled, y)


@pytest.mark.parametrize(
    "drivers", [["precipitation", "wind"], ["precipitation", "wind", "temp_min"]]
)
def test_unnamed_drivers_behind_a_scaler_are_read_as_drivers(drivers):
    X, y = load_seattle(return_X_y=True, as_frame=True, signal="temp_max", drivers=drivers)
    found, told = (
        make_pipeline(StandardScaler(), DrivenARRegressor(2, 1, n_drivers=count))
        for count in ("auto", len(drivers))
    )
    cv = TimeSeriesSplit(3)
    assert_allclose(cross_val_score(found, X, y, cv=cv), cross_val_score(told, X, y, cv=cv))
    assert (found.fit(X, y)[-1].layout_, found[-1].n_drivers_) == ("series", len(drivers))


@pytest.mark.parametrize("every", [2, 7, 24])
def test_thinned_tables_stay_tables(every):
    X, y = load_seattle(return_X_y=True, signal="temp_max", drivers="wind")
    table, target = (part[::every] for part in make_lagged(X, y, 2))
    for rows in (slice(None), np.argsort(target)):
        model = DrivenARRegressor(2).fit(StandardScaler().fit_transform(table[rows]), target[rows])
        assert (model.layout_, model.n_drivers_) == ("table", 1)


def test_a_scaled_table_of_two_drivers_is_recognised():
    data = load_seattle(return_X_y=True, signal="temp_max", drivers=["precipitation", "wind"])
    table, target = make_lagged(*data, 4)
    model = make_pipeline(StandardScaler(), DrivenARRegressor(2)).fit(table, target)
    expected = DrivenARRegressor(2, n_drivers=2).fit(table, target).predict(table)
    assert_allclose(model.predict(table), expected, atol=1e-6)


def test_columns_made_by_hand_have_their_drivers_at_time_t(series):
    X, y = pd.DataFrame({"heat": series[0][:, 0]}), pd.Series(series[1], name="load")
    table = X.assign(load_lag2=y.shift(2), load_lag1=y.shift(1))[["load_lag2", "heat", "load_lag1"]]
    model = DrivenARRegressor(2, M_mean=1).fit(table, y)
    expected = DrivenARRegressor(2, M_mean=1, mean_lags=0, timing="current").fit(X, y)
    assert_allclose(model.ar_coef_, expected.ar_coef_)
    assert_allclose(model.predict(table)[2:], expected.predict(X, y)[2:])
    assert_allclose(model.forecast(X[:3], history=(X, y)).mean, expected.forecast(X[:3]).mean)


def test_a_lag_that_only_one_driver_has_is_a_regressor(rng):
    X = pd.DataFrame(rng.normal(size=(300, 2)), columns=["a", "b"])
    y = (3 * X.a.shift(2) + rng.normal(size=300)).rename("y")
    table, target = make_lagged(X, y, 2)
    model = DrivenARRegressor(1, 0).fit(table.drop(columns="b_lag2"), target)
    assert_allclose(model.exog_coef_, [3], atol=0.2)


@pytest.mark.parametrize("has_names", [False, True])
@pytest.mark.parametrize("has_driver", [False, True])
def test_a_table_of_listed_lags_equals_the_series(series, has_names, has_driver):
    X = series[0] if has_driver else None
    y = lfilter([1], [1, 0, -0.6], series[1])
    if has_names:
        X, y = X if X is None else pd.DataFrame(X, columns=["x"]), pd.Series(y)
    table, target = make_lagged(X, y, [2, 3, 12])
    model = DrivenARRegressor([2, 12], M_mean=0).fit(table, target)
    expected = DrivenARRegressor([2, 12], M_mean=0, clip=None).fit(X, y)
    assert_allclose(model.predict(table), expected.predict(X, y)[12:], atol=1e-8)
    for automatic in (DrivenARRegressor(), AutoDrivenAR(), AutoDrivenAR(criterion="bic")):
        lags = automatic.fit(table, target).lags_.tolist()
        assert lags and set(lags) <= {2, 3, 12}
    with pytest.raises(ValueError, match=r"reads lag 1 .*\[2, 3, 12\]"):
        DrivenARRegressor(2).fit(table, target)


def test_regressors_without_a_driver(series, rng):
    X = pd.DataFrame({"offer": rng.integers(2, size=600)})
    y = pd.Series(series[1]) + 2 * X.offer
    table, target = make_lagged(X, y, 2, n_exog=1)
    model = DrivenARRegressor(2, n_exog=1).fit(table, target)
    dense = LinearRegression().fit(table, target)
    assert_allclose(model.predict(table), dense.predict(table))
    row = pd.DataFrame([[1, y[599], y[598]]], columns=table.columns)
    assert_allclose(model.forecast(row[["offer"]], history=(X, y)).mean, dense.predict(row))


@pytest.mark.parametrize("max_lag", [1, 3])
@pytest.mark.parametrize("rows", ["in order", "unnamed", "shuffled"])
def test_a_transformed_target_is_refused(series, max_lag, rows, rng):
    X, y = pd.DataFrame(series[0], columns=["x"]), pd.Series(np.exp(series[1]), name="sales")
    table, target = make_lagged(X, y, max_lag)
    order = rng.permutation(len(target)) if rows == "shuffled" else slice(None)
    table = table.to_numpy() if rows == "unnamed" else table.iloc[order]
    model = TransformedTargetRegressor(DrivenARRegressor(1), func=np.log, inverse_func=np.exp)
    with pytest.raises(ValueError, match="y was transformed"):
        model.fit(table, target.iloc[order])


def test_a_rescaled_target_gets_the_right_answer(named):
    model = TransformedTargetRegressor(DrivenARRegressor(2), transformer=StandardScaler())
    expected = DrivenARRegressor(2).fit(*named).predict(named[0])
    assert_allclose(model.fit(*named).predict(named[0]), expected)


def test_lags_of_another_variable_are_not_taken_for_the_signal(rng):
    y = pd.Series(lfilter([1], [1, -0.9], rng.normal(size=500)), name="load")
    X = pd.DataFrame({"temp_lag1": rng.normal(size=500)})
    with pytest.raises(ValueError, match="temp_lag… are not past values of y.*n_drivers='all'"):
        DrivenARRegressor(1).fit(X, y)
    assert DrivenARRegressor(1, n_drivers="all").fit(X, y).layout_ == "series"


def test_the_signal_is_found_among_several_stems(named, rng):
    table, target = (
        named[0].assign(wind_lag1=rng.normal(size=598), wind_lag2=0.0, wind_lag3=0.0),
        named[1],
    )
    table[["wind_lag2", "wind_lag3"]] = rng.normal(size=(598, 2))
    model = DrivenARRegressor(2).fit(table, target.to_numpy())
    assert len(model.exog_coef_) == 3
    assert_allclose(model.ar_coef_, DrivenARRegressor(2).fit(*named).ar_coef_, atol=0.05)


@pytest.mark.parametrize("change", [np.asarray, scale])
def test_real_unnamed_drivers_are_read_as_a_series(change):
    names = ["realgdp", "cpi", "infl", "unemp"]
    X, y = load_us_macro(return_X_y=True, signal="tbilrate", drivers=names)
    columns = np.column_stack([y, X])
    is_table = [
        read_training(change(columns[:, drivers]), columns[:, signal], None, "auto", 0).table
        is not None
        for signal, *drivers in permutations(range(5), 4)
    ]
    assert np.mean(is_table) <= 0.07


@pytest.mark.parametrize("n_drivers", [0, 1, 2, 3])
def test_a_shuffled_unnamed_table_shows_its_number_of_drivers(n_drivers):
    names = ["wind", "precipitation", "temp_min"]
    X, y = load_seattle(return_X_y=True, signal="temp_max", drivers=names)
    table, target = make_lagged(X[:, :n_drivers] if n_drivers else None, y, 5)
    order = np.random.default_rng(0).permutation(len(target))
    model = DrivenARRegressor(2).fit(table[order], target[order])
    assert (model.layout_, model.n_drivers_) == ("table", n_drivers)


def test_noise_that_passes_for_a_table_keeps_the_lags_that_it_has(rng):
    with pytest.warns(UserWarning, match="1 lag.*reads lag 10.*n_drivers='all'"):
        model = DrivenARRegressor(10).fit(rng.normal(size=(200, 3)), rng.normal(size=200))
    assert model.p_ == 1
