"""A caller's recording and frequencies, checked and made ready for Fourier transforms."""

from typing import Any, NamedTuple

import numpy as np

from .._core.limits import MAX_RESULT_CELLS
from .._core.statespace.system import interpolated
from .._core.types import Data, Floats, Mask, Numbers
from .._inputs import arrays, parameters

# Cycles of the slowest rhythm: in each epoch, and in all that was observed.
CYCLES_PER_EPOCH, CYCLES_IN_ALL = 2, 3
# A fit holds a few dozen working values for each sample.
MAX_SAMPLES = MAX_RESULT_CELLS // 10


class Recording(NamedTuple):
    values: Floats  # (epochs, times), with gaps bridged and each epoch's straight line removed
    missing: Mask

    @classmethod
    def of(cls, epochs: Numbers, missing: Mask, name: str) -> "Recording":
        values = np.array(epochs, dtype=float, order="C")
        times = np.arange(values.shape[1]) - (values.shape[1] - 1) / 2
        values[missing] = np.nan
        for row in np.flatnonzero(missing.any(axis=1)):
            # A bridge, unlike zeros, makes no step that would ring through every band.
            values[row] = interpolated(values[row])
        size = np.abs(values).max(axis=1)
        values -= values.mean(axis=1, keepdims=True)
        values -= np.outer(values @ times / (times @ times), times)
        is_flat = np.abs(values).max(axis=1) <= 1e-13 * size
        # Two observed samples are always on a line, and the model finds no row in them.
        is_flat &= (~missing).sum(axis=1) > 2
        if is_flat.any():
            where = f"Epoch {is_flat.argmax()} of {name}" if len(values) > 1 else name
            raise ValueError(
                f"{where} is constant or a straight line, so it has no rhythm. Check the channel, "
                "or set a dead epoch to NaN to leave it out."
            )
        return cls(values, missing)


def read_channels(
    signal: Data, source: Data, fs: float, slowest: float, width: float, name: str = "signal"
) -> tuple[Recording, Recording]:
    """The signal and the source, each without the samples that either one misses."""
    epochs = _as_epochs(signal, name)
    other = epochs if source is None else _as_epochs(source, "source")
    if other.shape != epochs.shape:
        raise ValueError(
            f"As (epochs, times), signal has shape {epochs.shape} and source has shape "
            f"{other.shape}. Pass two channels that were recorded together."
        )
    missing = np.isnan(epochs) | np.isnan(other)
    _require_length(missing, fs, slowest, width)
    recording = Recording.of(epochs, missing, name)
    return recording, recording if source is None else Recording.of(other, missing, "source")


def _as_epochs(data: Data, name: str) -> Numbers:
    """One channel as (epochs, times), also from (times,), a column, or MNE's (epochs, 1, times)."""
    if hasattr(data, "get_data"):
        raise TypeError(f"{name} must be an array. Pass {name}.get_data(picks=one_channel).")
    _require_size(getattr(data, "size", 0), name)
    values = arrays.as_numbers(_padded(data, name), name)
    if values.ndim == 3 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim not in (1, 2) or not values.size:
        raise ValueError(
            f"{name} must hold one channel, as (times,), (epochs, times) or (epochs, 1, times), "
            f"and its shape is {values.shape}. Pick a channel, and fit several one at a time."
        )
    return values.reshape(1, -1) if values.shape[1:] in ((), (1,)) else values


def _padded(data: Data, name: str) -> Data:
    """Return a list of epochs of unequal length as one array, with NaN after the shorter ones."""
    if not isinstance(data, list | tuple) or not data or not hasattr(data[0], "__len__"):
        return data
    rows = [arrays.as_numbers(epoch, name) for epoch in data]
    if any(row.ndim != 1 for row in rows):
        return data
    longest = max(map(len, rows))
    _require_size(len(rows) * longest, name)
    padded = np.full((len(rows), longest), np.nan)
    for place, row in zip(padded, rows, strict=True):
        place[: len(row)] = row
    return padded


def _require_size(size: int, name: str) -> None:
    if size > MAX_SAMPLES:
        raise ValueError(
            f"{name} has {size:,} samples, and the limit is {MAX_SAMPLES:,}. Decimate it, or "
            "analyse it in parts."
        )


def _require_length(missing: Mask, fs: float, slowest: float, width: float) -> None:
    n_epochs, n_times = missing.shape
    observed = (missing.size - np.count_nonzero(missing)) / fs
    if not observed:
        raise ValueError("Every sample is missing (NaN or masked). Pass observed values.")
    if n_epochs > 1 and n_times / fs < CYCLES_PER_EPOCH / slowest:
        raise ValueError(
            f"The {n_epochs:,} epochs of {n_times / fs:.3g} s are too short for a rhythm of "
            f"{slowest:g} Hz, which needs {CYCLES_PER_EPOCH / slowest:.3g} s in each. Use longer "
            "epochs or a higher slow frequency, and check that time is the last axis."
        )
    if observed < CYCLES_IN_ALL / slowest:
        raise ValueError(
            f"The signal's {observed:.3g} s of observed samples are too short for a rhythm of "
            f"{slowest:g} Hz, which needs {CYCLES_IN_ALL / slowest:.3g} s. Use a longer signal or "
            "a higher slow frequency, and check fs."
        )
    if width < 0.5 * fs / n_times:
        raise ValueError(
            f"{n_times / fs:.3g} s are too short to resolve a band of width={width:g} Hz. Raise "
            f"width above {0.5 * fs / n_times:.3g}, or use a longer signal."
        )


def positive(name: str, value: Any) -> float:
    if not parameters.number(name, value):
        raise ValueError(f"{name} must be above 0 Hz, got {value!r}.")
    return float(value)


def frequencies(name: str, data: Data, fs: float) -> Floats:
    values = np.array(arrays.as_numbers(data, name), dtype=float, ndmin=1)
    if values.ndim > 1 or not values.size or not (values > 0).all():
        raise ValueError(
            f"{name} must list one or more frequencies above 0 Hz, such as np.arange(2, 14, 0.5)."
        )
    require_below_nyquist(name, values.max(), fs)
    return values


def require_below_nyquist(name: str, frequency: float, fs: float) -> None:
    if frequency >= fs / 2:
        raise ValueError(
            f"{name} reaches {frequency:g} Hz, at or past the Nyquist frequency, fs / 2 = "
            f"{fs / 2:g} Hz. Lower it, or check fs."
        )
