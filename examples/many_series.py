"""
Many series from a CSV file
===========================

From a CSV of several series to a backtest table, a plot and a CSV of forecasts::

    python many_series.py [FILE]

FILE has the columns series, date and value. Without it, Seattle's weekly weather is written to
weather.csv and used. It needs pandas. The results go to many_series.png and forecasts.csv.
"""

import sys

import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenForecaster, ManySeries, backtest
from skdrivenar.datasets import load_seattle
from skdrivenar.plotting import BacktestDisplay

path = sys.argv[1] if __name__ == "__main__" and sys.argv[1:] else "weather.csv"
if path == "weather.csv":
    weekly = (
        load_seattle(as_frame=True).frame.resample("W").mean()[1:-1].round(2).rename_axis("date")
    )
    weekly.reset_index().melt("date", var_name="series").to_csv(path, index=False)

# For a file from a European spreadsheet, add sep=";", decimal="," and parse its dates.
data = pd.read_csv(path).dropna(how="all")
if "value" not in data:
    sys.exit(f"{path} has the columns {list(data)}, and no 'value'. Read it with another sep=.")
X, y = data.drop(columns="value"), data["value"]
model = ManySeries(DrivenForecaster(), by="series", time="date")

result = backtest(model, X, y, cv=TimeSeriesSplit(6, test_size=8), coverage=0.9)
print(result.metrics(by="series").round(2))
BacktestDisplay.from_backtest(result, metric="mase").figure_.savefig("many_series.png")

forecasts = model.fit(X, y).forecast(horizon=8).to_frame(coverage=0.9, quantiles=[0.5])
forecasts.to_csv("forecasts.csv", index=False)
print(f"\n{forecasts.groupby('series').head(1).set_index(['series', 'date']).round(1)}")
