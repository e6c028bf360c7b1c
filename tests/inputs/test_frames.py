import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skdrivenar import DrivenARRegressor, datasets, make_lagged


@pytest.fixture
def counts(rng):
    """Small whole numbers, which every number type holds exactly, with a gap in each."""
    x, y = rng.integers(0, 100, (2, 80)).astype(float)
    x[7], y[20] = np.nan, np.nan
    return x, y


def objects(values, kind, missing):
    return [missing if np.isnan(v) else kind(int(v)) for v in values]


COLUMNS = {
    "float16": lambda v: v.astype(np.float16),
    "longdouble": lambda v: v.astype(np.longdouble),
    "big-endian": lambda v: v.astype(">f8"),
    "strided": lambda v: v.repeat(2)[::-1].copy()[::-2],
    "masked": lambda v: np.ma.array(np.nan_to_num(v).astype(np.uint8), mask=np.isnan(v)),
    "objects": lambda v: np.array(objects(v, Decimal, None)),
    "pandas Int64": lambda v: pd.Series(objects(v, int, pd.NA), dtype="Int64"),
    "pandas Float32": lambda v: pd.Series(objects(v, float, pd.NA), dtype="Float32"),
    "pandas Arrow": lambda v: pd.Series(objects(v, int, None), dtype="int16[pyarrow]"),
    "pandas objects": lambda v: pd.Series(objects(v, int, pd.NA), dtype=object),
    "pandas categories": lambda v: pd.Series(v).astype("category"),
    "pandas sparse": lambda v: pd.Series(v).astype("Sparse[float]"),
    "polars UInt8": lambda v: pl.Series(objects(v, int, None), dtype=pl.UInt8),
    "polars Decimal": lambda v: pl.Series(objects(v, Decimal, None)),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_containers_with_gaps_equal_float64(counts, kind):
    x, y = (COLUMNS[kind](values) for values in counts)
    X = x[:, None] if isinstance(x, np.ndarray) else x.rename("x").to_frame()
    clean = counts[0][:, None], counts[1]
    model, expected = DrivenARRegressor(2).fit(X, y), DrivenARRegressor(2).fit(*clean)
    for method in ("log_density", "score", "exact_log_likelihood", "residuals"):
        assert_allclose(getattr(model, method)(X, y), getattr(expected, method)(*clean), 1e-12)
    table = np.asarray(make_lagged(X, y, 2)[0])
    if kind == "pandas categories":  # which a table carries, and does not lag
        lags, _, rows = make_lagged(None, clean[1], 2, return_index=True)
        assert_array_equal(table, np.column_stack([clean[0][rows], lags]))
    else:
        assert_array_equal(table, make_lagged(*clean, 2)[0])


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.uint64, bool])
def test_whole_numbers_do_not_wrap_around(rng, dtype):
    X, y = rng.integers(0, 2 if dtype is bool else 120, (2, 200))
    X, model = X[:, None], DrivenARRegressor(1, variance_memory=2)
    expected = model.fit(X * 1.0, y * 1.0).log_density(X, y * 1.0)
    X, y = X.astype(dtype), y.astype(dtype)
    assert_allclose(model.fit(X, y).log_density(X, y), expected)
    assert_allclose(model.fit(X.tolist(), tuple(y)).log_density(X, y), expected)


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (np.ones(4), ValueError, r"reshape\(-1, 1\)"),
        (np.ones((4, 1)) * 1j, ValueError, "real and imaginary"),
        (np.array([["1.5"]] * 4), ValueError, r"astype\(float\)"),
        (np.arange(4).astype("datetime64[D]")[:, None], ValueError, "dates"),
        (np.zeros((4, 1), dtype=[("a", float)]), ValueError, "structured"),
        ([[1], [2], [3, 4], [5]], ValueError, "rectangular"),
        (sparse.csr_matrix(np.ones((4, 1))), TypeError, "toarray"),
        (pl.LazyFrame({"a": range(4)}), TypeError, "collect"),
        (pd.DataFrame({"a": 1.0, "day": pd.date_range("2020", periods=4)}), ValueError, "'day'"),
        (pl.DataFrame({"a": range(4), "city": list("abcd")}), ValueError, "'city'.*text"),
        (pd.DataFrame({"z": np.ones(4) * 1j}), ValueError, "Complex"),
    ],
)
def test_what_is_no_number_is_named(X, error, message):
    with pytest.raises(error, match=message):
        DrivenARRegressor(1).fit(X, np.arange(4.0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("temp;y\n1,5;1\n2,5;2\n", "'temp'.*decimal=','"),
        ("temp;y\n1.5;1\n-;2\n", "'temp'.*'-'.*na_values"),
        ("Weather;\ntemp;y\n1.5;1\n", "'Weather'.*skiprows"),
    ],
)
def test_files_as_people_save_them(text, message):
    frame = pd.read_csv(io.StringIO(text), sep=";")
    with pytest.raises(ValueError, match=message):
        DrivenARRegressor(1).fit(frame.iloc[:, :1], frame.iloc[:, 1])


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_comes_back_as_it_came(series, make):
    frame = make({"temp": series[0][:, 0], "demand": series[1]})
    X = frame[["temp"]] if make is pd.DataFrame else frame.select(["temp"])
    table, target = make_lagged(X, frame["demand"], 1)
    assert type(table) is type(frame) and type(target) is type(frame["demand"])
    model = DrivenARRegressor(1).fit(table, target)
    assert list(model.feature_names_in_[:2]) == ["temp", "temp_lag1"]
    assert_allclose(model.ar_coef_, DrivenARRegressor(1).fit(*series).ar_coef_)


def test_columns_are_matched_by_name(rng):
    X, y = pd.DataFrame(rng.normal(size=(50, 2)), columns=["a", "b"]), rng.normal(size=50)
    model = DrivenARRegressor(1).fit(X, y)
    with pytest.raises(ValueError, match="feature names.*should match"):
        model.predict(X[["b", "a"]])
    assert_array_equal(model.forecast(X[["b", "a"]]).mean, model.forecast(X).mean)
    assert not hasattr(model.fit(X[["a"]].to_numpy(), y), "feature_names_in_")


def test_indexes_must_agree(series):
    X, y = pd.DataFrame(series[0]), pd.Series(series[1])
    for call in (DrivenARRegressor().fit, lambda X, y: make_lagged(X, y, 1)):
        with pytest.raises(ValueError, match="indexes of X and y disagree, first in row 0"):
            call(X, y[::-1])


@pytest.mark.parametrize(
    ("load", "n", "credit"),
    [
        (datasets.load_seattle, 1461, "NOAA"),
        (datasets.load_jfk, 8730, "Mesonet"),
        (datasets.load_us_macro, 203, "FRED"),
    ],
)
def test_datasets(load, n, credit):
    plain, (X, y) = load(), load(as_frame=True, return_X_y=True)
    assert plain.data.shape == (n, 1) and credit in plain.DESCR and X.index.freq is not None
    assert [*X, y.name] == [*plain.feature_names, plain.target_name]
    assert_array_equal(y, plain.target)
    with pytest.raises(ValueError, match="must be one of"):
        load(signal="nothing")
