"""Calendars stored without a grid get one when they are opened."""

import pandas as pd
import pytest
from time_indexes import CALENDARS, local, monthly, span

from skdrivenar._inputs.time.calendars import Calendar
from skdrivenar._inputs.time.grids import Grid, Offset, Steady, Weekly
from skdrivenar._storage.migrations.records import TAG
from skdrivenar._storage.migrations.version_3.time import migrate

RULES = {"steady_grid": Steady, "offset_grid": Offset, "weekly_grid": Weekly}
FREQUENCIES = [
    "D",
    "2D",
    "h",
    "90min",
    "4ms",
    "B",
    "bh",
    "W-WED",
    "2W-SUN",
    "WOM-3FRI",
    "LWOM-MON",
    "SMS-16",
    "SME-15",
    "MS",
    "ME",
    "BMS",
    "BME",
    "QS-FEB",
    "QE-DEC",
    "BQS-JAN",
    "BQE-NOV",
    "YS-JUL",
    "YE-DEC",
    "BYS-JAN",
    "BYE-MAR",
    "RE-N-DEC-SAT",
    "REQ-L-JAN-MON-1",
]
UNNAMED = {
    "mid-months": monthly(15),
    "quarters from the 15th": monthly(15, 3),
    "three days a week": span("2021-01-04", pd.offsets.CDay(weekmask="Mon Wed Fri")),
    "local days": local("2021-02-01", "D", "Europe/Paris"),
    "hours": span("2021-01-01", "h"),
}


def opened(ticks, zone=None, period=None, frequency=None):
    fields = {"ticks": ticks, "zone": zone, "period": period, "frequency": frequency}
    grid = migrate({"calendar": {TAG: "calendar", **fields}})["calendar"]["grid"]
    rule = dict(grid["rule"])
    return Calendar(**fields, grid=Grid(RULES[rule.pop(TAG)](**rule), grid["clock"]))


@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_a_named_frequency_continues_as_in_pandas(frequency):
    last_mondays = pd.offsets.LastWeekOfMonth(weekday=0)  # pandas 2.2 cannot read their name
    index = span("2001-01-01", last_mondays if frequency == "LWOM-MON" else frequency)
    calendar = opened(index[:50].to_numpy(), frequency=frequency)
    assert list(calendar.following(10)) == list(index[50:])


@pytest.mark.parametrize("name", UNNAMED)
def test_labels_alone_continue(name):
    index = UNNAMED[name]
    zone = None if index.tz is None else str(index.tz)
    assert list(opened(index[:50].to_numpy("M8[ns]"), zone).following(10)) == list(index[50:])


def test_periods_continue():
    periods = CALENDARS["periods"]
    assert opened(periods[:50].asi8, period="Q-DEC").following(10).equals(periods[50:])
