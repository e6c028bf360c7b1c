"""
Features for gradient boosting
==============================

The task is next hour's temperature at JFK, on later, held-out months.

Every model sees the same lag table, and none is tuned on the held-out rows.
"""

from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_absolute_error, root_mean_squared_error
from sklearn.pipeline import make_pipeline, make_union

from skdrivenar import DrivenARFeatures, DrivenARRegressor, make_lagged
from skdrivenar.datasets import load_jfk

table, y = make_lagged(*load_jfk(return_X_y=True, signal="temp", drivers="humid"), max_lag=8)
cut = int(0.7 * len(y))

driven = DrivenARRegressor(p=4, M=1, M_mean=1, mean_lags=1)
trees = HistGradientBoostingRegressor(random_state=0)
models = {
    "boosting on the lags": trees,
    "boosting on the lags and the features": make_pipeline(
        make_union("passthrough", DrivenARFeatures(driven)), trees
    ),
    "the driven AR alone": driven,
}
print(f"{'Held-out error, °F':42}RMSE    MAE")
for name, model in models.items():
    predicted = model.fit(table[:cut], y[:cut]).predict(table[cut:])
    errors = root_mean_squared_error(y[cut:], predicted), mean_absolute_error(y[cut:], predicted)
    print(f"  {name:38}{errors[0]:6.3f} {errors[1]:6.3f}")
