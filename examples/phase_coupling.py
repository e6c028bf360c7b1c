"""A simulated 60 Hz rhythm whose strength follows the phase of a 6 Hz one.

The slow rhythm enters as two drivers in quadrature. Its band is removed from the signal first,
or the model would find the driver in the signal itself. The picture goes to phase_coupling.png.
"""

import numpy as np
from scipy import signal

from skdrivenar import DrivenARRegressor, linearity_test
from skdrivenar.plotting import SpectrumDisplay

fs, n, rng = 250, 15_000, np.random.default_rng(0)


def band(values, low, high):
    return signal.sosfiltfilt(signal.butter(3, [low, high], "band", fs=fs, output="sos"), values)


def rhythm(low, high):
    values = band(rng.normal(size=n), low, high)
    return values / values.std()


for name, coupling in [("uncoupled", 0.0), ("coupled", 0.6)]:
    slow = rhythm(5, 7)
    strength = 1 + coupling * np.cos(np.angle(signal.hilbert(slow)) - 1.0)  # peaks at 1 radian
    recording = 2 * slow + strength * rhythm(45, 75) + 0.5 * rng.normal(size=n)

    analytic = signal.hilbert(band(recording, 3, 9))
    X = np.column_stack([analytic.real, analytic.imag])
    # Noise fills the emptied band, so that the model spends no lags on the hole.
    y = recording - analytic.real + 0.5 * band(rng.normal(size=n), 3, 9)

    options = {"timing": "current", "n_drivers": 2}
    test = linearity_test(
        X, y, 8, M=1, terms="both", method="surrogate", n_surrogates=99, random_state=0, **options
    )
    print(f"{name}: surrogate p = {test.pvalue:.2f}")

model = DrivenARRegressor(p=8, M=1, **options).fit(X, y)
display = SpectrumDisplay.from_estimator(model, X, fs=fs, phase=True, relative=True)
phase, frequency = np.unravel_index(display.decibels.argmax(), display.decibels.shape)
print(f"Strongest at {display.frequencies[frequency]:.0f} Hz, at {display.grid[phase]:.1f} radians")
display.ax_.set(xlabel="phase of the slow rhythm (rad)", ylabel="frequency (Hz)")
display.figure_.savefig("phase_coupling.png")
