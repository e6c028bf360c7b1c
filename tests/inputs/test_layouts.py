from itertools import permutations

import dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler, minmax_scale

from skdrivenar import DrivenARMARegressor, DrivenARRegressor, log_density_scorer, make_lagged
from skdrivenar._inputs.training import read_training
from skdrivenar.datasets import load_jfk, load_seattle, load_us_macro


def test_columns_of_a_table():
    X = np.column_stack([np.arange(10, 15), np.arange(20, 25)])
    table, target, rows = make_lagged(X, np.arange(5), 2, n_exog=1, return_index=True)
    assert_array_equal(table[0], [12, 22, 11, 1, 10, 0])
    assert_array_equal([target, rows], [[2, 3, 4]] * 2)
    table, _ = make_lagged(X, np.arange(5), 2, n_exog=1, dropna=False)
    assert_array_equal(table[1], [11, 21, 10, 0, np.nan, np.nan])


def test_no_lag_crosses_groups_even_when_they_are_interleaved():
    table, target = make_lagged(np.zeros(6), [1, 10, 2, 20, 3, 30], 1, groups=[0, 1] * 3)
    assert_array_equal([table[:, 2], target], [[1, 10, 2, 20], [2, 20, 3, 30]])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_lag": 0}, "max_lag must be"),
        ({"max_lag": 4}, "No complete row"),
        ({"max_lag": 1, "n_exog": 1}, "no driver"),
        ({"max_lag": 1, "groups": [1, 1]}, "groups has 2"),
        ({"max_lag": 1, "groups": [1, 1, np.nan, 1]}, "missing in row 2"),
    ],
)
def test_bad_tables(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_lagged(np.zeros(4), np.ones(4), **keywords)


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


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("fault", ["2 drivers", "3 drivers", "1 appended", "2 appended", "log y"])
def test_columns_that_are_no_lags_warn(series, rng, fault, shuffle):
    X, y = make_lagged(*series, 2)
    noise = rng.normal(size=(len(y), 3))
    X = noise[:, : int(fault[0])] if "drivers" in fault else X
    X = np.column_stack([X, noise[:, : int(fault[0])]]) if "appended" in fault else X
    y = np.log(y + 20) if fault == "log y" else y
    order = rng.permutation(len(y)) if shuffle else np.arange(len(y))
    if "drivers" in fault and not shuffle:  # y's own past then shows that it is a series
        assert DrivenARRegressor(5).fit(X, y).n_drivers_ == X.shape[1]
        return
    with pytest.warns(UserWarning, match="n_drivers.*make_lagged"):
        model = DrivenARRegressor(5).fit(X[order], y[order])
    assert model.p_ == (X.shape[1] - 1) // 2


def test_names_settle_the_layout(rng):
    X = pd.DataFrame(rng.normal(size=(200, 3)), columns=["temp", "wind", "holiday"])
    y = pd.Series(rng.normal(size=200), name="demand")
    table, target = make_lagged(X, y, 1, n_exog=1)
    assert list(table) == [*X, "temp_lag1", "wind_lag1", "demand_lag1"]
    model = DrivenARRegressor(1, n_exog=1)
    expected = DrivenARRegressor(1, n_drivers=2, n_exog=1).fit(X.to_numpy(), y).ar_coef_
    assert_allclose(model.fit(X, y).ar_coef_, expected)
    assert_allclose(model.fit(table, target).ar_coef_, expected)
    with pytest.raises(ValueError, match="same n_exog"):
        DrivenARRegressor(1).fit(table, target)
    with pytest.raises(ValueError, match="order of make_lagged"):
        model.fit(table.iloc[:, ::-1], target)
    with pytest.warns(UserWarning, match="append nothing"):
        model.fit(table.assign(a=1.0, b=2.0, c=3.0), target)
    assert DrivenARRegressor(1).fit(table[["temp", "temp_lag1"]], target).ar_coef_.shape == (1, 3)


@pytest.fixture
def named(series):
    X, y = pd.DataFrame({"temp": 9 + 5 * series[0][:, 0]}), pd.Series(50 + series[1], name="load")
    return make_lagged(X, y, 2)


@pytest.mark.parametrize("scale", [np.asarray, StandardScaler().fit_transform, minmax_scale])
def test_unnamed_drivers_are_found_or_warn_and_are_never_taken_as_rescaled_lags(scale, rng):
    names = ["realgdp", "cpi", "infl", "unemp"]
    X, y = load_us_macro(return_X_y=True, signal="tbilrate", drivers=names)
    counts = rng.poisson([3, 3, 0.1, 0.1], (900, 4))
    rising = rng.poisson(20, (900, 4)).cumsum(axis=0)
    for columns in (np.column_stack([y, X[:, 1:]]), np.column_stack([y, X[:, :3]]), counts, rising):
        for signal, *drivers in list(permutations(range(4)))[::3]:
            found = read_training(scale(columns[:, drivers]), columns[:, signal], None, "auto", 0)
            assert found.rows.layout.units is None and not found.is_true
            assert found.rows.layout.n_drivers == 3 or "n_drivers" in found.notes[0]


@pytest.mark.parametrize("every", [10, 24])
def test_a_thinned_table_stays_in_the_units_of_y(every):
    X, y = load_jfk(return_X_y=True, signal="temp", drivers="humid")
    table, target = (part[9::every] for part in make_lagged(X, y, 3, dropna=False))
    frame = make_lagged(pd.DataFrame(X, columns=["humid"]), y, 3, dropna=False)[0][9::every]
    with pytest.warns(UserWarning, match="confirm.*n_drivers"):
        doubted = DrivenARRegressor(3, 0).fit(table, target)
    whole = ~np.isnan(table).any(axis=1) & ~np.isnan(target)
    by_hand = LinearRegression().fit(table[whole, 2::2], target[whole]).coef_
    declared = DrivenARRegressor(3, 0, n_drivers=1).fit(table, target)
    for model in (doubted, declared, DrivenARRegressor(3, 0).fit(frame, target)):
        assert_allclose(-model.ar_coef_[:, 0], by_hand)
        assert hasattr(model, "process_")
    for scaler in (StandardScaler(), MinMaxScaler()):
        with pytest.warns(UserWarning, match="mean or spread.*drop any scaler"):
            DrivenARRegressor(3, 0, n_drivers=1).fit(scaler.fit_transform(table), target)


def test_a_few_neighbours_confirm_a_small_sample(series, rng):
    X, y = make_lagged(*series, 2)
    rows = rng.permutation(len(y))[:50]
    found = read_training(X[rows], y[rows], None, "auto", 0)
    assert found.is_true and not found.notes and found.rows.layout.units is None


def test_shared_zeros_do_not_hide_a_scaler(rng):
    y = np.round(rng.exponential(9, 2000), 1) * (rng.random(2000) < 0.6)
    X, y = make_lagged(rng.normal(size=2000).round(2), y, 1)
    order = rng.permutation(len(y))
    found = read_training(X[order] / [1, 1, 70], y[order], None, "auto", 0)
    assert_allclose(found.rows.layout.units, [70, 0], atol=1e-9)


def test_the_units_of_a_long_shuffled_table_are_found(rng):
    X, y = make_lagged(rng.normal(size=400_000), rng.normal(size=400_000), 1)
    order = rng.permutation(len(y))
    found = read_training((X[order] - 3) / 7, y[order], None, "auto", 0)
    assert found.is_true and not found.notes
    assert_allclose(found.rows.layout.units, [7, 3])


def test_prefixed_names_are_read_as_the_table_they_are(named):
    table, target = named

    def fitted(*steps):
        columns = ColumnTransformer(list(steps), remainder="passthrough")
        pipeline = make_pipeline(columns.set_output(transform="pandas"), DrivenARRegressor(2))
        return pipeline.fit(table, target)

    expected = DrivenARRegressor(2).fit(table, target).predict(table)
    assert_allclose(fitted().predict(table), expected)
    assert_allclose(fitted(("keep", "passthrough", ["temp"])).predict(table), expected)
    with pytest.raises(ValueError, match="order of make_lagged"):
        fitted(("scale", StandardScaler(), ["load_lag1"]))
    with pytest.warns(UserWarning, match="not all in the same units"):
        fitted(("scale", StandardScaler(), ["temp"]))


@pytest.mark.parametrize("pattern", ["x{}", "{}", "column_{}", "remainder__x{}", "a__b__{}"])
def test_default_names_are_no_names(named, pattern):
    table, target = named
    numbered = table.set_axis([pattern.format(i) for i in range(5)], axis=1)
    expected = DrivenARRegressor(2).fit(table, target).ar_coef_
    assert_allclose(DrivenARRegressor(2).fit(numbered, target).ar_coef_, expected)


@pytest.mark.parametrize("change", ["none", "scaled", "shuffled"])
def test_named_drivers_that_are_lags_of_y_warn(named, change):
    table, target = named[0].set_axis(["x1", "x2", "x3", "x4", "x5"], axis=1), named[1]
    table = table / 3 - 1 if change == "scaled" else table
    if change == "shuffled":
        table = table.sample(frac=1, random_state=0)
        table, target = table.reset_index(drop=True), target[table.index].to_numpy()
    for model in (DrivenARRegressor(1, 0), DrivenARMARegressor(1, 0, 0)):
        with pytest.warns(UserWarning, match=r"\['x3', 'x5'\] are lags of y.*n_drivers"):
            model.fit(table, target)
        model.set_params(n_drivers="all").fit(table, target)


def test_one_delayed_copy_of_y_is_a_driver(named):
    X, y = named[0][["load_lag1"]], named[1]
    expected = DrivenARRegressor(1).fit(X.to_numpy(), y).ar_coef_
    assert_allclose(DrivenARRegressor(1).fit(X, y).ar_coef_, expected)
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
    # Each lag is centred on its own mean, which moves the driven terms a little.
    assert_allclose(model.predict(scaled), expected, atol=0.05)
    with pytest.raises(ValueError, match="scaled lag table"):
        model.forecast(series[0], history=series)
    assert not hasattr(model, "process_")
    with pytest.raises(ValueError, match="fit_intercept=False"):
        DrivenARRegressor(2, fit_intercept=False).fit(scaled, y)


@pytest.mark.filterwarnings("ignore:predict.X. sees no y")
def test_predict_without_y_continues_the_series(series):
    X, y = series
    model = DrivenARRegressor(2).fit(X[:500], y[:500])
    assert_array_equal(model.predict(X[500:]), model.forecast(X[500:]).mean)
    assert_array_equal(model.predict_interval(X[500:]), model.forecast(X[500:]).interval())
    assert_allclose(model.predict(X[500:])[0], model.predict(X, y)[500])
    with pytest.warns(UserWarning, match="training X.*pass y"):
        no_past = model.predict(X[:500])
    assert_allclose(no_past, model.predict(X[:500], np.full(500, np.nan)))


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
