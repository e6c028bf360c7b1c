"""A small neural network that learns quantiles from the direct members' table, as plain arrays.

Trees give steps and a network gives slopes, so their errors differ. scikit-learn's has no quantile
loss.
"""

from typing import Any, TypeAlias

import numpy as np

from ..._core.rows import spans
from ..._core.types import Floats, Ints, Mask, Numbers
from ..losses import quantile_loss
from .pairs import within_reach

Arrays: TypeAlias = dict[str, Any]
Layers: TypeAlias = list[Floats]  # the weights and the offsets of each, in turn

_WIDTH = 128  # of both hidden layers
_BATCH = 256  # rows
_RATE = 4e-3
_DECAY = 0.8  # strong, since the table holds each target several times
_MOST_STEPS = 150  # in a round, after which the held-out rows are scored
_MOST_ROUNDS = 10
_PATIENCE = 2  # rounds without a gain
_HELD_OUT_COUNT = 2  # times that the held-out rows, which are the latest, count in the last round

# Adam's running averages move by these shares in each step.
_MEAN_GAIN = 0.1
_SQUARE_GAIN = 0.01
_POSITION_GAIN = 0.015  # the network that is kept is the average of about the last 70

_ROWS_AT_ONCE = 2**14


def train(table: Numbers, z: Floats, is_held: Mask, levels: Floats) -> tuple[Arrays, Floats]:
    """Return the network of all rows, and the held-out rows' quantiles from before it saw them."""
    rng = np.random.default_rng(0)
    spread = table.std(axis=0, dtype=float)
    units = {
        "centre": table.mean(axis=0, dtype=float),
        "spread": np.where(spread > 1e-6, spread, np.inf),
    }
    x = _standardised(units, table)
    z = z.astype(np.float32)[:, None]
    levels = levels.astype(np.float32)
    held = np.flatnonzero(is_held)
    others = np.flatnonzero(~is_held)

    def one_round(adam: _Adam, rows: Ints) -> None:
        n_steps = min(_MOST_STEPS, 2 * len(rows) // _BATCH + 1)  # two passes at most
        for batch in rng.choice(rows, (n_steps, _BATCH)):
            adam.step(_gradient(adam.layers, x[batch], z[batch], levels))

    def scored(layers: Layers) -> tuple[float, Layers, Floats]:
        found = np.sort(_forward(layers, x[held])[-1], axis=1)
        return float(quantile_loss(z[held] - found, levels).mean()), layers, found

    adam = _Adam(_initial_layers(x.shape[1], np.quantile(z[others], levels), rng))
    rounds = [scored(adam.averaged())]
    best = 0
    while len(rounds) <= min(_MOST_ROUNDS, best + _PATIENCE):
        one_round(adam, others)
        rounds.append(scored(adam.averaged()))
        best = int(np.argmin([loss for loss, _, _ in rounds]))

    _, layers, held_out = rounds[best]
    adam = _Adam(layers)
    one_round(adam, np.append(others, np.tile(held, _HELD_OUT_COUNT)))
    return units | {"layers": adam.averaged()}, held_out.astype(float)


def quantiles(network: Arrays, table: Numbers) -> Floats:
    """Return (rows, levels)."""
    layers = [layer.astype(float) for layer in network["layers"]]
    blocks = [
        _forward(layers, _standardised(network, table[span]))[-1]
        for span in spans(0, len(table), _ROWS_AT_ONCE)
    ]
    return within_reach(np.sort(np.vstack(blocks), axis=1))


def _initial_layers(n_columns: int, usual: Floats, rng: np.random.Generator) -> Layers:
    """Return layers under which every row gets the usual quantiles."""
    first = rng.normal(0, n_columns**-0.5, (n_columns, _WIDTH))
    second = rng.normal(0, _WIDTH**-0.5, (_WIDTH, _WIDTH))
    zeros = np.zeros(_WIDTH)
    return [first, zeros, second, zeros, np.zeros((_WIDTH, len(usual))), usual]


def _standardised(units: Arrays, table: Numbers) -> Floats:
    standard = (table - units["centre"]) / units["spread"]
    return standard.clip(-5, 5).astype(np.float32)  # further out it would extrapolate


def _forward(layers: Layers, x: Floats) -> list[Floats]:
    """Return the input, both hidden layers and the output."""
    first = np.maximum(x @ layers[0] + layers[1], 0)
    second = np.maximum(first @ layers[2] + layers[3], 0)
    return [x, first, second, second @ layers[4] + layers[5]]


def _gradient(layers: Layers, x: Floats, z: Floats, levels: Floats) -> Floats:
    """Return that of the mean quantile loss by backpropagation, with the layers end to end."""
    _, first, second, output = _forward(layers, x)
    at_output = ((output > z) - levels) / np.float32(len(x))
    at_second = at_output @ layers[4].T * (second > 0)
    at_first = at_second @ layers[2].T * (first > 0)
    parts = []
    for below, slopes in ((x, at_first), (first, at_second), (second, at_output)):
        parts += [(below.T @ slopes).ravel(), slopes.sum(axis=0)]
    return np.concatenate(parts)


class _Adam:
    """Adam with weight decay on one vector, and a running average of its positions."""

    def __init__(self, layers: Layers) -> None:
        self._shapes = [layer.shape for layer in layers]
        self._ends = np.cumsum([layer.size for layer in layers])[:-1]
        self._position = np.concatenate([layer.ravel() for layer in layers]).astype(np.float32)
        self._average = self._position.copy()
        self._mean = np.zeros_like(self._position)
        self._square = np.zeros_like(self._position)
        self._count = 0
        self.layers = self._split(self._position)  # views, which follow the steps

    def averaged(self) -> Layers:
        return [layer.copy() for layer in self._split(self._average)]

    def step(self, gradient: Floats) -> None:
        self._count += 1
        self._mean += _MEAN_GAIN * (gradient - self._mean)
        self._square += max(_SQUARE_GAIN, 1 / self._count) * (gradient * gradient - self._square)
        direction = self._mean / (np.sqrt(self._square) + 1e-8)
        self._position -= _RATE * (direction + _DECAY * self._position)
        gain = max(_POSITION_GAIN, 2 / (self._count + 1))
        self._average += gain * (self._position - self._average)

    def _split(self, values: Floats) -> Layers:
        parts = zip(np.split(values, self._ends), self._shapes, strict=True)
        return [part.reshape(shape) for part, shape in parts]
