"""
Intervals for boosted trees
===========================

Give a regressor's predictions intervals that are narrow where it errs little, and wide elsewhere.

Boosted trees predict the visibility at JFK from the other readings of the same hour, gaps included.
They learn from the even weeks of 2013, and their 90% intervals are checked on the odd ones, against
normal intervals of one width. It needs pandas. The picture goes to intervals.png.
"""

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from skdrivenar import LogVarianceModel
from skdrivenar.datasets import load_jfk
from skdrivenar.plotting import IntervalDisplay

frame = load_jfk(as_frame=True).frame.dropna(subset="visib")
X, y = frame[["temp", "humid", "wind_speed", "wind_dir", "pressure"]], frame["visib"]
is_even = (frame.index.isocalendar().week % 2 == 0).to_numpy()
X_test, y_test = X[~is_even], y[~is_even]

trees = HistGradientBoostingRegressor(max_iter=40, max_leaf_nodes=8, random_state=0)
models = {
    "default": LogVarianceModel(mean=trees, bounds=(0, 10)),  # the sensor reads up to 10 miles
    "one width": LogVarianceModel(M=0, mean=trees),
}
is_humid = X_test["humid"] > 85
print("90% intervals  humid hours  other hours  mean width")
for name, model in models.items():
    model.fit(X[is_even], y[is_even])
    lower, upper = model.predict_interval(X_test, coverage=0.9).T
    inside = y_test.between(lower, upper)
    humid, other = inside[is_humid].mean(), inside[~is_humid].mean()
    print(f"{name:13}  {humid:11.1%}  {other:11.1%}  {np.mean(upper - lower):4.1f} miles")

print(models["default"].summary(X_test, y_test))
IntervalDisplay.from_estimator(models["default"], X_test, y_test).figure_.savefig("intervals.png")
