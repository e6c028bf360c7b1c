"""
Boosting on an autoregression
=============================

The task is next hour's temperature at JFK. The models learn from January to April, and are tested
on the warmer months that follow. Every model sees the same lag table, and none is tuned.
"""

import matplotlib.pyplot as plt
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import root_mean_squared_error
from sklearn.pipeline import make_pipeline, make_union

from skdrivenar import BoostedAR, DrivenARFeatures, DrivenARRegressor, make_lagged
from skdrivenar.datasets import load_jfk

X, y = load_jfk(return_X_y=True, as_frame=True, signal="temp", drivers="humid")
table, target = make_lagged(X.assign(hour=X.index.hour), y, max_lag=4, n_exog=1)
train, test = slice(None, "2013-04-30"), slice("2013-05-01", None)

trees = HistGradientBoostingRegressor(random_state=0)
models = {
    "trees on the lags": trees,
    "trees on the lags and features": make_pipeline(
        make_union("passthrough", DrivenARFeatures()), trees
    ),
    "the driven AR alone": DrivenARRegressor(),
    "BoostedAR": BoostedAR(),
}
errors = {}
for name, model in models.items():
    predicted = model.fit(table[train], target[train]).predict(table[test])
    errors[name] = root_mean_squared_error(target[test], predicted)
    print(f"{name:32}{errors[name]:6.2f}")

# %%
# Trees cannot predict a temperature that they have not seen, whatever features they are given.

figure, ax = plt.subplots(figsize=(6, 2.5), layout="constrained")
ax.barh(list(errors), list(errors.values()))
ax.set(xlabel="held-out RMSE (°F)")
