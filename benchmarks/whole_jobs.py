"""DrivenForecaster on whole jobs, beside the recorded results of its peers, on one thread.

    python benchmarks/whole_jobs.py FOLDER [JOB ...] [--regression] [--release CHECKOUT]

FOLDER holds the jobs' data, `jobs.py`, which reads and scores them, and `peers.csv`. With
`--release`, another checkout of this package runs the same jobs, to compare processor times.
"""

import argparse
import os
import pickle
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from skdrivenar import DrivenForecaster, ManySeries

SET_ASIDE = ("price_pjm", "load", "buildings", "air_daily", "juice", "trips")  # every third job


def fitted(estimator, series, window):
    """One model for each series. Several are fitted together."""
    pasts = [(s.X[: s.origins[window]], s.y[: s.origins[window]]) for s in series]
    if len(pasts) == 1:
        return [estimator.fit(*pasts[0])]
    long = pd.concat(dict(enumerate(X.assign(y=y) for X, y in pasts)), names=["id", "t"])
    many = ManySeries(estimator, by="id", time="t").fit(long.drop(columns="y"), long["y"])
    return list(many.estimators_.values())


def windows(jobs, job, estimator):
    """Yield each series' place, its model and its future X, at one origin after another."""
    for window, is_due in enumerate(jobs.refits(job.series[0].origins)):
        if is_due:
            models = fitted(estimator, job.series, window)
        for place, (model, (X, y, origins)) in enumerate(zip(models, job.series, strict=True)):
            origin = origins[window]
            if not is_due:
                model.update(X[origins[window - 1] : origin], y[origins[window - 1] : origin])
            yield place, model, X[origin : origin + job.horizon]


def forecasts(jobs, job, estimator):
    """As `jobs.score` takes them, and the megabytes of the last models."""
    made = [[] for _ in job.series]
    models = {}
    for place, model, future in windows(jobs, job, estimator):
        forecast = model.forecast(future)
        made[place].append(np.column_stack([forecast.quantile(jobs.LEVELS), forecast.mean]))
        models[place] = model
    return [np.array(own) for own in made], len(pickle.dumps(models)) / 1e6


def main(arguments):
    sys.path.insert(0, str(arguments.folder))
    import jobs

    peers, scores = pd.read_csv(arguments.folder / "peers.csv"), {}
    estimator = DrivenForecaster(**{"members": "regression"} if arguments.regression else {})
    losses = peers.pivot(index="job", columns="method", values="loss")
    for job in jobs.jobs(arguments.folder):
        if not arguments.names or job.name in arguments.names:
            start = time.process_time()
            made, size = forecasts(jobs, job, estimator)
            own = scores[job.name] = {"seconds": time.process_time() - start} | jobs.score(
                job, made
            )
            naive, chronos = losses.loc[job.name, ["seasonal naive", "Chronos-2"]]
            print(
                f"{job.name:14} loss {own['loss'] / naive:.3f} (Chronos-2 {chronos / naive:.3f})  "
                f"covers {own['cover80']:.0%}  {own['seconds']:4.1f} s  {size:.1f} MB",
                flush=True,
            )
    table = pd.DataFrame(scores).T
    print(jobs.overall(table, peers).round(3).to_string(), f"\n{table.seconds.sum():.0f} s in all")
    for label, part in table.groupby(table.index.isin(SET_ASIDE)):
        print("set aside:" if label else "tuned on:", f"{jobs.overall(part, peers).loss:.3f}")
    if arguments.release:
        command = [sys.executable, __file__, arguments.folder, *arguments.names]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": arguments.release}, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--regression", action="store_true")
    parser.add_argument("--release")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(parser.parse_args())
