"""Labels that are skipped, repeated or out of order are named, with a remedy that works."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from time_indexes import CALENDARS, GRIDS, MILLIS, dated, span, undeclared

from skdrivenar import DrivenARRegressor, make_lagged
from skdrivenar._inputs.frames import dates_of
from skdrivenar._inputs.time.dates import check_regular, shows_time


@pytest.mark.parametrize("name", CALENDARS)
@pytest.mark.parametrize(
    ("rows", "row", "message"),
    [
        ([*range(46), *range(47, 60)], 46, "asfreq"),
        ([0, *range(2, 60)], 1, "asfreq"),
        ([*range(46), *range(45, 60)], 46, "repeated"),
        ([*range(46), 47, 46, *range(48, 60)], 46, "sort_index"),
        (list(range(59, -1, -1)), 1, "sort_index"),
    ],
)
def test_irregular_dates_are_named(series, name, rows, row, message):
    index = CALENDARS[name][rows]
    X, y = dated(series, index if name == "periods" else undeclared(index))
    with pytest.raises(ValueError, match=f"in row {row},.*{message}") as caught:
        DrivenARRegressor(1).fit(X, y)
    assert str(index[row]) in str(caught.value)
    if message == "asfreq":  # a table loses only the first row, and the row after the hole
        assert list(make_lagged(X, y, 1)[0].index) == list(index.delete([0, row]))
    else:
        with pytest.raises(ValueError, match=f"in row {row},.*{message}"):
            make_lagged(X, y, 1)


def test_dates_as_objects_or_text_are_checked_too(series):
    skipping = CALENDARS["days"].delete(5)
    with_total = [*CALENDARS["days"][:5].astype(str), "Total"]
    for index in (skipping.date, skipping.astype(str), with_total):
        with pytest.raises(ValueError, match="row 5"):
            DrivenARRegressor(1).fit(*dated(series, pd.Index(index)))


@pytest.mark.parametrize("name", GRIDS)
def test_holes_and_disorder_are_refused_on_every_grid(name):
    index = GRIDS[name][0]
    with pytest.raises(ValueError, match="in row 45,.*rows of NaN"):
        check_regular(index.delete(45))
    with pytest.raises(ValueError, match="sort_index"):
        check_regular(index[::-1])


@pytest.mark.parametrize("name", GRIDS)
def test_the_remedy_for_holes_works(name):
    data = pd.Series(np.arange(60.0), GRIDS[name][0]).iloc[np.delete(np.arange(60), [7, 45, 46])]
    data.index = dates_of(data)
    with pytest.raises(ValueError, match="rows of NaN") as caught:
        check_regular(data.index)
    filled = eval(re.search("`(.*)`", str(caught.value))[1], {"data": data, "pd": pd})
    check_regular(filled.index)
    assert_array_equal(filled, np.where(np.isin(range(60), data), range(60), np.nan))


def test_a_shift_that_no_clock_change_explains_is_refused():
    shifted = span("2021-07-01", "D").tz_localize("UTC") + pd.to_timedelta([0] * 9 + [1] * 51, "h")
    with pytest.raises(ValueError, match="in row 9,.*resample"):
        check_regular(shifted)
    repeated_hour = MILLIS.tz_localize(None).duplicated().argmax()
    with pytest.raises(ValueError, match="rows of NaN"):
        check_regular(MILLIS.delete(repeated_hour))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (range(2020, 1960, -1), "out of order.*sort_index"),
        (np.arange(2020.0, 1960, -1), "out of order.*sort_index"),
        ([*range(30), *range(31, 61)], "29 is followed by 31.*reindex"),
        ([*range(30), *range(30)], "repeated.*reset_index"),
    ],
)
def test_irregular_integers_warn_and_are_read_in_row_order(series, labels, message):
    X, y = dated(series, pd.Index(labels))
    with pytest.warns(UserWarning, match=message):
        model = DrivenARRegressor(1).fit(X, y)
    assert_array_equal(model.ar_coef_, DrivenARRegressor(1).fit(X.values, y.values).ar_coef_)
    assert not shows_time(X.index)
