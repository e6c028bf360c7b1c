"""
Choose the orders in a Pipeline
===============================

Seattle's daily wind is driven by the temperature: on cold days it is stronger, and much harder
to predict. Cross-validation chooses the orders, and a plain AR is the yardstick on later days.
The picture goes to search_orders.png.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import DrivenARRegressor, log_density_scorer, make_lagged
from skdrivenar.datasets import load_seattle
from skdrivenar.plotting import CoefficientDisplay, SearchDisplay

X, y = load_seattle(return_X_y=True, signal="wind", drivers="temp_max")
table, wind = make_lagged(X, y, max_lag=6)
cut = int(0.7 * len(wind))
train, test = (table[:cut], wind[:cut]), (table[cut:], wind[cut:])

# No scaler is needed. It stands here for whatever steps your own Pipeline has.
pipeline = Pipeline([("scale", StandardScaler()), ("ar", DrivenARRegressor())])
# K only sets where the solver starts, so its values tie up to rounding.
grid = {"ar__p": [1, 2, 4, 6], "ar__M": [0, 1, 2], "ar__K": [6, 12]}
search = GridSearchCV(pipeline, grid, scoring=log_density_scorer, cv=TimeSeriesSplit(4))
search.fit(*train)
plain = DrivenARRegressor(M=0).fit(*train)

print("Chosen orders:", ", ".join(f"{k[4:]} = {v}" for k, v in search.best_params_.items()))
print(f"On {len(test[1])} held-out days    log-density      R²")
for name, model in [("plain AR", plain), ("driven AR", search.best_estimator_)]:
    print(f"  {name:22}{log_density_scorer(model, *test):11.3f}{model.score(*test):8.3f}")

figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
SearchDisplay.from_search(search, ax=axes[0])
CoefficientDisplay.from_estimator(search, *train, lags=[1], ax=axes[1:])
axes[0].set_ylabel("cross-validated log-density")
axes[1].set(xlabel="high (°C)", ylabel="AR coefficient ($a = -\\varphi$)")
axes[2].set(xlabel="high (°C)", ylabel="σ of the wind (m/s)")
figure.savefig("search_orders.png", dpi=90)
