"""
Intervals for a random forest
=============================

Give a forest's predictions intervals that are narrow where it errs little, and wide elsewhere.

The forest predicts the air pressure at JFK from the other readings of the same hour. It learns from
the even weeks of 2013, and its 90% intervals are checked on the odd ones. It needs pandas. The
picture goes to intervals.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.ensemble import RandomForestRegressor

from skdrivenar import LogVarianceModel
from skdrivenar.datasets import load_jfk

drivers = ["temp", "humid", "wind_speed", "wind_dir"]
frame = load_jfk(as_frame=True).frame[[*drivers, "pressure"]].dropna()
is_even = frame.index.isocalendar().week % 2 == 0
train, test = frame[is_even], frame[~is_even]
X, y = test[drivers], test["pressure"].to_numpy()

forest = RandomForestRegressor(25, min_samples_leaf=5, random_state=0)
models = {
    name: LogVarianceModel(M, mean=forest).fit(train[drivers], train["pressure"])
    for name, M in {"driven σ": 1, "constant σ": 0}.items()
}
sigma = models["driven σ"].predict(X)
is_noisy, order = sigma > np.median(sigma), np.argsort(sigma)

figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.plot(models["driven σ"].residuals(X, y)[order], ".", color="0.6", ms=2, label="errors")
print("90% intervals  quiet half  noisy half  mean width")
for (name, model), color in zip(models.items(), ["C0", "C3"], strict=True):
    lower, upper = model.predict_interval(X, coverage=0.9).T
    inside, width = (lower <= y) & (y <= upper), upper - lower
    quiet, noisy = inside[~is_noisy].mean(), inside[is_noisy].mean()
    print(f"{name:13}  {quiet:10.1%}  {noisy:10.1%}  {width.mean():6.1f} hPa")
    label = f"{name}: {quiet:.0%} and {noisy:.0%} inside"
    ax.plot(width[order] / 2, color=color, label=label)
    ax.plot(-width[order] / 2, color=color)

ax.axvline(len(y) / 2, color="0.3", lw=0.8, ls=":")
ax.set(xlabel="held-out hours, from the quietest to the noisiest", ylabel="error (hPa)")
figure.legend(loc="outside upper center", ncols=3, frameon=False, markerscale=4)
figure.savefig("intervals.png")
