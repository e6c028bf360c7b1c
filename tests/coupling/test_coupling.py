import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.stats import rice
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skdrivenar import DrivenARRegressor, linearity_test
from skdrivenar.coupling import Comodulogram, Comparison, compare, extract_driver
from skdrivenar.coupling._dependence import has_dependent_rows
from skdrivenar.coupling._depth import interval
from skdrivenar.coupling._recording import Recording
from skdrivenar.datasets import make_coupled_signal
from skdrivenar.plotting import ComodulogramDisplay, ComparisonDisplay

FS, SLOW, FAST = 400, np.arange(2.0, 15), np.arange(30.0, 151, 10)
SIGNAL = make_coupled_signal(24_000, phase=1.0, random_state=0)
SIGNAL.flags.writeable = False


def fit(signal=SIGNAL, source=None, **keywords):
    keywords = {"fs": FS, "slow": SLOW, "fast": FAST, "random_state": 0, **keywords}
    return Comodulogram(**keywords).fit(signal, source)


def degrees_apart(a, b):
    return abs(np.angle(np.exp(1j * (a - b)), deg=True))


def with_gaps(signal, rng, count, length):
    signal = signal.copy()
    for start in rng.integers(0, len(signal), count):
        signal[start : start + length] = np.nan
    return signal


@pytest.mark.parametrize("fs, slow, fast, phase", [(250, 5, 110, -2), (1000, 12, 80, 3)])
def test_the_peak_and_its_phase_are_the_simulated_ones(fs, slow, fast, phase):
    truth = {"slow": slow, "fast": fast, "phase": phase, "uncoupled": 8}
    signal = make_coupled_signal(100 * fs + 1, fs=fs, **truth, random_state=0)
    result = fit(signal, fs=fs, fast=FAST[: 10 if fs < 300 else None])
    assert result.peak_ == (slow, fast)
    assert degrees_apart(result.phase_[result.peak_index_], phase) < 3
    assert result.pvalues_[result.peak_index_] == 1 / 200
    assert result.pvalues_[0].min() > 0.05


def test_two_seconds_are_enough_to_find_the_peak():
    found = [fit(make_coupled_signal(800, random_state=i), n_shifts=0).peak_ for i in range(40)]
    assert (np.abs(np.subtract(found, (6, 70))) <= (1, 10)).all(axis=1).mean() >= 0.85


@pytest.mark.slow
@pytest.mark.parametrize("delay", [-0.1, 0.0, 0.15])
def test_the_delay_is_the_simulated_one(delay):
    signal = make_coupled_signal(400_000, delay=delay, random_state=0)
    assert fit(signal, n_shifts=0).delay_ == pytest.approx(delay, abs=0.025)


@pytest.mark.parametrize("count, length", [(0, 0), (80, 400), (2000, 1)])
def test_the_depth_of_a_known_modulation_whatever_is_missing(rng, count, length):
    angle = 2 * np.pi * 6.03 * np.arange(80_000) / FS
    signal = 3 * np.cos(angle) + rng.normal(size=len(angle)) * 10 ** (np.cos(angle + 2) * 2 / 20)
    result = fit(with_gaps(signal, rng, count, length), slow=[6, 14], fast=[60, 90, 120])
    assert result.depth_[0].mean() == pytest.approx(4, rel=0.1)
    assert degrees_apart(result.phase_[0], -2).max() < 6


def modulated(rng, shape, depth, slow_size=3.0, phase=0.0):
    """White noise whose power swings by `depth` dB with a 6 Hz wave, at a random phase per row."""
    angle = 2 * np.pi * 6.03 * np.arange(shape[1]) / FS + rng.uniform(0, 7, (shape[0], 1))
    noise = rng.normal(size=shape) * 10 ** (np.cos(angle - phase) * depth / 40)
    return slow_size * np.cos(angle) + noise


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 800), (1, 6000), (6, 800)])
@pytest.mark.parametrize("depth", [0, 3])
def test_short_recordings_give_the_true_depth_and_cover_it(rng, shape, depth):
    grid = {"slow": [6], "fast": [40, 70, 100, 130, 160], "n_shifts": 0}
    results = [fit(modulated(rng, shape, depth), **grid) for _ in range(150)]
    estimates = np.array([result.depth_ for result in results])
    low, high = np.moveaxis([result.depth_interval() for result in results], -1, 0)
    assert estimates.mean() == pytest.approx(depth, abs=0.5)
    assert 0.92 <= ((low <= depth) & (depth <= high)).mean() <= 0.98
    assert (low <= estimates).all() and (estimates <= high).all()


@pytest.mark.parametrize("coverage", [0.5, 0.95, 0.999])
def test_the_interval_is_exact_for_a_rice_distribution(coverage):
    depths = np.array([0, 0.5, 1.5, 4, 30])
    raw = rice.ppf((np.arange(1000)[:, None] + 0.5) / 1000, depths)
    low, high = np.moveaxis(interval(raw, raw, 1.0, 1e9, coverage), -1, 0)
    np.testing.assert_allclose(((low <= depths) & (depths <= high)).mean(0), coverage, atol=0.004)


def test_the_interval_needs_a_fit_of_this_release_but_no_shifts():
    assert fit().depth_interval().shape == (len(SLOW), len(FAST), 2)
    restored = pickle.loads(pickle.dumps(fit(n_shifts=0)))
    np.testing.assert_array_equal(restored.depth_interval(), fit().depth_interval())
    with pytest.raises(ValueError, match="coverage"):
        restored.depth_interval(95)
    with pytest.raises(NotFittedError):
        clone(restored).depth_interval()
    old = pickle.loads(
        (Path(__file__).parents[1] / "storage/stored/format-2/comodulogram.pkl").read_bytes()
    )
    with pytest.raises(ValueError, match="Refit"):
        old.depth_interval()
    assert old.fit(SIGNAL).depth_interval().shape == (2, 2, 2)


def test_a_comparison_is_the_difference_of_two_fits(rng):
    first, second = modulated(rng, (20, 800), 1), modulated(rng, (12, 800), 6)
    first[3], second[0, 100:300] = np.nan, np.nan
    estimator = Comodulogram(FS, SLOW[::-1], FAST)
    before = pickle.dumps(estimator)
    result = compare(estimator, first, second[:, None], random_state=0)
    assert pickle.dumps(estimator) == before
    np.testing.assert_allclose(result.difference[::-1], fit(first).depth_ - fit(second).depth_)
    assert result.difference[8].mean() == pytest.approx(-5, abs=1)
    assert result.pvalues[8].min() == 0.001 and result.pvalues[0].min() > 0.05

    stored = pickle.dumps(result)
    assert b"coupling._" not in stored and type(pickle.loads(stored)) is Comparison
    again = compare(estimator, first, second, random_state=0)
    np.testing.assert_array_equal(pickle.loads(stored).pvalues, again.pvalues)

    display = ComparisonDisplay.from_comparison(result)
    np.testing.assert_array_equal(display.difference, result.difference[::-1])
    np.testing.assert_array_equal(display.significant, result.pvalues[::-1] <= 0.05)
    assert sum(display.mesh_.get_clim()) == 0
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("depth", [0, 4])
def test_equal_depths_give_uniform_pvalues_with_unequal_sets(rng, depth):
    estimator, least = Comodulogram(FS, [6], [50, 90, 130]), []
    for _ in range(150):
        sets = modulated(rng, (6, 400), depth, slow_size=10), modulated(rng, (18, 400), depth)
        least.append(compare(estimator, *sets, n_permutations=99, random_state=rng).pvalues.min())
    assert 0.01 <= np.mean(np.less_equal(least, 0.05)) <= 0.1
    assert 0.4 < np.mean(least) < 0.6


@pytest.mark.parametrize(
    "second, message",
    [
        (SIGNAL, "second is a single recording.*Cut"),
        (SIGNAL.reshape(10, -1)[:3], "second has too few epochs.*Add"),
        (np.r_[SIGNAL.reshape(10, -1)[:3], np.full((3, 2400), np.nan)], "too few epochs"),
        (SIGNAL[:2400] + SIGNAL.reshape(10, -1) / 2, "as channels are.*one channel at a time"),
        (SIGNAL.reshape(4, 3, -1), "second must hold one channel"),
    ],
)
def test_a_comparison_needs_epochs(second, message):
    with pytest.raises(ValueError, match=message):
        compare(Comodulogram(FS, SLOW, FAST), SIGNAL.reshape(10, -1), second)


@pytest.mark.slow
@pytest.mark.parametrize("own_noise", [0.1, 1.0])
def test_channels_without_coupling_keep_their_level(own_noise):
    alarms = []
    for seed in range(60):
        shared, *own = make_coupled_signal(9 * 1600, modulation=0, random_state=seed).reshape(9, -1)
        result = fit(shared + own_noise * np.array(own), slow=[4, 6, 8], fast=[50, 70, 90])
        alarms.append(result.pvalues_.min() <= 0.05)
    assert np.mean(alarms) <= 0.12


def test_copies_of_a_channel_add_no_evidence():
    one, copies = fit(SIGNAL[:4000]), fit(np.tile(SIGNAL[:4000], (8, 1)))
    np.testing.assert_array_equal(copies.pvalues_, one.pvalues_)
    np.testing.assert_allclose(copies.depth_interval(), one.depth_interval(), atol=1e-6)


def test_epochs_may_differ_in_length():
    estimator = Comodulogram(FS, [4, 6], [50, 70, 90])
    weak = make_coupled_signal(24_000, modulation=0.1, random_state=1)
    ragged = np.split(weak, np.cumsum([900, 1500, 2100] * 5))
    for second in (weak.reshape(30, -1), ragged):
        result = compare(estimator, SIGNAL.reshape(12, -1), second, random_state=0)
        expected = (
            clone(estimator).fit(SIGNAL.reshape(12, -1)).depth_ - estimator.fit(second).depth_
        )
        np.testing.assert_allclose(result.difference, expected)
        assert result.pvalues[1, 1] < 0.01
    padded = [np.pad(row, (0, 2100 - len(row)), constant_values=np.nan) for row in ragged]
    np.testing.assert_array_equal(fit(ragged).strength_, fit(np.array(padded)).strength_)


def test_channels_are_told_from_epochs(rng):
    def are_dependent(rows):
        return has_dependent_rows(Recording.of(rows, np.isnan(rows), "signal"))

    assert are_dependent([[1], [-1e-3], [2]] * (SIGNAL[:4000] + rng.normal(size=(3, 4000))))

    times, epochs = np.arange(FS) / FS, SIGNAL.reshape(-1, FS)[:10]
    evoked = 8 * np.exp(-(((times - 0.3) / 0.06) ** 2)) * np.sin(2 * np.pi * 5 * times)
    for added in (evoked, 20 * np.cos(2 * np.pi * 6.3 * times + rng.uniform(0, 7, (10, 1)))):
        assert np.abs(np.corrcoef(epochs + added)).mean() > 0.4
        assert not are_dependent(epochs + added)


def test_cells_agree_with_a_full_fit_of_the_driven_model():
    signal = make_coupled_signal(80_000, modulation=0.3, phase=1.0, mains=None, random_state=0)
    fast = [64, 70, 76, 130]
    result = fit(signal, slow=[6, 10, 14], fast=fast)
    angles = np.linspace(-np.pi, np.pi, 36, endpoint=False)
    for row, slow in enumerate([6, 10]):
        X, y = extract_driver(signal, FS, slow, cutoff=18, random_state=0)
        model = DrivenARRegressor(p=12, M=1, timing="current", n_drivers=2).fit(X, y)
        circle = np.sqrt(2) * X.std() * np.column_stack([np.cos(angles), np.sin(angles)])
        decibels = 10 * np.log10(model.process_.spectrum(circle, fast, fs=FS))
        wave = np.exp(1j * angles) @ decibels * 4 / len(angles)
        low, high = result.depth_interval()[row].T
        assert (low <= 1.15 * np.abs(wave)).all() and (0.85 * np.abs(wave) <= high).all()
        if slow == 6:
            np.testing.assert_allclose(result.depth_[0, :3], np.abs(wave[:3]), rtol=0.15, atol=0.3)
            assert result.depth_[row, 1] > 3
            # The full model only looks back, so its phase is late.
            assert degrees_apart(result.phase_[row, :3], np.angle(wave[:3])).max() < 20


def with_swells(signal, rng):
    swell = gaussian_filter1d(rng.normal(size=len(signal)), FS / 4)
    return signal * np.exp(swell / swell.std())


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda signal, rng: signal,
        lambda signal, rng: signal.reshape(4, -1),
        lambda signal, rng: with_gaps(signal, rng, 4, 400),
        with_swells,
    ],
    ids=["plain", "epochs", "gaps", "swells"],
)
def test_uncoupled_signals_have_uniform_pvalues(rng, change):
    signals = (make_coupled_signal(3200, modulation=0, random_state=rng) for _ in range(120))
    least = np.array([fit(change(s, rng), n_shifts=60).pvalues_.min() for s in signals])
    assert (least <= 0.05).mean() <= 0.1
    assert 0.4 < least.mean() < 0.6


def test_pvalues_count_real_shifts_of_the_slow_rhythm():
    signal = make_coupled_signal(8000, modulation=0, random_state=1)
    result = fit(signal, n_shifts=40)
    rolled = [fit(signal, np.roll(signal, 200 * i), n_shifts=0).strength_.max() for i in range(40)]
    counted = (np.array(rolled) >= result.strength_[..., None]).mean(axis=2)
    assert counted.min() < 1
    np.testing.assert_allclose(result.pvalues_, counted, atol=0.15)
    assert fit(signal, n_shifts=0).pvalues_ is None


def test_a_strictly_periodic_rhythm_is_located_but_not_significant(rng):
    times = np.arange(4000) / FS
    slow = np.cos(2 * np.pi * 6 * times)
    signal = slow + 0.3 * (1 + slow) * np.cos(2 * np.pi * 70 * times)
    result = fit(signal + 0.3 * rng.normal(size=4000))
    assert result.peak_ == (6, 70) and result.pvalues_.min() > 0.05
    with pytest.warns(UserWarning, match="almost no noise"):
        fit(signal)


@pytest.mark.parametrize(
    "change",
    [
        lambda s: 1e-6 * s + 1e-3,
        lambda s: 1e90 * s,
        lambda s: 1e-90 * s,
        lambda s: s + np.linspace(0, 1000, len(s)),
        lambda s: s.astype(np.float32),
        lambda s: (3000 * s).round().astype(np.int16),
        lambda s: s[None],
        lambda s: s[:, None],
        list,
    ],
)
def test_units_and_containers_do_not_matter(change):
    result, expected = fit(change(SIGNAL)), fit()
    for name in ("strength_", "depth_", "delay_", "pvalues_"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), atol=0.02)


def test_epochs_pool_their_evidence():
    epochs = SIGNAL.reshape(60, 1, FS).copy()
    epochs[3] = np.nan
    result = fit(epochs)
    assert result.peak_ == (6, 70) and result.pvalues_.min() == 1 / 200
    assert degrees_apart(result.phase_[result.peak_index_], 1.0) < 5
    assert result.depth_.max() == pytest.approx(fit().depth_.max(), rel=0.1)
    np.testing.assert_array_equal(result.pvalues_, fit(epochs[:, 0]).pvalues_)


def test_the_slow_rhythm_may_come_from_another_channel():
    X, y = extract_driver(SIGNAL, FS, 6, cutoff=18, random_state=0)
    assert fit(y).pvalues_.min() > 0.05
    result = fit(y, -1e-6 * SIGNAL)
    assert result.peak_ == (6, 70)
    assert degrees_apart(result.phase_[result.peak_index_], 1 + np.pi) < 5


def test_what_a_mask_hides_is_never_read():
    is_bad = np.arange(len(SIGNAL)) % 3000 < 300
    expected = fit(np.where(is_bad, np.nan, SIGNAL))
    masked = np.ma.array(np.where(is_bad, 1e9, SIGNAL), mask=is_bad)
    for result in (fit(masked), fit(SIGNAL, masked), fit(masked, SIGNAL)):
        np.testing.assert_allclose(result.strength_, expected.strength_)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"fast": [100, 200]}, "Nyquist"),
        ({"slow": [300]}, "Nyquist"),
        ({"fast": [16, 50]}, "overlap"),
        ({"fs": 50, "fast": [20]}, "too few"),
        ({"slow": []}, "one or more"),
        ({"slow": [0, 4]}, "above 0"),
        ({"fs": 0}, "above 0"),
        ({"width": 0.001}, "resolve"),
        ({"p": 0}, "at least 1"),
        ({"n_shifts": 10**9}, "limit"),
        ({"slow": np.full(20_000, 6), "fast": np.full(20_000, 70)}, "limit"),
        ({"signal": np.broadcast_to(0.0, 10**10)}, "limit"),
        ({"signal": SIGNAL[:300]}, "too short"),
        ({"signal": SIGNAL.reshape(-1, 20)}, "last axis"),
        ({"signal": SIGNAL.reshape(2, 3, -1)}, "one channel"),
        ({"signal": np.full(4000, 0.1)}, "constant"),
        ({"signal": np.full(4000, np.nan)}, "missing"),
        ({"signal": np.r_[SIGNAL, np.inf]}, "infinity"),
        ({"signal": np.where(np.arange(24_000) % 5, SIGNAL, np.nan)}, "gaps"),
        ({"source": SIGNAL[1:]}, "recorded together"),
    ],
)
def test_bad_input_names_its_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        fit(**keywords)


def test_a_fit_is_small_storable_and_survives_a_failed_one():
    result = fit()
    with pytest.raises(ValueError):
        result.fit(SIGNAL[:10])
    stored = pickle.dumps(result)
    assert len(stored) < 10_000 and b"coupling._" not in stored
    np.testing.assert_array_equal(pickle.loads(stored).pvalues_, clone(result).fit(SIGNAL).pvalues_)


def test_the_driver_is_the_analytic_signal_of_its_band(rng):
    angle = 2 * np.pi * 6 * np.arange(4001) / FS + 0.4
    noise = 1e-3 * rng.normal(size=len(angle))
    X, y = extract_driver(5 + 2 * np.cos(angle) + np.cos(10 * angle) + noise, FS, 6)
    inner = slice(FS, -FS)
    np.testing.assert_allclose((X @ [1, 1j])[inner], 2 * np.exp(1j * angle[inner]), atol=0.01)
    np.testing.assert_allclose(y[inner], np.cos(10 * angle[inner]), atol=0.1)


def test_bands_share_y_and_its_emptied_band_is_level(rng):
    signal = rng.normal(size=40_000)
    first, second = (extract_driver(signal, FS, f, cutoff=18, random_state=0)[1] for f in (4, 9))
    np.testing.assert_array_equal(first, second)
    assert np.mean(np.abs(np.fft.rfft(first)[:1800]) ** 2) == pytest.approx(40_000, rel=0.2)
    with pytest.raises(ValueError, match="leave the driver's band in y"):
        extract_driver(signal, FS, 6, cutoff=6)
    with pytest.raises(ValueError, match="Nyquist"):
        extract_driver(signal, FS, 198)


def test_the_driver_keeps_gaps_and_parts_epochs():
    epochs = SIGNAL.reshape(3, -1).copy()
    epochs[0, 100:102] = np.nan
    X, y = extract_driver(epochs, FS, 6)
    assert np.flatnonzero(np.isnan(X[:, 1])).tolist() == [100, 101]
    assert np.flatnonzero(np.isnan(y)).tolist() == [100, 101, 8000, 16_000]


@pytest.mark.slow
def test_the_driver_leaves_no_false_effect(rng):
    pvalues = []
    for _ in range(60):
        signal = lfilter([1], [1, -0.95], rng.normal(size=2000))
        X, y = extract_driver(signal, FS, 6, random_state=rng)
        options = {"M": 1, "terms": "both", "timing": "current", "n_drivers": 2}
        pvalues.append(linearity_test(X, y, 8, **options).pvalue)
    assert np.mean(np.less(pvalues, 0.05)) <= 0.1


@pytest.mark.parametrize("keywords", [{"fast": 200}, {"modulation": 2}, {"n_samples": 10**10}])
def test_the_simulator_refuses(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        make_coupled_signal(**keywords)


def test_the_display_outlines_exactly_the_significant_cells():
    result = fit(slow=SLOW[::-1])
    result.pvalues_ = np.where(result.strength_ == result.strength_.max(), 0.01, 1.0)
    display = ComodulogramDisplay.from_estimator(result, kind="depth")
    np.testing.assert_array_equal(display.values, result.depth_[::-1])
    corners = {tuple(point) for line in display.outline_.get_segments() for point in line}
    assert corners == {(5.5, 65), (5.5, 75), (6.5, 65), (6.5, 75)}
    assert ComodulogramDisplay.from_estimator(fit(slow=6, fast=70, n_shifts=0)).outline_ is None
    with pytest.raises(NotFittedError):
        ComodulogramDisplay.from_estimator(clone(result))
    plt.close("all")
