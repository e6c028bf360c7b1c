"""The comodulogram beside pactools' in the same process, on one thread. It takes a few minutes.

python benchmarks/coupling.py            # simulated signals
python benchmarks/coupling.py lfp.npy    # also a hippocampus recording, sampled at 1000 Hz
"""

import sys
import time
from functools import partial
from itertools import product

import numpy as np
import pactools
from scipy.ndimage import gaussian_filter1d
from speed import peak_megabytes
from threadpoolctl import threadpool_limits

from skdrivenar import linearity_test
from skdrivenar.coupling import Comodulogram, compare, extract_driver
from skdrivenar.datasets import make_coupled_signal

FS, SLOW, FAST = 400, np.arange(2, 14.1, 0.5), np.arange(30, 151, 3)
PEERS = ("duprelatour", "tort")


def ours(signal, n_shifts=0, fs=FS, fast=FAST):
    return Comodulogram(fs, SLOW, fast, n_shifts=n_shifts, random_state=0).fit(signal)


def peer_peak(method, signal, fs=FS):
    peer = pactools.Comodulogram(
        fs, SLOW, 2.0, FAST, method=method, progress_bar=False, random_state=0
    )
    row, column = np.unravel_index(peer.fit(signal).comod_.argmax(), (len(SLOW), len(FAST)))
    return float(SLOW[row]), float(FAST[column])


def tone(seconds, slow, fast, seed, phase=0.0, is_coupled=True):
    options = {"phi_0": -phase, "sigmoid_sharpness": 6 * is_coupled, "random_state": seed}
    return pactools.simulate_pac(seconds * FS, FS, fast, slow, 1.0, 1.0, **options)


def pink(seconds, slow, fast, seed, phase=0.0, is_coupled=True):
    options = {"phase": phase, "modulation": 0.8 * is_coupled, "random_state": seed}
    other = slow + 4 if slow < 8 else slow - 4
    return make_coupled_signal(seconds * FS, slow=slow, fast=fast, uncoupled=other, **options)


def truths(count):
    rng = np.random.default_rng(2024)
    return [(rng.uniform(4, 10), rng.uniform(50, 120), 1000 + i) for i in range(count)]


def best_time(work, rounds=5):
    times = []
    for _ in range(rounds):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peaks():
    print("Peaks within 1 Hz and 10 Hz, of 60 signals (and of 500)")

    def share(find, simulate, seconds, count):
        errors = [np.subtract(find(simulate(seconds, *t)), t[:2]) for t in truths(count)]
        return f"{(np.abs(errors) <= (1, 10)).all(axis=1).mean():.0%}"

    for simulate in (tone, pink):
        for seconds in (2, 4):
            found = [share(lambda s: ours(s).peak_, simulate, seconds, n) for n in (60, 500)]
            peers = {m: share(partial(peer_peak, m), simulate, seconds, 60) for m in PEERS}
            print(f"  {simulate.__name__}, {seconds} s: ours {found[0]} ({found[1]}), {peers}")


def speed():
    print("The peer's plain run over ours, without and with p-values")
    for seconds in (2, 10, 100):
        signal = pink(seconds, 6, 70, 0)
        plain, tested = (best_time(partial(ours, signal, n), 20) for n in (0, 200))
        print(f"  {seconds} s: ours {1e3 * plain:.1f} ms and {1e3 * tested:.1f} ms", end="")
        for method in PEERS:
            peer = best_time(partial(peer_peak, method, signal), 3)
            print(f"; {method} {peer / plain:.0f} and {peer / tested:.0f}", end="")
        print()


def with_swells(signal, rng):
    swell = gaussian_filter1d(rng.normal(size=len(signal)), FS / 4)
    return signal * np.exp(swell / swell.std())


def with_bursts(signal, rng):
    for start in rng.integers(0, len(signal) - 100, 5):
        signal[start : start + 100] += 8 * np.hanning(100) * rng.normal(size=100)
    return signal


def with_gaps(signal, rng):
    for start in rng.integers(0, len(signal), 5):
        signal[start : start + FS] = np.nan
    return signal


def false_alarms(count=500):
    print(f"Rejections at the 5% level, of {count} uncoupled signals")
    rng = np.random.default_rng(0)
    cases = [(simulate, seconds, None) for simulate in (tone, pink) for seconds in (2, 10)]
    cases += [(pink, 10, change) for change in (with_swells, with_bursts, with_gaps, in_epochs)]
    for simulate, seconds, change in cases:
        signals = (simulate(seconds, *t, is_coupled=False) for t in truths(count))
        signals = (change(s, rng) if change else s for s in signals)
        rate = np.mean([ours(s, 200).pvalues_.min() <= 0.05 for s in signals])
        print(f"  {simulate.__name__}, {seconds} s {change.__name__ if change else ''}: {rate:.1%}")
    pvalues = []
    for slow, fast, seed in truths(count):
        X, y = extract_driver(pink(10, slow, fast, seed, 0, False), FS, slow, random_state=rng)
        options = {"M": 1, "terms": "both", "timing": "current", "n_drivers": 2}
        pvalues.append(linearity_test(X, y, 10, **options).pvalue)
    print(f"  extract_driver, then linearity_test: {np.mean(np.less(pvalues, 0.05)):.1%}")


def in_epochs(signal, rng):
    return signal.reshape(5, -1)


def phases():
    print("Errors at the peak over 20 signals: root mean square, and largest")
    for simulate, seconds in product((tone, pink), (200, 600)):
        errors = []
        for phase, truth in zip(np.linspace(-3, 3, 20), truths(20), strict=True):
            result = ours(simulate(seconds, *truth, phase=phase))
            turn = np.exp(1j * (result.phase_[result.peak_index_] - phase))
            errors.append((np.angle(turn, deg=True), 1e3 * result.delay_))
        usual, worst = np.sqrt(np.square(errors).mean(axis=0)), np.abs(errors).max(axis=0)
        print(
            f"  {simulate.__name__}, {seconds} s: phase {usual[0]:.1f} and {worst[0]:.1f} degrees, "
            f"delay {usual[1]:.0f} and {worst[1]:.0f} ms"
        )
    signal = pink(10, 6, 70, 0)
    change = np.abs(ours(1e-6 * signal + 1e-3).strength_ - ours(signal).strength_).max()
    print(f"  Other units and an offset change the strength by at most {change:.0e}")


def depths(count=400):
    print(f"At 6 Hz and 70 Hz, {count} signals (8 times that at 2 s): bias, scatter, coverage")
    estimator = Comodulogram(FS, [3, 6, 14], [70, 150], n_shifts=0)
    rng = np.random.default_rng(0)
    for modulation in (0, 0.2, 0.8):
        simulate = partial(make_coupled_signal, modulation=modulation, random_state=rng)
        truth = modulation and np.mean([estimator.fit(simulate(2**21)).depth_[1, 0] for _ in "abc"])
        print(f"  true depth {truth:.1f} dB")
        for n_epochs, seconds in ((1, 2), (1, 5), (1, 15), (1, 75), (20, 2)):
            found = []
            for _ in range(count * (8 if seconds * n_epochs == 2 else 1)):
                estimator.fit(simulate(n_epochs * seconds * FS).reshape(n_epochs, -1))
                found.append([estimator.depth_[1, 0], *estimator.depth_interval()[1, 0]])
            errors, low, high = np.transpose(found) - truth
            covered = np.mean((low <= 0) & (high >= 0))
            print(
                f"    {n_epochs} of {seconds} s: "
                f"{errors.mean():.2f}, {errors.std():.1f}, {covered:.0%}"
            )


def trials(rng, count, modulation, slow_gain=1.0):
    """Independent epochs of 2 s, in which all below 14 Hz is multiplied by `slow_gain`."""
    signal = make_coupled_signal(count * 3 * FS, modulation=modulation, random_state=rng)
    gains = np.where(np.fft.rfftfreq(len(signal), 1 / FS) < 14, slow_gain, 1)
    return np.fft.irfft(np.fft.rfft(signal) * gains).reshape(count, -1)[:, : 2 * FS]


def comparisons(count=400):
    print(
        f"Rejections by compare at the 5% level, of {count} pairs (epochs, modulation, slow gain)"
    )
    estimator, rng = Comodulogram(FS, SLOW[::4], FAST[::4]), np.random.default_rng(0)
    for pair in (
        [(15, 0.5), (15, 0.5)],
        [(6, 0), (24, 0, 3)],
        [(6, 0.5, 3), (24, 0.5)],
        [(20, 0.5), (20, 0.2)],
    ):
        sets = ([trials(rng, *one) for one in pair] for _ in range(count))
        least = [
            compare(estimator, *two, n_permutations=199, random_state=rng).pvalues.min()
            for two in sets
        ]
        print(f"  {pair}: {np.mean(np.less_equal(least, 0.05)):.1%}")


def comparison_cost():
    print("The time of 999 permutations over that of one fit to all the epochs (at most 5)")
    estimator, rng = Comodulogram(FS, SLOW, FAST), np.random.default_rng(0)
    for count in (5, 20, 100):
        sets = trials(rng, count, 0.5), trials(rng, count, 0.5)
        fit = best_time(partial(estimator.fit, np.concatenate(sets)))
        print(f"  {count} epochs each: {best_time(partial(compare, estimator, *sets)) / fit:.1f}")


def band_depths(signal, fs, slow, centres):
    """Without any model: the power within 12 Hz of each centre, regressed on the driver, in dB."""
    driver = extract_driver(signal, fs, slow)[0] @ [1, 1j]
    spectrum, hertz = np.fft.fft(signal), np.fft.fftfreq(len(signal), 1 / fs)
    for centre in centres:
        power = np.abs(np.fft.ifft(spectrum * (np.abs(hertz - centre) < 12))) ** 2
        depth = 40 / np.log(10) * np.abs(np.mean(power * driver)) / power.mean() / driver.std()
        yield f"{centre} Hz {depth:.1f}"


def shifted_driver_alarms(signal, fs, slow, count=40, seconds=20):
    """How often each method of `linearity_test` finds a driver that is taken from another time."""
    X, y = extract_driver(signal, fs, slow, random_state=0)
    rng, length = np.random.default_rng(0), seconds * fs
    options = {"M": 1, "M_mean": 0, "n_surrogates": 19, "random_state": 0}
    alarms = dict.fromkeys(("f", "robust", "surrogate"), 0)
    for start in np.linspace(0, len(y) - length, count).astype(int):
        shifted = np.roll(X[:, :1], rng.integers(len(y) // 5, 4 * len(y) // 5), axis=0)
        rows = slice(start, start + length)
        for method in alarms:
            test = linearity_test(shifted[rows], y[rows], 10, method=method, **options)
            alarms[method] += test.pvalue <= 0.05
    return alarms


def hippocampus(path, fs=1000):
    signal = np.load(path).astype(float)
    result = ours(signal, 200, fs)
    print(f"Hippocampus: peak {result.peak_}, p = {result.pvalues_.min()}")
    above = ours(signal, 200, fs, FAST[FAST >= 48])
    print(f"  from 48 Hz up: peak {above.peak_}, p = {above.pvalues_.min()}")
    print("  pactools:", {method: peer_peak(method, signal, fs) for method in PEERS})
    print("  band-pass depths:", ", ".join(band_depths(signal, fs, 6.5, range(30, 91, 6))))
    print("  false alarms of linearity_test, of 40:", shifted_driver_alarms(signal, fs, 6.5))
    once, tenfold = (partial(ours, s, 200, fs) for s in (signal, np.tile(signal, 10)))
    for measure, unit in ((best_time, "s"), (peak_megabytes, "MB")):
        short, long = measure(once), measure(tenfold)
        print(f"  {short:.3g} {unit}; ten times the length takes {long / short:.1f} times that")


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (speed, peaks, false_alarms, phases, depths, comparisons, comparison_cost):
            part()
        for path in sys.argv[1:]:
            hippocampus(path)
