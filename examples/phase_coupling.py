"""
Find coupling between rhythms
=============================

From a raw recording to a tested comodulogram, and to the driven AR model at its peak.

The simulated recording has a 70 Hz rhythm that is strongest 1 radian after each peak of a 6 Hz one,
among pink noise, an uncoupled 10 Hz rhythm and mains hum. The picture goes to phase_coupling.png.
"""

import matplotlib.pyplot as plt
import numpy as np

from skdrivenar import DrivenARRegressor
from skdrivenar.coupling import Comodulogram, extract_driver
from skdrivenar.datasets import make_coupled_signal
from skdrivenar.plotting import ComodulogramDisplay, SpectrumDisplay

fs = 400
signal = make_coupled_signal(60 * fs, fs=fs, slow=6, fast=70, phase=1.0, random_state=0)
signal[5000:5400] = np.nan  # an artefact, to be left out

result = Comodulogram(fs, slow=np.arange(2, 14.1, 0.5), fast=np.arange(30, 151, 2)).fit(signal)
(slow, fast), cell = result.peak_, result.peak_index_
print(f"Peak at {slow:g} Hz and {fast:g} Hz: corrected p = {result.pvalues_[cell]:.3f}")
print(f"Depth {result.depth_[cell]:.1f} dB, preferred phase {result.phase_[cell]:.2f} radians")

X, y = extract_driver(signal, fs, slow, random_state=0)
model, plain = (
    DrivenARRegressor(p=10, M=M, timing="current", n_drivers=2).fit(X, y) for M in (1, 0)
)
print(f"The driver lowers the model's BIC by {plain.bic_ - model.bic_:.0f}")

figure, axes = plt.subplot_mosaic(
    [["raw", "raw"], ["grid", "model"]], height_ratios=[1, 2], figsize=(11, 7), layout="constrained"
)
times = np.arange(2 * fs) / fs
axes["raw"].plot(times, signal[: len(times)], linewidth=0.7, label="recording")
axes["raw"].plot(times, X[: len(times), 0], label=f"driver at {slow:g} Hz")
axes["raw"].set(xlabel="time (s)")
axes["raw"].legend(loc="upper right", ncols=2)
ComodulogramDisplay.from_estimator(result, ax=axes["grid"])
SpectrumDisplay.from_estimator(
    model, X, fs=fs, frequencies=result.fast_, phase=True, relative=True, ax=axes["model"]
)
axes["model"].set(
    title="the fitted model's spectrum",
    xlabel="phase of the slow rhythm (rad)",
    ylabel="frequency (Hz)",
)
figure.savefig("phase_coupling.png")
