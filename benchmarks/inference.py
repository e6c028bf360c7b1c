"""The size and power of the tests, and the coverage of the intervals for transitions.

    python benchmarks/inference.py [size] [power] [coverage] [short] [coupling]

Each figure comes from 1,000 seeded trials, so a rate of 5% has a standard error of 0.7%. Those of
coupling come from 300.
"""

import sys
import warnings

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from skdrivenar import DrivenARRegressor, linearity_test
from skdrivenar.coupling import Comodulogram, compare
from skdrivenar.datasets import make_coupled_signal

N_TRIALS = 1000
N_COUPLING_TRIALS = 300
N_ROWS = 1000
N_ROWS_OF_TRANSITIONS = 200
ALPHA = 0.05


def garch(rng, n):
    noise = rng.normal(size=n).tolist()
    variance = 1.0
    for t in range(1, n):
        variance = 0.05 + 0.1 * noise[t - 1] ** 2 + 0.85 * variance
        noise[t] *= variance**0.5
    return np.array(noise)


NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t(4)": lambda rng, n: rng.standard_t(4, n) / np.sqrt(2),
    "GARCH": garch,
}


def slow_driver(rng):
    x = lfilter([1], [1, -0.9], rng.normal(size=N_ROWS))
    return x / x.std()


def autoregression(phi, inputs):
    y = inputs.tolist()
    for t, weight in enumerate(np.broadcast_to(phi, len(y)).tolist()[1:], 1):
        y[t] += weight * y[t - 1]
    return np.array(y)


def generators():
    return map(np.random.default_rng, range(N_TRIALS))


def null_pvalues(rng, noise, level):
    x = slow_driver(rng)
    X, y = x[:, None], autoregression(0.5, level * x + noise(rng, N_ROWS))
    true_nulls = ("ar", "sigma") if level else ("ar", "sigma", "level")
    pvalues = {terms: linearity_test(X, y, 1, terms=terms).pvalue for terms in true_nulls}
    table = DrivenARRegressor(p=1).fit(X, y).summary(X, y).to_frame()
    return pvalues | {f"summary {row}": table.pvalue[row] for row in ("ar[1]:x0", "log_sigma:x0")}


def size():
    for name, noise in NOISES.items():
        for level in (0, 1):
            trials = [null_pvalues(rng, noise, level) for rng in generators()]
            rates = {test: np.mean([one[test] < ALPHA for one in trials]) for test in trials[0]}
            found = ", ".join(f"{test} {rate:.1%}" for test, rate in rates.items())
            print(f"size, {name} noise, level effect {level}: {found}", flush=True)


def power():
    effects = {
        "ar": lambda x, e: autoregression(0.5 + 0.08 * np.roll(x, 1), e),
        "level": lambda x, e: autoregression(0.5, 0.1 * x + e),
        "sigma": lambda x, e: autoregression(0.5, np.exp(0.07 * x) * e),
    }
    for terms, effect in effects.items():
        rejected = []
        for rng in generators():
            x = slow_driver(rng)
            y = effect(x, rng.normal(size=N_ROWS))
            tests = [
                linearity_test(x[:, None], y, 1, terms=terms, method=m) for m in ("robust", "f")
            ]
            rejected.append([test.pvalue < ALPHA for test in tests])
        default, classical = np.mean(rejected, axis=0)
        print(f"power, {terms}: default {default:.1%}, F test {classical:.1%}", flush=True)


def coverage():
    transitions = {"threshold": lambda x: x > 0, "logistic": lambda x: expit(3 * x)}
    for basis, transition in transitions.items():
        model = DrivenARRegressor(p=1, M_var=0, M_mean=0, basis=basis, timing="current")
        bounds = []
        for rng in generators():
            x, noise = rng.normal(size=(2, N_ROWS_OF_TRANSITIONS))
            y = autoregression(0.7 - 0.5 * transition(x), noise)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*edge of its range")
                bounds.append(model.fit(x[:, None], y).threshold_interval())
        lower, upper = np.transpose(bounds)
        covered = np.mean((lower <= 0) & (upper >= 0))
        width = np.median(upper - lower)
        print(f"coverage, {basis}: {covered:.1%}, median width {width:.2f}", flush=True)


def short_series():
    """The coverage of a forecast far ahead, whose intervals take the coefficients as known."""
    n_warm_up, horizon = 100, 24
    for n_rows in (48, 100, 300):
        covered = []
        for rng in generators():
            y = autoregression(0.9, rng.normal(size=n_warm_up + n_rows + horizon))[n_warm_up:]
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The forecast explodes")
                forecast = DrivenARRegressor(p=1).fit(None, y[:n_rows]).forecast(horizon=horizon)
            lower, upper = forecast.interval(0.9)[-1]
            covered.append(lower <= y[-1] <= upper)
        print(
            f"90% interval {horizon} steps after {n_rows} rows: {np.mean(covered):.1%}", flush=True
        )


def coupling():
    estimator = Comodulogram(400, [4, 6, 8], [50, 70, 90], random_state=0)
    rejected = []
    for seed in range(N_COUPLING_TRIALS):
        shared, *own = make_coupled_signal(9 * 1600, modulation=0, random_state=seed).reshape(9, -1)
        mixtures = [shared + weight * np.array(own) for weight in (0.1, 1.0, 2.0)]
        pvalues = [estimator.fit(channels).pvalues_ for channels in mixtures]
        first, second = np.split(make_coupled_signal(24_000, random_state=seed), 2)
        change = compare(
            estimator, first.reshape(-1, 600), second.reshape(-1, 1500), random_state=0
        )
        rejected.append([values.min() <= ALPHA for values in (*pvalues, change.pvalues)])
    names = [f"8 channels correlated by {r}" for r in (0.99, 0.5, 0.2)] + ["unequal epochs"]
    for name, rate in zip(names, np.mean(rejected, axis=0), strict=True):
        print(f"false alarms, {name}: {rate:.1%}", flush=True)


if __name__ == "__main__":
    parts = {
        "size": size,
        "power": power,
        "coverage": coverage,
        "short": short_series,
        "coupling": coupling,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
