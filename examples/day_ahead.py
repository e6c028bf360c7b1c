"""
A day-ahead forecast
====================

Tomorrow's hourly temperature at JFK: fit, explain, backtest, update and forecast.

The driver is humidity. Its future values count as known here; in use they would be a forecast
too, and the real errors larger. It needs pandas. The pictures go to day_ahead.png and
day_ahead_components.png.
"""

from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenForecaster, backtest
from skdrivenar.datasets import load_jfk
from skdrivenar.plotting import ComponentsDisplay, ForecastDisplay

X, y = load_jfk(return_X_y=True, as_frame=True, signal="temp", drivers="humid")
# In local time, the daily pattern follows the wall clock.
X, y = (data.tz_convert("America/New_York")["2013-05-01":"2013-10-15"] for data in (X, y))

model = DrivenForecaster().fit(X[:-48], y[:-48])
print(model.summary(X[:-48], y[:-48]))
components = ComponentsDisplay.from_estimator(model, X[:-48], y[:-48])
components.figure_.savefig("day_ahead_components.png")

days = TimeSeriesSplit(30, test_size=24)
result = backtest(DrivenForecaster(), X, y, cv=days, coverage=0.9, refit=False)
print(f"\n30 day-ahead forecasts, in °F, with 90% intervals\n{result.metrics().round(2)}")

# A day passes. The model takes its rows without a new fit, and forecasts the next.
forecast = model.update(X[-48:-24], y[-48:-24]).forecast(X[-24:])
print(f"\n{forecast.to_frame().head(3).round(1)}")
highs = forecast.sample(2000, random_state=0).max(axis=1)
print(f"Chance of passing 68 °F: {(highs > 68).mean():.0%}")
ForecastDisplay.from_forecast(forecast, y[-96:-24], actual=y[-24:]).figure_.savefig("day_ahead.png")
