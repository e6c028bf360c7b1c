"""BoostedAR and DrivenARFeatures against boosting on hand-made lags, one step ahead.

    python benchmarks/boosting.py FOLDER

FOLDER holds jobs.py, whose `jobs()` yields real forecasting jobs. The first series of each is cut
to its last 6,000 rows, of which the last 30% are held out. The table has the lags up to the season
(from 8 to 50), the drivers with their first lag, and the hour and weekday. Every booster is the
one that BoostedAR uses by default.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

from skdrivenar import BoostedAR, DrivenARFeatures, make_lagged

MOST_ROWS, FEWEST_ROWS, TRAINING_SHARE = 6_000, 500, 0.7
BOOSTER = BoostedAR().set_params(booster__verbose=0).booster
REFERENCE = "change, rolling"


def tables(jobs):
    for job in jobs:
        X, y, _ = job.series[0]
        X, y = X.select_dtypes("number")[-MOST_ROWS:], y[-MOST_ROWS:].rename("y")
        drivers = X.loc[:, X.nunique() > 2].iloc[:, :2]
        others = X.drop(columns=drivers.columns).assign(hour=y.index.hour, day=y.index.day_of_week)
        X, max_lag = drivers.join(others), int(np.clip(job.season, 8, 50))
        table, target = make_lagged(X, y, max_lag, n_exog=others.shape[1], dropna=False)
        is_kept = (target.notna() & table.y_lag1.notna()).to_numpy()
        if is_kept.sum() >= FEWEST_ROWS:
            far = table.filter(regex=r"^(?!y_lag).*_lag(?!1$)").columns  # the drivers' longer lags
            yield job.name, table[is_kept].drop(columns=far), target[is_kept]


def with_rolling(table):
    lags = table.filter(like="y_lag")
    columns = {}
    for window in (3, 7, lags.shape[1]):
        columns[f"mean{window}"] = lags.iloc[:, :window].mean(axis=1)
        columns[f"std{window}"] = lags.iloc[:, :window].std(axis=1)
    return table.assign(**columns)


def with_features(table, target, cut):
    lags = table.filter(like="y_lag")
    features = (
        DrivenARFeatures(change=True).set_output(transform="pandas").fit(lags[:cut], target[:cut])
    )
    return table.join(features.transform(lags))


def compare(table, target):
    cut, last = int(TRAINING_SHARE * len(target)), table.y_lag1
    results = {}

    def run(name, model, X, base=0 * last):
        start = time.process_time()
        model = clone(model).fit(X[:cut], (target - base)[:cut])
        errors = target[cut:] - base[cut:] - model.predict(X[cut:])
        results[name] = np.sqrt(np.mean(errors**2)), time.process_time() - start

    featured = with_features(table, target, cut)
    run("lags", BOOSTER, table)
    run("lags, features", BOOSTER, featured.drop(columns="change"))
    run(REFERENCE, BOOSTER, with_rolling(table), last)
    run("change, features", BOOSTER, featured.drop(columns="change"), last)
    run("change=True", BOOSTER, featured, last)
    run("BoostedAR", BoostedAR(), table)
    return pd.DataFrame(results, index=["rmse", "seconds"])


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    import jobs

    warnings.simplefilter("ignore")
    found = pd.concat({name: compare(*data) for name, *data in tables(jobs.jobs())}).swaplevel()
    ratios = found.loc["rmse"].div(found.loc["rmse"][REFERENCE], axis=0)
    ratios.loc["geometric mean"] = np.exp(np.log(ratios).mean())
    print("RMSE over that of the booster on y's change with rolling statistics")
    print(ratios.round(3).to_string())
    seconds = found.loc["seconds"].sum()
    print(f"BoostedAR takes {seconds['BoostedAR'] / seconds['lags']:.2f} times its booster on lags")
