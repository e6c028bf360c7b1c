"""Measured drivers as `past_only`, beside dropping them, on whole jobs and on one thread.

    python benchmarks/unknown_drivers.py FOLDER [JOB ...] [--regression] [--rows N] [--every K]

FOLDER holds the jobs' data and `jobs.py`, which reads and scores them. For a shorter run, `--rows`
keeps only so many rows before the first origin, and `--every` takes every K-th origin. The cost
is the processor time of a forecast and its deciles, over that with the drivers known.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from skdrivenar import DrivenForecaster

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


def shortened(job, n_rows, every):
    ((X, y, origins),) = job.series
    first = max(origins[0] - n_rows, 0) if n_rows else 0
    origins = [origin - first for origin in origins[::every]]
    return job._replace(series=[job.series[0]._replace(X=X[first:], y=y[first:], origins=origins)])


def walk(jobs, job, model, X):
    """Yield the model at each origin, with the rows that follow."""
    ((_, y, origins),) = job.series
    n_seen = 0
    for origin, is_due in zip(origins, jobs.refits(origins), strict=True):
        if is_due:
            model.fit(X[:origin], y[:origin])
        else:
            model.update(X[n_seen:origin], y[n_seen:origin])
        n_seen = origin
        yield X[origin : origin + job.horizon]


def timed(jobs, model, **future):
    """Return the forecast as `jobs.score` takes it, and its processor time."""
    start = time.process_time()
    forecast = model.forecast(**future)
    table = np.column_stack([forecast.quantile(jobs.LEVELS), forecast.mean])
    return table, time.process_time() - start


def compared(jobs, job, members):
    X, measured = job.series[0].X, MEASURED[job.name]
    # NaN in the future is what past_only does, and lets one fit serve for known drivers too.
    model, unknown, known = DrivenForecaster(members=members), [], []
    for future in walk(jobs, job, model, X):
        known.append(timed(jobs, model, X_future=future))
        unknown.append(
            timed(jobs, model, X_future=future.assign(**dict.fromkeys(measured, np.nan)))
        )
    futures = walk(jobs, job, model, X.drop(columns=measured))
    dropped = [timed(jobs, model, X_future=future) for future in futures]

    def score(runs):
        return jobs.score(job, [np.array([table for table, _ in runs])])

    return {
        "loss": score(unknown)["loss"] / score(dropped)["loss"],
        "loss if known": score(known)["loss"] / score(dropped)["loss"],
        "covers": score(unknown)["cover80"],
        "covers if dropped": score(dropped)["cover80"],
        "cost": sum(seconds for _, seconds in unknown) / sum(seconds for _, seconds in known),
    }


def main(arguments):
    sys.path.insert(0, str(arguments.folder))
    import jobs

    members, rows = "regression" if arguments.regression else "auto", {}
    for job in jobs.jobs(arguments.folder):
        if job.name in (arguments.names or MEASURED):
            own = compared(jobs, shortened(job, arguments.rows, arguments.every), members)
            figures = "  ".join(f"{name} {value:.3f}" for name, value in own.items())
            print(f"{job.name:11} {figures}", flush=True)
            rows[job.name] = own
    table = pd.DataFrame(rows).T
    print(
        f"Loss over that with the drivers dropped: geometric mean "
        f"{np.exp(np.log(table['loss']).mean()):.3f}, worst {table['loss'].max():.3f}. "
        f"80% intervals cover {table['covers'].mean():.1%}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--regression", action="store_true")
    parser.add_argument("--rows", type=int)
    parser.add_argument("--every", type=int, default=1)
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(parser.parse_args())
