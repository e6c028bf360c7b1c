"""A driven ARMA by exact maximum likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._estimation.block import Block
from .._estimation.design import fitted_design
from .._estimation.fit import Fit, choose_basis, fit_on_basis, require_rows, too_few_rows
from .._estimation.model import Model
from .._estimation.quasi_newton import ascend
from .._estimation.sample import Sample
from .._estimation.spec import Spec
from .._lags import Layout, Rows
from .._statespace import exact
from .._statespace.stationary import NoStationaryLaw, is_stable
from .._types import Floats
from .arma_start import Conditional
from .equations import frozen_polynomials, overflow_allowed, system_of

_STEP = 1e-7  # of the numerical derivatives, where the curvature is about 1
_ROUND = 25  # BFGS steps before the curvature is measured afresh
_CONTENDS = 8.0  # a start this far below the best, in log-likelihood, may still overtake it
_OUTRUN = 2.0  # the same, after a round on the exact likelihood


class _Climb(NamedTuple):
    value: float
    model: Model
    n_iter: int
    converged: bool


def fit_arma(rows: Rows, spec: Spec, q: int, init: str) -> Fit:
    model, sample, notes = _empty_model(rows, spec, q)
    whole, observed = slice(0, len(rows)), ~np.isnan(rows.y)
    filled = np.interp(
        np.arange(len(rows)), np.flatnonzero(observed), rows.y[observed].astype(float)
    )
    block = model.design.block(replace(rows, y=filled), whole, q)
    conditional = Conditional.of(model, block, observed.astype(float))
    u, n = rows.signal(0, whole) - model.design.offset, int(observed.sum())
    likelihood = _Exact(block, u, n, init, conditional)

    with overflow_allowed():
        starts = _contenders(conditional, model)
        scale, scale_notes = _starting_scale(conditional, starts[0], sample, spec)
        starts = [likelihood.admissible(replace(s, scale_coef=scale), rows) for s in starts]
        size = np.abs(block.filled(0)).max()
        if conditional.sum_of_squares(starts[0]) <= n * (1e-12 * size) ** 2:
            best = _Climb(likelihood.values(starts[:1])[0], starts[0], 1, True)  # an exact fit
        else:
            best = _race(likelihood, starts, spec)
    value, model, n_iter, converged = best
    if not np.isfinite(value):
        raise ValueError("No starting point has a finite likelihood. Lower p, q or M.")
    count = len(model.parameters())
    notes = too_few_rows(n, count) + notes + scale_notes
    model = _invertible(model) if init == "stationary" else model
    return Fit(model, value, n, count, max(n_iter, 1), converged, notes)


def _race(likelihood: "_Exact", starts: list[Model], spec: Spec) -> _Climb:
    """Climb from all starts in rounds, and drop those that fall behind."""
    climbs = [_Climb(-np.inf, start, 0, False) for start in starts]
    while True:
        going = [not climb.converged and climb.n_iter < spec.max_iter for climb in climbs]
        if not any(going):
            return climbs[0]
        climbs = [
            likelihood.climb(c, spec) if on else c for c, on in zip(climbs, going, strict=True)
        ]
        climbs.sort(key=lambda climb: -climb.value)
        climbs = climbs[:1] + [c for c in climbs[1:] if c.value > climbs[0].value - _OUTRUN]


def _empty_model(rows: Rows, spec: Spec, q: int) -> tuple[Model, Sample, list[str]]:
    """Every observed row counts, so the design is learned as if there were no lags."""
    unlagged = replace(spec, lags=(), mean_lags=0)
    sample = unlagged.sample(rows)
    require_rows(sample, unlagged)
    M = spec.M if spec.lags or q else 0
    basis, notes = choose_basis(sample, replace(unlagged, M_var=max(M, spec.M_var)))
    design = fitted_design(sample, replace(spec, lags=()), basis)
    design = replace(design, ar=replace(design.ar, lags=spec.lags, width=basis.width(M)))
    zeros = np.zeros(design.n_mean), np.zeros(design.n_scale)
    return Model(design, *zeros, ma=np.zeros((q, design.ar.width))), sample, notes


def _contenders(conditional: Conditional, model: Model) -> list[Model]:
    """The distinct conditional optima that are close to the best, best first."""
    models = [conditional.descended(start) for start in conditional.starts(model)]
    squares = np.nan_to_num([conditional.sum_of_squares(m) for m in models], nan=np.inf)
    behind = conditional.weight.sum() / 2 * np.log((squares + 1e-300) / (squares.min() + 1e-300))
    kept: list[Model] = []
    for i in np.argsort(squares, kind="stable"):
        is_new = all(np.abs(models[i].ma - other.ma).max(initial=0) > 0.05 for other in kept)
        if is_new and behind[i] < _CONTENDS + 0.01 * conditional.weight.sum():
            kept.append(models[i])
    return kept


def _starting_scale(
    conditional: Conditional, model: Model, sample: Sample, spec: Spec
) -> tuple[Floats, list[str]]:
    rows = sample.rows
    drivers = rows.X[:, : rows.layout.n_drivers]
    noise = Rows(drivers, conditional.innovations(model), Layout(rows.layout.n_drivers))
    counted = sample.chosen & (conditional.weight > 0)
    variance = Spec(M_var=spec.M_var, K=spec.K, intercept=False, tol=1e-5)
    fit = fit_on_basis(
        Sample(noise, counted if counted.any() else sample.chosen), variance, model.design.basis
    )
    return fit.model.scale_coef, fit.notes


@dataclass(frozen=True)
class _Exact:
    block: Block
    u: Floats
    n: int
    init: str
    conditional: Conditional

    def values(self, models: list[Model]) -> Floats:
        """-inf for all, if one of the models has no stationary start."""
        systems = [system_of(model, self.block) for model in models]
        try:
            values = exact.log_likelihoods(systems, self.u, self.init)
        except NoStationaryLaw:
            return np.full(len(models), -np.inf)
        return np.where(np.isfinite(values), values, -np.inf)

    def admissible(self, model: Model, rows: Rows) -> Model:
        """Draw the AR roots inward until the stationary start exists."""
        first, shrink = rows.driver(0, slice(0, 1)), 0.998
        while self.init == "stationary" and not is_stable(frozen_polynomials(model, first)[0])[0]:
            phi = model.phi * shrink ** np.array(model.design.ar.lags)[:, None]
            model = replace(model, mean_coef=np.append(model.mean_coef[: model.n_level], phi))
            shrink **= 2
        return model

    def climb(self, last: _Climb, spec: Spec) -> _Climb:
        """A round of BFGS. It has converged when fresh curvature shows little left to gain."""
        axes, origin = self._axes(last.model), last.model.parameters()

        def at(*positions: Floats) -> Floats:
            models = [last.model.with_parameters(origin + axes @ where) for where in positions]
            return self.values(models) / self.n

        def gradient(position: Floats) -> Floats:
            for step in (_STEP, -_STEP):  # backwards, if forwards crosses a unit root
                values = at(position, *(position + step * np.eye(len(origin))))
                if np.isfinite(values).all():
                    return (values[1:] - values[0]) / step
            return np.full(len(origin), np.nan)

        def objective(position: Floats) -> tuple[float, Callable[[], Floats]]:
            return at(position)[0], lambda: gradient(position)

        ascent = ascend(
            objective, len(origin), min(_ROUND, spec.max_iter - last.n_iter), spec.tol / 10
        )
        model, value = (
            last.model.with_parameters(origin + axes @ ascent.position),
            ascent.value * self.n,
        )
        is_flat = not value - last.value > spec.tol * self.n
        converged = is_flat or (ascent.converged and ascent.n_iter <= 4)
        return _Climb(value, model, last.n_iter + ascent.n_iter, converged)

    def _axes(self, model: Model) -> Floats:
        """Directions in which the conditional likelihood has unit curvature per row."""
        slopes = self.conditional.slopes(model)
        if not np.abs(slopes).max(initial=0) < 1e8 * np.abs(self.conditional.columns).max(
            initial=1
        ):
            slopes = self.conditional.slopes(replace(model, ma=0 * model.ma))  # not invertible
        slopes = slopes / model.sigma(self.block)
        gram = slopes @ slopes.T / len(self.u)
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
        sizes, directions = np.linalg.eigh(gram / norms / norms[:, None])
        is_scale = np.zeros(len(model.parameters()), bool)
        is_scale[len(model.mean_coef) :][: len(model.scale_coef)] = True
        axes = np.diag(is_scale / np.sqrt(2))
        axes[np.ix_(~is_scale, ~is_scale)] = (
            directions / np.sqrt(np.maximum(sizes, 1e-10)) / norms[:, None]
        )
        return axes


def _invertible(model: Model) -> Model:
    """Without a driver, an MA root and its mirror image are equally likely. Take the usual one."""
    if not model.q or model.ma.shape[1] > 1 or len(model.scale_coef) > 1:
        return model
    roots = np.roots(np.append(1.0, model.ma))
    outside = np.abs(roots) > 1
    if not outside.any():
        return model
    scale_coef = model.scale_coef + np.log(np.abs(roots[outside])).sum()
    roots[outside] = 1 / roots[outside].conj()
    return replace(model, ma=np.poly(roots).real[1:, None], scale_coef=scale_coef)
