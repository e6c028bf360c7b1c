"""
Compare bases and delays
========================

Wind in Seattle, driven by the temperature some days earlier: which delay, and which basis?

Cross-validation picks the delay and compares a polynomial, a threshold and a logistic transition.
It needs pandas. The pictures go to regimes.png and regimes_residuals.png.
"""

import warnings

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from skdrivenar import DrivenARRegressor, linearity_test, log_density_scorer
from skdrivenar.datasets import load_seattle
from skdrivenar.plotting import CoefficientDisplay, ResidualDisplay

# In short folds a transition can run to the edge of its range. The score then judges it.
warnings.filterwarnings("ignore", ".*edge of its range")

temperature, wind = load_seattle(return_X_y=True, as_frame=True, signal="wind", drivers="temp_max")
delays, y = range(4), wind[3:]  # every delay is judged on the same days
delayed = {delay: temperature.shift(delay)[3:] for delay in delays}
models = {
    basis: DrivenARRegressor(p=1, M=1, M_mean=1, basis=basis, timing="current")
    for basis in ("polynomial", "threshold", "logistic")
}


def score(model, X):
    return cross_val_score(model, X, y, scoring=log_density_scorer, cv=TimeSeriesSplit(3)).mean()


scores = pd.DataFrame(
    {name: {d: score(m, delayed[d]) for d in delays} for name, m in models.items()}
)
print(f"Held-out log-density by delay\n{scores.round(3)}")
print(f"Plain AR: {score(DrivenARRegressor(p=1, M=0), delayed[0]):.3f}")
delay, basis = scores.stack().idxmax()
X = delayed[delay]
print(f"Chosen: a delay of {delay} day(s), and the {basis} basis\n")
for terms in ("ar", "sigma"):
    test = linearity_test(X, y, p=1, terms=terms, timing="current")
    print(f"Does the driver move {terms}? p = {test.pvalue:.2g}")

figure, axes = plt.subplots(3, 2, figsize=(9, 8), sharex=True, sharey="col", layout="constrained")
for row, (name, model) in zip(axes, models.items(), strict=True):
    CoefficientDisplay.from_estimator(model.fit(X, y), X, y, ax=row)
    row[0].set_title(name, loc="left")
figure.savefig("regimes.png")
print(f"\n{models[basis].summary(X, y)}")
ResidualDisplay.from_estimator(models[basis], X, y).figure_.savefig("regimes_residuals.png")
