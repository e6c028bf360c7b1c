"""Forecasters as a release stored them, with every kind of answer that they gave.

Run as a script, it writes the file of the current format version, if there is
none yet. Never rewrite one.
"""

import pickle
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skdrivenar as sk
from skdrivenar._storage import FORMAT_VERSION

FOLDER = Path(__file__).parent / "stored"
HELD_OUT = 60
# The long hourly series ends, and so does its update, on either side of a clock change.
INDEXES = {
    "long hours": {"start": "2021-08-26 12:00", "periods": 1620, "freq": "h", "tz": "Europe/Paris"},
    "long days": {"start": "2019-01-01", "periods": 900, "freq": "D"},
    "short days": {"start": "2021-02-01", "periods": 200, "freq": "D", "tz": "America/New_York"},
    "short months": {"start": "2010-01-01", "periods": 130, "freq": "MS"},
}


def columns(name):
    """Built-in values, so that the file opens under any pandas."""
    rng, index = np.random.default_rng(len(name)), pd.date_range(**INDEXES[name])
    n, turn = len(index), index.hour / 24 + index.day_of_week / 7 * (name != "short months")
    temp, offer = lfilter([2.0], [1, -0.9], rng.normal(size=n)), rng.integers(3, size=n)
    season = np.sin(2 * np.pi * turn) + np.cos(2 * np.pi * index.day_of_year / 365.25)
    noise = lfilter([0.05], [1, -0.6], rng.standard_t(5, n))
    y = np.exp(3 + 0.3 * season.to_numpy() + 0.03 * np.abs(temp) + 0.1 * offer + noise)
    y[[30, 31, -50]], y[-40], y[-25:] = np.nan, 3 * y[-40], 2 * y[-25:]  # gaps, a spike, a step
    return {"temp": temp, "offer": np.array(["none", "flyer", "radio"])[offer].tolist(), "y": y}


def frame(name, values):
    return pd.DataFrame(values, pd.date_range(**INDEXES[name]))


def long_frame(values, rows):
    parts = {name: frame(name, values[name])[rows] for name in ("long days", "short months")}
    return pd.concat(parts, names=["shop", "day"]).reset_index()


def build(values):
    models = {}
    for name in INDEXES:
        past = frame(name, values[name])[:-HELD_OUT]
        models[name] = sk.DrivenForecaster().fit(past[["temp", "offer"]], past.y)
    past = long_frame(values, slice(-HELD_OUT))
    many = sk.ManySeries(sk.DrivenForecaster(), by="shop", time="day")
    return {**models, "many": many.fit(past.drop(columns="y"), past.y)}


def named_answers(name, model, values):
    """Each kind of answer as a vector, in the order in which the files hold them."""
    if name == "many":
        new, future = (long_frame(values, s) for s in (slice(-HELD_OUT, -10), slice(-10, None)))
        updated = deepcopy(model).update(new.drop(columns="y"), new.y)
        table = updated.forecast(future.drop(columns="y")).to_frame()
        parts = {
            "mean": model.predict(new.drop(columns="y")),
            "after a step": table[["mean", "std", "lower", "upper"]],
        }
    else:
        data = frame(name, values[name])
        X, y, new = data[["temp", "offer"]], data.y, slice(-HELD_OUT, -10)
        forecast, updated = model.forecast(X[-HELD_OUT:]), deepcopy(model).update(X[new], y[new])
        unknown = X[-10:].assign(temp=np.nan)
        parts = {
            "mean": forecast.mean,
            "std": forecast.std,
            "interval": forecast.interval(),
            "cdf": forecast.cdf(25.0),
            "total": forecast.sum().interval(),
            "sample": forecast.sample(2, random_state=0),
            "density": model.log_density(X, y)[::7],
            "one step": model.predict_interval(X[new], y[new]),
            "components": [values[::9] for values in model.components(X, y).values()],
            "after a step": updated.forecast(X[-10:]).interval(),
            "history": model.forecast(unknown, history=(X[40:-10], y[40:-10])).interval(),
        }
    return {kind: np.ravel(part) for kind, part in parts.items()}


def answers(name, model, values):
    return np.concatenate(list(named_answers(name, model, values).values()))


if __name__ == "__main__":
    values = {name: columns(name) for name in INDEXES}
    found = {name: (m, answers(name, m, values)) for name, m in build(values).items()}
    with (FOLDER / f"format-{FORMAT_VERSION}-forecasters.pkl").open("xb") as file:
        pickle.dump((values, found), file, protocol=4)
