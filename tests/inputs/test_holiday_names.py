"""Holidays keep their effects under the names that calendars give them."""

import datetime

import numpy as np
import pandas as pd
import pytest

from skdrivenar import DrivenForecaster
from skdrivenar._forecasting.holidays import Holidays

DAYS = pd.date_range("2023-01-01", "2026-03-19")
SPAN = DAYS[[0, -1]].to_numpy()
FEASTS = pd.to_datetime(["2023-04-21", "2024-04-10", "2025-03-30"])
KNOWN = dict.fromkeys(FEASTS, "Feast") | {
    pd.Timestamp(f"{year}-{day}"): name
    for year in range(2023, 2027)
    for day, name in [("01-01", "New Year"), ("08-14", "Flag Day"), ("12-02", "Union Day")]
}


@pytest.mark.parametrize("name", ["Feast (estimated)", "Feast; Flag Day", "Flag Day; feast "])
def test_a_feast_keeps_its_effect(name, rng):
    effect = 100 * DAYS.isin(FEASTS) - 20 * DAYS.isin(list(KNOWN))
    y = pd.Series(100 + effect + rng.normal(size=len(DAYS)), DAYS)
    holidays = KNOWN | {pd.Timestamp("2026-03-20"): name}
    model = DrivenForecaster(members="regression", holidays=holidays).fit(None, y)
    assert model.forecast(horizon=1).mean[0] == pytest.approx(180, abs=15)


def test_an_observed_day_stays_apart_from_its_holiday():
    given = {
        "2024-04-10": "Feast",
        "2024-04-11": "Feast (observed)",
        "2025-03-31": "Feast (observed, estimated)",
    }
    assert Holidays.of(given, SPAN).names == ("Feast", "Feast (observed)")


def test_joined_names_survive_as_built_in_values():
    holidays = Holidays.of(KNOWN | {"2026-03-20": "Feast; Flag Day"}, SPAN)
    plain = holidays.to_dict()
    assert plain[datetime.date(2026, 3, 20)] == "Feast; Flag Day"
    assert np.array_equal(Holidays.of(plain, SPAN).codes, holidays.codes)


@pytest.mark.parametrize("language", ["en_US", "ar"])
def test_the_holidays_package_has_no_new_names_for_estimated_dates(language):
    package = pytest.importorskip("holidays")
    calendar = package.country_holidays("EG", years=2040, language=language)
    names = Holidays.of(calendar, SPAN).names
    note = calendar.tr(calendar.estimated_label).replace("%s", "").strip(" ()")
    assert any(note in name for name in calendar.values())
    assert not any(note in name for name in names)


def test_a_shared_day_goes_to_the_holiday_that_matters_most(rng):
    new_years = (DAYS.month == 1) & (DAYS.day == 1)
    y = pd.Series(100 - 70 * new_years + rng.normal(size=len(DAYS)), DAYS)
    holidays = KNOWN | {pd.Timestamp("2026-01-01"): "Feast; New Year"}
    model = DrivenForecaster(members="regression", holidays=holidays).fit(None, y[:"2025-12-31"])
    assert model.forecast(horizon=1).mean[0] == pytest.approx(30, abs=15)
