"""The driven AR's score test, for every pair of a slow and a fast frequency at once."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.fitted import commit
from .._core.limits import check_cells
from .._core.types import Data, Floats, Ints, Seed
from .._inputs import parameters
from .._storage import Storable
from ._bands import Bands
from ._dependence import has_dependent_rows
from ._depth import Depth, interval
from ._fourier import REACH
from ._grid import MAX_SURROGATES, FrequencyGrid, corrected_pvalues
from ._recording import read_channels


@dataclass(eq=False, repr=False)
class Comodulogram(Storable, BaseEstimator):
    """How the phase of each slow frequency moves the power at each fast one, with a test.

    Each cell is the score test of a driven AR model whose driver is that slow band, read at that
    fast frequency. Only one plain AR is fitted for the whole grid. The p-values compare each cell
    with the largest value on the grid when the slow rhythm is shifted in time.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    slow : array-like of shape (n_slow,)
        The centres of the slow bands, in Hz.
    fast : array-like of shape (n_fast,)
        The fast frequencies, in Hz, from `max(slow) + 2 * width` to below `fs / 2`.
    width : float, default=2.0
        The full width of a slow band at half power, in Hz.
    p : int, default=8
        The order of the AR, up to 100. More lags tell close fast rhythms apart, and need more data.
    n_shifts : int, default=200
        The circular shifts, with the unshifted signal as one of them, so that the least p-value
        is 1 / n_shifts. 0 skips the test.
    random_state : int, Generator or RandomState, optional
        Makes the shifts of epochs repeatable. The result for one recording is not random.

    Attributes
    ----------
    strength_ : ndarray of shape (n_slow, n_fast)
        The evidence for coupling, free of units. It grows with the root of the duration.
    depth_ : ndarray of shape (n_slow, n_fast)
        The size of the effect: fast power at the preferred phase over that at the opposite phase,
        in dB, when the slow rhythm has its root-mean-square amplitude. The noise's share is
        taken off, so an estimate can be negative. `depth_interval` gives its uncertainty.
    phase_ : ndarray of shape (n_slow, n_fast)
        The phase at which fast power is highest, in radians from -π to π: 0 at the slow rhythm's
        peak, rising with time.
    pvalues_ : ndarray of shape (n_slow, n_fast), or None
        Corrected over the whole grid. None if `n_shifts` is 0.
    peak_ : tuple of two floats
        The slow and the fast frequency of the strongest cell, significant or not.
    peak_index_ : tuple of two ints
        Its row and column, as in `phase_[peak_index_]`.
    delay_ : float
        At the peak, the seconds by which fast power follows the slow rhythm; negative if it leads.
        It is sought within `2 / width` seconds.
    slow_, fast_ : ndarray
        The frequencies of the rows and of the columns.

    Examples
    --------
    >>> import numpy as np
    >>> from skdrivenar.coupling import Comodulogram
    >>> from skdrivenar.datasets import make_coupled_signal
    >>> signal = make_coupled_signal(fs=400, slow=6, fast=70, phase=1.0, random_state=0)
    >>> result = Comodulogram(400, np.arange(2, 15), np.arange(30, 151, 10)).fit(signal)
    >>> result.peak_, float(result.pvalues_[result.peak_index_])
    ((6.0, 70.0), 0.005)
    >>> round(float(result.phase_[result.peak_index_]), 1)
    1.0
    """

    fs: float
    slow: Data
    fast: Data
    _: KW_ONLY
    width: float = 2.0
    p: int = 8
    n_shifts: int = 200
    random_state: Seed = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.one_d_array = tags.input_tags.three_d_array = True
        return tags

    def fit(self, signal: Data, source: Data = None) -> Self:
        """Measure and test the coupling in one channel, or between two.

        Parameters
        ----------
        signal : array-like of shape (times,), (epochs, times) or (epochs, 1, times)
            One raw channel, in any units. NaN and masked samples are left out as artefacts.
            Rows are epochs, and a list may hold epochs of unequal length. Rows that share their
            noise, as channels do, count as one recording in the p-values and the intervals.
        source : array-like of the same shape, optional
            The channel from which the slow rhythm is read; `signal` by default. An artefact in
            either channel is left out of both.

        Returns
        -------
        self
        """
        grid = FrequencyGrid.of(self)
        slow, fast = grid.slow, grid.fast
        n_shifts = parameters.integer("n_shifts", self.n_shifts, 0, MAX_SURROGATES)
        rng = parameters.generator(self.random_state)
        recording, slow_recording = read_channels(signal, source, grid.fs, slow.min(), grid.width)
        n_epochs = len(recording.values)
        shifted_cells = n_shifts * max(n_epochs * (grid.p + 1), len(fast))
        check_cells("The shifted sums", 8 * shifted_cells, "Lower n_shifts")

        rhythms, scores = grid.transform(recording, slow_recording)
        as_one = has_dependent_rows(recording)
        shifts = _shifts(n_epochs, n_shifts, rng, as_one=as_one)
        statistics, largest = [], np.zeros(n_shifts)
        for bands in grid.bands(rhythms, scores, shifted_cells):
            statistics.append(bands.statistic())
            if n_shifts:
                largest = np.maximum(largest, bands.largest_shifted(shifts))
        statistic = np.concatenate(statistics)
        depth = Depth.of(grid, rhythms, scores, as_one=as_one)

        strength = np.abs(statistic)
        row, column = divmod(int(strength.argmax()), len(fast))
        at_peak = Bands.of(rhythms, scores, slow[[row]])
        results = {
            "slow_": slow,
            "fast_": fast,
            "strength_": strength,
            "depth_": depth.estimate,
            "_depth_error_": (depth.raw, depth.std_error, depth.df),
            "phase_": -np.angle(statistic),
            "pvalues_": corrected_pvalues(strength, largest[1:]) if n_shifts else None,
            "peak_": (float(slow[row]), float(fast[column])),
            "peak_index_": (row, column),
            "delay_": at_peak.delay(column, rhythms.duration, REACH / grid.width),
        }
        commit(self, results)
        return self

    def depth_interval(self, coverage: float = 0.95) -> Floats:
        """A confidence interval for the depth of each cell, in dB.

        It holds for a cell that was chosen beforehand: it is not corrected over the grid. It does
        not depend on `n_shifts`. It contains `depth_`, and goes below 0 only to do so.

        Parameters
        ----------
        coverage : float, default=0.95
            The probability that an interval holds the true depth.

        Returns
        -------
        ndarray of shape (n_slow, n_fast, 2)
            The lower and the upper bound.

        Examples
        --------
        >>> from skdrivenar.coupling import Comodulogram
        >>> from skdrivenar.datasets import make_coupled_signal
        >>> result = Comodulogram(400, [6, 10], [70, 120]).fit(make_coupled_signal(random_state=0))
        >>> (result.depth_interval()[..., 0] > 2).tolist()
        [[True, False], [False, False]]
        """
        check_is_fitted(self)
        fitted = vars(self)
        if "_depth_error_" not in fitted:
            raise ValueError(
                "This Comodulogram was stored by an earlier release, which kept no errors for "
                "depth_ and left the noise's share in it. Refit it to get depth_interval."
            )
        raw, std_error, df = fitted["_depth_error_"]
        return interval(fitted["depth_"], raw, std_error, df, coverage)


def _shifts(n_epochs: int, n_shifts: int, rng: np.random.Generator, *, as_one: bool) -> Ints:
    """Each epoch starts unshifted, and takes the other shifts in an order of its own.

    With `as_one`, all rows move together, which keeps whatever they share.
    """
    shifts = np.tile(np.arange(n_shifts), (n_epochs, 1))
    if not as_one:
        shifts[1:, 1:] = rng.permuted(shifts[1:, 1:], axis=1)
    return shifts
