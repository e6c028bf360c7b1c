"""A small neural network that learns quantiles from the forests' table, as plain arrays.

Trees give steps and a network gives slopes, so their errors differ. scikit-learn's has no quantile
loss.
"""

from typing import Any, TypeAlias

import numpy as np

from ..._core.rows import spans
from ..._core.types import Floats, Mask, Numbers
from ..losses import quantile_loss

Arrays: TypeAlias = dict[str, Any]

WIDTH, BATCH, RATE, DECAY = 64, 256, 4e-3, 0.1
STEPS, ROUNDS = 150, 10  # Adam's steps between looks at the held-out rows, and the most looks
_PATIENCE = 2


def train(table: Numbers, z: Floats, is_held: Mask, levels: Floats) -> tuple[Arrays, Floats]:
    """The network of all rows, and the held-out rows' quantiles from before it saw them."""
    rng = np.random.default_rng(0)
    centre, spread = table.mean(axis=0, dtype=float), table.std(axis=0, dtype=float)
    units = {"centre": centre, "spread": np.where(spread > 1e-6, spread, np.inf)}
    x, z, levels = _standard(units, table), z.astype(np.float32)[:, None], levels.astype(np.float32)
    adam, least = _Adam(_start(x.shape[1], np.quantile(z[~is_held], levels), rng)), np.inf

    def learn(rows: Any) -> list[Floats]:
        for batch in rng.choice(rows, (min(STEPS, 2 * len(rows) // BATCH + 1), BATCH)):
            adam.step(_gradients(adam.layers, x[batch], z[batch], levels))
        return [layer.copy() for layer in adam.split(adam.average)]

    layers, n_worse = adam.split(adam.average.copy()), 0
    for number in range(ROUNDS + 1):
        layers = learn(np.flatnonzero(~is_held)) if number else layers
        found = np.sort(_forward(layers, x[is_held])[-1], axis=1)
        misses = z[is_held] - found
        if (loss := quantile_loss(misses, levels).mean()) < least:
            least, checked, best, n_worse = loss, found, layers, 0
        elif (n_worse := n_worse + 1) == _PATIENCE:
            break
    adam = _Adam(best)
    # The held-out rows are the latest, and count twice in the one round that sees them.
    layers = learn(np.append(np.arange(len(z)), np.flatnonzero(is_held)))
    return units | {"layers": layers}, checked.astype(float)


def _start(n_columns: int, usual: Floats, rng: np.random.Generator) -> list[Floats]:
    """Each layer's weights and offsets, such that every row gets the usual quantiles."""
    first, second = (rng.normal(0, n**-0.5, (n, WIDTH)) for n in (n_columns, WIDTH))
    zeros = np.zeros(WIDTH)
    return [first, zeros, second, zeros, np.zeros((WIDTH, len(usual))), usual]


def quantiles(network: Arrays, table: Numbers) -> Floats:
    layers = [layer.astype(float) for layer in network["layers"]]
    blocks = (
        _forward(layers, _standard(network, table[span]))[-1]
        for span in spans(0, len(table), 2**14)
    )
    return np.sort(np.vstack(list(blocks)), axis=1).clip(-7, 7)


def _standard(units: Arrays, table: Numbers) -> Floats:
    return ((table - units["centre"]) / units["spread"]).clip(-5, 5).astype(np.float32)


def _forward(layers: list[Floats], x: Floats) -> list[Floats]:
    """The input, both hidden layers and the output."""
    first = np.maximum(x @ layers[0] + layers[1], 0)
    second = np.maximum(first @ layers[2] + layers[3], 0)
    return [x, first, second, second @ layers[4] + layers[5]]


def _gradients(layers: list[Floats], x: Floats, z: Floats, levels: Floats) -> Floats:
    """Of the mean quantile loss, end to end."""
    *inputs, output = _forward(layers, x)
    slopes, found = ((output > z) - levels) / np.float32(len(x)), []
    for weights, below in zip(layers[4::-2], inputs[::-1], strict=True):
        found += [slopes.sum(axis=0), (below.T @ slopes).ravel()]
        slopes = slopes if below is x else slopes @ weights.T * (below > 0)
    return np.concatenate(found[::-1])


class _Adam:
    """Adam with weight decay on one vector, and a running average of its positions."""

    def __init__(self, layers: list[Floats]) -> None:
        self._shapes, self._ends = (
            [a.shape for a in layers],
            np.cumsum([a.size for a in layers])[:-1],
        )
        self._values = np.concatenate([layer.ravel() for layer in layers]).astype(np.float32)
        self.layers, self.average = self.split(self._values), self._values.copy()
        self._moments, self._count = np.zeros((2, len(self._values)), np.float32), 0

    def split(self, values: Floats) -> list[Floats]:
        return [
            a.reshape(shape)
            for a, shape in zip(np.split(values, self._ends), self._shapes, strict=True)
        ]

    def step(self, gradient: Floats) -> None:
        (mean, square), self._count = self._moments, self._count + 1
        mean += 0.1 * (gradient - mean)
        square += max(0.01, 1 / self._count) * (gradient * gradient - square)
        self._values -= RATE * (mean / (np.sqrt(square) + 1e-8) + DECAY * self._values)
        self.average += max(0.015, 2 / (self._count + 1)) * (self._values - self.average)
