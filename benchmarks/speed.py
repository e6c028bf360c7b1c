"""Speed and memory as ratios to a peer in the same process, each side's best of five rounds.

python benchmarks/speed.py           # the table, on one thread and on two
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

import numpy as np
from threadpoolctl import threadpool_limits

if "--no-numba" in sys.argv:
    sys.modules["numba"] = None

from skdrivenar import AutoDrivenAR, DrivenARMA, DrivenARMARegressor, DrivenARRegressor
from skdrivenar.datasets import make_driven_ar


def best_time(work, rounds=5):
    """A round repeats short work until it has run for 50 ms."""
    times = []
    for _ in range(rounds):
        count, start = 0, time.perf_counter()
        while not count or time.perf_counter() - start < 0.05:
            work()
            count += 1
        times.append((time.perf_counter() - start) / count)
    return min(times)


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def with_gaps(y):
    return np.where(np.random.default_rng(1).random(len(y)) < 0.05, np.nan, y)


def cases():
    """Name, our work, the peer's name and its work."""
    from pactools.dar_model import DAR
    from statsmodels.tsa.api import ARIMA, SARIMAX, AutoReg
    from statsmodels.tsa.ar_model import ar_select_order

    def fit(model, X, y):
        return lambda: model.fit(X, y)

    def dar(p, M, X, y):
        return lambda: DAR(ordar=p, ordriv=M).fit(y, X[:, 0], fs=1.0)

    for n, p, M in [(100_000, 10, 2), (1_000_000, 20, 3)]:
        data = make_driven_ar(n, random_state=0)
        yield (
            f"fit, n={n:,}, p={p}, M={M}",
            fit(DrivenARRegressor(p, M), *data),
            "DAR",
            dar(p, M, *data),
        )
    X, y = make_driven_ar(100_000, random_state=0)
    ours = fit(DrivenARRegressor(2, 0), X[:500], y[:500])
    yield "fit, n=500, p=2, M=0", ours, "AutoReg", lambda: AutoReg(y[:500], 2).fit()
    ours = fit(DrivenARRegressor(M=0), X, y)
    yield "p='auto', n=100,000, M=0", ours, "ar_select_order", lambda: ar_select_order(y, 20)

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

    for M in (0, 1):
        ar, ma = (
            np.array([[-0.6, 0.3], [0.3, -0.2]])[:, : M + 1],
            np.array([[0.4, 0.3]])[:, : M + 1],
        )
        data = make_driven_ar(10_000, ar=ar, ma=ma, log_sigma=[0.0, 0.5][: M + 1], random_state=0)
        ours, peer = fit(DrivenARMARegressor(2, 1, M), *data), ARIMA(data[1], order=(2, 0, 1))
        yield f"ARMA(2,1) fit, n=10,000, M={M}", ours, "ARIMA", peer.fit


def table():
    print(f"\n{'With' if find_spec('numba') else 'Without'} numba")
    print(f"{'work':36}{'peer':16}{'ours, ms':>9}{'peer, ms':>10}{'1 thread':>10}{'2 threads':>11}")
    for name, ours, peer_name, peer in cases():
        times = []
        for threads in (1, 2):
            with threadpool_limits(threads):
                # Taking turns spreads any drift of the machine over both sides.
                times.append(
                    np.min([(best_time(ours, 1), best_time(peer, 1)) for _ in range(5)], 0)
                )
        (first, second), ratios = times[0], "".join(f"{b / a:10.1f}x" for a, b in times)
        print(f"{name:36}{peer_name:16}{1e3 * first:9.1f}{1e3 * second:9.1f}{ratios}", flush=True)
        if "1,000,000" in name:
            memory = f"{peak_megabytes(ours):9.0f}{peak_megabytes(peer):9.0f}"
            print(f"{'  its peak memory, MB':52}{memory}")
            large = first
    with threadpool_limits(1):
        data = make_driven_ar(10_000, random_state=0)
        print(f"AutoDrivenAR, n=10,000: {best_time(lambda: AutoDrivenAR().fit(*data)):.2f} s")
        print(f"The large fit takes {large / arithmetic_limit():.1f} times its arithmetic alone.")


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
    if "scaling" in sys.argv or "huge" in sys.argv:
        with threadpool_limits(1):
            scaling() if "scaling" in sys.argv else huge()
    else:
        if find_spec("numba"):
            subprocess.run([sys.executable, __file__, "--no-numba"], check=True)
        table()
