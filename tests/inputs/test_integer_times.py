"""Which skipped integers are absent times."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skdrivenar import DrivenForecaster, ManySeries
from skdrivenar._inputs.time.dates import filled

MOST_ROWS = 10_000


def test_skipped_integers_are_missing_rows(rng):
    y = pd.Series(20 + 8 * np.sin(2 * np.pi * np.arange(140) / 7) + rng.normal(size=140))
    seen = y.drop([5, 40, 41, 99, 130])
    model = DrivenForecaster(members="regression")
    expected = model.fit(None, seen.reindex(y.index)).forecast(horizon=7)
    with pytest.warns(UserWarning, match=r"5 date\(s\) are absent"):
        alone = model.fit(None, seen).forecast(horizon=7)
    X = pd.DataFrame({"shop": "a", "day": seen.index})
    with pytest.warns(UserWarning, match=r"5 date\(s\) are absent"):
        many = ManySeries(model, by="shop", time="day").fit(X, seen.to_numpy())
    for forecast in (alone, many.forecast(horizon=7)["a"]):
        assert list(forecast.index) == list(range(140, 147))
        assert_allclose(forecast.mean, expected.mean)


def test_the_step_may_be_longer_than_one():
    labels, places = filled(pd.Index([1900, 1910, 1930, 1940], name="year"), None, MOST_ROWS)
    assert_array_equal(labels, [1900, 1910, 1920, 1930, 1940])
    assert_array_equal(places, [0, 1, 3, 4])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([202311, 202312, 202401, 202402], name="month"),
        pd.Index([20233, 20234, 20241, 20242], name="quarter"),
        pd.Index([17, 1203, 5410, 9001], name="order"),
        pd.Index([0, 3, 4, 9, 13, 15]),
    ],
    ids=["months", "quarters", "identifiers", "picked rows"],
)
def test_other_integers_skip_no_time(index):
    assert filled(index, None, MOST_ROWS) is None
