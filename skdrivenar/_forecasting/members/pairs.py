"""The table as the trees and networks see it: around a base forecast, and in units of a scale."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Mask, Numbers
from .base import Prediction
from .features import Features, Table

_MIX_ROUNDS = 6
_LARGEST_ERROR = 20  # in scales
_SMALL_ERROR = 0.1  # in scales; smaller errors get no more weight


class Pairs(NamedTuple):
    """Rows of the table, each for an origin and a target."""

    guesses: Numbers  # (pairs, columns), less the base and over the scale
    others: Numbers  # the first is the log of the lead
    base: Floats
    scale: Floats

    @classmethod
    def of(cls, table: Table, features: Features, corrected: Prediction | None) -> "Pairs":
        """Return the table as seen from the guesses' median, or from a prediction to correct."""
        guesses = np.vstack([table.guesses, table.centre])
        others = table.others
        scale = table.scale
        if corrected is None:
            base = np.median(guesses[2:], axis=0)  # the first two are of the last few rows alone
        else:
            low, base, high = corrected.values(np.array([[-1.0, 0.0, 1.0]])).T
            others = np.vstack([others, np.log((high - low) / scale + 0.02)])
        if features.usual_sale:  # measured from 0, a zero stays exactly that
            guesses[-1] = base
            base = np.zeros(len(base))
        elif corrected is not None:
            least, most = features.outline.spread_limits
            scale = np.minimum((high - low) / 2, most * scale) + least * scale
        guesses = ((guesses - base) / scale).clip(-1e3, 1e3)  # for single precision
        guesses = np.nan_to_num(guesses.T.astype(np.float32))
        return cls(guesses, np.nan_to_num(others.T.astype(np.float32)), base, scale)

    @classmethod
    def joined(cls, parts: Iterable["Pairs"]) -> "Pairs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def rows(self, where: Mask) -> "Pairs":
        return Pairs(*(values[where] for values in self))

    @property
    def table(self) -> Numbers:
        # In single precision, arcsinh's last digit depends on the processor.
        squeezed = _squeezed(self.guesses.astype(float)).astype(np.float32)
        return np.hstack([squeezed, self.others])

    def encode(self, y: Floats) -> Floats:
        """Return z, which the members learn in place of y."""
        return _squeezed((y - self.base) / self.scale)

    def decode(self, z: Floats) -> Floats:
        return self.base[:, None] + self.scale[:, None] * np.sinh(z)

    def mixed(self, mix: Floats | None) -> "Pairs":
        """Return it with a linear mix of the guesses added to the base, which trees cannot form."""
        if mix is None:
            return self
        return self._replace(base=self.base + self.scale * (self._design() @ mix))

    def best_mix(self, y: Floats, ridge: float) -> Floats:
        """Return the mix with the least absolute error, by reweighted least squares."""
        design = self._design()
        errors = ((y - self.base) / self.scale).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        mix = np.zeros(design.shape[1])
        for _ in range(_MIX_ROUNDS):
            weights = 1 / (np.abs(errors - design @ mix) + _SMALL_ERROR)
            weighted = design * np.sqrt(weights)[:, None]
            gram = weighted.T @ weighted + ridge * weights.mean() * np.eye(len(mix))
            mix = np.linalg.solve(gram, design.T @ (weights * errors))
        return mix

    def _design(self) -> Floats:
        """Return three columns for each guess, so that its weight may change with the lead."""
        guesses = self.guesses.clip(-10, 10).astype(float)  # a wilder one says no more
        log_lead = self.others[:, :1]
        return np.hstack([guesses, guesses * np.exp(-log_lead / 2), guesses * log_lead / 4])


def _squeezed(values: Floats) -> Floats:
    return within_reach(np.arcsinh(values))


def within_reach(z: Floats) -> Floats:
    """Return squeezed values that lie within some 550 scales of the base."""
    return z.clip(-7, 7)
