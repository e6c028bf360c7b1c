"""What each of DrivenForecaster's guards is worth: the quantile loss without it, over with it.

    python benchmarks/forecaster_guards.py [JOBS_FOLDER]

Each guard is switched off on ten generated series of the kind that it is for and, if their folder
is given, on the whole jobs.
"""

import sys
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits
from whole_jobs import forecasts

from skdrivenar import DrivenForecaster
from skdrivenar._forecasting.losses import quantile_loss
from skdrivenar._forecasting.members import errors, outliers, recipe
from skdrivenar._forecasting.rare_events import RareEvents
from skdrivenar._forecasting.restart import Restarter

LEVELS = np.arange(1, 10) / 10
HORIZON = 14


def shop(rng, n_days):
    """Daily sales with a weekly pattern and a wandering level, and an X without columns."""
    dates = pd.date_range("2020-01-01", periods=n_days)
    level = 100 + lfilter([1], [1, -0.95], rng.normal(size=n_days))
    y = level + 15 * (dates.weekday >= 5) + rng.normal(0, 4, n_days)
    return pd.DataFrame(index=dates), pd.Series(y, dates)


# Each case gives X, y and the number of rows to fit. Its last HORIZON rows are forecast from all
# the rows before them.
def late_spike(rng):
    X, y = shop(rng, 300)
    y.iloc[-HORIZON - 1] *= 10
    return X, y, 250


def early_spikes(rng):
    X, y = shop(rng, 300)
    y.iloc[rng.choice(250, 3)] *= 10
    return X, y, 300 - HORIZON


def opening(rng):
    X, y = shop(rng, 300)
    y.iloc[:225] = 0
    return X, y, 200


def fair(rng):
    X, y = shop(rng, 900)
    X["fair"] = np.isin(np.arange(900) % 365, [163, 164, 165])
    return X, y + 150 * X["fair"], 900 - HORIZON


def wide_table(rng):
    X, y = shop(rng, 150)
    X = pd.DataFrame(rng.normal(size=(150, 50)), X.index).add_prefix("x")
    return X, y + 10 * X["x0"], 150 - HORIZON


def cycle(rng):
    y = 20 + lfilter([1], [1, -1.6, 0.92], rng.normal(size=300))[100:]
    years = pd.date_range("1800", periods=200, freq="YS")
    return pd.DataFrame(index=years), pd.Series(y, years), 200 - HORIZON


def no_error_limit():
    # The guard is frozen, and is the default of every error filter.
    return patch.dict(vars(errors.Errors.guard), outlier=1e9)


GUARDS = {
    "limit on a new error": (late_spike, no_error_limit),
    "outliers left out": (early_spikes, lambda: patch.multiple(outliers, _OUTLIER=1e9, _STEP=1e9)),
    "new fit after a change": (opening, lambda: patch.object(Restarter, "of", return_value=None)),
    "rare events": (fair, lambda: patch.object(RareEvents, "of", return_value=None)),
    "screening of columns": (wide_table, lambda: patch.object(recipe, "_WIDE", np.inf)),
    "cycle": (cycle, lambda: patch.object(recipe, "find_cycle", return_value=())),
}


def loss_on(case):
    losses = []
    for seed in range(10):
        X, y, n_fitted = case(np.random.default_rng(seed))
        model = DrivenForecaster().fit(X[:n_fitted], y[:n_fitted])
        forecast = model.forecast(X[-HORIZON:], history=(X[:-HORIZON], y[:-HORIZON]))
        misses = y.to_numpy()[-HORIZON:, None] - forecast.quantile(LEVELS)
        losses.append(quantile_loss(misses, LEVELS).mean())
    return np.mean(losses)


def losses_on_jobs(folder):
    sys.path.insert(0, str(folder))
    import jobs

    return pd.Series(
        {
            job.name: jobs.score(job, forecasts(jobs, job, DrivenForecaster())[0])["loss"]
            for job in jobs.jobs(folder)
        }
    )


def main(folder):
    with_all = losses_on_jobs(folder) if folder else None
    for name, (case, switched_off) in GUARDS.items():
        with switched_off():
            without = loss_on(case)
            ratios = losses_on_jobs(folder) / with_all if folder else None
        line = f"{name:24} {case.__name__} {without / loss_on(case):.2f}"
        if folder:
            line += f"; jobs {np.exp(np.log(ratios).mean()):.3f}"
            line += f", at worst {ratios.max():.3f} on {ratios.idxmax()}"
        print(line, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(Path(sys.argv[1]) if sys.argv[1:] else None)
