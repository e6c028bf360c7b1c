"""
Watching a sensor
=================

Flag a thermometer's faulty readings as they arrive, from their log-density given the rows before.

The readings are JFK's hourly temperatures, with three faults added. A flagged reading enters the
model as missing, so that it does not spoil the next predictions. It needs pandas. The picture goes
to watch_a_sensor.png.
"""

import matplotlib.pyplot as plt
import numpy as np

from skdrivenar import DrivenARRegressor
from skdrivenar.datasets import load_jfk

X, y = load_jfk(return_X_y=True, as_frame=True, signal="temp", drivers="humid")
X, y = X["2013-05-01":"2013-08-10"], y["2013-05-01":"2013-08-10"].copy()
y.iloc[[-200, -120, -50]] += [12, -15, 10]
start = len(y) - 240

model = DrivenARRegressor([1, 2, 23, 24, 25], M_mean=1, mean_lags=1, distribution="t")
model.fit(X[:start], y[:start])
limit = np.nanquantile(model.log_density(X[:start], y[:start]), 0.002)

flagged = []
for t in range(start, len(y)):
    drivers, reading = X[t : t + 1], y[t : t + 1]  # the index says that the row comes next
    if model.log_density(drivers, reading)[0] < limit:
        print(f"{reading.index[0]:%d %b %H:%M}: {reading.iloc[0]:.0f} °F is suspect")
        flagged.append(t)
        reading = reading * np.nan
    model.update(drivers, reading)

figure, ax = plt.subplots(figsize=(9, 3.5), layout="constrained")
ax.plot(y[start:], color="0.4", lw=1, label="readings")
ax.plot(y.iloc[flagged], "o", color="C3", label="flagged")
ax.set_ylabel("temperature (°F)")
ax.legend(frameon=False)
figure.savefig("watch_a_sensor.png")
