"""Results, wrapped estimators and pooled models as a release stored them, with their answers.

Run as a script, it writes the file of the current format version, if there is none
yet. Never rewrite one.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.preprocessing import scale

import skdrivenar as sk
from skdrivenar._storage import FORMAT_VERSION
from skdrivenar.coupling import Comodulogram, compare
from skdrivenar.datasets import make_coupled_signal, make_driven_ar

FOLDER = Path(__file__).parent / "stored"
HELD_OUT = 6
HOLIDAYS = {f"{year}-{day}": day for year in range(2018, 2023) for day in ("05-01", "12-25")}
OF_FORECASTERS = [
    "holidays",
    "counts",
    "pooled",
    "forecasts",
    "total of series",
    "total of steps",
    "forecaster summary",
]


def columns():
    """Built-in values, so that the file opens under any pandas."""
    rng = np.random.default_rng(0)
    X, y = make_driven_ar(400, random_state=0)
    months = np.arange(60)
    season = 1 + 0.3 * np.sin(2 * np.pi * months / 12)
    shops = rng.uniform(20, 200, (12, 1)) * season * rng.lognormal(0, 0.1, (12, 60))
    counts = rng.poisson(0.6, 400).astype(float)
    return {"X": X, "y": y, "shops": shops, "counts": counts}


def long_frame(values):
    months = pd.date_range("2015-01-01", periods=60, freq="MS")
    index = pd.MultiIndex.from_product([range(12), months], names=["shop", "month"])
    frame = pd.DataFrame({"y": values["shops"].ravel()}, index).reset_index()
    is_past = frame.month < months[-HELD_OUT]
    return frame[is_past], frame[~is_past]


def daily(values):
    return pd.Series(values, pd.date_range("2019-01-01", periods=len(values)))


def build(values):
    X, y = values["X"], values["y"]
    table, target = sk.make_lagged(X, y, 3)
    named = pd.DataFrame(X, columns=["wind"])
    past, _ = long_frame(values)
    pooled = sk.ManySeries(sk.DrivenForecaster(), by="shop", time="month")
    pooled.fit(past.drop(columns="y"), past.y)
    separate = sk.ManySeries(sk.DrivenARRegressor(2, 0), by="shop", time="month")
    regressor = sk.DrivenARRegressor(2).fit(X, y)
    threshold = sk.SelfExcitingAR(1, 1).fit(None, y)
    forecaster = sk.DrivenForecaster([7], members="regression", holidays=HOLIDAYS)
    forecaster.fit(X, daily(y))
    forecasts = pooled.forecast(horizon=3)
    epochs = make_coupled_signal(random_state=0).reshape(15, -1)
    errors = sk.LogVarianceModel(mean=Ridge(), random_state=0).fit(table[:300], target[:300])
    around_ar = sk.LogVarianceModel(1, mean=sk.DrivenARRegressor(2, 0, M_mean=0))
    return {
        "variance around ridge": sk.LogVarianceModel(1, mean=Ridge()).fit(table, target),
        "variance of errors": errors.update(table[300:], target[300:]),
        "variance around an autoregression": around_ar.fit(table, target),
        "scaled table": sk.DrivenARRegressor(2).fit(scale(table), target),
        "named table": sk.DrivenARRegressor(2).fit(*sk.make_lagged(named, pd.Series(y), 3)),
        "features of a scaled table": sk.DrivenARFeatures().fit(scale(table), target),
        "trials": sk.TrialCoefficients(2).fit([[X[:, 0], y]]),
        "holidays": forecaster,
        "counts": sk.DrivenForecaster().fit(None, daily(values["counts"])),
        "pooled": pooled,
        "separate": separate.fit(past.drop(columns="y"), past.y),
        "forecasts": forecasts,
        "total of series": forecasts.sum(),
        "total of steps": forecaster.forecast(X[:5]).sum(),
        "simulated forecast": threshold.forecast(horizon=4),
        "summary": regressor.summary(X, y),
        "summary with regimes": threshold.summary(None, y),
        "regimes": threshold.regimes_,
        "forecaster summary": forecaster.summary(X, daily(y)),
        "backtest": sk.backtest(sk.DrivenARRegressor(2), X, y, cv=2),
        "test": sk.linearity_test(X, y, 2),
        "moments": regressor.process_.filter(X[:5], y[:5]),
        "state space": regressor.process_.state_space(X[:5]),
        "comparison": compare(Comodulogram(400, [4, 6], [50, 70]), epochs[:7], epochs[7:]),
        "scorer": sk.one_step_scorer("neg_mean_absolute_error"),
    }


def answers(name, thing, values):
    """Everything that it predicts or holds, as one vector."""
    X, y = values["X"], values["y"]
    table, target = sk.make_lagged(X, y, 3)
    if name.startswith("variance"):
        parts = [thing.predict_interval(table[:40]), thing.log_density(table, target)[:40]]
    elif name == "scaled table":
        parts = [thing.predict_interval(scale(table))[:40]]
    elif name == "named table":
        named = pd.DataFrame(X, columns=["wind"])
        rows = sk.make_lagged(named, pd.Series(y), 3)[0]
        parts = [thing.predict(rows[:40]), thing.forecast(named[:5], history=(named, y)).mean]
    elif name == "features of a scaled table":
        parts = [thing.transform(scale(table))[:40]]
    elif name == "trials":
        parts = [thing.transform([[X[:200, 0], y[:200]], [X[200:, 0], y[200:]]])]
    elif name == "holidays":
        parts = [thing.forecast(X[:120]).interval(), thing.log_density(X, daily(y))[::7]]
    elif name == "counts":
        forecast = thing.forecast(horizon=7)
        parts = [forecast.mean, forecast.std, forecast.cdf(0.0)]
    elif name in ("pooled", "separate"):
        future = long_frame(values)[1]
        parts = [thing.predict(future.drop(columns="y"))]
        parts += [forecast.interval() for forecast in thing.forecast(horizon=3).values()]
    elif name == "forecasts":
        parts = [thing.to_frame()[["mean", "std", "lower", "upper"]], thing.sum().interval()]
    elif isinstance(thing, sk.Forecast):
        parts = [thing.mean, thing.std, thing.interval()]
    elif name == "backtest":
        parts = [thing["mean"], thing.metrics()]
    elif name == "comparison":
        parts = [thing.difference, thing.pvalues]
    elif name == "scorer":
        parts = [thing(sk.DrivenARRegressor(1, 0).fit(X[:200], y[:200]), X[200:], y[200:])]
    elif isinstance(thing, tuple):
        parts = list(thing)
    else:
        parts = [thing.to_frame().select_dtypes("number")]
    return np.concatenate([np.ravel(part) for part in parts]).astype(float)


if __name__ == "__main__":
    values = columns()
    found = {
        name: (pickle.dumps(thing, protocol=4), answers(name, thing, values))
        for name, thing in build(values).items()
    }
    with (FOLDER / f"format-{FORMAT_VERSION}-results-and-wrappers.pkl").open("xb") as file:
        pickle.dump((values, found), file, protocol=4)
