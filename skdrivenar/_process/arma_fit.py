"""A driven ARMA by exact maximum likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._estimation.block import Block
from .._estimation.design import fitted_design
from .._estimation.fit import Fit, choose_basis, fit_on_basis, require_rows, too_few_rows
from .._estimation.model import Model
from .._estimation.quasi_newton import Objective, ascend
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
            best = (likelihood.value(starts[0]), starts[0], 1, True)  # an exact fit has no maximum
        else:
            climbs = (likelihood.climb(start, spec.max_iter, spec.tol) for start in starts)
            best = max(climbs, key=lambda climb: climb[0])
    value, model, n_iter, converged = best
    if not np.isfinite(value):
        raise ValueError("No starting point has a finite likelihood. Lower p, q or M.")
    count = len(model.parameters())
    notes = too_few_rows(n, count) + notes + scale_notes
    model = _invertible(model) if init == "stationary" else model
    return Fit(model, value, n, count, max(n_iter, 1), converged, notes)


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

    def value(self, model: Model) -> float:
        try:
            value = exact.log_likelihood(system_of(model, self.block), self.u, self.init)
        except NoStationaryLaw:
            return -np.inf
        return value if np.isfinite(value) else -np.inf

    def admissible(self, model: Model, rows: Rows) -> Model:
        """Draw the AR roots inward until the stationary start exists."""
        first, shrink = rows.driver(0, slice(0, 1)), 0.998
        while self.init == "stationary" and not is_stable(frozen_polynomials(model, first)[0])[0]:
            phi = model.phi * shrink ** np.array(model.design.ar.lags)[:, None]
            model = replace(model, mean_coef=np.append(model.mean_coef[: model.n_level], phi))
            shrink **= 2
        return model

    def climb(self, model: Model, max_iter: int, tol: float) -> tuple[float, Model, int, bool]:
        """BFGS in rounds, until one with fresh curvature gains nothing."""
        value, n_iter = -np.inf, 0
        while True:
            axes, origin = self._axes(model), model.parameters()
            objective = self._objective(model, axes)
            ascent = ascend(objective, len(origin), min(_ROUND, max_iter - n_iter), tol / 10)
            model = model.with_parameters(origin + axes @ ascent.position)
            gain, value, n_iter = ascent.value - value, ascent.value, n_iter + ascent.n_iter
            converged = gain <= tol or (ascent.converged and ascent.n_iter <= 4)
            if converged or n_iter >= max_iter or not np.isfinite(value):
                return value * self.n, model, n_iter, converged

    def _objective(self, model: Model, axes: Floats) -> Objective:
        origin = model.parameters()

        def at(position: Floats) -> float:
            return self.value(model.with_parameters(origin + axes @ position)) / self.n

        def objective(position: Floats) -> tuple[float, Callable[[], Floats]]:
            value = at(position)

            def slope(step: Floats) -> float:
                change = at(position + step) - value
                return (change if np.isfinite(change) else value - at(position - step)) / _STEP

            return value, lambda: np.array([slope(step) for step in _STEP * np.eye(len(origin))])

        return objective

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
