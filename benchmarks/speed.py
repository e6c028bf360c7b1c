"""Speed and memory against a reference in the same process, on one thread.

python benchmarks/speed.py           # the table, without numba and with it
python benchmarks/speed.py fit score # only its rows that hold one of these words
python benchmarks/speed.py scaling   # time for ten times the rows
python benchmarks/speed.py huge      # a memory-mapped float32 series of 1e8 rows (800 MB file)
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from itertools import chain

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from threadpoolctl import threadpool_limits

if "--no-numba" in sys.argv:
    sys.modules["numba"] = None

from skdrivenar import (
    AutoDrivenAR,
    DrivenARMA,
    DrivenARMARegressor,
    DrivenARRegressor,
    backtest,
    log_density_scorer,
    make_lagged,
)
from skdrivenar.datasets import load_seattle, make_driven_ar


def best_time(work, rounds=5):
    """In seconds of processor time. A round repeats short work until it has run for 50 ms."""
    times = []
    for _ in range(rounds):
        count, start = 0, time.process_time()
        while not count or time.process_time() - start < 0.05:
            work()
            count += 1
        times.append((time.process_time() - start) / count)
    return min(times)


def best_times(*works):
    """Of three rounds, or up to five within two seconds. Taking turns evens out any drift."""
    rounds, start = [], time.process_time()
    while len(rounds) < 3 or (len(rounds) < 5 and time.process_time() - start < 2):
        rounds.append([best_time(work, 1) for work in works])
    return np.min(rounds, axis=0)


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def with_gaps(y, share=0.05):
    return np.where(np.random.default_rng(1).random(len(y)) < share, np.nan, y)


def fit(model, X, y):
    return partial(model.fit, X, y)


def fits():
    """Like the three below, it yields a name, our work, the reference's name and its work."""
    from pactools.dar_model import DAR
    from statsmodels.tsa.api import ARIMA, AutoReg
    from statsmodels.tsa.ar_model import ar_select_order

    def dar(p, M, X, y):
        DAR(ordar=p, ordriv=M).fit(y, X[:, 0], fs=1.0)

    sizes = [(500, 5, 1), (2_000, 10, 1), (10_000, 10, 2), (30_000, 20, 2), (100_000, 10, 2)]
    for n, p, M in [*sizes, (1_000_000, 20, 3)]:
        X, y = make_driven_ar(n, random_state=0)
        ours = fit(DrivenARRegressor(p, M), X, y)
        yield f"fit, n={n:,}, p={p}, M={M}", ours, "DAR", partial(dar, p, M, X, y)
    X, y = make_driven_ar(100_000, random_state=0)
    ours = fit(DrivenARRegressor(2, 0), X[:500], y[:500])
    yield "fit, n=500, p=2, M=0", ours, "AutoReg", lambda: AutoReg(y[:500], 2).fit()
    ours = fit(DrivenARRegressor(M=0), X, y)
    yield "p='auto', n=100,000, M=0", ours, "ar_select_order", lambda: ar_select_order(y, 20)

    process = DrivenARMA([[-0.6, 0.3], [0.3, -0.2]], [0.0, 0.5])
    heavy = process.simulate(X, innovations=np.random.default_rng(0).standard_t(4, len(X)))
    for name, z in [("heavy tails", heavy), ("normal data", y)]:
        ours, normal = DrivenARRegressor(10, 2, distribution="t"), DrivenARRegressor(10, 2)
        yield f"t noise, n=100,000, {name}", fit(ours, X, z), "a normal fit", fit(normal, X, z)

    for M in (0, 1):
        ar, ma = (
            np.array([[-0.6, 0.3], [0.3, -0.2]])[:, : M + 1],
            np.array([[0.4, 0.3]])[:, : M + 1],
        )
        data = make_driven_ar(10_000, ar=ar, ma=ma, log_sigma=[0.0, 0.5][: M + 1], random_state=0)
        ours, peer = fit(DrivenARMARegressor(2, 1, M), *data), ARIMA(data[1], order=(2, 0, 1))
        yield f"ARMA(2,1) fit, n=10,000, M={M}", ours, "ARIMA", peer.fit


def likelihoods():
    from statsmodels.tsa.api import SARIMAX

    X = make_driven_ar(100_000, random_state=0)[0]
    for name, phi, theta in [
        ("AR(10)", 0.4 * (-0.7) ** np.arange(10), []),
        ("ARMA(2,1)", [0.6, -0.3], [0.4]),
    ]:
        process = DrivenARMA(-np.c_[phi], [0.0], ma=np.c_[theta])
        signal, values = process.simulate(X, random_state=0), np.r_[phi, theta, 1.0]
        for label, z in [(name, signal), (f"{name}, 5% missing", with_gaps(signal))]:
            peer = SARIMAX(z, order=(len(phi), 0, len(theta)))
            ours = partial(process.log_likelihood, X, z, init="stationary")
            np.testing.assert_allclose(ours(), peer.loglike(values), rtol=1e-9)
            yield f"likelihood, {label}", ours, "SARIMAX", partial(peer.loglike, values)
        # The peer has no driven model, so it is timed on the plain one.
        driven = DrivenARMA(-np.outer(phi, [1, 0.2]), [0.0, 0.5], ma=np.outer(theta, [1, 0.2]))
        peer = SARIMAX(signal, order=(len(phi), 0, len(theta)))
        ours = partial(driven.log_likelihood, X, signal, init="stationary")
        yield f"likelihood, {name}, M=1", ours, "SARIMAX", partial(peer.loglike, values)


def predictions():
    ar = np.zeros((168, 2))
    ar[[0, 1, 23, 167]] = [-0.6, 0.1], [0.1, 0.0], [-0.2, 0.0], [-0.2, 0.0]
    X, y = make_driven_ar(9_000, ar=ar, random_state=0)
    year = X[:8_760], y[:8_760]
    for lag, share in [(672, 0), (672, 0.01), (2_000, 0), (5_000, 0)]:
        model = DrivenARRegressor([1, 2, 24, 168, lag], 1).fit(*year)
        ours = partial(model.score, year[0], with_gaps(year[1], share))
        yield f"score, lags to {lag:,}, {share:.0%} missing", ours, "its fit", fit(model, *year)

    gaps = with_gaps(y, 0.01)
    table, target = make_lagged(X, gaps, 168, dropna=False)
    for name, p in [("4 lags", [1, 2, 24, 168]), ("168 lags", 168)]:
        ours = partial(DrivenARRegressor(p, 1).fit(table, target).predict, table)
        series = partial(DrivenARRegressor(p, 1).fit(X, gaps).predict, X, gaps)
        yield f"predict, table with gaps, {name}", ours, "as a series", series

    def loop(model, X, y, horizon):
        origins = range(len(y) - 50 * horizon, len(y), horizon)
        model.fit(X[: origins[0]], y[: origins[0]])
        for o in origins:
            model.forecast(X[o : o + horizon], history=(X[:o], y[:o])).interval()

    data, model = make_driven_ar(100_000, random_state=0), DrivenARRegressor(10, 1)
    for horizon in (24, 500):
        cv, by_hand = TimeSeriesSplit(50, test_size=horizon), partial(loop, model, *data, horizon)
        ours = partial(backtest, model, *data, cv=cv, refit=False)
        yield f"backtest, 50 windows of {horizon}", ours, "a loop", by_hand


def streams():
    from statsmodels.tsa.api import ARIMA

    X, y = make_driven_ar(2_002, random_state=0)
    model, peer = DrivenARRegressor(5).fit(X[:-2], y[:-2]), ARIMA(y[:-2], order=(5, 0, 0)).fit()
    yield (
        "update and a one-step interval, p=5",
        lambda: model.update(X[-2:-1], y[-2:-1]).forecast(X[-1:]).interval(),
        "ARIMA",
        lambda: peer.extend(y[-2:-1]).get_forecast(1).conf_int(),
    )


def searches():
    table = make_lagged(*make_driven_ar(3_012, random_state=0), 12)
    # With M_mean fixed, each candidate is one model, as each of Ridge's is.
    orders = DrivenARRegressor(M_mean=0), {"p": range(1, 13)}
    penalties = Ridge(), {"alpha": np.logspace(-3, 3, 12)}
    ours = fit(GridSearchCV(*orders, cv=TimeSeriesSplit()), *table)
    ridge = fit(GridSearchCV(*penalties, cv=TimeSeriesSplit()), *table)
    yield "GridSearchCV, 12 orders, n=3,000", ours, "12 of Ridge", ridge

    # The README's search, on a frame.
    wind = load_seattle(return_X_y=True, as_frame=True, signal="wind", drivers="temp_max")
    table = make_lagged(*wind, max_lag=4)
    orders = DrivenARRegressor(M_mean=1), {"p": [1, 2, 4], "M": [0, 1, 2]}
    penalties = Ridge(), {"alpha": np.logspace(-3, 3, 9)}
    ours = fit(GridSearchCV(*orders, scoring=log_density_scorer, cv=TimeSeriesSplit()), *table)
    ridge = fit(GridSearchCV(*penalties, cv=TimeSeriesSplit()), *table)
    yield "GridSearchCV, 9 orders, a frame", ours, "9 of Ridge", ridge

    X, y = make_driven_ar(2_000, random_state=0)
    wide = np.column_stack([X, np.random.default_rng(1).uniform(-1, 1, (len(X), 11))])
    ours, plain = fit(AutoDrivenAR(n_drivers=12), wide, y), fit(AutoDrivenAR(), X, y)
    yield "AutoDrivenAR, n=2,000, 12 drivers", ours, "its default", plain
    ours, plain = (
        fit(m, X[:500], y[:500]) for m in (AutoDrivenAR(basis="logistic"), AutoDrivenAR())
    )
    yield "AutoDrivenAR, n=500, logistic", ours, "its default", plain


def table(words):
    has_numba = find_spec("numba")
    DrivenARRegressor(2).fit(*make_driven_ar(100_000, random_state=0))  # loads numba, untimed
    # The searches have too few rows for numba to be used.
    groups = [fits(), likelihoods(), predictions(), streams(), *([] if has_numba else [searches()])]
    print(f"\n{'With' if has_numba else 'Without'} numba")
    print(f"{'work':38}{'reference':16}{'ours, ms':>9}{'its, ms':>10}  ours is")
    for name, ours, reference_name, reference in chain(*groups):
        if words and not any(word in name for word in words):
            continue
        warnings.simplefilter("ignore")  # importing the peers adds filters
        own, other = best_times(ours, reference)
        verdict = f"{other / own:5.1f}x as fast" if own < other else f"{own / other:5.1f}x as slow"
        print(
            f"{name:38}{reference_name:16}{1e3 * own:9.1f}{1e3 * other:10.1f} {verdict}", flush=True
        )
        if "1,000,000" in name or name.endswith("windows of 24"):
            memory = f"{peak_megabytes(ours):9.0f}{peak_megabytes(reference):10.0f}"
            print(f"{'  its peak memory, MB':54}{memory}")
        if "1,000,000" in name:
            print(f"  it takes {own / arithmetic_limit():.1f} times its arithmetic alone")
    if not words:
        work = fit(AutoDrivenAR(), *make_driven_ar(10_000, random_state=0))
        print(f"AutoDrivenAR, n=10,000: {best_times(work)[0]:.2f} s")


def arithmetic_limit(n=1_000_000, n_coefficients=85, passes=4):
    """Two multiply-adds a coefficient and one exp, per row and pass, at the best rates seen."""
    square, values = np.ones((1000, 1000)), np.zeros(16_384)
    multiply_add = best_time(lambda: square @ square) / 1e9
    exp = best_time(lambda: np.exp(values)) / len(values)
    return passes * n * (2 * n_coefficients * multiply_add + exp)


def scaling():
    def times(n, gaps):
        X, y = make_driven_ar(n, random_state=0)
        y = with_gaps(y) if gaps else y
        model = DrivenARRegressor(10, 2).fit(X, y)
        work = {
            "fit": lambda: model.fit(X, y),
            "predict": lambda: model.predict(X, y),
            "score": lambda: model.score(X, y),
            "simulate": lambda: model.process_.simulate(X),
            "smooth": lambda: model.process_.smooth(X, y),
            "forecast": lambda: model.forecast(X[: n // 10]),
        }
        return {name: best_time(task, 3) for name, task in work.items()}

    for gaps in (False, True):
        small, large = times(100_000, gaps), times(1_000_000, gaps)
        print("With 5% missing" if gaps else "Without gaps")
        for name in small:
            before, after = small[name], large[name]
            print(f"  {name:9}{before:7.3f} s to {after:6.3f} s: {after / before:4.1f}x")


def huge(n=100_000_000, part=1_000_000):
    with tempfile.TemporaryFile() as file:
        data = np.memmap(file, np.float32, "w+", shape=(2, n))
        for start in range(0, n, part):
            X, y = make_driven_ar(part, random_state=start)
            data[:, start : start + part] = X[:, 0], y
        model, start = DrivenARRegressor(10, 2), time.perf_counter()
        peak = peak_megabytes(lambda: model.fit(data[0, :, None], data[1]))
    print(
        f"n={n:,}, p=10, M=2: {time.perf_counter() - start:.0f} s, {peak:.0f} MB allocated at most"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    words = [word for word in sys.argv[1:] if word != "--no-numba"]
    with threadpool_limits(1):
        if "scaling" in words:
            scaling()
        elif "huge" in words:
            huge()
        else:
            if find_spec("numba"):
                subprocess.run([sys.executable, __file__, "--no-numba", *words], check=True)
            table(words)
