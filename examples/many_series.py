"""
An analyst's whole job
======================

From a CSV of daily sales to forecasts, their total and a comparison with last year's method::

    python many_series.py [FILE]

FILE has the columns series, date and value, and any others, such as promotion and holiday. Rows
after the last value are the plan to forecast. Without FILE, simulated sales with absent days and a
new item are written to sales.csv and used. It needs pandas. The results go to forecasts.csv and
many_series.png.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenForecaster, ManySeries, backtest
from skdrivenar.plotting import ForecastDisplay


def simulated_sales():
    rng, days = np.random.default_rng(0), pd.date_range("2023-11-01", "2025-01-05", name="date")
    holiday = days.strftime("%m-%d").map({"12-25": "Christmas", "01-01": "New Year"}.get)
    usual = np.array([1, 0.9, 0.9, 1, 1.2, 1.6, 0.7])[days.day_of_week] * np.where(
        holiday.isna(), 1, 0.3
    )
    footfall, frames = rng.lognormal(0, 0.08, len(days)), {}
    for name, size, age in [
        ("bread", 200, 999),
        ("cheese", 80, 999),
        ("milk", 300, 999),
        ("oat milk", 90, 70),
    ]:
        promotion = (rng.random(len(days)) < 0.1).astype(int)
        value = pd.Series(rng.poisson(size * usual * footfall * (1 + 0.7 * promotion)), days)
        frames[name] = pd.DataFrame(
            {"promotion": promotion, "holiday": holiday, "value": value[:-14].astype("Int64")}, days
        )[-age:]
    return pd.concat(frames, names=["series"]).drop(days[[40, 41, 300]], level="date")


path = sys.argv[1] if __name__ == "__main__" and sys.argv[1:] else None
if path is None:
    simulated_sales().to_csv(path := "sales.csv")

# For a file from a European spreadsheet, add sep=";" and decimal=",".
data = (
    pd.read_csv(path)
    .dropna(how="all")
    .dropna(how="all", axis=1)
    .rename(columns=lambda name: name.strip().lower())
)
if not {"series", "date", "value"} <= set(data):
    sys.exit(
        f"{path} needs the columns series, date and value, and has {list(data)}. If those look "
        "glued together, read it with sep=; if they are a title, with skiprows=."
    )
model = ManySeries(DrivenForecaster(), by="series", time="date")
last = data["value"].notna()[::-1].groupby(data["series"], dropna=False).cummax()[::-1]
past, plan = data[last], data[~last].drop(columns="value")
X, y = past.drop(columns="value"), past["value"]

# One warning counts the absent days. Here they are lost records, and so rightly missing.
forecasts = model.fit(X, y).forecast(plan) if len(plan) else model.fit(X, y).forecast(horizon=14)
forecasts.to_frame(coverage=0.9, quantiles=[0.5]).to_csv("forecasts.csv", index=False)
total = forecasts.sum()
print(f"All series together, with 90% intervals\n{total.to_frame(0.9).head().round()}")

# Last year's method: the same weekday a year before or, for a new item, two weeks before.
dates = pd.to_datetime(X["date"], format="mixed")
known = y.set_axis([X["series"], dates])
year, fortnight = (
    known.reindex([X["series"], dates - pd.Timedelta(days=n)]).to_numpy() for n in (364, 14)
)
cv = TimeSeriesSplit(2, test_size=14)
result = backtest(
    model,
    X,
    y,
    cv=cv,
    coverage=0.9,
    refit=False,
    baseline=np.where(np.isnan(year), fortnight, year),
)
scores = result.metrics()[["wape", "bias", "mase", "coverage"]]
print(f"\nTwo fortnights, in hindsight\n{scores.round(2)}")

figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 4), width_ratios=[2, 1], layout="constrained"
)
ForecastDisplay.from_forecast(total, y.groupby(dates).sum()[-35:].rename("total"), ax=left)
result.metrics("series")["wape"].unstack().plot.barh(ax=right, xlabel="WAPE", ylabel="")
right.legend(loc="lower right")
figure.savefig("many_series.png")
