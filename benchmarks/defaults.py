"""The default DrivenARRegressor against a plain AR, one step ahead, and what its level costs.

    python benchmarks/defaults.py FOLDER [PANEL ...]

FOLDER holds panel.py, whose `cases("driven")` yields real series with one driver each. Each
PANEL is a folder that second_panel.py has written, and they are scored together.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

from skdrivenar import DrivenARRegressor, make_lagged
from skdrivenar.datasets import make_driven_ar

TRAINING_SHARE = 0.7


def held_out_rmse(model, X, y):
    n = int(TRAINING_SHARE * len(y))
    errors = y[n:] - model.fit(X[:n], y[:n]).predict(X, y)[n:]
    return np.sqrt(np.nanmean(errors**2))


def accuracy(cases):
    ratios = {}
    for case in cases:
        default = DrivenARRegressor()
        plain = held_out_rmse(DrivenARRegressor(M=0), case.X, case.y)
        ratio = ratios[case.name] = held_out_rmse(default, case.X, case.y) / plain
        chosen = f"p={default.p_} M_mean={default.M_mean_} mean_lags={default.mean_lags_}"
        print(f"{case.name:24} {len(case.y):6} rows  {ratio:.3f}  {chosen}")
    mean = np.exp(np.mean(np.log(list(ratios.values()))))
    print(f"RMSE over a plain AR's: {mean:.3f}, and {max(ratios.values()):.3f} at worst")


def least_time(model, X, y):
    times = []
    for _ in range(15):
        start = time.process_time()
        model.fit(X, y)
        times.append(time.process_time() - start)
    return min(times)


def cost():
    for n in (1_000, 100_000):
        X, y = make_driven_ar(n, random_state=0)
        y = y + X[:, 0]
        for layout, data in (("series", (X, y)), ("table", make_lagged(X, y, 6))):
            for p in (3, "auto"):
                auto = DrivenARRegressor(p).fit(*data)
                fixed = DrivenARRegressor(p, M_mean=auto.M_mean_, mean_lags=auto.mean_lags_)
                ratio = least_time(auto, *data) / least_time(fixed, *data)
                print(
                    f"{layout} of {n:,} rows, p={p}: {ratio:.2f} times a fit with the level fixed"
                )


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    import panel

    warnings.simplefilter("ignore")  # some held-out drivers leave the training range
    accuracy(panel.cases("driven"))
    if others := sys.argv[2:]:
        accuracy(case for folder in others for case in panel.cases("driven", Path(folder)))
    cost()
