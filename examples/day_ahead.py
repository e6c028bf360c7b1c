"""Tomorrow's hourly temperature at JFK: seasonal lags, calendar regressors and a backtest.

The driver is humidity. Its future values count as known here; in use they would be a forecast
too, and the real errors larger. It needs pandas. The picture goes to day_ahead.png.
"""

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenARRegressor, backtest
from skdrivenar.datasets import load_jfk
from skdrivenar.plotting import ForecastDisplay

X, y = load_jfk(return_X_y=True, as_frame=True, signal="temp", drivers="humid")
X, y = X[:"2013-10-15"], y[:"2013-10-15"]
angle = 2 * np.pi * X.index.hour / 24
X = X.assign(sin_hour=np.sin(angle), cos_hour=np.cos(angle))

seasonal = DrivenARRegressor(p=[1, 2, 3, 23, 24, 25], M=1, M_mean=1, mean_lags=1, n_exog=2)
models = {
    "plain AR(3)": (DrivenARRegressor(p=3, M=0), X[["humid"]]),
    "seasonal lags, hour, humidity": (seasonal, X),
}
print("60 day-ahead forecasts            RMSE (°F)   inside the 90% interval")
for name, (model, columns) in models.items():
    days = TimeSeriesSplit(60, test_size=24)
    result = pd.DataFrame(backtest(model, columns, y, cv=days, coverage=0.9)).dropna()
    error = np.sqrt(np.mean((result["y"] - result["mean"]) ** 2))
    inside = result["y"].between(result["lower"], result["upper"]).mean()
    print(f"  {name:32}{error:8.2f}{inside:12.0%}")

forecast = seasonal.fit(X[:-24], y[:-24]).forecast(X[-24:])
print(forecast.to_frame().head(3).round(1))
ForecastDisplay.from_forecast(forecast, y[-96:-24], actual=y[-24:]).figure_.savefig("day_ahead.png")
