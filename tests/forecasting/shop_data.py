"""Three shops with their own spans of days, apart and as one long frame."""

import numpy as np
import pandas as pd

from skdrivenar import DrivenARRegressor

SPANS = {"north": (0, 100), "south": (20, 90), "west": (5, 100)}
DAYS = pd.date_range("2022-02-01", periods=110, tz="Europe/Paris", name="day")
AR = DrivenARRegressor(1, 0, M_mean=1, clip=None)
PAST, FUTURE = slice(None, -5), slice(-5, None)


def make_shops():
    """Each shop's rows; the last five of each are its future."""
    rng, frames = np.random.default_rng(0), {}
    for size, (name, (first, last)) in enumerate(SPANS.items(), 1):
        days = DAYS[first : last + 5]
        temp = rng.normal(15, 4, len(days))
        sales = size * (50 + temp + 6 * (days.day_of_week == 5) + rng.normal(size=len(days)))
        frames[name] = pd.DataFrame({"temp": temp, "sales": sales}, days)
    return frames


def long(shops, rows):
    frame = pd.concat({name: frame[rows] for name, frame in shops.items()}, names=["shop"])
    frame = frame.reset_index().sample(frac=1, random_state=0)
    return frame.drop(columns="sales"), frame["sales"]
