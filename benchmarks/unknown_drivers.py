"""Unknown drivers and totals: their accuracy on whole jobs, and their cost. On one thread.

    python benchmarks/unknown_drivers.py drivers FOLDER [JOB ...] [--regression] [--rows N]
    python benchmarks/unknown_drivers.py totals FOLDER [JOB ...] [--regression]
    python benchmarks/unknown_drivers.py costs

FOLDER holds the jobs' data and `jobs.py`, which reads and scores them. `drivers` sets measured
drivers as `past_only` beside dropping them, and `--rows` keeps only so many rows before the first
origin. `totals` adds up the series of the jobs that have several. `costs` needs no data.
All times are processor times.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from skdrivenar import (
    DrivenARMARegressor,
    DrivenARRegressor,
    DrivenForecaster,
    ManySeries,
    SelfExcitingAR,
)

# Weather and load, as against a calendar or a plan.
MEASURED = {
    "price_np": ["load", "wind"],
    "price_de": ["wind_and_solar", "load"],
    "price_pjm": ["load", "zone_load"],
    "bikes": ["weather", "temp", "hum", "windspeed"],
    "air_hourly": ["wind", "direction"],
    "load": ["temperature"],
    "turbine": ["temperature", "pressure", "humidity", "power"],
}
# Jobs whose series share their dates and their units.
ADDED_UP = ["transit", "air_daily", "item_sales", "juice", "jewelry", "car_parts", "trips"]


def share_inside(bounds, values):
    """The share of known values in their intervals."""
    low, high = np.vstack(bounds).T
    values = np.hstack(values)
    return np.mean(((low <= values) & (values <= high))[~np.isnan(values)])


def shortened(job, n_rows):
    ((X, y, origins),) = job.series
    first = max(origins[0] - n_rows, 0) if n_rows else 0
    origins = [origin - first for origin in origins]
    return job._replace(series=[job.series[0]._replace(X=X[first:], y=y[first:], origins=origins)])


def walk(jobs, job, model, X):
    """Bring the model to each origin, and yield X and y of the rows that follow."""
    ((_, y, origins),) = job.series
    n_seen = 0
    for origin, is_due in zip(origins, jobs.refits(origins), strict=True):
        if is_due:
            model.fit(X[:origin], y[:origin])
        else:
            model.update(X[n_seen:origin], y[n_seen:origin])
        n_seen = origin
        yield X[origin : origin + job.horizon], y[origin : origin + job.horizon]


def timed(jobs, model, future):
    """Return a forecast, its table for `jobs.score`, and the time for both."""
    start = time.process_time()
    forecast = model.forecast(future)
    table = np.column_stack([forecast.quantile(jobs.LEVELS), forecast.mean])
    return forecast, table, time.process_time() - start


def with_unknown_drivers(jobs, job, members, n_rows):
    job = shortened(job, n_rows)
    X, measured = job.series[0].X, MEASURED[job.name]
    # NaN in the future is what past_only does, and lets one fit serve for known drivers too.
    model = DrivenForecaster(members=members)
    unknown, known, bounds, totals = [], [], [], []
    for future, y in walk(jobs, job, model, X):
        known.append(timed(jobs, model, future))
        unknown.append(timed(jobs, model, future.assign(**dict.fromkeys(measured, np.nan))))
        bounds.append(unknown[-1][0].sum().interval(0.8))
        totals.append(y.sum(skipna=False))
    futures = walk(jobs, job, model, X.drop(columns=measured))
    dropped = [timed(jobs, model, future) for future, _ in futures]

    def score(runs):
        return jobs.score(job, [np.array([table for _, table, _ in runs])])

    return {
        "loss": score(unknown)["loss"] / score(dropped)["loss"],
        "loss if known": score(known)["loss"] / score(dropped)["loss"],
        "covers": score(unknown)["cover80"],
        "if known": score(known)["cover80"],
        "if dropped": score(dropped)["cover80"],
        "horizon's total": share_inside(bounds, totals),
        "cost": sum(run[2] for run in unknown) / sum(run[2] for run in known),
    }


def over_series(jobs, job, members):
    """How often 80% intervals cover each series, and their total at each date."""
    by_series = {number: X.assign(y=y) for number, (X, y, _) in enumerate(job.series)}
    long = pd.concat(by_series, names=["id", "t"])
    X, y, times = long.drop(columns="y"), long["y"], long.index.get_level_values("t")
    dates, origins = job.series[0].y.index, job.series[0].origins
    model = ManySeries(DrivenForecaster(members=members), by="id", time="t")
    is_seen = np.zeros(len(long), bool)
    bounds, values, total_bounds, totals = [], [], [], []
    for origin, is_due in zip(origins, jobs.refits(origins), strict=True):
        is_past = times < dates[origin]
        if is_due:
            model.fit(X[is_past], y[is_past])
        else:
            model.update(X[is_past & ~is_seen], y[is_past & ~is_seen])
        is_seen = is_past
        is_next = times.isin(dates[origin : origin + job.horizon])
        forecasts = model.forecast(X[is_next])
        actual = y[is_next].unstack("t").to_numpy()
        bounds += [forecast.interval(0.8) for forecast in forecasts.values()]
        values += list(actual)
        total_bounds.append(forecasts.sum().interval(0.8))
        totals.append(actual.sum(axis=0))
    return {"series": share_inside(bounds, values), "total": share_inside(total_bounds, totals)}


def on_jobs(arguments):
    sys.path.insert(0, str(arguments.folder))
    import jobs

    members = "regression" if arguments.regression else "auto"
    is_of_drivers = arguments.part == "drivers"
    names = arguments.names or (MEASURED if is_of_drivers else ADDED_UP)
    rows = {}
    for job in jobs.jobs(arguments.folder):
        if job.name not in names:
            continue
        if is_of_drivers:
            rows[job.name] = with_unknown_drivers(jobs, job, members, arguments.rows)
        else:
            rows[job.name] = over_series(jobs, job, members)
        print_row(job.name, rows[job.name])
    table = pd.DataFrame(rows).T
    means = table.mean()
    losses = table.filter(like="loss")  # ratios, whose mean is the geometric one
    means[losses.columns] = np.exp(np.log(losses).mean())
    print_row("mean", means)


def print_row(name, figures):
    listed = "  ".join(f"{label} {value:.3f}" for label, value in figures.items())
    print(f"{name:11} {listed}", flush=True)


def least_time(work, *arguments, repeats=7):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work(*arguments)
        seconds.append(time.process_time() - start)
    return min(seconds)


def costs():
    """On 4,000 simulated hours with one driver."""
    n_rows, rng = 4000, np.random.default_rng(0)
    hours = pd.date_range("2020", periods=2 * n_rows, freq="h")
    day = 3 * np.sin(2 * np.pi * np.arange(len(hours)) / 24)
    x = day + lfilter([1], [1, -0.9], rng.normal(size=len(hours)))
    noise = np.exp(0.1 * x) * rng.normal(size=len(hours))
    X, y = pd.DataFrame({"x": x}, hours), pd.Series(90 + lfilter([1], [1, -0.7], x + noise), hours)
    past, future = (X[:n_rows], y[:n_rows]), X[n_rows:]

    forecaster = DrivenForecaster()
    models = [
        DrivenARRegressor(2),
        DrivenARRegressor(24),
        DrivenARRegressor(2, variance_memory=5),
        DrivenARMARegressor(1, 1),
        SelfExcitingAR(1),
        forecaster,
    ]
    print("An unknown driver's time over a known one's, for 24 steps; and with their intervals")
    for model in models:
        model.fit(*past)
        ratios = [
            least_time(work, future[:24] * np.nan) / least_time(work, future[:24])
            for work in (model.forecast, lambda X, model=model: model.forecast(X).interval())
        ]
        print(f"  {model!r:45} {ratios[0]:.1f}  {ratios[1]:.1f}", flush=True)

    plain = least_time(DrivenForecaster().fit, *past, repeats=2)
    blind = least_time(DrivenForecaster(past_only="x").fit, *past, repeats=2)
    print(f"A fit with past_only over one without: {blind / plain:.2f}")
    print("Seconds for Forecast.sum, with the driver unknown")
    for n_steps in (1000, 2000, 4000):
        forecast = forecaster.forecast(future[:n_steps] * np.nan)
        print(f"  {n_steps} steps {least_time(forecast.sum, repeats=1):.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("part", choices=["drivers", "totals", "costs"])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--regression", action="store_true")
    parser.add_argument("--rows", type=int)
    arguments = parser.parse_args()
    if arguments.part != "costs" and arguments.folder is None:
        parser.error(f"{arguments.part} needs the jobs' folder")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if arguments.part == "costs":
            costs()
        else:
            on_jobs(arguments)
