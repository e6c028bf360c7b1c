"""One round of the paper's alternation on a subsample, which gives BFGS a start and a Hessian."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...model.model import Model
from ...types import Floats
from ..least_squares import solve
from ..likelihood import Likelihood
from ..slopes import NO_COLUMNS
from ..spec import Spec
from ..starts import least_squares_start, row_start, slice_start
from .alternation import alternate
from .collapse import FLOOR

# A larger pilot costs more, and saves passes over all rows by its better Hessian.
_SHARE_OF_ROWS = 1 / 32
_FEWEST_PER_COEFFICIENT = 40
_MOST_PER_COEFFICIENT = 200
_FEWEST_ROWS = 700  # fewer would save no time
_LEAST_SAVING = 3  # a subsample is worth drawing if it is this many times smaller
# For noise that is not normal. The round after this gain per row adds less than chance takes.
_ROUGH_TOL = 1e-2
_ROUGH_ROUNDS = 10
_LEAST_PIVOT = 1e-4  # as a share of the largest; below it, log σ or the shape is barely identified


class Pilot(NamedTuple):
    """A rough fit to a subsample."""

    likelihood: Likelihood  # on the subsample
    model: Model
    mean_root: Floats  # the triangular root of the information in the mean's coefficients
    std: float  # of the least-squares residuals

    def axes(self, model: Model, held: set[int]) -> Floats | None:
        """Return directions, as columns, along which each row has unit information.

        The mean and the noise are taken to be orthogonal, which is exact for normal noise.
        The parameters at the places `held` do not move. Returns None if the Hessian is poor.
        """
        in_noise = model.in_noise
        noise_root = self._noise_root(model, [k - in_noise.start for k in held])
        if noise_root is None:
            return None
        in_mean = model.design.in_mean
        root = np.zeros((in_noise.stop, in_noise.stop))
        root[in_mean, in_mean] = self.mean_root
        root[in_noise, in_noise] = noise_root

        inverse_root, _ = lapack.dtrtri(root)
        axes = inverse_root * self.likelihood.sample.total**0.5
        for k in held:
            axes[:, k] = 0.0
        return axes

    def _noise_root(self, model: Model, held: list[int]) -> Floats | None:
        """Return the triangular root of the information in log σ and the shape, if it is sound."""
        information = np.diag(self.likelihood.penalties(model)[model.in_noise])
        for batch in self.likelihood.batches():
            information += batch.slopes(model).information(NO_COLUMNS, batch.scale, batch.weight)
        for k in held:  # cut it off from the others, with a pivot of an ordinary size
            information[k, :] = 0.0
            information[:, k] = 0.0
            information[k, k] = information[0, 0]
        root, failed = lapack.dpotrf(information)
        pivots = root.diagonal()
        if not failed and pivots.min() > _LEAST_PIVOT * pivots.max():
            return root
        return None

    def least_log_scale(self, model: Model) -> float:
        """Return the smallest log scale that a model gives to a row of the subsample."""
        return min(batch.log_scale(model).min() for batch in self.likelihood.batches())


def fit_pilot(whole: Likelihood, spec: Spec) -> Pilot | None:
    """Return the pilot, or None if anything about it would call for a note to the user."""
    likelihood = _on_subsample(whole)

    # Section 2.1: the mean, under a constant σ.
    start, std = least_squares_start(likelihood, spec.noise)
    if start.notes:
        return None

    # Section 3.3: log σ, from the residuals.
    if spec.K:
        model, notes = slice_start(likelihood.sample, start.model, spec.K)
        if notes:
            return None
    else:
        model = row_start(likelihood, start.model, std)
    if not model.noise.is_gaussian:  # its weights and its shape need a few rounds to settle
        rough = replace(spec, tol=_ROUGH_TOL, max_iter=_ROUGH_ROUNDS)
        settled, _ = alternate(likelihood, [model], rough, FLOOR * std)
        model = settled.model

    # Section 2.2: the mean again, weighted by 1/σ².
    factor = likelihood.weighted_triangle(model)
    step, rank, _ = solve(factor)
    if rank < len(step):
        return None
    return Pilot(likelihood, model.moved(step, model.design.in_mean), factor[:-1, :-1], std)


def _on_subsample(whole: Likelihood) -> Likelihood:
    """Return the same problem on a subsample, or itself if that would not be much smaller."""
    sample = whole.sample
    n_coefficients = len(whole.penalty)
    size = min(int(_SHARE_OF_ROWS * sample.size), _MOST_PER_COEFFICIENT * n_coefficients)
    size = max(size, _FEWEST_PER_COEFFICIENT * n_coefficients, _FEWEST_ROWS)
    if sample.size <= _LEAST_SAVING * size:
        return whole
    subsample = sample.thinned(size)
    share = subsample.total / sample.total
    return Likelihood(subsample, whole.design, share * whole.penalty)
