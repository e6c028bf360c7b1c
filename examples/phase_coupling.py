"""
Find coupling between rhythms
=============================

From a raw recording to a tested comodulogram, the driven AR model at its peak, and a comparison
with a second recording.

The simulated recording has a 70 Hz rhythm that is strongest 1 radian after each peak of a 6 Hz one,
among pink noise, an uncoupled 10 Hz rhythm and mains hum. The picture goes to phase_coupling.png.
"""

import matplotlib.pyplot as plt
import numpy as np

from skdrivenar import DrivenARRegressor
from skdrivenar.coupling import Comodulogram, compare, extract_driver
from skdrivenar.datasets import make_coupled_signal
from skdrivenar.plotting import ComodulogramDisplay, ComparisonDisplay, SpectrumDisplay

fs = 400
signal = make_coupled_signal(60 * fs, fs=fs, slow=6, fast=70, phase=1.0, random_state=0)
signal[5000:5400] = np.nan  # an artefact, to be left out

result = Comodulogram(fs, slow=np.arange(2, 14.1, 0.5), fast=np.arange(30, 151, 2)).fit(signal)
(slow, fast), cell = result.peak_, result.peak_index_
print(f"Peak at {slow:g} Hz and {fast:g} Hz: corrected p = {result.pvalues_[cell]:.3f}")
print(f"Depth {result.depth_[cell]:.1f} dB, preferred phase {result.phase_[cell]:.2f} radians")
low, high = result.depth_interval()[cell]
print(f"The depth's 95% interval is {low:.1f} to {high:.1f} dB")

rest = make_coupled_signal(40 * fs, fs=fs, modulation=0.2, phase=1.0, random_state=1)
change = compare(result, signal.reshape(-1, 2 * fs), rest.reshape(-1, 2 * fs), random_state=0)
print(f"{change.difference[cell]:.1f} dB deeper than at rest: p = {change.pvalues[cell]:.3f}")

X, y = extract_driver(signal, fs, slow, random_state=0)
model, plain = (
    DrivenARRegressor(p=10, M=M, timing="current", n_drivers=2).fit(X, y) for M in (1, 0)
)
print(f"The driver lowers the model's BIC by {plain.bic_ - model.bic_:.0f}")

figure, axes = plt.subplot_mosaic(
    [["raw"] * 3, ["grid", "change", "model"]],
    height_ratios=[1, 2],
    figsize=(14, 7),
    layout="constrained",
)
times = np.arange(2 * fs) / fs
axes["raw"].plot(times, signal[: len(times)], linewidth=0.7, label="recording")
axes["raw"].plot(times, X[: len(times), 0], label=f"driver at {slow:g} Hz")
axes["raw"].set(xlabel="time (s)")
axes["raw"].legend(loc="upper right", ncols=2)
ComodulogramDisplay.from_estimator(result, ax=axes["grid"])
ComparisonDisplay.from_comparison(change, ax=axes["change"])
SpectrumDisplay.from_estimator(
    model, X, fs=fs, frequencies=result.fast_, phase=True, relative=True, ax=axes["model"]
)
axes["model"].set(title="the fitted model's spectrum", ylabel="frequency (Hz)")
figure.savefig("phase_coupling.png")
