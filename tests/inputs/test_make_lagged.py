"""Lag tables, against pandas' shift."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from skdrivenar import make_lagged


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
        ({"max_lag": []}, "empty list"),
        ({"max_lag": [1, 0]}, "Each lag in max_lag"),
        ({"max_lag": 4}, "No complete row"),
        ({"max_lag": 1, "n_exog": 1}, "no driver"),
        ({"max_lag": 1, "groups": [1, 1]}, "groups has 2"),
        ({"max_lag": 1, "groups": [1, 1, np.nan, 1]}, "missing in row 2"),
    ],
)
def test_bad_tables(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_lagged(np.zeros(4), np.ones(4), **keywords)


@pytest.mark.parametrize(
    "make_column",
    [np.asarray, lambda y: pd.Series(y, name="sales"), lambda y: pl.Series("sales", y)],
)
def test_listed_lags_of_a_series_alone(make_column, rng):
    y = pd.Series(rng.normal(size=60))
    table, target = make_lagged(None, make_column(y.to_numpy()), [52, 1, 2])
    assert_array_equal(np.asarray(table).T, [y.shift(lag)[52:] for lag in (1, 2, 52)])
    assert_array_equal(target, y[52:])
    if make_column is not np.asarray:
        assert list(table.columns) == ["sales_lag1", "sales_lag2", "sales_lag52"]


def test_a_lag_counts_dates_and_only_rows_that_lack_one_are_dropped():
    days = pd.date_range("2020-01-01", periods=120)
    y = pd.Series(np.arange(120.0), days, name="rides")[days.day <= 20]
    table, target = make_lagged(None, y, [1, 14])
    whole = y.asfreq("D")
    expected = pd.concat([whole, whole.shift(1), whole.shift(14)], axis=1).dropna()
    assert table.index.equals(expected.index)
    assert_array_equal(np.column_stack([target, table]), expected)


@pytest.mark.parametrize(
    "kind", [pd.DataFrame, pl.DataFrame, lambda keys: np.array([*keys.values()]).T]
)
def test_groups_of_several_columns(kind, rng):
    keys = {"shop": ["a", "b"] * 20, "product": [1, 1, 2, 2] * 10}
    data = pd.DataFrame(keys).assign(units=rng.normal(size=40))
    table, _ = make_lagged(None, data.units, 2, groups=kind(keys))
    assert_array_equal(table.units_lag2, data.groupby([*keys]).units.shift(2).dropna())


def test_each_group_has_its_own_absent_dates():
    days = pd.date_range("2020-01-01", periods=10)
    y = pd.Series(np.r_[0:10, 100:103, 104:110].astype(float), days.append(days.delete(3)))
    table, target = make_lagged(None, y, 1, groups=y >= 100)
    assert_array_equal(target - table.y_lag1, np.ones(16))


@pytest.mark.parametrize("library", [pd, pl])
def test_categories_and_text_are_carried_as_they_are(library, rng):
    shifts, notes = rng.choice(["day", "night"], 30).tolist(), ["fair", None, "strike"] * 10
    X = library.DataFrame(
        {"note": notes, "temp": rng.normal(size=30), "shift": shifts, "hour": range(30)}
    )
    X = X.astype({"shift": "category"}) if library is pd else X.cast({"shift": pl.Categorical})
    table, _ = make_lagged(X, rng.normal(size=30), 1, n_exog=2)
    assert list(table.columns) == ["temp", "note", "shift", "hour", "temp_lag1", "y_lag1"]
    assert table["shift"].dtype == X["shift"].dtype
    assert table["shift"].to_list() == shifts[1:]
    assert table["note"].to_list()[1::3] == ["strike"] * 10
    assert_array_equal(table["temp_lag1"], X["temp"][:-1])
