"""A permutation test for a difference in depth between two sets of epochs."""

from dataclasses import dataclass

import numpy as np

from .._core.limits import check_cells
from .._core.rows import spans
from .._core.types import Data, Floats, Seed
from .._inputs import parameters
from .._storage import Storable, public
from ._comodulogram import Comodulogram
from ._dependence import has_dependent_rows
from ._depth import Depth, Sums
from ._grid import BLOCK_CELLS, MAX_SURROGATES, FrequencyGrid, corrected_pvalues
from ._recording import Recording, read_channels

# Two sets of four can be split in 35 ways. With three there are 10, and no p-value is below 0.1.
MIN_EPOCHS = 4


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Storable):
    """What `compare` returns: the difference in depth between two sets of epochs, and its test.

    Attributes
    ----------
    difference : ndarray of shape (n_slow, n_fast)
        The first set's `depth_` minus the second's, in dB: positive where the first is deeper.
    pvalues : ndarray of shape (n_slow, n_fast)
        Two-sided, and corrected over the whole grid.
    slow, fast : ndarray
        The frequencies of the rows and of the columns.

    Examples
    --------
    >>> from skdrivenar.coupling import Comodulogram, compare
    >>> from skdrivenar.datasets import make_coupled_signal
    >>> epochs = make_coupled_signal(random_state=0).reshape(15, -1)
    >>> compare(Comodulogram(400, [4, 6], [50, 70, 90]), epochs[:7], epochs[7:]).pvalues.shape
    (2, 3)
    """

    difference: Floats
    pvalues: Floats
    slow: Floats
    fast: Floats

    def __repr__(self) -> str:
        rows, columns = self.pvalues.shape
        return f"<Comparison of {rows} by {columns} cells, least p = {self.pvalues.min():.3g}>"


@public
def compare(
    estimator: Comodulogram,
    first: Data,
    second: Data,
    *,
    n_permutations: int = 999,
    random_state: Seed = None,
) -> Comparison:
    """Test whether the depth of coupling differs between two sets of epochs.

    Each set is measured as by `fit`, with its own AR and its own slow amplitude. The epochs are
    then dealt at random into two sets of the same sizes, and each cell's difference, over its
    standard error, is compared with the largest on the grid.

    Parameters
    ----------
    estimator : Comodulogram
        Gives the frequencies, `width` and `p`. It need not be fitted, and is not changed.
    first, second : array-like of shape (epochs, times) or (epochs, 1, times)
        Independent epochs, at least four in each set. NaN marks artefacts. The sets may differ in
        their epochs' length, and a list may hold epochs of unequal length.
    n_permutations : int, default=999
        The least p-value is 1 / (n_permutations + 1).
    random_state : int, Generator or RandomState, optional
        Makes the permutations repeatable.

    Returns
    -------
    Comparison
        Its `difference` is the first set's depth minus the second's, in dB, and its `pvalues` are
        corrected over the grid.

    Examples
    --------
    >>> from skdrivenar.coupling import Comodulogram, compare
    >>> from skdrivenar.datasets import make_coupled_signal
    >>> task = make_coupled_signal(24_000, modulation=0.8, random_state=0).reshape(30, -1)
    >>> rest = make_coupled_signal(16_000, modulation=0.2, random_state=1).reshape(20, -1)
    >>> result = compare(Comodulogram(400, [6, 10], [70, 120]), task, rest, random_state=0)
    >>> bool(result.difference[0, 0] > 0), float(result.pvalues[0, 0])
    (True, 0.001)
    """
    if not isinstance(estimator, Comodulogram):
        raise TypeError(
            f"estimator must be a Comodulogram, got {type(estimator).__name__}. Call "
            "compare(Comodulogram(fs, slow, fast), first, second)."
        )
    grid = FrequencyGrid.of(estimator)
    n_permutations = parameters.integer("n_permutations", n_permutations, 1, MAX_SURROGATES)
    rng = parameters.generator(random_state)
    sets = {"first": _read(first, "first", grid), "second": _read(second, "second", grid)}
    n_epochs = sum(len(recording.values) for recording in sets.values())
    cells = n_epochs * max(n_permutations, 8 * len(grid.slow) * len(grid.fast))
    check_cells("The permuted sums", cells, "Lower n_permutations, or use a coarser grid")

    depths, tables = zip(*(_measure(sets[name], name, grid) for name in sets), strict=True)
    table = np.concatenate(tables, axis=1)
    is_first = np.tile(np.arange(table.shape[1]) < tables[0].shape[1], (n_permutations + 1, 1))
    is_first[1:] = rng.permuted(is_first[1:], axis=1)
    splits = is_first.astype(float)

    observed, largest = [], np.zeros(n_permutations)
    for band in table:
        observed.append(_contrast(band, splits[:1])[:, 0])
        for rows in spans(0, n_permutations, max(1, BLOCK_CELLS // band.shape[1])):
            largest[rows] = np.maximum(largest[rows], _contrast(band, splits[1:][rows]).max(axis=0))
    pvalues = corrected_pvalues(np.array(observed), largest)
    return Comparison(depths[0] - depths[1], pvalues, grid.slow, grid.fast)


def _read(epochs: Data, name: str, grid: FrequencyGrid) -> Recording:
    recording = read_channels(epochs, None, grid.fs, grid.slow.min(), grid.width, name)[0]
    if len(recording.values) == 1:
        raise ValueError(
            f"{name} is a single recording, and compare permutes epochs. Cut it into at least "
            f"{MIN_EPOCHS} epochs of a few seconds, as an array of shape (epochs, times)."
        )
    is_declared_epochs = getattr(epochs, "ndim", 2) == 3
    if not is_declared_epochs and has_dependent_rows(recording):
        raise ValueError(
            f"The rows of {name} are correlated at the same instants, as channels are, so they "
            "cannot be permuted as independent epochs. Pass one channel at a time. If the rows are "
            f"epochs, subtract their evoked response, or pass {name}[:, None] to keep it."
        )
    return recording


def _measure(recording: Recording, name: str, grid: FrequencyGrid) -> tuple[Floats, Floats]:
    """The set's depth, and what adds up over its epochs, as (slow, epochs, columns).

    The columns are the weight, the driver's energy, and then for every fast frequency the real
    part, the imaginary part and the squared size of the cross product.
    """
    source, scores = grid.transform(recording, recording)
    is_observed = scores.weight[:, 0].real > 0
    if is_observed.sum() < MIN_EPOCHS:
        raise ValueError(
            f"{name} has too few epochs to permute: {is_observed.sum()} with observed samples, and "
            f"{MIN_EPOCHS} are needed. Add epochs, or cut long ones into shorter ones."
        )
    blocks = []
    for bands in grid.bands(source, scores):
        cross, energy, weight = (sums[is_observed, 0] for sums in Sums.of(bands, 0))
        weight = np.broadcast_to(weight, energy.shape)
        columns = weight.real, energy.real, cross.real, cross.imag, np.abs(cross) ** 2
        blocks.append(np.concatenate(columns, axis=2).swapaxes(0, 1))
    return Depth.of(grid, source, scores).estimate, np.concatenate(blocks)


def _contrast(band: Floats, splits: Floats) -> Floats:
    """The squared difference in raw depth over its variance, as (fast, splits).

    Each set has its own variance, as in Welch's test, since it may be the noisier one. The noise's
    share stays in: the permuted sets have it too, and taking it off would cost power.
    """
    first = band.T @ splits.T
    second = band.sum(axis=0)[:, None] - first
    count = splits[0].sum()
    (one, variance), (other, more) = _size(first, count), _size(second, len(band) - count)
    return (one - other) ** 2 / (variance + more)


def _size(sums: Floats, count: float) -> tuple[Floats, Floats]:
    """The raw depth from a set's summed columns, and its variance from the epochs' scatter."""
    real, imag, squares = sums[2:].reshape(3, -1, sums.shape[1])
    square, scale = real**2 + imag**2, 1 / (sums[0] * sums[1]).clip(1e-300)
    return np.sqrt(square * scale), (count * squares - square) * (scale / (count - 1))
