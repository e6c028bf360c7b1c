"""Integer times that end in zeros, and the limits on categories."""

import numpy as np
import pandas as pd
import pytest

from skdrivenar._inputs.columns import Columns
from skdrivenar._inputs.time.dates import filled

HOURS = pd.date_range("2024-01-30", periods=100, freq="h")


@pytest.mark.parametrize("step", [300, 3_600, 86_400, 3_600_000])
def test_a_gap_in_unix_times_is_a_gap(step):
    times = 473_352 * max(step, 3_600) + step * np.arange(100)
    whole, places = filled(pd.Index(np.delete(times, [40, 41]), name="time"), None, 1000)
    assert whole.tolist() == times.tolist()
    assert places[39:41].tolist() == [39, 42]


@pytest.mark.parametrize("spelling", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_the_jumps_of_spelled_hours_are_no_gaps(spelling):
    spelled = HOURS[:48].strftime(spelling).astype("int64").rename("time")
    assert filled(spelled, None, 1000) is None


@pytest.mark.parametrize("counts", [[251], [3000], [240, 250, 240, 240, 240]])
def test_one_message_gives_both_limits_on_categories(counts):
    rows = np.arange(6000)
    X = pd.DataFrame({f"c{n}_{i}": pd.Categorical(rows % n) for i, n in enumerate(counts)})
    with pytest.raises(ValueError, match=f"'c{max(counts)}_.*250 in a column, and 1,000 in all"):
        Columns.with_categories(X)
