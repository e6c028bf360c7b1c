"""What each member and regression of DrivenForecaster is worth: the loss without it, over with it.

    python benchmarks/forecaster_parts.py members JOBS_FOLDER     # as for whole_jobs.py
    python benchmarks/forecaster_parts.py regressions PANEL_FOLDER    # as for forecasting.py

A part is switched off by giving it no weight in the fitted model, so each model is fitted once.
"""

import sys
import warnings
from collections import defaultdict
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from whole_jobs import windows

from skdrivenar import DrivenForecaster

NEGLIGIBLE = 1e-9  # a weight; with exactly 0, a model that has only this part would have none


def with_ensemble(model, **changes):
    other = copy(model)
    other._fitted = replace(model._fitted, ensemble=replace(model._fitted.ensemble, **changes))
    return other


def without_member(model, name):
    ensemble = model._fitted.ensemble
    if ensemble.weighting is None:
        return model
    names = ["regressions", *(member_name(member) for member in ensemble.others)]
    priors = ensemble.weighting.priors * np.where(np.equal(names, name), NEGLIGIBLE, 1)
    return with_ensemble(model, weighting=replace(ensemble.weighting, priors=priors))


def member_name(member):
    if member.name != "networks":
        return member.name
    return f"{member.name} on the {'regressions' if member.corrects else 'guesses'}"


def members(folder):
    sys.path.insert(0, str(folder))
    import jobs

    kinds = ["trees", "networks on the guesses", "networks on the regressions"]
    losses = {}
    for job in jobs.jobs(folder):
        made = defaultdict(lambda: defaultdict(list))
        for place, model, future in windows(jobs, job, DrivenForecaster()):
            for name in ("nothing", "regressions", "last year", *kinds):
                quantiles = without_member(model, name).forecast(future).quantile(jobs.LEVELS)
                made[name][place].append(np.column_stack([quantiles, quantiles[:, 4]]))
        losses[job.name] = {
            name: jobs.score(job, list(map(np.array, own.values())))["loss"]
            for name, own in made.items()
        }
    report(pd.DataFrame(losses).T)


def without_regression(model, name):
    regressions = model._fitted.ensemble.regressions
    is_off = [regression_name(own, regressions.terms) == name for own in regressions.models]
    weights = regressions.weights * np.where(is_off, NEGLIGIBLE, 1)
    pairs = zip(regressions.models, weights / weights.sum(), strict=True)
    models = tuple(replace(own, weight=weight) for own, weight in pairs)
    return with_ensemble(model, regressions=replace(regressions, models=models))


def regression_name(regression, terms):
    if regression.errors.cycle:
        return "cycle"
    if 1 in regression.errors.ar:
        return "drift"
    is_trend = terms.each_column([group.kind == "trend" for group in terms.layout])
    return "line" if regression.coef[is_trend].any() else "mean"


def regressions(folder):
    sys.path.insert(0, str(folder))
    import panel

    losses = {}
    for case in [*panel.cases("driven", folder), *panel.cases("plain", folder)]:
        X = case.X if case.X.shape[1] else None
        model = DrivenForecaster(case.seasons, members="regression")
        seen = case.origins[0]
        model.fit(None if X is None else X[:seen], case.y[:seen])
        made = defaultdict(list)
        for origin in case.origins:
            if origin > seen:
                model.update(X[seen:origin], case.y[seen:origin])
            seen = origin
            future = None if X is None else X[origin : origin + case.horizon]
            for name in ("nothing", "drift", "line", "mean"):
                forecast = without_regression(model, name).forecast(future, horizon=case.horizon)
                made[name].append(forecast.quantile(panel.LEVELS))
        losses[case.name] = {
            name: panel.losses(case, np.array(own))["crps"] for name, own in made.items()
        }
    report(pd.DataFrame(losses).T)


def report(losses):
    ratios = losses.div(losses.pop("nothing"), axis=0)
    table = {"mean": np.exp(np.log(ratios).mean()), "worst": ratios.max(), "on": ratios.idxmax()}
    print(pd.DataFrame(table).round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        {"members": members, "regressions": regressions}[sys.argv[1]](Path(sys.argv[2]))
