"""Columns of text: which values are one category, and which columns are refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from skdrivenar import DrivenARRegressor, DrivenForecaster, ManySeries
from skdrivenar._inputs.columns import Columns


def quick():
    return DrivenForecaster(members="regression")


def test_spaces_and_capitals_do_not_change_a_forecast(rng):
    clean = pd.DataFrame({"weather": ["sun", "rain", "rain"] * 14})
    y = 100 + 10 * (clean["weather"] == "sun") + rng.normal(size=42)
    messy = clean.copy()
    messy.iloc[[1, 3], 0] = [" rain ", "Sun"]
    expected = quick().fit(clean, y).forecast(clean[:3].to_numpy()).mean
    found = quick().fit(messy, y).forecast([["SUN"], ["rain\t"], ["Rain"]]).mean
    assert_array_equal(found, expected)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_a_category_goes_by_its_commonest_spelling(make):
    X = make({"town": ["New York", "new  york", "New York", "Besançon", "Besanc\u0327on "]})
    columns = Columns.with_categories(X)
    assert len(columns.categories[0]) == 2 and "New York" in columns.categories[0]
    assert_array_equal(columns.read(X, "X"), [[0, 1]] * 3 + [[1, 0]] * 2)


def test_a_space_between_digits_tells_categories_apart():
    X = pd.DataFrame({"lot": ["A 1 12", "A 11 2"] * 3})
    assert Columns.with_categories(X).categories == (("A 1 12", "A 11 2"),)


def test_series_share_a_category_however_each_spells_it():
    parts = [pd.DataFrame({"day": days}) for days in (["Open", "Shut"], ["open", "half"])]
    merged = Columns.merged([Columns.with_categories(part) for part in parts])
    assert [name.lower() for name in sorted(merged.categories[0])] == ["open", "shut", "half"]
    assert_array_equal(merged.read(parts[0], "X")[0], merged.read(parts[1], "X")[0])


def test_a_model_stored_with_two_spellings_keeps_both():
    columns = Columns(1, ["weather"], (("Sun", "sun"),))
    assert_array_equal(columns.read(pd.DataFrame({"weather": ["Sun", "sun"]}), "X"), np.eye(2))


def test_an_unknown_category_is_named():
    columns = Columns.with_categories(pd.DataFrame({"weather": ["sun", "rain"]}))
    with pytest.raises(ValueError, match="'weather' has the category 'snow'"):
        columns.read(pd.DataFrame({"weather": ["snow"]}), "X")


@pytest.mark.parametrize("model", [quick(), DrivenARRegressor(1)], ids=type)
@pytest.mark.parametrize("form", ["${}.50", "{},50 €", "£1,00{}", "{}%"])
def test_amounts_name_the_column_and_the_cause(model, form, rng):
    X = pd.DataFrame({"price": [form.format(row % 3) for row in range(42)]})
    with pytest.raises(ValueError, match=r"'price'.*currency or per cent sign"):
        model.fit(X, rng.normal(size=42))


def test_amounts_may_be_declared_as_categories():
    X = pd.DataFrame({"off": ["10%", "20%"] * 3}).astype("category")
    assert Columns.with_categories(X).categories == (("10%", "20%"),)


def test_thousands_of_categories_are_refused_by_name(rng):
    X = pd.DataFrame({"code": [f"v{row % 3000}" for row in range(6000)]})
    y = rng.normal(size=6000)
    with pytest.raises(ValueError, match="'code' has 3,000 categories"):
        quick().fit(X, y)
    with pytest.raises(ValueError, match="'code' has 3,000 categories"):
        ManySeries(quick(), by="shop").fit(X.assign(shop="a"), y)
